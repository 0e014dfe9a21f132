"""A block of series, and what several estimators compute from it."""

import time

import numpy as np

from .._compute.fft import real_plans
from .._compute.workspace import Workspace
from ..kernels import series


class Batch:
    """Rows of increments. They are rescaled if extreme, since no estimate depends on the units."""

    def __init__(self, x: np.ndarray, work: Workspace) -> None:
        self.raw, self.x, self.work = x, x, work
        self.reused_seconds = 0.0  # what the periodogram would have cost its latest user
        self._power_seconds = 0.0
        self.rows, self.n = x.shape
        self.means, self.status = np.empty(self.rows), np.empty(self.rows, np.int8)
        self.failures: dict[int, str] = {}  # what an estimator has to say of a row
        self._power: np.ndarray | None = None
        self.all_usable = not series.screen(x, self.means, self.status)
        if not self.all_usable and (extreme := self.status == series.EXTREME).any():
            self.x = x.copy()
            exponents = np.frexp(np.fmax.reduce(abs(x[extreme]), axis=1, keepdims=True))[1]
            self.x[extreme] = np.ldexp(x[extreme], -exponents)
            self.all_usable = not series.screen(self.x, self.means, self.status)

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
        if self._power is None:
            started = time.thread_time()
            self._power = self.work.buffer("periodogram", self.rows, (self.n - 1) // 2)
            fill_power(self.x, self.means, self.n, 1, self._power, self.work)
            self._power_seconds = time.thread_time() - started
        return self._power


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
