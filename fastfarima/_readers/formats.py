"""From a file of any supported format to a table."""

import contextlib
import datetime
import functools
import io
import math
import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._compute.machine import format_bytes
from .._core import checks
from .._core.errors import InputError, TooLargeError
from .._core.extras import require
from .._core.text import decode, detect_encoding
from .columns import Column, Table
from .delimited import Row, split_rows
from .layout import arrange

LARGEST_TEXT, LARGEST_ARRAY = (
    200 * 10**6,
    2 * 10**9,
)  # bytes; a workbook counts as its unzipped text
_MOST_COLUMNS = 100_000
_HDF5, _NPY, _ZIP = b"\x89HDF\r\n\x1a\n", b"\x93NUMPY", b"PK\x03\x04"
_UNSUPPORTED = {
    b"\x1f\x8b": "is compressed; unpack it, or pipe it in with zcat",
    b"\xd0\xcf\x11\xe0": "is an old Excel workbook; save it as .xlsx or CSV",
    b"PAR1": "is a Parquet file; save it as CSV",
    b"II*\x00": "is a TIFF image; make a track of it with `fastfarima track`",
}


def _within(size: float, limit: int, source: str) -> None:
    if size > limit:
        remedy = (
            "save the series as .npy or HDF5"
            if limit == LARGEST_TEXT
            else "load the part that you need, and pass the array"
        )
        raise TooLargeError(f"{source} is larger than the limit of {format_bytes(limit)}; {remedy}")


