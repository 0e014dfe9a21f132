"""A track or a series with gaps, as the likelihood of noisy fBm takes it."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.noisy_fbm import Steps

# The likelihood costs the square of each, so beyond them stretches count as independent.
LONGEST_STRETCH = 1024
MOST_GAPS = 128


class UnusableTrack(Exception):
    """Its text is the reason."""


@dataclass(frozen=True)
class ObservedSteps:
    """`data` is in units of `size`, the steps' root mean square; `count` of them were seen."""

    data: Steps
    count: int
    size: float

    @classmethod
    def of_positions(cls, positions: np.ndarray, least: int) -> "ObservedSteps":
        """From positions by (frame, axis). A frame with a NaN on any axis is missing."""
        present = ~np.isnan(positions).any(axis=1)
        frames = np.flatnonzero(present)
        if frames.size <= least:
            raise UnusableTrack(f"it needs at least {least + 1} positions, not {frames.size}")
        durations = np.diff(frames)
        with np.errstate(invalid="ignore", over="ignore"):
            moves = np.diff(positions[frames].T.astype(float))
        # A move is spread evenly over its gap; the likelihood does not depend on how.
        steps = np.repeat(moves / durations, durations, axis=1)
        return cls._of(steps, present[frames[0] : frames[-1] + 1], least, missing_positions=True)

    @classmethod
    def of_series(cls, series: np.ndarray, least: int) -> "ObservedSteps":
        """From one axis's steps. A NaN is a step of unknown size."""
        missing = np.isnan(series)
        steps = np.where(missing, 0.0, series)[None]
        return cls._of(steps, np.append(True, ~missing), least, missing_positions=False)

    @classmethod
    def _of(
        cls, steps: np.ndarray, present: np.ndarray, least: int, missing_positions: bool
    ) -> "ObservedSteps":
        """`present` is for the start of the first step, and then for the end of each."""
        largest = abs(steps).max(axis=1)
        if not np.isfinite(largest).all():
            raise UnusableTrack("it has an infinite value")
        if not largest.any():
            raise UnusableTrack("it does not move")
        gaps = np.flatnonzero(~present) - 1
        stretches = _stretches(present if missing_positions else np.ones_like(present), gaps)
        seen = sum(stop - start - (last - first) for start, stop, first, last in stretches)
        if seen < least:
            raise UnusableTrack(f"it needs at least {least} steps between its gaps, not {seen}")
        moving = steps[largest > 0] / largest.max()  # a flat axis, as z in a plane, says nothing
        count = seen * len(moving)
        size = math.sqrt((moving * moving).sum() / count)
        scaled = np.ascontiguousarray(moving / size)
        data = scaled, np.array(stretches), gaps, float(missing_positions)
        return cls(data, count, size * largest.max())


def _stretches(can_cut: np.ndarray, gaps: np.ndarray) -> list[tuple[int, int, int, int]]:
    """(start, stop, first gap, stop gap) of each stretch. A gap too long for one is left out."""
    steps = can_cut.size - 1
    if steps <= LONGEST_STRETCH and gaps.size <= MOST_GAPS:
        return [(0, steps, 0, gaps.size)]
    cuts = np.flatnonzero(can_cut)
    stretches = []
    start = 0
    while start < steps:
        first = int(np.searchsorted(gaps, start))
        limit = start + LONGEST_STRETCH
        if first + MOST_GAPS < gaps.size:
            limit = min(limit, gaps[first + MOST_GAPS])
        index = np.searchsorted(cuts, limit, side="right")
        stop = int(cuts[index - 1])
        if stop > start:
            stretches.append((start, stop, first, int(np.searchsorted(gaps, stop))))
            start = stop
        else:
            start = int(cuts[index])
    return stretches
