"""The sample mean-squared displacement and the sample p-variation."""

import math

import numpy as np

from .runtime.access import (
    item,
    load,
    load_octet,
    load_padded_octet,
    load_quad,
    load_register,
    load_unchecked,
    local_array,
    store,
    store_unchecked,
)
from .runtime.lanes import (
    OCTET,
    QUAD,
    REGISTER,
    WIDTH,
    Lanes,
    broadcast,
    broadcast_octet,
    broadcast_quad,
    broadcast_register,
    count_from,
    evens,
    lane_max,
    lane_sum,
    maximum,
    minimum,
    odds,
    where,
)
from .runtime.options import inline, kernel, lean_kernel
from .runtime.tiles import rows_to_tile
from .runtime.vector_math import exp, log, short_exp2, short_joined_log2, split_logarithm

# The MSD of a series, from its increments.


MSD_PIECE = 1 << 14  # displacements that start in one piece of a series are summed together
FEW_LAGS = 10
_TOTALS_SIZE = FEW_LAGS * OCTET

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def _steps(values: np.ndarray, i: int) -> Five:
    a, b, c = load_quad(values, i), load_quad(values, i + 1), load_quad(values, i + 2)
    return a, b, c, load_quad(values, i + 3), load_quad(values, i + 4)


@inline
def _five_lags(steps: Five, move: Lanes, totals: Five) -> tuple[Lanes, Five]:
    a = move + steps[0]
    b = a + steps[1]
    c = b + steps[2]
    d = c + steps[3]
    e = d + steps[4]
    t0, t1, t2, t3, t4 = totals
    return e, (t0 + a * a, t1 + b * b, t2 + c * c, t3 + d * d, t4 + e * e)


@inline
def _in_registers(values: np.ndarray, starts: int, totals: np.ndarray) -> int:
    """The first ten lags, from as many starts as reach them all. Gives that number."""
    whole = max(0, min(starts, values.size - FEW_LAGS + 1)) & -QUAD
    zero = broadcast_quad(0.0)
    early = late = (zero, zero, zero, zero, zero)
    for i in range(0, whole, QUAD):
        move, early = _five_lags(_steps(values, i), -zero, early)
        move, late = _five_lags(_steps(values, i + 5), move, late)
    for lag in range(5):
        store_unchecked(totals, lag * WIDTH, early[lag])
        store_unchecked(totals, (lag + 5) * WIDTH, late[lag])
    return whole


@inline
def _in_memory(values: np.ndarray, starts: int, lags: int, totals: np.ndarray) -> int:
    """The same for any number of lags."""
    whole = max(0, min(starts, values.size - lags + 1)) & (-2 * WIDTH)
    for i in range(0, whole, 2 * WIDTH):
        a = b = broadcast(0.0)
        for lag in range(lags):
            a += load_unchecked(values, i + lag)
            b += load_unchecked(values, i + lag + WIDTH)
            total = load_unchecked(totals, lag * WIDTH)
            store_unchecked(totals, lag * WIDTH, total + a * a + b * b)
    return whole


@inline
def _add_squares(values: np.ndarray, starts: int, lags: int, totals: np.ndarray) -> None:
    """Displacements grow from the increments, so a distant path loses no digits."""
    if lags <= FEW_LAGS:
        done = _in_registers(values, starts, totals)
    else:
        done = _in_memory(values, starts, lags, totals)
    n = values.size
    for i in range(done, starts, WIDTH):
        move = broadcast(0.0)
        room = where(count_from(i) < starts, n - count_from(i), 0.0)
        for lag in range(min(lags, n - i)):
            move = where(room > lag, move + load(values, i + lag, 0.0), 0.0)
            store_unchecked(totals, lag * WIDTH, load_unchecked(totals, lag * WIDTH) + move * move)


