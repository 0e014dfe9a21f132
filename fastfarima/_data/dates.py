"""Dates and times, however they are spelt in a file or held by pandas."""

import contextlib
import datetime
import functools
import re
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, option, warn
from .._core.text import lenient
from .calendar import ZONES, calendar_of, follows_the_clock, without_summer_time

_TIME_NAME = re.compile(
    r"((obs(ervation)?|trade|trading|unix|epoch|elapsed|local|utc|decimal|water|cal)[ _.]?)?"
    r"(t|times?|times?[ _]?tamp|time[ _]stamp|dates?|date[ _/]?time|years?|yr|month|day|hour|minute"
    r"|week|quarter|period|frame|step|epoch|seconds|secs?|m?jd|(yy)?yymm(dd)?|yyyy"
    r"|year[ _]?month|datenum|datum|zeit|jahr|fecha|año|ann[ée]e|anno|temps|tiempo)"
    r"( ?[(\[].*|[ _.](s|ms|us|ns|sec|min|h|utc|gmt|local))?",
    re.IGNORECASE,
)


def times_of(index: pd.Index, name: str = "the index") -> pd.Index | None:
    """The times that an index stands for, or None if it only numbers or names the rows."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return _times_of_levels(index, name)
    if len(index) < 2:
        return None
    times = None
    if index.dtype.kind in "iuf":
        named = is_time_name(index.name)
        if not named and not index[0] >= 1500:
            return None
        values = index.to_numpy(float, na_value=np.nan)
        # Unnamed numbers are mostly row numbers, whose order the user has changed on purpose.
        if named or not isinstance(index, pd.RangeIndex) and np.ptp(values) > len(index):
            times = dates_of_numbers(values, index.name if named else None)
        if times is None and (named or index.name is None and are_years(values)):
            times = pd.Index(np.asarray(index))
    elif hasattr(index[0], "calendar"):
        times = _times_of_model(index)
    elif index.inferred_type in ("date", "datetime", "datetime64"):
        times = pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    elif index.inferred_type in ("string", "categorical", "time"):
        times = _times_of_text(index.astype(str), name)
    return None if times is None else times.rename(index.name)


def _times_of_levels(index: pd.MultiIndex, name: str) -> pd.Index | None:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    fields = {str(level.name).lower(): level for level in levels}
    are_whole = all(level.dtype.kind in "iu" for level in levels)
    if are_whole and {"year", "month"} <= set(fields) <= {"year", "month", "day", "hour"}:
        return dates_of_fields({key: level.to_numpy() for key, level in fields.items()})
    found = [times_of(level, name) for level in levels]
    found = [times for times in found if times is not None]
    return found[0] if len(found) == 1 else None


def _times_of_model(index: pd.Index) -> pd.Index:
    """cftime's dates under the same labels or, where ours would have gaps, as days elapsed."""
    names = ("year", *_FIELDS)
    dates = dates_of_fields({name: np.array([getattr(t, name) for t in index]) for name in names})
    days = pd.Index([(time - index[0]).total_seconds() / 86_400 for time in index])
    if dates.hasnans:
        return days
    ours, theirs = (calendar_of(own.unique().sort_values()) for own in (dates, days))
    is_worse = theirs.is_regular and (ours.missing > theirs.missing or not ours.is_regular)
    return days if is_worse else dates


def _times_of_text(index: pd.Index, name: str) -> pd.Index | None:
    if index[:50].str.fullmatch(r"\d{4}").all() and index.str.fullmatch(r"\d{4}").all():
        return times_of(index.astype(int), name)
    try:
        times = parse_dates([index.tolist()], name)
    except InputError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{cause}; convert them with pandas.to_datetime") from None
    return past_midnight(times) if isinstance(times, pd.TimedeltaIndex) else times


def indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """With its column of times as the index, if it has one and the index holds none."""
    if frame.shape[1] < 2 or times_of(frame.index) is not None:
        return frame
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        is_number = dtype.kind in "biuf"
        if is_number and (position or not is_time_name(name)):
            continue
        times = times_of(pd.Index(frame.iloc[:, position]))
        if times is None or is_number and not runs_one_way(times):
            continue
        return frame.iloc[:, np.arange(frame.shape[1]) != position].set_axis(times)
    return frame


