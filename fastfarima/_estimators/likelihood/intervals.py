"""Confidence intervals from the profile of a likelihood.

With ARMA terms the likelihood is far from a parabola, and often has two peaks, so an estimate and
its standard error say little. An interval here spans every value at which the likelihood, at its
best in the other parameters, comes within a cutoff of its top.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernels.likelihood import RESTRICTED
from ..base import Batch, Limits, standardised
from ..spectral.base import sandwich_inflation
from .gaussian import LARGEST_D, RegressionData, likelihood
from .optima import (
    Bounds,
    LikelihoodSearch,
    Order,
    Seasons,
    model_of,
    points_of,
    polynomial_places,
    values_at,
)

# From some series' numbers, and a box and a start for each, to the optima and their costs.
Climb = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_LONGEST_STRIDE = 0.25
_NEAR_ENOUGH = 0.02  # of the way from the top to a limit; a straight line does the rest
_HIGHEST_EXACT_D = 1.25  # an estimate above it is too near 3/2, where the exact likelihood ends
_NODES = 16


@dataclass(frozen=True, eq=False)
class Profile:
    """The local optima of each series' likelihood, and a way to find more with a coordinate held.

    `points` and `costs` (minus the log-likelihood) are by (series, rank). `values` and `stderr`
    describe the preferred optimum, and `inflation` is the factor by which noise of a changing
    variance raises each parameter's variance.
    """

    climb: Climb
    factors: np.ndarray
    n: int
    boxes: np.ndarray
    points: np.ndarray
    costs: np.ndarray
    inflation: np.ndarray
    values: np.ndarray
    stderr: np.ndarray

    def limits(self, level: float, wanted: int | None = None) -> Limits:
        """Of every parameter, or of one with NaN for the rest."""
        from scipy.special import stdtrit

        quantiles = (
            stdtrit(self.n - self.values.shape[1] - 1, (1 + level) / 2) * self.inflation**0.5
        )
        lasts = [place.stop - 1 for place, _, _ in polynomial_places(self.factors)]
        lower, upper = np.full((2, *self.values.shape), np.nan)
        for column in range(lower.shape[1]) if wanted is None else [wanted]:
            quantile = quantiles[:, column]
            ends = self.ends(column, quantile)
            found = [values_at(ends, self.factors)[0][..., column]]
            # Only a polynomial's last term is a coordinate of the search. For the others, the
            # ends along d and the parabola make up what their own coordinate misses.
            if column and column not in lasts:
                found.append(values_at(self.ends(0, quantile), self.factors)[0][..., column])
                half = np.minimum(quantile * self.stderr[:, column], 1.0)
                found.append(self.values[:, [column]] + np.outer(half, [-1, 1]))
            lower[:, column] = np.fmin.reduce(np.hstack(found), axis=1)
            upper[:, column] = np.fmax.reduce(np.hstack(found), axis=1)
        return lower, upper

    def ends(self, axis: int, quantiles: np.ndarray) -> np.ndarray:
        """The points at which the profile along an axis falls by quantile^2 / 2, or the box ends.

        They are found by walking both ways from each optimum above that height. The result is by
        (series, walk, coordinate), with NaN for a walk that was not needed.
        """
        least = self.costs.min(axis=1)

        def distance(rows: np.ndarray, costs: np.ndarray) -> np.ndarray:
            """0 at the top and 1 at a limit, and straight where the profile is a parabola."""
            return np.sqrt(2 * np.maximum(costs - least[rows], 0)) / quantiles[rows]

        twice = np.tile(self.costs, 2)
        rows, walks = np.nonzero(twice < (least + quantiles**2 / 2)[:, None])
        ranks, is_upward = walks % self.costs.shape[1], walks >= self.costs.shape[1]
        edges = self.boxes[rows, is_upward.astype(int), axis]
        inner, inner_distance = self.points[rows, ranks], distance(rows, twice[rows, walks])
        outer, outer_distance = np.full((2, rows.size), np.nan)  # of the nearest point beyond
        strides = np.minimum(0.8 * quantiles[rows] / math.sqrt(self.n), _LONGEST_STRIDE)
        ends = inner.copy()
        going = np.flatnonzero(inner[:, axis] != edges)
        for _ in range(40):
            if not going.size:
                break
            here, rise = inner[going, axis], 1 - inner_distance[going]
            share = np.clip(rise / (outer_distance[going] - inner_distance[going]), 0.1, 0.9)
            onward = np.clip(edges[going], here - strides[going], here + strides[going])
            targets = np.where(np.isnan(share), onward, here + share * (outer[going] - here))
            points, costs = self.held(rows[going], axis, targets, inner[going])
            reached = distance(rows[going], costs)

            # Where the line through this point and the last inner one meets the limit.
            slopes = np.maximum((reached - inner_distance[going]) / abs(targets - here), 1e-9)
            left = np.clip((1 - reached) / np.minimum(slopes, 1e9), -abs(targets - here), None)
            is_inside, is_near = reached < 1, abs(reached - 1) < _NEAR_ENOUGH
            ends[going] = np.where(np.isfinite(costs)[:, None], points, inner[going])
            last = np.where(is_near, np.minimum(left, abs(targets - here) / 4), 0.0)
            ends[going, axis] = targets + np.sign(targets - here) * last
            inside, outside = going[is_inside], going[~is_inside]
            inner[inside], inner_distance[inside] = points[is_inside], reached[is_inside]
            outer[outside], outer_distance[outside] = targets[~is_inside], reached[~is_inside]
            strides[going] = np.minimum(np.minimum(left, 3 * strides[going]), _LONGEST_STRIDE)
            is_cornered = abs(outer[going] - inner[going, axis]) < 1e-3 / math.sqrt(self.n)
            going = going[~(is_near | is_cornered | (is_inside & (targets == edges[going])))]
        found = np.full((*twice.shape, self.points.shape[2]), np.nan)
        found[rows, walks] = np.clip(ends, self.boxes[rows, 0], self.boxes[rows, 1])
        return found

    def held(
        self, rows: np.ndarray, axis: int, targets: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The optima with one coordinate held at these values, and their costs."""
        boxes = self.boxes[rows]
        boxes[:, :, axis] = targets[:, None]
        return self.climb(rows, boxes, starts)


