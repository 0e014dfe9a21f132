"""Local Whittle with a polynomial for the short memory."""

from dataclasses import dataclass

import numpy as np

from .._core import checks
from ..kernels.local_polynomial import minimise_tilts
from .base import Evaluate, orthonormalised
from .batch import Batch, fourier_angles
from .low_frequency import LowFrequencySearch, whittle_stderr


@dataclass(frozen=True)
class LocalPolynomialWhittle(LowFrequencySearch):
    """d from the spectrum frequency^(-2d) exp(polynomial), which short memory biases less.

    Parameters
    ----------
    m : int or str, default "n^0.7"
        The number of frequencies, at least 2 + 2 `degree`.
    bounds : (float, float), default (-1, 2.5)
        Where d is sought, within [-6, 6].
    degree : int, default 1
        Of the polynomial in frequency^2, from 1 to 4. At the same m, degree 1 has at least 2.25
        times the variance of `local_whittle`, and degree 2 at least 3.52 times.

    References
    ----------
    Andrews and Sun (2004).
    """

    name = "local_polynomial_whittle"
    bandwidth_power = 0.7
    degree: int = 1

    def __post_init__(self) -> None:
        checks.settle(self, degree=checks.integer("degree", self.degree, 1, 4))
        super().__post_init__()

    @property
    def fewest_frequencies(self) -> int:
        return 2 + 2 * self.degree

    def prepare(self, n: int) -> Evaluate:
        angles = fourier_angles(n, self.frequencies(n))
        powers = orthonormalised((angles / angles[-1]) ** (2 * np.arange(self.degree + 1)[:, None]))
        memory = 2 * np.log(angles)
        for power in powers:
            memory -= (memory * power).sum() * power
        regressors = np.vstack([memory, powers[1:] * np.sqrt(angles.size)])
        stderr = whittle_stderr(memory)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            minimise_tilts(batch.periodogram, regressors, *self.bounds, out[0])
            out[1] = stderr

        return evaluate
