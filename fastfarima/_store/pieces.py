"""Piece files: finished segments that wait in `out.h5.parts/` for the merge.

A piece is a signature, the header's length and CRC-32, the header, and the segments' raw arrays.
The header is compressed JSON, followed by the study's layout, an index of the segments and their
timings. Every piece describes its whole study, so none is special.
"""

import functools
import json
import struct
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from .._core.errors import InputError
from .._core.files import PARTS_SUFFIX, PIECE_SIGNATURE, replacing
from .layout import (
    FORMAT_VERSION,
    MARKS,
    OPTIONAL,
    Cells,
    Layout,
    Segment,
    Table,
    Timings,
    Work,
    join,
)

SUFFIX = ".piece"
SPARE = "spare-"  # starts the name of a piece that a merge kept for its further replicates
_PREAMBLE = struct.Struct("<8sII")
_LONGEST_HEADER = 1 << 30
_BLOCK = 1 << 18  # stays in the cache for its checksum
_BUFFER = 1 << 16

Shard = tuple[int, int]  # its index, and the number of shards
WHOLE_STUDY = (0, 1)

# The columns of a piece's index. A segment's bytes take the running CRC-32 from BEFORE to AFTER.
SCENARIO, START, STOP, KIND, OFFSET, SIZE, BEFORE, AFTER = range(8)
PIECE = 8  # a further column, where the indexes of many pieces are joined


class DamagedPiece(Exception):
    pass


class SegmentKind(NamedTuple):
    """What a segment has beside its values; most segments of a piece are of one kind."""

    cells: Cells
    optional_planes: tuple[str, ...]
    messages: tuple[str, ...]


def parts_folder(result: Path) -> Path:
    return result.with_name(result.name + PARTS_SUFFIX)


def name_stem(layout: Layout, shard: Shard) -> str:
    """Names let a shard pass over its neighbours' pieces without opening them."""
    return f"{layout.digest}-r{layout.replicates}-of{shard[1]}-f{FORMAT_VERSION}"


def write_piece(
    folder: Path, layout: Layout, shard: Shard, started: float, done: list[Work]
) -> None:
    """With nothing done, the piece only announces the study, under one name for all its shards."""
    kinds, index, arrays = _indexed(layout, join([work.segment for work in done]))
    timings = _timings(layout, done)
    header = {
        "format_version": FORMAT_VERSION,
        "shards": shard[1],
        "started": started,
        "builds": list({json.dumps(work.build): work.build for work in done}.values()),
        "kinds": [[cells and sorted(cells), *rest] for cells, *rest in kinds],
        "sizes": [len(layout.packed), index.nbytes],
    }
    described = zlib.compress(json.dumps(header).encode(), 1)
    packed = described + layout.packed + index.tobytes() + timings.tobytes()
    preamble = _PREAMBLE.pack(PIECE_SIGNATURE, len(packed), zlib.crc32(packed))
    ending = f"shard{shard[0]}-{uuid.uuid4().hex[:12]}" if done else "study"
    target = folder / f"{name_stem(layout, shard)}-{ending}{SUFFIX}"
    for retries_left in (2, 1, 0):
        try:
            folder.mkdir(exist_ok=True)
            with replacing(target) as file:
                file.write(preamble + packed)
                for array in arrays:
                    file.write(array.data)
            return
        except FileNotFoundError:  # another job has merged, and cleared the folder
            if not retries_left:
                raise


def _indexed(
    layout: Layout, segments: list[Segment]
) -> tuple[list[SegmentKind], np.ndarray, list[np.ndarray]]:
    kinds: dict[SegmentKind, int] = {}
    index = np.zeros((len(segments), 8), "<i8")
    arrays: list[np.ndarray] = []
    offset = crc = 0
    for row, segment in zip(index, segments, strict=True):
        optional = tuple(name for name in OPTIONAL if name in segment.planes)
        kind = SegmentKind(segment.cells, optional, tuple(segment.messages))
        number = kinds.setdefault(kind, len(kinds))
        before = crc
        size = 0
        for name in (*layout.planes, *optional):
            arrays.append(np.ascontiguousarray(segment.planes[name], MARKS.get(name, "<f8")))
            crc = zlib.crc32(arrays[-1].data, crc)
            size += arrays[-1].nbytes
        row[:] = segment.scenario, segment.start, segment.stop, number, offset, size, before, crc
        offset += size
    return list(kinds), index, arrays


def _timings(layout: Layout, done: list[Work]) -> np.ndarray:
    """Seconds and counts of estimates, by (scenario of this piece, those two, n, column)."""
    scenarios = sorted({work.segment.scenario for work in done})
    totals = np.zeros((len(scenarios), 2, len(layout.n), len(layout.columns)), "<f8")
    by_scenario = dict(zip(scenarios, totals, strict=True))
    for work in done:
        segment = work.segment
        seconds, counts = by_scenario[segment.scenario]
        seconds += work.estimator_seconds
        counts += (segment.stop - segment.start) * layout.mask(segment.cells)
    return totals


