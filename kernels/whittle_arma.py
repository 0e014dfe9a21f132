"""Whittle's criterion for ARFIMA(p, d, q), minimised by damped Newton steps.

Parameters are (d, ar..., ma...). The search runs over d and the partial autocorrelations of the
two polynomials, for which the stationary and invertible models form a box.
"""

import math

import numpy as np

from ._small_matrices import cholesky, solve_factored
from .runtime.access import load, load_unchecked, store
from .runtime.lanes import WIDTH, Lanes, count_from, lane_sum, spread, where
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import exp_in_range, log

LARGEST_PARTIAL = 0.999
_LONGEST_STEP = 0.25  # keeps the search in the basin it starts in


@inline
def _add(totals: np.ndarray, slot: int, value: Lanes) -> None:
    store(totals, slot * WIDTH, load_unchecked(totals, slot * WIDTH) + value)


@inline
def _total(totals: np.ndarray, slot: int) -> float:
    return lane_sum(load_unchecked(totals, slot * WIDTH))


@subroutine
def _from_partials(point: np.ndarray, p: int, values: np.ndarray, jacobian: np.ndarray) -> None:
    """The Durbin-Levinson map from the search point to the parameters, with its derivatives."""
    size = point.size
    jacobian.fill(0.0)
    values[0], jacobian[0, 0] = point[0], 1.0
    for first, stop, sign in ((1, 1 + p, -1.0), (1 + p, size, 1.0)):
        for k in range(first, stop):
            step = sign * point[k]
            for i in range(first, (first + k + 1) // 2):
                j = first + k - 1 - i
                for c in range(first, k):
                    a, b = jacobian[i, c], jacobian[j, c]
                    jacobian[i, c], jacobian[j, c] = a + step * b, b + step * a
                a, b = values[i], values[j]
                jacobian[i, k], jacobian[j, k] = sign * b, sign * a
                values[i], values[j] = a + step * b, b + step * a
            values[k], jacobian[k, k] = point[k], 1.0


@inline
def _inverse_polynomial(
    terms: np.ndarray, sign: float, waves: np.ndarray, j: int
) -> tuple[Lanes, Lanes, Lanes]:
    """1/P as (real, imaginary), and |P|^2, for P = 1 + sign * sum(terms[k] exp(i (k + 1)
    angle))."""
    real, imaginary = spread(1.0), spread(0.0)
    for k in range(terms.size):
        real += sign * terms[k] * load_unchecked(waves, j + (2 * k + 1) * WIDTH)
        imaginary += sign * terms[k] * load_unchecked(waves, j + (2 * k + 2) * WIDTH)
    square = real * real + imaginary * imaginary
    inverse = 1.0 / square
    return real * inverse, -imaginary * inverse, square


@subroutine
def _criterion(
    ordinates: np.ndarray,
    waves: np.ndarray,
    values: np.ndarray,
    p: int,
    debias: bool,
    totals: np.ndarray,
    scores: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> float:
    """log mean(I/g), plus mean(log g) if `debias`, with its gradient and Hessian."""
    size, m = values.size, ordinates.size
    ar, ma = values[1 : 1 + p], values[1 + p :]
    stride = waves.size // -(-m // WIDTH)
    # Slots: weighted scores, plain scores, weighted and plain second derivatives, then products.
    bends, plain_bends, products = 2 * size, 4 * size, 6 * size
    totals.fill(0.0)
    total = log_total = spread(0.0)
    for j in range(0, m, WIDTH):
        at = j // WIDTH * stride
        regressor = load_unchecked(waves, at)
        ar_real, ar_imaginary, ar_square = _inverse_polynomial(ar, -1.0, waves, at)
        ma_real, ma_imaginary, ma_square = _inverse_polynomial(ma, 1.0, waves, at)
        ratio = ar_square / ma_square
        w = load(ordinates, j, 0.0) * exp_in_range(regressor * values[0]) * ratio
        total += w
        present = where(count_from(j) < m, 1.0, 0.0)
        if debias:
            log_total += present * (log(ratio) + regressor * values[0])
        store(scores, 0, regressor)
        for first, order, sign in ((1, p, -2.0), (1 + p, ma.size, 2.0)):
            real, imaginary = (ar_real, ar_imaginary) if sign < 0 else (ma_real, ma_imaginary)
            real2, imaginary2 = real * real - imaginary * imaginary, 2.0 * real * imaginary
            for k in range(2 * order):
                c = load_unchecked(waves, at + (2 * k + 1) * WIDTH)
                s = load_unchecked(waves, at + (2 * k + 2) * WIDTH)
                if k < order:
                    store(scores, (first + k) * WIDTH, -2.0 * (c * real - s * imaginary))
                if k > 0:
                    bend = sign * (c * real2 - s * imaginary2)
                    _add(totals, bends + 2 * first + k - 1, w * bend)
                    if debias:
                        _add(totals, plain_bends + 2 * first + k - 1, present * bend)
        for a in range(size):
            score = load_unchecked(scores, a * WIDTH)
            _add(totals, a, w * score)
            if debias:
                _add(totals, size + a, present * score)
            for b in range(a + 1):
                _add(totals, products + a * size + b, w * score * load_unchecked(scores, b * WIDTH))
    mass = lane_sum(total)
    for a in range(size):
        gradient[a] = (_total(totals, a) / mass) - _total(totals, size + a) / m
        for b in range(a + 1):
            entry = _total(totals, products + a * size + b) / mass
            entry -= _total(totals, a) * _total(totals, b) / mass**2
            if b > 0 and (a > p) == (b > p):
                entry += _total(totals, bends + a + b) / mass
                entry -= _total(totals, plain_bends + a + b) / m
            hessian[a, b] = hessian[b, a] = entry
    return math.log(mass / m) - lane_sum(log_total) / m


@subroutine
def _damped_step(
    point: np.ndarray,
    box: np.ndarray,
    jacobian: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    damping: float,
    matrix: np.ndarray,
    step: np.ndarray,
) -> bool:
    """The step in the search point. A coordinate that presses on its bound stays there."""
    size = point.size
    for a in range(size):
        step[a] = 0.0
        for i in range(size):
            step[a] -= jacobian[i, a] * gradient[i]
        for b in range(a + 1):
            entry = damping if a == b else 0.0
            for i in range(size):
                for j in range(size):
                    entry += jacobian[i, a] * hessian[i, j] * jacobian[j, b]
            matrix[a, b] = entry
    for a in range(size):
        if point[a] == box[0 if step[a] < 0 else 1, a]:
            for b in range(size):
                matrix[a, b] = matrix[b, a] = 0.0
            matrix[a, a], step[a] = 1.0, 0.0
    if not cholesky(matrix):
        return False
    solve_factored(matrix, step)
    return True


@kernel
def minimise_arfima(
    power: np.ndarray, waves: np.ndarray, p: int, box: np.ndarray, debias: bool, out: np.ndarray
) -> None:
    """Each row's parameters, searched from zero within `box` (lows, highs).

    For each WIDTH frequencies, `waves` holds 2 log(2 sin(angle / 2)), then the cosine and sine of
    k angle for k = 1 .. 2 max(p, q).
    """
    size = out.shape[1]
    totals, scores = np.empty((6 + size) * size * WIDTH), np.empty(size * WIDTH)
    points, values, gradients = np.empty((2, size)), np.empty((2, size)), np.empty((2, size))
    jacobians, hessians = np.empty((2, size, size)), np.empty((2, size, size))
    matrix, step = np.empty((size, size)), np.empty(size)
    for row in range(power.shape[0]):
        best, trial, least, damping = 1, 0, math.inf, 0.5
        for a in range(size):
            points[trial, a] = min(max(0.0, box[0, a]), box[1, a])
        for _ in range(500):
            _from_partials(points[trial], p, values[trial], jacobians[trial])
            value = _criterion(
                power[row],
                waves,
                values[trial],
                p,
                debias,
                totals,
                scores,
                gradients[trial],
                hessians[trial],
            )
            if value <= least:
                best, trial, least, damping = trial, best, value, damping / 8
            elif least == math.inf:
                break
            else:
                damping = max(8 * damping, 1e-3)
            while damping < 1e12 and not _damped_step(
                points[best],
                box,
                jacobians[best],
                gradients[best],
                hessians[best],
                damping,
                matrix,
                step,
            ):
                damping = max(4 * damping, 1e-6)
            longest = 0.0
            for a in range(size):
                longest = max(longest, abs(step[a]))
            for a in range(size):
                moved = points[best, a] + step[a] * _LONGEST_STEP / max(longest, _LONGEST_STEP)
                points[trial, a] = min(max(moved, box[0, a]), box[1, a])
            if longest < 1e-6:
                _from_partials(points[trial], p, values[best], jacobians[trial])
                break
        for a in range(size):
            out[row, a] = values[best, a] if math.isfinite(least) else math.nan


@kernel
def asymptotic_stderr(values: np.ndarray, p: int, n: int, free_d: bool, out: np.ndarray) -> None:
    """From Fisher's information: the Gram matrix of the series -log(1 - z), z^k/AR and z^k/MA."""
    size = values.shape[1]
    information, series, unit = np.empty((size, size)), np.empty(size), np.empty(size)
    for row in range(values.shape[0]):
        information.fill(0.0)
        series.fill(0.0)
        for j in range(1, 50_000):
            series[0], remaining = 1 / j if free_d else 0.0, 0.0
            for first, stop, sign in ((1, 1 + p, 1.0), (1 + p, size, -1.0)):
                term = 1.0 if j == 1 else 0.0
                for k in range(stop - 1, first - 1, -1):
                    term += sign * values[row, k] * series[k]
                    series[k] = series[k - 1] if k > first else term
                    remaining += abs(series[k])
            for a in range(1, size):
                for b in range(a + 1):
                    information[a, b] += series[a] * series[b]
            if not remaining > 1e-9:
                break
        information[0, 0] = math.pi**2 / 6
        definite = cholesky(information)
        for a in range(size):
            unit.fill(0.0)
            unit[a] = 1.0
            solve_factored(information, unit)
            out[row, a] = math.sqrt(unit[a] / n) if definite else math.nan
