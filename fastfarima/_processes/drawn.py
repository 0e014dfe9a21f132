"""Simulating a block of series whose parameters differ from row to row.

A row is the series that the process's own sampler gives for that row's parameters, to rounding. But
a sampler takes hundreds of times as long to build its tables as to draw a short series, so here
kernels build the tables of a whole block. The process is a copy whose drawn fields are arrays.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._compute.convolution import Convolution
from .._compute.fft import fast_length, real_plans
from .._compute.parallel import Workspace, block_rows
from .._core.seeds import Stream
from .._noise.base import Law
from .._noise.stable import Stable, attractor
from ..kernels import draws
from ..kernels import moving_average as kernels
from ..kernels.runtime.lanes import WIDTH
from . import remote_past
from .arfima import ARFIMA, EXPANSION_TERMS, decay_time, largest_partial, least_past
from .base import Process
from .fractional_noise import FGN
from .samplers import OUTLIER, VERY_HEAVY, near_past, sum_rows

_LONGEST = 1 << 15  # from there on, a sampler for each row costs little more
_STIRLING_TERMS = 8
_LEAST_ALPHA = 1.02  # nearer to 1, stable draws need another formula


def can_fill(process: Process, fields: set[str], n: int, options: Mapping[str, Any]) -> bool:
    """Whether `fill` takes this process with these `fields` drawn. It has none drawn yet."""
    if n > _LONGEST or options.keys() - {"integrate", "presample", "exact"}:
        return False
    if isinstance(process, ARFIMA) and options.get("exact"):
        return fields == {"d"} and not process.ar and not process.ma
    return isinstance(process, ARFIMA | FGN)


def fill(
    process: Any, options: Mapping[str, Any], stream: Stream, out: np.ndarray, work: Workspace
) -> np.ndarray:
    """Returns a mask of the rows that are left to the process's own sampler."""
    rows = len(out)
    left = np.zeros(rows, bool)
    if isinstance(process, FGN):
        hurst, scale = _by_row(rows, process.H, process.scale)
        _fill_gaussian(functools.partial(_fgn_autocorrelations, hurst), scale**2, stream, out, work)
    elif options.get("exact"):
        left = _fill_exact(process, stream, out, work)
    else:
        left = _Filters(process, out.shape, options.get("presample", True)).fill(stream, out, work)
    sum_rows(out, options.get("integrate", 0))
    return left


def is_unstable(process: Any, rows: int) -> np.ndarray:
    """`Process._instability`, for each row."""
    if not isinstance(process, ARFIMA):
        return np.zeros(rows, bool)
    d, alpha = _by_row(rows, process.d, _row_noise(process.noise, rows).alpha)
    has_stable_ar = largest_partial(_polynomials(-_by_row(rows, *process.ar))) < 1
    return ((d >= 1 - 1 / alpha - 1e-12) & ~_is_arma(d)) | ~has_stable_ar


def _is_arma(d: np.ndarray) -> np.ndarray:
    return (d <= 0) & (d == np.floor(d))


def _polynomials(terms: np.ndarray) -> np.ndarray:
    """Each row's 1 + terms[0] z + ..., from terms with axes (lag, row)."""
    return _by_row(terms.shape[1], 1.0, *terms).T


def _by_row(rows: int, *values: Any) -> np.ndarray:
    """Axes (which value, row)."""
    table = np.empty((len(values), rows))
    for own, value in zip(table, values, strict=True):
        own[:] = value
    return table


# Gaussian series, by circulant embedding.


def _fill_gaussian(
    autocorrelations: Callable[[slice, np.ndarray], None],
    variances: np.ndarray,
    stream: Stream,
    out: np.ndarray,
    work: Workspace,
) -> None:
    """As `Circulant` does, for models whose shortest embedding has no negative eigenvalue."""
    key, replicate, _ = stream
    length = fast_length(2 * out.shape[1] - 2)
    half = length // 2
    plans = real_plans(length, work)
    variances = variances * (0.5 / length)
    for span, count in plans.spans(len(out)):
        lags = work.buffer("autocorrelations", count, half + 1)
        autocorrelations(span, lags)
        plans.signal[:count, : half + 1] = lags
        plans.signal[:count, half + 1 :] = lags[:, -2:0:-1]
        plans.forward()
        normals = work.buffer("innovations", count, length + 2)
        draws.normal((key, replicate + span.start, 0), 0, np.ones(1), 0.0, normals)
        kernels.colour(normals, variances[span], plans.spectrum)
        plans.backward()
        out[span] = plans.signal[:count, : out.shape[1]]


