"""A particle's track from a video (Burnecki 2012, section 6.3.2)."""

import itertools
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._core import checks
from .._core.errors import DataWarning, InputError, option, require, warn
from .._core.public import public
from .._data.arrays import numeric
from .._tracks.track import Track
from .sources import readable

_FAINTEST = 0.3  # of the usual height; a fainter spot is something else
_FEWEST_FRAMES = 8  # to tell what moves
_LEAST_MOTION = 0.2  # pixels
Frames = Callable[[], Iterator[np.ndarray]]


@dataclass
class Spot:
    x: float = np.nan
    y: float = np.nan
    height: float = np.nan
    width: float = np.nan  # at half its height, in pixels
    has_rival: bool = False  # another is at least half as bright
    is_on_slope: bool = False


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
        frames = _tiff_frames(source, position, channel)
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


# Following one particle through the frames


def _particle(frames: Frames, smoothing: float) -> list[Spot]:
    objects = []
    spots = []
    for frame in frames():
        objects.append(_in_frame(_brightest_object, frame, smoothing))
        spots.append(_in_frame(_small_spot, frame, smoothing))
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
            f"crop the video to the particle, or make {option('smoothing')} its radius"
        )
    return found


def _in_frame(find: Callable[..., Spot], frame: np.ndarray, *options: Any) -> Spot:
    return find(frame, *options) if np.isfinite(frame).all() else Spot()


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
        _roundness(frame, smoothing).astype(np.float32)
        for frame in sample
        if np.isfinite(frame).all()
    ]
    fixed = np.quantile(scores, 0.3, axis=0)
    return _without_faint_ones(
        [_in_frame(_small_spot, frame, smoothing, fixed) for frame in frames()]
    )


def _without_faint_ones(spots: list[Spot]) -> list[Spot]:
    """Beside the frames nearby, since a particle bleaches."""
    heights = np.nan_to_num([spot.height for spot in spots])
    nearby = (heights[max(0, k - 15) : k + 16] for k in range(len(spots)))
    usual = [np.quantile(own, 0.75) for own in nearby]
    pairs = zip(spots, usual, strict=True)
    return [spot if spot.height >= _FAINTEST * height else Spot() for spot, height in pairs]


