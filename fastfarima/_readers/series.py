"""Reading one series."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, warn
from .._core.public import public
from .._tracks.track import stretches
from .columns import Column, Table
from .formats import read_table
from .timeline import in_time_order, is_index
from .tracks import has_several_tracks

GAPS = ("keep", "error", "interpolate", "longest", "drop")
_FILLER = re.compile(r"-9{2,}(\.9+)?|-9\.99+|9{4,}(\.9+)?")


@public
def read_series(
    source: Any,
    column: Any = None,
    *,
    gaps: str = "keep",
    missing: Any = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> np.ndarray:
    """A series from CSV, TSV, text, xlsx, npy or HDF5. The source "-" is standard input.

    `column` is a name or a number from 0, and is needed if there are several columns of values. A
    list of them, or "Jan:Dec", is read row by row. Missing values at the ends are trimmed. For
    those within, `gaps` is "keep" (as NaN), "error", "interpolate", "longest" (the longest stretch
    without any) or "drop". `missing` names more markers, and `header` is the line of the column
    names, or 0 for none. The rest is detected unless given.
    """
    checks.choice("gaps", gaps, GAPS)
    table = read_table(
        source,
        missing=missing,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
    )
    chosen = _choose(table, column)
    if has_several_tracks(table):
        warn(
            f"{table.source} seems to hold several tracks, which this runs together; "
            "use read_tracks, or --track",
            DataWarning,
        )
    columns = [table.values(one) for one in chosen]
    if len({values.size for values in columns}) > 1:
        raise InputError(
            f"{table.source}: the columns differ in length, so they cannot be read row by row"
        )
    order = in_time_order(table, chosen)
    values, rows = np.transpose(columns)[order].ravel(), range(columns[0].size)[order]
    _warn_of_fillers(values, table.source)
    return _close_gaps(values, gaps, table.source, lambda k: table.place(rows[k // len(chosen)]))


def _choose(table: Table, column: Any) -> list[Column]:
    if isinstance(column, str) and ":" in column and not table.named(column):
        first, last = (table.columns.index(table.find(end)) for end in column.split(":", 1))
        column = range(first, last + 1)
    if column is not None:
        if not (keys := checks.listed(column)):
            raise InputError("column names no column; write a range as FIRST:LAST")
        return [table.find(key) for key in keys]
    numeric = [one for one in table.columns if one.is_numeric]
    if (
        len(numeric) == 1
        and len(table.columns) == 1
        or (table.lines and len(table.lines) == 1 and len(numeric) > 7)
    ):
        return numeric  # one column, or one row
    candidates = [one for one in numeric if not is_index(table, one)]
    if len(candidates) == 1:
        return candidates
    if not candidates:
        raise InputError(
            f"{table.source} has no column of values, only "
            f"{table.listing(table.columns) or 'nothing'}; name one with `column=`"
        )
    tracks = "; or, as it holds tracks, use read_tracks or --track" * has_several_tracks(table)
    raise InputError(
        f"{table.source} has several columns of values: {table.listing(candidates)}; "
        f"choose one with `column=`{tracks}"
    )


def _warn_of_fillers(values: np.ndarray, source: str) -> None:
    present = values[~np.isnan(values)]
    for extreme in (present.min(), present.max()) if present.size else ():
        rest = present[present != extreme]
        if (
            _FILLER.fullmatch(text := f"{extreme:.10g}")
            and rest.size
            and abs(rest - extreme).min() > 2 * rest.std()
        ):
            warn(
                f"{source} holds {text} {present.size - rest.size} time(s); "
                f'if that stands for a gap, pass `missing="{text}"`',
                DataWarning,
            )


def _close_gaps(
    values: np.ndarray, gaps: str, source: str, place: Callable[[int], str]
) -> np.ndarray:
    runs = stretches(~np.isnan(values))
    if not runs:
        raise InputError(f"{source}: every value in the column is missing")
    if trimmed := values.size - (runs[-1].stop - runs[0].start):
        warn(
            f"{source}: {trimmed:,} missing value(s) at the "
            f"{'start' if runs[-1].stop == values.size else 'ends' if runs[0].start else 'end'} "
            "are left out",
            DataWarning,
        )
    inner = values[runs[0].start : runs[-1].stop]
    if len(runs) == 1:
        return inner
    present = ~np.isnan(inner)
    if gaps in ("keep", "error"):
        message = (
            f"{source} has {(~present).sum():,} missing value(s), the first at "
            f"{place(runs[0].stop)}{', kept as NaN' * (gaps == 'keep')}; "
            'pass `gaps="interpolate"`, `gaps="longest"` for the longest stretch without any, '
            'or `gaps="drop"`'
        )
        if gaps == "error":
            raise InputError(message)
        warn(message, DataWarning)
        return inner
    if gaps == "longest":
        return values[max(runs, key=lambda run: run.stop - run.start)]
    return (
        inner[present]
        if gaps == "drop"
        else np.interp(np.arange(inner.size), np.flatnonzero(present), inner[present])
    )
