"""Serial dependence: measuring it, removing it by fractional differencing, and testing for it."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._compute.convolution import convolve
from .._compute.machine import thread_count
from .._compute.parallel import borrow
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._data.arrays import along_last_axis, at_unit_size, flaw, one_series
from .._estimators.base import Batch
from .._estimators.spectral.local_whittle import CENTERS, centred
from .._estimators.spectral.log_periodogram import lagged_products
from .._processes.arfima import fractional_weights
from ..kernels.moving_average import durbin_levinson
from ..kernels.series import autocorrelations as direct_autocorrelations
from ..kernels.series import rising_pairs
from .base import Outcome, Scores, SeriesTest, over_shuffles, replicate_count, upper_p_value
from .goodness import skewness_and_kurtosis

_MOST_DIRECT_LAGS = 64


@public
def acf(x: Any, max_lag: int | None = None) -> np.ndarray:
    """The sample autocorrelations, with divisor n.

    Parameters
    ----------
    x : array_like
        One series.
    max_lag : int, optional
        By default 10 log10(n).

    Returns
    -------
    ndarray
        From lag 0, which is 1, to `max_lag`.

    Examples
    --------
    >>> ff.acf([1.0, 2.0, 3.0, 4.0], 2).round(6)
    array([ 1.  ,  0.25, -0.3 ])

    References
    ----------
    Brockwell and Davis (2002).
    """
    values = one_series("x", x, 2, "acf")
    default = min(values.size - 1, int(10 * np.log10(values.size)))
    lags = checks.integer("max_lag", default if max_lag is None else max_lag, 1, values.size - 1)
    return np.append(1.0, autocorrelations(values[None], lags))


@public
def pacf(x: Any, max_lag: int | None = None) -> np.ndarray:
    """The sample partial autocorrelations, from the Yule-Walker equations.

    Parameters
    ----------
    x : array_like
        One series.
    max_lag : int, optional
        By default 10 log10(n).

    Returns
    -------
    ndarray
        From lag 0, which is 1, to `max_lag`.

    Examples
    --------
    >>> ff.pacf([1.0, 2.0, 3.0, 4.0], 2).round(3)
    array([ 1.   ,  0.25 , -0.387])

    References
    ----------
    Brockwell and Davis (2002).
    """
    correlations = acf(x, max_lag)
    partials = np.empty(correlations.size)
    durbin_levinson(correlations, partials)
    return partials


def autocorrelations(rows: np.ndarray, max_lag: int) -> np.ndarray:
    """Lags 1 .. max_lag of each row."""
    with borrow() as work:
        batch = Batch(rows, work)
        if max_lag > _MOST_DIRECT_LAGS:
            products = lagged_products(batch, max_lag + 1)
            return products[:, 1:] / products[:, :1]
        out = np.empty((len(rows), max_lag))
        direct_autocorrelations(batch.x, batch.means, out)
        return out


@public
def fracdiff(
    x: Any,
    d: float,
    *,
    truncation: int | None = None,
    center: str = "mean",
    threads: int | None = None,
) -> np.ndarray:
    """Apply (1 - B)^d along the last axis.

    The series is taken as zero before its start, as in R's `diffseries`.

    Parameters
    ----------
    x : array_like
        One series, or a batch with time along the last axis.
    d : float
        The order, from -20 to 20; a negative one integrates.
    truncation : int, optional
        Cut the filter to this many weights, and keep only the outputs that use them all.
    center : {"mean", "first", "none"}
        What is subtracted beforehand.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    ndarray
        Shaped as `x`, or shorter by `truncation - 1`.

    Examples
    --------
    >>> ff.fracdiff([2.0, 5.0, 9.0], 1, center="none").round(6)
    array([2., 3., 4.])

    References
    ----------
    Burnecki and Sikora (2017), section 3.2, for the truncated filter.
    """
    d = checks.real("d", d, -20, 20, "[]")
    center = checks.choice("center", center, CENTERS)
    terms = None if truncation is None else checks.integer("truncation", truncation)
    values = along_last_axis("x", x, terms or 1, "fracdiff").astype(float, copy=False)
    if not np.isfinite(values).all():
        raise InputError(flaw("x", values.ravel()))
    values = centred(values, center)
    if terms is not None:
        return convolve(values, fractional_weights(-d, terms), terms - 1, thread_count(threads))
    sums = max(0, int(-d))  # a growing filter would bury the early values in an FFT's rounding
    values = convolve(
        values, fractional_weights(-d - sums, values.shape[-1]), 0, thread_count(threads)
    )
    for _ in range(sums):
        values = values.cumsum(axis=-1)
    return values


# The Ljung-Box test


_LIGHT_KURTOSIS = 5.0  # heavier tails upset the chi-squared law
_SHUFFLES = 999
_MOST_KEPT_POSITIONS = 1 << 23


@public
def ljung_box(
    x: Any,
    max_lag: int = 10,
    *,
    squared: bool = False,
    fitted: int = 0,
    replicates: int | None = None,
    rng: Rng = 0,
    threads: int | None = None,
) -> Outcome:
    """Test for autocorrelation, by n (n + 2) times the sum of autocorrelation^2 / (n - lag).

    Parameters
    ----------
    x : array_like
        One series, often a model's residuals.
    max_lag : int
        How many lags are summed.
    squared : bool
        Test the squared deviations from the mean, which finds clusters of volatility.
    fitted : int
        How many parameters were fitted to get x. The chi-squared law has `max_lag - fitted`
        degrees of freedom.
    replicates : int, optional
        How many shuffles give the p-value; 0 forces the chi-squared law. That law fails for
        squares and for heavy tails, so by default those get 999 shuffles.
    rng : int, SeedSequence, Generator or None
        The seed of the shuffles.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    Outcome

    Examples
    --------
    >>> x = ff.ARFIMA(ar=[0.5]).simulate(500, rng=1)
    >>> ff.ljung_box(x).p_value < 0.001
    True

    References
    ----------
    Ljung and Box (1978), as given by Burnecki and Sikora (2017).
    """
    from scipy.special import chdtrc

    test = LjungBox(max_lag, squared, fitted, replicates)
    series = one_series("x", x, test.shortest, "ljung_box")
    name = "Ljung-Box"
    if test.squared:
        series = one_series("the square of x", _squares(series), 1, "ljung_box")
        name = "Ljung-Box on squares"
    statistic = functools.partial(_ljung_box_statistics, max_lag=test.max_lag)
    observed = float(statistic(series[None])[0])
    if not test.is_shuffled(series[None])[0]:
        return Outcome(name, observed, float(chdtrc(test.freedom, observed)), "chi-squared")
    shuffled = over_shuffles(series, test.shuffles, statistic, rng, threads)
    return Outcome(name, observed, upper_p_value(observed, shuffled), "shuffled")


@dataclass(frozen=True)
class LjungBox(SeriesTest):
    """The test of no autocorrelation (Ljung and Box 1978).

    It sums `max_lag` (10) lags of the series or, if `squared`, of its squares. The chi-squared law
    loses `fitted` (0) degrees of freedom. Squares and heavy tails get 999 shuffles instead, which
    is far slower; `replicates` sets their number, and 0 forces the chi-squared law.
    """

    name = "ljung_box"
    max_lag: int = 10
    squared: bool = False
    fitted: int = 0
    replicates: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        max_lag = checks.integer("max_lag", self.max_lag)
        checks.settle(
            self,
            max_lag=max_lag,
            squared=checks.flag("squared", self.squared),
            fitted=checks.integer("fitted", self.fitted, 0, max_lag - 1),
        )
        if self.replicates not in (None, 0):
            checks.settle(self, replicates=replicate_count(self.shuffles))

    @property
    def shortest(self) -> int:
        return self.max_lag + 2

    @property
    def freedom(self) -> int:
        return self.max_lag - self.fitted

    @property
    def shuffles(self) -> int:
        return _SHUFFLES if self.replicates is None else self.replicates

    def is_shuffled(self, rows: np.ndarray) -> np.ndarray:
        if self.replicates is None and not self.squared:
            return skewness_and_kurtosis(rows)[1] > _LIGHT_KURTOSIS
        return np.full(len(rows), self.shuffles > 0)

    def scores_at(self, n: int) -> Scores:
        from scipy.special import chdtrc

        statistic = functools.partial(_ljung_box_statistics, max_lag=self.max_lag)

        @functools.cache
        def orders() -> np.ndarray:
            return over_shuffles(np.arange(n), self.shuffles, np.intp, 0, 1)

        def shuffled(row: np.ndarray) -> np.ndarray:
            if n * self.shuffles > _MOST_KEPT_POSITIONS:
                return over_shuffles(row, self.shuffles, statistic, 0, 1)
            return statistic(row.take(orders()))

        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            tested = _squares(rows) if self.squared else rows
            observed = statistic(tested)
            p_values = chdtrc(self.freedom, observed)
            for row in np.flatnonzero(self.is_shuffled(tested)):
                p_values[row] = upper_p_value(observed[row], shuffled(tested[row]))
            return observed, p_values

        return scores


def _ljung_box_statistics(rows: np.ndarray, max_lag: int) -> np.ndarray:
    n = rows.shape[1]
    terms = autocorrelations(rows, max_lag) ** 2 / (n - np.arange(1, max_lag + 1))
    return n * (n + 2) * terms.cumsum(axis=1)[:, -1]  # `sum` would round another way


def _squares(rows: np.ndarray) -> np.ndarray:
    return at_unit_size(rows) ** 2


# Tests of independence that count rises and falls


@public
def turning_point_test(x: Any) -> Outcome:
    """Test for independence by the number of local peaks and troughs.

    Parameters
    ----------
    x : array_like
        One series of at least 10 values. Ties are broken in a fixed random order.

    Returns
    -------
    Outcome
        The count, and its two-sided p-value from the normal law.

    Examples
    --------
    >>> ff.turning_point_test([1, 3, 2, 5, 4, 7, 6, 9, 8, 10]).statistic
    8.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    return TurningPoints().outcome(x)


