"""ARFIMA by the Gaussian likelihood: on batches, for one order, and over many orders."""

import abc
import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._processes.arfima import ARFIMA, decay_time
from ..._processes.base import Traits
from ...kernels.likelihood import PROFILED, RESTRICTED, ZERO_MEAN
from ...kernels.newton import ON_EDGE
from ..base import Batch, Evaluate, standardised
from ..spectral.whittle import ARFIMAEstimator, note_second_optima
from .gaussian import LARGEST_D, NOT_RANDOM, Likelihood, RegressionData, likelihood, residuals
from .optima import (
    Bounds,
    LikelihoodSearch,
    Optima,
    Order,
    Seasons,
    by_whittles_criterion,
    default_bounds,
    factors_of,
    fisher_stderr,
    has_unit_root,
    model_of,
    parameter_names,
    polynomial_places,
)

# Fitting ARFIMA models of one order, and choosing among the orders up to a limit.


NO_MEMORY = 0.0, 0.0
_REGRESSION_ROUNDS = 3
_TIE = 2.0  # AICc values this close give no ground to prefer the larger model
_COMMON_ROOT = 0.2
_LONGEST_RESTRICTED = 2048


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model of one order with its parameters, before a law is fitted to its noise.

    `values` are (d, ar..., ma...) and any seasons' terms, and `second` those of an optimum that is
    nearly as good. `errors` are their standard errors, where Fisher's information does not give
    them. The mean is the sample's where that is good enough, unless it is `regressed`.
    """

    sample: RegressionData
    order: Order
    bounds: Bounds
    values: np.ndarray
    second: np.ndarray | None = None
    errors: np.ndarray | None = None
    regressed: bool = False
    seasons: Seasons = ()
    from_zeros: bool = False  # whether its likelihood is so even where there is an exact one

    @functools.cached_property
    def model(self) -> ARFIMA:
        return model_of(self.values, self.order[0], self.seasons)

    @property
    def is_fractional(self) -> bool:
        return self.bounds[0] < self.bounds[1]

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """In the sample's units."""
        model, sample = self.model, self.sample
        # The sample's mean is far from the best where the model nearly lacks an inverse.
        is_barely_invertible = (
            model.d <= -0.5 or 10 * decay_time(model._polynomials[1]) > sample.count
        )
        regress = self.regressed or sample.regressor_count > 0 or is_barely_invertible
        return likelihood(model, sample.rows, regress, self.from_zeros)

    @property
    def loglik(self) -> float:
        return self.sample.loglik_in_given_units(self.likelihood.loglik)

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
        return self.values.size + self.is_fractional + self.sample.regressor_count + 1

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.loglik

    @property
    def aicc(self) -> float:
        return corrected_aic(self.loglik, self.parameter_count, self.sample.count)

    @property
    def bic(self) -> float:
        return math.log(self.sample.count) * self.parameter_count - 2 * self.loglik

    @property
    def boundary(self) -> str | None:
        """What lies on the edge of the range searched, if anything does."""
        low, high = self.bounds
        d = self.model.d
        if self.is_fractional and min(abs(d - low), abs(d - high)) < ON_EDGE:
            return f"d = {d:.4g} is on the edge of its range ({low:g}, {high:g})"
        for place, period, sign in polynomial_places(factors_of(self.order, self.seasons)):
            if has_unit_root(sign * self.values[place]):
                part = ("seasonal " if period > 1 else "") + ("AR" if sign < 0 else "MA")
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
        factors = factors_of(self.order, self.seasons)
        errors = fisher_stderr(self.values[None], factors, self.sample.count, self.is_fractional)
        return self._free(errors[0])

    def _free(self, numbers: np.ndarray) -> dict[str, float]:
        """By the name of each parameter that was estimated."""
        named = dict(zip(parameter_names(self.order, self.seasons), numbers.tolist(), strict=True))
        if not self.is_fractional:
            del named["d"]
        return named


def corrected_aic(loglik: float, count: int, n: int) -> float:
    return 2 * count * n / (n - count - 1) - 2 * loglik


def by_whittle(sample: RegressionData, order: Order, bounds: Bounds | None = None) -> Candidate:
    """Whittle's estimate, in turn with generalised least squares for any regressors.

    A series with gaps has no periodogram, and goes by the exact likelihood from one start.
    """
    if sample.has_gaps:
        return by_likelihood(sample, order, bounds, thorough=False)
    limits = bounds or default_bounds(order)

    def fitted_to(coefficients: np.ndarray) -> Candidate:
        optima = by_whittles_criterion(sample.errors(coefficients)[None], order, limits)
        return Candidate(sample, order, limits, *_first_and_second(optima))

    candidate = fitted_to(sample.least_squares)
    if sample.regressor_count:
        for _ in range(_REGRESSION_ROUNDS - 1):
            candidate = fitted_to(candidate.likelihood.coefficients)
    return candidate


