"""What is to be predicted, and from what."""

import functools
from dataclasses import dataclass

import numpy as np

from ..._core.units import unit_of
from ..fit.regressors import Regressors
from ..fit.result import Fit
from ..prepare.result import Prepared

LONGEST_HORIZON = 10_000


@dataclass(frozen=True, eq=False)
class Outlook:
    """`horizon` steps from each of some consecutive origins, which count the values then known.

    `data` and `regressors` are the fit's own, or go on beyond them. Only `steps` are kept.
    """

    fit: Fit
    data: Prepared
    regressors: Regressors
    origins: np.ndarray
    horizon: int
    steps: slice

    @functools.cached_property
    def times(self) -> np.ndarray:
        """By (origin, step), the index of the prepared value that is predicted."""
        return self.origins[:, None] + np.arange(self.horizon)

    @property
    def end(self) -> int:
        return int(self.origins[-1]) + self.horizon

    @functools.cached_property
    def unit(self) -> float:
        return unit_of(self.fit.residuals)

    @functools.cached_property
    def effect(self) -> np.ndarray:
        return self.regressors.effect(self.data, self.end)

    @functools.cached_property
    def centred(self) -> np.ndarray:
        """The known values less the mean and the regression, in `unit`."""
        values = self.data.values[: self.origins[-1]]
        return (values - self.scaled(self.effect) - self.fit.mean) / self.unit

    @property
    def held_scales(self) -> np.ndarray:
        return self.data._scales[self.origins, None]

    def scaled(self, row: np.ndarray) -> np.ndarray:
        """The known part of a row, divided as the series was."""
        known = self.origins[-1]
        return row[:known] / self.data._scales[:known]

    def summed(self, errors: np.ndarray) -> np.ndarray:
        """Errors at each step, carried through the series' differences."""
        for _ in range(self.data.differences):
            errors = errors.cumsum(axis=-1)
        return errors
