"""Seasonal AR and MA factors, which let a season drift."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._data.arrays import ranks_of
from ..._estimators.likelihood.gaussian import LARGEST_D, RegressionData, conditional_residuals
from ..._estimators.likelihood.mle import Candidate, Selection, by_likelihood
from ..._estimators.likelihood.optima import (
    Bounds,
    Order,
    Seasons,
    default_bounds,
    factors_of,
    model_of,
    points_of,
    polynomial_places,
    search_box,
    values_at,
)
from ..._processes.arfima import rational_filter

SeasonalOrder = tuple[int, int, int]  # P, Q and the period
Chooser = Callable[[RegressionData], Selection]
_LONGEST_PERIOD = 400
_LONGEST_SOUGHT = 170  # of the periods that neither the calendar nor the sines suggest
_FEW_GAPS = 0.03  # a share that may be interpolated
_LONGEST_WITH_GAPS = 31  # lag, for the exact likelihood, whose cost then grows with its square
_HIGHEST_ORDER = 2
_FEWEST_CYCLES = 4
_LARGEST_PARTIAL = 0.995  # a season that is any steadier is as good as fixed
_DECAYS = 0.0, 0.7, 0.9  # from one multiple of the period to the next, in the screening
_STARTS = (0.1, 0.0), (-0.1, 0.0), (0.5, -0.1), (0.8, -0.65), (0.9, -0.3), (0.97, -0.9)  # AR, MA
_SEARCHED = 3000  # the latest values, or eight cycles, choose the orders of a longer series
_HOPELESS = 30.0  # of the BIC, by which a start is too poor to repay a descent
_PERIODS_TRIED = 3
_ORDERS_POLISHED = 3


def checked_seasonal(seasonal: Any, method: str, n: float = math.inf) -> SeasonalOrder | str | None:
    if seasonal is None or isinstance(seasonal, str):
        word = checks.choice("seasonal", "none" if seasonal is None else seasonal, ["auto", "none"])
        return word if word == "auto" else None
    given = checks.listed(seasonal)
    if len(given) != 3:
        raise InputError(f"seasonal must be (P, Q, period), such as (1, 1, 12), not {seasonal!r}")
    if method == "m_estimator":
        raise InputError('m_estimator fits no seasonal terms; use "whittle" or "mle"')
    ar, ma = (checks.integer("a seasonal order", one, 0, _HIGHEST_ORDER) for one in given[:2])
    season = ar, ma, checks.integer("the seasonal period", given[2], 2, _LONGEST_PERIOD)
    if n < shortest_for_season(season):
        raise InputError(
            f"the seasonal order {season} needs {shortest_for_season(season)} values, not {n}; "
            "give the period to prepare, which fits a fixed season"
        )
    return season if ar or ma else None


def shortest_for_season(season: SeasonalOrder) -> int:
    return (2 + max(season[:2])) * season[2]


def with_seasons(
    plain: Candidate,
    seasonal: SeasonalOrder | str,
    *,
    bounds: Bounds | None,
    choose: Chooser | None,
    likely: Sequence[int],
    fixed: Sequence[int],
    exact: bool,
) -> Candidate | None:
    """The model with this season, or for "auto" with any that lower the BIC.

    `choose` chooses the plain order again. `likely` periods need less evidence, and the `fixed`
    ones had their average season taken out of the series.
    """
    sample = plain.sample
    errors = sample.errors(plain.likelihood.coefficients)
    periods = likely if isinstance(seasonal, str) else seasonal[2:]
    count = max([_SEARCHED, *(8 * period for period in periods if period <= _LONGEST_PERIOD)])
    first = np.flatnonzero(~np.isnan(errors))[-count:][0] if sample.count > count else 0
    search = _SeasonalSearch(errors[first:], plain, bounds, fixed, choose)
    if isinstance(seasonal, str):
        found = search.best(likely, plain.residuals[first:].copy())
    else:
        found = search.with_season(search.plain, seasonal)
    if found is None:
        return None
    if first:
        whole = _SeasonalSearch(errors, plain, bounds, fixed, None)
        found = whole.descend(found.order, found.seasons, found.point)
    bounds = _range_of_d(found.order, bounds)
    longest = sum(max(ar, ma) * period for ar, ma, period in found.seasons)
    has_many_gaps = sample.count < (1 - _FEW_GAPS) * sample.x.size
    if exact or (has_many_gaps and longest <= _LONGEST_WITH_GAPS):
        return by_likelihood(sample, found.order, bounds, seasons=found.seasons)
    values = values_at(found.point, factors_of(found.order, found.seasons))[0]
    return Candidate(sample, found.order, bounds, values, seasons=found.seasons)


def _range_of_d(order: Order, bounds: Bounds | None) -> Bounds:
    return bounds or (default_bounds(order)[0], LARGEST_D)


@dataclass(frozen=True, eq=False)
class _SeasonalOptimum:
    """`point` has d and each polynomial's partial autocorrelations."""

    order: Order
    seasons: Seasons
    point: np.ndarray
    bic: float


