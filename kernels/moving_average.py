"""What a convolution leaves out of a moving average: the remote past, and feedback."""

import math

import numpy as np

from .runtime.access import item, load, load_octet, load_quad, store, store_unchecked
from .runtime.lanes import OCTET, WIDTH, Lanes, broadcast
from .runtime.options import inline, kernel, lean_kernel
from .runtime.philox import Stream, fill_uniforms
from .series import dot

# The parts of a moving average that its convolution leaves out: the remote past and outliers.


POLYNOMIAL_TERMS = 12

Terms = tuple[Lanes, Lanes]  # an octet and a quad


@inline
def _terms(table: np.ndarray, start: int) -> Terms:
    return load_octet(table, start), load_quad(table, start + OCTET)


@inline
def _add_multiple(total: Terms, terms: Terms, factor: float) -> Terms:
    return total[0] + terms[0] * factor, total[1] + terms[1] * factor


@lean_kernel
def combine(draws: np.ndarray, table: np.ndarray, offset: np.ndarray, out: np.ndarray) -> None:
    """draws @ table + offset, in the polynomial's columns of a flattened table that has WIDTH.

    Four rows take turns, so that no sum waits for its last term.
    """
    last = len(draws) - 1
    for row in range(0, len(draws), 4):
        rows = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
        a = b = c = d = _terms(offset, 0)
        for k in range(draws.shape[1]):
            terms = _terms(table, k * WIDTH)
            a = _add_multiple(a, terms, item(draws[rows[0]], k))
            b = _add_multiple(b, terms, item(draws[rows[1]], k))
            c = _add_multiple(c, terms, item(draws[rows[2]], k))
            d = _add_multiple(d, terms, item(draws[rows[3]], k))
        for k, total in enumerate((a, b, c, d)):
            store_unchecked(out[rows[k]], 0, total[0])
            store_unchecked(out[rows[k]], OCTET, total[1])


@lean_kernel
def add_polynomial(coefficients: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Add each row's polynomial, lowest power first, at `points`."""
    for row in range(out.shape[0]):
        c = coefficients[row]
        x = out[row]
        for t in range(0, x.size, WIDTH):
            u = load(points, t, 0.0)
            square = u * u
            even, odd = broadcast(c[POLYNOMIAL_TERMS - 2]), broadcast(c[POLYNOMIAL_TERMS - 1])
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


@inline
def _first_above(rising: np.ndarray, value: float) -> int:
    """The first index whose entry exceeds `value`, or the last index."""
    low, size = 0, rising.size
    while size > 1:
        half = size // 2
        low += half * (rising[low + half - 1] <= value)
        size -= half
    return low


@kernel
def add_jumps(
    stream: Stream,
    cells: np.ndarray,
    blocks: np.ndarray,
    masses: np.ndarray,
    sizes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add a Poisson process of jumps to each row of block sums.

    The rows of `cells` are the expected jumps up to each cell's end, the chance that a draw in the
    cell is a jump, and the jump's weight in the cell's block. `masses` accumulates the chances of
    `sizes`, largest first.
    """
    ends, chances, weights = cells[0], cells[1], cells[2]
    waits, picks = np.empty(WIDTH), np.empty(WIDTH)
    for row in range(out.shape[0]):
        arrival = 0.0
        position = 0
        while arrival < ends[-1]:
            fill_uniforms(stream, row, position, WIDTH, waits, picks)
            position += WIDTH
            for i in range(WIDTH):
                arrival -= math.log(waits[i])
                if arrival >= ends[-1]:
                    break
                cell = _first_above(ends, arrival)
                size = sizes[_first_above(masses, picks[i] * chances[cell])]
                out[row, blocks[cell]] += weights[cell] * size


# Filters whose output feeds back.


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


@kernel
def durbin_levinson(correlations: np.ndarray, partials: np.ndarray) -> None:
    """The partial autocorrelations, from lag 0."""
    n = correlations.size
    weights = np.empty(n)
    reversed_weights = np.empty(n)
    partials[0] = variance = 1.0
    for t in range(n - 1):
        forward, backward = weights[:t], reversed_weights[n - t :]
        partial = (correlations[t + 1] - dot(backward, correlations[1 : t + 1])) / variance
        for i in range(0, t, WIDTH):
            a, b = load(forward, i, 0.0), load(backward, i, 0.0)
            store(forward, i, a - partial * b)
            store(backward, i, b - partial * a)
        weights[t] = reversed_weights[n - t - 1] = partials[t + 1] = partial
        variance *= 1 - partial * partial
