"""ARFIMA by the Student t likelihood of its residuals, less a few smooth curves.

A point is d, the AR and MA partial autocorrelations, the level, and the sizes of the curves.
"""

import math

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

LEVEL_PRECISION = 0.25  # of a weak prior: at d = 0 the level and the constant curve are one
_LONGEST_STEP = 0.25
_NEWTON_GAIN = 20.0  # of the log-likelihood; farther out, reweighted least squares is safer
_SETTLED_GAIN = 5e-3  # the last step is then within 0.1 standard errors, and leaves far less
_MOST_STEPS = 400
_PROBE = 3.0  # standard errors


@subroutine
def _add_multiple(factor: float, x: np.ndarray, total: np.ndarray) -> None:
    for t in range(0, x.size, WIDTH):
        store(total, t, load(total, t, 0.0) + factor * load(x, t, 0.0))


@subroutine
def _combine(factors: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    out.fill(0.0)
    for a in range(len(rows)):
        _add_multiple(factors[a], rows[a], out)


@subroutine
def _weighted_products(
    slopes: np.ndarray, weights: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    for a in range(len(slopes)):
        slope = slopes[a]
        for t in range(0, slope.size, WIDTH):
            store(scratch, t, load(slope, t, 0.0) * load(weights, t, 0.0))
        for b in range(a + 1):
            out[a, b] = dot(scratch, slopes[b])


@subroutine
def _step_in_box(
    point: np.ndarray,
    box: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    factor: np.ndarray,
    step: np.ndarray,
) -> bool:
    """Newton's step, in which a coordinate that would leave from its bound stays there."""
    size = point.size
    held = 0  # a bit for each coordinate
    while True:
        for a in range(size):
            step[a] = 0.0 if held >> a & 1 else -gradient[a]
            for b in range(a + 1):
                is_held = (held >> a | held >> b) & 1
                factor[a, b] = 1.0 * (a == b) if is_held else hessian[a, b]
        if not cholesky(factor):
            return False
        solve_factored(factor, step)
        before = held
        for a in range(box.shape[1]):
            if step[a] != 0 and point[a] == box[0 if step[a] < 0 else 1, a]:
                held |= 1 << a
        if held == before:
            return True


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
    follows: bool,
    losses: np.ndarray,
    symptoms: np.ndarray,
    out: np.ndarray,
) -> None:
    """Descend from each row's start, and keep the result if it lowers the row's entry of `losses`.

    x is at unit scale, and `out` has axes (row, estimate or standard error, parameter). `overlaps`
    is for `weighted_cepstrum`, `logarithm` is the response of log(1 - B), and `gain` scales a
    spectrum to a response.
    """
    n = x.shape[1]
    count = starts.shape[1]
    q = count - 1 - p
    size = count + 1 + len(curves)
    slopes = np.empty((size, n))
    series = np.empty((4, n))
    residuals, scores, weights, scratch = series[0], series[1], series[2], series[3]
    spectra = np.empty((4, logarithm.size))
    of_x, of_log, of_filter, z = spectra[0:1], spectra[1:2], spectra[2:3], spectra[3]
    vectors = np.empty((8, size))
    point, trial, gradient, step = vectors[0], vectors[1], vectors[2], vectors[3]
    pull, direction = vectors[4], vectors[5]
    along, drift = vectors[6], vectors[7]
    hessian, factor = np.empty((size, size)), np.empty((size, size))
    ar, ma = np.empty((p + 1, p + 1)), np.empty((q + 1, q + 1))
    forward, backward, origin = np.int64(FORWARD), np.int64(MULTIPLY | BACKWARD), np.int64(0)
    for k in range(len(curves)):
        for t in range(n):
            slopes[count + 1 + k, t] = curves[k, t]
    settled = _SETTLED_GAIN if count == 1 else _SETTLED_GAIN / 25  # ARMA terms make long valleys
    pull_on_d = 0.0
    for t in range(n):
        pull_on_d += overlaps[1, t]

    for row in range(len(x)):
        if math.isnan(starts[row, 0]):
            continue
        largest = 0.0
        for t in range(n):
            largest = max(largest, abs(x[row, t]))
            residuals[t] = x[row, t] * gain
        transform_rows(series[0:1], twiddles, stages, forward, of_x, origin, z, of_x)
        transform_rows(of_x, twiddles, stages, backward, logarithm, origin, z, series[0:1])
        transform_rows(series[0:1], twiddles, stages, forward, of_x, origin, z, of_log)
        narrowest = 1e-28 * largest * largest  # below this the residuals are rounding errors
        for a in range(size):
            trial[a] = starts[row, a] if a < count else 0.0
            along[a] = drift[a] = 0.0
        width = 8.0
        dof = 4.0
        least = promised = math.inf
        dispersion = reach = 1.0

        for _ in range(_MOST_STEPS):
            differencing_weights(trial[0], residuals)
            transform_rows(series[0:1], twiddles, stages, forward, of_x, origin, z, of_filter)
            transform_rows(of_x, twiddles, stages, backward, of_filter, origin, z, series[0:1])
            transform_rows(of_log, twiddles, stages, backward, of_filter, origin, z, slopes[0:1])
            remove_level(trial[0], trial[count], residuals, slopes[0], slopes[count])
            for a in range(size):
                pull[a] = 0.0
            pull[0] = -pull_on_d
            pull[count] = LEVEL_PRECISION * trial[count]
            penalty = pull[0] * trial[0] + pull[count] * trial[count] / 2
            if count > 1:
                lag_polynomials(trial[1 : 1 + p], ar)
                lag_polynomials(trial[1 + p : count], ma)
                apply_arma(ar, ma, residuals, slopes, scratch)
                of_ar, of_ma = pull[1 : 1 + p], pull[1 + p : count]
                penalty += weighted_cepstrum(ar, 1.0, overlaps, scratch, of_ar)
                penalty += weighted_cepstrum(ma, -1.0, overlaps, scratch, of_ma)
            for a in range(count + 1, size):
                if follows:
                    trial[a] = along[a] + reach * drift[a] - dot(slopes[a], residuals)
                _add_multiple(trial[a], slopes[a], residuals)

            found = moments(residuals, width)
            if n * mean_loss(found[0], width, dof) + penalty <= least:
                width, dof, loss = tune(residuals, width, found, narrowest)
                least = n * loss + penalty
                for a in range(size):
                    point[a] = trial[a]
                is_newton = promised < _NEWTON_GAIN
                while True:
                    dispersion = influence(residuals, width, dof, is_newton, scores, weights)
                    _weighted_products(slopes, weights, scratch, hessian)
                    hessian[count, count] += LEVEL_PRECISION
                    for a in range(size):
                        hessian[a, a] *= 1 + 1e-10  # AR and MA terms may cancel exactly
                        gradient[a] = pull[a] + dot(scores, slopes[a])
                    is_solved = _step_in_box(point, box, gradient, hessian, factor, step)
                    if is_solved or not is_newton:
                        break
                    is_newton = False
                if not is_solved:
                    least = math.inf
                    break
                promised = -dot(gradient, step) / 2
                if follows:
                    _combine(step, slopes, scratch)
                    for a in range(count + 1, size):
                        along[a] = dot(slopes[a], residuals)
                        drift[a] = dot(slopes[a], scratch)
                reach = 1.0
                for a in range(count):
                    reach = min(reach, _LONGEST_STEP / abs(step[a]))
            else:
                reach /= 3
            for a in range(size):
                trial[a] = point[a] + reach * step[a]
            for a in range(count):
                trial[a] = min(max(trial[a], box[0, a]), box[1, a])
            if not (promised > settled and reach * promised > settled / 100):
                break

        if not least < losses[row] or not cholesky(hessian):
            continue
        losses[row] = least
        sizes = trial[count + 2 :]
        symptoms[row, 0] = dot(scores[1:], scores[:-1]) / dot(scores, scores)
        symptoms[row, 1] = math.sqrt(dot(sizes, sizes) * dof / width)
        shift = weights
        lag_polynomials(trial[1 : 1 + p], ar)
        lag_polynomials(trial[1 + p : count], ma)
        for a in range(count):
            out[row, 0, a] = _parameter(a, trial, ar, ma, step)
            _parameter(a, trial, ar, ma, direction)
            solve_factored(hessian, direction)
            variance = dot(step, direction)
            for b in range(size):
                step[b] = direction[b] / math.sqrt(variance)
            _combine(step, slopes, shift)
            flatness = _flatness(residuals, scores, shift, width, dof, scratch)
            # The curves take more information than the Hessian shows, along the penalty's gradient.
            variance += dot(direction[:count], pull[:count]) ** 2 * pull_share
            out[row, 1, a] = math.sqrt(variance * flatness * dispersion * n / (n - size))
