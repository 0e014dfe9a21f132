"""What a moving average needs besides its convolution: weights, feedback and the remote past."""

import math

import numpy as np

from .runtime.access import (
    item,
    load,
    load_octet,
    load_quad,
    load_unchecked,
    local_array,
    store,
    store_unchecked,
)
from .runtime.lanes import OCTET, WIDTH, Lanes, broadcast, maximum, repeat_evens, sqrt
from .runtime.options import inline, kernel, lean_kernel
from .runtime.philox import Stream, fill_uniforms
from .runtime.vector_math import exp_in_range
from .series import dot


@kernel
def fractional_weights(d: float, out: np.ndarray) -> None:
    """The power series of (1 - z)^(-d)."""
    weight = 1.0
    for j in range(out.size):
        out[j] = weight
        weight *= (j + d) / (j + 1)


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


# The remote past, as a polynomial in time.

POLYNOMIAL_TERMS = 12

Terms = tuple[Lanes, Lanes]  # an octet and a quad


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


@inline
def _terms(table: np.ndarray, start: int) -> Terms:
    return load_octet(table, start), load_quad(table, start + OCTET)


@inline
def _add_multiple(total: Terms, terms: Terms, factor: float) -> Terms:
    return total[0] + terms[0] * factor, total[1] + terms[1] * factor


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


@inline
def _first_above(rising: np.ndarray, value: float) -> int:
    """The first index whose entry exceeds `value`, or the last index."""
    low, size = 0, rising.size
    while size > 1:
        half = size // 2
        low += half * (rising[low + half - 1] <= value)
        size -= half
    return low


# The tables of a process whose parameters differ from row to row.

_NEAR_LAGS = WIDTH  # of fGn, whose autocorrelation is a series in 1 / lag^2 from there on
_BINOMIAL_TERMS = 7
_TWO_WIDTHS = 2 * WIDTH


@lean_kernel
def arfima_weights(
    d: np.ndarray, ar: np.ndarray, ma: np.ndarray, first: float, lanes: np.ndarray, out: np.ndarray
) -> None:
    """Each row's MA weights, from `first` on. `ar` and `ma` have axes (lag, row).

    The recurrences take WIDTH rows at once, in `lanes`, which holds that many rows of `out`.
    """
    count = out.shape[1]
    for start in range(0, len(out), WIDTH):
        memory = load(d, start, 0.0)
        weight = broadcast(first)
        for j in range(count):
            store_unchecked(lanes, j * WIDTH, weight)
            weight *= (memory + float(j)) * (1 / (j + 1))
        for j in range(count - 1 if len(ma) else 0, 0, -1):
            _add_earlier(ma, start, lanes, j)
        for j in range(1, count if len(ar) else 0):
            _add_earlier(ar, start, lanes, j)
        for row in range(start, min(start + WIDTH, len(out))):
            x = out[row]
            for j in range(count):
                x[j] = lanes[j * WIDTH + row - start]


@inline
def _add_earlier(terms: np.ndarray, start: int, lanes: np.ndarray, j: int) -> None:
    total = load_unchecked(lanes, j * WIDTH)
    for lag in range(min(len(terms), j), 0, -1):
        total += load(terms[lag - 1], start, 0.0) * load_unchecked(lanes, (j - lag) * WIDTH)
    store_unchecked(lanes, j * WIDTH, total)


@lean_kernel
def remote_sums(
    d: np.ndarray,
    stirling: np.ndarray,
    series: np.ndarray,
    lags: np.ndarray,
    blocks: np.ndarray,
    oldest: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each row's remote past at WIDTH times.

    `lags` holds lag + 1, its inverse and its logarithm, at each time, for the blocks' edges and
    then for two lags around the last edge. `blocks` has the mean innovation of each block, and
    `oldest` what multiplies the filter's slope between those two lags.
    """
    count = blocks.shape[1]
    for row in range(len(d)):
        memory, own, terms = d[row], stirling[row], series[row]
        total = broadcast(0.0)
        nearer = _summed_weights(memory, own, terms, lags, 0)
        for block in range(count):
            farther = _summed_weights(memory, own, terms, lags, (block + 1) * WIDTH)
            total += (farther - nearer) * blocks[row, block]
            nearer = farther
        before = _summed_weights(memory, own, terms, lags, (count + 1) * WIDTH)
        after = _summed_weights(memory, own, terms, lags, (count + 2) * WIDTH)
        store_unchecked(out[row], 0, total + (after - before) * load_unchecked(oldest[row], 0))


@inline
def _summed_weights(
    d: float, stirling: np.ndarray, series: np.ndarray, lags: np.ndarray, at: int
) -> Lanes:
    """ARFIMA's `_cumulative_weights`, with Gamma(z + d) / Gamma(z) by Stirling's series."""
    z, inverse = load_unchecked(lags[0], at), load_unchecked(lags[1], at)
    correction = broadcast(0.0)
    for k in range(stirling.size - 1, -1, -1):
        correction = (correction + stirling[k]) * inverse
    ratio = exp_in_range(d * load_unchecked(lags[2], at) + correction)
    if series.size == 1:
        return ratio * series[0]
    top, bottom = broadcast(series[series.size - 1]), broadcast(1.0)
    for k in range(series.size - 1, 0, -1):
        bottom *= z + (d - k)
        top += bottom * series[k - 1]
    return ratio * top / bottom


@lean_kernel
def fgn_autocorrelations(
    hurst: np.ndarray, log_lags: np.ndarray, inverse_squares: np.ndarray, out: np.ndarray
) -> None:
    """The two tables start at lag 1, and reach past the last lag by WIDTH or more."""
    powers, terms = local_array(_TWO_WIDTHS), local_array(WIDTH)
    for row in range(len(hurst)):
        power = 2 * hurst[row]
        x = out[row]
        powers[0] = 0.0
        store_unchecked(powers, 1, exp_in_range(power * load_unchecked(log_lags, 0)))
        x[0] = 1.0
        for lag in range(1, min(_NEAR_LAGS, x.size)):
            x[lag] = (powers[lag - 1] + powers[lag + 1]) / 2 - powers[lag]
        term = 1.0
        for k in range(_BINOMIAL_TERMS):
            term *= (power - 2 * k) * (power - 2 * k - 1) / ((2 * k + 1) * (2 * k + 2))
            terms[k] = term
        for lag in range(_NEAR_LAGS, x.size, WIDTH):
            inverse_square = load_unchecked(inverse_squares, lag - 1)
            total = broadcast(terms[_BINOMIAL_TERMS - 1])
            for k in range(_BINOMIAL_TERMS - 2, -1, -1):
                total = total * inverse_square + terms[k]
            store(x, lag, total * exp_in_range((power - 2) * load_unchecked(log_lags, lag - 1)))


@lean_kernel
def colour(normals: np.ndarray, variances: np.ndarray, spectrum: np.ndarray) -> None:
    """From a circulant's eigenvalues, as complex pairs, to the spectrum of a random series."""
    for row in range(len(normals)):
        z, x = normals[row], spectrum[row]
        x[0] *= 2  # frequencies zero and pi have no imaginary part
        x[x.size - 2] *= 2
        for j in range(0, x.size, WIDTH):
            eigenvalues = maximum(repeat_evens(load(x, j, 0.0)), 0.0)
            store(x, j, sqrt(eigenvalues * variances[row]) * load(z, j, 0.0))
