"""The local Whittle family: plain, tapered, exact, two-step, and with terms for contamination."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._compute.fft import real_plans
from ..._compute.parallel import Workspace
from ..._core import checks
from ..._core.errors import InputError
from ..._processes.base import Traits
from ...kernels import local_whittle as kernels
from ...kernels import series
from ...kernels.runtime.lanes import WIDTH
from ...kernels.whittle import minimise_power_law
from ..base import (
    Batch,
    Evaluate,
    LogLog,
    d_outside,
    fill_power,
    fourier_angles,
    memory_regressor,
    orthonormalised,
)
from .base import (
    ERROR_RULES,
    LowFrequency,
    curvatures,
    periodogram_plot,
    whittle_stderr,
    whole_bandwidths,
)


@dataclass(frozen=True)
class _LocalSearch(LowFrequency):
    """The local Whittle family, which seeks d within `bounds`."""

    bandwidth_power = 0.65
    bounds: tuple[float, float] = (-1.0, 2.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, bounds=checks.interval("bounds", self.bounds, -6, 6))

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values[:, 0], self.bounds)


def _centred_regressor(angles: np.ndarray) -> np.ndarray:
    """Times -d, it is the log spectrum of a power law, less its mean."""
    regressor = 2 * np.log(angles)
    return regressor - regressor.mean()


# Periodograms, tapered so that trends and non-stationarity leak less.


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


# Local Whittle, plain or with a polynomial for short memory.


_BANDWIDTH_ROUNDS = 3


@dataclass(frozen=True)
class LocalWhittle(_LocalSearch):
    """d from the spectrum frequency^(-2d), fitted to the lowest frequencies (Robinson 1995).

    Parameters
    ----------
    m : int or str, default "n^0.65"
        The number of frequencies: at least 2, or 6 with Velasco's taper. Without a taper, "auto"
        chooses it for each series, to balance the variance against the bias from short memory.
    bounds : (float, float), default (-1, 2.5)
        Where d is sought, within [-6, 6].
    taper : {"none", "hurvich_chen", "velasco", "differenced"}, default "none"
        Untapered, it needs d < 1. Hurvich and Chen's taper allows d < 1.5 and a linear trend, for
        1.5 times the variance; Velasco's allows d < 2.5 and a quadratic trend, for 3 times.
        "differenced" is the untapered estimate of the differences plus 1, for 0.5 < d < 2.
    se : {"finite", "asymptotic"}, default "finite"
        The standard error for this m, or its limit, which is 1/(2 sqrt(m)) without a taper.

    References
    ----------
    Robinson (1995); Velasco (1999); Hurvich and Chen (2000); Henry (2001) for "auto", at second
    hand, with the curvature of Hurvich and Deo (1999).
    """

    name = "local_whittle"
    can_choose_m = True
    taper: str = "none"
    se: str = "finite"

    def __post_init__(self) -> None:
        checks.choice("taper", self.taper, TAPERS)
        checks.choice("se", self.se, ERROR_RULES)
        super().__post_init__()
        if self._chooses_m and self.taper != "none":
            raise InputError('m = "auto" needs no taper; give a rule such as "n^0.65"')

    @property
    def _taper(self) -> type[Taper]:
        return TAPERS[self.taper]

    @property
    def fewest_frequencies(self) -> int:
        return self._taper.fewest_frequencies

    @property
    def shortest(self) -> int:
        return super().shortest + self._taper.spare_values

    @property
    def accepts_paths(self) -> bool:
        return self.taper != "none"

    def prepare(self, n: int) -> Evaluate:
        if self._chooses_m:
            return self._with_best_bandwidths
        m = self.frequencies(n)
        taper = self._taper(n, m)
        regressor = _centred_regressor(taper.angles)
        stderr = taper.stderr() if self.se == "finite" else math.sqrt(taper.inflation / (4 * m))

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            minimise_power_law(taper.ordinates(batch), regressor, *self.bounds, out[0])
            out[1] = stderr

        return evaluate

    def _with_best_bandwidths(self, batch: Batch, out: np.ndarray) -> np.ndarray:
        """Evaluate, and give each row's m. The best m depends a little on d, so they alternate."""
        n = batch.n
        regressor = 2 * np.log(fourier_angles(n))
        half_curvatures = curvatures(batch) / 2
        limits = max(2, 0.06 * n**0.8), min(regressor.size, 1.2 * n**0.8)
        best = np.full(batch.rows, n**0.8)
        for _ in range(_BANDWIDTH_ROUNDS):
            chosen = whole_bandwidths(best, *limits)
            for row, m in enumerate(chosen):
                centred = regressor[:m] - regressor[:m].mean()
                one = slice(row, row + 1)
                minimise_power_law(batch.periodogram[one], centred, *self.bounds, out[0, one])
            bend = abs(half_curvatures + out[0, :, 0] / 12)
            with np.errstate(divide="ignore"):
                best = (3 * n / (4 * math.pi)) ** 0.8 / bend**0.4
        finite = [whittle_stderr(regressor[:m]) for m in chosen]
        out[1, :, 0] = finite if self.se == "finite" else 0.5 / np.sqrt(chosen)
        return chosen

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        if self._chooses_m:
            m = self._with_best_bandwidths(batch, np.empty((2, 1, 1)))[0]
            return periodogram_plot(batch, values[0], m)
        if self.taper == "none":
            return super().log_log(batch, values)
        taper = self._taper(batch.n, self.frequencies(batch.n))
        power = taper.ordinates(batch)[0] / (math.tau * batch.n)
        return LogLog(taper.angles, power, -2 * values[0], "frequency", "tapered periodogram")

    def outside_domain(self, process: Traits) -> str | None:
        return d_outside(process, *self._taper.d_range)


