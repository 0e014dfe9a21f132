"""Tests of a law by the empirical distribution function, with Monte Carlo p-values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._noise.base import Law
from .._noise.empirical import Empirical
from .._noise.registry import law_family
from .monte_carlo import over_simulations
from .outcome import upper_p_value

TESTS = ("kolmogorov_smirnov", "kuiper", "cramer_von_mises", "anderson_darling")


def edf_statistics(x: np.ndarray, law: Law) -> np.ndarray:
    """D, V, W^2 and A^2."""
    n = x.size
    z, middles = np.clip(law._quick_cdf(np.sort(x)), 1e-15, 1 - 1e-15), (np.arange(n) + 0.5) / n
    gaps = middles - z
    above, below = gaps.max() + 0.5 / n, 0.5 / n - gaps.min()
    anderson = -n - 2 * (middles * np.log(z) + (1 - middles) * np.log1p(-z)).sum()
    return np.array(
        [max(above, below), above + below, (gaps * gaps).sum() + 1 / (12 * n), anderson]
    )


@public
@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    """The law that was tested, and each test's statistic and p-value by its name."""

    law: Law
    statistics: dict[str, float]
    p_values: dict[str, float]

    def __repr__(self) -> str:
        lines = (
            f"  {name:<19}{self.statistics[name]:>9.4f}  p = {self.p_values[name]:.3g}"
            for name in TESTS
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
    """The Kolmogorov-Smirnov, Kuiper, Cramér-von Mises and Anderson-Darling tests.

    A family is fitted to x, and again to each simulated sample. A law with its parameters is
    tested as it is. `sample_size` shortens the simulated samples, which saves time for a long x:
    the statistics' distributions hardly depend on n.
    """
    kind = type(law) if isinstance(law, Law) else law_family(law)
    family = None if isinstance(law, Law) else kind
    if kind is Empirical or not kind._independent:
        raise InputError(
            f"these tests need a continuous law of independent values, not {kind.name}"
        )
    values = one_series("x", x, 10, "goodness_of_fit")
    tested: Any = family.fit(values) if family else law
    size = (
        values.size
        if sample_size is None
        else min(values.size, checks.integer("sample_size", sample_size, 100))
    )

    def refitted(sample: np.ndarray) -> np.ndarray:
        try:
            return edf_statistics(sample, family._fit(sample) if family else tested)
        except InputError:  # a sample that fits no law of the family says nothing
            return np.full(len(TESTS), math.nan)

    observed = edf_statistics(values, tested)
    simulated = over_simulations(
        tested, size, replicates, lambda rows: [*map(refitted, rows)], rng, threads
    )
    simulated[:, :2] *= math.sqrt(size / values.size)
    p_values = map(upper_p_value, observed, simulated.T)
    return GoodnessOfFit(
        tested,
        dict(zip(TESTS, observed.tolist(), strict=True)),
        dict(zip(TESTS, p_values, strict=True)),
    )
