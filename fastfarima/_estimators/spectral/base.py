"""What the estimators on the periodogram share: the bandwidth, and robust intervals."""

import bisect
import functools
import math
import re
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ..._compute.fft import fast_length
from ..._core import checks
from ..._core.errors import InputError
from ...kernels.series import log_regression
from ..base import (
    Batch,
    Estimator,
    Limits,
    LogLog,
    fourier_angles,
    memory_regressor,
    orthonormalised,
    slope_weights,
    standardised,
)

# Options that grow with the length of the series, such as m = "n^0.65".


Bandwidth: TypeAlias = int | str

_NUMBER = r"(?:\d{1,9}\.?\d{0,20}|\.\d{1,20})"
_RULE = re.compile(
    rf"(?:(?P<factor>{_NUMBER})\*?)?n"
    rf"(?:\^(?:(?P<power>{_NUMBER})|[({{](?P<top>{_NUMBER})(?:/(?P<bottom>{_NUMBER}))?[)}}]))?"
    rf"(?:/(?P<divisor>{_NUMBER}))?"
)
_LONGEST = 2**62
_ROUNDING = 1 + 1e-13  # 1024^0.6 is 64, but falls just short of it in floating point


def checked(name: str, value: Any, low: int = 2) -> Bandwidth:
    """A whole number, or a rule in n, spelt one way."""
    if not isinstance(value, str):
        return checks.integer(name, value, low)
    rule = "".join(value.lower().split()).replace("**", "^").replace("sqrt(n)", "n^0.5")
    if not _RULE.fullmatch(rule):
        raise InputError(
            f'{name} must be a whole number or a rule such as "n^0.65", "0.5*n^(4/5)" or "n/8", '
            f"not {value!r}"
        )
    power = _terms(rule)[1]
    if not 0 < power <= 1 or shortest_for(rule, low) >= _LONGEST:
        raise InputError(
            f"{name} = {value!r} does not stay between {low} and n/2 as n grows; "
            'use a power between 0 and 1, as in "n^0.65"'
        )
    return rule


def at_length(bandwidth: Bandwidth, n: int) -> int:
    """Its value for a series of length n, rounded down."""
    if not isinstance(bandwidth, str):
        return bandwidth
    return math.floor(_unrounded(bandwidth, n))


@functools.lru_cache(maxsize=64)
def shortest_for(bandwidth: Bandwidth, low: int = 2) -> int:
    """The length from which it is at least `low`, and at most (n - 1) // 2."""
    if not isinstance(bandwidth, str):
        return 2 * bandwidth + 1

    def fits(n: int) -> bool:
        return low <= _unrounded(bandwidth, n) < n / 2

    return bisect.bisect_left(range(_LONGEST), True, key=fits)


def _unrounded(rule: str, n: int) -> float:
    factor, power = _terms(rule)
    return factor * n**power * _ROUNDING


@functools.lru_cache(maxsize=64)
def _terms(rule: str) -> tuple[float, float]:
    """c and a in c n^a."""
    match = _RULE.fullmatch(rule)
    assert match is not None
    part = {name: float(text) for name, text in match.groupdict("1").items()}
    if part["divisor"] == 0 or part["bottom"] == 0:
        return math.nan, math.nan
    return part["factor"] / part["divisor"], part["power"] * part["top"] / part["bottom"]


# Intervals that allow for noise whose variance changes.


_WHITENING_ORDER = 3


class SecondOrder(Estimator):
    """An estimator whose error is nearly a weighted sum of the periodogram's relative errors."""

    interval_needs_series = True

    def ordinate_weights(self, n: int) -> np.ndarray:
        """Those weights, from frequency 1 on and up to a factor. Their rough shape is enough."""
        return slope_weights(memory_regressor(fourier_angles(n)))

    def best_interval(
        self, batch: Batch, results: np.ndarray, level: float, column: int | None = None
    ) -> Limits:
        """That of the standard error, widened for noise whose variance changes."""
        lower, upper = self.interval(results[0], results[1], batch.n, level)
        rows = np.flatnonzero(~np.isnan(results[0, :, 0]))
        inflation = np.ones(lower.shape)
        inflation[rows] = _periodogram_inflation(batch.x[rows], self.ordinate_weights(batch.n))
        margin = (np.sqrt(inflation) - 1) * (upper - lower) / 2
        return lower - margin, upper + margin