@dataclass(frozen=True)
class LocalPolynomialWhittle(_LocalSearch):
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
            kernels.minimise_log_linear(batch.periodogram, regressors, *self.bounds, out[0])
            out[1] = stderr

        return evaluate


# Local Whittle with a second term in the spectrum, for level shifts or for added noise.


_BANDS = 64


@dataclass(frozen=True)
class _Perturbed(_LocalSearch):
    """The spectrum frequency^(-2d) + theta frequency^(-2 rival), with theta >= 0."""

    rival: ClassVar[float]
    bandwidth_power = 0.8

    @property
    def fewest_frequencies(self) -> int:
        return 4

    def prepare(self, n: int) -> Evaluate:
        regressor = _centred_regressor(fourier_angles(n, self.frequencies(n)))
        tilt = np.exp(self.rival * regressor)
        edges = _band_edges(regressor.size)
        low, high = self.bounds
        slopes = low - self.rival, high - self.rival

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            found = np.empty((batch.rows, 2))
            kernels.minimise_mixture(batch.periodogram, regressor, tilt, edges, *slopes, found)
            slope, variance = found.T
            on_edge = [slope == slopes[0], slope == slopes[1]]
            out[0, :, 0] = np.select(on_edge, self.bounds, slope + self.rival)
            # Near the rival's d the information vanishes, and d could be anywhere.
            out[1, :, 0] = np.fmin(np.sqrt(abs(variance)), high - low)

        return evaluate


def _band_edges(m: int) -> np.ndarray:
    """Bands of equal width on a log scale, after the first few single ordinates."""
    edges = [0]
    while edges[-1] < m:
        ratio = ((m + 1) / (edges[-1] + 1)) ** (1 / (_BANDS + 1 - len(edges)))
        edges.append(max(edges[-1] + 1, round((edges[-1] + 1) * ratio) - 1))
    return np.array(edges)


@dataclass(frozen=True)
class HouPerron(_Perturbed):
    """d despite level shifts or a trend, from the spectrum frequency^(-2d) + theta frequency^-2.

    Parameters
    ----------
    m : int or str, default "n^0.8"
        The number of frequencies, at least 4. Short memory biases it unless m is lower.
    bounds : (float, float), default (-0.99, 0.99)
        Where d is sought, within [-6, 6].

    References
    ----------
    Hou and Perron (2014).
    """

    name = "hou_perron"
    rival = 1.0
    d_range = (-0.5, 0.5)
    bounds: tuple[float, float] = (-0.99, 0.99)


@dataclass(frozen=True)
class LocalWhittleNoise(_Perturbed):
    """d despite added white noise, from the spectrum frequency^(-2d) + theta.

    It is for d > 0, as in the log squares of returns. Near 0, memory cannot be told from the
    noise, and the standard error is large.

    Parameters
    ----------
    m : int or str, default "n^0.8"
        The number of frequencies, at least 4.
    bounds : (float, float), default (0.01, 0.99)
        Where d is sought, within [-6, 6].

    References
    ----------
    Hurvich and Ray (2003); Hurvich, Moulines and Soulier (2005).
    """

    name = "local_whittle_noise"
    rival = 0.0
    d_range = (0.0, 1.0)
    bounds: tuple[float, float] = (0.01, 0.99)


# Exact local Whittle, and its two-step form for an unknown mean and trend.


_NODE_STEP = 0.42
_MARGIN = 2.0  # beyond 0 and -log n, where the integrand only decays
_TAIL = 4.6  # over which v runs out to 100


def _frequencies(n: int, m: int) -> np.ndarray:
    padding = 0, -m % WIDTH
    angles = np.pad(fourier_angles(n, m), padding, "edge")
    sizes = 2 * np.sin(angles / 2)
    turns = (1 - angles / math.pi) / 2
    return np.array([sizes**2, np.sin(angles), np.log(sizes), turns, np.pad(np.ones(m), padding)])


def _nodes(n: int) -> np.ndarray:
    """The trapezoid rule, stretched exponentially at both ends."""
    low, high = -math.log(n) - _MARGIN, _MARGIN
    count = WIDTH * math.ceil((high - low + 2 * _TAIL) / _NODE_STEP / WIDTH)
    t, step = np.linspace(low - _TAIL, high + _TAIL, count, retstep=True)
    above, below = np.exp(t - high), np.exp(low - t)
    v = t + above - below
    u = 1 / (1 + np.exp(v))
    rest = 1 / (1 + np.exp(-v))
    return np.array([v, u, rest, step * (1 + above + below) * u * rest])


