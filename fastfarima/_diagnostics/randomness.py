"""Tests that a series is independent noise (Brockwell and Davis 2002; Lo 1991)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.public import public
from .._core.seeds import Rng
from .._noise.base import Law
from .._noise.registry import law_family
from ..kernels.rescaled_range import modified_rescaled_range
from .correlation import autocorrelations
from .monte_carlo import over_shuffles, over_simulations
from .noise_choice import quick_law
from .normality import skewness_and_kurtosis
from .outcome import Outcome, two_sided_p_value, upper_p_value

_LIGHT_KURTOSIS = 5.0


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
    """n (n + 2) times the sum of autocorrelation^2 / (n - lag), of x or of its squared deviations.

    The p-value is chi-squared with max_lag - `fitted` degrees of freedom. That fails for heavy
    tails and for squares, which get 999 shuffles instead. `replicates` sets the number of shuffles;
    0 forces the chi-squared law.
    """
    from scipy.special import chdtrc

    lags = checks.integer("max_lag", max_lag)
    values, freedom = (
        one_series("x", x, lags + 2, "ljung_box"),
        lags - checks.integer("fitted", fitted, 0, lags - 1),
    )
    if checks.flag("squared", squared):
        values = one_series(
            "the square of x", ((values - values.mean()) / np.ptp(values)) ** 2, 1, ""
        )
    n, name = values.size, "Ljung-Box" + " on squares" * squared

    def statistic(rows: np.ndarray) -> np.ndarray:
        return (
            n
            * (n + 2)
            * (autocorrelations(rows, lags) ** 2 / (n - np.arange(1, lags + 1))).sum(axis=1)
        )

    observed = float(statistic(values[None])[0])
    if replicates is None:
        replicates = 999 if squared or skewness_and_kurtosis(values)[1] > _LIGHT_KURTOSIS else 0
    if replicates == 0:
        return Outcome(name, observed, float(chdtrc(freedom, observed)), "chi-squared")
    return Outcome(
        name,
        observed,
        upper_p_value(observed, over_shuffles(values, replicates, statistic, rng, threads)),
        "shuffled",
    )


def _ranks(x: Any, user: str) -> np.ndarray:
    """Ties are broken in a fixed random order, which keeps the tests' levels on rounded data."""
    values = one_series("x", x, 10, user)
    return np.argsort(np.lexsort((np.random.default_rng(0).random(values.size), values)))


def _normal_test(name: str, count: float, mean: float, variance: float) -> Outcome:
    return Outcome(
        name, float(count), math.erfc(abs(count - mean) / math.sqrt(2 * variance)), "normal"
    )


@public
def turning_point_test(x: Any) -> Outcome:
    """The number of local peaks and troughs."""
    rises = np.diff(_ranks(x, "turning_point_test")) > 0
    n = rises.size + 1
    return _normal_test(
        "turning points", (rises[1:] != rises[:-1]).sum(), 2 * (n - 2) / 3, (16 * n - 29) / 90
    )


@public
def difference_sign_test(x: Any) -> Outcome:
    """The number of rises."""
    rises = np.diff(_ranks(x, "difference_sign_test")) > 0
    return _normal_test("difference signs", int(rises.sum()), rises.size / 2, (rises.size + 2) / 12)


@public
def rank_test(x: Any) -> Outcome:
    """The number of pairs in which the later value is larger; it detects a trend."""
    from scipy.stats import kendalltau

    n = (ranks := _ranks(x, "rank_test")).size
    half = n * (n - 1) / 4
    return _normal_test(
        "ranks",
        round(half * (1 + kendalltau(np.arange(n), ranks).statistic)),
        half,
        half * (2 * n + 5) / 18,
    )


@public
@dataclass(frozen=True, repr=False)
class LoTest(Outcome):
    """`lower` and `upper` bound the 95% acceptance region."""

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
    """Lo's modified R/S test of no long memory. The default lag is his rule from the lag-one
    correlation.

    The bounds are simulated from independent draws of `noise`, which is fitted to x unless it is a
    law with its parameters. `noise="asymptotic"` gives Lo's own region, for a finite variance.
    """
    values = one_series("x", x, 32, "lo_test")
    n, values = values.size, values / abs(values).max()
    if lag is None:
        r = float(autocorrelations(values[None], 1)[0, 0])
        lag = min(n // 4, int((1.5 * n) ** (1 / 3) * abs(2 * r / (1 - r * r)) ** (2 / 3)))
    lag = checks.integer("lag", lag, 0, n - 2)

    def statistic(rows: np.ndarray) -> np.ndarray:
        modified_rescaled_range(
            rows, rows.mean(axis=1), np.array([lag]), out := np.empty((len(rows), 1))
        )
        return out[:, 0]

    observed, name = float(statistic(values[None])[0]), "Lo's modified R/S"
    if noise == "asymptotic":
        squares = (np.arange(1, 200) * max(observed, 0.1)) ** 2
        below = float(np.clip(1 + 2 * ((1 - 4 * squares) * np.exp(-2 * squares)).sum(), 0, 1))
        return LoTest(name, observed, 2 * min(below, 1 - below), "asymptotic", lag, 0.809, 1.862)
    law = (
        noise
        if isinstance(noise, Law)
        else quick_law(values)
        if noise == "auto"
        else law_family(noise).fit(values)
    )
    simulated = over_simulations(law, n, replicates, statistic, rng, threads)
    lower, upper = np.nanquantile(simulated, [0.025, 0.975]).tolist()
    return LoTest(
        name,
        observed,
        two_sided_p_value(observed, simulated),
        f"simulated, {law.name}",
        lag,
        lower,
        upper,
    )
