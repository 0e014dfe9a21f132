"""The flags that say how to read a data file."""

import argparse
from typing import Any

from .values import count, value_of

_FORMATS = (
    "CSV or other text, xlsx, npy, HDF5, MATLAB, Stata, NetCDF, Parquet or TrackMate's XML; "
    "- is standard input"
)


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write a name, = and a value, not {text!r}")
    return name, value


def add_reading(add: Any) -> None:
    add("file", metavar="FILE", help=_FORMATS)
    add("--column", metavar="C", help="a name, a number from 0, all, or FIRST:LAST to read by rows")
    add(
        "--where",
        action="append",
        type=pair,
        default=[],
        metavar="NAME=VALUE",
        help="take the rows in which a column has this value; the value all takes each group",
    )
    add("--axis", type=count, help="0 if time runs down each column, 1 if along each row")
    add("--time", metavar="C", help="the column of times (default: detected), or false for none")
    add("--dayfirst", type=value_of, metavar="true|false", help="is 01/02/2021 in February?")
    add("--track", metavar="ID", help="read particle tracks, and take this one, longest or all")
    add(
        "--track-columns",
        nargs="+",
        action="extend",
        type=pair,
        default=[],
        metavar="ROLE=NAME",
        help="other names for the columns track, frame, time, x, y and z",
    )
    add(
        "--duplicates",
        default="error",
        help="error (default), drop or keep: for repeated times, or a track that splits",
    )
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
