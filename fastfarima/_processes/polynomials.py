"""Lag polynomials: (1 - ar_1 B - ...) and (1 + ma_1 B + ...), lowest power first."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.arrays import for_kernel
from ..kernels import recurrences


def ar_polynomial(ar: Sequence[float]) -> np.ndarray:
    return np.array([1.0, *(-term for term in ar)])


def ma_polynomial(ma: Sequence[float]) -> np.ndarray:
    return np.array([1.0, *ma])


def largest_partial(polynomial: np.ndarray) -> np.ndarray:
    """The largest |partial autocorrelation| along the last axis: below 1 when all roots lie
    outside the unit circle."""
    terms = polynomial[..., 1:]
    largest = np.zeros(polynomial.shape[:-1])
    with np.errstate(all="ignore"):
        while terms.shape[-1]:
            last = terms[..., -1:]
            rest = terms[..., :-1]
            largest = np.fmax(largest, abs(last[..., 0]))
            terms = (rest - last * rest[..., ::-1]) / (1 - last**2)
    return largest


def from_partials(partials: np.ndarray) -> np.ndarray:
    """The AR coefficients that have these partial autocorrelations."""
    ar = np.empty(0)
    for partial in partials:
        ar = np.append(ar - partial * ar[::-1], partial)
    return ar


def to_partials(ar: Sequence[float] | np.ndarray) -> np.ndarray:
    terms = np.array(ar, float)
    partials = []
    while terms.size:
        last = terms[-1]
        partials.append(last)
        terms = (terms[:-1] + last * terms[-2::-1]) / (1 - last**2)
    return np.array(partials[::-1])


def decay_time(polynomial: np.ndarray) -> float:
    """The lags over which the power series of 1/polynomial shrinks by a factor of e."""
    rate = max(abs(np.roots(polynomial)), default=0.0)
    if rate == 0:
        return 0.0
    return math.inf if rate >= 1 else -1 / math.log(rate)


def rational_filter(numerator: np.ndarray, denominator: np.ndarray, x: np.ndarray) -> np.ndarray:
    """numerator(B) / denominator(B) applied from zeros along the last axis."""
    rows = for_kernel(x.reshape(-1, x.shape[-1]))
    out = np.empty_like(rows)
    recurrences.rational_filter(numerator, denominator, rows, out)
    return out.reshape(x.shape)


def fractional_weights(d: float, count: int) -> np.ndarray:
    """The first `count` terms of (1 - B)^(-d)."""
    out = np.empty((1, count))
    recurrences.fractional_weights(np.array([float(d)]), out)
    return out[0]


def squared_gain(polynomial: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return abs(np.polynomial.polynomial.polyval(np.exp(-1j * angles), polynomial)) ** 2
