"""Memory from the wavelet spectrum (Abry and Veitch 1998; Veitch and Abry 1999)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._processes.base import Traits
from ..kernels import series
from ..kernels.wavelet import octave_energies
from .base import Estimator, Evaluate, LogLog, slope_weights
from .batch import Batch

_FEWEST_DETAILS = 4


@functools.cache
def daubechies(moments: int) -> np.ndarray:
    """The smoothing filter with this many vanishing moments, by spectral factorisation."""
    polynomial = [math.comb(moments - 1 + k, k) for k in reversed(range(moments))]
    middle = 1 - 2 * np.roots(polynomial).astype(complex)
    roots = middle - np.sqrt(middle**2 - 1)
    taps = np.poly([*[-1] * moments, *np.where(abs(roots) < 1, roots, 1 / roots)]).real
    return taps * (math.sqrt(2) / taps.sum())


@dataclass(frozen=True)
class Wavelet(Estimator):
    """d from energy(octave) ~ 2^(2d octave), by weighted regression corrected for the log's bias.

    Parameters
    ----------
    octaves : (int, int), optional
        The first and the last, from 1 to 40. By default from 2 to the last with four coefficients.
    moments : int, default 3
        The Daubechies wavelet's vanishing moments, from 1 to 10.

    References
    ----------
    Abry and Veitch (1998); Veitch and Abry (1999).
    """

    name = "wavelet"
    octaves: tuple[int, ...] | None = None
    moments: int = 3

    def __post_init__(self) -> None:
        octaves = None if self.octaves is None else checks.scales("octaves", self.octaves)
        if octaves and (len(octaves) != 2 or octaves[1] > 40):
            raise InputError(f"octaves must be (first, last) up to 40, not {list(octaves)}")
        checks.settle(self, octaves=octaves, moments=checks.integer("moments", self.moments, 1, 10))

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        last = self.octaves[1] if self.octaves else 3
        details = 2 if self.octaves else _FEWEST_DETAILS
        overlap = 2 * self.moments - 2
        return ((details + overlap) << last) - overlap

    def _detail_counts(self, n: int) -> tuple[int, np.ndarray]:
        """The first octave used, and the number of coefficients at each octave from 1."""
        overlap = 2 * self.moments - 2
        counts = ((n + overlap) >> np.arange(1, 41)) - overlap
        first, last = self.octaves or (2, int((counts >= _FEWEST_DETAILS).sum()))
        return first, counts[:last]

    def _energies(self, batch: Batch, first: int, last: int) -> np.ndarray:
        energies = np.empty((batch.rows, last))
        octave_energies(batch.x, batch.means, daubechies(self.moments), energies)
        return energies[:, first - 1 :].copy()

    def prepare(self, n: int) -> Evaluate:
        from scipy.special import digamma, polygamma

        first, counts = self._detail_counts(n)
        half = counts[first - 1 :] / 2
        variances = polygamma(1, half)
        weights = slope_weights(np.arange(half.size) * math.log(4), 1 / variances)
        offset = -(weights * (digamma(half) - np.log(half))).sum()
        stderr = math.sqrt((weights**2 * variances).sum())

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            series.log_regression(
                self._energies(batch, first, counts.size), weights, offset, out[0]
            )
            out[1] = stderr

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        first, counts = self._detail_counts(batch.n)
        scales = 2.0 ** np.arange(first, counts.size + 1)
        return LogLog(
            scales,
            self._energies(batch, first, counts.size)[0],
            2 * values[0],
            "scale",
            "wavelet energy",
        )

    def outside_domain(self, process: Traits) -> str | None:
        return None if -0.5 < process.d < self.moments else f"needs -0.5 < d < {self.moments}"
