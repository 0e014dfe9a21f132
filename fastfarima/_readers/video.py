"""A particle's track from a video (Burnecki 2012, section 6.3.2)."""

import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import numeric
from .._core.errors import DataWarning, InputError, warn
from .._core.extras import require
from .._core.public import public
from .._tracks.track import Track
from .spots import Spot, brightest_object, roundness, small_spot
from .tiff import tiff_frames

_FAINTEST = 0.3  # of the usual height; a fainter spot is something else
_FEWEST_FRAMES = 8  # to tell what moves
_LEAST_MOTION = 0.2  # pixels

Frames = Callable[[], Iterator[np.ndarray]]


@public
def track_video(
    source: Any,
    *,
    smoothing: float = 2.0,
    dark: bool = False,
    position: int | None = None,
    channel: int | None = None,
) -> Track:
    """The track of one particle in a video. It needs the extra `video`.

    On an even background the particle is segmented by Chan and Vese's method, and its centre of
    mass is taken. On a slope or inside a cell it is the spot at which the smoothed frame bends
    down most in every direction. If it may have been lost, a warning or an error says why.

    Parameters
    ----------
    source : path or array_like
        A TIFF or OME-TIFF stack, or an array of (frame, row, column).
    smoothing : float
        The standard deviation of the Gaussian filter in pixels, from 0 to 100. It should be about
        the particle's radius.
    dark : bool
        The particle is darker than its background.
    position, channel : int, optional
        Which of a file's stage positions and channels to take, from 0.

    Returns
    -------
    Track
        x is the column and y the row, from 0. A frame with no particle, or with one on its edge,
        is a gap.

    References
    ----------
    Burnecki (2012), section 6.3.2, which follows Chan and Vese (2001).

    Examples
    --------
    >>> rows, columns = np.mgrid[:40, :40]
    >>> frames = [np.exp(-((columns - x) ** 2 + (rows - 20) ** 2) / 8) for x in (18, 19, 21)]
    >>> ff.track_video(frames).x.round(1)
    array([18., 19., 21.])
    """
    require("skimage.segmentation", "video")
    width = checks.real("smoothing", smoothing, 0, 100, "[]")
    sign = -1.0 if checks.flag("dark", dark) else 1.0

    def frames() -> Iterator[np.ndarray]:
        return (sign * frame for frame in _grey_frames(source, position, channel))

    found = _particle(frames, width)
    track = Track(_positions(found))
    if track.gaps.size == len(track):
        raise InputError(
            f"no frame shows a particle {'darker' if dark else 'brighter'} than its background; "
            "check the options dark and smoothing"
        )
    _warn_of_doubts(found, track, width)
    return track


def _grey_frames(source: Any, position: int | None, channel: int | None) -> Iterator[np.ndarray]:
    frames: Any
    if isinstance(source, str | os.PathLike):
        frames = tiff_frames(source, position, channel)
    elif position is None and channel is None:
        frames = np.atleast_1d(numeric("the video", source))
    else:
        raise InputError("position and channel choose within a file; slice the array instead")
    for frame in frames:
        is_colour = frame.ndim == 3 and frame.shape[-1] in (3, 4)
        grey = frame[..., :3].mean(axis=-1) if is_colour else frame.astype(float)
        if grey.ndim != 2 or min(grey.shape) < 8:
            raise InputError(
                "a video needs the shape (frames, rows, columns), with frames of 8 by 8 or "
                f"more, but a frame has the shape {frame.shape}"
            )
        yield grey


def _positions(spots: list[Spot]) -> np.ndarray:
    return np.reshape([(spot.x, spot.y) for spot in spots], (-1, 2))


def _without_faint_ones(spots: list[Spot]) -> list[Spot]:
    """Beside the frames nearby, since a particle bleaches."""
    heights = np.nan_to_num([spot.height for spot in spots])
    nearby = (heights[max(0, k - 15) : k + 16] for k in range(len(spots)))
    usual = [np.quantile(own, 0.75) for own in nearby]
    pairs = zip(spots, usual, strict=True)
    return [spot if spot.height >= _FAINTEST * height else Spot() for spot, height in pairs]


def _is_still(spots: list[Spot]) -> bool:
    positions = _positions(spots)
    seen = positions[~np.isnan(positions[:, 0])]
    return len(seen) >= _FEWEST_FRAMES and bool(seen.std(axis=0).max() < _LEAST_MOTION)


def _usual_step(spots: list[Spot]) -> float:
    steps = np.hypot(*np.diff(_positions(spots), axis=0).T)
    return float(np.nanmedian(steps)) if np.isfinite(steps).any() else 0.0


def _is_crowded(spots: list[Spot]) -> bool:
    return sum(spot.has_rival for spot in spots) > 0.5 * sum(spot.height > 0 for spot in spots)


