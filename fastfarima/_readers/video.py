"""A particle's track from a video (Burnecki 2012, section 6.3.2), on scikit-image."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import numeric
from .._core.errors import DataWarning, InputError, warn
from .._core.extras import require
from .._core.public import public
from .._tracks.track import Track
from .sources import readable

_CONTRAST = 7.0  # in standard deviations of the smoothed background
_LARGEST_FRAME = 10**8  # pixels
_MARGIN = 6


def _frames(source: Any) -> Iterator[np.ndarray]:
    """One at a time, so that a video need not fit in memory."""
    if not isinstance(source, str | os.PathLike):
        yield from numeric("the video", source).reshape(np.shape(source) or (1,))
        return
    tifffile = require("tifffile", "video")
    if not os.path.isfile(source):
        raise InputError(f"there is no file {os.fspath(source)}")
    with readable(os.fspath(source), "a TIFF stack"), tifffile.TiffFile(source) as stack:
        series = stack.series[0]
        sizes = zip(series.axes, series.shape, strict=True)
        if sum(axis not in "YXS" and size > 1 for axis, size in sizes) > 1:
            raise InputError(
                f"{os.fspath(source)} has the axes {series.axes}; "
                "save one channel and one slice for each frame"
            )
        if series.keyframe.size > _LARGEST_FRAME:
            raise InputError(f"a frame may have at most {_LARGEST_FRAME:,} pixels; crop the video")
        if series.is_truncated or len(stack.pages) == 1:  # ImageJ writes a large stack as one page
            whole = series.asarray(out="memmap")
            yield from whole if whole.ndim > 2 and series.axes[0] != "Y" else whole[None]
        else:
            yield from (page.asarray() for page in stack.pages)


def _locate(
    frame: np.ndarray, smoothing: float, chan_vese: Any
) -> tuple[tuple[float, float], bool]:
    """The brightest particle's (x, y), or NaN; and whether another is nearly as bright."""
    from scipy import ndimage

    nowhere = (np.nan, np.nan), False
    if not np.isfinite(frame).all():
        return nowhere
    image = ndimage.gaussian_filter(frame - np.median(frame), smoothing, mode="constant")
    image -= np.median(image)
    peak = np.unravel_index(image.argmax(), image.shape)
    if image[peak] <= _CONTRAST * 1.4826 * np.median(abs(image)):
        return nowhere
    blobs, count = ndimage.label(image > image[peak] / 2)
    box = tuple(
        slice(max(0, s.start - _MARGIN), s.stop + _MARGIN)
        for s in ndimage.find_objects(blobs)[blobs[peak] - 1]
    )
    crop, corner = image[box] / image[peak], [side.start for side in box]
    regions = ndimage.label(chan_vese(crop, mu=0.05, init_level_set=crop - 0.5, max_num_iter=100))[
        0
    ]
    own = regions[peak[0] - corner[0], peak[1] - corner[1]]
    rows, columns = np.nonzero(regions == own)
    # A particle cut by the edge has its centre of mass in the wrong place.
    on_edge = any(
        at.min() + start == 0 or at.max() + start == size - 1
        for at, start, size in zip((rows, columns), corner, image.shape, strict=True)
    )
    if not own or on_edge:
        return nowhere
    # Weights that fall to zero at the contour keep its pixels' coming and going from moving the
    # centre.
    weights = crop[rows, columns] - crop[rows, columns].min() + 1e-9
    return (
        corner[1] + np.average(columns, weights=weights),
        corner[0] + np.average(rows, weights=weights),
    ), count > 1


@public
def track_video(source: Any, *, smoothing: float = 2.0, dark: bool = False) -> Track:
    """The track of one particle in a TIFF stack, or an array of (frame, row, column) (extra
    `video`).

    Each frame is smoothed by a Gaussian of `smoothing` pixels and segmented by Chan and Vese's
    (2001) method, and the particle's centre of mass is taken. x is the column and y the row, from
    0. A frame with no particle, or with one on its edge, is a gap.
    """
    chan_vese = require("skimage.segmentation", "video").chan_vese
    width, sign = (
        checks.real("smoothing", smoothing, 0, 100, "[]"),
        -1.0 if checks.flag("dark", dark) else 1.0,
    )
    located = []
    for frame in _frames(source):
        grey = (
            frame[..., :3].mean(axis=-1)
            if frame.ndim == 3 and frame.shape[-1] in (3, 4)
            else frame.astype(float)
        )
        if grey.ndim != 2 or min(grey.shape) < 8:
            raise InputError(
                "a video needs the shape (frames, rows, columns), with frames of 8 by 8 or "
                f"more, but a frame has the shape {frame.shape}"
            )
        located.append(_locate(sign * grey, width, chan_vese))
    track = Track(np.reshape([position for position, _ in located], (-1, 2)))
    if track.gaps.size == len(track):
        raise InputError(
            f"no frame shows a particle {'darker' if dark else 'brighter'} than its background; "
            "check the options dark and smoothing"
        )
    if crowded := sum(several for _, several in located):
        warn(
            f"{crowded} frame(s) show more than one particle, and the brightest is taken; "
            "crop the video to one",
            DataWarning,
        )
    return track
