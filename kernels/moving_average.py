"""The parts of a moving average that its convolution leaves out: the remote past and outliers."""

import numpy as np

from .runtime.access import item, load, load_quad, store, store_unchecked
from .runtime.lanes import WIDTH, spread, spread_quad
from .runtime.options import lean_kernel

POLYNOMIAL_TERMS = 12


@lean_kernel
def combine(draws: np.ndarray, table: np.ndarray, offset: np.ndarray, out: np.ndarray) -> None:
    """draws @ table + offset, in the polynomial's columns of a flattened table that has WIDTH."""
    for row in range(draws.shape[0]):
        z = draws[row]
        low, middle, high = load_quad(offset, 0), load_quad(offset, 4), load_quad(offset, 8)
        # Two sets of sums take turns, so that neither waits for its last term.
        resting = spread_quad(0.0), spread_quad(0.0), spread_quad(0.0)
        for k in range(z.size):
            low += load_quad(table, k * WIDTH) * item(z, k)
            middle += load_quad(table, k * WIDTH + 4) * item(z, k)
            high += load_quad(table, k * WIDTH + 8) * item(z, k)
            (low, middle, high), resting = resting, (low, middle, high)
        store_unchecked(out[row], 0, low + resting[0])
        store_unchecked(out[row], 4, middle + resting[1])
        store_unchecked(out[row], 8, high + resting[2])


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
