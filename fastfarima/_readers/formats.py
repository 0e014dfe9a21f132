"""From a file of any supported format, or data in memory, to a table."""

import os
import re
from dataclasses import dataclass, field
from typing import Any

from .._core import checks
from .._core.errors import InputError
from . import array_files, frames
from .array_tables import array_table
from .columns import Table
from .sources import ZIP, Source, opened
from .text_files import text_table
from .trackmate import trackmate_frame
from .workbooks import is_workbook, workbook_table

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


@dataclass
class Reading:
    """A user's options for reading, checked."""

    missing: Any = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    axis: int | None = None
    where: Any = None
    usual_sheet: str | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        markers = [] if self.missing is None else checks.listed(self.missing)
        self.missing = [str(marker).strip() for marker in markers]
        if self.header is not None:
            name = "header (a line's number from 1, or 0 for none)"
            self.header = checks.integer(name, self.header, 0)
        if self.decimal is not None:
            checks.choice("decimal mark", self.decimal, [".", ","])
        if self.axis is not None:
            self.axis = checks.integer("axis", self.axis, -2, 1) % 2
        for name in ("delimiter", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}")
        if self.where is not None and not hasattr(self.where, "items"):
            raise InputError(
                f"where must map columns to values, as {{'ticker': 'AA'}}, not {self.where!r}"
            )
        self.where = dict(self.where or {})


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
    frame = frames.as_frame(data)
    if frame is not None:
        return _turned(frames.frame_table(frame, "the table"), reading)
    arrays = array_files.in_memory(data)
    return array_table(arrays, "the array", reading.axis, reading.where)


def _of_file(source: Source, reading: Reading) -> Table:
    start = source.start()
    for signature, problem in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InputError(f"{source.name} {problem}")
    if start.startswith(ZIP) and is_workbook(source):
        return _turned(workbook_table(source, reading), reading)
    read_arrays = array_files.reader_for(source)
    if read_arrays:
        return array_table(read_arrays(source), source.name, reading.axis, reading.where)
    if start.startswith((b"PAR1", b"ARROW1")):
        frame = frames.arrow_frame(source)
    elif re.match(_STATA, start):
        frame = frames.stata_frame(source)
    elif re.match(_XML, start):
        frame = trackmate_frame(source)
    else:
        return _turned(text_table(source, reading), reading)
    return _turned(frames.frame_table(frame, source.name), reading)


def _turned(table: Table, reading: Reading) -> Table:
    table.missing = reading.missing
    return frames.transposed(table) if reading.axis == 1 else table