@public
def difference_sign_test(x: Any) -> Outcome:
    """Test for independence by the number of rises.

    Parameters
    ----------
    x : array_like
        One series of at least 10 values. Ties are broken in a fixed random order.

    Returns
    -------
    Outcome
        The count, and its two-sided p-value from the normal law.

    Examples
    --------
    >>> ff.difference_sign_test([1, 3, 2, 5, 4, 7, 6, 9, 8, 10]).statistic
    5.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    return DifferenceSigns().outcome(x)


@public
def rank_test(x: Any) -> Outcome:
    """Test for a trend by the number of pairs in which the later value is the larger.

    Parameters
    ----------
    x : array_like
        One series of at least 10 values. Ties are broken in a fixed random order.

    Returns
    -------
    Outcome
        The count, and its two-sided p-value from the normal law.

    Examples
    --------
    >>> ff.rank_test([1, 3, 2, 5, 4, 7, 6, 9, 8, 10]).statistic
    41.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    return Ranks().outcome(x)


def _rises(rows: np.ndarray, tie_breaks: np.ndarray) -> np.ndarray:
    later, earlier = rows[:, 1:], rows[:, :-1]
    return (later > earlier) | ((later == earlier) & (tie_breaks[1:] > tie_breaks[:-1]))


@dataclass(frozen=True)
class _CountingTest(SeriesTest):
    """A count that is nearly normal for independent values."""

    title: ClassVar[str]

    @property
    def shortest(self) -> int:
        return 10

    @abc.abstractmethod
    def count(self, rows: np.ndarray, tie_breaks: np.ndarray) -> np.ndarray:
        """Of two equal values, the one with the higher tie-break is the larger."""

    @abc.abstractmethod
    def moments(self, n: int) -> tuple[float, float]:
        """The count's mean and variance."""

    def scores_at(self, n: int) -> Scores:
        from scipy.special import erfc

        # Ties are broken in a fixed random order, which keeps the level on rounded data.
        tie_breaks = np.random.default_rng(0).random(n)
        mean, variance = self.moments(n)

        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = self.count(rows, tie_breaks)
            return counts, erfc(abs(counts - mean) / math.sqrt(2 * variance))

        return scores

    def outcome(self, x: Any) -> Outcome:
        series = one_series("x", x, self.shortest, self.name)
        return Outcome(self.title, *self.of_series(series), "normal")


