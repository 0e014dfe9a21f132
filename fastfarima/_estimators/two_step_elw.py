"""Exact local Whittle with an unknown mean and trend."""

from dataclasses import dataclass

import numpy as np

from .._core import checks
from ..kernels.whittle import minimise_tilt
from .base import Evaluate, orthonormalised
from .batch import Batch, fourier_angles
from .exact_local_criterion import ExactCriterion
from .low_frequency import LowFrequencySearch, whittle_stderr
from .tapers import HurvichChen

_REACH = 2.576  # of the second step, in standard errors of the first
_ROUNDING = 1e-13


@dataclass(frozen=True)
class TwoStepELW(LowFrequencySearch):
    """d of a stationary or non-stationary series with an unknown mean and trend (Shimotsu 2010).

    The first step is `local_whittle` with Hurvich and Chen's taper. The second is the lowest point
    of the exact local Whittle criterion within the first's 99% interval. The mean is taken to be
    the sample's for d below 1/2, the first value above 3/4, and a blend between.

    Parameters
    ----------
    m : int or str, default "n^0.65"
        The number of frequencies, at least 2.
    bounds : (float, float), default (-1, 2.5)
        Where d is sought, within [-6, 6].
    trend : int, default 0
        The degree of the polynomial in time that is removed first, from 0 to 3.

    References
    ----------
    Shimotsu (2010).
    """

    name = "two_step_elw"
    d_range = (-0.5, 2.0)
    trend: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, trend=checks.integer("trend", self.trend, 0, 3))

    @property
    def shortest(self) -> int:
        return super().shortest + HurvichChen.spare_values

    @property
    def accepts_paths(self) -> bool:
        return True

    def prepare(self, n: int) -> Evaluate:
        m = self.frequencies(n)
        trends = orthonormalised(np.linspace(-1, 1, n) ** np.arange(self.trend + 1)[:, None])
        taper = HurvichChen(n, m)
        regressor = 2 * np.log(taper.angles)
        regressor -= regressor.mean()
        reach = np.array([-_REACH, _REACH]) * taper.stderr()
        criterion = ExactCriterion(n, m, self.bounds)
        stderr = whittle_stderr(2 * np.log(fourier_angles(n, m)))

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            with np.errstate(all="ignore"):
                x = batch.x - batch.means[:, None]
                for trend in trends[1:]:
                    x -= (x * trend).sum(axis=1, keepdims=True) * trend
                is_trend = abs(x).max(axis=1) < _ROUNDING * abs(batch.x).max(axis=1)
            detrended = Batch(x, batch.work)
            minimise_tilt(taper.ordinates(detrended), regressor, *self.bounds, out[0])
            first_step = np.where(is_trend[:, None], np.nan, out[0])
            out[0, :, 0] = criterion.minimise(
                x, detrended.means, batch.work, starts=x[:, 0].copy(), ranges=first_step + reach
            )
            for row in np.flatnonzero(is_trend).tolist():
                batch.failures[row] = "nothing is left once the trend is removed"
            out[1] = stderr

        return evaluate