@contextlib.contextmanager
def readable(source: str, kind: str) -> Iterator[None]:
    """Libraries raise all kinds of errors on a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{source} cannot be read as {kind}; it may be damaged ({error})"
        ) from error


def _load(source: Any) -> tuple[str, bytes, Path | None]:
    """The name; the bytes, or only the first of an array file; and its path if it is one."""
    if hasattr(source, "read") or source == "-":
        stream = source if source != "-" else getattr(sys.stdin, "buffer", sys.stdin)
        name, raw = (
            "standard input" if source == "-" else "the stream",
            stream.read(LARGEST_TEXT + 1),
        )
        _within(len(raw), LARGEST_TEXT, name)
        return name, raw.encode() if isinstance(raw, str) else raw, None
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f'the source must be a path, an open file or "-", not {type(source).__name__}'
        )
    if (path := Path(source)).is_dir() or not path.exists():
        raise InputError(
            f"{path} is a folder, not a file" if path.is_dir() else f"there is no file {path}"
        )
    with path.open("rb") as file:
        if (start := file.read(8)).startswith((_HDF5, _NPY)) and path.is_file():
            return str(path), start, path
        _within(path.stat().st_size, LARGEST_TEXT, str(path))
        _within(len(raw := start + file.read(LARGEST_TEXT)), LARGEST_TEXT, str(path))
    return str(path), raw, None


def read_table(
    source: Any,
    *,
    missing: Any = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> Table:
    markers = [str(marker).strip() for marker in checks.listed(missing)]
    header = (
        None
        if header is None
        else checks.integer("header (a line's number from 1, or 0 for none)", header, 0)
    )
    decimal = None if decimal is None else checks.choice("decimal mark", decimal, [".", ","])
    name, raw, path = _load(source)
    for signature, problem in _UNSUPPORTED.items():
        if raw.startswith(signature):
            raise InputError(f"{name} {problem}")
    if raw.startswith((_HDF5, _NPY)):
        read = _hdf5_columns if raw.startswith(_HDF5) else _npy_columns
        return Table(name, read(path or io.BytesIO(raw), name), missing=markers)
    if raw.startswith(_ZIP):
        table = arrange(_sheet_rows(raw, name, sheet), [], name, header, markers)
        table.mark, table.usual_mark = decimal, None  # its own numbers are written out in full
        return table
    rows, comments, delimiter = split_rows(_text(raw, name, encoding), name, delimiter, decimal)
    table = arrange(rows, comments, name, header, markers)
    table.mark, table.usual_mark = decimal or table.mark, None if delimiter == ";" else "."
    return table


def _text(raw: bytes, source: str, encoding: str | None) -> str:
    if encoding is None and detect_encoding(raw) == "utf-8":
        try:
            raw.decode()
        except (
            UnicodeDecodeError
        ):  # a code page: digits are the same in all, and only names may differ
            raw = raw.decode("cp1252", "replace").encode()
    text = decode(raw, source, encoding, "pass the right `encoding=`").rstrip("\0")
    if "\0" in text:
        raise InputError(
            f"{source} is not text, xlsx, npy or HDF5; if it is text, pass its `encoding=`"
        )
    if not text.strip():
        raise InputError(f"{source} is empty")
    return text


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"
    return (
        ""
        if value is None
        else value.isoformat()
        if isinstance(value, datetime.date)
        else str(value)
    )


def _sheet_rows(raw: bytes, source: str, sheet: str | int | None) -> list[Row]:
    with readable(source, "an xlsx workbook"):
        entries = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        if not any(entry.filename.startswith("xl/") for entry in entries):
            raise InputError(
                f"{source} is a zip archive, but not an xlsx workbook; unpack it, or save it as CSV"
            )
        _within(sum(entry.file_size for entry in entries), LARGEST_TEXT, f"{source}, unzipped,")
        book = require("openpyxl", "excel").load_workbook(
            io.BytesIO(raw), read_only=True, data_only=True
        )
        sheets = {}
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record wrong ones
            sheets[page.title] = list(page.iter_rows(values_only=True))
    if sheet is None:
        filled = [
            name
            for name, rows in sheets.items()
            if sum(any(isinstance(v, int | float) for v in row) for row in rows) > 2
        ]
        if len(filled) > 1:
            raise InputError(
                f"{source} has numbers on the sheets {', '.join(map(repr, filled))}; "
                "choose one with `sheet=`"
            )
        sheet = (filled or list(sheets))[0]
    elif sheet not in sheets and str(sheet).isdecimal():
        sheet = list(sheets)[checks.integer("the sheet's number", int(sheet), 0, len(sheets) - 1)]
    rows = sheets[checks.choice("sheet", sheet, sheets)]
    used = sorted({k for row in rows for k, value in enumerate(row) if value is not None})
    return [
        (
            number,
            [_cell_text(row[k]) if k < len(row) else "" for k in used]
            if any(v is not None for v in row)
            else [],
        )
        for number, row in enumerate(rows, 1)
    ]


def _array_columns(
    name: str, shape: tuple[int, ...], dtype: np.dtype, load: Any, source: str
) -> list[Column]:
    def column(label: str, kind: np.dtype, key: Any) -> Column:
        def read() -> np.ndarray:
            _within(max(8, dtype.itemsize) * math.prod(shape), LARGEST_ARRAY, source)
            return np.asarray(load()[key]).ravel()

        return Column([label], kind.kind in "biuf", read, "...")

    if dtype.names:
        return [column(f"{name}/{field}".lstrip("/"), dtype[field], field) for field in dtype.names]
    if sum(size > 1 for size in shape) == 1:
        return [column(name, dtype, ...)]
    count = shape[1] if len(shape) == 2 and shape[0] and shape[1] <= _MOST_COLUMNS else 0
    return [column(name and f"{name}[{k}]", dtype, (slice(None), k)) for k in range(count)]


def _npy_columns(file: Any, source: str) -> list[Column]:
    with readable(source, "an npy array of numbers"):
        array = np.load(file, mmap_mode="r" if isinstance(file, Path) else None, allow_pickle=False)
    if not (columns := _array_columns("", array.shape, array.dtype, lambda: array, source)):
        raise InputError(
            f"{source} has the shape {array.shape}; a series, or a series in each column, is needed"
        )
    return columns


def _hdf5_columns(file: Any, source: str) -> list[Column]:
    import h5py

    def load(name: str) -> np.ndarray:
        with readable(source, "HDF5"), h5py.File(file, "r", locking=False) as stored:
            return stored[name][()]

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not (
            item.is_virtual or item.external
        ):  # those name other files
            columns.extend(
                _array_columns(
                    name, item.shape or (), item.dtype, functools.partial(load, name), source
                )
            )

    columns: list[Column] = []
    with readable(source, "HDF5"), h5py.File(file, "r", locking=False) as stored:
        if "study_digest" in stored.attrs:
            raise InputError(
                f"{source} holds a study's results, not a series; see `fastfarima summary`"
            )
        stored.visititems(visit)
    for column in columns:
        column.names += [f"/{column.name}", column.name.rpartition("/")[2]]
    return columns