def _warn_of_doubts(spots: list[Spot], track: Track, smoothing: float) -> None:
    width = np.nanmedian([spot.width for spot in spots])
    if width > 10 * max(smoothing, 1):
        message = (
            f"no particle was found but an object {width:.0f} pixels wide, which may be a cell; "
            f"if it is the particle, pass {option('smoothing', round(min(width / 5, 100)))}"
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


def _positions(spots: list[Spot]) -> np.ndarray:
    return np.reshape([(spot.x, spot.y) for spot in spots], (-1, 2))


def _is_still(spots: list[Spot]) -> bool:
    positions = _positions(spots)
    seen = positions[~np.isnan(positions[:, 0])]
    return len(seen) >= _FEWEST_FRAMES and bool(seen.std(axis=0).max() < _LEAST_MOTION)


def _usual_step(spots: list[Spot]) -> float:
    steps = np.hypot(*np.diff(_positions(spots), axis=0).T)
    return float(np.nanmedian(steps)) if np.isfinite(steps).any() else 0.0


def _is_crowded(spots: list[Spot]) -> bool:
    return sum(spot.has_rival for spot in spots) > 0.5 * sum(spot.height > 0 for spot in spots)


# Finding a particle in one frame: as its brightest object, or as a spot on any background

_CONTRAST = 7.0  # in standard deviations of the smoothed background
_SPOT_CONTRAST = 4.5  # the same of the least curvature, which noise makes smaller
_ROUNDEST_RIM = 0.35  # of the least curvature to the greatest nearby
_MARGIN = 6
_MAD = 1.4826


def _brightest_object(frame: np.ndarray, smoothing: float) -> Spot:
    """Of any size, on an even background."""
    image = ndimage.gaussian_filter(frame - np.median(frame), smoothing, mode="constant")
    image -= np.median(image)
    peak = _peak(image)
    if image[peak] <= _CONTRAST * _MAD * np.median(abs(image)):
        return Spot()
    return _segmented(image, peak)


def _segmented(image: np.ndarray, peak: tuple[int, ...]) -> Spot:
    """The centre of mass of the object at `peak`, in an image whose background is zero."""
    blobs, count = ndimage.label(image > image[peak] / 2)
    sides = ndimage.find_objects(blobs)[blobs[peak] - 1]
    box = tuple(slice(max(0, side.start - _MARGIN), side.stop + _MARGIN) for side in sides)
    top, left = (side.start for side in box)
    crop = image[box] / image[peak]
    chan_vese = require("skimage.segmentation", "video").chan_vese
    regions, _ = ndimage.label(
        chan_vese(crop, mu=0.05, init_level_set=crop - 0.5, max_num_iter=100)
    )
    own = regions[peak[0] - top, peak[1] - left]
    rows, columns = np.nonzero(regions == own)
    # A particle cut by the edge has its centre of mass in the wrong place.
    is_cut = any(
        at.min() + start == 0 or at.max() + start == size - 1
        for at, start, size in zip((rows, columns), (top, left), image.shape, strict=True)
    )
    if not own or is_cut:
        return Spot()
    # Weights that fall to zero at the contour keep its pixels' coming and going from moving the
    # centre.
    weights = crop[rows, columns] - crop[rows, columns].min() + 1e-9
    return Spot(
        left + np.average(columns, weights=weights),
        top + np.average(rows, weights=weights),
        image[peak],
        max(side.stop - side.start for side in sides),
        count > 1,
    )


def _small_spot(frame: np.ndarray, smoothing: float, fixed: np.ndarray | float = 0.0) -> Spot:
    """The sharpest. `fixed` is the roundness of what never moves."""
    scale = _scale(smoothing)
    score = _roundness(frame, smoothing)
    moving = score - fixed
    peak = _peak(moving)
    # Photon noise is greater where the background is bright.
    noise = max(_noise(frame[_around(peak, size)]) for size in (round(3 * scale) + 2, 100))
    curvature_noise = noise * np.sqrt(3 / (16 * np.pi)) / scale**3
    least = _SPOT_CONTRAST * curvature_noise + 1e-4 * np.ptp(frame) / scale**2
    if moving[peak] <= least:
        return Spot()
    blobs, count = ndimage.label(moving > max(moving[peak] / 2, least))
    width = 2 * max(side.stop - side.start for side in ndimage.find_objects(blobs)[blobs[peak] - 1])
    narrow, wide = (ndimage.gaussian_filter(frame, size * scale / 1.2) for size in (1, 2))
    image = narrow - wide
    if image[peak] <= 0 or width > 8 * scale:
        return Spot()
    centre = _centre(image, peak, 2 * scale)
    if (np.minimum(centre, np.array(frame.shape) - 1 - centre) < 2 * scale).any():
        return Spot()  # cut by the edge
    # A rim beside the spot pulls the difference of Gaussians, and its roundness far less.
    y, x = _centre(score, peak, 2 * scale)
    is_on_slope = bool(np.hypot(*(centre - (y, x))) > 1)
    return Spot(x, y, moving[peak], width, count > 1, is_on_slope)


def _roundness(frame: np.ndarray, smoothing: float) -> np.ndarray:
    """How sharply the smoothed frame bends down in every direction: at a spot, not on a slope.

    The rim of a cell and a filament bend far more in one direction, and get nothing.
    """
    scale = _scale(smoothing)
    reach = round(4 * scale)
    padded = np.pad(frame - np.median(frame), reach, "symmetric")
    yy, xx, xy = (
        ndimage.gaussian_filter(padded, scale, order, truncate=5)
        for order in ((2, 0), (0, 2), (1, 1))
    )
    mean = -(xx + yy) / 2
    spread = np.hypot((xx - yy) / 2, xy)
    weakest = mean - spread
    strongest = ndimage.maximum_filter(abs(mean) + spread, 2 * round(scale) + 1)
    score = np.where(weakest > _ROUNDEST_RIM * strongest, weakest, 0)
    inner = np.zeros(frame.shape)
    edge = round(scale) + 1  # a mirrored slope is a ridge, and two make a peak
    inner[edge:-edge, edge:-edge] = score[
        reach + edge : -reach - edge, reach + edge : -reach - edge
    ]
    return inner


def _noise(frame: np.ndarray) -> float:
    """A pixel's standard deviation. Differences two pixels apart survive demosaicing."""
    sizes = abs(frame[2:, 2:] - frame[2:, :-2] - frame[:-2, 2:] + frame[:-2, :-2])
    clipped = np.minimum(sizes, np.quantile(sizes, 0.9)).mean()  # the median of few photons is 0
    return float(max(_MAD * np.median(sizes), 1.3 * clipped) / 2)


def _centre(image: np.ndarray, peak: tuple[int, ...], radius: float) -> np.ndarray:
    """Of what lies above a quarter of the peak, within a radius that moves with it."""
    box = _around(peak, round(2 * radius))
    places = np.mgrid[
        tuple(slice(s.start, s.start + n) for s, n in zip(box, image[box].shape, strict=True))
    ]
    above = np.maximum(image[box] - image[peak] / 4, 0)
    centre = np.array(peak, float)
    for _ in range(6):
        weights = above * np.clip(radius + 0.5 - np.hypot(*(places.T - centre).T), 0, 1)
        centre = (places * weights).sum(axis=(1, 2)) / weights.sum()
    return centre


def _peak(image: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(image.argmax(), image.shape)))


