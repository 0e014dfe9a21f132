"""The search that the ARFIMA estimators share: its space, its Newton steps, and its choice.

A point is d and the partial autocorrelations of each lag polynomial, an MA part's with their sign
turned. The stationary and invertible models form a box in it. `factors` has a row for each
polynomial: its order, its period (1 unless it is seasonal), and the sign of its terms (-1 for AR).

The caller of a descent evaluates its own criterion, in this loop:

    trial, gradient, hessian, _ = descent = begin(start, box, damping)
    while True:
        cost = ...  # at the trial
        if is_progress(descent, cost, minima, costs):
            ...  # fill in the gradient and the Hessian's lower triangle
        if not take_step(descent, box, settled):
            break
    keep(descent, box, weight, minima, costs)
"""

import math
from typing import Any

import numpy as np

from .runtime.options import kernel, subroutine

LARGEST_PARTIAL = 0.999
ON_EDGE = 1e-6
_LONGEST_STEP = 0.25  # keeps a descent in the basin that it starts in
_LONGEST_LAST_STEP = 0.004  # the error that is left is about its square
_SAME_MINIMUM = 0.02
_MOST_STEPS = 500
_LEAST, _DAMPING, _STEPS_LEFT = range(3)  # a descent's scalars

# The handicap, in log-likelihood. These gave about the least RMSE of d over random models.
_FOR_AN_EDGE = 5.0
_PER_LOG_OF_VARIANCE = 0.5
_PER_UNIT_OF_D = -1.0


@subroutine
def from_partials(
    point: np.ndarray, factors: np.ndarray, values: np.ndarray, jacobian: np.ndarray
) -> None:
    """The Durbin-Levinson map from the search point to the parameters, with its derivatives."""
    jacobian.fill(0.0)
    values[0] = point[0]
    jacobian[0, 0] = 1.0
    first = 1
    for factor in range(len(factors)):
        stop, sign = first + factors[factor, 0], factors[factor, 2]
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
            values[k] = point[k]
            jacobian[k, k] = 1.0
        first = stop


@kernel
def parameters_at(
    points: np.ndarray, factors: np.ndarray, values: np.ndarray, jacobians: np.ndarray
) -> None:
    for row in range(len(points)):
        from_partials(points[row], factors, values[row], jacobians[row])


@kernel
def handicap(point: np.ndarray, box: np.ndarray) -> float:
    """What is taken from the log-likelihood of a local optimum, before the highest is chosen.

    A root near 1 can stand in for a whole unit of d, and estimating the mean favours the lower d.
    So the highest optimum is often a false one, on the edge of the box or near it.
    """
    total = _PER_UNIT_OF_D * min(point[0], 0.5)
    is_on_edge = False
    for a in range(point.size):
        room = min(point[a] - box[0, a], box[1, a] - point[a])
        is_on_edge |= room < ON_EDGE < box[1, a] - box[0, a]
        if a:
            total -= _PER_LOG_OF_VARIANCE * math.log(1 - point[a] ** 2)
    return total + _FOR_AN_EDGE * is_on_edge


@subroutine
def _damped_step(
    point: np.ndarray,
    box: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    damping: float,
    matrix: np.ndarray,
    step: np.ndarray,
) -> bool:
    """False if the matrix is not definite. A coordinate that presses on its bound stays there."""
    size = point.size
    for a in range(size):
        step[a] = -gradient[a]
        for b in range(a + 1):
            matrix[a, b] = hessian[a, b]
        matrix[a, a] += damping
    for a in range(size):
        if point[a] == box[0 if step[a] < 0 else 1, a]:
            for b in range(size):
                matrix[a, b] = matrix[b, a] = 0.0
            matrix[a, a] = 1.0
            step[a] = 0.0
    if not cholesky(matrix):
        return False
    solve_factored(matrix, step)
    return True


@subroutine
def _rank_near(point: np.ndarray, minima: np.ndarray) -> int:
    """The rank of the minimum that a point lies at, or -1."""
    for rank in range(len(minima)):
        is_near = True
        for a in range(point.size):
            is_near &= abs(point[a] - minima[rank, a]) < _SAME_MINIMUM
        if is_near:
            return rank
    return -1


