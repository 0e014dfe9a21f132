"""The likelihood, residuals and predictions at given parameters, against a Cholesky factor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import fastfarima as ff
from fastfarima._estimators.likelihood.gaussian import likelihood, predict, residuals
from fastfarima._estimators.likelihood.optima import model_of
from tests.naive import fits

EDGES = [
    ff.ARFIMA(0.4999),
    ff.ARFIMA(-0.4999),
    ff.ARFIMA(-0.5),
    ff.ARFIMA(-1.0),
    ff.ARFIMA(-1.3, ar=[0.5]),
    ff.ARFIMA(0.0, ar=[0.999], ma=[0.999]),
    ff.ARFIMA(1e-9, ar=[0.5], ma=[-0.5]),
    ff.ARFIMA(0.3, ar=[0.999]),
    ff.ARFIMA(-0.49, ar=[-0.999]),
    ff.ARFIMA(0.49, ma=[-1.0]),
    ff.ARFIMA(0.1, ma=[2.5]),
    ff.ARFIMA(0.2, ar=[1.98, -0.985]),
    ff.ARFIMA(0.2, ar=[1.9, -0.9025]),
    model_of(np.array([0.4, 0.3, 0.95, -0.8]), 1, ((1, 1, 12),)),
    model_of(np.array([0.2, 0.5, -0.3, 0.6, 0.4, -0.2]), 1, ((1, 0, 24), (1, 1, 168))),
]


def random_model(rng):
    ar, ma = (fits.from_partials(rng.uniform(-0.95, 0.95, rng.integers(4))) for _ in range(2))
    return ff.ARFIMA(rng.uniform(-0.9, 0.499), ar, -ma)


MODELS = [*EDGES, *(random_model(np.random.default_rng(seed)) for seed in range(25))]


@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("number", range(len(MODELS)))
def test_all_three_are_exact(number, missing):
    model, rng = MODELS[number], np.random.default_rng(number)
    for n in (10, int(rng.integers(30, 400))):
        covariances = model.autocovariance(range(n + 7))
        x = linalg.cholesky(linalg.toeplitz(covariances[:n]), lower=True) @ rng.normal(size=n)
        x[rng.permutation(n)[: int(missing * n)]] = np.nan
        # A Cholesky factor itself loses digits as the variance outgrows the noise's.
        tolerance = 1e-8 + 1e-11 * covariances[0] + 1e-6 * (model.d < -0.5)

        design = np.array([np.ones(n), rng.normal(size=n)])
        found = likelihood(model, np.vstack([x, design]))
        coefficients, stderr, loglik = fits.generalised_least_squares(x, design.T, covariances)
        assert_allclose(found.loglik, loglik, rtol=0, atol=n * tolerance)
        assert_allclose(found.coefficients / stderr, coefficients / stderr, 0, 100 * tolerance)
        assert_allclose(np.sqrt(found.covariance.diagonal()), stderr, rtol=100 * tolerance)

        seen, factor = fits.cholesky_of_the_seen(x, covariances)
        errors = np.full(n, np.nan)
        errors[seen] = linalg.solve_triangular(factor, x[seen], lower=True)
        assert_allclose(residuals(model, x), errors, rtol=0, atol=10 * tolerance)

        origins = np.arange(n - 2, n + 1)
        best = [fits.best_linear_prediction(x[:t], covariances[: t + 7]) for t in origins]
        assert_allclose(predict(model, x, origins, 7).ahead, best, rtol=0, atol=100 * tolerance)


@pytest.mark.parametrize("d", [-0.45, 0.45])
def test_a_long_series_keeps_its_accuracy(d):
    """Against the closed form of the predictor's weights (Hosking 1981)."""
    n = 200_000
    model = ff.ARFIMA(d)
    x = model.simulate(n, rng=1)
    k = np.arange(1, n)
    pi, w = np.cumprod([1, *(1 - (1 + d) / k)]), np.cumprod([1, *(1 - d / k)])
    variances = model.autocovariance(0) * np.cumprod([1, *(1 - (d / (k - d)) ** 2)])
    errors = signal.fftconvolve(x * w, pi)[:n] / w / np.sqrt(variances)
    assert_allclose(residuals(model, x), errors, rtol=0, atol=1e-8)


def test_without_a_stationary_model_a_gap_takes_its_prediction():
    walk = ff.ARFIMA(1.0)
    x = np.array([1.0, 3.0, np.nan, 2.0, np.nan])
    found = predict(walk, x, np.array([5]), 2)
    assert_allclose(found.innovations, [1, 2, np.nan, -1, np.nan], atol=1e-12)
    assert_allclose(found.ahead, [[2, 2]])
