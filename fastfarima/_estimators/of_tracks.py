"""Estimators that take all of a track's axes at once, with its missing frames."""

from collections.abc import Sequence

import numpy as np

from .._compute.parallel import for_each_span
from .._compute.workspace import Workspace
from .base import Estimator, slope_weights
from .msd import MSD, _arfima_bias
from .noisy_fbm import NoisyFBM
from .observed_steps import UnusableTrack

TRACK_METHODS = ("noisy_fbm", "msd")
_SPAN_FRAMES = 2000  # in a thread's turn


def estimate_tracks(
    estimator: Estimator, tracks: Sequence[np.ndarray], threads: int = 1
) -> tuple[np.ndarray, dict[int, str]]:
    """Results as `apply` gives them, for positions by (frame, axis); and why a track has none."""
    results = np.full((2, len(tracks), 1), np.nan)
    reasons: dict[int, str] = {}

    def task(start: int, stop: int, _: Workspace) -> None:
        for row in range(start, stop):
            try:
                if isinstance(estimator, NoisyFBM):
                    results[:, row, 0] = estimator.of_positions(tracks[row])
                else:
                    assert isinstance(estimator, MSD)
                    results[0, row, 0] = _memory_from_msd(estimator, tracks[row])
            except UnusableTrack as reason:
                reasons[row] = str(reason)

    longest = max(map(len, tracks), default=0)
    for_each_span(len(tracks), 1 + _SPAN_FRAMES // (1 + longest), task, threads)
    return results, dict(sorted(reasons.items()))


def _memory_from_msd(estimator: MSD, positions: np.ndarray) -> float:
    """d from the MSD summed over the axes, as in Burnecki (2012), Table 6.5."""
    lags = np.arange(1, estimator.max_lag + 1)
    if len(positions) <= estimator.shortest:
        raise UnusableTrack(
            f"it needs at least {estimator.shortest + 1} frames, not {len(positions)}; "
            "lower `max_lag`"
        )
    if np.isinf(positions).any():
        raise UnusableTrack("it has an infinite value")
    exponent = np.frexp(np.fmax.reduce(abs(positions), axis=None, initial=0.0))[1]
    scaled = np.ldexp(positions, -exponent, dtype=float)
    curve = np.empty(lags.size)
    for lag in lags:
        squares = ((scaled[lag:] - scaled[:-lag]) ** 2).sum(axis=1)
        seen = squares[~np.isnan(squares)]
        if not seen.size:
            raise UnusableTrack(f"no two of its positions are {lag} frames apart")
        curve[lag - 1] = seen.mean()
    if not curve.all():
        raise UnusableTrack("it does not move")
    d = ((slope_weights(np.log(lags)) * np.log(curve)).sum() - 1) / 2
    if estimator.debias:
        d -= np.interp(d, *_arfima_bias(estimator.max_lag))
    return float(d)
