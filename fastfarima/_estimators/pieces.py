"""How to cut series for a statistic of blocks, so that each SIMD lane takes one piece."""

import functools
import math

import numpy as np

_LONGEST_PIECE = 1024  # sixteen of them fit the L2 cache
_LONGEST_WHOLE = 4096
_SHORTEST_PIECE = 128


@functools.lru_cache(maxsize=64)
def pieces_for(n: int, sizes: tuple[int, ...]) -> list[tuple[int, np.ndarray]]:
    """Lengths of pieces, each with the indices of the block sizes that it serves.

    No block lies across two pieces. A length of 0 has the sizes that are too long for any.
    """
    common = math.lcm(*sizes)
    if n <= _LONGEST_WHOLE and (common > _LONGEST_PIECE or n < 2 * max(common, _SHORTEST_PIECE)):
        return [(n, np.arange(len(sizes)))]
    groups: dict[int, list[int]] = {}
    for size in sorted(sizes, reverse=True):
        if size > _LONGEST_PIECE:
            length = 0
        else:
            fitting = (length for length in groups if length and length % size == 0)
            length = next(fitting, -(-_SHORTEST_PIECE // size) * size)
        groups.setdefault(length, []).append(size)
    return [(length, np.flatnonzero(np.isin(sizes, group))) for length, group in groups.items()]
