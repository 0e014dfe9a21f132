"""The parts of a moving average that its convolution leaves out: the remote past and outliers."""

import numpy as np

from .runtime.access import item, load, load_unchecked, store
from .runtime.lanes import WIDTH, spread
from .runtime.options import lean_kernel

POLYNOMIAL_TERMS = 12


@lean_kernel
def combine(draws: np.ndarray, table: np.ndarray, offset: np.ndarray, out: np.ndarray) -> None:
    """draws @ table + offset, for a flattened table of WIDTH columns, adding in a fixed order."""
    for row in range(draws.shape[0]):
        z = draws[row]
        total = load_unchecked(offset, 0)
        other = spread(0.0)  # two sums, so that neither waits for its last term
        for k in range(z.size):
            total, other = other, total + load_unchecked(table, k * WIDTH) * item(z, k)
        store(out[row], 0, total + other)


@lean_kernel
def add_polynomial(coefficients: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Add each row's polynomial, lowest power first, at `points`."""
    for row in range(out.shape[0]):
        c = coefficients[row]
        x = out[row]
        for t in range(0, x.size, WIDTH):
            u = load(points, t, 0.0)
            square = u * u
            even, odd = spread(c[POLYNOMIAL_TERMS - 2]), spread(c[POLYNOMIAL_TERMS - 1])
            for k in range(POLYNOMIAL_TERMS - 4, -1, -2):
                even, odd = even * square + c[k], odd * square + c[k + 1]
            store(x, t, load(x, t, 0.0) + (even + odd * u))


@lean_kernel
def convolve_outliers(
    z: np.ndarray, limit: float, weights: np.ndarray, past: int, out: np.ndarray
) -> None:
    """Take the values beyond `limit` out of z, and add their part of the convolution directly."""
    for row in range(z.shape[0]):
        for s in range(z.shape[1]):
            value = z[row, s]
            if abs(value) > limit:
                z[row, s] = 0.0
                x = out[row, max(0, s - past) :]
                reach = weights[max(0, past - s) :]
                for t in range(min(x.size, reach.size)):
                    x[t] += value * reach[t]
