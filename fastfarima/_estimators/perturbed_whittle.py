"""Local Whittle with a second term in the spectrum, for level shifts or for added noise."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..kernels.local_whittle_mixture import minimise_mixture
from .base import Evaluate
from .batch import Batch, fourier_angles
from .low_frequency import LowFrequencySearch

_BANDS = 64


@dataclass(frozen=True)
class _Perturbed(LowFrequencySearch):
    """The spectrum frequency^(-2d) + theta frequency^(-2 rival), with theta >= 0."""

    rival: ClassVar[float]
    bandwidth_power = 0.8

    @property
    def fewest_frequencies(self) -> int:
        return 4

    def prepare(self, n: int) -> Evaluate:
        regressor = 2 * np.log(fourier_angles(n, self.frequencies(n)))
        regressor -= regressor.mean()
        tilt = np.exp(self.rival * regressor)
        edges = _band_edges(regressor.size)
        low, high = self.bounds
        slopes = low - self.rival, high - self.rival

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            found = np.empty((batch.rows, 2))
            minimise_mixture(batch.periodogram, regressor, tilt, edges, *slopes, found)
            slope, variance = found.T
            on_edge = [slope == slopes[0], slope == slopes[1]]
            out[0, :, 0] = np.select(on_edge, self.bounds, slope + self.rival)
            # Near the rival's d the information vanishes, and d could be anywhere.
            out[1, :, 0] = np.fmin(np.sqrt(abs(variance)), high - low)

        return evaluate


def _band_edges(m: int) -> np.ndarray:
    """Bands of equal width on a log scale, after the first few single ordinates."""
    edges = [0]
    while edges[-1] < m:
        ratio = ((m + 1) / (edges[-1] + 1)) ** (1 / (_BANDS + 1 - len(edges)))
        edges.append(max(edges[-1] + 1, round((edges[-1] + 1) * ratio) - 1))
    return np.array(edges)


@dataclass(frozen=True)
class HouPerron(_Perturbed):
    """d despite level shifts or a trend, from the spectrum frequency^(-2d) + theta frequency^-2.

    Parameters
    ----------
    m : int or str, default "n^0.8"
        The number of frequencies, at least 4. Short memory biases it unless m is lower.
    bounds : (float, float), default (-0.99, 0.99)
        Where d is sought, within [-6, 6].

    References
    ----------
    Hou and Perron (2014).
    """

    name = "hou_perron"
    rival = 1.0
    d_range = (-0.5, 0.5)
    bounds: tuple[float, float] = (-0.99, 0.99)


@dataclass(frozen=True)
class LocalWhittleNoise(_Perturbed):
    """d despite added white noise, from the spectrum frequency^(-2d) + theta.

    It is for d > 0, as in the log squares of returns. Near 0, memory cannot be told from the
    noise, and the standard error is large.

    Parameters
    ----------
    m : int or str, default "n^0.8"
        The number of frequencies, at least 4.
    bounds : (float, float), default (0.01, 0.99)
        Where d is sought, within [-6, 6].

    References
    ----------
    Hurvich and Ray (2003); Hurvich, Moulines and Soulier (2005).
    """

    name = "local_whittle_noise"
    rival = 0.0
    d_range = (0.0, 1.0)
    bounds: tuple[float, float] = (0.01, 0.99)
