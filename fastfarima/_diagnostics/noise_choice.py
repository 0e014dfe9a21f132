"""Which law the residuals follow, and telling a stable law with alpha near 2 from the normal."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng, generator_from
from .._data.arrays import one_sample
from .._noise.base import Law, law_family
from .._noise.classical import Normal
from .._noise.stable import Stable
from .._noise.user import Empirical
from .base import Outcome
from .goodness import (
    EDF_TESTS,
    GoodnessOfFit,
    edf_statistics,
    fourth_moment_settles,
    goodness_of_fit,
    jarque_bera,
    limit_goodness_of_fit,
    looks_normal,
    named_tests,
)

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = 0.05


# Stable or normal: Algorithm 3.1 of Burnecki (2012)


@public
@dataclass(frozen=True)
class Recognition:
    """What `recognize_stable` found.

    Attributes
    ----------
    conclusion : {"normal", "stable", "neither"}
    law : Law or None
        The fitted law, if one was accepted.
    fourth_moment_settles : bool
        Whether the cumulative fourth moment makes no jump too large for a normal sample.
    jarque_bera : Outcome or None
    stable_test : GoodnessOfFit or None
        A test that was not needed is None.

    Examples
    --------
    >>> ff.recognize_stable(ff.Normal().sample(500, rng=1), replicates=99).stable_test is None
    True
    """

    conclusion: str
    law: Law | None
    fourth_moment_settles: bool
    jarque_bera: Outcome | None
    stable_test: GoodnessOfFit | None


@public
def recognize_stable(
    x: Any, *, replicates: int = 999, rng: Rng = 0, threads: int | None = None
) -> Recognition:
    """Tell a stable law with alpha near 2 from the normal law.

    A sample is normal if its fourth moment settles and the Jarque-Bera test accepts it at 5%.
    Otherwise it is stable if the Anderson-Darling test accepts that.

    Parameters
    ----------
    x : array_like
        At least 10 independent values.
    replicates : int
        How many samples each test simulates.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    Recognition

    Examples
    --------
    >>> ff.recognize_stable(ff.Stable(1.8).sample(1000, rng=1), replicates=39).conclusion
    'stable'

    References
    ----------
    Burnecki (2012), Algorithm 3.1.
    """
    sample = one_sample("x", x, 10, "recognize_stable")
    simulation: Any = {"replicates": replicates, "rng": generator_from(rng), "threads": threads}
    return _recognition(sample, lambda: goodness_of_fit(sample, "stable", **simulation), simulation)


def _recognition(
    sample: np.ndarray, test_stable: Callable[[], GoodnessOfFit], simulation: dict[str, Any]
) -> Recognition:
    settles = fourth_moment_settles(sample)
    normality = jarque_bera(sample, **simulation) if settles else None
    if normality and normality.p_value > _LEVEL:
        return Recognition("normal", Normal._fit(sample), settles, normality, None)
    test = test_stable()
    if _is_accepted(test):
        return Recognition("stable", test.law, settles, normality, test)
    return Recognition("neither", None, settles, normality, test)


def _is_accepted(test: GoodnessOfFit) -> bool:
    return test.p_values["anderson_darling"] > _LEVEL


# The choice among several laws


_LAWS = ("normal", "stable", "student_t", "nig", "tempered_stable")

# Of A^2: about the 1% point for a fitted law, and the 0.1% point even for a law known beforehand.
_PLAUSIBLE = 1.0
_HOPELESS = 6.0
_FAR_FROM_NORMAL = 0.01  # an Anderson-Darling p-value that overrules the moments
_MOST_TIED = 0.05  # the chance that two values are equal; about 0.056 on a grid of a fifth of an SD


@public
@dataclass(frozen=True, repr=False)
class NoiseChoice:
    """The law that `choose_noise` chose, and why.

    Attributes
    ----------
    law : Law
    tried : list of GoodnessOfFit
        The tests of each law that was tried, in turn.

    Examples
    --------
    >>> choice = ff.choose_noise(ff.Normal().sample(200, rng=1), ["normal"], replicates=39)
    >>> choice.law.name, len(choice.tried)
    ('normal', 1)
    """

    law: Law
    tried: list[GoodnessOfFit]

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each law: whether all four tests, some or none accept it at 5%, and their
        p-values."""
        import pandas as pd

        rows = [[test.law.name, _result(test), *test.p_values.values()] for test in self.tried]
        return pd.DataFrame(rows, columns=["law", "result", *EDF_TESTS])

    def __repr__(self) -> str:
        return "\n".join([f"chosen: {self.law!r}", *map(repr, self.tried)])


