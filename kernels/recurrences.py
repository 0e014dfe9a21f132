"""Filters whose output feeds back."""

import numpy as np

from ._options import kernel


@kernel
def rational_filter(
    numerator: np.ndarray, denominator: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """denominator(B) out = numerator(B) x from zeros, along each row; denominator[0] is 1."""
    for row in range(x.shape[0]):
        for t in range(x.shape[1]):
            total = 0.0
            for k in range(min(numerator.size, t + 1)):
                total += numerator[k] * x[row, t - k]
            for k in range(min(denominator.size - 1, t), 0, -1):
                total -= denominator[k] * out[row, t - k]
            out[row, t] = total


@kernel
def fractional_weights(d: np.ndarray, out: np.ndarray) -> None:
    """The power series of (1 - z)^(-d[row])."""
    for row in range(out.shape[0]):
        weight = 1.0
        for j in range(out.shape[1]):
            out[row, j] = weight
            weight *= (j + d[row]) / (j + 1)