def gaussian_profile(
    series: np.ndarray, order: Order, bounds: Bounds, estimates: np.ndarray, seasons: Seasons = ()
) -> Profile:
    """That of the restricted likelihood, which unlike the full one is centred on the truth."""
    n = series.shape[2]
    is_conditional = bounds[1] > LARGEST_D + 1 and bool((estimates[:, 0] > _HIGHEST_EXACT_D).any())
    search = LikelihoodSearch(n, order, bounds, RESTRICTED, is_conditional, seasons)
    optima, stderr = search.maxima(series, points_of(estimates, search.factors))

    def climb(rows: np.ndarray, boxes: np.ndarray, starts: np.ndarray) -> Limits:
        points, costs, _ = search.climb(series, rows, boxes, starts[:, None])
        return points[:, 0], costs[:, 0]

    boxes = search.boxes(series)
    terms = search.residuals_and_slopes(series, np.nan_to_num(optima.points[:, 0]))
    terms[:, 1] *= bounds[0] < bounds[1]
    inflation = sandwich_inflation(terms[:, 0], terms[:, 1:])
    found = optima.points, optima.costs, inflation, optima.values[:, 0], stderr
    return Profile(climb, search.factors, n, boxes, *found)


def gaussian_limits(
    batch: Batch,
    estimates: np.ndarray,
    order: Order,
    bounds: Bounds,
    level: float,
    column: int | None,
) -> Limits:
    """For an estimator of ARFIMA that is as good as the Gaussian likelihood."""
    lower, upper = np.full((2, *estimates.shape), np.nan)
    is_found = ~np.isnan(estimates).any(axis=1)
    is_high = estimates[:, 0] > _HIGHEST_EXACT_D
    for rows in map(np.flatnonzero, (is_found & is_high, is_found & ~is_high)):
        if rows.size:
            series = standardised(batch.raw[rows])
            profile = gaussian_profile(series, order, bounds, estimates[rows])
            lower[rows], upper[rows] = profile.limits(level, column)
    return np.minimum(lower, estimates), np.maximum(upper, estimates)


def regression_limits(
    sample: RegressionData, profile: Profile, seasons: Seasons, column: int, level: float
) -> tuple[float, float]:
    """Of the mean (column 0) or a regressor's coefficient, allowing for the errors in the model.

    Given the model, the coefficient has a t law. These laws are averaged along the profile of d,
    and again along that of the first AR term, with the likelihood as their weight. Each limit is
    the wider of the two.
    """
    from scipy.optimize import brentq
    from scipy.special import stdtr, stdtrit

    freedom = sample.count - len(sample.rows) + 1
    p = int(profile.factors[0, 0])
    limits = []
    for axis in range(1 + bool(p)):
        points, weights = _weighted_nodes(profile, axis, max(level, 0.95))
        models = [model_of(values, p, seasons) for values in values_at(points, profile.factors)[0]]
        fits = [likelihood(model, sample.rows) for model in models]
        centres = np.array([sample.coefficients_in_given_units(one.coefficients) for one in fits])
        scales = np.array([sample.stderr_in_given_units(one.covariance) for one in fits])
        is_kept = np.isfinite(scales[:, column])
        centres, weights = centres[is_kept, column], weights[is_kept] / weights[is_kept].sum()
        scales = scales[is_kept, column] * math.sqrt(sample.count / freedom)
        for tail in ((1 - level) / 2, (1 + level) / 2):
            own = centres + scales * stdtrit(freedom, tail)
            low, high = own.min() - scales.min(), own.max() + scales.min()

            def excess(limit: float) -> float:
                return weights @ stdtr(freedom, (limit - centres) / scales) - tail  # noqa: B023

            limits.append(brentq(excess, low, high, xtol=1e-6 * scales.min()))
    return min(limits), max(limits)


def _weighted_nodes(profile: Profile, axis: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly along one series' profile, out to where its weight is negligible."""
    from scipy.special import ndtri

    low, high = profile.boxes[0, :, axis]
    if low == high:
        return profile.points[0, :1], np.ones(1)
    inflation = profile.inflation[0, axis]
    ends = profile.ends(axis, np.array([(1.3 + ndtri((1 + level) / 2)) * math.sqrt(inflation)]))[0]
    known = np.vstack([profile.points[0], ends])
    known = known[~np.isnan(known[:, 0])]
    targets = np.linspace(known[:, axis].min(), known[:, axis].max(), 2 * _NODES + 1)[1::2]
    starts = known[abs(known[:, axis] - targets[:, None]).argmin(axis=1)]
    points, costs = profile.held(np.zeros(_NODES, int), axis, targets, starts)
    is_found = np.isfinite(costs)
    return points[is_found], np.exp((costs.min() - costs[is_found]) / inflation)
