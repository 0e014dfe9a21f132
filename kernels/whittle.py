"""Whittle criteria with one parameter."""

import math

import numpy as np

from .runtime.access import load
from .runtime.lanes import WIDTH, lane_sum, spread
from .runtime.options import inline, kernel
from .runtime.vector_math import exp_in_range


@inline
def next_point(x: float, step: float, below: float, above: float, low: float, high: float) -> float:
    """x + step within the bounds, or a bisection if that leaves the bracket (below, above)."""
    target = min(max(x + step, low), high)
    return target if below < target < above else (max(below, low) + min(above, high)) / 2


@kernel
def minimise_tilt(
    power: np.ndarray, regressor: np.ndarray, low: float, high: float, out: np.ndarray
) -> None:
    """The d in [low, high] that minimises the convex sum of power * exp(d * regressor)."""
    for row in range(power.shape[0]):
        ordinates = power[row, : regressor.size]
        d = min(max(0.0, low), high)
        below, above = -math.inf, math.inf
        for _ in range(100):
            s0 = s1 = s2 = s3 = spread(0.0)
            for j in range(0, regressor.size, WIDTH):
                r = load(regressor, j, 0.0)
                w = load(ordinates, j, 0.0) * exp_in_range(r * d)
                s0 += w
                s1 += w * r
                s2 += w * r * r
                s3 += w * r * r * r
            total = lane_sum(s0)
            slope = lane_sum(s1) / total
            curvature = lane_sum(s2) / total - slope * slope
            third = lane_sum(s3) / total - slope * (3 * curvature + slope * slope)
            # Halley's step, held near Newton's.
            step = -slope / curvature / min(max(1 - slope * third / (2 * curvature**2), 0.5), 2.0)
            if not abs(step) > 1e-5:
                d = min(max(d + step, low), high) if step == step else math.nan
                break
            if d == (low if slope > 0 else high):
                break
            below, above = (below, d) if slope > 0 else (d, above)
            d = next_point(d, step, below, above, low, high)
        out[row, 0] = d
