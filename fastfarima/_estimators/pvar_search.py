"""The search for the p of equal variations: in one kernel, or in pieces that threads share."""

from collections.abc import Callable

import numpy as np

from .._compute.routine import launch
from .._compute.workspace import Workspace, block_rows
from ..kernels import pvar as kernels
from ..kernels import pvar_root as root
from ..kernels.pvar import PIECE
from ..kernels.runtime.lanes import OCTET
from .batch import Batch


def _whole_octets(count: int) -> int:
    return -(-count // OCTET) * OCTET


def fill_index(batch: Batch, x: np.ndarray, lag: int, out: np.ndarray) -> None:
    """H for each row of x."""
    blocks = batch.n // lag
    together = min(OCTET, block_rows(4 * batch.n))
    x_logs = batch.work.buffer("estimator", together, _whole_octets(blocks * lag))
    y_logs = batch.work.buffer("logs of block sums", together, _whole_octets(blocks))
    y = batch.work.vector("block sums", blocks)
    if batch.threads == 1 or batch.n <= PIECE:
        launch(kernels.pvar_index, x, lag, y, x_logs, y_logs, out)
        return
    for row, values in enumerate(x[:, : blocks * lag]):
        out[row] = 1 / _shared_search(batch, values, y, x_logs[0], y_logs[0])


def _by_pieces(batch: Batch, size: int, sums: Callable[[slice], kernels.Sums]) -> np.ndarray:
    """What `sums` gives for each piece of range(size). The pieces do not depend on the threads."""
    found = np.empty((-(-size // PIECE), root.SUMS))

    def task(first: int, stop: int, _: Workspace) -> None:
        for piece in range(first, stop):
            found[piece] = sums(slice(piece * PIECE, (piece + 1) * PIECE))

    batch.share(len(found), task)
    return found


def _shared_search(
    batch: Batch, x: np.ndarray, y: np.ndarray, x_logs: np.ndarray, y_logs: np.ndarray
) -> float:
    """`pvar_index` for one series, in the first lane."""
    lag = x.size // y.size
    state = np.ones(root.STATE_SIZE)

    def add_up(first: int, stop: int, _: Workspace) -> None:
        span = slice(first * lag, stop * lag)
        kernels.block_sums(x[span], lag, x_logs[span], y[first:stop])

    def take_logs(values: np.ndarray, logs: np.ndarray, place: int) -> None:
        found = _by_pieces(batch, values.size, lambda at: kernels.take_logs(values[at], logs[at]))
        state[place::OCTET][: root.SUMS] = found[:, 0].max(), *found.cumsum(axis=0)[-1, 1:]

    def tilt(logs: np.ndarray, top: float, place: int) -> None:
        p = state[root.POWER]
        found = _by_pieces(batch, logs.size, lambda at: kernels.tilted_sums(logs[at], top, p))
        state[place::OCTET][: root.SUMS] = found.cumsum(axis=0)[-1]  # in the kernel's order

    batch.share(y.size, add_up)
    with np.errstate(all="ignore"):
        take_logs(x, x_logs, root.OF_X)
        take_logs(y, y_logs, root.OF_Y)
        root.first_guess(state)
        for _ in range(root.MOST_STEPS):
            if state[root.LOW] == state[root.HIGH]:
                break
            tilt(x_logs, state[root.X_TOP], root.OF_X)
            tilt(y_logs, state[root.Y_TOP], root.OF_Y)
            root.next_guess(state)
    return state[root.POWER]
