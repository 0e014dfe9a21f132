"""Finding the times of a table's rows, and putting the rows in their order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, option, warn
from .._data.calendar import Calendar, calendar_of
from .._data.dates import (
    are_years,
    dates_of_fields,
    dates_of_numbers,
    is_time_name,
    month_number,
    oldest_first,
    parse_dates,
    past_midnight,
    runs_one_way,
    shown,
)
from .columns import Column, Table, holds_text

_ROW_NUMBER = re.compile(r"|i|n|no\.?|nr\.?|#|id|idx|index|row|obs|unnamed: \d+|_+index.*", re.I)
# Temperature, the period of a wave, a reaction's time and the like go by these names too.
_ALSO_A_QUANTITY = re.compile(r"(?i:t|period|step|sec\w*|hour|minute|day|temps|tiempo)(\W.*|_.*)?")
_HINT_OF_DATES = re.compile(r"(?i)time|date|^ts$|epoch|unix")
_LOOKED_AT = 100_000  # rows


@dataclass
class Timeline:
    """`columns` gave the times. `counters` number the rows, or tell the time again."""

    times: pd.Index | None = None
    columns: Sequence[Column] = ()
    counters: Sequence[Column] = ()
    doubtful: Column | None = None  # named as a time, but in no order
    unread: Column | None = None  # named as a time, in a spelling that is not known


def find_timeline(
    table: Table, columns: list[Column], time: Any, dayfirst: bool | None
) -> Timeline:
    """`time` is None to look for it among `columns`, False for none, or the user's column."""
    if time is None:
        return _TimeSearch(table, columns, dayfirst).timeline()
    if time is False:
        named = [column for column in columns if column.is_numeric]
        search = _TimeSearch(table, named, dayfirst)
        return Timeline(counters=[*search.numbers, *search.fields.values(), *search.counters])
    if isinstance(time, list | tuple):
        timeline = _TimeSearch(table, [table.find(key) for key in time], dayfirst).timeline()
        if timeline.times is None:
            raise InputError(f"{table.source}: the columns {time!r} do not make a date and a time")
        return timeline
    column = table.find(time)
    times = None if column.is_numeric else _dates_in(table, column, dayfirst)
    if times is None and not column.is_numeric:
        raise InputError(
            f"{table.source}: {table.title(column)} does not hold times that can be read; "
            f"write them as 2021-03-31 or 2021-03-31 14:30, or pass {option('time', False)}"
        )
    if times is None:
        times = _as_times(table.values(column), column.name, True)
    elif times.dtype.kind == "m":
        times = past_midnight(times)
    counters = find_timeline(table, columns, False, dayfirst).counters
    return Timeline(times.rename(column.name or None), [column], counters)


