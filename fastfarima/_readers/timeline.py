"""Telling a column of times from one of values, and checking that the times are even."""

import contextlib
import re

import numpy as np

from .._core.errors import DataWarning, InputError, warn
from .columns import Column, Table

_TIME_NAME = re.compile(
    r"(t|i|time|times?tamp|date|date ?time|year|month|day|hour|minute|week"
    r"|index|frame|step|unnamed: \d+)( ?[(\[].*)?",
    re.IGNORECASE,
)
_DAY = 86400.0


def is_index(table: Table, column: Column) -> bool:
    """It is named as a time, or counts evenly, or is a row number that has no name in the
    header."""
    if any(_TIME_NAME.fullmatch(name) for name in column.names):
        return True
    with contextlib.suppress(InputError):
        steps = np.diff(table.values(column)) if column is table.columns[0] else np.empty(0)
        if steps.size > 1 and steps.min() > 0:
            return bool(
                np.mean(np.isclose(steps, np.median(steps), rtol=0.02)) > 0.9
                or (column.names and not column.name)
            )
    return False


def _times(table: Table, column: Column) -> np.ndarray | None:
    """Numbers, or seconds for dates that are written year first."""
    import pandas as pd

    with contextlib.suppress(ValueError, TypeError):
        if column.is_numeric:
            return table.values(column) if is_index(table, column) else None
        dates = pd.to_datetime([cell.strip() for cell in column.read()], format="ISO8601", utc=True)
        return (dates - dates[0]).total_seconds().to_numpy()
    return None


def in_time_order(table: Table, chosen: list[Column]) -> slice:
    """The order in which to take the rows. Skipped times, which hide gaps, get a warning."""
    first = table.columns[0]
    times = None if first in chosen or table.lines is None else _times(table, first)
    if times is None or times.size < 3 or np.isnan(times).any():
        return slice(None)
    steps, newest_first = np.diff(times), bool((np.diff(times) < 0).all())
    if newest_first:
        warn(
            f"{table.source} runs from the latest time to the earliest, so it is reversed",
            DataWarning,
        )
    usual = np.median(steps := -steps if newest_first else steps)
    uneven = (steps > 1.5 * usual) | (steps < 0.5 * usual)
    if usual == _DAY and np.mean(weekend := steps == 3 * _DAY) > 0.15:
        uneven &= ~weekend
    if usual > 0 and uneven.any():  # a year beside a month repeats, and says nothing of the spacing
        warn(
            f"{table.source}: the times in {table.title(first)} skip, repeat or go back at "
            f"{uneven.sum():,} place(s), "
            f"first at {table.place(int(uneven.argmax()) + 1)}; "
            "the values are taken as evenly spaced, in the file's order",
            DataWarning,
        )
    return slice(None, None, -1 if newest_first else 1)