def is_time_name(name: Any) -> bool:
    return isinstance(name, str) and bool(_TIME_NAME.fullmatch(name.strip().strip("<>#")))


def are_years(values: np.ndarray) -> bool:
    return bool(values.size and values.min() >= 1500 and values.max() < 2200)


def shown(time: Any) -> str:
    """A time as a user would write it."""
    if isinstance(time, pd.Timestamp):
        return str(time.date() if time.time() == datetime.time() and not time.nanosecond else time)
    return f"{time:.10g}" if isinstance(time, float) else str(time)


# The order of times


def checked_times(
    times: pd.Index, name: str, values: np.ndarray | None = None
) -> tuple[slice | np.ndarray, pd.Index]:
    """The order and the times of data in memory. Repeats are refused, and gaps are warned of."""
    as_they_stand = "or pass .to_numpy() to take the values as they stand"
    if times.hasnans:
        raise InputError(
            f"{name} has no time at position {int(times.isna().argmax())}; correct or drop that "
            f"row, {as_they_stand}"
        )
    order, times, remarks = oldest_first(times, not times.is_unique)
    if not times.is_unique:
        twice = times[times.duplicated()]
        raise InputError(
            f"{name} repeats {len(twice):,} time(s), first {shown(twice[0])}; select one series "
            f"if it holds several, merge the repeats with .groupby(level=0).mean(), {as_they_stand}"
        )
    for remark in remarks:
        warn(f"{name} {remark}", DataWarning)
    calendar = calendar_of(times, None if values is None else values[order])
    if calendar.remark and not calendar.is_regular:
        warn(f"{name} {calendar.remark}", DataWarning)
    elif calendar.missing:
        warn(
            f"{name} has a gap: {calendar.missing:,} time(s) are missing, the first after "
            f"{shown(times[calendar.gap_rows[0]])}, but its values are taken as evenly spaced; "
            "read_series(x, index=True) gives the series with NaN in its gaps",
            DataWarning,
        )
    return order, times


def oldest_first(
    times: pd.Index, one_clock: bool
) -> tuple[slice | np.ndarray, pd.Index, list[str]]:
    """What puts the rows in order, their times then, and remarks on what was moved or mended.

    `one_clock` puts local times on one clock, so that an hour does not come twice.
    """
    order: Any = slice(None, None, -1 if len(times) and times[0] > times[-1] else None)
    remarks = ["runs from the latest time to the earliest, so it is reversed"] * bool(order.step)
    steady = without_summer_time(times[order]) if one_clock else None
    if not runs_one_way(times if steady is None else steady):
        mended = _without_swapped_days(times)
        if runs_one_way(mended):
            row = int((mended != times).argmax())
            order, rising, remarks = oldest_first(mended, one_clock)
            swap = f"{shown(times[row])} is taken as {shown(mended[row])}"
            return order, rising, [f"has some days and months swapped, so {swap}", *remarks]
        remarks = ["is not in the order of its times, so it is sorted, oldest first"]
        order = np.asarray(times.array.argsort(kind="stable"))
        steady = without_summer_time(times[order]) if one_clock else None
    if steady is None or not steady.is_monotonic_increasing:
        return order, times[order], remarks
    return order, steady, [*remarks, "follows summer time, so its times are put on its first clock"]


