"""Checks of a fitted model: its residuals, its dynamics, and models of other orders."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..._compute.convolution import convolve
from ..._diagnostics.base import SHORTEST, Outcome
from ..._diagnostics.dynamics import PVariationTest, ShuffleTest, bmw2_test, p_variation_test
from ..._diagnostics.independence import (
    difference_sign_test,
    ljung_box,
    rank_test,
    turning_point_test,
)
from ..._diagnostics.memory_tests import lo_test
from ..._diagnostics.variance import variance_change_point
from ..._estimators.likelihood.gaussian import residuals as residuals_under
from ..._noise.classical import Normal
from ..._processes.arfima import rational_filter
from ..fit.arfima import fit_quietly
from ..fit.result import Fit
from .simulation import moderate_unit, rescaled_law

# Whether a model's residuals are independent noise.


Tested = TypeVar("Tested", bound=Outcome)

_FIRST_LOOK = 99
_CHEAP = 2_000_000  # simulated values
_REWEIGHTINGS = 12


@dataclass(frozen=True)
class Simulation:
    """The effort that the Monte Carlo tests of one analysis may take, and their shared stream."""

    replicates: int
    generator: np.random.Generator
    threads: int | None

    def options(self, most: int | None = None) -> dict[str, Any]:
        replicates = self.replicates if most is None else min(self.replicates, most)
        return {"replicates": replicates, "rng": self.generator, "threads": self.threads}

    def run(self, test: Callable[..., Tested], n: int) -> Tested:
        """A long series gets all the replicates only if a first look leaves a doubt."""
        if n * self.replicates > _CHEAP:
            outcome = test(**self.options(_FIRST_LOOK))
            if outcome.p_value > 0.05:
                return outcome
        return test(**self.options())


def _fitted_terms(fit: Fit) -> int:
    return fit._estimates.size - ("d" not in fit.stderr)


def _error_directions(fit: Fit, residuals: np.ndarray, unit: float) -> np.ndarray:
    """By row: how the residuals move when a parameter moves by two standard errors."""
    model = fit.model
    moves = {"d": convolve(residuals, np.append(0.0, 1 / np.arange(1, fit.n)))}
    for part, polynomial in zip(("ar", "ma"), model._polynomials, strict=True):
        filtered = rational_filter(np.ones(1), polynomial, residuals)
        for lag in range(1, polynomial.size):
            moves[f"{part}{lag}"] = np.pad(filtered, (lag, 0))[: fit.n]
    rows = [np.ones(fit.n), *fit._regressors.scaled_rows(fit.data)]
    for name, row in zip(["mean", *fit._coefficients], rows, strict=True):
        moves[name] = residuals_under(model, row) / unit
    errors = {name: error for name, error in fit.stderr.items() if math.isfinite(error)}
    directions = [2 * errors[name] * move for name, move in moves.items() if name in errors]
    return np.reshape(directions, (-1, fit.n))


def residuals_for_ranks(fit: Fit) -> np.ndarray:
    """The residuals, cleared of patterns that are far too slight to matter but that ranks see.

    With ties, the least error in a parameter orders the tied values, so noise is added. With heavy
    tails, that error times one large value shifts many small ones, so the parameters are moved,
    within their errors, to where a Cauchy likelihood has them.
    """
    unit = moderate_unit(fit.residuals)
    residuals = fit.residuals / unit
    if fit._is_lumpy:
        return residuals + 0.5 * residuals.std() * np.random.default_rng(0).standard_normal(fit.n)
    centred = residuals - np.median(residuals)
    if isinstance(fit.model.noise, Normal) or not np.median(abs(centred)):
        return residuals
    directions = _error_directions(fit, residuals, unit)
    design = np.vstack([np.full(fit.n, 1e3 * residuals.std()), directions])
    cleared = centred
    for _ in range(_REWEIGHTINGS):
        spread = max(2 * np.median(abs(cleared)), 1e-9 * residuals.std())
        weighted = design * (3 / (spread**2 + cleared**2))
        gram = weighted @ design.T + np.eye(len(design))
        cleared = centred - np.linalg.solve(gram, weighted @ centred) @ design
    return cleared


def residual_tests(fit: Fit, simulation: Simulation) -> dict[str, Outcome]:
    unit = moderate_unit(fit.residuals)
    residuals = fit.residuals / unit
    ranked = residuals_for_ranks(fit)
    terms = _fitted_terms(fit)
    correlation = functools.partial(ljung_box, residuals, terms + min(20, fit.n // 8), fitted=terms)
    memory = functools.partial(lo_test, residuals, noise=rescaled_law(fit.model.noise, 1 / unit))
    volatility = functools.partial(ljung_box, residuals, squared=True)
    is_normal = isinstance(fit.model.noise, Normal)
    return {
        "ljung_box": correlation(replicates=0) if is_normal else simulation.run(correlation, fit.n),
        "turning_points": turning_point_test(ranked),
        "difference_signs": difference_sign_test(ranked),
        "ranks": rank_test(ranked),
        "lo": simulation.run(memory, fit.n),
        "ljung_box_squares": simulation.run(volatility, fit.n),
        "variance_change": variance_change_point(ranked),
    }


_REPLICATES = 99  # they are no part of the verdict


def _borne_out(conclusion: str, claims: dict[str, bool]) -> bool:
    return all(holds for words, holds in claims.items() if words in conclusion)


def dynamics_tests(
    fit: Fit, d_interval: tuple[float, float], simulation: Simulation
) -> tuple[PVariationTest | None, ShuffleTest | None]:
    """Both are weaker than the choice of the noise and the interval for the fitted series' d, so
    of their conclusions only what those bear out is kept."""
    if fit.n < SHORTEST:
        return None, None
    lower, upper = d_interval
    is_normal = isinstance(fit.model.noise, Normal)
    has_memory = lower > 0 or upper < 0
    claims = {
        "Gaussian": is_normal,
        "Brownian": is_normal,
        "heavy": not is_normal,
        "stable": fit.model.noise.tail_index < 2,
        "positive": lower > 0,
        "negative": upper < 0,
    }
    variation = p_variation_test(fit._unexplained, **simulation.options(_REPLICATES))
    kept = [part for part in variation.conclusion.split(" with ") if _borne_out(part, claims)]
    variation = dataclasses.replace(variation, conclusion=" with ".join(kept) or "unclear")
    shuffle = bmw2_test(fit._unexplained, **simulation.options(_REPLICATES))
    is_fractional = shuffle.conclusion.startswith("fractional")
    if is_fractional != has_memory or not _borne_out(shuffle.conclusion, claims):
        shuffle = dataclasses.replace(shuffle, conclusion="unclear")
    return variation, shuffle


_ORDERS = (0, 0), (1, 0), (0, 1), (1, 1)


def rival_fits(fit: Fit) -> list[Fit]:
    """The fit itself, then the two other small orders that are nearest to its own."""
    p, q = fit.order
    others = [order for order in _ORDERS if order != fit.order]
    others.sort(key=lambda order: abs(order[0] - p) + abs(order[1] - q))
    rivals = [
        fit_quietly(fit.data, order, "whittle", Normal, None, order, fit._regressors)
        for order in others[:2]
    ]
    return [fit, *rivals]
