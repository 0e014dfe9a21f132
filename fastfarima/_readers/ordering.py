"""Putting a table's rows in the order of their times, and finding the holes."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, warn
from .._core.spacing import Spacing, spacing_of, steps_of, with_holes_filled
from .._core.times import is_time_name, runs_one_way, shown, time_order
from .columns import Table
from .timeline import Timeline

DUPLICATES = ("error", "drop", "keep")
Selection = slice | np.ndarray
_HOUR = pd.Timedelta(hours=1)
_AS_THEY_STAND = "`time=False` to take the rows as they stand"


@dataclass
class Rows:
    """The rows that make a series, oldest first. `slots` place them among the holes, if any."""

    taken: Selection
    size: int  # of the table
    times: pd.Index | None = None
    spacing: Spacing | None = None
    slots: np.ndarray | None = None

    def numbers(self) -> Any:
        return range(self.size)[self.taken] if isinstance(self.taken, slice) else self.taken

    def pick(self, values: np.ndarray) -> np.ndarray:
        """With NaN in the holes."""
        if self.slots is None:
            return values[self.taken]
        filled = np.full((self.slots[-1] + 1, *values.shape[1:]), np.nan)
        filled[self.slots] = values[self.taken]
        return filled

    @functools.cached_property
    def every_time(self) -> pd.Index | None:
        if self.times is None or self.spacing is None:
            return self.times
        return with_holes_filled(self.times, self.spacing)

    def place(self, table: Table, slot: int) -> str:
        if self.slots is None:
            return table.place(int(self.numbers()[slot]))
        row = int(np.searchsorted(self.slots, slot, "right")) - 1
        place = table.place(int(self.numbers()[row]))
        if self.slots[row] == slot or self.times is None:
            return place
        return f"the times that are skipped after {shown(self.times[row])} ({place})"

    def then(self, selection: Selection) -> "Rows":
        """Some of these rows, or all in another order."""
        times = None if self.times is None else self.times[selection]
        numbers = self.numbers()
        if isinstance(numbers, range) and isinstance(selection, slice):
            own = numbers[selection]
            return Rows(
                slice(own.start, own.stop if own.stop >= 0 else None, own.step), self.size, times
            )
        if isinstance(numbers, range):
            numbers = np.arange(numbers.start, numbers.stop, numbers.step)
        return Rows(numbers[selection], self.size, times)


def _without_clock_changes(times: pd.Index) -> pd.Index | None:
    """Local times on one clock, if summer time makes them skip or repeat an hour."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None or len(times) < 4:
        return None
    usual = (times[1:50] - times[:-1][:49]).median()
    if not pd.Timedelta(0) < usual <= _HOUR:
        return None
    ticks = times.to_numpy()
    steps = steps_of(ticks.view(np.int64)).view(f"m8[{times.unit}]")
    if not steps.strides[0]:  # all are equal
        return None
    odd = np.flatnonzero((steps == usual + _HOUR) | (steps == usual - _HOUR))
    before = times[odd] + usual
    forward = steps[odd] > usual
    is_night = (before.day_of_week == 6) & (before.hour <= 4) & (before.minute == 0)
    is_night &= np.isin(before.month, (3, 4, 9, 10, 11)) & ((before.hour > 0) | ~forward)
    if not is_night.any() or is_night.sum() > 2 * len(set(before[is_night].year)):
        return None
    shifted = ticks.copy()
    for row, is_forward in zip(odd[is_night], forward[is_night], strict=True):
        shifted[row + 1 :] += np.timedelta64(-1 if is_forward else 1, "h")
    return pd.DatetimeIndex(shifted, name=times.name)


def _without_times(table: Table, rows: Rows, name: str) -> Rows:
    """Some rows have no time, so the others can only say which way the file runs."""
    assert rows.times is not None
    absent = rows.times.isna()
    place = rows.place(table, int(absent.argmax()))
    known = rows.times[~absent]
    if not runs_one_way(known):
        raise InputError(
            f"{name}, {place}: the time is missing or cannot be read, and the other rows are not "
            f"in order; correct it, or pass {_AS_THEY_STAND}"
        )
    warn(
        f"{name}: {absent.sum():,} time(s) are missing or cannot be read, the first at {place}; "
        "the rows are taken as evenly spaced",
        DataWarning,
    )
    return Rows(rows.then(time_order(known, name)).taken, rows.size)


