"""The HDF5 file of simulated series, with what they were drawn from."""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from .._core.seeds import STREAM_VERSION
from .._core.version import __version__
from .._store.layout import Table

_FORMAT = "fastfarima paths"
_AXES = ("path", "time")
_OWN_NAMES = ("value", *_AXES)


def create_values(
    file: h5py.File, shape: tuple[int, ...], dtype: str, kind: str, origin: Table
) -> h5py.Dataset:
    """The dataset of the series, marked so that no reader takes a time for a path."""
    versions = {"fastfarima_version": __version__, "stream_version": STREAM_VERSION}
    file.attrs.update({"format": _FORMAT, **versions, **origin, "kind": kind})
    values = file.create_dataset("value", shape, dtype)
    values.attrs.update(time_axis=len(shape) - 1, kind=kind)
    for dimension, label in zip(values.dims, _AXES[-len(shape) :], strict=True):
        dimension.label = label
    return values


class PathColumns:
    """A value for each path under each name, gathered block by block."""

    def __init__(self) -> None:
        self._blocks: list[tuple[int, dict[str, np.ndarray]]] = []

    def add(self, count: int, rows: Sequence[Table], replicate: int) -> None:
        """The next `count` paths, with a table for each or one for all."""
        names = dict.fromkeys(name for row in rows for name in row)
        block = {name: _array([row.get(name) for row in rows]) for name in names}
        self._blocks.append((count, block | {"replicate": replicate + np.arange(count)}))

    def write(self, file: h5py.File) -> None:
        """With a dimension scale on each axis, which makes the file netCDF-4 too."""
        values = file["value"]
        for axis, size, dimension in zip(_AXES, values.shape, values.dims, strict=True):
            scale = file.create_dataset(axis, data=np.arange(size))
            scale.make_scale(axis)
            dimension.attach_scale(scale)
        names = []
        for name in dict.fromkeys(name for _, block in self._blocks for name in block):
            free = name
            while free in _OWN_NAMES or free in names:
                free = f"model_{free}"
            column = file.create_dataset(free, data=self._joined(name), compression="gzip")
            column.dims[0].attach_scale(file["path"])
            names.append(free)
        values.attrs["coordinates"] = " ".join(names)

    def _joined(self, name: str) -> np.ndarray:
        absent = np.array([np.nan])
        parts = [block.get(name, absent) for _, block in self._blocks]
        if any(part.dtype.kind == "S" for part in parts):
            parts = [part if part.dtype.kind == "S" else _texts(part.tolist()) for part in parts]
        counts = [count for count, _ in self._blocks]
        joined = np.concatenate(list(map(np.broadcast_to, parts, counts)))
        if joined.dtype.kind == "S":
            return joined.astype(h5py.string_dtype("utf-8", joined.itemsize))
        return joined


def _array(items: list[Any]) -> np.ndarray:
    if any(isinstance(item, str) for item in items):
        return _texts(items)
    are_whole = all(isinstance(item, int) for item in items)  # netCDF has no booleans
    return np.array(items, np.int64 if are_whole else np.float64)


def _texts(items: list[Any]) -> np.ndarray:
    def text(item: Any) -> bytes:
        is_absent = item is None or (isinstance(item, float) and np.isnan(item))
        return b"" if is_absent else str(item).encode()

    return np.array(list(map(text, items)), bytes)
