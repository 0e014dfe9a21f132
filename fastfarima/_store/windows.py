"""Gathering stored estimates into windows: parts of the result that consist of whole chunks.

However the work was cut into shards, each stored segment is read once and each chunk is made whole
in memory, so that the cost of a merge hardly depends on the number of pieces.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .coverage import Stored
from .growth import Placement
from .inventory import Inventory
from .layout import Layout
from .pieces import SCENARIO, START, STOP, DamagedPiece, Kind, Piece
from .plane_readers import Reader, blank
from .result_file import ResultFile
from .segment import CODED, MARKS, NOT_RECORDED, Messages

WINDOW_BYTES = 32 << 20


@dataclass
class Window:
    """Each plane has axes (scenario, row, replicate); a row is an n and one of its columns."""

    layout: Layout
    scenarios: range
    start: int
    stop: int
    planes: dict[str, np.ndarray] = field(default_factory=dict)

    def plane(self, name: str) -> np.ndarray:
        if name not in self.planes:
            rows = len(self.layout.n) * len(self.layout.columns_of(name))
            self.planes[name] = blank(name, (len(self.scenarios), rows, self.stop - self.start))
        return self.planes[name]


class _Move(NamedTuple):
    """How one plane of a segment goes into a window."""

    name: str
    dtype: np.dtype
    height: int  # its rows in the segment
    taken: Any  # the rows to take, or None for all
    given: Any  # their rows in the window
    codes: np.ndarray | None  # its messages' codes in the result


class _Route(NamedTuple):
    """How the segments of one kind go into a window."""

    moves: list[_Move]
    mark_rows: Any
    absent_marks: list[str]
    lacks_bounds: bool


class Gatherer:
    """Makes the windows of a layout from all that an inventory has found."""

    def __init__(self, inventory: Inventory, layout: Layout, messages: Messages) -> None:
        self._inventory = inventory
        self._layout = layout
        self._messages = messages
        self._routes: dict[tuple[Placement, Kind, int], _Route] = {}
        self._unfinished: list[tuple[_Route, int, int, int, bytes]] = []

    def windows(self, chunk: int, checkpoint: Callable[[], None]) -> Iterator[Window]:
        """All, in order. `checkpoint` may raise to stop."""
        replicates = self._layout.replicates
        fitting = max(chunk, WINDOW_BYTES // self._layout.replicate_bytes)
        width = replicates if fitting >= replicates else fitting - fitting % chunk
        height = max(1, fitting // replicates)
        across = -(-replicates // width)
        arrivals = self._arrivals(height, width, across)
        count = len(self._layout.scenarios)
        corners = itertools.product(range(0, count, height), range(0, replicates, width))
        for number, (first, start) in enumerate(corners):
            checkpoint()
            scenarios = range(first, min(first + height, count))
            window = Window(self._layout, scenarios, start, min(start + width, replicates))
            carried, self._unfinished = self._unfinished, []
            for segment in carried:
                self._add_segment(window, *segment)
            for piece, rows in arrivals.pop(number, []):
                self._add_piece(window, piece, rows)
            if self._inventory.result:  # last, so that what was merged before never changes
                self._add_result(window, self._inventory.result)
            yield window

    def window(self, scenario: int, start: int, stop: int) -> Window:
        """Any replicates of one scenario."""
        window = Window(self._layout, range(scenario, scenario + 1), start, stop)
        for piece in self._inventory.pieces:
            index = self._inventory.placed_index(piece)
            overlaps = (index[:, START] < stop) & (index[:, STOP] > start)
            rows = index[overlaps & (index[:, SCENARIO] == scenario)]
            if len(rows):
                self._add_piece(window, piece, rows)
                self._unfinished = []
        if self._inventory.result:
            self._add_result(window, self._inventory.result)
        return window

    def _arrivals(
        self, height: int, width: int, across: int
    ) -> dict[int, list[tuple[Piece, np.ndarray]]]:
        """For each window, the segments that begin in it."""
        arrivals: dict[int, list[tuple[Piece, np.ndarray]]] = {}
        for piece in self._inventory.pieces:
            index = self._inventory.placed_index(piece)
            index = index[index[:, START] < self._layout.replicates]
            numbers = index[:, SCENARIO] // height * across + index[:, START] // width
            for number in set(numbers.tolist()):
                arrivals.setdefault(number, []).append((piece, index[numbers == number]))
        return arrivals

    def _add_piece(self, window: Window, piece: Piece, rows: np.ndarray) -> None:
        placement = self._inventory.placement(piece.layout)
        routes = [self._route(placement, kind, piece.format_version) for kind in piece.kinds]
        with piece.path.open("rb", buffering=1 << 16) as file:
            for scenario, start, stop, kind, offset, size, before, after in rows.tolist():
                file.seek(offset)
                raw = file.read(size)
                if zlib.crc32(raw, before) != after:
                    raise DamagedPiece
                self._add_segment(window, routes[kind], scenario, start, stop, raw)

    def _add_segment(
        self, window: Window, route: _Route, scenario: int, start: int, stop: int, raw: bytes
    ) -> None:
        first, last = max(start, window.start), min(stop, window.stop)
        span = slice(first - window.start, last - window.start)
        level = scenario - window.scenarios.start
        offset = 0
        for name, dtype, height, taken, given, codes in route.moves:
            values = np.ndarray((height, stop - start), dtype, raw, offset)
            offset += values.nbytes
            if last - first < stop - start:
                values = values[:, first - start : last - start]
            if taken is not None:
                values = values[taken]
            window.plane(name)[level, given, span] = values if codes is None else codes[values]
        for name in route.absent_marks:
            if name in window.planes:  # a twin job's segment may have been here first
                window.planes[name][level, route.mark_rows, span] = 0
        if route.lacks_bounds:
            window.plane("at_bound")[level, route.mark_rows, span] = NOT_RECORDED
        if last < min(stop, self._layout.replicates):
            self._unfinished.append((route, scenario, start, stop, raw))

    def _route(self, placement: Placement, kind: Kind, format_version: int) -> _Route:
        key = (placement, kind, format_version)
        if key not in self._routes:
            names = (*placement.source.planes, *kind.marks)
            moves = [self._move(placement, kind, name) for name in names]
            absent = [name for name in MARKS if name not in kind.marks]
            mark_rows = self._move(placement, kind, "at_bound").given
            self._routes[key] = _Route(moves, mark_rows, absent, format_version == 1)
        return self._routes[key]

    def _move(self, placement: Placement, kind: Kind, name: str) -> _Move:
        source, target = placement.source, placement.target
        height = len(source.n) * len(source.columns_of(name))
        dtype = np.dtype(MARKS.get(name, "<f8"))
        codes = self._messages.codes(kind.messages) if name in CODED else None
        taken, given = placement.rows(name, kind.cells)
        every_row = list(range(len(target.n) * len(target.columns_of(name))))
        if taken.tolist() == given.tolist() == every_row and height == len(every_row):
            return _Move(name, dtype, height, None, slice(None), codes)
        return _Move(name, dtype, height, taken, given, codes)

    def _add_result(self, window: Window, result: ResultFile) -> None:
        placement = self._inventory.placement(result.layout)
        codes = self._messages.codes(result.messages)
        with result.reading() as file:
            for stored in self._inventory.merged:
                first, last = max(stored.start, window.start), min(stored.stop, window.stop)
                if placement.scenarios[stored.scenario] in window.scenarios and first < last:
                    part = stored._replace(start=first, stop=last)
                    _copy(window, result, file, placement, part, codes)


def _copy(
    window: Window,
    result: ResultFile,
    file: Reader,
    placement: Placement,
    part: Stored,
    codes: np.ndarray,
) -> None:
    level = placement.scenarios[part.scenario] - window.scenarios.start
    span = slice(part.start - window.start, part.stop - window.start)
    for name in (*result.layout.planes, *MARKS):
        columns = result.layout.columns_of(name)
        for taken, given in zip(*placement.rows(name, part.cells), strict=True):
            n, column = divmod(int(taken), len(columns))
            row = (part.scenario, n, columns[column])
            if name in window.planes or result.has_marks(file, name, *row):
                values = result.read(file, name, *row, part.start, part.stop)
                window.plane(name)[level, given, span] = codes[values] if name in CODED else values
