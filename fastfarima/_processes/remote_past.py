"""The innovations too old for the FFT, summed a block at a time.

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

from .._compute.parallel import SPAN, Workspace, for_each_span
from .._core.corrections import limit_suffices
from .._core.seeds import Stream
from .._noise.base import Atoms, Law
from .._noise.garch import GARCH, stretch_length
from .._noise.stable import Stable, attractor
from .._noise.user import UserLaw
from ..kernels import draws
from ..kernels.moving_average import POLYNOMIAL_TERMS, add_jumps, add_polynomial, combine
from ..kernels.runtime.lanes import WIDTH

_GROWTH = 1.1  # of the age, from one block to the next
_HORIZON = 2000  # in sample lengths; one last draw stands for all that is older
CHANNEL = 256  # of the stream, clear of those that a law uses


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
        ages = block_ages(past, n)
        counts = np.diff(ages) * float(self.density)
        means = np.diff(self.total(np.add.outer(ages, t)), axis=0) / counts[:, None]
        edge = ages[-1] + t
        rise = self.total(1.002 * edge) - self.total(0.998 * edge)
        at_edge = rise / (0.004 * edge * self.density)
        excess = alpha * (1 - self.d) - 1
        rest = edge * self.density / excess
        with np.errstate(over="ignore"):
            weights = np.vstack(
                [means * counts[:, None] ** (1 / alpha), at_edge * rest ** (1 / alpha)]
            )
        # At alpha = 1 the last block shifts as the exponential of its entropy in draws would.
        return weights, np.append(counts, rest[0] * math.exp(min(1 + 1 / excess, 600)))


class RemotePast:
    """The part of n values that comes from innovations more than `past` steps before them."""

    def __init__(self, far: FarFilter, noise: Law, past: int, n: int) -> None:
        alpha = noise.tail_index
        self.points, angles, nodes = interpolation_nodes(past, n)
        weights, counts = far.block_weights(alpha, past, n, nodes)
        self.table = np.zeros((len(weights), WIDTH))
        self.table[:, : angles.size] = interpolate(weights, angles)
        self._offset = np.zeros(WIDTH)
        self._law: Law | BlockSums
        if is_near_limit(noise, far.d):
            self._law = attractor(noise)
        else:
            self._law = BlockSums(noise, far.d, block_ages(past, n), weights)
        if alpha == 1 and isinstance(self._law, Stable):
            drifts = 2 / math.pi * self._law.beta * self._law.scale * np.log(counts)
            self._offset = (self.table * drifts[:, None]).sum(axis=0)

    def add(self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int) -> None:
        sums = work.buffer("remote draws", len(out), len(self.table))
        coefficients = work.buffer("remote polynomial", len(out), WIDTH)
        self._law._fill((key, replicate, CHANNEL), 0, 0.0, sums)
        combine(sums, self.table.ravel(), self._offset, coefficients)
        if threads == 1:
            add_polynomial(coefficients, self.points, out)
            return

        def task(start: int, stop: int, _: Workspace) -> None:
            add_polynomial(coefficients, self.points[start:stop], out[:, start:stop])

        for_each_span(out.shape[1], SPAN, task, threads)


def block_ages(past: int, n: int) -> np.ndarray:
    """The edges of the blocks, in steps before the sample."""
    ages = [past]
    while ages[-1] < _HORIZON * (n + past):
        ages.append(math.floor(ages[-1] * _GROWTH))
    return np.array(ages)


def is_near_limit(noise: Law, d: float) -> bool:
    """Whether blocks can be drawn from the limit law. For a user's law that is assumed."""
    return isinstance(noise, UserLaw) or limit_suffices({"law": noise.name, **vars(noise)}, d)


