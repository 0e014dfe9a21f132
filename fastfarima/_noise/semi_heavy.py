"""Laws whose heavy tails are damped exponentially: normal-inverse Gaussian and tempered stable."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import checks
from .._core.public import public
from .._core.seeds import Stream
from ..kernels import draws
from ..kernels.stable_fit import empirical_characteristic
from .base import Atoms, Law, maximise, standardise
from .stable import Stable

_TEMPERING_RANGE = 1e-12, 1e3  # of tempering^alpha; above it the law is normal to the eye
_LOGIT_REACH = 37.0  # beyond every uniform that the generator gives


@public
@dataclass(frozen=True)
class NIG(Law):
    """The normal-inverse Gaussian law.

    SciPy's `norminvgauss` takes a = alpha * scale and b = beta * scale.

    Parameters
    ----------
    alpha : float
        The rate at which the tails fall, which is positive.
    beta : float, default 0
        The skewness, with |beta| < alpha.
    scale : float, default 1
        delta, which is positive.
    loc : float, default 0
        mu.

    References
    ----------
    Barndorff-Nielsen (1997), as given in Burnecki (2012), Section 3.4.

    Examples
    --------
    >>> round(ff.NIG(alpha=2).variance, 6)
    0.5
    """

    name = "nig"
    alpha: float
    beta: float = 0.0
    scale: float = 1.0
    loc: float = 0.0

    def __post_init__(self) -> None:
        alpha = checks.positive("alpha", self.alpha)
        checks.settle(
            self,
            alpha=alpha,
            beta=checks.real("beta", self.beta, -alpha, alpha),
            scale=checks.positive("scale", self.scale),
            loc=checks.real("loc", self.loc),
        )

    @property
    def _gamma(self) -> float:
        return math.sqrt(self.alpha - self.beta) * math.sqrt(self.alpha + self.beta)

    @property
    def _deviation(self) -> float:
        return math.sqrt(self.scale) / math.sqrt(self._gamma) * (self.alpha / self._gamma)

    @property
    def _centre(self) -> float:
        return self.loc + self.scale * (self.beta / self._gamma)

    def _rescaled(self, factor: float) -> Self:
        return type(self)(
            self.alpha / factor, self.beta / factor, factor * self.scale, factor * self.loc
        )

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        if not 1e-100 < self.scale < 1e100:  # the kernel forms the square of the scale
            standard = NIG(self.alpha * self.scale, self.beta * self.scale)
            standard._fill(stream, start, 0.0, out)
            draws.rescale(self.scale, self.loc + shift, out)
            return
        draws.normal_inverse_gaussian(
            stream, start, self._gamma, self.beta, self.scale, self.loc + shift, out
        )

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import k1e

        radius = np.hypot(self.scale, x - self.loc)
        exponent = self.scale * self._gamma + self.beta * (x - self.loc) - self.alpha * radius
        return (
            self.alpha * self.scale / (np.pi * radius) * k1e(self.alpha * radius) * np.exp(exponent)
        )

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return _nig_table(self).cdf(x)

    def _atoms(self) -> Atoms:
        return _nig_table(self).atoms()

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        from scipy.special import k0e, k1e

        y, origin, unit = standardise(x)

        def likelihood(*point: float) -> tuple[float, list[float]]:
            gamma, beta, delta, mu = _nig_parameters(*point)
            alpha = math.hypot(gamma, beta)
            gap = y - mu
            radius = np.hypot(delta, gap)
            bessel = k1e(alpha * radius)
            ratio = k0e(alpha * radius) / bessel
            by_alpha = -(radius * ratio).mean() / alpha
            by_radius = -(alpha * ratio + 2 / radius) / radius
            terms = np.log(bessel / radius) - alpha * radius + beta * gap
            by_beta = gap.mean() + beta * by_alpha
            by_mu = -beta - (by_radius * gap).mean()
            share = delta * gamma / (1 + delta * gamma)
            by_shift = -by_mu * share * delta / gamma
            # These two are by the logs, with the skew, the centre and the share held fixed.
            by_gamma = gamma * (delta + gamma * by_alpha) + by_beta * beta
            by_delta = 1 + delta * (gamma + delta * by_radius.mean()) + by_shift * beta
            return math.log(alpha * delta) + delta * gamma + terms.mean(), [
                by_mu,
                by_delta - by_gamma,
                (by_gamma + by_delta) / 2 + by_shift * beta * (1 - share),
                beta / alpha * (by_gamma - by_delta) + alpha * (by_beta + by_shift),
            ]

        bounds = [(-30, 30), (-8, 20), (-20, 6), (-12, 12)]
        gamma, beta, delta, mu = _nig_parameters(*maximise(likelihood, [0, 0, 0, 0], bounds))
        return cls(math.hypot(gamma, beta) / unit, beta / unit, unit * delta, origin + unit * mu)


def _nig_parameters(
    centre: float, log_sd: float, log_shape: float, skew: float
) -> tuple[float, ...]:
    """gamma, beta, delta and mu, from the coordinates of the search.

    In those four themselves, the likelihood of nearly normal data is a long ridge.
    The shape is delta * gamma, and beta / alpha is tanh(skew). The centre is the mean of a nearly
    normal law, and mu of a heavy-tailed one.
    """
    shape = math.exp(log_shape)
    gamma = math.exp(log_shape / 2 - log_sd) * math.cosh(skew)
    shift = shape / (1 + shape) * shape / gamma * math.sinh(skew)
    return gamma, gamma * math.sinh(skew), shape / gamma, centre - shift


@functools.lru_cache(maxsize=8)
def _nig_table(law: NIG) -> "_Tabulated":
    mean, deviation = law._bulk
    low = mean - 10 * deviation - 40 / (law.alpha + law.beta)
    high = mean + 10 * deviation + 40 / (law.alpha - law.beta)
    near_normal = law.scale * law._gamma > 10
    origin, unit = (mean, deviation) if near_normal else (law.loc, min(law.scale, deviation))
    return _Tabulated(law._pdf, origin, unit, low, high)


@public
@dataclass(frozen=True)
class TemperedStable(Law):
    """loc + scale * T: a stable law skewed to the right, its tail damped by exp(-tempering x).

    With l = tempering, log E exp(itT) = +-((l - it)^alpha - l^alpha + i alpha l^(alpha - 1) t),
    the sign being that of alpha - 1. At alpha = 1 it is (l - it) log(l - it) - l log l +
    it (1 + log l). Draws invert a table of the distribution function that is good to about 1e-6.

    Parameters
    ----------
    alpha : float
        The index, from 0.1 to below 2.
    tempering : float
        Such that tempering^alpha lies between 1e-12 and 1000.
    scale : float, default 1
        Positive.
    loc : float, default 0
        The mean.

    References
    ----------
    Burnecki and Sikora (2017), Section 4.2.

    Examples
    --------
    >>> round(ff.TemperedStable(alpha=1.5, tempering=1).variance, 6)
    0.75
    """

    name = "tempered_stable"
    _methods = ("regression",)
    alpha: float
    tempering: float
    scale: float = 1.0
    loc: float = 0.0

    def __post_init__(self) -> None:
        alpha = checks.real("alpha", self.alpha, 0.1, 2, "[)")
        low, high = (end ** (1 / alpha) for end in _TEMPERING_RANGE)
        checks.settle(
            self,
            alpha=alpha,
            tempering=checks.real("tempering", self.tempering, low, high),
            scale=checks.positive("scale", self.scale),
            loc=checks.real("loc", self.loc),
        )

    @property
    def _deviation(self) -> float:
        return self.scale * math.sqrt(_Tilted(self.alpha, self.tempering).variance)

    @property
    def _centre(self) -> float:
        return self.loc

    def _rescaled(self, factor: float) -> Self:
        return replace(self, scale=factor * self.scale, loc=factor * self.loc)

    def _uncentred(self, x: np.ndarray) -> tuple["_Tilted", np.ndarray]:
        tilted = _tilted(self.alpha, self.tempering)
        return tilted, (x - self.loc) / self.scale + tilted.mean

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        tilted = _tilted(self.alpha, self.tempering)
        loc = self.loc + shift - self.scale * tilted.mean
        draws.invert_table(stream, start, tilted.quantiles, _LOGIT_REACH, self.scale, loc, out)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        tilted, y = self._uncentred(x)
        return tilted.density(y) / (tilted.table.total * self.scale)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        tilted, y = self._uncentred(x)
        return tilted.table.cdf(y)

    def _atoms(self) -> Atoms:
        return _tilted(self.alpha, self.tempering).table.atoms(self.scale)

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        """Least squares on the characteristic function, in terms that are smooth at alpha = 1."""
        from scipy.optimize import least_squares
        from scipy.special import expm1

        y, origin, unit = standardise(x)
        t = 0.125 * np.arange(1, 21)
        observed = np.empty(t.size, complex)
        empirical_characteristic(y, 0.0, t[0], observed)

        def misfit(point: np.ndarray) -> np.ndarray:
            alpha, *logs, mean = point
            rate, variance = np.exp(logs)
            z = 1 - 1j * t / rate
            e = alpha - 1
            bend = z * (expm1(e * np.log(z)) / e if e else np.log(z)) + 1 - z
            gap = np.exp(variance * rate**2 / alpha * bend + 1j * mean * t) - observed
            return gap.view(float)

        bounds = [0.1, -6, -6, -20], [1.99, 2.5, 8, 20]
        best = least_squares(misfit, [1.3, 0, 0, 0], bounds=bounds, max_nfev=60).x
        alpha = 1.0 if abs(best[0] - 1) < 1e-3 else best[0]
        rate, variance = map(math.exp, best[1:3])
        power = variance * rate**2 / (alpha * abs(alpha - 1) or 1)
        tempering = min(power, 0.999 * _TEMPERING_RANGE[1]) ** (1 / alpha)
        scale = math.sqrt(variance / _Tilted(alpha, tempering).variance)
        return cls(alpha, tempering, unit * scale, origin + unit * best[3])


class _Tilted:
    """T before it is centred: the density of a stable law U, times exp(-rate x)."""

    def __init__(self, alpha: float, rate: float) -> None:
        self.alpha = alpha
        self.rate = rate
        self.variance = (alpha * abs(alpha - 1) or 1) * rate ** (alpha - 2)
        if alpha == 1:
            self.stable = Stable(1, 1, math.pi / 2)
            self.log_mass = rate * math.log(rate)
            self.mean = -1 - math.log(rate)
        else:
            self.stable = Stable(alpha, 1, abs(math.cos(math.pi * alpha / 2)) ** (1 / alpha))
            self.log_mass = math.copysign(rate**alpha, alpha - 1)
            self.mean = -alpha * self.log_mass / rate

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self.stable._values(x)[1] - self.rate * x - self.log_mass) / self.stable.scale

    @functools.cached_property
    def table(self) -> "_Tabulated":
        alpha = self.alpha
        deviation = math.sqrt(self.variance)
        high = self.mean + 10 * deviation + 40 / self.rate
        if alpha < 0.7 and self.rate**alpha < 30:  # the mass spreads over decades above zero
            edge = alpha * (100 / (1 - alpha)) ** (1 - 1 / alpha)
            return _Tabulated(self.density, 0.0, edge, 0.0, high)
        tamed = self.rate * self.stable.scale > 1
        origin, unit = (self.mean, deviation) if tamed else self.stable._bulk
        return _Tabulated(self.density, origin, unit, origin - 15 * unit, high)

    @functools.cached_property
    def quantiles(self) -> np.ndarray:
        return self.table.quantiles_by_logit(1 << 15)


_tilted = functools.lru_cache(maxsize=16)(_Tilted)


class _Tabulated:
    """The integral of `density` from low to high, on nodes even in asinh((x - origin) / unit)."""

    def __init__(
        self,
        density: Callable[[np.ndarray], np.ndarray],
        origin: float,
        unit: float,
        low: float,
        high: float,
    ) -> None:
        from scipy.interpolate import CubicSpline

        self._origin = origin
        self._unit = unit
        self._nodes = np.linspace(self._position(low), self._position(high), 1500)
        self._mass = density(origin + unit * np.sinh(self._nodes)) * np.cosh(self._nodes)
        self._integral = CubicSpline(self._nodes, self._mass * unit).antiderivative()
        self.total = float(self._integral(self._nodes[-1]))

    def _position(self, x: np.ndarray | float) -> np.ndarray:
        return np.arcsinh((x - self._origin) / self._unit)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        position = np.clip(self._position(x), self._nodes[0], self._nodes[-1])
        return np.clip(self._integral(position) / self.total, 0, 1)

    def atoms(self, scale: float = 1.0) -> Atoms:
        """The law times `scale`, shifted to put the table's origin at zero."""
        return Atoms(np.sinh(self._nodes), self._mass, scale=scale * self._unit)

    def quantiles_by_logit(self, count: int) -> np.ndarray:
        """Quantiles at logits evenly spaced over +-_LOGIT_REACH."""
        fine = np.linspace(self._nodes[0], self._nodes[-1], 2 * count)
        below = np.maximum.accumulate(self._integral(fine) / self.total)
        inside = (below > 1e-15) & (below < 1 - 1e-15)
        logits = np.log(below[inside] / (1 - below[inside]))
        wanted = np.linspace(-_LOGIT_REACH, _LOGIT_REACH, count)
        return self._origin + self._unit * np.sinh(np.interp(wanted, logits, fine[inside]))
