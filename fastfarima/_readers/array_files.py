"""The arrays in npy, npz, HDF5, NetCDF and MATLAB files."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._core.arrays import numeric
from .._core.errors import InputError
from .array_tables import Stored
from .cf_attributes import as_cf_says, mark_coordinates
from .sources import LARGEST, ZIP, Source, readable, within

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NO_VARIABLE = b"This is a netCDF dimension but not a netCDF variable"


def reader_for(source: Source) -> Callable[[Source], list[Stored]] | None:
    start = source.start()
    if _HDF5 in (start[:8], start[512:520], start[1024:1032], start[2048:2056]):
        return _hdf5
    if start.startswith((b"\x93NUMPY", ZIP)):
        return _numpy
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return _classic_netcdf
    if start.startswith(b"MATLAB 5") or source.suffix == ".mat" and b"\0" in start[:4]:
        return _matlab
    return None


def _fields(array: Stored) -> list[Stored]:
    """The array itself, unless it is of records."""

    def load(name: str, index: tuple[Any, ...]) -> np.ndarray:
        return array.load(index)[name]

    if not array.dtype.names:
        return [array]
    return [
        Stored(
            f"{array.name}/{name}".lstrip("/"),
            array.shape,
            array.dtype[name],
            functools.partial(load, name),
        )
        for name in array.dtype.names
        if not array.dtype[name].shape
    ]


def _held(name: str, array: np.ndarray) -> list[Stored]:
    return _fields(Stored(name, array.shape, array.dtype, array.__getitem__))


def in_memory(data: Any) -> list[Stored]:
    if hasattr(data, "data_vars") or hasattr(data, "get_axis_num"):  # xarray's
        dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "value")
        return [
            Stored(
                str(name),
                one.shape,
                one.dtype,
                one.values.__getitem__,
                one.dims,
                name in dataset.coords,
            )
            for name, one in dataset.variables.items()
        ]
    if not hasattr(data, "__len__") or isinstance(data, bytes):
        raise InputError(
            'the source must be a path, an open file, "-", an array or a table, '
            f"not {type(data).__name__}"
        )
    has_fields = isinstance(data, np.ndarray) and data.dtype.names
    return _held("", data if has_fields else numeric("the array", data))


def _numpy(source: Source) -> list[Stored]:
    with readable(source.name, "an npy or npz file of numbers"):
        if not source.start().startswith(ZIP):
            return _held("", np.load(source.detached(), "r" if source.path else None))
        with np.load(source.file) as named:
            within(sum(entry.file_size for entry in named.zip.infolist()), LARGEST, source.name)
            return [stored for name in named for stored in _held(name, named[name])]


def _matlab(source: Source) -> list[Stored]:
    from scipy.io import loadmat, matlab

    def arrays(name: str, item: Any) -> Iterator[Stored]:
        if isinstance(item, matlab.MatlabOpaque):
            objects.append(name)
        elif isinstance(item, dict):
            for key, inner in item.items():
                if not key.startswith("__"):
                    yield from arrays(f"{name}/{key}".lstrip("/"), inner)
        elif isinstance(item, np.ndarray) and all(isinstance(one, str) for one in item.flat):
            yield from _held(name, item)
        elif isinstance(item, list) or isinstance(item, np.ndarray) and item.dtype.kind == "O":
            for number, inner in enumerate(item):
                yield from arrays(f"{name}[{number}]", inner)
        elif isinstance(item, np.ndarray):
            yield from _held(name, item)

    objects: list[str] = []
    within(source.size, LARGEST, source.name)
    with readable(source.name, "a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = list(arrays("", loadmat(source.file, simplify_cells=True)))
    if objects and not found:
        raise InputError(
            f"{source.name} holds a MATLAB object, such as a table; save its columns as plain "
            "arrays, or export it with writetable"
        )
    return found


def _classic_netcdf(source: Source) -> list[Stored]:
    from scipy.io import netcdf_file

    if source.start().startswith(b"CDF\x05"):
        raise InputError(f"{source.name} is in NetCDF's CDF-5 form; convert it with nccopy -k nc4")
    within(source.size, LARGEST, source.name)
    described = []
    with readable(source.name, "NetCDF"), netcdf_file(source.file, mmap=False) as file:
        for name, variable in file.variables.items():
            data = variable.data
            dims = variable.dimensions
            if data.dtype == "S1" and data.ndim == 2:  # text, with an axis for its characters
                data = np.ascontiguousarray(data).view(f"S{data.shape[1]}")[:, 0]
                dims = dims[:1]
            array = Stored(name, data.shape, data.dtype, data.__getitem__, dims)
            described.append((array, dict(variable._attributes)))
    mark_coordinates(described)
    return [as_cf_says(array, attributes, source.name) for array, attributes in described]


def _open_hdf5(file: Any) -> Any:
    """HDF5 refuses a file that this process has open, unless it is opened in the same way."""
    import h5py

    if isinstance(file, Path):
        for locking in (False, None, True):
            with contextlib.suppress(OSError):
                return h5py.File(file, "r", locking=locking)
    return h5py.File(file, "r")


def _dims(dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    return tuple(
        dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else "") for dim in dataset.dims
    )


def _hdf5(source: Source) -> list[Stored]:
    """With NetCDF 4 and MATLAB 7.3, which are HDF5 within."""
    import h5py

    file = source.detached()
    is_matlab = source.start().startswith(b"MATLAB")  # whose axes are stored in reverse

    def load(name: str, index: tuple[Any, ...]) -> np.ndarray:
        with readable(source.name, "HDF5"), _open_hdf5(file) as stored:
            return stored[name][index[::-1]].T if is_matlab else stored[name][index]

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            return  # the last two name other files
        attributes = {key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")}
        is_private = name.startswith("#") or str(attributes.get("MATLAB_class")).endswith("char'")
        if is_private or _NO_VARIABLE.decode() in str(attributes.get("NAME")) or not item.shape:
            return
        shape = item.shape[::-1] if is_matlab else item.shape
        array = Stored(name, shape, item.dtype, functools.partial(load, name), _dims(item))
        described.extend((field, attributes) for field in _fields(array))

    described: list[tuple[Stored, dict[str, Any]]] = []
    with readable(source.name, "HDF5"), _open_hdf5(file) as stored:
        if "study_digest" in stored.attrs:
            raise InputError(
                f"{source.name} holds a study's results, not a series; see `fastfarima summary`"
            )
        stored.visititems(visit)
        if stored.attrs.get("format") == "fastfarima paths":
            described = [entry for entry in described if entry[0].name == "value"]
    mark_coordinates(described)
    return [as_cf_says(array, attributes, source.name) for array, attributes in described]
