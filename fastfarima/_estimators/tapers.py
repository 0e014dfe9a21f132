"""Periodograms for local Whittle, tapered so that trends and non-stationarity leak less."""

import math

import numpy as np

from .._compute.fft import real_plans
from .batch import Batch, fill_power, fourier_angles, memory_regressor
from .low_frequency import whittle_stderr


class Taper:
    """No taper, and the base of the others. `angles` are the frequencies of the ordinates."""

    d_range = (-0.5, 1.0)
    inflation = 1.0  # of the estimate's variance, as m grows
    fewest_frequencies = 2
    spare_values = 0  # beyond those that m frequencies need

    def __init__(self, n: int, m: int) -> None:
        self.angles = fourier_angles(n, m)

    def ordinates(self, batch: Batch) -> np.ndarray:
        """Each row starts with those at `angles`."""
        return batch.periodogram

    def stderr(self) -> float:
        return whittle_stderr(2 * np.log(self.angles))


class Differenced(Taper):
    """No taper, on the differences; their spectrum is divided by frequency^2 to undo that."""

    d_range = (0.5, 2.0)
    spare_values = 2

    def __init__(self, n: int, m: int) -> None:
        self.angles = fourier_angles(n - 1, min(m, (n - 3) // 2))

    def _transforms(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The real and imaginary parts, at one more frequency than `angles` has."""
        plans = real_plans(batch.n - 1, batch.work)
        pairs = np.empty((batch.rows, 2 * self.angles.size + 2))
        for span, rows in plans.spans(batch.rows):
            np.subtract(batch.x[span, 1:], batch.x[span, :-1], out=plans.signal[:rows])
            plans.forward()
            pairs[span] = plans.spectrum[:rows, 2 : 2 + pairs.shape[1]]
        return pairs[:, ::2], pairs[:, 1::2]

    @np.errstate(invalid="ignore", over="ignore")
    def ordinates(self, batch: Batch) -> np.ndarray:
        real, imaginary = self._transforms(batch)
        return (real**2 + imaginary**2)[:, :-1] / self.angles**2


class HurvichChen(Differenced):
    """The differences times (1 - exp(2 pi i (t - 1/2) / n)) / 2.

    Its transform is the difference of two neighbouring plain ones.
    """

    d_range = (-0.5, 1.5)
    inflation = 1.5

    def __init__(self, n: int, m: int) -> None:
        super().__init__(n, m)
        self._half_step = math.pi / (n - 1)
        self.angles += self._half_step

    @np.errstate(invalid="ignore", over="ignore")
    def ordinates(self, batch: Batch) -> np.ndarray:
        real, imaginary = self._transforms(batch)
        cosine, sine = math.cos(self._half_step), math.sin(self._half_step)
        along = real[:, :-1] - cosine * real[:, 1:] - sine * imaginary[:, 1:]
        across = imaginary[:, :-1] - cosine * imaginary[:, 1:] + sine * real[:, 1:]
        return (along**2 + across**2) / (2 * self.angles**2)

    def stderr(self) -> float:
        """Hurvich and Chen's own, for finite samples."""
        return math.sqrt(self.inflation / (self.angles.size * memory_regressor(self.angles).var()))


class Velasco(Taper):
    """Three boxes convolved, at every third frequency."""

    d_range = (-0.5, 2.5)
    inflation = 3 * 1.00354
    fewest_frequencies = 6

    def __init__(self, n: int, m: int) -> None:
        self.angles = fourier_angles(n, m)[2::3]
        width = (n + 2) // 3
        weights = np.zeros(n)
        weights[0] = 1.0
        for _ in range(3):
            sums = np.cumsum(weights)
            weights = sums - np.append(np.zeros(width), sums[:-width])
        weights[3 * width - 2 :] = 0.0
        self._weights = weights / math.sqrt(np.mean(weights**2))

    def ordinates(self, batch: Batch) -> np.ndarray:
        tapered = batch.work.buffer("tapered rows", batch.rows, batch.n)
        with np.errstate(invalid="ignore"):
            np.subtract(batch.x, batch.means[:, None], out=tapered)
            tapered *= self._weights
        power = np.empty((batch.rows, 3 * self.angles.size))
        fill_power(tapered, np.zeros(batch.rows), batch.n, 1, power, batch.work)
        return power[:, 2::3].copy()


TAPERS = {
    "none": Taper,
    "differenced": Differenced,
    "hurvich_chen": HurvichChen,
    "velasco": Velasco,
}
