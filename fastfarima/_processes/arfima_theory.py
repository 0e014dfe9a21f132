"""Lag polynomials, (1 - ar_1 B - ...) and (1 + ma_1 B + ...), and closed forms for ARFIMA."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._compute.machine import require_memory
from .._data.arrays import for_kernel
from ..kernels import moving_average as recurrences

# Lag polynomials: (1 - ar_1 B - ...) and (1 + ma_1 B + ...), lowest power first.


def ar_polynomial(ar: Sequence[float]) -> np.ndarray:
    return np.array([1.0, *(-term for term in ar)])


def ma_polynomial(ma: Sequence[float]) -> np.ndarray:
    return np.array([1.0, *ma])


def without_unit_roots(polynomial: np.ndarray) -> tuple[np.ndarray, int]:
    """The polynomial over its factors 1 - z, and how many it had."""
    count = 0
    while polynomial[-1] == 0:
        polynomial = polynomial[:-1]
    while polynomial.size > 1 and abs(polynomial.sum()) <= 1e-14 * abs(polynomial).sum():
        polynomial = polynomial.cumsum()[:-1].round(14)
        count += 1
    return polynomial, count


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
    """The first `count` terms of (1 - B)^(-d) (Hosking 1981)."""
    out = np.empty((1, count))
    recurrences.fractional_weights(np.array([float(d)]), out)
    return out[0]


def squared_gain(polynomial: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return abs(np.polynomial.polynomial.polyval(np.exp(-1j * angles), polynomial)) ** 2


# Closed forms for ARFIMA filters, given d and the two lag polynomials.


EXPANSION_TERMS = 10


def weights(d: float, ar: np.ndarray, ma: np.ndarray, count: int) -> np.ndarray:
    """The power series of ma(z) / ar(z) (1 - z)^-d."""
    require_memory(24 * count, f"a filter of {count:,} weights", "ask for fewer")
    fractional = fractional_weights(d, count)
    return fractional if ar.size == ma.size == 1 else rational_filter(ma, ar, fractional)


def settling_lags(ar: np.ndarray, ma: np.ndarray) -> int:
    """The lag from which the ARMA part has died out, and `cumulative_weights` holds."""
    return math.ceil(min(settling(decay_time(ar), ar.size - 1, ma.size - 1), 1e18))


def settling(decay: Any, p: int, q: int) -> Any:
    """The same unrounded, from one decay time or an array of them."""
    return (20 + 3 * p) * decay + 12 * q


def cumulative_weights(d: float, ar: np.ndarray, ma: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The sum of the weights up to large real lags.

    Expanding ma/ar in powers of (1 - z) makes the filter a sum of purely fractional ones, of
    orders d, d - 1, ... The series is asymptotic in lag / decay time.
    """
    from scipy.special import poch, rgamma

    flip = np.polynomial.Polynomial([1, -1])
    top, bottom = (np.polynomial.Polynomial(terms)(flip).coef for terms in (ma, ar))
    impulse = np.eye(1, EXPANSION_TERMS)[0]
    series = rational_filter(top / bottom[0], bottom / bottom[0], impulse)
    total = np.zeros_like(lags)
    for k in np.flatnonzero(series):
        if k - d < lags.min() - 2:
            total += series[k] * rgamma(d + 1 - k) * poch(lags + 1, d - k)
    return total


def fractional_autocorrelation(d: float, count: int) -> np.ndarray:
    k = np.arange(1, count)
    return np.cumprod(np.append(1.0, (k - 1 + d) / (k - d)))


def autocovariance(d: float, ar: np.ndarray, ma: np.ndarray, count: int) -> np.ndarray:
    """For unit noise: that of ARFIMA(0, d, 0), through the ARMA filter forwards and backwards."""
    margin = 2 * settling_lags(ar, ma)
    require_memory(
        64 * (count + margin), "this autocovariance", "keep AR roots off the unit circle"
    )
    variance = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    fractional = variance * fractional_autocorrelation(d, count + margin)
    if not margin:
        return fractional
    both_sides = np.concatenate([fractional[margin:0:-1], fractional])
    filtered = rational_filter(ma, ar, rational_filter(ma, ar, both_sides)[::-1])[::-1]
    return filtered[margin : margin + count].copy()


def codifference(d: float, ar: np.ndarray, ma: np.ndarray, alpha: float, lag: int) -> float:
    """For unit symmetric stable noise: 2 |c|^alpha - |c shifted by lag - c|^alpha."""
    count = max(1 << 16, 40 * lag, 40 * settling_lags(ar, ma))
    c = weights(d, ar, ma, count + lag + 1)
    powers = abs(c) ** alpha
    gaps = abs(c[lag:] - c[: c.size - lag]) ** alpha

    def total(terms: np.ndarray, position: float, decay: float) -> float:
        """Past its end, the series is a power law that has reached `position`."""
        return terms[:-1].sum() + terms[-1] * (position / (decay - 1) + 0.5)

    norm = total(powers, count + lag + d / 2, alpha * (1 - d))
    return 2 * norm - powers[:lag].sum() - total(gaps, count + lag / 2, alpha * (2 - d))
