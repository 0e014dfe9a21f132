"""The stages of a real convolution that splits a polynomial's modulus.

A series of 2N reals is a polynomial modulo X^N - i, with its first half as the real parts and its
second as the imaginary ones (Crandall and Fagin 1994). A stage splits each block, a remainder
modulo X^M - c, into r remainders modulo X^(M/r) - w, for the r roots w of c. A block has one set of
twiddle factors, so the loops run along the block, in place, and nothing is shuffled or reordered.

A row of `stages` is a radix, the size of the new blocks, and the index of its first twiddle factor.
The last stage has radix 4 and blocks that may be narrower than a register. It is the caller's.
"""

import numpy as np

from .butterflies import Complex, five_point, four_point, times, times_conjugate, two_point
from .runtime.access import item, load_register, store_unchecked
from .runtime.lanes import REGISTER, spread_register
from .runtime.options import inline, lean_kernel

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
    return spread_register(item(z, j)), spread_register(item(z, j + (z.size >> 1)))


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
