import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastfarima as ff
from fastfarima._series.prepare.cycles import EVEN, Season, _power_ratios

WEEK = [5, 0, -1, 0, 2, 9, -8]
T = np.arange(1000)
NOISE = ff.ARFIMA(0.1).simulate(T.size, rng=1)


def wave(period, phase=0.0):
    return np.sin(2 * np.pi * T / period + phase)


@pytest.mark.parametrize("n", [70, 75, 98])
def test_a_week_has_exactly_its_harmonics(n):
    y = np.tile(WEEK, 14) + np.random.default_rng(0).normal(size=98)
    assert sorted(ff.prepare(y[:n]).sines.periods) == [7 / 3, 7 / 2, 7]


def test_harmonics_share_a_period_that_is_no_whole_number_and_others_keep_theirs():
    x = 2 * wave(30.44) + 3 * wave(30.44 / 2, 1) + wave(30.44 / 3, 2) + 2 * wave(7.3) + NOISE
    month, half, third, other = sorted(ff.find_periods(x), reverse=True)
    assert (half, third) == (month / 2, month / 3)
    assert [month, other] == pytest.approx([30.44, 7.3], rel=1e-3)


def test_a_season_is_found_from_its_harmonics_alone():
    assert sorted(ff.find_periods(2 * wave(12) + 2 * wave(8) + NOISE)) == [8, 12]


def test_periods_that_are_clearly_not_harmonics_are_left_apart():
    found = sorted(ff.find_periods(5 * wave(20) + 5 * wave(10.02) + NOISE))
    assert found == pytest.approx([10.02, 20], abs=0.005)


def test_the_error_of_each_subset_is_that_of_least_squares():
    x = 3 + wave(71.4) + 2 * wave(142.8, 1) + NOISE
    table = ff.compare_periods(x, [71.4, 142.8, 333.2])
    assert table["count"].tolist() == [0, 1, 1, 1, 2, 2, 2, 3]
    for periods, error in zip(table["periods"], table["error"], strict=True):
        waves = [wave(period, phase) for period in periods for phase in (0, np.pi / 2)]
        squares = np.linalg.lstsq(np.column_stack([np.ones(T.size), *waves]), x, rcond=None)[1]
        assert_allclose([error, ff.fit_sines(x, periods).error], squares[0] / T.size)
    with pytest.raises(ff.InputError, match="at most 12"):
        ff.compare_periods(x, range(2, 20))


def test_dated_days_have_the_calendars_own_periods():
    y = pd.Series(2 * wave(365.25) + wave(7) + NOISE, pd.date_range("2001", periods=T.size))
    assert ff.prepare(y).sines.periods[:2] == (365.25, 7)
    assert ff.prepare(y.to_numpy()).sines.periods[:2] != (365.25, 7)


def test_hours_have_a_day_and_a_week():
    weekend = T // 24 % 7 >= 5
    y = pd.Series(wave(24) * (3 - 2 * weekend) - 2 * weekend + NOISE / 4)
    data = ff.prepare(y.set_axis(pd.date_range("2024", periods=T.size, freq="h")))
    assert {24, 168, 28, 21} <= set(data.sines.periods)
    assert data.values.std() < 0.45


@pytest.mark.parametrize("differences", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_weekday_keeps_its_effect_where_holidays_are_left_out(seed, differences):
    rng = np.random.default_rng(seed)
    days = pd.bdate_range("2019-01-01", periods=520).delete(
        25 * np.arange(20) + rng.integers(5, 20, 20)
    )
    pattern = 10 * rng.normal(size=5)
    noise = 0.1 * rng.normal(size=days.size)
    y = pd.Series(pattern[days.day_of_week] + (noise.cumsum() if differences else noise), days)
    data = ff.prepare(y, differences=differences)
    assert set(data.sines.periods[:2]) == {5, 2.5}
    ahead = ff.fit(data, (0, 0)).forecast(7)
    assert np.ptp(ahead.mean - pattern[ahead.times.day_of_week]) < 0.2
    assert ff.backtest(ff.fit(data, (0, 0))).rmse < 0.13


@pytest.mark.parametrize("step", [pytest.param("MS", marks=pytest.mark.verify), "D"])
def test_the_calendar_seldom_gives_a_season_to_a_series_with_none(step):
    days = pd.date_range("1950", periods=800, freq=step)
    paths = [
        *ff.ARFIMA(0.4).simulate(800, 20, rng=1),
        *ff.ARFIMA(ar=[-0.6]).simulate(800, 20, rng=2),
    ]
    found = [ff.prepare(pd.Series(x, days), differences=0, scaling=None).steps for x in paths]
    assert sum(map(bool, found)) <= 3  # at a rate of 1%, more come once in 1400 times


@pytest.mark.parametrize(("days", "has_a_year"), [(500, False), (730, False), (731, True)])
def test_a_season_of_the_calendar_must_repeat_twice(days, has_a_year):
    y = pd.Series(5 * wave(365.25) + NOISE, pd.date_range("2001", periods=T.size))
    assert (365.25 in ff.prepare(y[:days], differences=0).sines.periods) == has_a_year


@pytest.mark.parametrize("period", [2, 3, 4, 6, 12])
def test_a_power_ratio_is_the_log_likelihood_that_the_sine_gains_in_white_noise(period):
    x = np.random.default_rng(period).normal(size=24_000)
    x += 0.1 * np.cos(2 * np.pi * np.arange(x.size) / period)
    gain = x.size / 2 * np.log(x.var() / ff.fit_sines(x, [period]).error)
    ratio = _power_ratios(x, [Season(period)], EVEN)[period]
    assert 0.6 * gain < ratio < gain  # the noise is put high and the power low, for caution


def test_a_resonance_at_the_calendars_period_is_seldom_taken_for_its_season():
    days = pd.date_range("2001", periods=400)
    resonance = ff.ARFIMA(ar=[2 * 0.97 * np.cos(2 * np.pi / 7), -(0.97**2)])
    found = [
        7 in ff.prepare(pd.Series(x, days), differences=0, scaling=None).sines.periods
        for x in resonance.simulate(days.size, 40, rng=1)
    ]
    assert sum(found) <= 4


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_wave_joins_a_season_as_a_harmonic_but_not_as_the_alias_of_one(seed):
    period = np.random.default_rng(seed).uniform(7.2, 7.4)
    third, alias = period / 3, 1 / (1 - 4 / period)  # a fourth harmonic is too fast to be seen
    noise = np.random.default_rng(seed).normal(size=T.size)
    noise -= ff.fit_sines(noise, [third, alias])(T)
    x = 5 * wave(period) + 5 * wave(period / 2) + 0.19 * (wave(third) + wave(alias)) + noise
    assert sorted(ff.find_periods(x)) == pytest.approx([third, period / 2, period], rel=1e-3)
