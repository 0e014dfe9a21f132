"""Real convolution by splitting a polynomial's modulus, and the outputs that rounding drowns."""

import math

import numpy as np

from .runtime.access import (
    item,
    load,
    load_quad,
    load_register,
    load_unchecked,
    prefetch,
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
    lane_max,
    lane_sum,
    maximum,
    multiply_add,
    slide_one,
    slide_three,
    slide_two,
    weave_high,
    weave_low,
    where,
)
from .runtime.options import inline, kernel, lean_kernel
from .runtime.tiles import rows_to_tile, tile_to_rows
from .runtime.vector_math import complex_product, cos_pi, nearest_integer, sin_pi_wide
from .series import dot

# Arithmetic on quads of complex numbers, and the shortest Fourier transforms.
#
# In a sum of two products, the compiler may fuse either, and not the same one in each copy of the
# code. `multiply_add` settles it, so that threads, which run other copies, round alike.


Complex = tuple[Lanes, Lanes]  # real parts and imaginary parts
_COS_1, _SIN_1 = math.cos(math.tau / 5), math.sin(math.tau / 5)
_COS_2, _SIN_2 = math.cos(2 * math.tau / 5), math.sin(2 * math.tau / 5)


@inline
def times(a: Complex, w: Complex) -> Complex:
    return multiply_add(a[0], w[0], -(a[1] * w[1])), multiply_add(a[0], w[1], a[1] * w[0])


@inline
def times_conjugate(a: Complex, w: Complex) -> Complex:
    return multiply_add(a[0], w[0], a[1] * w[1]), multiply_add(a[1], w[0], -(a[0] * w[1]))


@inline
def add_product(total: Complex, a: Complex, w: Complex) -> Complex:
    return total[0] + a[0] * w[0] - a[1] * w[1], total[1] + a[0] * w[1] + a[1] * w[0]


@inline
def plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


