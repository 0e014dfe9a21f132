"""Sample p-variation, and the sums over a series that the search of `pvar_root` needs."""

import math

import numpy as np

from .pvar_root import (
    HIGH,
    LOW,
    MOST_STEPS,
    OF_X,
    OF_Y,
    POWER,
    STATE_SIZE,
    SUMS,
    X_TOP,
    Y_TOP,
    first_guess,
    next_guess,
)
from .runtime.access import (
    load,
    load_octet,
    load_padded_octet,
    load_register,
    local_array,
    store,
    store_unchecked,
)
from .runtime.lanes import (
    OCTET,
    REGISTER,
    WIDTH,
    evens,
    lane_max,
    lane_sum,
    maximum,
    odds,
    spread,
    spread_octet,
    spread_register,
    where,
)
from .runtime.options import inline, kernel, lean_kernel
from .runtime.vector_math import exp, log, short_exp2, short_joined_log2, split_logarithm

PIECE = 1 << 18  # values that are summed together, so that threads may share a series
_SUMS_SIZE = SUMS * OCTET

Sums = tuple[float, float, float, float, float]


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
def take_logs(x: np.ndarray, logs: np.ndarray) -> Sums:
    """Store v = log |x| in whole octets. Gives max v, and the sums of |x|, |x| v, x^2 and x^2 v."""
    top = spread_octet(-math.inf)
    first = first_slope = second = second_slope = spread_octet(0.0)
    for i in range(0, x.size, OCTET):
        size = abs(load_padded_octet(x, i, 0.0))
        exponent, s = split_logarithm(size)
        v = short_joined_log2(exponent, s)
        store_unchecked(logs, i, v)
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


@inline
def _total(sums: np.ndarray, k: int) -> float:
    return lane_sum(load_octet(sums, k * OCTET))


@lean_kernel
def tilted_sums(logs: np.ndarray, top: float, p: float) -> Sums:
    """The sums of 2^(p v) v^k for k = 0 .. 4, where v = logs - top."""
    sums = local_array(_SUMS_SIZE)
    for lane in range(0, OCTET, REGISTER):
        s0 = s1 = s2 = s3 = s4 = spread_register(0.0)
        for i in range(lane, logs.size, OCTET):
            v = load_register(logs, i) - top
            weight = short_exp2(maximum(v * p, -900.0))
            square = v * v
            second = weight * square
            s0 += weight
            s1 += weight * v
            s2 += second
            s3 += second * v
            s4 += second * square
        for k, total in enumerate((s0, s1, s2, s3, s4)):
            store_unchecked(sums, k * OCTET + lane, total)
    return _total(sums, 0), _total(sums, 1), _total(sums, 2), _total(sums, 3), _total(sums, 4)


@inline
def _note_logs(x: np.ndarray, logs: np.ndarray, sums: np.ndarray) -> None:
    for start in range(0, x.size, PIECE):
        found = take_logs(x[start : start + PIECE], logs[start:])
        sums[0] = max(found[0], sums[0]) if start else found[0]
        for k in range(1, SUMS):
            sums[k * OCTET] = found[k] + (sums[k * OCTET] if start else 0.0)


@inline
def _note_tilted(logs: np.ndarray, top: float, p: float, sums: np.ndarray) -> None:
    for start in range(0, logs.size, PIECE):
        found = tilted_sums(logs[start : start + PIECE], top, p)
        for k in range(SUMS):
            sums[k * OCTET] = found[k] + (sums[k * OCTET] if start else 0.0)


@lean_kernel
def pvar_index(
    x: np.ndarray, lag: int, y: np.ndarray, x_logs: np.ndarray, y_logs: np.ndarray, out: np.ndarray
) -> None:
    """H = 1/p. The other arrays are scratch space.

    The logs have rows of whole octets, one for each of up to eight series that are taken together.
    """
    state = local_array(STATE_SIZE)
    for i in range(0, STATE_SIZE, OCTET):
        store_unchecked(state, i, spread_octet(1.0))
    for first in range(0, len(x), len(x_logs)):
        lanes = min(len(x_logs), len(x) - first)
        for lane in range(lanes):
            values = x[first + lane, : y.size * lag]
            block_sums(values, lag, x_logs[lane], y)
            _note_logs(values, x_logs[lane], state[OF_X + lane :])
            _note_logs(y, y_logs[lane], state[OF_Y + lane :])
        first_guess(state)
        for _ in range(MOST_STEPS):
            is_over = True
            for lane in range(lanes):
                own = state[lane:]
                if own[LOW] != own[HIGH]:
                    is_over = False
                    _note_tilted(x_logs[lane], own[X_TOP], own[POWER], own[OF_X:])
                    _note_tilted(y_logs[lane], own[Y_TOP], own[POWER], own[OF_Y:])
            if is_over:
                break
            next_guess(state)
        for lane in range(lanes):
            out[first + lane, 0] = 1 / state[POWER + lane]
