"""The Gaussian likelihood of an ARFIMA model, and its residuals."""

import math
from dataclasses import dataclass

import numpy as np

from ..._compute.convolution import convolve
from ..._processes.arfima import ARFIMA
from ..._processes.arfima_theory import settling_lags
from ...kernels import recurrences

LARGEST_D = 0.4999  # of a model whose likelihood is exact
_FEWEST_EXACT, _MOST_EXACT = 2048, 16384  # steps of the Durbin-Levinson recursion, which is O(n^2)


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood at the best noise variance."""

    loglik: float
    mean: float
    mean_stderr: float
    variance: float


def conditional_residuals(model: ARFIMA, centred: np.ndarray) -> np.ndarray:
    """The innovations if the series is zero before its start."""
    return convolve(centred, model.ar_weights(centred.shape[-1]))


def _innovations(covariances: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardised prediction errors of the first values, and the logs of their variances."""
    count = covariances.size
    (partials, variances), errors = np.empty((2, count)), np.empty((len(rows), count))
    recurrences.durbin_levinson(
        covariances, np.ascontiguousarray(rows[:, :count]), partials, variances, errors
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return errors / np.sqrt(variances), np.log(variances)


def _exact_steps(model: ARFIMA, n: int) -> int:
    ar, ma = model._polynomials
    return min(n, _MOST_EXACT, max(_FEWEST_EXACT, settling_lags(ar, ma), settling_lags(ma, ar)))


def residuals(model: ARFIMA, centred: np.ndarray) -> np.ndarray:
    """The first are exact prediction errors, scaled to the noise's variance: they have less
    past."""
    found = conditional_residuals(model, centred)
    if model.d <= LARGEST_D:
        count = min(centred.size, _FEWEST_EXACT)
        exact = _innovations(model._unit_autocovariance(count), centred[None])[0][0]
        found[:count] = np.where(np.isfinite(exact), exact, found[:count])
    return found


def _products(model: ARFIMA, covariances: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """rows C^-1 rows' for the Toeplitz matrix C, by conjugate gradients with FFTs.

    The AR filter and its transpose precondition it. They invert C but for the past before the
    sample, which has a low numerical rank, so about ten steps suffice.
    """
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.sparse.linalg import LinearOperator, cg

    n = covariances.size
    length = next_fast_len(2 * n, real=True)
    spectrum = 2 * rfft(covariances, length).real - covariances[0]
    whitening = rfft(model.ar_weights(n), length)

    def through(response: np.ndarray, x: np.ndarray) -> np.ndarray:
        return irfft(rfft(x, length) * response, length)[:n]

    matrix = LinearOperator((n, n), lambda x: through(spectrum, x), dtype=float)
    inverse = LinearOperator(
        (n, n), lambda x: through(whitening.conj(), through(whitening, x)), dtype=float
    )
    return rows @ np.transpose(
        [cg(matrix, row, rtol=1e-9, maxiter=200, M=inverse)[0] for row in rows]
    )


def likelihood(model: ARFIMA, centred: np.ndarray, free_mean: bool) -> Likelihood:
    """Exact for d below 1/2, and otherwise conditional on zeros before the start.

    `free_mean` also finds the best mean, by generalised least squares.
    """
    n = centred.size
    rows, log_determinant = np.array([centred, np.ones(n)]), 0.0
    if model.d > LARGEST_D:
        errors = conditional_residuals(model, rows)
        products = errors @ errors.T
    else:
        covariances, steps = model._unit_autocovariance(n), _exact_steps(model, n)
        errors, logs = _innovations(covariances[:steps], rows)
        products = errors @ errors.T if steps == n else _products(model, covariances, rows)
        # Once the ARMA part has died out, the log of the variance falls as d^2 / t.
        ages = np.arange(steps - 1, n) + 0.5 - model.d
        log_determinant = logs.sum() + logs[-1] * (ages[0] / ages[1:]).sum()
    mean = products[0, 1] / products[1, 1] if free_mean else 0.0
    variance = (products[0, 0] - mean * products[0, 1]) / n
    if not (
        variance > 0 and products[1, 1] > 0 and math.isfinite(log_determinant)
    ):  # lost to rounding, at a corner
        return Likelihood(-math.inf, 0.0, math.nan, math.nan)
    loglik = -(n * (math.log(math.tau * variance) + 1) + log_determinant) / 2
    return Likelihood(
        float(loglik), float(mean), math.sqrt(variance / products[1, 1]), float(variance)
    )
