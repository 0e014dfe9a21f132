"""A robust fit of ARFIMA in the time domain."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .._compute.fft_convolution import Convolution
from .._core import checks
from .._processes.base import Traits
from .._processes.polynomials import largest_partial
from ..kernels.m_estimator import descend
from ..kernels.series import USABLE
from .base import Estimator, Evaluate, LogLog
from .batch import Batch
from .low_frequency import periodogram_plot
from .whittle import Whittle

_HIGHEST_ORDER = 20
_LARGEST_PARTIAL = 0.999
_AGE_RATIO = 8  # between one curve and the next
_LARGEST_MISFIT = 0.12  # lag-one autocorrelation of the scores at a minimum that is trusted
_TIED = "half of its values or more are equal, so the noise has no scale; use whittle"


@dataclass(frozen=True)
class MEstimator(Estimator):
    """ARFIMA(p, d, q) by the Student t likelihood of its residuals, for heavy tails.

    The t law's scale and degrees of freedom (1 to 30) are fitted too, so it is nearly as good as
    `whittle` for normal noise and far better for heavy tails, skewed or not. A few smooth curves
    are taken from the residuals, for the mean and for the shocks that came before the sample.
    Outliers and noise that are added to the series, and so have no memory, pull d towards 0.

    `p` and `q` are the AR and MA orders. d is sought in `bounds`: by default (-1, 1), or
    (-1/2, 1/2) with ARMA terms. Davis, Knight and Liu (1992) give the theory for autoregressions.
    """

    name = "m_estimator"
    why_none = "its residuals do not determine the parameters; try lower orders"
    p: int = 0
    q: int = 0
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            p=checks.integer("p", self.p, 0, _HIGHEST_ORDER),
            q=checks.integer("q", self.q, 0, _HIGHEST_ORDER),
            bounds=None if self.bounds is None else checks.interval("bounds", self.bounds, -2, 3),
        )

    @property
    def _whittle(self) -> Whittle:
        return Whittle(self.p, self.q, bounds=self.bounds)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._whittle.parameters

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return 32 + 8 * (self.p + self.q)

    @property
    def d_bounds(self) -> tuple[float, float]:
        return self._whittle.d_bounds

    def _pilots(self) -> list[Whittle]:
        """Where the searches start. ARMA terms can stand in for d, which makes several minima."""
        if not (self.p or self.q):
            return [self._whittle]
        edges = np.linspace(*self.d_bounds, 4).tolist()
        return [dataclasses.replace(self._whittle, bounds=edges[k : k + 2]) for k in range(3)]

    def prepare(self, n: int) -> Evaluate:
        pilots = [pilot.prepare(n) for pilot in self._pilots()]
        box = np.outer([-1, 1], np.full(len(self.parameters), _LARGEST_PARTIAL))
        box[:, 0] = self.d_bounds
        curves = smooth_curves(n)
        convolution = Convolution(2 * n - 1)
        logarithm = convolution.response(np.append(0.0, -1 / np.arange(1, n)))
        plan = convolution._twiddles, convolution._stages, 8 / convolution.length
        overlaps = _overlaps(curves)
        tables = self.p, box, curves, overlaps, logarithm, *plan, _pull_share(overlaps[0, ::-1])
        spare_starts = np.linspace(*self.d_bounds, 2 * math.ceil(np.ptp(box[:, 0]) * 2) + 1)[1::2]

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            x, is_usable = _standardised(batch)
            losses, misfits = np.full((2, batch.rows), np.inf)
            results = np.full((batch.rows, 2, out.shape[2]), np.nan)
            for pilot in pilots:
                pilot(batch, out)
                starts = np.clip(self._search_points(out[0]), *box)
                starts[~is_usable] = np.nan
                descend(x, starts, *tables, losses, misfits, results)
            # One huge shock near either end can lead Whittle's estimate to the wrong minimum.
            is_suspect = is_usable & ~(abs(misfits) < _LARGEST_MISFIT)
            for d in spare_starts if is_suspect.any() else ():
                starts = np.zeros_like(out[0])
                starts[:, 0] = np.where(is_suspect, d, np.nan)
                descend(x, starts, *tables, losses, misfits, results)
            out[:] = results.swapaxes(0, 1)

        return evaluate

    def _search_points(self, values: np.ndarray) -> np.ndarray:
        ar, ma = values[:, 1 : 1 + self.p], values[:, 1 + self.p :]
        return np.hstack([values[:, :1], _partials(ar), _partials(-ma)])

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        # `largest_partial` ignores the leading coefficient, so any value can stand in for it.
        ar, ma = -values[:, : 1 + self.p], values[:, self.p :]
        partial = np.maximum(largest_partial(ar), largest_partial(ma))
        return np.isin(values[:, 0], self.d_bounds) | (partial > _LARGEST_PARTIAL - 1e-6)

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, (batch.n - 1) // 2, values[0])

    def outside_domain(self, process: Traits) -> str | None:
        return self._whittle.outside_domain(process)


def smooth_curves(n: int) -> np.ndarray:
    """Orthonormal rows that span a constant and 1/(t + age), for ages from 1 to n/3.

    The filter starts from zeros, so an older shock leaves about t^-d / (t + age) in the residuals.
    """
    count = 1 + round(math.log(n / 3, _AGE_RATIO))
    ages = np.geomspace(1, n / 3, count)[:, None]
    curves = np.vstack([np.ones(n), 1 / (np.arange(n) + ages)])
    for k, curve in enumerate(curves):
        for earlier in curves[:k]:
            curve -= (curve * earlier).sum() * earlier
        curve /= math.sqrt((curve * curve).sum())
    return curves


def _overlaps(curves: np.ndarray) -> np.ndarray:
    """The curves' summed lagged products, and those over the lag, from the last lag down to 0.

    Fitting the curves biases each score by the sum of these times its filter's weights. The
    criterion has a term that cancels it, as a restricted likelihood does.
    """
    n = curves.shape[1]
    power = sum(abs(np.fft.rfft(curve, 2 * n)) ** 2 for curve in curves)
    products = np.fft.irfft(power)[:n]
    products[0] = 0.0
    return np.array([products, products / np.maximum(np.arange(n), 1)])[:, ::-1].copy()


def _pull_share(products: np.ndarray) -> float:
    """The information on d that is lost with the bias, over the square of the score's bias."""
    inverse = 1 / np.arange(1, products.size)
    squared_logarithm = 2 * inverse * (np.cumsum(inverse) - inverse)
    return (products[1:] * squared_logarithm).sum() / (products[1:] * inverse).sum() ** 2


def _standardised(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The rows less their medians, over their median deviations; and which of them can be used."""
    middle = (batch.n - 1) // 2
    odd = 2 * middle + 1
    with np.errstate(all="ignore"):
        x = batch.x - np.partition(batch.x[:, :odd], middle)[:, middle, None]
        deviations = np.partition(abs(x), middle)[:, middle]
        x /= deviations[:, None]
    is_usable = batch.status == USABLE
    is_tied = is_usable & (deviations == 0)
    batch.failures.update(dict.fromkeys(np.flatnonzero(is_tied).tolist(), _TIED))
    return x, is_usable & ~is_tied


def _partials(ar: np.ndarray) -> np.ndarray:
    """The partial autocorrelations of each row of AR coefficients."""
    partials = ar.copy()
    for k in range(ar.shape[1] - 1, 0, -1):
        last, rest = partials[:, k : k + 1], partials[:, :k]
        partials[:, :k] = (rest + last * rest[:, ::-1]) / (1 - last**2)
    return partials
