"""The estimator that averages over a wide prior. tests/calibration judges its interval."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz
from scipy.stats import norm

import fastfarima as ff
from fastfarima._estimators.spectral import averaged_model as prior
from fastfarima._estimators.spectral.averaged_model import GapFiller
from fastfarima._estimators.spectral.averaged_whittle import Posterior, assess_memory
from tests.naive import averaging as naive
from tests.statistics import Z

NOISE = ff.Normal().sample(1000, rng=1)
MEMORY = ff.ARFIMA(0.35).simulate(2000, rng=1)


def coverage(paths, d, method="averaged_whittle"):
    lower, upper = ff.estimate(paths, method).interval()
    return np.mean((lower < d) & (d < upper))


def least_coverage(count):
    return 0.95 - Z * np.sqrt(0.95 * 0.05 / count)


def test_the_evidence_matches_its_definition():
    x = ff.ARFIMA(0.1, [0.7], [0.4]).simulate(200, rng=1)
    found = prior.likelihood_at(200)(prior.ordinates(x[None]), np.zeros(1))[0]
    blocks = [50, 600, 1200]
    expected = [naive.log_evidence(x, block) for block in blocks]
    assert np.ptp(found[blocks] - expected) < 0.01 < 1 < np.ptp(expected)


@pytest.mark.parametrize(("family", "lane", "d"), [("arfima", 0, 0.3), ("fgn", 1, -0.2)])
@pytest.mark.parametrize("missing", [slice(0), slice(1, None, 3), slice(100, 220)])
def test_the_expected_ordinates_are_those_of_the_filled_series(family, lane, d, missing):
    n, block = 400, abs(prior.D - d).argmin()
    model = ff.ARFIMA(prior.D[block]) if family == "arfima" else ff.FGN(prior.D[block] + 0.5)
    x = model.simulate(n, rng=1)
    x[missing] = np.nan
    fill = GapFiller(x)
    edges = prior.bin_edges(n)[0]
    exact = naive.mean_ordinates(model.autocovariance(np.arange(n)), fill(np.eye(n)).T)
    exact = np.add.reduceat(exact, edges[:-1]) / np.diff(edges)
    found = prior.mixing(edges, fill) @ prior.expected_ordinates(n)[:, 16 * block + lane]
    # The first ordinates lose to the mean; an ordinate's own error is 140%.
    assert np.ptp(np.log(found / exact)[3:]) < 0.25 < np.ptp(np.log(exact)[3:]) / 3


def test_a_normal_posterior_gives_its_quantiles():
    posterior = Posterior(np.diff(norm.cdf(prior.EDGES, 0.3, 0.1)))
    found = [posterior.quantile(p) for p in (0.025, 0.5, 0.975)]
    assert_allclose(found, norm.ppf([0.025, 0.5, 0.975], 0.3, 0.1), atol=1e-3)
    assert posterior.reach(0.3, 0.95) == pytest.approx(0.196, abs=1e-3)


def test_a_batch_gives_each_row_its_own_result_in_any_units():
    x = ff.ARFIMA(0.2, [0.4]).simulate(101, rng=1)
    one = ff.estimate(x, "averaged_whittle")
    with pytest.warns(ff.FailedEstimateWarning, match="constant"):
        batch = ff.estimate([x * 1e300, np.ones(101), x * 1e-300, x + 1e6], "averaged_whittle")
    assert_allclose(batch.d, [one.d, np.nan, one.d, one.d], atol=1e-7)
    assert_allclose(batch.interval()[1][0], one.interval()[1])


@pytest.mark.parametrize(
    "x",
    [
        np.arange(50.0),
        (-1.0) ** np.arange(64),
        np.eye(40)[7],
        np.sin(np.arange(5000.0)),
        np.repeat([0.0, 1.0], 16),
        np.where(np.arange(200) % 2, np.nan, np.arange(200.0) ** 2),
    ],
)
def test_a_series_with_no_random_part_gives_finite_numbers(x):
    assert np.isfinite(assess_memory(x).interval).all()


@pytest.mark.parametrize("ma", [[0, -0.8], [0, 0, 0, -0.7]], ids=str)
def test_the_interval_covers_where_that_of_a_fixed_order_does_not(ma):
    x = ff.ARFIMA(ma=ma).simulate(1000, 60, rng=1)
    assert coverage(x, 0) > least_coverage(60)
    assert coverage(x, 0, "whittle") < 0.7


@pytest.mark.parametrize(("d", "lag"), [(0.3, 12), (0.0, 24)])
def test_a_seasonal_ar_term_is_named_and_not_taken_for_memory(d, lag):
    x = ff.ARFIMA(d, [0] * (lag - 1) + [0.7]).simulate(5000, 20, rng=1)
    assert coverage(x, d) > least_coverage(20)
    assert assess_memory(x[0]).season == lag


@pytest.mark.parametrize("seed", range(6))
def test_a_seasons_gains_are_its_spectrum_with_and_without_the_roots_at_zero(seed):
    rng = np.random.default_rng(seed)
    n, period = 6000, int(rng.integers(7, 30))
    terms = prior._SEASONAL_TERMS
    term = rng.choice(terms[(terms > 0.3) & (terms < 0.9)])
    power = 1 if seed % 2 else -1  # an MA term or an AR term
    angles = np.pi * np.arange(1, n) / n
    seasonal = abs(freqz([1, *[0] * (period - 1), -term], worN=angles)[1]) ** (2 * power)
    # Without its root at zero, 1 - term B^period is a moving sum whose weights decay.
    moving_sum = abs(freqz(term ** (np.arange(period) / period), worN=angles)[1]) ** (2 * power)
    gains = list(prior.seasonal_gains(seasonal))
    assert [gain.season for gain in gains] == [period, period]
    assert_allclose([np.exp(gain.logs) for gain in gains], [seasonal, moving_sum], rtol=1e-9)


def test_an_oscillation_is_named_whether_or_not_its_phase_drifts():
    fixed = assess_memory(NOISE + np.sin(2 * np.pi * np.arange(1000) / 17.3))
    assert fixed.cycles == pytest.approx([17.3], rel=0.01)
    hum = ff.ARFIMA(ar=[2 * 0.98 * np.cos(2 * np.pi / 14.5), -(0.98**2)]).simulate(4000, rng=2)
    drifting = assess_memory(ff.Normal().sample(4000, rng=3) + 0.04 * hum)
    assert drifting.resonance == pytest.approx(14.5, rel=0.05)
    plain = assess_memory(MEMORY)
    assert (plain.cycles, plain.season, plain.resonance, plain.shape) == ((), None, None, None)


@pytest.mark.parametrize("place", [-20, -1, 4, 85, 500, 995])
def test_a_huge_shock_anywhere_leaves_d_as_it_was(place):
    shocks = ff.Normal().sample(2000, rng=1)
    calm = assess_memory(ff.fracdiff(shocks, -0.2, center="none")[1000:])
    shocks[1000 + place] = 3000
    found = assess_memory(ff.fracdiff(shocks, -0.2, center="none")[1000:])
    assert found.d == pytest.approx(calm.d, abs=0.03)
    assert -0.05 < found.interval[0] < 0.2 < found.interval[1] < 0.4
    assert found.outliers[0] == max(0, place)


@pytest.mark.parametrize("size", [25, 1e4, 1e36])
def test_wrong_values_are_named_and_leave_d_as_it_was(size):
    x = MEMORY.copy()
    places = [0, 400, 900, 1500, 1999]
    x[places] += size
    found = assess_memory(x)
    assert sorted(found.outliers) == places
    assert found.d == pytest.approx(assess_memory(MEMORY).d, abs=0.02)
    assert found.interval[0] > 0.2
    assert ff.estimate(x, "whittle").d < 0.3


@pytest.mark.parametrize("length", range(2, 12))
def test_a_brief_excursion_is_outliers_and_a_long_one_is_two_steps(length):
    rng = np.random.default_rng(length)
    start, size = int(rng.integers(100, 800)), rng.choice([-1, 1]) * rng.uniform(20, 300)
    brief, long = start + length, start + int(rng.integers(12, 100))
    since = np.arange(NOISE.size) >= np.array([[start], [brief], [long]])
    patch = assess_memory(NOISE + size * (since[0] & ~since[1]))
    assert (sorted(patch.outliers), patch.shape) == (list(range(start, brief)), None)
    level = assess_memory(NOISE + size * (since[0] & ~since[2]))
    assert (list(level.outliers), level.shape.steps) == ([], (start, long))
    assert_allclose([patch.d, level.d], assess_memory(NOISE).d, atol=0.02)


def test_uneven_volatility_widens_the_interval_as_theory_says():
    scales = np.repeat([1.0, 2.0], 10_000)  # the mean of scales^4 over the square of that of ^2
    found = assess_memory(scales * ff.Normal().sample(20_000, rng=1))
    assert found.widening**2 == pytest.approx(8.5 / 2.5**2, abs=0.06)


def test_outages_are_missing_values_where_interpolation_makes_memory():
    x = ff.Normal().sample((20, 2000), rng=1)
    times = np.arange(2000)
    is_seen = times % 200 < 170
    filled = [np.interp(times, times[is_seen], row[is_seen]) for row in x]
    kept = np.where(is_seen, x, np.nan)
    assert coverage(kept[:8], 0) >= 7 / 8
    assert abs(ff.estimate(kept[8:12], "averaged_whittle").d.mean()) < 0.04
    assert ff.estimate(filled, "whittle").d.mean() > 0.1


def test_gaps_at_the_ends_change_nothing_and_too_many_gaps_are_refused():
    padded = np.r_[[np.nan] * 7, NOISE, [np.nan] * 300]
    assert ff.estimate(padded, "averaged_whittle").d == ff.estimate(NOISE, "averaged_whittle").d
    with pytest.raises(ff.InputError, match="20 values besides its gaps"):
        ff.estimate(padded[-320:], "averaged_whittle")
    with pytest.raises(ff.InputError, match="infinite at position 1307"):
        ff.estimate(np.append(padded, np.inf), "averaged_whittle")


def test_no_single_day_decides_the_flares_memory(data_folder):
    path = data_folder / "field" / "goes_flare_fluence_daily_2000_2002.csv"
    fluence = np.loadtxt(path, delimiter=",", skiprows=1, usecols=2)
    fluence = fluence[fluence > 0]
    found = [assess_memory(np.delete(fluence, day)).d for day in np.argsort(fluence)[-4:]]
    assert min(found) > 0.2 and max(*found, assess_memory(fluence).d) < 0.35


@pytest.mark.parametrize("seed", range(12))
def test_steps_of_any_size_leave_d_where_it_was(seed):
    """A step that dwarfs the series looks like one shock to a random walk, whose d is 1."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([300, 1000]))
    d = rng.uniform(-0.3, 0.4)
    clean = ff.ARFIMA(d).simulate(n, rng=seed)
    x = clean.copy()
    for start in rng.choice(np.arange(30, n - 20, 40), rng.integers(1, 4), replace=False):
        x[start:] += rng.choice([-1, 1]) * 10 ** rng.uniform(1.5, 5)
    with warnings.catch_warnings(action="ignore", category=ff.KindWarning):
        found = ff.estimate(x, "averaged_whittle")
    without = ff.estimate(clean, "averaged_whittle")
    lower, upper = found.interval()
    assert lower < d < upper
    assert abs(found.d - without.d) < without.stderr["d"]
