"""Local Whittle criteria beyond the plain one: with more terms than d, and the exact one."""

import math
from typing import Any

import numpy as np

from .newton import cholesky, solve_factored
from .runtime.access import item, load, load_unchecked, store, store_unchecked
from .runtime.lanes import WIDTH, broadcast, count_from, evens, lane_sum, odds, where
from .runtime.options import inline, kernel, lean_kernel, subroutine
from .runtime.vector_math import cos_pi, exp, exp_in_range, log, sin_pi
from .series import dot

# Whittle's criterion for a log spectrum that is linear in several regressors. It is convex.


@kernel
def minimise_log_linear(
    power: np.ndarray, regressors: np.ndarray, low: float, high: float, out: np.ndarray
) -> None:
    """The first entry, in [low, high], of the c that minimises sum power * exp(c . regressors).

    The other entries are free. The least sum over them is convex in the first, so that is clipped.
    """
    size, m = regressors.shape
    weights, scratch = np.empty(m), np.empty(m)
    point, step, gradient = np.empty(size), np.empty(size), np.empty(size)
    hessian = np.empty((size, size))
    for row in range(len(power)):
        ordinates = power[row, :m]
        point.fill(0.0)
        step.fill(0.0)
        least = math.inf
        reach = 1.0
        out[row, 0] = math.nan
        for _ in range(500):
            totals = broadcast(0.0)
            for j in range(0, m, WIDTH):
                exponent = broadcast(0.0)
                for a in range(size):
                    exponent += (point[a] + reach * step[a]) * load(regressors[a], j, 0.0)
                weight = load(ordinates, j, 0.0) * exp(exponent)
                store(weights, j, weight)
                totals += weight
            total = lane_sum(totals)
            if not total <= least * (1 + 1e-13):
                reach /= 3
                if reach < 1e-12:
                    break
                continue
            least = total
            for a in range(size):
                point[a] += reach * step[a]
                gradient[a] = dot(weights, regressors[a]) / total
                step[a] = -gradient[a]
                for j in range(0, m, WIDTH):
                    store(scratch, j, load(weights, j, 0.0) * load(regressors[a], j, 0.0))
                for b in range(a + 1):
                    hessian[a, b] = dot(scratch, regressors[b]) / total - gradient[a] * gradient[b]
                hessian[a, a] += 1e-12
            if not cholesky(hessian):
                break
            solve_factored(hessian, step)
            if -dot(gradient, step) < 1e-11:
                out[row, 0] = min(max(point[0] + step[0], low), high)
                break
            reach = min(1.0, 1 / math.sqrt(dot(step, step)))


# Local Whittle's criterion for the spectrum exp(-slope r) + exp(level), where r is centred.
#
# It has several minima. Many starts descend on the periodogram summed in bands, which costs little,
# and those that end near the lowest are finished on every ordinate.


_NEGLIGIBLE = 14.0  # the log of a ratio between the two terms, beyond which one does not count
_SLOPES, _KNEES = 7, 3

Derivatives = tuple[float, float, float, float, float, float]


@subroutine
def _mixture_criterion(
    data: np.ndarray, total: float, slope: float, level: float, scratch: np.ndarray
) -> Derivatives:
    """Minus the log-likelihood, its gradient, and its Hessian's upper triangle.

    The rows of `data` are r, the number of ordinates at it, and their sum, padded with zeros.
    """
    size = data.shape[1]
    flat = data.reshape(-1)
    floor = math.exp(level)
    ratios = logs = broadcast(0.0)
    for j in range(0, size, WIDTH):
        memory = exp_in_range(load(flat, j, 0.0) * -slope)
        inverse = 1.0 / (memory + floor)
        ratio = load(flat, 2 * size + j, 0.0) * inverse
        ratios += ratio
        logs += load(flat, size + j, 0.0) * log(memory + floor)
        store(scratch, j, ratio)
        store(scratch, size + j, floor * inverse)
    scale = total / lane_sum(ratios)
    g0 = g1 = m0 = m1 = h00 = h01 = h11 = broadcast(0.0)
    for j in range(0, size, WIDTH):
        r = load(flat, j, 0.0)
        weight = load(scratch, j, 0.0) * scale
        lack = load(flat, size + j, 0.0) - weight
        in_level = load(scratch, size + j, 0.0)
        in_slope = r * (in_level - 1.0)
        bend = lack * in_level * (1.0 - in_level)
        g0 += lack * in_slope
        g1 += lack * in_level
        m0 += weight * in_slope
        m1 += weight * in_level
        h00 += bend * r * r + weight * in_slope * in_slope
        h01 += bend * r + weight * in_slope * in_level
        h11 += bend + weight * in_level * in_level
    mean0, mean1 = lane_sum(m0), lane_sum(m1)
    return (
        lane_sum(logs) - total * math.log(scale),
        lane_sum(g0),
        lane_sum(g1),
        lane_sum(h00) - mean0 * mean0 / total,
        lane_sum(h01) - mean0 * mean1 / total,
        lane_sum(h11) - mean1 * mean1 / total,
    )


