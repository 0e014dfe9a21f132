"""The tables of the exact local Whittle criterion, for one length."""

import functools
import math

import numpy as np

from .._compute.fft import real_plans
from .._compute.workspace import Workspace
from ..kernels import exact_local_whittle as kernels
from ..kernels import series
from ..kernels.runtime.lanes import WIDTH
from .batch import fourier_angles

_NODE_STEP = 0.42
_MARGIN = 2.0  # beyond 0 and -log n, where the integrand only decays
_TAIL = 4.6  # over which v runs out to 100


def _frequencies(n: int, m: int) -> np.ndarray:
    padding = 0, -m % WIDTH
    angles = np.pad(fourier_angles(n, m), padding, "edge")
    sizes = 2 * np.sin(angles / 2)
    turns = (1 - angles / math.pi) / 2
    return np.array([sizes**2, np.sin(angles), np.log(sizes), turns, np.pad(np.ones(m), padding)])


def _nodes(n: int) -> np.ndarray:
    """The trapezoid rule, stretched exponentially at both ends."""
    low, high = -math.log(n) - _MARGIN, _MARGIN
    count = WIDTH * math.ceil((high - low + 2 * _TAIL) / _NODE_STEP / WIDTH)
    t, step = np.linspace(low - _TAIL, high + _TAIL, count, retstep=True)
    above, below = np.exp(t - high), np.exp(low - t)
    v = t + above - below
    u = 1 / (1 + np.exp(v))
    rest = 1 / (1 + np.exp(-v))
    return np.array([v, u, rest, step * (1 + above + below) * u * rest])


class ExactCriterion:
    """R(d) = log mean |DFT of (1 - B)^d x|^2 - 2d mean(log frequency), over m frequencies."""

    def __init__(self, n: int, m: int, bounds: tuple[float, float]) -> None:
        self._n = n
        self._bounds = bounds
        self._drift = 2 * np.log(fourier_angles(n, m)).mean()
        self._frequencies = _frequencies(n, m)
        self._nodes = _nodes(n)
        self._lowest = min(0, math.ceil(bounds[0] - 0.5))
        orders = max(0, math.ceil(bounds[1] - 0.5)) - self._lowest + 1
        self._shape = orders, 2 * self._frequencies.shape[1] + self._nodes.shape[1]

    @functools.cached_property
    def _of_ones(self) -> np.ndarray:
        states = np.empty(self._shape)
        tables = self._frequencies, self._nodes, self._lowest
        kernels.fill_states(np.ones(self._n), 0.0, np.zeros(2), *tables, np.empty(self._n), states)
        return states

    def minimise(
        self,
        x: np.ndarray,
        levels: np.ndarray,
        work: Workspace,
        *,
        starts: np.ndarray | None = None,
        ranges: np.ndarray | None = None,
    ) -> np.ndarray:
        """d for each row of x - level - (1 - w(d)) start, with the weight w of Shimotsu (2010).

        `ranges` has a (low, high) for each row, which is cut to the bounds.
        """
        found = np.empty(len(x))
        limits = np.empty((len(x), 2))
        limits[:] = self._bounds if ranges is None else ranges.clip(*self._bounds)
        states = work.buffer("orders of differencing", *self._shape)
        of_ones = states if starts is None else self._of_ones
        starts = np.zeros(len(x)) if starts is None else starts
        scratch = work.vector("estimator", self._n + 2 * self._nodes.shape[1])
        shared = self._drift, self._frequencies, self._nodes, self._lowest, of_ones, states, scratch
        plans = real_plans(self._n, work)
        for span, _ in plans.spans(len(x)):
            series.centre_rows(x[span], levels[span], plans.signal)
            plans.forward()
            rows = x[span], levels[span], starts[span], plans.spectrum, limits[span]
            kernels.minimise(*rows, *shared, found[span])
        return found
