"""Telling a stable law with alpha near 2 from the normal law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import one_sample
from .._core.public import public
from .._core.seeds import Rng, generator_from
from .._noise.base import Law
from .._noise.normal import Normal
from .goodness import GoodnessOfFit, goodness_of_fit
from .normality import fourth_moment_settles, jarque_bera
from .outcome import Outcome

_LEVEL = 0.05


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


def recognition_of(
    sample: np.ndarray, test_stable: Callable[[], GoodnessOfFit], simulation: dict[str, Any]
) -> Recognition:
    settles = fourth_moment_settles(sample)
    normality = jarque_bera(sample, **simulation) if settles else None
    if normality and normality.p_value > _LEVEL:
        return Recognition("normal", Normal._fit(sample), settles, normality, None)
    test = test_stable()
    if test.p_values["anderson_darling"] > _LEVEL:
        return Recognition("stable", test.law, settles, normality, test)
    return Recognition("neither", None, settles, normality, test)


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
    return recognition_of(
        sample, lambda: goodness_of_fit(sample, "stable", **simulation), simulation
    )
