"""The global maximum of the exact Gaussian likelihood."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from ...kernels.exact_likelihood import profile_costs
from .candidate import Candidate, second_of
from .likelihood import FEWEST_EXACT, LARGEST_D, has_covariances, likelihood
from .sample import Sample
from .space import Bounds, Order, default_bounds, model_of, point_of, search_box, values_at
from .whittle_search import periodogram_of, search_for

_WORTH_A_CLIMB = 6.0  # of log-likelihood, between a start and the best one
_SAME_MAXIMUM = 0.02
_PROHIBITIVE = 1e3  # a cost that the search turns back from, as it cannot from infinity
_STEP = 4e-6


def by_likelihood(
    sample: Sample, order: Order, bounds: Bounds | None = None, regress: bool = True
) -> Candidate:
    """Climb from each of Whittle's minima, and from points along the valleys that join them.

    Unless `regress`, the mean is held at the sample's.
    """
    low, high = np.minimum(bounds or default_bounds(order), LARGEST_D).tolist()
    surface = _Surface(sample, order, (low, high), regress)
    power = periodogram_of(sample.errors(sample.least_squares))
    starts = search_for(sample.x.size, order, (low, high)).landmarks(power)
    points, costs = surface.minima(starts)
    optima = np.array([values_at(point, order[0]) for point in points])
    second = second_of(optima, sample.x.size * (costs - costs[0]))
    return Candidate(sample, order, (low, high), optima[0], second, regressed=regress)


def with_observed_errors(candidate: Candidate) -> Candidate:
    """With standard errors from the likelihood's curvature, if it is at an inner maximum."""
    free = np.arange(0 if candidate.is_fractional else 1, candidate.values.size)
    if candidate.boundary or not free.size:
        return candidate
    step = 1e-4
    moves = step * np.eye(candidate.values.size)[free]
    surface = _Surface(candidate.sample, candidate.order, candidate.bounds)
    curvature = np.empty((free.size, free.size))
    for i, j in itertools.combinations_with_replacement(range(free.size), 2):
        corners = [
            moves[i] + moves[j],
            -moves[i] - moves[j],
            moves[i] - moves[j],
            moves[j] - moves[i],
        ]
        points = np.array([point_of(candidate.values + move, surface.p) for move in corners])
        if points[:, 0].max() > LARGEST_D or (abs(points[:, 1:]) >= 1).any():
            return candidate
        curvature[i, j] = curvature[j, i] = surface.costs(points) @ [1, 1, -1, -1] / (4 * step**2)
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return candidate
    errors = np.zeros(candidate.values.size)
    errors[free] = np.sqrt(np.diag(np.linalg.inv(curvature)) / candidate.sample.x.size)
    return dataclasses.replace(candidate, errors=errors)


class _Surface:
    """-log-likelihood / n over the box of d and the partial autocorrelations."""

    def __init__(self, sample: Sample, order: Order, bounds: Bounds, regress: bool = True) -> None:
        self._regress = regress
        self.p = order[0]
        self._rows = sample.rows
        self._n = sample.x.size
        self._box = search_box(order, bounds)
        self._free = self._box[0] < self._box[1]

    def costs(self, points: np.ndarray) -> np.ndarray:
        costs = np.full(len(points), np.inf)
        if self._n <= FEWEST_EXACT:
            rows = self._rows if self._regress else self._rows[:1]
            profile_costs(np.ascontiguousarray(points), self.p, rows, costs)
        else:
            for k, point in enumerate(points):
                model = model_of(values_at(point, self.p), self.p)
                if has_covariances(model):
                    costs[k] = -likelihood(model, self._rows, self._regress).loglik / self._n
        return np.minimum(costs, _PROHIBITIVE)

    def minima(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points that the promising starts lead to, and their costs; the least first."""
        starts = np.clip(starts, *self._box)
        starts[:, 0] = np.minimum(starts[:, 0], max(0.49, self._box[0, 0]))  # off the pole at 1/2
        heights = self.costs(starts)
        points: list[np.ndarray] = []
        costs: list[float] = []
        for k in np.argsort(heights):
            # Not from the best maximum: where Whittle is biased, every start lies far below it.
            if heights[k] > heights.min() + _WORTH_A_CLIMB / self._n:
                break
            point, cost = self._descend(starts[k], points, costs)
            if not self._is_known(point, cost, points, costs):
                points.append(point)
                costs.append(cost)
        ranks = np.argsort(costs)
        return np.array(points)[ranks], np.array(costs)[ranks]

    def _descend(
        self, start: np.ndarray, points: list[np.ndarray], costs: list[float]
    ) -> tuple[np.ndarray, float]:
        """The minimum below `start`, or the point at which the way there meets a known one."""
        from scipy.optimize import minimize

        def stop_if_known(intermediate_result: Any) -> None:
            if self._is_known(intermediate_result.x, intermediate_result.fun, points, costs):
                raise StopIteration

        if not self._free.any():
            return start, float(self.costs(start[None])[0])
        found = minimize(
            self._cost_and_gradient,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=self._box.T,
            callback=stop_if_known,
            options={"ftol": 1e-13, "gtol": 2e-7},
        )
        return found.x, float(found.fun)

    def _cost_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        moves = _STEP * np.eye(point.size)[self._free]
        above = np.minimum(point + moves, self._box[1])
        below = np.maximum(point - moves, self._box[0])
        costs = self.costs(np.vstack([point, above, below]))
        rises = np.subtract(*costs[1:].reshape(2, -1))
        gradient = np.zeros(point.size)
        gradient[self._free] = rises / (above - below).sum(axis=1)
        return costs[0], gradient

    @staticmethod
    def _is_known(
        point: np.ndarray, cost: float, points: list[np.ndarray], costs: list[float]
    ) -> bool:
        return any(
            cost >= level - 1e-9 and abs(point - known).max() < _SAME_MAXIMUM
            for known, level in zip(points, costs, strict=True)
        )
