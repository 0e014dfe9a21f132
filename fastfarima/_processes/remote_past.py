"""The innovations too old for the FFT, a block at a time.

A sum of k stable draws is one draw times k^(1/alpha), and far back a long-memory filter is nearly
constant over a block. Each block is so one draw, weighted by the filter's mean over it. The weights
are smooth in log(t + past), so a polynomial in that variable carries their sum to every t.

Other noise takes the same way with its limit law, or through `BlockSums` if it is far from that.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._compute.parallel import SPAN, for_each_span
from .._compute.routine import launch
from .._compute.workspace import Workspace
from .._core.corrections import limit_suffices
from .._noise.base import Law
from .._noise.garch import GARCH
from .._noise.garch_sums import stretch_length
from .._noise.stable import Stable, attractor
from ..kernels.moving_average import POLYNOMIAL_TERMS, add_polynomial, combine
from ..kernels.runtime.lanes import WIDTH
from .block_sums import BlockSums

_GROWTH = 1.1
_HORIZON = 2000  # in sample lengths; one last draw stands for all that is older
_CHANNEL = 256


@dataclass(frozen=True)
class FarFilter:
    """A filter at large lags, where its weights fall as lag^(d - 1).

    `total(lag)` sums the weights up to a real lag. A time step has `density` innovations.
    """

    total: Callable[[np.ndarray], np.ndarray]
    d: float
    density: int = 1

    def block_weights(
        self, alpha: float, past: int, n: int, t: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Weights by (block, time), and the number of draws that each block stands for."""
        ages = _block_ages(past, n)
        counts = np.diff(ages) * float(self.density)
        means = np.diff(self.total(np.add.outer(ages, t)), axis=0) / counts[:, None]
        edge = ages[-1] + t
        at_edge = (self.total(1.002 * edge) - self.total(0.998 * edge)) / (
            0.004 * edge * self.density
        )
        excess = alpha * (1 - self.d) - 1
        rest = edge * self.density / excess
        with np.errstate(over="ignore"):
            weights = np.vstack(
                [means * counts[:, None] ** (1 / alpha), at_edge * rest ** (1 / alpha)]
            )
        # At alpha = 1 the last block shifts as the exponential of its entropy in draws would.
        return weights, np.append(counts, rest[0] * math.exp(min(1 + 1 / excess, 600)))


def _block_ages(past: int, n: int) -> np.ndarray:
    ages = [past]
    while ages[-1] < _HORIZON * (n + past):
        ages.append(math.floor(ages[-1] * _GROWTH))
    return np.array(ages)


def _near_limit(noise: Law, d: float) -> bool:
    return limit_suffices({"law": noise.name, **vars(noise)}, d)


def least_past(noise: Law, d: float) -> int:
    """How far back the blocks must start to be independent of the sample's innovations."""
    if isinstance(noise, GARCH) and not _near_limit(noise, d):
        return 2 * stretch_length(noise)
    return 0


class RemotePast:
    """The part of n values that comes from innovations more than `past` steps before them."""

    def __init__(self, far: FarFilter, noise: Law, past: int, n: int) -> None:
        alpha = noise.tail_index
        span = math.log1p(n / past)
        self.points = np.log1p(np.arange(n) / past) * (2 / span) - 1
        angles = math.pi * (np.arange(POLYNOMIAL_TERMS) + 0.5) / POLYNOMIAL_TERMS
        nodes = past * np.expm1((np.cos(angles) + 1) * span / 2)
        weights, counts = far.block_weights(alpha, past, n, nodes)
        self.table = np.zeros((len(weights), WIDTH))
        self.table[:, : angles.size] = _interpolate(weights, angles)
        self._offset = np.zeros(WIDTH)
        self._law: Law | BlockSums
        if _near_limit(noise, far.d):
            self._law = attractor(noise)
        else:
            self._law = _block_sums(noise, far.d, _block_ages(past, n), weights)
        self.is_repeatable = isinstance(self._law, Law)
        if alpha == 1 and isinstance(self._law, Stable):
            drifts = 2 / math.pi * self._law.beta * self._law.scale * np.log(counts)
            self._offset = (self.table * drifts[:, None]).sum(axis=0)

    def add(self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int) -> None:
        draws = work.buffer("remote draws", len(out), len(self.table))
        coefficients = work.buffer("remote polynomial", len(out), WIDTH)
        self._law._fill((key, replicate, _CHANNEL), 0, 0.0, draws)
        launch(combine, draws, self.table.ravel(), self._offset, coefficients)
        if threads == 1:
            launch(add_polynomial, coefficients, self.points, out)
            return

        def task(start: int, stop: int, _: Workspace) -> None:
            add_polynomial(coefficients, self.points[start:stop], out[:, start:stop])

        for_each_span(out.shape[1], SPAN, task, threads)


def _block_sums(noise: Law, d: float, ages: np.ndarray, weights: np.ndarray) -> BlockSums:
    """Draws that suit `weights`, which hold the growth of a sum of stable draws."""
    alpha = noise.tail_index
    counts = np.append(np.diff(ages), ages[-1] / (alpha * (1 - d) - 1))
    growth = counts ** (1 / alpha)
    return BlockSums(noise, d, ages, weights[:, [-1, 0]] / growth[:, None], growth)


def _interpolate(values: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Power series through each row's values at cos(angles). No BLAS: its rounding varies."""
    series = np.zeros_like(values)
    for degree in range(angles.size):
        chebyshev = (values * np.cos(degree * angles)).mean(axis=1) * (2 if degree else 1)
        series[:, : degree + 1] += np.outer(chebyshev, _chebyshev_powers(degree))
    return series


@functools.cache
def _chebyshev_powers(degree: int) -> np.ndarray:
    return np.polynomial.chebyshev.cheb2poly([0] * degree + [1])
