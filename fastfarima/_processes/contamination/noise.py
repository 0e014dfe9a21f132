"""Noise added to every value."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._noise.base import Law
from ..._noise.normal import Normal
from ..._noise.registry import build_law
from ..traits import Traits, is_gaussian
from .base import Contamination, Draws, with_independent_noise


@dataclass(frozen=True)
class Noise(Contamination):
    """Adds `scale` times a centred draw of `law` to every value.

    Parameters
    ----------
    scale : float
        At least 0. For the normal law it is the standard deviation.
    law : Law, str or dict, default "normal"
        Any noise law.
    """

    name = "noise"
    sizes = ("scale",)
    scale: float
    law: Law = Normal()

    def __post_init__(self) -> None:
        scale = checks.real("scale", self.scale, 0, math.inf, "[)")
        checks.settle(self, scale=scale, law=build_law(self.law))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x += draw.centred(self.law, x.shape[1], self.scale)

    def observed(self, process: Traits) -> Traits:
        return with_independent_noise(process, is_gaussian(self.law), self.law._independent)
