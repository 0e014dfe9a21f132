"""The likelihood of the steps of fractional Brownian motion with blur and localisation error.

Levinson's recursion runs for one H at a time, with a level of the error in each lane. A missing
value is a regressor whose coefficient is integrated out, which leaves the exact likelihood of the
others.
"""

import numpy as np

from .runtime.access import load_unchecked, store_unchecked
from .runtime.lanes import WIDTH, Lanes, maximum, spread
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import log

# The steps by (axis, time). The rows (start, stop, first gap, stop gap) of the stretches that
# count as independent. The step at which each gap lies, and 1 if the next step makes up for it (a
# missing position) or 0 if not (a missing step).
Steps = tuple[np.ndarray, np.ndarray, np.ndarray, float]


@inline
def _blurred_power(lag: int, exponent: float, blur: float) -> float:
    """The mean of |lag + u - v|^exponent for u and v within the exposure."""
    if lag <= 8 * blur:
        if blur == 0:
            return 0.0
        ratio = lag / blur
        bend = (ratio + 1) ** (exponent + 2) + abs(ratio - 1) ** (exponent + 2)
        bend -= 2 * ratio ** (exponent + 2)
        return blur**exponent * bend / ((exponent + 1) * (exponent + 2))
    # That difference would cancel here, so this is its series in blur / lag.
    term = total = 1.0
    for k in range(0, 14 if blur else 0, 2):
        term *= (exponent - k) * (exponent - k - 1) / ((k + 3) * (k + 4)) * (blur / lag) ** 2
        total += term
    return lag**exponent * total


@subroutine
def _autocovariance(H: float, blur: float, out: np.ndarray) -> None:
    """Of the steps of unit fBm, seen with blur (Savin and Doyle 2005)."""
    before = _blurred_power(1, 2 * H, blur)
    here = _blurred_power(0, 2 * H, blur)
    for lag in range(out.size):
        after = _blurred_power(lag + 1, 2 * H, blur)
        out[lag] = (before + after) / 2 - here
        before, here = here, after


@inline
def _get(array: np.ndarray, index: int) -> Lanes:
    return load_unchecked(array, index * WIDTH)


@inline
def _put(array: np.ndarray, index: int, value: Lanes) -> None:
    store_unchecked(array, index * WIDTH, value)


@inline
def _filtered(weights: np.ndarray, t: int, x: np.ndarray, y: np.ndarray) -> tuple[Lanes, Lanes]:
    """The sums of weights[j] x[t - j] and of weights[j] y[t - j]; two at once hide the latency."""
    first = second = spread(0.0)
    for j in range(t + 1):
        weight = _get(weights, j)
        first += weight * x[np.uint64(t - j)]
        second += weight * y[np.uint64(t - j)]
    return first, second


@inline
def _reflect(weights: np.ndarray, order: int, reflection: Lanes) -> None:
    _put(weights, order, spread(0.0))
    for j in range(order // 2 + 1):
        low, high = _get(weights, j), _get(weights, order - j)
        _put(weights, j, low + reflection * high)
        _put(weights, order - j, high + reflection * low)


@subroutine
def _eliminate(gram: np.ndarray, gaps: int, axes: int) -> tuple[Lanes, Lanes]:
    """The log determinant of the gaps' block, and the sum of squares that the gaps explain."""
    log_det = explained = spread(0.0)
    for p in range(gaps):
        pivot = _get(gram, p * gaps + p)
        log_det += log(pivot)
        inverse = 1.0 / pivot
        for i in range(p + 1, gaps + axes):
            factor = _get(gram, i * gaps + p) * inverse
            for j in range(p + 1, min(i + 1, gaps)):
                _put(
                    gram, i * gaps + j, _get(gram, i * gaps + j) - factor * _get(gram, j * gaps + p)
                )
            if i >= gaps:
                explained += factor * _get(gram, i * gaps + p)
    return log_det, explained


@subroutine
def _stretch(data: Steps, which: int, covariance: np.ndarray, noise: Lanes) -> tuple[Lanes, Lanes]:
    """One axis's log determinant and all axes' sum of squares; `noise` is the error's variance."""
    steps, stretches, gap_steps, made_up = data
    start, stop, first_gap, stop_gap = stretches[which]
    axes = len(steps)
    gaps = stop_gap - first_gap
    weights = np.empty((stop - start + 1) * WIDTH)
    errors = np.empty((gaps + axes + 1) * WIDTH)  # of predicting each gap's regressor, then axis
    gram = np.zeros((gaps + axes) * gaps * WIDTH)
    ahead = covariance[1:]
    _put(weights, 0, spread(1.0))
    variance = covariance[0] + 2 * noise
    log_det = squares = spread(0.0)
    passed = 0
    for t in range(stop - start):
        unexplained, error = _filtered(weights, t, ahead, steps[0, start:])
        _put(errors, gaps, error)
        for axis in range(1, axes, 2):
            other = min(axis + 1, axes - 1)
            error, next_error = _filtered(weights, t, steps[axis, start:], steps[other, start:])
            _put(errors, gaps + axis, error)
            _put(errors, gaps + axis + 1, next_error)
        while passed < gaps and gap_steps[first_gap + passed] <= start + t:
            passed += 1
        precision = 1.0 / variance
        for i in range(passed):
            age = start + t - gap_steps[first_gap + i]
            later = _get(weights, age - 1) * made_up if age else spread(0.0)
            _put(errors, i, _get(weights, age) - later)
        for row in range(passed + axes):
            i = row if row < passed else row - passed + gaps
            scaled = _get(errors, i) * precision
            for j in range(min(i + 1, passed)):
                _put(gram, i * gaps + j, _get(gram, i * gaps + j) + scaled * _get(errors, j))
            if i >= gaps:
                squares += scaled * _get(errors, i)
        log_det += log(variance)
        reflection = (noise * _get(weights, t) - unexplained) * precision
        _reflect(weights, t + 1, reflection)
        variance *= (1.0 - reflection) * (1.0 + reflection)
    gap_det, explained = _eliminate(gram, gaps, axes)
    return log_det + gap_det, maximum(squares - explained, 1e-14 * squares)


@kernel
def likelihood_terms(
    data: Steps, blur: float, hursts: np.ndarray, noises: np.ndarray, out: np.ndarray
) -> None:
    """The log determinant and the log of the sum of squares, by (which, H, noise).

    `noises` are WIDTH variances of the error, for motion whose steps have a variance of 1.
    """
    steps, stretches, _, _ = data
    longest = 0
    for which in range(len(stretches)):
        longest = max(longest, stretches[which, 1] - stretches[which, 0])
    covariance = np.empty(longest + 1)
    for row in range(hursts.size):
        _autocovariance(hursts[row], blur, covariance)
        log_det = squares = spread(0.0)
        for which in range(len(stretches)):
            terms = _stretch(data, which, covariance, load_unchecked(noises, 0))
            log_det += terms[0]
            squares += terms[1]
        store_unchecked(out[0, row], 0, log_det * float(len(steps)))
        store_unchecked(out[1, row], 0, log(squares))
