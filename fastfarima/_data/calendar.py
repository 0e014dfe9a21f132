"""What a series' times mean: their step, gaps and seasons, and the times that come next.

Rising times are tried on three kinds of grid: even steps, days of the month, and a weekly
timetable, which covers working days and trading hours. The grid that describes them in the fewest
bits is taken, so one with no gaps wins. Times that fit no grid are a sequence.
"""

import contextlib
import functools
import itertools
import math
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

# In microseconds.
_MINUTE = 60 * 10**6
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY
_MONDAY = 4 * _DAY  # the first of 1970
_SATURDAY_AFTERNOON = 11  # half days from Monday
_ROUND_STEPS = np.outer([10**6, _MINUTE, _HOUR], [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 24, 30])

_SLICE = 50_000  # values that stay in the cache
_DAYS_A_YEAR = 365.25
_JITTER = 0.3  # of a step
_SPARSEST = 50  # times with more gaps than this for each value follow no grid
_FEW_STEPS = 24  # fewer may fit a grid by chance
_LOOSEST = 0.4  # of a step, for the range of the single steps among so few
_MISFIT = 3  # bits, for a time that is near its grid but not on it
_LONGEST_HOLIDAY = 4  # working days
_EARLY_CLOSE = 2.5 * _HOUR  # less than this, missing at the end of a session, is a gap
_CHANGED_HOURS = 6  # a time that is missing for this many weeks on end was not on the timetable
# One zone for each of the usual rules of summer time.
ZONES = """America/New_York Europe/Berlin Europe/London Europe/Athens Australia/Sydney
    Pacific/Auckland America/Sao_Paulo America/Santiago America/Mexico_City America/Asuncion
    America/Havana Asia/Jerusalem Asia/Tehran Africa/Cairo Europe/Moscow Australia/Lord_Howe
    """.split()  # noqa: SIM905


@dataclass(frozen=True)
class Calendar:
    """The calendar of `times`, from `calendar_of`.

    Each missing time lies `gap_steps` steps after the time in `gap_rows`. `remark` says what was
    assumed, as a clause that follows the series' name; it is empty if nothing was.
    """

    times: pd.Index
    grid: "_Grid"
    zone: Any = None  # whose clock the times keep, if they are written in another
    gap_rows: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    gap_steps: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    is_regular: bool = True
    remark: str = ""

    @property
    def missing(self) -> int:
        return self.gap_rows.size

    @property
    def seasons(self) -> dict[str, float]:
        """The number of steps in a day, a week and a year, where that is two or more."""
        periods = self.grid.periods() if self.is_regular else {}
        return {name: period for name, period in periods.items() if period >= 2}

    @functools.cached_property
    def slots(self) -> np.ndarray:
        """The place of each time in `with_gaps()`."""
        counts = np.bincount(self.gap_rows + 1, minlength=len(self.times))
        counts[1:] += 1
        return counts.cumsum(out=counts)

    def padded(self, values: np.ndarray) -> np.ndarray:
        """The values, with NaN in the gaps."""
        if not self.missing:
            return values
        filled = np.full((len(values) + self.missing, *values.shape[1:]), np.nan)
        filled[self.slots] = values
        return filled

    def with_gaps(self) -> pd.Index:
        """The times, and those that are missing between them."""
        if not self.missing:
            return self.times
        lacking = self._moved(self.gap_rows, self.gap_steps)
        return self.times.append(lacking).sort_values().rename(self.times.name)

    def after(self, steps: int) -> pd.Index:
        """The next times. Holidays cannot be foreseen, unless the index's `freq` has them."""
        if getattr(self.times, "freq", None) and isinstance(self.times, pd.DatetimeIndex):
            last, freq, unit = self.times[-1], self.times.freq, self.times.unit
            with contextlib.suppress(Exception):  # pandas stops at a time that the clocks skip
                following = pd.date_range(last, periods=steps + 1, freq=freq, unit=unit)
                return following[1:].rename(self.times.name)
        ahead = np.arange(1, 2 * steps + 61)  # the spare ones replace those that the clocks skip
        ahead = ahead if getattr(self.times, "tz", None) else ahead[:steps]
        return self._moved(np.full(ahead.size, -1), ahead).unique()[:steps]

    def positions(self, times: pd.Index) -> np.ndarray:
        """Steps from the first time, on the local clock and with the holidays counted.

        So a position modulo one of `seasons` is the time's place in that season.
        """
        return self.grid.positions(_local(times, self.zone), _local(self.times[:1], self.zone))

    def _moved(self, rows: np.ndarray, ahead: np.ndarray) -> pd.Index:
        moved = self.grid.moved(_local(self.times[rows], self.zone), ahead).rename(self.times.name)
        if self.zone is not None:
            return moved.tz_convert(self.times.tz)
        is_dated_period = isinstance(self.times, pd.PeriodIndex) and moved.dtype.kind == "M"
        return moved.to_period(self.times.freq) if is_dated_period else moved