def _fgn_autocorrelations(hurst: np.ndarray, span: slice, out: np.ndarray) -> None:
    kernels.fgn_autocorrelations(hurst[span], *_lag_tables(out.shape[1]), out)


@functools.lru_cache(maxsize=8)
def _lag_tables(count: int) -> tuple[np.ndarray, np.ndarray]:
    lags = np.arange(1.0, count + 2 * WIDTH)
    return np.log(lags), lags**-2


def _fill_exact(process: ARFIMA, stream: Stream, out: np.ndarray, work: Workspace) -> np.ndarray:
    from scipy.special import gammaln

    [d] = _by_row(len(out), process.d)

    def autocorrelations(span: slice, lags: np.ndarray) -> None:
        k = np.arange(1, lags.shape[1])
        lags[:, 0] = 1.0
        np.cumprod((k - 1 + d[span, None]) / (k - d[span, None]), axis=1, out=lags[:, 1:])

    variances = process.noise.variance * np.exp(gammaln(1 - 2 * d) - 2 * gammaln(1 - d))
    _fill_gaussian(autocorrelations, variances, stream, out, work)
    return d <= -0.5  # these may need a longer embedding


# ARFIMA series, as moving averages.


class _Filters:
    """An ARFIMA filter for each row, applied as `MovingAverage` applies one."""

    def __init__(self, process: ARFIMA, shape: tuple[int, ...], presample: bool) -> None:
        rows, self._n = shape
        [self._d] = _by_row(rows, process.d)
        self._ar = _by_row(rows, *process.ar)
        self._ma = _by_row(rows, *process.ma)
        self._noise = _row_noise(process.noise, rows)
        self._left = self._noise.left | (abs(self._d) > 1)
        self._pasts = np.zeros(rows, int)
        if presample:
            self._find_pasts(process.noise)
        else:
            self._left |= np.isinf(decay_time(_polynomials(-self._ar)))

    def _find_pasts(self, noise: Law) -> None:
        """Give each row the near past that its own sampler would take."""
        ar, ma = _polynomials(-self._ar), _polynomials(self._ma)
        least = least_past(self._d, ar, ma, self._noise.alpha)
        self._left |= (least > _LONGEST) | ~self._noise.is_near_limit(self._d)
        is_white = (self._d == 0) & ~self._ar.any(axis=0) & ~self._ma.any(axis=0)
        waiting = ~(is_white | self._left)
        while waiting.any():
            past = near_past(noise, self._n, least[waiting].min())
            self._pasts[waiting & (least < past + 1)] = past
            waiting &= least >= past + 1

    def fill(self, stream: Stream, out: np.ndarray, work: Workspace) -> np.ndarray:
        usable = ~self._left
        out[self._left] = 0.0
        for past in np.unique(self._pasts[usable]).tolist():
            rows = np.flatnonzero(usable & (self._pasts == past))
            x = out if len(rows) == len(out) else work.buffer("one past", len(rows), self._n)
            step = max(WIDTH, block_rows(self._n + past))
            for start in range(0, len(rows), step):
                span = slice(start, start + step)
                self._convolve(stream, rows[span], past, x[span], work)
            if past:
                self._add_remote_past(stream, rows, past, x, work)
            if x is not out:
                out[rows] = x
        return self._left

    def _convolve(
        self, stream: Stream, rows: np.ndarray, past: int, out: np.ndarray, work: Workspace
    ) -> None:
        count = self._n + past
        convolution = Convolution(self._n + count - 1)
        weights = work.buffer("weights", len(rows), count)
        lanes = work.vector("weights in lanes", count * WIDTH)
        terms = (each.take(rows, axis=1) for each in (self._ar, self._ma))
        kernels.arfima_weights(self._d[rows], *terms, convolution.normalisation, lanes, weights)
        innovations = self._noise.innovations(stream, rows, count, work)
        if self._noise.alpha[rows].min() < VERY_HEAVY:
            self._left[rows] |= self._noise.has_outliers(rows, innovations)
        convolution.apply(innovations, convolution.spectrum(weights, work), past, out, work)

    def _add_remote_past(
        self, stream: Stream, rows: np.ndarray, past: int, out: np.ndarray, work: Workspace
    ) -> None:
        """The sum that `RemotePast` takes from its table, block by block."""
        points, lags, counts, edges, to_polynomial = _remote_geometry(past, self._n)
        d = self._d[rows]
        alpha = self._noise.alpha[rows]
        power = 1 / (alpha[0] if type(self._noise) is _RowNoise else alpha[:, None])
        sums = self._noise.block_sums(stream, rows, len(counts) + 1, work)
        has_none = _is_arma(d)
        excess = np.where(has_none, 1.0, alpha * (1 - d) - 1)
        sums[has_none] = 0.0
        blocks = sums[:, :-1] * np.exp(np.log(counts) * (power - 1))
        oldest = (sums[:, -1] * excess ** (-1 / alpha) / 0.004)[:, None] * edges ** (power - 1)
        at_nodes = work.buffer("remote values", len(rows), WIDTH)
        kernels.remote_sums(d, _stirling(d), self._series(rows), lags, blocks, oldest, at_nodes)
        coefficients = work.buffer("remote polynomial", len(rows), WIDTH)
        kernels.combine(at_nodes, to_polynomial, np.zeros(WIDTH), coefficients)
        kernels.add_polynomial(coefficients, points, out)

    def _series(self, rows: np.ndarray) -> np.ndarray:
        """The terms of `_cumulative_weights`: ma / ar in powers of 1 - z, over Gamma(d + 1 - k)."""
        from scipy.special import rgamma

        count = EXPANSION_TERMS if len(self._ar) else min(len(self._ma) + 1, EXPANSION_TERMS)
        top = _about_one(self._ma[:, rows], count)
        bottom = _about_one(-self._ar[:, rows], len(self._ar) + 1)
        d = self._d[rows]
        inverse_gamma = rgamma(d + 1)
        terms = np.empty((len(rows), count))
        for k in range(count):
            for lag in range(1, min(k, len(self._ar)) + 1):
                top[k] -= bottom[lag] * top[k - lag]
            top[k] /= bottom[0]
            terms[:, k] = top[k] * inverse_gamma
            inverse_gamma *= d - k
        return terms


