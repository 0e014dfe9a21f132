"""Dates that are written as numbers, or in fields of digits."""

import functools
import re
from typing import Any

import numpy as np
import pandas as pd

_FIELDS = ("month", "day", "hour", "minute", "second")
_DIRECTIVES = dict(zip("YmdHMSf", ("year", *_FIELDS, "microsecond"), strict=True))
_SLICE = 250_000  # so that the fields of a long column are never all held
# Counts of days: the least and the most that are taken for dates, and the count on 1970-01-01.
_DAY_COUNTS = {
    r"mjd": (15_000, 90_000, 40_587),
    r"jd|julian.*": (2_300_000, 2_500_000, 2_440_587.5),
    r".*dat(e|um).*|fecha": (10_000, 73_000, 25_569),  # a spreadsheet's
    r".*": (620_000, 770_000, 719_529),  # MATLAB's
}


def _of_packed(values: np.ndarray, digits: int, century: bool) -> pd.DatetimeIndex:
    """From 202103, 20210301 and so on; 2021060, by the day of the year; or 210301."""
    packed = np.nan_to_num(values, nan=0).astype(np.int64)
    if digits == 7:
        years, days = np.divmod(packed, 1000)
        offsets = np.where((days >= 1) & (days <= 366), days - 1, np.nan)
        return dates_of_fields({"year": years}) + pd.to_timedelta(offsets, unit="D")
    if not century:
        packed += np.where(packed < 500_000, 20_000_000, 19_000_000)
        digits = 8
    fields = {}
    for name in reversed(_FIELDS[: digits // 2 - 2]):
        packed, fields[name] = np.divmod(packed, 100)
    return dates_of_fields({"year": packed, **fields})


def _packed_dates(values: np.ndarray, low: float, high: float, is_date: bool) -> pd.Index | None:
    digits = len(f"{high:.0f}")
    years = np.array([low, high]) / 10.0 ** (digits - 4)
    is_full = digits in (6, 7, 8, 10, 12, 14) and years[0] >= 1500 and years[1] < 2200
    sample = values[:: values.size // 1000 + 1]
    sample = sample[np.isfinite(sample)]
    if (sample % 1).any():
        return None
    for century in [True] * bool(is_full) + [False] * (is_date and digits in (5, 6)):
        if _of_packed(sample, digits, century).notna().mean() >= 0.98:
            parts = np.array_split(values, values.size // _SLICE + 1)
            times = np.concatenate([_of_packed(part, digits, century) for part in parts])
            times[np.isnan(values)] = np.datetime64("NaT", "us")
            return pd.DatetimeIndex(times, copy=False)
    return None


def _months_with_a_point(values: np.ndarray, low: float, high: float) -> pd.Index | None:
    """2021.03 or 03.2021, which look like decimals."""
    is_year_first = low >= 1500 and high < 2200
    if not is_year_first and not (low > 1.15 and high < 12.22) or values.size > 10_000:
        return None
    scaled = (values % 1) * (100 if is_year_first else 10_000)
    fields = [np.floor(values), scaled.round()]
    years, months = fields if is_year_first else fields[::-1]
    fits = (abs(scaled - scaled.round()) < 1e-4) & (years >= 1500) & (years < 2200)
    if not fits.all() or set(months.tolist()) != set(range(1, 13)):
        return None
    return dates_of_fields({"year": years, "month": months})


def _since_1970(values: np.ndarray, microseconds: float) -> pd.DatetimeIndex:
    ticks = values * microseconds
    return pd.DatetimeIndex(np.round(ticks, out=ticks).astype("M8[us]"), copy=False)


def dates_of_numbers(values: np.ndarray, name: str | None) -> pd.Index | None:
    """The dates that the numbers stand for, if any. `name` is theirs, if it is a time's.

    Only under such a name are they tried as seconds since 1970, or as a count of days.
    """
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if not 1 < low <= high < 1e19:
        return None
    is_date = bool(name and re.search(r"(?i)dat(e|um)|fecha|yymmdd", name))
    times = _months_with_a_point(values, low, high) if name or low > 1500 else None
    if times is None and low > 1e4:
        times = _packed_dates(values, low, high, is_date)
    if times is not None or name is None:
        return times
    for per_second in (1, 1e3, 1e6, 1e9):
        if low > 3e8 * per_second and high < 4e9 * per_second:
            return _since_1970(values, 1e6 / per_second)
    for names, (least, most, origin) in _DAY_COUNTS.items():
        if least < low and high < most and re.fullmatch(names, name, re.IGNORECASE):
            is_counter = names == ".*" and not re.match(r"(?i)t$|time|date", name)
            seconds = (values - origin) * 86400
            if not is_counter and np.fmin.reduce(abs(np.diff(seconds[:100])), initial=9) >= 1:
                return _since_1970(seconds.round(), 1e6)
    return None


def dates_by_position(cells: np.ndarray, model: bytes, spelling: str) -> np.ndarray | None:
    """Of cells of bytes that have digits just where `model` has; NaT for the rest.

    pandas takes microseconds for each cell, which is several times the cost of reading it.
    """
    order = "YmdHMSf" if spelling == "ISO8601" else "".join(re.findall(r"%(.)", spelling))
    zone = re.search(rb"(?<=:\d\d|\.\d\d|\d{3}) ?[-+]\d\d:?\d\d$", model) if b":" in model else None
    runs = list(re.finditer(rb"\d+", model[: zone.start() if zone else None]))
    order = order.removesuffix("z")
    is_plain = set(order) <= set(_DIRECTIVES) and "Y" in order
    if not is_plain or len(runs) > len(order) or len(runs) < len(order) and spelling != "ISO8601":
        return None
    letters = np.ascontiguousarray(cells.view(np.uint8).reshape(cells.size, -1).T)
    wanted = np.frombuffer(model.ljust(len(letters), b"\0"), np.uint8)
    fits = np.ones(cells.size, bool)
    fields = {}
    in_fields = {k for run in runs for k in range(*run.span())}
    for k in set(range(len(letters))) - in_fields:
        fits &= letters[k] == wanted[k]
    for directive, run in zip(order, runs, strict=False):
        value = np.zeros(cells.size, np.int32)
        for k in range(run.start(), min(run.end(), run.start() + 6)):
            digit = letters[k] - np.uint8(48)
            fits &= digit < 10
            value *= 10
            value += digit
        fields[_DIRECTIVES[directive]] = value
    if "microsecond" in fields:
        fields["microsecond"] *= 10 ** max(0, 6 - len(runs[-1][0]))
    times = _ticks_of_fields(fields)
    if zone:
        digits = zone[0].strip().replace(b":", b"")
        times -= np.timedelta64(int(digits[:3]) * 60 + int(digits[:1] + digits[3:]), "m")
    times[~fits] = np.datetime64("NaT", "us")
    return times


@functools.cache
def _month_starts() -> np.ndarray:
    """In days from 1970, for each month from the year 0."""
    return (np.arange(12 * 10_000 + 2) - 12 * 1970).astype("M8[M]").astype("M8[D]").astype(np.int32)


def _ticks_of_fields(fields: dict[str, Any]) -> np.ndarray:
    year = fields["year"]
    month = fields.get("month", 1)
    day = fields.get("day", 1)
    valid = (year > 0) & (year < 10_000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, year * 12 + month - 1, 0).astype(np.intp)
    days = _month_starts().take(months) + (day - 1)
    valid &= days < _month_starts()[1:].take(months)
    seconds: Any = 0
    for name, size, most in (("hour", 3600, 24), ("minute", 60, 59), ("second", 1, 60)):
        if name in fields:
            valid &= (fields[name] >= 0) & (fields[name] <= most)
            seconds = seconds + size * fields[name]
    with np.errstate(invalid="ignore"):
        ticks = (days * np.int64(86_400) + seconds).astype(np.int64, copy=False)
    ticks *= 10**6
    ticks += fields.get("microsecond", 0)
    times = ticks.view("M8[us]")
    times[~valid] = np.datetime64("NaT", "us")
    return times


def dates_of_fields(fields: dict[str, np.ndarray]) -> pd.DatetimeIndex:
    """From a year, and any of month, day, hour, minute and second. NaT where there is no such."""
    wide = {name: np.asarray(values, float) for name, values in fields.items()}
    return pd.DatetimeIndex(_ticks_of_fields(wide), copy=False)
