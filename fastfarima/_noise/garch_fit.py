"""The likelihood of GARCH(1, 1) noise, and its maximum."""

import contextlib
import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import InputError
from .._core.extras import require
from .._core.units import root_mean_square
from ..kernels import other_draws, recurrences

if TYPE_CHECKING:
    from .garch import GARCH

MOST_PERSISTENT = 0.9999
_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)  # those of the arch package
_PERSISTENCES = 0.2, 0.5, 0.8, 0.9, 0.96, 0.99, 0.999
_ALPHA_SHARES = 0.0, 0.02, 0.07, 0.2, 0.5, 1.0
_LEVELS = 0.1, 1.0, 4.0  # of the long-run variance, over the sample's
_DEGREES = 3.0, 5.0, 8.0, 30.0, 400.0
_VANISHING = 1e-3
_WORTH_A_CLIMB = 12.0  # of log-likelihood, below the best maximum so far


def first_variance(law: "GARCH", x: np.ndarray, known: bool = False) -> float:
    """That of x[0]: the law's own if it is known, and else from the first values, as in the fit."""
    if known:
        return law.variance
    weights = _BACKCAST_WEIGHTS[: x.size]
    backcast = np.average(x[: weights.size] ** 2, weights=weights)
    return law.omega + (law.alpha + law.beta) * float(backcast)


def variances(law: "GARCH", x: np.ndarray, first: float) -> np.ndarray:
    """The conditional variance at 0 .. n, each from the values before it."""
    pushes = np.append(first, law.omega + law.alpha * x**2)[None]
    out = np.empty_like(pushes)
    recurrences.rational_filter(np.ones(1), np.array([1.0, -law.beta]), pushes, out)
    return out[0]


def loglik(law: "GARCH", x: np.ndarray, first: float) -> float:
    conditional = variances(law, x, first)[:-1]
    squares = x**2 / conditional
    if law.df is None:
        densities = -(math.log(math.tau) + squares) / 2
    else:
        df = law.df
        norm = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * (df - 2)) / 2
        densities = norm - (df + 1) / 2 * np.log1p(squares / (df - 2))
    return float((densities - np.log(conditional) / 2).sum())


def driven_by(law: "GARCH", shocks: np.ndarray, first: float) -> np.ndarray:
    """The noise that each row of shocks gives, from this variance."""
    noise = np.array(shocks, order="C")
    other_draws.garch(noise, law.omega, law.alpha, law.beta, np.full(len(noise), first))
    return noise


def is_slow(law: "GARCH", n: int) -> bool:
    """Whether the variance still recalls its start well into a series of this length."""
    return (1 - law.alpha - law.beta) * n < 5


def boundary(law: "GARCH", x: np.ndarray) -> str | None:
    persistence = law.alpha + law.beta
    if persistence > MOST_PERSISTENT - 1e-6:
        return f"the GARCH persistence alpha + beta is held at its limit, {MOST_PERSISTENT}"
    if law.variance < _VANISHING * np.mean(x**2):
        return (
            f"the GARCH omega is held at its limit, 0, so with a persistence of {persistence:.4g} "
            "the variance dies away"
        )
    return None


def maximise(family: type["GARCH"], x: np.ndarray, student: bool) -> "GARCH":
    """By arch, from its own start and from the best point of a grid at each persistence."""
    unit = root_mean_square(x)
    if not 1e-140 < unit < 1e140:
        raise InputError(
            f"GARCH noise of size {unit:.3g} has a variance that no float can hold; "
            "rescale the series"
        )
    standard = x / unit
    model = require("arch", "garch").arch_model(
        standard, mean="Zero", dist="t" if student else "normal", rescale=False
    )

    def score(law: "GARCH") -> float:
        return loglik(law, standard, first_variance(law, standard))

    def climbed(start: "GARCH | None") -> "GARCH | None":
        values = None
        if start is not None:
            values = [start.omega, start.alpha, start.beta, start.df][: 3 + student]
        with warnings.catch_warnings(), contextlib.suppress(InputError):  # a search that ran off
            warnings.simplefilter("ignore")
            found = model.fit(disp="off", show_warning=False, starting_values=values)
            return _within_limits(family, *found.params)
        return None

    starts = sorted(_grid_starts(family, student, score), key=score, reverse=True)
    best = climbed(None) or starts[0]
    for start in starts:
        if score(start) > score(best) - _WORTH_A_CLIMB:
            rival = max(start, climbed(start) or start, key=score)
            if score(rival) > score(best) + 1e-4:
                best = rival
    return family(best.omega * unit**2, best.alpha, best.beta, best.df)


def _grid_starts(
    family: type["GARCH"], student: bool, score: Callable[["GARCH"], float]
) -> list["GARCH"]:
    """A constant variance, and the best node at each persistence."""

    def best_shape(law: "GARCH") -> "GARCH":
        if not student:
            return law
        return max((dataclasses.replace(law, df=df) for df in _DEGREES), key=score)

    constant = best_shape(family(1.0, 0.0, 0.0))
    starts = [constant]
    for total in _PERSISTENCES:
        levels = _LEVELS if total > 0.98 else [1.0]
        nodes = [
            family(level * (1 - total), share * total, (1 - share) * total, constant.df)
            for share, level in itertools.product(_ALPHA_SHARES, levels)
        ]
        starts.append(best_shape(max(nodes, key=score)))
    return starts


def _within_limits(
    family: type["GARCH"], omega: float, alpha: float, beta: float, df: float | None = None
) -> "GARCH":
    alpha = max(alpha, 0.0)
    beta = max(beta, 0.0)
    shrink = min(1.0, (MOST_PERSISTENT - 1e-12) / max(alpha + beta, 1e-12))
    return family(omega, alpha * shrink, beta * shrink, df)
