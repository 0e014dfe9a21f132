"""The calendar finds exactly the true gaps, knows its seasons, and goes on as it began."""

import io

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from fastfarima._data.calendar import calendar_of
from tests.data.calendars import FUTURE, drawn
from tests.readers.reading import heard, lines

DAYS = pd.date_range("2019-01-07", periods=2100)
HALF_HOURS = pd.date_range("2021-01-04", periods=48 * 200, freq="30min")
BARS = HALF_HOURS[HALF_HOURS.indexer_between_time("9:30", "15:30")]
BARS = BARS[BARS.day_of_week < 5]
# How a file spells its times, and the times that a reader should then give back.
SPELLINGS = {
    "with offsets": lambda times: [time.isoformat() for time in times],
    "with a space": lambda times: times.strftime("%Y-%m-%d %H:%M:%S%z"),
    "UTC": lambda times: times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
    "Unix": lambda times: (times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1),
    "local": lambda times: times.strftime("%Y-%m-%d %H:%M:%S"),
    "German": lambda times: times.strftime("%d.%m.%Y %H:%M:%S"),
    "American": lambda times: times.strftime("%b %d %Y %I:%M:%S %p"),
}


def unlabelled(times):
    """Without the `freq` that would give the answer away."""
    return pd.DatetimeIndex(times, freq=None)


