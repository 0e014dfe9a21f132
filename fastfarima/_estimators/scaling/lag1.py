"""Memory from the lag-one autocorrelation (Kettani and Gubner 2003)."""

import functools
import statistics
from dataclasses import dataclass

import numpy as np

from ..._processes.arfima import fractional_autocorrelation
from ..._processes.base import Traits
from ...kernels import series
from ...kernels.series import to_memory
from ..base import Batch, Evaluate, fourier_angles
from ..spectral.base import SecondOrder

_MEMORY = np.linspace(-0.975, 0.975, 40)  # skips the pole at 1/2; centred series go beyond it
_FINE = np.linspace(_MEMORY[0], _MEMORY[-1], 1951)
_LEAKAGE_LENGTH = 128


@dataclass(frozen=True)
class LagOne(SecondOrder):
    """d = r / (1 + r), where r is the lag-one autocorrelation of ARFIMA(0, d, 0).

    The interval holds each d under which r is not extreme. It allows for the bias, so it is not
    centred on the estimate.

    References
    ----------
    Kettani and Gubner (2003).
    """

    name = "lag1"
    has_own_interval = True

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 16

    def prepare(self, n: int) -> Evaluate:
        low, middle, high = (_estimate_quantiles(n, z) for z in (-1.0, 0.0, 1.0))
        errors = (high - low) / 2

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            series.autocorrelations(batch.x, batch.means, out[0])
            to_memory(middle, errors, out)

        return evaluate

    def interval(
        self, values: np.ndarray, stderr: np.ndarray, n: int, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        z = statistics.NormalDist().inv_cdf((1 + level) / 2)
        lower, upper = (np.interp(values, _estimate_quantiles(n, side), _FINE) for side in (z, -z))
        return lower, upper

    def ordinate_weights(self, n: int) -> np.ndarray:
        return np.cos(fourier_angles(n))

    def outside_domain(self, process: Traits) -> str | None:
        return process.unlike_arfima(0, 0) or super().outside_domain(process)


@functools.cache
def _leakage(d: float, n: int) -> tuple[float, float]:
    """What the correlation between the lowest ordinates adds to sum f^2 and sum f^3, in units
    of the first. It hardly depends on n, so a short series' covariance matrix gives it."""
    from scipy.linalg import toeplitz

    c = toeplitz(fractional_autocorrelation(d, n))
    c += c.mean() - c.mean(axis=0) - c.mean(axis=1, keepdims=True)
    f = np.fft.fft(np.fft.ifft(c), axis=0).diagonal().real
    c /= f[1]
    f = f / f[1]
    return (c * c).sum() - (f**2).sum(), (np.einsum("ij,jk", c, c) * c).sum() - (f**3).sum()


@functools.lru_cache(maxsize=32)
def _spectral_moments(n: int) -> np.ndarray:
    """By d: the mean of r, then sums of f^k (cos - mean)^j for the cumulants k = 2 and 3.

    P(r <= x) is the chance that sum (cos(frequency) - x) periodogram is negative. The ordinates
    are taken as exponentials with their exact means f, for Gaussian noise.
    """
    cosines = np.cos(fourier_angles(n, n // 2))
    lags = np.arange(n)
    counted = np.where(2 * np.arange(1, n // 2 + 1) == n, 0.5, 1.0)
    rows = []
    for d in _MEMORY:
        rho = fractional_autocorrelation(d, n)
        weighted = rho * (n - lags) / n
        f = 2 * np.fft.rfft(weighted).real[1:] - 1
        total = 2 * (counted * f).sum()
        # A periodogram also pairs the last value with the first, which r does not.
        wrapped = rho[-1] - 2 * rho.mean() + (2 * weighted.sum() - 1) / n
        mean = (2 * (counted * f * cosines).sum() - wrapped) / total
        share = f / total
        gap = cosines - mean
        second = 4 * counted * share * share
        third = 4 * second * share
        if d > 0:
            square, cube = _leakage(d, min(n, _LEAKAGE_LENGTH))
            second[0] += 2 * square * share[0] ** 2
            third[0] += 8 * cube * share[0] ** 3
        row = [mean]
        for terms, order in ((second, 2), (third, 3)):
            for _ in range(order + 1):
                row.append(terms.sum())
                terms = terms * gap
        rows.append(row)
    return np.transpose(rows)


@functools.lru_cache(maxsize=64)
def _estimate_quantiles(n: int, z: float) -> np.ndarray:
    """For each d in _FINE, the estimate's quantile at normal score z (Wilson and Hilferty 1931)."""
    from scipy.interpolate import CubicSpline

    mean, a0, a1, a2, b0, b1, b2, b3 = _spectral_moments(n)
    low, high = -1 - mean, 1 - mean
    for _ in range(50):
        x = (low + high) / 2
        deviation = np.sqrt(a2 - 2 * x * a1 + x * x * a0)
        skew = (b3 - 3 * x * b2 + 3 * x * x * b1 - x**3 * b0) / deviation**3
        root = np.cbrt(1 + skew * x / (2 * deviation))
        score = 3 * x / deviation / (1 + root + root**2) + skew / 6
        low, high = np.where(score < z, x, low), np.where(score < z, high, x)
    r = np.maximum(CubicSpline(_MEMORY, mean + low)(_FINE), -1 + 1e-9)
    return np.maximum.accumulate(r / (1 + r))
