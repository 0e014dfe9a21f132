"""Memory from how fluctuations grow with the scale: R/S, DFA, aggregation, wavelets and FIRT."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._compute.parallel import Workspace
from ..._core import checks
from ..._core.errors import InputError
from ..._processes.base import Traits
from ...kernels import fluctuations as kernels
from ...kernels.runtime.lanes import WIDTH
from ...kernels.series import log_regression, sum_pieces
from ..base import Batch, Evaluate, LogLog, SlopeEstimator, d_outside, slope_weights
from ..spectral.base import SecondOrder

_LONGEST_PIECE = 1024  # sixteen of them fit the L2 cache
_LONGEST_WHOLE = 4096
_SHORTEST_PIECE = 128


def _doublings(first: int, limit: float) -> tuple[int, ...]:
    """first, 2 first, ... up to `limit`, but at least two."""
    return tuple(first << k for k in range(max(2, int(limit // first).bit_length())))


@functools.lru_cache(maxsize=64)
def _pieces_for(n: int, sizes: tuple[int, ...]) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Lengths of pieces to put in lanes, each with the block sizes that it serves and their places.

    No block lies across two pieces. A length of 0 has the sizes that are too long for any.
    """
    every = np.array(sizes)
    common = math.lcm(*sizes)
    if n <= _LONGEST_WHOLE and (common > _LONGEST_PIECE or n < 2 * max(common, _SHORTEST_PIECE)):
        return [(n, every, np.arange(every.size))]
    groups: dict[int, list[int]] = {}
    for size in sorted(sizes, reverse=True):
        if size > _LONGEST_PIECE:
            length = 0
        else:
            fitting = (length for length in groups if length and length % size == 0)
            length = next(fitting, -(-_SHORTEST_PIECE // size) * size)
        groups.setdefault(length, []).append(size)
    places = {length: np.flatnonzero(np.isin(every, group)) for length, group in groups.items()}
    return [(length, every[columns], columns) for length, columns in places.items()]


def _tile_and_scratch(work: Workspace, length: int) -> tuple[np.ndarray, np.ndarray]:
    return work.vector("tile", length * WIDTH), work.vector("beside the tile", (length + 4) * WIDTH)


# The rescaled range.


def fill_rescaled_range(batch: Batch, sizes: np.ndarray, out: np.ndarray) -> None:
    """The mean of R/S over the blocks of each size."""
    for length, chosen, columns in _pieces_for(batch.n, tuple(sizes.tolist())):
        found = out if chosen.size == sizes.size else np.empty((batch.rows, chosen.size))
        if length:
            _ratios_in_lanes(batch, length, chosen, found)
        else:
            _ratios_along_time(batch, chosen, found)
        if found is not out:
            out[:, columns] = found


def _ratios_in_lanes(batch: Batch, length: int, sizes: np.ndarray, out: np.ndarray) -> None:
    of_pieces = np.empty((batch.rows * -(-batch.n // length), sizes.size, 2))

    def task(first: int, stop: int, work: Workspace) -> None:
        space = _tile_and_scratch(work, length)
        kernels.ratios_in_lanes(batch.x.ravel(), batch.n, sizes, first, stop, *space, of_pieces)

    batch.share(len(of_pieces), task)
    kernels.mean_ratios(of_pieces, sizes, out)


def _ratios_along_time(batch: Batch, sizes: np.ndarray, out: np.ndarray) -> None:
    sums = batch.work.buffer("estimator", batch.rows, batch.n + 1)
    kernels.centred_sums(batch.x, batch.means, sums)

    def task(first: int, stop: int, _: Workspace) -> None:
        kernels.ratios_along_time(batch.x, batch.means, sums, sizes, first, stop, out)

    batch.share(sizes.size, task)


def expected_rescaled_range(size: int) -> float:
    """For normal white noise (Anis and Lloyd 1976)."""
    i = np.arange(1, size)
    ratio = math.exp(math.lgamma((size - 1) / 2) - math.lgamma(size / 2)) / math.sqrt(math.pi)
    return ratio * np.sqrt((size - i) / i).sum()


@dataclass(frozen=True)
class RescaledRange(SlopeEstimator):
    """d from the rescaled range, R/S(block) ~ block^(d + 1/2).

    Parameters
    ----------
    blocks : list of int, optional
        The block sizes, each at least 2. By default they double from 16 up to n / 3.
    debias : bool, default False
        Take out the slope expected of white noise.
    ddof : {0, 1}, default 0
        S has the divisor block - `ddof`.

    References
    ----------
    Hurst (1951); Anis and Lloyd (1976) for the expected slope.
    """

    name = "rs"
    intercept = 0.5
    labels = "block size", "R/S"
    why_none = "every block of some size is constant"
    blocks: tuple[int, ...] | None = None
    debias: bool = False
    ddof: int = 0

    def __post_init__(self) -> None:
        blocks = None if self.blocks is None else checks.scales("blocks", self.blocks, 2)
        checks.settle(
            self,
            blocks=blocks,
            debias=checks.flag("debias", self.debias),
            ddof=checks.integer("ddof", self.ddof, 0, 1),
        )

    @property
    def shortest(self) -> int:
        return self.blocks[-1] if self.blocks else 32

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.blocks or _doublings(16, n / 3))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        fill_rescaled_range(batch, scales, out)
        if self.ddof:
            out *= np.sqrt(1 - 1 / scales)

    def null_slope(self, scales: np.ndarray) -> float:
        if not self.debias:
            return self.intercept
        expected = [
            expected_rescaled_range(size) * math.sqrt(1 - self.ddof / size) for size in scales
        ]
        return (slope_weights(np.log(scales)) * np.log(expected)).sum()


@dataclass(frozen=True)
class ModifiedRescaledRange(SlopeEstimator):
    """d from the modified rescaled range, V(lag) ~ lag^-d.

    Parameters
    ----------
    lags : list of int, optional
        The lags of Bartlett's window. By default they double from 4 up to n / 15.

    References
    ----------
    Lo (1991); Burnecki and Sikora (2017) for the slope.
    """

    name = "mrs"
    intercept = 0.0
    gain = -1.0
    labels = "lag", "Lo's statistic"
    lags: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        checks.settle(self, lags=None if self.lags is None else checks.scales("lags", self.lags))

    @property
    def shortest(self) -> int:
        return self.lags[-1] + 2 if self.lags else 32

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.lags or _doublings(4, n / 15))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        kernels.modified_rescaled_range(batch.x, batch.means, scales, out)


# Detrended fluctuation analysis.


@dataclass(frozen=True)
class DFA(SlopeEstimator):
    """d from the fluctuation about a polynomial in each block, F(block) ~ block^(d + 1/2).

    Parameters
    ----------
    blocks : list of int, optional
        The block sizes, each at least `order` + 2. By default they double from 8 (`order` + 1) up
        to n / 3.
    order : int, default 1
        The polynomial's degree, from 1 to 20.
    pooled : bool, default False
        F is the root of the blocks' mean square (Peng et al.), not the mean of their roots (Góra).
    average : {"mean", "median"}, default "mean"
        The median over the blocks follows the typical block, F ~ block^H, and so gives
        H = d + 1/alpha under stable noise.

    References
    ----------
    Peng et al. (1994); Góra (2018); for the median, Taqqu and Teverovsky (1998), at second hand.
    """

    name = "dfa"
    intercept = 0.5
    labels = "block size", "fluctuation"
    blocks: tuple[int, ...] | None = None
    order: int = 1
    pooled: bool = False
    average: str = "mean"

    def __post_init__(self) -> None:
        order = checks.integer("order", self.order, 1, 20)
        blocks = None if self.blocks is None else checks.scales("blocks", self.blocks, order + 2)
        checks.settle(self, blocks=blocks, order=order, pooled=checks.flag("pooled", self.pooled))
        checks.choice("average", self.average, ("mean", "median"))
        if self.pooled and self.average == "median":
            raise InputError('pooled is a kind of mean, so leave it out with average "median"')

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",) if self.average == "median" else ("d",)

    def null_slope(self, scales: np.ndarray) -> float:
        return 0.0 if self.average == "median" else self.intercept

    @property
    def _first_block(self) -> int:
        return 8 * (self.order + 1)

    @property
    def shortest(self) -> int:
        return self.blocks[-1] if self.blocks else 2 * self._first_block

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.blocks or _doublings(self._first_block, n / 3))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        sizes = tuple(scales.tolist())
        if self.average == "median":
            for column, size in enumerate(sizes):
                out[:, column] = np.median(self._each_block(batch, size), axis=1)
            out /= np.sqrt(scales)
            return
        for length, chosen, columns in _pieces_for(batch.n, sizes):
            out[:, columns] = self._totals(batch, length, chosen)
        kernels.to_fluctuations(batch.n, scales, self.pooled, out)

    def _totals(self, batch: Batch, length: int, sizes: np.ndarray) -> np.ndarray:
        totals = np.empty((batch.rows, sizes.size))
        if length:
            sum_pieces(self._in_lanes(batch, length, sizes)[0], totals)
            return totals
        for column, size in enumerate(sizes.tolist()):
            kernels.sum_terms(self._along_time(batch, size), self.pooled, column, totals)
        return totals

    def _each_block(self, batch: Batch, size: int) -> np.ndarray:
        [(length, sizes, _)] = _pieces_for(batch.n, (size,))
        if not length:
            return np.sqrt(self._along_time(batch, size))
        each = self._in_lanes(batch, length, sizes, length // size)[1]
        return each[:, : batch.n // size]

    def _in_lanes(
        self, batch: Batch, length: int, sizes: np.ndarray, kept: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Totals by (piece, size), and `kept` blocks' terms from each piece, by row."""
        bases = _joined_bases(tuple(sizes.tolist()), self.order)
        count = batch.rows * -(-batch.n // length)
        totals = np.empty((count, sizes.size))
        each = np.empty((count, kept))
        problem = batch.x.ravel(), batch.n, sizes, bases, self.pooled

        def task(first: int, stop: int, work: Workspace) -> None:
            space = _tile_and_scratch(work, length)
            kernels.squares_in_lanes(*problem, first, stop, *space, totals, each)

        batch.share(count, task)
        return totals, each.reshape(batch.rows, -1)

    def _along_time(self, batch: Batch, size: int) -> np.ndarray:
        basis = _orthonormal_polynomials(size, self.order)
        squares = np.empty((batch.rows, batch.n // size))

        def task(first: int, stop: int, work: Workspace) -> None:
            walk = work.vector("estimator", size + 1)
            kernels.squares_along_time(batch.x, basis, first, stop, walk, squares)

        batch.share(squares.size, task)
        return squares

    def outside_domain(self, process: Traits) -> str | None:
        return d_outside(process, -0.5, self.order + 0.5)


@functools.lru_cache(maxsize=128)
def _joined_bases(sizes: tuple[int, ...], order: int) -> np.ndarray:
    return np.hstack([_orthonormal_polynomials(size, order) for size in sizes])


@functools.lru_cache(maxsize=128)
def _orthonormal_polynomials(size: int, order: int) -> np.ndarray:
    t = np.linspace(-1, 1, size)
    basis = np.ones((order + 1, size))
    for degree in range(order + 1):
        if degree:
            basis[degree] = t * basis[degree - 1]
        for lower in basis[:degree]:
            basis[degree] -= (basis[degree] * lower).sum() * lower
        basis[degree] /= np.sqrt((basis[degree] ** 2).sum())
    return basis


# How the sums of a series grow: three slopes of Taqqu, Teverovsky and Willinger.


_FIRST_BLOCK = 2
_FEWEST_BLOCKS = 32  # by default; with fewer, removing their mean biases the slope down


@dataclass(frozen=True)
class _Aggregated(SlopeEstimator):
    why_none = "the means of its blocks are all equal at some size; choose other `blocks`"
    blocks: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if self.blocks is not None:
            checks.settle(self, blocks=checks.scales("blocks", self.blocks))

    @property
    def shortest(self) -> int:
        return 2 * self.blocks[-1] if self.blocks else 8 * _FIRST_BLOCK

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.blocks or _doublings(_FIRST_BLOCK, n / _FEWEST_BLOCKS))


@dataclass(frozen=True)
class AggregatedVariance(_Aggregated):
    """d from the variance of block means ~ block^(2d - 1), for stable noise too.

    Parameters
    ----------
    blocks : list of int, optional
        Two or more block sizes, each at most n/2. By default 2, 4, 8, ... up to n/32.

    References
    ----------
    Taqqu, Teverovsky and Willinger (1995); Taqqu and Teverovsky (1998).
    """

    name = "aggregated_variance"
    intercept = -1.0
    gain = 2.0
    labels = "block size", "variance of the block means"

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        kernels.block_moments(batch.x, batch.means, scales, 2.0, out)


@dataclass(frozen=True)
class AbsoluteMoments(_Aggregated):
    """H from the typical size of block means ~ block^(H - 1); H = d + 1/alpha for stable noise.

    Parameters
    ----------
    blocks : list of int, optional
        Two or more block sizes, each at most n/2. By default 2, 4, 8, ... up to n/32.
    power : float, default 1
        The order of the moment, in [0.1, 2]. It must be below alpha, and heavy tails bias the
        estimate less at 0.5.

    References
    ----------
    Taqqu, Teverovsky and Willinger (1995); Taqqu and Teverovsky (1998).
    """

    name = "absolute_moments"
    parameters = ("H",)
    intercept = -1.0
    labels = "block size", "typical size of the block means"
    power: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, power=checks.real("power", self.power, 0.1, 2, "[]"))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        kernels.block_moments(batch.x, batch.means, scales, self.power, out)
        np.power(out, 1 / self.power, out=out)

    def outside_domain(self, process: Traits) -> str | None:
        return _lacks_moment(process, max(self.power, 1))


@dataclass(frozen=True)
class Higuchi(SlopeEstimator):
    """H from the length of the path ~ lag^(H - 2); H = d + 1/alpha for stable noise.

    Parameters
    ----------
    max_lag : int, default 10
        The line is fitted at lags 1 to this, which is at least 2.
    center : bool, default False
        Remove the increments' mean, which otherwise counts as motion.

    References
    ----------
    Higuchi (1988); Taqqu, Teverovsky and Willinger (1995).
    """

    name = "higuchi"
    parameters = ("H",)
    intercept = -2.0
    labels = "lag", "curve length"
    why_none = "the path repeats exactly at some lag"
    max_lag: int = 10
    center: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            max_lag=checks.integer("max_lag", self.max_lag, 2),
            center=checks.flag("center", self.center),
        )

    @property
    def shortest(self) -> int:
        return 2 * self.max_lag - 1

    def scales_at(self, n: int) -> np.ndarray:
        return np.arange(1, self.max_lag + 1)

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        kernels.curve_lengths(batch.x, batch.means if self.center else np.zeros(batch.rows), out)

    def outside_domain(self, process: Traits) -> str | None:
        return _lacks_moment(process, 1)


def _lacks_moment(process: Traits, order: float) -> str | None:
    if process.alpha < 2 and process.alpha <= order:
        return f"needs alpha > {order:g}"
    return None if 0 < process.truth("H") < 1 else "needs 0 < H < 1"


# Wavelets, and the finite impulse response transformation.


_FEWEST_DETAILS = 4


@functools.cache
def daubechies(moments: int) -> np.ndarray:
    """The smoothing filter with this many vanishing moments, by spectral factorisation."""
    polynomial = [math.comb(moments - 1 + k, k) for k in reversed(range(moments))]
    middle = 1 - 2 * np.roots(polynomial).astype(complex)
    roots = middle - np.sqrt(middle**2 - 1)  # inside the unit circle, since Re(middle) > 0
    taps = np.poly([*[-1] * moments, *roots]).real
    return taps * (math.sqrt(2) / taps.sum())


@dataclass(frozen=True)
class Wavelet(SecondOrder):
    """d from energy(octave) ~ 2^(2d octave), by weighted regression corrected for the log's bias.

    Parameters
    ----------
    octaves : (int, int), optional
        The first and the last, from 1 to 40. By default from 2 to the last with four coefficients.
    moments : int, default 3
        The Daubechies wavelet's vanishing moments, from 1 to 10.

    References
    ----------
    Abry and Veitch (1998); Veitch and Abry (1999).
    """

    name = "wavelet"
    has_stderr = True
    octaves: tuple[int, ...] | None = None
    moments: int = 3

    def __post_init__(self) -> None:
        octaves = None if self.octaves is None else checks.scales("octaves", self.octaves)
        if octaves and (len(octaves) != 2 or octaves[1] > 40):
            raise InputError(f"octaves must be (first, last) up to 40, not {list(octaves)}")
        checks.settle(self, octaves=octaves, moments=checks.integer("moments", self.moments, 1, 10))

    @property
    def shortest(self) -> int:
        last = self.octaves[1] if self.octaves else 3
        details = 2 if self.octaves else _FEWEST_DETAILS
        overlap = 2 * self.moments - 2
        return ((details + overlap) << last) - overlap

    def _detail_counts(self, n: int) -> tuple[int, np.ndarray]:
        """The first octave used, and the number of coefficients at each octave from 1."""
        overlap = 2 * self.moments - 2
        counts = ((n + overlap) >> np.arange(1, 41)) - overlap
        first, last = self.octaves or (2, int((counts >= _FEWEST_DETAILS).sum()))
        return first, counts[:last]

    def _energies(self, batch: Batch, first: int, last: int) -> np.ndarray:
        energies = np.empty((batch.rows, last))
        kernels.octave_energies(batch.x, batch.means, daubechies(self.moments), energies)
        return energies[:, first - 1 :].copy()

    def prepare(self, n: int) -> Evaluate:
        from scipy.special import digamma, polygamma

        first, counts = self._detail_counts(n)
        half = counts[first - 1 :] / 2
        variances = polygamma(1, half)
        weights = slope_weights(np.arange(half.size) * math.log(4), 1 / variances)
        offset = -(weights * (digamma(half) - np.log(half))).sum()
        stderr = math.sqrt((weights**2 * variances).sum())

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            log_regression(self._energies(batch, first, counts.size), weights, offset, out[0])
            out[1] = stderr

        return evaluate

    def ordinate_weights(self, n: int) -> np.ndarray:
        """Octave j holds the Fourier frequencies from n / 2^(j + 1) to n / 2^j."""
        first, counts = self._detail_counts(n)
        octaves = np.floor(np.log2(n / np.arange(1, (n + 1) // 2)))
        is_used = (first <= octaves) & (octaves <= counts.size)
        return is_used * (octaves - octaves[is_used].mean())

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        first, counts = self._detail_counts(batch.n)
        scales = 2.0 ** np.arange(first, counts.size + 1)
        energies = self._energies(batch, first, counts.size)[0]
        return LogLog(scales, energies, 2 * values[0], "scale", "wavelet energy")

    def outside_domain(self, process: Traits) -> str | None:
        return d_outside(process, -0.5, self.moments)


@dataclass(frozen=True)
class FIRT(SlopeEstimator):
    """H from the mean log size of the filtered path at each scale.

    It does not apply to data that are mostly zeros.

    Parameters
    ----------
    scales : list of int, optional
        At least two. By default 1, 2, 4, ... up to n / (7.5 times the filter's length).
    filter : list of float, default (1, -3, 3, -1)
        Its taps must sum to zero.

    References
    ----------
    Stoev, Pipiras and Taqqu (2002).
    """

    name = "firt"
    parameters = ("H",)
    intercept = 0.0
    labels = "scale", "geometric mean of |coefficient|"
    why_none = "every coefficient at some scale is zero"
    scales: tuple[int, ...] | None = None
    filter: tuple[float, ...] = (1.0, -3.0, 3.0, -1.0)

    def __post_init__(self) -> None:
        taps = checks.reals("filter", self.filter)
        if not any(taps) or abs(sum(taps)) > 1e-9 * max(map(abs, taps)):
            raise InputError(f"filter must sum to zero, as (1, -3, 3, -1) does, not {list(taps)}")
        scales = None if self.scales is None else checks.scales("scales", self.scales)
        checks.settle(self, scales=scales, filter=taps)

    @property
    def shortest(self) -> int:
        return (self.scales[-1] if self.scales else 8) * (len(self.filter) - 1)

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.scales or _doublings(1, n / (7.5 * len(self.filter))))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        kernels.firt_sizes(batch.x, batch.means, np.array(self.filter), scales, out)

    def outside_domain(self, process: Traits) -> str | None:
        return None if process.truth("H") > 0 else "needs H > 0"
