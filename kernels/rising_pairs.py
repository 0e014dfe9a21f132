"""Counting the pairs of values that are in rising order."""

import numpy as np

from .runtime.options import kernel


@kernel
def rising_pairs(orders: np.ndarray, out: np.ndarray) -> None:
    """For each row, a permutation of 0 .. n - 1, by a Fenwick tree of the values seen so far."""
    n = orders.shape[1]
    seen = np.empty(n + 1, np.int64)
    for row in range(orders.shape[0]):
        seen[:] = 0
        pairs = 0
        for value in orders[row]:
            node = value
            while node > 0:
                pairs += seen[node]
                node &= node - 1
            node = value + 1
            while node <= n:
                seen[node] += 1
                node += node & -node
        out[row] = pairs
