"""Reading a merged result, and the checksums that follow its HDF5 data.

HDF5 leaves its heaps of text unchecked, and can hang on a damaged one. So a seal follows the data,
where HDF5 libraries do not look. It lists each chunk with its place and CRC-32, and has one more
CRC-32 for all other bytes. The file is thus checked before HDF5 sees it, and many threads can read
its chunks, where h5py would admit one at a time.
"""

import contextlib
import io
import json
import math
import os
import struct
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import h5py
import numpy as np

from .._compute.machine import require_memory
from .._core.errors import DataWarning, FastfarimaWarning, InputError, warn
from .._core.files import RESULT_FORMAT, RESULT_SEAL
from .corrections import Outdated, find_outdated, how_to_recompute, wrong_scenarios
from .layout import (
    CODED,
    FORMAT_VERSION,
    MARKS,
    NOT_RECORDED,
    NOWHERE,
    TRUTH,
    Layout,
    Mismatch,
    Placement,
    Ranges,
    StoredRange,
    Table,
    blank,
    cut,
    place,
)
from .pieces import parts_folder

PLANES = ("estimate", "stderr", "lower", "upper", "failure", "warning", "at_bound", TRUTH)
CHUNK = np.dtype([("key", "<i8"), ("offset", "<i8"), ("size", "<u4"), ("crc", "<u4")])
UNREAD = -1  # the key of a chunk that no result rests on

# The mark stands twice, so that a damaged seal is not taken for none.
_TAIL = struct.Struct("<8sQII8s")  # mark, chunks, the table's CRC-32, that of the rest, mark
_BLOCK = 1 << 22
_HDF5_ERRORS = (OSError, KeyError, RuntimeError)
_PARSING_ERRORS = (*_HDF5_ERRORS, ValueError, TypeError, LookupError, AttributeError, OverflowError)


class _Damaged(Exception):
    """Stored bytes differ from those that were written."""


