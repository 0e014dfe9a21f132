"""H of a particle's track, allowing for localisation error and motion blur."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._processes.base import Traits
from ..kernels import noisy_fbm_posterior as kernel
from .base import Estimator, Evaluate
from .batch import Batch
from .observed_steps import ObservedSteps, UnusableTrack


@dataclass(frozen=True)
class NoisyFBM(Estimator):
    """H of fractional Brownian motion seen with localisation error and motion blur.

    The estimate is the median of H's posterior under the exact Gaussian likelihood, and the
    standard error is the posterior's standard deviation. H is uniform beforehand. All axes share
    H, the size of a step and the error, and there is no drift. Frames may be missing. A track of
    more than 1024 steps or 128 missing frames is cut into stretches that count as independent.

    Parameters
    ----------
    noise : float, optional
        The standard deviation of the error in each coordinate, in the data's units, at least 0.
        By default it is unknown, and is integrated out.
    blur : float, default 0
        The share of a frame for which the shutter is open, from 0 to 1.

    References
    ----------
    Savin and Doyle (2005), for the covariance with blur; we had it at second hand.
    """

    name = "noisy_fbm"
    has_own_interval = True
    takes_gaps = True
    noise: float | None = None
    blur: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(self, blur=checks.real("blur", self.blur, 0, 1, "[]"))
        if self.noise is not None:
            checks.settle(self, noise=checks.real("noise", self.noise, 0, math.inf, "[)"))

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 2

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            for row, series in enumerate(batch.raw):
                try:
                    out[:, row, 0] = self._posterior(ObservedSteps.of_series(series, self.shortest))
                except UnusableTrack as reason:
                    out[:, row] = np.nan
                    batch.failures[row] = str(reason)

        return evaluate

    def of_positions(self, positions: np.ndarray) -> tuple[float, float]:
        """H and its standard error, from positions by (frame, axis)."""
        return self._posterior(ObservedSteps.of_positions(positions, self.shortest))

    def _posterior(self, steps: ObservedSteps) -> tuple[float, float]:
        if self.noise is None:
            return kernel.posterior(
                steps.data, self.blur, (float(steps.count), kernel.UNKNOWN_UNIT, 0.0)
            )
        error = self.noise / steps.size
        # The error alone gives steps of 1.4 times its size; a short track may fall well below.
        if error > 2 * 1e4 ** (1 / steps.count) * math.e:
            raise UnusableTrack(
                f"its steps are far smaller than noise = {self.noise:g} alone would make them; "
                "give noise in the units of the positions"
            )
        model = float(steps.count), kernel.KNOWN_UNIT * error, error
        return kernel.posterior(steps.data, self.blur, model)

    def interval(
        self, values: np.ndarray, stderr: np.ndarray, n: int, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The wider limits of a beta law and a normal with this median and standard deviation.

        The beta law's alone would leave out an H near 0 or 1 too often.
        """
        from scipy.special import betaincinv

        mean = values
        for _ in range(4):
            size = np.maximum(mean * (1 - mean) / stderr**2 - 1, 1.0)
            mean = (values * (size - 2 / 3) + 1 / 3) / size
        a, b = mean * size, (1 - mean) * size
        lower, upper = super().interval(values, stderr, n, level)
        lower = np.clip(lower, 0, betaincinv(a, b, (1 - level) / 2))
        upper = np.clip(upper, betaincinv(a, b, (1 + level) / 2), 1)
        return lower, upper

    def outside_domain(self, process: Traits) -> str | None:
        if process.is_a("fgn") and process.alpha == 2:
            return None
        return "assumes fractional Gaussian noise"
