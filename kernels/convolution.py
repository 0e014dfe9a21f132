"""Real convolution by splitting a polynomial's modulus.

A series of 2N reals is a polynomial modulo X^N - i, with its first half as the real parts and its
second as the imaginary ones (Crandall and Fagin 1994). A stage splits each block, a remainder
modulo X^M - c, into r remainders modulo X^(M/r) - w, for the r roots w of c. A block has one set of
twiddle factors, so the loops run along time, in place, and nothing is shuffled or reordered.
Splitting stops at blocks of four, which are multiplied by the filter's as polynomials.

A row of `stages` is a radix, the size of the new blocks, and the index of its first twiddle factor.
"""

import numpy as np

from .butterflies import (
    Complex,
    add_product,
    five_point,
    four_point,
    plus,
    times,
    times_conjugate,
    two_point,
)
from .runtime.access import item, load, load_quad, prefetch, store, store_unchecked
from .runtime.lanes import QUAD, WIDTH, slide_one, slide_three, slide_two, spread, spread_quad
from .runtime.options import inline, lean_kernel

FORWARD, MULTIPLY, ACCUMULATE, BACKWARD = 1, 2, 4, 8
_CHUNK = 1024  # points that stay in the L1 cache


@inline
def _read(z: np.ndarray, j: int) -> Complex:
    return load_quad(z, j), load_quad(z, j + (z.size >> 1))


@inline
def _write(z: np.ndarray, j: int, value: Complex) -> None:
    store_unchecked(z, j, value[0])
    store_unchecked(z, j + (z.size >> 1), value[1])


@inline
def _repeated(z: np.ndarray, j: int) -> Complex:
    """One complex number of `z`, in every lane."""
    return spread_quad(item(z, j)), spread_quad(item(z, j + (z.size >> 1)))


@lean_kernel
def split(
    z: np.ndarray, twiddles: np.ndarray, stage: np.ndarray, start: int, stop: int, columns: int
) -> None:
    """One stage, on so many columns from `start`, in each block that begins before `stop`."""
    radix, gap = stage[0], stage[1]
    k = stage[2] + start // (radix * gap) * (radix - 1)
    first = start
    while first < stop and radix == 4:
        w1, w2, w3 = _repeated(twiddles, k), _repeated(twiddles, k + 1), _repeated(twiddles, k + 2)
        for j in range(first, first + columns, QUAD):
            b = times(_read(z, j + gap), w1)
            c = times(_read(z, j + 2 * gap), w2)
            d = times(_read(z, j + 3 * gap), w3)
            a, b, c, d = four_point(_read(z, j), b, c, d)
            _write(z, j, a)
            _write(z, j + gap, b)
            _write(z, j + 2 * gap, c)
            _write(z, j + 3 * gap, d)
        first += 4 * gap
        k += 3
    while first < stop:
        for j in range(first, first + columns, QUAD):
            b = times(_read(z, j + gap), _repeated(twiddles, k))
            if radix == 2:
                a, b = two_point(_read(z, j), b)
            else:
                c = times(_read(z, j + 2 * gap), _repeated(twiddles, k + 1))
                d = times(_read(z, j + 3 * gap), _repeated(twiddles, k + 2))
                e = times(_read(z, j + 4 * gap), _repeated(twiddles, k + 3))
                a, b, c, d, e = five_point(_read(z, j), b, c, d, e)
                _write(z, j + 2 * gap, c)
                _write(z, j + 3 * gap, d)
                _write(z, j + 4 * gap, e)
            _write(z, j, a)
            _write(z, j + gap, b)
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
        w1, w2, w3 = _repeated(twiddles, k), _repeated(twiddles, k + 1), _repeated(twiddles, k + 2)
        for j in range(first, first + columns, QUAD):
            b, c, d = _read(z, j + gap), _read(z, j + 2 * gap), _read(z, j + 3 * gap)
            a, b, c, d = four_point(_read(z, j), d, c, b)
            _write(z, j, a)
            _write(z, j + gap, times_conjugate(b, w1))
            _write(z, j + 2 * gap, times_conjugate(c, w2))
            _write(z, j + 3 * gap, times_conjugate(d, w3))
        first += 4 * gap
        k += 3
    while first < stop:
        for j in range(first, first + columns, QUAD):
            a, b = _read(z, j), _read(z, j + gap)
            if radix == 2:
                a, b = two_point(a, b)
            else:
                c, d, e = _read(z, j + 2 * gap), _read(z, j + 3 * gap), _read(z, j + 4 * gap)
                a, b, c, d, e = five_point(a, e, d, c, b)
                _write(z, j + 2 * gap, times_conjugate(c, _repeated(twiddles, k + 1)))
                _write(z, j + 3 * gap, times_conjugate(d, _repeated(twiddles, k + 2)))
                _write(z, j + 4 * gap, times_conjugate(e, _repeated(twiddles, k + 3)))
            _write(z, j, a)
            _write(z, j + gap, times_conjugate(b, _repeated(twiddles, k)))
        first += radix * gap
        k += radix - 1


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
    small = 0
    while stages[small, 0] * stages[small, 1] > _CHUNK:
        small += 1
    chunk = stages[small, 0] * stages[small, 1]
    for first in range(start, start + stages[0, 0] * stages[0, 1], chunk):
        stop = first + chunk
        for level in range(len(stages) if steps & FORWARD else 0):
            if level >= small or first % (stages[level, 0] * stages[level, 1]) == 0:
                split(z, twiddles, stages[level], first, stop, stages[level, 1])
        for block in range(first, stop if steps & (MULTIPLY | ACCUMULATE) else 0, 4 * QUAD):
            prefetch(total, block)
            prefetch(upcoming, block)
            root = _repeated(twiddles, stages[-1, 2] + 3 * (block >> 4))
            for j in range(block, block + 4 * QUAD, QUAD):
                product = _cubic_product(z, response, j, root)
                if steps & MULTIPLY:
                    _write(z, j, product)
                else:
                    _write(total, j, plus(_read(total, j), product))
                root = -root[1], root[0]
        for level in range(len(stages) - 1 if steps & BACKWARD else -1, -1, -1):
            size = max(chunk, stages[level, 0] * stages[level, 1])
            if level >= small or stop % size == 0:
                join(z, twiddles, stages[level], stop - size, stop, stages[level, 1])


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
            store_unchecked(z, j, spread(0.0))
        response = responses[min(row, len(responses) - 1)]
        transform(z, twiddles, stages, steps, response, target, upcoming, np.int64(0))
        for j in range(0, 0 if steps & ACCUMULATE else target.size, WIDTH):
            store(target, j, load(z, start + j, 0.0))
