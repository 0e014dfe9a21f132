"""From a file of any format, or data in memory, to a table. Text has a module of its own."""

import contextlib
import dataclasses
import datetime
import functools
import importlib.util
import math
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import DataWarning, InputError, option, require, warn
from .._core.files import temporary_copy
from .._core.text import lenient
from .._data.arrays import as_pandas, numeric
from .._data.dates import is_time_name, runs_one_way, shown, times_of
from .columns import Column, Part, Table, are_mostly_numbers, as_text, listing
from .sources import (
    LARGEST,
    LARGEST_IRREGULAR,
    ZIP,
    InputFile,
    ReadOptions,
    is_workbook,
    opened,
    readable,
    within,
)
from .text_files import Row, arrange, text_table

_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "is an old Excel workbook; save it as .xlsx or CSV",
    rb"II[*+]\x00|MM\x00[*+]": "is a TIFF image; make a track of it with `fastfarima track`",
    rb"\x80[\x02-\x05]": "is a pickle, which could run code; load it yourself, and pass the data",
    rb"RD[XAB]\d\n|X\n\x00\x00\x00": "is an R data file; save it with write.csv",
    rb"\$FL[23]": "is an SPSS file; save it as CSV or .dta",
    rb"%PDF-": "is a PDF; save its table as CSV",
    rb'\s*(\[\s*)?\{\s*"': "is JSON; load it with pandas.read_json, and pass the table",
}
_STATA = rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01"
_XML = rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|Tracks|TrackMate|root)"


def read_table(source: Any, reading: ReadOptions) -> Table:
    """The keys of `reading.where` that pick a place in an array are used, and removed."""
    if hasattr(source, "read") or isinstance(source, str | os.PathLike):
        with opened(source) as file:
            return _of_file(file, reading)
    frame = _as_frame(source)
    if frame is None:
        return _array_table(_arrays_in_memory(source), "the array", reading)
    return _frame_table(frame, "the table", reading)


def _of_file(source: InputFile, reading: ReadOptions) -> Table:
    start = source.start()
    for signature, problem in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InputError(f"{source.name} {problem}")
    if is_workbook(source):
        return _oriented(_workbook_table(source, reading), reading)
    arrays = _arrays_in_file(source)
    if arrays is not None:
        frame = _spots_in_cells(arrays, source.name) if reading.are_tracks else None
        if frame is None:
            return _array_table(arrays, source.name, reading)
    elif start.startswith((b"PAR1", b"ARROW1")):
        frame = _arrow_frame(source)
    elif re.match(_STATA, start):
        frame = _stata_frame(source)
    elif re.match(_XML, start):
        frame = _trackmate_frame(source)
    else:
        return _oriented(text_table(source, reading), reading)
    return _frame_table(frame, source.name, reading)


def _oriented(table: Table, reading: ReadOptions) -> Table:
    """Transposed, if the user says that it has a series in each row, under a header of times."""
    if reading.axis != 1:
        return table
    along = [one for one in table.columns if one.is_numeric and not one.is_coordinate]
    dated = [one for one in along if any(map(str.isdecimal, one.name))]
    if 2 * len(dated) > len(along):
        start, stop = (table.columns.index(one) for one in (dated[0], dated[-1]))
        along = table.columns[start : stop + 1]  # with any that are empty
    if not along:
        raise InputError(f"{table.source} has no column of values")
    others = [one for one in table.columns if one not in set(along)]
    labels = [[cell for part in one.read() for cell in as_text(part)] for one in others[:4]]
    rows = np.transpose([table.values(one) for one in along])

    def row(number: int) -> list[Part]:
        return [rows[number]]

    columns = [
        Column([own[k].strip() for own in labels], True, functools.partial(row, k), len(along))
        for k in range(table.columns[0].size)
    ]
    names = [one.name for one in along]
    if all(names):
        columns.append(_text_column(["time"], lambda: [names], len(names), names[:_SAMPLE]))
        columns[-1].is_coordinate = True
    return Table(table.source, columns, missing=table.missing)


