"""ARFIMA by the Student t likelihood of its residuals, less a few smooth curves.

A point is that of `newton`, then the level, and the sizes of the curves. Row a of `slopes` is the
residuals' derivative in coordinate a. The criterion is the sum of the residuals' losses, and a
penalty.

The steps are not those of `newton`. They are reweighted least squares at first, the t law is fitted
again after each, and the coordinates after the partial autocorrelations have no bounds.
"""

import math
from typing import Any

import numpy as np

from .convolution import BACKWARD, FORWARD, MULTIPLY, transform_rows
from .newton import cholesky, from_partials, handicap, solve_factored
from .runtime.access import (
    item,
    load,
    load_padded_octet,
    load_unchecked,
    local_array,
    store,
    store_unchecked,
)
from .runtime.lanes import (
    OCTET,
    WIDTH,
    Lanes,
    broadcast,
    broadcast_octet,
    lane_max,
    lane_sum,
    maximum,
)
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import log
from .series import dot

_TWO_BLOCKS = 2 * WIDTH

# The residuals of an ARFIMA filter started from zeros, with their derivatives.


@subroutine
def _differencing_weights(
    d: float, reciprocals: np.ndarray, weights: np.ndarray, sums: np.ndarray, in_d: np.ndarray
) -> None:
    """The power series of (1 - z)^d; minus its partial sums, and the derivatives of those in d."""
    weight = total = 1.0
    derivative = 0.0
    for t in range(weights.size):
        weights[t], sums[t], in_d[t] = weight, -total, -derivative
        share = total * reciprocals[t]
        ratio = 1 - d * reciprocals[t]
        weight, total, derivative = -d * share, total * ratio, derivative * ratio - share


@subroutine
def _lag_polynomials(
    values: np.ndarray, jacobian: np.ndarray, ar: np.ndarray, ma: np.ndarray
) -> None:
    """Row 0 of each gets the polynomial, and row k its derivative in its k-th partial."""
    for out, before, sign in ((ar, 0, -1.0), (ma, len(ar) - 1, 1.0)):
        out.fill(0.0)
        out[0, 0] = 1.0
        for lag in range(1, len(out)):
            out[0, lag] = sign * values[before + lag]
            for k in range(1, len(out)):
                out[k, lag] = sign * jacobian[before + lag, before + k]


