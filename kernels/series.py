"""Row-wise building blocks of the estimators and tests."""

import math

import numpy as np

from .runtime.access import item, load, prefetch, store
from .runtime.lanes import (
    WIDTH,
    broadcast,
    broadcast_last,
    evens,
    lane_max,
    lane_min,
    lane_sum,
    maximum,
    minimum,
    odds,
    prefix_sums,
    where,
)
from .runtime.options import inline, kernel, lean_kernel, subroutine
from .runtime.vector_math import log

USABLE, CONSTANT, NOT_FINITE, EXTREME = range(4)
PIECE = 1 << 18  # values that are surveyed together, so that threads may share a series
_AHEAD = 256  # a survey is the first to read the data, and short rows hide their order from the CPU
_SAFE_MAGNITUDE = 2.0**200


@inline
def partial_sums(x: np.ndarray, centre: float, out: np.ndarray) -> None:
    """out[t] = sum(x[:t] - centre). `out` holds x.size + 1 values or more."""
    out[0] = 0.0
    carry = broadcast(0.0)
    for i in range(0, x.size, WIDTH):
        local = prefix_sums(load(x, i, centre) - centre)
        store(out, i + 1, local + carry)
        carry += broadcast_last(local)


@subroutine
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = broadcast(0.0)
    for i in range(0, a.size, WIDTH):
        total += load(a, i, 0.0) * load(b, i, 0.0)
    return lane_sum(total)


@lean_kernel
def survey(x: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """For pieces numbered through the rows: the extremes, and the sum about the row's start."""
    per_row = -(-x.shape[1] // PIECE)
    for piece in range(first, stop):
        row, part = divmod(piece, per_row) if per_row > 1 else (piece, 0)
        origin = x[row, 0]
        values = x[row, part * PIECE : (part + 1) * PIECE]
        low, high, total = broadcast(origin), broadcast(origin), broadcast(0.0)
        for i in range(0, values.size, WIDTH):
            prefetch(values, i + _AHEAD)
            v = load(values, i, origin)
            low, high, total = minimum(v, low), maximum(v, high), total + (v - origin)
        out[piece, 0], out[piece, 1], out[piece, 2] = lane_min(low), lane_max(high), lane_sum(total)


@lean_kernel
def screen(
    x: np.ndarray, surveys: np.ndarray, done: int, means: np.ndarray, status: np.ndarray
) -> int:
    """Each row's mean and status; returns how many rows are not plainly usable.

    It surveys the pieces from `done` on. A row is EXTREME if its squares could overflow or vanish.
    """
    survey(x, done, len(surveys), surveys)
    per_row = -(-x.shape[1] // PIECE)
    unusable = 0
    for row in range(len(x)):
        least = most = x[row, 0]
        total = 0.0
        for piece in range(row * per_row, (row + 1) * per_row):
            least, most = min(least, surveys[piece, 0]), max(most, surveys[piece, 1])
            total += surveys[piece, 2]
        means[row] = x[row, 0] + total / x.shape[1]
        size = max(-least, most)
        if not math.isfinite(size) or (size < _SAFE_MAGNITUDE and math.isnan(means[row])):
            status[row] = NOT_FINITE
        elif not 1 / _SAFE_MAGNITUDE < size < _SAFE_MAGNITUDE and size > 0:
            status[row] = EXTREME
        else:
            status[row] = CONSTANT if least == most else USABLE
        unusable += status[row] != USABLE
    return unusable


@lean_kernel
def centre_rows(x: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
    """x - means, padded with zeros to the length of `out`."""
    for row in range(x.shape[0]):
        values, target, mean = x[row], out[row], means[row]
        for i in range(0, values.size, WIDTH):
            store(target, i, load(values, i, mean) - mean)
        for i in range(values.size, target.size, WIDTH):
            store(target, i, broadcast(0.0))


@lean_kernel
def squared_modulus(z: np.ndarray, first: int, out: np.ndarray) -> None:
    """|z[first + j]|^2, for complex rows given as (real, imaginary) pairs."""
    for row in range(out.shape[0]):
        pairs, target = z[row], out[row]
        for j in range(0, target.size, WIDTH):
            at = 2 * (first + j)
            a, b = load(pairs, at, 0.0), load(pairs, at + WIDTH, 0.0)
            store(target, j, evens(a * a, b * b) + odds(a * a, b * b))


@lean_kernel
def log_regression(curve: np.ndarray, weights: np.ndarray, offset: float, out: np.ndarray) -> None:
    """offset + weights . log(curve[row, : weights.size]); NaN unless every point is positive."""
    for row in range(curve.shape[0]):
        points = curve[row, : weights.size]
        total = broadcast(0.0)
        for j in range(0, weights.size, WIDTH):
            v = load(points, j, 1.0)
            total += where((v > 0.0) & (v < math.inf), log(v), math.nan) * load(weights, j, 0.0)
        out[row, 0] = offset + lane_sum(total)


@lean_kernel
def autocorrelations(x: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
    """Sample autocorrelations at lags 1, 2, ..., summed directly."""
    for row in range(x.shape[0]):
        values, mean = x[row], means[row]
        variance = 0.0
        for lag in range(out.shape[1] + 1):
            total = broadcast(0.0)
            for i in range(0, values.size - lag, WIDTH):
                total += (load(values, i, mean) - mean) * (load(values, i + lag, mean) - mean)
            if lag == 0:
                variance = lane_sum(total)
            else:
                out[row, lag - 1] = lane_sum(total) / variance


@kernel
def to_memory(typical: np.ndarray, errors: np.ndarray, out: np.ndarray) -> None:
    """Replace each lag-one autocorrelation r in out[0] by d = r / (1 + r), and give its error.

    `errors` are those of the `typical` estimates. They are interpolated as by `np.interp`, but all
    rows bisect in step, so that none waits.
    """
    rows = out.shape[1]
    below = np.empty(rows, np.int64)
    for row in range(rows):
        out[0, row, 0] /= 1 + out[0, row, 0]
        below[row] = 0
    count = typical.size - 1
    while count > 1:
        half = count >> 1
        for row in range(rows):
            below[row] += half * (item(typical, below[row] + half) <= out[0, row, 0])
        count -= half
    for row in range(rows):
        d, k = out[0, row, 0], below[row]
        if d < typical[0] or d >= typical[-1]:
            out[1, row, 0] = errors[0] if d < typical[0] else errors[-1]
        else:
            share = (d - typical[k]) / (typical[k + 1] - typical[k])
            out[1, row, 0] = errors[k] + share * (errors[k + 1] - errors[k])


@kernel
def rising_pairs(orders: np.ndarray, out: np.ndarray) -> None:
    """How many pairs are in rising order in each permutation of 0 .. n - 1, by a Fenwick tree."""
    n = orders.shape[1]
    seen = np.empty(n + 1, np.int64)
    for row in range(orders.shape[0]):
        seen[:] = 0
        pairs = 0
        for value in orders[row]:
            node = value
            while node > 0:
                pairs += seen[node]
                node &= node - 1
            node = value + 1
            while node <= n:
                seen[node] += 1
                node += node & -node
        out[row] = pairs


@lean_kernel
def sum_pieces(of_pieces: np.ndarray, out: np.ndarray) -> None:
    """Each row of `out` is the sum of an equal run of rows."""
    per_row = len(of_pieces) // len(out)
    for row in range(len(out)):
        for k in range(out.shape[1]):
            total = 0.0
            for piece in range(row * per_row, (row + 1) * per_row):
                total += of_pieces[piece, k]
            out[row, k] = total