# Tables that pandas holds or reads: DataFrames, Parquet, Feather and Stata

_SAMPLE = 50
# The names and the range of Stata's counts from 1960. Other programs' counts are larger.
_STATA_COUNTS = {"D": ("dat(e|um)|fecha", 2200, 33_000), "ms": ("date|time", 3e11, 3e12)}


def _frame_table(frame: pd.DataFrame, source: str, reading: ReadOptions) -> Table:
    """An index that says anything comes after the columns, which so keep their numbers."""
    if frame.empty:
        raise InputError(f"{source} is empty")
    columns = [_frame_column(name, values) for name, values in frame.items()]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        name = index.name
        if name is None and index.dtype.kind in "iuf":
            if times_of(index) is None:
                continue
            name = "time"
        if name is None or name not in frame.columns:
            columns.append(_frame_column(name, index.to_series()))
            columns[-1].is_coordinate = True
    return _oriented(Table(source, columns, missing=reading.missing), reading)


def _frame_column(name: Any, values: pd.Series) -> Column:
    names = [] if name is None else [str(name)]
    if isinstance(name, tuple):
        names = [" ".join(map(str, name)).strip(), *map(str, name)]
    read = functools.partial(_frame_cells, values)
    if values.dtype.kind in "biuf":
        return Column(names, values.dtype.kind != "b", read, len(values))
    known = pd.Index(values.dropna()[:_SAMPLE])
    if known.inferred_type.startswith(("date", "period", "timedelta")):
        times = times_of(pd.Index(values))
        if times is not None:
            return Column(names, False, lambda: [times], len(values))
    return _text_column(names, read, len(values), as_text(known))


def _frame_cells(values: pd.Series) -> list[Part]:
    if values.dtype.kind in "biuf":
        return [values.to_numpy(float, na_value=np.nan)]
    return [as_text(values.astype(object).where(values.notna(), "").to_numpy())]


def _text_column(names: list[str], read: Any, size: int, sample: list[str]) -> Column:
    return Column(names, are_mostly_numbers(sample), functools.cache(read), size, sample)