class _SeasonalSearch:
    """Searches by a likelihood that is exact in the seasonal factors, and conditional in the rest.

    A seasonal factor relates only the values a whole number of periods apart, so it whitens
    `period` short series that share one banded covariance (Ansley 1979). Gaps are interpolated.
    """

    def __init__(
        self,
        errors: np.ndarray,
        start: Candidate,
        bounds: Bounds | None,
        fixed: Sequence[int],
        choose: Chooser | None,
    ) -> None:
        self._start = start
        self._bounds = bounds
        self._fixed = fixed
        self._choose = choose
        self._is_observed = ~np.isnan(errors)
        times = np.arange(errors.size)
        self._x = np.interp(times, times[self._is_observed], errors[self._is_observed])

    @functools.cached_property
    def plain(self) -> _SeasonalOptimum:
        order = self._start.order
        return self.descend(order, (), points_of(self._start.values, factors_of(order)))

    def best(self, likely: Sequence[int], residuals: np.ndarray) -> _SeasonalOptimum | None:
        """With up to two seasons, for the plain model's residuals."""
        best: _SeasonalOptimum | None = None
        for _ in range(2):
            taken = [period for *_, period in best.seasons] if best else []
            for period, surcharge in _suspected_periods(residuals, likely, taken):
                before = best or self.plain
                found = self._simplest(self.with_season(before, (1, 1, period)))
                # With no terms a season changes the likelihood only by restricting it.
                to_beat = self._bic(before.order, (*before.seasons, (0, 0, period)), before.point)
                if found.bic + surcharge < to_beat:
                    best = found
                    break
            else:
                break
            residuals[self._is_observed] = self._residuals(best.order, best.seasons, best.point)
        return best

    def with_season(self, before: _SeasonalOptimum, season: SeasonalOrder) -> _SeasonalOptimum:
        seasons = (*before.seasons, season)
        first_ar, first_ma = (np.eye(1, count)[0] for count in season[:2])
        starts = [np.r_[before.point, ar * first_ar, ma * first_ma] for ar, ma in _STARTS]
        bic = functools.partial(self._bic, before.order, seasons)
        found = [self.descend(before.order, seasons, min(starts, key=bic))]
        if season[0] and found[0].point[before.point.size] < 0.5:  # a slow drift is easily missed
            found.append(self.descend(before.order, seasons, min(starts[-3:], key=bic)))
        if self._choose:  # a season that was left in may have misled the choice of the plain order
            point = min(found, key=lambda one: one.bic).point
            whitened = self._without_seasons(self._x, before.order, seasons, point)[0]
            selection = self._choose(RegressionData(whitened))
            ranked = sorted(selection.tried, key=lambda one: (one is not selection.chosen, one.aic))
            for one in (one for one in ranked[:_ORDERS_POLISHED] if one.order != before.order):
                plain = points_of(one.values, factors_of(one.order))
                start = np.append(plain, point[1 + sum(before.order) :])
                found.append(self.descend(one.order, seasons, start))
        return min(found, key=lambda one: one.bic)

    def _simplest(self, both: _SeasonalOptimum) -> _SeasonalOptimum:
        """With the last season's AR term, its MA term or both, by the BIC."""
        *earlier, (_, _, period) = both.seasons
        start = np.append(both.point[:-2], np.clip(both.point[-2:].sum(), -0.9, 0.9))
        lone = [
            self.descend(both.order, seasons, start)
            for seasons in ((*earlier, (ar, 1 - ar, period)) for ar in (1, 0))
            if self._bic(both.order, seasons, start) < both.bic + _HOPELESS
        ]
        return min([both, *lone], key=lambda one: one.bic)

    def descend(self, order: Order, seasons: Seasons, start: np.ndarray) -> _SeasonalOptimum:
        from scipy.optimize import least_squares

        box = search_box(order, _range_of_d(order, self._bounds), seasons)
        box[:, 1 + sum(order) :] = [[-_LARGEST_PARTIAL], [_LARGEST_PARTIAL]]
        low, high = box
        is_free = low < high
        point = np.clip(start, low + 1e-3 * (high - low), high - 1e-3 * (high - low))

        def residuals(free: np.ndarray) -> np.ndarray:
            point[is_free] = free
            return self._residuals(order, seasons, point)

        if is_free.any():
            tolerance = 0.02 / self._x.size  # 0.01 of log-likelihood
            found = least_squares(residuals, point[is_free], bounds=box[:, is_free], ftol=tolerance)
            point[is_free] = found.x
        return _SeasonalOptimum(order, seasons, point, self._bic(order, seasons, point))

    def _bic(self, order: Order, seasons: Seasons, point: np.ndarray) -> float:
        """Up to a constant. A pair of MA roots on the unit circle pays for two more terms.

        Such a pair fits the hole that a fitted sine leaves in the spectrum, and forecasts badly.
        """
        residuals = self._residuals(order, seasons, point)
        n = residuals.size
        has_hole = (abs(point[2 + order[0] : 1 + sum(order)]) > 0.95).any()
        return n * math.log(residuals @ residuals) + math.log(n) * (point.size + 2 * has_hole)

    def _residuals(self, order: Order, seasons: Seasons, point: np.ndarray) -> np.ndarray:
        """Scaled by the determinant, so that the least squares have the greatest likelihood."""
        plain = model_of(values_at(point[: 1 + sum(order)], factors_of(order))[0], order[0])
        filtered = conditional_residuals(plain, self._x)
        whitened, log_determinant = self._without_seasons(filtered, order, seasons, point)
        return whitened[self._is_observed] * math.exp(log_determinant / (2 * whitened.size))

    def _without_seasons(
        self, x: np.ndarray, order: Order, seasons: Seasons, point: np.ndarray
    ) -> tuple[np.ndarray, float]:
        factors = factors_of(order, seasons)
        values = values_at(point, factors)[0]
        terms = [values[place] for place, *_ in polynomial_places(factors)][2:]
        total = 0.0
        for (*_, period), ar, ma in zip(seasons, terms[::2], terms[1::2], strict=True):
            x, log_determinant = _whitened(x, period, ar, ma, period in self._fixed)
            total += log_determinant
        return x, total


