"""Turning pieces into the result file, which is HDF5 and also netCDF-4."""

import array
import contextlib
import datetime
import itertools
import json
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.errors import FastfarimaWarning, InputError, StorageError, option, warn
from .._core.files import DRAFT_SUFFIX, RESULT_FORMAT, replacing
from .._core.version import __version__
from .inventory import Inventory
from .layout import (
    CODED,
    FORMAT_VERSION,
    MARKS,
    NOT_RECORDED,
    OPTIONAL,
    Layout,
    Messages,
    Placement,
    StoredRange,
    Table,
    blank,
    cut,
    size,
)
from .pieces import (
    AFTER,
    BEFORE,
    KIND,
    OFFSET,
    PIECE,
    SCENARIO,
    SIZE,
    SPARE,
    START,
    STOP,
    DamagedPiece,
    SegmentKind,
    parts_folder,
)
from .result_file import (
    CHUNK,
    PLANES,
    UNREAD,
    ChunkGrid,
    PlaneReader,
    ResultFile,
    content_checksum,
    write_seal,
)

_WINDOW_BYTES = 32 << 20
_SMALL_BYTES = 1 << 15  # segments below this are put in place together, as a loop would cost more
_BATCH_BYTES = 1 << 20  # of those, so that they stay in the cache

_AXES = ("scenario", "n", "column", "replicate")
_ATTEMPTS = 4
_LABELS = ("estimator", "parameter", "label")
_OWN_NAMES = (*_AXES, *PLANES, *_LABELS, "truth", "truth_by_n", "seconds", "message")
_MOST_PARAMETERS = 500  # HDF5 is slow to attach more to one axis; the layout has them all
_LONGEST_NAME = 60  # characters, of up to 4 bytes; netCDF allows 256 bytes
_LONGEST_CHUNK = 1 << 15
_HDF5_FORMAT = ("v110", "v110")  # the first with checksums on its indexes of chunks


class _Overtaken(Exception):
    """Another job has merged meanwhile."""


def merge(
    path: Path,
    layout: Layout | None = None,
    partial: bool = False,
    checkpoint: Callable[[], None] = lambda: None,
) -> ResultFile:
    """`checkpoint` is called as the work goes on, and may raise to stop.

    Without a `layout`, a finished result of an older format is written again in today's.
    """
    for attempt in range(1, _ATTEMPTS + 1):
        inventory = Inventory(path, layout)
        if layout is None and _only_a_run_began(inventory):
            warn(
                f"a run of a larger study has stored nothing yet, so {path} stays as it is",
                FastfarimaWarning,
            )
            return ResultFile(path)
        if attempt == 1:
            inventory.warn_of_rivals()
        is_old = inventory.result and inventory.result.format_version < FORMAT_VERSION
        try:
            if not inventory.is_merged or (is_old and layout is None):
                # A killed merge leaves a draft that may fill the disk. It may also be a live one's,
                # so a retry leaves it: otherwise two merges could undo each other for ever.
                if attempt == 1:
                    _remove_drafts(parts_folder(path), "*-merge")
                _write(inventory, partial, checkpoint)
            break
        except (FileNotFoundError, DamagedPiece, _Overtaken) as error:
            if attempt == _ATTEMPTS:
                raise StorageError(
                    f"the pieces of {path} keep changing; merge when all jobs have ended"
                ) from error
        except OSError as error:
            raise storage_error(path, error) from error
    result = ResultFile(path)
    if not result.partial:
        _clear(inventory, result.layout.replicates)
    return result


def _only_a_run_began(inventory: Inventory) -> bool:
    """Whether a complete result was to grow, in a run without shards that stored nothing."""
    result = inventory.result
    if result is None or result.partial or inventory.shards > 1:
        return False
    has_work = any(len(piece.index) and not piece.is_spare for piece in inventory.pieces)
    return not has_work and any(inventory.missing())


