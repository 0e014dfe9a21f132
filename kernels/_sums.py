"""Sums that several kernels share."""

import numpy as np

from .runtime.access import load, store
from .runtime.lanes import WIDTH, lane_sum, prefix_sums, spread, spread_last
from .runtime.options import inline, subroutine


@inline
def partial_sums(x: np.ndarray, centre: float, out: np.ndarray) -> None:
    """out[t] = sum(x[:t] - centre). `out` holds x.size + 1 values or more."""
    out[0] = 0.0
    carry = spread(0.0)
    for i in range(0, x.size, WIDTH):
        local = prefix_sums(load(x, i, centre) - centre)
        store(out, i + 1, local + carry)
        carry += spread_last(local)


@subroutine
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = spread(0.0)
    for i in range(0, a.size, WIDTH):
        total += load(a, i, 0.0) * load(b, i, 0.0)
    return lane_sum(total)
