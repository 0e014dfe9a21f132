"""The model of `averaged_whittle`: its prior over spectra, and gaps, outliers, steps and trends."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..._processes.arfima import fractional_weights
from ...kernels.runtime.lanes import WIDTH
from ...kernels.whittle import best_step, log_evidence
from ..base import orthonormalised

# The prior, and Whittle's likelihood summed over it.
#
# A spectrum is a power law, times one feature that can pass for memory, times exp(g), where g is a
# Gaussian process that stands for all other short memory. The first two factors are tabulated at
# 20,480 points of a lattice, and g is integrated out. The weights were tuned on the families TUNED
# of tests/calibration/families.py.


LOWEST_D, HIGHEST_D = -1.25, 1.75
BLOCKS = 1280  # each holds WIDTH spectra with one d


class Feature(NamedTuple):
    lanes: int  # of a block
    weight: float
    at_zero: float  # its added mass at d = 0, beside a stationary range of about 1


FEATURES = {
    "none": Feature(1, 1.55, 0.02),
    "fgn": Feature(1, 0.2, 0.0),
    "pole": Feature(1, 0.18, 0.25),
    "zero": Feature(1, 0.24, 0.17),
    "plateau": Feature(3, 0.18, 0.62),  # a pole and then a zero, as of an AR term under noise
    "two scales": Feature(1, 0.005, 1.6),  # the sum of a slow and a fast AR(1) process
    "trough": Feature(2, 0.24, 1.35),  # a zero and then a pole, as of a particle in a cage
    "noise": Feature(2, 0.24, 0.0),
    "much noise": Feature(2, 0.34, 0.0),  # as in the log squares of returns
    "resonance": Feature(1, 0.03, 0.5),
    "drift": Feature(1, 0.025, 0.45),  # a slow mean, which lifts the first few ordinates
}
_DENSITY_OF_D = {
    -1.25: 0.02,
    -1.0: 0.1,
    -0.6: 0.07,
    -0.45: 1.0,
    0.45: 1.0,
    0.6: 0.5,
    0.85: 0.2,
    1.0: 0.33,
    1.4: 0.15,
    1.75: 0.03,
}
_MASS_AT_WHOLE_D = {-1.0: 0.4, 1.0: 0.08}  # a difference too many or too few is common
# Under noise, a small d would explain any white series. Each is (d, the share of its density).
_SHARE_UNDER_NOISE = {
    "noise": ([0.08, 0.22], [1e-9, 1.0]),
    "much noise": ([0.2, 0.38, 0.5, 0.7], [1e-9, 1.0, 1.0, 0.15]),
}


class Roughness(NamedTuple):
    """A law of g, whose coefficient of cos(k frequency) has the SD 2 size decay^(k - 1) / k."""

    weight: float
    size: float
    decay: float
    bends: float  # the SD of a part that is smooth in the log of the frequency
    scatter: float  # and of a part that is independent from bin to bin


ROUGHNESS = (
    Roughness(1.0, 0.02, 0.6, 0.04, 0.01),
    Roughness(0.11, 0.3, 0.6, 0.15, 0.01),
    Roughness(0.27, 1.0, 0.7, 0.1, 0.01),
    Roughness(0.15, 1.3, 0.9, 0.1, 0.03),
    Roughness(0.03, 2.0, 0.96, 0.0, 0.3),
)
_BLUR_OF_D = 0.005  # so that a very long series does not fall between the blocks


def _edges_of_d() -> np.ndarray:
    """The blocks are densest in the stationary range, and at zero."""
    d = np.linspace(LOWEST_D, HIGHEST_D, 6001)
    below = np.cumsum(0.25 + 1 / (1 + (d / 0.55) ** 8) + 4 * np.exp(-0.5 * (d / 0.025) ** 2))
    return np.interp(np.linspace(below[0], below[-1], BLOCKS + 1), below, d)


EDGES = _edges_of_d()
D = (EDGES[1:] + EDGES[:-1]) / 2


def _bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((D - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def prior_weights() -> np.ndarray:
    """By (block, lane)."""
    density = np.exp(np.interp(D, list(_DENSITY_OF_D), np.log(list(_DENSITY_OF_D.values()))))
    density += sum(mass * _bump(d, 0.03) for d, mass in _MASS_AT_WHOLE_D.items())
    columns = []
    for name, (lanes, weight, at_zero) in FEATURES.items():
        masses = weight * (density + at_zero * _bump(0.0, 0.02)) * np.diff(EDGES)
        if name in _SHARE_UNDER_NOISE:
            masses *= np.interp(D, *_SHARE_UNDER_NOISE[name])
        columns += [masses / lanes] * lanes
    return np.column_stack(columns)


def _lattice(lanes: int, prime: int) -> np.ndarray:
    """Points by (block, lane) that fill the range from 0 to 1 evenly."""
    return np.arange(1, BLOCKS * lanes + 1).reshape(lanes, BLOCKS).T * np.sqrt(prime) % 1


def _log_uniform(share: np.ndarray, low: float, high: float) -> np.ndarray:
    return low * (high / low) ** share


def _fgn(angles: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Its sums' spectrum: the nearest aliases of a power law, and the others as an integral."""
    cycles, power = angles / (2 * np.pi), 2 * d + 2
    near = sum(abs(cycles + k) ** -power for k in (-2, -1, 0, 1))
    return near + ((1.5 + cycles) ** (1 - power) + (2.5 - cycles) ** (1 - power)) / (power - 1)


