"""Finding the times of a table's rows, and the columns that are not values."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core.dates import parse_dates
from .._core.errors import InputError
from .._core.numbered_dates import dates_of_numbers
from .._core.spacing import spacing_of
from .._core.times import are_years, is_time_name, past_midnight, runs_one_way
from .calendar_fields import calendar_fields, dates_of_columns, with_time_of_day
from .cells import holds_text
from .columns import Column, Table

_ROW_NUMBER = re.compile(r"|i|n|no\.?|nr\.?|#|id|idx|index|row|obs|unnamed: \d+|_+index.*", re.I)
# Temperature, the period of a wave, a reaction's time and the like go by these names too.
_ALSO_A_QUANTITY = re.compile(r"(?i:t|period|step|sec\w*|hour|minute|day|temps|tiempo)(\W.*|_.*)?")
_HINT_OF_DATES = re.compile(r"(?i)time|date|^ts$|epoch|unix")
_LOOKED_AT = 100_000  # rows


@dataclass
class Timeline:
    """`columns` gave the times. `counters` number the rows, or tell the time again."""

    times: pd.Index | None = None
    columns: list[Column] = field(default_factory=list)
    counters: list[Column] = field(default_factory=list)
    doubtful: Column | None = None  # named as a time, but in no order
    unread: Column | None = None  # named as a time, in a spelling that is not known


def _values(table: Table, column: Column) -> np.ndarray | None:
    try:
        return table.values(column)
    except InputError:
        return None


def _is_named_as_time(column: Column) -> bool:
    return any(map(is_time_name, column.names[:3]))


def _mostly_runs_one_way(values: np.ndarray) -> bool:
    steps = np.diff(values[:_LOOKED_AT])
    steps = steps[~np.isnan(steps)]
    moves = np.count_nonzero(steps)
    against = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    if not against:
        return True
    _, counts = np.unique(np.round(abs(steps[steps != 0]), 6), return_counts=True)
    is_sawtooth = against <= 0.35 * moves and counts.max() > 0.6 * moves
    return bool(against <= 0.02 * moves or is_sawtooth)


def _fills_a_grid(times: pd.Index) -> bool:
    known = times.dropna()
    distinct = known.unique().sort_values()
    if len(distinct) < 0.95 * len(known) and times.dtype.kind in "iuf":
        counts = known.value_counts().to_numpy()
        if np.mean(counts == counts[0]) < 0.8:
            return False
    spacing = spacing_of(distinct)
    return spacing.counts is not None and spacing.missing < 0.5 * len(distinct)


def _counts_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values[:_LOOKED_AT])
    if steps.size < 2 or not steps.min() > 0:
        return False
    return bool(np.mean(np.isclose(steps, np.median(steps), rtol=0.02)) > 0.9)


def _as_times(values: np.ndarray, name: str, is_named: bool) -> pd.Index:
    dates = dates_of_numbers(values, name if is_named else None)
    if dates is not None:
        return dates
    start = values[:1000]
    is_whole = (start == start.round()).all() and are_years(values)
    return pd.Index(
        values.astype(np.int64) if is_whole and not (values % 1).any() else values, copy=False
    )


def _dates_in(table: Table, column: Column, dayfirst: bool | None) -> pd.Index | None:
    if column.refusal or column.sample and not any(re.search(r"\d", one) for one in column.sample):
        return None
    parts = column.read()
    if isinstance(parts[0], pd.Index):
        return parts[0]
    if not all(map(holds_text, parts)):
        return None
    times = parse_dates(parts, f"{table.source}, {table.title(column)}", dayfirst)
    return None if times is None or times.isna().all() else times


def _likeliest(table: Table, found: dict[Column, pd.Index]) -> Column:
    """The one that tells most rows apart. If two order the rows differently, the user must say."""
    if len(found) == 1:
        return next(iter(found))
    distinct = {column: times[:_LOOKED_AT].nunique() for column, times in found.items()}
    best = [column for column in found if distinct[column] >= 0.9 * max(distinct.values())]
    ordered = [column for column in best if runs_one_way(found[column].dropna())] or best
    first = found[ordered[0]][:_LOOKED_AT].argsort(kind="stable")
    for rival in ordered[1:]:
        if np.corrcoef(first, found[rival][:_LOOKED_AT].argsort(kind="stable"))[0, 1] < 0.9:
            raise InputError(
                f"{table.source} has times in {table.listing(ordered)}, which order the rows "
                "differently; choose one with `time=`"
            )
    return ordered[0]


class _Search:
    """Among the columns that are not known to be something else."""

    def __init__(self, table: Table, columns: list[Column], dayfirst: bool | None) -> None:
        self.table = table
        self.dates: dict[Column, pd.Index] = {}
        self.clocks: dict[Column, pd.Index] = {}
        self.numbers: dict[Column, pd.Index] = {}
        self.counters: list[Column] = []
        self.doubtful: list[Column] = []
        self.unread: list[Column] = []
        self.fields = calendar_fields(table, columns)
        for column in columns:
            if column in self.fields.values():
                continue
            if column.is_numeric:
                self._look_at_numbers(column)
                continue
            times = _dates_in(table, column, dayfirst)
            if times is not None:
                (self.clocks if times.dtype.kind == "m" else self.dates)[column] = times
            elif _is_named_as_time(column) and re.search(r"\d", "".join(column.sample)):
                self.unread.append(column)

    def _look_at_numbers(self, column: Column) -> None:
        is_named = _is_named_as_time(column)
        is_counter = bool(column.names and _ROW_NUMBER.fullmatch(column.name))
        is_first = column is self.table.columns[0]
        is_hinted = bool(_HINT_OF_DATES.search(column.name))
        if column.refusal or not (is_named or is_hinted or is_first or is_counter and column.name):
            return
        values = _values(self.table, column)
        if values is None or np.isnan(values[:_LOOKED_AT]).all():
            return
        times = _as_times(values, column.name, is_named or is_hinted)
        is_named = is_named or is_hinted and times.dtype.kind == "M"
        if not (is_named or is_first or is_counter):
            return
        is_dated = times.dtype.kind == "M" or are_years(values)
        if is_named:
            is_constant = values[0] == values[-1] == values[values.size // 2]
            if _mostly_runs_one_way(values) or _fills_a_grid(times):
                is_time = is_dated or not is_constant
                self.numbers |= {column: times} if is_time else {}
                self.counters += [] if is_time else [column]
            elif times.dtype.kind == "M" or not _ALSO_A_QUANTITY.fullmatch(column.name):
                self.doubtful.append(column)
        elif is_dated and _mostly_runs_one_way(values) and _fills_a_grid(times):
            self.numbers[column] = times
        elif is_counter:
            start = values[:_LOOKED_AT]
            is_whole = (start == start.round()).all()
            is_listing = column.name.lower() not in ("n", "no", "id", "obs", "i") or _counts_evenly(
                start
            )
            if is_whole and is_listing and len(self.table.columns) > 1 or _counts_evenly(start):
                self.counters.append(column)
        elif _counts_evenly(values):
            self.numbers[column] = times

    def timeline(self) -> Timeline:
        times, used = self._times()
        others = [*self.dates, *self.clocks, *self.numbers, *self.fields.values(), *self.counters]
        counters = [column for column in others if column not in used]
        doubtful = self.doubtful[0] if self.doubtful and times is None else None
        if times is not None:
            times = times.rename(used[0].name or None if len(used) == 1 else "time")
        return Timeline(times, used, counters, doubtful, self.unread[0] if self.unread else None)

    def _times(self) -> tuple[pd.Index | None, list[Column]]:
        dated = {c: times for c, times in self.numbers.items() if times.dtype.kind == "M"}
        dates = self.dates or dated
        if dates:
            column = _likeliest(self.table, dates)
            return self._with_clock(dates[column], [column])
        if "year" in self.fields:
            times, used = dates_of_columns(self.table, self.fields)
            finer = [own for own in self.numbers.values() if own.is_unique and runs_one_way(own)]
            if times.dtype.kind == "M":
                times, used = self._with_clock(times, used)
            if not finer or times.is_unique:
                return times, used
        named = {c: times for c, times in self.numbers.items() if _is_named_as_time(c)}
        clocks = {column: past_midnight(times) for column, times in self.clocks.items()}
        clocks = {
            c: times for c, times in clocks.items() if runs_one_way(times) or _fills_a_grid(times)
        }
        lone = {c: pd.Index(self.table.values(c)) for c in self.fields.values() if c.is_numeric}
        lone = {column: times for column, times in lone.items() if runs_one_way(times)}
        found = named or clocks or lone or self.numbers
        if not found:
            return None, []
        column = _likeliest(self.table, found)
        return found[column], [column]

    def _with_clock(self, dates: pd.Index, used: list[Column]) -> tuple[pd.Index, list[Column]]:
        start = dates[:1000].dropna()
        if not isinstance(start, pd.DatetimeIndex) or (start != start.normalize()).any():
            return dates, used
        if dates.is_unique:  # a day's value, with the time at which it was taken
            return dates, used
        for column, clock in self.clocks.items():
            return dates + clock, [*used, column]
        named = [*self.numbers, *self.doubtful]
        times, more = with_time_of_day(
            self.table, dates, self.fields, [c for c in named if c not in used]
        )
        return times, [*used, *more]


def find_timeline(
    table: Table, columns: list[Column], time: Any, dayfirst: bool | None
) -> Timeline:
    """`time` is None to look for it among `columns`, False for none, or the user's column."""
    if time is None:
        return _Search(table, columns, dayfirst).timeline()
    if time is False:
        named = [column for column in columns if column.is_numeric]
        search = _Search(table, named, dayfirst)
        return Timeline(counters=[*search.numbers, *search.fields.values(), *search.counters])
    if isinstance(time, list | tuple):
        timeline = _Search(table, [table.find(key) for key in time], dayfirst).timeline()
        if timeline.times is None:
            raise InputError(f"{table.source}: the columns {time!r} do not make a date and a time")
        return timeline
    column = table.find(time)
    times = None if column.is_numeric else _dates_in(table, column, dayfirst)
    if times is None and not column.is_numeric:
        raise InputError(
            f"{table.source}: {table.title(column)} does not hold times that can be read; "
            "write them as 2021-03-31 or 2021-03-31 14:30, or pass `time=False`"
        )
    if times is None:
        times = _as_times(table.values(column), column.name, True)
    elif times.dtype.kind == "m":
        times = past_midnight(times)
    counters = find_timeline(table, columns, False, dayfirst).counters
    return Timeline(times.rename(column.name or None), [column], counters)
