"""Hurst's rescaled range, and Lo's modification of it."""

import math

import numpy as np

from ._sums import partial_sums
from .runtime.access import load, load_unchecked, store
from .runtime.lanes import (
    WIDTH,
    Lanes,
    count_from,
    lane_max,
    lane_min,
    lane_sum,
    maximum,
    minimum,
    spread,
    sqrt,
    where,
)
from .runtime.options import inline, kernel, subroutine

# A block whose range is this far below the partial sums has lost too many digits to them.
_CANCELLATION = 2.0**-20


@subroutine
def _block_alone(x: np.ndarray) -> tuple[float, float]:
    """The range and the sum of squares of a block, from its own values only."""
    mean = 0.0
    for value in x:
        mean += value - x[0]
    mean /= x.size
    total = low = high = squares = 0.0
    for value in x:
        step = (value - x[0]) - mean
        total += step
        low, high, squares = min(low, total), max(high, total), squares + step * step
    return high - low, squares


@inline
def _block(
    x: np.ndarray, mean: float, sums: np.ndarray, start: int, size: int, drift: float
) -> tuple[float, float]:
    """The same from the partial sums of x - mean, which rise by `drift` a step over the block."""
    centre, line = mean + drift, count_from(1.0) * drift
    low = high = spread(sums[np.uint64(start)])
    squares = spread(0.0)
    whole = size - size % WIDTH
    for i in range(start, start + whole, WIDTH):
        bridge, step = load_unchecked(sums, i + 1) - line, load_unchecked(x, i) - centre
        low, high, squares = minimum(bridge, low), maximum(bridge, high), squares + step * step
        line += WIDTH * drift
    if whole < size:
        inside, i = count_from(whole) < size, start + whole
        bridge = where(inside, load(sums, i + 1, 0.0) - line, low)
        step = where(inside, load(x, i, 0.0) - centre, 0.0)
        low, high, squares = minimum(bridge, low), maximum(bridge, high), squares + step * step
    return lane_max(high) - lane_min(low), lane_sum(squares)


@kernel
def rescaled_range(x: np.ndarray, means: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """The mean of R/S over the blocks of each size, leaving out constant blocks."""
    n = x.shape[1]
    sums = np.empty(n + 1)
    for row in range(x.shape[0]):
        values, mean = x[row], means[row]
        partial_sums(values, mean, sums)
        for k in range(sizes.size):
            size = sizes[k]
            total, count, inverse = 0.0, 0, 1 / size
            for start in range(0, n - size + 1, size):
                before, after = sums[np.uint64(start)], sums[np.uint64(start + size)]
                span, squares = _block(values, mean, sums, start, size, (after - before) * inverse)
                if span <= _CANCELLATION * (abs(before) + abs(after) + abs(mean)):
                    span, squares = _block_alone(values[start : start + size])
                if squares > 0:
                    total, count = total + span / math.sqrt(squares), count + 1
            out[row, k] = total * math.sqrt(size) / count


@inline
def _interleave(rows: np.ndarray, tile: np.ndarray) -> None:
    """Four rows at a time: all of them could evict each other from the cache."""
    last = len(rows) - 1
    for first in range(0, len(rows), 4):
        for t in range(rows.shape[1]):
            for lane in range(first, first + 4):
                tile[np.uint64(t * WIDTH + lane)] = rows[np.uint64(min(lane, last)), np.uint64(t)]


@inline
def _block_in_lanes(tile: np.ndarray, start: int, size: int) -> tuple[Lanes, Lanes]:
    """The range and the sum of squares of one block of each lane's series."""
    first, total = load_unchecked(tile, start * WIDTH), spread(0.0)
    for t in range(start, start + size):
        total += load_unchecked(tile, t * WIDTH) - first
    centre = first + total * (1 / size)
    total = low = high = squares = spread(0.0)
    for t in range(start, start + size):
        step = load_unchecked(tile, t * WIDTH) - centre
        total += step
        low, high, squares = minimum(low, total), maximum(high, total), squares + step * step
    return high - low, squares


@kernel
def rescaled_range_in_lanes(x: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """The same with a series in each lane, which spares short blocks the sums across lanes."""
    n = x.shape[1]
    tile, means = np.zeros(n * WIDTH), np.empty(WIDTH)
    for first in range(0, x.shape[0], WIDTH):
        rows = x[first : first + WIDTH]
        _interleave(rows, tile)
        for k in range(sizes.size):
            size = sizes[k]
            total = count = spread(0.0)
            for start in range(0, n - size + 1, size):
                span, squares = _block_in_lanes(tile, start, size)
                total += where(squares > 0.0, span / sqrt(squares), 0.0)
                count += where(squares > 0.0, 1.0, 0.0)
            store(means, 0, total * math.sqrt(size) / count)
            for lane in range(len(rows)):
                out[first + lane, k] = means[lane]


@kernel
def modified_rescaled_range(
    x: np.ndarray, means: np.ndarray, lags: np.ndarray, out: np.ndarray
) -> None:
    """Lo's R / (S_q sqrt(n)).

    With Bartlett weights, n (q + 1) S_q^2 is the sum of squares of the moving sums of q + 1
    centred values, the series being padded with zeros. That takes O(n) for any q.
    """
    n = x.shape[1]
    sums = np.empty(n + 1)
    for row in range(x.shape[0]):
        partial_sums(x[row], means[row], sums)
        low = high = spread(0.0)
        for i in range(0, n, WIDTH):
            v = load(sums, i + 1, 0.0)
            low, high = minimum(v, low), maximum(v, high)
        span = lane_max(high) - lane_min(low)
        for k in range(lags.size):
            window = lags[k] + 1
            squares, head = spread(0.0), sums[:window]
            for i in range(0, window, WIDTH):
                v = load(head, i, 0.0)
                squares += v * v
            for i in range(0, n, WIDTH):
                v = load(sums, i + window, 0.0) - load(sums, i, 0.0)
                squares += v * v
            out[row, k] = span * math.sqrt(window / lane_sum(squares))
