"""The checksums that follow a result file's HDF5 data, where HDF5 libraries do not look.

HDF5 leaves its heaps of text unchecked, and can hang on a damaged one. The seal lists each chunk
with its place and CRC-32, and has one more CRC-32 for all other bytes. So the file is checked
before HDF5 sees it, and many threads can read its chunks, where h5py would admit one at a time.
"""

import io
import struct
import zlib
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

PLANES = ("estimate", "stderr", "lower", "upper", "failure", "warning", "at_bound")
CHUNK = np.dtype([("key", "<i8"), ("offset", "<i8"), ("size", "<u4"), ("crc", "<u4")])
UNREAD = -1  # the key of a chunk that no result rests on

_MARK = b"ffsealed"
# The mark stands twice, so that a damaged seal is not taken for none.
_TAIL = struct.Struct("<8sQII8s")  # mark, chunks, the table's CRC-32, that of the rest, mark
_BLOCK = 1 << 22


class Damaged(Exception):
    """Stored bytes differ from those that were written."""


@dataclass(frozen=True)
class Grid:
    """The shape of a plane, and the number of replicates in a chunk."""

    shape: tuple[int, int, int, int]
    chunk: int

    def key(self, plane: str, scenario: int, n: int, column: int, replicate: int) -> int:
        """A number for the chunk that holds a value. It rises with each argument."""
        scenarios, lengths, columns, replicates = self.shape
        row = ((PLANES.index(plane) * scenarios + scenario) * lengths + n) * columns + column
        return row * -(-replicates // self.chunk) + replicate // self.chunk


def write_seal(file: BinaryIO, chunks: np.ndarray) -> None:
    end = file.seek(0, io.SEEK_END)
    table = np.sort(chunks, order="key").tobytes()
    tail = _TAIL.pack(_MARK, len(chunks), zlib.crc32(table), _other_crc(file, chunks, end), _MARK)
    file.seek(end)
    file.write(table + tail)


def read_seal(file: BinaryIO) -> np.ndarray | None:
    """The chunks in order of their keys, once all else is found sound; None without a seal."""
    size = file.seek(0, io.SEEK_END)
    if size < _TAIL.size:
        return None
    file.seek(size - _TAIL.size)
    first_mark, count, table_crc, other_crc, last_mark = _TAIL.unpack(file.read(_TAIL.size))
    if _MARK not in (first_mark, last_mark):
        return None
    end = size - _TAIL.size - count * CHUNK.itemsize
    if end < 0:
        raise Damaged("its list of checksums is broken")
    file.seek(end)
    table = file.read(count * CHUNK.itemsize)
    if zlib.crc32(table) != table_crc:
        raise Damaged("its list of checksums is broken")
    chunks = np.frombuffer(table, CHUNK)
    if _other_crc(file, chunks, end) != other_crc:
        raise Damaged("the checksum of its description fails")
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