@dataclass(frozen=True, eq=False)
class Piece:
    path: Path
    format_version: int
    layout: Layout
    shards: int
    started: float
    builds: list[Table]
    kinds: list[SegmentKind]
    index: np.ndarray  # a row for each segment; its OFFSET counts from the file's start

    @classmethod
    def check(cls, path: Path, timings: Timings) -> "Piece":
        """Read a piece through and add to `timings`, or raise DamagedPiece."""
        with path.open("rb", buffering=_BUFFER) as file:
            header, rest = _read_header(file)
            body = file.tell()
            version = header["format_version"]
            read = _rest_of_format_1 if version == 1 else _rest_of_header
            layout, kinds, index, totals = read(file, header, rest)
        shape = (-1, 2, len(layout.n), len(layout.columns))
        timings.add(layout, np.flatnonzero(np.bincount(index[:, SCENARIO])), totals.reshape(shape))
        index[:, OFFSET] += body
        origin = (header["shards"], header["started"], header["builds"])
        return cls(path, version, layout, *origin, kinds, index)

    def read(self, offset: int, size: int) -> bytes:
        with self.path.open("rb", buffering=0) as file:
            file.seek(offset)
            return file.read(size)

    @property
    def is_spare(self) -> bool:
        return self.path.name.startswith(SPARE)


def _read_header(file: BinaryIO) -> tuple[Table, bytes]:
    """The JSON, and what follows it in the header."""
    preamble = file.read(_PREAMBLE.size)
    if len(preamble) < _PREAMBLE.size:
        raise DamagedPiece
    signature, length, checksum = _PREAMBLE.unpack(preamble)
    if signature != PIECE_SIGNATURE or not 0 < length <= _LONGEST_HEADER:
        raise DamagedPiece
    packed = b"".join(file.read(min(_BLOCK, length - k)) for k in range(0, length, _BLOCK))
    if zlib.crc32(packed) != checksum:
        raise DamagedPiece
    unpacker = zlib.decompressobj()
    header = json.loads(unpacker.decompress(packed))
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(f"{file.name} was written by a newer fastfarima; upgrade to use it")
    return header, unpacker.unused_data


class _Contents(NamedTuple):
    layout: Layout
    kinds: list[SegmentKind]
    segments: np.ndarray  # the index
    timings: np.ndarray


def _rest_of_header(file: BinaryIO, header: Table, rest: bytes) -> _Contents:
    layout_size, index_size = header["sizes"]
    index = np.frombuffer(rest, "<i8", index_size // 8, layout_size).reshape(-1, 8).copy()
    if len(index) and _crc_of_the_rest(file) != index[-1, AFTER]:
        raise DamagedPiece
    kinds = [_kind_from_json(*entry) for entry in header["kinds"]]
    timings = np.frombuffer(rest[layout_size + index_size :], "<f8")
    return _Contents(_layout(rest[:layout_size], header["format_version"]), kinds, index, timings)


def _rest_of_format_1(file: BinaryIO, header: Table, _: bytes) -> _Contents:
    kinds: dict[SegmentKind, int] = {}
    index = np.zeros((len(header["segments"]), 8), np.int64)
    offset = crc = 0
    for row, (*span, messages, shapes) in zip(index, header["segments"], strict=True):
        marks = tuple(name for name, _, _ in shapes if name in MARKS)
        kind = kinds.setdefault(SegmentKind(None, marks, tuple(messages)), len(kinds))
        size = sum(np.dtype(dtype).itemsize * int(np.prod(shape)) for _, dtype, shape in shapes)
        before = crc
        crc = zlib.crc32(file.read(size), crc)
        row[:] = *span, kind, offset, size, before, crc
        offset += size
    if crc != header["checksum"]:
        raise DamagedPiece
    timings = np.array([totals for _, totals in sorted(header["timings"])], float)
    return _Contents(_layout(json.dumps(header["layout"]).encode(), 1), list(kinds), index, timings)


def _kind_from_json(
    cells: list[list[int]] | None, planes: list[str], messages: list[str]
) -> SegmentKind:
    pairs = None if cells is None else frozenset((n, estimator) for n, estimator in cells)
    return SegmentKind(pairs, tuple(planes), tuple(messages))


@functools.lru_cache(maxsize=4)
def _layout(stored: bytes, format_version: int) -> Layout:
    """A thousand pieces share one layout, which is parsed once."""
    text = stored if format_version == 1 else zlib.decompress(stored)
    return Layout(**json.loads(text))


def _crc_of_the_rest(file: BinaryIO) -> int:
    crc = 0
    for block in iter(lambda: file.read(_BLOCK), b""):
        crc = zlib.crc32(block, crc)
    return crc
