"""Memory from the rescaled range."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import checks
from ..kernels import rescaled_range as kernels
from .base import SlopeEstimator, doublings, slope_weights
from .batch import Batch

_LONGEST_IN_LANES = 4096  # a block of longer series has too few to fill the lanes


def fill_rescaled_range(batch: Batch, sizes: np.ndarray, out: np.ndarray) -> None:
    if batch.n <= _LONGEST_IN_LANES:
        kernels.rescaled_range_in_lanes(batch.x, sizes, out)
    else:
        kernels.rescaled_range(batch.x, batch.means, sizes, out)


def expected_rescaled_range(size: int) -> float:
    """For normal white noise (Anis and Lloyd 1976)."""
    i = np.arange(1, size)
    ratio = math.exp(math.lgamma((size - 1) / 2) - math.lgamma(size / 2)) / math.sqrt(math.pi)
    return ratio * np.sqrt((size - i) / i).sum()


@dataclass(frozen=True)
class RescaledRange(SlopeEstimator):
    """d from R/S(block) ~ block^(d + 1/2) (Hurst 1951).

    S has divisor block - `ddof`. `debias` takes out the slope expected of white noise.
    """

    name = "rs"
    intercept = 0.5
    labels = "block size", "R/S"
    why_none = "every block of some size is constant"
    blocks: tuple[int, ...] | None = None
    debias: bool = False
    ddof: int = 0

    def __post_init__(self) -> None:
        blocks = None if self.blocks is None else checks.scales("blocks", self.blocks, 2)
        checks.settle(
            self,
            blocks=blocks,
            debias=checks.flag("debias", self.debias),
            ddof=checks.integer("ddof", self.ddof, 0, 1),
        )

    @property
    def shortest(self) -> int:
        return self.blocks[-1] if self.blocks else 32

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.blocks or doublings(16, n / 3))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        fill_rescaled_range(batch, scales, out)
        if self.ddof:
            out *= np.sqrt(1 - 1 / scales)

    def null_slope(self, scales: np.ndarray) -> float:
        if not self.debias:
            return self.intercept
        expected = [
            expected_rescaled_range(size) * math.sqrt(1 - self.ddof / size) for size in scales
        ]
        return (slope_weights(np.log(scales)) * np.log(expected)).sum()


@dataclass(frozen=True)
class ModifiedRescaledRange(SlopeEstimator):
    """d from Lo's (1991) statistic V(lag) ~ lag^-d."""

    name = "mrs"
    intercept, gain = 0.0, -1.0
    labels = "lag", "Lo's statistic"
    lags: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        checks.settle(self, lags=None if self.lags is None else checks.scales("lags", self.lags))

    @property
    def shortest(self) -> int:
        return self.lags[-1] + 2 if self.lags else 32

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.lags or doublings(4, n / 15))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        kernels.modified_rescaled_range(batch.x, batch.means, scales, out)
