"""The few large innovations among those that the remote past sums in blocks."""

import math

import numpy as np

from .runtime.lanes import WIDTH
from .runtime.options import inline, kernel
from .runtime.philox import Stream, fill_uniforms


@inline
def _first_above(rising: np.ndarray, value: float) -> int:
    """The first index whose entry exceeds `value`, or the last index."""
    low, size = 0, rising.size
    while size > 1:
        half = size // 2
        low += half * (rising[low + half - 1] <= value)
        size -= half
    return low


@kernel
def add_jumps(
    stream: Stream,
    cells: np.ndarray,
    blocks: np.ndarray,
    masses: np.ndarray,
    sizes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add a Poisson process of jumps to each row of block sums.

    The rows of `cells` are the expected jumps up to each cell's end, the chance that a draw in the
    cell is a jump, and the jump's weight in the cell's block. `masses` accumulates the chances of
    `sizes`, largest first.
    """
    ends, chances, weights = cells[0], cells[1], cells[2]
    waits, picks = np.empty(WIDTH), np.empty(WIDTH)
    for row in range(out.shape[0]):
        arrival = 0.0
        position = 0
        while arrival < ends[-1]:
            fill_uniforms(stream, row, position, WIDTH, waits, picks)
            position += WIDTH
            for i in range(WIDTH):
                arrival -= math.log(waits[i])
                if arrival >= ends[-1]:
                    break
                cell = _first_above(ends, arrival)
                size = sizes[_first_above(masses, picks[i] * chances[cell])]
                out[row, blocks[cell]] += weights[cell] * size
