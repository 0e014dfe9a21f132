"""Whittle's estimator of fractional Gaussian noise."""

import math
from dataclasses import dataclass

import numpy as np

from .._compute.routine import launch
from .._processes.base import Traits
from ..kernels import whittle_fgn as kernels
from ..kernels.runtime.lanes import WIDTH
from .base import Estimator, Evaluate, LogLog
from .batch import Batch, fourier_angles
from .low_frequency import periodogram_plot

_H_BOUNDS = 0.01, 0.99


@dataclass(frozen=True)
class WhittleFGN(Estimator):
    """H of fractional Gaussian noise by Whittle's criterion, within 0.01 to 0.99.

    References
    ----------
    Beran (1994).
    """

    name = "whittle_fgn"

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def is_repeatable(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 16

    def prepare(self, n: int) -> Evaluate:
        angles = fourier_angles(n)
        angles = np.pad(angles, (0, -angles.size % WIDTH), "edge")
        places = 2 * (angles / math.pi) ** 2 - 1
        frequencies = np.array([places, np.log(angles), np.sin(angles / 2) ** -2])
        tables = _alias_tables()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            scratch = batch.work.vector("tile", kernels.SCRATCH_SIZE)
            launch(
                kernels.minimise_fgn,
                batch.periodogram,
                frequencies,
                tables,
                n,
                _H_BOUNDS,
                scratch,
                out,
            )

        return evaluate

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values[:, 0], _H_BOUNDS)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, (batch.n - 1) // 2, values[0] - 0.5)

    def outside_domain(self, process: Traits) -> str | None:
        is_fgn = process.is_a("fgn") and process.alpha == 2
        return None if is_fgn else "assumes fractional Gaussian noise"


def _alias_tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At Chebyshev's nodes in angle^2: |angle + 2 pi k|, its log, and each node's polynomial."""
    turns = math.pi * (np.arange(WIDTH) + 0.5) / WIDTH
    near = range(1, kernels.ALIASES)
    aliases = [*near, *(-k for k in near), -kernels.ALIASES, kernels.ALIASES, -kernels.ALIASES - 1]
    distances = abs(np.add.outer(math.tau * np.array(aliases), math.pi * np.cos(turns / 2))).ravel()
    fit = np.zeros((WIDTH, WIDTH))
    for degree in range(kernels.TERMS):
        powers = np.polynomial.chebyshev.cheb2poly([0] * degree + [1])
        shares = np.cos(degree * turns) * (2 if degree else 1) / WIDTH
        fit[:, : degree + 1] += np.outer(shares, powers)
    return distances, np.log(distances), fit.ravel()
