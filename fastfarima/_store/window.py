"""A part of a result in memory, and how stored segments are put into it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .growth import Placement
from .layout import Layout
from .pieces import SCENARIO, START, STOP, Kind
from .plane_readers import blank
from .segment import CODED, MARKS, NOT_RECORDED, Messages


class _Move(NamedTuple):
    """How one plane of a segment goes into a window."""

    name: str
    dtype: np.dtype
    height: int  # its rows in the segment
    taken: Any  # the rows to take, or None for all
    given: Any  # their rows in the window, or None for all
    codes: np.ndarray | None  # its messages' codes in the result


class Route:
    """How the segments of one kind go into a window."""

    def __init__(
        self, placement: Placement, kind: Kind, format_version: int, messages: Messages
    ) -> None:
        names = (*placement.source.planes, *kind.marks)
        self.moves = [_move(placement, kind, name, messages) for name in names]
        self.mark_rows = _move(placement, kind, "at_bound", messages).given
        self.absent_marks = [name for name in MARKS if name not in kind.marks]
        self.lacks_bounds = format_version == 1


def _move(placement: Placement, kind: Kind, name: str, messages: Messages) -> _Move:
    source, target = placement.source, placement.target
    height = len(source.n) * len(source.columns_of(name))
    dtype = np.dtype(MARKS.get(name, "<f8"))
    codes = messages.codes(kind.messages) if name in CODED else None
    taken, given = placement.rows(name, kind.cells)
    every_row = list(range(len(target.n) * len(target.columns_of(name))))
    if taken.tolist() == given.tolist() == every_row and height == len(every_row):
        return _Move(name, dtype, height, None, None, codes)
    return _Move(name, dtype, height, taken, given, codes)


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

    def add(self, route: Route, scenario: int, start: int, stop: int, raw: bytes) -> None:
        """The part of one segment that lies in this window."""
        first, last = max(start, self.start), min(stop, self.stop)
        span = slice(first - self.start, last - self.start)
        level = scenario - self.scenarios.start

        def put(name: str, rows: Any, values: Any) -> None:
            self.plane(name)[level, slice(None) if rows is None else rows, span] = values

        offset = 0
        for move in route.moves:
            values = np.ndarray((move.height, stop - start), move.dtype, raw, offset)
            offset += values.nbytes
            put(move.name, move.given, _moved(move, values[:, first - start : last - start]))
        self._clear_marks(route, put)

    def add_many(self, route: Route, index: np.ndarray, offsets: np.ndarray, raw: Any) -> None:
        """Segments of one length that lie wholly in this window, each at its offset in `raw`."""
        length = int(index[0, STOP] - index[0, START])
        levels = index[:, SCENARIO] - self.scenarios.start
        starts = index[:, START] - self.start

        def put(name: str, rows: Any, values: Any) -> None:
            spans = sliding_window_view(self.plane(name), length, axis=2, writeable=True)
            if rows is None:
                spans[levels, :, starts] = values
            else:
                spans[levels[:, None], rows, starts[:, None]] = values

        for move in route.moves:
            item = move.dtype.itemsize
            size = move.height * length * item
            shape = (len(raw) - size + 1, move.height, length)
            from_each_byte = np.ndarray(shape, move.dtype, raw, strides=(1, length * item, item))
            put(move.name, move.given, _moved(move, from_each_byte[offsets]))
            offsets = offsets + size
        self._clear_marks(route, put)

    def _clear_marks(self, route: Route, put: Callable[[str, Any, Any], None]) -> None:
        for name in route.absent_marks:
            if name in self.planes:  # a twin job's segment may have been here first
                put(name, route.mark_rows, 0)
        if route.lacks_bounds:
            put("at_bound", route.mark_rows, NOT_RECORDED)


def _moved(move: _Move, values: np.ndarray) -> np.ndarray:
    if move.taken is not None:
        values = values[..., move.taken, :]
    return values if move.codes is None else move.codes[values]