def _write(inventory: Inventory, partial: bool, checkpoint: Callable[[], None]) -> None:
    is_incomplete = any(inventory.missing())
    if is_incomplete and not partial:
        status = inventory.status()
        raise InputError(
            f"the study is incomplete, with {status.done:,} of {status.total:,} paths: "
            f"{'; '.join(status._gaps())}; "
            f"run what is missing, or merge with {option('partial', True)}"
        )
    layout = inventory.layout
    old = inventory.result
    if is_incomplete and old and old.layout.replicates > layout.replicates:
        layout = layout.with_replicates(old.layout.replicates)  # one partial result after another
    folder = parts_folder(inventory.path)
    folder.mkdir(exist_ok=True)
    with replacing(inventory.path, folder / f"{layout.digest}-merge") as file:
        _write_result(file, inventory, layout, checkpoint)
        if inventory.is_overtaken():  # that result may hold more than this one
            raise _Overtaken


def _clear(inventory: Inventory, replicates: int) -> None:
    """Remove this study's files. Pieces with replicates beyond those merged are kept as spares."""
    folder = parts_folder(inventory.path)
    digests = {inventory.layout.digest} | {piece.layout.digest for piece in inventory.pieces}
    with contextlib.suppress(OSError):
        for path in inventory.damaged:
            if path.name.removeprefix(SPARE).startswith(tuple(digests)):
                path.unlink(missing_ok=True)
        for piece in inventory.pieces:  # the latest last, since it says what the study is
            if piece.index[:, STOP].max(initial=0) <= replicates:
                piece.path.unlink(missing_ok=True)
            elif not piece.is_spare:
                with contextlib.suppress(FileNotFoundError):
                    piece.path.rename(folder / f"{SPARE}{piece.path.name}")
        _remove_drafts(folder, "*.piece")  # a job that is still writing one tries again
        _remove_drafts(folder, "*-merge")
        folder.rmdir()


def _remove_drafts(folder: Path, prefix: str) -> None:
    for draft in folder.glob(f"{prefix}*{DRAFT_SUFFIX}"):
        draft.unlink(missing_ok=True)


def storage_error(path: Path, error: OSError) -> StorageError:
    reason = getattr(error.__cause__, "strerror", None) or error.strerror or error
    return StorageError(
        f"cannot write {path}: {reason}; what was stored is kept, "
        "so make room or fix the access, and run the same command again"
    )


# Reading what is stored into windows: parts of the result that consist of whole chunks.
#
# However the work was cut into shards, each stored segment is read once and each chunk is made
# whole in memory, so that the cost of a merge hardly depends on the number of pieces.


class _Move(NamedTuple):
    """How one plane of a segment goes into a window."""

    name: str
    dtype: np.dtype
    height: int  # its rows in the segment
    taken: Any  # the rows to take, or None for all
    given: Any  # their rows in the window, or None for all
    codes: np.ndarray | None  # its messages' codes in the result


class _Route:
    """How the segments of one kind go into a window."""

    def __init__(
        self, placement: Placement, kind: SegmentKind, format_version: int, messages: Messages
    ) -> None:
        names = (*placement.source.planes, *kind.optional_planes)
        self.moves = [_move(placement, kind, name, messages) for name in names]
        self.mark_rows = _move(placement, kind, "at_bound", messages).given
        self.absent_marks = [name for name in MARKS if name not in kind.optional_planes]
        self.format_version = format_version


def _move(placement: Placement, kind: SegmentKind, name: str, messages: Messages) -> _Move:
    source, target = placement.source, placement.target
    height = len(source.n) * len(source.columns_of(name))
    dtype = np.dtype(MARKS.get(name, "<f8"))
    codes = messages.codes(kind.messages) if name in CODED else None
    taken, given = placement.rows(name, kind.cells)
    every_row = list(range(len(target.n) * len(target.columns_of(name))))
    if taken.tolist() == given.tolist() == every_row and height == len(every_row):
        return _Move(name, dtype, height, None, None, codes)
    return _Move(name, dtype, height, taken, given, codes)


