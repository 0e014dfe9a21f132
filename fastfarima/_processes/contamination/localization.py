"""The error of locating a particle."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._noise.normal import Normal
from ..traits import Traits
from .base import Contamination, Draws


@dataclass(frozen=True)
class Localization(Contamination):
    """Adds normal noise to the n + 1 positions whose steps the series is.

    Parameters
    ----------
    scale : float
        The standard deviation of a position's error, at least 0.
    """

    name = "localization"
    sizes = ("scale",)
    scale: float

    def __post_init__(self) -> None:
        checks.settle(self, scale=checks.real("scale", self.scale, 0, math.inf, "[)"))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x += np.diff(draw.centred(Normal(), x.shape[1] + 1, self.scale))

    def observed(self, process: Traits) -> Traits:
        return dataclasses.replace(process, family="perturbed")
