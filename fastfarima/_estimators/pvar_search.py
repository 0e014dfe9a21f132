"""The search for the p of equal variations: in one kernel, or in pieces for long series."""

from collections.abc import Callable

import numpy as np

from .._compute.parallel import SPAN
from .._compute.workspace import Workspace
from ..kernels import pvar as kernels
from ..kernels.runtime.lanes import WIDTH
from .batch import Batch

_PIECE = 4 * SPAN


def _whole_lanes(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def fill_index(batch: Batch, x: np.ndarray, lag: int, out: np.ndarray) -> None:
    """H for each row of x."""
    blocks = batch.n // lag
    fine, coarse = _whole_lanes(blocks * lag), _whole_lanes(blocks)
    scratch = batch.work.vector("estimator", fine + 2 * coarse)
    x_logs, y_logs = scratch[:fine], scratch[fine : fine + coarse]
    y = scratch[fine + coarse : fine + coarse + blocks]
    if batch.n <= _PIECE:
        kernels.pvar_index(x, lag, y, x_logs, y_logs, batch.work.vector("tile", kernels.TILE), out)
        return
    for row, values in enumerate(x[:, : blocks * lag]):
        out[row] = 1 / _long_search(batch, values, y, x_logs, y_logs)


def _by_pieces(
    batch: Batch, size: int, sums: Callable[[slice, np.ndarray], kernels.Sums]
) -> np.ndarray:
    """What `sums` gives for each piece of range(size). The pieces do not depend on the threads."""
    found = np.empty((-(-size // _PIECE), 5))

    def task(first: int, stop: int, work: Workspace) -> None:
        tile = work.vector("tile", kernels.TILE)
        for piece in range(first, stop):
            found[piece] = sums(slice(piece * _PIECE, (piece + 1) * _PIECE), tile)

    batch.share(len(found), task)
    return found


def _long_search(
    batch: Batch, x: np.ndarray, y: np.ndarray, x_logs: np.ndarray, y_logs: np.ndarray
) -> float:
    lag = x.size // y.size

    def add_up(first: int, stop: int, _: Workspace) -> None:
        span = slice(first * lag, stop * lag)
        kernels.block_sums(x[span], lag, x_logs[span], y[first:stop])

    def take_logs(values: np.ndarray, logs: np.ndarray) -> tuple[float, ...]:
        found = _by_pieces(
            batch, values.size, lambda at, tile: kernels.take_logs(values[at], logs[at], tile)
        )
        return found[:, 0].max(), *found[:, 1:].sum(axis=0)

    def tilt(logs: np.ndarray, top: float, p: float) -> tuple[float, ...]:
        found = _by_pieces(
            batch, logs.size, lambda at, tile: kernels.tilted_sums(logs[at], top, p, tile)
        )
        return tuple(found.sum(axis=0))

    batch.share(y.size, add_up)
    with np.errstate(all="ignore"):
        of_x, of_y = take_logs(x, x_logs), take_logs(y, y_logs)
        search = kernels.first_guess(of_x, of_y)
        for _ in range(kernels.MOST_STEPS):
            p, low, high = search
            if low == high:
                break
            fine, coarse = tilt(x_logs, of_x[0], p), tilt(y_logs, of_y[0], p)
            search = kernels.next_guess(search, of_y[0] - of_x[0], fine, coarse)
    return search[0]
