"""The local Whittle estimator."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.whittle import minimise_tilt
from .base import Evaluate
from .batch import Batch, fourier_angles
from .exact_local_whittle import ExactLocalWhittle as ExactLocalWhittle  # for release 0.1's pickles
from .low_frequency import LowFrequencySearch


@dataclass(frozen=True)
class LocalWhittle(LowFrequencySearch):
    """d by Robinson (1995); m is n^0.65 by default."""

    name = "local_whittle"

    def prepare(self, n: int) -> Evaluate:
        regressor = 2 * np.log(fourier_angles(n, self.frequencies(n)))
        regressor -= regressor.mean()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            minimise_tilt(batch.periodogram, regressor, *self.bounds, out[0])
            out[1] = 0.5 / math.sqrt(regressor.size)

        return evaluate
