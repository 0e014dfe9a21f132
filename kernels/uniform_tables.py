"""A smooth function of a uniform number as a table of polynomials, good to rounding.

The function may have a power or a logarithm's singularity at 0 and at 1. Its argument is the
signed distance z to the nearer of the two, and the leading bits of z name its cell: the sign, the
octave, and a sixteenth of the octave. A cell's eight coefficients fill one cache line.
"""

import numpy as np

from .runtime.access import (
    item,
    item_bits,
    load_octet,
    load_pair_four_times,
    load_quad_twice,
    load_unchecked,
    store_unchecked,
)
from .runtime.lanes import (
    QUAD,
    WIDTH,
    Lanes,
    alternate_evens,
    alternate_odds,
    count_from,
    even_pairs,
    from_bits,
    high_halves,
    low_halves,
    odd_pairs,
    to_bits,
)
from .runtime.options import inline, lean_kernel
from .runtime.philox import TILE
from .runtime.vector_math import nearest_integer

TERMS = 8
OCTAVES = 52  # on each side, from 2^-53 to 1/2
TABLE_SIZE = 2 * 64 * WIDTH * TERMS
NODES_SIZE = 2 * OCTAVES * WIDTH * TERMS
PLACES_SIZE = 3 * TILE
_FIRST_EXPONENT = 10  # the low six bits of that of 2^-53
# Chebyshev's points in a cell, rounded so that every node is exact.
_NODES = tuple(k / 1024 for k in (10, 86, 228, 412, 612, 796, 938, 1014))


@inline
def _octave(index: int) -> float:
    """Where one of the 2 OCTAVES octaves begins."""
    return (1 - 2 * (index // OCTAVES)) * 2.0**-53 * (1 << index % OCTAVES)


@inline
def nodes(start: int) -> Lanes:
    """The values of z for WIDTH places, from `start`, of the array that `interpolate` takes."""
    octave, node = divmod(start // WIDTH, TERMS)
    return (count_from(_NODES[node]) / WIDTH + 1.0) * _octave(octave)


@lean_kernel
def interpolate(values: np.ndarray, table: np.ndarray) -> None:
    """From the function's values at the nodes, which it overwrites, by divided differences."""
    for octave in range(2 * OCTAVES):
        terms = values[octave * TERMS * WIDTH :]
        width = _octave(octave) / WIDTH
        for order in range(1, TERMS):
            for k in range(TERMS - 1, order - 1, -1):
                rise = load_unchecked(terms, k * WIDTH) - load_unchecked(terms, (k - 1) * WIDTH)
                run = (_NODES[k] - _NODES[k - order]) * width
                store_unchecked(terms, k * WIDTH, rise * (1 / run))
        for order in range(TERMS - 2, -1, -1):
            for k in range(order, TERMS - 1):
                higher = load_unchecked(terms, (k + 1) * WIDTH) * (_NODES[order] * width)
                store_unchecked(terms, k * WIDTH, load_unchecked(terms, k * WIDTH) - higher)
        first = (octave // OCTAVES * 64 + _FIRST_EXPONENT + octave % OCTAVES) * WIDTH * TERMS
        for place in range(WIDTH * TERMS):
            table[np.uint64(first + place)] = item(terms, place % TERMS * WIDTH + place // TERMS)


@lean_kernel
def locate(u: np.ndarray, count: int, places: np.ndarray) -> None:
    """For up to TILE uniforms, in whole lanes: the offset t in its cell, t^2, and the cell."""
    for i in range(0, count, WIDTH):
        z = load_unchecked(u, i) - nearest_integer(load_unchecked(u, i))
        bits = to_bits(z)
        within = z - from_bits(bits & -(1 << 48))
        store_unchecked(places, i, within)
        store_unchecked(places, TILE + i, within * within)
        cell = ((bits >> 45) & 0x1FF8) | ((bits >> 50) & 0x2000)
        store_unchecked(places, 2 * TILE + i, from_bits(cell))


@inline
def _two_draws(table: np.ndarray, places: np.ndarray, i: int) -> Lanes:
    """The four coefficients in t^2 of the polynomials of draws i and i + 1, in turns."""
    a = load_octet(table, item_bits(places, 2 * TILE + i))
    b = load_octet(table, item_bits(places, 2 * TILE + i + 1))
    return alternate_evens(a, b) + alternate_odds(a, b) * load_pair_four_times(places, i)


@inline
def _four_draws(table: np.ndarray, places: np.ndarray, i: int) -> Lanes:
    """The two coefficients in t^4 of four draws' polynomials."""
    a, b = _two_draws(table, places, i), _two_draws(table, places, i + 2)
    return even_pairs(a, b) + odd_pairs(a, b) * load_quad_twice(places, TILE + i)


@inline
def look_up(table: np.ndarray, places: np.ndarray, i: int) -> Lanes:
    """The function of an octet of located uniforms, from the i-th on.

    Each step of Estrin's scheme halves a draw's terms, which makes room for as many draws again.
    """
    a, b = _four_draws(table, places, i), _four_draws(table, places, i + QUAD)
    square = load_octet(places, TILE + i)
    return low_halves(a, b) + high_halves(a, b) * (square * square)
