"""Calibration, ARMA-GARCH and two regimes, recovered from simulated data and from real flares."""

import itertools
import sys

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from tests.naive.fits import garch_loglik, regimes_loglik
from tests.statistics import Z, mean_score

GARCH = ff.ARFIMA(ar=[0.6], ma=[0.3], noise=ff.GARCH(0.2, 0.15, 0.8, df=7))


def within_their_errors(estimates, truth):
    estimates = np.array(estimates)
    errors = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
    return (abs(estimates.mean(axis=0) - truth) < Z * errors).all()


def test_arma_garch_is_recovered():
    pytest.importorskip("arch")
    fits = [ff.fit_arma_garch(5 + x, (1, 1)) for x in GARCH.simulate(4000, 10, rng=1)]
    found = [
        [*fit.model.ar, *fit.model.ma, fit.mean, *vars(fit.model.noise).values()] for fit in fits
    ]
    assert within_their_errors(found, [0.6, 0.3, 5, 0.2, 0.15, 0.8, 7])
    assert not within_their_errors(found, [0.6, 0.3, 5, 0.2, 0.8, 0.15, 7])
    assert ff.acf(fits[0].simulate(10**5, rng=1), 1)[1] == pytest.approx(0.732, abs=0.05)


def test_garch_variances_match_arch():
    arch = pytest.importorskip("arch")
    fit = ff.fit_arma_garch(GARCH.noise.sample(2000, rng=1), (0, 0), shocks="normal")
    noise = fit.model.noise
    model = arch.arch_model(fit.residuals, mean="Zero").fix([noise.omega, noise.alpha, noise.beta])
    forecast = fit.forecast(5, 0.9, estimation_error=False)
    expected = 1.6448536 * np.sqrt(model.forecast(horizon=5).variance.iloc[-1])
    np.testing.assert_allclose(forecast.upper - forecast.mean, expected, rtol=1e-6)


def test_analyze_sets_garch_against_arfima():
    pytest.importorskip("arch")
    found = ff.analyze(GARCH.simulate(2500, rng=2), garch=True, scaling=None)
    assert "the volatility clusters" in found.verdict
    assert found.garch_backtest.interval_score < found.backtest.interval_score
    assert found.garch_backtest.p_value > 0.01
    assert "GARCH(1, 1)" in found.to_html()


def test_two_regimes_are_recovered_and_labelled():
    pytest.importorskip("statsmodels")
    model = ff.RegimeSwitching(means=(1, 4), stay=(0.98, 0.95), scales=(0.7, 1.5))
    fits = [ff.fit_regimes(x) for x in model.simulate(2000, 8, rng=1)]
    found = [[*fit.model.means, *fit.model.stay, *fit.model.scales] for fit in fits]
    assert within_their_errors(found, [1, 4, 0.98, 0.95, 0.7, 1.5])
    assert not within_their_errors(found, [1, 4, 0.95, 0.98, 0.7, 1.5])
    # The same seed drives the same chain, which tiny scales lay bare.
    states = ff.RegimeSwitching((0, 1), model.stay, (1e-9, 1e-9)).simulate(2000, rng=1).round()
    assert np.mean(fits[0].labels == states) > 0.97


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(ff.MissingExtraError, match=r"pip install .*\[garch\]"):
        ff.fit_arma_garch(np.arange(200))


def noise_without_bursts(seed, df=None):
    rng = np.random.default_rng(seed)
    return rng.normal(size=250) if df is None else rng.standard_t(df, 250)


@pytest.mark.parametrize(("seed", "df"), [(0, None), (9, 6)])
def test_garch_at_its_limit_is_flagged_and_used_as_it_was_fitted(seed, df):
    arch = pytest.importorskip("arch")
    x = noise_without_bursts(seed, df)
    with pytest.warns(ff.BoundaryWarning, match="held at its limit"):
        fit = ff.fit_arma_garch(x, (0, 0), shocks="normal")
    terms = fit.model.noise.omega, fit.model.noise.alpha, fit.model.noise.beta
    theirs = arch.arch_model(fit.residuals, mean="Zero").fix(terms)
    assert fit.loglik == pytest.approx(theirs.loglikelihood)
    forecast = fit.forecast(5, estimation_error=False)
    expected = 1.6448536 * np.sqrt(theirs.forecast(horizon=5).variance.iloc[-1])
    np.testing.assert_allclose(forecast.upper - forecast.mean, expected, rtol=1e-6)
    assert fit.simulate(paths=50, rng=1).std() == pytest.approx(x.std(), rel=0.05)


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
@pytest.mark.parametrize("count", [2, pytest.param(25, marks=pytest.mark.verify)])
def test_garch_scores_no_lower_than_a_grid_or_normal_shocks(count):
    pytest.importorskip("arch")
    pairs = itertools.product([0, 0.03, 0.1, 0.3, 0.6], [0, 0.35, 0.65, 0.85, 0.95])
    grid = [(1 - alpha - beta, alpha, beta) for alpha, beta in pairs if alpha + beta < 1]
    rng = np.random.default_rng(1)
    for _ in range(count):
        x = ff.GARCH(*grid[rng.integers(len(grid))], df=rng.choice([4, 100])).sample(250, rng=rng)
        x = (x - x.mean()) / x.std()
        normal = ff.fit_arma_garch(x, (0, 0), shocks="normal").loglik
        assert normal >= max(garch_loglik(x, *terms) for terms in grid) - 1e-6
        # arch stops at 500 degrees of freedom, where a light-tailed sample loses up to n / 1000.
        assert ff.fit_arma_garch(x, (0, 0)).loglik > normal - x.size / 1000


