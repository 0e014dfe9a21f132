"""A particle's track, and the mean-squared displacement of one track or many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, warn
from .._core.public import public
from .._data.arrays import numeric
from .._data.collection import COORDINATES
from .._estimators.tracks import end_to_end, msd_curves

_MOST_GAPS = 10**7


@public
@dataclass(frozen=True, repr=False, eq=False)
class Track:
    """The positions of one particle, in evenly spaced frames.

    Parameters
    ----------
    positions : array_like
        A row for each frame, and a column for each of 1 to 3 axes. A row of NaN is a gap.
    frames : array_like, optional
        The frames' numbers or times; by default 0, 1, 2, ... Those that are skipped become gaps.
    id : int or str
    part : int
        Counts the stretches of a track that was split at its gaps.

    Examples
    --------
    >>> ff.Track([[0, 0], [1, 0], [4, 1]], frames=[0, 1, 4])
    Track(id=0, 5 frames in 2-D, gaps=2)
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
        if self.frames is None:
            checks.settle(self, positions=positions, frames=np.arange(len(positions)))
            return
        frames = np.array(numeric("frames", self.frames))
        if frames.shape != positions.shape[:1]:
            raise InputError(f"there are {len(positions)} positions, but {frames.size} frames")
        if frames.size > 1 and not _rise_evenly(frames):
            positions, frames = _on_even_frames(positions, frames)
        checks.settle(self, positions=positions, frames=frames)

    def coordinate(self, axis: str) -> np.ndarray:
        """The positions along one axis.

        Parameters
        ----------
        axis : {"x", "y", "z"}

        Returns
        -------
        ndarray

        Examples
        --------
        >>> ff.Track([[0, 5], [1, 7]]).coordinate("y")
        array([5., 7.])
        """
        name = checks.choice("axis", axis, COORDINATES[: self.positions.shape[1]])
        return self.positions[:, COORDINATES.index(name)]

    @property
    def x(self) -> np.ndarray:
        """The positions along the first axis."""
        return self.coordinate("x")

    @property
    def y(self) -> np.ndarray:
        """The positions along the second axis."""
        return self.coordinate("y")

    @property
    def z(self) -> np.ndarray:
        """The positions along the third axis."""
        return self.coordinate("z")

    @property
    def gaps(self) -> np.ndarray:
        """The frames with no position."""
        return self.frames[np.isnan(self.positions).any(axis=1)]

    def split(self) -> list["Track"]:
        """The stretches between the gaps.

        Returns
        -------
        list of Track

        Examples
        --------
        >>> ff.Track([[0, 0], [1, 0], [4, 1]], frames=[0, 1, 4]).split()
        [Track(id=0, 2 frames in 2-D), Track(id=0, 1 frames in 2-D, part=1)]
        """
        runs = stretches(~np.isnan(self.positions).any(axis=1))
        return [
            unchecked_track(self.positions[run].copy(), self.frames[run].copy(), self.id, part)
            for part, run in enumerate(runs)
        ]

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        details = [f"id={self.id!r}", f"{len(self)} frames in {self.positions.shape[1]}-D"]
        if self.part:
            details.append(f"part={self.part}")
        if self.gaps.size:
            details.append(f"gaps={self.gaps.size}")
        return f"Track({', '.join(details)})"


def stretches(present: np.ndarray) -> list[slice]:
    """The runs of true values."""
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def frame_counts(steps: np.ndarray) -> np.ndarray | None:
    """How many frames each positive step spans, or None if the steps fit no grid."""
    from .._data.calendar import on_grid

    whole = bool((steps == np.round(steps)).all() and steps.max() < 2**62)
    unit = np.gcd.reduce(steps.astype(np.int64)) if whole else steps.min()
    ratios = steps / unit
    is_exact = abs(ratios - ratios.round()).max() < 1e-3
    if is_exact and unit == steps.min():
        return ratios.round().astype(np.int64)
    counts = on_grid(steps)[1]  # times that were rounded, or that jitter
    return ratios.astype(np.int64) if counts is None and whole else counts


