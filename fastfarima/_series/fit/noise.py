"""The law of a model's noise, from its residuals."""

import math
from typing import Any

import numpy as np

from ..._core.errors import InputError
from ..._data.arrays import unit_of
from ..._diagnostics.noise_choice import quick_law
from ..._estimators.likelihood.gaussian import conditional_residuals
from ..._estimators.likelihood.mle import Candidate
from ..._estimators.likelihood.optima import model_of
from ..._noise.base import Law
from ..._noise.classical import Exponential, LogNormal, Normal, Pareto
from ..._noise.garch import GARCH
from ..._noise.user import Empirical
from ..prepare.result import Prepared

_ORDINARY = 150  # sizes within 2 to this power have a fourth power that is finite
_BLURRED = 0.25  # the share of the residuals that is only counted
_AGES = np.array([[1], [10], [100], [1000]])
_EXPONENTIAL_SKEW = 1.0  # as `_skew` measures it; every Pareto law has more


def fit_noise(candidate: Candidate, noise: Any, data: Prepared) -> tuple[Law, float]:
    """The law, and what is added to a draw of it to give a residual.

    `noise` is "auto", a family to fit, or a law that is known.
    """
    if isinstance(noise, Law):
        return noise, -noise._centre  # as in a process
    residuals = candidate.residuals[~np.isnan(candidate.residuals)]
    if noise is GARCH or noise is Empirical:
        return noise.fit(residuals), 0.0
    if noise != "auto" and noise._positive:
        return fit_positive_law(noise, candidate)
    unit = unit_of(residuals)
    if abs(math.log2(unit)) < _ORDINARY:
        unit = 1.0
    if noise == "auto":
        steps = np.diff(data.original, data.differences)
        law = quick_law(residuals / unit, steps[~np.isnan(steps)])
    else:
        law = noise.fit(residuals / unit)
    if isinstance(law, Normal):
        return Normal(0.0, candidate.scale), 0.0
    if isinstance(law, Empirical):
        return Empirical(residuals), 0.0
    return (law if unit == 1 else law._rescaled(unit)), 0.0


def fit_positive_law(family: type[Law], candidate: Candidate) -> tuple[Law, float]:
    """The law, and what is added to a draw of it to give a residual at the series' end.

    The model's mean takes up the noise's, so a residual is a draw less an unknown constant. Errors
    in the model also blur the law's sharp lower end. So the law is fitted to how far the residuals
    exceed their lower quartile, which is then matched to the law's own.
    """
    draws = _sharpened(candidate)
    _require_skew(family, draws)
    threshold = float(np.quantile(draws, _BLURRED))
    excesses = draws[draws > threshold] - threshold
    unit = unit_of(np.median(excesses, keepdims=True))
    law = _from_excesses(family, excesses / unit)._rescaled(unit * candidate.sample.unit)
    return law, threshold * candidate.sample.unit - law.quantile(_BLURRED)


def _sharpened(candidate: Candidate) -> np.ndarray:
    """The residuals in the sample's units, less what the model's own errors put in them.

    With heavy tails these outweigh a typical draw: an error in the mean or a shock before the
    start leaves a smooth curve, and an error in a parameter leaves an echo of each large value.
    """
    errors = candidate.sample.errors(candidate.likelihood.coefficients)
    model = candidate.model
    p = candidate.order[0]
    found = conditional_residuals(model, errors)
    level = conditional_residuals(model, np.ones(errors.size))
    curves = np.vstack([level, level * _AGES / (np.arange(errors.size) + _AGES)])
    moves = 1e-6 * np.eye(candidate.values.size)[0 if candidate.is_fractional else 1 :]
    echoes = [
        conditional_residuals(model_of(candidate.values + move, p, candidate.seasons), errors)
        - found
        for move in moves
    ]
    design = np.vstack([np.ones(errors.size), curves - curves[:, -1:], *echoes])
    design, found = design[:, ~np.isnan(found)], found[~np.isnan(found)]
    design /= np.maximum(abs(design).max(axis=1, keepdims=True), 1e-9)
    return found - _least_deviations(design, found)[1:] @ design[1:]


def _least_deviations(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The median regression of y on the rows of `design`, by reweighted least squares."""
    left = y - np.median(y)
    for _ in range(25):
        distances = abs(left)
        weighted = design / np.maximum(distances, 0.1 * np.median(distances) + 1e-15)
        coefficients = np.linalg.lstsq(weighted @ design.T, weighted @ y, rcond=1e-12)[0]
        left = y - coefficients @ design
    return coefficients


def _skew(x: np.ndarray) -> float:
    """The log of how much further the upper decile lies from the median than the lower."""
    lower, upper = np.diff(np.quantile(x, [0.1, 0.5, 0.9])) + 1e-300
    return math.log(upper) - math.log(lower)


def _require_skew(family: type[Law], draws: np.ndarray) -> None:
    least = 0.0 if family is LogNormal else _EXPONENTIAL_SKEW
    stderr = 2.2 / math.sqrt(draws.size)
    lowest, median, highest = np.quantile(draws, [0, 0.5, 1])
    has_long_tail = highest - median > 2.5 * (median - lowest)
    if _skew(draws) < min(least - 4 * stderr, 0.4) and not has_long_tail:
        raise InputError(
            f"the {family.name} law needs positive data with a long right tail, but these "
            'residuals have none; choose a law on the whole line, or noise="auto"'
        )


def _from_excesses(family: type[Law], excesses: np.ndarray) -> Law:
    """The law whose values beyond its lower quartile exceed it by these amounts."""
    if family is Exponential:
        return Exponential.fit(excesses)
    if family is Pareto:  # its excesses are Pareto too, with the threshold added to the scale
        beyond = Pareto.fit(excesses)
        return beyond._rescaled((1 - _BLURRED) ** (1 / beyond.alpha))
    return _lognormal_from(excesses)


def _lognormal_from(excesses: np.ndarray) -> LogNormal:
    from scipy.optimize import minimize
    from scipy.special import ndtri

    edge = ndtri(_BLURRED)

    def cost(point: np.ndarray) -> float:
        """Of log(sigma) and the log of the law's width, exp(mu) sigma."""
        sigma = math.exp(point[0])
        mu = point[1] - point[0]
        logs = np.log(excesses + math.exp(mu + sigma * edge))
        return point[0] + float(np.mean(logs + ((logs - mu) / sigma) ** 2 / 2))

    box = [(math.log(0.01), math.log(10)), (-20, 20)]
    found = minimize(cost, [0.0, 0.0], method="L-BFGS-B", bounds=box, options={"ftol": 1e-13}).x
    return LogNormal(found[1] - found[0], math.exp(found[0]))
