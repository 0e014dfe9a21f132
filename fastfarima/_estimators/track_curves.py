"""The MSD of each of many tracks, summed over its axes."""

from collections.abc import Sequence

import numpy as np

from ..kernels import track_msd


def end_to_end(tracks: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A copy of the positions as one array, and where each track ends in it."""
    widths = {track.shape[1] for track in tracks}
    if len(widths) > 1:
        tracks = [np.pad(track, [(0, 0), (0, max(widths) - track.shape[1])]) for track in tracks]
    joined = np.ascontiguousarray(np.concatenate(tracks), float)
    return joined, np.cumsum([len(track) for track in tracks])


def msd_curves(joined: np.ndarray, ends: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """By (track, lag), from the pairs of frames that touch no gap."""
    out = np.empty((ends.size, len(lags)))
    track_msd.curves(joined, ends, np.array(lags), out)
    return out