def _as_frame(data: Any) -> pd.DataFrame | None:
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except (TypeError, ValueError):
            raise InputError("the dict must map names to columns of one length") from None
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame("value" if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else None


def _arrow_frame(source: InputFile) -> pd.DataFrame:
    require("pyarrow", "parquet")
    within(source.size, LARGEST, source.name)
    is_parquet = source.start().startswith(b"PAR1")
    with readable(source.name, "Parquet" if is_parquet else "Feather"):
        return pd.read_parquet(source.file) if is_parquet else pd.read_feather(source.file)


def _stata_frame(source: InputFile) -> pd.DataFrame:
    """A labelled variable keeps its numbers, unless each of them has a label."""
    within(source.size, LARGEST, source.name)
    with readable(source.name, "a Stata file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame = pd.read_stata(source.file, convert_categoricals=False)
        source.file.seek(0)
        with contextlib.suppress(ValueError):  # two values share a label
            for name, labels in pd.read_stata(source.file).select_dtypes("category").items():
                if labels.cat.categories.inferred_type == "string":
                    frame[name] = labels
    for name, counts in frame.select_dtypes("number").items():
        for unit, (names, least, most) in _STATA_COUNTS.items():
            is_count = re.search(names, name, re.I) and least < counts.min() <= counts.max() < most
            if is_count and (is_time_name(name) or runs_one_way(counts)):
                frame[name] = pd.to_datetime(counts.astype(float), unit=unit, origin="1960-01-01")
                start = f"{source.name}: {name} has no date format, so it is counted from 1960"
                warn(f"{start}, as in Stata; it starts on {shown(frame[name][0])}", DataWarning)
    return frame


# A sheet of an xlsx workbook, by openpyxl


def _workbook_table(source: InputFile, reading: ReadOptions) -> Table:
    sheets = _sheets(source)
    sheet = sheets[_chosen_sheet(sheets, source.name, reading)]
    used = sorted({k for row in sheet for k, value in enumerate(row) if value is not None})
    rows: list[Row] = []
    for number, row in enumerate(sheet, 1):
        cells = [_cell_text(row[k]) if k < len(row) else "" for k in used]
        rows.append((number, cells if any(cells) else []))
    table = arrange(rows, [], source.name, reading)
    table.mark = reading.decimal
    table.usual_mark = None
    return table


def _sheets(source: InputFile) -> dict[str, list[tuple[Any, ...]]]:
    with readable(source.name, "an xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it lacks
        size = sum(entry.file_size for entry in zipfile.ZipFile(source.file).infolist())
        within(size, LARGEST_IRREGULAR, f"{source.name}, unzipped,")
        load = require("openpyxl", "excel").load_workbook
        sheets = {}
        for page in load(source.file, read_only=True, data_only=True).worksheets:
            page.reset_dimensions()  # some programs record wrong ones
            sheets[page.title] = list(page.iter_rows(values_only=True))
    return sheets


def _chosen_sheet(sheets: dict[str, list[Any]], name: str, reading: ReadOptions) -> str:
    sheet = reading.sheet
    if sheet is None and reading.are_tracks and "Position" in sheets:  # Imaris's
        return "Position"
    if sheet is None:
        filled = [
            title
            for title, rows in sheets.items()
            if sum(any(isinstance(value, int | float) for value in row) for row in rows) > 2
        ]
        if len(filled) > 1:
            raise InputError(
                f"{name} has numbers on the sheets {', '.join(map(repr, filled))}; "
                f"choose one with {option('sheet')}"
            )
        sheet = [*filled, *sheets, ""][0]
    elif str(sheet).isdecimal() and sheet not in sheets:
        sheet = list(sheets)[checks.integer("the sheet's number", int(sheet), 0, len(sheets) - 1)]
    return checks.choice("sheet", sheet, sheets)


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.17e}"  # which no reader could take for thousands
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


# Named arrays as the columns of a table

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


def _array_table(arrays: list[StoredArray], source: str, reading: ReadOptions) -> Table:
    axis, where = reading.axis, reading.where
    coordinates = {array.leaf: array for array in arrays if array.dims == (array.leaf,)}
    dims = {dim for array in arrays if len(array.shape) > 1 for dim in array.dims if dim}
    places = {dim: where.pop(dim) for dim in dims & set(where)}
    places = {dim: value for dim, value in places.items() if value != "all"}
    table = Table(source, [], missing=reading.missing)
    for array in arrays:
        table.columns += _columns_of(array, source, axis, places, coordinates)
    table.undecoded = {array.name: array.undecoded for array in arrays if array.undecoded}
    if not table.columns:
        table.refuse_undecoded()
        raise InputError(f"{source} holds no series, only single values or nothing")
    return table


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
            labels = _labels(array, k, coordinates)
            labels = np.arange(array.shape[k]) if labels is None else labels
            index[k] = _place_on(labels, dim, where[dim], source)
    free = [k for k, place in enumerate(index) if isinstance(place, slice)]
    if not free or 0 in array.shape:
        return []
    is_numeric = array.dtype.kind in "biuf"
    names = [array.name, f"/{array.name}", array.leaf] if array.name else [""]
    time = _time_axis(array, free, axis)
    others = [k for k in free if k != time]
    count = math.prod(array.shape[k] for k in others)
    if time is None or len(others) > 1 or count > _MOST_COLUMNS:
        refusal = _refusal(array, free, source, time is not None)

        def refuse() -> list[Part]:
            raise refusal

        return [Column(names, is_numeric, refuse, 0, refusal=refusal)]

    @functools.cache
    def rows() -> np.ndarray:
        size = array.shape[time]
        within(max(8, array.dtype.itemsize) * size * count, LARGEST, source)
        if axis is None and count >= _FEW_COLUMNS and not is_time_name(array.dims[time]):
            warn(
                f"{source}: each of the {count} columns is taken as a series; pass "
                f"{option('axis', 0)} to confirm, or {option('axis', 1)} if each row is one",
                DataWarning,
            )
        return np.moveaxis(array.load(tuple(index)), free.index(time), -1).reshape(count, size)

    def read(number: int) -> list[Part]:
        return [_as_part(rows()[number], array.dtype.kind in "mM")]

    def column(own_names: list[str], number: int) -> Column:
        cells = functools.partial(read, number)
        roles = array.is_coordinate, array.is_bounds
        return Column(own_names, is_numeric, cells, array.shape[time], [], *roles)

    if not others:
        return [column(names, 0)]
    labels = _labels(array, others[0], coordinates)
    labels = [] if labels is None else as_text(labels)
    return [
        column([*(name and f"{name}[{k}]" for name in names), *labels[k : k + 1]], k)
        for k in range(count)
    ]


def _time_axis(array: StoredArray, free: list[int], axis: int | None) -> int | None:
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


def _labels(array: StoredArray, axis: int, coordinates: dict[str, StoredArray]) -> Any:
    """The values of the axis' coordinate, or None if it has none."""
    own = coordinates.get(array.dims[axis])
    return own.load((slice(None),)) if own and own.shape == (array.shape[axis],) else None


def _place_on(labels: np.ndarray, dim: str, value: Any, source: str) -> int:
    texts = [text.strip() for text in as_text(labels)]
    found = np.array(texts) == str(value)
    if labels.dtype.kind in "iuf":
        found = np.isclose(labels, pd.to_numeric(str(value), errors="coerce"), rtol=1e-6, atol=0)
        texts = [f"{label:.7g}" for label in labels.tolist()]
    if not found.any():
        raise InputError(f"{source} has no {dim} = {value}; the choices are {listing(texts)}")
    return int(found.argmax())


def _as_part(values: np.ndarray, are_times: bool) -> Part:
    if are_times:
        return pd.Index(values)
    if values.dtype.kind in "OU":
        times = times_of(pd.Index(values)) if not isinstance(values[0], str | bytes) else None
        return as_text(values) if times is None else times
    return values


def _arrays_in_memory(data: Any) -> list[StoredArray]:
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
    return _loaded("", data if has_fields else numeric("the array", data))


def _arrays_in_file(source: InputFile) -> list[StoredArray] | None:
    """None if the file is of no format for arrays."""
    start = source.start()
    is_hdf5 = _HDF5 in (start[:8], start[512:520], start[1024:1032], start[2048:2056])
    if start.startswith((b"MATLAB 5", b"MATLAB 7")) or source.suffix == ".mat" and 0 in start[:4]:
        return _matlab(source, is_hdf5)
    if is_hdf5:
        return _cf_decoded(_hdf5(source), source.name)
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return _cf_decoded(_classic_netcdf(source), source.name)
    if not start.startswith((b"\x93NUMPY", ZIP)):
        return None
    with readable(source.name, "an npy or npz file of numbers"):
        if not start.startswith(ZIP):
            return _loaded("", np.load(source.detached(), "r" if source.path else None))
        with np.load(source.file) as named:
            within(sum(entry.file_size for entry in named.zip.infolist()), LARGEST, source.name)
            return [stored for name in named for stored in _loaded(name, named[name])]


def _loaded(name: str, array: np.ndarray) -> list[StoredArray]:
    return _fields(StoredArray(name, array.shape, array.dtype, array.__getitem__))


def _fields(array: StoredArray) -> list[StoredArray]:
    """The array itself, unless it is of records."""

    def field(name: str) -> StoredArray:
        path = f"{array.name}/{name}".lstrip("/")
        return StoredArray(path, array.shape, array.dtype[name], lambda at: array.load(at)[name])

    names = array.dtype.names
    return [field(name) for name in names if not array.dtype[name].shape] if names else [array]


def _undecoded(name: str, kind: str) -> StoredArray:
    return StoredArray(name, (), np.dtype(object), np.empty, undecoded=kind)


# HDF5, and with it NetCDF 4 and MATLAB 7.3

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
_ELSEWHERE = "kept in another file; read that one"


def _hdf5(source: InputFile, way: int = 1) -> list[StoredArray]:
    """Each is loaded when it is needed. `way` is -1 for MATLAB, which reverses the axes."""
    import h5py

    file = source.detached()

    def load(name: str, index: tuple[Any, ...]) -> np.ndarray:
        with readable(source.name, "HDF5"), _open_hdf5(file) as stored:
            values = stored[name][index[::way]]
        return values if way > 0 else values.T

    def visit(name: str, item: Any) -> None:
        attributes = _attributes(item.attrs)
        is_dataset = isinstance(item, h5py.Dataset)
        if way < 0 and (kind := _matlab_kind(attributes, is_dataset and item.dtype.kind == "O")):
            arrays.append(_undecoded(name, kind))
        elif is_dataset and (item.is_virtual or item.external):
            arrays.append(_undecoded(name, _ELSEWHERE))
        elif is_dataset and item.shape and _NO_VARIABLE not in str(attributes.get("NAME")):
            own = functools.partial(load, name)
            array = StoredArray(name, item.shape[::way], item.dtype, own, _dims(item), attributes)
            arrays.extend(_fields(array))

    def visit_link(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            arrays.append(_undecoded(name, _ELSEWHERE))

    arrays: list[StoredArray] = []
    with readable(source.name, "HDF5"), _open_hdf5(file) as stored:
        if "study_digest" in stored.attrs:
            raise InputError(
                f"{source.name} holds a study's results, not a series; see `fastfarima summary`"
            )
        stored.visititems(visit)
        stored.visititems_links(visit_link)
        is_of_paths = stored.attrs.get("format") == "fastfarima paths"
    return [array for array in arrays if array.name == "value" or not is_of_paths]


def _open_hdf5(file: Any) -> Any:
    """HDF5 refuses a file that this process has open, unless it is opened in the same way."""
    import h5py

    if isinstance(file, Path):
        for locking in (False, None, True):
            with contextlib.suppress(OSError):
                return h5py.File(file, "r", locking=locking)
    return h5py.File(file, "r")


def _attributes(attributes: Any) -> dict[str, Any]:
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


# MATLAB. SciPy and h5py read plain arrays, and mat-io decodes the rest.

_MATLAB_NUMBERS = r"double|single|u?int\d+|logical"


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
            yield from _loaded(f"{name}/{key}", column.to_numpy())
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
        yield from _loaded(name, item.astype(object) if item.dtype.kind == "T" else item)
    elif item.size > 1 and all(_is_word(cell) for cell in item.flat):
        yield from _loaded(
            name, np.array(["".join(cell) for cell in item.flat]).reshape(item.shape)
        )
    else:
        for place, cell in np.ndenumerate(item.squeeze()):
            cell = dict(zip(item.dtype.names, cell, strict=True)) if item.dtype.names else cell
            yield from _matlab_arrays(name + "".join(f"[{k}]" for k in place), cell)


def _is_word(cell: Any) -> bool:
    return type(cell) is np.ndarray and cell.dtype.kind == "U" and cell.size < 2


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
            described = variable.dimensions[: data.ndim], _attributes(variable._attributes)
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


def _cf_decoded(arrays: list[StoredArray], source: str) -> list[StoredArray]:
    def decoded(array: StoredArray) -> StoredArray:
        units = str(array.attributes.get("units"))
        since = re.match(r"(?i)\s*(month|year)?\w* +since +[-\d]", units)
        is_time = bool(since and (array.is_coordinate or not since[1]))
        load = functools.partial(_cf_values, array, is_time, source)
        dtype = np.dtype("M8") if is_time else array.dtype
        return dataclasses.replace(array, dtype=dtype, load=load)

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


# Tracks: MATLAB's cell arrays, and TrackMate's XML, whose export is the ISBI challenge's form too

_OF_SPOT = ("FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z")


def stacked_tracks(tracks: dict[Any, np.ndarray]) -> pd.DataFrame:
    """Arrays of (frame, column) as one table, whose index has their names and the frames."""
    lengths = np.array([len(track) for track in tracks.values()])
    frames = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    labels = pd.Index(list(tracks)).repeat(lengths), frames
    index = pd.MultiIndex.from_arrays(labels, names=["track", "frame"])
    return pd.DataFrame(np.concatenate(list(tracks.values())), index)


def _spots_in_cells(arrays: list[StoredArray], source: str) -> pd.DataFrame | None:
    """Of a MATLAB cell array or struct array with a track in each element, if it is the data."""
    variables: dict[str, dict[Any, np.ndarray]] = {}
    for array in arrays:
        parts = re.fullmatch(r"([^[]*)\[([][\d]+)\](?:/(.+))?", array.name)
        if parts and array.dtype.kind in "iuf" and len(array.shape) in (1, 2) and all(array.shape):
            track = int(parts[2]) if parts[2].isdecimal() else f"[{parts[2]}]"
            variables.setdefault(parts[3] or parts[1], {})[track] = np.c_[array.load(())]
    size = sum(cell.size for cells in variables.values() for cell in cells.values())
    if 2 * size <= sum(np.prod(array.shape) for array in arrays):
        return None
    tables = []
    for name, cells in variables.items():
        heights, widths = map(set, zip(*(cell.shape for cell in cells.values()), strict=True))
        if len(widths) > 1 or len(heights) == 1 and 1 < max(widths) > 4 >= max(heights):
            cells, widths = {track: cell.T for track, cell in cells.items()}, heights
        if len(widths) == 1 and any(len(cell) > 1 for cell in cells.values()):
            table = stacked_tracks(cells)
            is_named = widths == {1} and len(variables) > 1
            tables.append(table.set_axis([name], axis=1) if is_named else table)
    spots = pd.concat(tables, axis=1) if len(set(map(len, tables))) == 1 else None
    if variables and (spots is None or not spots.columns.is_unique):
        raise InputError(
            f"{source}: the cells of {', '.join(variables)} do not make one set of tracks; "
            "save one cell array, with a matrix of the same columns in each cell"
        )
    return spots


def _trackmate_frame(source: InputFile) -> pd.DataFrame:
    within(source.size, LARGEST_IRREGULAR, source.name)
    rows = []
    if b"<!DOCTYPE" not in source.start() and b"<html" not in source.start():
        with readable(source.name, "TrackMate's XML"):
            root = ElementTree.parse(source.file).getroot()
            rows = _of_model(root, source.name) if root.tag == "TrackMate" else _of_export(root)
    if not rows:
        raise InputError(
            f"{source.name} is XML or HTML with no tracks of TrackMate's; save the data as CSV"
        )
    return pd.DataFrame(rows, columns=["track", "frame", "x", "y", "z"]).dropna(axis=1, how="all")


def _of_model(root: ElementTree.Element, source: str) -> list[list[Any]]:
    spots = {spot.get("ID"): spot for spot in root.iter("Spot")}
    tracks = root.findall(".//AllTracks/Track")
    if root.find(".//FilteredTracks") is not None:
        kept = {entry.get("TRACK_ID") for entry in root.iter("TrackID")}
        hidden = sum(track.get("TRACK_ID") not in kept for track in tracks)
        tracks = [track for track in tracks if track.get("TRACK_ID") in kept]
        if hidden:
            warn(f"{source}: TrackMate's filters hide {hidden:,} track(s), left out", DataWarning)
    rows = []
    for track in tracks:
        ends = ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
        for spot in dict.fromkeys(edge.get(end) for edge in track.iter("Edge") for end in ends):
            values = (float(spots[spot].get(name, "nan")) for name in _OF_SPOT)
            rows.append([int(track.get("TRACK_ID", "")), *values])
    return rows


def _of_export(root: ElementTree.Element) -> list[list[Any]]:
    return [
        [number, *(float(spot.get(name, "nan")) for name in "txyz")]
        for number, particle in enumerate(root.iter("particle"))
        for spot in particle.iter("detection")
    ]
