"""Memory from the sample mean-squared displacement (Burnecki and Weron 2010)."""

import functools
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._processes.arfima_theory import fractional_autocorrelation
from .._processes.base import Traits
from ..kernels.msd import msd_of_increments
from .base import Evaluate, SlopeEstimator, slope_weights
from .batch import Batch


@dataclass(frozen=True)
class MSD(SlopeEstimator):
    """d from MSD(lag) ~ lag^(2d + 1). A mean in the increments counts as motion."""

    name = "msd"
    intercept, gain = 1.0, 2.0
    labels = "lag", "mean-squared displacement"
    max_lag: int = 10
    debias: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            max_lag=checks.integer("max_lag", self.max_lag, 2),
            debias=checks.flag("debias", self.debias),
        )

    @property
    def shortest(self) -> int:
        return self.max_lag + 1

    def scales_at(self, n: int) -> np.ndarray:
        return np.arange(1, self.max_lag + 1)

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        msd_of_increments(batch.x, out)

    def prepare(self, n: int) -> Evaluate:
        raw = super().prepare(n)
        if not self.debias:
            return raw
        expected, bias = _arfima_bias(self.max_lag)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            raw(batch, out)
            out[0] -= np.interp(out[0], expected, bias)

        return evaluate

    def outside_domain(self, process: Traits) -> str | None:
        return (process.unlike_arfima(0, 0) if self.debias else None) or super().outside_domain(
            process
        )


@functools.lru_cache(maxsize=8)
def _arfima_bias(max_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """What the estimator tends to on ARFIMA(0, d, 0) for d from -1 to 1/2, and that less d."""
    memory, weights = np.linspace(-1, 0.5, 1501), slope_weights(np.log(np.arange(1, max_lag + 1)))

    def limit(d: float) -> float:
        variances = np.cumsum(2 * np.cumsum(fractional_autocorrelation(d, max_lag)) - 1)
        return ((weights * np.log(variances)).sum() - 1) / 2

    expected = np.array([limit(d) for d in memory])
    return expected, expected - memory
