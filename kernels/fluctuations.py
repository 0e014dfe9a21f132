"""How a series' fluctuations grow with the scale: R/S, DFA, aggregation and wavelet energies."""

import math

import numpy as np

from .runtime.access import item, load, load_two_registers, load_unchecked, store, store_unchecked
from .runtime.lanes import (
    REGISTER,
    WIDTH,
    Lanes,
    broadcast,
    broadcast_two_registers,
    count_from,
    evens,
    lane_max,
    lane_min,
    lane_sum,
    maximum,
    minimum,
    odds,
    sqrt,
    where,
)
from .runtime.options import inline, kernel, lean_kernel
from .runtime.tiles import fill_tile
from .runtime.vector_math import exp, log
from .series import partial_sums

# Hurst's rescaled range, and Lo's modification of it.


# A block whose range is this far below the partial sums has lost too many digits to them.
_CANCELLATION = 2.0**-20


@inline
def _moments_in_lanes(tile: np.ndarray, start: int, size: int) -> tuple[Lanes, Lanes]:
    """The mean of one block of each lane's piece, and the sum of squares about it."""
    first = load_two_registers(tile, start * WIDTH)
    total = broadcast_two_registers(0.0)
    for t in range(start + 1, start + size):
        total += load_two_registers(tile, t * WIDTH) - first
    mean = first + total * (1 / size)
    squares = broadcast_two_registers(0.0)
    for t in range(start, start + size):
        step = load_two_registers(tile, t * WIDTH) - mean
        squares += step * step
    return mean, squares


@inline
def _merged_moments(moments: np.ndarray, block: int, size: int) -> tuple[Lanes, Lanes]:
    """The same from those of the block's two halves."""
    at = 4 * WIDTH * block
    mean = load_two_registers(moments, at)
    gap = (load_two_registers(moments, at + 2 * WIDTH) - mean) * 0.5
    squares = load_two_registers(moments, at + WIDTH) + load_two_registers(moments, at + 3 * WIDTH)
    return mean + gap, squares + gap * gap * size


@inline
def _range_in_lanes(tile: np.ndarray, start: int, size: int, mean: Lanes) -> Lanes:
    """The last step returns the sum to its start, so it sets no new extreme."""
    zero = min(0.0, float(start))  # a literal would cost two instructions for each bound
    total = low = high = broadcast_two_registers(zero)
    for t in range(start, start + size - 1):
        total += load_two_registers(tile, t * WIDTH) - mean
        low, high = minimum(low, total), maximum(high, total)
    return high - low


@inline
def _ratios(
    tile: np.ndarray, blocks: int, size: int, is_doubled: bool, lengths: Lanes, moments: np.ndarray
) -> tuple[Lanes, Lanes]:
    """Over the blocks of one size. `moments` has those of half the size, and gets these."""
    total = count = broadcast_two_registers(0.0)
    for block in range(blocks):
        if is_doubled:
            mean, squares = _merged_moments(moments, block, size)
        else:
            mean, squares = _moments_in_lanes(tile, block * size, size)
        store_unchecked(moments, 2 * WIDTH * block, mean)
        store_unchecked(moments, 2 * WIDTH * block + WIDTH, squares)
        span = _range_in_lanes(tile, block * size, size, mean)
        counts = (squares > 0.0) & (lengths >= (block + 1) * size)
        total += where(counts, span / sqrt(squares), 0.0)
        count += where(counts, 1.0, 0.0)
    return total, count


