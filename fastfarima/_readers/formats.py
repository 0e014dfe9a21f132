"""From a file of any supported format, or data in memory, to a table."""

import contextlib
import datetime
import functools
import os
import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import DataWarning, InputError, option, require, warn
from .._data.arrays import as_pandas
from .._data.dates import is_time_name, runs_one_way, shown, times_of
from .array_files import StoredArray, array_table, arrays_in_file, arrays_in_memory
from .columns import Column, Part, Table, as_text, is_missing, is_number
from .sources import LARGEST, LARGEST_IRREGULAR, ZIP, InputFile, Reading, opened, readable, within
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


def read_table(source: Any, reading: Reading) -> Table:
    """The keys of `reading.where` that pick a place in an array are used, and removed."""
    if hasattr(source, "read") or isinstance(source, str | os.PathLike):
        with opened(source) as file:
            table = _of_file(file, reading)
    else:
        table = _of_data(source, reading)
    table.missing = reading.missing
    return table


def _of_data(data: Any, reading: Reading) -> Table:
    frame = as_frame(data)
    if frame is not None:
        return _turned(frame_table(frame, "the table"), reading)
    return array_table(arrays_in_memory(data), "the array", reading.axis, reading.where)


def _of_file(source: InputFile, reading: Reading) -> Table:
    start = source.start()
    for signature, problem in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InputError(f"{source.name} {problem}")
    if start.startswith(ZIP) and is_workbook(source):
        return _turned(workbook_table(source, reading), reading)
    arrays = arrays_in_file(source)
    if arrays is not None:
        spots = _spots_in_cells(arrays, source.name) if reading.are_tracks else None
        if spots is not None:
            return frame_table(spots, source.name)
        return array_table(arrays, source.name, reading.axis, reading.where)
    if start.startswith((b"PAR1", b"ARROW1")):
        frame = arrow_frame(source)
    elif re.match(_STATA, start):
        frame = stata_frame(source)
    elif re.match(_XML, start):
        frame = trackmate_frame(source)
    else:
        return _turned(text_table(source, reading), reading)
    return _turned(frame_table(frame, source.name), reading)


def _turned(table: Table, reading: Reading) -> Table:
    table.missing = reading.missing
    return transposed(table) if reading.axis == 1 else table


# A sheet of an xlsx workbook, by openpyxl


def is_workbook(source: InputFile) -> bool:
    with readable(source.name, "a zip archive or a workbook"):
        return any(name.startswith("xl/") for name in zipfile.ZipFile(source.file).namelist())


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.17e}"  # which no reader could take for thousands
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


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


def _chosen_sheet(sheets: dict[str, list[Any]], name: str, reading: Reading) -> str:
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


def workbook_table(source: InputFile, reading: Reading) -> Table:
    sheets = _sheets(source)
    sheet = sheets[_chosen_sheet(sheets, source.name, reading)]
    used = sorted({k for row in sheet for k, value in enumerate(row) if value is not None})
    rows: list[Row] = []
    for number, row in enumerate(sheet, 1):
        cells = [_cell_text(row[k]) if k < len(row) else "" for k in used]
        rows.append((number, cells if any(cells) else []))
    table = arrange(rows, [], source.name, reading.header, reading.missing)
    table.mark = reading.decimal
    table.usual_mark = None
    return table


# TrackMate's XML: its model, and its export of tracks, which is the ISBI challenge's form too

_NAMES = ["track", "frame", "x", "y", "z"]
_OF_SPOT = ("FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z")


def _of_export(root: ElementTree.Element) -> list[list[Any]]:
    return [
        [number, *(float(spot.get(name, "nan")) for name in "txyz")]
        for number, particle in enumerate(root.iter("particle"))
        for spot in particle.iter("detection")
    ]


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


def trackmate_frame(source: InputFile) -> pd.DataFrame:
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
    return pd.DataFrame(rows, columns=_NAMES).dropna(axis=1, how="all")