def by_likelihood(
    sample: RegressionData,
    order: Order,
    bounds: Bounds | None = None,
    regress: bool = True,
    seasons: Seasons = (),
    thorough: bool = True,
) -> Candidate:
    """The exact Gaussian likelihood's estimate. Unless `regress`, the mean is the sample's."""
    low, high = np.minimum(bounds or default_bounds(order), LARGEST_D).tolist()
    if bounds and bounds[0] > LARGEST_D:
        cause = "a series with gaps" if sample.has_gaps else "the exact likelihood"
        raise InputError(f"{cause} needs d below 1/2; difference the series first")
    sample.least_squares  # noqa: B018 (refuses regressors that cannot be estimated)
    treatment = PROFILED if regress else ZERO_MEAN
    search = LikelihoodSearch(sample.x.size, order, (low, high), treatment, seasons=seasons)
    optima, stderr = search.maxima(sample.as_batch, thorough=thorough)
    values, second = _first_and_second(optima)
    return Candidate(sample, order, (low, high), values, second, stderr[0], regress, seasons)


def by_likelihood_from_zeros(sample: RegressionData, order: Order, bounds: Bounds) -> Candidate:
    """The estimate if the series is zero before its start, which any d allows."""
    search = LikelihoodSearch(sample.x.size, order, bounds, conditional=True)
    optima, stderr = search.maxima(sample.as_batch)
    found = *_first_and_second(optima), stderr[0]
    return Candidate(sample, order, bounds, *found, regressed=True, from_zeros=True)


def _first_and_second(optima: Optima) -> tuple[np.ndarray, np.ndarray | None]:
    """The parameters of the preferred optimum of one series, and those of any rival."""
    values, is_rival = optima.values[0], optima.rivals[0]
    if np.isnan(values[0]).any():  # no power below the highest frequency
        raise InputError(NOT_RANDOM)
    return values[0], values[is_rival.argmax()] if is_rival.any() else None


@dataclass(frozen=True, eq=False)
class Selection:
    chosen: Candidate
    tried: list[Candidate]


def by_aicc(sample: RegressionData, max_order: Order, bounds: Bounds | None = None) -> Selection:
    """The smallest model within 2 of the least AICc."""
    tried = _every_order(sample, max_order, bounds)
    # The gain from a redundant pair is not chi-squared, so it pays Schwarz's larger penalty.
    surcharge = 2 * (math.log(sample.count) - 2)
    scores = {one: one.aicc + (surcharge if _is_redundant(one) else 0.0) for one in tried}
    tied = [one for one in tried if scores[one] <= min(scores.values()) + _TIE]
    return Selection(min(tied, key=lambda one: (sum(one.order), scores[one])), tried)


def by_bic(sample: RegressionData, max_order: Order, bounds: Bounds | None = None) -> Selection:
    """The least restricted BIC. A fit on an edge, or with a redundant pair, pays for a term."""
    tried = _every_order(sample, max_order, bounds)

    def score(candidate: Candidate) -> float:
        suspect = candidate.boundary or _is_redundant(candidate)
        surcharge = math.log(sample.count) if suspect else 0.0
        return candidate.bic - _credit_for_the_mean(candidate) + surcharge

    return Selection(min(tried, key=score), tried)


def _credit_for_the_mean(candidate: Candidate) -> float:
    """The term of the restricted likelihood (Harville 1974).

    Estimating the mean costs a model with strong memory most, so that without this term a short
    series goes to (d - 1, ar = 1). A long series has no need of it.
    """
    if candidate.sample.x.size > _LONGEST_RESTRICTED or not math.isfinite(candidate.loglik):
        return 0.0
    return float(np.linalg.slogdet(candidate.likelihood.covariance)[1])


def _every_order(
    sample: RegressionData, max_order: Order, bounds: Bounds | None
) -> list[Candidate]:
    return [by_whittle(sample, order, bounds) for order in orders_up_to(max_order)]


def orders_up_to(max_order: Order) -> list[Order]:
    return list(itertools.product(range(max_order[0] + 1), range(max_order[1] + 1)))


def _is_redundant(candidate: Candidate) -> bool:
    """An AR root that an MA root nearly cancels fits a bump of noise in the periodogram."""
    ar, ma = (np.roots(polynomial) for polynomial in candidate.model._polynomials)
    return bool((abs(np.subtract.outer(ar, ma)) < _COMMON_ROOT).any())


