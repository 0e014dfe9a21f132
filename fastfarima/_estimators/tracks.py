"""Estimators that take all of a track's axes at once, with its missing frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._compute.parallel import Workspace, for_each_span
from ..kernels import variations as msd
from ..kernels.variations import standardise
from .base import Estimator, slope_weights
from .likelihood.noisy_fbm import Moves, NoisyFBM, UnusableTrack
from .scaling.variations import MSD, _arfima_bias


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
    msd.curves(joined, ends, np.array(lags), out)
    return out


TRACK_METHODS = ("noisy_fbm", "msd")
_SPAN_FRAMES = {"noisy_fbm": 2000, "msd": 50_000}  # in a thread's turn
_TRACKS_FOR_DRIFT = 500
_ROUNDING = 1e-28  # of the MSD of a track of unit size


def estimate_tracks(
    estimator: Estimator, tracks: Sequence[np.ndarray], threads: int = 1
) -> tuple[np.ndarray, dict[int, str]]:
    """Results as `apply` gives them, for positions by (frame, axis); and why a track has none."""
    results = np.full((2, len(tracks), 1), np.nan)
    reasons: dict[int, str] = {}

    def by_likelihood(start: int, stop: int, _: Workspace) -> None:
        assert isinstance(estimator, NoisyFBM)
        for row in range(start, stop):
            try:
                results[:, row, 0] = estimator.of_positions(tracks[row])
            except UnusableTrack as reason:
                reasons[row] = str(reason)

    def by_msd(start: int, stop: int, _: Workspace) -> None:
        assert isinstance(estimator, MSD)
        results[0, start:stop, 0], failures = _memory_from_msd(estimator, tracks[start:stop])
        reasons.update({start + row: reason for row, reason in failures.items()})

    task = by_msd if isinstance(estimator, MSD) else by_likelihood
    longest = max(map(len, tracks), default=0)
    for_each_span(len(tracks), 1 + _SPAN_FRAMES[estimator.name] // (1 + longest), task, threads)
    return results, dict(sorted(reasons.items()))


def warn_of_drift(estimator: Estimator, tracks: Any, are_paths: bool) -> None:
    """From some of the tracks: positions by (frame, axis), or rows of positions or of steps."""
    if not isinstance(estimator, NoisyFBM) or estimator.drift:
        return
    sample = [np.asarray(one, float) for one in tracks[:: 1 + len(tracks) // _TRACKS_FOR_DRIFT]]
    if are_paths:
        estimator.warn_of_drift([Moves.of_positions(np.atleast_2d(one.T).T) for one in sample])
    else:
        estimator.warn_of_drift([Moves.of_series(one) for one in sample])


def _memory_from_msd(
    estimator: MSD, tracks: Sequence[np.ndarray]
) -> tuple[np.ndarray, dict[int, str]]:
    """d from the MSD summed over the axes, as in Burnecki (2012), Table 6.5."""
    lags = range(1, estimator.max_lag + 1)
    joined, ends = end_to_end(tracks)
    standardise(joined, ends, estimator.center)
    curves = msd_curves(joined, ends, lags)
    usable = (curves > _ROUNDING).all(axis=1) & (np.diff(ends, prepend=0) > estimator.shortest)
    usable &= np.isfinite(curves).all(axis=1)
    logs = np.log(np.where(usable[:, None], curves, np.nan))
    d = ((slope_weights(np.log(lags)) * logs).sum(axis=1) - 1) / 2
    if estimator.debias:
        d -= np.interp(d, *_arfima_bias(estimator.max_lag))
    failed = np.flatnonzero(~usable).tolist()
    return d, {row: _why_no_slope(estimator, tracks[row], curves[row]) for row in failed}


def _why_no_slope(estimator: MSD, positions: np.ndarray, curve: np.ndarray) -> str:
    if len(positions) <= estimator.shortest:
        least = estimator.shortest + 1
        return f"it needs at least {least} frames, not {len(positions)}; lower `max_lag`"
    if np.isinf(positions).any():
        return "it has an infinite value"
    if np.isnan(curve).any():
        return f"no two of its positions are {np.isnan(curve).argmax() + 1} frames apart"
    return "it does not move"
