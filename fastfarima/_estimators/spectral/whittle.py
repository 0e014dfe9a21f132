"""Whittle's estimators of whole models: fractional Gaussian noise and ARFIMA."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._processes.base import Traits
from ...kernels import whittle as kernels
from ...kernels.runtime.lanes import WIDTH
from ...kernels.whittle import minimise_power_law
from ...kernels.whittle_arma import asymptotic_stderr
from ..base import Batch, Estimator, Evaluate, LogLog, fourier_angles, memory_regressor
from ..likelihood.intervals import Limits, gaussian_limits
from ..likelihood.optima import (
    HIGHEST_ORDER,
    SECOND_OPTIMUM,
    WhittleSearch,
    default_bounds,
    on_edge,
    parameter_names,
)
from .base import SecondOrder, periodogram_plot

_H_BOUNDS = 0.01, 0.99


@dataclass(frozen=True)
class WhittleFGN(SecondOrder):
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
            kernels.minimise_fgn(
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


@dataclass(frozen=True)
class Whittle(Estimator):
    """ARFIMA(p, d, q) by the least sum of periodogram / spectrum, for stable noise too.

    With ARMA terms the criterion has several minima. The lowest is taken, after a handicap on
    those that lie on the edge of the range or have a root near the unit circle.

    Parameters
    ----------
    p, q : int
        The AR and MA orders, from 0 to 20.
    debias : bool
        Adds the mean log spectrum to the criterion.
    bounds : tuple of float, optional
        The range of d, within [-6, 6]. By default it is (-1, 1), or (-1/2, 1/2) with ARMA terms,
        whose criterion has a false minimum near (d - 1, ar = 1).

    References
    ----------
    Whittle (1953); Kokoszka and Taqqu (1996).
    """

    name = "whittle"
    interval_needs_series = True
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
        return parameter_names((self.p, self.q))

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 8 + 4 * (self.p + self.q)

    @property
    def d_bounds(self) -> tuple[float, float]:
        return self.bounds or default_bounds((self.p, self.q))

    def prepare(self, n: int) -> Evaluate:
        if self.p or self.q:
            return self._with_arma_terms(n)
        regressor = memory_regressor(fourier_angles(n))
        regressor -= self.debias * regressor.mean()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            minimise_power_law(batch.periodogram, regressor, *self.d_bounds, out[0])
            out[1] = math.sqrt(6 / n) / math.pi

        return evaluate

    def _with_arma_terms(self, n: int) -> Evaluate:
        search = WhittleSearch(n, (self.p, self.q), self.d_bounds, self.debias)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            optima = search.minima(batch.periodogram)
            out[0] = optima.values[:, 0]
            asymptotic_stderr(out[0], self.p, n, True, out[1])
            rivalled = np.flatnonzero(optima.rivals.any(axis=1))
            batch.failures.update(dict.fromkeys(rivalled.tolist(), SECOND_OPTIMUM))

        return evaluate

    def best_interval(
        self, batch: Batch, results: np.ndarray, level: float, column: int | None = None
    ) -> Limits:
        return gaussian_limits(batch, results[0], (self.p, self.q), self.d_bounds, level, column)

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return on_edge(values, self.p, self.d_bounds)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, (batch.n - 1) // 2, values[0])

    def outside_domain(self, process: Traits) -> str | None:
        reason = process.unlike_arfima(self.p, self.q)
        if reason:
            return reason
        low = max(-0.5, self.d_bounds[0])
        high = min(1.0, self.d_bounds[1])
        return None if low < process.d < high else f"needs {low:g} < d < {high:g}"
