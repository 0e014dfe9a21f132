"""From the evidence for each d to an estimate and its limits."""

import numpy as np

from . import priors


def log_posterior(grid: np.ndarray, log_evidence: np.ndarray) -> np.ndarray:
    """Up to a constant that all series of one length share."""
    return log_evidence + np.log(priors.memory_density(grid))


class Posterior:
    """The distribution of d for one series, from its log density on an even grid."""

    def __init__(self, grid: np.ndarray, log_density: np.ndarray) -> None:
        # The log density is nearly a parabola, so it is the thing to interpolate.
        middles = (log_density[1:] + log_density[:-1]) / 2
        curvatures = np.diff(log_density, 2)
        middles[1:-1] -= np.clip((curvatures[1:] + curvatures[:-1]) / 16, -1, 1)
        logs = np.empty(2 * grid.size - 1)
        logs[::2] = log_density
        logs[1::2] = middles
        half_step = (grid[1] - grid[0]) / 4
        self._edges = np.linspace(grid[0] - half_step, grid[-1] + half_step, logs.size + 1)
        masses = np.concatenate([[0.0], np.exp(logs - logs.max()).cumsum()])
        self._below = masses / masses[-1]

    def quantile(self, probability: float) -> float:
        return float(np.interp(probability, self._below, self._edges))

    def reach(self, centre: float, probability: float) -> float:
        """How far to each side of `centre` an interval must go to hold this probability."""
        distances = (self._edges - self._edges[0]) / 2
        upper = np.interp(centre + distances, self._edges, self._below)
        lower = np.interp(centre - distances, self._edges, self._below)
        return float(np.interp(probability, upper - lower, distances))
