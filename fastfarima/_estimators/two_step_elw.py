"""Exact local Whittle with an unknown mean and trend."""

import functools
from dataclasses import dataclass

import numpy as np

from .._compute.fft import real_plans
from .._compute.fft_convolution import Convolution
from .._compute.workspace import Workspace, borrow
from .._core import checks
from .._processes.polynomials import fractional_weights
from ..kernels.two_step_elw import POINTS, SPACING, minimise_tabulated
from ..kernels.whittle import minimise_tilt
from .base import Evaluate, orthonormalised
from .batch import Batch, fourier_angles
from .low_frequency import LowFrequencySearch, whittle_stderr
from .tapers import HurvichChen

_REACH = 2.576  # of the second step, in standard errors of the first
_KEPT_VALUES = 1 << 21  # of the filters' spectra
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
        reach = _REACH * taper.stderr()
        second_step = _SecondStep(n, m)
        stderr = whittle_stderr(2 * np.log(fourier_angles(n, m)))

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            with np.errstate(all="ignore"):
                x = batch.x - batch.means[:, None]
                for trend in trends[1:]:
                    x -= (x * trend).sum(axis=1, keepdims=True) * trend
                is_trend = abs(x).max(axis=1) < _ROUNDING * abs(batch.x).max(axis=1)
                minimise_tilt(
                    taper.ordinates(Batch(x, batch.work)), regressor, *self.bounds, out[0]
                )
                first = np.where(is_trend, np.nan, out[0, :, 0])
                lows, highs = np.clip([first - reach, first + reach], *self.bounds)
                second_step.minimise(x, lows, highs, out[0], batch.work)
            for row in np.flatnonzero(is_trend).tolist():
                batch.failures[row] = "nothing is left once the trend is removed"
            out[1] = stderr

        return evaluate


class _SecondStep:
    """The criterion's parts are smooth in d, so filters on a fixed grid serve every row."""

    def __init__(self, n: int, m: int) -> None:
        self._n, self._m = n, m
        self._convolution = Convolution(2 * n - 1)
        self._drift = 2 * np.log(fourier_angles(n, m)).mean()
        kept = _KEPT_VALUES // self._convolution.length
        self._filter = functools.lru_cache(maxsize=kept)(self._new_filter)

    def _transforms(self, spectra: np.ndarray, response: np.ndarray, work: Workspace) -> np.ndarray:
        """The filtered series' DFTs at the m frequencies, as pairs."""
        plans = real_plans(self._n, work)
        out = np.empty((len(spectra), 2 * self._m))
        for span, rows in plans.spans(len(spectra)):
            self._convolution.series(spectra[span], response, 0, plans.signal[:rows], work)
            plans.forward()
            out[span] = plans.spectrum[:rows, 2 : 2 * self._m + 2]
        return out

    def _new_filter(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The response of (1 - B)^d at a point of the grid, and its transform of a constant."""
        response = self._convolution.response(fractional_weights(-node * SPACING, self._n))
        with borrow() as work:
            ones = self._convolution.spectrum(np.ones((1, self._n)), work).copy()
            return response, self._transforms(ones, response, work)

    def minimise(
        self, x: np.ndarray, lows: np.ndarray, highs: np.ndarray, out: np.ndarray, work: Workspace
    ) -> None:
        if np.isnan(lows).all():
            out[:] = np.nan
            return
        firsts = np.floor(lows / SPACING - 0.1) - POINTS // 2 + 1
        lasts = np.floor(highs / SPACING + 0.1) + POINTS // 2
        nodes = range(int(np.nanmin(firsts)), int(np.nanmax(lasts)) + 1)
        tables = np.zeros((len(x), len(nodes), 3))
        spectra = self._convolution.spectrum(x, work).copy()
        for k, node in enumerate(nodes):
            rows = np.flatnonzero((firsts <= node) & (node <= lasts))
            if not rows.size:
                continue
            response, of_one = self._filter(node)
            of_x = self._transforms(spectra[rows], response, work)
            tables[rows, k, 0] = (of_x * of_x).sum(axis=1)
            if (node + POINTS) * SPACING > 0.5:  # below that, the first value has no weight
                of_first = x[rows, :1] * of_one
                tables[rows, k, 1] = ((of_x - of_first) ** 2).sum(axis=1)
                tables[rows, k, 2] = (of_first * of_first).sum(axis=1)
        minimise_tabulated(tables, nodes.start, self._drift, lows, highs, out)
