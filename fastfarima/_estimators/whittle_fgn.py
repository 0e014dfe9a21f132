"""Whittle's estimator of fractional Gaussian noise."""

from dataclasses import dataclass

import numpy as np

from .._processes.base import Traits
from ..kernels.whittle_fgn import minimise_fgn
from .base import Estimator, Evaluate, LogLog
from .batch import Batch, fourier_angles
from .low_frequency import periodogram_plot

_H_BOUNDS = 0.01, 0.99


@dataclass(frozen=True)
class WhittleFGN(Estimator):
    """H of fractional Gaussian noise by Whittle's criterion, as in Beran (1994)."""

    name = "whittle_fgn"

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 16

    def prepare(self, n: int) -> Evaluate:
        angles = fourier_angles(n)
        factor = np.sin(angles / 2) ** -2
        return lambda batch, out: minimise_fgn(
            batch.periodogram * factor, angles, n, *_H_BOUNDS, out
        )

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values[:, 0], _H_BOUNDS)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, (batch.n - 1) // 2, values[0] - 0.5)

    def outside_domain(self, process: Traits) -> str | None:
        return (
            None
            if process.is_a("fgn") and process.alpha == 2
            else "assumes fractional Gaussian noise"
        )
