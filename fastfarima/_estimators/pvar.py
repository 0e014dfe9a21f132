"""Self-similarity from sample p-variation (Burnecki and Weron 2010)."""

from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._processes.base import Traits, to_path
from ..kernels import pvar as kernels
from ..kernels.pvar_root import LARGEST_POWER
from .base import Estimator, Evaluate, LogLog
from .batch import Batch
from .msd import centred
from .pvar_search import fill_index


@dataclass(frozen=True)
class PVariation(Estimator):
    """H = 1/p, where the sample p-variation is the same at lags 1 and `lag`.

    Parameters
    ----------
    lag : int, default 8
        At least 2.
    center : bool, default False
        Remove the increments' mean, which otherwise counts as motion.

    References
    ----------
    Burnecki and Weron (2010).
    """

    name = "pvar"
    why_none = f"the p-variations at the two lags are not equal for any p up to {LARGEST_POWER:g}"
    lag: int = 8
    center: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            lag=checks.integer("lag", self.lag, 2),
            center=checks.flag("center", self.center),
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def is_repeatable(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 2 * self.lag

    def _increments(self, batch: Batch) -> np.ndarray:
        return centred(batch) if self.center else batch.x

    def prepare(self, n: int) -> Evaluate:
        return lambda batch, out: fill_index(batch, self._increments(batch), self.lag, out[0])

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        lags = np.arange(1, self.lag + 1)
        curve = np.empty((1, self.lag))
        x = self._increments(batch)
        kernels.p_variation(to_path(x / abs(x).max()), 1 / values[0], lags, curve)
        return LogLog(lags, curve[0] / curve[0, 0], 0.0, "lag", "1/H-variation, relative to lag 1")

    def outside_domain(self, process: Traits) -> str | None:
        if process.alpha < 2 and process.d < 0:
            return "needs d >= 0 when alpha < 2"
        return "needs alpha > 1" if process.alpha <= 1 else super().outside_domain(process)
