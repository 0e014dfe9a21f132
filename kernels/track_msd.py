"""The time-averaged MSD of tracks that lie end to end, by (frame, axis), with NaN in the gaps."""

import math

import numpy as np

from .runtime.access import load
from .runtime.lanes import WIDTH, lane_sum, spread
from .runtime.options import inline, kernel


@kernel
def standardise(joined: np.ndarray, ends: np.ndarray, remove_drift: bool) -> None:
    """Bring each track to unit size in place, and take out its mean step if asked."""
    start = 0
    for stop in ends:
        largest = 0.0
        first = last = -1
        for t in range(start, stop):
            total = 0.0
            for axis in range(joined.shape[1]):
                total += abs(joined[t, axis]) / 4
            if not math.isnan(total):
                largest = max(largest, total)
                first = t if first < 0 else first
                last = t
        if largest > 0 and last > first:
            for axis in range(joined.shape[1]):
                moved = joined[last, axis] / largest - joined[first, axis] / largest
                drift = moved / (last - first) if remove_drift else 0.0
                for t in range(start, stop):
                    joined[t, axis] = joined[t, axis] / largest - drift * (t - first)
        start = stop


@inline
def _mean_square_with_gaps(track: np.ndarray, lag: int) -> float:
    total = 0.0
    pairs = 0
    for t in range(len(track) - lag):
        square = 0.0
        for axis in range(track.shape[1]):
            square += (track[t + lag, axis] - track[t, axis]) ** 2
        if not math.isnan(square):
            total += square
            pairs += 1
    return total / pairs if pairs else math.nan


@inline
def _squared_distance(earlier: np.ndarray, later: np.ndarray) -> float:
    total = spread(0.0)
    for i in range(0, later.size, WIDTH):
        step = load(later, i, 0.0) - load(earlier, i, 0.0)
        total += step * step
    return lane_sum(total)


@kernel
def curves(joined: np.ndarray, ends: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    """By (track, lag); NaN where no two positions are that far apart."""
    axes = joined.shape[1]
    flat = joined.reshape(-1)
    start = 0
    for track in range(ends.size):
        stop = ends[track]
        for column in range(lags.size):
            lag = lags[column]
            mean = math.nan
            if lag < stop - start:
                earlier = flat[start * axes : (stop - lag) * axes]
                later = flat[(start + lag) * axes : stop * axes]
                mean = _squared_distance(earlier, later) / (stop - start - lag)
            if math.isnan(mean):
                mean = _mean_square_with_gaps(joined[start:stop], lag)
            out[track, column] = mean
        start = stop