@lean_kernel
def ratios_in_lanes(
    x: np.ndarray,
    n: int,
    sizes: np.ndarray,
    first: int,
    stop: int,
    tile: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each piece and size, the sum of R / (S sqrt(size)) and the number of blocks in it.

    Constant blocks are left out. `scratch` holds 4 WIDTH values more than the tile.
    """
    places, lanes, moments = scratch, scratch[2 * WIDTH :], scratch[4 * WIDTH :]
    for group in range(first, stop, WIDTH):
        fill_tile(x, n, group, stop, tile, places)
        for k in range(sizes.size):
            size = sizes[k]
            is_doubled = k > 0 and size == 2 * sizes[k - 1]
            blocks = tile.size // WIDTH // size
            for lane in range(0, WIDTH, 2 * REGISTER):
                lengths = load_two_registers(places, WIDTH + lane)
                total, count = _ratios(
                    tile[lane:], blocks, size, is_doubled, lengths, moments[lane:]
                )
                store_unchecked(lanes, lane, total)
                store_unchecked(lanes, WIDTH + lane, count)
            for lane in range(min(WIDTH, stop - group)):
                out[group + lane, k, 0] = lanes[lane]
                out[group + lane, k, 1] = lanes[WIDTH + lane]


@lean_kernel
def mean_ratios(of_pieces: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """Each row's mean of R/S, from its pieces' sums."""
    per_row = len(of_pieces) // len(out)
    for k in range(sizes.size):
        root = math.sqrt(sizes[k])
        for row in range(len(out)):
            total = count = 0.0
            for piece in range(row * per_row, (row + 1) * per_row):
                total += of_pieces[piece, k, 0]
                count += of_pieces[piece, k, 1]
            out[row, k] = total * root / count


@inline
def _block_alone(x: np.ndarray) -> tuple[float, float]:
    """The range and the sum of squares of a block, from its own values only."""
    mean = 0.0
    for value in x:
        mean += value - x[0]
    mean /= x.size
    total = low = high = squares = 0.0
    for value in x:
        step = (value - x[0]) - mean
        total += step
        low, high = min(low, total), max(high, total)
        squares += step * step
    return high - low, squares


@inline
def _block(
    x: np.ndarray, mean: float, sums: np.ndarray, start: int, size: int, drift: float
) -> tuple[float, float]:
    """The same from the partial sums of x - mean, which rise by `drift` a step over the block."""
    centre = mean + drift
    line = count_from(1.0) * drift
    low = high = broadcast(sums[np.uint64(start)])
    squares = broadcast(0.0)
    whole = size - size % WIDTH
    for i in range(start, start + whole, WIDTH):
        bridge = load_unchecked(sums, i + 1) - line
        step = load_unchecked(x, i) - centre
        low, high = minimum(bridge, low), maximum(bridge, high)
        squares += step * step
        line += WIDTH * drift
    if whole < size:
        inside = count_from(whole) < size
        bridge = where(inside, load(sums, start + whole + 1, 0.0) - line, low)
        step = where(inside, load(x, start + whole, 0.0) - centre, 0.0)
        low, high = minimum(bridge, low), maximum(bridge, high)
        squares += step * step
    return lane_max(high) - lane_min(low), lane_sum(squares)


@lean_kernel
def centred_sums(x: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(x)):
        partial_sums(x[row], means[row], out[row])


@lean_kernel
def ratios_along_time(
    x: np.ndarray,
    means: np.ndarray,
    sums: np.ndarray,
    sizes: np.ndarray,
    first: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """The mean of R/S for sizes[first:stop], from `centred_sums`: the way for long blocks."""
    for row in range(len(x)):
        values = x[row]
        mean = means[row]
        for k in range(first, stop):
            size = sizes[k]
            total = count = 0.0
            for start in range(0, values.size - size + 1, size):
                before, after = sums[row, start], sums[row, start + size]
                span, squares = _block(
                    values, mean, sums[row], start, size, (after - before) / size
                )
                if span <= _CANCELLATION * (abs(before) + abs(after) + abs(mean)):
                    span, squares = _block_alone(values[start : start + size])
                if squares > 0:
                    total += span / math.sqrt(squares)
                    count += 1
            out[row, k] = total * math.sqrt(size) / count


@kernel
def modified_rescaled_range(
    x: np.ndarray, means: np.ndarray, lags: np.ndarray, out: np.ndarray
) -> None:
    """Lo's R / (S_q sqrt(n)).

    With Bartlett weights, n (q + 1) S_q^2 is the sum of squares of the moving sums of q + 1
    centred values, the series being padded with zeros. That takes O(n) for any q.
    """
    n = x.shape[1]
    sums = np.empty(n + 1)
    for row in range(x.shape[0]):
        partial_sums(x[row], means[row], sums)
        low = high = broadcast(0.0)
        for i in range(0, n, WIDTH):
            v = load(sums, i + 1, 0.0)
            low, high = minimum(v, low), maximum(v, high)
        span = lane_max(high) - lane_min(low)
        for k in range(lags.size):
            window = lags[k] + 1
            squares = broadcast(0.0)
            head = sums[:window]
            for i in range(0, window, WIDTH):
                v = load(head, i, 0.0)
                squares += v * v
            for i in range(0, n, WIDTH):
                v = load(sums, i + window, 0.0) - load(sums, i, 0.0)
                squares += v * v
            out[row, k] = span * math.sqrt(window / lane_sum(squares))


# Detrended fluctuation analysis: each block's residual sum of squares.
#
# The rows of a `basis` are orthonormal polynomials on a block. The fit absorbs a constant step, so
# any value of a block can serve as its centre.


@inline
def _about_a_line(tile: np.ndarray, start: int, size: int) -> Lanes:
    """The line's height and slope are weighted sums of the steps, so the walk is never stored."""
    centre = load_unchecked(tile, (start + 1) * WIDTH)
    height = slope = broadcast(0.0)
    done = 1.0
    for t in range(start + 2, start + size):
        step = load_unchecked(tile, t * WIDTH) - centre
        done += 1.0
        height += step * (size - done)
        slope += step * ((size - done) * done)
    slope *= 6 / (size * (size * size - 1.0))
    residual = slope * ((size - 1) / 2) - height * (1 / size)
    centre += slope
    squares = residual * residual
    for t in range(start + 1, start + size):
        residual += load_unchecked(tile, t * WIDTH) - centre
        squares += residual * residual
    return squares


@inline
def _about_a_polynomial(
    tile: np.ndarray, start: int, size: int, basis: np.ndarray, at: int, rest: np.ndarray
) -> Lanes:
    """This size's basis begins at column `at`."""
    centre = load_unchecked(tile, start * WIDTH)
    walk = broadcast(0.0)
    for t in range(size):
        walk += load_unchecked(tile, (start + t) * WIDTH) - centre
        store_unchecked(rest, t * WIDTH, walk)
    squares = broadcast(0.0)
    for degree in range(len(basis)):
        polynomial = basis[degree, at:]
        weight = squares = broadcast(0.0)
        for t in range(size):
            weight += load_unchecked(rest, t * WIDTH) * item(polynomial, t)
        for t in range(size):
            residual = load_unchecked(rest, t * WIDTH) - weight * item(polynomial, t)
            store_unchecked(rest, t * WIDTH, residual)
            squares += residual * residual
    return squares


@inline
def _hand_out(value: Lanes, lanes: np.ndarray, out: np.ndarray, column: int) -> None:
    store_unchecked(lanes, 0, value)
    for lane in range(min(WIDTH, len(out))):
        out[lane, column] = item(lanes, lane)


@lean_kernel
def squares_in_lanes(
    x: np.ndarray,
    n: int,
    sizes: np.ndarray,
    bases: np.ndarray,
    pooled: bool,
    first: int,
    stop: int,
    tile: np.ndarray,
    scratch: np.ndarray,
    totals: np.ndarray,
    each: np.ndarray,
) -> None:
    """By piece and size, the total of the blocks' sums of squares if `pooled`, else of their roots.

    `bases` lie side by side. If `each` has columns, it gets the last size's terms one by one.
    `scratch` holds 4 WIDTH values more than the tile.
    """
    places, lanes, rest = scratch, scratch[2 * WIDTH :], scratch[4 * WIDTH :]
    for group in range(first, stop, WIDTH):
        fill_tile(x, n, group, stop, tile, places)
        at = 0
        for k in range(sizes.size):
            size = sizes[k]
            total = broadcast(0.0)
            for block in range(tile.size // WIDTH // size):
                if len(bases) == 2:
                    term = _about_a_line(tile, block * size, size)
                else:
                    term = _about_a_polynomial(tile, block * size, size, bases, at, rest)
                if not pooled:
                    term = sqrt(term)
                total += where(load_unchecked(places, WIDTH) >= (block + 1) * size, term, 0.0)
                if each.shape[1]:
                    _hand_out(term, lanes, each[group:stop], block)
            _hand_out(total, lanes, totals[group:stop], k)
            at += size


@lean_kernel
def squares_along_time(
    x: np.ndarray, basis: np.ndarray, first: int, stop: int, walk: np.ndarray, out: np.ndarray
) -> None:
    """For long blocks, numbered through the batch. `walk` holds one value more than a block."""
    size = basis.shape[1]
    rest = walk[1:]
    for number in range(first, stop):
        row, block = divmod(number, out.shape[1])
        values = x[row, block * size : (block + 1) * size]
        partial_sums(values, values[1], walk)
        along = broadcast(0.0)
        for i in range(0, size, WIDTH):
            along += load(rest, i, 0.0) * load(basis[0], i, 0.0)
        for degree in range(len(basis)):
            # Take out this degree, and project on the next; after the last, on the residual itself.
            weight = lane_sum(along)
            along = broadcast(0.0)
            last = degree == len(basis) - 1
            this, following = basis[degree], basis[degree + 1 - last]
            for i in range(0, size, WIDTH):
                residual = load(rest, i, 0.0) - weight * load(this, i, 0.0)
                store(rest, i, residual)
                along += residual * (residual if last else load(following, i, 0.0))
        out[row, block] = lane_sum(along)


@lean_kernel
def sum_terms(squares: np.ndarray, pooled: bool, column: int, out: np.ndarray) -> None:
    """Each row's total of the blocks' squares or, unless they are pooled, of their roots."""
    for row in range(len(squares)):
        total = 0.0
        for block in range(squares.shape[1]):
            total += squares[row, block] if pooled else math.sqrt(squares[row, block])
        out[row, column] = total


@lean_kernel
def to_fluctuations(n: int, sizes: np.ndarray, pooled: bool, totals: np.ndarray) -> None:
    """From such totals, in place."""
    for k in range(sizes.size):
        share, unit = 1 / (n // sizes[k]), 1 / math.sqrt(sizes[k])
        for row in range(len(totals)):
            mean = totals[row, k] * share
            totals[row, k] = (math.sqrt(mean) if pooled else mean) * unit


# How the size of a series' sums grows with the number of terms.


@kernel
def block_moments(
    x: np.ndarray, means: np.ndarray, sizes: np.ndarray, power: float, out: np.ndarray
) -> None:
    """The mean of |block mean - their mean|^power, over the disjoint blocks of each size."""
    path, sums = np.empty(x.shape[1] + 1), np.empty(x.shape[1])
    for row in range(len(x)):
        partial_sums(x[row], means[row], path)
        for column in range(sizes.size):
            size = sizes[column]
            count = x.shape[1] // size
            centre = path[count * size] / count
            for k in range(count):
                sums[k] = path[(k + 1) * size] - path[k * size] - centre
            deviations = sums[:count]
            total = broadcast(0.0)
            for k in range(0, count, WIDTH):
                gap = abs(load(deviations, k, 0.0))
                if power == 2:
                    gap *= gap
                elif power != 1:
                    gap = where(gap > 0.0, exp(power * log(gap)), 0.0)
                total += gap
            out[row, column] = lane_sum(total) / count / size**power


@kernel
def curve_lengths(x: np.ndarray, centres: np.ndarray, out: np.ndarray) -> None:
    """Higuchi's length of the path of x - centres, at lags 1, 2, ...

    It is n / lag^2 times the mean, over the `lag` offsets, of the mean size of a step.
    """
    n = x.shape[1]
    path = np.empty(n + 1)
    for row in range(len(x)):
        partial_sums(x[row], centres[row], path)
        for lag in range(1, out.shape[1] + 1):
            early, late = path[: n + 1 - lag], path[lag:]
            steps, longer = divmod(late.size, lag)  # so many offsets have one step more
            offsets = count_from(0.0)
            for _ in range(WIDTH // lag):
                offsets = where(offsets >= lag, offsets - lag, offsets)
            advance = WIDTH % lag
            total = broadcast(0.0)
            for t in range(0, late.size, WIDTH):
                weight = where(offsets < longer, 1 / (steps + 1), 1 / steps)
                total += abs(load(late, t, 0.0) - load(early, t, 0.0)) * weight
                offsets += advance
                offsets = where(offsets >= lag, offsets - lag, offsets)
            out[row, lag - 1] = lane_sum(total) * n / lag**3


# The energies of a wavelet transform, and of the FIR transform (Stoev et al. 2002).


@kernel
def octave_energies(x: np.ndarray, means: np.ndarray, smooth: np.ndarray, out: np.ndarray) -> None:
    """The mean squared detail at octaves 1, 2, ..., leaving out any that would cross an end."""
    taps = smooth.size
    coarse = np.empty(x.shape[1] // 2 + WIDTH)
    for row in range(x.shape[0]):
        source = x[row]
        size = x.shape[1]
        centre = means[row]
        for octave in range(out.shape[1]):
            size = (size - taps) // 2 + 1
            energy = broadcast(0.0)
            for j in range(0, size, WIDTH):
                low = high = broadcast(0.0)
                for k in range(0, taps, 2):
                    a = load(source, 2 * j + k, centre) - centre
                    b = load(source, 2 * j + k + WIDTH, centre) - centre
                    low += evens(a, b) * smooth[k] + odds(a, b) * smooth[k + 1]
                    high += evens(a, b) * smooth[taps - 1 - k] - odds(a, b) * smooth[taps - 2 - k]
                store(coarse, j, low)
                energy += where(count_from(j) < size, high * high, 0.0)
            out[row, octave] = lane_sum(energy) / size
            source = coarse
            centre = 0.0


_ROUNDING = 2.0**-44


@kernel
def firt_sizes(
    x: np.ndarray, means: np.ndarray, taps: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    """The geometric mean of |coefficient| at each scale, over those that are not zero."""
    n = x.shape[1]
    sums = np.empty(n + 1)
    thinned = np.empty(n + 1)
    first_moment = 0.0
    for i in range(taps.size):
        first_moment += i * taps[i]
    for row in range(x.shape[0]):
        partial_sums(x[row], means[row], sums)
        for k in range(scales.size):
            scale = scales[k]
            points = n // scale + 1
            path = sums
            if scale > 1:
                path = thinned
                for i in range(points):
                    thinned[i] = sums[np.uint64(i * scale)]
            count = points - taps.size + 1
            logs = used = broadcast(0.0)
            for j in range(0, count, WIDTH):
                coefficient = broadcast(means[row] * scale * first_moment)
                noise = broadcast(abs(means[row]) * scale)
                for i in range(taps.size):
                    term = load(path, j + i, 0.0) * taps[i]
                    coefficient += term
                    noise += abs(term)
                size = abs(coefficient)
                kept = (count_from(j) < count) & (size > noise * _ROUNDING)
                logs += where(kept, log(size), 0.0)
                used += where(kept, 1.0, 0.0)
            out[row, k] = math.exp(lane_sum(logs) / lane_sum(used))