@pytest.mark.parametrize("count", [1, pytest.param(20, marks=pytest.mark.verify)])
def test_regimes_score_no_lower_than_the_truth_or_one_regime(count):
    pytest.importorskip("statsmodels")
    rng = np.random.default_rng(1)
    for _ in range(count):
        truth = (0, rng.uniform(0, 4)), rng.uniform(0.1, 0.98, 2), (1, rng.uniform(0.3, 3))
        x = ff.RegimeSwitching(*truth).simulate(200, rng=rng)
        fit = ff.fit_regimes(x)
        model = fit.model
        assert fit.loglik == pytest.approx(regimes_loglik(x, model.means, model.stay, model.scales))
        single = regimes_loglik(x, [x.mean()] * 2, [0.5, 0.5], [x.std()] * 2)
        assert fit.loglik > max(single, regimes_loglik(x, *truth)) - 1e-3


def test_what_a_regime_shrinks_onto_is_named():
    pytest.importorskip("statsmodels")
    x = ff.Normal().sample(150, rng=1)
    with pytest.raises(ff.InputError, match="the outlier 1000 at position 77"):
        ff.fit_regimes(np.where(np.arange(150) == 77, 1000, x))
    with pytest.raises(ff.InputError, match="a repeated value, 0;"):
        ff.fit_regimes(np.maximum(x, 0))


# Calibration


def flares(model, paths, seed):
    return model.simulate(1089, paths, rng=seed, truncation=1024, center=False)


@pytest.mark.parametrize(("alpha", "d"), [(1.25, 0.19), (1.6, 0.15)])
def test_the_tail_and_the_memory_come_back(alpha, d):
    paths = flares(ff.ARFIMA(d, noise=ff.Pareto(alpha, 3.0)), 12, 1)
    models = [ff.calibrate(x, (0, 0), replicates=40).model for x in paths]
    assert all(model.is_stationary for model in models)
    assert mean_score([model.noise.alpha for model in models], alpha) < Z
    highest = [1 - 1 / model.noise.alpha for model in models]
    shortfalls = np.minimum(ff.estimate(paths, "rs").d, highest) - [model.d for model in models]
    assert ((shortfalls > -1e-9) & (shortfalls < 0.0101)).all()
    if d + 1 / alpha < 0.9:  # near the limit, the lesser of two estimates is too low
        assert mean_score([model.d for model in models], d) < Z
    assert mean_score(np.log([model.noise.scale for model in models]), np.log(3)) < Z
    uncorrected = ff.estimate(paths, "stable_fit", by="quantile").alpha
    assert alpha < 1.5 or mean_score(uncorrected, alpha) > Z


def test_terms_make_up_for_a_d_that_stationarity_holds_down():
    x = flares(ff.ARFIMA(0.19, ar=[0.6], noise=ff.Pareto(1.25)), 1, 2)[0]
    model = ff.calibrate(x, (1, 0), replicates=100).model
    assert model.d < ff.estimate(x, "rs").d
    assert model.ar[0] > 0.2


@pytest.mark.parametrize("noise", ["stable", "normal"])
def test_it_forecasts_and_backtests_as_any_fit(noise):
    x = ff.ARFIMA(0.2, noise=ff.Stable(1.7)).simulate(500, rng=3)
    fit = ff.calibrate(x, (0, 1), noise, replicates=30)
    assert (fit.model.noise.name, fit.order, fit.method) == (noise, (0, 1), "calibration")
    assert fit.parameters == ff.calibrate(x, (0, 1), noise, replicates=30).parameters
    with pytest.raises(ff.InputError, match="no intervals"):
        fit.interval("d")
    tested = ff.backtest(fit)
    assert (tested.fit.n, tested.fit.method) == (400, "calibration")
    assert tested.p_value > 0.001


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.random.default_rng(1).random(300), "lighter tails"),
        (ff.Pareto(0.4).sample(300, rng=1), "heavier tails"),
        (np.append(np.arange(200.0), np.nan), "NaN at position 200"),
        (np.arange(100.0), "at least 128"),
    ],
)
def test_what_cannot_be_matched_is_refused(x, message):
    with pytest.raises(ff.InputError, match=message):
        ff.calibrate(x, replicates=30)


@pytest.mark.parametrize("column", ["fluence", "peak_sum"])
def test_the_real_flares_give_nearly_the_monographs_model(data_folder, column):
    days = pd.read_csv(data_folder / "field/goes_flare_fluence_daily_2000_2002.csv")
    model = ff.calibrate(days[column][days.flares > 0].to_numpy()).model
    assert [model.d, *model.ar, model.noise.alpha] == pytest.approx(
        [0.19, 0.03, 0.03, 1.25], abs=0.04
    )