class ExactCriterion:
    """R(d) = log mean |DFT of (1 - B)^d x|^2 - 2d mean(log frequency), over m frequencies."""

    def __init__(self, n: int, m: int, bounds: tuple[float, float]) -> None:
        self._n = n
        self._bounds = bounds
        self._mean_log = 2 * np.log(fourier_angles(n, m)).mean()
        self._frequencies = _frequencies(n, m)
        self._nodes = _nodes(n)
        self._lowest = min(0, math.ceil(bounds[0] - 0.5))
        orders = max(0, math.ceil(bounds[1] - 0.5)) - self._lowest + 1
        self._shape = orders, 2 * self._frequencies.shape[1] + self._nodes.shape[1]

    @functools.cached_property
    def _of_ones(self) -> np.ndarray:
        states = np.empty(self._shape)
        tables = self._frequencies, self._nodes, self._lowest
        kernels.fill_states(np.ones(self._n), 0.0, np.zeros(2), *tables, np.empty(self._n), states)
        return states

    def minimise(
        self,
        x: np.ndarray,
        levels: np.ndarray,
        work: Workspace,
        *,
        starts: np.ndarray | None = None,
        ranges: np.ndarray | None = None,
    ) -> np.ndarray:
        """d for each row of x - level - (1 - w(d)) start, with the weight w of Shimotsu (2010).

        `ranges` has a (low, high) for each row, which is cut to the bounds.
        """
        found = np.empty(len(x))
        limits = np.empty((len(x), 2))
        limits[:] = self._bounds if ranges is None else ranges.clip(*self._bounds)
        states = work.buffer("orders of differencing", *self._shape)
        of_ones = states if starts is None else self._of_ones
        starts = np.zeros(len(x)) if starts is None else starts
        scratch = work.vector("estimator", self._n + 2 * self._nodes.shape[1])
        tables = self._mean_log, self._frequencies, self._nodes, self._lowest, of_ones
        plans = real_plans(self._n, work)
        for span, _ in plans.spans(len(x)):
            series.centre_rows(x[span], levels[span], plans.signal)
            plans.forward()
            rows = x[span], levels[span], starts[span], plans.spectrum, limits[span]
            kernels.minimise_exact(*rows, *tables, states, scratch, found[span])
        return found


CENTERS = ("mean", "first", "none")


def centred(x: np.ndarray, center: str) -> np.ndarray:
    """A new array, or x itself if there is nothing to subtract."""
    if center == "none":
        return x
    return x - (x.mean(axis=-1, keepdims=True) if center == "mean" else x[..., :1])


@dataclass(frozen=True)
class ExactLocalWhittle(_LocalSearch):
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
        stderr = Taper(n, m).stderr() if self.se == "finite" else 0.5 / math.sqrt(m)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            out[0, :, 0] = criterion.minimise(batch.x, self._levels(batch), batch.work)
            out[1] = stderr

        return evaluate

    def _levels(self, batch: Batch) -> np.ndarray:
        if self.center == "none":
            return np.zeros(batch.rows)
        return batch.means if self.center == "mean" else batch.x[:, 0].copy()


_REACH = 2.576  # of the second step, in standard errors of the first
_ROUNDING = 1e-13


@dataclass(frozen=True)
class TwoStepELW(_LocalSearch):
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
    accepts_paths = True
    d_range = (-0.5, 2.0)
    trend: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, trend=checks.integer("trend", self.trend, 0, 3))

    @property
    def shortest(self) -> int:
        return super().shortest + HurvichChen.spare_values

    def prepare(self, n: int) -> Evaluate:
        m = self.frequencies(n)
        trends = orthonormalised(np.linspace(-1, 1, n) ** np.arange(self.trend + 1)[:, None])
        taper = HurvichChen(n, m)
        regressor = _centred_regressor(taper.angles)
        reach = np.array([-_REACH, _REACH]) * taper.stderr()
        criterion = ExactCriterion(n, m, self.bounds)
        stderr = Taper(n, m).stderr()

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            with np.errstate(all="ignore"):
                x = batch.x - batch.means[:, None]
                for trend in trends[1:]:
                    x -= (x * trend).sum(axis=1, keepdims=True) * trend
                is_trend = abs(x).max(axis=1) < _ROUNDING * abs(batch.x).max(axis=1)
            detrended = Batch(x, batch.work)
            minimise_power_law(taper.ordinates(detrended), regressor, *self.bounds, out[0])
            first_step = np.where(is_trend[:, None], np.nan, out[0])
            out[0, :, 0] = criterion.minimise(
                x, detrended.means, batch.work, starts=x[:, 0].copy(), ranges=first_step + reach
            )
            for row in np.flatnonzero(is_trend).tolist():
                batch.failures[row] = "nothing is left once the trend is removed"
            out[1] = stderr

        return evaluate
