"""Tests of a law: by the empirical distribution function, and of normality by the moments."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._data.arrays import at_unit_size, one_sample, one_series
from .._noise.base import Law, law_family
from .._noise.classical import Normal
from .._noise.stable import Stable
from .._noise.user import Empirical
from .._processes.base import Traits
from .base import (
    OVERSHOOT,
    Outcome,
    Scores,
    SeriesTest,
    over_simulations,
    replicate_count,
    upper_p_value,
    upper_p_values,
)

# The empirical distribution function, with Monte Carlo p-values


EDF_TESTS = ("kolmogorov_smirnov", "kuiper", "cramer_von_mises", "anderson_darling")
_LONGEST_ROUGH_FIT = 2000  # of a stable law by regression


@public
@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    """Four tests of one law, as `goodness_of_fit` returns them.

    Attributes
    ----------
    law : Law
        The law that was tested.
    statistics, p_values : dict
        By "kolmogorov_smirnov", "kuiper", "cramer_von_mises" and "anderson_darling".

    Examples
    --------
    >>> test = ff.goodness_of_fit(ff.Exponential().sample(200, rng=1), "normal", replicates=99)
    >>> test.law.name, test.p_values["kuiper"]
    ('normal', 0.01)
    """

    law: Law
    statistics: dict[str, float]
    p_values: dict[str, float]

    def __repr__(self) -> str:
        lines = (
            f"  {name:<19}{self.statistics[name]:>9.4f}  p = {self.p_values[name]:.3g}"
            for name in EDF_TESTS
        )
        return "\n".join([repr(self.law), *lines])


@public
def goodness_of_fit(
    x: Any,
    law: str | type[Law] | Law = "stable",
    *,
    replicates: int = 999,
    sample_size: int | None = None,
    rng: Rng = 0,
    threads: int | None = None,
) -> GoodnessOfFit:
    """Test a law by the Kolmogorov-Smirnov, Kuiper, Cramér-von Mises and Anderson-Darling tests.

    Parameters
    ----------
    x : array_like
        At least 10 independent values.
    law : str, a class of Law, or Law
        A family is fitted to x, and again to each simulated sample. A law with its parameters is
        tested as it is.
    replicates : int
        How many samples are simulated.
    sample_size : int, optional
        Shortens the simulated samples, to no less than 100. That saves time for a long x, and the
        statistics' distributions hardly depend on n.
    rng : int, SeedSequence, Generator or None
        The seed of the samples.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    GoodnessOfFit

    Examples
    --------
    >>> x = ff.Stable(1.5).sample(300, rng=1)
    >>> ff.goodness_of_fit(x, "normal", replicates=99).p_values["anderson_darling"]
    0.01

    References
    ----------
    Burnecki (2012), section 5.2.
    """
    is_known = isinstance(law, Law)
    family = type(law) if isinstance(law, Law) else law_family(law)
    if family is Empirical or not family._independent:
        raise InputError(
            f"these tests need a continuous law of independent values, not {family.name}"
        )
    sample = one_sample("x", x, 10, "goodness_of_fit")
    tested = law if isinstance(law, Law) else family.fit(sample)
    size = sample.size
    if sample_size is not None:
        size = min(size, checks.integer("sample_size", sample_size, 100))

    def statistics(row: np.ndarray) -> np.ndarray:
        try:
            return edf_statistics(row, tested if is_known else family._fit(row))
        except InputError:  # a sample that fits no law of the family says nothing
            return np.full(len(EDF_TESTS), math.nan)

    null = tested if is_known else _null_law(sample, tested)
    simulated = over_simulations(
        null, size, replicates, lambda rows: [*map(statistics, rows)], rng, threads
    )
    simulated[:, :2] *= math.sqrt(size / sample.size)
    observed = edf_statistics(sample, tested)
    return named_tests(tested, observed, map(upper_p_value, observed, simulated.T))


def edf_statistics(x: np.ndarray, law: Law) -> np.ndarray:
    """D, V, W^2 and A^2."""
    n = x.size
    z = np.clip(law._quick_cdf(np.sort(x)), 1e-15, 1 - 1e-15)
    middles = (np.arange(n) + 0.5) / n
    gaps = middles - z
    above = gaps.max() + 0.5 / n
    below = 0.5 / n - gaps.min()
    cramer = (gaps * gaps).sum() + 1 / (12 * n)
    anderson = -n - 2 * (middles * np.log(z) + (1 - middles) * np.log1p(-z)).sum()
    return np.array([max(above, below), above + below, cramer, anderson])


def named_tests(law: Law, statistics: np.ndarray, p_values: Any) -> GoodnessOfFit:
    return GoodnessOfFit(
        law,
        dict(zip(EDF_TESTS, statistics.tolist(), strict=True)),
        dict(zip(EDF_TESTS, p_values, strict=True)),
    )


def _null_law(sample: np.ndarray, fitted: Law) -> Law:
    """What is simulated for a family.

    A stable fit by regression that errs raises the statistics and their simulated values alike,
    so the tests would reject too seldom. The likelihood's error is independent of the statistics.
    """
    if isinstance(fitted, Stable) and sample.size <= _LONGEST_ROUGH_FIT:
        return Stable._fit(sample, "mle")
    return fitted


# The same tests from their large-sample law, for families that are slow to fit again.
#
# The empirical distribution function's error is a Brownian bridge, less the part that an efficient
# fit of the parameters takes away (Durbin 1973).


_CELLS = 128
_REPLICATES = 999
_STEP = 1e-3


def _perturbed_laws(law: Law) -> list[Law]:
    """With each parameter changed a little, in a direction that its range allows."""
    laws = []
    for field in dataclasses.fields(law):  # type: ignore[arg-type]
        value = getattr(law, field.name)
        if not isinstance(value, float):
            continue
        size = law._bulk[1] if field.name == "loc" else abs(value) or 1.0
        for step in (_STEP * size, -_STEP * size):
            with contextlib.suppress(InputError):
                laws.append(dataclasses.replace(law, **{field.name: value + step}))  # type: ignore[type-var]
                break
    return laws


def limit_goodness_of_fit(
    sample: np.ndarray, fitted: Law, generator: np.random.Generator
) -> GoodnessOfFit:
    shares = np.sin(np.linspace(0, np.pi / 2, _CELLS + 1)[1:-1]) ** 2  # finer in the tails
    edges = np.unique(np.quantile(sample, shares))
    below = np.clip(fitted._quick_cdf(edges), 1e-12, 1 - 1e-12)
    roots = np.sqrt(np.diff(below, prepend=0.0, append=1.0).clip(1e-15))
    scores = [
        np.diff(moved._quick_cdf(edges) - below, prepend=0.0, append=0.0) / roots
        for moved in _perturbed_laws(fitted)
    ]
    taken = np.linalg.qr(np.column_stack([roots, *scores]))[0]
    cells = generator.standard_normal((_REPLICATES, roots.size))
    bridges = ((cells - cells @ taken @ taken.T) * roots).cumsum(axis=1)[:, :-1]

    widths = (roots[1:] ** 2 + roots[:-1] ** 2) / 2
    slack = OVERSHOOT * np.sqrt(widths)
    highest = (bridges + slack).max(axis=1) / np.sqrt(sample.size)
    lowest = (slack - bridges).max(axis=1) / np.sqrt(sample.size)
    simulated = [
        np.maximum(highest, lowest),
        highest + lowest,
        bridges**2 @ widths,
        bridges**2 @ (widths / (below * (1 - below))),
    ]
    observed = edf_statistics(sample, fitted)
    return named_tests(fitted, observed, map(upper_p_value, observed, simulated))


# Tests of normality from the third and fourth moments


_SHORTEST = 8
_LONGEST_SIMULATED = 5000  # beyond it, the chi-squared limit is good


def skewness_and_kurtosis(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centred = at_unit_size(rows)
    squares = centred * centred
    variance = squares.mean(axis=-1)
    skewness = (squares * centred).mean(axis=-1) / variance**1.5
    kurtosis = (squares * squares).mean(axis=-1) / variance**2
    return skewness, kurtosis


def jarque_bera_statistic(rows: np.ndarray) -> np.ndarray:
    skewness, kurtosis = skewness_and_kurtosis(rows)
    return rows.shape[-1] / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)


def looks_normal(x: np.ndarray) -> bool:
    """Jarque and Bera's test at 1%, by its chi-squared limit."""
    return bool(jarque_bera_statistic(x) < -2 * math.log(0.01))


