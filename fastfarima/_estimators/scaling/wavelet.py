"""Memory from the wavelet spectrum, and from the finite impulse response transformation."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._processes.base import Traits
from ...kernels import series
from ...kernels.fluctuations import firt_sizes, octave_energies
from ..base import Batch, Evaluate, LogLog, SlopeEstimator, doublings, slope_weights
from ..spectral.base import SecondOrder

# Memory from the wavelet spectrum (Abry and Veitch 1998; Veitch and Abry 1999).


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
class Wavelet(SecondOrder):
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

    def ordinate_weights(self, n: int) -> np.ndarray:
        """Octave j holds the Fourier frequencies from n / 2^(j + 1) to n / 2^j."""
        first, counts = self._detail_counts(n)
        octaves = np.floor(np.log2(n / np.arange(1, (n + 1) // 2)))
        is_used = (first <= octaves) & (octaves <= counts.size)
        return is_used * (octaves - octaves[is_used].mean())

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


# Self-similarity from the finite impulse response transformation.


@dataclass(frozen=True)
class FIRT(SlopeEstimator):
    """H from the mean log size of the filtered path at each scale.

    It does not apply to data that are mostly zeros.

    Parameters
    ----------
    scales : list of int, optional
        At least two. By default 1, 2, 4, ... up to n / (7.5 times the filter's length).
    filter : list of float, default (1, -3, 3, -1)
        Its taps must sum to zero.

    References
    ----------
    Stoev, Pipiras and Taqqu (2002).
    """

    name = "firt"
    intercept = 0.0
    labels = "scale", "geometric mean of |coefficient|"
    why_none = "every coefficient at some scale is zero"
    scales: tuple[int, ...] | None = None
    filter: tuple[float, ...] = (1.0, -3.0, 3.0, -1.0)

    def __post_init__(self) -> None:
        taps = checks.reals("filter", self.filter)
        if not any(taps) or abs(sum(taps)) > 1e-9 * max(map(abs, taps)):
            raise InputError(f"filter must sum to zero, as (1, -3, 3, -1) does, not {list(taps)}")
        scales = None if self.scales is None else checks.scales("scales", self.scales)
        checks.settle(self, scales=scales, filter=taps)

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def shortest(self) -> int:
        return (self.scales[-1] if self.scales else 8) * (len(self.filter) - 1)

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.scales or doublings(1, n / (7.5 * len(self.filter))))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        firt_sizes(batch.x, batch.means, np.array(self.filter), scales, out)

    def outside_domain(self, process: Traits) -> str | None:
        return None if process.truth("H") > 0 else "needs H > 0"
