"""Memory from regressions on the log periodogram."""

import math
from dataclasses import dataclass

import numpy as np

from .._compute.fft import fast_length, real_plans
from .._core import checks
from ..kernels import series
from .base import Evaluate, slope_weights
from .batch import Batch, fill_power, fourier_angles, memory_regressor
from .low_frequency import LowFrequency

_PARZEN_SQUARED = 0.539285  # the window's integral of squares, as R's fracdiff rounds it


@dataclass(frozen=True)
class GPH(LowFrequency):
    """d by Geweke and Porter-Hudak (1983), as R's `fracdiff::fdGPH`; m is n^0.5 by default."""

    name = "gph"
    bandwidth_power = 0.5

    def _regressor(self, angles: np.ndarray) -> np.ndarray:
        return memory_regressor(angles)

    def _spectrum(self, batch: Batch) -> np.ndarray:
        return batch.periodogram

    def _log_variance(self, n: int) -> float:
        return math.pi**2 / 6

    def prepare(self, n: int) -> Evaluate:
        weights = -slope_weights(self._regressor(fourier_angles(n, self.frequencies(n))))
        stderr = math.sqrt(self._log_variance(n) * (weights**2).sum())

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            series.log_regression(self._spectrum(batch), weights, 0.0, out[0])
            out[1] = stderr

        return evaluate


@dataclass(frozen=True)
class SpectralSlope(GPH):
    """d from periodogram ~ frequency^(-2d) (Góra 2018), on the lowest tenth by default."""

    name = "spectral_slope"

    def _default_frequencies(self, n: int) -> int:
        return max(4, n // 20)

    def _regressor(self, angles: np.ndarray) -> np.ndarray:
        return 2 * np.log(angles)


@dataclass(frozen=True)
class Sperio(GPH):
    """GPH on the periodogram smoothed by a Parzen window of n^beta lags (Reisen 1994).

    As R's `fracdiff::fdSperio`.
    """

    name = "sperio"
    beta: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, beta=checks.real("beta", self.beta, 0, 1))

    def _log_variance(self, n: int) -> float:
        return _PARZEN_SQUARED * int(n**self.beta) / n

    def _spectrum(self, batch: Batch) -> np.ndarray:
        n, lags = batch.n, int(batch.n**self.beta)
        u = np.arange(lags) / lags
        window = np.where(u <= 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)
        window[0] = 0.5
        covariances = lagged_products(batch, lags)
        plans, out = real_plans(n, batch.work), np.empty((batch.rows, self.frequencies(n)))
        for span, count in plans.spans(batch.rows):
            plans.signal[:count, :lags], plans.signal[:count, lags:] = (
                covariances[span] * window,
                0.0,
            )
            plans.forward()
            out[span] = plans.spectrum[:count, 2 : 2 * out.shape[1] + 2 : 2]
        return out


def lagged_products(batch: Batch, count: int) -> np.ndarray:
    """A multiple of the sample autocovariances at lags 0 .. count - 1, by FFT."""
    length = fast_length(batch.n + count)
    plans, out = real_plans(length, batch.work), np.empty((batch.rows, count))
    for span, rows in plans.spans(batch.rows):
        power = batch.work.buffer("padded power", rows, length // 2 + 1)
        fill_power(batch.x[span], batch.means[span], length, 0, power, batch.work)
        plans.spectrum[:rows].view(complex)[:] = power
        plans.backward()
        out[span] = plans.signal[:rows, :count]
    return out
