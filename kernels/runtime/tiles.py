"""Pieces of series laid side by side, one in each lane.

Each row of a batch is cut into pieces of one length, but for a shorter last one. The pieces are
numbered through the batch. A lane never affects another, so a piece's results do not depend on its
neighbours.
"""

import numpy as np

from .access import item, load_quad, store_unchecked
from .lanes import QUAD, WIDTH, Lanes, alternate_evens, alternate_odds, high_halves, low_halves
from .options import inline, lean_kernel


@inline
def _store_transposed(tile: np.ndarray, at: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    ab_even, ab_odd = alternate_evens(a, b), alternate_odds(a, b)
    cd_even, cd_odd = alternate_evens(c, d), alternate_odds(c, d)
    store_unchecked(tile, at, low_halves(ab_even, cd_even))
    store_unchecked(tile, at + WIDTH, low_halves(ab_odd, cd_odd))
    store_unchecked(tile, at + 2 * WIDTH, high_halves(ab_even, cd_even))
    store_unchecked(tile, at + 3 * WIDTH, high_halves(ab_odd, cd_odd))


@lean_kernel
def fill_tile(
    x: np.ndarray, n: int, first: int, stop: int, tile: np.ndarray, places: np.ndarray
) -> None:
    """Lay out up to WIDTH pieces, from `first` and before `stop`, of flattened rows of n values.

    tile[t WIDTH + lane] is value t of a piece, and arbitrary past its end. `places` gets where
    each lane's piece begins and then its length, as floats.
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
            upper = load_quad(x, a + t), load_quad(x, b + t)
            lower = load_quad(x, c + t), load_quad(x, d + t)
            _store_transposed(tile, t * WIDTH + lane, upper[0], upper[1], lower[0], lower[1])
        for one in range(lane, lane + QUAD):
            start = int(item(places, one))
            for t in range(whole, min(length, x.size - start)):
                tile[np.uint64(t * WIDTH + one)] = item(x, start + t)
