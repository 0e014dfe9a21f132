"""The Student t likelihood of residuals, with its scale and degrees of freedom fitted.

A residual e costs (dof + 1)/2 log(1 + e^2 / width), where width is dof times the squared scale.
"""

import math

import numpy as np

from .runtime.access import load, store
from .runtime.lanes import WIDTH, lane_sum, spread
from .runtime.options import subroutine
from .runtime.vector_math import log

FEWEST_DOF, MOST_DOF = 1.0, 30.0


@subroutine
def moments(residuals: np.ndarray, width: float) -> tuple[float, float, float]:
    """The means of -log(1 - q), q and q (1 - q), for q = e^2 / (width + e^2)."""
    logs = shares = bends = spread(0.0)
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
def mean_loss(mean_log: float, width: float, dof: float) -> float:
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
        dof = min(max(dof, FEWEST_DOF), MOST_DOF)
    return dof


@subroutine
def tune(
    residuals: np.ndarray, width: float, found: tuple[float, float, float], narrowest: float
) -> tuple[float, float, float]:
    """The best width and dof, and their mean loss, from a width and the `moments` found at it."""
    below, above = -math.inf, math.inf
    dof = MOST_DOF
    for _ in range(200):
        mean_log, share, bend = found
        dof = _best_dof(max(mean_log, 1e-3))
        excess = math.log((dof + 1) * share)
        fall = bend / share
        if FEWEST_DOF < dof < MOST_DOF:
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
        found = moments(residuals, width)
    return width, dof, mean_loss(found[0], width, dof)


@subroutine
def influence(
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
    squares = total = spread(0.0)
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
