"""Telling a path from its increments."""

import numpy as np

from .._core import checks
from .._core.errors import KindWarning, warn

KINDS = ("increments", "path")
_ROWS, _POINTS = 5, 2048  # enough to tell, and cheap beside any estimate


def roughness(rows: np.ndarray) -> float:
    """Von Neumann's ratio, median over rows: 2 for white noise, about 6/n for a random walk."""
    with np.errstate(all="ignore"):
        centred = rows - rows.mean(axis=1, keepdims=True, dtype=float)
        centred /= abs(centred).max(axis=1, keepdims=True)
        steps = centred[:, 1:] - centred[:, :-1]
        ratios = np.sort((steps * steps).sum(axis=1) / (centred * centred).sum(axis=1))
    return float(ratios[len(ratios) // 2])


def looks_like_path(rows: np.ndarray) -> bool:
    sample = rows[:_ROWS, :_POINTS]
    return sample.shape[1] >= 50 and roughness(sample) < 2.5 / sample.shape[1] ** 0.5


def warn_if_other_kind(rows: np.ndarray, kind: str, remedy: str = "") -> None:
    sample = rows[:_ROWS, :_POINTS]
    if checks.choice("kind", kind, KINDS) == "increments":
        if looks_like_path(sample):
            remedy = remedy or 'pass `kind="path"` if it is one'
            warn(
                f"the input wanders like a path (positions), not a stationary series; {remedy}",
                KindWarning,
            )
    elif sample.shape[1] >= 50 and roughness(sample) > min(1.3, 8 / sample.shape[1] ** 0.35):
        remedy = remedy or 'leave out `kind="path"` if it is one'
        warn(f"the input is as rough as a series of increments, not a path; {remedy}", KindWarning)
