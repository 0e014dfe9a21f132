"""The posterior of H in fractional Brownian motion with localisation error.

The coordinates are x = logit(H) and y, where the error is `unit` sinh(y) times a step's standard
deviation. The likelihood's two terms are smooth in both, so they are computed on Chebyshev nodes
in a box and interpolated. The box closes in on the posterior until the interpolation is accurate.
"""

import math

import numpy as np

from .noisy_fbm import Steps, likelihood_terms
from .runtime.access import load_unchecked, store_unchecked
from .runtime.lanes import WIDTH, Lanes, count_from, lane_sum, spread
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import exp, log

X_REACH, Y_REACH = 5.0, 7.0
UNKNOWN_UNIT = 0.25
KNOWN_UNIT = 0.02  # times the error over the steps' root mean square
PRIOR_KNEE = 1.5  # the prior is flat in y up to about this ratio of error to step
_H_CELLS, _NOISE_CELLS = 64, 2 * WIDTH
_NEGLIGIBLE = 14.0  # in log density
_TOLERANCE = 0.5  # on a bound of the error in log density, which is some ten times the error
_ROUNDS = 12

_ANGLES = np.pi * (np.arange(WIDTH) + 0.5) / WIDTH
_NODES = (1 + np.cos(_ANGLES)) / 2
_TO_SERIES = np.cos(np.outer(np.arange(WIDTH), _ANGLES)) * (2 / WIDTH)
_TO_SERIES[0] /= 2

Box = tuple[float, float, float, float]  # x from, x to, y from, y to
# The number of steps seen on all axes, the unit of y, and the error where it is known (else 0).
Model = tuple[float, float, float]


@subroutine
def _fit_series(data: Steps, blur: float, unit: float, box: Box, series: np.ndarray) -> None:
    """The Chebyshev series of the likelihood's terms, by (term, degree in x, degree in y)."""
    hursts, noises = np.empty(WIDTH), np.empty(WIDTH)
    for i in range(WIDTH):
        hursts[i] = 1 / (1 + math.exp(-box[0] - (box[1] - box[0]) * _NODES[i]))
        noises[i] = (unit * math.sinh(box[2] + (box[3] - box[2]) * _NODES[i])) ** 2
    terms = np.empty((2, WIDTH, WIDTH))
    likelihood_terms(data, blur, hursts, noises, terms)
    transform = _TO_SERIES.ravel()
    for term in range(2):
        for p in range(WIDTH):
            along_y = spread(0.0)
            for i in range(WIDTH):
                along_y += _TO_SERIES[p, i] * load_unchecked(terms[term, i], 0)
            for q in range(WIDTH):
                series[term, p, q] = lane_sum(along_y * load_unchecked(transform, q * WIDTH))


@inline
def _series_error(series: np.ndarray, count: float) -> float:
    """What the last terms add to the log likelihood."""
    error = 0.0
    for k in range(WIDTH):
        error += abs(series[0, -1, k] + count * series[1, -1, k])
        error += abs(series[0, k, -1] + count * series[1, k, -1])
    return error / 2


@inline
def _at_x(series: np.ndarray, u: float, out: np.ndarray) -> None:
    """The series in y that is left at one x, which is u on the scale from -1 to 1."""
    later = latest = spread(0.0)
    for p in range(WIDTH - 1, 0, -1):
        later, latest = latest, load_unchecked(series[p], 0) + 2 * u * latest - later
    store_unchecked(out, 0, load_unchecked(series[0], 0) + u * latest - later)


@inline
def _at_y(series: np.ndarray, v: Lanes) -> Lanes:
    later = latest = spread(0.0)
    for q in range(WIDTH - 1, 0, -1):
        later, latest = latest, series[q] + 2.0 * v * latest - later
    return series[0] + v * latest - later


@inline
def _log_posterior(along_y: np.ndarray, box: Box, model: Model, y: Lanes) -> Lanes:
    count, unit, known = model
    v = (y - box[2]) * (2 / (box[3] - box[2])) - 1.0
    log_det, log_squares = _at_y(along_y[0], v), _at_y(along_y[1], v)
    growth = exp(y)
    sinh = (growth - 1.0 / growth) * 0.5
    ratio = sinh * (unit / PRIOR_KNEE)
    square = ratio * ratio
    log_prior = -log(1.0 + square * square)
    if known == 0:  # the scale is integrated out
        return log_prior - 0.5 * (log_det + count * log_squares)
    log_precision = 2.0 * log(sinh * (unit / known))
    return log_prior - 0.5 * (log_det - count * log_precision + exp(log_squares + log_precision))


