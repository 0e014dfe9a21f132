"""The sample mean-squared displacement."""

import numpy as np

from .runtime.access import load, load_quad, load_unchecked, store_unchecked
from .runtime.lanes import QUAD, WIDTH, Lanes, count_from, lane_sum, spread, spread_quad, where
from .runtime.options import inline, kernel, lean_kernel

PIECE = 1 << 14  # displacements that start in one piece of a series are summed together
_FEW_LAGS = 10

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def _five_lags(values: np.ndarray, i: int, move: Lanes, totals: Five) -> tuple[Lanes, Five]:
    a = move + load_quad(values, i)
    b = a + load_quad(values, i + 1)
    c = b + load_quad(values, i + 2)
    d = c + load_quad(values, i + 3)
    e = d + load_quad(values, i + 4)
    t0, t1, t2, t3, t4 = totals
    return e, (t0 + a * a, t1 + b * b, t2 + c * c, t3 + d * d, t4 + e * e)


@inline
def _in_registers(values: np.ndarray, starts: int, totals: np.ndarray) -> int:
    """The first ten lags, from as many starts as reach them all. Gives that number."""
    whole = max(0, min(starts, values.size - _FEW_LAGS + 1)) & -QUAD
    zero = spread_quad(0.0)
    early = late = (zero, zero, zero, zero, zero)
    for i in range(0, whole, QUAD):
        move, early = _five_lags(values, i, -zero, early)
        move, late = _five_lags(values, i + 5, move, late)
    for lag in range(5):
        store_unchecked(totals, lag * WIDTH, early[lag])
        store_unchecked(totals, (lag + 5) * WIDTH, late[lag])
    return whole


@inline
def _in_memory(values: np.ndarray, starts: int, lags: int, totals: np.ndarray) -> int:
    """The same for any number of lags."""
    whole = max(0, min(starts, values.size - lags + 1)) & (-2 * WIDTH)
    for i in range(0, whole, 2 * WIDTH):
        a = b = spread(0.0)
        for lag in range(lags):
            a += load_unchecked(values, i + lag)
            b += load_unchecked(values, i + lag + WIDTH)
            total = load_unchecked(totals, lag * WIDTH)
            store_unchecked(totals, lag * WIDTH, total + a * a + b * b)
    return whole


@inline
def _add_squares(values: np.ndarray, starts: int, lags: int, totals: np.ndarray) -> None:
    """Displacements grow from the increments, so a distant path loses no digits."""
    if lags <= _FEW_LAGS:
        done = _in_registers(values, starts, totals)
    else:
        done = _in_memory(values, starts, lags, totals)
    n = values.size
    for i in range(done, starts, WIDTH):
        move = spread(0.0)
        room = where(count_from(i) < starts, n - count_from(i), 0.0)
        for lag in range(min(lags, n - i)):
            move = where(room > lag, move + load(values, i + lag, 0.0), 0.0)
            store_unchecked(totals, lag * WIDTH, load_unchecked(totals, lag * WIDTH) + move * move)


@lean_kernel
def msd_of_increments(
    x: np.ndarray, first: int, stop: int, totals: np.ndarray, out: np.ndarray
) -> None:
    """Each piece's share of the MSD at lags 1, 2, ... `totals` has lanes for 10 lags more."""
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
