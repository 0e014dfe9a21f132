"""Memory and self-similarity from the sample MSD and p-variation (Burnecki and Weron 2010)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._compute.parallel import Workspace, block_rows
from ..._core import checks
from ..._processes.arfima import fractional_autocorrelation
from ..._processes.base import Traits, to_path
from ...kernels import variations as kernels
from ...kernels.runtime.lanes import OCTET, WIDTH
from ...kernels.series import centre_rows, sum_pieces
from ...kernels.variations import (
    FEW_LAGS,
    HIGH,
    LARGEST_POWER,
    LOW,
    MOST_STEPS,
    MSD_PIECE,
    OF_X,
    OF_Y,
    POWER,
    PVAR_PIECE,
    STATE_SIZE,
    SUMS,
    X_TOP,
    Y_TOP,
    first_guess,
    msd_in_lanes,
    msd_of_increments,
    next_guess,
)
from ..base import Batch, Estimator, Evaluate, LogLog, SlopeEstimator, slope_weights

# Memory from the sample mean-squared displacement (Burnecki and Weron 2010).


_LONGEST_IN_LANES = 4096


@dataclass(frozen=True)
class MSD(SlopeEstimator):
    """d from the sample mean-squared displacement, MSD(lag) ~ lag^(2d + 1).

    Parameters
    ----------
    max_lag : int, default 10
        The line is fitted at lags 1 to this, which is at least 2.
    debias : bool, default False
        Remove the bias that so few lags give on ARFIMA(0, d, 0).
    center : bool, default False
        Remove the increments' mean, which otherwise counts as motion.

    References
    ----------
    Burnecki and Weron (2010).
    """

    name = "msd"
    intercept = 1.0
    gain = 2.0
    labels = "lag", "mean-squared displacement"
    max_lag: int = 10
    debias: bool = False
    center: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            max_lag=checks.integer("max_lag", self.max_lag, 2),
            debias=checks.flag("debias", self.debias),
            center=checks.flag("center", self.center),
        )

    @property
    def shortest(self) -> int:
        return self.max_lag + 1

    def scales_at(self, n: int) -> np.ndarray:
        return np.arange(1, self.max_lag + 1)

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        x = centred(batch) if self.center else batch.x
        if scales.size <= FEW_LAGS <= batch.n <= _LONGEST_IN_LANES:
            msd_in_lanes(x, batch.work.vector("tile", batch.n * OCTET), out)
            return
        per_row = -(-batch.n // MSD_PIECE)
        shares = out if per_row == 1 else np.empty((batch.rows * per_row, scales.size))

        def task(first: int, stop: int, work: Workspace) -> None:
            totals = work.vector("tile", (scales.size + 10) * WIDTH)
            msd_of_increments(x, first, stop, totals, shares)

        batch.share(len(shares), task)
        if per_row > 1:
            sum_pieces(shares, out)

    def prepare(self, n: int) -> Evaluate:
        raw = super().prepare(n)
        if not self.debias:
            return raw
        expected, bias = _arfima_bias(self.max_lag)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            raw(batch, out)
            out[0] -= np.interp(out[0], expected, bias)

        return evaluate

    def outside_domain(self, process: Traits) -> str | None:
        unlike = process.unlike_arfima(0, 0) if self.debias else None
        return unlike or super().outside_domain(process)


def centred(batch: Batch) -> np.ndarray:
    """The rows less their means, in scratch space."""
    out = batch.work.buffer("centred rows", batch.rows, batch.n)
    centre_rows(batch.x, batch.means, out)
    return out


@functools.lru_cache(maxsize=8)
def _arfima_bias(max_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """What the estimator tends to on ARFIMA(0, d, 0) for d from -1 to 1/2, and that less d."""
    memory = np.linspace(-1, 0.5, 1501)
    weights = slope_weights(np.log(np.arange(1, max_lag + 1)))

    def limit(d: float) -> float:
        variances = np.cumsum(2 * np.cumsum(fractional_autocorrelation(d, max_lag)) - 1)
        return ((weights * np.log(variances)).sum() - 1) / 2

    expected = np.array([limit(d) for d in memory])
    return expected, expected - memory


# Self-similarity from sample p-variation (Burnecki and Weron 2010).


# The search for the p of equal variations: in one kernel, or in pieces that threads share.


def _whole_octets(count: int) -> int:
    return -(-count // OCTET) * OCTET


def fill_index(batch: Batch, x: np.ndarray, lag: int, out: np.ndarray) -> None:
    """H for each row of x."""
    blocks = batch.n // lag
    together = min(OCTET, block_rows(4 * batch.n))
    x_logs = batch.work.buffer("estimator", together, _whole_octets(blocks * lag))
    y_logs = batch.work.buffer("logs of block sums", together, _whole_octets(blocks))
    y = batch.work.vector("block sums", blocks)
    if batch.threads == 1 or batch.n <= PVAR_PIECE:
        kernels.pvar_index(x, lag, y, x_logs, y_logs, out)
        return
    for row, values in enumerate(x[:, : blocks * lag]):
        out[row] = 1 / _shared_search(batch, values, y, x_logs[0], y_logs[0])


def _by_pieces(batch: Batch, size: int, sums: Callable[[slice], kernels.Sums]) -> np.ndarray:
    """What `sums` gives for each piece of range(size). The pieces do not depend on the threads."""
    found = np.empty((-(-size // PVAR_PIECE), SUMS))

    def task(first: int, stop: int, _: Workspace) -> None:
        for piece in range(first, stop):
            found[piece] = sums(slice(piece * PVAR_PIECE, (piece + 1) * PVAR_PIECE))

    batch.share(len(found), task)
    return found


def _shared_search(
    batch: Batch, x: np.ndarray, y: np.ndarray, x_logs: np.ndarray, y_logs: np.ndarray
) -> float:
    """`pvar_index` for one series, in the first lane."""
    lag = x.size // y.size
    state = np.ones(STATE_SIZE)

    def add_up(first: int, stop: int, _: Workspace) -> None:
        span = slice(first * lag, stop * lag)
        kernels.block_sums(x[span], lag, x_logs[span], y[first:stop])

    def take_logs(values: np.ndarray, logs: np.ndarray, place: int) -> None:
        found = _by_pieces(batch, values.size, lambda at: kernels.take_logs(values[at], logs[at]))
        state[place::OCTET][:SUMS] = found[:, 0].max(), *found.cumsum(axis=0)[-1, 1:]

    def tilt(logs: np.ndarray, top: float, place: int) -> None:
        p = state[POWER]
        found = _by_pieces(batch, logs.size, lambda at: kernels.tilted_sums(logs[at], top, p))
        state[place::OCTET][:SUMS] = found.cumsum(axis=0)[-1]  # in the kernel's order

    batch.share(y.size, add_up)
    with np.errstate(all="ignore"):
        take_logs(x, x_logs, OF_X)
        take_logs(y, y_logs, OF_Y)
        first_guess(state)
        for _ in range(MOST_STEPS):
            if state[LOW] == state[HIGH]:
                break
            tilt(x_logs, state[X_TOP], OF_X)
            tilt(y_logs, state[Y_TOP], OF_Y)
            next_guess(state)
    return state[POWER]


@dataclass(frozen=True)
class PVariation(Estimator):
    """H = 1/p, where the sample p-variation is the same at lags 1 and `lag`.

    Parameters
    ----------
    lag : int, default 8
        At least 2.
    center : bool, default False
        Remove the increments' mean, which otherwise counts as motion.

    References
    ----------
    Burnecki and Weron (2010).
    """

    name = "pvar"
    why_none = f"the p-variations at the two lags are not equal for any p up to {LARGEST_POWER:g}"
    lag: int = 8
    center: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            lag=checks.integer("lag", self.lag, 2),
            center=checks.flag("center", self.center),
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def shortest(self) -> int:
        return 2 * self.lag

    def _increments(self, batch: Batch) -> np.ndarray:
        return centred(batch) if self.center else batch.x

    def prepare(self, n: int) -> Evaluate:
        return lambda batch, out: fill_index(batch, self._increments(batch), self.lag, out[0])

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        lags = np.arange(1, self.lag + 1)
        curve = np.empty((1, self.lag))
        x = self._increments(batch)
        kernels.p_variation(to_path(x / abs(x).max()), 1 / values[0], lags, curve)
        return LogLog(lags, curve[0] / curve[0, 0], 0.0, "lag", "1/H-variation, relative to lag 1")

    def outside_domain(self, process: Traits) -> str | None:
        if process.alpha < 2 and process.d < 0:
            return "needs d >= 0 when alpha < 2"
        return "needs alpha > 1" if process.alpha <= 1 else super().outside_domain(process)