@subroutine
def _newton_step(found: Derivatives, holds_slope: bool) -> tuple[float, float]:
    """Downhill even where the Hessian is not positive definite."""
    _, g0, g1, h00, h01, h11 = found
    if holds_slope:
        return 0.0, -g1 / (abs(h11) + 1e-12)
    least = (h00 + h11) / 2 - math.hypot((h00 - h11) / 2, h01)
    shift = 2 * max(-least, 0.0) + 1e-12 * (1 + abs(h00))
    determinant = (h00 + shift) * (h11 + shift) - h01 * h01
    return (
        (h01 * g1 - (h11 + shift) * g0) / determinant,
        (h01 * g0 - (h00 + shift) * g1) / determinant,
    )


@subroutine
def _descend(
    data: np.ndarray,
    total: float,
    limits: tuple[float, float],
    tolerance: float,
    scratch: np.ndarray,
    point: np.ndarray,
) -> None:
    """Move (slope, level, criterion) to the nearest minimum."""
    low, high = limits
    slope, level = point[0], point[1]
    least = math.inf
    along_slope = along_level = 0.0
    reach = 1.0
    for _ in range(300):
        found = _mixture_criterion(data, total, slope, level, scratch)
        if found[0] <= least:
            least = found[0]
            point[0], point[1] = slope, level
            along_slope, along_level = _newton_step(found, np.bool_(low == high))
            if slope == (low if along_slope < 0 else high):
                along_slope, along_level = _newton_step(found, np.bool_(True))
            gain = -(found[1] * along_slope + found[2] * along_level)
            reach = min(1.0, 0.3 / abs(along_slope), 2 / abs(along_level))
            is_lost = abs(level) > abs(slope * data[0, 0]) + _NEGLIGIBLE and level * along_level > 0
            if not gain > tolerance or is_lost:
                break
        else:
            reach /= 3
            if not reach * max(abs(along_slope), abs(along_level)) > 1e-7:
                break
        # Stopping at the bound keeps the direction, which clipping the slope alone would not.
        edge = low if along_slope < 0 else high
        slope = point[0] + reach * along_slope
        if not low <= slope <= high:
            reach = (edge - point[0]) / along_slope
            slope = edge
        level = point[1] + reach * along_level
    point[2] = least


@subroutine
def _variance(regressor: np.ndarray, slope: float, level: float) -> float:
    """Of the slope, from Fisher's information with the scale and the level unknown."""
    floor = math.exp(level)
    a = b = aa = ab = bb = broadcast(0.0)
    for j in range(0, regressor.size, WIDTH):
        r = load(regressor, j, 0.0)
        memory = exp_in_range(r * -slope)
        inverse = where(count_from(j) < regressor.size, 1.0 / (memory + floor), 0.0)
        in_slope = r * memory * inverse
        a += in_slope
        b += inverse
        aa += in_slope * in_slope
        ab += in_slope * inverse
        bb += inverse * inverse
    m = regressor.size
    cross = lane_sum(ab) - lane_sum(a) * lane_sum(b) / m
    explained = cross * cross / (lane_sum(bb) - lane_sum(b) ** 2 / m)
    return 1 / (lane_sum(aa) - lane_sum(a) ** 2 / m - explained)


