"""Named arrays as the columns of a table, from npy, npz, HDF5, NetCDF and MATLAB files."""

import contextlib
import dataclasses
import functools
import importlib.util
import math
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, option, require, warn
from .._core.files import temporary_copy
from .._core.text import lenient
from .._data.arrays import numeric
from .._data.dates import is_time_name, times_of
from .columns import Column, Part, Table, as_text, listing
from .sources import LARGEST, ZIP, InputFile, readable, within

_MOST_COLUMNS = 100_000
# A taller array with fewer columns than these has a series in each: surely, and probably.
_FEW_COLUMNS = 16
_SEVERAL_COLUMNS = 64


@dataclass
class StoredArray:
    """An array in a file. `load` takes a tuple of indices, and `dims` are the axes' names."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[tuple[Any, ...]], np.ndarray]
    dims: tuple[str, ...] = ()
    attributes: dict[str, Any] = dataclasses.field(default_factory=dict)
    is_coordinate: bool = False
    is_bounds: bool = False  # of a coordinate's cells
    undecoded: str = ""  # what it is, if its values cannot be had

    def __post_init__(self) -> None:
        self.dims = self.dims or ("",) * len(self.shape)

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2]


def _labels(dim: str, size: int, coordinates: dict[str, StoredArray]) -> np.ndarray:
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


def _time_axis(array: StoredArray, free: list[int], axis: int | None, source: str) -> int | None:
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


def _refusal(array: StoredArray, free: list[int], source: str, has_time: bool) -> InputError:
    start = f"{source}: {array.name or 'it'} has the shape {array.shape}"
    if len(free) == 2 and not has_time:
        return InputError(
            f"{start}, and does not say which way time runs; pass {option('axis', 0)} if each "
            f"column is a series, or {option('axis', 1)} if each row is"
        )
    dims = [array.dims[k] for k in free if array.dims[k] and not is_time_name(array.dims[k])]
    if dims:
        place = option("where", dict.fromkeys(dims, "VALUE"))
        return InputError(f"{start}; choose a place with {place}")
    return InputError(f"{start}; a series, or a series in each row or column, is needed")


def _as_part(values: np.ndarray, are_times: bool) -> Part:
    if are_times:
        return pd.Index(values)
    if values.dtype.kind in "OU":
        times = times_of(pd.Index(values)) if not isinstance(values[0], str | bytes) else None
        return as_text(values) if times is None else times
    return values


def _columns_of(
    array: StoredArray,
    source: str,
    axis: int | None,
    where: dict[str, Any],
    coordinates: dict[str, StoredArray],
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
                f"{source}: each of the {count} columns is taken as a series; pass "
                f"{option('axis', 0)} to "
                f"confirm, or {option('axis', 1)} if each row is one",
                DataWarning,
            )
        return np.moveaxis(array.load(tuple(index)), free.index(time), -1).reshape(count, size)

    def read(number: int) -> list[Part]:
        return [_as_part(rows()[number], array.dtype.kind in "mM")]

    def column(own_names: list[str], number: int) -> Column:
        own = functools.partial(read, number)
        roles = array.is_coordinate, array.is_bounds
        return Column(own_names, is_numeric, own, array.shape[time], [], *roles)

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
    arrays: list[StoredArray], source: str, axis: int | None, where: dict[str, Any]
) -> Table:
    """`where` may pick a place along named axes, and loses those keys."""
    coordinates = {array.leaf: array for array in arrays if array.dims == (array.leaf,)}
    dims = {dim for array in arrays if len(array.shape) > 1 for dim in array.dims if dim}
    places = {dim: where.pop(dim) for dim in dims & set(where)}
    places = {dim: value for dim, value in places.items() if value != "all"}
    columns = [
        one for array in arrays for one in _columns_of(array, source, axis, places, coordinates)
    ]
    table = Table(source, columns)
    table.undecoded = {array.name: array.undecoded for array in arrays if array.undecoded}
    if not columns:
        table.refuse_undecoded()
        raise InputError(f"{source} holds no series, only single values or nothing")
    return table


def _held(name: str, array: np.ndarray) -> list[StoredArray]:
    return _fields(StoredArray(name, array.shape, array.dtype, array.__getitem__))


def _fields(array: StoredArray) -> list[StoredArray]:
    """The array itself, unless it is of records."""

    def field(name: str) -> StoredArray:
        path = f"{array.name}/{name}".lstrip("/")
        return StoredArray(path, array.shape, array.dtype[name], lambda at: array.load(at)[name])

    names = array.dtype.names
    return [field(name) for name in names if not array.dtype[name].shape] if names else [array]


def arrays_in_memory(data: Any) -> list[StoredArray]:
    if hasattr(data, "data_vars") or hasattr(data, "get_axis_num"):  # xarray's, and decoded
        dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "value")
        arrays = []
        for name, one in dataset.variables.items():
            stored = str(name), one.shape, one.dtype, one.values.__getitem__, one.dims
            arrays.append(StoredArray(*stored, one.encoding | one.attrs, name in dataset.coords))
        return _with_roles(arrays)
    if not hasattr(data, "__len__") or isinstance(data, bytes):
        raise InputError(
            'the source must be a path, an open file, "-", an array or a table, '
            f"not {type(data).__name__}"
        )
    has_fields = isinstance(data, np.ndarray) and data.dtype.names
    return _held("", data if has_fields else numeric("the array", data))


def arrays_in_file(source: InputFile) -> list[StoredArray] | None:
    """None if the file is of no format for arrays."""
    start = source.start()
    is_hdf5 = _HDF5 in (start[:8], start[512:520], start[1024:1032], start[2048:2056])
    if start.startswith((b"MATLAB 5", b"MATLAB 7")) or source.suffix == ".mat" and 0 in start[:4]:
        return _matlab(source, is_hdf5)
    if is_hdf5:
        return _as_cf_says(_hdf5(source), source.name)
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return _as_cf_says(_classic_netcdf(source), source.name)
    if not start.startswith((b"\x93NUMPY", ZIP)):
        return None
    with readable(source.name, "an npy or npz file of numbers"):
        if not start.startswith(ZIP):
            return _held("", np.load(source.detached(), "r" if source.path else None))
        with np.load(source.file) as named:
            within(sum(entry.file_size for entry in named.zip.infolist()), LARGEST, source.name)
            return [stored for name in named for stored in _held(name, named[name])]


# HDF5, and with it NetCDF 4 and MATLAB 7.3

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"


def _open_hdf5(file: Any) -> Any:
    """HDF5 refuses a file that this process has open, unless it is opened in the same way."""
    import h5py

    if isinstance(file, Path):
        for locking in (False, None, True):
            with contextlib.suppress(OSError):
                return h5py.File(file, "r", locking=locking)
    return h5py.File(file, "r")


def _plain(attributes: Any) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
        return lenient(value) if isinstance(value, bytes) else value

    return {key: plain(attributes[key]) for key in attributes if not key.endswith("_LIST")}


def _dims(dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    return tuple(
        dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else "") for dim in dataset.dims
    )


def _hdf5(source: InputFile, way: int = 1) -> list[StoredArray]:
    """Each is loaded when it is needed. `way` is -1 for MATLAB, which reverses the axes."""
    import h5py

    file = source.detached()

    def load(name: str, index: tuple[Any, ...]) -> np.ndarray:
        with readable(source.name, "HDF5"), _open_hdf5(file) as stored:
            values = stored[name][index[::way]]
        return values if way > 0 else values.T

    def visit(name: str, item: Any) -> None:
        attributes = _plain(item.attrs)
        is_dataset = isinstance(item, h5py.Dataset)
        if way < 0 and (kind := _matlab_kind(attributes, is_dataset and item.dtype.kind == "O")):
            arrays.append(_undecoded(name, kind))
        elif is_dataset and (item.is_virtual or item.external):
            arrays.append(_undecoded(name, _ELSEWHERE))
        elif is_dataset and item.shape and _NO_VARIABLE not in str(attributes.get("NAME")):
            own = functools.partial(load, name)
            array = StoredArray(name, item.shape[::way], item.dtype, own, _dims(item), attributes)
            arrays.extend(_fields(array))

    arrays: list[StoredArray] = []
    with readable(source.name, "HDF5"), _open_hdf5(file) as stored:
        if "study_digest" in stored.attrs:
            raise InputError(
                f"{source.name} holds a study's results, not a series; see `fastfarima summary`"
            )
        stored.visititems(visit)
        stored.visititems_links(
            lambda name, link: (
                arrays.append(_undecoded(name, _ELSEWHERE))
                if isinstance(link, h5py.ExternalLink)
                else None
            )
        )
        is_of_paths = stored.attrs.get("format") == "fastfarima paths"
    return [array for array in arrays if array.name == "value" or not is_of_paths]


_ELSEWHERE = "kept in another file; read that one"


def _undecoded(name: str, kind: str) -> StoredArray:
    return StoredArray(name, (), np.dtype(object), np.empty, undecoded=kind)


# MATLAB. SciPy and h5py read plain arrays, and mat-io decodes the rest.

_MATLAB_NUMBERS = r"double|single|u?int\d+|logical"


def _matlab_kind(attributes: dict[str, Any], has_references: bool) -> str:
    """What a variable of version 7.3 is, if it is not a plain array or a struct of such."""
    kind = attributes.get("MATLAB_class", "struct array" if has_references else "double")
    kind = "sparse matrix" if "MATLAB_sparse" in attributes else kind
    kind = "empty array" if attributes.get("MATLAB_empty") else kind
    return "" if re.fullmatch(f"{_MATLAB_NUMBERS}|struct", str(kind)) else _matlab_advice(kind)


def _matlab_advice(kind: str) -> str:
    advice = "save its values as plain arrays"
    if not importlib.util.find_spec("matio"):
        advice += ', or pip install "fastfarima[matlab]"'
    return f"a MATLAB {kind}, which cannot be read; {advice}"


def _matlab(source: InputFile, is_hdf5: bool) -> list[StoredArray]:
    from scipy.io import loadmat

    with readable(source.name, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        if is_hdf5:
            arrays = _hdf5(source, -1)
        else:
            within(source.size, LARGEST, source.name)
            arrays = list(_matlab_arrays("", loadmat(source.file)))
        kinds = {array.undecoded for array in arrays} - {""}
        size = max(source.size, sum(8 * math.prod(array.shape) for array in arrays))
        if kinds and _ELSEWHERE not in kinds and size <= LARGEST:
            with contextlib.suppress(Exception):  # then what it cannot decode is refused by name
                return list(_matlab_arrays("", _load_by_matio(source)))
    inside = ("#", *(f"{array.name}/" for array in arrays if array.undecoded))
    return [array for array in arrays if not array.name.startswith(inside)]


def _load_by_matio(source: InputFile) -> dict[str, Any]:
    matio = require("matio", "matlab")
    if source.path:
        return matio.load_from_mat(source.path)
    with temporary_copy(source.detached().read(), "a.mat") as path:
        return matio.load_from_mat(path)


def _matlab_arrays(name: str, item: Any) -> Iterator[StoredArray]:
    """A struct's fields are named s/x, and a cell array's cells c[0]."""
    if isinstance(item, pd.DataFrame):  # a table
        table = item if isinstance(item.index, pd.RangeIndex) else item.reset_index()
        for key, column in table.items():
            yield from _held(f"{name}/{key}", column.to_numpy())
    elif isinstance(item, dict):
        for key, inner in item.items():
            if not key.startswith("__"):
                yield from _matlab_arrays(f"{name}/{key}".lstrip("/"), inner)
    elif type(item) is not np.ndarray:
        kind = "sparse matrix" if hasattr(item, "nnz") else "object"
        if type(item).__name__ == "MatlabOpaque" and name == "None":  # as older SciPy names it
            name = lenient(item[0][0])
        yield _undecoded(name, _matlab_advice(getattr(item, "classname", None) or kind))
    elif not item.dtype.hasobject or item.dtype.kind == "T":
        yield from _held(name, item.astype(object) if item.dtype.kind == "T" else item)
    elif item.size > 1 and all(_is_word(cell) for cell in item.flat):
        yield from _held(name, np.array(["".join(cell) for cell in item.flat]).reshape(item.shape))
    else:
        for place, cell in np.ndenumerate(item.squeeze()):
            cell = dict(zip(item.dtype.names, cell, strict=True)) if item.dtype.names else cell
            yield from _matlab_arrays(name + "".join(f"[{k}]" for k in place), cell)


def _is_word(cell: Any) -> bool:
    return type(cell) is np.ndarray and cell.dtype.kind == "U" and cell.size < 2


# NetCDF. xarray and cftime decode the packing, the fill values and the times.

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
# What the library leaves where nothing was written, unless there is a _FillValue.
_UNWRITTEN = {"i2": -32767, "u2": 65535, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63}
_UNWRITTEN_FLOAT = 9.969209968386869e36


def _classic_netcdf(source: InputFile) -> list[StoredArray]:
    from scipy.io import netcdf_file

    if source.start().startswith(b"CDF\x05"):
        raise InputError(f"{source.name} is in NetCDF's CDF-5 form; convert it with nccopy -k nc4")
    within(source.size, LARGEST, source.name)
    arrays = []
    with readable(source.name, "NetCDF"), netcdf_file(source.file, mmap=False) as file:
        for name, variable in file.variables.items():
            data = variable.data.astype(variable.data.dtype.newbyteorder("="))
            if data.dtype == "S1" and data.ndim == 2:  # text, with an axis for its characters
                data = np.ascontiguousarray(data).view(f"S{data.shape[1]}")[:, 0]
            described = variable.dimensions[: data.ndim], _plain(variable._attributes)
            arrays.append(StoredArray(name, data.shape, data.dtype, data.__getitem__, *described))
    return arrays


def _with_roles(arrays: list[StoredArray]) -> list[StoredArray]:
    """Marks those that label an axis, or that another names as its coordinates or bounds."""

    def named(*keys: str) -> list[str]:
        return " ".join(str(one.attributes.get(key, "")) for one in arrays for key in keys).split()

    bounds, coordinates = named("bounds", "climatology"), named("coordinates")
    for array in arrays:
        array.is_bounds = array.leaf in bounds or bool(re.match("time_b(ou)?nds$", array.leaf))
        array.is_coordinate |= array.dims == (array.leaf,) or array.leaf in coordinates
        array.is_coordinate |= array.is_bounds
    return arrays


def _as_cf_says(arrays: list[StoredArray], source: str) -> list[StoredArray]:
    def decoded(array: StoredArray) -> StoredArray:
        since = re.match(
            r"(?i)\s*(month|year)?\w* +since +[-\d]", str(array.attributes.get("units"))
        )
        is_time = bool(since and (array.is_coordinate or not since[1]))
        load = functools.partial(_cf_values, array, is_time, source)
        return dataclasses.replace(
            array, dtype=np.dtype("M8") if is_time else array.dtype, load=load
        )

    return [decoded(one) if one.dtype.kind in "iuf" else one for one in _with_roles(arrays)]


def _cf_values(array: StoredArray, is_time: bool, source: str, index: Any) -> np.ndarray:
    """Times that our calendar cannot hold stay numbers, which are as even as they need be."""

    def by_xarray(values: np.ndarray, keys: Any) -> np.ndarray:
        used = {key: given[key] for key in keys if str(given.get(key, "nan")) != "nan"}
        if not used:
            return values
        xarray = require("xarray", "netcdf")
        variable = ([f"axis{k}" for k in range(values.ndim)], values, used)
        return xarray.decode_cf(xarray.Dataset({"it": variable}))["it"].values

    raw, given = np.asarray(array.load(index)), array.attributes
    with readable(source, "NetCDF"), warnings.catch_warnings(action="ignore"):
        values = by_xarray(raw, _PACKING)
        invalid = _invalid(raw, array)
        values = np.where(invalid, np.nan, values) if invalid.any() else values
        with contextlib.suppress(ValueError, OverflowError):  # such as months of no fixed length
            if is_time:
                dates = times_of(pd.Index(by_xarray(values, ("units", "calendar")).ravel()))
                if dates is not None and dates.dtype.kind == "M":
                    return dates.to_numpy().reshape(raw.shape)
    return values


def _invalid(raw: np.ndarray, array: StoredArray) -> np.ndarray:
    """Valid ranges and default fill values, the parts of the conventions that xarray leaves out."""
    given = array.attributes
    invalid = raw == _UNWRITTEN_FLOAT if raw.dtype.kind == "f" else np.zeros(raw.shape, bool)
    if "_Unsigned" in given:
        return invalid
    is_netcdf = any(array.dims) or "scale_factor" in given
    if is_netcdf and "_FillValue" not in given and raw.dtype.str[1:] in _UNWRITTEN:
        invalid = raw == _UNWRITTEN[raw.dtype.str[1:]]
    low, high = given.get("valid_range", (-np.inf, np.inf))
    limits = np.array([given.get("valid_min", low), given.get("valid_max", high)])
    ranges = [np.asarray(given[key]) for key in given if key.startswith("valid_")]
    if raw.dtype.kind in "iu" and any(one.dtype.kind == "f" for one in ranges):
        # Against the conventions, some files give the range of the unpacked values.
        limits = (limits - given.get("add_offset", 0)) / given.get("scale_factor", 1)
    return invalid | (raw < limits.min()) | (raw > limits.max())
