"""Missing values."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..traits import Traits
from .base import Contamination, Draws, with_independent_noise


@dataclass(frozen=True)
class Gaps(Contamination):
    """Makes each value missing (NaN) with probability `rate`.

    Parameters
    ----------
    rate : float
        From 0 to below 1.
    fill : {"interpolate", "mean"}, default "interpolate"
        What a study's estimators see in a gap: a straight line between its neighbours, or the
        mean of the other values. An estimator of your own with `gaps = true` sees NaN.
    """

    name = "gaps"
    sizes = ("rate",)
    rate: float
    fill: str = "interpolate"

    def __post_init__(self) -> None:
        checks.settle(self, rate=checks.real("rate", self.rate, 0, 1, "[)"))
        checks.choice("fill", self.fill, ("interpolate", "mean"))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x[draw.uniform(x.shape[1]) < self.rate] = np.nan

    def filled(self, x: np.ndarray) -> np.ndarray:
        """A copy with the gaps filled. A row that has no value stays as it is."""
        out = x.copy()
        for row, missing in zip(out, np.isnan(x), strict=True):
            if missing.all():
                continue
            known = row[~missing]
            if self.fill == "mean":
                row[missing] = known.mean()
            else:
                row[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), known)
        return out

    def observed(self, process: Traits) -> Traits:
        if self.fill == "mean":
            return with_independent_noise(process, gaussian=False)
        return dataclasses.replace(process, family="perturbed", gaussian=False)


def refuse_as_path(steps: Sequence[Contamination]) -> None:
    if any(isinstance(step, Gaps) and not step.is_idle for step in steps):
        raise InputError('steps with gaps sum to no path, so leave out `kind="path"` or the gaps')
