"""From a lag-one autocorrelation to d and its standard error."""

import numpy as np

from .runtime.access import item
from .runtime.options import kernel


@kernel
def to_memory(typical: np.ndarray, errors: np.ndarray, out: np.ndarray) -> None:
    """out[0] holds the autocorrelations. `errors` are those of the `typical` estimates.

    They are interpolated as by `np.interp`, but all rows bisect in step, so that none waits.
    """
    rows = out.shape[1]
    below = np.empty(rows, np.int64)
    for row in range(rows):
        out[0, row, 0] /= 1 + out[0, row, 0]
        below[row] = 0
    count = typical.size - 1
    while count > 1:
        half = count >> 1
        for row in range(rows):
            below[row] += half * (item(typical, below[row] + half) <= out[0, row, 0])
        count -= half
    for row in range(rows):
        d, k = out[0, row, 0], below[row]
        if d < typical[0] or d >= typical[-1]:
            out[1, row, 0] = errors[0] if d < typical[0] else errors[-1]
        else:
            share = (d - typical[k]) / (typical[k + 1] - typical[k])
            out[1, row, 0] = errors[k] + share * (errors[k + 1] - errors[k])