def _whitened(
    x: np.ndarray, period: int, ar: np.ndarray, ma: np.ndarray, restricted: bool
) -> tuple[np.ndarray, float]:
    """The exact innovations under one seasonal factor, and the log determinant of its covariance.

    The `restricted` likelihood allows for an average season that was estimated. Without it the
    season would seem to return to that average too soon.
    """
    from scipy.linalg import cholesky_banded, solve_banded

    cycles = -(-x.size // period)
    table = np.ones((cycles, period + 1))  # the last column is the mean's
    table[:, :-1] = np.pad(x, (0, cycles * period - x.size)).reshape(cycles, period)
    filtered = table.copy()
    for lag, term in enumerate(ar, 1):
        filtered[ar.size :] -= term * table[ar.size - lag : cycles - lag]
    factor = cholesky_banded(_banded_covariance(ar, ma, cycles), lower=True)
    innovations = solve_banded((len(factor) - 1, 0), factor, filtered, check_finite=False)
    is_real = np.arange(cycles * period).reshape(cycles, period) < x.size
    log_determinant = 2 * np.log(factor[0]) @ is_real.sum(axis=1)
    whitened = innovations[:, :-1]
    if restricted:
        means = innovations[:, -1:] * is_real
        precisions = (means**2).sum(axis=0)
        whitened = whitened - means * (means * whitened).sum(axis=0) / precisions
        log_determinant = (log_determinant + np.log(precisions).sum()) * x.size / (x.size - period)
    return whitened[is_real], float(log_determinant)


def _banded_covariance(ar: np.ndarray, ma: np.ndarray, count: int) -> np.ndarray:
    """The lower band for an ARMA series whose values after the first p are AR-filtered."""
    p = ar.size
    width = max(p, ma.size) + 1
    phi, theta = (
        np.pad(polynomial, (0, width - polynomial.size))
        for polynomial in (np.append(1.0, -ar), np.append(1.0, ma))
    )
    psi = rational_filter(theta, phi, np.eye(1, width)[0])
    # Of a filtered value with a plain one, and with a filtered one, some steps before it.
    mixed, filtered = (np.correlate(theta, one, "full")[width - 1 :] for one in (psi, theta))
    equations = np.zeros((width, width))
    for lag, k in np.ndindex(width, width):
        equations[lag, abs(lag - k)] += phi[k]
    plain = np.linalg.solve(equations, mixed)
    lags, times = np.ogrid[:width, :count]
    return np.where(times + lags < p, plain[lags], np.where(times < p, mixed[lags], filtered[lags]))


def _suspected_periods(
    residuals: np.ndarray, likely: Sequence[int], taken: Sequence[int]
) -> list[tuple[int, float]]:
    """Those at whose multiples the residuals correlate, each with what its search adds to the BIC.

    Normal scores keep a pair of spikes from making a period.
    """
    from scipy.special import ndtri

    n = residuals.size
    observed = int((~np.isnan(residuals)).sum())
    scores = np.nan_to_num(ndtri(ranks_of(residuals) / (observed + 1)))
    powers = abs(np.fft.rfft([scores, scores**2], 2 * n)) ** 2
    products, squares = np.fft.irfft(powers)[:, :n]
    deviates = products / np.sqrt(np.maximum(squares, 1.0))  # which allows for bursts of variance

    def evidence(period: int) -> float:
        multiples = deviates[period::period][:30]
        weights = np.power.outer(_DECAYS, np.arange(multiples.size))
        return float(max(abs(weights @ multiples) / np.linalg.norm(weights, axis=1)))

    longest = min(_LONGEST_PERIOD, n // _FEWEST_CYCLES)
    usable = [period for period in likely if period <= longest and period not in taken]
    suspected = [(evidence(period), period, 0.0) for period in usable if evidence(period) > 1.5]
    longest = min(longest, _LONGEST_SOUGHT)
    others = [period for period in range(3, longest + 1) if period not in (*likely, *taken)]
    strongest = max(others, key=evidence, default=None)
    if strongest and evidence(strongest) > math.sqrt(2 * math.log(longest / 0.01)):
        # A multiple or a half of a likely period echoes it, so it goes first only by a margin.
        suspected.append((evidence(strongest) / 2, strongest, 2 * math.log(longest)))
    return [one[1:] for one in sorted(suspected, reverse=True)[:_PERIODS_TRIED]]
