"""Dates that are spread over columns: a year, a month, a day and so on."""

import re

import numpy as np
import pandas as pd

from .._core.dates import month_number
from .._core.errors import InputError
from .._core.numbered_dates import dates_of_fields
from .._core.times import are_years
from .columns import Column, Table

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


def _field_values(table: Table, column: Column, field: str) -> np.ndarray | None:
    """None unless the column could be this field."""
    if column.refusal:
        return None
    if not column.is_numeric:
        if field not in ("month", "quarter"):
            return None
        codes, labels = table.labels(column)
        if len(labels) > 30:
            return None
        found = [_number_of(str(label), field) for label in labels]
        return np.array([*found, np.nan])[codes] if found and all(found) else None
    try:
        values = table.values(column)
    except InputError:
        return None
    _, least, most = _FIELDS[field]
    for part in (values[:: values.size // 100 + 1], values):  # most columns fail at once
        known = part[~np.isnan(part)]
        if ((known < least) | (known > most) | (known != known.round())).any():
            return None
    return values if known.size else None


def _number_of(label: str, field: str) -> int | None:
    if field not in ("month", "quarter"):
        return None
    numbered = re.fullmatch(
        r"[Qq]([1-4])" if field == "quarter" else r"[Mm](0?[1-9]|1[0-2])", label
    )
    if numbered:
        return int(numbered[1])
    return month_number(label) if field == "month" else None


def _cycles(values: np.ndarray) -> bool:
    """As a month does, and a count of rainy days does not."""
    steps = np.diff(values[:100_000])
    moves = abs(steps[steps != 0])
    is_slow = 10 * moves.size < steps.size
    return bool(is_slow or moves.size and np.mean(moves == np.median(moves)) > 0.6)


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


def calendar_fields(table: Table, columns: list[Column]) -> dict[str, Column]:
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
        full = {
            field: one
            for field, one in found.items()
            if re.match(rf"(?i)\W*{field}|hh|hr", one.name)
        }
        return _unnamed_fields(table, columns) or _year_last(table, columns) or full
    return found


def _get(table: Table, fields: dict[str, Column], field: str) -> np.ndarray:
    values = _field_values(table, fields[field], field)
    assert values is not None
    return values


def dates_of_columns(table: Table, fields: dict[str, Column]) -> tuple[pd.Index, list[Column]]:
    """To the day at most, and the columns that were used. Years alone stay numbers."""
    years = _get(table, fields, "year")
    names: list[str] = [name for name in ("month", "day") if name in fields]
    if "month" in fields:
        parts = {name: _get(table, fields, name) for name in names}
        if "water" in fields["year"].name.lower():  # it starts in the October before
            years = years - (parts["month"] >= 10)
        times = dates_of_fields({"year": years, **parts})
    elif "quarter" in fields:
        names = ["quarter"]
        times = dates_of_fields({"year": years, "month": 3 * _get(table, fields, "quarter") - 2})
    elif "day" in fields or "day of year" in fields:
        names = ["day" if "day" in fields else "day of year"]
        days = pd.to_timedelta(_get(table, fields, names[0]) - 1, unit="D")
        times = dates_of_fields({"year": years}) + days
    else:  # weeks are numbered in too many ways to be dated
        names = []
        times = pd.Index(years if np.isnan(years).any() else years.astype(np.int64))
    return times, [fields[name] for name in ["year", *names]]


def with_time_of_day(
    table: Table, dates: pd.Index, fields: dict[str, Column], named: list[Column]
) -> tuple[pd.Index, list[Column]]:
    """From columns of hours and minutes, or one named as a time that holds 930 for 9:30."""
    sizes = {"hour": 3600, "minute": 60, "second": 1}
    used = [field for field in sizes if field in fields]
    if "hour" in fields:
        seconds = sum(sizes[field] * _get(table, fields, field) for field in used)
        return dates + pd.to_timedelta(seconds, unit="s"), [fields[field] for field in used]
    for column in named:
        values = table.values(column)
        largest = np.nanmax(values)
        packed = values * (100 if largest <= 2400 else 1)
        hours, minutes, rest = packed // 10_000, packed // 100 % 100, packed % 100
        is_clock = (
            100 <= largest <= 240_000 and not ((minutes > 59) | (rest > 59) | (packed < 0)).any()
        )
        if is_clock and not (values % 1 > 0).any():
            return dates + pd.to_timedelta(3600 * hours + 60 * minutes + rest, unit="s"), [column]
    return dates, []
