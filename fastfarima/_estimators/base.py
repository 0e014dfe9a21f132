"""What every estimator provides, and the batch of series that it works on."""

import abc
import functools
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._compute.fft import real_plans
from .._compute.machine import thread_clock
from .._compute.parallel import Workspace, block_rows, for_each_span
from .._core import checks
from .._data.arrays import for_kernel
from .._processes.base import Traits
from ..kernels import series

# Writes a batch's estimates to out[0] and any standard errors to out[1]; axes (row, parameter).
# An estimator with an `interval_level` also writes its limits, to out[2] and out[3].
Evaluate = Callable[["Batch", np.ndarray], object]
Limits = tuple[np.ndarray, np.ndarray]  # the lower and the upper, each by (series, parameter)

_FLAWS = {series.CONSTANT: "the series is constant", series.NOT_FINITE: "the series is not finite"}


@dataclass(frozen=True)
class Origin:
    """Where a batch's series come from, for a user's estimator that asks."""

    key: int  # of that estimator's random numbers
    replicate: int  # of the first row
    scenario: Callable[[Any], Mapping[str, Any]]  # of a row, or of a list of rows


class Batch:
    """Rows of increments. They are rescaled if extreme, since no estimate depends on the units.

    `threads` may share the work on them, which changes no result.
    """

    origin: Origin | None = None

    def __init__(self, x: np.ndarray, work: Workspace, threads: int = 1) -> None:
        self.raw = self.x = x
        self.work = work
        self.threads = threads
        self.rows, self.n = x.shape
        self.means = np.empty(self.rows)
        self.status = np.empty(self.rows, np.int8)
        self.failures: dict[int, str] = {}  # what an estimator has to say of a row
        self.reused_seconds = 0.0  # what the periodogram would have cost its latest user
        self._power_seconds = 0.0
        self._power: np.ndarray | None = None
        self.all_usable = self._screen()
        if not self.all_usable:
            self._rescale(self.status == series.EXTREME)

    @classmethod
    def as_it_is(cls, x: np.ndarray, work: Workspace, has_gaps: bool) -> "Batch":
        """For an estimator that reads `raw`, which may have several series in a row, on a third
        axis. If it `has_gaps`, NaN does not make a row unusable."""
        values = x.reshape(len(x), -1)
        batch = cls(np.where(np.isnan(values), 0.0, values) if has_gaps else values, work)
        batch.raw = x
        batch.n = x.shape[1]
        return batch

    def _screen(self) -> bool:
        """Find each row's mean and status. Gives whether all are usable."""
        surveys = np.empty((self.rows * -(-self.n // series.PIECE), 3))
        done = 0 if self.threads == 1 else len(surveys)
        if done:
            self.share(done, lambda a, b, _: series.survey(self.x, a, b, surveys))
        return not series.screen(self.x, surveys, done, self.means, self.status)

    def _rescale(self, extreme: np.ndarray) -> None:
        if extreme.any():
            exponents = np.frexp(np.fmax.reduce(abs(self.raw[extreme]), axis=1, keepdims=True))[1]
            self.x = self.raw.copy()
            self.x[extreme] = np.ldexp(self.raw[extreme], -exponents)
            self.all_usable = self._screen()

    def share(self, count: int, task: Callable[[int, int, Workspace], None]) -> None:
        """Call task(first, stop, workspace) on spans that cover range(count)."""
        if self.threads == 1:
            task(0, count, self.work)
        else:
            for_each_span(count, max(1, count // (4 * self.threads)), task, self.threads)

    def flaw(self, row: int) -> str | None:
        return _FLAWS.get(int(self.status[row]))

    @property
    def periodogram(self) -> np.ndarray:
        """|DFT|^2 at the Fourier frequencies 1 .. (n - 1) // 2, computed once."""
        self.reused_seconds = self._power_seconds
        if self._power is None:
            clock = thread_clock()
            started = clock()
            self._power = self.work.buffer("periodogram", self.rows, (self.n - 1) // 2)
            fill_power(self.x, self.means, self.n, 1, self._power, self.work)
            self._power_seconds = clock() - started
        return self._power


def increments_of(rows: np.ndarray, is_path: bool) -> np.ndarray:
    if not is_path:
        return for_kernel(rows)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.subtract(rows[:, 1:], rows[:, :-1], dtype=float, order="C")


def for_each_batch(
    rows: np.ndarray,
    task: Callable[[Batch, slice], None],
    threads: int,
    is_path: bool = False,
    step: int = 0,
) -> None:
    """`step` rows at a time; by default, as many as fit the cache."""
    step = step or block_rows(rows.shape[1])
    within = max(1, threads // max(1, len(rows))) if step == 1 else 1

    def span(start: int, stop: int, work: Workspace) -> None:
        task(Batch(increments_of(rows[start:stop], is_path), work, within), slice(start, stop))

    for_each_span(len(rows), step, span, threads)


def standardised(x: np.ndarray) -> np.ndarray:
    """Rows as a batch for a search: centred, and in units that neither overflow nor vanish."""
    x = np.ldexp(x, -np.frexp(np.fmax.reduce(abs(x), axis=1, keepdims=True))[1])
    means = x.mean(axis=1, keepdims=True)
    x -= np.nanmean(x, axis=1, keepdims=True) if np.isnan(means).any() else means
    return x[:, None].copy()


def fill_power(
    x: np.ndarray, means: np.ndarray, length: int, first: int, out: np.ndarray, work: Workspace
) -> None:
    """|DFT|^2 from frequency `first` on, of x - means padded with zeros to `length`."""
    plans = real_plans(length, work)
    for span, _ in plans.spans(len(x)):
        series.centre_rows(x[span], means[span], plans.signal)
        plans.forward()
        series.squared_modulus(plans.spectrum, first, out[span])


def fourier_angles(n: int, count: int | None = None) -> np.ndarray:
    return np.arange(1, ((n - 1) // 2 if count is None else count) + 1) * (2 * np.pi / n)


def memory_regressor(angles: np.ndarray) -> np.ndarray:
    """log |1 - exp(i angle)|^2, which times -d is the log spectrum of ARFIMA(0, d, 0)."""
    return 2 * np.log(2 * np.sin(angles / 2))


@dataclass(frozen=True)
class LogLog:
    """The points that an estimate rests on, and the slope that it implies."""

    x: np.ndarray
    y: np.ndarray
    slope: float
    x_label: str
    y_label: str


class Estimator(abc.ABC):
    """The base of the estimators: frozen dataclasses whose fields are the method's options."""

    name: ClassVar[str]
    has_own_interval: ClassVar[bool] = False  # whether it overrides `interval`
    interval_needs_series: ClassVar[bool] = False  # whether it overrides `best_interval`
    takes_gaps: ClassVar[bool] = False  # whether it takes the NaN in `Batch.raw` as missing values
    why_none: ClassVar[str] = "a statistic that it needs is zero or not finite"
    d_range: ClassVar[tuple[float, float]] = (-0.5, 0.5)  # where theory says it is consistent

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("d",)

    @property
    def has_stderr(self) -> bool:
        return False

    @property
    def interval_level(self) -> float | None:
        """The level of the limits that it gives with each estimate, if it gives any."""
        return None

    @property
    def accepts_paths(self) -> bool:
        """Whether a series that is not stationary is what the method is for."""
        return self.d_range[1] == np.inf

    @property
    @abc.abstractmethod
    def shortest(self) -> int:
        """The least number of increments that these options allow."""

    @abc.abstractmethod
    def prepare(self, n: int) -> Evaluate:
        """Build the tables for one length. Threads share the result."""

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog | None:
        """The plot for a batch of one series that gave `values`."""
        return None

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        """For each row, whether the search ended on the edge of its range."""
        return np.zeros(len(values), bool)

    def interval(self, values: np.ndarray, stderr: np.ndarray, n: int, level: float) -> Limits:
        half = statistics.NormalDist().inv_cdf((1 + level) / 2) * stderr
        return values - half, values + half

    def best_interval(
        self, batch: Batch, results: np.ndarray, level: float, column: int | None = None
    ) -> Limits:
        """Limits that may draw on the series. If a `column` is named, only its are needed."""
        return self.interval(results[0], results[1], batch.n, level)

    def outside_domain(self, process: Traits) -> str | None:
        """Why the method does not apply to a process, if it does not."""
        return d_outside(process, *self.d_range)


def d_outside(process: Traits, low: float, high: float) -> str | None:
    return None if low < process.d < high else f"needs {low:g} < d < {high:g}"


def unlike_fgn(process: Traits) -> str | None:
    is_fgn = process.is_a("fgn") and process.alpha == 2
    return None if is_fgn else "assumes fractional Gaussian noise"


@dataclass(frozen=True)
class Forecaster(Estimator):
    """An estimator of the series' next values, with limits. A study sets its `horizon`."""

    why_none = "its forecasts are not finite"
    horizon: int = field(default=1, kw_only=True)
    level: float = field(default=0.95, kw_only=True)

    def __post_init__(self) -> None:
        checks.settle(
            self,
            horizon=checks.integer("horizon", self.horizon),
            level=checks.real("level", self.level, 0, 1),
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        return horizon_names(self.horizon)

    @property
    def interval_level(self) -> float | None:
        return self.level

    def outside_domain(self, process: Traits) -> str | None:
        return None


def horizon_names(horizon: int) -> tuple[str, ...]:
    return tuple(f"h{step}" for step in range(1, horizon + 1))


def planes_of(estimator: Estimator) -> int:
    """The length of the first axis of what it writes to."""
    return 2 if estimator.interval_level is None else 4


@functools.lru_cache(maxsize=32)
def _cached_prepare(estimator: Estimator, n: int) -> Evaluate:
    return estimator.prepare(n)


def prepared(estimator: Estimator, n: int) -> Evaluate:
    """From a cache, unless the tables are too large to keep."""
    return _cached_prepare(estimator, n) if n <= 1 << 20 else estimator.prepare(n)


def run(evaluate: Evaluate, batch: Batch, out: np.ndarray) -> None:
    """Evaluate, and give NaN to the rows that cannot be used."""
    batch.failures = {}
    batch.reused_seconds = 0.0
    evaluate(batch, out)
    if not batch.all_usable:
        out[:, batch.status != series.USABLE] = np.nan


def slope_weights(x: np.ndarray, precision: np.ndarray | float = 1.0) -> np.ndarray:
    """w such that w . y is the (weighted) least-squares slope of y on x."""
    precision = np.broadcast_to(precision, x.shape)
    centred = x - (precision * x).sum() / precision.sum()
    return precision * centred / (precision * centred**2).sum()


def orthonormalised(rows: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt, in place. It uses no BLAS, whose rounding depends on its threads."""
    for k, row in enumerate(rows):
        for earlier in (*rows[:k], *rows[:k]):  # the second round removes the first's errors
            row -= (row * earlier).sum() * earlier
        row /= np.sqrt((row * row).sum())
    return rows


class SlopeEstimator(Estimator):
    """An estimate (slope - intercept) / gain, from a statistic against scale on log axes."""

    intercept: ClassVar[float]
    gain: ClassVar[float] = 1.0
    labels: ClassVar[tuple[str, str]]

    @abc.abstractmethod
    def scales_at(self, n: int) -> np.ndarray: ...

    @abc.abstractmethod
    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None: ...

    def null_slope(self, scales: np.ndarray) -> float:
        """The slope that stands for an estimate of zero."""
        return self.intercept

    def prepare(self, n: int) -> Evaluate:
        scales = self.scales_at(n)
        weights = slope_weights(np.log(scales)) / self.gain
        offset = -self.null_slope(scales) / self.gain

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            curve = np.empty((batch.rows, scales.size))
            self.statistic(batch, scales, curve)
            series.log_regression(curve, weights, offset, out[0])

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        scales = self.scales_at(batch.n)
        curve = np.empty((1, scales.size))
        self.statistic(batch, scales, curve)
        slope = (slope_weights(np.log(scales)) * np.log(curve[0])).sum()
        return LogLog(scales, curve[0], slope, *self.labels)