def _are_the_particle(objects: list[Spot], spots: list[Spot]) -> bool:
    """Whether the brightest objects are the spots themselves, or the spots make no track."""
    own = _positions(objects)
    true = _positions(spots)
    has_object, has_spot = ~np.isnan(own[:, 0]), ~np.isnan(true[:, 0])
    if has_spot.sum() <= 0.2 * has_object.sum():
        return True
    both = has_object & has_spot
    if both.sum() < 0.9 * has_spot.sum():
        return False
    clear = sum(spot.height > 0 and not (spot.has_rival or spot.is_on_slope) for spot in spots)
    moves = _usual_step(objects) > 1.5 * _LEAST_MOTION and not _is_crowded(objects)
    if (moves or _is_still(spots)) and clear < 0.5 * has_object.sum():
        return True  # they lie around the rim of a large particle
    if has_spot.sum() > has_object.sum():  # a slope hides the particle in some frames
        return False
    distances = np.hypot(*(own - true)[both].T)
    width = np.nanmedian([spot.width for spot in objects])
    # A background that is taken for part of the particle holds its centre back.
    steps, true_steps = (np.diff(one[both], axis=0).ravel() for one in (own, true))
    behind = true_steps - steps
    squares = steps @ steps
    error = np.sqrt(squares * (behind @ behind) / max(1, steps.size))
    keeps_up = abs(steps @ behind) <= 0.03 * squares + 2 * error + 0.01
    keeps_up &= squares + 0.01 >= 0.3 * (true_steps @ true_steps)
    return bool(keeps_up and distances.max() < width / 4 and np.median(distances) < width / 12)


def _moving_spots(frames: Frames, count: int, smoothing: float) -> list[Spot]:
    """Among specks or a texture that stay where they are."""
    sample = itertools.islice(frames(), 0, None, count // 30 + 1)
    scores = [
        roundness(frame, smoothing).astype(np.float32)
        for frame in sample
        if np.isfinite(frame).all()
    ]
    fixed = np.quantile(scores, 0.3, axis=0)
    return _without_faint_ones(
        [_in_frame(small_spot, frame, smoothing, fixed) for frame in frames()]
    )


def _in_frame(find: Callable[..., Spot], frame: np.ndarray, *options: Any) -> Spot:
    return find(frame, *options) if np.isfinite(frame).all() else Spot()


def _particle(frames: Frames, smoothing: float) -> list[Spot]:
    objects = []
    spots = []
    for frame in frames():
        objects.append(_in_frame(brightest_object, frame, smoothing))
        spots.append(_in_frame(small_spot, frame, smoothing))
    spots = _without_faint_ones(spots)
    found = objects if _are_the_particle(objects, spots) else spots
    if len(found) < _FEWEST_FRAMES or not (_is_still(found) or _is_crowded(found)):
        return found
    moving = _moving_spots(frames, len(found), smoothing)
    is_seen = np.mean([spot.height > 0 for spot in moving]) > 0.6
    if is_seen and not _is_crowded(moving) and not _is_still(moving):
        warn("the video has bright spots that stay put; the one that moves is taken", DataWarning)
        return moving
    if found is spots and _usual_step(spots) > 5 * max(smoothing, 1):
        raise InputError(
            "no one particle can be followed, since the sharpest spot changes from frame to frame; "
            "crop the video to the particle, or make `smoothing=` its radius"
        )
    return found


def _warn_of_doubts(spots: list[Spot], track: Track, smoothing: float) -> None:
    width = np.nanmedian([spot.width for spot in spots])
    if width > 10 * max(smoothing, 1):
        message = (
            f"no particle was found but an object {width:.0f} pixels wide, which may be a cell; "
            f"if it is the particle, pass `smoothing={min(width / 5, 100):.0f}`"
        )
        if _is_still(spots):
            raise InputError(message)
        warn(message, DataWarning)
    elif _is_still(spots):
        warn("what is followed hardly moves, so it may be a fixed speck", DataWarning)
    crowded = sum(spot.has_rival for spot in spots)
    if crowded:
        warn(
            f"{crowded} frame(s) show more than one particle, and the brightest is taken; "
            "crop the video to one",
            DataWarning,
        )
    sloping = sum(spot.is_on_slope for spot in spots)
    if sloping:
        warn(
            f"in {sloping} frame(s) the particle lies beside an edge, such as a cell's rim, "
            "which may shift it by a pixel",
            DataWarning,
        )
    steps = np.hypot(*np.diff(track.positions, axis=0).T)
    steps = steps[~np.isnan(steps)]
    if steps.size < _FEWEST_FRAMES:
        return
    jumps = np.count_nonzero(steps > 10 * np.median(steps) + 2 * width)
    if jumps and not crowded:
        warn(f"the track jumps {jumps} time(s), perhaps to another particle", DataWarning)