def _without_swapped_days(times: pd.Index) -> pd.Index:
    """A spreadsheet that expects the month first turns 2/1 into 1 February, and leaves 13/1."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz or not (times.day > 12).any():
        return times
    swapped = dates_of_fields({"year": times.year, "month": times.day, "day": times.month})
    return times.where(times.day > 12, swapped + (times - times.normalize()))


def past_midnight(clock: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    """Times of day, counted on from the first day if they then run one way."""
    if clock.hasnans:
        return clock
    seconds = clock.total_seconds().to_numpy()
    days = np.round((np.unwrap(seconds, period=86400) - seconds) / 86400)
    whole = clock + pd.to_timedelta(days - days.min(), unit="D")
    return whole if runs_one_way(whole) else clock


def runs_one_way(times: pd.Index) -> bool:
    return bool(times.is_monotonic_increasing or times.is_monotonic_decreasing)


# Dates and times in text. pandas parses them once the format is found.

_SAMPLE = 40  # cells that choose the format
_LAYOUTS = 24  # of digits, as 3/1/2021 and 12/31/2021 differ


def parse_dates(parts: list[Any], source: str, dayfirst: bool | None = None) -> pd.Index | None:
    """The times, with NaT for a cell that is none; or None if the cells are not times at all.

    The cells come in parts, each a list of text or an array of bytes.
    """
    sample = _sample_of(parts)
    if not any(re.search(r"\d", cell) for cell in sample):
        return None
    if len(sample) > 2 and all(map(_is_span_of_years, sample)):
        years = pd.concat(map(_as_cells, parts)).str.strip().str[:4]
        return pd.Index(pd.to_numeric(years, errors="coerce").to_numpy())
    rules, sample = _needed_respellings(sample)
    readings = [_parse_parts(parts, rules, formats) for formats in _readings(sample, dayfirst)]
    if len(readings) < 2:
        return readings[0] if readings else None
    return _likeliest(readings, source, sample.tolist())


def _sample_of(parts: list[Any], size: int = _SAMPLE) -> pd.Series:
    starts = np.cumsum([0, *map(len, parts)])
    rows = np.linspace(0, starts[-1] - 1, min(starts[-1], size)).astype(int)
    which = np.searchsorted(starts, rows, "right") - 1
    spread = [parts[k][row - starts[k]] for k, row in zip(which, rows, strict=True)]
    texts = [lenient(cell) if isinstance(cell, bytes) else cell for cell in spread]
    return _as_cells([cell[:80] for cell in texts if isinstance(cell, str) and cell.strip()])


def _as_cells(part: Any) -> pd.Series:
    is_bytes = isinstance(part, np.ndarray) and part.dtype.kind == "S"
    return pd.Series(list(map(lenient, part.tolist())) if is_bytes else part, dtype=object)


def _is_span_of_years(cell: str) -> bool:
    """A season or a fiscal year, as 1989/90."""
    years = re.fullmatch(r"\s*(\d{4})[-/\u2013](\d\d|\d{4})\s*", cell)
    return bool(years and (int(years[1]) + 1) % 100 == int(years[2]) % 100)


def _likeliest(readings: list[pd.Index], source: str, sample: list[str]) -> pd.Index:
    """Of day first and month first, the one that makes a series."""
    scores = [_irregularity(times) for times in readings]
    best = readings[int(np.argmin(scores))]
    for rival, score in zip(readings, scores, strict=True):
        if score > min(scores) + 0.05 or rival.equals(best):
            continue
        if not np.array_equal(rival.argsort(), best.argsort()):
            raise InputError(
                f"{source}: dates such as {sample[-1]!r} could have the day or the month first, "
                f"which changes their order; say which with {option('dayfirst', True)} or "
                f"{option('dayfirst', False)}"
            )
        warn(
            f"{source}: the day or the month could be first; {sample[-1]!r} is taken as "
            f"{best.dropna()[-1]:%Y-%m-%d}, which changes no value",
            DataWarning,
        )
        break
    return best


def _irregularity(times: pd.Index) -> float:
    """How unlike the times of a series these are: 0 for even ones."""
    known = times.dropna().unique()
    calendar = calendar_of(known.sort_values())
    unevenness = calendar.missing / (len(known) + calendar.missing) if calendar.is_regular else 1
    in_order = known.is_monotonic_increasing or known.is_monotonic_decreasing
    return 10 * float(times.isna().sum()) + unevenness + (0 if in_order else 0.5)


def _parse_parts(parts: list[Any], rules: list[tuple[str, Any]], formats: list[str]) -> pd.Index:
    """Times with an offset are in UTC, unless it changes and they keep to the local clock."""
    ticks = np.empty(sum(map(len, parts)), "M8[us]")
    start = 0
    for part in parts:
        ticks[start : start + len(part)] = _parse_part(part, rules, formats)
        start += len(part)
    times = pd.DatetimeIndex(ticks, copy=False)
    if formats[0].startswith(("%H", "%I")):  # times of day, which pandas puts in 1900
        return times - pd.Timestamp("1900-01-01")
    if "%y" in formats[0]:
        times = _with_centuries(times)
    offsets = {found[2] for cell in _sample_of(parts) if (found := re.match(_OFFSET, cell))}
    if len(offsets) < 2:
        return times
    on_clock = [(_OFFSET, r"\1"), *rules], [one.removesuffix("%z").strip() for one in formats]
    cells = _sample_of(parts, 2000)
    utc, clock = (_parse_slice(cells, *way) for way in ((rules, formats), on_clock))
    zone = _zone_that_shows(clock, pd.DatetimeIndex(utc, tz="UTC"))
    if zone:
        local = times.tz_localize("UTC").tz_convert(zone)
    else:
        local = pd.DatetimeIndex(_parse_slice(pd.concat(map(_as_cells, parts)), *on_clock))
    return local if follows_the_clock(local[:200_000]) else times


def _with_centuries(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Two-digit years that run one way may span more than the century that pandas assumes."""
    known = np.flatnonzero(times.notna())
    years = times[known].year.to_numpy()
    whole = np.unwrap(years, period=100)
    if not known.size or not runs_one_way(pd.Index(whole)):
        return times
    shifts = whole - years - 100 * np.ceil((whole.max() - 2068) / 100).astype(int)
    values = times.to_numpy(copy=True)
    for shift in set(shifts.tolist()) - {0}:
        moved = known[shifts == shift]
        values[moved] = times[moved] + pd.DateOffset(years=shift)
    return pd.DatetimeIndex(values)