class _TimeSearch:
    """Sorts columns by what they could say of the time, and builds a timeline from the best."""

    def __init__(self, table: Table, columns: list[Column], dayfirst: bool | None) -> None:
        self.table = table
        self.dates: dict[Column, pd.Index] = {}
        self.clocks: dict[Column, pd.Index] = {}  # times of day
        self.numbers: dict[Column, pd.Index] = {}  # times that are written as numbers
        self.counters: list[Column] = []
        self.doubtful: list[Column] = []
        self.unread: list[Column] = []
        self.fields = _calendar_fields(table, columns)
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
        values = self.table.values_if_any(column)
        if values is None or np.isnan(values[:_LOOKED_AT]).all():
            return
        times = _as_times(values, column.name, is_named or is_hinted)
        is_named = is_named or is_hinted and times.dtype.kind == "M"
        if not (is_named or is_first or is_counter):
            return
        is_dated = times.dtype.kind == "M" or are_years(values)
        if is_named and (_mostly_runs_one_way(values) or _fills_a_grid(times)):
            if not is_dated and values[0] == values[-1] == values[values.size // 2]:
                self.counters.append(column)
            else:
                self.numbers[column] = times
        elif is_named:
            if times.dtype.kind == "M" or not _ALSO_A_QUANTITY.fullmatch(column.name):
                self.doubtful.append(column)
        elif is_dated and _mostly_runs_one_way(values) and _fills_a_grid(times):
            self.numbers[column] = times
        elif is_counter:
            start = values[:_LOOKED_AT]
            may_be_values = column.name.lower() in ("n", "no", "id", "obs", "i")
            is_whole = (start == start.round()).all()
            if _counts_evenly(start) or is_whole and not may_be_values and self.table.columns[1:]:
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
            column = _likeliest_times(self.table, dates)
            return self._with_clock(dates[column], [column])
        if "year" in self.fields:
            times, used = self._dates_of_fields()
            finer = [own for own in self.numbers.values() if own.is_unique and runs_one_way(own)]
            if times.dtype.kind == "M":
                times, used = self._with_clock(times, used)
            if not finer or times.is_unique:
                return times, used
        named = {c: times for c, times in self.numbers.items() if _is_named_as_time(c)}
        clocks = {column: past_midnight(times) for column, times in self.clocks.items()}
        clocks = {c: own for c, own in clocks.items() if runs_one_way(own) or _fills_a_grid(own)}
        lone = {c: pd.Index(self.table.values(c)) for c in self.fields.values() if c.is_numeric}
        lone = {column: times for column, times in lone.items() if runs_one_way(times)}
        found = named or clocks or lone or self.numbers
        if not found:
            return None, []
        column = _likeliest_times(self.table, found)
        return found[column], [column]

    def _field(self, name: str) -> Any:
        return _field_values(self.table, self.fields[name], name)

    def _dates_of_fields(self) -> tuple[pd.Index, list[Column]]:
        """To the day at most, and the columns that were used. Years alone stay numbers."""
        years = self._field("year")
        names: list[str] = [name for name in ("month", "day") if name in self.fields]
        if "month" in names:
            parts = {name: self._field(name) for name in names}
            if "water" in self.fields["year"].name.lower():  # it starts in the October before
                years = years - (parts["month"] >= 10)
            times = dates_of_fields({"year": years, **parts})
        elif "quarter" in self.fields:
            names = ["quarter"]
            times = dates_of_fields({"year": years, "month": 3 * self._field("quarter") - 2})
        elif names or "day of year" in self.fields:
            names = names or ["day of year"]
            days = pd.to_timedelta(self._field(names[0]) - 1, unit="D")
            times = dates_of_fields({"year": years}) + days
        else:  # weeks are numbered in too many ways to be dated
            times = pd.Index(years if np.isnan(years).any() else years.astype(np.int64))
        return times, [self.fields[name] for name in ["year", *names]]

    def _with_clock(self, dates: pd.Index, used: list[Column]) -> tuple[pd.Index, list[Column]]:
        """Dates that repeat take their time of day from other columns."""
        start = dates[:1000].dropna()
        if not isinstance(start, pd.DatetimeIndex) or not start.is_normalized or dates.is_unique:
            return dates, used
        for column, clock in self.clocks.items():
            return dates + clock, [*used, column]
        if "hour" in self.fields:
            names = [name for name in _SECONDS if name in self.fields]
            seconds = sum(_SECONDS[name] * self._field(name) for name in names)
            columns = [self.fields[name] for name in names]
            return dates + pd.to_timedelta(seconds, unit="s"), used + columns
        for column in [*self.numbers, *self.doubtful]:
            clock = None if column in used else _packed_clock(self.table.values(column))
            if clock is not None:
                return dates + clock, [*used, column]
        return dates, used


def _likeliest_times(table: Table, found: dict[Column, pd.Index]) -> Column:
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
                f"differently; choose one with {option('time')}"
            )
    return ordered[0]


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


