"""Drawing from a stable law by the quickest kernel that is right for its index."""

import functools

import numpy as np

from .._compute.routine import launch_draws
from .._core.arrays import aligned
from .._core.seeds import Stream
from ..kernels import draws, stable_draws, uniform_tables


@functools.lru_cache(maxsize=16)
def _tables(alpha: float, zeta: float) -> np.ndarray:
    values = np.empty((2, uniform_tables.NODES_SIZE))
    tables = aligned((2, uniform_tables.TABLE_SIZE))
    stable_draws.stable_factors(alpha, zeta, *values)
    for at_nodes, table in zip(values, tables, strict=True):
        uniform_tables.interpolate(at_nodes, table)
    return tables


def fill_stable(
    stream: Stream, start: int, alpha: float, zeta: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """S1 draws, with zeta = beta tan(pi alpha / 2)."""
    if alpha < stable_draws.LEAST_ALPHA:
        launch_draws(draws.stable, stream, start, alpha, zeta, scale, loc, out)
    else:
        tables = _tables(alpha, zeta)
        launch_draws(
            stable_draws.stable_from_tables, stream, start, alpha, zeta, tables, scale, loc, out
        )
