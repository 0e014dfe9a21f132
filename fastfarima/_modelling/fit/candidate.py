"""The parameters of one order, by Whittle's criterion or by exact maximum likelihood."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._compute.workspace import borrow
from ..._core.errors import InputError
from ..._estimators.batch import Batch
from ..._estimators.whittle import Whittle
from ..._processes import polynomials
from ..._processes.arfima import ARFIMA
from ...kernels.whittle_arma import LARGEST_PARTIAL, asymptotic_stderr
from .likelihood import LARGEST_D, Likelihood, likelihood, residuals

NOT_RANDOM = "the series is exactly a trend or a sum of sines, so it has no random part to model"
SHORTEST = 30
Order = tuple[int, int]
Bounds = tuple[float, float]  # of d; equal ends fix it


def _model(values: np.ndarray, p: int) -> ARFIMA:
    return ARFIMA(values[0], values[1 : 1 + p].tolist(), values[1 + p :].tolist())


@dataclass(frozen=True, eq=False)
class Candidate:
    """`values` are (d, ar..., ma...). The noise is not fitted yet."""

    x: np.ndarray
    order: Order
    bounds: Bounds
    values: np.ndarray
    by_likelihood: bool = False

    @functools.cached_property
    def model(self) -> ARFIMA:
        return _model(self.values, self.order[0])

    @property
    def names(self) -> tuple[str, ...]:
        return Whittle(*self.order).parameters

    @property
    def is_fractional(self) -> bool:
        return self.bounds[0] < self.bounds[1]

    @functools.cached_property
    def _standard(self) -> tuple[np.ndarray, float]:
        """The series centred and of size 1, so that its units cannot overflow; and its unit."""
        centred = self.x - self.x.mean()
        return centred / (unit := float(abs(centred).max())), unit

    @functools.cached_property
    def _likelihood(self) -> Likelihood:
        return likelihood(self.model, self._standard[0], self.by_likelihood)

    @property
    def loglik(self) -> float:
        return self._likelihood.loglik - self.x.size * math.log(self._standard[1])

    @property
    def mean(self) -> float:
        return float(self.x.mean() + self._likelihood.mean * self._standard[1])

    @property
    def scale(self) -> float:
        return math.sqrt(self._likelihood.variance) * self._standard[1]

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        return residuals(self.model, self.x - self.mean)

    @property
    def parameter_count(self) -> int:
        """With the mean and the variance."""
        return sum(self.order) + self.is_fractional + 2

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.loglik

    @property
    def aicc(self) -> float:
        return corrected_aic(self.loglik, self.parameter_count, self.x.size)

    @property
    def boundary(self) -> str | None:
        """What lies on the edge of the range searched, if anything does."""
        if self.is_fractional and min(abs(self.model.d - end) for end in self.bounds) < 1e-6:
            return (
                f"d = {self.model.d:.4g} is on the edge of its range "
                f"({self.bounds[0]:g}, {self.bounds[1]:g})"
            )
        for part, polynomial in zip(("AR", "MA"), self.model._polynomials, strict=True):
            if polynomials.largest_partial(polynomial) > LARGEST_PARTIAL - 1e-6:
                return f"the {part} part has a root on the unit circle"
        return None

    @property
    def stderr(self) -> dict[str, float]:
        """From the likelihood's curvature where it was maximised, else from Fisher's
        information."""
        errors, first = np.empty((1, self.values.size)), 1 - self.is_fractional
        asymptotic_stderr(
            self.values[None].copy(), self.order[0], self.x.size, self.is_fractional, errors
        )
        if self.by_likelihood and not self.boundary and self.values[first:].size:
            curvature = _hessian(
                lambda free: self._cost(np.append(self.values[:first], free)), self.values[first:]
            )
            if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
                errors[0, first:] = np.sqrt(np.diag(np.linalg.inv(curvature)))
        found = dict(zip(self.names[first:], errors[0, first:].tolist(), strict=True))
        stationary = self.model.d <= LARGEST_D
        return found | {
            "mean": self._likelihood.mean_stderr * self._standard[1] if stationary else math.nan
        }

    def _cost(self, values: np.ndarray) -> float:
        model = _model(values, self.order[0])
        if model.d > LARGEST_D or not model._has_stable_ar:
            return math.inf
        return -likelihood(model, self._standard[0], free_mean=True).loglik


def corrected_aic(loglik: float, count: int, n: int) -> float:
    return 2 * count * n / (n - count - 1) - 2 * loglik


def _hessian(
    function: Callable[[np.ndarray], float], point: np.ndarray, step: float = 1e-4
) -> np.ndarray:
    moves, hessian = step * np.eye(point.size), np.empty((point.size, point.size))
    for i, j in itertools.combinations_with_replacement(range(point.size), 2):
        corners = (
            a * b * function(point + a * moves[i] + b * moves[j]) for a in (1, -1) for b in (1, -1)
        )
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * step**2)
    return hessian


def by_whittle(x: np.ndarray, order: Order, bounds: Bounds | None = None) -> Candidate:
    estimator = Whittle(*order)
    bounds, out = bounds or estimator.d_bounds, np.empty((2, 1, 1 + sum(order)))
    with borrow() as work:
        estimator.search_within(x.size, *bounds)(Batch(x[None], work), out)
    if np.isnan(out[0]).any():  # no power below the highest frequency
        raise InputError(NOT_RANDOM)
    return Candidate(x, order, bounds, out[0, 0])


def by_likelihood(start: Candidate) -> Candidate:
    """From Whittle's estimate, and from zero, over d and the partial autocorrelations."""
    from scipy.optimize import minimize

    p, (low, high) = start.order[0], np.minimum(start.bounds, LARGEST_D).tolist()

    def values_at(point: np.ndarray) -> np.ndarray:
        ar, ma = (
            polynomials.from_partials(point[1 : 1 + p]),
            -polynomials.from_partials(point[1 + p :]),
        )
        return np.concatenate([point[:1], ar, ma])

    def cost(point: np.ndarray) -> float:
        return min(start._cost(values_at(point)) / start.x.size, 1e3)

    box = np.array([(low, high)] + [(-LARGEST_PARTIAL, LARGEST_PARTIAL)] * sum(start.order))
    partials = (
        polynomials.to_partials(start.model.ar),
        polynomials.to_partials(-start.values[1 + p :]),
    )
    near = np.concatenate([[min(start.model.d, 0.49)], *partials])
    options = {"ftol": 1e-13, "gtol": 1e-8, "eps": 1e-7}
    searches = [
        minimize(cost, np.clip(point, *box.T), method="L-BFGS-B", bounds=box, options=options)
        for point in [near, *[0 * near] * bool(sum(start.order))]
    ]
    best = min(searches, key=lambda search: search.fun).x
    return Candidate(start.x, start.order, (low, high), values_at(best), by_likelihood=True)
