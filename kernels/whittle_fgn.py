"""Whittle's criterion for fractional Gaussian noise."""

import math

import numpy as np

from .runtime.access import load
from .runtime.lanes import WIDTH, count_from, lane_sum, spread, where
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import exp_in_range, log
from .whittle import next_point

ALIASES = 4  # summed on each side of the fGn spectrum; Euler-Maclaurin gives the rest


@inline
def _digamma(x: float) -> float:
    shift = 0.0
    for k in range(10):
        shift += 1 / (x + k)
    y = 1 / (x + 10)
    return -math.log(y) - y / 2 - y**2 * (1 / 12 - y**2 * (1 / 120 - y**2 / 252)) - shift


@subroutine
def _fgn_score(
    ordinates: np.ndarray, angles: np.ndarray, n: int, hurst: float
) -> tuple[float, float]:
    """The slope in H of log sum(I / f) + (2 / n) sum(log f), and its expected curvature."""
    s = 2 * hurst + 1
    level = math.pi / math.tan(math.pi * hurst) + 2 * _digamma(s)
    total = weighted = plain = squares = spread(0.0)
    for j in range(0, angles.size, WIDTH):
        angle = load(angles, j, 1.0)
        aliased = slope = spread(0.0)  # sum |angle + 2 pi k|^-s, and its derivative in s
        for k in range(-ALIASES - 1, ALIASES + 1):
            x = abs(angle + 2 * math.pi * k)
            log_x = log(x)
            term = exp_in_range(-s * log_x)
            if k in (-ALIASES - 1, ALIASES):
                h = 2 * math.pi / x
                cubic = h * h * h / 720
                change = h / 12 - 1 / (h * (s - 1) ** 2) - cubic * (3 * s * s + 6 * s + 2)
                slope += term * change
                term *= 1 / (h * (s - 1)) + 0.5 + s * h / 12 - cubic * (s * (s + 1) * (s + 2))
            aliased, slope = aliased + term, slope - term * log_x
        score = where(count_from(j) < angles.size, level + 2.0 * slope / aliased, 0.0)
        w = load(ordinates, j, 0.0) / aliased
        total, weighted = total + w, weighted + w * score
        plain, squares = plain + score, squares + score * score
    mean = lane_sum(plain) / angles.size
    gradient = 2 * lane_sum(plain) / n - lane_sum(weighted) / lane_sum(total)
    return gradient, lane_sum(squares) / angles.size - mean * mean


@kernel
def minimise_fgn(
    power: np.ndarray, angles: np.ndarray, n: int, low: float, high: float, out: np.ndarray
) -> None:
    """H and its standard error. `power` is the periodogram divided by 1 - cos(angle)."""
    for row in range(power.shape[0]):
        hurst, below, above = 0.5, -math.inf, math.inf
        last = last_slope = information = math.nan
        for _ in range(100):
            slope, information = _fgn_score(power[row], angles, n, hurst)
            secant = (slope - last_slope) / (hurst - last)
            step = -slope / (secant if secant > 0 else information)
            if not abs(step) > 1e-7:
                hurst += step
                break
            if hurst == (low if slope > 0 else high):
                break
            below, above = (below, hurst) if slope > 0 else (hurst, above)
            last, last_slope = hurst, slope
            hurst = next_point(hurst, step, below, above, low, high)
        out[0, row, 0], out[1, row, 0] = hurst, 1 / math.sqrt(information * angles.size)
