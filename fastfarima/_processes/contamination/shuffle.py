"""The same values in a random order."""

from dataclasses import dataclass

import numpy as np

from ..traits import Traits
from .base import Contamination, Draws


@dataclass(frozen=True)
class Shuffle(Contamination):
    """Puts the values in a random order, which keeps their law and destroys their memory."""

    name = "shuffle"

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x[:] = np.take_along_axis(x, draw.uniform(x.shape[1]).argsort(), axis=1)

    def observed(self, process: Traits) -> Traits:
        return Traits("arfima", 0.0, process.alpha, mean=process.mean, gaussian=process.gaussian)
