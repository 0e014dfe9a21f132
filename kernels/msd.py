"""The sample mean-squared displacement."""

import numpy as np

from .runtime.access import load, load_unchecked, store_unchecked
from .runtime.lanes import WIDTH, count_from, lane_sum, spread, where
from .runtime.options import inline, kernel, lean_kernel

PIECE = 1 << 14  # displacements that start in one piece of a series are summed together


@inline
def _add_squares(values: np.ndarray, starts: int, lags: int, totals: np.ndarray) -> None:
    """Displacements grow from the increments, so a distant path loses no digits."""
    n = values.size
    whole = max(0, min(starts, n - lags + 1)) & (-2 * WIDTH)
    for i in range(0, whole, 2 * WIDTH):
        a = b = spread(0.0)
        for lag in range(lags):
            a += load_unchecked(values, i + lag)
            b += load_unchecked(values, i + lag + WIDTH)
            total = load_unchecked(totals, lag * WIDTH)
            store_unchecked(totals, lag * WIDTH, total + a * a + b * b)
    for i in range(whole, starts, WIDTH):
        a = spread(0.0)
        room = n - count_from(i)
        for lag in range(min(lags, n - i)):
            a = where(room > lag, a + load(values, i + lag, 0.0), 0.0)
            store_unchecked(totals, lag * WIDTH, load_unchecked(totals, lag * WIDTH) + a * a)


@lean_kernel
def msd_of_increments(
    x: np.ndarray, first: int, stop: int, totals: np.ndarray, out: np.ndarray
) -> None:
    """Each piece's share of the MSD at lags 1, 2, ... `totals` has WIDTH values for each lag."""
    n = x.shape[1]
    lags = out.shape[1]
    per_row = -(-n // PIECE)
    for piece in range(first, stop):
        row, part = divmod(piece, per_row)
        values = x[row, part * PIECE :]
        for lag in range(lags):
            store_unchecked(totals, lag * WIDTH, spread(0.0))
        _add_squares(values, min(PIECE, values.size), lags, totals)
        for lag in range(lags):
            out[piece, lag] = lane_sum(load_unchecked(totals, lag * WIDTH)) / (n - lag)


@kernel
def msd_of_paths(paths: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    for row in range(paths.shape[0]):
        for k in range(lags.size):
            count = paths.shape[1] - lags[k]
            early, late = paths[row, :count], paths[row, lags[k] :]
            total = spread(0.0)
            for i in range(0, count, WIDTH):
                step = load(late, i, 0.0) - load(early, i, 0.0)
                total += step * step
            out[row, k] = lane_sum(total) / count
