"""Seasonal AR and MA factors, against dense algebra and statsmodels."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import fastfarima as ff
from fastfarima._series.fit.seasonal import _whitened
from tests.statistics import Z


def seasonal_model(d, seasons, ar=()):
    """Each season is (period, AR terms, MA terms)."""
    left, right = np.append(1, np.negative(ar)), np.ones(1)
    for period, seasonal_ar, seasonal_ma in seasons:
        spaced = np.eye(1, period, period - 1)[0]
        left = np.convolve(left, np.append(1, -np.kron(seasonal_ar, spaced)))
        right = np.convolve(right, np.append(1, np.kron(seasonal_ma, spaced)))
    return ff.ARFIMA(d, -left[1:], right[1:])


@pytest.mark.parametrize("seed", range(12))
def test_the_whitening_is_that_of_a_cholesky_factor(seed):
    rng = np.random.default_rng(seed)
    period, n = rng.integers(2, 8), rng.integers(30, 60)
    ar, ma = (rng.uniform(-0.45, 0.45, rng.integers(3)) for _ in range(2))
    x = rng.normal(size=n)
    covariance = toeplitz(seasonal_model(0, [(period, ar, ma)]).autocovariance(range(n)))
    factor = np.linalg.cholesky(covariance)
    whitened, log_determinant = _whitened(x, period, ar, ma, restricted=False)
    assert_allclose(whitened, np.linalg.solve(factor, x), atol=1e-10)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-9)

    dummies = np.linalg.solve(factor, np.eye(period)[np.arange(n) % period])
    left = whitened - dummies @ np.linalg.lstsq(dummies, whitened, rcond=None)[0]
    restricted = log_determinant + np.linalg.slogdet(dummies.T @ dummies)[1]
    found = _whitened(x, period, ar, ma, restricted=True)
    assert_allclose(found[0], left, atol=1e-10)
    assert found[1] == pytest.approx(restricted * n / (n - period))


def test_a_seasonal_arma_fit_and_its_forecast_match_statsmodels():
    arima = pytest.importorskip("statsmodels.tsa.arima.model")
    y = 3 + seasonal_model(0, [(4, [0.8], [-0.3])], ar=[0.5]).simulate(300, rng=1)
    fit = ff.fit(y, (1, 0), "mle", d=0, seasonal=(1, 1, 4), noise="normal")
    model = arima.ARIMA(y, order=(1, 0, 0), seasonal_order=(1, 0, 1, 4))
    ours = [fit.parameters[name] for name in ("mean", "ar1", "sar4", "sma4")]
    at_ours = model.filter([*ours, fit.model.noise.variance])
    assert fit.loglik == pytest.approx(at_ours.llf, abs=1e-6)
    assert fit.loglik > model.fit().llf - 1e-4
    assert fit.aic == pytest.approx(at_ours.aic)
    ahead, theirs = fit.forecast(9, estimation_error=False), at_ours.get_forecast(9)
    assert_allclose([ahead.lower, ahead.upper], theirs.conf_int(alpha=0.1).T, atol=1e-6)
    quick = ff.fit(y, (1, 0), d=0, seasonal=(1, 1, 4), noise="normal")
    assert fit.loglik - 0.2 < quick.loglik <= fit.loglik
    assert "by mle on" in repr(fit)
    assert "by seasonal likelihood on" in repr(quick)
    assert fit.name == "ARMA(1, 0)(1, 1)[4]"
    assert re.fullmatch(r"\(1 - \S+ B\) \(1 - \S+ B\^4\) .* = \(1 - \S+ B\^4\) Z_t", fit.equation)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_drifting_season_is_found_with_no_dates(missing):
    y = seasonal_model(0.3, [(12, [0.95], [-0.8])]).simulate(1500, rng=2)
    y[np.random.default_rng(1).random(y.size) < missing] = np.nan
    fit = ff.fit(y, max_order=(1, 1))
    assert fit.name.endswith("(1, 1)[12]")
    for name, truth in {"d": 0.3, "sar12": 0.95, "sma12": -0.8}.items():
        assert abs(fit.parameters[name] - truth) < Z * fit.stderr[name] < 0.2
    assert ff.fit(y, (0, 0)).name.endswith(", 0)")


def test_hours_get_two_seasons_that_drift():
    model = seasonal_model(0.2, [(24, [0.9], [-0.5]), (168, [0.9], [-0.5])])
    y = pd.Series(model.simulate(2500, rng=3), pd.date_range("2024", periods=2500, freq="h"))
    fit = ff.fit(y, noise="normal", max_order=(0, 0))
    assert {"sar24", "sma24", "sar168", "sma168"} <= set(fit.parameters)
    assert fit.model.noise.variance == pytest.approx(1, abs=Z * np.sqrt(2 / 2500))


def test_taking_out_the_average_season_does_not_hide_its_drift():
    cycles = np.random.default_rng(4).normal(size=(15, 12)).cumsum(axis=0)
    data = ff.prepare(cycles.ravel(), differences=0, periods=12 / np.arange(1, 7), scaling=None)
    assert ff.fit(data, (0, 0), d=0, seasonal=(1, 0, 12)).parameters["sar12"] > 0.9
    assert ff.fit(data.values, (0, 0), d=0, seasonal=(1, 0, 12)).parameters["sar12"] < 0.9


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning", "ignore::fastfarima.KindWarning")
def test_series_with_no_season_are_seldom_given_one():
    laws = ff.Normal(), ff.Stable(1.3), ff.GARCH(0.05, 0.2, 0.75)
    paths = [x for law in laws for x in ff.ARFIMA(0.2, noise=law).simulate(500, 15, rng=5)]
    names = [ff.fit(x, noise="normal", max_order=(1, 0)).name for x in paths]
    assert sum("[" in name for name in names) <= 3  # at 1%, more come once in 900 times


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasonal": (1, 12)}, "must be (P, Q, period)"),
        ({"seasonal": (3, 0, 12)}, "a seasonal order"),
        ({"seasonal": (1, 0, 1)}, "the seasonal period"),
        ({"seasonal": (1, 0, 52)}, "needs 156 values, not 100"),
        ({"seasonal": "atuo"}, "did you mean 'auto'"),
        ({"seasonal": (1, 0, 4), "method": "m_estimator"}, "fits no seasonal terms"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ff.InputError, match=re.escape(message)):
        ff.fit(ff.Normal().sample(100, rng=1), **options)
