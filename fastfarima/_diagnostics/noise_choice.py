"""Which law the residuals follow."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng, generator_from
from .._noise.base import Law
from .._noise.empirical import Empirical
from .._noise.normal import Normal
from .._noise.registry import law_family
from .coarseness import is_coarse
from .goodness import TESTS, GoodnessOfFit, edf_statistics, goodness_of_fit
from .normality import fourth_moment_settles, jarque_bera, jarque_bera_statistic
from .outcome import Outcome

_LAWS = ("normal", "stable", "student_t", "nig", "tempered_stable")
_LEVEL = 0.05
# Of A^2: about the 1% point for a fitted law, and the 0.1% point even for a law known beforehand.
_PLAUSIBLE, _HOPELESS = 1.0, 6.0


def _fits(x: np.ndarray, laws: Sequence[Any]) -> Iterator[tuple[Law, np.ndarray]]:
    for family in [law_family(law) for law in laws]:
        with contextlib.suppress(InputError):  # such as a positive law on negative data
            law = family.fit(x)
            yield law, edf_statistics(x, law)


def looks_stable(x: np.ndarray) -> bool:
    """Algorithm 3.1 from fixed critical values, for a sample that is not normal."""
    if fourth_moment_settles(x):
        return False
    return any(statistics[-1] < _PLAUSIBLE for _, statistics in _fits(x, ["stable"]))


def quick_law(x: np.ndarray, observed: np.ndarray | None = None) -> Law:
    """The choice of `choose_noise` from fixed critical values, with no simulation."""
    if is_coarse(x if observed is None else observed):
        return Empirical(x)
    if jarque_bera_statistic(x) < -2 * math.log(0.01):
        return Normal._fit(x)
    plausible = (law for law, statistics in _fits(x, _LAWS[1:4]) if statistics[-1] < _PLAUSIBLE)
    return next(plausible, None) or Empirical(x)


@public
@dataclass(frozen=True, repr=False)
class NoiseChoice:
    """The chosen law, and the tests of each law that was tried."""

    law: Law
    tried: list[GoodnessOfFit]

    def __repr__(self) -> str:
        return "\n".join([f"chosen: {self.law!r}", *map(repr, self.tried)])


@public
def choose_noise(
    x: Any,
    laws: Sequence[str | type[Law]] = _LAWS,
    *,
    replicates: int = 199,
    rng: Rng = 0,
    threads: int | None = None,
) -> NoiseChoice:
    """The first of `laws` that the Anderson-Darling test accepts at 5%, or else x's own
    distribution.

    The normal law must also have a fourth moment that settles. A law with A^2 above 6 is rejected
    without simulation, and its p-values are NaN.
    """
    values, generator = one_series("x", x, 10, "choose_noise"), generator_from(rng)
    tried = []
    for law, statistics in _fits(values, checks.listed(laws)):
        if statistics[-1] > _HOPELESS:
            tried.append(
                GoodnessOfFit(
                    law,
                    dict(zip(TESTS, statistics.tolist(), strict=True)),
                    dict.fromkeys(TESTS, math.nan),
                )
            )
            continue
        tried.append(
            goodness_of_fit(
                values,
                type(law),
                replicates=replicates,
                sample_size=1600,
                rng=generator,
                threads=threads,
            )
        )
        if tried[-1].p_values[TESTS[-1]] > _LEVEL and (
            not isinstance(law, Normal) or fourth_moment_settles(values)
        ):
            return NoiseChoice(tried[-1].law, tried)
    return NoiseChoice(Empirical(values), tried)


@public
@dataclass(frozen=True)
class Recognition:
    """`conclusion` is "normal", "stable" or "neither". A test that was not needed is None."""

    conclusion: str
    law: Law | None
    fourth_moment_settles: bool
    jarque_bera: Outcome | None
    stable_test: GoodnessOfFit | None


@public
def recognize_stable(
    x: Any, *, replicates: int = 999, rng: Rng = 0, threads: int | None = None
) -> Recognition:
    """Tell a stable law with alpha near 2 from the normal (Burnecki 2012, Algorithm 3.1)."""
    values = one_series("x", x, 10, "recognize_stable")
    options: Any = {"replicates": replicates, "rng": generator_from(rng), "threads": threads}
    settles = fourth_moment_settles(values)
    normality = jarque_bera(values, **options) if settles else None
    if normality and normality.p_value > _LEVEL:
        return Recognition("normal", Normal._fit(values), settles, normality, None)
    test = goodness_of_fit(values, "stable", **options)
    conclusion, law = (
        ("stable", test.law) if test.p_values[TESTS[-1]] > _LEVEL else ("neither", None)
    )
    return Recognition(conclusion, law, settles, normality, test)
