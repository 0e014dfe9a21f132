"""ARFIMA by the Student t likelihood of its residuals, less a few smooth curves.

A point is d, the AR and MA partial autocorrelations, the level, and the sizes of the curves.
The criterion also has a penalty, whose gradient is called the pull.
"""

import math
from typing import Any

import numpy as np

from ._small_matrices import cholesky, solve_factored
from ._sums import dot
from .arfima_residuals import (
    apply_arma,
    differencing_weights,
    lag_polynomials,
    remove_level,
    weighted_cepstrum,
)
from .convolution import BACKWARD, FORWARD, MULTIPLY, transform_rows
from .runtime.access import load, store
from .runtime.lanes import WIDTH
from .runtime.options import kernel, subroutine
from .student_loss import influence, mean_loss, moments, tune
from .weighted_newton import (
    ON_BOUND,
    add_multiple,
    allowed_share,
    combine,
    step_in_box,
    weighted_products,
)

_LEVEL_PRECISION = 0.25  # of a weak prior: at d = 0 the level and the constant curve are one
_LONGEST_STEP = 0.25
_NEWTON_GAIN = 20.0  # of the log-likelihood; farther out, reweighted least squares is safer
_SETTLED_GAIN = 5e-3  # the last step is then within 0.1 standard errors, and leaves far less
_SETTLED_WITH_ARMA = 2e-4  # their valleys are long
_MOST_STEPS = 400
_PROBE = 3.0  # standard errors


@subroutine
def _spectrum(x: np.ndarray, plan: Any, out: np.ndarray) -> None:
    twiddles, stages, z = plan
    transform_rows(x, twiddles, stages, np.int64(FORWARD), out, np.int64(0), z, out)


@subroutine
def _convolve(spectrum: np.ndarray, response: np.ndarray, plan: Any, out: np.ndarray) -> None:
    twiddles, stages, z = plan
    steps = np.int64(MULTIPLY | BACKWARD)
    transform_rows(spectrum, twiddles, stages, steps, response, np.int64(0), z, out)


@subroutine
def _penalty(
    point: np.ndarray,
    ar: np.ndarray,
    ma: np.ndarray,
    overlaps: np.ndarray,
    pull_on_d: float,
    scratch: np.ndarray,
    pull: np.ndarray,
) -> float:
    """The level's prior, and the term that cancels the bias from fitting the curves."""
    count = len(ar) + len(ma) - 1
    pull[0] = -pull_on_d
    pull[count] = _LEVEL_PRECISION * point[count]
    penalty = pull[0] * point[0] + pull[count] * point[count] / 2
    if count > 1:
        penalty += weighted_cepstrum(ar, 1.0, overlaps, scratch, pull[1 : len(ar)])
        penalty += weighted_cepstrum(ma, -1.0, overlaps, scratch, pull[len(ar) : count])
    return penalty


@subroutine
def _parameter(
    a: int, point: np.ndarray, ar: np.ndarray, ma: np.ndarray, gradient: np.ndarray
) -> float:
    """Parameter a of (d, ar..., ma...), with its gradient in the point."""
    p = len(ar) - 1
    for b in range(gradient.size):
        gradient[b] = 0.0
    if a == 0:
        gradient[0] = 1.0
        return point[0]
    polynomials = ar if a <= p else ma
    before = 0 if a <= p else p
    sign = -1.0 if a <= p else 1.0
    for k in range(1, len(polynomials)):
        gradient[before + k] = sign * polynomials[k, a - before]
    return sign * polynomials[0, a - before]


@subroutine
def _flatness(
    residuals: np.ndarray,
    scores: np.ndarray,
    shift: np.ndarray,
    width: float,
    dof: float,
    scratch: np.ndarray,
) -> float:
    """The parabola's rise over the loss's, on its flatter side; `shift` is one standard error.

    Under heavy tails a few residuals decide the fit, and their loss flattens out.
    """
    centre = moments(residuals, width)[0]
    least = _PROBE**2 / 2
    for distance in (_PROBE, -_PROBE):
        for t in range(0, shift.size, WIDTH):
            store(scratch, t, load(residuals, t, 0.0) + distance * load(shift, t, 0.0))
        rise = (moments(scratch, width)[0] - centre) * shift.size * (dof + 1) / 2
        least = min(least, rise - distance * dot(scores, shift))
    return _PROBE**2 / 2 / max(least, 0.5)