def _as_times(values: np.ndarray, name: str, is_named: bool) -> pd.Index:
    dates = dates_of_numbers(values, name if is_named else None)
    if dates is not None:
        return dates
    are_whole_years = are_years(values) and not (values % 1).any()
    return pd.Index(values.astype(np.int64) if are_whole_years else values, copy=False)


def _packed_clock(values: np.ndarray) -> pd.TimedeltaIndex | None:
    """The times of day, if the numbers are such as 930 or 93000 for 9:30."""
    largest = np.nanmax(values)
    packed = values * (100 if largest <= 2400 else 1)
    hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
    is_wrong = (minutes > 59) | (seconds > 59) | (packed < 0) | (values % 1 > 0)
    if not 100 <= largest <= 240_000 or is_wrong.any():
        return None
    return pd.to_timedelta(3600 * hours + 60 * minutes + seconds, unit="s")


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
    calendar = calendar_of(distinct)
    return calendar.is_regular and calendar.missing < 0.5 * len(distinct)


def _counts_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values[:_LOOKED_AT])
    if steps.size < 2 or not steps.min() > 0:
        return False
    return bool(np.mean(np.isclose(steps, np.median(steps), rtol=0.02)) > 0.9)


# Dates that are spread over columns: a year, a month, a day and so on

