"""Tests of memory: of short memory (KPSS, V/S, Lo), of a value of d, and of true long memory."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._compute.convolution import convolve
from .._compute.parallel import borrow
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._data.arrays import at_unit_size, one_series
from .._estimators.base import Batch, slope_weights
from .._estimators.spectral import base
from .._noise.base import Law, law_family
from .._noise.classical import Exponential
from .._processes.arfima import fractional_weights
from .._processes.base import Traits
from ..kernels.fluctuations import modified_rescaled_range
from ..kernels.whittle import minimise_power_law
from .base import (
    Outcome,
    Scores,
    SeriesTest,
    over_simulations,
    replicate_count,
    row_by_row,
    two_sided_p_value,
    upper_p_values,
)
from .dependence import autocorrelations
from .noise_choice import quick_law

# KPSS and V/S: tests of short memory from the size of the partial sums


_TRENDS = ("constant", "linear")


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


# The limit laws of the KPSS and V/S statistics, which are integrals of squared bridges


_GAPS = 24
_NODES = 24  # in each gap
_SMALLEST = 0.003  # below it every tail is 1, to rounding


def _roots_of_tan(count: int) -> np.ndarray:
    """The first positive solutions of tan x = x."""
    turns = np.pi * np.arange(1, count + 1)
    roots = turns + np.pi / 2
    for _ in range(20):
        roots = turns + np.arctan(roots)
    return roots


def _determinant(u: np.ndarray, detrended: bool) -> np.ndarray:
    """Fredholm's, at u^2."""
    if detrended:
        return 12 * (2 - u * np.sin(u) - 2 * np.cos(u)) / u**4
    return np.sin(u) / u


@functools.cache
def _exponentials(detrended: bool) -> tuple[np.ndarray, np.ndarray]:
    """Rates and weights of Smirnov's formula for the tail of a weighted sum of chi-squares.

    It integrates over every other gap between the zeros of the Fredholm determinant.
    """
    k = np.arange(1, _GAPS + 1)
    if detrended:
        low, high = 2 * np.pi * k, 2 * _roots_of_tan(_GAPS)
    else:
        low, high = (2 * k - 1) * np.pi, 2 * k * np.pi
    angles = np.pi * (np.arange(_NODES)[:, None] + 0.5) / _NODES
    u = low + (high - low) * np.sin(angles / 2) ** 2
    weights = (high - low) * np.sin(angles) / (_NODES * u * np.sqrt(-_determinant(u, detrended)))
    return (u * u / 2).ravel(), (weights * (-1.0) ** (k + 1)).ravel()


def kpss_tail(statistics: np.ndarray, detrended: bool) -> np.ndarray:
    rates, weights = _exponentials(detrended)
    powers = np.outer(np.maximum(statistics, _SMALLEST), rates)
    return np.clip((np.exp(-np.minimum(powers, 700)) * weights).sum(axis=1), 0, 1)


def vs_tail(statistics: np.ndarray) -> np.ndarray:
    """Watson's law, which is Kolmogorov's at pi sqrt(statistic)."""
    from scipy.special import kolmogorov

    return kolmogorov(np.pi * np.sqrt(statistics))


# Lo's modified R/S test


_LO_TITLE = "Lo's modified R/S"
_LO_SHORTEST = 32
_LO_REGION = 0.809, 1.862