@inline
def two_point(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _turned(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """a + i b and a - i b."""
    return (a[0] - b[1], a[1] + b[0]), (a[0] + b[1], a[1] - b[0])


@inline
def _blend(a: Complex, s: float, b: Complex, t: float) -> Complex:
    return multiply_add(a[0], s, b[0] * t), multiply_add(a[1], s, b[1] * t)


@inline
def four_point(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    """A cubic's values at 1, i, -1 and -i. Reversing all but `a` gives the inverse transform."""
    even_sum, even_gap = two_point(a, c)
    odd_sum, odd_gap = two_point(b, d)
    first, third = two_point(even_sum, odd_sum)
    second, fourth = _turned(even_gap, odd_gap)
    return first, second, third, fourth


@inline
def five_point(a: Complex, b: Complex, c: Complex, d: Complex, e: Complex) -> tuple[Complex, ...]:
    """The same at the fifth roots of unity."""
    outer_sum, outer_gap = two_point(b, e)
    inner_sum, inner_gap = two_point(c, d)
    near = plus(a, _blend(outer_sum, _COS_1, inner_sum, _COS_2))
    far = plus(a, _blend(outer_sum, _COS_2, inner_sum, _COS_1))
    second, fifth = _turned(near, _blend(outer_gap, _SIN_1, inner_gap, _SIN_2))
    third, fourth = _turned(far, _blend(outer_gap, _SIN_2, inner_gap, -_SIN_1))
    return plus(a, plus(outer_sum, inner_sum)), second, third, fourth, fifth


# The stages of a real convolution that splits a polynomial's modulus.
#
# A series of 2N reals is a polynomial modulo X^N - i, with its first half as the real parts and its
# second as the imaginary ones (Crandall and Fagin 1994). A stage splits each block, a remainder
# modulo X^M - c, into r remainders modulo X^(M/r) - w, for the r roots w of c. A block has one set
# of
# twiddle factors, so the loops run along the block, in place, and nothing is shuffled or reordered.
#
# A row of `stages` is a radix, the size of the new blocks, and the index of its first twiddle
# factor.
# The last stage has radix 4 and blocks that may be narrower than a register. It is the caller's.


_CHUNK = 1024  # points that stay in the L1 cache


@inline
def read(z: np.ndarray, j: int) -> Complex:
    return load_register(z, j), load_register(z, j + (z.size >> 1))


@inline
def write(z: np.ndarray, j: int, value: Complex) -> None:
    store_unchecked(z, j, value[0])
    store_unchecked(z, j + (z.size >> 1), value[1])


@inline
def one_point(z: np.ndarray, j: int) -> Complex:
    """One complex number of `z`, in every lane."""
    return broadcast_register(item(z, j)), broadcast_register(item(z, j + (z.size >> 1)))


@lean_kernel
def split(
    z: np.ndarray, twiddles: np.ndarray, stage: np.ndarray, start: int, stop: int, columns: int
) -> None:
    """One stage, on so many columns from `start`, in each block that begins before `stop`."""
    radix, gap = stage[0], stage[1]
    k = stage[2] + start // (radix * gap) * (radix - 1)
    first = start
    while first < stop and radix == 4:
        w1, w2, w3 = one_point(twiddles, k), one_point(twiddles, k + 1), one_point(twiddles, k + 2)
        for j in range(first, first + columns, REGISTER):
            b = times(read(z, j + gap), w1)
            c = times(read(z, j + 2 * gap), w2)
            d = times(read(z, j + 3 * gap), w3)
            a, b, c, d = four_point(read(z, j), b, c, d)
            write(z, j, a)
            write(z, j + gap, b)
            write(z, j + 2 * gap, c)
            write(z, j + 3 * gap, d)
        first += 4 * gap
        k += 3
    while first < stop:
        for j in range(first, first + columns, REGISTER):
            b = times(read(z, j + gap), one_point(twiddles, k))
            if radix == 2:
                a, b = two_point(read(z, j), b)
            else:
                c = times(read(z, j + 2 * gap), one_point(twiddles, k + 1))
                d = times(read(z, j + 3 * gap), one_point(twiddles, k + 2))
                e = times(read(z, j + 4 * gap), one_point(twiddles, k + 3))
                a, b, c, d, e = five_point(read(z, j), b, c, d, e)
                write(z, j + 2 * gap, c)
                write(z, j + 3 * gap, d)
                write(z, j + 4 * gap, e)
            write(z, j, a)
            write(z, j + gap, b)
        first += radix * gap
        k += radix - 1


@lean_kernel
def join(
    z: np.ndarray, twiddles: np.ndarray, stage: np.ndarray, start: int, stop: int, columns: int
) -> None:
    """The inverse of `split`, times the radix."""
    radix, gap = stage[0], stage[1]
    k = stage[2] + start // (radix * gap) * (radix - 1)
    first = start
    while first < stop and radix == 4:
        w1, w2, w3 = one_point(twiddles, k), one_point(twiddles, k + 1), one_point(twiddles, k + 2)
        for j in range(first, first + columns, REGISTER):
            b, c, d = read(z, j + gap), read(z, j + 2 * gap), read(z, j + 3 * gap)
            a, b, c, d = four_point(read(z, j), d, c, b)
            write(z, j, a)
            write(z, j + gap, times_conjugate(b, w1))
            write(z, j + 2 * gap, times_conjugate(c, w2))
            write(z, j + 3 * gap, times_conjugate(d, w3))
        first += 4 * gap
        k += 3
    while first < stop:
        for j in range(first, first + columns, REGISTER):
            a, b = read(z, j), read(z, j + gap)
            if radix == 2:
                a, b = two_point(a, b)
            else:
                c, d, e = read(z, j + 2 * gap), read(z, j + 3 * gap), read(z, j + 4 * gap)
                a, b, c, d, e = five_point(a, e, d, c, b)
                write(z, j + 2 * gap, times_conjugate(c, one_point(twiddles, k + 1)))
                write(z, j + 3 * gap, times_conjugate(d, one_point(twiddles, k + 2)))
                write(z, j + 4 * gap, times_conjugate(e, one_point(twiddles, k + 3)))
            write(z, j, a)
            write(z, j + gap, times_conjugate(b, one_point(twiddles, k)))
        first += radix * gap
        k += radix - 1


@inline
def block_size(stages: np.ndarray, level: int) -> int:
    """Of the blocks that a stage splits."""
    return stages[level, 0] * stages[level, 1]


@inline
def chunk_size(stages: np.ndarray) -> int:
    """The largest block that stays in cache. Chunks are taken there and back, one by one."""
    level = 0
    while block_size(stages, level) > _CHUNK:
        level += 1
    return block_size(stages, level)


@inline
def descend(z: np.ndarray, twiddles: np.ndarray, stages: np.ndarray, first: int, stop: int) -> None:
    """Every stage but the last, on the blocks that begin in a chunk."""
    for level in range(len(stages) - 1):
        size = block_size(stages, level)
        if size <= stop - first or first % size == 0:
            split(z, twiddles, stages[level], first, stop, stages[level, 1])


@inline
def ascend(z: np.ndarray, twiddles: np.ndarray, stages: np.ndarray, first: int, stop: int) -> None:
    """The way back, on the blocks that end in a chunk."""
    for level in range(len(stages) - 2, -1, -1):
        size = max(stop - first, block_size(stages, level))
        if size == stop - first or stop % size == 0:
            join(z, twiddles, stages[level], stop - size, stop, stages[level, 1])


# Real convolution along time, by the stages of `convolution_stages`.
#
# Splitting stops at blocks of four, which are multiplied by the filter's as polynomials.


FORWARD, MULTIPLY, ACCUMULATE, BACKWARD = 1, 2, 4, 8


@inline
def _read(z: np.ndarray, j: int) -> Complex:
    return load_quad(z, j), load_quad(z, j + (z.size >> 1))


@inline
def _repeated(z: np.ndarray, j: int) -> Complex:
    """One complex number of `z`, in every lane."""
    return broadcast_quad(item(z, j)), broadcast_quad(item(z, j + (z.size >> 1)))


@inline
def _split_into_quads(z: np.ndarray, j: int, twiddles: np.ndarray, k: int) -> None:
    b = times(_read(z, j + QUAD), _repeated(twiddles, k))
    c = times(_read(z, j + 2 * QUAD), _repeated(twiddles, k + 1))
    d = times(_read(z, j + 3 * QUAD), _repeated(twiddles, k + 2))
    a, b, c, d = four_point(_read(z, j), b, c, d)
    write(z, j, a)
    write(z, j + QUAD, b)
    write(z, j + 2 * QUAD, c)
    write(z, j + 3 * QUAD, d)


@inline
def _join_quads(z: np.ndarray, j: int, twiddles: np.ndarray, k: int) -> None:
    b, c, d = _read(z, j + QUAD), _read(z, j + 2 * QUAD), _read(z, j + 3 * QUAD)
    a, b, c, d = four_point(_read(z, j), d, c, b)
    write(z, j, a)
    write(z, j + QUAD, times_conjugate(b, _repeated(twiddles, k)))
    write(z, j + 2 * QUAD, times_conjugate(c, _repeated(twiddles, k + 1)))
    write(z, j + 3 * QUAD, times_conjugate(d, _repeated(twiddles, k + 2)))


@inline
def _cubic_product(z: np.ndarray, response: np.ndarray, j: int, c: Complex) -> Complex:
    """Of the blocks at j, modulo X^4 - c: what passes the third power comes round times c."""
    b = _read(response, j)
    wrapped = times(b, c)
    once = slide_one(wrapped[0], b[0]), slide_one(wrapped[1], b[1])
    twice = slide_two(wrapped[0], b[0]), slide_two(wrapped[1], b[1])
    thrice = slide_three(wrapped[0], b[0]), slide_three(wrapped[1], b[1])
    even = add_product(times(_repeated(z, j), b), _repeated(z, j + 2), twice)
    odd = add_product(times(_repeated(z, j + 1), once), _repeated(z, j + 3), thrice)
    return plus(even, odd)


@lean_kernel
def transform(
    z: np.ndarray,
    twiddles: np.ndarray,
    stages: np.ndarray,
    steps: int,
    response: np.ndarray,
    total: np.ndarray,
    upcoming: np.ndarray,
    start: int,
) -> None:
    """Take the first stage's block at `start` through the `steps`, depth first to stay in cache.

    MULTIPLY leaves the product with `response` in z, and ACCUMULATE adds it to `total`.
    `total` and `upcoming` are fetched into the cache meanwhile.
    """
    chunk = chunk_size(stages)
    last = stages[-1, 2]
    for first in range(start, start + block_size(stages, 0), chunk):
        stop = first + chunk
        if steps & FORWARD:
            descend(z, twiddles, stages, first, stop)
            for block in range(first, stop, 4 * QUAD):
                _split_into_quads(z, block, twiddles, last + 3 * (block >> 4))
        for block in range(first, stop if steps & (MULTIPLY | ACCUMULATE) else 0, 4 * QUAD):
            prefetch(total, block)
            prefetch(upcoming, block)
            root = _repeated(twiddles, last + 3 * (block >> 4))
            for j in range(block, block + 4 * QUAD, QUAD):
                product = _cubic_product(z, response, j, root)
                if steps & MULTIPLY:
                    write(z, j, product)
                else:
                    write(total, j, plus(_read(total, j), product))
                root = -root[1], root[0]
        if steps & BACKWARD:
            for block in range(first, stop, 4 * QUAD):
                _join_quads(z, block, twiddles, last + 3 * (block >> 4))
            ascend(z, twiddles, stages, first, stop)


@lean_kernel
def transform_rows(
    x: np.ndarray,
    twiddles: np.ndarray,
    stages: np.ndarray,
    steps: int,
    responses: np.ndarray,
    start: int,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    """Pad each row with zeros, transform it in z, and give `out` its values from `start` on.

    There is one response, or one for each row. ACCUMULATE adds to `out`.
    """
    for row in range(len(x)):
        values = x[row]
        target = out[row]
        upcoming = x[min(row + 1, len(x) - 1)]
        for j in range(0, values.size, WIDTH):
            store_unchecked(z, j, load(values, j, 0.0))
        for j in range(-(-values.size // WIDTH) * WIDTH, z.size, WIDTH):
            store_unchecked(z, j, broadcast(0.0))
        response = responses[min(row, len(responses) - 1)]
        transform(z, twiddles, stages, steps, response, target, upcoming, np.int64(0))
        for j in range(0, 0 if steps & ACCUMULATE else target.size, WIDTH):
            store(target, j, load(z, start + j, 0.0))


# Real convolution of short series, eight at a time with one in each lane.
#
# The stages are those of `convolution_stages`, on blocks eight times as wide. Splitting goes down
# to
# single points, so the product with the filter is one of plain complex numbers.


@inline
def _filter_four_points(
    z: np.ndarray, j: int, twiddles: np.ndarray, k: int, response: np.ndarray
) -> None:
    """The last stage, the product, and the first stage back."""
    w1, w2, w3 = one_point(twiddles, k), one_point(twiddles, k + 1), one_point(twiddles, k + 2)
    b = times(read(z, j + OCTET), w1)
    c = times(read(z, j + 2 * OCTET), w2)
    d = times(read(z, j + 3 * OCTET), w3)
    a, b, c, d = four_point(read(z, j), b, c, d)
    point = j >> 3
    a = times(a, one_point(response, point))
    b = times(b, one_point(response, point + 1))
    c = times(c, one_point(response, point + 2))
    d = times(d, one_point(response, point + 3))
    a, b, c, d = four_point(a, d, c, b)
    write(z, j, a)
    write(z, j + OCTET, times_conjugate(b, w1))
    write(z, j + 2 * OCTET, times_conjugate(c, w2))
    write(z, j + 3 * OCTET, times_conjugate(d, w3))


@lean_kernel
def convolve_tiles(
    x: np.ndarray,
    twiddles: np.ndarray,
    stages: np.ndarray,
    response: np.ndarray,
    start: int,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    """Pad the rows with zeros, convolve them in z, and give `out` the values from `start` on."""
    chunk = chunk_size(stages)
    last = stages[-1, 2]
    for row in range(0, len(x), OCTET):
        rows_to_tile(x, row, z)
        for j in range(x.shape[1] * OCTET, z.size, OCTET):
            store_unchecked(z, j, broadcast_octet(0.0))
        for first in range(0, z.size >> 1, chunk):
            descend(z, twiddles, stages, first, first + chunk)
            for block in range(first, first + chunk, 4 * OCTET):
                for lane in range(0, OCTET, REGISTER):
                    _filter_four_points(
                        z, block + lane, twiddles, last + 3 * (block >> 5), response
                    )
            ascend(z, twiddles, stages, first, first + chunk)
        tile_to_rows(z[start * OCTET :], row, out)


# Finding the outputs of a convolution that its rounding error drowns, and summing them again.


_DROWNED = 2.0**-20  # of the largest term; above it, an output is right to about 1e-10
_RECENT_LAGS = 8
_TERMS_PER_VALUE = 1000  # past this, direct sums cost more than transforms in blocks


@inline
def _peak(x: np.ndarray) -> float:
    peak = broadcast(0.0)
    for i in range(0, x.size, WIDTH):
        peak = maximum(abs(load(x, i, 0.0)), peak)
    return lane_max(peak)


@inline
def _any_below(values: np.ndarray, floor: float) -> bool:
    """Or not finite."""
    count = broadcast(0.0)
    for i in range(0, values.size, WIDTH):
        size = abs(load(values, i, floor))
        count += where((size >= floor) & (size < math.inf), 0.0, 1.0)
    return lane_sum(count) > 0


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
            part[k] = dot(x[stop - terms : stop], reversed_weights[-terms:])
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


# The passes of a long FFT that is split into short ones.
#
# Complex arrays come as (real, imaginary) pairs.


@kernel
def unit_circle(angles: np.ndarray, cosines: np.ndarray, sines: np.ndarray) -> None:
    """For angles in turns."""
    for j in range(0, angles.size, WIDTH):
        turns = load(angles, j, 0.0)
        half_turns = 2.0 * (turns - nearest_integer(turns))
        store(cosines, j, cos_pi(half_turns))
        store(sines, j, sin_pi_wide(half_turns))


@kernel
def rotate(z: np.ndarray, first_row: int, step: float, out: np.ndarray) -> None:
    """z[r, j] exp(2 pi i step (first_row + r) j): the twiddle factors of a split FFT."""
    size = z.shape[1]
    fine = np.empty(16 * WIDTH)
    coarse = np.empty(2 * WIDTH * (size // (fine.size * WIDTH) + 1))
    for row in range(z.shape[0]):
        # A factor is the product of one from each of two short tables.
        for table, stride in ((fine, 1), (coarse, fine.size // 2)):
            for j in range(0, table.size // 2, WIDTH):
                turns = count_from(j) * float((first_row + row) * stride) * step
                angle = 2.0 * (turns - nearest_integer(turns))
                store(table, 2 * j, weave_low(cos_pi(angle), sin_pi_wide(angle)))
                store(table, 2 * j + WIDTH, weave_high(cos_pi(angle), sin_pi_wide(angle)))
        source, target = z[row], out[row]
        for tile in range(0, size, fine.size):
            k = 2 * (tile // fine.size)
            base = weave_low(broadcast(coarse[k]), broadcast(coarse[k + 1]))
            for i in range(0, min(fine.size, size - tile), WIDTH):
                factor = complex_product(load_unchecked(fine, i), base)
                store(target, tile + i, complex_product(load_unchecked(source, tile + i), factor))


@kernel
def gather_columns(z: np.ndarray, first: int, out: np.ndarray) -> None:
    """out = z[:, first : first + len(out)].T"""
    for tile in range(0, z.shape[0], 4):
        for column in range(out.shape[0]):
            for row in range(tile, tile + 4):
                out[column, row] = z[row, np.uint64(first + column)]


@kernel
def scatter_columns(columns: np.ndarray, first: int, z: np.ndarray) -> None:
    """z[:, first : first + len(columns)] = columns.T"""
    for tile in range(0, z.shape[0], 4):
        for column in range(columns.shape[0]):
            for row in range(tile, tile + 4):
                z[row, np.uint64(first + column)] = columns[column, row]


@kernel
def pack_hermitian(
    spectrum: np.ndarray, turns: np.ndarray, first_row: int, undo: bool, out: np.ndarray
) -> None:
    """From half a real series' spectrum, that of its values paired up as complex numbers.

    Both are transposed as in a split FFT. The real value at frequency pi stands in the imaginary
    part of frequency zero. `turns` is exp(i pi j / columns). With `undo` it goes the other way,
    for a spectrum that is real, and writes each value to both parts.
    """
    rows, columns = spectrum.shape
    for k in range(out.shape[0]):
        row = first_row + k
        own, partner = spectrum[row], spectrum[-row]
        base, last = 1j * np.exp(1j * np.pi * row / (rows * columns)), columns - (row > 0)
        for j in range(int(row == 0), columns):
            a, b = own[np.uint64(j)], partner[np.uint64(last - j)].conjugate()
            turn = base * turns[np.uint64(j)]
            z = (a + b) + (a - b) * (turn.conjugate() if undo else turn)
            out[k, np.uint64(j)] = complex(0.5 * z.real, 0.5 * z.real) if undo else z
        if row == 0:
            out[k, 0] = complex(own[0].real + own[0].imag, own[0].real - own[0].imag)