def _on_even_frames(positions: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the order of the frames, with a row of NaN for each that is missing."""
    if not np.isfinite(frames).all():
        raise InputError("frames must be finite numbers")
    if (frames[1:] < frames[:-1]).any():
        warn("the frames are not in rising order, so the positions are sorted", DataWarning)
        order = np.argsort(frames, kind="stable")
        positions = positions[order]
        frames = frames[order]
    steps = np.diff(frames.astype(float))
    if steps.min() == 0:
        raise InputError(
            f"frame {frames[steps.argmin()]} is given twice; a track has one position in a frame"
        )
    counts = frame_counts(steps)
    if counts is None:
        warn("the frames are uneven, but the positions are taken as evenly spaced", DataWarning)
    if counts is None or counts.max() == 1:
        return positions, frames
    if counts.sum(dtype=float) > _MOST_GAPS + counts.size:
        raise InputError(f"more than {_MOST_GAPS:,} frames are missing; check the frames")
    return with_missing_frames(positions, frames, np.concatenate([[0], np.cumsum(counts)]))


def with_missing_frames(
    positions: np.ndarray, frames: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The positions put in these rows, which rise from 0, with NaN between; and every frame."""
    if rows[-1] + 1 == rows.size:
        return positions, frames
    filled = np.full((rows[-1] + 1, positions.shape[1]), np.nan)
    filled[rows] = positions
    every = np.interp(np.arange(len(filled)), rows, frames)
    return filled, every.round().astype(frames.dtype) if frames.dtype.kind in "iu" else every


def _rise_evenly(frames: np.ndarray) -> bool:
    if frames.dtype.kind == "b" or not np.isfinite(frames).all():
        return False
    return bool(frames[1] > frames[0] and (np.diff(frames) == frames[1] - frames[0]).all())


def unchecked_track(positions: np.ndarray, frames: np.ndarray, name: Any, part: int) -> Track:
    """For frames that are known to be consecutive."""
    track = object.__new__(Track)
    checks.settle(track, positions=positions, frames=frames, id=name, part=part)
    return track


def track_list(tracks: Any) -> list[Track]:
    """From a sequence or a mapping of tracks or arrays, which have the same axes."""
    items = list(tracks.values()) if isinstance(tracks, Mapping) else checks.listed(tracks)
    found = [item if isinstance(item, Track) else _track_of(item) for item in items]
    if not found:
        raise InputError("there are no tracks")
    if len({track.positions.shape[1] for track in found}) > 1:
        raise InputError("the tracks differ in their number of axes; pass tracks of one kind")
    if np.isinf(np.concatenate([track.positions for track in found])).any():
        raise InputError("a track has an infinite position; mark a missing frame with NaN")
    return found


def _track_of(positions: Any) -> Track:
    values = numeric("each track", positions)
    if not values.ndim:
        raise InputError("tracks must be a list of tracks, or an array with a row for each")
    return Track(values[:, None] if values.ndim == 1 else values)


# The mean-squared displacement.


@public
def track_msd(track: Any, lags: Any) -> Any:
    """The time-averaged MSD: the mean squared distance that one particle moves in each lag.

    Parameters
    ----------
    track : Track or array_like
        An array has the shape (frames, axes). Pairs of frames that touch a gap are left out.
    lags : int or sequence of int
        In frames.

    Returns
    -------
    float or ndarray
        A value for each lag, summed over the axes; NaN where no pair of frames is left.

    Examples
    --------
    >>> ff.track_msd([[0, 0], [3, 4], [6, 8]], [1, 2])
    array([ 25., 100.])

    References
    ----------
    Burnecki (2012), Section 5.4.3.
    """
    positions = (track if isinstance(track, Track) else Track(track)).positions
    steps = checks.integers("lags", lags)
    if max(steps) >= len(positions):
        raise InputError(
            f"a lag of {max(steps)} needs more than the track's {len(positions)} frames"
        )
    return _shaped_as(lags, msd_curves(*end_to_end([positions]), steps)[0])


@public
def ensemble_msd(tracks: Any, lags: Any, *, time_average: bool = False) -> Any:
    """The mean over particles of the squared distance from where each started.

    Parameters
    ----------
    tracks : sequence of Track, or array_like
        Tracks of any lengths, with the same axes and frame rate. An array has the shape
        (tracks, frames) or (tracks, frames, axes). A track that is too short for a lag, or has
        a gap there, is left out at that lag.
    lags : int or sequence of int
        In frames.
    time_average : bool, default False
        Average each track's `track_msd` instead. That is far less noisy, and has the same
        expectation if the steps are stationary.

    Returns
    -------
    float or ndarray
        A value for each lag, summed over the axes; NaN where no track is left.

    References
    ----------
    Burnecki (2012), Section 5.4.3, contrasts the two averages.

    Examples
    --------
    >>> paths = ff.to_path(ff.FGN(H=0.25).simulate(16, paths=20_000, rng=1))
    >>> ff.ensemble_msd(paths, [1, 4, 16]).round()
    array([1., 2., 4.])
    """
    steps = checks.integers("lags", lags)
    ensemble = _ensemble(tracks, max(steps), least=1)
    if checks.flag("time_average", time_average):
        squares = msd_curves(*end_to_end(ensemble), steps)
    else:
        squares = np.array([_from_start(positions, np.array(steps)) for positions in ensemble])
    return _shaped_as(lags, _mean_of_present(squares))


@public
def ergodicity_breaking(tracks: Any, lags: Any) -> Any:
    """How much `track_msd` varies between particles: its variance over its squared mean.

    For an ergodic process it falls to 0 as the tracks grow. For Brownian motion on k axes, with
    N steps, it is about (4 lag + 2 / lag) / (3 k N). So compare tracks of like lengths.

    Parameters
    ----------
    tracks : sequence of Track, or array_like
        As for `ensemble_msd`; at least two.
    lags : int or sequence of int
        In frames.

    Returns
    -------
    float or ndarray
        A value for each lag; NaN where fewer than two tracks are left, or none moves.

    References
    ----------
    He, Burov, Metzler and Barkai (2008); we had the definition at second hand.

    Examples
    --------
    >>> paths = ff.to_path(ff.FGN(H=0.5).simulate(200, paths=2000, rng=1))
    >>> round(ff.ergodicity_breaking(paths, 1), 2)
    0.01
    """
    steps = checks.integers("lags", lags)
    ensemble = _ensemble(tracks, max(steps), least=2)
    averages = msd_curves(*end_to_end(ensemble), steps)
    with np.errstate(invalid="ignore"):
        scatter = _mean_of_present((averages / _mean_of_present(averages) - 1) ** 2)
    scatter[(~np.isnan(averages)).sum(axis=0) < 2] = np.nan
    return _shaped_as(lags, scatter)


def _ensemble(tracks: Any, longest_lag: int, least: int) -> list[np.ndarray]:
    """Each track's positions by (frame, axis)."""
    ensemble = [track.positions for track in track_list(tracks)]
    reaching = sum(len(positions) > longest_lag for positions in ensemble)
    if reaching < least:
        raise InputError(
            f"a lag of {longest_lag} needs at least {least} track(s) of more than {longest_lag} "
            f"frames, but {reaching} of the {len(ensemble)} given are that long"
        )
    return ensemble


def _from_start(positions: np.ndarray, lags: np.ndarray) -> np.ndarray:
    squares = np.full(lags.size, np.nan)
    present = np.flatnonzero(~np.isnan(positions).any(axis=1))
    if present.size:
        moves = positions[present[0] :] - positions[present[0]]
        reached = lags < len(moves)
        squares[reached] = (moves[lags[reached]] ** 2).sum(axis=1)
    return squares


def _mean_of_present(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)


def _shaped_as(lags: Any, values: np.ndarray) -> Any:
    return values if np.ndim(lags) else float(values[0])
