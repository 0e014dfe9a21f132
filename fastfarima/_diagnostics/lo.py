"""Lo's modified R/S test."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.public import public
from .._core.seeds import Rng
from .._noise.base import Law
from .._noise.registry import law_family
from .._processes.base import Traits
from ..kernels.rescaled_range import modified_rescaled_range
from .correlation import autocorrelations
from .monte_carlo import over_simulations, replicate_count
from .noise_choice import quick_law
from .outcome import Outcome, two_sided_p_value
from .series_test import Scores, SeriesTest, row_by_row

_NAME = "Lo's modified R/S"
_SHORTEST = 32
_ASYMPTOTIC_REGION = 0.809, 1.862


def _rule_of_thumb(rows: np.ndarray) -> np.ndarray:
    """Lo's lag for each row, from its lag-one correlation."""
    n = rows.shape[1]
    r = autocorrelations(rows, 1)[:, 0]
    lags = (1.5 * n) ** (1 / 3) * abs(2 * r / (1 - r * r)) ** (2 / 3)
    return np.minimum(lags, n // 4).astype(int)


def lo_statistics(rows: np.ndarray, lag: int) -> np.ndarray:
    out = np.empty((len(rows), 1))
    modified_rescaled_range(rows, rows.mean(axis=1), np.array([lag]), out)
    return out[:, 0]


def _asymptotic_p_values(statistics: np.ndarray) -> np.ndarray:
    """Two-sided, from the range of a Brownian bridge."""
    squares = np.outer(np.maximum(statistics, 0.1), np.arange(1, 60)) ** 2
    below = np.clip(1 + 2 * ((1 - 4 * squares) * np.exp(-2 * squares)).sum(axis=1), 0, 1)
    return 2 * np.minimum(below, 1 - below)


def _null_law(noise: str | type[Law] | Law, series: np.ndarray) -> Law:
    if isinstance(noise, Law):
        return noise
    return quick_law(series) if noise == "auto" else law_family(noise).fit(series)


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
    series = one_series("x", x, _SHORTEST, "lo_test")
    series /= abs(series).max()
    if lag is None:
        lag = int(_rule_of_thumb(series[None])[0])
    lag = checks.integer("lag", lag, 0, series.size - 2)
    statistic = functools.partial(lo_statistics, lag=lag)
    observed = statistic(series[None])
    if noise == "asymptotic":
        p_value = _asymptotic_p_values(observed).item()
        return LoTest(_NAME, observed.item(), p_value, "asymptotic", lag, *_ASYMPTOTIC_REGION)
    law = _null_law(noise, series)
    simulated = over_simulations(law, series.size, replicates, statistic, rng, threads)
    lower, upper = np.nanquantile(simulated, [0.025, 0.975]).tolist()
    p_value = two_sided_p_value(observed.item(), simulated)
    return LoTest(_NAME, observed.item(), p_value, f"simulated, {law.name}", lag, lower, upper)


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
        return max(_SHORTEST, (self.lag or 0) + 2)

    def null_holds(self, process: Traits) -> bool:
        return process.d == 0 and process.steady_mean

    def scores_at(self, n: int) -> Scores:
        if self.noise == "asymptotic":
            return self._asymptotic_scores
        options: dict[str, Any] = {"noise": self.noise, "replicates": self.replicates}
        return row_by_row(lambda row: lo_test(row, self.lag, threads=1, **options))

    def _asymptotic_scores(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lags = _rule_of_thumb(rows) if self.lag is None else np.full(len(rows), self.lag)
        statistics = np.empty(len(rows))
        for lag in np.unique(lags):
            statistics[lags == lag] = lo_statistics(rows[lags == lag], lag)
        return statistics, _asymptotic_p_values(statistics)
