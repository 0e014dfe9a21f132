"""Whittle's estimators of whole models."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._processes.base import Traits
from .._processes.polynomials import largest_partial
from ..kernels import whittle_arma
from ..kernels.runtime.lanes import WIDTH
from ..kernels.whittle import minimise_tilt
from .base import Estimator, Evaluate, LogLog
from .batch import Batch, fourier_angles, memory_regressor
from .low_frequency import periodogram_plot
from .whittle_fgn import WhittleFGN as WhittleFGN  # pickles of release 0.1 look for it here

HIGHEST_ORDER = 20


@dataclass(frozen=True)
class Whittle(Estimator):
    """ARFIMA(p, d, q) by the least sum of periodogram / spectrum, for stable noise too.

    d is sought in `bounds`: by default (-1, 1), or (-1/2, 1/2) with ARMA terms, whose criterion
    has a false minimum near (d - 1, ar = 1). `debias` adds the mean log spectrum.
    """

    name = "whittle"
    p: int = 0
    q: int = 0
    debias: bool = False
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            p=checks.integer("p", self.p, 0, HIGHEST_ORDER),
            q=checks.integer("q", self.q, 0, HIGHEST_ORDER),
            debias=checks.flag("debias", self.debias),
            bounds=None if self.bounds is None else checks.interval("bounds", self.bounds, -6, 6),
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("d", *(f"ar{k + 1}" for k in range(self.p)), *(f"ma{k + 1}" for k in range(self.q)))

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 8 + 4 * (self.p + self.q)

    @property
    def d_bounds(self) -> tuple[float, float]:
        return self.bounds or ((-0.5, 0.5) if self.p or self.q else (-1.0, 1.0))

    def prepare(self, n: int) -> Evaluate:
        if self.p or self.q:
            return self.search_within(n, *self.d_bounds)
        regressor = memory_regressor(fourier_angles(n))
        regressor -= self.debias * regressor.mean()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            minimise_tilt(batch.periodogram, regressor, *self.d_bounds, out[0])
            out[1] = math.sqrt(6 / n) / math.pi

        return evaluate

    def search_within(self, n: int, low: float, high: float) -> Evaluate:
        """The search with ARMA terms; equal bounds hold d fixed."""
        m = (n - 1) // 2
        angles = np.pad(fourier_angles(n), (0, -m % WIDTH), mode="edge").reshape(-1, WIDTH)
        waves = [
            wave(k * angles)
            for k in range(1, 2 * max(self.p, self.q) + 1)
            for wave in (np.cos, np.sin)
        ]
        table = np.stack([memory_regressor(angles), *waves], axis=1).ravel()
        box = np.outer([-1, 1], np.full(1 + self.p + self.q, whittle_arma.LARGEST_PARTIAL))
        box[:, 0] = low, high

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            whittle_arma.minimise_arfima(batch.periodogram, table, self.p, box, self.debias, out[0])
            whittle_arma.asymptotic_stderr(out[0], self.p, n, low < high, out[1])

        return evaluate

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        # `largest_partial` ignores the leading coefficient, so d can stand in for it.
        ar, ma = -values[:, : 1 + self.p], values[:, self.p :]
        partial = np.maximum(largest_partial(ar), largest_partial(ma))
        return np.isin(values[:, 0], self.d_bounds) | (
            partial > whittle_arma.LARGEST_PARTIAL - 1e-6
        )

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, (batch.n - 1) // 2, values[0])

    def outside_domain(self, process: Traits) -> str | None:
        if reason := process.unlike_arfima(self.p, self.q):
            return reason
        low, high = max(-0.5, self.d_bounds[0]), min(1.0, self.d_bounds[1])
        return None if low < process.d < high else f"needs {low:g} < d < {high:g}"
