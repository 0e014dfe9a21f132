"""Named arrays of any shape as the columns of a table."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, warn
from .._core.times import is_time_name, times_of
from .cells import Part, as_text
from .columns import Column, Table, listing
from .sources import LARGEST, within

_MOST_COLUMNS = 100_000
# A taller array with fewer columns than these has a series in each: surely, and probably.
_FEW_COLUMNS = 16
_SEVERAL_COLUMNS = 64


@dataclass
class Stored:
    """An array in a file. `load` takes a tuple of indices, and `dims` are the axes' names."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[tuple[Any, ...]], np.ndarray]
    dims: tuple[str, ...] = ()
    is_coordinate: bool = False

    def __post_init__(self) -> None:
        self.dims = self.dims or ("",) * len(self.shape)

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2]


def _labels(dim: str, size: int, coordinates: dict[str, Stored]) -> np.ndarray:
    own = coordinates.get(dim)
    return np.arange(size) if own is None or own.shape != (size,) else own.load((slice(None),))


def _place_on(labels: np.ndarray, dim: str, value: Any, source: str) -> int:
    texts = [text.strip() for text in as_text(labels)]
    found = np.array(texts) == str(value)
    if labels.dtype.kind in "iuf":
        found = np.isclose(labels, pd.to_numeric(str(value), errors="coerce"), rtol=1e-6, atol=0)
        texts = [f"{label:.7g}" for label in labels.tolist()]
    if not found.any():
        raise InputError(f"{source} has no {dim} = {value}; the choices are {listing(texts)}")
    return int(found.argmax())


def _time_axis(array: Stored, free: list[int], axis: int | None, source: str) -> int | None:
    """Of the axes that are free; None if there is no telling."""
    if len(free) == 1:
        return free[0]
    if axis is not None and len(free) == 2:
        return free[axis]
    named = [k for k in free if is_time_name(array.dims[k])]
    if named or len(free) > 2:
        return named[0] if named else None
    rows, columns = (array.shape[k] for k in free)
    return free[0] if columns < _SEVERAL_COLUMNS and rows >= columns else None


def _refusal(array: Stored, free: list[int], source: str, has_time: bool) -> InputError:
    start = f"{source}: {array.name or 'it'} has the shape {array.shape}"
    if len(free) == 2 and not has_time:
        return InputError(
            f"{start}, and does not say which way time runs; pass `axis=0` if each column is a "
            "series, or `axis=1` if each row is"
        )
    dims = [array.dims[k] for k in free if array.dims[k] and not is_time_name(array.dims[k])]
    if dims:
        choice = ", ".join(f'"{dim}": VALUE' for dim in dims)
        return InputError(f"{start}; choose a place with `where={{{choice}}}`")
    return InputError(f"{start}; a series, or a series in each row or column, is needed")


def _as_part(values: np.ndarray) -> Part:
    if values.dtype.kind in "mM":
        return pd.Index(values)
    if values.dtype.kind in "OU":
        times = times_of(pd.Index(values)) if not isinstance(values[0], str | bytes) else None
        return as_text(values) if times is None else times
    return values


def _columns_of(
    array: Stored,
    source: str,
    axis: int | None,
    where: dict[str, Any],
    coordinates: dict[str, Stored],
) -> list[Column]:
    index: list[Any] = [0 if size == 1 else slice(None) for size in array.shape]
    for k, dim in enumerate(array.dims):
        if dim in where:
            index[k] = _place_on(_labels(dim, array.shape[k], coordinates), dim, where[dim], source)
    free = [k for k, place in enumerate(index) if isinstance(place, slice)]
    if not free or 0 in array.shape:
        return []
    is_numeric = array.dtype.kind in "biuf"
    names = [array.name, f"/{array.name}", array.leaf] if array.name else [""]
    time = _time_axis(array, free, axis, source)
    others = [k for k in free if k != time]
    count = math.prod(array.shape[k] for k in others)
    if time is None or len(others) > 1 or count > _MOST_COLUMNS:
        refusal = _refusal(array, free, source, time is not None)
        return [Column(names, is_numeric, functools.partial(_refuse, refusal), 0, refusal=refusal)]

    @functools.cache
    def rows() -> np.ndarray:
        size = array.shape[time]
        within(max(8, array.dtype.itemsize) * size * count, LARGEST, source)
        if axis is None and count >= _FEW_COLUMNS and not is_time_name(array.dims[time]):
            warn(
                f"{source}: each of the {count} columns is taken as a series; pass `axis=0` to "
                "confirm, or `axis=1` if each row is one",
                DataWarning,
            )
        return np.moveaxis(array.load(tuple(index)), free.index(time), -1).reshape(count, size)

    def read(number: int) -> list[Part]:
        return [_as_part(rows()[number])]

    def column(own_names: list[str], number: int) -> Column:
        own = functools.partial(read, number)
        return Column(own_names, is_numeric, own, array.shape[time], [], array.is_coordinate)

    if not others:
        return [column(names, 0)]
    own = coordinates.get(array.dims[others[0]])
    labels = as_text(own.load((slice(None),))) if own and own.shape == (count,) else []
    return [
        column([*(name and f"{name}[{k}]" for name in names), *labels[k : k + 1]], k)
        for k in range(count)
    ]


def _refuse(refusal: InputError) -> list[Part]:
    raise refusal


def array_table(
    arrays: list[Stored], source: str, axis: int | None, where: dict[str, Any]
) -> Table:
    """`where` may pick a place along named axes, and loses those keys."""
    coordinates = {array.leaf: array for array in arrays if array.dims == (array.leaf,)}
    dims = {dim for array in arrays if len(array.shape) > 1 for dim in array.dims if dim}
    places = {dim: where.pop(dim) for dim in dims & set(where)}
    places = {dim: value for dim, value in places.items() if value != "all"}
    columns = []
    for array in arrays:
        columns += _columns_of(array, source, axis, places, coordinates)
    if not columns:
        raise InputError(f"{source} holds no series, only single values or nothing")
    return Table(source, columns)