def calendar_of(times: pd.Index, values: np.ndarray | None = None) -> Calendar:
    """The calendar of times that rise. `values` show whether the times are their running sum."""
    if len(times) < 2:
        return Calendar(times, _Even(1), is_regular=False)
    dates = _local(times)
    steps = _steps(_ticks(dates))
    if values is not None and steps.strides[0] and _are_intervals(values[:10_001], steps[:10_000]):
        return _sequence(times, steps, "has times that are the running sum of its values")
    zones = dict.fromkeys([_zone_of_openings(dates, steps) if dates is times else None, None])
    matches = [(one, zone) for zone in zones for one in _matches(_local(dates, zone), steps) if one]
    if not matches:
        return _sequence(times, steps, "has uneven times")
    best, zone = min(matches, key=lambda pair: pair[0].bits)
    if getattr(dates, "freq", None) and dates is times:  # the index's own word
        return Calendar(times, best.grid, zone)
    if best.rows.size and (_errors_add_up(steps[:10_000], best) or _may_be_chance(steps, best)):
        return _sequence(times, steps, "has uneven times")
    rows, ahead, remark = _gaps(_local(dates, zone), steps, best)
    return Calendar(times, best.grid, zone, rows, ahead, remark=remark)


def _sequence(times: pd.Index, steps: np.ndarray, reason: str) -> Calendar:
    grid = _Even(np.quantile(steps[:: _stride(steps)], 0.5, method="lower").item())
    remark = f"{reason}, but its values are taken as evenly spaced: a sequence, with no gaps"
    return Calendar(times, grid, is_regular=False, remark=remark)


def _are_intervals(values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether each value is the time to or from its neighbour, in any unit, as for heartbeats."""
    usual = np.median(steps)
    spread = np.mean(abs(steps - usual).clip(max=0.5 * usual))
    if values.ndim != 1 or steps.size < 8 or np.mean(steps == usual) > 0.5:
        return False
    with np.errstate(all="ignore"):
        for own in (values[1:], values[:-1]):
            errors = abs(steps - own * np.median(steps / own))
            if np.quantile(errors, 0.9) < 0.5 * spread and spread > 1e-3 * usual:
                return True
    return False


def _may_be_chance(steps: np.ndarray, match: "_Match") -> bool:
    """Whether a few irregular times could fit the grid as well, so that its gaps are not real.

    Any dates lie on a grid of days, and a few often lie near a coarser one. So they show a grid
    only if at least half of their steps are single ones, and those are alike.
    """
    if steps.size >= _FEW_STEPS:
        return False
    single = np.delete(steps, match.rows)
    if single.size < steps.size / 2:
        return True
    if isinstance(match.grid, _Timetable) or isinstance(match.grid, _Monthly) and not match.extra:
        return False  # the calendar itself makes them differ, as over a weekend
    return bool(np.ptp(single) > _LOOSEST * np.median(single))


def _errors_add_up(steps: np.ndarray, match: "_Match") -> bool:
    """Whether the steps' errors add up, as a pulse's do. Around a true grid they cancel."""
    if not isinstance(match.grid, _Even) or match.lacking.max() > 2:
        return False
    single = steps[steps < 1.5 * np.median(steps)] / np.median(steps)
    if single.size < 80 or np.mean(abs(single - 1) > 0.01) < 0.4:
        return False
    sums = single[: single.size // 8 * 8].reshape(-1, 8).sum(axis=1)
    return bool(sums.var() > 3 * single.var())


# Clocks


def _local(times: pd.Index, zone: Any = None) -> pd.Index:
    """Periods as dates; or times in `zone`, which are UTC if they have no zone of their own."""
    if isinstance(times, pd.PeriodIndex):
        with contextlib.suppress(pd.errors.OutOfBoundsDatetime):
            return times.to_timestamp()
    if zone is None:
        return times
    return (times if times.tz else times.tz_localize("UTC")).tz_convert(zone)


def _ticks(times: pd.Index) -> np.ndarray:
    """Elapsed time, in the index's own unit."""
    return times.to_numpy() if times.dtype.kind in "iuf" else times.array.view("i8")


def _tick(times: pd.Index) -> float:
    """That unit, in microseconds."""
    return {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}[times.unit]


def _steps(ticks: np.ndarray) -> np.ndarray:
    """The differences, which take no memory if they are all equal."""
    step = ticks[1] - ticks[0]
    for start in range(0, ticks.size, _SLICE):
        if (np.diff(ticks[start : start + _SLICE + 1]) != step).any():
            return np.diff(ticks)
    return np.broadcast_to(step, ticks.size - 1)


def _clock(times: pd.Index) -> np.ndarray:
    """What the local clock shows, in microseconds."""
    local = times.tz_localize(None) if times.tz else times
    return local.to_numpy().astype("M8[us]", copy=False).view(np.int64)


def _from_clock(clock: np.ndarray, like: pd.Index) -> pd.Index:
    is_first = np.ones(clock.size, bool)  # of an hour that comes twice
    times = pd.DatetimeIndex(clock.astype("M8[us]"))
    times = times.tz_localize(like.tz, ambiguous=is_first, nonexistent="shift_forward")
    return times.as_unit(like.unit)


def _zones() -> Iterator[zoneinfo.ZoneInfo]:
    for name in ZONES:
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError):
            yield zoneinfo.ZoneInfo(name)


