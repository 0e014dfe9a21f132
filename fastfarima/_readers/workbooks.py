"""A sheet of an xlsx workbook, by openpyxl."""

import datetime
import warnings
import zipfile
from typing import TYPE_CHECKING, Any

from .._core import checks
from .._core.errors import InputError
from .._core.extras import require
from .columns import Table
from .delimited import Row
from .layout import arrange
from .sources import LARGEST_IRREGULAR, Source, readable, within

if TYPE_CHECKING:
    from .formats import Reading


def is_workbook(source: Source) -> bool:
    with readable(source.name, "a zip archive or a workbook"):
        return any(name.startswith("xl/") for name in zipfile.ZipFile(source.file).namelist())


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.17e}"  # which no reader could take for thousands
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _sheets(source: Source) -> dict[str, list[tuple[Any, ...]]]:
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


def _chosen_sheet(sheets: dict[str, list[Any]], name: str, reading: "Reading") -> str:
    sheet = reading.sheet
    if sheet is None and reading.usual_sheet in sheets:
        return reading.usual_sheet
    if sheet is None:
        filled = [
            title
            for title, rows in sheets.items()
            if sum(any(isinstance(value, int | float) for value in row) for row in rows) > 2
        ]
        if len(filled) > 1:
            raise InputError(
                f"{name} has numbers on the sheets {', '.join(map(repr, filled))}; "
                "choose one with `sheet=`"
            )
        sheet = [*filled, *sheets, ""][0]
    elif str(sheet).isdecimal() and sheet not in sheets:
        sheet = list(sheets)[checks.integer("the sheet's number", int(sheet), 0, len(sheets) - 1)]
    return checks.choice("sheet", sheet, sheets)


def workbook_table(source: Source, reading: "Reading") -> Table:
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
