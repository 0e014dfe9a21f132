"""A particle's track."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import numeric
from .._core.errors import InputError
from .._core.public import public

AXES = ("x", "y", "z")


def stretches(present: np.ndarray) -> list[slice]:
    """The runs of true values."""
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


@public
@dataclass(frozen=True, repr=False, eq=False)
class Track:
    """`positions` has a row for each of the evenly spaced `frames`, and a column for each axis.

    A row of NaN is a gap. `part` counts the stretches of a track that was split at its gaps.
    """

    positions: np.ndarray
    frames: Any = None
    id: int | str = 0
    part: int = 0

    def __post_init__(self) -> None:
        positions = np.array(numeric("positions", self.positions), float)
        if positions.ndim != 2 or not 1 <= positions.shape[1] <= 3:
            raise InputError(
                f"positions must have the shape (frames, 1 to 3 axes), not {positions.shape}"
            )
        frames = (
            np.arange(len(positions))
            if self.frames is None
            else np.array(numeric("frames", self.frames))
        )
        if frames.shape != positions.shape[:1]:
            raise InputError(f"there are {len(positions)} positions, but {frames.size} frames")
        checks.settle(self, positions=positions, frames=frames)

    def coordinate(self, axis: str) -> np.ndarray:
        return self.positions[
            :, AXES.index(checks.choice("axis", axis, AXES[: self.positions.shape[1]]))
        ]

    @property
    def x(self) -> np.ndarray:
        return self.coordinate("x")

    @property
    def y(self) -> np.ndarray:
        return self.coordinate("y")

    @property
    def z(self) -> np.ndarray:
        return self.coordinate("z")

    @property
    def gaps(self) -> np.ndarray:
        """The frames with no position."""
        return self.frames[np.isnan(self.positions).any(axis=1)]

    def split(self) -> list["Track"]:
        """The stretches between the gaps."""
        runs = stretches(~np.isnan(self.positions).any(axis=1))
        return [
            Track(self.positions[run], self.frames[run], self.id, part)
            for part, run in enumerate(runs)
        ]

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        details = f", part={self.part}" * bool(self.part) + f", gaps={self.gaps.size}" * bool(
            self.gaps.size
        )
        return f"Track(id={self.id!r}, {len(self)} frames in {self.positions.shape[1]}-D{details})"


@public
def track_msd(track: Any, lags: Any) -> Any:
    """The mean squared distance moved in each lag, for a `Track` or positions by (frame, axis).

    Pairs of frames that touch a gap are left out.
    """
    positions = (track if isinstance(track, Track) else Track(track)).positions
    steps = checks.integers("lags", lags)
    if max(steps) >= len(positions):
        raise InputError(
            f"a lag of {max(steps)} needs more than the track's {len(positions)} frames"
        )

    def at(lag: int) -> float:
        squares = ((positions[lag:] - positions[:-lag]) ** 2).sum(axis=1)
        return float(np.nanmean(squares)) if not np.isnan(squares).all() else np.nan

    return np.array([at(lag) for lag in steps]) if np.ndim(lags) else at(steps[0])
