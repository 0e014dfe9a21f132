"""The residuals of an ARFIMA filter started from zeros, with their derivatives.

A point is d, the partial autocorrelations of the AR and MA polynomials, and the series' level.
Row a of `slopes` is the residuals' derivative in coordinate a.
"""

import numpy as np

from .runtime.access import item
from .runtime.options import subroutine


@subroutine
def differencing_weights(d: float, out: np.ndarray) -> None:
    """The power series of (1 - z)^d."""
    weight = 1.0
    for t in range(out.size):
        out[t] = weight
        weight *= (t - d) / (t + 1)


@subroutine
def remove_level(
    d: float, level: float, residuals: np.ndarray, in_d: np.ndarray, in_level: np.ndarray
) -> None:
    """Take (1 - B)^d of a constant from the residuals, and its derivative from theirs."""
    filtered = 1.0
    derivative = 0.0
    for t in range(residuals.size):
        residuals[t] -= level * filtered
        in_d[t] -= level * derivative
        in_level[t] = -filtered
        inverse = 1 / (t + 1)
        derivative = derivative * (1 - d * inverse) - filtered * inverse
        filtered *= 1 - d * inverse


@subroutine
def lag_polynomials(partials: np.ndarray, out: np.ndarray) -> None:
    """Row 0 is 1 - ar_1 B - ...; row 1 + k is its derivative in partial k."""
    order = partials.size
    for row in range(order + 1):
        terms = out[row]
        terms[0] = 1.0
        for k in range(order):
            # The polynomial is linear in each partial, so a difference is the derivative.
            partial = partials[k] + (row == k + 1)
            terms[k + 1] = 0.0
            for i in range((k + 3) // 2):
                low, high = terms[i], terms[k + 1 - i]
                terms[i] = low - partial * high
                terms[k + 1 - i] = high - partial * low
        for i in range(order + 1 if row else 0):
            terms[i] -= out[0, i]


@subroutine
def _multiply(polynomial: np.ndarray, factor: float, x: np.ndarray, out: np.ndarray) -> None:
    """factor polynomial(B) x; `out` may be x."""
    for t in range(x.size - 1, -1, -1):
        total = 0.0
        for k in range(min(polynomial.size, t + 1)):
            total += item(polynomial, k) * item(x, t - k)
        out[t] = factor * total


@subroutine
def _divide(polynomial: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """x / polynomial(B); `out` may be x."""
    for t in range(x.size):
        total = x[t]
        for k in range(min(polynomial.size - 1, t), 0, -1):
            total -= item(polynomial, k) * item(out, t - k)
        out[t] = total


@subroutine
def apply_arma(
    ar: np.ndarray, ma: np.ndarray, residuals: np.ndarray, slopes: np.ndarray, scratch: np.ndarray
) -> None:
    """Filter what fractional differencing left, given both `lag_polynomials`."""
    p, q = len(ar) - 1, len(ma) - 1
    _divide(ma[0], residuals, residuals)
    for k in range(1, p + 1):
        _multiply(ar[k], 1.0, residuals, slopes[k])
    _multiply(ar[0], 1.0, residuals, residuals)
    _divide(ma[0], residuals, scratch)
    for k in range(1, q + 1):
        _multiply(ma[k], -1.0, scratch, slopes[p + k])
    for a in (0, p + q + 1):
        _divide(ma[0], slopes[a], slopes[a])
        _multiply(ar[0], 1.0, slopes[a], slopes[a])


@subroutine
def weighted_cepstrum(
    polynomials: np.ndarray,
    sign: float,
    weights: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """sign times the sum of w_j c_j, with log polynomial(z) = sum c_j z^j, and its gradient.

    The rows of `weights` are w_j and w_j / j, from the last lag down to 0.
    """
    last = scratch.size - 1
    _divide(polynomials[0], weights[0], scratch)
    for a in range(gradient.size):
        gradient[a] = 0.0
        for k in range(1, len(polynomials)):
            gradient[a] += sign * polynomials[1 + a, k] * scratch[last - k]
    _divide(polynomials[0], weights[1], scratch)
    total = 0.0
    for k in range(1, len(polynomials)):
        total += k * polynomials[0, k] * scratch[last - k]
    return sign * total