@public
def jarque_bera(
    x: Any, *, replicates: int = 999, rng: Rng = 0, threads: int | None = None
) -> Outcome:
    """Test for normality by n/6 (skewness^2 + (kurtosis - 3)^2 / 4).

    Parameters
    ----------
    x : array_like
        At least 8 independent values.
    replicates : int
        How many normal samples give the p-value. Past n = 5000 it is chi-squared instead.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    Outcome

    Examples
    --------
    >>> ff.jarque_bera(ff.Exponential().sample(200, rng=1)).p_value
    0.001

    References
    ----------
    Jarque and Bera (1980), as given by Burnecki (2012).
    """
    sample = one_sample("x", x, _SHORTEST, "jarque_bera")
    statistic = float(jarque_bera_statistic(sample))
    if sample.size > _LONGEST_SIMULATED:
        return Outcome("Jarque-Bera", statistic, math.exp(-statistic / 2), "chi-squared")
    simulated = over_simulations(
        Normal(), sample.size, replicates, jarque_bera_statistic, rng, threads
    )
    return Outcome("Jarque-Bera", statistic, upper_p_value(statistic, simulated), "simulated")


@dataclass(frozen=True)
class JarqueBera(SeriesTest):
    """The test of normality by skewness and kurtosis (Jarque and Bera 1980).

    All series of one length share `replicates` (9999) simulated normal samples. Past n = 5000 the
    p-value is chi-squared.
    """

    name = "jarque_bera"
    replicates: int = 9999

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, replicates=replicate_count(self.replicates))

    @property
    def shortest(self) -> int:
        return _SHORTEST

    def null_holds(self, process: Traits) -> bool:
        return process.gaussian and process.independent

    def scores_at(self, n: int) -> Scores:
        null = None
        if n <= _LONGEST_SIMULATED:
            simulated = over_simulations(Normal(), n, self.replicates, jarque_bera_statistic, 0, 1)
            null = np.sort(simulated)

        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            statistics = jarque_bera_statistic(rows)
            if null is None:
                return statistics, np.exp(-statistics / 2)
            return statistics, upper_p_values(statistics, null)

        return scores


@public
def cumulative_fourth_moment(x: Any) -> np.ndarray:
    """The mean of (x - mean)^4 over the first k values, which settles if that moment is finite.

    Parameters
    ----------
    x : array_like
        One sample.

    Returns
    -------
    ndarray
        One value for each k from 1 to n.

    Examples
    --------
    >>> ff.cumulative_fourth_moment([-1.0, 1.0, -2.0, 2.0])
    array([1. , 1. , 6. , 8.5])

    References
    ----------
    Burnecki (2012), Algorithm 3.1.
    """
    sample = one_series("x", x, 2, "cumulative_fourth_moment")
    return np.cumsum((sample - sample.mean()) ** 4) / np.arange(1, sample.size + 1)


def fourth_moment_settles(sample: np.ndarray) -> bool:
    """It makes no jump larger than 199 normal samples in 200 stay under."""
    from scipy.special import ndtri

    centred = at_unit_size(sample)
    return bool(abs(centred).max() < -ndtri(0.0025 / sample.size) * centred.std())
