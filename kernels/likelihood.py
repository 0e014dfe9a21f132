"""The Gaussian likelihood of a regression with ARFIMA errors, in O(n log n), and its maxima."""

import math
from typing import Any

import numpy as np

from .convolution import BACKWARD, FORWARD, MULTIPLY, transform_rows
from .newton import begin, from_partials, handicap, is_progress, keep, take_step
from .runtime.access import item, load, load_octet, store, store_unchecked
from .runtime.lanes import (
    OCTET,
    WIDTH,
    broadcast,
    broadcast_octet,
    count_from,
    lane_sum,
    sqrt,
    where,
)
from .runtime.options import kernel, lean_kernel, subroutine
from .runtime.vector_math import exp, exprel, log
from .series import dot

# The exact one-step prediction errors of ARFIMA(p, d, q), in O(n log n).
#
# Beyond the first lags, the autocovariance of ARFIMA(0, d, 0) is a mixture of exponentials:
#
#     gamma(h) = sin(pi d) / pi * integral of exp(-h v) (2 sinh(v / 2))^(-2d) dv over v > 0.
#
# The trapezoid rule gives it almost to rounding with O(log n) terms, called modes. So each column
# of the covariances' Cholesky factor is described by a short state: its first few values, and the
# size of each mode. Later values follow from these by the AR recursion. Schur's algorithm then
# finds each column from the one before in O(log n + p + q). Gaps break the pattern that it needs,
# and there the Kalman filter works on the same state.
#
# `ar` and `ma` are the lag polynomials, from their leading 1. The noise has unit variance.


_SPACING = 0.32  # of the rule's nodes; its error is about exp(-pi^2 / spacing)
_KNEE = 6.0  # the nodes thin out from modes that last this many times the series' length
_SLOWEST_NODE = -3.05  # slower modes are constant over the series, so they are joined into one
_JOINED = 2 * WIDTH
_FADED = 28.0  # exp(-28) is negligible
_LARGEST_VARIANCE = 1e13  # beyond it, rounding hides the noise
_FLOOR = 1e-100  # keeps what decays from becoming subnormal, which is slow


