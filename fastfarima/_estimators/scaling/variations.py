"""Memory from a path's moves over a few lags: the MSD, p-variation, and lag-one correlation."""

import functools
import statistics
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._compute.parallel import Workspace, block_rows
from ..._core import checks
from ..._processes.arfima import fractional_autocorrelation
from ..._processes.base import Traits, to_path
from ...kernels import variations as kernels
from ...kernels.runtime.lanes import OCTET, WIDTH
from ...kernels.series import autocorrelations, centre_rows, sum_pieces, to_memory
from ...kernels.variations import LARGEST_POWER, OF_X, OF_Y, POWER, PVAR_PIECE, SUMS
from ..base import (
    Batch,
    Estimator,
    Evaluate,
    Limits,
    LogLog,
    SlopeEstimator,
    fourier_angles,
    slope_weights,
)
from ..spectral.base import SecondOrder

# The sample mean-squared displacement.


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
        x = _increments(batch, self.center)
        if scales.size <= kernels.FEW_LAGS <= batch.n <= _LONGEST_IN_LANES:
            kernels.msd_in_lanes(x, batch.work.vector("tile", batch.n * OCTET), out)
            return
        per_row = -(-batch.n // kernels.MSD_PIECE)
        shares = out if per_row == 1 else np.empty((batch.rows * per_row, scales.size))

        def task(first: int, stop: int, work: Workspace) -> None:
            totals = work.vector("tile", (scales.size + 10) * WIDTH)
            kernels.msd_of_increments(x, first, stop, totals, shares)

        batch.share(len(shares), task)
        if per_row > 1:
            sum_pieces(shares, out)

    def prepare(self, n: int) -> Evaluate:
        raw = super().prepare(n)

        def debiased(batch: Batch, out: np.ndarray) -> None:
            raw(batch, out)
            out[0] -= self.bias(out[0])

        return debiased if self.debias else raw

    def bias(self, d: np.ndarray) -> np.ndarray:
        """That of these estimates, on ARFIMA(0, d, 0)."""
        return np.interp(d, *_arfima_bias(self.max_lag))

    def outside_domain(self, process: Traits) -> str | None:
        unlike = process.unlike_arfima(0, 0) if self.debias else None
        return unlike or super().outside_domain(process)


def _increments(batch: Batch, center: bool) -> np.ndarray:
    """The rows, or in scratch space the rows less their means."""
    if not center:
        return batch.x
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


# The sample p-variation.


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
    parameters = ("H",)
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
    def shortest(self) -> int:
        return 2 * self.lag

    def prepare(self, n: int) -> Evaluate:
        blocks = n // self.lag
        together = min(OCTET, block_rows(4 * n))
        x_width, y_width = (-(-count // OCTET) * OCTET for count in (blocks * self.lag, blocks))

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            x = _increments(batch, self.center)
            x_logs = batch.work.buffer("estimator", together, x_width)
            y_logs = batch.work.buffer("logs of block sums", together, y_width)
            y = batch.work.vector("block sums", blocks)
            if batch.threads == 1 or n <= PVAR_PIECE:
                kernels.pvar_index(x, self.lag, y, x_logs, y_logs, out[0])
                return
            for row, values in enumerate(x[:, : blocks * self.lag]):
                out[0, row] = 1 / _shared_search(batch, values, y, x_logs[0], y_logs[0])

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        lags = np.arange(1, self.lag + 1)
        curve = np.empty((1, self.lag))
        x = _increments(batch, self.center)
        kernels.p_variation(to_path(x / abs(x).max()), 1 / values[0], lags, curve)
        return LogLog(lags, curve[0] / curve[0, 0], 0.0, "lag", "1/H-variation, relative to lag 1")

    def outside_domain(self, process: Traits) -> str | None:
        if process.alpha < 2 and process.d < 0:
            return "needs d >= 0 when alpha < 2"
        return "needs alpha > 1" if process.alpha <= 1 else super().outside_domain(process)


def _shared_search(
    batch: Batch, x: np.ndarray, y: np.ndarray, x_logs: np.ndarray, y_logs: np.ndarray
) -> float:
    """The p of `pvar_index` for one long series, whose pieces the threads share."""
    lag = x.size // y.size
    state = np.ones(kernels.STATE_SIZE)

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
        kernels.first_guess(state)
        for _ in range(kernels.MOST_STEPS):
            if state[kernels.LOW] == state[kernels.HIGH]:
                break
            tilt(x_logs, state[kernels.X_TOP], OF_X)
            tilt(y_logs, state[kernels.Y_TOP], OF_Y)
            kernels.next_guess(state)
    return state[POWER]


def _by_pieces(batch: Batch, size: int, sums: Callable[[slice], kernels.Sums]) -> np.ndarray:
    """What `sums` gives for each piece of range(size). The pieces do not depend on the threads."""
    found = np.empty((-(-size // PVAR_PIECE), SUMS))

    def task(first: int, stop: int, _: Workspace) -> None:
        for piece in range(first, stop):
            found[piece] = sums(slice(piece * PVAR_PIECE, (piece + 1) * PVAR_PIECE))

    batch.share(len(found), task)
    return found


# The lag-one autocorrelation.


_MEMORY = np.linspace(-0.975, 0.975, 40)  # skips the pole at 1/2; centred series go beyond it
_FINE = np.linspace(_MEMORY[0], _MEMORY[-1], 1951)
_LEAKAGE_LENGTH = 128


@dataclass(frozen=True)
class LagOne(SecondOrder):
    """d = r / (1 + r), where r is the lag-one autocorrelation of ARFIMA(0, d, 0).

    The interval holds each d under which r is not extreme. It allows for the bias, so it is not
    centred on the estimate.

    References
    ----------
    Kettani and Gubner (2003).
    """

    name = "lag1"
    has_stderr = True
    shortest = 16
    has_own_interval = True

    def prepare(self, n: int) -> Evaluate:
        low, middle, high = (_estimate_quantiles(n, z) for z in (-1.0, 0.0, 1.0))
        errors = (high - low) / 2

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            autocorrelations(batch.x, batch.means, out[0])
            to_memory(middle, errors, out)

        return evaluate

    def interval(self, values: np.ndarray, stderr: np.ndarray, n: int, level: float) -> Limits:
        z = statistics.NormalDist().inv_cdf((1 + level) / 2)
        lower, upper = (np.interp(values, _estimate_quantiles(n, side), _FINE) for side in (z, -z))
        return lower, upper

    def ordinate_weights(self, n: int) -> np.ndarray:
        return np.cos(fourier_angles(n))

    def outside_domain(self, process: Traits) -> str | None:
        return process.unlike_arfima(0, 0) or super().outside_domain(process)


@functools.cache
def _leakage(d: float, n: int) -> tuple[float, float]:
    """What the correlation between the lowest ordinates adds to sum f^2 and sum f^3, in units
    of the first. It hardly depends on n, so a short series' covariance matrix gives it."""
    from scipy.linalg import toeplitz

    c = toeplitz(fractional_autocorrelation(d, n))
    c += c.mean() - c.mean(axis=0) - c.mean(axis=1, keepdims=True)
    f = np.fft.fft(np.fft.ifft(c), axis=0).diagonal().real
    c /= f[1]
    f = f / f[1]
    return (c * c).sum() - (f**2).sum(), (np.einsum("ij,jk", c, c) * c).sum() - (f**3).sum()


@functools.lru_cache(maxsize=32)
def _spectral_moments(n: int) -> np.ndarray:
    """By d: the mean of r, then sums of f^k (cos - mean)^j for the cumulants k = 2 and 3.

    P(r <= x) is the chance that sum (cos(frequency) - x) periodogram is negative. The ordinates
    are taken as exponentials with their exact means f, for Gaussian noise.
    """
    cosines = np.cos(fourier_angles(n, n // 2))
    lags = np.arange(n)
    counted = np.where(2 * np.arange(1, n // 2 + 1) == n, 0.5, 1.0)
    rows = []
    for d in _MEMORY:
        rho = fractional_autocorrelation(d, n)
        weighted = rho * (n - lags) / n
        f = 2 * np.fft.rfft(weighted).real[1:] - 1
        total = 2 * (counted * f).sum()
        # A periodogram also pairs the last value with the first, which r does not.
        wrapped = rho[-1] - 2 * rho.mean() + (2 * weighted.sum() - 1) / n
        mean = (2 * (counted * f * cosines).sum() - wrapped) / total
        share = f / total
        gap = cosines - mean
        second = 4 * counted * share * share
        third = 4 * second * share
        if d > 0:
            square, cube = _leakage(d, min(n, _LEAKAGE_LENGTH))
            second[0] += 2 * square * share[0] ** 2
            third[0] += 8 * cube * share[0] ** 3
        row = [mean]
        for terms, order in ((second, 2), (third, 3)):
            for _ in range(order + 1):
                row.append(terms.sum())
                terms = terms * gap
        rows.append(row)
    return np.transpose(rows)


@functools.lru_cache(maxsize=64)
def _estimate_quantiles(n: int, z: float) -> np.ndarray:
    """For each d in _FINE, the estimate's quantile at normal score z (Wilson and Hilferty 1931)."""
    from scipy.interpolate import CubicSpline

    mean, a0, a1, a2, b0, b1, b2, b3 = _spectral_moments(n)
    low, high = -1 - mean, 1 - mean
    for _ in range(50):
        x = (low + high) / 2
        deviation = np.sqrt(a2 - 2 * x * a1 + x * x * a0)
        skew = (b3 - 3 * x * b2 + 3 * x * x * b1 - x**3 * b0) / deviation**3
        root = np.cbrt(1 + skew * x / (2 * deviation))
        score = 3 * x / deviation / (1 + root + root**2) + skew / 6
        low, high = np.where(score < z, x, low), np.where(score < z, high, x)
    r = np.maximum(CubicSpline(_MEMORY, mean + low)(_FINE), -1 + 1e-9)
    return np.maximum.accumulate(r / (1 + r))