def _lo_lags(rows: np.ndarray) -> np.ndarray:
    """Lo's lag for each row, from its lag-one correlation."""
    n = rows.shape[1]
    r = autocorrelations(rows, 1)[:, 0]
    lags = (1.5 * n) ** (1 / 3) * abs(2 * r / (1 - r * r)) ** (2 / 3)
    return np.minimum(lags, n // 4).astype(int)


def _lo_statistics(rows: np.ndarray, lag: int) -> np.ndarray:
    out = np.empty((len(rows), 1))
    modified_rescaled_range(rows, rows.mean(axis=1), np.array([lag]), out)
    return out[:, 0]


def _lo_p_values(statistics: np.ndarray) -> np.ndarray:
    """Two-sided, from the range of a Brownian bridge."""
    squares = np.outer(np.maximum(statistics, 0.1), np.arange(1, 60)) ** 2
    below = np.clip(1 + 2 * ((1 - 4 * squares) * np.exp(-2 * squares)).sum(axis=1), 0, 1)
    return 2 * np.minimum(below, 1 - below)


@public
@dataclass(frozen=True, repr=False)
class LoTest(Outcome):
    """The `Outcome` of `lo_test`.

    Attributes
    ----------
    lag : int
        How many autocovariances the scale allows for.
    lower, upper : float
        The region in which the statistic is accepted at 5%.

    Examples
    --------
    >>> test = ff.lo_test(ff.Normal().sample(200, rng=1), 4, noise="asymptotic")
    >>> test.lag, test.lower, test.upper
    (4, 0.809, 1.862)
    """

    lag: int
    lower: float
    upper: float

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()}; accepts {self.lower:.3f} to {self.upper:.3f} at lag {self.lag}"
        )