@dataclass(frozen=True)
class ChunkGrid:
    """The shape of a plane, and the number of replicates in a chunk."""

    shape: tuple[int, int, int, int]
    chunk: int

    def key(self, plane: str, cell: Any, replicate: int) -> Any:
        """A number for the chunk that holds a value. It rises with each argument."""
        *axes, replicates = self.shape
        row = PLANES.index(plane) * math.prod(axes) + cell
        return row * -(-replicates // self.chunk) + replicate // self.chunk

    def cell(self, scenario: Any, n: Any, column: Any) -> Any:
        """Cells are numbered by scenario, then n, then column."""
        return (scenario * self.shape[1] + n) * self.shape[2] + column


class PlaneReader(Protocol):
    """Any number of threads may share one. The cell NOWHERE holds nothing."""

    def read(self, plane: str, cells: np.ndarray, start: int, stop: int) -> np.ndarray:
        """By cell and replicate."""

    def has_values(self, plane: str, cells: np.ndarray) -> np.ndarray:
        """For each cell, False only if all are NaN or, in a plane of marks, zero."""


class ResultFile:
    """A result file, or its bytes. It is opened anew for each read, so no handle is held."""

    def __init__(self, source: Path | bytes, quiet: bool = False) -> None:
        self.path = source if isinstance(source, Path) else None
        self._source = source.absolute() if isinstance(source, Path) else source
        self._successor: ResultFile | None = None
        with self._open() as raw, self._reporting(_PARSING_ERRORS):
            self._signature = self._signature_of(raw)
            self._chunks = _read_seal(raw)
            # The file is never changed in place, so it needs no locks, which fail on NFS and
            # Lustre. HDF5 takes none on a file that is already open.
            with h5py.File(raw, "r") as file:
                self._describe(file)
        self._keys = None if self._chunks is None else self._chunks["key"].copy()
        if not quiet:
            self._warn()

    def _describe(self, file: h5py.File) -> None:
        self.attributes = {name: _plain(value) for name, value in file.attrs.items()}
        if str(self.attributes.get("format")) != RESULT_FORMAT:
            raise InputError(f"{self.path} is an HDF5 file, but not a fastfarima result")
        self.format_version: int = self.attributes["format_version"]
        if self.format_version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {self.format_version}; "
                "upgrade fastfarima to read it"
            )
        self.messages: list[str] = file["message"].asstr()[:].tolist()
        self.seconds: np.ndarray = file["seconds"][:]
        checksum = content_checksum(self.attributes, self.messages, self.seconds)
        if self.format_version > 1 and self.attributes.pop("checksum") != checksum:
            raise _Damaged("the checksum of its description fails")
        self.layout = Layout(**self._take("layout"))
        self.done: list[Ranges] = [[(a, b) for a, b in spans] for spans in self._take("done")]
        self._begun = self._take("begun", "[]")
        self.builds: list[Table] = self._take("builds")
        self.partial = bool(self.attributes["partial"])
        # How many replicates the last complete result had, which a partial merge remembers.
        whole = 0 if self.partial else self.layout.replicates
        self.complete_replicates: int = self.attributes.pop("complete_replicates", whole)
        self.shard_boundaries: dict[int, int] = dict(self._take("shard_boundaries", "[]"))
        self.outdated = [
            Outdated(_stored_range(*stored), reason, has_wrong_series)
            for stored, reason, has_wrong_series in self._take("outdated", "[]")
        ]
        if self.format_version < FORMAT_VERSION:
            self.outdated += find_outdated(self.layout, self.format_version, self.stored())
        self.grid = ChunkGrid(file["estimate"].shape, (file["estimate"].chunks or (1,))[-1])
        if self.format_version == 1:
            self._compare_copies(file)

    def _take(self, name: str, *default: str) -> Any:
        """An attribute that holds JSON. Those that are left are the result's provenance."""
        return json.loads(self.attributes.pop(name, *default))

    def _compare_copies(self, file: h5py.File) -> None:
        """Format 1 has no checksum of its description, but states its main parts twice."""
        layout = self.layout
        truth = np.array([scenario["truth"] for scenario in layout.scenarios], float)
        shape = (len(layout.scenarios), len(layout.n), len(layout.columns), layout.replicates)
        lacks_some = any(spans != [(0, layout.replicates)] for spans in self.done)
        agreements = (
            layout.digest == self.attributes["study_digest"],
            np.array_equal(truth, file["truth"][:], equal_nan=True),
            shape == self.grid.shape,
            lacks_some == self.partial,
        )
        if not all(agreements):
            raise _Damaged("its description contradicts itself")

    def _warn(self) -> None:
        if self._chunks is None and self.format_version > 1:
            warn(
                f"{self.path} was changed by another program, so not all of it can be checked",
                DataWarning,
            )
        wrong = wrong_scenarios(self.outdated)
        if wrong:
            first = min(wrong)
            others = f" and {len(wrong) - 1} more" if len(wrong) > 1 else ""
            warn(
                f"{self.path}: do not rely on scenario {first} "
                f"({self.layout.scenarios[first]['label']}){others}: {wrong[first]}; "
                f"{how_to_recompute()}",
                FastfarimaWarning,
            )

    def stored(self) -> list[StoredRange]:
        """All that the file holds. Replicates that lack some of their cells are not in `done`."""
        whole = [StoredRange(k, *span, None) for k, spans in enumerate(self.done) for span in spans]
        return whole + [_stored_range(*entry) for entry in self._begun]

    def is_replaced(self) -> bool:
        """Whether another file has come to the path since this one was opened."""
        with self._open() as raw:
            return self._signature_of(raw) != self._signature

    def _signature_of(self, raw: BinaryIO) -> tuple[int, ...]:
        if self.path is None:
            return ()
        status = os.fstat(raw.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _open(self) -> BinaryIO:
        if isinstance(self._source, bytes):
            return io.BytesIO(self._source)
        if self._source.is_file():
            return self._source.open("rb")
        if parts_folder(self._source).is_dir():
            raise InputError(
                f"{self.path} is not merged yet; see `fastfarima status`, then `fastfarima merge`"
            )
        raise InputError(f"there is no result file {self.path}")

    @contextlib.contextmanager
    def _reporting(self, errors: tuple[type[Exception], ...]) -> Iterator[None]:
        try:
            yield
        except (InputError, PermissionError, FileNotFoundError):
            raise
        except _Damaged as error:
            raise InputError(
                f"{self.path} is damaged: {error}; restore it from a copy, or run the study again "
                "to a new path"
            ) from None
        except errors as error:
            raise InputError(
                f"{self.path} is not a fastfarima result, or is damaged ({error})"
            ) from error

    @contextlib.contextmanager
    def verified_stream(self) -> Iterator[BinaryIO]:
        """The open file, for an HDF5 library. Damage that the library meets is reported."""
        with self._open() as raw, self._reporting(_HDF5_ERRORS):
            _read_seal(raw)
            raw.seek(0)
            yield raw

    @contextlib.contextmanager
    def reading(self) -> Iterator[PlaneReader]:
        """What `read` takes as `file`. Threads may share it."""
        with self._open() as raw, contextlib.ExitStack() as stack:
            reader: PlaneReader
            if self._signature_of(raw) != self._signature:
                reader = stack.enter_context(self._reading_successor())
            elif self._chunks is not None and self._keys is not None:
                reader = _SealedReader(raw, self._chunks, self._keys, self.grid)
            else:
                with self._reporting(_PARSING_ERRORS):
                    reader = _Hdf5Reader(stack.enter_context(h5py.File(raw, "r")))
            yield reader

    @contextlib.contextmanager
    def _reading_successor(self) -> Iterator[PlaneReader]:
        if self._successor is None or self._successor.is_replaced():
            self._successor = ResultFile(self._source, quiet=True)
        successor = self._successor
        try:
            placement = place(self.layout, successor.layout, self.stored())
            if successor.layout.replicates < self.layout.replicates:
                raise Mismatch
        except Mismatch:
            raise InputError(f"{self.path} now holds another study; load it again") from None
        known = {message: code for code, message in enumerate(self.messages)}
        codes = np.array([known.get(message, 0) for message in successor.messages], np.int16)
        with successor.reading() as reader:
            yield _GrownReader(reader, placement, successor.grid, codes)

    def read(
        self, file: PlaneReader, name: str, cells: np.ndarray, start: int, stop: int
    ) -> np.ndarray:
        """Some replicates of some cells. Damage is reported as a mistake in the input."""
        with self._reporting(_HDF5_ERRORS):
            return file.read(name, cells, start, stop)

    def plane(self, name: str) -> np.ndarray:
        shape = self.grid.shape
        size = np.dtype(MARKS.get(name, np.float64)).itemsize * np.prod(shape, dtype=float)
        require_memory(size, f"the whole of /{name}", "read slices with h5py or xarray")
        with self.reading() as file:
            every_cell = np.arange(math.prod(shape[:3]))
            return self.read(file, name, every_cell, 0, shape[3]).reshape(shape)


def _stored_range(scenario: int, start: int, stop: int, cells: list[list[int]]) -> StoredRange:
    return StoredRange(scenario, start, stop, frozenset((n, k) for n, k in cells))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


# Three ways to read a plane.


class _SealedReader:
    """Goes by the seal's table of chunks, and checks each that it reads."""

    def __init__(
        self, file: BinaryIO, chunks: np.ndarray, keys: np.ndarray, grid: ChunkGrid
    ) -> None:
        self._file = file
        self._chunks = chunks
        self._keys = keys
        self._grid = grid
        self._lock = threading.Lock()
        self._has_descriptor = hasattr(file, "raw") and hasattr(os, "preadv")

    def has_values(self, plane: str, cells: np.ndarray) -> np.ndarray:
        first = self._keys.searchsorted(self._grid.key(plane, cells, 0))
        beyond = self._keys.searchsorted(self._grid.key(plane, cells + 1, 0))
        return (first < beyond) & (cells != NOWHERE)

    def read(self, plane: str, cells: np.ndarray, start: int, stop: int) -> np.ndarray:
        values = np.empty((cells.size, stop - start), MARKS.get(plane, np.float64))
        step = self._grid.chunk
        for first, last in cut(start, stop, step):
            wanted = values[:, first - start : last - start]
            edge = first - first % step
            whole = np.empty(min(step, self._grid.shape[3] - edge), values.dtype)
            keys = self._grid.key(plane, cells, edge)
            places = self._keys.searchsorted(keys).clip(max=self._keys.size - 1)
            is_stored = (self._keys[places] == keys) & (cells != NOWHERE)
            wanted[~is_stored] = blank(plane, 1)
            rows = np.flatnonzero(is_stored)
            chunks = self._chunks[places[rows]].tolist()
            for row, (_, *chunk) in zip(rows.tolist(), chunks, strict=True):
                if whole.size == last - first:
                    self._read_chunk(plane, wanted[row], *chunk)
                else:
                    self._read_chunk(plane, whole, *chunk)
                    wanted[row] = whole[first - edge : last - edge]
        return values

    def _read_chunk(self, plane: str, out: np.ndarray, offset: int, size: int, crc: int) -> None:
        if plane in MARKS:
            packed = np.empty(size, np.uint8)
            self._fill(packed, offset)
            out[:] = _unpack(packed, out)
        else:
            self._fill(out, offset)
        if zlib.crc32(out.data) != crc:
            raise _Damaged(f"a checksum of /{plane} fails")

    def _fill(self, out: np.ndarray, offset: int) -> None:
        if self._has_descriptor:
            os.preadv(self._file.fileno(), [out.data], offset)
            return
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(out.data)  # type: ignore[attr-defined]


def _unpack(packed: np.ndarray, like: np.ndarray) -> np.ndarray:
    try:
        raw = zlib.decompressobj().decompress(packed.data, like.nbytes)
        return np.frombuffer(raw, like.dtype, like.size)
    except (zlib.error, ValueError):
        raise _Damaged("a compressed chunk is broken") from None


class _Hdf5Reader:
    """For a file without a seal, whose chunks HDF5 checks."""

    def __init__(self, file: h5py.File) -> None:
        self._planes = {name: file[name] for name in file if file[name].ndim == 4}

    def has_values(self, plane: str, cells: np.ndarray) -> np.ndarray:
        return (cells != NOWHERE) & (plane in self._planes or plane == "at_bound")

    def read(self, plane: str, cells: np.ndarray, start: int, stop: int) -> np.ndarray:
        values = blank(plane, (cells.size, stop - start))
        if plane in self._planes:
            dataset = self._planes[plane]
            for row in np.flatnonzero(cells != NOWHERE):
                values[row] = dataset[*np.unravel_index(cells[row], dataset.shape[:3]), start:stop]
        elif plane == "at_bound":
            values[cells != NOWHERE] = NOT_RECORDED
        return values


class _GrownReader:
    """Finds the estimates of a loaded result in the file that has since taken its place."""

    def __init__(
        self, reader: PlaneReader, placement: Placement, grid: ChunkGrid, codes: np.ndarray
    ) -> None:
        self._reader = reader
        self._codes = codes  # for each of the new file's messages, its code in the old
        scenario, n, column = np.ix_(placement.scenarios, placement.n, placement.columns)
        is_placed = (scenario != NOWHERE) & (n != NOWHERE) & (column != NOWHERE)
        moved = np.where(is_placed, grid.cell(scenario, n, column), NOWHERE)
        self._moved = np.append(moved, NOWHERE)

    def has_values(self, plane: str, cells: np.ndarray) -> np.ndarray:
        return self._reader.has_values(plane, self._moved[cells])

    def read(self, plane: str, cells: np.ndarray, start: int, stop: int) -> np.ndarray:
        values = self._reader.read(plane, self._moved[cells], start, stop)
        return self._codes[values] if plane in CODED else values


# The checksums.


def content_checksum(attributes: Table, messages: list[str], seconds: np.ndarray) -> int:
    """Of what a summary takes from outside the planes. Unlike the seal, it survives `h5repack`."""
    texts = [attributes.get(name) for name in ("layout", "done", "begun", "builds", "partial")]
    since_format_3 = ("outdated", "complete_replicates", "shard_boundaries")
    texts += [attributes[name] for name in since_format_3 if name in attributes]
    return zlib.crc32(json.dumps([texts, messages]).encode() + seconds.tobytes())


def write_seal(file: BinaryIO, chunks: np.ndarray) -> None:
    end = file.seek(0, io.SEEK_END)
    table = np.sort(chunks, order="key").tobytes()
    crcs = zlib.crc32(table), _other_crc(file, chunks, end)
    tail = _TAIL.pack(RESULT_SEAL, len(chunks), *crcs, RESULT_SEAL)
    file.seek(end)
    file.write(table + tail)


def _read_seal(file: BinaryIO) -> np.ndarray | None:
    """The chunks in order of their keys, once all else is found sound; None without a seal."""
    size = file.seek(0, io.SEEK_END)
    if size < _TAIL.size:
        return None
    file.seek(size - _TAIL.size)
    first_mark, count, table_crc, other_crc, last_mark = _TAIL.unpack(file.read(_TAIL.size))
    if RESULT_SEAL not in (first_mark, last_mark):
        return None
    end = size - _TAIL.size - count * CHUNK.itemsize
    if end < 0:
        raise _Damaged("its list of checksums is broken")
    file.seek(end)
    table = file.read(count * CHUNK.itemsize)
    if zlib.crc32(table) != table_crc:
        raise _Damaged("its list of checksums is broken")
    chunks = np.frombuffer(table, CHUNK)
    if _other_crc(file, chunks, end) != other_crc:
        raise _Damaged("the checksum of its description fails")
    return chunks


def _other_crc(file: BinaryIO, chunks: np.ndarray, end: int) -> int:
    """Of every byte before `end` that is in no chunk."""
    ordered = chunks[np.argsort(chunks["offset"])]
    starts = np.append(0, ordered["offset"] + ordered["size"])
    stops = np.append(ordered["offset"], end)
    crc = 0
    for gap in np.flatnonzero(starts < stops):
        file.seek(starts[gap])
        for start in range(starts[gap], stops[gap], _BLOCK):
            crc = zlib.crc32(file.read(min(_BLOCK, stops[gap] - start)), crc)
    return crc
