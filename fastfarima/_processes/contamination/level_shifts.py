"""Lasting shifts of the mean."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._noise.normal import Normal
from ..traits import Traits
from .base import Contamination, Draws


@dataclass(frozen=True)
class LevelShifts(Contamination):
    """Shifts the level by a normal draw at each of `count` random times.

    Parameters
    ----------
    count : int
        From 0 to n - 1.
    scale : float, default 1
        The standard deviation of a shift, at least 0.
    on_average : bool, default False
        Give each step the chance count / n of a shift, so that their number varies.

    References
    ----------
    Hou and Perron (2014) simulate the form with `on_average`.
    """

    name = "level_shifts"
    sizes = ("count", "scale")
    count: int
    scale: float = 1.0
    on_average: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            count=checks.integer("count", self.count, 0, 2**53),
            scale=checks.real("scale", self.scale, 0, math.inf, "[)"),
            on_average=checks.flag("on_average", self.on_average),
        )

    def check_length(self, n: int) -> None:
        if self.count >= n:
            raise InputError(
                f"a series of n = {n} has room for {n - 1} level shifts, not {self.count}; "
                "lower count"
            )

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        n = x.shape[1]
        ranks = draw.uniform(n - 1)
        if self.on_average:
            limit = self.count / n
        else:
            limit = np.partition(ranks, self.count - 1)[:, [self.count - 1]]
        shifts = draw.centred(Normal(), n - 1, self.scale)
        shifts *= ranks <= limit
        x[:, 1:] += np.cumsum(shifts, axis=1, out=shifts)

    def observed(self, process: Traits) -> Traits:
        return dataclasses.replace(process, steady_mean=False, trend_only=False, gaussian=False)
