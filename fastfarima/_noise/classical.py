"""The classical laws: normal, log-normal, Student's t, Pareto and exponential."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Stream
from ..kernels import draws
from .base import ATOM_SPACING, Atoms, Law, maximise, standardise


@public
@dataclass(frozen=True)
class Normal(Law):
    """The normal law.

    Parameters
    ----------
    loc : float, default 0
        The mean.
    scale : float, default 1
        The standard deviation, which is positive.

    Examples
    --------
    >>> ff.Normal(loc=3, scale=2).cdf(3)
    0.5

    References
    ----------
    Box and Muller (1958), for the draws.
    """

    name = "normal"
    _methods = ("mle", "moments")
    loc: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(
            self, loc=checks.real("loc", self.loc), scale=checks.positive("scale", self.scale)
        )

    @property
    def _deviation(self) -> float:
        return self.scale

    @property
    def _centre(self) -> float:
        return self.loc

    def _rescaled(self, factor: float) -> Self:
        return replace(self, scale=factor * self.scale, loc=factor * self.loc)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        draws.normal(stream, start, np.array([self.scale]), self.loc + shift, out)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        z = (x - self.loc) / self.scale
        return np.exp(-0.5 * z**2) / (self.scale * math.sqrt(math.tau))

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr((x - self.loc) / self.scale)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return self.loc + self.scale * ndtri(probability)

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        unit = math.ldexp(0.5, math.frexp(abs(x).max())[1])  # so that no square overflows
        return cls(unit * (x / unit).mean(), unit * (x / unit).std())


@public
@dataclass(frozen=True)
class LogNormal(Law):
    """The law of exp(Y), where Y is normal.

    Parameters
    ----------
    mu : float, default 0
        The mean of Y.
    sigma : float, default 1
        The standard deviation of Y, between 0 and 12.

    References
    ----------
    Burnecki (2012), Section 3.3.

    Examples
    --------
    >>> ff.LogNormal().quantile(0.5)
    1.0
    """

    name = "lognormal"
    _methods = ("mle", "moments")
    _positive = True
    mu: float = 0.0
    sigma: float = 1.0

    def __post_init__(self) -> None:
        sigma = checks.real("sigma", self.sigma, 0, 12)
        mu = checks.real("mu", self.mu, -708, 709 - sigma**2)  # the deviation is then finite
        checks.settle(self, mu=mu, sigma=sigma)

    @property
    def _deviation(self) -> float:
        return math.sqrt(math.expm1(self.sigma**2)) * self._centre

    @property
    def _centre(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def _log_law(self) -> Normal:
        return Normal(self.mu, self.sigma)

    def _rescaled(self, factor: float) -> Self:
        return replace(self, mu=self.mu + math.log(factor))

    def _atoms(self) -> Atoms:
        z = np.arange(-7, 2 * self.sigma + 8, 2 * ATOM_SPACING / self.sigma)
        return Atoms(np.exp(self.sigma * z), np.exp(-z * z / 2), scale=math.exp(self.mu))

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        self._log_law._fill(stream, start, 0.0, out)
        draws.exponentiate(shift, out)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        inside = np.where(x > 0, x, 1.0)
        return np.where(x > 0, self._log_law._pdf(np.log(inside)) / inside, 0.0)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return np.where(x > 0, self._log_law._cdf(np.log(np.where(x > 0, x, 1.0))), 0.0)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        return np.exp(self._log_law._quantile(probability))

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        return cls(np.log(x).mean(), np.log(x).std())

    @classmethod
    def _by_moments(cls, x: np.ndarray) -> Self:
        mean = float(x.mean())
        log_variance = math.log1p(np.var(x / mean))
        return cls(math.log(mean) - log_variance / 2, math.sqrt(log_variance))


@public
@dataclass(frozen=True)
class StudentT(Law):
    """The law of loc + scale * T, where T is Student's t.

    Parameters
    ----------
    df : float
        The degrees of freedom, from 0.2 to 1e6. The variance is finite above 2.
    scale : float, default 1
        Positive.
    loc : float, default 0
        The location.

    References
    ----------
    Bailey (1994), for the draws.

    Examples
    --------
    >>> round(ff.StudentT(df=4).variance, 6)
    2.0
    """

    name = "student_t"
    df: float
    scale: float = 1.0
    loc: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(
            self,
            df=checks.real("df", self.df, 0.2, 1e6, "[]"),
            scale=checks.positive("scale", self.scale),
            loc=checks.real("loc", self.loc),
        )

    @property
    def tail_index(self) -> float:
        return min(self.df, 2.0)

    @property
    def _deviation(self) -> float:
        return self.scale * math.sqrt(self.df / (self.df - 2)) if self.df > 2 else math.inf

    @property
    def _centre(self) -> float:
        return self.loc

    @property
    def _bulk(self) -> tuple[float, float]:
        return self.loc, self.scale

    def _rescaled(self, factor: float) -> Self:
        return replace(self, scale=factor * self.scale, loc=factor * self.loc)

    @property
    def _tail_weight(self) -> tuple[float, float]:
        return 2 * math.exp(_log_norm(self.df)) * self.df ** ((self.df - 1) / 2), 0.0

    def _atoms(self) -> Atoms:
        count = round(200 / self.df / ATOM_SPACING)
        nodes = ATOM_SPACING * np.arange(-count, count + 1)
        masses = StudentT(self.df)._pdf(np.sinh(nodes)) * np.cosh(nodes)
        return Atoms(np.sinh(nodes), masses, self.df, self.scale)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        draws.student(stream, start, self.df, self.scale, self.loc + shift, out)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        decay = np.log1p(((x - self.loc) / self.scale) ** 2 / self.df)
        return np.exp(_log_norm(self.df) - (self.df + 1) / 2 * decay) / self.scale

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import stdtr

        return stdtr(self.df, (x - self.loc) / self.scale)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        from scipy.special import stdtrit

        return self.loc + self.scale * stdtrit(self.df, probability)

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        from scipy.special import digamma

        y, origin, unit = standardise(x)

        def likelihood(log_df: float, log_scale: float, loc: float) -> tuple[float, list[float]]:
            df = math.exp(log_df)
            scale = math.exp(log_scale)
            z = (y - loc) / scale
            decay = np.log1p(z * z / df).mean()
            pull = (df + 1) * z / (df + z * z)
            stretch = (pull * z).mean() - 1
            by_df = (df * (digamma((df + 1) / 2) - digamma(df / 2) - decay) + stretch) / 2
            value = _log_norm(df) - log_scale - (df + 1) / 2 * decay
            return value, [by_df, stretch, pull.mean() / scale]

        bounds = [(math.log(0.25), math.log(1000)), (-12, 5), (-10, 10)]
        log_df, log_scale, loc = maximise(likelihood, [1.5, 0, 0], bounds)
        return cls(math.exp(log_df), unit * math.exp(log_scale), origin + unit * loc)


def _log_norm(df: float) -> float:
    """The log of the t density at 0."""
    return math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * df) / 2


@public
@dataclass(frozen=True)
class Exponential(Law):
    """The exponential law: P(Z > x) = exp(-x / scale).

    Parameters
    ----------
    scale : float, default 1
        The mean, which is positive. The intensity is 1 / scale.

    References
    ----------
    Burnecki (2012), Section 3.1.

    Examples
    --------
    >>> ff.Exponential(2).variance
    4.0
    """

    name = "exponential"
    _methods = ("mle", "moments")
    _positive = True
    scale: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, scale=checks.positive("scale", self.scale))

    @property
    def _deviation(self) -> float:
        return self.scale

    @property
    def _centre(self) -> float:
        return self.scale

    def _rescaled(self, factor: float) -> Self:
        return replace(self, scale=factor * self.scale)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        draws.exponential(stream, start, self.scale, shift, out)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        return (x >= 0) * np.exp(-abs(x) / self.scale) / self.scale

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.maximum(x, 0) / self.scale)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        return -self.scale * np.log1p(-probability)

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        return cls(x.mean())


@public
@dataclass(frozen=True)
class Pareto(Law):
    """The Pareto law: P(Z > x) = (scale / (scale + x))^alpha for x > 0, SciPy's `lomax`.

    A fit by "moments" always gives alpha > 2, so it is wrong for an infinite variance.

    Parameters
    ----------
    alpha : float
        The tail index, which is positive. Moments below it exist.
    scale : float, default 1
        Positive.

    References
    ----------
    Burnecki (2012), Section 3.5.

    Examples
    --------
    >>> ff.Pareto(1.25).variance
    inf
    """

    name = "pareto"
    _methods = ("mle", "moments")
    _positive = True
    alpha: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(
            self,
            alpha=checks.positive("alpha", self.alpha),
            scale=checks.positive("scale", self.scale),
        )

    @property
    def tail_index(self) -> float:
        return min(self.alpha, 2.0)

    @property
    def _deviation(self) -> float:
        if self.alpha <= 2:
            return math.inf
        return self._centre * math.sqrt(self.alpha / (self.alpha - 2))

    @property
    def _centre(self) -> float:
        return self.scale / (self.alpha - 1) if self.alpha > 1 else 0.0

    @property
    def _bulk(self) -> tuple[float, float]:
        return 0.0, self.scale

    def _rescaled(self, factor: float) -> Self:
        return replace(self, scale=factor * self.scale)

    @property
    def _tail_weight(self) -> tuple[float, float]:
        return 1.0, 1.0

    def _atoms(self) -> Atoms:
        standard = np.exp(np.arange(-12, 200 / self.alpha, ATOM_SPACING))
        masses = standard / (1 + standard) * (1 + standard) ** -self.alpha
        return Atoms(standard, masses, self.alpha, self.scale)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        draws.exponential(stream, start, 1 / self.alpha, 0.0, out)
        draws.pareto_from_exponential(self.scale, shift, out)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        return (x >= 0) * self.alpha / self.scale * (1 + abs(x) / self.scale) ** (-self.alpha - 1)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(-self.alpha * np.log1p(np.maximum(x, 0) / self.scale))

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        return self.scale * np.expm1(-np.log1p(-probability) / self.alpha)

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        from scipy.optimize import minimize_scalar

        def inverse_alpha(log_scale: float) -> float:
            return np.log1p(x / math.exp(log_scale)).mean()

        def profile(log_scale: float) -> float:
            mean = inverse_alpha(log_scale)
            return math.log(mean) + log_scale + mean

        middle = math.log(np.median(x))
        bounds = middle - 20, middle + 10
        best = minimize_scalar(profile, bounds=bounds, options={"xatol": 1e-8}).x
        return cls(1 / inverse_alpha(best), math.exp(best))

    @classmethod
    def _by_moments(cls, x: np.ndarray) -> Self:
        mean = float(x.mean())
        spread = float(np.var(x / mean))
        if spread <= 1:
            raise InputError(
                "no Pareto law has these moments: its standard deviation exceeds its mean, but "
                f'the data\'s is {math.sqrt(spread):.2f} times it; fit by "mle", or another law'
            )
        alpha = 2 * spread / (spread - 1)
        return cls(alpha, mean * (alpha - 1))
