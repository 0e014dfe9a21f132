"""Whittle's estimators of whole models: fractional Gaussian noise and ARFIMA."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._core import checks
from ..._processes.base import Traits
from ...kernels import whittle as kernels
from ...kernels.runtime.lanes import WIDTH
from ..base import (
    Batch,
    Estimator,
    Evaluate,
    Limits,
    LogLog,
    d_outside,
    fourier_angles,
    memory_regressor,
    unlike_fgn,
)
from ..likelihood.intervals import gaussian_limits
from ..likelihood.optima import (
    HIGHEST_ORDER,
    SECOND_OPTIMUM,
    Bounds,
    Order,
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
    parameters = ("H",)
    has_stderr = True
    shortest = 16

    def prepare(self, n: int) -> Evaluate:
        angles = fourier_angles(n)
        angles = np.pad(angles, (0, -angles.size % WIDTH), "edge")
        places = 2 * (angles / math.pi) ** 2 - 1
        frequencies = np.array([places, np.log(angles), np.sin(angles / 2) ** -2])
        tables = _alias_tables()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            scratch = batch.work.vector("tile", kernels.SCRATCH_SIZE)
            kernels.minimise_fgn(batch.periodogram, frequencies, tables, n, _H_BOUNDS, scratch, out)

        return evaluate

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values[:, 0], _H_BOUNDS)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, values[0] - 0.5)

    def outside_domain(self, process: Traits) -> str | None:
        return unlike_fgn(process)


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


class ARFIMAEstimator(Estimator):
    """The base of the estimators of ARFIMA(p, d, q). Each has these three among its fields."""

    p: int
    q: int
    bounds: Bounds | None

    widest_bounds: ClassVar[Bounds] = (-6, 6)
    interval_needs_series = True
    has_stderr = True

    def __post_init__(self) -> None:
        checks.settle(
            self,
            p=checks.integer("p", self.p, 0, HIGHEST_ORDER),
            q=checks.integer("q", self.q, 0, HIGHEST_ORDER),
        )
        if self.bounds is not None:
            checks.settle(self, bounds=checks.interval("bounds", self.bounds, *self.widest_bounds))

    @property
    def order(self) -> Order:
        return self.p, self.q

    @property
    def parameters(self) -> tuple[str, ...]:
        return parameter_names(self.order)

    @property
    def shortest(self) -> int:
        return 8 + 4 * (self.p + self.q)

    @property
    def d_bounds(self) -> Bounds:
        return self.bounds or default_bounds(self.order)

    def best_interval(
        self, batch: Batch, results: np.ndarray, level: float, column: int | None = None
    ) -> Limits:
        return gaussian_limits(batch, results[0], self.order, self.d_bounds, level, column)

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return on_edge(values, self.p, self.d_bounds)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog | None:
        return None if batch.flaw(0) else periodogram_plot(batch, values[0])

    def outside_domain(self, process: Traits) -> str | None:
        low, high = self.d_bounds
        return process.unlike_arfima(*self.order) or d_outside(
            process, max(-0.5, low), min(1, high)
        )


def note_second_optima(batch: Batch, rows: np.ndarray) -> None:
    batch.failures.update(dict.fromkeys(rows.tolist(), SECOND_OPTIMUM))


@dataclass(frozen=True)
class Whittle(ARFIMAEstimator):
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
    p: int = 0
    q: int = 0
    debias: bool = False
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, debias=checks.flag("debias", self.debias))

    def prepare(self, n: int) -> Evaluate:
        if self.p or self.q:
            return self._with_arma_terms(n)
        regressor = memory_regressor(fourier_angles(n))
        regressor -= self.debias * regressor.mean()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            kernels.minimise_power_law(batch.periodogram, regressor, *self.d_bounds, out[0])
            out[1] = math.sqrt(6 / n) / math.pi

        return evaluate

    def _with_arma_terms(self, n: int) -> Evaluate:
        search = WhittleSearch(n, self.order, self.d_bounds, self.debias)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            optima = search.minima(batch.periodogram)
            out[0] = optima.values[:, 0]
            kernels.asymptotic_stderr(out[0], self.p, n, True, out[1])
            note_second_optima(batch, np.flatnonzero(optima.rivals.any(axis=1)))

        return evaluate
