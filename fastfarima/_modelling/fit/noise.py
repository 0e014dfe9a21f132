"""The law of a model's noise, from its residuals."""

import math
from typing import Any

import numpy as np

from ..._core.units import unit_of
from ..._diagnostics.noise_choice import quick_law
from ..._estimators.arfima.candidate import Candidate
from ..._noise.base import Law
from ..._noise.empirical import Empirical
from ..._noise.garch import GARCH
from ..._noise.normal import Normal
from ..prepare.result import Prepared
from .positive_noise import fit_positive_law

_ORDINARY = 150  # sizes within 2 to this power have a fourth power that is finite


def fit_noise(candidate: Candidate, noise: Any, data: Prepared) -> tuple[Law, float]:
    """The law, and what is added to a draw of it to give a residual.

    `noise` is "auto", a family to fit, or a law that is known.
    """
    if isinstance(noise, Law):
        return noise, -noise._centre  # as in a process
    residuals = candidate.residuals
    if noise is GARCH or noise is Empirical:
        return noise.fit(residuals), 0.0
    if noise != "auto" and noise._positive:
        return fit_positive_law(noise, candidate)
    unit = unit_of(residuals)
    if abs(math.log2(unit)) < _ORDINARY:
        unit = 1.0
    if noise == "auto":
        law = quick_law(residuals / unit, np.diff(data.original, data.differences))
    else:
        law = noise.fit(residuals / unit)
    if isinstance(law, Normal):
        return Normal(0.0, candidate.scale), 0.0
    if isinstance(law, Empirical):
        return Empirical(residuals), 0.0
    return (law if unit == 1 else law._rescaled(unit)), 0.0