@subroutine
def _modes(d: float, first_lag: int, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Weights and decays: gamma(first_lag + h) = sum(weights decays^h), for h up to `span`.

    The rates are v = exp(u - exp(-u)) / scale at even steps of u (Takahasi and Mori 1974).
    """
    scale = _KNEE * span
    fastest = math.log(scale * _FADED / (first_lag + d))
    count = OCTET * math.ceil(((fastest - _SLOWEST_NODE) / _SPACING + 2) / OCTET)
    weights, decays = np.empty(_JOINED + count), np.empty(_JOINED + count)
    factor = _SPACING * math.sin(math.pi * d) / math.pi
    for k in range(0, weights.size, WIDTH):
        u = _SLOWEST_NODE + _SPACING * count_from(k - _JOINED - 1)
        squeeze = exp(-u)
        log_rate = u - squeeze - math.log(scale)
        rate = where(log_rate > -200.0, exp(log_rate), 0.0)
        power = (1 - 2 * d) * log_rate - (first_lag + d) * rate - 2 * d * log(exprel(-rate))
        store(weights, k, where(power > -200.0, factor * (1.0 + squeeze) * exp(power), 0.0))
        store(decays, k, exp(-rate))
    for k in range(_JOINED):
        weights[_JOINED] += weights[k]
    decays[_JOINED] = 1.0
    return weights[_JOINED:], decays[_JOINED:]


@subroutine
def _solve_yule_walker(ar: np.ndarray, x: np.ndarray) -> None:
    """Replace x by the g with sum(ar[k] g[|h - k|]) = x[h], by stepping the AR order down."""
    p = ar.size - 1
    lower = np.empty((p + 1, p + 1))
    for k in range(p + 1):
        lower[p, k] = ar[k]
    for order in range(p, 0, -1):
        last = lower[order, order]
        stretch = 1 / (1 - last * last)
        for k in range(order):
            lower[order - 1, k] = (lower[order, k] - last * lower[order, order - k]) * stretch
        x[0] = (x[0] - last * x[order]) * stretch
        for k in range(1, order // 2 + 1):
            a, b = x[k], x[order - k]
            x[k], x[order - k] = (a - last * b) * stretch, (b - last * a) * stretch
    for h in range(1, x.size):
        order = min(h, p)
        for k in range(1, order + 1):
            x[h] -= lower[order, k] * x[h - k]


@subroutine
def _covariances(
    d: float, ar: np.ndarray, ma: np.ndarray, span: int
) -> tuple[np.ndarray, np.ndarray]:
    """The state of the autocovariance (its modes, then its first values), and the modes' decays."""
    p, q = ar.size - 1, ma.size - 1
    first_lag = max(2, math.ceil(1 - d))
    known = max(p, q + first_lag)
    at_one = slope = 0.0
    for k in range(p + 1):
        at_one += ar[k]
        slope += k * abs(ar[k])
    modes, decays = _modes(d, first_lag, span + min(slope / abs(at_one), 1e12))

    # cross[q + h] is the covariance of the series with its fractional noise h steps later.
    cross = np.zeros(q + known + p + first_lag + 1)
    for j in range(0, modes.size, WIDTH):
        decay = load(decays, j, 0.0)
        ar_value = ma_value = ma_reversed = broadcast(0.0)
        for k in range(p, -1, -1):
            ar_value = ar_value * decay + ar[k]
        for k in range(q + 1):
            ma_value = ma_value * decay + ma[q - k]
            ma_reversed = ma_reversed * decay + ma[k]
        term = load(modes, j, 0.0) * ma_value / ar_value
        for h in range(first_lag, cross.size - q):
            cross[q + h] += lane_sum(term)
            if h == known - q:
                store(modes, j, term * ma_reversed)
            term = where(abs(term) > _FLOOR, term * decay, 0.0)
    fractional = np.empty(q + first_lag + 1)
    fractional[0] = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    for h in range(1, fractional.size):
        fractional[h] = fractional[h - 1] * (h - 1 + d) / (h - d)
    for h in range(first_lag - 1, -q - 1, -1):
        for k in range(q + 1):
            cross[q + h] += ma[k] * fractional[abs(h + k)]
        for k in range(1, p + 1):
            cross[q + h] -= ar[k] * cross[q + h + k]

    state = np.zeros(modes.size + known + 1)
    for j in range(modes.size):
        state[j] = modes[j]
    values = state[modes.size :]
    for h in range(values.size):
        for k in range(q + 1):
            values[h] += ma[k] * cross[q + h - k]
    _solve_yule_walker(ar, values)
    return state[:-1], decays


@lean_kernel
def _schur(
    ar: np.ndarray,
    decays: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    errors: np.ndarray,
    level_errors: np.ndarray,
    variances: np.ndarray,
    states: np.ndarray,
) -> None:
    """The errors of x and of a constant, their variances, and the last states of the prediction.

    The rows of `work` start as the autocovariance's state, twice, and zeros. The modes come first.
    """
    column, partner, expected = work[0], work[1], work[2]
    first, end = decays.size, states.shape[1]
    variance = column[first]
    level_error = 1.0
    for t in range(x.size):
        error = x[t] - item(expected, first)
        errors[t], level_errors[t], variances[t] = error, level_error, variance
        precision = 1 / variance
        gain = error * precision
        partial = item(partner, first + 1) * precision
        variance -= item(partner, first + 1) * partial
        level_error *= 1 - partial
        partner_total = expected_total = broadcast_octet(_FLOOR)
        for octet in range(first >> 3):
            j = octet * OCTET
            decay = load_octet(decays, j)
            a, b = load_octet(column, j), load_octet(partner, j)
            c = load_octet(expected, j) + gain * a
            partner_total += b
            expected_total += c
            b *= decay
            store_unchecked(column, j, a - partial * b)
            store_unchecked(partner, j, b - partial * a)
            store_unchecked(expected, j, c * decay)
        next_partner, next_expected = lane_sum(partner_total), lane_sum(expected_total)
        for k in range(1, ar.size):
            next_partner -= item(ar, k) * item(partner, end - k)
            next_expected -= item(ar, k) * (item(expected, end - k) + gain * item(column, end - k))
        for lag in range(end - 1, first - 1, -1):
            h = np.uint64(lag)
            own_column, own_partner, own_expected = column[h], partner[h], expected[h]
            column[h] = own_column - partial * next_partner
            partner[h] = next_partner - partial * own_column
            expected[h] = next_expected
            next_partner, next_expected = own_partner, own_expected + gain * own_column
        origin = t + len(states) - x.size
        if origin >= 0:
            for j in range(end):
                states[origin, j] = expected[j]


@subroutine
def _kalman(
    ar: np.ndarray,
    decays: np.ndarray,
    covariances: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    variances: np.ndarray,
    states: np.ndarray,
) -> None:
    """The same for all rows at once, where rows[0] has gaps.

    The first values of a state go round a ring, from `head`, so that nothing has to be moved.
    """
    count, n = rows.shape
    first, known = decays.size, covariances.size - decays.size
    explained = _aligned_zeros(covariances.size, covariances.size)  # the prediction's covariances
    expected = _aligned_zeros(count + 1, covariances.size)
    work = _aligned_zeros(4, covariances.size)
    column, shrink, feedback, following = work[0], work[1], work[2], work[3]
    for j in range(covariances.size):
        shrink[j] = decays[j] if j < first else 1.0
        feedback[j] = 1.0 * (j < first)
    for t in range(n):
        head = first + t % known
        for j in range(first):
            column[j] = covariances[j] - explained[head, j]
        for h in range(known):
            j = first + (t + h) % known
            column[j] = covariances[first + h] - explained[head, j]
            feedback[j] = -ar[known - h] if known - h < ar.size else 0.0
        is_gap = math.isnan(rows[0, t])
        variances[t] = 1.0 if is_gap else column[head]
        weight = 0.0 if is_gap else 1 / column[head]

        for row in range(count + 1):
            state = expected[row]
            error = 0.0 if is_gap else (rows[row, t] if row < count else 1.0) - state[head]
            errors[row, t] = error
            fed = dot(state, feedback) + error * weight * dot(column, feedback)
            for j in range(0, state.size, OCTET):
                moved = load_octet(state, j) + error * weight * load_octet(column, j)
                store_unchecked(state, j, moved * load_octet(shrink, j))
            state[head] = fed + _FLOOR

        following.fill(0.0)
        _update_covariances(explained, column, weight, shrink, feedback, following)
        for j in range(covariances.size):
            explained[head, j] = explained[j, head] = following[j] * shrink[j]
        explained[head, head] = dot(following, feedback)

        origin = t + len(states) - n
        if origin >= 0:
            for j in range(covariances.size):
                place = j if j < first else first + (t + 1 + j - first) % known
                states[origin, j] = expected[0, place]


@lean_kernel
def _update_covariances(
    matrix: np.ndarray,
    column: np.ndarray,
    weight: float,
    shrink: np.ndarray,
    feedback: np.ndarray,
    product: np.ndarray,
) -> None:
    """Add weight column column', give the product with `feedback`, and shrink both ways."""
    for j in range(0, column.size, OCTET):
        added, factor = weight * load_octet(column, j), load_octet(shrink, j)
        total = broadcast_octet(0.0)
        for i in range(len(matrix)):
            entries = load_octet(matrix[i], j) + item(column, i) * added
            total += item(feedback, i) * entries
            store_unchecked(matrix[i], j, entries * factor * item(shrink, i))
        store_unchecked(product, j, total)


@subroutine
def _aligned_zeros(rows: int, least: int) -> np.ndarray:
    """Rows of whole octets, each of which is one cache line."""
    width = -(-least // OCTET) * OCTET
    memory = np.zeros(rows * width + OCTET)
    start = np.int64(-memory.ctypes.data >> 3 & 7)
    return memory[start : start + rows * width].reshape(rows, width)


@subroutine
def _extrapolate(ar: np.ndarray, decays: np.ndarray, states: np.ndarray, out: np.ndarray) -> None:
    """The values that each state stands for."""
    known = states.shape[1] - decays.size
    for origin in range(len(states)):
        modes, values = states[origin, : decays.size], out[origin]
        for h in range(values.size):
            if h < known:
                values[h] = states[origin, decays.size + h]
                continue
            total = broadcast_octet(0.0)
            for j in range(0, decays.size, OCTET):
                total += load_octet(modes, j)
                store_unchecked(modes, j, load_octet(modes, j) * load_octet(decays, j) + _FLOOR)
            values[h] = lane_sum(total)
            for k in range(1, ar.size):
                values[h] -= ar[k] * values[h - k]


@kernel
def whiten(
    d: float,
    ar: np.ndarray,
    ma: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    ahead: np.ndarray,
) -> float:
    """The log determinant of the covariances, for d < 1/2; NaN where rounding hides it.

    `errors` gets the standardised prediction errors of each row, and then of a constant. NaN in
    rows[0] is a gap in all of them, where the errors are 0. `ahead`, by (origin, step), gets the
    predictions of rows[0] after each of its last values.
    """
    count, n = rows.shape
    covariances, decays = _covariances(d, ar, ma, n + ahead.shape[1])
    if not 0 < covariances[decays.size] < _LARGEST_VARIANCE:
        return math.nan
    variances = np.empty(n)
    states = np.empty((len(ahead), covariances.size))
    if math.isnan(dot(rows[0], rows[0])):
        _kalman(ar, decays, covariances, rows, errors, variances, states)
    else:
        for row in range(count - 1, -1, -1):
            work = _aligned_zeros(3, covariances.size)
            for j in range(covariances.size):
                work[0, j] = work[1, j] = covariances[j]
            _schur(ar, decays, rows[row], work, errors[row], errors[count], variances, states)
    _extrapolate(ar, decays, states, ahead)

    logs = broadcast(0.0)
    for t in range(0, n, WIDTH):
        variance = load(variances, t, 1.0)
        logs += where(variance > 0.0, log(variance), math.nan)
        scale = 1.0 / sqrt(variance)
        for row in range(count + 1):
            store(errors[row], t, load(errors[row], t, 0.0) * scale)
    return lane_sum(logs)


# The likelihood and its maxima.
#
# A series comes as rows: the values, then any regressors. A `form` says which likelihood is meant:
# (factors, treatment, plan). The factors are those of `newton`, and the treatment is that of the
# mean and the regressors. The plan of a convolution is empty for the exact likelihood, and
# otherwise gives the one that is conditional on zeros before the start.


ZERO_MEAN, PROFILED, RESTRICTED = 0, 1, 2
DIFFERENCED_FROM = 0.4
_STEP = 4e-4  # of a finite difference, times the root of the distance to a singularity
_CUBIC_REACH = 0.03  # of the same distance; with d alone, a shorter move needs no new differences
# Gains of log-likelihood that end a climb. With d alone, the last curvature is extrapolated.
_SETTLED, _SETTLED_ALONE = 1e-7, 5e-5


@subroutine
def _polynomial(values: np.ndarray, factors: np.ndarray, sign: int) -> np.ndarray:
    """The product of the AR factors (sign -1), or of the MA factors."""
    degree = 0
    for factor in range(len(factors)):
        degree += factors[factor, 0] * factors[factor, 1] * (factors[factor, 2] == sign)
    product = np.zeros(degree + 1)
    product[0] = 1.0
    first = 1
    for factor in range(len(factors)):
        order, period = factors[factor, 0], factors[factor, 1]
        if factors[factor, 2] == sign:
            for lag in range(degree, 0, -1):
                for k in range(1, min(order, lag // period) + 1):
                    product[lag] += sign * values[first + k - 1] * product[lag - k * period]
        first += order
    return product


@subroutine
def _filter_from_zeros(
    d: float, ar: np.ndarray, ma: np.ndarray, rows: np.ndarray, plan: Any, errors: np.ndarray
) -> None:
    """The residuals of each row, and then of a constant, if all is zero before the start."""
    twiddles, stages, length = plan
    count, n = rows.shape
    weights = errors[count]
    weights[0] = 1.0
    for t in range(1, n):
        weights[t] = weights[t - 1] * (1 - (1 + d) / t)
    for t in range(n - 1 if ar.size > 1 else 0, 0, -1):
        for k in range(1, min(ar.size, t + 1)):
            weights[t] += ar[k] * weights[t - k]
    for t in range(n if ma.size > 1 else 0):
        for k in range(1, min(ma.size, t + 1)):
            weights[t] -= ma[k] * weights[t - k]
    response, z = np.empty((1, length)), np.empty(length)
    start = np.int64(0)
    transform_rows(
        errors[count:], twiddles, stages, np.int64(FORWARD), response, start, z, response
    )
    for j in range(length):
        response[0, j] *= 8 / length
    steps = np.int64(FORWARD | MULTIPLY | BACKWARD)
    transform_rows(rows, twiddles, stages, steps, response, start, z, errors)
    for t in range(1, n):
        weights[t] += weights[t - 1]


@subroutine
def _differences(rows: np.ndarray) -> np.ndarray:
    out = np.empty((len(rows), rows.shape[1] - 1))
    for row in range(len(rows)):
        for t in range(out.shape[1]):
            out[row, t] = rows[row, t + 1] - rows[row, t]
    return out


@subroutine
def _regress(errors: np.ndarray, count: int) -> float:
    """Clear errors[0] of the next rows, up to `count`. Gives their products' log determinant."""
    log_determinant = 0.0
    for row in range(count - 1, 0, -1):
        regressor = errors[row]
        square = dot(regressor, regressor)
        log_determinant += math.log(square)
        for earlier in range(row):
            other = errors[earlier]
            slope = dot(regressor, other) / square
            for t in range(0, other.size, WIDTH):
                store(other, t, load(other, t, 0.0) - slope * load(regressor, t, 0.0))
    return log_determinant


@kernel
def costs_at(rows: np.ndarray, form: Any, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """-log-likelihood / n at each point, at the best variance and regression.

    It is infinite at a point of NaN, and where rounding hides it. `residuals` gets the standardised
    errors at as many points as it has rows. The restricted likelihood is that of the differences,
    and so exists for d up to 3/2 unless there are gaps.
    """
    factors, treatment, plan = form
    count, n = rows.shape
    size = points.shape[1]
    seen = _count_seen(rows[0])
    freedom = seen - count if treatment == RESTRICTED else seen
    is_conditional = plan[2] > 0
    may_difference = treatment == RESTRICTED and seen == n and not is_conditional
    values, jacobian, costs = np.empty(size), np.empty((size, size)), np.empty(len(points))
    for k in range(len(points)):
        costs[k], d = math.inf, points[k, 0]
        if math.isnan(d):
            continue
        from_partials(points[k], factors, values, jacobian)
        ar = _polynomial(values, factors, np.int64(-1))
        ma = _polynomial(values, factors, np.int64(1))
        is_differenced = may_difference and d > DIFFERENCED_FROM
        series = _differences(rows) if is_differenced else rows
        errors = np.empty((count + 1, series.shape[1]))
        log_determinant = 0.0
        if is_conditional:
            _filter_from_zeros(d, ar, ma, series, plan, errors)
        else:
            log_determinant = whiten(d - is_differenced, ar, ma, series, errors, np.empty((0, 0)))
        has_mean = treatment != ZERO_MEAN and not is_differenced
        of_regressors = _regress(errors, count + has_mean)
        if treatment == RESTRICTED:
            log_determinant += of_regressors
        variance = dot(errors[0], errors[0]) / freedom
        cost = (freedom * (math.log(2 * math.pi * variance) + 1) + log_determinant) / 2
        if math.isfinite(cost):
            costs[k] = cost / n
            for t in range(errors.shape[1] if k < len(residuals) else 0):
                residuals[k, t] = errors[0, t]
    return costs


@subroutine
def _count_seen(x: np.ndarray) -> int:
    total = broadcast(0.0)
    for t in range(0, x.size, WIDTH):
        values = load(x, t, math.nan)
        total += where(values == values, 1.0, 0.0)
    return int(lane_sum(total))


@subroutine
def _room(point: np.ndarray, box: np.ndarray, a: int) -> float:
    """The distance, up to 1, from a unit root or from where d leaves the stationary range."""
    if a:
        return 1 - abs(point[a])
    pole = 0.5 if box[1, 0] < 0.5 else 1.5 if box[1, 0] < 1.5 else math.inf
    return min(pole - point[0], 1.0)


@subroutine
def _by_a_cubic(move: float, rise: float, gradient: np.ndarray, hessian: np.ndarray) -> float:
    """Carry the derivatives in d over a short move, given the cost's rise. Gives the third."""
    third = 6 * (rise - gradient[0] * move - hessian[0, 0] * move**2 / 2) / move**3
    gradient[0] += hessian[0, 0] * move + third * move**2 / 2
    hessian[0, 0] += third * move
    return third


@subroutine
def _stencil(point: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of central differences along each axis and each pair of axes, and the steps.

    A fixed coordinate has no step, and its points are NaN.
    """
    size = point.size
    steps, points = np.empty(size), np.empty((size * (size + 1), size))
    k = 0
    for a in range(size):
        steps[a] = _STEP * math.sqrt(_room(point, box, a)) if box[0, a] < box[1, a] else 0.0
        for b in range(a + 1):
            for sign in (1.0, -1.0):
                for c in range(size):
                    points[k, c] = point[c] + (sign * steps[c] if c in (a, b) else 0.0)
                if not steps[a] * steps[b]:
                    points[k, 0] = math.nan
                k += 1
    return points, steps


@subroutine
def _derivatives(
    centre: float, around: np.ndarray, steps: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> None:
    """From the costs on a stencil."""
    for a in range(steps.size):
        gradient[a] = 0.0
        for b in range(a, -1, -1):
            hessian[a, b] = 0.0
            if not steps[a] * steps[b]:
                continue
            ahead, behind = around[a * (a + 1) + 2 * b], around[a * (a + 1) + 2 * b + 1]
            bend = (ahead - centre) + (behind - centre)
            if a == b:
                gradient[a] = (ahead - behind) / (2 * steps[a])
            else:
                bend = (bend - hessian[a, a] * steps[a] ** 2 - hessian[b, b] * steps[b] ** 2) / 2
            hessian[a, b] = bend / (steps[a] * steps[b])


@subroutine
def _promising(
    starts: np.ndarray, heights: np.ndarray, box: np.ndarray, margin: float, n: int
) -> np.ndarray:
    """The starts that come within `margin` of the best one with its handicap, the best first."""
    scores, order = np.empty(heights.size), np.empty(heights.size, np.int64)
    count = 0
    for s in range(heights.size):
        if heights[s] < math.inf:
            scores[s] = n * heights[s] + handicap(starts[s], box)
            place = count
            while place and scores[order[place - 1]] > scores[s]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = s
            count += 1
    kept = 0
    for rank in range(count):
        if rank == 0 or n * heights[order[rank]] <= scores[order[0]] + margin:
            order[kept] = order[rank]
            kept += 1
    return order[:kept]


@kernel
def likelihood_maxima(
    series: np.ndarray,
    form: Any,
    chosen: np.ndarray,
    boxes: np.ndarray,
    starts: np.ndarray,
    margin: float,
    maxima: np.ndarray,
    costs: np.ndarray,
    hessians: np.ndarray,
) -> None:
    """For each series[chosen[k]], the maxima within boxes[k] that starts[k] lead to, best first.

    `costs` are -log-likelihood / n, and `hessians` those of the first. The starts lie in the box.
    One is skipped if it is NaN, or lacks `margin` of the log-likelihood of the best.
    """
    n, size = series.shape[2], starts.shape[2]
    nothing = np.empty((0, 0))
    settled = (_SETTLED if size > 1 else _SETTLED_ALONE) / n
    maxima.fill(math.nan)
    costs.fill(math.inf)
    for k in range(chosen.size):
        rows, box = series[chosen[k]], boxes[k]
        heights = costs_at(rows, form, starts[k], nothing)
        for s in _promising(starts[k], heights, box, margin, n):
            trial, gradient, hessian, _ = descent = begin(starts[k, s], box, 1e-3)
            cost = heights[s]
            last_d, last_cost, third = math.nan, math.nan, 0.0
            while True:
                if is_progress(descent, cost, maxima[k], costs[k]):
                    move = trial[0] - last_d
                    is_short = _STEP / 2 < abs(move) < _CUBIC_REACH * min(_room(trial, box, 0), 0.3)
                    if size == 1 and not third and is_short:
                        third = _by_a_cubic(move, cost - last_cost, gradient, hessian)
                    else:
                        points, steps = _stencil(trial, box)
                        around = costs_at(rows, form, points, nothing)
                        bend = hessian[0, 0]
                        _derivatives(cost, around, steps, gradient, hessian)
                        third = (hessian[0, 0] - bend) / move if size == 1 and move == move else 0.0
                    last_d, last_cost = trial[0], cost
                if not take_step(descent, box, settled):
                    break
                cost = costs_at(rows, form, trial.reshape(1, size), nothing)[0]
            if keep(descent, box, float(n), maxima[k], costs[k]) == 0:
                hessian[0, 0] += third * (maxima[k, 0, 0] - last_d)
                for a in range(size):
                    for b in range(size):
                        hessians[k, a, b] = hessian[max(a, b), min(a, b)]
