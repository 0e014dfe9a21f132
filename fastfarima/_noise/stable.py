"""The stable law: its draws, its distribution and its estimators."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Stream
from .._data.arrays import aligned
from ..kernels import draws
from ..kernels.stable_fit import (
    interpolate_rows,
    koutrouvelis,
    log_likelihood,
    s0_values,
    s1_values,
)
from .base import Law
from .classical import Normal

Parameters = tuple[float, float, float, float]  # alpha, beta, scale and loc, in S0

_NEAR_ONE = 0.05  # within it of alpha = 1, S1's location runs off, so formulas in S0 are used


@public
@dataclass(frozen=True)
class Stable(Law):
    """The stable law.

    log E exp(itZ) = -|scale t|^alpha (1 - i beta sign(t) tan(pi alpha / 2)) + i loc t. At
    alpha = 1, -(2/pi) log|t| stands for the tangent. At alpha = 2 the law is normal with variance
    2 scale^2.

    Parameters
    ----------
    alpha : float
        The index, above 0 and up to 2.
    beta : float, default 0
        The skewness, from -1 to 1.
    scale : float, default 1
        Positive.
    loc : float, default 0
        In S1, the mean if alpha > 1.
    parameterization : {"S1", "S0"}, default "S1"
        S1 is the formula above, and SciPy's default. S0 is continuous in alpha, and its `loc` is
        near the mode.

    References
    ----------
    Burnecki (2012), Definition 3.7; Chambers, Mallows and Stuck (1976) for the draws; Nolan (1997)
    for the density and S0.

    Examples
    --------
    >>> ff.Stable(alpha=1).cdf([-1, 0, 1]).round(4)
    array([0.25, 0.5 , 0.75])
    """

    name = "stable"
    alpha: float
    beta: float = 0.0
    scale: float = 1.0
    loc: float = 0.0
    parameterization: str = "S1"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            alpha=checks.real("alpha", self.alpha, 0, 2, "(]"),
            beta=checks.real("beta", self.beta, -1, 1, "[]"),
            scale=checks.positive("scale", self.scale),
            loc=checks.real("loc", self.loc),
        )
        checks.choice("parameterization", self.parameterization, ("S1", "S0"))

    def __repr__(self) -> str:
        form = ", parameterization='S0'" if self.parameterization == "S0" else ""
        return (
            f"Stable(alpha={self.alpha}, beta={self.beta}, "
            f"scale={self.scale}, loc={self.loc}{form})"
        )

    @classmethod
    def fit(cls, data: Any, method: str | None = "regression") -> Self:
        """The stable law that fits independent observations.

        Parameters
        ----------
        data : array_like
            At least 10 independent values.
        method : {"regression", "quantile", "mle"}, default "regression"
            Regression on the characteristic function; five quantiles, for alpha from 0.5; or
            maximum likelihood, for alpha from 0.2, which is the most accurate and the slowest.

        Returns
        -------
        Stable
            In S1. `estimate(x, "stable_fit")` does the same for a batch.

        References
        ----------
        Koutrouvelis (1980) and McCulloch (1986), at second hand.

        Examples
        --------
        >>> x = ff.Stable(1.5, 0.5).sample(5000, rng=1)
        >>> round(ff.Stable.fit(x, "mle").alpha, 1)
        1.5
        """
        return cls._fit(cls._fittable(data), checks.choice("method", method or "regression", FITS))

    @classmethod
    def _fit(cls, x: np.ndarray, method: str = "regression") -> Self:
        return cls._from_s0(FITS[method](x))

    @classmethod
    def _from_s0(cls, parameters: Parameters) -> Self:
        """The same law in S1."""
        law = cls(*parameters, "S0")
        return cls(law.alpha, law.beta, law.scale, law._centre)

    @property
    def tail_index(self) -> float:
        return self.alpha

    @property
    def variance(self) -> float:
        return 2 * self.scale * self.scale if self.alpha == 2 else math.inf

    @property
    def _zeta(self) -> float:
        """beta tan(pi alpha / 2), by which standard S1 exceeds S0; accurate near the pole."""
        return 0.0 if self.alpha == 2 else self.beta / math.tan(math.pi * (1 - self.alpha) / 2)

    @property
    def _s0_excess(self) -> float:
        """The location in S0 less the location in S1."""
        if self.alpha == 1:
            return 2 / math.pi * self.beta * self.scale * math.log(self.scale)
        return self.scale * self._zeta

    @property
    def _centre(self) -> float:
        return self.loc - (self._s0_excess if self.parameterization == "S0" else 0.0)

    @property
    def _bulk(self) -> tuple[float, float]:
        return self.loc + (self._s0_excess if self.parameterization == "S1" else 0.0), self.scale

    @property
    def _as_normal(self) -> Normal:
        return Normal(self.loc, math.sqrt(2) * self.scale)

    def _rescaled(self, factor: float) -> Self:
        loc = self.loc
        if self.alpha == 1 and self.parameterization == "S1":
            loc -= 2 / math.pi * self.beta * self.scale * math.log(factor)
        return replace(self, scale=factor * self.scale, loc=factor * loc)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        if self.alpha == 2:
            self._as_normal._fill(stream, start, shift, out)
        elif abs(self.alpha - 1) < _NEAR_ONE:
            loc = self._bulk[0] + shift
            draws.stable_near_one(stream, start, self.alpha, self.beta, self.scale, loc, out)
        else:
            self._fill_s1(stream, start, self._centre + shift, out)

    def _fill_s1(self, stream: Stream, start: int, loc: float, out: np.ndarray) -> None:
        alpha, zeta = self.alpha, self._zeta
        if alpha < draws.LEAST_ALPHA:
            draws.stable(stream, start, alpha, zeta, self.scale, loc, out)
        else:
            tables = _draw_tables(alpha, zeta)
            draws.stable_from_tables(stream, start, alpha, zeta, tables, self.scale, loc, out)

    def _values(self, x: np.ndarray) -> np.ndarray:
        """Two rows: the distribution function at x, and the log density of x / scale."""
        if abs(self.alpha - 1) < _NEAR_ONE:
            return s0_values((x - self._bulk[0]) / self.scale, self.alpha, self.beta, False)
        return s1_values((x - self._centre) / self.scale, self.alpha, self.beta, False)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        if self.alpha == 2:
            return self._as_normal._pdf(x)
        return np.exp(self._values(x)[1]) / self.scale

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return self._as_normal._cdf(x) if self.alpha == 2 else self._values(x)[0]

    def _quick_cdf(self, x: np.ndarray) -> np.ndarray:
        if 0.8 <= self.alpha < 2 and x.size > 150:
            return _interpolated_cdf((x - self._bulk[0]) / self.scale, self.alpha, self.beta)
        return self._cdf(x)


def attractor(law: Law) -> Stable | Normal:
    """The law Y for which a sum of k centred draws is, or tends to, k^(1/alpha) Y."""
    if isinstance(law, Stable):
        return Stable(law.alpha, law.beta, law.scale)
    if math.isfinite(law._deviation):
        return Normal(0.0, law._deviation)
    alpha = law.tail_index
    weight, skew = law._tail_weight
    scale = law._bulk[1]
    if alpha == 2:  # the variance of a sum of k grows as k log k; take k near a thousand
        return Normal(0.0, scale * math.sqrt(7 * weight))
    power = weight * math.pi / (2 * math.gamma(alpha) * math.sin(math.pi * alpha / 2))
    return Stable(alpha, skew, scale * power ** (1 / alpha))


@functools.lru_cache(maxsize=16)
def _draw_tables(alpha: float, zeta: float) -> np.ndarray:
    """The two factors of a draw, each a function of one uniform, as tables of polynomials."""
    values = np.empty((2, draws.NODES_SIZE))
    tables = aligned((2, draws.TABLE_SIZE))
    draws.stable_factors(alpha, zeta, *values)
    for at_nodes, table in zip(values, tables, strict=True):
        draws.interpolate(at_nodes, table)
    return tables


def _interpolated_cdf(x: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    """The distribution function in S0 at many sorted points, to 1e-5 for alpha from 0.8."""
    positions = np.arcsinh(x)
    count = int((positions[-1] - positions[0]) / (0.16 if alpha > 1.4 else 0.08)) + 2
    step = (positions[-1] - positions[0]) / (count - 1) or 1.0
    nodes = positions[0] + step * np.arange(count)
    below, log_density = s0_values(np.sinh(nodes), alpha, beta, False)
    # Hermite's cubic, by hand: building SciPy's spline takes longer than all the rest.
    slopes = step * np.exp(log_density) * np.cosh(nodes)
    rises = below[1:] - below[:-1]
    t = (positions - positions[0]) / step
    k = np.minimum(t.astype(int), count - 2)
    t -= k
    left, right = (slopes[:-1] - rises)[k], (slopes[1:] - rises)[k]
    return below[k] + t * (rises[k] + (1 - t) * (left - t * (left + right)))


# The fit by quantiles.

_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_ALPHAS = np.linspace(2, 0.5, 31)
_BETAS = np.linspace(0, 1, 11)


def _by_quantiles(x: np.ndarray) -> Parameters:
    """McCulloch (1986), for alpha from 0.5 to 2."""
    quantiles = np.interp(_LEVELS * x.size - 0.5, np.arange(x.size), np.sort(x))  # Hazen's
    if quantiles[1] == quantiles[3]:
        raise InputError("half the data or more have one value, which no stable law gives")
    tail, skew, width, median = _shape_ratios(quantiles)
    # For each tabulated beta, the alpha that gives this tail ratio and the other ratios there.
    skews, widths, medians, alphas = found = np.empty((4, _BETAS.size))
    interpolate_rows(tail, _mcculloch_tables(), found)
    skews = np.maximum.accumulate(skews)
    alpha, beta, unit_width, unit_median = (
        float(np.interp(abs(skew), skews, column)) for column in (alphas, _BETAS, widths, medians)
    )
    sign = 0.0 if alpha == 2 else math.copysign(1, skew)
    scale = width / unit_width
    return alpha, sign * beta, scale, median - sign * scale * unit_median


def _shape_ratios(quantiles: np.ndarray) -> Any:
    """McCulloch's tail and skew ratios, then the interquartile range and the median."""
    q05, q25, q50, q75, q95 = quantiles
    return np.log((q95 - q05) / (q75 - q25)), (q95 + q05 - 2 * q50) / (q95 - q05), q75 - q25, q50