def _zone_of_openings(times: pd.Index, steps: np.ndarray) -> Any:
    """For times in UTC: a zone on whose clock more of the days open at one time, if any."""
    if not isinstance(times, pd.DatetimeIndex) or not steps.strides[0]:
        return None
    rows = np.flatnonzero(steps > _HOUR / _tick(times)) + 1
    openings = times[np.append(0, rows[:: rows.size // 2000 + 1])]

    def agreeing(zone: Any) -> float:
        minutes = _rounded(_clock(_local(openings, zone)), 10 * _MINUTE, 0) % _DAY
        return float(np.unique(minutes, return_counts=True)[1].max() / minutes.size)

    return max([None, *_zones()], key=agreeing) if 0.1 < agreeing(None) < 1 else None


def _elapsed(local: pd.Index, zone: Any, lag: pd.Timedelta, is_first: Any) -> pd.Index:
    """UTC, from a zone's clock. `is_first` chooses within the hour that comes twice."""
    flags = np.broadcast_to(is_first, len(local)).copy()
    return (local - lag).tz_localize(zone, ambiguous=flags, nonexistent="NaT").tz_convert(None)


def _clock_changes(times: pd.Index, steps: np.ndarray) -> tuple[np.ndarray, Any, Any]:
    """For local times with no zone: the steps that only summer time makes odd.

    It also gives a zone that has those changes, and the lag of a label behind its interval's start.
    """
    nothing = np.zeros(0, int), None, None
    usual = np.quantile(steps[:1000], 0.5, method="lower")
    half_hour = round(_HOUR / 2 / _tick(times))
    if not steps.strides[0] or not 0 < usual <= 24 * half_hour:
        return nothing
    odd = np.flatnonzero((steps >= usual + half_hour) | (steps <= usual - half_hour))
    odd = odd[np.isin(abs(steps[odd] - usual), (half_hour, 2 * half_hour))]
    nightly = odd[np.isin(times[odd].hour, (21, 22, 23, 0, 1, 2, 3))]
    step = pd.Timedelta(usual, times.unit)
    best = nothing
    for zone, lag in itertools.product(_zones() if nightly.size else (), (0 * step, step)):
        before = _elapsed(times[nightly], zone, lag, True)
        mended = nightly[_elapsed(times[nightly + 1], zone, lag, False) - before == step]
        best = (mended, zone, lag) if mended.size > best[0].size else best
    count = best[0].size
    years = (times[-1] - times[0]).days // 366
    by_chance = 40 * max(years, 1) * (24 / 7 * (nightly.size - count) / steps.size) ** count
    return best if count >= 0.7 * years and by_chance < 0.05 else nothing


def without_summer_time(times: pd.Index) -> pd.Index | None:
    """Local times without the hours that summer time skips and repeats, if it does."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None or len(times) < 4:
        return None
    ticks = _ticks(times)
    steps = _steps(ticks)
    changes, zone, lag = _clock_changes(times, steps)
    if not changes.size:
        return None
    is_new = np.append(True, ticks[1:] > np.maximum.accumulate(ticks)[:-1])
    elapsed = _elapsed(times, zone, lag, is_new)
    if elapsed.hasnans:
        return None
    steady = (times[0] + (elapsed - elapsed[0])).as_unit(times.unit)
    breaks = [np.count_nonzero(own != np.median(steps)) for own in (np.diff(steady.asi8), steps)]
    return steady.rename(times.name) if breaks[0] <= breaks[1] - changes.size else None


def follows_the_clock(times: pd.DatetimeIndex) -> bool:
    """Whether times in a zone keep to its clock, as trading hours do, and not to elapsed time."""
    rising = times.dropna().unique().sort_values()
    grid = calendar_of(rising).grid
    return not isinstance(grid, _Even) or grid.is_on_clock


# Grids. Each moves times on by some steps, gives their positions, and knows its periods.


@dataclass(frozen=True)
class _Even:
    """Steps of one size, in ticks of elapsed time or in microseconds on the local clock."""

    step: float
    resolution: float = 0  # to which the times are rounded
    day: float = 0  # in the same unit
    year: float = 0
    is_on_clock: bool = False

    def moved(self, times: pd.Index, ahead: np.ndarray) -> pd.Index:
        shifts = ahead * self.step
        if self.resolution and (self.step % self.resolution or isinstance(self.step, float)):
            shifts = np.rint(shifts / self.resolution).astype(np.int64) * self.resolution
        if self.is_on_clock:
            return _from_clock(_clock(times) + shifts, times)
        return times + (shifts.astype(f"m8[{times.unit}]") if times.dtype.kind in "mM" else shifts)

    def positions(self, times: pd.Index, first: pd.Index) -> np.ndarray:
        if times.dtype.kind == "M":
            times, first = times.tz_localize(None), first.tz_localize(None)
        if times.dtype.kind not in "mM":
            return np.floor((_ticks(times) - _ticks(first)) / self.step + 0.5)
        tick = np.timedelta64(1, "us" if self.is_on_clock else first.unit)
        return np.floor((times.to_numpy() - first.to_numpy()) / tick / self.step + 0.5)

    def periods(self) -> dict[str, float]:
        lengths = {"day": self.day, "week": 7 * self.day, "year": self.year}
        periods = {name: length / self.step for name, length in lengths.items()}
        if not self.day and abs(periods["year"] - round(periods["year"])) < 0.05:
            periods["year"] = round(periods["year"])  # decimal years are rounded
        return periods


@dataclass(frozen=True)
class _Monthly:
    """Some `days` of every few `months`, where 31 is the last. They may roll to a working day."""

    months: int
    days: tuple[int, ...]
    roll: Any = "forward"
    week: str = "1111111"
    is_by_month: bool = False  # a date stands for its month, whatever its day

    def dates(self, slots: np.ndarray) -> np.ndarray:
        months, part = np.divmod(slots, len(self.days))
        first, following = ((months + k).astype("M8[M]").astype("M8[D]") for k in (0, 1))
        dates = np.minimum(first + (np.array(self.days)[part] - 1), following - 1)
        return np.busday_offset(dates, 0, self.roll, self.week)

    def slots(self, dates: np.ndarray) -> np.ndarray:
        months = dates.astype("M8[M]").astype(np.int64)
        if self.is_by_month:
            return months
        near = months * len(self.days) + np.arange(-1, len(self.days) + 1)[:, None]
        return np.choose(abs(self.dates(near) - dates).argmin(axis=0), near)

    def moved(self, times: pd.Index, ahead: np.ndarray) -> pd.Index:
        dates = self.dates(self.slots(_dates(times)) + ahead * self.months)
        return _from_clock(dates.astype(np.int64) * _DAY + _clock(times) % _DAY, times)

    def positions(self, times: pd.Index, first: pd.Index) -> np.ndarray:
        return (self.slots(_dates(times)) - self.slots(_dates(first))) / self.months

    def periods(self) -> dict[str, float]:
        return {"month": len(self.days), "year": 12 * len(self.days) / self.months}


def _dates(times: pd.Index) -> np.ndarray:
    return (_clock(times) // _DAY).astype("M8[D]")


@dataclass(frozen=True)
class _Timetable:
    """The same times in every week, on the local clock.

    `cells` count from `origin`, the start of a Monday. A day starts in the night between two
    sessions, so an evening's opening may belong to the next date. Times are first rounded to
    multiples of `unit` from `phase`.
    """

    cells: np.ndarray
    origin: int
    unit: int
    phase: int

    def clock(self, times: pd.Index) -> np.ndarray:
        return _rounded(_clock(times), self.unit, self.phase) - self.origin

    def slots(self, clock: np.ndarray, side: Any = "left") -> np.ndarray:
        """The first slot at each time or, on the right side, after it."""
        weeks, rest = np.divmod(clock, _WEEK)
        return weeks * self.cells.size + np.searchsorted(self.cells, rest, side)

    def at(self, slots: np.ndarray) -> np.ndarray:
        weeks, cells = np.divmod(slots, self.cells.size)
        return weeks * _WEEK + self.cells[cells]

    def moved(self, times: pd.Index, ahead: np.ndarray) -> pd.Index:
        slots = self.slots(self.clock(times), "right") + ahead - 1
        return _from_clock(self.at(slots) + self.origin, times)

    def positions(self, times: pd.Index, first: pd.Index) -> np.ndarray:
        return (self.slots(self.clock(times)) - self.slots(self.clock(first))).astype(float)

    @property
    def day_lengths(self) -> np.ndarray:
        """In slots, from Monday."""
        return np.bincount(self.cells // _DAY, minlength=7)

    def periods(self) -> dict[str, float]:
        lengths = set(self.day_lengths.tolist()) - {0}
        week = self.cells.size
        day = lengths.pop() if len(lengths) == 1 else 0
        return {"day": day, "week": week * (week > day), "year": week * _DAYS_A_YEAR / 7}


def _rounded(clock: np.ndarray, unit: int, phase: int) -> np.ndarray:
    return clock if unit == 1 else (clock - phase + unit // 2) // unit * unit + phase


_Grid = _Even | _Monthly | _Timetable


# Matching the times to a grid


@dataclass(frozen=True)
class _Match:
    """`lacking` slots of the grid follow each of `rows`. `extra` bits describe all but those."""

    grid: _Grid
    size: int
    rows: np.ndarray
    lacking: np.ndarray
    extra: float
    has_strays: bool = False  # some times lie between the slots

    @property
    def bits(self) -> float:
        """Each break needs its place and its length."""
        places = _place_bits(self.rows.size, self.size)
        return self.extra + places + 2 * float(np.log2(self.lacking).sum())


def _place_bits(count: Any, size: int) -> float:
    return count * math.log2(2 * size / max(count, 1))


def _match(grid: _Grid, counts: np.ndarray, misfits: Any) -> _Match:
    """`counts` has the steps of the grid from each time to the next."""
    rows = np.flatnonzero(counts > 1) if counts.strides[0] else np.zeros(0, int)
    return _Match(grid, counts.size + 1, rows, counts[rows].astype(int) - 1, _MISFIT * misfits)


def _matches(times: pd.Index, steps: np.ndarray) -> Iterator[_Match | None]:
    """Of two that are as good, the first is taken."""
    if not isinstance(times, pd.DatetimeIndex):
        are_years = times.dtype.kind == "f" and times[0] >= 1500 and times[-1] < 2200
        yield _even_match(steps, _Even(0, year=are_years))
        return
    usual = _usual_step(steps) * _tick(times)
    if usual > 9 * _DAY:
        yield _monthly_match(_dates(times), usual)
    day = _DAY / _tick(times)
    even = [_even_match(steps, _Even(0, 0, day, day * _DAYS_A_YEAR))]
    if times.tz is not None:
        local = _even_match(_steps(_clock(times)), _Even(0, 0, _DAY, _DAY * _DAYS_A_YEAR, True))
        even.insert(0 if usual > 0.9 * _DAY else 1, local)
    yield from even
    weeks = (times[-1] - times[0]).days / 7  # a timetable has a break in each
    odd_steps = min((one.rows.size + one.extra / _MISFIT for one in even if one), default=math.inf)
    long_steps = np.count_nonzero(steps > round(_HOUR / 2 / _tick(times))) if odd_steps else 0
    if usual < 6 * _DAY and min(odd_steps, long_steps) > weeks / 2 > 0:
        yield _timetable_match(times, steps, usual)


def _stride(steps: np.ndarray) -> int:
    """For a sample that is enough to judge them by."""
    return steps.size // 100_000 + 1


def _usual_step(steps: np.ndarray) -> Any:
    sample = steps[:: _stride(steps)]
    short = np.quantile(sample, 0.25, method="lower")
    single = sample[(sample >= 0.6 * short) & (sample <= 1.55 * short)]
    return short if short <= 0 or np.mean(single == short) > 0.9 else single.mean()


def _round_step(step: float) -> int | None:
    """The round number of microseconds that a jittering step stands for, if there is one."""
    steps = np.append(_ROUND_STEPS, max(1, round(step / _DAY)) * _DAY)
    nearest = int(steps[abs(steps - step).argmin()])
    return nearest if abs(nearest - step) < 0.02 * step else None


def on_grid(steps: np.ndarray) -> tuple[Any, np.ndarray | None]:
    """The usual step, and how many of it each step is; or None, if the steps are uneven."""
    if not steps.strides[0] or steps.min() == steps.max():
        return steps[0], np.broadcast_to(1, steps.shape)
    usual = _usual_step(steps)
    if not steps.min() >= 0.5 * usual > 0:
        return usual, None
    counts = np.empty(steps.size, np.int32)
    largest_error, off_grid = 0.0, 0
    for start in range(0, steps.size, _SLICE):
        ratios = np.minimum(steps[start : start + _SLICE] / usual, 2**31 - 1)
        counts[start : start + _SLICE] = rounded = np.rint(ratios)
        errors = abs(ratios - rounded)
        largest_error = max(largest_error, errors.max())
        off_grid += int(np.count_nonzero(errors > _JITTER))
    is_dense = np.count_nonzero(counts == 1) >= (0.25 if largest_error < 0.01 else 0.8) * steps.size
    is_dense &= counts.min() >= 1 and counts.sum(dtype=np.int64) <= _SPARSEST * steps.size
    return usual, counts if is_dense and off_grid <= 0.02 * steps.size else None


def _even_match(steps: np.ndarray, units: _Even) -> _Match | None:
    usual, counts = on_grid(steps)
    if counts is None:
        return None
    step = usual.item()
    if steps.dtype.kind == "f" or not steps.strides[0]:
        return _match(replace(units, step=step), counts, 0)
    if units.day and isinstance(step, float):
        rounded = _round_step(step * _DAY / units.day)
        step = step if rounded is None else round(rounded * units.day / _DAY)
    stride = _stride(steps)
    grid = replace(units, step=step, resolution=int(np.gcd.reduce(steps[:1000])))
    return _match(grid, counts, stride * np.count_nonzero(steps[::stride] % step))


def _monthly_match(dates: np.ndarray, usual: float) -> _Match | None:
    months = dates.astype("M8[M]")
    days = (dates - months).astype(int) + 1
    parts = max(1, round(30.4 * _DAY / usual))
    if dates.size < 2 * parts:
        return None
    is_last = months != (dates + 1).astype("M8[M]")
    commonest = np.argsort(-np.bincount(np.where(is_last, 31, days), minlength=32), kind="stable")
    choices = [tuple(sorted(commonest[:parts].tolist()))]
    if parts == 1:
        choices += [(day,) for day in (1, 31, *commonest[1:5].tolist(), 30, 15, 8, 22) if day]
    seen = np.bincount((dates.astype(np.int64) - 4) % 7, minlength=7) > 0
    weeks = ["1111111", "1111100", "".join(map(str, seen.astype(int)))]
    is_by_month = parts == 1 and bool((np.diff(months).astype(int) > 0).all())
    grids = [
        _Monthly(1, own, roll, week, is_by_month)
        for week, own, roll in itertools.product(weeks, choices, ("forward", "backward"))
    ]
    latest = dates[-200:]
    grid = max(grids, key=lambda one: np.count_nonzero(one.dates(one.slots(latest)) == latest))
    slots = grid.slots(dates)
    errors = abs(grid.dates(slots) - dates).astype(int)
    step, counts = on_grid(np.diff(slots))
    if counts is None or step < 1 or step % 1 or parts > 1 and step > 1:
        return None
    if np.mean(errors > 4) > 0.1 and (not is_by_month or np.mean(counts == 1) < 0.8):
        return None
    return _match(replace(grid, months=int(step)), counts, np.count_nonzero(errors))


def _timetable_match(times: pd.DatetimeIndex, steps: np.ndarray, usual: float) -> _Match | None:
    """The timetable is learnt from the latest times, since it is the one that goes on."""
    weeks = int(np.clip(50_000 * usual / _WEEK, 3, 26))
    count = len(times) - times.searchsorted(times[-1] - pd.Timedelta(weeks=weeks))
    latest = times[-int(np.clip(count, 200, 10**6)) :]
    matches = [
        _on_timetable(grid, latest, steps[1 - len(latest) :], bits)
        for grid, bits in _timetables(latest, usual)
    ]
    best = min(filter(None, matches), key=lambda match: match.bits, default=None)
    if best is None or len(latest) == len(times):
        return best
    assert isinstance(best.grid, _Timetable)
    return _on_timetable(best.grid, times, steps, best.extra)


def _timetables(times: pd.Index, usual: float) -> Iterator[tuple[_Timetable, float]]:
    """The likely ones, with the bits that describe each."""
    given = _clock(times)
    is_exact = usual >= _MINUTE or np.median(np.diff(given[-1000:])) == usual  # trades are not
    for unit, phase in dict.fromkeys([_rounding(given, usual), (1, 0)]):
        if unit == 1 and not is_exact:
            return
        clock = _rounded(given, unit, phase)
        misfits = np.count_nonzero(np.diff(clock - given))
        for cells, start, bits in _weeks(clock - _MONDAY):
            grid = _Timetable(np.sort((cells - start) % _WEEK), _MONDAY + start, unit, phase)
            strays = np.count_nonzero(~np.isin((clock - grid.origin) % _WEEK, grid.cells))
            if strays <= 2 + 0.05 * clock.size:  # such as a special session on a Saturday
                yield grid, bits + _MISFIT * misfits + 2 * _place_bits(strays, clock.size)
        if not misfits:
            return


def _weeks(clock: np.ndarray) -> Iterator[tuple[np.ndarray, int, float]]:
    """A week's times, the start of its days, and the bits: by days and hours, or one by one."""
    for least in (0.5, 0.15):
        hours, hour_bits = _recurring(clock, _DAY, least)
        if hours.size:
            start = _start_of_day(hours)
            dates = np.unique((clock - start) // _DAY)
            days, day_bits = _recurring(dates, 7, least)
            if not days.size or days.tolist() == [0, 1, 2, 3, 4]:
                days, day_bits = np.arange(5 if (dates % 7 < 5).all() or days.size else 7), 1
            cells = np.add.outer(days * _DAY + start, (hours - start) % _DAY).ravel()
            yield cells, start, hour_bits + day_bits
            if hours.size == 1 and np.isin(clock % _WEEK, cells % _WEEK).all():
                return
        cells, week_bits = _recurring(clock, _WEEK, least)
        if cells.size:
            has_weekend = _SATURDAY_AFTERNOON not in cells // (_DAY // 2)  # which is no surprise
            yield cells, _start_of_day(cells), max(2, week_bits + 2 - 12 * has_weekend)


def _rounding(clock: np.ndarray, usual: float) -> tuple[int, int]:
    """The unit and the phase of the grid around which the times jitter, or 1 and 0."""
    unit = _DAY if usual > 0.75 * _DAY else _round_step(usual)
    if unit is None or _DAY % unit:
        return 1, 0
    sample = clock[:: clock.size // 5000 + 1]
    rough = round(unit * np.angle(np.exp(1j * math.tau * (sample % unit) / unit).sum()) / math.tau)
    errors = sample - _rounded(sample, unit, rough)
    centre = np.quantile(errors, 0.5, method="lower")
    is_near = np.mean(abs(errors - centre) > _JITTER * unit) <= 0.02
    return (unit, int(rough + centre)) if is_near else (1, 0)


def _recurring(clock: np.ndarray, cycle: int, least: float) -> tuple[np.ndarray, float]:
    """The places in a cycle that are seen `least` as often as is usual, and the bits to say so.

    There are none if the times are too few to tell a closure from a gap.
    """

    def chances(places: np.ndarray) -> np.ndarray:
        return (clock.max() - places) // cycle - (clock.min() - 1 - places) // cycle

    places, seen = np.unique(clock % cycle, return_counts=True)
    if seen[seen > 1].sum() < 0.5 * clock.size:
        return places[:0], 0
    shares = seen / chances(places)
    is_kept = shares >= least * np.median(np.repeat(shares, seen))
    places = places[is_kept]
    steps = np.diff(places, append=places[0] + cycle)
    closures = places[steps > steps.min()] + steps.min()
    if seen[is_kept].min() < 2 and (chances(closures) < 2).any():
        return places[:0], 0
    return places, 2 * closures.size * math.log2(cycle / steps.min())


def _start_of_day(cells: np.ndarray) -> int:
    """The middle of the night or, with no night, the week's opening; as a time from midnight."""
    hours = np.unique(cells % _DAY)
    nights = np.diff(hours, append=hours[0] + _DAY)
    breaks = np.diff(cells, prepend=cells[-1] - _WEEK)
    if hours.size == 1 or nights.max() > nights.min():
        start = hours[nights.argmax()] + nights.max() // 2
    else:
        start = cells[breaks.argmax()] if cells.size > hours.size else 0
    return int((start + _DAY // 2) % _DAY - _DAY // 2)


def _on_timetable(
    grid: _Timetable, times: pd.Index, steps: np.ndarray, bits: float
) -> _Match | None:
    spacing = np.diff(grid.cells, append=grid.cells[0] + _WEEK)
    if spacing.min() == spacing.max():
        return None
    rows = np.flatnonzero(steps > spacing.min() / _tick(times))
    before, after = grid.clock(times[rows]), grid.clock(times[rows + 1])
    following = grid.slots(before, "right")
    lacking = grid.slots(after) - following
    rows, lacking = rows[lacking > 0], lacking[lacking > 0]
    if rows.size > 0.75 * steps.size - steps.size**0.5 or lacking.sum() > _SPARSEST * steps.size:
        return None
    has_strays = bool((grid.at(following - 1) != before).any())
    return _Match(grid, len(times), rows, lacking, bits, has_strays)


# Breaks that are not gaps


def _gaps(dates: pd.Index, steps: np.ndarray, match: _Match) -> tuple[np.ndarray, np.ndarray, str]:
    """The rows and steps of the empty slots that are gaps, and a remark on those that are not."""
    grid = match.grid
    breaks = np.repeat(np.arange(match.rows.size), match.lacking)
    ahead = 1 + np.arange(breaks.size) - (match.lacking.cumsum() - match.lacking)[breaks]
    closures = {}
    if isinstance(grid, _Timetable):
        slots = grid.slots(grid.clock(dates[match.rows]), "right")[breaks] + ahead - 1
        closures = _closed_slots(grid, slots, breaks, (dates[-1] - dates[0]).days)
    if breaks.size and isinstance(dates, pd.DatetimeIndex) and not isinstance(grid, _Monthly):
        closures["the hour lost to summer time"] = _are_clock_changes(dates, steps, match)[breaks]
        if isinstance(grid, _Even):
            closures["each 29 February"] = _are_leap_days(dates, match)[breaks]
    is_gap = ~np.any([np.zeros(breaks.size, bool), *closures.values()], axis=0)
    skipped = _regular_closures(grid) + [name for name, own in closures.items() if own.any()]
    remarks = [f"skips {', '.join(skipped)}, which are not taken as gaps"] if skipped else []
    if match.has_strays:
        remarks.append("has values outside its usual days or hours, which are taken in their turn")
    return match.rows[breaks[is_gap]], ahead[is_gap], ", and ".join(remarks)


def _are_clock_changes(times: pd.DatetimeIndex, steps: np.ndarray, match: _Match) -> np.ndarray:
    if times.tz is None:
        return np.isin(match.rows, _clock_changes(times, steps)[0])
    elapsed = steps[match.rows] * _tick(times)
    is_forward = _clock(times[match.rows + 1]) - _clock(times[match.rows]) > elapsed + _MINUTE
    return is_forward & (steps[match.rows] <= 1.5 * _usual_step(steps)) & (elapsed < _DAY / 2)


def _are_leap_days(times: pd.DatetimeIndex, match: _Match) -> np.ndarray:
    """A climate model's year may have 365 days, and many daily tables follow it."""
    before = times[match.rows]
    is_leap = before.is_leap_year & (before.month == 2) & (before.day == 28)
    is_leap &= match.lacking == match.grid.periods().get("day")
    is_leap &= times[match.rows + 1].day == 1
    are_all = is_leap.sum() >= 0.96 * ((times[-1] - times[0]).days // 1461)
    return is_leap & (are_all and (is_leap.sum() > 1 or match.rows.size == 1))


def _regular_closures(grid: _Grid) -> list[str]:
    """Those that are worth a word, as a weekend is not."""
    if not isinstance(grid, _Timetable):
        return []
    names = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
    closed = np.flatnonzero(grid.day_lengths == 0).tolist()
    if grid.day_lengths.max() > 1:
        return ["the nights or weekends between its sessions"]
    return [f"{names[day]}s" for day in closed] if min(closed, default=6) < 4 else []


def _closed_slots(
    grid: _Timetable, slots: np.ndarray, breaks: np.ndarray, span: int
) -> dict[str, np.ndarray]:
    """Which of the empty slots are holidays, early closes or other opening hours, by their names.

    `breaks` numbers the run that each slot is in, and `span` is the series' length in days.
    """

    def in_break(is_counted: Any) -> np.ndarray:
        return np.bincount(breaks, is_counted)[breaks]

    clock = grid.at(slots)
    days = clock // _DAY
    first, last = (grid.slots(_DAY * (days + k)) for k in (0, 1))
    share = 1 / (last - first)  # of its day
    _, parts, sizes = np.unique(breaks + days, return_inverse=True, return_counts=True)
    is_whole = sizes[parts] == last - first
    is_tail = ~is_whole & (np.bincount(parts, slots == last - 1)[parts] > 0)
    is_head = ~is_whole & ~is_tail
    is_short = in_break(share) < _LONGEST_HOLIDAY + 0.999
    # Among many gaps, a run of this length would still hardly come by chance.
    crowding = np.clip(is_short.sum() / (grid.cells.size * span / 7), 1e-9, 0.9)
    unlikely = math.log(0.01 / max(slots.size, 1)) / math.log(crowding)
    weeks = _weeks_on_end(slots, grid.cells.size, is_short)
    is_retimed = is_short & (weeks >= max(_CHANGED_HOURS, unlikely))
    is_outage = (in_break(share * is_tail) > 0.1) & (in_break(share * is_head) > 0.1)
    is_open = is_short & ~is_outage & ~is_retimed
    is_early = is_tail & (in_break(is_head) == 0) & (sizes[parts] >= max(2, 0.7 * unlikely))
    is_early &= sizes[parts] * np.diff(grid.cells).min() >= _EARLY_CLOSE
    most = 2 + 0.08 * span * np.count_nonzero(grid.day_lengths) / 7  # more than any market takes
    closures = {"times at which it was closed for weeks on end": is_retimed}
    for name, own in (("holiday", is_open & is_whole), ("early close", is_open & is_early)):
        if own.any() and np.unique(breaks[own]).size <= most:
            closures[f"{np.unique(days[own]).size:,} {name}(s)"] = own
    return closures


def _weeks_on_end(slots: np.ndarray, week: int, is_counted: np.ndarray) -> np.ndarray:
    """For each empty slot, in how many weeks running its time of the week is empty."""
    order = np.lexsort((slots, slots % week))
    runs = np.cumsum(np.diff(slots[order], prepend=0) != week)
    lengths = np.empty(slots.size)
    lengths[order] = np.bincount(runs, is_counted[order])[runs]
    return lengths