# The estimators `mle` and `css`, on batches.


@dataclass(frozen=True)
class _ByLikelihood(ARFIMAEstimator):
    why_none = "its likelihood has no maximum, as for a trend or a sum of sines"
    p: int = 0
    q: int = 0
    bounds: tuple[float, float] | None = None

    @abc.abstractmethod
    def _search(self, n: int) -> LikelihoodSearch: ...

    def prepare(self, n: int) -> Evaluate:
        search = self._search(n)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            out[:2] = np.nan
            rows = self._usable_rows(batch)
            if not rows.size:
                return
            optima, stderr = search.maxima(standardised(batch.raw[rows]))
            out[0, rows] = optima.values[:, 0]
            out[1, rows] = stderr
            note_second_optima(batch, rows[optima.rivals.any(axis=1)])

        return evaluate

    def _usable_rows(self, batch: Batch) -> np.ndarray:
        if batch.all_usable:
            return np.arange(batch.rows)
        flaws = [self._flaw(batch, row) for row in range(batch.rows)]
        batch.failures.update({row: flaw for row, flaw in enumerate(flaws) if flaw})
        return np.flatnonzero([flaw is None for flaw in flaws])

    def _flaw(self, batch: Batch, row: int) -> str | None:
        if not (self.takes_gaps and batch.flaw(row)):
            return batch.flaw(row)
        x = batch.raw[row]
        if np.isinf(x).any():
            return "the series has an infinite value"
        seen = x[~np.isnan(x)]
        if seen.size < self.shortest:
            return f"it has {seen.size} values beside its gaps, of the {self.shortest} needed"
        return "the series is constant" if seen.min() == seen.max() else None

    def outside_domain(self, process: Traits) -> str | None:
        low, high = self.d_bounds
        if not low < process.d < high:
            return f"needs {low:g} < d < {round(high, 3):g}"
        return process.unlike_arfima(*self.order)


@dataclass(frozen=True)
class MaximumLikelihood(_ByLikelihood):
    """ARFIMA(p, d, q) by the exact Gaussian likelihood, with the mean estimated.

    It is `fit(x, (p, q), "mle")`. NaN marks a missing value. Among several maxima it chooses as
    `whittle` does. Standard errors come from the likelihood's curvature.

    Parameters
    ----------
    p, q : int
        The AR and MA orders, from 0 to 20.
    bounds : tuple of float, optional
        The range of d: by default (-1, 1/2), or (-1/2, 1/2) with ARMA terms. It is cut off at 1/2,
        or for the restricted likelihood of a series with no gaps at 3/2.
    restricted : bool
        Takes the likelihood of the differences from the mean, which removes most of the bias.

    References
    ----------
    Sowell (1992); Harville (1974).
    """

    name = "mle"
    takes_gaps = True
    restricted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, restricted=checks.flag("restricted", self.restricted))
        if self.d_bounds[0] >= self.d_bounds[1]:
            highest = "3/2" if self.restricted else "1/2"
            raise InputError(f"the exact likelihood needs d below {highest}, so lower the bounds")

    @property
    def d_bounds(self) -> Bounds:
        if self.bounds is None:
            return default_bounds(self.order)[0], LARGEST_D
        return self.bounds[0], min(self.bounds[1], LARGEST_D + self.restricted)

    def _search(self, n: int) -> LikelihoodSearch:
        treatment = RESTRICTED if self.restricted else PROFILED
        return LikelihoodSearch(n, self.order, self.d_bounds, treatment)


@dataclass(frozen=True)
class ConditionalSumOfSquares(_ByLikelihood):
    """ARFIMA(p, d, q) by the least sum of squared residuals, filtered from zeros, for any d.

    The series' level is fitted too. Among several minima it chooses as `whittle` does. Standard
    errors come from the criterion's curvature.

    Parameters
    ----------
    p, q : int
        The AR and MA orders, from 0 to 20.
    bounds : tuple of float, optional
        The range of d, within [-6, 6]. By default it is (-2, 3). It starts at -1/2 with ARMA terms,
        and ends at 1/2 with MA terms, since a unit root can stand in for a unit of d.

    References
    ----------
    Chung and Baillie (1993); Beran (1995); Hualde and Robinson (2011).
    """

    name = "css"

    @property
    def d_bounds(self) -> Bounds:
        return self.bounds or (-0.5 if self.p or self.q else -2.0, 0.5 if self.q else 3.0)

    @property
    def accepts_paths(self) -> bool:
        return self.d_bounds[1] > 1

    def _search(self, n: int) -> LikelihoodSearch:
        return LikelihoodSearch(n, self.order, self.d_bounds, conditional=True)
