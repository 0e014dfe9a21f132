"""Ways to read the replicates of one scenario, n and column from an open result file."""

import os
import threading
import zlib
from typing import BinaryIO, Protocol

import h5py
import numpy as np

from . import ranges
from .growth import Placement
from .seal import Damaged, Grid
from .segment import CODED, MARKS, NOT_RECORDED

Row = tuple[int, int, int]  # the indices of a scenario, an n and a column


class Reader(Protocol):
    """Any number of threads may share one."""

    def read(self, plane: str, row: Row, start: int, stop: int) -> np.ndarray: ...

    def has_values(self, plane: str, row: Row) -> bool:
        """False only if all are NaN or, in a plane of marks, zero."""


def blank(plane: str, shape: int | tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape, MARKS[plane]) if plane in MARKS else np.full(shape, np.nan)


class SealedReader:
    """Goes by the seal's table of chunks, and checks each that it reads."""

    def __init__(self, file: BinaryIO, chunks: np.ndarray, keys: np.ndarray, grid: Grid) -> None:
        self._file = file
        self._chunks = chunks
        self._keys = keys
        self._grid = grid
        self._lock = threading.Lock()
        self._has_descriptor = hasattr(file, "raw") and hasattr(os, "preadv")

    def has_values(self, plane: str, row: Row) -> bool:
        first = self._grid.key(plane, *row, 0)
        last = self._grid.key(plane, *row, self._grid.shape[3] - 1)
        return bool(self._keys.searchsorted(first) < self._keys.searchsorted(last, "right"))

    def read(self, plane: str, row: Row, start: int, stop: int) -> np.ndarray:
        values = np.empty(stop - start, MARKS.get(plane, np.float64))
        step = self._grid.chunk
        replicates = self._grid.shape[3]
        for first, last in ranges.cut(start, stop, step):
            wanted = values[first - start : last - start]
            edge = first - first % step
            length = min(step, replicates - edge)
            if wanted.size == length:
                self._read_chunk(plane, row, edge, wanted)
            else:
                whole = np.empty(length, values.dtype)
                self._read_chunk(plane, row, edge, whole)
                wanted[:] = whole[first - edge : last - edge]
        return values

    def _read_chunk(self, plane: str, row: Row, start: int, out: np.ndarray) -> None:
        key = self._grid.key(plane, *row, start)
        index = self._keys.searchsorted(key)
        if index == self._keys.size or self._keys[index] != key:
            out[:] = blank(plane, 1)
            return
        _, offset, size, crc = self._chunks[index].item()
        if plane in MARKS:
            packed = np.empty(size, np.uint8)
            self._fill(packed, offset)
            out[:] = _unpack(packed, out)
        else:
            self._fill(out, offset)
        if zlib.crc32(out.data) != crc:
            raise Damaged(f"a checksum of /{plane} fails in scenario {row[0]}")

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
        raise Damaged("a compressed chunk is broken") from None


class Hdf5Reader:
    """For a file without a seal, whose chunks HDF5 checks."""

    def __init__(self, file: h5py.File) -> None:
        self._planes = {name: file[name] for name in file if file[name].ndim == 4}

    def has_values(self, plane: str, row: Row) -> bool:
        return plane in self._planes or plane == "at_bound"

    def read(self, plane: str, row: Row, start: int, stop: int) -> np.ndarray:
        if plane in self._planes:
            return self._planes[plane][*row, start:stop]
        values = blank(plane, stop - start)
        if plane == "at_bound":
            values[:] = NOT_RECORDED
        return values


class GrownReader:
    """Finds the estimates of a loaded result in the file that has since taken its place."""

    def __init__(self, reader: Reader, placement: Placement, codes: np.ndarray) -> None:
        self._reader = reader
        self._placement = placement
        self._codes = codes  # for each of the new file's messages, its code in the old

    def _moved(self, row: Row) -> Row:
        scenario, n, column = row
        placement = self._placement
        return placement.scenarios[scenario], placement.n[n], placement.columns[column]

    def has_values(self, plane: str, row: Row) -> bool:
        return self._reader.has_values(plane, self._moved(row))

    def read(self, plane: str, row: Row, start: int, stop: int) -> np.ndarray:
        values = self._reader.read(plane, self._moved(row), start, stop)
        return self._codes[values] if plane in CODED else values
