"""What the estimators on the first m Fourier frequencies share."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core import checks
from . import bandwidth
from .base import Estimator, LogLog
from .batch import Batch, fourier_angles

ERROR_RULES = ("finite", "asymptotic")


def whittle_stderr(regressor: np.ndarray) -> float:
    """Of the coefficient of a regressor of the log spectrum, by Whittle's likelihood.

    Fisher's information gives the first term. The second, for the few ordinates that weigh most,
    was matched to simulation.
    """
    squares = (regressor - regressor.mean()) ** 2
    information = squares.sum()
    return math.sqrt((1 + (squares**2).sum() / information**2) / information)


def periodogram_plot(batch: Batch, count: int, d: float) -> LogLog:
    power = batch.periodogram[0, :count] / (math.tau * batch.n)
    return LogLog(fourier_angles(batch.n, count), power, -2 * d, "frequency", "periodogram")


@dataclass(frozen=True)
class LowFrequency(Estimator):
    bandwidth_power: ClassVar[float]
    d_range = (-0.5, 1.0)
    m: int | str | None = None

    def __post_init__(self) -> None:
        if self.m is not None:
            checks.settle(self, m=bandwidth.checked("m", self.m, self.fewest_frequencies))

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def fewest_frequencies(self) -> int:
        return 2

    @property
    def shortest(self) -> int:
        if self.m is not None:
            return bandwidth.shortest_for(self.m, self.fewest_frequencies)
        return max(16, bandwidth.shortest_for(f"n^{self.bandwidth_power}", self.fewest_frequencies))

    def frequencies(self, n: int) -> int:
        return self._default_frequencies(n) if self.m is None else bandwidth.at_length(self.m, n)

    def _default_frequencies(self, n: int) -> int:
        return int(n**self.bandwidth_power)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, self.frequencies(batch.n), values[0])


@dataclass(frozen=True)
class LowFrequencySearch(LowFrequency):
    """The local Whittle family, which seeks d within `bounds`."""

    bandwidth_power = 0.65
    bounds: tuple[float, float] = (-1.0, 2.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, bounds=checks.interval("bounds", self.bounds, -6, 6))

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values[:, 0], self.bounds)