@dataclass(frozen=True)
class TurningPoints(_CountingTest):
    """The test of independence by the number of peaks and troughs (Brockwell and Davis 2002)."""

    name = "turning_point_test"
    title = "turning points"

    def count(self, rows: np.ndarray, tie_breaks: np.ndarray) -> np.ndarray:
        rises = _rises(rows, tie_breaks)
        return (rises[:, 1:] != rises[:, :-1]).sum(axis=1)

    def moments(self, n: int) -> tuple[float, float]:
        return 2 * (n - 2) / 3, (16 * n - 29) / 90


@dataclass(frozen=True)
class DifferenceSigns(_CountingTest):
    """The test of independence by the number of rises (Brockwell and Davis 2002)."""

    name = "difference_sign_test"
    title = "difference signs"

    def count(self, rows: np.ndarray, tie_breaks: np.ndarray) -> np.ndarray:
        return _rises(rows, tie_breaks).sum(axis=1)

    def moments(self, n: int) -> tuple[float, float]:
        return (n - 1) / 2, (n + 1) / 12


@dataclass(frozen=True)
class Ranks(_CountingTest):
    """The test of no trend by the number of pairs in rising order (Brockwell and Davis 2002)."""

    name = "rank_test"
    title = "ranks"

    def count(self, rows: np.ndarray, tie_breaks: np.ndarray) -> np.ndarray:
        # A permutation has as many rising pairs as its inverse, so the ranks are not needed.
        by_tie_break = np.argsort(tie_breaks)
        orders = by_tie_break[np.argsort(rows[:, by_tie_break], axis=1, kind="stable")]
        counts = np.empty(len(rows))
        rising_pairs(np.ascontiguousarray(orders), counts)
        return counts

    def moments(self, n: int) -> tuple[float, float]:
        return n * (n - 1) / 4, n * (n - 1) * (2 * n + 5) / 72