def sandwich_inflation(residuals: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The sandwich estimate of each parameter's variance over the usual one, but at least 1.

    It is White's (1982), with each residual taken as if it had been left out of the fit.
    """
    weights = np.linalg.pinv(np.einsum("rat,rbt->rab", slopes, slopes), 1e-12, hermitian=True)
    effects = np.einsum("rab,rbt->rat", weights, slopes)  # of each residual on each estimate
    leverages = np.minimum(np.einsum("rat,rat->rt", effects, slopes), 0.5)
    variances = (residuals**2).sum(axis=1) / np.maximum(np.count_nonzero(residuals, axis=1), 1)
    sandwich = np.einsum("rat,rt->ra", effects**2, (residuals / (1 - leverages)) ** 2)
    with np.errstate(invalid="ignore", divide="ignore"):  # a parameter that is fixed
        return np.fmax(sandwich / ((effects**2).sum(axis=2) * variances[:, None]), 1.0)


def _periodogram_inflation(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The same for a weighted sum of each row's periodogram over its spectrum, from frequency 1.

    Such a sum is one of each residual times a filter of the earlier ones, as a likelihood's score
    is. A short autoregression gives the residuals, as it needs no model and allows a trend.
    """
    n = x.shape[1]
    order = min(_WHITENING_ORDER, n // 16)
    lagged = np.lib.stride_tricks.sliding_window_view(standardised(x)[:, 0], n - order, axis=1)
    lagged = lagged - lagged.mean(axis=2, keepdims=True)
    residuals = lagged[:, -1]
    for k in range(order):  # least squares, by Gram and Schmidt
        past, later = lagged[:, k], lagged[:, k + 1 :]
        squares = np.maximum((past**2).sum(axis=1), np.finfo(float).tiny)
        shares = np.einsum("rat,rt->ra", later, past) / squares[:, None]
        later -= shares[:, :, None] * past[:, None]
    taps = np.fft.irfft(np.append(0.0, weights), n)[: n // 2]
    taps[0] = 0.0
    length = fast_length(n + taps.size)
    slopes = np.fft.irfft(np.fft.rfft(residuals, length) * np.fft.rfft(taps, length), length)
    return sandwich_inflation(residuals, slopes[:, None, : n - order])


# Estimators on the first m Fourier frequencies.


ERROR_RULES = ("finite", "asymptotic")


def whittle_stderr(regressor: np.ndarray) -> float:
    """Of the coefficient of a regressor of the log spectrum, by Whittle's likelihood.

    Fisher's information gives the first term. The second, for the few ordinates that weigh most,
    was matched to simulation.
    """
    squares = (regressor - regressor.mean()) ** 2
    information = squares.sum()
    return math.sqrt((1 + (squares**2).sum() / information**2) / information)


def periodogram_plot(batch: Batch, d: float, count: int | None = None) -> LogLog:
    """At the first `count` frequencies, or at all."""
    power = batch.periodogram[0, :count] / (math.tau * batch.n)
    return LogLog(fourier_angles(batch.n, count), power, -2 * d, "frequency", "periodogram")


def curvatures(batch: Batch) -> np.ndarray:
    """The second derivative at frequency 0 of each row's log spectrum, without its long memory.

    It is Hurvich and Deo's (1999) regression on the lowest 0.3 n^(6/7) frequencies.
    """
    angles = fourier_angles(batch.n, round(0.3 * batch.n ** (6 / 7)))
    halves = angles**2 / 2
    unexplained = orthonormalised(np.array([angles**0, memory_regressor(angles), halves]))[-1]
    out = np.empty((batch.rows, 1))
    log_regression(batch.periodogram, unexplained / (unexplained * halves).sum(), 0.0, out)
    return out[:, 0]


def whole_bandwidths(m: np.ndarray, low: float, high: float) -> np.ndarray:
    """Rounded, and within the limits. NaN, from a series that cannot be used, takes the lower."""
    return np.fmin(np.fmax(m, low), high).round().astype(int)


@dataclass(frozen=True)
class LowFrequency(SecondOrder):
    bandwidth_power: ClassVar[float]
    can_choose_m: ClassVar[bool] = False  # from each series, if m is "auto"
    d_range = (-0.5, 1.0)
    has_stderr = True
    m: int | str | None = None

    def __post_init__(self) -> None:
        if self._chooses_m and not self.can_choose_m:
            raise InputError(
                'm = "auto" is for gph and local_whittle; give a rule such as "n^0.65"'
            )
        if self.m is not None and not self._chooses_m:
            checks.settle(self, m=checked("m", self.m, self.fewest_frequencies))

    @property
    def _chooses_m(self) -> bool:
        return isinstance(self.m, str) and self.m == "auto"

    @property
    def fewest_frequencies(self) -> int:
        return 2

    @property
    def shortest(self) -> int:
        if self._chooses_m:
            return max(64, 2 * self.fewest_frequencies + 1)
        if self.m is not None:
            return shortest_for(self.m, self.fewest_frequencies)
        return max(16, shortest_for(f"n^{self.bandwidth_power}", self.fewest_frequencies))

    def frequencies(self, n: int) -> int:
        return self._default_frequencies(n) if self.m is None else at_length(self.m, n)

    def _default_frequencies(self, n: int) -> int:
        return int(n**self.bandwidth_power)

    def ordinate_weights(self, n: int) -> np.ndarray:
        m = int(n**0.8) if self._chooses_m else self.frequencies(n)  # a chosen m is of that order
        return slope_weights(memory_regressor(fourier_angles(n, m)))

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, values[0], self.frequencies(batch.n))