@subroutine
def _support(values: np.ndarray, depth: float) -> tuple[int, int, float]:
    """The cells within `depth` of the largest value and one more on each side; and that value."""
    top = -math.inf
    for value in values:
        top = max(top, value)
    first, stop = 0, values.size
    while first + 1 < stop and values[first + 1] < top - depth and values[first] < top - depth:
        first += 1
    while stop - 2 > first and values[stop - 2] < top - depth and values[stop - 1] < top - depth:
        stop -= 1
    return first, stop, top


@subroutine
def _over_noise(
    along_y: np.ndarray, box: Box, model: Model, depth: float, values: np.ndarray
) -> tuple[float, float, float]:
    """The log of the posterior's integral over y, and the range of y that matters."""
    low, high = box[2], box[3]
    top = width = 0.0
    for _ in range(_ROUNDS):
        width = (high - low) / _NOISE_CELLS
        for k in range(0, _NOISE_CELLS, WIDTH):
            y = low + (count_from(k) + 0.5) * width
            store_unchecked(values, k, _log_posterior(along_y, box, model, y))
        first, stop, top = _support(values, depth)
        low, high = low + first * width, low + stop * width
        if 2 * (stop - first) >= _NOISE_CELLS:
            break
    total = spread(0.0)
    for k in range(0, _NOISE_CELLS, WIDTH):
        total += exp(load_unchecked(values, k) - top)
    return top + math.log(lane_sum(total) * width), low, high


@subroutine
def _summarise(log_masses: np.ndarray, top: float, low: float, width: float) -> tuple[float, float]:
    """The median and the standard deviation of H, from cells in x."""
    total = first = second = 0.0
    for k in range(_H_CELLS):
        H = 1 / (1 + math.exp(-low - (k + 0.5) * width))
        mass = math.exp(log_masses[k] - top)
        total += mass
        first += mass * H
        second += mass * H * H
    left = total / 2
    k = 0
    while k < _H_CELLS - 1 and left > math.exp(log_masses[k] - top):
        left -= math.exp(log_masses[k] - top)
        k += 1
    median = low + (k + left / math.exp(log_masses[k] - top)) * width
    return 1 / (1 + math.exp(-median)), math.sqrt(max(second / total - (first / total) ** 2, 0.0))


@kernel
def posterior(data: Steps, blur: float, model: Model) -> tuple[float, float]:
    """The median and the standard deviation of H, which is uniform beforehand."""
    count, unit, _ = model
    series, along_y = np.empty((2, WIDTH, WIDTH)), np.empty((2, WIDTH))
    log_masses, y_ranges = np.empty(_H_CELLS), np.empty((_H_CELLS, 2))
    scratch = np.empty(_NOISE_CELLS)
    box = (-X_REACH, X_REACH, 0.0, Y_REACH)
    low, high = box[0], box[1]
    stale = True
    for attempt in range(_ROUNDS):
        if stale:
            _fit_series(data, blur, unit, box, series)
        error = _series_error(series, count)
        depth = _NEGLIGIBLE + 4 * error
        width = (high - low) / _H_CELLS
        for k in range(_H_CELLS):
            x = low + (k + 0.5) * width
            for term in range(2):
                _at_x(series[term], 2 * (x - box[0]) / (box[1] - box[0]) - 1, along_y[term])
            mass, y_ranges[k, 0], y_ranges[k, 1] = _over_noise(along_y, box, model, depth, scratch)
            log_masses[k] = mass - 2 * math.log(math.cosh(x / 2))  # dH / dx
        first, stop, top = _support(log_masses, depth)
        y_low, y_high = box[3], box[2]
        for k in range(first, stop):
            y_low, y_high = min(y_low, y_ranges[k, 0]), max(y_high, y_ranges[k, 1])
        area = (stop - first) * width * (y_high - y_low)
        stale = error > _TOLERANCE and area < 0.7 * (box[1] - box[0]) * (box[3] - box[2])
        if attempt == _ROUNDS - 1 or (not stale and 3 * (stop - first) >= _H_CELLS):
            return _summarise(log_masses, top, low, width)
        low, high = low + first * width, low + stop * width
        if stale:
            box = (low, high, y_low, y_high)
    return math.nan, math.nan
