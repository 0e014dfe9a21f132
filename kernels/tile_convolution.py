"""Real convolution of short series, eight at a time with one in each lane.

The stages are those of `convolution_stages`, on blocks eight times as wide. Splitting goes down to
single points, so the product with the filter is one of plain complex numbers.
"""

import numpy as np

from .butterflies import four_point, times, times_conjugate
from .convolution_stages import ascend, chunk_size, descend, one_point, read, write
from .runtime.access import store_unchecked
from .runtime.lanes import OCTET, REGISTER, spread_octet
from .runtime.options import inline, lean_kernel
from .runtime.tiles import rows_to_tile, tile_to_rows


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
            store_unchecked(z, j, spread_octet(0.0))
        for first in range(0, z.size >> 1, chunk):
            descend(z, twiddles, stages, first, first + chunk)
            for block in range(first, first + chunk, 4 * OCTET):
                for lane in range(0, OCTET, REGISTER):
                    _filter_four_points(
                        z, block + lane, twiddles, last + 3 * (block >> 5), response
                    )
            ascend(z, twiddles, stages, first, first + chunk)
        tile_to_rows(z[start * OCTET :], row, out)
