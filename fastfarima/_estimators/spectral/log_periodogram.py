"""Memory from regressions on the log periodogram."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..._compute.fft import fast_length, real_plans
from ..._core import checks
from ...kernels import series
from ..base import (
    Batch,
    Evaluate,
    LogLog,
    fill_power,
    fourier_angles,
    memory_regressor,
    slope_weights,
)
from .base import ERROR_RULES, LowFrequency, curvatures, periodogram_plot, whole_bandwidths

_PARZEN_SQUARED = 0.539285  # the window's integral of squares, as R's fracdiff rounds it


@dataclass(frozen=True)
class _LogPeriodogram(LowFrequency):
    """A regression of a log spectrum on the first m frequencies."""

    bandwidth_power = 0.5

    def _weights(self, n: int, m: int) -> np.ndarray:
        """Those of the log ordinates in d."""
        return -slope_weights(memory_regressor(fourier_angles(n, m)))

    def _spectrum(self, batch: Batch) -> np.ndarray:
        return batch.periodogram

    def _stderr(self, n: int, weights: np.ndarray) -> float:
        return math.sqrt(math.pi**2 / 6 * (weights**2).sum())

    def prepare(self, n: int) -> Evaluate:
        weights = self._weights(n, self.frequencies(n))
        stderr = self._stderr(n, weights)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            series.log_regression(self._spectrum(batch), weights, 0.0, out[0])
            out[1] = stderr

        return evaluate


@dataclass(frozen=True)
class GPH(_LogPeriodogram):
    """d from a regression of the log periodogram, as R's `fracdiff::fdGPH`.

    Parameters
    ----------
    m : int or str, default "n^0.5"
        The number of the highest frequency used, at least `trim` + 2. "auto" chooses it for each
        series, to balance the variance against the bias from short memory.
    trim : int, default 0
        How many of the lowest frequencies are left out.

    References
    ----------
    Geweke and Porter-Hudak (1983); Hurvich and Deo (1999) for "auto", at second hand.
    """

    name = "gph"
    can_choose_m = True
    trim: int = 0

    def __post_init__(self) -> None:
        checks.settle(self, trim=checks.integer("trim", self.trim, 0, 10**6))
        super().__post_init__()

    @property
    def fewest_frequencies(self) -> int:
        return self.trim + 2

    def _weights(self, n: int, m: int) -> np.ndarray:
        return -slope_weights(memory_regressor(fourier_angles(n, m)[self.trim :]))

    def _spectrum(self, batch: Batch) -> np.ndarray:
        return np.ascontiguousarray(batch.periodogram[:, self.trim :])

    def _best_bandwidths(self, batch: Batch) -> np.ndarray:
        with np.errstate(divide="ignore"):
            best = (27 * batch.n**4 / (128 * math.pi**2) / curvatures(batch) ** 2) ** 0.2
        return whole_bandwidths(best, self.fewest_frequencies, (batch.n - 1) // 2)

    def prepare(self, n: int) -> Evaluate:
        if not self._chooses_m:
            return super().prepare(n)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            spectrum = self._spectrum(batch)
            for row, m in enumerate(self._best_bandwidths(batch)):
                weights = self._weights(n, m)
                series.log_regression(spectrum[row : row + 1], weights, 0.0, out[0, row : row + 1])
                out[1, row] = self._stderr(n, weights)

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        m = self._best_bandwidths(batch)[0] if self._chooses_m else self.frequencies(batch.n)
        plot = periodogram_plot(batch, values[0], m)
        return dataclasses.replace(plot, x=plot.x[self.trim :], y=plot.y[self.trim :])


@dataclass(frozen=True)
class SpectralSlope(_LogPeriodogram):
    """d from the slope of periodogram ~ frequency^(-2d) on log axes.

    Parameters
    ----------
    m : int or str, optional
        The number of frequencies, at least 2. By default the lowest tenth, and at least 4.

    References
    ----------
    Góra (2018).
    """

    name = "spectral_slope"

    def _default_frequencies(self, n: int) -> int:
        return max(4, n // 20)

    def _weights(self, n: int, m: int) -> np.ndarray:
        return -slope_weights(2 * np.log(fourier_angles(n, m)))


@dataclass(frozen=True)
class Sperio(_LogPeriodogram):
    """d by `gph` on the periodogram smoothed by a Parzen window, as R's `fracdiff::fdSperio`.

    Parameters
    ----------
    m : int or str, default "n^0.5"
        The number of frequencies, at least 2.
    beta : float, default 0.9
        The window spans n^beta lags; in (0, 1).
    se : {"finite", "asymptotic"}, default "finite"
        The first is the root mean squared error on white noise of this length. The second is R's,
        which takes the smoothed ordinates as independent and is about half as large.

    References
    ----------
    Reisen (1994).
    """

    name = "sperio"
    beta: float = 0.9
    se: str = "finite"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, beta=checks.real("beta", self.beta, 0, 1))
        checks.choice("se", self.se, ERROR_RULES)

    def _window(self, n: int) -> np.ndarray:
        """Lag 0 has half its weight, since the other lags count on both sides."""
        lags = int(n**self.beta)
        u = np.arange(lags) / lags
        window = np.where(u <= 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)
        window[0] = 0.5
        return window

    def _stderr(self, n: int, weights: np.ndarray) -> float:
        window = self._window(n)
        if self.se == "asymptotic":
            return math.sqrt(_PARZEN_SQUARED * window.size / n * (weights**2).sum())
        return _smoothed_error(n, window, weights)

    def _spectrum(self, batch: Batch) -> np.ndarray:
        window = self._window(batch.n)
        lags = window.size
        covariances = lagged_products(batch, lags)
        plans = real_plans(batch.n, batch.work)
        out = np.empty((batch.rows, self.frequencies(batch.n)))
        for span, count in plans.spans(batch.rows):
            plans.signal[:count, :lags] = covariances[span] * window
            plans.signal[:count, lags:] = 0.0
            plans.forward()
            out[span] = plans.spectrum[:count, 2 : 2 * out.shape[1] + 2 : 2]
        return out


def _smoothed_error(n: int, window: np.ndarray, weights: np.ndarray) -> float:
    """The root mean square of weights . log(smoothed periodogram), for centred white noise.

    The sample autocorrelation at lag h has variance (n - h)/n^2, and minus that for its mean.
    """
    moments = (n - np.arange(window.size)) / n**2
    ordinates = slice(1, weights.size + 1)
    means = 1 - 2 * np.fft.fft(window * moments, n).real[ordinates]
    in_lags = np.fft.fft(np.append(0.0, weights / means), n).real[: window.size]
    variance = 4 * (window**2 * moments * in_lags**2)[1:].sum()
    bias = (weights * np.log(means)).sum()
    return math.sqrt(variance + bias**2)


def lagged_products(batch: Batch, count: int) -> np.ndarray:
    """A multiple of the sample autocovariances at lags 0 .. count - 1, by FFT."""
    length = fast_length(batch.n + count)
    plans = real_plans(length, batch.work)
    out = np.empty((batch.rows, count))
    for span, rows in plans.spans(batch.rows):
        power = batch.work.buffer("padded power", rows, length // 2 + 1)
        fill_power(batch.x[span], batch.means[span], length, 0, power, batch.work)
        plans.spectrum[:rows].view(complex)[:] = power
        plans.backward()
        out[span] = plans.signal[:rows, :count]
    return out