@functools.cache
def _mcculloch_tables() -> np.ndarray:
    """The four ratios and alpha by (beta, ratio, alpha), from the distribution function."""
    from scipy.interpolate import PchipInterpolator

    nodes = np.sinh(np.linspace(-2.6, 2.6, 110)) * 1.05
    quantiles = np.empty((5, _BETAS.size, _ALPHAS.size))
    for i, j in np.ndindex(quantiles.shape[1:]):
        below = s0_values(np.sinh(nodes), _ALPHAS.item(j), _BETAS.item(i), False)[0]
        inside = (below > 1e-9) & (below < 1 - 1e-9)
        logit = np.log(below[inside] / (1 - below[inside]))
        at = PchipInterpolator(logit, nodes[inside])(np.log(_LEVELS / (1 - _LEVELS)))
        quantiles[:, i, j] = np.sinh(at)
    return np.stack([*_shape_ratios(quantiles), np.tile(_ALPHAS, (_BETAS.size, 1))], axis=1)


# The fit by regression.

# Koutrouvelis (1980), Tables I and II: how many points to regress on, by n and alpha.
# They agree with the copy in Veillette's STBL toolbox, except that it has 9 for (1600, 1.9) in I.
_SIZES = (200, 800, 1600)
_MODULUS_POINTS = (
    (0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.9),
    (
        (134, 86, 30, 28, 24, 22, 11, 9),
        (124, 68, 24, 22, 18, 16, 11, 9),
        (118, 56, 20, 18, 15, 14, 11, 10),
    ),
)
_PHASE_POINTS = (
    (0.3, 0.5, 0.7, 0.9, 1.1, 1.5, 1.9),
    ((70, 40, 24, 14, 16, 12, 9), (68, 38, 16, 14, 18, 14, 10), (66, 36, 16, 14, 17, 15, 11)),
)


