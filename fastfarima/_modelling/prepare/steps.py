"""Choosing and fitting the steps that make a series stationary."""

import math
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.arrays import one_series
from ..._core.errors import InputError
from ..._core.public import public
from ..._diagnostics.variance import (
    WINDOW,
    MovingScale,
    SteppedScale,
    unevenness,
    variance_change_point,
)
from ..._estimators.estimate import apply
from ..._estimators.local_whittle import LocalWhittle
from ..fit.candidate import NOT_RANDOM, SHORTEST, Candidate
from ..fit.order import by_aicc
from .cycles import Sines, find_periods, fit_sines
from .result import Prepared

_TRIAL_ORDER = 2, 1
_CLEAR = 1e-3  # the p-value below which a changing variance is scaled away


def _is(word: str, value: Any) -> bool:
    return isinstance(value, str) and value == word


@public
def prepare(
    x: Any,
    *,
    differences: int | str = "auto",
    periods: Any = "auto",
    scaling: int | str | None = "auto",
) -> Prepared:
    """Difference, remove cycles and even out the variance, in that order, as far as needed.

    `differences` is 0, 1 or 2. `periods` are lengths of cycles, or None. `scaling` is the window of
    a trailing moving variance, "change_point", or None. "auto" takes a step if the data show the
    need.
    """
    original = one_series("x", x, SHORTEST + 2, "prepare")
    options = {"differences": differences, "periods": periods, "scaling": scaling}
    periods, scaling = (None if _is("none", value) else value for value in (periods, scaling))
    if isinstance(periods, str):
        checks.choice("periods", periods, ["auto", "none"])
    if isinstance(scaling, str):
        checks.choice("scaling", scaling, ["auto", "none", "change_point"])
    elif scaling is not None:
        scaling = checks.integer("the window of the scaling", scaling, 5, original.size // 2)
    counts = (
        range(3) if _is("auto", differences) else [checks.integer("differences", differences, 0, 2)]
    )
    for count in counts:
        steps = np.diff(original, count)
        if np.ptp(steps) <= 1e-13 * abs(original).max():
            raise InputError(NOT_RANDOM)
        sines, (trial, tried) = _without_cycles(steps, periods)
        if not _wanders(trial, tried):
            break
    scale = _fit_scaling(trial, scaling)
    return Prepared(
        original, count, sines if sines.periods or scale else Sines(0.0), scale, options
    )


def _without_cycles(x: np.ndarray, periods: Any) -> tuple[Sines, tuple[Candidate, list[Candidate]]]:
    """The sines, and trial models of what they leave."""

    def without(lengths: Any) -> tuple[Sines, tuple[Candidate, list[Candidate]]]:
        sines = fit_sines(x, lengths)
        if (rest := x - sines(np.arange(x.size))).std() <= 1e-5 * x.std():
            raise InputError(NOT_RANDOM)
        return sines, by_aicc(rest, _TRIAL_ORDER)

    if not _is("auto", periods):
        return without(() if periods is None else periods)
    plain = without(())
    if x.size < 32 or not (found := find_periods(x)):
        return plain
    # A resonant AR part also makes peaks. A true cycle gains more than the best of n/2 guesses
    # would.
    cyclic = without(found)
    gain = cyclic[1][0].loglik - plain[1][0].loglik
    return cyclic if gain > math.log(50 * x.size) + 4 * (len(found) - 1) else plain


def _wanders(trial: Candidate, tried: list[Candidate]) -> bool:
    """d is clearly at least 1/2: by the likelihood, or at two bandwidths of local Whittle."""
    x, stationary = trial.x, [other.aicc for other in tried if other.model.d < 0.5]
    if trial.aicc < min(stationary, default=math.inf) - 10:
        return True
    fits = (apply(LocalWhittle(m=int(x.size**power)), x[None]).ravel() for power in (0.5, 0.65))
    return all(d > 0.5 + 1.5 * stderr for d, stderr in fits)


def _fit_scaling(trial: Candidate, scaling: int | str | None) -> MovingScale | SteppedScale | None:
    x = trial.x
    if not isinstance(scaling, str):
        return None if scaling is None else MovingScale.fit(x, scaling)
    residuals = trial.residuals
    if scaling == "change_point":
        return SteppedScale.fit(x, residuals)
    if x.size < 4 * WINDOW:
        return None
    excess, p_value = unevenness(residuals)
    stepped = variance_change_point(residuals).p_value < _CLEAR
    if not stepped and (p_value > _CLEAR or excess < 0.01):
        return None

    def left_by(scale: MovingScale | SteppedScale) -> tuple[float, float]:
        return unevenness(residuals / scale.ahead(x)[:-1])

    if stepped and left_by(step := SteppedScale.fit(x, residuals))[1] > _CLEAR:
        return step
    # With heavy tails a moving variance follows single outliers, and does more harm than good.
    return moving if left_by(moving := MovingScale.fit(x, WINDOW))[0] < excess / 2 else None
