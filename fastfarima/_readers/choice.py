"""Which columns of a table hold the values."""

import re
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, warn
from .._core.times import is_time_name
from . import numbers
from .columns import Column, Table
from .groups import ALL
from .timeline import Timeline
from .track_columns import has_several_tracks

_LONGEST_ROW = 7  # one row with more numbers than this is a series


def wants_each(table: Table, column: Any) -> bool:
    return isinstance(column, str) and column == ALL and not table.named(ALL)


def named_columns(table: Table, column: Any) -> list[Column]:
    if isinstance(column, str) and ":" in column and not table.named(column):
        first, last = (table.columns.index(table.find(end)) for end in column.split(":", 1))
        column = range(first, last + 1)
    keys = checks.listed(column)
    if not keys:
        raise InputError("column names no column; write a range as FIRST:LAST")
    return [table.find(key) for key in keys]


def lone_row(table: Table) -> list[Column]:
    numeric = [column for column in table.columns if column.is_numeric]
    is_row = table.line_of and table.columns[0].size == 1 and len(numeric) > _LONGEST_ROW
    return numeric if is_row else []


def value_columns(table: Table, timeline: Timeline, labels: list[Column]) -> list[Column]:
    """Those that are not times, counters or labels, with any whose numbers cannot be read."""
    taken = {*timeline.columns, *timeline.counters, *labels}
    free = [column for column in table.columns if not column.is_coordinate and column not in taken]
    found = [column for column in free if column.is_numeric or _is_nearly_numeric(column)]
    if found:
        return found
    if len(table.columns) == 1 and table.columns[0].is_numeric:
        (only,) = table.columns
        has_dates = timeline.times is not None and timeline.times.dtype.kind == "M"
        if not has_dates and not (only in taken and _is_time_by_name(only, timeline)):
            return [only]
    empty = [
        column for column in free if column.sample and all(map(numbers.is_missing, column.sample))
    ]
    if empty:
        raise InputError(f"{table.source} has no values: {table.listing(empty)} is empty")
    raise InputError(
        f"{table.source} has no column of values, only times or labels: "
        f"{table.listing(table.columns)}; to take one all the same, name it with `column=`"
    )


def _is_time_by_name(column: Column, timeline: Timeline) -> bool:
    return is_time_name(column.name) and column in timeline.columns


def _is_nearly_numeric(column: Column) -> bool:
    """Such as 1.2M: it cannot be read, but may well be the one that is wanted."""
    near = [numbers.is_nearly_number(cell) and cell.count(".") == 1 for cell in column.sample]
    return 2 * sum(near) > len(near)


def _is_constant(table: Table, column: Column) -> bool:
    if len(set(column.sample)) != 1 or not column.is_numeric or column.size < 8:
        return False
    try:
        return bool(np.ptp(table.values(column)) == 0)
    except InputError:
        return False


def only_column(table: Table, candidates: list[Column]) -> Column:
    if len(candidates) == 1:
        return candidates[0]
    varying = [column for column in candidates if not _is_constant(table, column)]
    if len(varying) == 1:
        warn(
            f"{table.source}: {table.title(varying[0])} is taken, since no other varies",
            DataWarning,
        )
        return varying[0]
    other = ""
    if has_several_tracks(table):
        other = "; or, as it holds tracks, use read_tracks or --track"
    elif 2 * sum(bool(re.search(r"(19|20)\d\d", one.name)) for one in candidates) > len(candidates):
        other = "; or, if each row is a series, pass `axis=1`"
    raise InputError(
        f"{table.source} has several columns of values: {table.listing(candidates)}; "
        f'choose one with `column=`, or take each with `column="all"`{other}'
    )
