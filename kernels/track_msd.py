"""The time-averaged MSD of tracks that lie end to end, by (frame, axis), with NaN in the gaps."""

import math

import numpy as np

from .runtime.options import kernel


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


@kernel
def curves(joined: np.ndarray, ends: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    """By (track, lag); NaN where no two positions are that far apart."""
    start = 0
    for track in range(ends.size):
        for column in range(lags.size):
            lag = lags[column]
            total = 0.0
            pairs = 0
            for t in range(start, ends[track] - lag):
                square = 0.0
                for axis in range(joined.shape[1]):
                    square += (joined[t + lag, axis] - joined[t, axis]) ** 2
                if not math.isnan(square):
                    total += square
                    pairs += 1
            out[track, column] = total / pairs if pairs else math.nan
        start = ends[track]