# Tables that pandas holds or reads: DataFrames, Parquet, Feather and Stata

_SAMPLE = 50


def as_frame(data: Any) -> pd.DataFrame | None:
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except (TypeError, ValueError):
            raise InputError("the dict must map names to columns of one length") from None
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame("value" if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else None


def arrow_frame(source: InputFile) -> pd.DataFrame:
    require("pyarrow", "parquet")
    within(source.size, LARGEST, source.name)
    is_parquet = source.start().startswith(b"PAR1")
    with readable(source.name, "Parquet" if is_parquet else "Feather"):
        return pd.read_parquet(source.file) if is_parquet else pd.read_feather(source.file)


# The names and the range of Stata's counts from 1960. Other programs' counts are larger.
_STATA_COUNTS = {"D": ("dat(e|um)|fecha", 2200, 33_000), "ms": ("date|time", 3e11, 3e12)}


def stata_frame(source: InputFile) -> pd.DataFrame:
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


def _cells(values: pd.Series) -> list[Part]:
    if values.dtype.kind in "biuf":
        return [values.to_numpy(float, na_value=np.nan)]
    return [as_text(values.astype(object).where(values.notna(), "").to_numpy())]


def text_column(names: list[str], read: Any, size: int, sample: list[str]) -> Column:
    """It is numeric if most of its cells are numbers written as text."""
    filled = [cell for cell in sample if not is_missing(cell)]
    is_numeric = 2 * sum(map(is_number, filled)) > len(filled)
    return Column(names, is_numeric, functools.cache(read), size, sample)


def _column(name: Any, values: pd.Series) -> Column:
    names = [] if name is None else [str(name)]
    if isinstance(name, tuple):
        names = [" ".join(map(str, name)).strip(), *map(str, name)]
    read = functools.partial(_cells, values)
    if values.dtype.kind in "biuf":
        return Column(names, values.dtype.kind != "b", read, len(values))
    known = pd.Index(values.dropna()[:_SAMPLE])
    if known.inferred_type.startswith(("date", "period", "timedelta")):
        times = times_of(pd.Index(values))
        if times is not None:
            return Column(names, False, lambda: [times], len(values))
    return text_column(names, read, len(values), as_text(known))


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """An index that says anything comes after the columns, which so keep their numbers."""
    if frame.empty:
        raise InputError(f"{source} is empty")
    columns = [_column(name, values) for name, values in frame.items()]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        name = index.name
        if name is None and index.dtype.kind in "iuf":
            if times_of(index) is None:
                continue
            name = "time"
        if name is None or name not in frame.columns:
            columns.append(_column(name, index.to_series()))
            columns[-1].is_coordinate = True
    return Table(source, columns)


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


def transposed(table: Table) -> Table:
    """For a table with a series in each row, under a header of times."""
    first = table.columns[0]
    along = [one for one in table.columns if one.is_numeric and not one.is_coordinate]
    dated = [one for one in along if any(map(str.isdecimal, one.name))]
    if 2 * len(dated) > len(along):
        start, stop = (table.columns.index(one) for one in (dated[0], dated[-1]))
        along = table.columns[start : stop + 1]  # with any that are empty
    if not along:
        raise InputError(f"{table.source} has no column of values")
    others = [one for one in table.columns if one not in set(along)]
    labels = [as_text(np.concatenate([as_text(part) for part in one.read()])) for one in others[:4]]
    rows = np.transpose([table.values(one) for one in along])

    def row(number: int) -> list[Part]:
        return [rows[number]]

    columns = [
        Column([own[k].strip() for own in labels], True, functools.partial(row, k), len(along))
        for k in range(first.size)
    ]
    names = [one.name for one in along]
    if all(names):
        columns.append(text_column(["time"], lambda: [names], len(names), names[:_SAMPLE]))
        columns[-1].is_coordinate = True
    return Table(table.source, columns, missing=table.missing)