@lean_kernel
def msd_of_increments(
    x: np.ndarray, first: int, stop: int, totals: np.ndarray, out: np.ndarray
) -> None:
    """Each piece's share of the MSD at lags 1, 2, ... `totals` has lanes for 10 lags more."""
    n = x.shape[1]
    lags = out.shape[1]
    per_row = -(-n // MSD_PIECE)
    for piece in range(first, stop):
        row, part = divmod(piece, per_row)
        values = x[row, part * MSD_PIECE :]
        for lag in range(lags):
            store_unchecked(totals, lag * WIDTH, broadcast(0.0))
        _add_squares(values, min(MSD_PIECE, values.size), lags, totals)
        for lag in range(lags):
            out[piece, lag] = lane_sum(load_unchecked(totals, lag * WIDTH)) / (n - lag)


@inline
def _steps_in_lanes(tile: np.ndarray, t: int) -> Five:
    a, b = load_register(tile, t * OCTET), load_register(tile, (t + 1) * OCTET)
    c, d = load_register(tile, (t + 2) * OCTET), load_register(tile, (t + 3) * OCTET)
    return a, b, c, d, load_register(tile, (t + 4) * OCTET)


@inline
def _sum_in_lanes(tile: np.ndarray, starts: int, totals: np.ndarray) -> None:
    zero = broadcast_register(0.0)
    early = late = (zero, zero, zero, zero, zero)
    for t in range(starts):
        move, early = _five_lags(_steps_in_lanes(tile, t), -zero, early)
        move, late = _five_lags(_steps_in_lanes(tile, t + 5), move, late)
    for lag in range(5):
        store_unchecked(totals, lag * OCTET, early[lag])
        store_unchecked(totals, (lag + 5) * OCTET, late[lag])


@lean_kernel
def msd_in_lanes(x: np.ndarray, tile: np.ndarray, out: np.ndarray) -> None:
    """The MSD at up to ten lags, for rows of ten values or more, eight rows at a time."""
    n = x.shape[1]
    whole = n - FEW_LAGS + 1  # the starts that reach every lag
    totals = local_array(_TOTALS_SIZE)
    for first in range(0, len(x), OCTET):
        rows_to_tile(x, first, tile)
        for lane in range(0, OCTET, REGISTER):
            _sum_in_lanes(tile[lane:], whole, totals[lane:])
        for start in range(whole, n):
            move = broadcast_octet(0.0)
            for lag in range(n - start):
                move += load_octet(tile, (start + lag) * OCTET)
                store_unchecked(totals, lag * OCTET, load_octet(totals, lag * OCTET) + move * move)
        for lag in range(out.shape[1]):
            store_unchecked(totals, lag * OCTET, load_octet(totals, lag * OCTET) / (n - lag))
            for lane in range(min(OCTET, len(x) - first)):
                out[first + lane, lag] = item(totals, lag * OCTET + lane)


# The MSD of paths, and of tracks: these lie end to end, by (frame, axis), with NaN in the gaps.


@inline
def _squared_distance(earlier: np.ndarray, later: np.ndarray) -> float:
    total = broadcast(0.0)
    for i in range(0, later.size, WIDTH):
        step = load(later, i, 0.0) - load(earlier, i, 0.0)
        total += step * step
    return lane_sum(total)


@kernel
def msd_of_paths(paths: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    for row in range(paths.shape[0]):
        for k in range(lags.size):
            count = paths.shape[1] - lags[k]
            out[row, k] = _squared_distance(paths[row, :count], paths[row, lags[k] :]) / count


@kernel
def standardise_tracks(joined: np.ndarray, ends: np.ndarray, remove_drift: bool) -> None:
    """Bring each track to unit size in place, and take out its mean step if asked."""
    start = 0
    for stop in ends:
        largest = 0.0
        first = last = -1
        for t in range(start, stop):
            total = 0.0
            for axis in range(joined.shape[1]):
                total += abs(joined[t, axis]) / 4
            if not math.isnan(total):
                largest = max(largest, total)
                first = t if first < 0 else first
                last = t
        if largest > 0 and last > first:
            for axis in range(joined.shape[1]):
                moved = joined[last, axis] / largest - joined[first, axis] / largest
                drift = moved / (last - first) if remove_drift else 0.0
                for t in range(start, stop):
                    joined[t, axis] = joined[t, axis] / largest - drift * (t - first)
        start = stop


@inline
def _mean_square_with_gaps(track: np.ndarray, lag: int) -> float:
    total = 0.0
    pairs = 0
    for t in range(len(track) - lag):
        square = 0.0
        for axis in range(track.shape[1]):
            square += (track[t + lag, axis] - track[t, axis]) ** 2
        if not math.isnan(square):
            total += square
            pairs += 1
    return total / pairs if pairs else math.nan


@kernel
def msd_of_tracks(joined: np.ndarray, ends: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    """By (track, lag); NaN where no two positions are that far apart."""
    axes = joined.shape[1]
    flat = joined.reshape(-1)
    start = 0
    for track in range(ends.size):
        stop = ends[track]
        for column in range(lags.size):
            lag = lags[column]
            mean = math.nan
            if lag < stop - start:
                earlier = flat[start * axes : (stop - lag) * axes]
                later = flat[(start + lag) * axes : stop * axes]
                mean = _squared_distance(earlier, later) / (stop - start - lag)
            if math.isnan(mean):
                mean = _mean_square_with_gaps(joined[start:stop], lag)
            out[track, column] = mean
        start = stop


# The sample p-variation.


@kernel
def p_variation(paths: np.ndarray, p: float, lags: np.ndarray, out: np.ndarray) -> None:
    steps = np.empty(paths.shape[1])
    for row in range(paths.shape[0]):
        for k in range(lags.size):
            lag = lags[k]
            used = steps[: (paths.shape[1] - 1) // lag]
            for i in range(used.size):
                used[i] = paths[row, (i + 1) * lag] - paths[row, i * lag]
            total = broadcast(0.0)
            for i in range(0, used.size, WIDTH):
                size = abs(load(used, i, 0.0))
                total += where(size > 0.0, exp(p * log(size)), 0.0)
            out[row, k] = lane_sum(total)


# The search for the p of equal variations, with one series in each lane of an octet.
#
# With x the increments and y their sums over a lag, that p is the root of
# f(p) = log sum |y|^p - log sum |x|^p that is met going up from p = 1. Logarithms are to base 2.
#
# A search's `state` has an octet at each place named here.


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
    between = 1.0 + _root_near(-f1 / rise, f1, slope1, bend, twist, broadcast_octet(0.0))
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


# The sums over a series that this search needs.


PVAR_PIECE = 1 << 18  # values that are summed together, so that threads may share a series
_SUMS_SIZE = SUMS * OCTET

Sums = tuple[float, float, float, float, float]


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
    top = broadcast_octet(-math.inf)
    first = first_slope = second = second_slope = broadcast_octet(0.0)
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
        s0 = s1 = s2 = s3 = s4 = broadcast_register(0.0)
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
    for start in range(0, x.size, PVAR_PIECE):
        found = take_logs(x[start : start + PVAR_PIECE], logs[start:])
        sums[0] = max(found[0], sums[0]) if start else found[0]
        for k in range(1, SUMS):
            sums[k * OCTET] = found[k] + (sums[k * OCTET] if start else 0.0)


@inline
def _note_tilted(logs: np.ndarray, top: float, p: float, sums: np.ndarray) -> None:
    for start in range(0, logs.size, PVAR_PIECE):
        found = tilted_sums(logs[start : start + PVAR_PIECE], top, p)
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
        store_unchecked(state, i, broadcast_octet(1.0))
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
