"""The finite impulse response transformation of Stoev, Pipiras and Taqqu (2002)."""

import math

import numpy as np

from ._sums import partial_sums
from .runtime.access import load
from .runtime.lanes import WIDTH, count_from, lane_sum, spread, where
from .runtime.options import kernel
from .runtime.vector_math import log

_ROUNDING = 2.0**-44


@kernel
def firt_sizes(
    x: np.ndarray, means: np.ndarray, taps: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    """The geometric mean of |coefficient| at each scale, over those that are not zero."""
    n = x.shape[1]
    sums = np.empty(n + 1)
    thinned = np.empty(n + 1)
    first_moment = 0.0
    for i in range(taps.size):
        first_moment += i * taps[i]
    for row in range(x.shape[0]):
        partial_sums(x[row], means[row], sums)
        for k in range(scales.size):
            scale = scales[k]
            points = n // scale + 1
            path = sums
            if scale > 1:
                path = thinned
                for i in range(points):
                    thinned[i] = sums[np.uint64(i * scale)]
            count = points - taps.size + 1
            logs = used = spread(0.0)
            for j in range(0, count, WIDTH):
                coefficient = spread(means[row] * scale * first_moment)
                noise = spread(abs(means[row]) * scale)
                for i in range(taps.size):
                    term = load(path, j + i, 0.0) * taps[i]
                    coefficient += term
                    noise += abs(term)
                size = abs(coefficient)
                kept = (count_from(j) < count) & (size > noise * _ROUNDING)
                logs += where(kept, log(size), 0.0)
                used += where(kept, 1.0, 0.0)
            out[row, k] = math.exp(lane_sum(logs) / lane_sum(used))
