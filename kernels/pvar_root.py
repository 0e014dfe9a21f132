"""The search for the p of equal variations, with one series in each lane of an octet.

With x the increments and y their sums over a lag, that p is the root of
f(p) = log sum |y|^p - log sum |x|^p that is met going up from p = 1. Logarithms are to base 2.

A search's `state` has an octet at each place named here.
"""

import math

import numpy as np

from .runtime.access import load_octet, store_unchecked
from .runtime.lanes import OCTET, Lanes, minimum, spread_octet, where
from .runtime.options import inline, lean_kernel
from .runtime.vector_math import log

LARGEST_POWER = 100.0
MOST_STEPS = 80
SUMS = 5
# The next p; a bracket, which is closed once p is final; and the largest log |x| and log |y|.
POWER, LOW, HIGH, X_TOP, Y_TOP = range(0, 5 * OCTET, OCTET)
OF_X, OF_Y = 5 * OCTET, (5 + SUMS) * OCTET  # the latest sums
STATE_SIZE = (5 + 2 * SUMS) * OCTET
_TRUSTED_STEP = 0.004  # within it, the quartic's root is good to about 1e-12
_FLAT = 1e-13
_LN2 = math.log(2)

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _later_sums(state: np.ndarray, place: int) -> Four:
    """All but the first."""
    a, b = load_octet(state, place + OCTET), load_octet(state, place + 2 * OCTET)
    return a, b, load_octet(state, place + 3 * OCTET), load_octet(state, place + 4 * OCTET)


@inline
def _taylor(state: np.ndarray, place: int) -> Four:
    """The coefficients in p of log sum 2^(p v): the cumulants of the tilted v."""
    unit = 1.0 / load_octet(state, place)
    first, second, third, fourth = _later_sums(state, place)
    mean = first * unit
    k2 = second * unit - mean * mean
    k3 = third * unit - mean * (3.0 * k2 + mean * mean)
    k4 = fourth * unit - 3.0 * k2 * k2 - mean * (4.0 * k3 + mean * (6.0 * k2 + mean * mean))
    return mean, k2 * (_LN2 / 2), k3 * (_LN2**2 / 6), k4 * (_LN2**3 / 24)


@inline
def _root_near(h: Lanes, c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes, c4: Lanes) -> Lanes:
    for _ in range(2):
        value = c0 + h * (c1 + h * (c2 + h * (c3 + h * c4)))
        h -= value / (c1 + h * (2.0 * c2 + h * (3.0 * c3 + h * 4.0 * c4)))
    return h


@inline
def _inside(p: Lanes, low: Lanes, high: Lanes) -> Lanes:
    is_open = high == math.inf
    reach = where(is_open, minimum(2.0 * low, LARGEST_POWER), high)
    return where((low < p) & (p < reach), p, where(is_open, reach, (low + high) * 0.5))


@lean_kernel
def first_guess(state: np.ndarray) -> None:
    """From what `take_logs` gives: f and its slope at p = 1 and 2."""
    x, y = _later_sums(state, OF_X), _later_sums(state, OF_Y)
    ratio = y[0] / x[0]
    f1, f2 = log(ratio) * (1 / _LN2), log(y[2] / x[2]) * (1 / _LN2)
    slope1, slope2 = y[1] / y[0] - x[1] / x[0], y[3] / y[2] - x[3] / x[2]
    rise = f2 - f1
    bend = 3.0 * rise - 2.0 * slope1 - slope2
    twist = slope1 + slope2 - 2.0 * rise
    between = 1.0 + _root_near(-f1 / rise, f1, slope1, bend, twist, spread_octet(0.0))
    is_beyond = f2 < 0.0
    low, high = where(is_beyond, 2.0, 1.0), where(is_beyond, math.inf, 2.0)
    p = _inside(where(is_beyond, 2.0 - f2 / slope2, between), low, high)
    # f(1) <= 0 by the triangle inequality, with equality for a monotone path.
    is_monotone = f1 > -1e-13
    is_sound = (ratio > 0.0) & (ratio < math.inf)
    store_unchecked(state, POWER, where(is_sound, where(is_monotone, 1.0, p), math.nan))
    store_unchecked(state, LOW, low)
    store_unchecked(state, HIGH, where(is_sound, where(is_monotone, low, high), low))
    store_unchecked(state, X_TOP, load_octet(state, OF_X))
    store_unchecked(state, Y_TOP, load_octet(state, OF_Y))


@lean_kernel
def next_guess(state: np.ndarray) -> None:
    """From `tilted_sums` at each open search's p."""
    p, low, high = load_octet(state, POWER), load_octet(state, LOW), load_octet(state, HIGH)
    lead = load_octet(state, Y_TOP) - load_octet(state, X_TOP)
    a, b = _taylor(state, OF_X), _taylor(state, OF_Y)
    f = p * lead + log(load_octet(state, OF_Y) / load_octet(state, OF_X)) * (1 / _LN2)
    slope = lead + b[0] - a[0]
    step = _root_near(-f / slope, f, slope, b[1] - a[1], b[2] - a[2], b[3] - a[3])
    was_closed = low == high
    is_found = (abs(step) < _TRUSTED_STEP) & (abs(f) < 2 * _TRUSTED_STEP * slope)
    # If the largest |x| and |y| are tied, f may only tend to zero, and rounding would make a root.
    is_lost = ((f < 0.0) & (p >= LARGEST_POWER)) | ((abs(f) < _FLAT) & (abs(slope) < _FLAT))
    low, high = where(f < 0.0, p, low), where(f < 0.0, high, p)
    guess = where(is_lost, math.nan, where(is_found, p + step, _inside(p + step, low, high)))
    store_unchecked(state, POWER, where(was_closed, p, guess))
    store_unchecked(state, LOW, low)
    store_unchecked(state, HIGH, where(was_closed | is_found | is_lost, low, high))
