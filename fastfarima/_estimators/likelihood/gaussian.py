"""A regression with ARFIMA errors at given parameters: its likelihood, residuals and predictions.

All three are exact for a stationary model, and otherwise conditional on zeros before the start.
NaN in the series marks a gap.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._compute.convolution import convolve
from ..._core.errors import InputError
from ..._data.arrays import for_kernel, mean_of, unit_of
from ..._processes.arfima import ARFIMA, largest_partial
from ...kernels.likelihood import whiten

LARGEST_D = 0.4999  # of a model whose likelihood is exact
NOT_RANDOM = "the series is exactly a trend or a sum of sines, so it has no random part to model"
SHORTEST = 30


class RegressionData:
    """A series and its regressors, in units that neither overflow nor vanish.

    `rows` are the series, a constant and the regressors; all but the constant are centred. `count`
    is the number of values, without the gaps.
    """

    def __init__(self, x: np.ndarray, regressors: np.ndarray | None = None) -> None:
        given = [x] if regressors is None else [x, *regressors]
        self.x = x
        self._seen = ~np.isnan(x)
        self.count = int(self._seen.sum())
        self._origins = np.array([mean_of(row[self._seen]) for row in given])
        centred = given - self._origins[:, None]
        self._units = np.array([unit_of(row[self._seen]) for row in centred])
        self.rows = np.insert(centred / self._units[:, None], 1, 1.0, axis=0)
        self.unit = float(self._units[0])
        self.regressor_count = len(given) - 1

    @property
    def has_gaps(self) -> bool:
        return self.count < self.x.size

    @property
    def as_batch(self) -> np.ndarray:
        """For a search: a batch of one series with its regressors, and no constant."""
        return for_kernel(np.delete(self.rows, 1, axis=0)[None])

    @functools.cached_property
    def least_squares(self) -> np.ndarray:
        """The coefficients of the constant and the regressors, if the errors were independent."""
        if not self.regressor_count:
            return np.zeros(1)
        rows = self.rows[:, self._seen]
        coefficients, _, rank, _ = np.linalg.lstsq(rows[1:].T, rows[0], rcond=None)
        if self.has_gaps and rank <= self.regressor_count:
            raise InputError("outside the gaps, a regressor adds nothing to the rest; leave it out")
        if np.nanmax(abs(self.errors(coefficients))) < 1e-9:
            raise InputError("the trend and the regressors explain the whole series; leave one out")
        return coefficients

    def errors(self, coefficients: np.ndarray) -> np.ndarray:
        return self.rows[0] - coefficients @ self.rows[1:]

    def loglik_in_given_units(self, loglik: float) -> float:
        return loglik - self.count * math.log(self.unit)

    def coefficients_in_given_units(self, coefficients: np.ndarray) -> np.ndarray:
        found = self._factors * (self._uncentring @ coefficients)
        found[0] += self._origins[0]
        return found

    def stderr_in_given_units(self, covariance: np.ndarray) -> np.ndarray:
        variances = np.diag(self._uncentring @ covariance @ self._uncentring.T)
        return self._factors * np.sqrt(variances)

    @property
    def _factors(self) -> np.ndarray:
        return self.unit / np.append(1.0, self._units[1:])

    @property
    def _uncentring(self) -> np.ndarray:
        matrix = np.eye(1 + self.regressor_count)
        matrix[0, 1:] = -self._origins[1:] / self._units[1:]
        return matrix


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihood at the best noise variance, with the regression that it is for."""

    loglik: float
    coefficients: np.ndarray
    covariance: np.ndarray
    variance: float


@dataclass(frozen=True, eq=False)
class Prediction:
    """`ahead` is by (origin, step). `innovations` are one-step errors, up to the last origin."""

    ahead: np.ndarray
    innovations: np.ndarray