@functools.lru_cache(maxsize=16)
def _remote_geometry(past: int, n: int) -> tuple[np.ndarray, ...]:
    """What the remote pasts of all rows share. The nodes are padded to WIDTH with the last."""
    points, angles, nodes = remote_past.interpolation_nodes(past, n)
    nodes = np.pad(nodes, (0, WIDTH - nodes.size), "edge")
    ages = remote_past.block_ages(past, n)
    edges = ages[-1] + nodes
    z = np.vstack([np.add.outer(ages, nodes), 0.998 * edges, 1.002 * edges]).ravel() + 1
    to_polynomial = np.zeros((WIDTH, WIDTH))
    to_polynomial[: angles.size, : angles.size] = remote_past.interpolate(
        np.eye(angles.size), angles
    )
    return points, np.array([z, 1 / z, np.log(z)]), np.diff(ages), edges, to_polynomial.ravel()


def _about_one(terms: np.ndarray, count: int) -> np.ndarray:
    """The first coefficients of 1 + terms[0] z + ..., in powers of 1 - z."""
    out = np.zeros((count, terms.shape[1]))
    out[0] = 1.0
    for lag, term in enumerate(terms, 1):
        for k in range(min(lag + 1, count)):
            out[k] += (-1) ** k * math.comb(lag, k) * term
    return out


def _stirling(d: np.ndarray) -> np.ndarray:
    """c_k in log Gamma(z + d) - log Gamma(z) = d log z + c_1 / z + c_2 / z^2 + ..., by row."""
    total = np.zeros((_STIRLING_TERMS, len(d)))
    for of_power in _stirling_polynomials()[::-1]:
        total += of_power[:, None]
        total *= d
    return total.T.copy()


@functools.cache
def _stirling_polynomials() -> np.ndarray:
    """Axes (power of d, k), both from 1. c_k is a Bernoulli polynomial less its constant term."""
    from scipy.special import bernoulli

    numbers = bernoulli(_STIRLING_TERMS + 1)
    table = np.zeros((_STIRLING_TERMS + 1, _STIRLING_TERMS))
    for k in range(1, _STIRLING_TERMS + 1):
        for power in range(1, k + 2):
            term = math.comb(k + 1, power) * numbers[k + 1 - power]
            table[power - 1, k - 1] = (-1) ** (k + 1) * term / (k * (k + 1))
    return table


# The innovations, whose law may be one for all rows or differ by row.


