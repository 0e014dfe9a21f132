"""The simple forecasts that a model must beat: naive, seasonal naive, AR and HAR.

Each is an autoregression. A gap among its lags takes the last value before it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._data.arrays import mean_of, root_mean_square, unit_of
from .._processes.arfima import rational_filter

HAR_SPANS = 1, 5, 22  # a day, a week and a month of trading (Corsi 2009)
_LONGEST_AR = 200
_BLOCK = 1 << 14


@dataclass(frozen=True, eq=False)
class Autoregression:
    """x_t = intercept + weights[0] x_(t-1) + ..., with errors of standard deviation `scale`."""

    intercept: float
    weights: np.ndarray
    scale: float

    def predict(self, x: np.ndarray, origins: np.ndarray, horizon: int) -> np.ndarray:
        """By (origin, step), from the first `origin` values of x."""
        order = self.weights.size
        paths = np.empty((origins.size, order + horizon))
        paths[:, :order] = sliding_window_view(carried_forward(x), order)[origins - order]
        for step in range(horizon):
            lags = paths[:, step : step + order]
            paths[:, step + order] = self.intercept + lags @ self.weights[::-1]
        return paths[:, order:]

    def spectrum(self, angle: float) -> float:
        """Scaled so that white noise has its variance."""
        lags = np.arange(1, self.weights.size + 1)
        return self.scale**2 / abs(1 - self.weights @ np.exp(1j * angle * lags)) ** 2

    def margins(self, horizon: int, level: float) -> np.ndarray:
        """Half the width of the normal interval at each step."""
        from scipy.special import ndtri

        impulse = np.eye(1, horizon)[0]
        response = rational_filter(np.ones(1), np.append(1.0, -self.weights), impulse)
        return ndtri((1 + level) / 2) * self.scale * np.hypot.accumulate(response)


def carried_forward(x: np.ndarray) -> np.ndarray:
    """With each gap filled by the value before it, or at the start by the first value."""
    is_observed = ~np.isnan(x)
    if is_observed.all():
        return x
    return x[np.maximum.accumulate(np.where(is_observed, np.arange(x.size), is_observed.argmax()))]


def naive(x: np.ndarray, period: int = 1) -> Autoregression:
    """Each value repeats the one `period` steps before it."""
    changes = x[period:] - carried_forward(x)[:-period]
    weights = np.eye(1, period, period - 1)[0]
    return Autoregression(0.0, weights, root_mean_square(changes[~np.isnan(changes)]))


def ar(x: np.ndarray, order: int) -> Autoregression:
    """By least squares."""
    return _LaggedValues(x, order).regression(np.eye(order))


def har(x: np.ndarray) -> Autoregression:
    """By least squares on the means of the last 1, 5 and 22 values."""
    longest = max(HAR_SPANS)
    means = [(np.arange(longest) < span) / span for span in HAR_SPANS]
    return _LaggedValues(x, longest).regression(np.array(means))


def highest_order(x: np.ndarray, period: int = 0) -> int:
    """R's 10 log10(n), or enough to reach back two seasons, but at most a quarter of the values."""
    n = int((~np.isnan(x)).sum())
    return min(max(int(10 * math.log10(n)), min(2 * period + 2, _LONGEST_AR)), n // 4)


def order_by_aic(x: np.ndarray, highest: int) -> tuple[int, float]:
    """The best order, and its log-likelihood less the order. All are scored on the same values."""
    lagged = _LaggedValues(x, highest)
    parts = np.linalg.cholesky(lagged.products)[-1] ** 2
    variances = parts[::-1].cumsum()[::-1][1:] / lagged.count
    scores = -lagged.count * (np.log(variances) / 2 + math.log(lagged.unit))
    scores -= np.arange(highest + 1)
    return int(scores.argmax()), float(scores.max())


class _LaggedValues:
    """The sums of products of a constant, the lags from 1 to `order`, and the series itself."""

    def __init__(self, x: np.ndarray, order: int) -> None:
        filled = carried_forward(x)
        self.origin = mean_of(filled)
        self.unit = unit_of(filled - self.origin)
        windows = sliding_window_view((filled - self.origin) / self.unit, order + 1)
        observed = np.flatnonzero(~np.isnan(x[order:]))
        self.count = observed.size
        self.products = 1e-13 * self.count * np.eye(order + 2)  # for lags that are collinear
        for start in range(0, self.count, _BLOCK):
            block = windows[observed[start : start + _BLOCK]]
            columns = np.column_stack([np.ones(len(block)), block[:, -2::-1], block[:, -1]])
            self.products += columns.T @ columns

    def regression(self, combinations: np.ndarray) -> Autoregression:
        """On the constant and some combinations of the lags, a row for each."""
        from scipy.linalg import block_diag

        chosen = block_diag(1.0, combinations, 1.0)
        products = chosen @ self.products @ chosen.T
        terms = np.linalg.solve(products[:-1, :-1], products[:-1, -1])
        squares = max(products[-1, -1] - terms @ products[:-1, -1], 0.0)
        weights = terms[1:] @ combinations
        intercept = self.unit * terms[0] + self.origin * (1 - weights.sum())
        scale = self.unit * math.sqrt(squares / max(self.count - terms.size, 1))
        return Autoregression(float(intercept), weights, scale)
