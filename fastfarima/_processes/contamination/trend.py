"""A linear trend."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..traits import Traits
from .base import Contamination, Draws


@dataclass(frozen=True)
class Trend(Contamination):
    """Adds a straight line, from 0 at the first value to `rise` at the last.

    Parameters
    ----------
    rise : float
        Negative for a fall.
    """

    name = "trend"
    sizes = ("rise",)
    rise: float

    def __post_init__(self) -> None:
        checks.settle(self, rise=checks.real("rise", self.rise))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x += np.linspace(0, self.rise, x.shape[1])

    def observed(self, process: Traits) -> Traits:
        is_line = process.steady_mean or process.trend_only
        return dataclasses.replace(process, steady_mean=False, trend_only=is_line, gaussian=False)
