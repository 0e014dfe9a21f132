"""Finding the outputs of a convolution that its rounding error drowns, and summing them again."""

import math

import numpy as np

from .runtime.access import load
from .runtime.lanes import WIDTH, lane_max, lane_sum, maximum, spread, where
from .runtime.options import inline, lean_kernel

_DROWNED = 2.0**-20  # of the largest term; above it, an output is right to about 1e-10
_RECENT_LAGS = 8
_TERMS_PER_VALUE = 1000  # past this, direct sums cost more than transforms in blocks


@inline
def _peak(x: np.ndarray) -> float:
    peak = spread(0.0)
    for i in range(0, x.size, WIDTH):
        peak = maximum(abs(load(x, i, 0.0)), peak)
    return lane_max(peak)


@inline
def _any_below(values: np.ndarray, floor: float) -> bool:
    """Or not finite."""
    count = spread(0.0)
    for i in range(0, values.size, WIDTH):
        size = abs(load(values, i, floor))
        count += where((size >= floor) & (size < math.inf), 0.0, 1.0)
    return lane_sum(count) > 0


@inline
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = spread(0.0)
    for i in range(0, a.size, WIDTH):
        total += load(a, i, 0.0) * load(b, i, 0.0)
    return lane_sum(total)


@inline
def _rescue_row(
    x: np.ndarray, reversed_weights: np.ndarray, start: int, floor: float, out: np.ndarray
) -> bool:
    """Whether it was done within the budget."""
    budget = _TERMS_PER_VALUE * x.size
    for first in range(0, out.size, 16 * WIDTH):
        part = out[first : first + 16 * WIDTH]
        if not _any_below(part, floor):
            continue
        for k in range(part.size):
            stop = start + first + k + 1
            terms = min(stop, reversed_weights.size)
            # An output that is small only because its terms cancel is as right as it can be.
            size = abs(part[k])
            for lag in range(1, min(terms, _RECENT_LAGS) + 1):
                size += abs(x[stop - lag] * reversed_weights[-lag])
            if floor <= size < math.inf:
                continue
            budget -= terms
            if budget < 0:
                return False
            part[k] = _dot(x[stop - terms : stop], reversed_weights[-terms:])
    return True


@lean_kernel
def rescue(
    x: np.ndarray,
    reversed_weights: np.ndarray,
    start: int,
    out: np.ndarray,
    is_beyond_rescue: np.ndarray,
) -> int:
    """Mend `out`, the outputs from `start` on. Returns how many rows have too much to mend."""
    largest_weight = _peak(reversed_weights)
    left = 0
    for row in range(len(x)):
        floor = _DROWNED * _peak(x[row]) * largest_weight
        is_beyond_rescue[row] = not _rescue_row(x[row], reversed_weights, start, floor, out[row])
        left += is_beyond_rescue[row]
    return left