@kernel
def minimise_mixture(
    power: np.ndarray,
    regressor: np.ndarray,
    tilt: np.ndarray,
    edges: np.ndarray,
    low: float,
    high: float,
    out: np.ndarray,
) -> None:
    """The slope in [low, high] that best fits power * tilt, and its variance, as each row of `out`.

    `regressor` rises, and `edges` are the indices at which the bands start and the last one stops.
    """
    m = regressor.size
    fine = np.zeros((3, -(-m // WIDTH) * WIDTH))
    coarse = np.zeros((3, -(-(edges.size - 1) // WIDTH) * WIDTH))
    scratch = np.empty(2 * fine.shape[1])
    points = np.empty((_SLOPES * _KNEES + 2, 3))
    for band in range(edges.size - 1):
        coarse[1, band] = edges[band + 1] - edges[band]
        for j in range(edges[band], edges[band + 1]):
            fine[0, j] = regressor[j]
            fine[1, j] = 1.0
            coarse[0, band] += regressor[j] / coarse[1, band]
    total = float(m)
    first, last = regressor[0], regressor[m - 1]
    margin = 2 + 0.1 * math.sqrt(m)  # bands misjudge a difference of log-likelihoods by far less

    for row in range(len(power)):
        for band in range(edges.size - 1):
            coarse[2, band] = 0.0
            for j in range(edges[band], edges[band + 1]):
                fine[2, j] = power[row, j] * tilt[j]
                coarse[2, band] += fine[2, j]
        lowest = math.inf
        for k in range(len(points)):
            point = points[k]
            if k == 0:  # plain local Whittle
                point[0], point[1] = (low + high) / 2, -math.inf
            elif k == 1:  # beside it, with a little of the other term
                point[0] = points[0, 0]
                point[1] = min(-point[0] * first, -point[0] * last) - 1
            else:
                place, knee = divmod(k - 2, _KNEES)
                point[0] = min(low + (high - low) * place / (_SLOPES - 1), high)
                point[1] = -point[0] * (first + (last - first) * knee / (_KNEES - 1))
            _descend(coarse, total, (low, high), 1e-4, scratch, point)
            lowest = min(lowest, point[2])
        for k in range(len(points) - 1, 1, -1):
            for other in range(k):
                if (
                    abs(points[k, 0] - points[other, 0]) < 0.01
                    and abs(points[k, 2] - points[other, 2]) < 0.01
                ):
                    points[k, 2] = math.inf
        best = -1
        for k in range(len(points)):
            if points[k, 2] < lowest + margin:
                _descend(fine, total, (low, high), 1e-11, scratch, points[k])
                if best < 0 or points[k, 2] < points[best, 2] - 1e-8:
                    best = k
        is_found = best >= 0 and math.isfinite(points[best, 2])
        out[row, 0] = points[best, 0] if is_found else math.nan
        out[row, 1] = _variance(regressor, points[best, 0], points[best, 1])


# The exact local Whittle criterion, with no Fourier transform for each d.
#
# Let y be x differenced k times from its start, d = k + f, and z = exp(-i frequency). The transform
# of (1 - B)^d x is (1 - z)^f Y(z) less the part that the filter carries past the sample's end
# (Shimotsu and Phillips 2005). The filter's weights are beta integrals, so with u = 1 / (1 + e^v)
# that part is
#
#     -sin(pi f) / pi * integral of e^(f v) u (1 - u) g(u) / (1 - u z) dv,
#
# where g(u) = y[n - 1] + u y[n - 2] + ... A few dozen nodes give the integral to ten digits.
#
# The state of an order k is the real parts of Y, its imaginary parts, and g at the nodes. Rows of
# `frequencies` and `nodes` are named below, and their lengths are whole lanes.


# |1 - z|^2, Im(1 - z), log |1 - z|, arg(1 - z) / pi, and 1 where the frequency is no padding
SQUARE, SINE, LOG_SIZE, TURN, USED = range(5)
V, U, REST, WEIGHT = range(4)  # REST is 1 - u
_GRID_STEP = 0.25
_STEP_WITH_START = 1 / 64  # the weight w makes narrow dips
_TOLERANCE = 2e-5  # of the search; a parabola through its last points leaves about the square
_GOLDEN = (3 - math.sqrt(5)) / 2

Point = tuple[float, float]  # d and the criterion


@inline
def _order_of(d: float) -> int:
    return math.ceil(d - 0.5)


@inline
def _weigh_backwards(y: np.ndarray, u: np.ndarray, g: np.ndarray) -> None:
    for q in range(0, u.size, WIDTH):
        point = load_unchecked(u, q)
        square = point * point
        even = broadcast(0.0)
        odd = broadcast(item(y, 0) * (y.size % 2))
        for t in range(y.size % 2, y.size, 2):
            even = even * square + item(y, t)
            odd = odd * square + item(y, t + 1)
        store_unchecked(g, q, even * point + odd)


@inline
def _change_order(
    y: np.ndarray, frequencies: np.ndarray, is_up: bool, old: np.ndarray, new: np.ndarray
) -> None:
    """Difference y or sum it. The transform of its differences is (1 - z) Y + y[n - 1]."""
    m = frequencies.shape[1]
    last = y[-1]
    carried = 0.0
    for t in range(y.size):
        value = y[t]
        y[t] = value + carried
        carried = -value if is_up else value + carried
    for j in range(0, m, WIDTH):
        real, imaginary = load_unchecked(old, j), load_unchecked(old, m + j)
        square = load_unchecked(frequencies[SQUARE], j)
        sine = load_unchecked(frequencies[SINE], j)
        if is_up:
            store_unchecked(new, j, real * square * 0.5 - imaginary * sine + last)
            store_unchecked(new, m + j, imaginary * square * 0.5 + real * sine)
        else:
            real -= y[-1]
            store_unchecked(new, j, real * 0.5 + imaginary * sine / square)
            store_unchecked(new, m + j, imaginary * 0.5 - real * sine / square)


@lean_kernel
def fill_states(
    x: np.ndarray,
    level: float,
    spectrum: np.ndarray,
    frequencies: np.ndarray,
    nodes: np.ndarray,
    lowest: int,
    y: np.ndarray,
    states: np.ndarray,
) -> None:
    """For x - level and the orders from `lowest`, which include 0. `spectrum` is x's, as pairs."""
    m = frequencies.shape[1]
    for j in range(0, m, WIDTH):
        a, b = load(spectrum, 2 + 2 * j, 0.0), load(spectrum, 2 + 2 * j + WIDTH, 0.0)
        store_unchecked(states[-lowest], j, evens(a, b))
        store_unchecked(states[-lowest], m + j, odds(a, b))
    for way in range(-1, 2, 2):
        for t in range(x.size):
            y[t] = x[t] - level
        for k in range(-lowest - (way < 0), len(states) if way > 0 else -1, way):
            if k != -lowest:
                _change_order(y, frequencies, way > 0, states[k - way], states[k])
            _weigh_backwards(y, nodes[U], states[k, 2 * m :])


@inline
def _share_of_start(d: float) -> float:
    """1 - w(d) of Shimotsu (2010)."""
    return (1 - math.cos(4 * math.pi * min(max(d, 0.5), 0.75))) / 2


@lean_kernel
def _total_power(
    f: float,
    state: np.ndarray,
    shift: float,
    of_ones: np.ndarray,
    frequencies: np.ndarray,
    nodes: np.ndarray,
    terms: np.ndarray,
) -> float:
    """The sum over frequencies of |transform of (1 - B)^f (y - shift ones)|^2."""
    m = frequencies.shape[1]
    count = nodes.shape[1]
    u, rest = nodes[U], nodes[REST]
    factor = math.sin(math.pi * f) / math.pi
    for q in range(0, count, WIDTH):
        g = load_unchecked(state, 2 * m + q) - shift * load_unchecked(of_ones, 2 * m + q)
        growth = exp_in_range(f * load_unchecked(nodes[V], q))
        term = g * growth * (factor * load_unchecked(nodes[WEIGHT], q))
        store_unchecked(terms, q, term * load_unchecked(rest, q))
        store_unchecked(terms, count + q, term * load_unchecked(u, q))
    total = broadcast(0.0)
    for j in range(0, m, WIDTH):
        square = load_unchecked(frequencies[SQUARE], j)
        # 1 / (1 - u z) = (1 - u + u conj(1 - z)) / ((1 - u)^2 + u |1 - z|^2)
        plain = turned = broadcast(0.0)
        for q in range(0, count if f else 0, 2):
            first = square * item(u, q) + item(rest, q) ** 2
            second = square * item(u, q + 1) + item(rest, q + 1) ** 2
            inverse = 1.0 / (first * second)
            plain += (second * item(terms, q) + first * item(terms, q + 1)) * inverse
            turned += (
                second * item(terms, count + q) + first * item(terms, count + q + 1)
            ) * inverse
        size = exp_in_range(f * load_unchecked(frequencies[LOG_SIZE], j))
        turn = f * load_unchecked(frequencies[TURN], j)
        cosine, sine = size * cos_pi(turn), size * sin_pi(turn)
        a = load_unchecked(state, j) - shift * load_unchecked(of_ones, j)
        b = load_unchecked(state, m + j) - shift * load_unchecked(of_ones, m + j)
        real = a * cosine - b * sine + plain + turned * square * 0.5
        imaginary = a * sine + b * cosine - turned * load_unchecked(frequencies[SINE], j)
        total += (real * real + imaginary * imaginary) * load_unchecked(frequencies[USED], j)
    return lane_sum(total)


@inline
def _step_to_vertex(best: Point, second: Point, third: Point) -> float:
    d = best[0]
    near = (d - second[0]) * (best[1] - third[1])
    far = (d - third[0]) * (best[1] - second[1])
    return ((d - third[0]) * far - (d - second[0]) * near) / (2 * (near - far))


@inline
def _next_trial(
    best: Point,
    second: Point,
    third: Point,
    low: float,
    high: float,
    longest: float,
) -> float:
    """The vertex of the parabola through three points, or else a golden section (Brent 1973)."""
    d = best[0]
    step = _step_to_vertex(best, second, third)
    wider_side = high - d if high - d > d - low else low - d
    if not (abs(step) < longest and low < d + step < high):
        step = 0.0 if d in (low, high) else _GOLDEN * wider_side
    return d + (step if abs(step) > _TOLERANCE else math.copysign(_TOLERANCE, wider_side))


@lean_kernel
def _point(d: float, order: int, problem: Any) -> Point:
    start, mean_log, lowest, states, of_ones, frequencies, nodes, terms = problem
    shift = start * _share_of_start(d) if start else 0.0
    k = order - lowest
    power = _total_power(d - order, states[k], shift, of_ones[k], frequencies, nodes, terms)
    return d, math.log(power) - d * mean_log


@inline
def _best_of_grid(low: float, high: float, problem: Any) -> tuple[Point, Point, Point]:
    """With its neighbours. On a bound, it is its own neighbour."""
    step = _STEP_WITH_START if problem[0] else _GRID_STEP
    cells = max(2, math.ceil((high - low) / step))
    below = best = above = last = _point(low, _order_of(low), problem)
    for cell in range(1, cells + 1):
        d = high if cell == cells else low + cell * (high - low) / cells
        point = _point(d, _order_of(d), problem)
        if point[1] < best[1]:
            below, best, above = last, point, point
        elif last[0] == best[0]:
            above = point
        last = point
    return below, best, above


@inline
def _refine(below: Point, best: Point, above: Point, problem: Any) -> float:
    order = _order_of(best[0])  # one for all, so that the criterion is smooth
    second, third = (below, above) if below[1] < above[1] else (above, below)
    older = newer = math.inf  # the lengths of the last two steps
    for _ in range(100):
        low, high = below[0], above[0]
        if max(high - best[0], best[0] - low) <= 2 * _TOLERANCE:
            break
        d = _next_trial(best, second, third, low, high, older / 2)
        older, newer = newer, abs(d - best[0])
        point = _point(d, order, problem)
        if point[1] < best[1]:
            below, above = (below, best) if d < best[0] else (best, above)
            best, second, third = point, best, second
            continue
        below, above = (point, above) if d < best[0] else (below, point)
        if point[1] < second[1] or second[0] == best[0]:
            second, third = point, second
        elif point[1] < third[1] or third[0] in (best[0], second[0]):
            third = point
    if not math.isfinite(best[1]):
        return math.nan
    vertex = best[0] + _step_to_vertex(best, below, above)
    return vertex if below[0] < vertex < above[0] else best[0]


@lean_kernel
def minimise_exact(
    x: np.ndarray,
    levels: np.ndarray,
    starts: np.ndarray,
    spectra: np.ndarray,
    bounds: np.ndarray,
    mean_log: float,
    frequencies: np.ndarray,
    nodes: np.ndarray,
    lowest: int,
    of_ones: np.ndarray,
    states: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """The d within each row's bounds that minimises log power - d mean(log frequency^2).

    The series is x - level - (1 - w(d)) start. There can be several minima, so a grid picks one.
    `scratch` holds a series and two values for each node.
    """
    y, terms = scratch[: x.shape[1]], scratch[x.shape[1] :]
    for row in range(len(x)):
        low, high = bounds[row, 0], bounds[row, 1]
        if not low <= high:
            out[row] = math.nan
            continue
        fill_states(x[row], levels[row], spectra[row], frequencies, nodes, lowest, y, states)
        problem = starts[row], mean_log, lowest, states, of_ones, frequencies, nodes, terms
        below, best, above = _best_of_grid(low, high, problem)
        out[row] = _refine(below, best, above, problem)