def likelihood(
    model: ARFIMA, rows: np.ndarray, regress: bool = True, from_zeros: bool = False
) -> Likelihood:
    """Of rows[0] regressed on the others by generalised least squares, or else as it is."""
    is_gap = np.isnan(rows[0])
    errors, log_determinant = _exact_errors(model, rows, np.empty((0, 0)))
    if from_zeros or math.isnan(log_determinant):
        errors, log_determinant = conditional_residuals(model, np.where(is_gap, np.nan, rows)), 0.0
        errors[:, is_gap] = 0.0
    n = is_gap.size - int(is_gap.sum())
    products = errors @ errors.T
    coefficients = np.zeros(len(rows) - 1)
    lost_to_rounding = Likelihood(-math.inf, coefficients, np.diag(coefficients) * np.nan, math.nan)
    if not np.isfinite(products).all() or (np.linalg.eigvalsh(products[1:, 1:]) <= 0).any():
        return lost_to_rounding
    inverse = np.linalg.inv(products[1:, 1:])
    if regress:
        coefficients = inverse @ products[0, 1:]
    variance = float(((errors[0] - coefficients @ errors[1:]) ** 2).sum()) / n
    if variance <= 0:
        return lost_to_rounding
    loglik = -(n * (math.log(math.tau * variance) + 1) + log_determinant) / 2
    return Likelihood(loglik, coefficients, variance * inverse, variance)


def residuals(model: ARFIMA, centred: np.ndarray) -> np.ndarray:
    """The one-step prediction errors, each scaled to the noise's variance; NaN at a gap."""
    return predict(model, centred, np.array([centred.size]), 1).innovations


def predict(model: ARFIMA, x: np.ndarray, origins: np.ndarray, horizon: int) -> Prediction:
    """The best linear prediction from the first `origin` values, for some consecutive origins."""
    known = x[: origins[-1]]
    ahead = np.zeros((origins.size, horizon))
    errors, log_determinant = _exact_errors(model, known[None], ahead)
    if math.isnan(log_determinant):
        return predict_from_zeros(model, x, origins, horizon)
    return Prediction(ahead, np.where(np.isnan(known), np.nan, errors[0]))


def _exact_errors(model: ARFIMA, rows: np.ndarray, ahead: np.ndarray) -> tuple[np.ndarray, float]:
    """With the log determinant, which is NaN if the model is not stationary, or barely so."""
    ar, ma = model._polynomials
    errors = np.empty((len(rows) + 1, rows.shape[1]))
    if model.d > LARGEST_D or largest_partial(ar) >= 1:
        return errors[:-1], math.nan
    return errors[:-1], whiten(model.d, ar, ma, for_kernel(rows), errors, ahead)


def conditional_residuals(model: ARFIMA, centred: np.ndarray) -> np.ndarray:
    """The innovations if the series is zero before its start; NaN at a gap."""
    weights = model.ar_weights(centred.shape[-1])
    return np.where(
        np.isnan(centred), np.nan, convolve(_with_gaps_predicted(centred, weights), weights)
    )


def predict_from_zeros(
    model: ARFIMA, x: np.ndarray, origins: np.ndarray, horizon: int
) -> Prediction:
    """The same as `predict` if the series is zero before its start (Kokoszka 1996)."""
    known = x[: origins[-1]]
    weights = model.ar_weights(known.size + horizon)
    padded = np.pad(_with_gaps_predicted(known, weights), (0, horizon))
    innovations = convolve(padded, weights)
    # What follows an origin, less the part that is due to the innovations after it.
    times = origins[:, None] + np.arange(horizon)
    ahead = padded[times] - convolve(innovations[times], model.ma_weights(horizon))
    return Prediction(ahead, np.where(np.isnan(known), np.nan, innovations[:-horizon]))


def _with_gaps_predicted(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each gap filled from the values before it, by these AR weights."""
    gaps = np.flatnonzero(np.isnan(x).reshape(-1, x.shape[-1]).any(axis=0))
    filled = x.copy() if gaps.size else x
    backwards = weights[::-1].copy()
    for t in gaps:
        filled[..., t] = -filled[..., :t] @ backwards[-1 - t : -1]
    return filled
