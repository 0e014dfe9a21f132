"""Bringing data near 1e±300, and their noise, to a size at which they can be tested."""

import dataclasses
import math

import numpy as np

from ..._core.units import unit_of
from ..._noise.base import Law
from ..._noise.empirical import Empirical
from ..._noise.garch import GARCH

_ORDINARY = 150  # sizes within 2 to this power have a fourth power that is finite


def moderate_unit(series: np.ndarray) -> float:
    """1 for data of any ordinary size, and otherwise a power of two near theirs."""
    unit = unit_of(series)
    return 1.0 if abs(math.log2(unit)) < _ORDINARY else unit


def rescaled_law(law: Law, factor: float) -> Law:
    if factor == 1:
        return law
    if isinstance(law, Empirical):
        return Empirical(factor * np.array(law.values))
    if isinstance(law, GARCH):
        return dataclasses.replace(law, omega=law.omega * factor * factor)
    return law._rescaled(factor)