def _row_noise(law: Any, rows: int) -> "_RowNoise":
    if not any(isinstance(getattr(law, f.name), np.ndarray) for f in dataclasses.fields(law)):
        return _RowNoise(law, law.tail_index, rows)
    is_stable = isinstance(law, Stable) and law.parameterization == "S1"
    return _StableByRow(law, rows) if is_stable else _LawByRow(law, rows)


class _RowNoise:
    """The innovations of each row, from one law."""

    def __init__(self, law: Any, alpha: Any, rows: int) -> None:
        self._law = law
        [self.alpha] = _by_row(rows, alpha)
        self.left = self.alpha < _LEAST_ALPHA

    def is_near_limit(self, d: np.ndarray) -> np.ndarray:
        """For each row. A row that is not is left to its own sampler."""
        return np.full(len(d), remote_past.is_near_limit(self._law, 0.5))

    def innovations(
        self, stream: Stream, rows: np.ndarray, count: int, work: Workspace
    ) -> np.ndarray:
        return self._draw(stream, rows, count, work, is_limit=False)

    def block_sums(
        self, stream: Stream, rows: np.ndarray, count: int, work: Workspace
    ) -> np.ndarray:
        return self._draw((*stream[:2], remote_past.CHANNEL), rows, count, work, is_limit=True)

    def has_outliers(self, rows: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        """Whether a draw is so large that an FFT would spread its rounding over the row."""
        is_large = abs(innovations).max(axis=1) > OUTLIER * self._units(rows)
        return is_large & (self.alpha[rows] < VERY_HEAVY)

    def _units(self, rows: np.ndarray) -> Any:
        return self._law._bulk[1]

    def _draw(
        self, stream: Stream, rows: np.ndarray, count: int, work: Workspace, is_limit: bool
    ) -> np.ndarray:
        """Kernels take consecutive replicates, so close rows are drawn with those between."""
        key, replicate, channel = stream
        first, stop = int(rows[0]), int(rows[-1]) + 1
        if stop - first > 8 * len(rows):
            singly = (self._draw(stream, row, count, work, is_limit) for row in rows[:, None])
            return np.concatenate([each.copy() for each in singly])
        out = work.buffer("innovations", stop - first, count)
        self._fill((key, replicate + first, channel), first, out, is_limit)
        return out if len(out) == len(rows) else out[rows - first]

    def _fill(self, stream: Stream, first: int, out: np.ndarray, is_limit: bool) -> None:
        _fill_centred(self._law, stream, out, is_limit)


class _StableByRow(_RowNoise):
    """A centred stable law is its own limit."""

    def __init__(self, law: Any, rows: int) -> None:
        super().__init__(law, law.alpha, rows)
        self.left |= self.alpha == 2  # these are drawn as normal
        zeta = law.beta * np.tan(np.pi / 2 * self.alpha)
        self._parameters = _by_row(rows, self.alpha, zeta, law.scale).T.copy()

    def is_near_limit(self, d: np.ndarray) -> np.ndarray:
        return np.ones(len(d), bool)

    def _units(self, rows: np.ndarray) -> Any:
        return self._parameters[rows, 2]

    def _fill(self, stream: Stream, first: int, out: np.ndarray, is_limit: bool) -> None:
        draws.stable_rows(stream, self._parameters[first : first + len(out)], out)


class _LawByRow(_RowNoise):
    def __init__(self, law: Any, rows: int) -> None:
        fields = {field.name: getattr(law, field.name) for field in dataclasses.fields(law)}
        drawn = {name: v.tolist() for name, v in fields.items() if isinstance(v, np.ndarray)}
        laws = [
            type(law)(**fields | dict(zip(drawn, own, strict=True)))
            for own in zip(*drawn.values(), strict=True)
        ]
        super().__init__(laws, [own.tail_index for own in laws], rows)

    def is_near_limit(self, d: np.ndarray) -> np.ndarray:
        return np.array(list(map(remote_past.is_near_limit, self._law, d.tolist())))

    def _units(self, rows: np.ndarray) -> Any:
        return np.array([self._law[row]._bulk[1] for row in rows])

    def _fill(self, stream: Stream, first: int, out: np.ndarray, is_limit: bool) -> None:
        key, replicate, channel = stream
        for row in range(len(out)):
            own = key, replicate + row, channel
            _fill_centred(self._law[first + row], own, out[row : row + 1], is_limit)


def _fill_centred(law: Law, stream: Stream, out: np.ndarray, is_limit: bool) -> None:
    if is_limit:
        attractor(law)._fill(stream, 0, 0.0, out)
    else:
        law._fill(stream, 0, -law._centre, out)
