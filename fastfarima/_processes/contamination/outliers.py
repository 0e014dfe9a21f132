"""Additive outliers."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._noise.normal import Normal
from ..traits import Traits
from .base import Contamination, Draws, with_independent_noise


@dataclass(frozen=True)
class Outliers(Contamination):
    """Adds a normal draw to each value with probability `rate`.

    Parameters
    ----------
    rate : float
        From 0 to 1.
    scale : float
        The standard deviation of what is added, at least 0.
    """

    name = "outliers"
    sizes = ("rate", "scale")
    rate: float
    scale: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            rate=checks.real("rate", self.rate, 0, 1, "[]"),
            scale=checks.real("scale", self.scale, 0, math.inf, "[)"),
        )

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        n = x.shape[1]
        np.add(x, draw.centred(Normal(), n, self.scale), out=x, where=draw.uniform(n) < self.rate)

    def observed(self, process: Traits) -> Traits:
        return with_independent_noise(process, gaussian=self.rate == 1)
