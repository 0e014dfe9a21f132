"""Sums of blocks of innovations, for noise whose sums are far from their limit law.

The few dozen innovations that weigh most in the whole remote past are drawn one by one, as a
Poisson process. The others of each block are one normal draw, with their mean and variance. So a
draw costs the same however many innovations it stands for (Asmussen and Rosiński 2001).
"""

import math

import numpy as np

from .._core.seeds import Stream
from .._noise.atoms import Atoms
from .._noise.base import Law
from .._noise.empirical import Empirical
from .._noise.garch import GARCH
from .._noise.garch_sums import stretch_atoms, stretch_length
from ..kernels import block_jumps, draws

_JUMPS = 24  # of those that weigh most on the level, and as many for the change along the path
_LARGEST_CHANCE = 1 / 8  # above it, a count of jumps is not nearly Poisson
_LOG_AGE_STEP = 0.25
# How far the last block is followed, in log age. A power tail has a closed form from there on.
_POWER_REACH = 30
_REACH = 330


class BlockSums:
    """Draws of each block's centred sum over its entry of `divisors`.

    Block b holds the innovations from `ages[b]` to `ages[b + 1]`, which weigh `weights[b]` on the
    first and the last value. One more block holds all that are older, with weights that fall as
    age^(d - 1) from its entry. It is cut into cells of like weight; any other block is one cell.
    """

    def __init__(
        self, noise: Law, d: float, ages: np.ndarray, weights: np.ndarray, divisors: np.ndarray
    ) -> None:
        atoms = _atoms_of(noise)
        reach = _REACH if math.isinf(atoms.power) else _POWER_REACH
        log_ages = np.arange(_LOG_AGE_STEP / 2, reach, _LOG_AGE_STEP)
        last = len(ages) - 1
        blocks = np.append(np.arange(last), np.full(log_ages.size, last))
        decay = np.append(np.ones(last), np.exp((d - 1) * log_ages))
        counts = np.append(np.diff(ages), ages[-1] * _LOG_AGE_STEP * np.exp(log_ages))
        if isinstance(noise, GARCH):
            counts /= stretch_length(noise)

        spans = _rate_spans(atoms, d, counts.size)
        on_first, on_last = weights[blocks].T * decay
        on_change = (on_first - on_last) * np.append(np.ones(last), np.exp(-log_ages))
        cut = np.maximum(
            _cut(atoms, counts * spans, abs(on_last)), _cut(atoms, counts * spans, abs(on_change))
        )
        rates = counts * spans * atoms.beyond[cut]
        means = counts * decay * _mean_within(noise, atoms, d, cut, spans)
        variances = counts * decay * decay * _variance_within(atoms, d, cut)

        factors = atoms.unit / divisors
        self._means = np.bincount(blocks, means) * factors
        self._deviations = np.sqrt(np.bincount(blocks, variances)) * factors
        cells = np.array([np.cumsum(rates), atoms.beyond[cut], decay * factors[blocks]])
        self._jumps = cells, blocks, atoms.beyond[1:], atoms.sizes

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        """As a law's, for whole rows: column b is block b."""
        key, replicate, channel = stream
        draws.normal(stream, start, self._deviations, shift, out)
        out += self._means
        block_jumps.add_jumps((key, replicate, channel + 1), *self._jumps, out)


def _atoms_of(noise: Law) -> Atoms:
    if isinstance(noise, GARCH):
        return stretch_atoms(noise)
    if isinstance(noise, Empirical):
        values = np.sort(noise.values)
        largest = abs(values).max()
        return Atoms(values / largest, np.ones(values.size), scale=largest)
    return noise._atoms()


def _span(d: float, power: float) -> float:
    """How many times the last cell's sum of weight^power that of all cells from it on is."""
    return -1 / math.expm1(-_LOG_AGE_STEP * (power * (1 - d) - 1))


def _rate_spans(atoms: Atoms, d: float, cells: int) -> np.ndarray:
    """Factors on the cells' jumps. The last has those of all older ones, which are alike."""
    spans = np.ones(cells)
    spans[-1] = _span(d, atoms.power)
    return spans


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


def _growth(atoms: Atoms, d: float, cut: int, order: int) -> float:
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
    means[-1] = means[-1] * _span(d, 1) + _growth(atoms, d, cut[-1], 1)
    return means


def _variance_within(atoms: Atoms, d: float, cut: np.ndarray) -> np.ndarray:
    """The variance of a draw less its jump, with all older cells in the last."""
    variances = np.maximum(atoms.square_within[cut] - atoms.mean_within[cut] ** 2, 0)
    variances[-1] = variances[-1] * _span(d, 2) + _growth(atoms, d, cut[-1], 2)
    return variances
