"""The exact local Whittle estimator."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .base import Evaluate
from .batch import Batch, fourier_angles
from .exact_local_criterion import ExactCriterion
from .low_frequency import ERROR_RULES, LowFrequencySearch, whittle_stderr

CENTERS = ("mean", "first", "none")


def centred(x: np.ndarray, center: str) -> np.ndarray:
    """A new array, or x itself if there is nothing to subtract."""
    if center == "none":
        return x
    return x - (x.mean(axis=-1, keepdims=True) if center == "mean" else x[..., :1])


@dataclass(frozen=True)
class ExactLocalWhittle(LowFrequencySearch):
    """d by the exact local Whittle criterion, for stationary and non-stationary series alike.

    Parameters
    ----------
    m : int or str, default "n^0.65"
        The number of frequencies, or a rule in n.
    bounds : (float, float), default (-1.0, 2.5)
        The range searched, within -6 to 6.
    center : {"mean", "first", "none"}, default "mean"
        What is subtracted first. The first value is better for d > 0.75, and "none" suits a series
        known to start from zero.
    se : {"finite", "asymptotic"}, default "finite"
        The standard error for this m, or its limit 1/(2 sqrt(m)).

    References
    ----------
    Shimotsu and Phillips (2005).
    """

    name = "exact_local_whittle"
    d_range = (-math.inf, math.inf)
    center: str = "mean"
    se: str = "finite"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("center", self.center, CENTERS)
        checks.choice("se", self.se, ERROR_RULES)

    def prepare(self, n: int) -> Evaluate:
        m = self.frequencies(n)
        criterion = ExactCriterion(n, m, self.bounds)
        is_finite = self.se == "finite"
        stderr = (
            whittle_stderr(2 * np.log(fourier_angles(n, m))) if is_finite else 0.5 / math.sqrt(m)
        )

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            out[0, :, 0] = criterion.minimise(batch.x, self._levels(batch), batch.work)
            out[1] = stderr

        return evaluate

    def _levels(self, batch: Batch) -> np.ndarray:
        if self.center == "none":
            return np.zeros(batch.rows)
        return batch.means if self.center == "mean" else batch.x[:, 0].copy()
