"""The exact local Whittle estimator."""

import math
from dataclasses import dataclass

import numpy as np

from .._compute.fft import real_plans
from .._compute.fft_convolution import Convolution
from .._compute.workspace import Workspace
from .._core import checks
from .._processes.polynomials import fractional_weights
from ..kernels import recurrences
from .base import Evaluate
from .batch import Batch, fourier_angles
from .low_frequency import LowFrequencySearch

_GRID_STEP = 0.25
CENTERS = ("mean", "first", "none")


def centred(x: np.ndarray, center: str) -> np.ndarray:
    """A new array, or x itself if there is nothing to subtract."""
    if center == "none":
        return x
    return x - (x.mean(axis=-1, keepdims=True) if center == "mean" else x[..., :1])


@dataclass(frozen=True)
class ExactLocalWhittle(LowFrequencySearch):
    """d by Shimotsu and Phillips (2005), for stationary and non-stationary series alike.

    `center` is what is first subtracted: the "mean", the "first" value (better for d > 0.75), or
    "none" (for a series known to start from zero).
    """

    name = "exact_local_whittle"
    d_range = (-math.inf, math.inf)
    center: str = "mean"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("center", self.center, CENTERS)

    def prepare(self, n: int) -> Evaluate:
        criterion = _Criterion(n, self.frequencies(n), self.bounds)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            rows = criterion.convolution.rows
            with np.errstate(all="ignore"):
                x = centred(batch.x, self.center)
                for start in range(0, batch.rows, rows):
                    out[0, start : start + rows, 0] = criterion.minimise(
                        x[start : start + rows], batch.work
                    )
            out[1] = 0.5 / math.sqrt(criterion.m)

        return evaluate


class _Criterion:
    """R(d) = log mean |DFT of (1 - B)^d x|^2 - 2d mean(log frequency), over m frequencies.

    R can have several minima, so a grid picks the basin and Newton's method finishes. A
    derivative in d is one more filter: log(1 - B).
    """

    def __init__(self, n: int, m: int, bounds: tuple[float, float]) -> None:
        self.n, self.m = n, m
        self.convolution = Convolution(2 * n - 1)
        self._drift = 2 * np.log(fourier_angles(n, m)).mean()
        self._grid = np.linspace(
            *bounds, max(3, math.ceil((bounds[1] - bounds[0]) / _GRID_STEP) + 1)
        )
        self._grid_filters = [
            self.convolution.response(fractional_weights(-d, n)) for d in self._grid
        ]
        self._logarithm = self.convolution.response(np.append(0.0, -1 / np.arange(1, n)))

    def _transform(self, spectrum: np.ndarray, response: np.ndarray, work: Workspace) -> np.ndarray:
        """The filtered series' DFT at the m frequencies, as pairs."""
        plans = real_plans(self.n, work)
        self.convolution.series(spectrum, response, 0, plans.signal[: len(spectrum)], work)
        plans.forward()
        return plans.spectrum[: len(spectrum), 2 : 2 * self.m + 2].copy()

    def minimise(self, x: np.ndarray, work: Workspace) -> np.ndarray:
        spectra = [self.convolution.spectrum(x, work).copy()]
        x = np.empty_like(x)
        for _ in range(2):
            self.convolution.series(spectra[-1], self._logarithm, 0, x, work)
            spectra.append(self.convolution.spectrum(x, work).copy())
        powers = [
            (self._transform(spectra[0], f, work) ** 2).sum(axis=1) for f in self._grid_filters
        ]
        best = np.argmin(np.log(powers) - self._drift * self._grid[:, None], axis=0)
        d, below, above = (self._grid.take(best + shift, mode="clip") for shift in (0, -1, 1))
        active = np.arange(len(x))
        for _ in range(60):
            slope, curvature = self._derivatives([s[active] for s in spectra], d[active], work)
            here = d[active]
            below[active] = low = np.where(slope < 0, here, below[active])
            above[active] = high = np.where(slope > 0, here, above[active])
            target = here - slope / curvature
            newton = (curvature > 0) & (low <= target) & (target <= high)
            d[active] = np.where(
                np.isnan(slope), np.nan, np.where(newton, target, (low + high) / 2)
            )
            active = active[abs(d[active] - here) > np.where(newton, 1e-4, 1e-9)]
            if not active.size:
                break
        return d

    def _derivatives(
        self, spectra: list[np.ndarray], d: np.ndarray, work: Workspace
    ) -> tuple[np.ndarray, np.ndarray]:
        weights = work.buffer("differencing", d.size, self.n)
        recurrences.fractional_weights(-d, weights)
        filters = self.convolution.spectrum(weights, work).copy()
        value, first, second = (self._transform(spectrum, filters, work) for spectrum in spectra)
        power = (value * value).sum(axis=1)
        growth = 2 * (value * first).sum(axis=1) / power
        return growth - self._drift, 2 * (first * first + value * second).sum(
            axis=1
        ) / power - growth**2