@kernel
def descend(
    x: np.ndarray,
    starts: np.ndarray,
    p: int,
    box: np.ndarray,
    curves: np.ndarray,
    overlaps: np.ndarray,
    logarithm: np.ndarray,
    twiddles: np.ndarray,
    stages: np.ndarray,
    gain: float,
    pull_share: float,
    is_careful: bool,
    losses: np.ndarray,
    symptoms: np.ndarray,
    out: np.ndarray,
) -> None:
    """Descend from each row's start, and keep the result if it lowers the row's entry of `losses`.

    x is at unit scale, and `out` has axes (row, estimate or standard error, parameter). `logarithm`
    is the response of log(1 - B), and `gain` scales a spectrum to a response. If `is_careful`, the
    curves also absorb what a step's linear prediction misses, which a huge trace makes large.
    """
    n = x.shape[1]
    count = starts.shape[1]
    size = count + 1 + len(curves)
    slopes = np.empty((size, n))
    series = np.empty((4, n))
    residuals, scores, weights, scratch = series[0], series[1], series[2], series[3]
    spectra = np.empty((4, logarithm.size))
    of_x, of_log, of_filter = spectra[0:1], spectra[1:2], spectra[2:3]
    plan = twiddles, stages, spectra[3]
    vectors = np.zeros((7, size))
    point, trial, step = vectors[0], vectors[1], vectors[2]
    gradient, pull = vectors[3], vectors[4]
    along, drift = vectors[5], vectors[6]  # the residuals' projections, and their change in a step
    hessian, factor = np.empty((size, size)), np.empty((size, size))
    ar, ma = np.empty((p + 1, p + 1)), np.empty((count - p, count - p))
    settled = _SETTLED_GAIN if count == 1 else _SETTLED_WITH_ARMA
    pull_on_d = 0.0
    for t in range(n):
        pull_on_d += overlaps[1, t]
        for k in range(len(curves)):
            slopes[count + 1 + k, t] = curves[k, t]

    for row in range(len(x)):
        if math.isnan(starts[row, 0]):
            continue
        largest = 0.0
        for t in range(n):
            largest = max(largest, abs(x[row, t]))
            residuals[t] = x[row, t] * gain
        _spectrum(series[0:1], plan, of_x)
        _convolve(of_x, logarithm, plan, series[0:1])
        _spectrum(series[0:1], plan, of_log)
        narrowest = 1e-28 * largest * largest  # below this the residuals are rounding errors
        for a in range(size):
            trial[a] = starts[row, a] if a < count else 0.0
            along[a] = drift[a] = 0.0
        width = 8.0
        dof = 4.0
        least = promised = math.inf
        dispersion = share = 1.0

        for _ in range(_MOST_STEPS):
            # The residuals and their slopes at the trial.
            differencing_weights(trial[0], residuals)
            _spectrum(series[0:1], plan, of_filter)
            _convolve(of_x, of_filter, plan, series[0:1])
            _convolve(of_log, of_filter, plan, slopes[0:1])
            remove_level(trial[0], trial[count], residuals, slopes[0], slopes[count])
            if count > 1:
                lag_polynomials(trial[1 : 1 + p], ar)
                lag_polynomials(trial[1 + p : count], ma)
                apply_arma(ar, ma, residuals, slopes, scratch)
            for a in range(count + 1, size):
                if is_careful:
                    trial[a] = along[a] + share * drift[a] - dot(slopes[a], residuals)
                add_multiple(trial[a], slopes[a], residuals)
            penalty = _penalty(trial, ar, ma, overlaps, pull_on_d, scratch, pull)
            found = moments(residuals, width)

            # A better trial becomes the point and gives the next step; a worse one shortens it.
            if n * mean_loss(found[0], width, dof) + penalty <= least:
                width, dof, loss = tune(residuals, width, found, narrowest)
                least = n * loss + penalty
                for a in range(size):
                    point[a] = trial[a]
                is_solved = False
                for is_newton in (promised < _NEWTON_GAIN, np.bool_(False)):
                    dispersion = influence(residuals, width, dof, is_newton, scores, weights)
                    weighted_products(slopes, weights, scratch, hessian)
                    hessian[count, count] += _LEVEL_PRECISION
                    if box[1, 0] - box[0, 0] < ON_BOUND:  # d is known
                        hessian[0, 0] = 1e30
                    for a in range(size):
                        gradient[a] = pull[a] + dot(scores, slopes[a])
                    is_solved = step_in_box(point, box, gradient, hessian, factor, step)
                    if is_solved:
                        break
                if not is_solved:
                    least = math.inf
                    break
                if is_careful:
                    combine(step, slopes, scratch)
                    for a in range(count + 1, size):
                        along[a] = dot(slopes[a], residuals)
                        drift[a] = dot(slopes[a], scratch)
                promised = -dot(gradient, step) / 2
                share = allowed_share(point, box, step, _LONGEST_STEP)
                is_done = not promised > settled
            else:
                share /= 3
                is_done = not share * promised > settled / 100
            for a in range(size):
                trial[a] = point[a] + share * step[a]
            for a in range(count):
                trial[a] = min(max(trial[a], box[0, a]), box[1, a])
            if is_done:
                break

        if not least < losses[row] or not cholesky(hessian):
            continue
        losses[row] = least
        sizes = trial[count + 2 :]
        symptoms[row, 0] = dot(scores[1:], scores[:-1]) / dot(scores, scores)
        symptoms[row, 1] = math.sqrt(dot(sizes, sizes) * dof / width)
        lag_polynomials(trial[1 : 1 + p], ar)
        lag_polynomials(trial[1 + p : count], ma)
        for a in range(count):
            out[row, 0, a] = _parameter(a, trial, ar, ma, gradient)
            _parameter(a, trial, ar, ma, step)
            solve_factored(hessian, step)
            variance = dot(gradient, step)
            # The curves take more information than the Hessian shows, along the pull.
            lost = dot(step[:count], pull[:count]) ** 2 * pull_share
            for b in range(size):
                step[b] /= math.sqrt(variance)
            combine(step, slopes, weights)
            flatness = _flatness(residuals, scores, weights, width, dof, scratch)
            out[row, 1, a] = math.sqrt((variance + lost) * flatness * dispersion * n / (n - size))
