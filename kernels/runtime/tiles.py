"""Series, or pieces of them, laid side by side with one in each lane.

A lane never affects another, so its results do not depend on its neighbours.
"""

import numpy as np

from .access import flattened, item, load_quad, store_unchecked
from .lanes import (
    OCTET,
    QUAD,
    WIDTH,
    alternate_evens,
    alternate_odds,
    high_halves,
    low_halves,
)
from .options import inline, lean_kernel

Four = tuple[int, int, int, int]


@inline
def _transpose(source: np.ndarray, froms: Four, target: np.ndarray, tos: Four) -> None:
    """Four quads, from four places to four others."""
    a, b = load_quad(source, froms[0]), load_quad(source, froms[1])
    c, d = load_quad(source, froms[2]), load_quad(source, froms[3])
    ab_even, ab_odd = alternate_evens(a, b), alternate_odds(a, b)
    cd_even, cd_odd = alternate_evens(c, d), alternate_odds(c, d)
    store_unchecked(target, tos[0], low_halves(ab_even, cd_even))
    store_unchecked(target, tos[1], low_halves(ab_odd, cd_odd))
    store_unchecked(target, tos[2], high_halves(ab_even, cd_even))
    store_unchecked(target, tos[3], high_halves(ab_odd, cd_odd))


@inline
def _spaced(first: int, step: int) -> Four:
    return first, first + step, first + 2 * step, first + 3 * step


@inline
def _moved(places: Four, by: int) -> Four:
    return places[0] + by, places[1] + by, places[2] + by, places[3] + by


@inline
def _row_starts(x: np.ndarray, row: int) -> Four:
    """Of four rows. The last row stands in for any that are missing."""
    n, last = x.shape[1], len(x) - 1
    return (
        min(row, last) * n,
        min(row + 1, last) * n,
        min(row + 2, last) * n,
        min(row + 3, last) * n,
    )


@lean_kernel
def rows_to_tile(x: np.ndarray, first: int, tile: np.ndarray) -> None:
    """tile[t OCTET + lane] = x[first + lane, t], for rows of four values or more."""
    n, values = x.shape[1], flattened(x)
    low, high = _row_starts(x, first), _row_starts(x, first + QUAD)
    for step in range(0, n, QUAD):
        t = min(step, n - QUAD)
        _transpose(values, _moved(low, t), tile, _spaced(t * OCTET, OCTET))
        _transpose(values, _moved(high, t), tile, _spaced(t * OCTET + QUAD, OCTET))


@lean_kernel
def tile_to_rows(tile: np.ndarray, first: int, out: np.ndarray) -> None:
    """The inverse of `rows_to_tile`."""
    n, values = out.shape[1], flattened(out)
    low, high = _row_starts(out, first), _row_starts(out, first + QUAD)
    for step in range(0, n, QUAD):
        t = min(step, n - QUAD)
        _transpose(tile, _spaced(t * OCTET, OCTET), values, _moved(low, t))
        _transpose(tile, _spaced(t * OCTET + QUAD, OCTET), values, _moved(high, t))


@lean_kernel
def fill_tile(
    x: np.ndarray, n: int, first: int, stop: int, tile: np.ndarray, places: np.ndarray
) -> None:
    """Lay out up to WIDTH pieces, from `first` and before `stop`, of flattened rows of n values.

    Each row is cut into pieces of one length, but for a shorter last one, and the pieces are
    numbered through the rows. tile[t WIDTH + lane] is value t of a piece, and arbitrary past its
    end. `places` gets where each lane's piece begins and then its length, as floats.
    """
    length = tile.size // WIDTH
    per_row = -(-n // length)
    row, part = divmod(first, per_row)
    for lane in range(WIDTH):
        places[lane] = row * n + part * length
        places[WIDTH + lane] = min(length, n - part * length)
        if first + lane + 1 < stop:
            part += 1
        if part == per_row:
            row += 1
            part = 0
    for lane in range(0, WIDTH, QUAD):
        a, b = int(item(places, lane)), int(item(places, lane + 1))
        c, d = int(item(places, lane + 2)), int(item(places, lane + 3))
        whole = min(length, x.size - d) & -QUAD
        for t in range(0, whole, QUAD):
            _transpose(x, _moved((a, b, c, d), t), tile, _spaced(t * WIDTH + lane, WIDTH))
        for one in range(lane, lane + QUAD):
            start = int(item(places, one))
            for t in range(whole, min(length, x.size - start)):
                tile[np.uint64(t * WIDTH + one)] = item(x, start + t)
