"""The frames of a TIFF or OME-TIFF stack, by tifffile."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, warn
from .._core.extras import require
from .sources import readable

_LARGEST_FRAME = 10**8  # pixels


def _size(series: Any) -> int:
    return series.keyframe.imagelength * series.keyframe.imagewidth


def _films(stack: Any, name: str, position: int | None) -> list[Any]:
    """The series that make up the video: one of several positions, or all that were appended."""
    full = [series for series in stack.series if not series.keyframe.is_reduced] or stack.series
    if stack.is_ome or position is not None:
        if position is None:  # a preview is one small picture
            full = [s for s in full if len(s) > 1 or _size(s) == max(map(_size, full))]
        if position is None and len(full) > 1:
            raise InputError(
                f"{name} holds {len(full)} videos, as of several stage positions; "
                f"choose one, from `position=0` to {len(full) - 1}"
            )
        return [full[checks.integer("position", position or 0, 0, len(full) - 1)]]
    films = [series for series in full if _size(series) == max(map(_size, full))]
    smaller = sum(map(len, stack.series)) - sum(map(len, films))
    if smaller and len(full) > len(films):
        warn(f"{name}: {smaller:,} smaller picture(s) are taken as thumbnails", DataWarning)
    if len(films) > 1 and any(len(series) > 1 for series in films):
        warn(
            f"{name} holds {len(films):,} stacks, which are taken as one video; "
            "if they are not, choose one with `position=`",
            DataWarning,
        )
    return films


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
            remedy += f", or choose one from `channel=0` to {sizes['C'] - 1}"
        raise InputError(f"{name} has the axes {series.axes}; {remedy}")
    return np.ravel(planes).tolist()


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


def tiff_frames(path: Any, position: int | None, channel: int | None) -> Iterator[np.ndarray]:
    """One at a time, so that a video need not fit in memory."""
    tifffile = require("tifffile", "video")
    name = os.fspath(path)
    if not os.path.isfile(name):
        raise InputError(f"there is no file {name}")
    with readable(name, "a TIFF stack"), tifffile.TiffFile(path) as stack:
        if stack.pages.first.compression not in (1, 8, 32946):  # none, or Python's own zlib
            require("imagecodecs", "video")
        for series in _films(stack, name, position):
            yield from _frames_of(series, name, channel)