@subroutine
def _multiply(polynomial: np.ndarray, factor: float, x: np.ndarray, out: np.ndarray) -> None:
    """factor polynomial(B) x; `out` may be x."""
    head = -(-polynomial.size // WIDTH) * WIDTH
    for t in range((x.size - 1) // WIDTH * WIDTH, head - 1, -WIDTH):
        totals = broadcast(0.0)
        for k in range(polynomial.size):
            totals += item(polynomial, k) * load(x, t - k, 0.0)
        store(out, t, factor * totals)
    for t in range(min(head, x.size) - 1, -1, -1):
        total = 0.0
        for k in range(min(polynomial.size, t + 1)):
            total += item(polynomial, k) * item(x, t - k)
        out[t] = factor * total


@subroutine
def _divide(polynomial: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """x / polynomial(B); `out` may be x.

    A block of outputs is a sum of responses: to the block's inputs, and to the outputs before it.
    """
    order = polynomial.size - 1
    impulse = local_array(_TWO_BLOCKS)  # its response, after a block of zeros
    for t in range(-WIDTH, WIDTH):
        total = 1.0 if t == 0 else 0.0
        for k in range(1, min(order, t) + 1):
            total -= item(polynomial, k) * item(impulse, WIDTH + t - k)
        impulse[WIDTH + t] = total
    echoes = np.empty(order * WIDTH)  # the response to each earlier output
    for age in range(order):
        totals = broadcast(0.0)
        for i in range(min(order - age, WIDTH)):
            totals -= item(polynomial, age + i + 1) * load_unchecked(impulse, WIDTH - i)
        store_unchecked(echoes, age * WIDTH, totals)
    for t in range(0, x.size, WIDTH):
        totals = broadcast(0.0)
        if t + WIDTH <= x.size:
            for i in range(WIDTH):
                totals += item(x, t + i) * load_unchecked(impulse, WIDTH - i)
        else:
            for i in range(x.size - t):
                totals += item(x, t + i) * load_unchecked(impulse, WIDTH - i)
        for age in range(min(order, t)):
            totals += item(out, t - 1 - age) * load_unchecked(echoes, age * WIDTH)
        store(out, t, totals)


@subroutine
def _apply_arma(
    ar: np.ndarray, ma: np.ndarray, residuals: np.ndarray, slopes: np.ndarray, scratch: np.ndarray
) -> None:
    """Filter what fractional differencing left, given both `_lag_polynomials`."""
    p, q = len(ar) - 1, len(ma) - 1
    level = p + q + 1
    if q:
        _divide(ma[0], residuals, residuals)
        _divide(ma[0], slopes[0], slopes[0])
        _divide(ma[0], slopes[level], slopes[level])
    if p:
        for k in range(1, p + 1):
            _multiply(ar[k], 1.0, residuals, slopes[k])
        _multiply(ar[0], 1.0, residuals, residuals)
        _multiply(ar[0], 1.0, slopes[0], slopes[0])
        _multiply(ar[0], 1.0, slopes[level], slopes[level])
    if q:
        _divide(ma[0], residuals, scratch)
        for k in range(1, q + 1):
            _multiply(ma[k], -1.0, scratch, slopes[p + k])


@subroutine
def _weighted_cepstrum(
    polynomials: np.ndarray,
    sign: float,
    weights: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """sign times the sum of w_j c_j, with log polynomial(z) = sum c_j z^j, and its gradient.

    The rows of `weights` are w_j and w_j / j, from the last lag down to 0.
    """
    order = len(polynomials) - 1
    bound = 1e-3  # on what is left of c_j after each `order` lags
    for k in range(1, order + 1):
        bound += abs(polynomials[0, k])
    lags = scratch.size
    if bound < 0.99:
        lags = min(lags, order * int(2 - 45 / math.log(bound)))
    last = lags - 1
    _divide(polynomials[0], weights[0, -lags:], scratch)
    for a in range(gradient.size):
        gradient[a] = 0.0
        for k in range(1, len(polynomials)):
            gradient[a] += sign * polynomials[1 + a, k] * scratch[last - k]
    _divide(polynomials[0], weights[1, -lags:], scratch)
    total = 0.0
    for k in range(1, len(polynomials)):
        total += k * polynomials[0, k] * scratch[last - k]
    return sign * total


# The Student t likelihood of residuals, with its scale and degrees of freedom fitted.
#
# A residual e costs (dof + 1)/2 log(1 + e^2 / width), where width is dof times the squared scale.


_FEWEST_DOF, _MOST_DOF = 1.0, 30.0


@subroutine
def _moments(residuals: np.ndarray, width: float) -> tuple[float, float, float]:
    """The means of -log(1 - q), q and q (1 - q), for q = e^2 / (width + e^2)."""
    logs = shares = bends = broadcast(0.0)
    for t in range(0, residuals.size, WIDTH):
        e = load(residuals, t, 0.0)
        ratio = e * e * (1 / width)
        rest = 1.0 / (1.0 + ratio)
        logs += log(1.0 + ratio)
        shares += ratio * rest
        bends += ratio * rest * rest
    n = residuals.size
    return lane_sum(logs) / n, lane_sum(shares) / n, lane_sum(bends) / n


@subroutine
def _mean_loss(mean_log: float, width: float, dof: float) -> float:
    """Minus the mean log density, up to a constant."""
    normaliser = math.lgamma(dof / 2) - math.lgamma((dof + 1) / 2) + math.log(width) / 2
    return normaliser + (dof + 1) / 2 * mean_log


@subroutine
def _best_dof(mean_log: float) -> float:
    """The root of digamma((dof + 1)/2) - digamma(dof/2) = mean_log, within the limits."""
    dof = (1 + math.sqrt(1 + 2 * mean_log)) / (2 * mean_log)
    for _ in range(5):
        far = 1 / (dof + 8)
        gap = far + far * far * (0.5 - far * far / 4)
        for k in range(0, 8, 2):
            gap += 2 / ((dof + k) * (dof + k + 1))
        dof += (gap - mean_log) * dof * dof * dof / (dof + 1)
        dof = min(max(dof, _FEWEST_DOF), _MOST_DOF)
    return dof


@subroutine
def _tune(
    residuals: np.ndarray, width: float, found: tuple[float, float, float], narrowest: float
) -> tuple[float, float, float]:
    """The best width and dof, and their mean loss, from a width and the `_moments` found at it."""
    below, above = -math.inf, math.inf
    dof = _MOST_DOF
    for _ in range(200):
        mean_log, share, bend = found
        dof = _best_dof(max(mean_log, 1e-3))
        excess = math.log((dof + 1) * share)
        fall = bend / share
        if _FEWEST_DOF < dof < _MOST_DOF:
            fall -= share * dof * dof * dof / ((dof + 1) * (dof + 1))
        step = excess / max(fall, abs(excess) / 2)
        if not abs(step) > 3e-3 or (step < 0 and width <= narrowest):
            break
        here = math.log(width)
        if step > 0:
            below = here
        else:
            above = here
        target = here + step if below < here + step < above else (below + above) / 2
        width = max(math.exp(target), narrowest)
        found = _moments(residuals, width)
    return width, dof, _mean_loss(found[0], width, dof)


@subroutine
def _influence(
    residuals: np.ndarray,
    width: float,
    dof: float,
    is_newton: bool,
    scores: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Each residual's first derivative of the loss, and its second or else a bound on that.

    Returns the sum of squared scores over the sum of weights, which is 1 for a true t law.
    """
    squares = total = broadcast(0.0)
    bending = 2.0 if is_newton else 0.0
    for t in range(0, residuals.size, WIDTH):
        e = load(residuals, t, 0.0)
        inverse = 1.0 / (width + e * e)
        score = (dof + 1) * inverse * e
        store(scores, t, score)
        store(weights, t, (dof + 1) * inverse * (1.0 - bending * e * e * inverse))
        squares += score * score
        total += load(weights, t, 0.0)
    return lane_sum(squares) / lane_sum(total)


# One step of a descent.


_ON_BOUND = 1e-7


@subroutine
def _add_multiple(factor: float, x: np.ndarray, total: np.ndarray) -> None:
    for t in range(0, x.size, WIDTH):
        store(total, t, load(total, t, 0.0) + factor * load(x, t, 0.0))


@subroutine
def _combine(factors: np.ndarray, slopes: np.ndarray, out: np.ndarray) -> None:
    out.fill(0.0)
    for a in range(len(slopes)):
        _add_multiple(factors[a], slopes[a], out)


Four = tuple[Any, Any, Any, Any]


@inline
def _four_rows(rows: np.ndarray, first: int) -> Four:
    """The last row stands for those past the end."""
    last = len(rows) - 1
    return (
        rows[first],
        rows[min(first + 1, last)],
        rows[min(first + 2, last)],
        rows[min(first + 3, last)],
    )


@inline
def _load_four(rows: Four, t: int) -> Four:
    return (
        load_padded_octet(rows[0], t, 0.0),
        load_padded_octet(rows[1], t, 0.0),
        load_padded_octet(rows[2], t, 0.0),
        load_padded_octet(rows[3], t, 0.0),
    )


@inline
def _plus_products(sums: Four, x: Lanes, y: Four) -> Four:
    return sums[0] + x * y[0], sums[1] + x * y[1], sums[2] + x * y[2], sums[3] + x * y[3]


@subroutine
def _gradient_and_hessian(
    slopes: np.ndarray,
    scores: np.ndarray,
    weights: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Of the sum of the losses. Blocks of four by four keep their sums in registers."""
    size = len(slopes)
    zero = broadcast_octet(0.0)
    for a in range(0, size, 4):
        left = _four_rows(slopes, a)
        for b in range(0, a + 1, 4):
            right = _four_rows(slopes, b)
            first = second = third = fourth = scored = (zero, zero, zero, zero)
            for t in range(0, weights.size, OCTET):
                weight = load_padded_octet(weights, t, 0.0)
                x, y = _load_four(left, t), _load_four(right, t)
                first = _plus_products(first, weight * x[0], y)
                second = _plus_products(second, weight * x[1], y)
                third = _plus_products(third, weight * x[2], y)
                fourth = _plus_products(fourth, weight * x[3], y)
                if b == 0:
                    scored = _plus_products(scored, load_padded_octet(scores, t, 0.0), x)
            block = first, second, third, fourth
            for i in range(min(4, size - a)):
                if b == 0:
                    gradient[a + i] = lane_sum(scored[i])
                for j in range(min(4, size - b)):
                    hessian[a + i, b + j] = lane_sum(block[i][j])
    for a in range(size):
        hessian[a, a] *= 1 + 1e-10  # two rows may be the same


@subroutine
def _room(point: np.ndarray, box: np.ndarray, step: np.ndarray, a: int) -> float:
    return abs(box[0 if step[a] < 0 else 1, a] - point[a])


@subroutine
def _step_in_box(
    point: np.ndarray,
    box: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    factor: np.ndarray,
    step: np.ndarray,
) -> bool:
    """A coordinate that would leave from its bound stays there. `box` bounds the first few."""
    held = 0  # a bit for each coordinate
    while True:
        for a in range(point.size):
            step[a] = 0.0 if held >> a & 1 else -gradient[a]
            for b in range(a + 1):
                is_held = (held >> a | held >> b) & 1
                factor[a, b] = 1.0 * (a == b) if is_held else hessian[a, b]
        if not cholesky(factor):
            return False
        solve_factored(factor, step)
        before = held
        for a in range(box.shape[1]):
            if _room(point, box, step, a) < _ON_BOUND:
                held |= 1 << a
        if held == before:
            return True


@subroutine
def _allowed_share(point: np.ndarray, box: np.ndarray, step: np.ndarray, longest: float) -> float:
    """Of the step, so that no bounded coordinate leaves the box or moves farther than `longest`."""
    share = 1.0
    for a in range(box.shape[1]):
        if step[a] != 0:
            share = min(share, min(longest, _room(point, box, step, a)) / abs(step[a]))
    return share


# The descent.


_LEVEL_PRECISION = 0.25  # of a weak prior: at d = 0 the level and the constant curve are one
_LONGEST_STEP = 0.25
_NEWTON_GAIN = 20.0  # of the log-likelihood; farther out, reweighted least squares is safer
_SETTLED_GAIN = 5e-3  # the last step is then within 0.1 standard errors, and leaves far less
_SETTLED_WITH_ARMA = 2e-4  # their valleys are long
_APPROACH = 0.75  # the share of the distance to a known minimum that such a step leaves
_HOPELESS = 50.0  # steps, each with the gain that this one promises, to reach a known minimum
_MOST_STEPS = 400
_PROBE = 3.0  # standard errors


@subroutine
def _aligned(rows: int, columns: int) -> np.ndarray:
    """An empty array that starts on a cache line."""
    raw = np.empty(rows * columns + OCTET)
    start = -np.int64(raw.ctypes.data) % 64 // 8
    return raw[start : start + rows * columns].reshape(rows, columns)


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
    score_bias: float,
    scratch: np.ndarray,
    penalty_slope: np.ndarray,
) -> float:
    """The level's prior, and the term that cancels the bias from fitting the curves."""
    count = len(ar) + len(ma) - 1
    penalty_slope[0] = -score_bias
    penalty_slope[count] = _LEVEL_PRECISION * point[count]
    penalty = penalty_slope[0] * point[0] + penalty_slope[count] * point[count] / 2
    if len(ar) > 1:
        penalty += _weighted_cepstrum(ar, 1.0, overlaps, scratch, penalty_slope[1 : len(ar)])
    if len(ma) > 1:
        penalty += _weighted_cepstrum(ma, -1.0, overlaps, scratch, penalty_slope[len(ar) : count])
    return penalty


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
    centre = _moments(residuals, width)[0]
    least = _PROBE**2 / 2
    for distance in (_PROBE, -_PROBE):
        for t in range(0, shift.size, WIDTH):
            store(scratch, t, load(residuals, t, 0.0) + distance * load(shift, t, 0.0))
        rise = (_moments(scratch, width)[0] - centre) * shift.size * (dof + 1) / 2
        least = min(least, rise - distance * dot(scores, shift))
    return _PROBE**2 / 2 / max(least, 0.5)


@subroutine
def _heads_for(target: np.ndarray, point: np.ndarray, step: np.ndarray) -> bool:
    """Whether the step leads towards a minimum that is known already."""
    before = after = 0.0
    for a in range(target.size):
        before += (point[a] - target[a]) ** 2
        after += (point[a] + step[a] - target[a]) ** 2
    return after < _APPROACH**2 * before


@kernel
def descend(
    x: np.ndarray,
    starts: np.ndarray,
    factors: np.ndarray,
    boxes: np.ndarray,
    curves: np.ndarray,
    overlaps: np.ndarray,
    logarithm: np.ndarray,
    twiddles: np.ndarray,
    stages: np.ndarray,
    gain: float,
    information_lost: float,
    is_careful: bool,
    losses: np.ndarray,
    known: np.ndarray,
    diagnostics: np.ndarray,
    out: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Descend from each row's start, and keep the result if it lowers the row's entry of `losses`.

    A loss includes the handicap of its minimum. `known` holds its point, and a descent is given
    up if it heads for that, or lags far behind. One that reaches a minimum, kept or not, writes
    the point to `ends`, and then the loss without a handicap.

    `out` gets, by parameter, the estimates, their standard errors, and the sandwich estimate of
    their variances over the usual one. `diagnostics` gets the `misfit` and `past` of `Minima`.

    x is at unit scale. `logarithm` is the response of log(1 - B), and `gain` scales a spectrum to a
    response. If `is_careful`, the curves also absorb what a step's linear prediction misses, which
    is large after a huge shock before the sample.
    """
    n = x.shape[1]
    count, p = starts.shape[1], factors[0, 0]
    size = count + 1 + len(curves)
    slopes = _aligned(size, n)
    series = _aligned(4, n)
    residuals, scores, weights, scratch = series[0], series[1], series[2], series[3]
    spectra = _aligned(4, logarithm.size)
    of_x, of_log, of_filter = spectra[0:1], spectra[1:2], spectra[2:3]
    plan = twiddles, stages, spectra[3]
    vectors = np.zeros((7, size))
    point, trial, step = vectors[0], vectors[1], vectors[2]
    gradient, penalty_slope = vectors[3], vectors[4]
    along, drift = vectors[5], vectors[6]  # the residuals' projections, and their change in a step
    hessian, factor = np.empty((size, size)), np.empty((size, size))
    parameters, jacobian = np.empty(count), np.empty((count, count))
    ar, ma = np.empty((p + 1, p + 1)), np.empty((count - p, count - p))
    settled = _SETTLED_GAIN if count == 1 else _SETTLED_WITH_ARMA
    score_bias = 0.0
    reciprocals = np.empty(n)
    for t in range(n):
        score_bias += overlaps[1, t]
        reciprocals[t] = 1 / (t + 1)
        for k in range(len(curves)):
            slopes[count + 1 + k, t] = curves[k, t]

    for row in range(len(x)):
        if math.isnan(starts[row, 0]):
            continue
        box = boxes[row]
        sizes_seen = broadcast(0.0)
        for t in range(0, n, WIDTH):
            values = load(x[row], t, 0.0)
            sizes_seen = maximum(sizes_seen, abs(values))
            store(residuals, t, values * gain)
        largest = lane_max(sizes_seen)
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

        for taken in range(_MOST_STEPS):
            # The residuals and their slopes at the trial.
            _differencing_weights(trial[0], reciprocals, residuals, slopes[count], scratch)
            _spectrum(series[0:1], plan, of_filter)
            _convolve(of_x, of_filter, plan, series[0:1])
            _convolve(of_log, of_filter, plan, slopes[0:1])
            _add_multiple(trial[count], slopes[count], residuals)
            _add_multiple(trial[count], scratch, slopes[0])
            if count > 1:
                from_partials(trial, factors, parameters, jacobian)
                _lag_polynomials(parameters, jacobian, ar, ma)
                _apply_arma(ar, ma, residuals, slopes, scratch)
            for a in range(count + 1, size):
                if is_careful:
                    trial[a] = along[a] + share * drift[a] - dot(slopes[a], residuals)
                _add_multiple(trial[a], slopes[a], residuals)
            penalty = _penalty(trial, ar, ma, overlaps, score_bias, scratch, penalty_slope)
            found = _moments(residuals, width)

            # A better trial becomes the point and gives the next step; a worse one shortens it.
            if n * _mean_loss(found[0], width, dof) + penalty <= least:
                width, dof, loss = _tune(residuals, width, found, narrowest)
                least = n * loss + penalty
                for a in range(size):
                    point[a] = trial[a]
                is_solved = False
                for is_newton in (promised < _NEWTON_GAIN, np.bool_(False)):
                    dispersion = _influence(residuals, width, dof, is_newton, scores, weights)
                    _gradient_and_hessian(slopes, scores, weights, gradient, hessian)
                    hessian[count, count] += _LEVEL_PRECISION
                    for a in range(count):
                        if box[1, a] - box[0, a] < _ON_BOUND:  # it is known
                            hessian[a, a] = 1e30
                    for a in range(size):
                        gradient[a] += penalty_slope[a]
                    is_solved = _step_in_box(point, box, gradient, hessian, factor, step)
                    if is_solved:
                        break
                if not is_solved:
                    least = math.inf
                    break
                if is_careful:
                    _combine(step, slopes, scratch)
                    for a in range(count + 1, size):
                        along[a] = dot(slopes[a], residuals)
                        drift[a] = dot(slopes[a], scratch)
                promised = -dot(gradient, step) / 2
                share = _allowed_share(point, box, step, _LONGEST_STEP)
                is_done = not promised > settled
            else:
                share /= 3
                is_done = not share * promised > settled / 100
            for a in range(size):
                trial[a] = point[a] + share * step[a]
            for a in range(count):
                trial[a] = min(max(trial[a], box[0, a]), box[1, a])
            if is_done:
                for a in range(count):
                    ends[row, a] = trial[a]
                ends[row, count] = least
                break
            excess = least + handicap(known[row], box) - losses[row]
            is_hopeless = taken >= 4 and excess > _HOPELESS * max(promised, 0.5)
            if is_hopeless or (excess > 0 and _heads_for(known[row], point, step)):
                break

        least += handicap(trial[:count], box)
        if not least < losses[row] or not cholesky(hessian):
            continue
        losses[row] = least
        for a in range(count):
            known[row, a] = trial[a]
        sizes = trial[count + 2 :]
        diagnostics[row, 0] = dot(scores[1:], scores[:-1]) / dot(scores, scores)
        diagnostics[row, 1] = math.sqrt(dot(sizes, sizes) * dof / width)
        from_partials(trial, factors, parameters, jacobian)
        for a in range(count):
            out[row, 0, a] = parameters[a]
            for b in range(size):
                gradient[b] = step[b] = jacobian[a, b] if b < count else 0.0
            solve_factored(hessian, step)
            variance = dot(gradient, step)
            # The curves take more information than the Hessian shows, along the penalty's slope.
            lost = dot(step[:count], penalty_slope[:count]) ** 2 * information_lost
            for b in range(size):
                step[b] /= math.sqrt(variance)
            _combine(step, slopes, weights)
            for t in range(n):
                scratch[t] = scores[t] * weights[t]
            out[row, 2, a] = dot(scratch, scratch) / dispersion
            flatness = _flatness(residuals, scores, weights, width, dof, scratch)
            out[row, 1, a] = math.sqrt((variance + lost) * flatness * dispersion * n / (n - size))
