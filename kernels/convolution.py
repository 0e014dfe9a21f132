"""Real convolution along time, by the stages of `convolution_stages`.

Splitting stops at blocks of four, which are multiplied by the filter's as polynomials.
"""

import numpy as np

from .butterflies import Complex, add_product, four_point, plus, times, times_conjugate
from .convolution_stages import ascend, block_size, chunk_size, descend, write
from .runtime.access import item, load, load_quad, prefetch, store, store_unchecked
from .runtime.lanes import QUAD, WIDTH, slide_one, slide_three, slide_two, spread, spread_quad
from .runtime.options import inline, lean_kernel

FORWARD, MULTIPLY, ACCUMULATE, BACKWARD = 1, 2, 4, 8


@inline
def _read(z: np.ndarray, j: int) -> Complex:
    return load_quad(z, j), load_quad(z, j + (z.size >> 1))


@inline
def _repeated(z: np.ndarray, j: int) -> Complex:
    """One complex number of `z`, in every lane."""
    return spread_quad(item(z, j)), spread_quad(item(z, j + (z.size >> 1)))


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
            store_unchecked(z, j, spread(0.0))
        response = responses[min(row, len(responses) - 1)]
        transform(z, twiddles, stages, steps, response, target, upcoming, np.int64(0))
        for j in range(0, 0 if steps & ACCUMULATE else target.size, WIDTH):
            store(target, j, load(z, start + j, 0.0))
