"""Writing a merged result, each chunk whole and once."""

import array
import datetime
import json
import zlib
from collections.abc import Iterable
from typing import Any, BinaryIO

import h5py
import numpy as np

from .._core.version import __version__
from . import ranges
from .coordinates import AXES, even_chunk, storable, write_axis, write_coordinates, write_variable
from .coverage import Coverage
from .gathering import WINDOW_BYTES
from .layout import FORMAT_VERSION, Layout, Table
from .result_file import FORMAT_NAME, content_checksum
from .seal import CHUNK, PLANES, UNREAD, Grid, write_seal
from .segment import MARKS, Messages
from .window import Window

_LONGEST_CHUNK = 1 << 15
_HDF5_FORMAT = ("v110", "v110")  # the first with checksums on its indexes of chunks


class _Forgiving:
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


def grid_of(layout: Layout) -> Grid:
    """One chunk of every n and column must fit in a window."""
    shape = (len(layout.scenarios), len(layout.n), len(layout.columns), layout.replicates)
    most = max(1, min(_LONGEST_CHUNK, WINDOW_BYTES // layout.replicate_bytes))
    return Grid(shape, even_chunk(layout.replicates, most))


def write_result(
    raw: BinaryIO,
    layout: Layout,
    coverage: Coverage,
    windows: Iterable[Window],
    messages: Messages,
    seconds: np.ndarray,
    builds: list[Table],
) -> None:
    """`messages` fills up as the windows are made."""
    guarded = _Forgiving(raw)
    try:
        with h5py.File(guarded, "w", track_order=True, libver=_HDF5_FORMAT, rdcc_nbytes=0) as file:
            write_coordinates(file, layout)
            write_variable(file, "seconds", AXES[:3], data=seconds)
            planes = _Planes(file, layout)
            for window in windows:
                if guarded.error:
                    return
                planes.write(window)
                del window  # before the next is filled
            texts = [storable(text) for text in messages.texts]
            write_axis(file, "message", texts)
            attributes = _attributes(layout, builds) | _extent(layout, coverage)
            file.attrs.update(attributes, checksum=content_checksum(attributes, texts, seconds))
            chunks = planes.chunks()
    finally:
        if guarded.error:
            raise guarded.error
    write_seal(raw, chunks)


class _Planes:
    """The datasets with a value for each replicate, and the CRC-32 of each chunk written."""

    def __init__(self, file: h5py.File, layout: Layout) -> None:
        self._file = file
        self._layout = layout
        self._grid = grid_of(layout)
        self._keys = array.array("q")
        self._crcs = array.array("q")
        names = [name for name in PLANES if name in (*layout.planes, "stderr", *MARKS)]
        self._datasets = {name: self._create(name) for name in names}

    def _create(self, name: str) -> h5py.Dataset:
        options: Table = {"dtype": "<f8", "fillvalue": np.nan}
        if name in MARKS:
            options = {"dtype": MARKS[name], "compression": "gzip", "compression_opts": 1}
        options |= {"shape": self._grid.shape, "chunks": (1, 1, 1, self._grid.chunk)}
        return write_variable(self._file, name, AXES, fletcher32=True, **options)

    def write(self, window: Window) -> None:
        for name, values in window.planes.items():
            for start, stop in ranges.cut(window.start, window.stop, self._grid.chunk):
                chunks = values[..., start - window.start : stop - window.start]
                self._write_chunks(name, window.scenarios.start, start, chunks)

    def _write_chunks(self, name: str, first_scenario: int, start: int, chunks: np.ndarray) -> None:
        """`chunks` has axes (scenario, row, replicate). An empty one takes no space."""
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
            self._keys.append(self._grid.key(name, *corner))
            self._crcs.append(zlib.crc32(values.data))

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
            key = self._grid.key(name, *chunk.chunk_offset) if name in PLANES else UNREAD
            places.extend((key, chunk.byte_offset, chunk.size))

        self._file[name].id.chunk_iter(note)


def _is_empty(values: np.ndarray) -> bool:
    if values.dtype.kind == "i":
        return not values.any()
    return values[0] != values[0] and bool(np.isnan(values).all())


def _extent(layout: Layout, coverage: Coverage) -> Table:
    """Which replicates have all their cells, and which have only some, as a study grows."""
    stored = [coverage.between(k, 0, layout.replicates) for k in range(len(layout.scenarios))]
    done = [[(p.start, p.stop) for p in parts if p.cells == layout.cells] for parts in stored]
    begun = [
        (part.scenario, part.start, part.stop, sorted(part.cells))
        for parts in stored
        for part in parts
        if part.cells and part.cells != layout.cells
    ]
    partial = any(ranges.size(spans) < layout.replicates for spans in done)
    return {"partial": int(partial), "done": json.dumps(done), "begun": json.dumps(begun)}


def _attributes(layout: Layout, builds: list[Table]) -> Table:
    def every(key: str) -> str:
        return storable("; ".join(dict.fromkeys(build[key] for build in builds)))

    return {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "name": storable(layout.name),
        "study": storable(layout.study),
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
