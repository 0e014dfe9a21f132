"""A block of series, and what several estimators compute from it."""

import time
from collections.abc import Callable

import numpy as np

from .._compute.fft import real_plans
from .._compute.parallel import for_each_span
from .._compute.routine import calls_so_far, launch
from .._compute.workspace import Workspace
from ..kernels import series


class Batch:
    """Rows of increments. They are rescaled if extreme, since no estimate depends on the units.

    `threads` may share the work on them, which changes no result.
    """

    def __init__(self, x: np.ndarray, work: Workspace, threads: int = 1) -> None:
        self.raw = self.x = x
        self.work = work
        self.threads = threads
        self.rows, self.n = x.shape
        self.means = np.empty(self.rows)
        self.status = np.empty(self.rows, np.int8)
        self.failures: dict[int, str] = {}  # what an estimator has to say of a row
        self.reused_seconds = 0.0  # what the periodogram would have cost its latest user
        self.reused_calls = range(0)  # the same among a routine's calls
        self._power_seconds = 0.0
        self._power_calls = range(0)
        self._power: np.ndarray | None = None
        self.all_usable = self._screen()
        if not self.all_usable:
            self._rescale(self.status == series.EXTREME)

    @property
    def is_plain(self) -> bool:
        """Whether every row could be used as it came."""
        return self.all_usable and self.x is self.raw

    def _screen(self) -> bool:
        """Find each row's mean and status. Gives whether all are usable."""
        surveys = np.empty((self.rows * -(-self.n // series.PIECE), 3))
        self.share(len(surveys), lambda a, b, _: launch(series.survey, self.x, a, b, surveys))
        return not launch(series.screen, self.x, surveys, self.means, self.status)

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
        flaws = {
            series.CONSTANT: "the series is constant",
            series.NOT_FINITE: "the series is not finite",
        }
        return flaws.get(int(self.status[row]))

    @property
    def periodogram(self) -> np.ndarray:
        """|DFT|^2 at the Fourier frequencies 1 .. (n - 1) // 2, computed once."""
        self.reused_seconds = self._power_seconds
        self.reused_calls = self._power_calls
        if self._power is None:
            first_call = calls_so_far()
            started = time.thread_time()
            self._power = self.work.buffer("periodogram", self.rows, (self.n - 1) // 2)
            fill_power(self.x, self.means, self.n, 1, self._power, self.work)
            self._power_seconds = time.thread_time() - started
            self._power_calls = range(first_call, calls_so_far())
        return self._power


def fill_power(
    x: np.ndarray, means: np.ndarray, length: int, first: int, out: np.ndarray, work: Workspace
) -> None:
    """|DFT|^2 from frequency `first` on, of x - means padded with zeros to `length`."""
    plans = real_plans(length, work)
    for span, _ in plans.spans(len(x)):
        launch(series.centre_rows, x[span], means[span], plans.signal)
        plans.forward()
        launch(series.squared_modulus, plans.spectrum, first, out[span])


def fourier_angles(n: int, count: int | None = None) -> np.ndarray:
    return np.arange(1, ((n - 1) // 2 if count is None else count) + 1) * (2 * np.pi / n)


def memory_regressor(angles: np.ndarray) -> np.ndarray:
    """log |1 - exp(i angle)|^2, which times -d is the log spectrum of ARFIMA(0, d, 0)."""
    return 2 * np.log(2 * np.sin(angles / 2))