@subroutine
def begin(start: np.ndarray, box: np.ndarray, damping: float) -> Any:
    """A descent: its trial point, the derivatives at its best point, and its working space."""
    size = start.size
    vectors, matrices, scalars = np.zeros((4, size)), np.zeros((2, size, size)), np.empty(3)
    scalars[_LEAST], scalars[_DAMPING], scalars[_STEPS_LEFT] = math.inf, damping, _MOST_STEPS
    for a in range(size):
        vectors[0, a] = min(max(start[a], box[0, a]), box[1, a])
    return vectors[0], vectors[1], matrices[0], (vectors[2], vectors[3], matrices[1], scalars)


@subroutine
def is_progress(descent: Any, cost: float, minima: np.ndarray, costs: np.ndarray) -> bool:
    """Whether the trial is the best point so far. A descent ends at one of the known `minima`."""
    trial, _, _, (best, _, _, scalars) = descent
    if not cost < scalars[_LEAST]:
        scalars[_DAMPING] = max(8 * scalars[_DAMPING], 1e-3)
        return False
    rank = _rank_near(trial, minima)
    if rank >= 0 and cost >= costs[rank]:
        scalars[_LEAST] = math.inf
        return False
    scalars[_LEAST] = cost
    scalars[_DAMPING] /= 8
    for a in range(trial.size):
        best[a] = trial[a]
    return True


@subroutine
def take_step(descent: Any, box: np.ndarray, settled: float) -> bool:
    """Set the next trial by a damped Newton step. False once a step gains less than `settled`."""
    trial, gradient, hessian, (best, step, matrix, scalars) = descent
    scalars[_STEPS_LEFT] -= 1
    if scalars[_LEAST] == math.inf or not scalars[_STEPS_LEFT]:
        return False
    while not _damped_step(best, box, gradient, hessian, scalars[_DAMPING], matrix, step):
        scalars[_DAMPING] = max(4 * scalars[_DAMPING], 1e-6)
        if scalars[_DAMPING] > 1e12:
            return False
    longest = gain = 0.0
    for a in range(best.size):
        longest = max(longest, abs(step[a]))
        gain -= gradient[a] * step[a] / 2
    if not math.isfinite(gain):
        return False
    is_last = gain < settled and longest < _LONGEST_LAST_STEP
    for a in range(best.size):
        moved = best[a] + step[a] * _LONGEST_STEP / max(longest, _LONGEST_STEP)
        trial[a] = min(max(moved, box[0, a]), box[1, a])
        if is_last:
            best[a] = trial[a]
    scalars[_LEAST] -= gain * is_last
    return not is_last


@subroutine
def keep(
    descent: Any, box: np.ndarray, weight: float, minima: np.ndarray, costs: np.ndarray
) -> int:
    """Put a descent's minimum in its place among the best, and give its rank, or -1 for none.

    A cost times `weight` is in units of log-likelihood. Unused places have an infinite cost.
    """
    point, _, _, scalars = descent[3]
    cost = scalars[_LEAST]
    if not math.isfinite(cost):
        return -1
    score = weight * cost + handicap(point, box)
    vacated = _rank_near(point, minima) % costs.size  # its twin's place, or else the last
    place = vacated + 1
    while place and not score >= weight * costs[place - 1] + handicap(minima[place - 1], box):
        place -= 1
    if place > vacated:
        return -1
    for rank in range(vacated, place - 1, -1):
        costs[rank] = costs[rank - 1] if rank > place else cost
        for a in range(point.size):
            minima[rank, a] = minima[rank - 1, a] if rank > place else point[a]
    return place


# Linear algebra for a handful of parameters, with no BLAS and so no dependence on its threads.


@subroutine
def cholesky(a: np.ndarray) -> bool:
    """Replace the lower triangle by its factor. False if `a` is not positive definite."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * a[j, k]
            if i > j:
                a[i, j] = total / a[j, j]
            elif total > 0:
                a[i, i] = math.sqrt(total)
            else:
                return False
    return True


@subroutine
def solve_factored(factor: np.ndarray, b: np.ndarray) -> None:
    """Replace b by the solution of factor factor' x = b."""
    for i in range(b.size):
        for k in range(i):
            b[i] -= factor[i, k] * b[k]
        b[i] /= factor[i, i]
    for i in range(b.size - 1, -1, -1):
        for k in range(i + 1, b.size):
            b[i] -= factor[k, i] * b[k]
        b[i] /= factor[i, i]