def spectra(frequencies: np.ndarray, n: int) -> np.ndarray:
    """By (frequency, block, lane), for a series of n values."""
    angles, d = frequencies[:, None, None], D[:, None]
    difference = 4 * np.sin(angles / 2) ** 2
    tangent = np.tan(angles / 2) ** 2
    power_law = difference**-d
    # Slower roots would give every random walk a stationary twin.
    slowest = min(max(10 / n, 0.005), 0.025)

    def root(corner: np.ndarray) -> np.ndarray:
        """The gain of 1 - rB, where corner = (1 - r) / (1 + r)."""
        return (corner**2 + tangent) / (1 + tangent)

    def with_feature(name: str, place: np.ndarray, size: np.ndarray) -> np.ndarray:
        if name == "fgn":
            steps = np.where(d > 0.5, d - 1, d).clip(-0.49)
            aliased = _fgn(angles, steps) * np.where(d > 0.5, 1, difference)
            return np.where(d < -0.5, power_law, aliased)
        if name == "pole":
            return power_law / root(_log_uniform(place, slowest, 1.5))
        if name == "zero":
            return power_law * root(_log_uniform(place, 1.5 * slowest, 1.5))
        if name in ("plateau", "trough"):
            corner = _log_uniform(place, slowest, 0.4)
            fall = root(corner * np.exp(0.15 + 2.6 * size**1.4)) / root(corner)
            return power_law * fall if name == "plateau" else power_law / fall
        if name == "noise":  # it equals the power law at some frequency, most often near 1
            return power_law + _log_uniform((place + size) / 2, 0.15, 6.0) ** (-2 * d)
        if name == "much noise":
            highest = min(max(0.3, 50 / n), 0.6)
            return power_law + _log_uniform(place, min(30 / n, 0.15), highest) ** (-2 * d)
        if name == "two scales":
            slow, fast = _log_uniform(place, slowest, 0.15), _log_uniform(_lattice(1, 5), 0.2, 1.0)
            variance_ratio = _log_uniform(size, 0.1, 5.0)
            return power_law * (variance_ratio * slow / root(slow) + fast / root(fast))
        if name == "resonance":
            peak = _log_uniform(place, slowest, 0.5) ** 2
            damping = _log_uniform(size, 0.003, 2.0) * peak * tangent
            return power_law * (1 + tangent) ** 2 / ((tangent - peak) ** 2 + damping)
        if name == "drift":
            corner = np.pi / n * _log_uniform(place, 1.0, 10.0)
            return power_law * (1 + (corner**2 / difference) ** _log_uniform(size, 1.0, 3.0))
        return power_law

    parts = [
        with_feature(name, _lattice(feature.lanes, 2), _lattice(feature.lanes, 3))
        for name, feature in FEATURES.items()
    ]
    return np.concatenate(parts, axis=2)


