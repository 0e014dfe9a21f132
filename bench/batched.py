"""The same work in batched NumPy, in blocks that fit the cache.

`arfima`, `pvar` and `study` use the published algorithms. Their `_tuned` forms use fastfarima's,
and so measure what compiling alone gains.
"""

import functools
import os
import tempfile
from collections.abc import Callable

import numpy as np
from scipy import fft

from . import settings
from .settings import ALPHA, BETA, HURST, MSD_LAGS, PVAR_LAG, D

Function = Callable[..., np.ndarray]
_rng = np.random.Generator(np.random.SFC64(1))
_BLOCK_VALUES = 1 << 15
_NEAR_PAST, _FAR_DRAWS, _FAR_RANK = 48, 114, 10


def _by_blocks(estimator: Function) -> Function:
    def blocked(x: np.ndarray) -> np.ndarray:
        step = max(1, _BLOCK_VALUES // x.shape[1])
        return np.concatenate([estimator(x[k : k + step]) for k in range(0, len(x), step)])

    return blocked


def _in_blocks(generator: Function) -> Function:
    def blocked(rows: int, n: int) -> np.ndarray:
        step = max(1, _BLOCK_VALUES // n)
        return np.concatenate([generator(min(step, rows - k), n) for k in range(0, rows, step)])

    return blocked


def _slope(scales: np.ndarray | list[int], curve: np.ndarray | list[np.ndarray]) -> np.ndarray:
    centred = np.log(scales) - np.log(scales).mean()
    return centred @ np.log(curve) / (centred @ centred)


def _sums(x: np.ndarray) -> np.ndarray:
    path = np.zeros((len(x), x.shape[1] + 1))
    np.cumsum(x, axis=1, out=path[:, 1:])
    return path


def _squares(x: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i", x, x)


def _chambers(rows: int, n: int, beta: float = 0.0) -> np.ndarray:
    v, w = _rng.uniform(-np.pi / 2, np.pi / 2, (rows, n)), _rng.standard_exponential((rows, n))
    zeta = beta * np.tan(np.pi * ALPHA / 2)
    t = ALPHA * v + np.arctan(zeta)
    size = (np.cos(v - t) / w) ** (1 / ALPHA - 1) / np.cos(v) ** (1 / ALPHA)
    return (1 + zeta**2) ** (0.5 / ALPHA) * np.sin(t) * size


stable = _in_blocks(functools.partial(_chambers, beta=BETA))


def normal(rows: int, n: int) -> np.ndarray:
    return _rng.standard_normal((rows, n))


def exponential(rows: int, n: int) -> np.ndarray:
    return _rng.standard_exponential((rows, n))


def lognormal(rows: int, n: int) -> np.ndarray:
    return np.exp(normal(rows, n))


def student(rows: int, n: int) -> np.ndarray:
    return _rng.standard_t(4, (rows, n))


def pareto(rows: int, n: int) -> np.ndarray:
    return np.expm1(exponential(rows, n) / 2.5)


def _weights(d: float, terms: int) -> np.ndarray:
    j = np.arange(1, terms)
    return np.cumprod(np.append(1, (j - 1 + d) / j))


@functools.cache
def _response(d: float, terms: int, length: int) -> np.ndarray:
    return fft.rfft(_weights(d, terms), length)


@_in_blocks
def arfima(rows: int, n: int) -> np.ndarray:
    terms = settings.truncation(n)
    spectrum = fft.rfft(_chambers(rows, n + terms)) * _response(D, terms, n + terms)
    return fft.irfft(spectrum, overwrite_x=True)[:, :n]


@functools.cache
def _far_factors(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The blocks of the remote past, as a product of low rank."""
    ages = np.geomspace(_NEAR_PAST, 2000 * n, _FAR_DRAWS + 1)
    middles = (ages[1:] + ages[:-1])[:, None] / 2 + np.arange(n)
    weights = _weights(D, 10**4)[-1] * (middles / 10**4) ** (D - 1)
    weights *= np.diff(ages)[:, None] ** (1 / ALPHA)
    basis = np.linalg.eigh(weights @ weights.T)[1][:, -_FAR_RANK:]
    return basis, basis.T @ weights


@_in_blocks
def arfima_tuned(rows: int, n: int) -> np.ndarray:
    count, (basis, shapes) = n + _NEAR_PAST, _far_factors(n)
    length, z = fft.next_fast_len(n + count - 1, True), _chambers(rows, count + _FAR_DRAWS)
    spectrum = fft.rfft(z[:, :count], length) * _response(D, count, length)
    return fft.irfft(spectrum, length)[:, _NEAR_PAST:count] + z[:, count:] @ basis @ shapes


@functools.cache
def _fgn_deviations(half: int) -> np.ndarray:
    powers = abs(np.arange(-1.0, half + 2)) ** (2 * HURST)
    deviations = np.sqrt(half * fft.dct(np.diff(powers, 2) / 2, 1).clip(0))
    deviations[[0, -1]] *= np.sqrt(2)
    return deviations


@_in_blocks
def fgn(rows: int, n: int) -> np.ndarray:
    half = fft.next_fast_len(n, True)
    return fft.irfft(normal(rows, 2 * half + 2).view(complex) * _fgn_deviations(half))[:, :n]


@_by_blocks
def fracdiff(x: np.ndarray) -> np.ndarray:
    length = fft.next_fast_len(2 * (n := x.shape[1]) - 1, True)
    return fft.irfft(fft.rfft(x, length) * _response(-D, n, length), length)[:, :n]


@_by_blocks
def msd(x: np.ndarray) -> np.ndarray:
    path, lags = _sums(x), list(range(1, MSD_LAGS + 1))
    curve = [_squares(path[:, k:] - path[:, :-k]) / (path.shape[1] - k) for k in lags]
    return (_slope(lags, curve) - 1) / 2


@_by_blocks
def rs(x: np.ndarray) -> np.ndarray:
    sizes, curve = settings.rs_blocks(n := x.shape[1]), []
    for size in sizes:
        blocks = x[:, : n - n % size].reshape(len(x), -1, size)
        blocks = blocks - blocks.mean(axis=2, keepdims=True)
        ranges = np.ptp(blocks.cumsum(axis=2), axis=2)
        curve.append((ranges / np.sqrt(_squares(blocks) / size)).mean(axis=1))
    return _slope(sizes, curve) - 0.5


@_by_blocks
def mrs(x: np.ndarray) -> np.ndarray:
    path, lags = _sums(x - x.mean(axis=1, keepdims=True)), settings.mrs_lags(x.shape[1])
    curve = []
    for w in np.add(lags, 1):
        moving = path[:, w:] - path[:, :-w]
        curve.append((_squares(moving) + _squares(path[:, :w]) + _squares(path[:, -w:])) / w)
    return _slope(lags, curve) / 2


@_by_blocks
def firt(x: np.ndarray) -> np.ndarray:
    path, scales = _sums(x), settings.firt_scales(x.shape[1])
    logs = [np.log(abs(np.diff(path[:, ::scale], 3))).mean(axis=1) for scale in scales]
    return _slope(scales, np.exp(logs))


def _log_sizes(x: np.ndarray) -> list[np.ndarray]:
    x = x[:, : x.shape[1] // PVAR_LAG * PVAR_LAG]
    return [np.log(abs(steps)) for steps in (x, x.reshape(len(x), -1, PVAR_LAG).sum(axis=2))]


@_by_blocks
def pvar(x: np.ndarray) -> np.ndarray:
    """Over H = 0.01, ..., 0.99."""
    (fine, coarse), grid = _log_sizes(x), np.arange(1, 100) / 100
    with np.errstate(all="ignore"):
        ratios = [np.exp(coarse / H).sum(axis=1) / np.exp(fine / H).sum(axis=1) for H in grid]
        return grid[np.nanargmin(abs(np.log(ratios)), axis=0)]


@_by_blocks
def pvar_tuned(x: np.ndarray) -> np.ndarray:
    """By four Newton steps."""
    logs, p = _log_sizes(x), np.full(len(x), 1.5)
    for _ in range(4):
        powers = [np.exp(p[:, None] * v) for v in logs]
        totals = [w.sum(axis=1) for w in powers]
        fine, coarse = (np.einsum("ij,ij->i", w, v) for w, v in zip(powers, logs, strict=True))
        p -= np.log(totals[1] / totals[0]) / (coarse / totals[1] - fine / totals[0])
    return 1 / p


@_by_blocks
def lag1(x: np.ndarray) -> np.ndarray:
    x = x - x.mean(axis=1, keepdims=True)
    r = np.einsum("ij,ij->i", x[:, 1:], x[:, :-1]) / _squares(x)
    return r / (1 + r)


@_by_blocks
def gph(x: np.ndarray) -> np.ndarray:
    j = np.arange(1, settings.frequencies(x.shape[1], 0.5) + 1)
    return -_slope(np.sin(np.pi * j / x.shape[1]), abs(fft.rfft(x)[:, j]).T)


def _study(simulate: Function, index: Function, rows: int, n: int) -> np.ndarray:
    def block(count: int, n: int) -> np.ndarray:
        x = simulate(count, n)
        return np.transpose([msd(x), index(x), rs(x)])

    with tempfile.TemporaryFile() as file:
        np.save(file, estimates := _in_blocks(block)(rows, n).T)
        os.fsync(file.fileno())
    return estimates


study = functools.partial(_study, arfima, pvar)
study_tuned = functools.partial(_study, arfima_tuned, pvar_tuned)