def _zone_that_shows(clock: np.ndarray, utc: pd.DatetimeIndex) -> str | None:
    known = zoneinfo.available_timezones()
    usual = [*ZONES, "America/Chicago", "America/Denver", "America/Los_Angeles"]
    for zone in [*filter(known.__contains__, usual), *sorted(known)]:
        with contextlib.suppress(KeyError):  # pandas 2 looks in pytz, which lacks a few
            if np.array_equal(utc.tz_convert(zone).tz_localize(None), clock, equal_nan=True):
                return zone
    return None


def _parse_part(part: Any, rules: list[tuple[str, Any]], formats: list[str]) -> np.ndarray:
    if isinstance(part, list):
        return _parse_slice(_as_cells(part), rules, formats)
    times = np.full(len(part), np.datetime64("NaT", "us"))
    left = np.arange(len(part))
    for _ in range(_LAYOUTS):
        model = bytes(part[left[0]])
        own = [spelling for spelling in _formats(lenient(model)) if spelling in formats]
        cells = part if left.size == len(part) else part[left]
        found = _dates_by_position(cells, model, own[0]) if own else None
        if found is None or np.isnat(found[0]):
            break
        if cells is part and not np.isnat(found).any():
            return found
        times[left] = found
        left = left[np.isnat(found)]
        if not left.size:
            return times
    times[left] = _parse_slice(_as_cells(part[left]), rules, formats)
    return times


def _parse_slice(cells: pd.Series, rules: list[tuple[str, Any]], formats: list[str]) -> np.ndarray:
    times = _parse(_respelt(cells, rules), formats).to_numpy(copy=True)
    unread = np.isnat(times)
    if unread.any():  # spelt unlike any cell of the sample
        times[unread] = _parse(_respelt(cells[unread].fillna(""), list(_RESPELLINGS)), formats)
    return times


def _parse(cells: pd.Series, formats: list[str]) -> pd.DatetimeIndex:
    """By the first format that fits each cell. Times with a zone come out in UTC."""
    times = pd.to_datetime(cells, format=formats[0], errors="coerce", utc=True, cache=False)
    values = times.dt.tz_localize(None).dt.as_unit("us").to_numpy(copy=True)
    unread = np.isnat(values)
    if len(formats) > 1 and unread.any():
        values[unread] = _parse(cells[unread], formats[1:])
    return pd.DatetimeIndex(values)


