"""A robust fit of ARFIMA in the time domain.

The filter starts from zeros, so an older shock leaves about t^-d / (t + age) in the residuals. A
few smooth curves stand for the time before the sample.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..._compute.convolution import Convolution
from ...kernels.m_estimator import descend
from ...kernels.newton import handicap
from ...kernels.series import USABLE
from ..base import Batch, Evaluate, Limits, orthonormalised, prepared, run
from ..spectral.whittle import ARFIMAEstimator, Whittle, note_second_optima
from .intervals import Profile
from .optima import APART, NEARLY_AS_GOOD, Order, factors_of, points_of, search_box, values_at

SLIVER = 1e-9  # of d: the estimator takes a range, and never one value
# Beyond any of these, a minimum is checked with more curves; see Minima.
_LARGEST_MISFIT = 0.2
_PAST_PER_D = 500.0  # without memory, the past leaves no trace
_LARGEST_MOVE = 0.15  # of d, from the nearest pilot
_PLAIN_PAST = 30.0  # up to here, more curves would only add noise
_TIED = "half of its values or more are equal, so the noise has no scale; use whittle"


class Minima:
    """The preferred minimum that has been found for each row; NaN while there is none."""

    def __init__(self, rows: int, parameters: int) -> None:
        self.losses = np.full(rows, np.inf)
        self.results = np.full((rows, 3, parameters), np.nan)  # estimates, errors, and inflation
        self.points = np.full((rows, parameters), np.nan)  # d and the partial autocorrelations
        self.diagnostics = np.full((rows, 2), np.nan)
        self.values = self.results[:, 0]
        self.misfit = self.diagnostics[:, 0]  # the lag-one autocorrelation of the residuals' scores
        self.past = self.diagnostics[:, 1]  # the norm of the fitted curves, over the noise's scale
        self.ends: list[np.ndarray] = []  # of each descent: the parameters, then the plain loss

    def has_rival(self) -> np.ndarray:
        """Whether a descent ended apart from the preferred minimum, and fits nearly as well."""
        if not self.ends:
            return np.zeros(len(self.values), bool)
        ends = np.array(self.ends)
        distances, losses = abs(ends[..., :-1] - self.values).max(axis=2), ends[..., -1]
        own = np.fmin.reduce(np.where(distances <= APART, losses, np.nan))
        return ((distances > APART) & (losses < own + NEARLY_AS_GOOD)).any(axis=0)


class Descent:
    """The tables for one set of curves. `box` bounds d and the partial autocorrelations."""

    def __init__(self, n: int, order: Order, box: np.ndarray, is_careful: bool) -> None:
        curves = _many_curves(n) if is_careful else _few_curves(n)
        convolution = Convolution(2 * n - 1)
        logarithm = convolution.response(np.append(0.0, -1 / np.arange(1, n)))
        plan = convolution._twiddles, convolution._stages, 8 / convolution.length
        overlaps = _overlaps(curves)
        self._factors = factors_of(order)
        self._box = box
        lost = _information_lost(overlaps[0, ::-1])
        self._tables = curves, overlaps, logarithm, *plan, lost, is_careful

    def lower(self, minima: Minima, x: np.ndarray, values: np.ndarray, is_due: np.ndarray) -> None:
        """Descend from these parameters in the rows that are due, and keep what is better."""
        if not is_due.any():
            return
        starts = points_of(np.where(is_due[:, None], values, np.nan), self._factors)
        self._descend(minima, x, np.tile(self._box, (len(x), 1, 1)), starts)

    def climb(self, x: np.ndarray, boxes: np.ndarray, starts: np.ndarray) -> Limits:
        """The minimum below each row's starting point, and its loss without a handicap."""
        minima = Minima(*starts.shape)
        self._descend(minima, x, boxes, starts)
        handicaps = [handicap(point, box) for point, box in zip(minima.points, boxes, strict=True)]
        return minima.points, minima.losses - np.nan_to_num(handicaps)

    def _descend(
        self, minima: Minima, x: np.ndarray, boxes: np.ndarray, starts: np.ndarray
    ) -> None:
        starts = np.clip(starts, boxes[:, 0], boxes[:, 1])
        found = minima.losses, minima.points, minima.diagnostics, minima.results
        ends = np.full((len(x), starts.shape[1] + 1), np.nan)
        descend(x, starts, self._factors, boxes, *self._tables, *found, ends)
        ends[:, :-1] = values_at(ends[:, :-1], self._factors)[0]
        minima.ends.append(ends)


