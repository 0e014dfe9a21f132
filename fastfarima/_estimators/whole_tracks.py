"""One estimate for each track, from all of its axes and with its gaps."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .base import Estimator
from .collection import COORDINATES, is_tracks, listed_tracks, track_labels
from .failures import warn_about
from .of_tracks import TRACK_METHODS, estimate_tracks
from .result import Estimate


def takes_whole_tracks(estimator: Estimator, x: Any, window: Any, step: Any) -> bool:
    return estimator.name in TRACK_METHODS and window is None and step is None and is_tracks(x)


def estimate_whole_tracks(estimator: Estimator, x: Any, axis: Any, threads: int) -> Estimate:
    tracks = listed_tracks(x)
    positions = [track.positions for track in tracks]
    if axis is not None:
        names = COORDINATES[: min(one.shape[1] for one in positions)]
        column = names.index(checks.choice("axis", axis, names))
        positions = [one[:, column : column + 1] for one in positions]
    results, reasons = estimate_tracks(estimator, positions, threads)
    reason = next(iter(reasons.values()), None)
    counts = np.array([max(0, len(one) - 1) for one in positions])
    n = int(counts[0]) if counts.min() == counts.max() else counts
    if isinstance(x, list | tuple):
        labels = [track_labels(tracks)]
        warn_about(estimator, results, reason, labels)
        return Estimate(estimator, n, results, (len(tracks),), None, labels)
    if reason:
        raise InputError(f"{estimator.name} cannot use track {x.id}: {reason}")
    warn_about(estimator, results)
    return Estimate(estimator, n, results, (), None)
