"""A model of one order with its parameters, before a law is fitted to its noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._core.errors import InputError
from ..._processes.arfima import ARFIMA
from ...kernels.whittle_arma import asymptotic_stderr
from .likelihood import FEWEST_EXACT, LARGEST_D, Likelihood, likelihood, residuals, start_is_felt
from .sample import NOT_RANDOM, Sample
from .space import (
    Bounds,
    Order,
    close_seconds,
    default_bounds,
    has_unit_root,
    model_of,
    parameter_names,
)
from .whittle_search import periodogram_of, search_for

NO_MEMORY = 0.0, 0.0
_REGRESSION_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """`values` are (d, ar..., ma...), and `second` those of an optimum that is nearly as good.

    `errors` are the standard errors of the values, where Fisher's information does not give them.
    The mean is the sample's, unless it is `regressed`, there are regressors or the start is felt.
    """

    sample: Sample
    order: Order
    bounds: Bounds
    values: np.ndarray
    second: np.ndarray | None = None
    errors: np.ndarray | None = None
    regressed: bool = False

    @functools.cached_property
    def model(self) -> ARFIMA:
        return model_of(self.values, self.order[0])

    @property
    def is_fractional(self) -> bool:
        return self.bounds[0] < self.bounds[1]

    @property
    def _regresses(self) -> bool:
        sample = self.sample
        return (
            self.regressed or sample.regressor_count > 0 or start_is_felt(self.model, sample.x.size)
        )

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """In the sample's units."""
        return likelihood(self.model, self.sample.rows, self._regresses)

    @functools.cached_property
    def loglik(self) -> float:
        # Most candidates are only scored, which for a long series is half the work.
        if self._regresses or self.sample.x.size <= FEWEST_EXACT:
            found = self.likelihood
        else:
            found = likelihood(self.model, self.sample.rows[:1])
        return self.sample.loglik_in_given_units(found.loglik)

    @property
    def coefficients(self) -> np.ndarray:
        """The mean, then the coefficient of each regressor."""
        return self.sample.coefficients_in_given_units(self.likelihood.coefficients)

    @property
    def coefficient_stderr(self) -> np.ndarray:
        errors = self.sample.stderr_in_given_units(self.likelihood.covariance)
        if self.model.d > LARGEST_D:
            errors[0] = math.nan  # such a model has no mean
        return errors

    @property
    def scale(self) -> float:
        return math.sqrt(self.likelihood.variance) * self.sample.unit

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        errors = self.sample.errors(self.likelihood.coefficients)
        return residuals(self.model, errors) * self.sample.unit

    @property
    def parameter_count(self) -> int:
        """With the mean and the variance."""
        return sum(self.order) + self.is_fractional + self.sample.regressor_count + 2

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.loglik

    @property
    def aicc(self) -> float:
        return corrected_aic(self.loglik, self.parameter_count, self.sample.x.size)

    @property
    def bic(self) -> float:
        return math.log(self.sample.x.size) * self.parameter_count - 2 * self.loglik

    @property
    def boundary(self) -> str | None:
        """What lies on the edge of the range searched, if anything does."""
        low, high = self.bounds
        d = self.model.d
        if self.is_fractional and min(abs(d - low), abs(d - high)) < 1e-6:
            return f"d = {d:.4g} is on the edge of its range ({low:g}, {high:g})"
        for part, polynomial in zip(("AR", "MA"), self.model._polynomials, strict=True):
            if has_unit_root(polynomial[1:]):
                return f"the {part} part has a root on the unit circle"
        return None

    @property
    def second_optimum(self) -> str | None:
        if self.second is None:
            return None
        named = self._free(self.second)
        terms = ", ".join(f"{name} = {value:.3g}" for name, value in named.items())
        return f"a second optimum, with {terms}, fits nearly as well"

    @property
    def stderr(self) -> dict[str, float]:
        if self.errors is not None:
            return self._free(self.errors)
        errors = np.empty((1, self.values.size))
        n = self.sample.x.size
        asymptotic_stderr(self.values[None].copy(), self.order[0], n, self.is_fractional, errors)
        return self._free(errors[0])

    def _free(self, numbers: np.ndarray) -> dict[str, float]:
        """By the name of each parameter that was estimated."""
        named = dict(zip(parameter_names(self.order), numbers.tolist(), strict=True))
        if not self.is_fractional:
            del named["d"]
        return named


def corrected_aic(loglik: float, count: int, n: int) -> float:
    return 2 * count * n / (n - count - 1) - 2 * loglik


def second_of(optima: np.ndarray, shortfalls: np.ndarray) -> np.ndarray | None:
    close = close_seconds(optima, shortfalls)
    return optima[close.argmax()] if close.any() else None


def by_whittle(sample: Sample, order: Order, bounds: Bounds | None = None) -> Candidate:
    """Whittle's global minimum, in turn with generalised least squares for any regressors."""
    bounds = bounds or default_bounds(order)
    search = search_for(sample.x.size, order, bounds)

    def fitted_to(coefficients: np.ndarray) -> Candidate:
        minima, shortfalls = search.minima(periodogram_of(sample.errors(coefficients)))
        if np.isnan(minima[0, 0]).any():  # no power below the highest frequency
            raise InputError(NOT_RANDOM)
        return Candidate(sample, order, bounds, minima[0, 0], second_of(minima[0], shortfalls[0]))

    candidate = fitted_to(sample.least_squares)
    if sample.regressor_count:
        for _ in range(_REGRESSION_ROUNDS - 1):
            candidate = fitted_to(candidate.likelihood.coefficients)
    return candidate
