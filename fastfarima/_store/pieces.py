"""Piece files: finished segments that wait in `out.h5.parts/` for the merge.

A piece is a signature, the header's length and CRC-32, a compressed JSON header, and the raw
arrays, whose CRC-32 is in the header. Every piece describes its whole study, so none is special.
"""

import json
import struct
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._core.errors import InputError
from .._core.files import replacing
from .layout import FORMAT_VERSION, Layout, Table
from .segment import Segment, Work, join

SUFFIX = ".piece"
_SIGNATURE = b"ffpiece\n"
_PREAMBLE = struct.Struct("<8sII")
Shard = tuple[int, int]


class DamagedPiece(Exception):
    pass


def parts_folder(result: Path) -> Path:
    return result.with_name(result.name + ".parts")


def name_stem(layout: Layout, shard: Shard) -> str:
    """Names let a shard pass over its neighbours' pieces without opening them."""
    return f"{layout.digest}-r{layout.replicates}-of{shard[1]}"


def write_piece(
    folder: Path, layout: Layout, shard: Shard, started: float, done: list[Work]
) -> None:
    """With nothing done, the piece only announces the study, under one name for all its shards."""
    segments = join([work.segment for work in done])
    arrays = [plane for segment in segments for plane in segment.planes.values()]
    timings: dict[int, np.ndarray] = {}
    for work in done:
        count = np.full_like(work.estimator_seconds, work.segment.stop - work.segment.start)
        timings[work.segment.scenario] = timings.get(work.segment.scenario, 0) + np.array(
            [work.estimator_seconds, count]
        )
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(array.data, checksum)
    header = {
        "format_version": FORMAT_VERSION,
        "layout": layout.as_table(),
        "shards": shard[1],
        "started": started,
        "checksum": checksum,
        "builds": list({json.dumps(work.build): work.build for work in done}.values()),
        "timings": [[scenario, totals.tolist()] for scenario, totals in timings.items()],
        "segments": [
            [
                s.scenario,
                s.start,
                s.stop,
                s.messages,
                [[name, a.dtype.str, a.shape] for name, a in s.planes.items()],
            ]
            for s in segments
        ],
    }
    packed = zlib.compress(json.dumps(header).encode(), 1)
    ending = f"shard{shard[0]}-{uuid.uuid4().hex[:12]}" if done else "study"
    target = folder / f"{name_stem(layout, shard)}-{ending}{SUFFIX}"
    for retries_left in (2, 1, 0):
        try:
            folder.mkdir(exist_ok=True)
            with replacing(target) as file:
                file.write(_PREAMBLE.pack(_SIGNATURE, len(packed), zlib.crc32(packed)) + packed)
                for array in arrays:
                    file.write(array.data)
            return
        except FileNotFoundError:  # another job has merged, and cleared the folder
            if not retries_left:
                raise


def _read_header(file: BinaryIO) -> Table:
    preamble = file.read(_PREAMBLE.size)
    if len(preamble) < _PREAMBLE.size:
        raise DamagedPiece
    signature, length, checksum = _PREAMBLE.unpack(preamble)
    if (
        signature != _SIGNATURE
        or length > 1 << 30
        or zlib.crc32(packed := file.read(length)) != checksum
    ):
        raise DamagedPiece
    header = json.loads(zlib.decompress(packed))
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(f"{file.name} was written by a newer fastfarima; upgrade to use it")
    return header


@dataclass(frozen=True)
class Piece:
    path: Path
    shards: int
    started: float
    spans: list[tuple[int, int, int]]  # scenario, start, stop

    @classmethod
    def check(cls, path: Path) -> tuple["Piece", Layout]:
        """Read a piece through, or raise DamagedPiece."""
        with path.open("rb") as file:
            header, checksum = _read_header(file), 0
            while block := file.read(1 << 22):
                checksum = zlib.crc32(block, checksum)
        if checksum != header["checksum"]:
            raise DamagedPiece
        spans = [(scenario, start, stop) for scenario, start, stop, *_ in header["segments"]]
        return cls(path, header["shards"], header["started"], spans), Layout(**header["layout"])

    def header(self) -> Table:
        with self.path.open("rb") as file:
            return _read_header(file)

    def segments(self) -> Iterator[Segment]:
        with self.path.open("rb") as file:
            header, checksum = _read_header(file), 0
            for scenario, start, stop, messages, shapes in header["segments"]:
                planes = {name: np.empty(shape, dtype) for name, dtype, shape in shapes}
                for plane in planes.values():
                    file.readinto(plane.data)
                    checksum = zlib.crc32(plane.data, checksum)
                yield Segment(scenario, start, stop, planes, messages)
        if checksum != header["checksum"]:
            raise DamagedPiece