def _moved(move: _Move, values: np.ndarray) -> np.ndarray:
    if move.taken is not None:
        values = values[..., move.taken, :]
    return values if move.codes is None else move.codes[values]


@dataclass
class _Window:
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

    def add(self, route: _Route, scenario: int, start: int, stop: int, raw: bytes) -> None:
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

    def add_many(self, route: _Route, index: np.ndarray, offsets: np.ndarray, raw: Any) -> None:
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
            nbytes = move.height * length * item
            shape = (len(raw) - nbytes + 1, move.height, length)
            from_each_byte = np.ndarray(shape, move.dtype, raw, strides=(1, length * item, item))
            put(move.name, move.given, _moved(move, from_each_byte[offsets]))
            offsets = offsets + nbytes
        self._clear_marks(route, put)

    def _clear_marks(self, route: _Route, put: Callable[[str, Any, Any], None]) -> None:
        for name in route.absent_marks:
            if name in self.planes:  # a twin job's segment may have been here first
                put(name, route.mark_rows, 0)
        if route.format_version == 1:
            put("at_bound", route.mark_rows, NOT_RECORDED)


class WindowReader:
    """Makes the windows of a layout from all that an inventory has found."""

    def __init__(self, inventory: Inventory, layout: Layout, messages: Messages) -> None:
        self._inventory = inventory
        self._layout = layout
        self._messages = messages
        self._routes: dict[int, _Route] = {}
        self._unfinished: list[tuple[_Route, int, int, int, bytes]] = []
        self._versions = np.array([version for _, _, version in inventory.kinds], int)
        merged = inventory.merged
        self._merged_outdated = [each.stored for each in merged.outdated] if merged else []
        self._merged_current = merged.current if merged else []

    def windows(self, chunk: int, checkpoint: Callable[[], None]) -> Iterator[_Window]:
        """All, in order. `checkpoint` may raise to stop."""
        replicates = self._layout.replicates
        fitting = max(chunk, _WINDOW_BYTES // self._layout.replicate_bytes)
        width = replicates if fitting >= replicates else fitting - fitting % chunk
        height = max(1, fitting // replicates)
        count = len(self._layout.scenarios)
        corners = list(itertools.product(range(0, count, height), range(0, replicates, width)))
        arrivals = self._arrivals(height, width, len(corners))
        for (first, start), rows in zip(corners, arrivals, strict=True):
            checkpoint()
            scenarios = range(first, min(first + height, count))
            window = _Window(self._layout, scenarios, start, min(start + width, replicates))
            yield self._filled(window, self._inventory.segments[rows])

    def window(self, scenario: int, start: int, stop: int) -> _Window:
        """Any replicates of one scenario."""
        index = self._inventory.segments
        overlaps = (index[:, START] < stop) & (index[:, STOP] > start)
        window = _Window(self._layout, range(scenario, scenario + 1), start, stop)
        self._unfinished = []
        return self._filled(window, index[overlaps & (index[:, SCENARIO] == scenario)])

    def _arrivals(self, height: int, width: int, count: int) -> list[np.ndarray]:
        """For each window, which segments begin in it."""
        index = self._inventory.segments
        across = -(-self._layout.replicates // width)
        numbers = index[:, SCENARIO] // height * across + index[:, START] // width
        numbers[index[:, START] >= self._layout.replicates] = count
        order = np.argsort(numbers, kind="stable")
        return np.split(order, numbers[order].searchsorted(np.arange(1, count + 1)))[:-1]

    def _filled(self, window: _Window, index: np.ndarray) -> _Window:
        """Where estimates are stored twice, what comes later here counts.

        So outdated estimates give way to new ones, and nothing else that was merged ever changes.
        """
        carried = self._unfinished
        self._unfinished = []
        self._add_result(window, self._merged_outdated)
        for version in np.unique(self._versions):
            for segment in carried:
                if segment[0].format_version == version:
                    self._add_segment(window, *segment)
            self._add_segments(window, index[self._versions[index[:, KIND]] == version])
        self._add_result(window, self._merged_current)
        return window

    def _add_segments(self, window: _Window, index: np.ndarray) -> None:
        is_inside = (index[:, START] >= window.start) & (index[:, STOP] <= window.stop)
        is_small = is_inside & (index[:, SIZE] < _SMALL_BYTES)
        for segment in index[~is_small].tolist():
            raw = self._read(segment, segment)
            scenario, start, stop = segment[:KIND]
            self._add_segment(window, self._route(segment[KIND]), scenario, start, stop, raw)
        small = index[is_small]
        for first, last in _runs(np.diff(small[:, SIZE].cumsum() // _BATCH_BYTES) > 0, len(small)):
            self._add_small(window, small[first:last])

    def _read(self, first: list[int], last: list[int]) -> bytes:
        """The bytes of segments that follow one another in a piece."""
        nbytes = last[OFFSET] + last[SIZE] - first[OFFSET]
        raw = self._inventory.pieces[first[PIECE]].read(first[OFFSET], nbytes)
        if len(raw) < nbytes or zlib.crc32(raw, first[BEFORE]) != last[AFTER]:
            raise DamagedPiece
        return raw

    def _add_small(self, window: _Window, index: np.ndarray) -> None:
        is_in_next_piece = np.diff(index[:, PIECE]) != 0
        is_further_on = np.diff(index[:, OFFSET]) != index[:-1, SIZE]
        runs = _runs(is_in_next_piece | is_further_on, len(index))
        raw = b"".join(self._read(index[a].tolist(), index[b - 1].tolist()) for a, b in runs)
        offsets = index[:, SIZE].cumsum() - index[:, SIZE]
        shapes = index[:, KIND] * _SMALL_BYTES + index[:, SIZE]
        order = np.argsort(shapes, kind="stable")
        for first, last in _runs(np.diff(shapes[order]) != 0, len(order)):
            alike = order[first:last]
            window.add_many(self._route(index[alike[0], KIND]), index[alike], offsets[alike], raw)

    def _add_segment(
        self, window: _Window, route: _Route, scenario: int, start: int, stop: int, raw: bytes
    ) -> None:
        window.add(route, scenario, start, stop, raw)
        if window.stop < min(stop, self._layout.replicates):
            self._unfinished.append((route, scenario, start, stop, raw))

    def _route(self, kind: int) -> _Route:
        if kind not in self._routes:
            self._routes[kind] = _Route(*self._inventory.kinds[kind], self._messages)
        return self._routes[kind]

    def _add_result(self, window: _Window, parts: list[StoredRange]) -> None:
        result = self._inventory.result
        if result is None or not parts:
            return
        placement = self._inventory.placement(result.layout)
        codes = self._messages.codes(result.messages)
        with result.reading() as file:
            for stored in parts:
                first, last = max(stored.start, window.start), min(stored.stop, window.stop)
                if placement.scenarios[stored.scenario] in window.scenarios and first < last:
                    part = stored._replace(start=first, stop=last)
                    _copy_from_result(window, result, file, placement, part, codes)


def _copy_from_result(
    window: _Window,
    result: ResultFile,
    file: PlaneReader,
    placement: Placement,
    part: StoredRange,
    codes: np.ndarray,
) -> None:
    level = placement.scenarios[part.scenario] - window.scenarios.start
    span = slice(part.start - window.start, part.stop - window.start)
    height = max(1, _BATCH_BYTES // (8 * (part.stop - part.start)))  # rows at a time
    for name in (*result.layout.planes, *OPTIONAL):
        columns = np.array(result.layout.columns_of(name))
        taken, given = placement.rows(name, part.cells)
        n, column = np.divmod(taken, columns.size)
        cells = result.grid.cell(part.scenario, n, columns[column])
        is_needed = name in result.layout.planes or name in window.planes
        if not (is_needed or file.has_values(name, cells).any()):
            continue
        for first, last in cut(0, cells.size, height):
            values = result.read(file, name, cells[first:last], part.start, part.stop)
            values = codes[values] if name in CODED else values
            window.plane(name)[level, given[first:last], span] = values


def _runs(breaks: np.ndarray, count: int) -> list[tuple[int, int]]:
    """0 .. count - 1 as ranges, of which one ends after each item where `breaks` holds."""
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), count]
    return list(itertools.pairwise(edges)) if count else []


# Writing the result file.


def _write_result(
    raw: BinaryIO, inventory: Inventory, layout: Layout, checkpoint: Callable[[], None]
) -> None:
    """Write all that the inventory has found. `checkpoint` may raise to stop."""
    messages = Messages()  # it fills up as the windows are made
    windows = WindowReader(inventory, layout, messages).windows(_grid_of(layout).chunk, checkpoint)
    seconds = inventory.mean_seconds()
    guarded = _ErrorDeferringFile(raw)
    try:
        with h5py.File(guarded, "w", track_order=True, libver=_HDF5_FORMAT, rdcc_nbytes=0) as file:
            _write_coordinates(file, layout)
            _write_variable(file, "seconds", _AXES[:3], data=seconds)
            planes = _PlaneWriter(file, layout)
            for window in windows:
                if guarded.error:
                    return
                planes.write(window)
                del window  # before the next is filled
            texts = [_storable(text) for text in messages.texts]
            _write_axis(file, "message", texts)
            attributes = _attributes(layout, inventory.builds())
            attributes |= _coverage_attributes(layout, inventory)
            file.attrs.update(attributes, checksum=content_checksum(attributes, texts, seconds))
            chunks = planes.chunks()
    finally:
        if guarded.error:
            raise guarded.error
    write_seal(raw, chunks)


class _ErrorDeferringFile:
    """A file that keeps its first error to itself: HDF5 cannot close after a failed write."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            try:
                return getattr(self._file, name)(*arguments) if self.error is None else 0
            except OSError as error:
                self.error = error
                return 0

        setattr(self, name, call)
        return call


class _PlaneWriter:
    """The datasets with a value for each replicate, and the CRC-32 of each chunk written."""

    def __init__(self, file: h5py.File, layout: Layout) -> None:
        self._file = file
        self._layout = layout
        self._grid = _grid_of(layout)
        self._keys = array.array("q")
        self._crcs = array.array("q")
        names = [name for name in PLANES if name in (*layout.planes, "stderr", *MARKS)]
        self._datasets = {name: self._create(name) for name in names}

    def _create(self, name: str) -> h5py.Dataset:
        options: Table = {"dtype": "<f8", "fillvalue": np.nan}
        if name in MARKS:
            options = {"dtype": MARKS[name], "compression": "gzip", "compression_opts": 1}
        options |= {"shape": self._grid.shape, "chunks": (1, 1, 1, self._grid.chunk)}
        return _write_variable(self._file, name, _AXES, fletcher32=True, **options)

    def write(self, window: _Window) -> None:
        for name, values in window.planes.items():
            for start, stop in cut(window.start, window.stop, self._grid.chunk):
                chunks = values[..., start - window.start : stop - window.start]
                self._write_chunks(name, window.scenarios.start, start, chunks)

    def _write_chunks(self, name: str, first_scenario: int, start: int, chunks: np.ndarray) -> None:
        """`chunks` has axes (scenario, row, replicate). An empty one takes no space."""
        if name not in self._datasets:
            self._datasets[name] = self._create(name)
        dataset = self._datasets[name].id
        columns = self._layout.columns_of(name)
        count = (1, 1, 1, chunks.shape[-1])
        in_memory = h5py.h5s.create_simple(count)
        in_file = dataset.get_space()
        kind = h5py.h5t.py_create(chunks.dtype)
        for scenario, row in np.ndindex(chunks.shape[:2]):
            values = chunks[scenario, row]
            if _is_empty(values):
                continue
            n, column = divmod(row, len(columns))
            corner = (first_scenario + scenario, n, columns[column], start)
            in_file.select_hyperslab(corner, count)
            dataset.write(in_memory, in_file, values, kind)
            self._keys.append(self._key(name, *corner))
            self._crcs.append(zlib.crc32(values.data))

    def _key(self, name: str, scenario: int, n: int, column: int, replicate: int) -> int:
        return self._grid.key(name, self._grid.cell(scenario, n, column), replicate)

    def chunks(self) -> np.ndarray:
        """The seal's table."""
        self._file.flush()
        places = array.array("q")
        for name in self._datasets:
            self._list_chunks(name, places)
        self._list_chunks("replicate", places)
        table = np.zeros(len(places) // 3, CHUNK)
        table["key"], table["offset"], table["size"] = np.reshape(places, (-1, 3)).T
        table.sort(order="key")
        table["crc"][table["key"] != UNREAD] = np.array(self._crcs)[np.argsort(self._keys)]
        return table

    def _list_chunks(self, name: str, places: "array.array[int]") -> None:
        def note(chunk: Any) -> None:
            key = self._key(name, *chunk.chunk_offset) if name in PLANES else UNREAD
            places.extend((key, chunk.byte_offset, chunk.size))

        self._file[name].id.chunk_iter(note)


def _is_empty(values: np.ndarray) -> bool:
    if values.dtype.kind == "i":
        return not values.any()
    return values[0] != values[0] and bool(np.isnan(values).all())


def _grid_of(layout: Layout) -> ChunkGrid:
    """One chunk of every n and column must fit in a window."""
    shape = (len(layout.scenarios), len(layout.n), len(layout.columns), layout.replicates)
    most = max(1, min(_LONGEST_CHUNK, _WINDOW_BYTES // layout.replicate_bytes))
    return ChunkGrid(shape, _even_chunk(layout.replicates, most))


def _even_chunk(replicates: int, most: int) -> int:
    """HDF5 pads the last chunk, so chunks are made as equal as can be."""
    count = -(-replicates // most)
    return -(-replicates // count)


def _attributes(layout: Layout, builds: list[Table]) -> Table:
    def every(key: str) -> str:
        return _storable("; ".join(dict.fromkeys(build[key] for build in builds)))

    return {
        "format": RESULT_FORMAT,
        "format_version": FORMAT_VERSION,
        "name": _storable(layout.name),
        "study": _storable(layout.study),
        "study_digest": layout.digest,
        "seed": layout.seed,
        "stream_version": layout.stream_version,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "fastfarima_version": __version__,
        "versions": every("versions"),
        "cpu": every("cpu"),
        "platform": every("platform"),
        "builds": json.dumps(builds),
        "layout": json.dumps(layout.as_table()),
    }


def _coverage_attributes(layout: Layout, inventory: Inventory) -> Table:
    """Which replicates have all their cells, which have only some, and which are outdated."""
    coverage = inventory.coverage
    stored = [coverage.between(k, 0, layout.replicates) for k in range(len(layout.scenarios))]
    done = [[(p.start, p.stop) for p in parts if p.cells == layout.cells] for parts in stored]
    begun = [
        (part.scenario, part.start, part.stop, sorted(part.cells))
        for parts in stored
        for part in parts
        if part.cells and part.cells != layout.cells
    ]
    partial = any(size(spans) < layout.replicates for spans in done)
    outdated = [
        [(*stored[:3], sorted(stored.cells or ())), *why]
        for stored, *why in inventory.outdated(layout.replicates)
    ]
    boundaries = inventory.shard_boundaries()
    unfinished = [pair for pair in boundaries if partial or pair[0] > layout.replicates]
    return {
        "partial": int(partial),
        "done": json.dumps(done),
        "begun": json.dumps(begun),
        "outdated": json.dumps(outdated),
        "complete_replicates": inventory.complete_replicates if partial else layout.replicates,
        "shard_boundaries": json.dumps(unfinished),
    }


def _write_coordinates(file: h5py.File, layout: Layout) -> None:
    scenarios = layout.scenarios
    columns = layout.columns
    _write_axis(file, "scenario", list(range(len(scenarios))))
    _write_axis(file, "n", layout.n)
    _write_axis(file, "column", [f"{entry['estimator']}:{entry['parameter']}" for entry in columns])
    _write_replicate_axis(file, layout.replicates)
    by_column = {name: [entry[name] for entry in columns] for name in ("estimator", "parameter")}
    by_scenario = {"label": [entry["label"] for entry in scenarios]} | _parameters(layout)
    if layout.horizon:
        by_column["horizon"] = [entry.get("horizon") for entry in columns]
    for axis, labels in (("column", by_column), ("scenario", by_scenario)):
        for name, items in labels.items():
            _write_variable(file, name, (axis,), data=_column(items))
    values = np.array([entry["truth"] for entry in scenarios], float)
    truth = _write_variable(file, "truth", ("scenario", "column"), data=values)
    truth.attrs["coordinates"] = " ".join([*by_column, *by_scenario])
    if any("truth_by_n" in entry for entry in scenarios):
        _write_variable(file, "truth_by_n", _AXES[:3], data=layout.truths)


def _write_axis(file: h5py.File, name: str, items: list[Any]) -> None:
    file.create_dataset(name, data=_column(items)).make_scale(name)


def _write_replicate_axis(file: h5py.File, replicates: int) -> None:
    chunk = _even_chunk(replicates, _LONGEST_CHUNK)
    axis = file.create_dataset("replicate", (replicates,), "<i8", chunks=(chunk,), fletcher32=True)
    for start, stop in cut(0, replicates, 32 * chunk):
        axis[start:stop] = np.arange(start, stop)
    axis.make_scale("replicate")


def _write_variable(
    file: h5py.File, name: str, axes: tuple[str, ...], **options: Any
) -> h5py.Dataset:
    dataset = file.create_dataset(name, **options)
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    return dataset


def _parameters(layout: Layout) -> dict[str, list[Any]]:
    """The scenarios' parameters, under names that netCDF takes and that no dataset has."""
    tables = [entry["parameters"] for entry in layout.scenarios]
    names = list(dict.fromkeys(name for table in tables for name in table))
    parameters: dict[str, list[Any]] = {}
    for name in names[:_MOST_PARAMETERS]:
        free = re.sub(r"\W", "_", name)[:_LONGEST_NAME]
        if not free or free in _OWN_NAMES or (free == "horizon" and layout.horizon):
            free = f"model_{free}"
        if free in parameters:
            free = f"{free}_{len(parameters)}"
        parameters[free] = [table.get(name) for table in tables]
    return parameters


def _column(items: list[Any]) -> np.ndarray:
    if not all(map(_is_number, items)):
        texts = ["" if item is None else _storable(str(item)) for item in items]
        return np.array(texts, h5py.string_dtype())
    are_whole = all(isinstance(item, int) for item in items)  # netCDF has no booleans
    return np.array(items, np.int64 if are_whole else np.float64)


def _is_number(item: Any) -> bool:
    if isinstance(item, int):
        return abs(item) < 2**63
    return item is None or isinstance(item, float)


def _storable(text: str) -> str:
    """HDF5 takes neither a NUL nor half of a surrogate pair, so these are written as escapes."""
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()