def _with_repeats(table: Table, rows: Rows, name: str, duplicates: str) -> Rows:
    """The times rise, and some are equal."""
    assert rows.times is not None
    repeated = rows.times.duplicated()
    if duplicates == "keep":
        return rows
    first = int(repeated.argmax())
    found = (
        f"{name} repeats {repeated.sum():,} time(s), first {shown(rows.times[first])} at "
        f"{rows.place(table, first)}"
    )
    if duplicates == "drop":
        warn(f"{found}; only the first row of each is used", DataWarning)
        return rows.then(~repeated)
    raise InputError(
        f'{found}; choose one series with `where=`, or pass `duplicates="drop"` for the first row '
        'of each time, or `duplicates="keep"` for all'
    )


def _is_coarse(times: pd.Index) -> bool:
    """As a year beside monthly values is, or a date beside trades."""
    return runs_one_way(times) and len(times) >= 3 * times.nunique() - 2 > 1


def _with_holes(rows: Rows, name: str) -> Rows:
    assert rows.times is not None
    spacing = spacing_of(rows.times)
    if spacing.counts is None:
        warn(f"{name} has uneven times, but its values are taken as evenly spaced", DataWarning)
        return rows
    if spacing.closures:
        warn(
            f"{name} skips {spacing.closures:,} holiday(s) or night(s) between sessions, "
            "which are not taken as gaps",
            DataWarning,
        )
    if spacing.missing:
        rows.spacing = spacing
        rows.slots = np.concatenate([[0], np.cumsum(spacing.counts)])
    return rows


def in_time_order(table: Table, timeline: Timeline, rows: Rows, name: str, duplicates: str) -> Rows:
    if rows.times is None:
        _check_row_numbers(table, timeline, rows, name)
        return rows
    if rows.times.hasnans:
        return _without_times(table, rows, name)
    way = slice(None, None, -1 if rows.times[0] > rows.times[-1] else 1)
    steady = _without_clock_changes(rows.times[way])
    if steady is not None and steady.is_monotonic_increasing:
        warn(f"{name} follows summer time, so its times are put on its first clock", DataWarning)
        rows.times = steady[way]
    is_coarse = not rows.times.is_unique and duplicates == "error" and _is_coarse(rows.times)
    rows = rows.then(time_order(rows.times, name))
    assert rows.times is not None
    if is_coarse:
        if "year" not in str(rows.times.name).lower():
            warn(
                f"{name} has several rows for each time; they are taken as one evenly spaced "
                'series; pass `duplicates="keep"` to confirm, or choose some with `where=`',
                DataWarning,
            )
        return rows
    if not rows.times.is_unique:
        rows = _with_repeats(table, rows, name, duplicates)
        if duplicates == "keep":
            return rows
    return _with_holes(rows, name)


def _check_row_numbers(table: Table, timeline: Timeline, rows: Rows, name: str) -> None:
    if timeline.doubtful and not timeline.counters:
        key = table.key(timeline.doubtful)
        raise InputError(
            f"{name}: {table.title(timeline.doubtful)} is named as a time, but is in no order; "
            f'pass `time="{key}"` to sort the rows by it, or {_AS_THEY_STAND}'
        )
    if timeline.unread:
        warn(
            f"{name}: the times in {table.title(timeline.unread)} cannot be read, so the rows are "
            "taken as oldest first and evenly spaced; pass `time=False` to confirm",
            DataWarning,
        )
    first = table.columns[0]
    if is_time_name(first.name):  # a month or an hour, which goes round
        return
    if first not in timeline.counters or not first.is_numeric or not isinstance(rows.taken, slice):
        return
    steps = np.diff(table.values(first))
    if steps.size and np.median(steps[:1000]) == 1 and (steps != 1).any():
        warn(
            f"{name}: the numbers in {table.title(first)} skip, repeat or go back, first at "
            f"{table.place(int((steps != 1).argmax()) + 1)}; the values are taken as evenly "
            f'spaced, in the file\'s order, unless you pass `time="{table.key(first)}"`',
            DataWarning,
        )
