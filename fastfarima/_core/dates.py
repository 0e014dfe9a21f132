"""Dates and times of day, however they are spelt. pandas parses them once the format is found."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .errors import DataWarning, InputError, warn
from .numbered_dates import dates_by_position
from .spacing import spacing_of
from .text import lenient

_SAMPLE = 40  # cells that choose the format
_LAYOUTS = 24  # of digits, as 3/1/2021 and 12/31/2021 differ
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
_CLOCK = re.compile(
    r"(?P<date>.*?)(?P<join>^|[ T_:]|, | at )\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>[.,]\d+)?)?"
    r"(?P<half> ?[AP]M)?(?P<zone> ?(Z|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d(:\d\d(:\d\d(\.\d+)?)?)?( ?Z| ?[-+][\d:]+)?)?)?")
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


def _respelt(cells: pd.Series, rules: list[tuple[str, Any]]) -> pd.Series:
    for pattern, replacement in rules:
        cells = cells.astype(object).str.replace(re.compile(pattern), replacement, regex=True)
    return cells


def _needed_respellings(sample: pd.Series) -> tuple[list[tuple[str, Any]], pd.Series]:
    rules = []
    for rule in _RESPELLINGS:
        changed = _respelt(sample, [rule])
        if not changed.equals(sample) or rule[1] is _english_month and _has_words(sample):
            rules.append(rule)
        sample = changed
    return rules, sample


def _has_words(sample: pd.Series) -> bool:
    return any(re.search(r"[^\W\d_]{3}", cell) for cell in sample)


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


def _parse(cells: pd.Series, formats: list[str]) -> pd.DatetimeIndex:
    """By the first format that fits each cell. Times with a zone come out in UTC."""
    times = pd.to_datetime(cells, format=formats[0], errors="coerce", utc=True, cache=False)
    values = times.dt.tz_localize(None).dt.as_unit("us").to_numpy(copy=True)
    unread = np.isnat(values)
    if len(formats) > 1 and unread.any():
        values[unread] = _parse(cells[unread], formats[1:])
    return pd.DatetimeIndex(values)


def _field_order(spelling: str) -> str:
    return "".join(re.findall(r"%([dmyY])", spelling)).lower()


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


def _unwrapped(times: pd.DatetimeIndex, spelling: str) -> pd.Index:
    """Put back the centuries that two-digit years lack, or the days that a clock lacks."""
    if times.hasnans and "%y" in spelling:
        known = times.notna()
        values = times.to_numpy(copy=True)
        values[known] = _unwrapped(times[known], spelling)
        return pd.DatetimeIndex(values)
    if "%y" in spelling:
        years = times.year.to_numpy()
        whole = np.unwrap(years, period=100)
        if (np.diff(whole) >= 0).all() or (np.diff(whole) <= 0).all():
            whole = whole - 100 * np.ceil((whole.max() - 2068) / 100).astype(int)
            values = times.to_numpy(copy=True)
            for shift in set((whole - years).tolist()) - {0}:
                moved = whole - years == shift
                values[moved] = times[moved] + pd.DateOffset(years=shift)
            return pd.DatetimeIndex(values)
    if spelling.startswith(("%H", "%I")):
        return times - pd.Timestamp("1900-01-01")
    return times


def _disorder(times: pd.Index) -> float:
    """How unlike the times of a series these are: 0 for even ones."""
    known = times.dropna().unique()
    counts = spacing_of(known.sort_values()).counts
    unevenness = 1.0 if counts is None else 1 - len(counts) / max(counts.sum(), 1)
    in_order = known.is_monotonic_increasing or known.is_monotonic_decreasing
    return 10 * float(times.isna().sum()) + unevenness + (0 if in_order else 0.5)


def _as_cells(part: Any) -> pd.Series:
    is_bytes = isinstance(part, np.ndarray) and part.dtype.kind == "S"
    return pd.Series(list(map(lenient, part.tolist())) if is_bytes else part, dtype=object)


def _sample_of(parts: list[Any]) -> pd.Series:
    starts = np.cumsum([0, *map(len, parts)])
    rows = np.linspace(0, starts[-1] - 1, min(starts[-1], _SAMPLE)).astype(int)
    which = np.searchsorted(starts, rows, "right") - 1
    spread = [parts[k][row - starts[k]] for k, row in zip(which, rows, strict=True)]
    texts = [lenient(cell) if isinstance(cell, bytes) else cell for cell in spread]
    return pd.Series(
        [cell[:80] for cell in texts if isinstance(cell, str) and cell.strip()], dtype=object
    )


def _is_span_of_years(cell: str) -> bool:
    """A season or a fiscal year, as 1989/90."""
    years = re.fullmatch(r"\s*(\d{4})[-/\u2013](\d\d|\d{4})\s*", cell)
    return bool(years and (int(years[1]) + 1) % 100 == int(years[2]) % 100)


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
    readings = []
    for formats in _readings(sample, dayfirst):
        times = np.empty(sum(map(len, parts)), "M8[us]")
        start = 0
        for part in parts:
            times[start : start + len(part)] = _parse_part(part, rules, formats)
            start += len(part)
        readings.append(_unwrapped(pd.DatetimeIndex(times, copy=False), formats[0]))
    if len(readings) < 2:
        return readings[0] if readings else None
    return _likeliest(readings, source, sample.tolist())


def _parse_part(part: Any, rules: list[tuple[str, Any]], formats: list[str]) -> np.ndarray:
    if isinstance(part, list):
        return _parse_slice(_as_cells(part), rules, formats)
    times = np.full(len(part), np.datetime64("NaT", "us"))
    left = np.arange(len(part))
    for _ in range(_LAYOUTS):
        model = bytes(part[left[0]])
        own = [spelling for spelling in _formats(lenient(model)) if spelling in formats]
        cells = part if left.size == len(part) else part[left]
        found = dates_by_position(cells, model, own[0]) if own else None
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


def _likeliest(readings: list[pd.Index], source: str, sample: list[str]) -> pd.Index:
    """Of day first and month first, the one that makes a series."""
    scores = [_disorder(times) for times in readings]
    best = readings[int(np.argmin(scores))]
    for rival, score in zip(readings, scores, strict=True):
        if score > min(scores) + 0.05 or rival.equals(best):
            continue
        if not np.array_equal(rival.argsort(), best.argsort()):
            raise InputError(
                f"{source}: dates such as {sample[-1]!r} could have the day or the month first, "
                "which changes their order; say which with `dayfirst=True` or `dayfirst=False`"
            )
        warn(
            f"{source}: the day or the month could be first; {sample[-1]!r} is taken as "
            f"{best.dropna()[-1]:%Y-%m-%d}, which changes no value",
            DataWarning,
        )
        break
    return best
