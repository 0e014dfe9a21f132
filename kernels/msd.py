"""The sample mean-squared displacement."""

import numpy as np

from .runtime.access import load, load_unchecked, store, store_unchecked
from .runtime.lanes import WIDTH, count_from, lane_sum, spread, where
from .runtime.options import kernel


@kernel
def msd_of_increments(x: np.ndarray, out: np.ndarray) -> None:
    """Lags 1, 2, ... Displacements grow from the increments, so a distant path loses no digits."""
    n, lags = x.shape[1], out.shape[1]
    totals = np.empty(lags * WIDTH)
    whole = max(0, n - lags + 1) // (2 * WIDTH) * (2 * WIDTH)
    for row in range(x.shape[0]):
        values = x[row]
        for lag in range(lags):
            store(totals, lag * WIDTH, spread(0.0))
        for i in range(0, whole, 2 * WIDTH):
            a = b = spread(0.0)
            for lag in range(lags):
                a += load_unchecked(values, i + lag)
                b += load_unchecked(values, i + lag + WIDTH)
                total = load_unchecked(totals, lag * WIDTH)
                store_unchecked(totals, lag * WIDTH, total + a * a + b * b)
        for i in range(whole, n, WIDTH):
            a = spread(0.0)
            for lag in range(min(lags, n - i)):
                a = where(count_from(i + lag) < n, a + load(values, i + lag, 0.0), 0.0)
                store(totals, lag * WIDTH, load_unchecked(totals, lag * WIDTH) + a * a)
        for lag in range(lags):
            out[row, lag] = lane_sum(load_unchecked(totals, lag * WIDTH)) / (n - lag)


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
