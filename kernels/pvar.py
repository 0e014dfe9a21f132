"""Sample p-variation, and the p at which it is the same for two lags.

With x the increments and y their sums over a lag, that p is the root of
f(p) = log sum |y|^p - log sum |x|^p that is met going up from p = 1. Logarithms are to base 2.
"""

import math

import numpy as np

from .runtime.access import load, load_quad, load_unchecked, store, store_unchecked
from .runtime.lanes import (
    QUAD,
    WIDTH,
    evens,
    lane_max,
    lane_sum,
    maximum,
    odds,
    spread,
    spread_quad,
    where,
)
from .runtime.options import inline, kernel, lean_kernel
from .runtime.vector_math import exp, log, short_exp2, short_joined_log2, split_logarithm

LARGEST_POWER = 100.0
MOST_STEPS = 80
_SPAN = 256
TILE = 2 * _SPAN
_TRUSTED_STEP = 0.004  # within it, the quartic's root is good to about 1e-12
_LN2 = math.log(2)

Sums = tuple[float, float, float, float, float]
Search = tuple[float, float, float]  # the next p, and a bracket, which is closed once p is final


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


@lean_kernel
def block_sums(x: np.ndarray, lag: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Sums of `lag` neighbours: by adding pairs while the lag is even, which vectorises."""
    size = x.size
    while lag % 2 == 0:
        size //= 2
        lag //= 2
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


@lean_kernel
def take_logs(x: np.ndarray, logs: np.ndarray, tile: np.ndarray) -> Sums:
    """Store v = log |x| in whole lanes. Gives max v, and the sums of |x|, |x| v, x^2 and x^2 v."""
    top = spread_quad(-math.inf)
    first = first_slope = second = second_slope = spread_quad(0.0)
    for start in range(0, x.size, _SPAN):
        count = min(_SPAN, x.size - start)
        for i in range(0, count, WIDTH):
            sizes = abs(load(x, start + i, 0.0))
            exponent, s = split_logarithm(sizes)
            store_unchecked(tile, i, sizes)
            store_unchecked(tile, _SPAN + i, exponent)
            store_unchecked(logs, start + i, s)
        for i in range(0, count, WIDTH):
            exponent, s = load_unchecked(tile, _SPAN + i), load_unchecked(logs, start + i)
            store_unchecked(logs, start + i, short_joined_log2(exponent, s))
        for i in range(0, count, QUAD):
            size = load_quad(tile, i)
            v = load_quad(logs, start + i)
            square = size * size
            top = maximum(v, top)
            first += size
            first_slope += size * v
            second += square
            second_slope += square * v
    return (
        lane_max(top),
        lane_sum(first),
        lane_sum(first_slope),
        lane_sum(second),
        lane_sum(second_slope),
    )


@lean_kernel
def tilted_sums(logs: np.ndarray, top: float, p: float, tile: np.ndarray) -> Sums:
    """The sums of 2^(p v) v^k for k = 0 .. 4, where v = logs - top."""
    s0 = s1 = s2 = s3 = s4 = spread_quad(0.0)
    for start in range(0, logs.size, _SPAN):
        count = min(_SPAN, logs.size - start)
        for i in range(0, count, WIDTH):
            power = (load_unchecked(logs, start + i) - top) * p
            store_unchecked(tile, i, short_exp2(maximum(power, -900.0)))
        for i in range(0, count, QUAD):
            v = load_quad(logs, start + i) - top
            weight = load_quad(tile, i)
            square = v * v
            second = weight * square
            s0 += weight
            s1 += weight * v
            s2 += second
            s3 += second * v
            s4 += second * square
    return lane_sum(s0), lane_sum(s1), lane_sum(s2), lane_sum(s3), lane_sum(s4)


@inline
def _taylor(sums: Sums) -> tuple[float, float, float, float]:
    """The coefficients in p of log sum 2^(p v): the cumulants of the tilted v."""
    unit = 1 / sums[0]
    mean = sums[1] * unit
    k2 = sums[2] * unit - mean * mean
    k3 = sums[3] * unit - mean * (3 * k2 + mean * mean)
    k4 = sums[4] * unit - 3 * k2 * k2 - mean * (4 * k3 + mean * (6 * k2 + mean * mean))
    return mean, k2 * (_LN2 / 2), k3 * (_LN2**2 / 6), k4 * (_LN2**3 / 24)


@inline
def _root_near(h: float, c0: float, c1: float, c2: float, c3: float, c4: float) -> float:
    for _ in range(2):
        value = c0 + h * (c1 + h * (c2 + h * (c3 + h * c4)))
        h -= value / (c1 + h * (2 * c2 + h * (3 * c3 + h * 4 * c4)))
    return h


@inline
def _inside(p: float, low: float, high: float) -> Search:
    if high == math.inf:
        reach = min(2 * low, LARGEST_POWER)
        return (p if low < p < reach else reach), low, high
    return (p if low < p < high else (low + high) / 2), low, high


@lean_kernel
def first_guess(x: Sums, y: Sums) -> Search:
    """From what `take_logs` gives: f and its slope at p = 1 and 2."""
    f1, f2 = math.log(y[1] / x[1]) / _LN2, math.log(y[3] / x[3]) / _LN2
    slope1, slope2 = y[2] / y[1] - x[2] / x[1], y[4] / y[3] - x[4] / x[3]
    if not math.isfinite(f1):
        return math.nan, 0.0, 0.0
    if f1 > -1e-13:  # f(1) <= 0 by the triangle inequality, with equality for a monotone path
        return 1.0, 0.0, 0.0
    if f2 < 0:
        return _inside(2 - f2 / slope2, 2.0, math.inf)
    rise = f2 - f1
    bend = 3 * rise - 2 * slope1 - slope2
    twist = slope1 + slope2 - 2 * rise
    return _inside(1 + _root_near(-f1 / rise, f1, slope1, bend, twist, 0.0), 1.0, 2.0)


@lean_kernel
def next_guess(search: Search, lead: float, x: Sums, y: Sums) -> Search:
    """From `tilted_sums` at the search's p. `lead` is y's top less x's."""
    p, low, high = search
    a, b = _taylor(x), _taylor(y)
    f = p * lead + math.log(y[0] / x[0]) / _LN2
    slope = lead + b[0] - a[0]
    step = _root_near(-f / slope, f, slope, b[1] - a[1], b[2] - a[2], b[3] - a[3])
    if abs(step) < _TRUSTED_STEP and abs(f) < 2 * _TRUSTED_STEP * slope:
        return p + step, 0.0, 0.0
    if not f < 0:
        return _inside(p + step, low, p)
    if p >= LARGEST_POWER:
        return math.nan, 0.0, 0.0
    return _inside(p + step, p, high)


@lean_kernel
def pvar_index(
    x: np.ndarray,
    lag: int,
    y: np.ndarray,
    x_logs: np.ndarray,
    y_logs: np.ndarray,
    tile: np.ndarray,
    out: np.ndarray,
) -> None:
    """H = 1/p. The other arrays are scratch space, and the logs' sizes are whole lanes."""
    for row in range(x.shape[0]):
        values = x[row, : y.size * lag]
        block_sums(values, lag, x_logs, y)
        of_x, of_y = take_logs(values, x_logs, tile), take_logs(y, y_logs, tile)
        search = first_guess(of_x, of_y)
        for _ in range(MOST_STEPS):
            p, low, high = search
            if low == high:
                break
            fine = tilted_sums(x_logs, of_x[0], p, tile)
            coarse = tilted_sums(y_logs, of_y[0], p, tile)
            search = next_guess(search, of_y[0] - of_x[0], fine, coarse)
        out[row, 0] = 1 / search[0]