@public
def lo_test(
    x: Any,
    lag: int | None = None,
    *,
    noise: str | type[Law] | Law = "auto",
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> LoTest:
    """Test for long memory by the modified rescaled range, R / (S_lag sqrt(n)).

    Parameters
    ----------
    x : array_like
        One series of at least 32 values.
    lag : int, optional
        How many autocovariances S allows for. By default, Lo's rule from the lag-one correlation.
    noise : str, Law or a class of Law
        The region is simulated from independent draws of this law, which is fitted to x unless it
        has its parameters. "asymptotic" gives Lo's own region, for a finite variance.
    replicates : int
        How many series are simulated.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    LoTest
        The p-value is two-sided, for no long memory.

    Examples
    --------
    >>> x = ff.ARFIMA(0.4).simulate(5000, rng=1)
    >>> ff.lo_test(x, noise="asymptotic").p_value < 0.01
    True

    References
    ----------
    Lo (1991), as given by Burnecki (2012).
    """
    series = one_series("x", x, _LO_SHORTEST, "lo_test")
    series /= abs(series).max()
    if lag is None:
        lag = int(_lo_lags(series[None])[0])
    lag = checks.integer("lag", lag, 0, series.size - 2)
    statistic = functools.partial(_lo_statistics, lag=lag)
    observed = statistic(series[None])
    if noise == "asymptotic":
        p_value = _lo_p_values(observed).item()
        return LoTest(_LO_TITLE, observed.item(), p_value, "asymptotic", lag, *_LO_REGION)
    if isinstance(noise, Law):
        law = noise
    else:
        law = quick_law(series) if noise == "auto" else law_family(noise).fit(series)
    simulated = over_simulations(law, series.size, replicates, statistic, rng, threads)
    lower, upper = np.nanquantile(simulated, [0.025, 0.975]).tolist()
    p_value = two_sided_p_value(observed.item(), simulated)
    return LoTest(_LO_TITLE, observed.item(), p_value, f"simulated, {law.name}", lag, lower, upper)


@dataclass(frozen=True)
class ModifiedRangeTest(SeriesTest):
    """The modified R/S test of no long memory (Lo 1991).

    `lag` is by default his rule. The p-value is his own, "asymptotic", unless `noise` names a law
    or "auto": then each series gets `replicates` (999) simulated ones, which is far slower.
    """

    name = "lo_test"
    lag: int | None = None
    noise: str = "asymptotic"
    replicates: int = 999

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, replicates=replicate_count(self.replicates))
        if self.lag is not None:
            checks.settle(self, lag=checks.integer("lag", self.lag, 0))
        if self.noise not in ("asymptotic", "auto"):
            law_family(self.noise)

    @property
    def shortest(self) -> int:
        return max(_LO_SHORTEST, (self.lag or 0) + 2)

    def null_holds(self, process: Traits) -> bool:
        return process.d == 0 and process.steady_mean

    def scores_at(self, n: int) -> Scores:
        if self.noise == "asymptotic":
            return self._asymptotic_scores
        options: dict[str, Any] = {"noise": self.noise, "replicates": self.replicates}
        return row_by_row(lambda row: lo_test(row, self.lag, threads=1, **options))

    def _asymptotic_scores(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lags = _lo_lags(rows) if self.lag is None else np.full(len(rows), self.lag)
        statistics = np.empty(len(rows))
        for lag in np.unique(lags):
            statistics[lags == lag] = _lo_statistics(rows[lags == lag], lag)
        return statistics, _lo_p_values(statistics)


# The Lagrange multiplier test of a value of d


_ALTERNATIVES = ("two-sided", "greater", "less")


@dataclass(frozen=True)
class LagrangeMultiplier(SeriesTest):
    """The score test that a series is ARFIMA(0, d, 0) with this d (Robinson 1994; Tanaka 1999).

    `d` is from -2 to 3, and by default 0. `alternative` is "two-sided" (the default), "greater" or
    "less". With `center` false, the series' level is known to be zero.
    """

    name = "lm_test"
    d: float = 0.0
    alternative: str = "two-sided"
    center: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("alternative", self.alternative, _ALTERNATIVES)
        checks.settle(
            self, d=checks.real("d", self.d, -2, 3, "[]"), center=checks.flag("center", self.center)
        )

    @property
    def shortest(self) -> int:
        return 16

    def null_holds(self, process: Traits) -> bool:
        is_plain = process.unlike_arfima(0, 0) is None and process.steady_mean
        return is_plain and math.isclose(process.d, self.d, abs_tol=1e-12)

    def scores_at(self, n: int) -> Scores:
        from scipy.special import ndtr

        weights = fractional_weights(-self.d, n)
        constant = weights.cumsum()  # as the filter leaves it
        constant /= math.sqrt((constant * constant).sum())
        harmonic = np.append(0.0, 1 / np.arange(1, n))

        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            residuals = rows - rows[:, :1] * self.center  # a large level would cost digits
            if self.d:
                residuals = convolve(residuals, weights)
            if self.center:
                residuals -= (residuals * constant).sum(axis=1, keepdims=True) * constant
            products = (residuals * convolve(residuals, harmonic)).sum(axis=1)
            z = products / (residuals * residuals).sum(axis=1) * math.sqrt(6 * n) / math.pi
            if self.alternative == "two-sided":
                return z, 2 * ndtr(-abs(z))
            return z, ndtr(-z if self.alternative == "greater" else z)

        return scores


@public
def lm_test(
    x: Any, d: float = 0.0, *, alternative: str = "two-sided", center: bool = True
) -> Outcome:
    """Test that a series is ARFIMA(0, d, 0) with a given d, against other values of d.

    The statistic is sqrt(6 n) / pi times the sum of r_k / k, where r_k are the autocorrelations of
    (1 - B)^d x, filtered from zeros. It is positive if the true d is greater. Short memory makes it
    reject too.

    Parameters
    ----------
    x : array_like
        One series of at least 16 values.
    d : float, default 0
        The value under the null hypothesis, from -2 to 3; 1 is a random walk.
    alternative : {"two-sided", "greater", "less"}
        Where the true d lies otherwise.
    center : bool, default True
        Estimate the series' level, by least squares after the filter. If false, it is zero.

    Returns
    -------
    Outcome
        The p-value is from the normal limit.

    Examples
    --------
    >>> x = ff.ARFIMA(0.3).simulate(1000, rng=1)
    >>> ff.lm_test(x).p_value < 0.001, ff.lm_test(x, d=0.3).p_value < 0.05
    (True, False)

    References
    ----------
    Robinson (1994) and Tanaka (1999), at second hand.
    """
    test = LagrangeMultiplier(d, alternative, center)
    series = one_series("x", x, test.shortest, test.name)
    statistic, p_value = test.of_series(series)
    if math.isnan(statistic):
        raise InputError("x has no random part to test")
    return Outcome(f"LM, d = {test.d:g}", statistic, p_value, f"asymptotic, {test.alternative}")


# Qu's test of true long memory against level shifts and trends


_D_BOUNDS = -1.0, 2.5
_FEWEST_FREQUENCIES = 8
_MOST_SIMULATED = 2048  # frequencies; with more, the statistic's law is the same
_QU_REPLICATES = 19_999


def _qu_statistics(power: np.ndarray, m: int, trim: float) -> np.ndarray:
    logs = np.log(np.arange(1, m + 1))
    logs -= logs.mean()
    d = np.empty((len(power), 1))
    minimise_power_law(power, 2 * logs, *_D_BOUNDS, d)
    whitened = power[:, :m] * np.exp(2 * d * logs)
    whitened /= whitened.mean(axis=1, keepdims=True)
    scores = (logs * (whitened - 1)).cumsum(axis=1)
    first = max(1, math.ceil(trim * m - 1e-9))
    return abs(scores[:, first - 1 :]).max(axis=1) / math.sqrt((logs * logs).sum())


@functools.lru_cache(maxsize=16)
def _qu_null(m: int, trim: float) -> np.ndarray:
    """Sorted. Under true memory, the periodogram over the spectrum is exponential."""
    statistic = functools.partial(_qu_statistics, m=m, trim=trim)
    return np.sort(over_simulations(Exponential(), m, _QU_REPLICATES, statistic, 0, 1))


@dataclass(frozen=True)
class Qu(SeriesTest):
    """The test of true long memory against level shifts and trends (Qu 2011).

    It uses `m` frequencies, at least 8 and by default n^0.7, and skips the first share `trim`
    (0.02; up to 0.5) of them in its maximum.
    """

    name = "qu_test"
    m: int | str = "n^0.7"
    trim: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, trim=checks.real("trim", self.trim, 0, 0.5, "[]"))
        checks.settle(self, m=base.checked("m", self.m, _FEWEST_FREQUENCIES))

    @property
    def shortest(self) -> int:
        return max(32, base.shortest_for(self.m, _FEWEST_FREQUENCIES))

    def frequencies(self, n: int) -> int:
        return base.at_length(self.m, n)

    def null_holds(self, process: Traits) -> bool:
        return process.steady_mean

    def scores_at(self, n: int) -> Scores:
        m = self.frequencies(n)
        null = _qu_null(min(m, _MOST_SIMULATED), self.trim)

        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with borrow() as work:
                statistics = _qu_statistics(Batch(rows, work).periodogram, m, self.trim)
            return statistics, upper_p_values(statistics, null)

        return scores