def seeds(quick, long):
    return [*range(quick), *(pytest.param(k, marks=pytest.mark.verify) for k in range(quick, long))]


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_a_random_calendar_comes_back_from_its_file_with_exactly_its_gaps(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        case = drawn(rng)
        spelling = rng.choice(list(SPELLINGS))
        values = rng.normal(size=len(case.times)).round(4)
        way = slice(None, None, rng.choice([1, 1, -1]))
        cells = SPELLINGS[spelling](case.times[~case.is_gap][way])
        found, said = heard(lines("time,v", cells, values[~case.is_gap][way]))
        what = f"{case.kind} in {case.times.tz} from {case.times[0]}, {spelling}: {said}"
        np.testing.assert_array_equal(found, np.where(case.is_gap, np.nan, values), what)


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_a_random_calendar_dates_its_gaps_and_its_future(seed):
    rng = np.random.default_rng([seed, 1])
    for _ in range(25):
        case = drawn(rng)
        calendar = calendar_of(case.times[~case.is_gap])
        assert calendar.with_gaps().equals(case.times), case
        assert calendar.after(FUTURE).equals(case.future), case


@pytest.mark.parametrize(
    ("times", "seasons"),
    [
        (DAYS, {"week": 7, "year": 365.25}),
        (HALF_HOURS[::2], {"day": 24, "week": 168, "year": 8766}),
        (DAYS[DAYS.day_of_week < 5], {"week": 5, "year": 365.25 * 5 / 7}),
        (BARS, {"day": 13, "week": 65, "year": 365.25 * 65 / 7}),
        (DAYS[::7], {"year": 365.25 / 7}),
        (DAYS[DAYS.day.isin([1, 15])], {"month": 2, "year": 24}),
        (DAYS[DAYS.is_month_end], {"year": 12}),
        (pd.period_range("2001Q1", periods=30, freq="Q"), {"year": 4}),
        (pd.Index(np.round(1900 + (np.arange(99) + 0.5) / 12, 3)), {"year": 12}),
        (pd.Index(np.arange(1900, 1950)), {}),
    ],
)
def test_the_seasons_are_the_calendars_own(times, seasons):
    calendar = calendar_of(times[:-2])
    assert calendar.seasons == pytest.approx(seasons)
    assert calendar.positions(times).tolist() == list(range(len(times)))


def test_a_position_keeps_the_weekday_and_the_hour():
    working = DAYS[DAYS.day_of_week < 5].delete([10, 64, 65, 120])
    calendar = calendar_of(working)
    assert (calendar.missing, calendar.remark[:18]) == (0, "skips 4 holiday(s)")
    assert (calendar.positions(working) % 5).tolist() == working.day_of_week.tolist()
    hours = unlabelled(pd.date_range("2021-03-01", periods=6000, freq="h", tz="Europe/Berlin"))
    assert (calendar_of(hours).positions(hours) % 24).tolist() == hours.hour.tolist()


@pytest.mark.parametrize("times", [HALF_HOURS, HALF_HOURS[::2]], ids=["half hours", "hours"])
@pytest.mark.parametrize(("last_day", "closing"), [(4, 12), (4, 16), (5, 12)])
def test_eight_weeks_show_a_short_friday_or_saturday(times, last_day, closing):
    is_open = (times.hour >= 8) & (times.hour < 18)
    times = times[is_open & (24 * times.day_of_week + times.hour < 24 * last_day + closing)]
    week = np.count_nonzero(times < HALF_HOURS[48 * 7])
    calendar = calendar_of(times[: 8 * week])
    assert (calendar.missing, calendar.seasons["week"]) == (0, week)
    assert calendar.after(week).equals(times[8 * week : 9 * week])


JITTER = pd.to_timedelta(np.random.default_rng(0).integers(-40, 40, len(BARS)), unit="s")


@pytest.mark.parametrize(
    ("times", "missing", "word"),
    [
        (BARS[:26], 0, "nights"),
        (BARS.delete(range(137, 143)), 0, "1 early close"),
        (BARS.delete(142), 1, "nights"),
        (BARS.delete(range(130, 143)), 0, "1 holiday"),
        (BARS.delete(range(125, 148)), 23, "nights"),  # an outage over the same day
        (BARS.delete(range(130, 260)), 130, "nights"),
        ((BARS + JITTER).delete(200), 1, "nights"),
        (BARS[(BARS.month > 5) | (BARS.hour < 15)], 0, "for weeks on end"),
        (DAYS[(DAYS.day_of_week < 5) | DAYS.isin(DAYS[[299, 1000]])], 0, "outside its usual days"),
        (DAYS[DAYS.day_of_week.isin([0, 2, 4])], 0, "Tuesdays, Thursdays"),
        (DAYS[(DAYS.month != 2) | (DAYS.day != 29)], 0, "29 February"),
        (DAYS[DAYS != "2020-02-29"].delete(5), 2, ""),
        (HALF_HOURS[::2].drop("2021-03-14 02:00"), 0, "summer time"),
        (HALF_HOURS[::2].drop("2021-03-07 02:00"), 1, ""),  # no clock changed on that Sunday
    ],
)
def test_a_closure_is_said_and_a_gap_is_counted(times, missing, word):
    calendar = calendar_of(times)
    assert calendar.missing == missing
    assert word in calendar.remark if word else not calendar.remark


@pytest.mark.parametrize("times", [DAYS[:300], HALF_HOURS[:400], BARS])
@pytest.mark.parametrize("share", [0.3, 0.5])
def test_many_gaps_at_random_are_no_timetable(times, share):
    is_kept = np.random.default_rng(1).random(len(times)) > share
    is_kept[[0, -1]] = True
    assert calendar_of(times[is_kept]).with_gaps().equals(times)


@pytest.mark.parametrize("seed", range(5))
def test_heartbeats_and_irregular_events_are_sequences(seed):
    rng = np.random.default_rng(seed)
    beats = rng.normal(800, 30, 500).round()
    beats[rng.integers(500, size=3)] *= 2
    events = DAYS[0] + pd.to_timedelta(rng.geometric(0.1, 500).cumsum(), unit="D")
    for times, values, word in [
        (beats.cumsum() / 1000, beats, "running sum"),
        (beats.cumsum() - beats, beats / 1000, "running sum"),
        (beats.cumsum() / 1000, rng.normal(size=500), "uneven"),
        (events, beats, "uneven"),
    ]:
        found, said = heard(lines("time,v", times, values), gaps="error")
        assert found.tolist() == values.tolist()
        assert word in said
    logged = np.delete(800 * np.arange(501) + rng.normal(0, 30, 501), 77)
    assert calendar_of(pd.Index(logged), beats).missing == 1


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_wandering_pulse_has_no_gaps_in_any_unit_but_a_jittering_logger_has(unit):
    rng = np.random.default_rng(6)
    for _ in range(10):
        errors = np.convolve(rng.normal(0, 12, 508), np.ones(8), "valid")
        lost = rng.choice(range(5, 495, 5), 3, replace=False)
        pulse = calendar_of(pd.Index(unit * np.delete((800 + errors).cumsum(), lost)))
        assert (pulse.missing, pulse.is_regular) == (0, False)
        logged = rng.normal(800 * np.arange(501), errors.std())
        logger = calendar_of(pd.Index(unit * np.delete(logged, lost)))
        assert np.setdiff1d(range(501), logger.slots).tolist() == sorted(lost)


@pytest.mark.parametrize(
    ("draw", "most"),
    [
        (lambda rng, n: rng.geometric(1 / 6, n), 20),
        (lambda rng, n: rng.integers(1, 10, n), 20),
        (lambda rng, n: rng.integers(15, 60, n), 12),
    ],
    ids=["at random", "within ten days", "about monthly"],
)
def test_a_few_irregular_dates_are_uneven_and_have_no_gaps(draw, most):
    rng = np.random.default_rng(4)
    found = []
    for count in rng.integers(8, most + 1, 200):
        days = rng.integers(3000) + draw(rng, count).cumsum()
        found.append(calendar_of(DAYS[0] + pd.to_timedelta(days, unit="D")))
    # Some draws are just what a daily series with gaps would give.
    assert np.mean([calendar.missing > 0 for calendar in found]) < 0.04
    assert np.mean(["uneven" in calendar.remark for calendar in found]) > 0.9


def test_a_few_regular_times_keep_their_gaps():
    rng = np.random.default_rng(5)
    for _ in range(200):
        step = rng.choice(["10min", "h", "D", "7D", "MS", "BME", "SMS", "QE", "YS"])
        times = pd.date_range(DAYS[rng.integers(2000)], periods=rng.integers(12, 21), freq=step)
        kept = unlabelled(times.delete(rng.integers(2, len(times) - 2)))
        assert calendar_of(kept).with_gaps().equals(times), kept
        logged = np.delete(np.arange(len(times)) + rng.uniform(-0.05, 0.05, len(times)), 4)
        assert calendar_of(pd.Index(logged)).missing == 1


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Adelaide"])
def test_a_forecast_from_a_file_opens_on_monday_by_the_local_clock(zone):
    bars = BARS.tz_localize(zone)[: 65 * 20 + 2]
    values = np.random.default_rng(0).normal(size=len(bars) - 2)
    with pytest.warns(ff.DataWarning, match="nights"):
        series = ff.read_series(io.StringIO(lines("time,v", bars[:-2], values)), index=True)
    times = ff.fit(series, (0, 0)).forecast(2).times
    assert times.tolist() == bars[-2:].tolist()
    assert times.strftime("%a %H:%M").tolist() == ["Mon 09:30", "Mon 10:00"]


def test_offsets_that_no_zone_has_still_give_the_local_clock():
    cells = [f"{time}{'-05:00' if time.month == 1 else '-04:00'}" for time in BARS[:500]]
    series, _ = heard(lines("time,v", cells, np.sin(np.arange(500))), index=True)
    assert series.index.tolist() == BARS[:500].tolist()
