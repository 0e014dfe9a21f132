"""ARMA-GARCH and two regimes, recovered from simulated data."""

import sys

import numpy as np
import pytest

import fastfarima as ff
from tests.statistics import Z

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