# Respelling: names of months, quarters and decorations, as pandas would have them

_MONTH_STEMS = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eéi][cz]",
)
_MONTH = re.compile("|".join(f"({stems})" for stems in _MONTH_STEMS), re.IGNORECASE)
_ENGLISH = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def month_number(word: str) -> int | None:
    match = _MONTH.match(word) if word.rstrip(".").isalpha() else None
    return match.lastindex if match else None


def _english_month(word: re.Match[str]) -> str:
    number = month_number(word[0])
    return word[0] if number is None else _ENGLISH[number - 1]


def _quarter(match: re.Match[str]) -> str:
    return f"{match['year']}-{3 * int(match['quarter']) - 2:02}"


_RESPELLINGS: tuple[tuple[str, Any], ...] = (
    (r"^[\s='\"]+|[\s'\"]+$", ""),
    (r"[\u00a0\u202f]|\s{2,}", " "),
    (r"[\u2010-\u2015\u2212]", "-"),
    (r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (r"(?i)(?<=\d)(st|nd|rd|th)\b( of)?| de(?= )", ""),
    (r"(?<=\d|M) (?![AP]M)[A-Z]{3,4}$", ""),  # a zone's name
    (r"(?i)^(?P<year>\d{4})[-:/ ]?Q(?P<quarter>[1-4])$", _quarter),
    (r"(?i)^Q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})$", _quarter),
    (r"(?i)^(?P<quarter>[1-4])Q[-/ ]?(?P<year>\d{4})$", _quarter),
    (r"(?i)^(\d{4})[- ]?M(\d\d?)$", r"\1-\2"),
    (r"^(\d{4})-?W(\d\d)$", r"\1-W\2-1"),
    (r"^(\d{4})[年년] ?(\d\d?)[月월]$", r"\1-\2"),
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3"),
    (r"^(\w{3} +\d\d?) (\d\d:\d\d:\d\d)(?: [A-Z]{3,4})? (\d{4})$", r"\1 \3 \2"),  # C's ctime
    (r"[^\W\d_]{3,}\.?", _english_month),
)


def _needed_respellings(sample: pd.Series) -> tuple[list[tuple[str, Any]], pd.Series]:
    rules = []
    for rule in _RESPELLINGS:
        changed = _respelt(sample, [rule])
        # Months that are spelt as in English in the sample may not be so in other cells.
        has_months = rule[1] is _english_month and any(re.search(rule[0], one) for one in sample)
        if has_months or not changed.equals(sample):
            rules.append(rule)
        sample = changed
    return rules, sample


def _respelt(cells: pd.Series, rules: list[tuple[str, Any]]) -> pd.Series:
    for pattern, replacement in rules:
        cells = cells.astype(object).str.replace(re.compile(pattern), replacement, regex=True)
    return cells


# Finding the format

_CLOCK = re.compile(
    r"(?P<date>.*?)(?P<join>^|[ T_:]|, | at )\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>[.,]\d+)?)?"
    r"(?P<half> ?[AP]M)?(?P<zone> ?(Z|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d(:\d\d(:\d\d(\.\d+)?)?)?( ?Z| ?[-+][\d:]+)?)?)?")
_OFFSET = r"^(.*:\d\d(?:[.,]\d+)?(?: ?[AP]M)?) ?(Z|[-+]\d\d(?::?\d\d)?)\s*$"
_DIGITS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# The orders in which fields are written, by their kinds: Y has 4 digits, n 1 or 2, b is a name.
_ORDERS = {
    "Ynn": ["Ymd"],
    "nnY": ["mdY", "dmY"],
    "nnn": ["mdy", "dmy", "ymd"],
    "Yn": ["Ym"],
    "nY": ["mY"],
    "nbY": ["dbY"],
    "bnY": ["bdY"],
    "Ybn": ["Ybd"],
    "nbn": ["dby", "ybd"],
    "bnn": ["bdy"],
    "bY": ["bY"],
    "Yb": ["Yb"],
    "bn": ["by"],
    "nb": ["yb"],
}


def _readings(sample: pd.Series, dayfirst: bool | None) -> list[list[str]]:
    """Each way to read most of the sample: a format, and those for the cells that it leaves."""
    formats = list(dict.fromkeys(spelling for cell in sample for spelling in _formats(cell)))
    if dayfirst is not None:
        barred = ("mdy",) if dayfirst else ("dmy",)
        formats = [spelling for spelling in formats if _field_order(spelling) not in barred]
    rivals = {"mdy", "dmy", "ymd"} & set(map(_field_order, formats))
    readings = [formats] if formats else []
    if len(rivals) > 1:
        usual = ["dmy", "mdy", "ymd"] if "%d." in "".join(formats) else ["mdy", "dmy", "ymd"]
        readings = [
            [one for one in formats if _field_order(one) not in rivals - {order}]
            for order in usual
            if order in rivals
        ]
    elif {"dy", "yd"} <= set(map(_field_order, formats)):
        readings = [[spelling] for spelling in formats]
    return [one for one in readings if _parse(sample, one).notna().mean() > 0.7]


def _field_order(spelling: str) -> str:
    return "".join(re.findall(r"%([dmyY])", spelling)).lower()


def _formats(cell: str) -> list[str]:
    if _ISO.fullmatch(cell):
        return ["ISO8601"]
    parts = _CLOCK.fullmatch(cell)
    if not parts:
        return list(_date_formats(cell))
    clock = "%I:%M" if parts["half"] else "%H:%M"
    if parts["seconds"]:
        clock += ":%S"
    if parts["fraction"]:
        clock += parts["fraction"][0] + "%f"
    for name, code in (("half", "%p"), ("zone", "%z")):
        if parts[name]:
            clock += f" {code}" if parts[name].startswith(" ") else code
    dates = _date_formats(parts["date"]) if parts["date"] else [""]
    return [date + parts["join"] + clock for date in dates]


def _date_formats(date: str) -> Iterator[str]:
    if date.isdecimal():
        yield from [_DIGITS[len(date)]] if len(date) in _DIGITS else []
    elif re.fullmatch(r"\d{4}-W\d\d-\d", date):
        yield "%G-W%V-%u"
    elif re.fullmatch(r"\d{4}-\d{3}", date):
        yield "%Y-%j"
    elif re.fullmatch(r"\d{8}T\d{6}Z?", date):
        yield "%Y%m%dT%H%M%S" + date[15:]
    elif re.fullmatch(r"[-/., \w]+", date):
        field = r"\d+|[A-Za-z]+"
        kinds = "".join(_kind_of_field(text) for text in re.findall(field, date))
        for order in _ORDERS.get(kinds, []):
            yield re.sub(field, "%{}", date).format(*order)


def _kind_of_field(text: str) -> str:
    if text in _ENGLISH:
        return "b"
    return {1: "n", 2: "n", 4: "Y"}.get(len(text), "?") if text.isdecimal() else "?"


# Dates that are written as numbers, or in fields of digits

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


def _since_1970(values: np.ndarray, microseconds: float) -> pd.DatetimeIndex:
    ticks = values * microseconds
    return pd.DatetimeIndex(np.round(ticks, out=ticks).astype("M8[us]"), copy=False)


def _dates_by_position(cells: np.ndarray, model: bytes, spelling: str) -> np.ndarray | None:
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


def dates_of_fields(fields: dict[str, np.ndarray]) -> pd.DatetimeIndex:
    """From a year, and any of month, day, hour, minute and second. NaT where there is no such."""
    wide = {name: np.asarray(values, float) for name, values in fields.items()}
    return pd.DatetimeIndex(_ticks_of_fields(wide), copy=False)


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


@functools.cache
def _month_starts() -> np.ndarray:
    """In days from 1970, for each month from the year 0."""
    return (np.arange(12 * 10_000 + 2) - 12 * 1970).astype("M8[M]").astype("M8[D]").astype(np.int32)
