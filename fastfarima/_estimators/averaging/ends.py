"""A guard against one huge shock near an end of a series, or just before its start.

The first interferes with its mirror image, and the second leaves a smooth decay. Either can pass
for a d near 1, which the rest of the series then contradicts.
"""

import numpy as np

from .band import posteriors_of
from .evidence import evidence_at
from .posterior import Posterior

_HEAD, _TAIL = 0.25, 0.04  # the shares of a series that are its ends
_OUTLYING = 7  # median deviations: 4.7 SD of a normal law
_PLAUSIBLE = 0.995


def _has_wild_end(rows: np.ndarray, middle: slice) -> np.ndarray:
    """Whether the most extreme value is outlying, and at an end."""
    sizes = abs(rows - np.median(rows, axis=1, keepdims=True))
    largest = sizes.max(axis=1)
    wild = largest > sizes[:, middle].max(axis=1)
    wild[wild] = largest[wild] > _OUTLYING * np.median(sizes[wild], axis=1)
    return wild


def without_wild_ends(rows: np.ndarray, posteriors: list[Posterior]) -> list[Posterior]:
    """Each row's posterior, or that of its middle if this finds the row's d too high."""
    n = rows.shape[1]
    middle = slice(int(_HEAD * n), n - int(_TAIL * n))
    medians = np.array([posterior.quantile(0.5) for posterior in posteriors])
    is_suspect = (medians > 0.5) | _has_wild_end(rows, middle)
    suspects = np.flatnonzero(is_suspect & (np.ptp(rows[:, middle], axis=1) > 0))
    kept = list(posteriors)
    if not suspects.size:
        return kept
    middles = rows[suspects, middle]
    inners = posteriors_of(evidence_at(middles.shape[1]), middles)
    for row, inner in zip(suspects, inners, strict=True):
        # A higher d in the middle only shows that the shock came just before it.
        if medians[row] > inner.quantile(_PLAUSIBLE):
            kept[row] = inner
    return kept