@public
def qu_test(x: Any, m: int | str = "n^0.7", *, trim: float = 0.02) -> Outcome:
    """Test whether apparent long memory is true, against level shifts and trends.

    The statistic is the largest partial sum of the local Whittle score. A small p-value says
    that the lowest frequencies do not follow one power law; a strong AR term can cause that too.

    Parameters
    ----------
    x : array_like
        One series of at least 32 values.
    m : int or str
        How many Fourier frequencies are used: a number, or a rule in n.
    trim : float
        The share of them, from the lowest, that the maximum skips.

    Returns
    -------
    Outcome
        The p-value is simulated for this m. As m grows, the 10%, 5% and 1% points tend to Qu's
        1.118, 1.252 and 1.517.

    Examples
    --------
    >>> step = np.repeat([0.0, 1.0], 1000) + ff.Normal().sample(2000, rng=1)
    >>> ff.qu_test(step).p_value < 0.01
    True

    References
    ----------
    Qu (2011), at second hand.
    """
    test = Qu(m, trim)
    series = one_series("x", x, test.shortest, "qu_test")
    statistic, p_value = test.of_series(series)
    if math.isnan(statistic):
        raise InputError("x has no power at the low frequencies, so qu_test has nothing to test")
    return Outcome("Qu", statistic, p_value, f"simulated, m = {test.frequencies(series.size)}")