def _by_regression(x: np.ndarray) -> Parameters:
    """Koutrouvelis (1980): regress the modulus, then the phase, of the characteristic function."""
    alpha, _, scale, loc = _by_quantiles(x)
    counts = (_point_count(table, alpha, x.size) for table in (_MODULUS_POINTS, _PHASE_POINTS))
    return koutrouvelis(x, scale, loc, *counts)


def _point_count(table: Any, alpha: float, n: int) -> int:
    alphas, rows = table
    return round(np.interp(n, _SIZES, [np.interp(alpha, alphas, row) for row in rows]))


# The fit by maximum likelihood. Points are (alpha, beta, log scale, loc) in S0.

LEAST_ALPHA = 0.2  # below it the density is a spike, and each value is a peak of the likelihood
# At alpha = 2 and |beta| = 1 a tail vanishes and its log has no slope, so the search stops short.
_EDGE = 1e-4
_LOWER = np.array([LEAST_ALPHA, _EDGE - 1, -math.inf, -math.inf])
_UPPER = np.array([2 - _EDGE, 1 - _EDGE, math.inf, math.inf])
_ENOUGH = 1e-3  # a gain in log likelihood, worth a twentieth of a standard error
_STALLED = 0.5  # a search that predicts such a gain, and finds none, has failed
_ROUNDS = 150
_HALVINGS = 12
_NO_MAXIMUM = (
    f"the stable likelihood has no clear maximum, as when alpha is near {LEAST_ALPHA} or a value "
    'is often repeated; fit by "regression"'
)


