"""The minima of Whittle's criterion for ARFIMA(p, d, q), by damped Newton steps."""

import math

import numpy as np

from ._partials import from_partials
from ._small_matrices import cholesky, solve_factored
from .runtime.lanes import WIDTH
from .runtime.options import kernel, subroutine
from .whittle_arma import criterion

_LONGEST_STEP = 0.25  # keeps a descent in the basin that it starts in
_SAME_MINIMUM = 0.02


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
            matrix[a, a] = 1.0
            step[a] = 0.0
    if not cholesky(matrix):
        return False
    solve_factored(matrix, step)
    return True


@subroutine
def _known_as(found: np.ndarray, minima: np.ndarray) -> int:
    """The rank of the minimum that these parameters lie at, or -1."""
    for rank in range(minima.shape[0]):
        near = True
        for a in range(found.size):
            near &= abs(found[a] - minima[rank, a]) < _SAME_MINIMUM
        if near:
            return rank
    return -1


@subroutine
def _descend(
    power: np.ndarray,
    waves: np.ndarray,
    p: int,
    box: np.ndarray,
    debias: bool,
    point: np.ndarray,
    minima: np.ndarray,
    criteria: np.ndarray,
    found: np.ndarray,
) -> float:
    """The criterion at the minimum below `point`, whose parameters go to `found`.

    It is infinite if the descent leads to one of the `minima` that are known.
    """
    size = point.size
    totals = np.empty((6 + size) * size * WIDTH)
    scores = np.empty(size * WIDTH)
    # Each of these holds the best point so far and the one on trial.
    points = np.empty((2, size))
    gradients = np.empty((2, size))
    jacobians = np.empty((2, size, size))
    hessians = np.empty((2, size, size))
    matrix = np.empty((size, size))
    step = np.empty(size)
    best, trial = 1, 0
    least = math.inf
    damping = 0.1
    for a in range(size):
        points[trial, a] = min(max(point[a], box[0, a]), box[1, a])
    for _ in range(500):
        from_partials(points[trial], p, found, jacobians[trial])
        value = criterion(
            power, waves, found, p, debias, totals, scores, gradients[trial], hessians[trial]
        )
        if value <= least:
            best, trial = trial, best
            least = value
            damping /= 8
            rank = _known_as(found, minima)
            if rank >= 0 and value >= criteria[rank]:
                return math.inf
        elif least == math.inf:
            return least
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
            best = trial
            break
    from_partials(points[best], p, found, jacobians[best])
    return least


@subroutine
def _keep(found: np.ndarray, value: float, minima: np.ndarray, criteria: np.ndarray) -> None:
    """Put a minimum in its place among the lowest, if it has one."""
    place = _known_as(found, minima) % criteria.size
    if not -math.inf < value < criteria[place]:
        return
    while place > 0 and value < criteria[place - 1]:
        criteria[place] = criteria[place - 1]
        for a in range(found.size):
            minima[place, a] = minima[place - 1, a]
        place -= 1
    criteria[place] = value
    for a in range(found.size):
        minima[place, a] = found[a]


@kernel
def lowest_minima(
    power: np.ndarray,
    waves: np.ndarray,
    p: int,
    box: np.ndarray,
    debias: bool,
    starts: np.ndarray,
    minima: np.ndarray,
    criteria: np.ndarray,
) -> None:
    """Each row's distinct minima within `box` (lows, highs), the lowest first.

    Places that are left over hold NaN and an infinite criterion. A start of NaN is skipped.
    """
    found = np.empty(box.shape[1])
    minima.fill(math.nan)
    criteria.fill(math.inf)
    for row in range(power.shape[0]):
        for start in starts[row]:
            if not math.isnan(start[0]):
                known, levels = minima[row], criteria[row]
                value = _descend(power[row], waves, p, box, debias, start, known, levels, found)
                _keep(found, value, known, levels)
