"""What every estimator provides."""

import abc
import functools
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._compute.routine import launch
from .._processes.base import Traits
from ..kernels import series
from .batch import Batch

# Writes a batch's estimates to out[0] and any standard errors to out[1]; axes (row, parameter).
Evaluate = Callable[[Batch, np.ndarray], None]


@dataclass(frozen=True)
class LogLog:
    """The points that an estimate rests on, and the slope that it implies."""

    x: np.ndarray
    y: np.ndarray
    slope: float
    x_label: str
    y_label: str


class Estimator(abc.ABC):
    """The base of the estimators: frozen dataclasses whose fields are the method's options."""

    name: ClassVar[str]
    has_own_interval: ClassVar[bool] = False
    why_none: ClassVar[str] = "a statistic that it needs is zero or not finite"
    d_range: ClassVar[tuple[float, float]] = (-0.5, 0.5)  # where theory says it is consistent

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("d",)

    @property
    def has_stderr(self) -> bool:
        return False

    @property
    def is_repeatable(self) -> bool:
        """Whether its evaluation is, as `_compute.routine` defines it."""
        return False

    @property
    def accepts_paths(self) -> bool:
        """Whether a series that is not stationary is what the method is for."""
        return self.d_range[1] == np.inf

    @property
    @abc.abstractmethod
    def shortest(self) -> int:
        """The least number of increments that these options allow."""

    @abc.abstractmethod
    def prepare(self, n: int) -> Evaluate:
        """Build the tables for one length. Threads share the result."""

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog | None:
        """The plot for a batch of one series that gave `values`."""
        return None

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        """For each row, whether the search ended on the edge of its range."""
        return np.zeros(len(values), bool)

    def interval(
        self, values: np.ndarray, stderr: np.ndarray, n: int, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        half = statistics.NormalDist().inv_cdf((1 + level) / 2) * stderr
        return values - half, values + half

    def outside_domain(self, process: Traits) -> str | None:
        """Why the method does not apply to a process, if it does not."""
        low, high = self.d_range
        return None if low < process.d < high else f"needs {low:g} < d < {high:g}"


@functools.lru_cache(maxsize=32)
def _kept(estimator: Estimator, n: int) -> Evaluate:
    return estimator.prepare(n)


def prepared(estimator: Estimator, n: int) -> Evaluate:
    return _kept(estimator, n) if n <= 1 << 20 else estimator.prepare(n)


def run(evaluate: Evaluate, batch: Batch, out: np.ndarray) -> None:
    """Evaluate, and give NaN to the rows that cannot be used."""
    batch.failures = {}
    batch.reused_seconds = 0.0
    batch.reused_calls = range(0)
    evaluate(batch, out)
    if not batch.all_usable:
        out[:, batch.status != series.USABLE] = np.nan


def slope_weights(x: np.ndarray, precision: np.ndarray | float = 1.0) -> np.ndarray:
    """w such that w . y is the (weighted) least-squares slope of y on x."""
    precision = np.broadcast_to(precision, x.shape)
    centred = x - (precision * x).sum() / precision.sum()
    return precision * centred / (precision * centred**2).sum()


def orthonormalised(rows: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt, in place. It uses no BLAS, whose rounding depends on its threads."""
    for k, row in enumerate(rows):
        for earlier in (*rows[:k], *rows[:k]):  # the second round removes the first's errors
            row -= (row * earlier).sum() * earlier
        row /= np.sqrt((row * row).sum())
    return rows


def doublings(first: int, limit: float) -> tuple[int, ...]:
    """first, 2 first, ... up to `limit`, but at least two."""
    return tuple(first << k for k in range(max(2, int(limit // first).bit_length())))


class SlopeEstimator(Estimator):
    """An estimate (slope - intercept) / gain, from a statistic against scale on log axes."""

    intercept: ClassVar[float]
    gain: ClassVar[float] = 1.0
    labels: ClassVar[tuple[str, str]]

    @abc.abstractmethod
    def scales_at(self, n: int) -> np.ndarray: ...

    @abc.abstractmethod
    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None: ...

    def null_slope(self, scales: np.ndarray) -> float:
        """The slope that stands for an estimate of zero."""
        return self.intercept

    def prepare(self, n: int) -> Evaluate:
        scales = self.scales_at(n)
        weights = slope_weights(np.log(scales)) / self.gain
        offset = -self.null_slope(scales) / self.gain

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            curve = np.empty((batch.rows, scales.size))
            self.statistic(batch, scales, curve)
            launch(series.log_regression, curve, weights, offset, out[0])

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        scales = self.scales_at(batch.n)
        curve = np.empty((1, scales.size))
        self.statistic(batch, scales, curve)
        slope = (slope_weights(np.log(scales)) * np.log(curve[0])).sum()
        return LogLog(scales, curve[0], slope, *self.labels)