@public
def choose_noise(
    x: Any,
    laws: Sequence[str | type[Law]] = _LAWS,
    *,
    every: bool = False,
    replicates: int = 199,
    rng: Rng = 0,
    threads: int | None = None,
) -> NoiseChoice:
    """Choose the first law that the Anderson-Darling test accepts at 5%, or else x's own.

    The normal law must also have a fourth moment that settles.

    Parameters
    ----------
    x : array_like
        At least 10 independent values, such as a model's residuals.
    laws : list of str or of classes of Law
        The families, in the order of preference. One that cannot be fitted to x is passed over.
    every : bool
        Put every law to every test. Otherwise the search stops at the chosen law, and a law with
        A^2 above 6 is rejected without simulation, with p-values of NaN.
    replicates : int
        How many samples are simulated and fitted for each law.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    NoiseChoice

    Examples
    --------
    >>> x = ff.Exponential().sample(300, rng=1)
    >>> ff.choose_noise(x, ["exponential", "normal"], every=True).table.iloc[:, :2]
               law    result
    0  exponential  accepted
    1       normal  rejected

    References
    ----------
    Burnecki (2012), Tables 6.6 and 6.8.
    """
    sample = one_sample("x", x, 10, "choose_noise")
    every = checks.flag("every", every)
    simulation: Any = {"replicates": replicates, "rng": generator_from(rng), "threads": threads}
    tried = []
    accepted = []
    for law, statistics in _fitted_laws(sample, checks.listed(laws)):
        if statistics[-1] > _HOPELESS and not every:
            tried.append(_unsimulated(law, statistics))
            continue
        test = goodness_of_fit(sample, type(law), sample_size=1600, **simulation)
        tried.append(test)
        if _is_accepted(test) and (not isinstance(law, Normal) or fourth_moment_settles(sample)):
            accepted.append(test.law)
            if not every:
                break
    return NoiseChoice(accepted[0] if accepted else Empirical(sample), tried)


def identify_noise(
    sample: np.ndarray, observed: np.ndarray, simulation: dict[str, Any]
) -> tuple[NoiseChoice, Recognition | None]:
    """Normal or stable by Algorithm 3.1; failing both, the other laws by their large-sample tests.

    The sample is the residuals of `observed`. If that is coarse, no law is tried.
    """
    if is_coarse(observed):
        return NoiseChoice(Empirical(sample), []), None

    def test(law: Law) -> GoodnessOfFit:
        statistics = edf_statistics(sample, law)
        if statistics[-1] > _HOPELESS:
            return _unsimulated(law, statistics)
        if law.name in _LAWS[:2]:
            return goodness_of_fit(sample, type(law), sample_size=1000, **simulation)
        return limit_goodness_of_fit(sample, law, simulation["rng"])

    tried = [test(Normal._fit(sample))]
    try:
        found = _recognition(sample, lambda: test(Stable.fit(sample)), simulation)
    except InputError:  # no stable law can be fitted
        return NoiseChoice(Empirical(sample), tried), None
    if found.stable_test:
        tried.append(found.stable_test)
    if found.conclusion == "stable":
        return NoiseChoice(tried[-1].law, tried), found
    if found.conclusion == "normal" and tried[0].p_values["anderson_darling"] > _FAR_FROM_NORMAL:
        return NoiseChoice(tried[0].law, tried), found
    for law, _ in _fitted_laws(sample, _LAWS[2:]):
        tried.append(test(law))
        if _is_accepted(tried[-1]):
            return NoiseChoice(law, tried), found
    return NoiseChoice(Empirical(sample), tried), found


def quick_law(x: np.ndarray, observed: np.ndarray | None = None) -> Law:
    """The choice of `choose_noise` from fixed critical values, with no simulation."""
    if is_coarse(x if observed is None else observed):
        return Empirical(x)
    if looks_normal(x):
        return Normal._fit(x)
    plausible = (
        law for law, statistics in _fitted_laws(x, _LAWS[1:4]) if statistics[-1] < _PLAUSIBLE
    )
    return next(plausible, None) or Empirical(x)


def looks_stable(x: np.ndarray) -> bool:
    """Algorithm 3.1 from fixed critical values, for a sample that is not normal."""
    if fourth_moment_settles(x):
        return False
    return any(statistics[-1] < _PLAUSIBLE for _, statistics in _fitted_laws(x, ["stable"]))


def is_coarse(observed: np.ndarray) -> bool:
    """Whether the observed values repeat so much that a model's residuals form clusters.

    A filter smears the clusters a little, which hides the ties but gives no continuous law.
    """
    counts = np.unique(observed, return_counts=True)[1]
    n = observed.size
    return bool((counts * (counts - 1)).sum() > _MOST_TIED * n * (n - 1))


def _fitted_laws(x: np.ndarray, laws: Sequence[Any]) -> Iterator[tuple[Law, np.ndarray]]:
    for family in [law_family(law) for law in laws]:
        with contextlib.suppress(InputError):  # such as a positive law on negative data
            law = family.fit(x)
            yield law, edf_statistics(x, law)


def _unsimulated(law: Law, statistics: np.ndarray) -> GoodnessOfFit:
    return named_tests(law, statistics, [math.nan] * len(EDF_TESTS))


def _result(test: GoodnessOfFit) -> str:
    accepted = [p_value > _LEVEL for p_value in test.p_values.values()]
    if all(accepted):
        return "accepted"
    return "mixed" if any(accepted) else "rejected"
