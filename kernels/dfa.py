"""Detrended fluctuation analysis."""

import math

import numpy as np

from ._sums import partial_sums
from .runtime.access import load, load_unchecked, store
from .runtime.lanes import WIDTH, Lanes, count_from, lane_sum, spread, sqrt, where
from .runtime.options import inline, kernel

_LONGEST_SHORT_BLOCK = 48


@inline
def _long_block(x: np.ndarray, centre: float, basis: np.ndarray, walk: np.ndarray) -> float:
    """The residual sum of squares of one block, vectorised along time."""
    partial_sums(x, centre, walk)
    rest = walk[1 : x.size + 1]
    along = spread(0.0)
    for i in range(0, x.size, WIDTH):
        along += load(rest, i, 0.0) * load(basis[0, : x.size], i, 0.0)
    for degree in range(basis.shape[0]):
        # Take out this degree, and project on the next; after the last, on the residual itself.
        weight, along = lane_sum(along), spread(0.0)
        last = degree == basis.shape[0] - 1
        this, following = basis[degree, : x.size], basis[degree + 1 - last, : x.size]
        for i in range(0, x.size, WIDTH):
            residual = load(rest, i, 0.0) - weight * load(this, i, 0.0)
            store(rest, i, residual)
            along += residual * (residual if last else load(following, i, 0.0))
    return lane_sum(along)


@inline
def _short_blocks(x: np.ndarray, size: int, basis: np.ndarray, tile: np.ndarray) -> Lanes:
    """The residual sums of squares of up to WIDTH blocks, one in each lane."""
    blocks = min(WIDTH, x.size // size)
    for lane in range(blocks):
        for t in range(size):
            tile[np.uint64(t * WIDTH + lane)] = x[np.uint64(lane * size + t)]
    # The fit absorbs a constant step, so each block's first value serves as its centre.
    centre, walk, along = load_unchecked(tile, 0), spread(0.0), spread(0.0)
    for t in range(size):
        walk += load_unchecked(tile, t * WIDTH) - centre
        store(tile, t * WIDTH, walk)
        along += walk * basis[0, t]
    for degree in range(basis.shape[0]):
        weight, along = along, spread(0.0)
        last = degree == basis.shape[0] - 1
        for t in range(size):
            residual = load_unchecked(tile, t * WIDTH) - weight * basis[degree, t]
            store(tile, t * WIDTH, residual)
            along += residual * (residual if last else spread(basis[degree + 1 - last, t]))
    return where(count_from(0.0) < blocks, along, 0.0)


@kernel
def fluctuation(
    x: np.ndarray, basis: np.ndarray, pooled: bool, column: int, out: np.ndarray
) -> None:
    """F for one block size, given orthonormal polynomials on a block as the rows of `basis`.

    It is the mean of the blocks' root mean squares or, if `pooled`, the root of their mean square.
    """
    size = basis.shape[1]
    blocks = x.shape[1] // size
    scratch = np.zeros(size * WIDTH if size <= _LONGEST_SHORT_BLOCK else size + 1)
    for row in range(x.shape[0]):
        values, total = x[row], 0.0
        if size <= _LONGEST_SHORT_BLOCK:
            totals = spread(0.0)
            for first in range(0, blocks, WIDTH):
                squares = _short_blocks(values[first * size :], size, basis, scratch)
                totals += squares if pooled else sqrt(squares)
            total = lane_sum(totals)
        else:
            for start in range(0, blocks * size, size):
                square = _long_block(values[start : start + size], values[start], basis, scratch)
                total += square if pooled else math.sqrt(square)
        mean = total / blocks
        out[row, column] = math.sqrt(mean / size) if pooled else mean / math.sqrt(size)
