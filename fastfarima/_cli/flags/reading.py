"""The flags that say how to read a data file."""

from typing import Any

from .values import count


def add_reading(add: Any) -> None:
    add("file", metavar="FILE", help="CSV, TSV, text, xlsx, npy or HDF5; - is standard input")
    add("--column", metavar="C", help="a name, a number from 0, or FIRST:LAST to read row by row")
    add("--track", metavar="ID", help="read particle tracks, and take this one or the 'longest'")
    add("--duplicates", default="error", help="error (default) or drop, for a track that splits")
    add("--gaps", default="error", help="error (default), interpolate, longest or drop")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="one more marker of a missing value",
    )
    add("--delimiter", help="between columns (default: detected)")
    add("--decimal", help=". or , (default: detected)")
    add("--encoding", help="default: UTF-8, or what a byte-order mark says")
    add("--header", type=count, metavar="LINE", help="the line with the column names; 0 for none")
    add("--sheet", help="of a workbook: its name, or its number from 0")
    add("--kind", default="increments", help="increments (default: the stationary series) or path")
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")