def interpolation_nodes(past: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each time's place in [-1, 1]; and the Chebyshev nodes there, as angles and as times."""
    span = math.log1p(n / past)
    points = np.log1p(np.arange(n) / past) * (2 / span) - 1
    angles = math.pi * (np.arange(POLYNOMIAL_TERMS) + 0.5) / POLYNOMIAL_TERMS
    return points, angles, past * np.expm1((np.cos(angles) + 1) * span / 2)


def interpolate(values: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Power series through each row's values at cos(angles). No BLAS: its rounding varies."""
    series = np.zeros_like(values)
    for degree in range(angles.size):
        chebyshev = (values * np.cos(degree * angles)).mean(axis=1) * (2 if degree else 1)
        series[:, : degree + 1] += np.outer(chebyshev, _chebyshev_powers(degree))
    return series


@functools.cache
def _chebyshev_powers(degree: int) -> np.ndarray:
    return np.polynomial.chebyshev.cheb2poly([0] * degree + [1])


# Sums of blocks of innovations, for noise whose sums are far from their limit law.
#
# The few dozen innovations that weigh most in the whole remote past are drawn one by one, as a
# Poisson process. The others of each block are one normal draw, with their mean and variance. So a
# draw costs the same however many innovations it stands for (Asmussen and Rosiński 2001).


_JUMPS = 24  # of those that weigh most on the level, and as many for the change along the path
_LARGEST_CHANCE = 1 / 8  # above it, a count of jumps is not nearly Poisson
_LOG_AGE_STEP = 0.25
# How far the last block is followed, in log age. A power tail has a closed form from there on.
_POWER_REACH = 30
_REACH = 330


class BlockSums:
    """Draws of each block's centred sum, over the growth count^(1/alpha) of a stable sum.

    Block b holds the innovations from `ages[b]` to `ages[b + 1]`. Its `weights`, by time, are those
    of `FarFilter`, which hold that growth. One more block holds all that are older, whose weights
    fall as age^(d - 1). It is cut into cells of like weight; any other block is one cell.
    """

    def __init__(self, noise: Law, d: float, ages: np.ndarray, weights: np.ndarray) -> None:
        alpha = noise.tail_index
        growth = np.append(np.diff(ages), ages[-1] / (alpha * (1 - d) - 1)) ** (1 / alpha)
        at_ends = weights[:, [-1, 0]] / growth[:, None]  # of one innovation
        atoms = noise._atoms()
        reach = _REACH if math.isinf(atoms.power) else _POWER_REACH
        log_ages = np.arange(_LOG_AGE_STEP / 2, reach, _LOG_AGE_STEP)
        last = len(ages) - 1
        blocks = np.append(np.arange(last), np.full(log_ages.size, last))
        decay = np.append(np.ones(last), np.exp((d - 1) * log_ages))
        counts = np.append(np.diff(ages), ages[-1] * _LOG_AGE_STEP * np.exp(log_ages))
        if isinstance(noise, GARCH):
            counts /= stretch_length(noise)

        spans = np.ones(counts.size)  # the last cell also has the jumps of all older ones
        spans[-1] = _span(d, atoms.power)
        on_first, on_last = at_ends[blocks].T * decay
        on_change = (on_first - on_last) * np.append(np.ones(last), np.exp(-log_ages))
        cut = np.maximum(
            _cut(atoms, counts * spans, abs(on_last)), _cut(atoms, counts * spans, abs(on_change))
        )
        rates = counts * spans * atoms.beyond[cut]
        means = counts * decay * _mean_within(noise, atoms, d, cut, spans)
        variances = counts * decay * decay * _variance_within(atoms, d, cut)

        factors = atoms.unit / growth
        self._means = np.bincount(blocks, means) * factors
        self._deviations = np.sqrt(np.bincount(blocks, variances)) * factors
        cells = np.array([np.cumsum(rates), atoms.beyond[cut], decay * factors[blocks]])
        self._jumps = cells, blocks, atoms.beyond[1:], atoms.sizes

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        """As a law's, for whole rows: column b is block b."""
        key, replicate, channel = stream
        draws.normal(stream, start, self._deviations, shift, out)
        out += self._means
        add_jumps((key, replicate, channel + 1), *self._jumps, out)


def _span(d: float, power: float) -> float:
    """How many times the last cell's sum of weight^power that of all cells from it on is."""
    return -1 / math.expm1(-_LOG_AGE_STEP * (power * (1 - d) - 1))


def _cut(atoms: Atoms, counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each cell, how many atoms count as jumps: those that reach one size once weighted."""
    with np.errstate(divide="ignore"):
        smallness = -np.log(abs(atoms.sizes))
        log_weights = np.log(weights)
    most = np.searchsorted(atoms.beyond, _LARGEST_CHANCE, side="right") - 1

    def at(log_size: float) -> np.ndarray:
        return np.minimum(np.searchsorted(smallness, log_weights - log_size), most)

    low, high = -1024.0, 1024.0
    for _ in range(18):
        middle = (low + high) / 2
        if (counts * atoms.beyond[at(middle)]).sum() > _JUMPS:
            low = middle
        else:
            high = middle
    return at(high)


def _older_moment(atoms: Atoms, d: float, cut: int, order: int) -> float:
    """What older cells add to the last one's moment, as the cut moves out along a power tail."""
    if math.isinf(atoms.power) or not cut:
        return 0.0
    size = math.sqrt(abs(atoms.sizes[cut - 1] * atoms.sizes[cut]))
    slope = atoms.power * size**order * atoms.beyond[cut]  # of the moment, by the log of the size
    nearby = order if abs(atoms.power - order) > 1e-6 else atoms.power + 1e-6
    return slope * (_span(d, atoms.power) - _span(d, nearby)) / (nearby - atoms.power)


def _mean_within(
    noise: Law, atoms: Atoms, d: float, cut: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """The mean of a centred draw less its jump, with all older cells in the last."""
    if atoms.power > 1:
        return -atoms.mean_beyond[cut] * spans
    # Only Pareto noise comes here: its tail is on the right.
    means = atoms.mean_within[cut] + (atoms.origin - noise._centre) / atoms.unit
    means[-1] = means[-1] * _span(d, 1) + _older_moment(atoms, d, cut[-1], 1)
    return means


def _variance_within(atoms: Atoms, d: float, cut: np.ndarray) -> np.ndarray:
    """The variance of a draw less its jump, with all older cells in the last."""
    variances = np.maximum(atoms.square_within[cut] - atoms.mean_within[cut] ** 2, 0)
    variances[-1] = variances[-1] * _span(d, 2) + _older_moment(atoms, d, cut[-1], 2)
    return variances