# Each field's names, and the least and the most that it can be.
_FIELDS = {
    "year": (r"years?|yr|y{4}|yy|jahr|ann[ée]e|a[nñ]o|anno|(water|cal)[ _]?year", 1, 9999),
    "quarter": (r"quarter|qtr", 1, 4),
    "month": (r"month|mon?|mth|mm|monat|mois|mes|mese", 1, 12),
    "week": (r"week|wk", 1, 53),
    "day": (r"day|dd?|dy|da|tag|jour|d[ií]a", 1, 31),
    "day of year": (r"doy|yday|jday|day([ _]?of[ _]?year)?|julian[ _]?day", 1, 366),
    "hour": (r"hour|hr|hh|stunde|heure|hora", 0, 24),
    "minute": (r"minute|min|mn|mi|mm", 0, 59),
    "second": (r"second|sec|ss", 0, 60),
}
_ALONE = ("year", "month", "week", "day", "hour", "minute")  # these full names need no year
_UNNAMED = ("year", "month", "day", "hour", "minute")
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def _calendar_fields(table: Table, columns: list[Column]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in columns[:200]:
        name = re.sub(r"\s*[(\[].*", "", column.name).lstrip("#% ")
        for field, (names, _, _) in _FIELDS.items():
            is_named = re.fullmatch(names, name, re.IGNORECASE)
            is_spelt = "year" in found and column.sample and _number_of(column.sample[0], field)
            if field in found or not (is_named or is_spelt):
                continue
            values = _field_values(table, column, field)
            is_full_name = name.lower() in _ALONE
            if values is not None and (is_full_name or field == "year" or _cycles(values)):
                found[field] = column
                break
    if "year" not in found:  # d, min and the like are then as likely to be values
        full = {key: c for key, c in found.items() if re.match(rf"(?i)\W*{key}|hh|hr", c.name)}
        return _unnamed_fields(table, columns) or _year_last(table, columns) or full
    return found


def _unnamed_fields(table: Table, columns: list[Column]) -> dict[str, Column]:
    """A first column of years that repeat, and what follows it."""
    found: dict[str, Column] = {}
    for field, column in zip(_UNNAMED, columns, strict=False):
        values = _field_values(table, column, field) if column.is_numeric else None
        if values is None or not (are_years(values) if field == "year" else _cycles(values)):
            break
        if field != "year" and not np.ptp(values):
            break
        found[field] = column
    if len(found) < 2:
        return {}
    return found if np.mean(np.diff(table.values(found["year"])[:100_000]) == 0) > 0.5 else {}


def _year_last(table: Table, columns: list[Column]) -> dict[str, Column]:
    """Three columns with no names, as 31 Mar 2021 or 3 31 2021 become if spaces divide them."""
    if len(columns) < 3 or any(column.name for column in columns[:3]):
        return {}
    years = _field_values(table, columns[2], "year")
    if years is None or not are_years(years):
        return {}
    for day, month in (columns[:2], columns[1::-1]):
        days = _field_values(table, day, "day")
        months = _field_values(table, month, "month")
        if days is not None and months is not None and _cycles(days) and days.max() > 12:
            return {"year": columns[2], "month": month, "day": day}
    return {}


def _field_values(table: Table, column: Column, field: str) -> np.ndarray | None:
    """None unless the column could be this field."""
    if not column.is_numeric:
        if column.refusal or field not in ("month", "quarter"):
            return None
        codes, labels = table.labels(column)
        if len(labels) > 30:
            return None
        found = [_number_of(str(label), field) for label in labels]
        return np.array([*found, np.nan])[codes] if found and all(found) else None
    values = table.values_if_any(column)
    if values is None:
        return None
    _, least, most = _FIELDS[field]
    for part in (values[:: values.size // 100 + 1], values):  # most columns fail at once
        known = part[~np.isnan(part)]
        if ((known < least) | (known > most) | (known != known.round())).any():
            return None
    return values if known.size else None


def _number_of(label: str, field: str) -> int | None:
    """Of a quarter or a month that is written as Q1, M03 or March."""
    if field == "quarter":
        return int(label[1]) if re.fullmatch(r"[Qq][1-4]", label) else None
    if field != "month":
        return None
    return int(label[1:]) if re.fullmatch(r"[Mm](0?[1-9]|1[0-2])", label) else month_number(label)


def _cycles(values: np.ndarray) -> bool:
    """As a month does, and a count of rainy days does not."""
    steps = np.diff(values[:100_000])
    moves = abs(steps[steps != 0])
    is_slow = 10 * moves.size < steps.size
    return bool(is_slow or moves.size and np.mean(moves == np.median(moves)) > 0.6)


# Putting the rows in the order of their times

DUPLICATES = ("error", "drop", "keep")


@dataclass
class OrderedRows:
    """The rows of a table that make a series, oldest first. `calendar` has the gaps among them."""

    table: Table
    numbers: range | np.ndarray
    times: pd.Index | None = None
    calendar: Calendar | None = None

    def pick(self, values: np.ndarray) -> np.ndarray:
        """With NaN in the gaps."""
        rows: Any = self.numbers
        if isinstance(rows, range):  # which needs no copy
            rows = slice(rows.start, rows.stop if rows.stop >= 0 else None, rows.step)
        return self.calendar.padded(values[rows]) if self.calendar else values[rows]

    def place(self, slot: int) -> str:
        if self.calendar is None or not self.calendar.missing:
            return self.table.place(int(self.numbers[slot]))
        row = int(np.searchsorted(self.calendar.slots, slot, "right")) - 1
        place = self.table.place(int(self.numbers[row]))
        if self.calendar.slots[row] == slot:
            return place
        return f"the times that are skipped after {shown(self.calendar.times[row])} ({place})"

    def select(self, selection: slice | np.ndarray, times: pd.Index | None) -> "OrderedRows":
        """Some of these rows, or all in another order."""
        numbers: Any = self.numbers
        if isinstance(numbers, range) and not isinstance(selection, slice):
            numbers = np.arange(numbers.start, numbers.stop, numbers.step)
        return OrderedRows(self.table, numbers[selection], times)

    def sorted(self, times: pd.Index, name: str) -> "OrderedRows":
        order, times, remarks = oldest_first(times, one_clock=True)
        for remark in remarks:
            warn(f"{name} {remark}", DataWarning)
        return self.select(order, times)


def in_time_order(
    rows: OrderedRows, timeline: Timeline, column: Column, name: str, duplicates: str
) -> OrderedRows:
    """`column` has values, whose running sum the times may be."""
    given = rows.times
    if given is None:
        _check_untimed(rows, timeline, name)
        return rows
    if given.hasnans:
        return _without_times(rows, given, name)
    rows = rows.sorted(given, name)
    times: Any = rows.times
    if not times.is_unique:
        # Times may be coarser than the rows, as a year beside monthly values is.
        is_coarse = runs_one_way(given) and len(times) >= 3 * times.nunique() - 2 > 1
        if duplicates == "error" and is_coarse and "year" not in str(times.name).lower():
            warn(
                f"{name} has several rows for each time; they are taken as one evenly spaced "
                f"series; pass {option('duplicates', 'keep')} to confirm, or choose some with "
                f"{option('where')}",
                DataWarning,
            )
        if duplicates == "keep" or duplicates == "error" and is_coarse:
            return rows
        rows = _without_repeats(rows, times, name, duplicates)
    values = rows.table.values_if_any(column)
    rows.calendar = calendar_of(rows.times, None if values is None else rows.pick(values))
    if rows.calendar.remark:
        warn(f"{name} {rows.calendar.remark}", DataWarning)
    return rows


def _without_times(rows: OrderedRows, times: pd.Index, name: str) -> OrderedRows:
    """Some rows have no time, so the others can only say which way the file runs."""
    absent = times.isna()
    place = rows.place(int(absent.argmax()))
    if not runs_one_way(times[~absent]):
        raise InputError(
            f"{name}, {place}: the time is missing or cannot be read, and the other rows are not "
            f"in order; correct it, or pass {_as_they_stand()}"
        )
    warn(
        f"{name}: {absent.sum():,} time(s) are missing or cannot be read, the first at {place}; "
        "the rows are taken as evenly spaced",
        DataWarning,
    )
    return OrderedRows(rows.table, rows.sorted(times[~absent], name).numbers)


def _without_repeats(rows: OrderedRows, times: pd.Index, name: str, duplicates: str) -> OrderedRows:
    repeated = times.duplicated()
    first = int(repeated.argmax())
    found = (
        f"{name} repeats {repeated.sum():,} time(s), first {shown(times[first])} at "
        f"{rows.place(first)}"
    )
    if duplicates == "drop":
        warn(f"{found}; only the first row of each is used", DataWarning)
        return rows.select(~repeated, times[~repeated])
    raise InputError(
        f"{found}; choose one series with {option('where')}, or pass {option('duplicates', 'drop')}"
        f" for the first row of each time, or {option('duplicates', 'keep')} for all"
    )


def _check_untimed(rows: OrderedRows, timeline: Timeline, name: str) -> None:
    """Looks for signs that rows with no usable times are out of order."""
    table = rows.table
    if timeline.doubtful and not timeline.counters:
        key = table.key(timeline.doubtful)
        raise InputError(
            f"{name}: {table.title(timeline.doubtful)} is named as a time, but is in no order; "
            f"pass {option('time', str(key))} to sort the rows by it, or {_as_they_stand()}"
        )
    if timeline.unread:
        warn(
            f"{name}: the times in {table.title(timeline.unread)} cannot be read, so the rows are "
            f"taken as oldest first and evenly spaced; pass {option('time', False)} to confirm",
            DataWarning,
        )
    first = table.columns[0]
    if is_time_name(first.name):  # a month or an hour, which goes round
        return
    if not (first in timeline.counters and first.is_numeric and isinstance(rows.numbers, range)):
        return
    steps = np.diff(table.values(first))
    if steps.size and np.median(steps[:1000]) == 1 and (steps != 1).any():
        warn(
            f"{name}: the numbers in {table.title(first)} skip, repeat or go back, first at "
            f"{table.place(int((steps != 1).argmax()) + 1)}; the values are taken as evenly "
            f"spaced, in the file's order, unless you pass {option('time', str(table.key(first)))}",
            DataWarning,
        )


def _as_they_stand() -> str:
    return f"{option('time', False)} to take the rows as they stand"
