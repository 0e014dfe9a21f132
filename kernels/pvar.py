"""Sample p-variation, and the p at which it is the same for two lags."""

import math

import numpy as np

from .runtime.access import load, load_unchecked, store
from .runtime.lanes import WIDTH, evens, lane_max, lane_sum, maximum, odds, spread, where
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import exp, exp_in_range, log

LARGEST_POWER = 100.0
_TRUSTED_STEP = 0.004  # within it, the quartic's root is good to about 1e-12


@kernel
def p_variation(paths: np.ndarray, p: float, lags: np.ndarray, out: np.ndarray) -> None:
    steps = np.empty(paths.shape[1])
    for row in range(paths.shape[0]):
        for k in range(lags.size):
            lag = lags[k]
            used = steps[: (paths.shape[1] - 1) // lag]
            for i in range(used.size):
                used[i] = paths[row, (i + 1) * lag] - paths[row, i * lag]
            total = spread(0.0)
            for i in range(0, used.size, WIDTH):
                size = abs(load(used, i, 0.0))
                total += where(size > 0.0, exp(p * log(size)), 0.0)
            out[row, k] = lane_sum(total)


@subroutine
def _take_logs(x: np.ndarray, logs: np.ndarray) -> tuple[float, float, float, float, float]:
    """Store log(|x| / max |x|). Returns log max |x|, then V and (log V)' at p = 1 and 2."""
    peak = spread(0.0)
    for i in range(0, x.size, WIDTH):
        peak = maximum(abs(load(x, i, 0.0)), peak)
    largest = lane_max(peak)
    unit = 1 / largest
    first = first_slope = second = second_slope = spread(0.0)
    for i in range(0, x.size, WIDTH):
        size = abs(load(x, i, 0.0)) * unit
        v = log(size)
        store(logs, i, v)
        first, first_slope = first + size, first_slope + size * v
        second, second_slope = second + size * size, second_slope + size * (size * v)
    v1, v2 = lane_sum(first), lane_sum(second)
    return math.log(largest), v1, lane_sum(first_slope) / v1, v2, lane_sum(second_slope) / v2


@subroutine
def _expansion(logs: np.ndarray, p: float) -> tuple[float, float, float, float, float]:
    """V(p), and the Taylor coefficients of log V at p: the cumulants of the tilted logs."""
    s0 = s1 = s2 = s3 = s4 = spread(0.0)
    for i in range(0, logs.size, WIDTH):
        v = load_unchecked(logs, i)
        w = exp_in_range(maximum(v * p, -700.0))
        square = v * v
        w2 = w * square
        s0, s1, s2, s3, s4 = s0 + w, s1 + w * v, s2 + w2, s3 + w2 * v, s4 + w2 * square
    total = lane_sum(s0)
    m1, m2 = lane_sum(s1) / total, lane_sum(s2) / total
    m3, m4 = lane_sum(s3) / total, lane_sum(s4) / total
    k2 = m2 - m1 * m1
    k3 = m3 - m1 * (3 * k2 + m1 * m1)
    k4 = m4 - 3 * k2 * k2 - m1 * (4 * k3 + m1 * (6 * k2 + m1 * m1))
    return total, m1, k2 / 2, k3 / 6, k4 / 24


@inline
def _root_near(h: float, c0: float, c1: float, c2: float, c3: float, c4: float) -> float:
    for _ in range(2):
        value = c0 + h * (c1 + h * (c2 + h * (c3 + h * c4)))
        h -= value / (c1 + h * (2 * c2 + h * (3 * c3 + h * 4 * c4)))
    return h


@subroutine
def _balancing_power(x: np.ndarray, y: np.ndarray, x_logs: np.ndarray, y_logs: np.ndarray) -> float:
    """The root of f(p) = log sum |y|^p - log sum |x|^p, met going up from p = 1; else NaN."""
    x_top, x1, x1_slope, x2, x2_slope = _take_logs(x, x_logs)
    y_top, y1, y1_slope, y2, y2_slope = _take_logs(y, y_logs)
    lead = y_top - x_top
    f1, slope1 = lead + math.log(y1 / x1), lead + y1_slope - x1_slope
    f2, slope2 = 2 * lead + math.log(y2 / x2), lead + y2_slope - x2_slope
    if not math.isfinite(f1):
        return math.nan
    if f1 > -1e-13:  # f(1) <= 0 by the triangle inequality, with equality for a monotone path
        return 1.0
    if f2 >= 0:
        low, high, rise = 1.0, 2.0, f2 - f1
        bend, twist = 3 * rise - 2 * slope1 - slope2, slope1 + slope2 - 2 * rise
        p = 1 + _root_near(-f1 / rise, f1, slope1, bend, twist, 0.0)
    else:
        low, high, p = 2.0, math.inf, 2 - f2 / slope2
    for _ in range(80):
        if high == math.inf:
            reach = min(2 * low, LARGEST_POWER)
            p = p if low < p < reach else reach
        elif not low < p < high:
            p = (low + high) / 2
        a0, a1, a2, a3, a4 = _expansion(x_logs, p)
        b0, b1, b2, b3, b4 = _expansion(y_logs, p)
        f, slope = p * lead + math.log(b0 / a0), lead + b1 - a1
        step = _root_near(-f / slope, f, slope, b2 - a2, b3 - a3, b4 - a4)
        if abs(step) < _TRUSTED_STEP and abs(f) < 2 * _TRUSTED_STEP * slope:
            return p + step
        low, high = (p, high) if f < 0 else (low, p)
        if low >= LARGEST_POWER:
            return math.nan
        p += step
    return (low + high) / 2


@inline
def _block_sums(x: np.ndarray, lag: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Sums of `lag` neighbours: by adding pairs while the lag is even, which vectorises."""
    size = x.size
    while lag % 2 == 0:
        size, lag = size // 2, lag // 2
        target = out if lag == 1 else scratch
        for i in range(0, size, WIDTH):
            a, b = load(x, 2 * i, 0.0), load(x, 2 * i + WIDTH, 0.0)
            store(target, i, evens(a, b) + odds(a, b))
        x = scratch
    if lag > 1:
        for k in range(out.size):
            out[k] = 0.0
            for i in range(k * lag, (k + 1) * lag):
                out[k] += x[i]


@kernel
def pvar_index(x: np.ndarray, lag: int, out: np.ndarray) -> None:
    """H = 1/p, where V_lag(p) = V_1(p) over the same increments."""
    blocks = x.shape[1] // lag
    sums = np.empty(blocks)
    x_logs = np.empty(-(-blocks * lag // WIDTH) * WIDTH)
    sum_logs = np.empty(-(-blocks // WIDTH) * WIDTH)
    for row in range(x.shape[0]):
        values = x[row, : blocks * lag]
        _block_sums(values, lag, x_logs, sums)
        out[row, 0] = 1 / _balancing_power(values, sums, x_logs, sum_logs)