def with_covariance(x: np.ndarray) -> tuple[Parameters, np.ndarray]:
    """The fit, and the covariance of alpha, beta, log scale and loc / scale from the scores."""
    rough = _by_regression(x)
    # On a dozen values the regression can collapse, and the quantiles cannot.
    has_collapsed = rough[0] < LEAST_ALPHA
    alpha, beta, unit, origin = _by_quantiles(x) if has_collapsed else rough
    with np.errstate(over="ignore"):
        standard = np.clip((np.sort(x) - origin) / unit, -1e300, 1e300)
    start = np.array([np.clip(alpha, 0.3, 1.95), np.clip(beta, -0.8, 0.8), 0.0, 0.0])
    point, scores = _maximise_likelihood(standard, start)
    if has_collapsed and point[0] < 2 * LEAST_ALPHA:
        raise InputError(_NO_MAXIMUM)
    scores[:, 3] *= math.exp(point[2])
    covariance = np.linalg.pinv(scores.T @ scores, rcond=1e-15, hermitian=True)
    alpha, beta, log_scale, loc = point.tolist()
    scale = math.exp(log_scale)
    if alpha >= _UPPER[0] - 1e-12:
        alpha, beta = 2.0, 0.0
        loc, scale = standard.mean(), standard.std() / math.sqrt(2)
    elif abs(beta) >= _UPPER[1] - 1e-12:
        beta = math.copysign(1, beta)
    return (alpha, beta, unit * scale, origin + unit * loc), covariance


def _maximise_likelihood(x: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Quasi-Newton steps within the bounds. The scores' own products are the first curvature.

    So most samples need two or three likelihoods, where a general optimiser needs many more.
    """
    value, scores = _likelihood(x, point)
    updated = None
    for _ in range(_ROUNDS):
        curvature = scores.T @ scores + np.eye(4) if updated is None else updated
        gradient = scores.sum(axis=0)
        step = _bounded_step(point, gradient, curvature)
        predicted_gain = gradient @ step
        if predicted_gain < _ENOUGH:
            return point, scores
        for _ in range(_HALVINGS):
            trial = np.clip(point + step, _LOWER, _UPPER)
            trial_value, trial_scores = _likelihood(x, trial)
            if trial_value > value + gradient @ step / 10:
                break
            step /= 2
        else:
            if predicted_gain < _STALLED:
                return point, scores  # what is left is below the interpolation's error
            if updated is None:
                break
            updated = None
            continue
        point = trial
        value = trial_value
        scores = trial_scores
        updated = _bfgs_update(curvature, step, gradient - scores.sum(axis=0))
        if point[2] < -15:
            break
    raise InputError(_NO_MAXIMUM)


def _likelihood(x: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood of rising values, and each one's slopes by the four parameters."""
    scores = np.empty((x.size, 4))
    return log_likelihood(x, point, scores), scores


def _bounded_step(point: np.ndarray, gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """The top of the quadratic within the bounds, as a problem of least squares."""
    sizes, directions = np.linalg.eigh(curvature)
    roots = np.sqrt(np.maximum(sizes, 1e-14 * sizes[-1]))
    room = np.maximum(_LOWER - point, -1), np.minimum(_UPPER - point, 1)
    free = directions @ (gradient @ directions / roots**2)
    if (room[0] <= free).all() and (free <= room[1]).all():
        return free
    from scipy.optimize import lsq_linear

    return lsq_linear((directions * roots).T, gradient @ directions / roots, room, method="bvls").x


def _bfgs_update(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """BFGS, damped as by Powell. The scores' products mislead if the data are not stable."""
    predicted = curvature @ step
    expected, found = step @ predicted, step @ fall
    if found < expected / 5:
        share = 0.8 * expected / (expected - found)
        fall = share * fall + (1 - share) * predicted
    return (
        curvature + np.outer(fall, fall) / (step @ fall) - np.outer(predicted, predicted) / expected
    )


FITS: dict[str, Callable[[np.ndarray], Parameters]] = {
    "regression": _by_regression,
    "quantile": _by_quantiles,
    "mle": lambda x: with_covariance(x)[0],
}