def _around(peak: tuple[int, ...], reach: int) -> tuple[slice, ...]:
    return tuple(slice(max(0, at - reach), at + reach + 1) for at in peak)


def _scale(smoothing: float) -> float:
    return 1.2 * max(smoothing, 1.0)


# The frames of a TIFF or OME-TIFF stack, by tifffile

_LARGEST_FRAME = 10**8  # pixels


def _tiff_frames(path: Any, position: int | None, channel: int | None) -> Iterator[np.ndarray]:
    """One at a time, so that a video need not fit in memory."""
    tifffile = require("tifffile", "video")
    name = os.fspath(path)
    if not os.path.isfile(name):
        raise InputError(f"there is no file {name}")
    with readable(name, "a TIFF stack"), tifffile.TiffFile(path) as stack:
        if stack.pages.first.compression not in (1, 8, 32946):  # none, or Python's own zlib
            require("imagecodecs", "video")
        for series in _video_series(stack, name, position):
            yield from _frames_of(series, name, channel)


def _video_series(stack: Any, name: str, position: int | None) -> list[Any]:
    """The series that make up the video: one of several positions, or all that were appended."""
    full = [series for series in stack.series if not series.keyframe.is_reduced] or stack.series
    if stack.is_ome or position is not None:
        if position is None:  # a preview is one small picture
            full = [s for s in full if len(s) > 1 or _size(s) == max(map(_size, full))]
        if position is None and len(full) > 1:
            raise InputError(
                f"{name} holds {len(full)} videos, as of several stage positions; "
                f"choose one, from {option('position', 0)} to {len(full) - 1}"
            )
        return [full[checks.integer("position", position or 0, 0, len(full) - 1)]]
    videos = [series for series in full if _size(series) == max(map(_size, full))]
    smaller = sum(map(len, stack.series)) - sum(map(len, videos))
    if smaller and len(full) > len(videos):
        warn(f"{name}: {smaller:,} smaller picture(s) are taken as thumbnails", DataWarning)
    if len(videos) > 1 and any(len(series) > 1 for series in videos):
        warn(
            f"{name} holds {len(videos):,} stacks, which are taken as one video; "
            f"if they are not, choose one with {option('position')}",
            DataWarning,
        )
    return videos


def _frames_of(series: Any, name: str, channel: int | None) -> Iterator[np.ndarray]:
    if _size(series) > _LARGEST_FRAME:
        raise InputError(f"a frame may have at most {_LARGEST_FRAME:,} pixels; crop the video")
    planes = _planes(series, name, channel)
    if series.is_truncated or len(series) == 1:  # ImageJ writes a large stack as one page
        whole = series.asarray(out="memmap" if series.nbytes > 10**8 else None)
        own = whole.shape[series.axes.index("Y") :]
        whole = whole.reshape(-1, *own)
        yield from whole if series.axes[0] == "S" else (whole[plane] for plane in planes)
        return
    for plane in planes:
        page = series[plane]
        if page is None:
            raise InputError(f"{name} lacks frame {plane}; put the video's other files beside it")
        handle = page.parent.filehandle
        was_closed = handle.closed  # as another file of the set is
        handle.open()
        frame = page.asarray()
        if was_closed:
            handle.close()
        yield np.moveaxis(frame, 0, -1) if page.keyframe.axes.startswith("S") else frame


def _planes(series: Any, name: str, channel: int | None) -> list[int]:
    """The numbers of the planes that are the video's frames."""
    pairs = zip(series.axes, series.shape, strict=True)
    sizes = {axis: size for axis, size in pairs if axis not in "YXS" and size > 1}
    planes = np.arange(math.prod(sizes.values())).reshape(list(sizes.values()))
    if "C" in sizes and channel is not None:
        chosen = checks.integer("channel", channel, 0, sizes["C"] - 1)
        planes = planes.take(chosen, list(sizes).index("C"))
    elif channel:
        raise InputError(f"{name} has only one channel")
    if planes.ndim > 1:
        remedy = "save one channel and one slice for each frame"
        if "C" in sizes and channel is None:
            remedy += f", or choose one from {option('channel', 0)} to {sizes['C'] - 1}"
        raise InputError(f"{name} has the axes {series.axes}; {remedy}")
    if channel is None and set(sizes) & set("CZ") or "Z" in sizes:
        what = "slices in depth" if "Z" in sizes else "channels"
        problem = f"{name} says that its planes are {what}, and not times"
        if series.kind == "ome":
            raise InputError(
                f"{problem}; if they are times, set its axes to TYX, or pass the array that "
                "tifffile.imread gives"
            )
        warn(f"{problem}; they are taken as times, as ImageJ often mislabels them", DataWarning)
    return np.ravel(planes).tolist()


def _size(series: Any) -> int:
    return series.keyframe.imagelength * series.keyframe.imagewidth
