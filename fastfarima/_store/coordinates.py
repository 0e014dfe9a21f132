"""A result file's axes and labels: a dimension scale on every axis makes HDF5 also netCDF-4."""

import re
from typing import Any

import h5py
import numpy as np

from . import ranges
from .layout import Layout
from .seal import PLANES

AXES = ("scenario", "n", "column", "replicate")
_OWN_NAMES = (*AXES, *PLANES, "estimator", "parameter", "label", "truth", "seconds", "message")
_MOST_PARAMETERS = 500  # HDF5 is slow to attach more to one axis; the layout has them all
_LONGEST_NAME = 60  # characters, of up to 4 bytes; netCDF allows 256 bytes
_REPLICATE_CHUNK = 1 << 15


def storable(text: str) -> str:
    """HDF5 takes neither a NUL nor half of a surrogate pair, so these are written as escapes."""
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def write_axis(file: h5py.File, name: str, items: list[Any]) -> None:
    file.create_dataset(name, data=_values(items)).make_scale(name)


def write_variable(
    file: h5py.File, name: str, axes: tuple[str, ...], **options: Any
) -> h5py.Dataset:
    dataset = file.create_dataset(name, **options)
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    return dataset


def write_coordinates(file: h5py.File, layout: Layout) -> None:
    scenarios = layout.scenarios
    columns = layout.columns
    write_axis(file, "scenario", list(range(len(scenarios))))
    write_axis(file, "n", layout.n)
    write_axis(file, "column", [f"{entry['estimator']}:{entry['parameter']}" for entry in columns])
    _write_replicate_axis(file, layout.replicates)
    by_column = {name: [entry[name] for entry in columns] for name in ("estimator", "parameter")}
    by_scenario = {"label": [entry["label"] for entry in scenarios]} | _parameters(layout)
    for axis, labels in (("column", by_column), ("scenario", by_scenario)):
        for name, items in labels.items():
            write_variable(file, name, (axis,), data=_values(items))
    values = np.array([entry["truth"] for entry in scenarios], float)
    truth = write_variable(file, "truth", ("scenario", "column"), data=values)
    truth.attrs["coordinates"] = " ".join([*by_column, *by_scenario])


def even_chunk(replicates: int, most: int) -> int:
    """HDF5 pads the last chunk, so chunks are made as equal as can be."""
    count = -(-replicates // most)
    return -(-replicates // count)


def _write_replicate_axis(file: h5py.File, replicates: int) -> None:
    chunk = even_chunk(replicates, _REPLICATE_CHUNK)
    axis = file.create_dataset("replicate", (replicates,), "<i8", chunks=(chunk,), fletcher32=True)
    for start, stop in ranges.cut(0, replicates, 32 * chunk):
        axis[start:stop] = np.arange(start, stop)
    axis.make_scale("replicate")


def _parameters(layout: Layout) -> dict[str, list[Any]]:
    """The scenarios' parameters, under names that netCDF takes and that no dataset has."""
    tables = [entry["parameters"] for entry in layout.scenarios]
    names = list(dict.fromkeys(name for table in tables for name in table))
    parameters: dict[str, list[Any]] = {}
    for name in names[:_MOST_PARAMETERS]:
        free = re.sub(r"\W", "_", name)[:_LONGEST_NAME]
        if not free or free in _OWN_NAMES:
            free = f"model_{free}"
        if free in parameters:
            free = f"{free}_{len(parameters)}"
        parameters[free] = [table.get(name) for table in tables]
    return parameters


def _values(items: list[Any]) -> np.ndarray:
    if not all(map(_is_number, items)):
        texts = ["" if item is None else storable(str(item)) for item in items]
        return np.array(texts, h5py.string_dtype())
    are_whole = all(isinstance(item, int) for item in items)  # netCDF has no booleans
    return np.array(items, np.int64 if are_whole else np.float64)


def _is_number(item: Any) -> bool:
    if isinstance(item, int):
        return abs(item) < 2**63
    return item is None or isinstance(item, float)