def _few_curves(n: int) -> np.ndarray:
    """They match what an old shock leaves to about 1%."""
    return _curves(n, np.geomspace(1, n / 3, 1 + round(math.log(n / 3, 8))))


def _many_curves(n: int) -> np.ndarray:
    """For what an old shock leaves, where that is far larger than the noise."""
    return _curves(n, np.geomspace(0.5, 2 * n, min(n // 5, 1 + round(math.log(4 * n, 2)))))


def _curves(n: int, ages: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span a constant, which comes first, and each 1/(t + age)."""
    return orthonormalised(np.vstack([np.ones(n), 1 / (np.arange(n) + ages[:, None])]))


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


def _information_lost(products: np.ndarray) -> float:
    """The information on d that is lost with the bias, over the square of the score's bias."""
    inverse = 1 / np.arange(1, products.size)
    squared_logarithm = 2 * inverse * (np.cumsum(inverse) - inverse)
    return (products[1:] * squared_logarithm).sum() / (products[1:] * inverse).sum() ** 2


@dataclass(frozen=True)
class MEstimator(ARFIMAEstimator):
    """ARFIMA(p, d, q) by the Student t likelihood of its residuals, for heavy tails.

    The t law's scale and degrees of freedom (1 to 30) are fitted too, so it is nearly as good as
    `whittle` for normal noise and far better for heavy tails, skewed or not. A few smooth curves
    are taken from the residuals, for the mean and for the shocks that came before the sample.
    Outliers and noise that are added to the series, and so have no memory, pull d towards 0.
    Among several minima it chooses, and warns of a second, as `whittle` does.

    Parameters
    ----------
    p, q : int, default 0
        The AR and MA orders, from 0 to 20.
    bounds : (float, float), optional
        Where d is sought, within [-2, 3]. By default (-1, 1), or (-1/2, 1/2) with ARMA terms.

    References
    ----------
    Davis, Knight and Liu (1992), for M-estimators of autoregressions with infinite variance.
    """

    name = "m_estimator"
    widest_bounds = (-2, 3)
    why_none = "its residuals do not determine the parameters; try lower orders"
    p: int = 0
    q: int = 0
    bounds: tuple[float, float] | None = None

    @property
    def shortest(self) -> int:
        return 32 + 8 * (self.p + self.q)

    @property
    def _edges(self) -> list[float]:
        return np.linspace(*self.d_bounds, 4).tolist()

    def _pilots(self) -> list[Whittle]:
        """Where the searches start. ARMA terms can stand in for d, which makes several minima."""
        if not (self.p or self.q):
            return [Whittle(bounds=self.bounds)]
        return [Whittle(self.p, self.q, bounds=part) for part in itertools.pairwise(self._edges)]

    def prepare(self, n: int) -> Evaluate:
        pilots = [pilot.prepare(n) for pilot in self._pilots()]
        box = search_box(self.order, self.d_bounds)
        low, high = self.d_bounds
        usual = Descent(n, self.order, box, is_careful=False)
        careful = functools.cache(lambda: Descent(n, self.order, box, is_careful=True))
        spare_starts = np.zeros((math.ceil(2 * (high - low)), box.shape[1]))
        spare_starts[:, 0] = np.linspace(low, high, 2 * len(spare_starts) + 1)[1::2]

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            x, is_usable = _robustly_standardised(batch)
            best = Minima(*out.shape[1:])
            starts = []
            own_failures = dict(batch.failures)
            for pilot in pilots:
                pilot(batch, out)
                starts.append(out[0].copy())
            guesses = np.array(starts)[:, :, 0]
            # Pilots that stopped on an edge go last, as their descents can mostly be given up.
            is_cut_short = np.isin(guesses, self._edges[1:-1])
            is_inside = ~is_cut_short & ~np.isin(guesses, self.d_bounds)
            for is_due in (is_inside, ~is_inside & ~is_cut_short, is_cut_short):
                for start, rows in zip(starts, is_due, strict=True):
                    usual.lower(best, x, start, is_usable & rows)
            batch.failures = own_failures  # without what the pilots say of their own minima
            # A huge shock before the sample misleads the pilots, and few curves do not absorb it.
            is_trusted = (
                (abs(best.misfit) < _LARGEST_MISFIT)
                & (best.past < _PLAIN_PAST + _PAST_PER_D * abs(best.values[:, 0]))
                & (abs(guesses - best.values[:, 0]).min(axis=0) < _LARGEST_MOVE)
            )
            is_suspect = is_usable & ~is_trusted
            if is_suspect.any():
                second = Minima(*out.shape[1:])
                careful().lower(second, x, best.values, is_suspect)
                is_lost = is_suspect & ~(abs(second.misfit) < _LARGEST_MISFIT / 2)
                for start in spare_starts:
                    careful().lower(second, x, start, is_lost)
                usual.lower(best, x, second.values, is_suspect)
                has_past = second.past > _PLAIN_PAST
                best.results[has_past] = second.results[has_past]
            out[:2] = best.results.swapaxes(0, 1)[:2]
            note_second_optima(batch, np.flatnonzero(best.has_rival()))

        return evaluate

    def best_interval(
        self, batch: Batch, results: np.ndarray, level: float, column: int | None = None
    ) -> Limits:
        """That of its own profile, and at least that of its standard errors."""
        values, stderr = results[:2]
        order, size = self.order, values.shape[1]
        x = _robustly_standardised(batch)[0]
        box = search_box(order, self.d_bounds)
        descents = [Descent(batch.n, order, box, is_careful) for is_careful in (False, True)]
        plain, careful = Minima(*values.shape), Minima(*values.shape)
        for descent, minima in zip(descents, (plain, careful), strict=True):
            descent.lower(minima, x, values, ~np.isnan(values[:, 0]))
        has_past = careful.past > _PLAIN_PAST
        inflation = np.where(has_past[:, None], careful.results[:, 2], plain.results[:, 2])
        inflation = np.fmax(inflation, 1.0)

        def climb(rows: np.ndarray, boxes: np.ndarray, starts: np.ndarray) -> Limits:
            points, losses = np.empty(starts.shape), np.empty(rows.size)
            for descent, own in zip(descents, (~has_past[rows], has_past[rows]), strict=True):
                points[own], losses[own] = descent.climb(x[rows[own]], boxes[own], starts[own])
            return points, losses

        starts = [values]
        for pilot in self._pilots() if size > 1 else []:
            found = np.empty((2, *values.shape))
            run(prepared(pilot, batch.n), Batch(batch.x, batch.work), found)
            starts.append(np.where(np.isnan(values), np.nan, found[0]))
        boxes = np.tile(box, (batch.rows, 1, 1))
        rows, factors = np.arange(batch.rows), factors_of(order)
        optima = [climb(rows, boxes, points_of(start, factors)) for start in starts]
        points, losses = (np.stack(part, axis=1) for part in zip(*optima, strict=True))
        for rank in range(1, len(starts)):  # an optimum that was found twice needs no second walk
            distances = abs(points[:, :rank] - points[:, [rank]]).max(axis=2)
            losses[(distances < 0.02).any(axis=1), rank] = np.inf
        profile = Profile(climb, factors, batch.n, boxes, points, losses, inflation, values, stderr)
        lower, upper = profile.limits(level, column)
        least, most = self.interval(values, stderr * np.sqrt(inflation), batch.n, level)
        largest = [math.comb(count, k + 1) for count in order for k in range(count)]
        low, high = self.d_bounds
        least, most = np.clip([least, most], [low, *np.negative(largest)], [high, *largest])
        return np.fmin(lower, least), np.fmax(upper, most)


def _robustly_standardised(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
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