def bin_edges(n: int) -> tuple[np.ndarray, int]:
    """Of the n - 1 ordinates; and how many of the bins are the low ones."""
    lowest = min(16, max(4, n // 8))
    edges = [edge for edge in (0, 1, 2, 3, 4, 5, 6, 8, 10, 13) if edge < lowest - 1] + [lowest]
    low_bins = len(edges) - 1
    widest = max(6, n / 20)
    while edges[-1] < n - 1 - widest / 2:
        edges.append(edges[-1] + round(min(widest, max(8, 0.4 * edges[-1]))))
    return np.array([*edges[:-1], n - 1]), low_bins


def ordinates(x: np.ndarray) -> np.ndarray:
    """The squares of the cosine transform, at the frequencies pi j / n for j from 1.

    That transform joins a series to its mirror image and not to its own start, so no jump leaks
    into the spectrum, and it is exact for a random walk.
    """
    return fft.dct(x)[..., 1:] ** 2


@functools.lru_cache(maxsize=2)
def expected_ordinates(n: int) -> np.ndarray:
    """By (bin, spectrum), from two Gauss points in each bin."""
    edges = bin_edges(n)[0]
    counts = np.diff(edges)
    centres = np.pi / n * (edges[1:] + edges[:-1] + 1) / 2
    offsets = np.pi / n * np.sqrt((counts**2 - 1) / 12)
    means = (spectra(centres - offsets, n) + spectra(centres + offsets, n)) / 2
    means = means.reshape(counts.size, -1)

    # Where a spectrum has a hollow, the series' two ends fill it, by an exponential amount.
    shares = (counts / (2 * (n * np.sin(centres / 2)) ** 2))[::-1, None]
    excess = (means[::-1] * shares).cumsum(axis=0)[::-1] - means * shares.cumsum(axis=0)[::-1]
    amounts = 0.1 - 0.9 * np.log1p(-_lattice(WIDTH, 7).ravel())
    return means + excess.clip(0) * np.cos(centres / 2)[:, None] ** 2 * amounts


def mixing(edges: np.ndarray, fill: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """By (to, from): the power that filling the gaps moves between bins, by random probes."""
    n = edges[-1] + 1
    generator = np.random.default_rng(0)
    columns = []
    for start, stop in zip(edges, edges[1:], strict=False):
        probes = np.zeros((1 if stop - start == 1 else min(32, 1 + 24_000 // n), n))
        probes[:, start + 1 : stop + 1] = generator.choice([-1, 1], (len(probes), stop - start))
        moved = ordinates(fill(fft.idct(probes))).mean(axis=0)
        columns.append(np.add.reduceat(moved, edges[:-1]) / np.diff(edges))
    return np.column_stack(columns)


def covariance_of_g(limits: np.ndarray, law: Roughness) -> np.ndarray:
    """Of its means between these frequencies."""
    lags = np.arange(1, 121)
    cosines = np.diff(np.sin(np.outer(limits, lags)), axis=0) / np.outer(np.diff(limits), lags)
    cosines *= 2 * law.size * law.decay ** (lags - 1) / lags
    centres = (limits[1:] + limits[:-1]) / 2
    logs = np.log(centres + 0.015)
    tilt = _BLUR_OF_D * 2 * np.log(np.sin(centres / 2))
    return (
        np.einsum("ik,jk->ij", cosines, cosines)
        + law.bends**2 * np.exp(-0.5 * ((logs[:, None] - logs) / 0.8) ** 2)
        + law.scatter**2 * np.eye(centres.size)
        + np.outer(tilt, tilt)
    )


class MarginalLikelihood:
    """The tables for a series of n values, whose gaps, if any, were filled by `fill`.

    In the low bins, g is taken as constant and Whittle's likelihood is exact. With f scaled to a
    mean log of zero there, it is -m/2 log(T) for m ordinates, where T is their mean over f. The
    high bins have enough ordinates for the log of their mean over f to be nearly normal. Those
    logs and log(T) are then one normal vector, with g's covariance added and a free level.
    """

    def __init__(self, n: int, fill: Callable[[np.ndarray], np.ndarray] | None = None) -> None:
        self.edges, self.low_bins = edges, low = bin_edges(n)
        self.counts = counts = np.diff(edges)
        means = expected_ordinates(n)
        if fill is not None:
            means = np.einsum("ij,jk->ik", mixing(edges, fill), means)
        logs = np.log(means)
        logs -= np.einsum("i,ik->k", counts[:low] / edges[low], logs[:low])
        # A term of the mean must pay for the precision with which the series would fix it.
        variances = np.einsum("i,ik->k", counts, means)
        prices = np.log1p(variances / (4 * means[:3].mean(axis=0))) / 2
        rows = [
            np.exp(-logs[:low]) / edges[low],
            logs[low:],
            np.log(prior_weights()).ravel(),
            prices,
        ]

        halves = np.append(edges[low], counts[low:]) / 2
        self._biases = special.digamma(halves) - np.log(halves)
        limits = np.pi / n * (np.append(0, edges[low:]) + 0.5)
        precisions, volumes = [], []
        for law in ROUGHNESS:
            covariance = covariance_of_g(limits, law) + np.diag(special.polygamma(1, halves))
            inverse = np.linalg.inv(covariance)
            totals = inverse.sum(axis=0)
            precisions.append(inverse - np.outer(totals, totals) / totals.sum())
            volumes.append(-(np.linalg.slogdet(covariance)[1] + np.log(totals.sum())) / 2)
            pulls = np.einsum("ij,jk->ik", precisions[-1][:, 1:], logs[low:])
            rows += [pulls[0], np.einsum("ik,ik->k", pulls[1:], logs[low:]) / 2]
        self._precisions = np.array(precisions)
        self._volumes = np.array(volumes)
        self._log_weights = np.log([law.weight for law in ROUGHNESS])
        self._table = np.vstack(rows).reshape(-1, BLOCKS, WIDTH).swapaxes(0, 1).reshape(BLOCKS, -1)

    def __call__(
        self, power: np.ndarray, terms: np.ndarray, stride: int = 1, inflation: float = 1.0
    ) -> np.ndarray:
        """The log of likelihood times prior, by (row, block), at every `stride`-th block.

        `terms` were fitted to each row's mean. The log likelihood is divided by `inflation`.
        """
        low = self.low_bins
        sums = np.add.reduceat(power, self.edges[:-1], axis=1)
        logs = np.zeros((len(power), self._biases.size))
        logs[:, 1:] = np.log(sums[:, low:] / self.counts[low:])
        saturated = -np.einsum("ri,i->r", logs[:, 1:], self.counts[low:] / 2)
        logs -= self._biases
        pulls = np.einsum("lij,rj->rli", self._precisions, logs, order="C")
        constants = np.empty((len(power), len(ROUGHNESS), 2))
        fits = saturated[:, None] + self._volumes - np.einsum("rli,ri->rl", pulls, logs) / 2
        constants[..., 0] = self._log_weights + fits / inflation
        constants[..., 1] = self._precisions[:, 0, 0] / 2
        pulls[..., 0] += self.edges[low] / 2
        weights = np.empty((len(power), 2))
        weights[:, 0], weights[:, 1] = terms, 1 / inflation
        out = np.empty((len(power), BLOCKS // stride))
        scratch = np.empty(len(ROUGHNESS) * WIDTH)
        lows = sums[:, :low].copy()
        log_evidence(self._table, lows, pulls, constants, weights, stride, scratch, out)
        return out


@functools.lru_cache(maxsize=16)
def likelihood_at(n: int) -> MarginalLikelihood:
    """For a series with no gaps. Threads share it."""
    return MarginalLikelihood(n)


# What a series holds beside a Gaussian process: gaps, outliers, steps, trends and seasons.


_SHORTEST_LEVEL = 12  # a briefer excursion is a patch of outliers
_AR_ORDER = 8
_ECHO = 24  # the residuals after a shock that tell its kind
_MOST_CYCLES = 12
_LONGEST_SEASON = 400
_SEASONAL_TERMS = np.array(
    [-0.9, -0.8, -0.65, -0.5, -0.35, -0.2, 0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.86, 0.91, 0.95, 0.98]
)
_PHASES = 64
_NEIGHBOURS = 40  # the ordinates that give the level about a peak


def quantile(values: np.ndarray, share: float) -> float:
    """The nearest order statistic, at a tenth of the cost of NumPy's."""
    rank = round(share * (values.size - 1))
    return float(np.partition(values, rank)[rank])


def _median(values: np.ndarray) -> float:
    return (quantile(values, 0.5) - quantile(-values, 0.5)) / 2


def _regress(y: np.ndarray, rows: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The coefficients. It uses no BLAS, whose rounding depends on its threads."""
    weighted = rows * weights
    gram = np.einsum("it,jt->ij", weighted, rows)
    sizes = np.sqrt(gram.diagonal()) + 1e-150
    scaled = gram / sizes / sizes[:, None] + 1e-13 * np.eye(len(rows))
    return np.linalg.solve(scaled, np.einsum("it,t->i", weighted, y) / sizes) / sizes


def _combined(coefficients: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.einsum("i,it->t", coefficients, rows)


class GapFiller:
    """Centres rows, and fills their gaps as the AR(1) model of x would.

    The filling is linear, so the likelihood can allow for what it does to the spectrum.
    """

    def __init__(self, x: np.ndarray) -> None:
        self.seen = ~np.isnan(x)
        self.gaps = gaps = np.flatnonzero(~self.seen)
        if not gaps.size:
            return
        known = np.flatnonzero(self.seen)
        bulk = np.clip(x[known], quantile(x[known], 0.02), quantile(x[known], 0.98))
        term = np.clip(1 - np.mean(np.diff(bulk) ** 2) / (2 * bulk.var() + 1e-300), 0.001, 0.9999)
        after = np.searchsorted(known, gaps)
        self._sides = known[np.clip([after - 1, after], 0, known.size - 1)]
        pulls = term ** abs(self._sides - gaps) * [after > 0, after < known.size]
        self._weights = pulls * (1 - pulls[::-1] ** 2) / (1 - pulls.prod(axis=0) ** 2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if not self.gaps.size:
            return x - x.mean(axis=-1, keepdims=True)
        filled = x - x[..., self.seen].mean(axis=-1, keepdims=True)
        filled[..., self.gaps] = (self._weights * filled[..., self._sides]).sum(axis=-2)
        return filled

    @property
    def inflation(self) -> float:
        """Of an estimate's variance: runs of gaps make neighbouring ordinates alike."""
        if not self.gaps.size:
            return 1.0
        shares = np.convolve(self.seen, np.ones(12), "valid")
        return float(np.mean(shares**2) / shares.mean() ** 2)


def _filtered(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(2 * x.size, real=True)
    return fft.irfft(fft.rfft(x, size) * fft.rfft(weights, size), size)[: x.size]


def _lagged(x: np.ndarray, order: int) -> np.ndarray:
    """A row for each lag from 1, with zeros before the start."""
    padded = np.concatenate([np.zeros(order), x])
    return np.ndarray((order, x.size), float, padded, strides=(8, 8))[::-1]


class OutlierModel:
    """ARFIMA(8, d, 0) with Cauchy weights, by which outliers are found and taken out.

    As in Chen and Liu (1993), a large residual is put down to a wrong value, a shock that the
    series answers, or a step, by the residuals that follow it. Steps are left in the series.
    `untied` is the share of values that differ from the median, as few of a rare count do.
    """

    def __init__(self, seen: np.ndarray, untied: float) -> None:
        self._seen = seen
        self._bulk = 1 - 0.2 * untied
        self._order = min(_AR_ORDER, seen.size // 24)
        self._reach = math.sqrt(2 * math.log(seen.size)) + 0.8  # in SDs; 4.5 for 1000 values
        self._d = 0.0
        self._ar = np.ones(1)

    def _scale(self, residuals: np.ndarray) -> float:
        return quantile(abs(residuals[self._seen]), self._bulk) / 1.28

    def clean(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x without its outliers, its residuals, and their places, the largest first."""
        order = self._order
        added = self._first_steps(x)
        x = x - _median(x - added)
        rows = np.vstack([_lagged(x, order), np.ones(x.size)])[:, order:]
        residuals = np.zeros(x.size)
        residuals[order:] = x[order:] - _combined(_regress(x[order:], rows), rows)
        is_high = abs(x[:order]) > self._reach * self._scale(x - added)
        starts_high = bool(is_high[-2:].all())
        largest = abs(residuals[self._seen]).max()
        if not is_high.any() and largest < self._reach * self._scale(residuals):
            return x, residuals, np.empty(0, int)

        residuals, shocks = x - added, np.zeros(x.size)
        for _ in range(4):
            residuals, past = self._fit(x - added, residuals + shocks, starts_high)
            scale = self._scale(residuals)
            limit = self._reach * scale
            # Frequent shocks are the series' own tail, and none of them decides.
            tail = min(max(limit, quantile(abs(residuals), 0.99)), 5 * limit)
            weights = np.convolve(fractional_weights(-self._d, x.size), self._ar)[: x.size]
            residuals += _filtered(added, weights)
            errors, steps, shocks = self._classify(residuals, weights, scale, tail)
            previous, added = added, errors + steps.cumsum()
            if abs(added - previous).max() < 2 * scale:
                break
        shocks[:order] += residuals[:order]  # these say nothing, for want of a past
        residuals[:order] = 0.0
        sizes = abs(errors + shocks) * self._seen
        sizes[:order] = abs(x[:order]) * is_high * self._seen[:order]
        places = np.flatnonzero(sizes)
        places = places[np.argsort(-sizes[places], kind="stable")]
        # Many shocks of one sign would leave a trend. The largest two say little of their mean.
        shocks -= sum(sorted(shocks[order:][shocks[order:] != 0], key=abs)[:-2]) / x.size
        return x - errors - self._response(shocks + past), residuals.clip(-limit, limit), places

    def _first_steps(self, x: np.ndarray) -> np.ndarray:
        """The levels between sudden jumps, if they make most of the series' spread; or zeros.

        A fit that ignored them would have a unit root, under which a step looks like a shock.
        """
        jumps = np.diff(x, prepend=x[0])
        edges = np.flatnonzero(abs(jumps) > self._reach * self._scale(jumps)).tolist()
        levels = np.zeros(x.size)
        stretches = itertools.pairwise([0, *edges, x.size])
        lasting = [(start, stop) for start, stop in stretches if stop - start >= _SHORTEST_LEVEL]
        if len(lasting) < 2:
            return levels
        starts = [0, *(start for start, _ in lasting[1:])]
        medians = [_median(x[start:stop]) for start, stop in lasting]
        levels = np.repeat(medians, np.diff([*starts, x.size]))
        share = 1 - _SHORTEST_LEVEL / x.size
        explains_most = quantile(abs(x - _median(x)), share) > 3 * quantile(abs(x - levels), share)
        return (levels - levels[0]) * explains_most

    def _design(self, x: np.ndarray, starts_high: bool) -> tuple[np.ndarray, np.ndarray]:
        """x differenced; and its lags, its mean, and the decays from a shock before its start."""
        weights = fractional_weights(-self._d, x.size)
        short = _filtered(x, weights)
        spans = (1, 4, 16, 64) if starts_high else ()
        decays = [(1 + np.arange(x.size) / span) ** -max(0.5, 1 + self._d) for span in spans]
        return short, np.vstack([_lagged(short, self._order), weights.cumsum(), *decays])

    def _fit(
        self, x: np.ndarray, residuals: np.ndarray, starts_high: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """By reweighted Gauss-Newton steps. Gives the residuals, and the past's part in them."""
        order = self._order
        harmonic = np.append(0.0, 1 / np.arange(1, x.size))
        short, rows = self._design(x, starts_high)
        for step in range(12):
            scale = self._scale(residuals)
            weights = self._seen / (1 + (residuals / (2 * scale)) ** 2)
            weights[:order] = 0.0
            if self._ar.size > 1:
                slope = _filtered(np.convolve(short, self._ar)[: x.size], harmonic)
                move = _regress(short, np.vstack([rows, slope]), weights)[-1]
                self._d = min(max(self._d + min(max(move, -0.3), 0.3), -0.9), 1.5)
                short, rows = self._design(x, starts_high)
            terms = _regress(short, rows, weights)
            self._ar = np.append(1.0, -terms[:order])
            previous, residuals = residuals, short - _combined(terms, rows)
            if step and (abs(residuals - previous) < 0.3 * scale + 0.03 * abs(residuals)).all():
                break
        return residuals, _combined(terms[order + 1 :], rows[order + 1 :])

    def _classify(
        self, residuals: np.ndarray, weights: np.ndarray, scale: float, tail: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The wrong values, the steps and the shocks beyond `tail`, which leave the residuals."""
        n, limit = residuals.size, self._reach * scale
        errors, steps, shocks = np.zeros((3, n))
        step_weights = weights.cumsum()
        echoes = np.array([weights, weights, step_weights, step_weights])[:, :_ECHO]
        # One huge wrong value makes the fitted filter trivial, and would then pass for a shock.
        has_echo = (weights[1:_ECHO] ** 2).sum() > 0.01
        for time in np.flatnonzero(abs(residuals) > limit).tolist():
            after = residuals[time : time + _ECHO]
            if abs(after[0]) <= limit:
                continue
            can_be_step = _SHORTEST_LEVEL <= time <= n - _SHORTEST_LEVEL
            shapes = echoes[: 4 if can_be_step else 2, : after.size]
            sizes = (shapes * after).sum(axis=1) / (shapes * shapes).sum(axis=1)
            sizes[::2] = after[0]  # least squares would be upset by a second outlier
            losses = np.log1p(((after - sizes[:, None] * shapes) / (2 * scale)) ** 2).sum(axis=1)
            losses[2:] += 2
            kind = losses.argmin()
            as_shock = np.log1p((after[1:] / (2 * scale)) ** 2).sum() - 2 * (time < self._order)
            if has_echo and as_shock <= losses[kind]:
                shocks[time] = (after[0] - min(max(after[0], -tail), tail)) * self._seen[time]
                after[0] -= shocks[time]
            elif kind < 2:
                errors[time] = sizes[kind]
                residuals[time : time + 4096] -= sizes[kind] * weights[: min(4096, n - time)]
            else:
                steps[time] = sizes[kind]
                residuals[time:] -= sizes[kind] * step_weights[: n - time]
        times = np.flatnonzero(steps)
        for start, stop in zip(times, times[1:], strict=False):
            if stop - start < _SHORTEST_LEVEL:
                errors[start:stop] += steps[start]
                steps[[start, stop]] = 0.0, steps[start] + steps[stop]
        return errors, steps, shocks

    def _response(self, shocks: np.ndarray) -> np.ndarray:
        """The series that these shocks alone would make. Explosive roots are put on the circle."""
        from scipy.linalg import solve_banded

        roots = np.roots(self._ar)
        ar = np.poly(roots / np.maximum(1, abs(roots))).real.reshape(-1, 1)
        integrated = _filtered(shocks, fractional_weights(self._d, shocks.size))
        return solve_banded((ar.size - 1, 0), np.repeat(ar, shocks.size, axis=1), integrated)


def volatility_inflation(residuals: np.ndarray) -> float:
    """How many times d's variance exceeds that for independent residuals, if it clearly does.

    d's score sums the residuals' products at each lag, and such a product varies more where large
    residuals come together.
    """
    squares = (residuals - residuals.mean()) ** 2
    lags = np.arange(1, 21)
    products = np.einsum("it,t->i", _lagged(squares, lags.size), squares) / (squares.size - lags)
    ratio = (products / lags**1.5).sum() / (1 / lags**1.5).sum() / squares.mean() ** 2
    return max(1.0, ratio - 2 / math.sqrt(squares.size))


@dataclass(frozen=True, eq=False)
class MeanShape:
    """A fitted mean: a polynomial of some degree, steps that start at some indices, or both.

    `price` is the log of the prior odds against it. One that `settles` is a polynomial in log time.
    """

    values: np.ndarray
    price: float
    degree: int = 0
    steps: tuple[int, ...] = ()
    settles: bool = False

    @property
    def terms(self) -> int:
        return self.degree + len(self.steps)


@functools.lru_cache(maxsize=2)
def _polynomials(n: int) -> list[np.ndarray]:
    """Orthonormal, of degrees 1 to 5, in time and in log time."""
    bases = []
    for clock in (np.arange(n), np.log(np.arange(n) + 8)):
        centred = 2 * (clock - clock[0]) / (clock[-1] - clock[0]) - 1
        bases.append(orthonormalised(centred ** np.arange(6)[:, None])[1:])
    return bases


def trend_shapes(x: np.ndarray) -> Iterator[MeanShape]:
    for settles, basis in enumerate(_polynomials(x.size)):
        fits = np.cumsum(np.einsum("it,t->i", basis, x)[:, None] * basis, axis=0)
        for degree in (1, 4) if settles else (1, 2, 5):
            yield MeanShape(fits[degree - 1], 1 + degree + 2 * settles, degree, (), bool(settles))


def step_shapes(x: np.ndarray, sloped: bool = False) -> Iterator[MeanShape]:
    """With ever more steps, by binary segmentation; after each, every step is placed again."""
    n = x.size
    line = _polynomials(n)[0][0]
    sums = np.append(0.0, np.cumsum(x - (line * x).sum() * line if sloped else x))
    shortest = max(_SHORTEST_LEVEL, n // 100)
    edges = [0, n]

    def levels(values: np.ndarray) -> np.ndarray:
        lengths = np.subtract(edges[1:], edges[:-1])
        return np.repeat(np.add.reduceat(values, edges[:-1]) / lengths, lengths)

    while True:
        stretches = zip(edges, edges[1:], strict=False)
        gain, place = max(best_step(sums, *stretch, shortest) for stretch in stretches)
        if gain == 0:
            return
        edges = sorted([*edges, place])
        for k in range(1, len(edges) - 1):
            gain, place = best_step(sums, edges[k - 1], edges[k + 1], shortest)
            edges[k] = place if gain else edges[k]
        values = levels(x)
        if sloped:
            within = line - levels(line)
            values += within * (within * x).sum() / (within * within).sum()
        price = 1 + (len(edges) - 2) * (2 + math.log(n) / 2) + 2 * sloped
        yield MeanShape(values, price, int(sloped), tuple(edges[1:-1]))


@functools.lru_cache(maxsize=2)
def _cosines(n: int) -> np.ndarray:
    return np.cos(np.pi / n * np.arange(1, n))


def flattened(power: np.ndarray, d: float) -> np.ndarray:
    return power * (2 - 2 * _cosines(power.size + 1)) ** d


def _sharpest_peak(power: np.ndarray) -> int | None:
    """The first of two ordinates that stand far above their neighbours, if any do."""
    count = max(1, power.size // _NEIGHBOURS)
    size = power.size // count
    bands = power[: count * size].reshape(count, size)
    medians = np.partition(bands, size // 2)[:, size // 2, None]
    levels = np.log(np.minimum(bands, 15 * medians).mean(axis=1))
    places = (np.arange(power.size) + 0.5) / size - 0.5
    ratios = power / np.exp(np.interp(places, np.arange(count), levels))
    pairs = ratios[8:-1] + ratios[9:]
    return 8 + int(pairs.argmax()) if pairs.max() > 2 * math.log(power.size) + 16 else None


class Cycles(NamedTuple):
    """A sum of fixed sines."""

    values: np.ndarray
    periods: tuple[float, ...]

    def differenced(self) -> "Cycles":
        return Cycles(np.diff(self.values), self.periods) if self.periods else self


NO_CYCLES = Cycles(np.zeros(1), ())


def fixed_cycles(x: np.ndarray, white: np.ndarray, d: float, fill: GapFiller) -> Cycles:
    """Those that stand out of `white`, the ordinates of x flattened by d."""
    n = x.size
    total = np.zeros(n)
    periods: list[float] = []
    while len(periods) < _MOST_CYCLES and (peak := _sharpest_peak(white)):
        rest = fill(x - total)
        nearby = abs(fft.rfft(rest, 8 * n))[4 * peak : 4 * peak + 13]
        periods.append(8 * n / (4 * peak + int(nearby.argmax())))
        angles = 2 * np.pi / periods[-1] * np.arange(n)
        waves = np.array([np.cos(angles), np.sin(angles)])
        waves = np.vstack([waves, waves * np.linspace(-1, 1, n)])  # these correct the period
        total += _combined(_regress(rest, fill(waves)), waves)
        white = flattened(ordinates(fill(x - total)), d)
    return Cycles(total, tuple(periods))


class Gain(NamedTuple):
    """The log of a factor of the spectrum, by ordinate, that is too sharp for the prior."""

    logs: np.ndarray
    price: float
    season: int | None = None
    resonance: float | None = None  # its period


NO_GAIN = Gain(np.zeros(1), 0.0)


def resonant_gains(white: np.ndarray) -> Iterator[Gain]:
    """That of an oscillation whose phase drifts, if a band stands above those on both sides."""
    n = white.size + 1
    best = math.log(n) + 3, 0.0, 0.0, 0.0
    sums = white
    for width in (2.0**k for k in range(1, min(10, n.bit_length() - 5))):
        sums = sums[:-1:2] + sums[1::2]
        if width < 4:
            continue
        pairs = sums[:-1] + sums[1:]
        sides = (pairs[:-2] + pairs[2:]) / 2
        ratios = np.maximum(pairs[8:-5] / np.maximum(sides[3:-8], sides[11:]), 1.0)
        at = ratios.argmax()
        fit = width * (3 * math.log((ratios[at] + 2) / 3) - math.log(ratios[at]))
        best = max(best, (fit, ratios[at], float(at + 9) * width, width))
    _, ratio, centre, width = best
    if width:
        bell = 1 / (1 + ((np.arange(1, n) - centre) / (0.6 * width)) ** 2)
        yield Gain(np.log1p(1.5 * (ratio - 1) * bell), math.log(n), resonance=2 * n / centre)


def seasonal_gains(white: np.ndarray) -> Iterator[Gain]:
    """Two models of a season that drifts, if flattened ordinates show one.

    The first is that of seasonal AR and MA terms, fitted away from frequency zero. The second
    leaves out their roots at zero, which a season or a moving sum need not have.
    """
    n = white.size + 1
    cosines = _cosines(n)
    first = (white * cosines).sum() / white.sum()
    second = 2 * (white * cosines**2).sum() / white.sum() - 1
    ar2 = (second - first**2) / (1 + 1e-12 - first**2)
    ar1 = first * (1 - ar2)
    white = white * ((ar1 - (1 - ar2) * cosines) ** 2 + (1 + ar2) ** 2 * (1 - cosines**2) + 1e-12)
    covariances = fft.dct(np.concatenate([[0.0], white, [0.0]]), 1)
    squares = n * (covariances / covariances[0]) ** 2
    lags = np.arange(3, min(_LONGEST_SEASON, n // 6) + 1)
    scores = squares[lags] + 0.5 * squares[2 * lags] + 0.3 * squares[3 * lags] - 2 * np.log(lags)
    if scores.max() < 10:
        return

    period = int(lags[scores.argmax()])
    turns = np.arange(1, n) * period
    phases = abs((turns + n) % (2 * n) - n) / n
    is_away = turns > n
    bins = np.minimum(phases[is_away] * _PHASES, _PHASES - 1).astype(int)
    sums, counts = (np.bincount(bins, weights, _PHASES) for weights in (white[is_away], None))
    terms = _SEASONAL_TERMS[:, None]
    gains = 1 + terms**2 - 2 * terms * np.cos(np.pi * (np.arange(_PHASES) + 0.5) / _PHASES)
    own = (np.log(gains) * counts).sum(axis=1) / 2
    prices = 2.0 * (_SEASONAL_TERMS != 0)
    fits = -counts.sum() / 2 * np.log(np.einsum("ak,mk->am", gains * sums, 1 / gains))
    fits += (own - prices)[:, None] - (own + prices)
    ar, ma = _SEASONAL_TERMS[list(np.unravel_index(fits.argmax(), fits.shape))]
    waves = np.cos(np.pi * phases)
    logs = np.log((1 + ma**2 - 2 * ma * waves) / (1 + ar**2 - 2 * ar * waves))
    price = 2 * math.log(period) + 1
    yield Gain(logs, price, season=period)
    if max(ar, ma) > 0:
        real_ar, real_ma = np.maximum([ar, ma], 0) ** (1 / period)
        real = (1 + real_ma**2 - 2 * real_ma * cosines) / (1 + real_ar**2 - 2 * real_ar * cosines)
        yield Gain(logs - np.log(real), price + 1.5, season=period)
