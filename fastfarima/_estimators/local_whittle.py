"""The local Whittle estimator, plain or tapered."""

import math
from dataclasses import dataclass

import numpy as np

from .._compute.routine import launch
from .._core import checks
from .._processes.base import Traits
from ..kernels.whittle import minimise_tilt
from .base import Evaluate, LogLog
from .batch import Batch
from .exact_local_whittle import ExactLocalWhittle as ExactLocalWhittle  # for release 0.1's pickles
from .low_frequency import ERROR_RULES, LowFrequencySearch
from .tapers import TAPERS, Taper


@dataclass(frozen=True)
class LocalWhittle(LowFrequencySearch):
    """d from the spectrum frequency^(-2d), fitted to the lowest frequencies (Robinson 1995).

    Parameters
    ----------
    m : int or str, default "n^0.65"
        The number of frequencies: at least 2, or 6 with Velasco's taper.
    bounds : (float, float), default (-1, 2.5)
        Where d is sought, within [-6, 6].
    taper : {"none", "hurvich_chen", "velasco", "differenced"}, default "none"
        Untapered, it needs d < 1. Hurvich and Chen's taper allows d < 1.5 and a linear trend, for
        1.5 times the variance; Velasco's allows d < 2.5 and a quadratic trend, for 3 times.
        "differenced" is the untapered estimate of the differences plus 1, for 0.5 < d < 2.
    se : {"finite", "asymptotic"}, default "finite"
        The standard error for this m, or its limit, which is 1/(2 sqrt(m)) without a taper.

    References
    ----------
    Robinson (1995); Velasco (1999); Hurvich and Chen (2000).
    """

    name = "local_whittle"
    taper: str = "none"
    se: str = "finite"

    def __post_init__(self) -> None:
        checks.choice("taper", self.taper, TAPERS)
        checks.choice("se", self.se, ERROR_RULES)
        super().__post_init__()

    @property
    def _taper(self) -> type[Taper]:
        return TAPERS[self.taper]

    @property
    def fewest_frequencies(self) -> int:
        return self._taper.fewest_frequencies

    @property
    def is_repeatable(self) -> bool:
        return self.taper == "none"

    @property
    def shortest(self) -> int:
        return super().shortest + self._taper.spare_values

    @property
    def accepts_paths(self) -> bool:
        return self.taper != "none"

    def prepare(self, n: int) -> Evaluate:
        m = self.frequencies(n)
        taper = self._taper(n, m)
        regressor = 2 * np.log(taper.angles)
        regressor -= regressor.mean()
        is_finite = self.se == "finite"
        stderr = taper.stderr() if is_finite else math.sqrt(taper.inflation / (4 * m))

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            launch(minimise_tilt, taper.ordinates(batch), regressor, *self.bounds, out[0])
            out[1] = stderr

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        if self.taper == "none":
            return super().log_log(batch, values)
        taper = self._taper(batch.n, self.frequencies(batch.n))
        power = taper.ordinates(batch)[0] / (math.tau * batch.n)
        return LogLog(taper.angles, power, -2 * values[0], "frequency", "tapered periodogram")

    def outside_domain(self, process: Traits) -> str | None:
        low, high = self._taper.d_range
        return None if low < process.d < high else f"needs {low:g} < d < {high:g}"
