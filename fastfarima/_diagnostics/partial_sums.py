"""Tests of short memory from the size of the partial sums: KPSS and V/S."""

import abc
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.errors import InputError
from .._core.public import public
from .._estimators.base import slope_weights
from .._processes.base import Traits
from .bridge_laws import kpss_tail, vs_tail
from .correlation import autocorrelations
from .outcome import Outcome
from .series_test import Scores, SeriesTest
from .units import at_unit_size

_TRENDS = ("constant", "linear")


def _automatic_lags(deviations: np.ndarray) -> np.ndarray:
    """The rule of Hobijn, Franses and Ooms (1998), as in statsmodels."""
    n = deviations.shape[1]
    correlations = autocorrelations(deviations, int(n ** (2 / 9)))
    plain = 1 + 2 * correlations.sum(axis=1)
    weighted = 2 * (correlations * np.arange(1, correlations.shape[1] + 1)).sum(axis=1)
    lags = 1.1447 * (n * (weighted / plain) ** 2) ** (1 / 3)
    return np.fmin(lags, n - 1).astype(int)


def _long_run_variances(sums: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """With Bartlett's weights, which make it the mean square of the sums over lag + 1 values."""
    variances = np.empty(len(sums))
    for lag in np.unique(lags):
        chosen = sums[lags == lag]
        windows = chosen.copy()
        windows[:, lag + 1 :] -= chosen[:, : -lag - 1]
        overhang = chosen[:, -lag - 1 :]  # windows past the end, where the sum is back at 0
        squares = (windows * windows).sum(axis=1) + (overhang * overhang).sum(axis=1)
        variances[lags == lag] = squares / (sums.shape[1] * (lag + 1))
    return variances


@dataclass(frozen=True)
class _PartialSumTest(SeriesTest):
    """The size of the partial sums over n times the long-run variance."""

    title: ClassVar[str]
    lag: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lag is not None:
            checks.settle(self, lag=checks.integer("lag", self.lag, 0))

    @property
    def shortest(self) -> int:
        return max(16, (self.lag or 0) + 2)

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows.mean(axis=1, keepdims=True)

    def lags(self, deviations: np.ndarray) -> np.ndarray:
        if self.lag is None:
            return _automatic_lags(deviations)
        return np.full(len(deviations), self.lag)

    @abc.abstractmethod
    def size(self, sums: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def tail(self, statistics: np.ndarray) -> np.ndarray: ...

    def null_holds(self, process: Traits) -> bool:
        return process.d == 0 and process.steady_mean

    def scores_at(self, n: int) -> Scores:
        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            deviations = self.deviations(rows)
            sums = deviations.cumsum(axis=1)
            statistics = self.size(sums) / (n * _long_run_variances(sums, self.lags(deviations)))
            return statistics, self.tail(statistics)

        return scores

    def outcome(self, x: Any) -> Outcome:
        series = at_unit_size(one_series("x", x, self.shortest, self.name))
        deviations = self.deviations(series[None])
        if abs(deviations).max() < 1e-13:
            raise InputError("x is exactly a line, so it has no random part to test")
        lag = self.lags(deviations)[0]
        return Outcome(self.title, *self.of_series(series), f"asymptotic, lag {lag}")


@dataclass(frozen=True)
class KPSS(_PartialSumTest):
    """The test of short memory by Kwiatkowski, Phillips, Schmidt and Shin (1992).

    `lag`, 0 or more, is by default the rule of Hobijn, Franses and Ooms (1998). `trend` is what is
    removed: "constant" (the default) or "linear".
    """

    name = "kpss_test"
    title = "KPSS"
    trend: str = "constant"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("trend", self.trend, _TRENDS)

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        centred = super().deviations(rows)
        if self.trend == "constant":
            return centred
        times = np.arange(rows.shape[1]) - (rows.shape[1] - 1) / 2
        slopes = (centred * slope_weights(times)).sum(axis=1, keepdims=True)
        return centred - slopes * times

    def size(self, sums: np.ndarray) -> np.ndarray:
        return (sums * sums).mean(axis=1)

    def null_holds(self, process: Traits) -> bool:
        is_removed = self.trend == "linear" and process.trend_only
        return process.d == 0 and (process.steady_mean or is_removed)

    def tail(self, statistics: np.ndarray) -> np.ndarray:
        return kpss_tail(statistics, self.trend == "linear")


@dataclass(frozen=True)
class RescaledVariance(_PartialSumTest):
    """The V/S test of short memory (Giraitis, Kokoszka, Leipus and Teyssière 2003).

    `lag`, 0 or more, is by default the rule of Hobijn, Franses and Ooms (1998).
    """

    name = "vs_test"
    title = "V/S"

    def size(self, sums: np.ndarray) -> np.ndarray:
        return sums.var(axis=1)

    def tail(self, statistics: np.ndarray) -> np.ndarray:
        return vs_tail(statistics)


@public
def kpss_test(x: Any, lag: int | None = None, *, trend: str = "constant") -> Outcome:
    """Test for short memory by the mean square of the partial sums.

    A small p-value speaks for long memory, a unit root, or a mean that changes; `qu_test` tells
    the first from the last.

    Parameters
    ----------
    x : array_like
        One series of at least 16 values.
    lag : int, optional
        How many autocovariances, with Bartlett's weights, the long-run variance sums. By default,
        the rule of Hobijn, Franses and Ooms (1998), as in statsmodels.
    trend : {"constant", "linear"}
        What is removed from x first.

    Returns
    -------
    Outcome
        The p-value is from the limit law, computed and not read from a table.

    Examples
    --------
    >>> ff.kpss_test(ff.ARFIMA(0.4).simulate(5000, rng=1)).p_value < 0.05
    True

    References
    ----------
    Kwiatkowski, Phillips, Schmidt and Shin (1992), through statsmodels.
    """
    return KPSS(lag, trend).outcome(x)


@public
def vs_test(x: Any, lag: int | None = None) -> Outcome:
    """Test for short memory by V/S: the variance of the partial sums over n S_lag^2.

    Parameters
    ----------
    x : array_like
        One series of at least 16 values.
    lag : int, optional
        As in `kpss_test`.

    Returns
    -------
    Outcome
        The p-value is from the limit law, whose 5% point is 0.1869.

    Examples
    --------
    >>> ff.vs_test(ff.ARFIMA(0.4).simulate(5000, rng=1)).p_value < 0.05
    True

    References
    ----------
    Giraitis, Kokoszka, Leipus and Teyssière (2003), at second hand.
    """
    return RescaledVariance(lag).outcome(x)
