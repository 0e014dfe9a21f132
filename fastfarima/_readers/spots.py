"""Finding a particle in one frame: as its brightest object, or as a spot on any background."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._core.extras import require

_CONTRAST = 7.0  # in standard deviations of the smoothed background
_SPOT_CONTRAST = 4.5  # the same of the least curvature, which noise makes smaller
_ROUNDEST_RIM = 0.35  # of the least curvature to the greatest nearby
_MARGIN = 6
_MAD = 1.4826


@dataclass
class Spot:
    x: float = np.nan
    y: float = np.nan
    height: float = np.nan
    width: float = np.nan  # at half its height, in pixels
    has_rival: bool = False  # another is at least half as bright
    is_on_slope: bool = False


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


def _peak(image: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(image.argmax(), image.shape)))


def brightest_object(frame: np.ndarray, smoothing: float) -> Spot:
    """Of any size, on an even background."""
    image = ndimage.gaussian_filter(frame - np.median(frame), smoothing, mode="constant")
    image -= np.median(image)
    peak = _peak(image)
    if image[peak] <= _CONTRAST * _MAD * np.median(abs(image)):
        return Spot()
    return _segmented(image, peak)


def _scale(smoothing: float) -> float:
    return 1.2 * max(smoothing, 1.0)


def roundness(frame: np.ndarray, smoothing: float) -> np.ndarray:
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


def _around(peak: tuple[int, ...], reach: int) -> tuple[slice, ...]:
    return tuple(slice(max(0, at - reach), at + reach + 1) for at in peak)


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


def small_spot(frame: np.ndarray, smoothing: float, fixed: np.ndarray | float = 0.0) -> Spot:
    """The sharpest. `fixed` is the roundness of what never moves."""
    scale = _scale(smoothing)
    score = roundness(frame, smoothing)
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
