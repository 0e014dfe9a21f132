"""Fractional Gaussian and linear fractional stable noise."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.parallel import SPAN, Workspace, for_each_span
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._data.arrays import numeric
from .._noise.stable import Stable
from .base import Process, Sampler, Traits, at_lags, whole_lags
from .remote_past import FarFilter
from .samplers import Circulant, MovingAverage, WhiteNoise, near_past

_SUMMED_STEPS = 64  # of LFSN's kernel, whose norm is an integral beyond them


@public
@dataclass(frozen=True)
class FGN(Process):
    """Fractional Gaussian noise: the steps of a motion B with Var B(t) = scale^2 t^(2H).

    It is simulated exactly, by circulant embedding.

    Parameters
    ----------
    H : float
        The Hurst index, between 0 and 1.
    scale : float, default 1
        The standard deviation of one value, above 0.

    References
    ----------
    Davies and Harte (1987), at second hand.

    Examples
    --------
    >>> ff.to_path(ff.FGN(0.7).simulate(1000, paths=3, rng=1)).shape
    (3, 1001)
    """

    name = "fgn"
    H: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(
            self, H=checks.real("H", self.H, 0, 1), scale=checks.positive("scale", self.scale)
        )

    @property
    def d(self) -> float:
        """The memory parameter, H - 1/2."""
        return round(self.H - 0.5, 15)

    def autocovariance(self, lags: Any) -> Any:
        """scale^2 (|k - 1|^2H - 2 |k|^2H + |k + 1|^2H) / 2 at each lag k.

        Parameters
        ----------
        lags : int or array_like of int
            Of either sign.

        Returns
        -------
        float or ndarray
            Shaped as `lags`.

        Examples
        --------
        >>> ff.FGN(0.7).autocovariance([0, 1, 10]).round(4)
        array([1.    , 0.3195, 0.0704])
        """
        return at_lags(lags, lambda count: self.scale**2 * self._autocorrelation(count))

    def spectral_density(self, frequencies: Any) -> Any:
        """The spectral density, which integrates to the variance over (-pi, pi).

        Parameters
        ----------
        frequencies : float or array_like
            In radians a step.

        Returns
        -------
        float or ndarray
            Shaped as `frequencies`.

        Examples
        --------
        >>> (2 * np.pi * ff.FGN(0.5).spectral_density([0.1, 3.0])).round(6)
        array([1., 1.])
        """
        from scipy.special import zeta

        turns = numeric("frequencies", frequencies) / math.tau % 1
        s = 2 * self.H + 1
        level = self.scale**2 * math.sin(math.pi * self.H) * math.gamma(s) / math.pi
        at_zero = math.inf if self.H > 0.5 else 0.0
        if self.H == 0.5:
            at_zero = self.scale**2 / math.tau
        with np.errstate(invalid="ignore"):
            aliased = (zeta(s, turns) + zeta(s, 1 - turns)) / math.tau**s
            density = 2 * level * np.sin(np.pi * turns) ** 2 * aliased
        return np.where(turns == 0, at_zero, density)[()]

    def _autocorrelation(self, count: int, threads: int = 1) -> np.ndarray:
        power = 2 * self.H
        out = np.empty(count)
        near = np.arange(min(count, 16.0))
        out[:16] = (abs(near - 1) ** power + (near + 1) ** power) / 2 - near**power
        # Further out the three powers cancel, so sum their binomial series instead.
        j = np.arange(14)
        terms = np.cumprod((power - j) / (j + 1))[1::2]

        def fill(start: int, stop: int, _: Workspace) -> None:
            far = np.arange(16.0 + start, 16 + stop)
            out[16:][start:stop] = far ** (power - 2) * np.polyval(terms[::-1], 1 / far**2)

        for_each_span(max(0, count - 16), SPAN, fill, threads)
        return out

    @property
    def _traits(self) -> Traits:
        return Traits(self.name, self.d, stable=(0.0, self.scale / math.sqrt(2)), gaussian=True)

    def _sampler(self, n: int) -> Sampler:
        return Circulant(self._autocorrelation, self.scale, n)


@public
@dataclass(frozen=True)
class LFSN(Process):
    """Linear fractional stable noise: the steps of a self-similar stable motion.

    X_t = c * integral of (t - u)_+^d - (t - 1 - u)_+^d dL(u), with d = H - 1/alpha and L a stable
    motion with independent increments.

    Parameters
    ----------
    H : float
        The self-similarity index, between 0 and 1.
    alpha : float
        The stable index, from 0.2 to 2.
    beta : float, default 0
        The skewness of L, from -1 to 1; only 0 at alpha = 1.
    scale : float, default 1
        The stable scale of one value, above 0. It sets c.
    mesh : int, default 64
        The integral is simulated as a sum over this many points a step, from 1 to 65,536.
        `mesh_error` gives the error that this leaves.

    References
    ----------
    Stoev and Taqqu (2004), as given by Burnecki (2012).

    Examples
    --------
    >>> ff.LFSN(H=0.8, alpha=1.6).d
    0.175
    """

    name = "lfsn"
    _options = ("truncation", "presample")
    H: float
    alpha: float
    beta: float = 0.0
    scale: float = 1.0
    mesh: int = 64

    def __post_init__(self) -> None:
        law = Stable(checks.real("alpha", self.alpha, 0.2, 2, "[]"), self.beta, self.scale)
        checks.settle(
            self,
            H=checks.real("H", self.H, 0, 1),
            alpha=law.alpha,
            beta=law.beta,
            scale=law.scale,
            mesh=checks.integer("mesh", self.mesh, 1, 1 << 16),
        )
        if self.alpha == 1 and self.beta != 0:
            raise InputError("at alpha = 1 the process is self-similar only for beta = 0")

    @property
    def d(self) -> float:
        """The memory parameter, H - 1/alpha."""
        return round(self.H - 1 / self.alpha, 15) + 0.0

    def simulate(
        self,
        n: int,
        paths: int | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
        truncation: int | None = None,
        presample: bool = True,
        burn_in: int = 0,
        integrate: int = 0,
        add: Any = None,
    ) -> np.ndarray:
        """Draw series of the process, with their whole past.

        Parameters
        ----------
        n, paths, rng, threads, integrate, add
            As in `Process.simulate`.
        truncation : int, optional
            Cut the kernel after this many steps and rescale what is left, as Stoev and Taqqu
            (2004) do.
        presample : bool, default True
            False starts from zeros.
        burn_in : int, default 0
            With `presample=False`, how many values are simulated first and dropped.

        Returns
        -------
        ndarray
            Of shape (paths, n), or (n,) without `paths`.

        Examples
        --------
        >>> ff.LFSN(H=0.8, alpha=1.5).simulate(100, paths=2, rng=1).shape
        (2, 100)
        """
        return self._simulate(
            n,
            paths,
            rng,
            threads,
            add,
            truncation=truncation,
            presample=presample,
            burn_in=burn_in,
            integrate=integrate,
        )

    def codifference(self, lags: Any) -> Any:
        """log E exp(i(X_k - X_0)) - log E exp(iX_k) - log E exp(-iX_0), at each lag k.

        It is that of the integral, which simulated series approach as `mesh` grows. For skewed
        noise it is the real part, and at alpha = 2 it is the autocovariance.

        Parameters
        ----------
        lags : int or array_like of int
            Of either sign.

        Returns
        -------
        float or ndarray
            Shaped as `lags`; 2 scale^alpha at lag 0.

        References
        ----------
        Burnecki (2012), Section 5.4.

        Examples
        --------
        >>> ff.LFSN(H=0.7, alpha=2, scale=0.5**0.5).codifference([0, 1, 10]).round(4)
        array([1.    , 0.3195, 0.0704])
        """
        return self.scale**self.alpha * _codifferences(self.d, self.alpha, whole_lags(lags))[()]

    def mesh_error(self, span: int = 1000) -> float:
        """The relative error that the mesh leaves in the scale of a sum of `span` values.

        The right scale is scale * span^H. The error falls about as mesh^-min(1, alpha H).

        Parameters
        ----------
        span : int, default 1000
            From 1 to 10^6.

        Returns
        -------
        float
            Negative where the simulated sum is too narrow.

        Examples
        --------
        >>> abs(ff.LFSN(H=0.8, alpha=1.5).mesh_error()) < 0.01
        True
        """
        span = checks.integer("span", span, 1, 10**6)
        return float(self._norm(span) / (self._norm(1) * span**self.H) - 1)

    def _kernel(self, u: np.ndarray, span: int = 1) -> np.ndarray:
        """u^d - (u - span)_+^d, for u > 0."""
        past = u > span
        return u**self.d * np.where(
            past, -np.expm1(self.d * np.log1p(-span / np.where(past, u, 2 * span))), 1.0
        )

    def _phases(self, steps: int) -> np.ndarray:
        """The kernel on the mesh, with axes (point within a step, step)."""
        return self._kernel(np.add.outer(np.arange(1, self.mesh + 1) / self.mesh, np.arange(steps)))

    def _norm(self, span: int) -> float:
        """The alpha-norm, on the mesh, of the kernel of a sum of `span` values."""
        from scipy.integrate import quad

        def power(u: np.ndarray) -> np.ndarray:
            return abs(self._kernel(np.asarray(u), span)) ** self.alpha

        # Point by point near the kernel's two kinks; between and beyond, the sum is an integral.
        near = np.arange(1, _SUMMED_STEPS * self.mesh + 1) / self.mesh
        shift = 0.5 / self.mesh
        start = near[-1] + shift
        total = power(near[near <= span]).sum() + power(span + near).sum()
        if span > _SUMMED_STEPS:
            rise = self.alpha * self.H
            total += self.mesh * ((span + shift) ** rise - start**rise) / rise
        far = 1e6 * (span + start)
        excess = self.alpha * (1 - self.H)
        middle = quad(lambda s: power(span + np.exp(s)) * np.exp(s), np.log(start), np.log(far))[0]
        return (total + self.mesh * (middle + power(span + far) * far / excess)) ** (1 / self.alpha)

    def _cumulative_weights(self, lags: np.ndarray, factor: float) -> np.ndarray:
        """The sum of `factor` times the kernel over the mesh, up to large real lags."""
        from scipy.special import exprel

        u = lags + 1 + 0.5 / self.mesh
        drop = np.log1p(-1 / u)
        return -factor * self.mesh * u ** (self.d + 1) * drop * exprel((self.d + 1) * drop)

    @property
    def _traits(self) -> Traits:
        return Traits(
            self.name, self.d, self.alpha, stable=(self.beta, self.scale), gaussian=self.alpha == 2
        )

    def _sampler(self, n: int, truncation: int | None = None, presample: bool = True) -> Sampler:
        noise = Stable(self.alpha, self.beta, self.scale)
        presample = checks.flag("presample", presample)
        cut = None if truncation is None else checks.integer("truncation", truncation)
        if self.d == 0:
            return WhiteNoise(noise, n)
        past = 0
        if presample:
            past = near_past(noise, n) if cut is None else cut - 1
        terms = cut or n + past

        @functools.cache
        def factor() -> float:
            if cut is None:
                return 1 / self._norm(1)
            return 1 / (abs(self._phases(cut)) ** self.alpha).sum() ** (1 / self.alpha)

        far = None
        if presample and cut is None:
            far = FarFilter(
                lambda lags: self._cumulative_weights(lags, factor()), self.d, self.mesh
            )
        return MovingAverage(
            noise, n, past, terms, lambda: factor() * self._phases(terms), far, self.mesh
        )


# The codifference of LFSN, whose kernel is u^d - (u - 1)_+^d.
#
# The integrands have power-law poles at u = 0 and u = 1 and a power-law tail. In the logarithm of
# the distance from the pole they are smooth, and Gauss-Legendre panels take them.


_REACH = 90  # log distances beyond which an integrand is a pure power; u^d stays finite up to it
_FAR = 1e5  # from here on, a ratio of the kernel's values is taken from its power law
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def _codifferences(d: float, alpha: float, lags: np.ndarray) -> np.ndarray:
    """For values of scale 1."""
    if d == 0:
        return np.where(lags == 0, 2.0, 0.0)
    distinct, positions = np.unique(lags, return_inverse=True)
    found = np.array([_overlap(d, alpha, lag) for lag in distinct.tolist()])
    return (2 * found / _overlap(d, alpha, 0))[positions].reshape(lags.shape)


def _overlap(d: float, alpha: float, lag: int) -> float:
    """The integral of |a|^alpha + |b|^alpha - |a - b|^alpha, for the kernel a and its shift b."""
    u, weights = _panels(_edges_of_first_step(d, lag))
    a = u**d
    b = _beyond_first_step(d, u + (lag - 1)) if lag else a
    first_step = _shared(a, b, alpha)
    v, later_weights = _panels(np.arange(-_REACH, _REACH + 1.0))
    later = _shared_later(d, alpha, lag, v)
    # Where an end matters at all, these are its powers.
    nearest = math.exp(-_REACH)
    rise = 1 + alpha * d
    poles = (first_step[0] + later[0]) * (nearest / v[0]) ** (rise - 1) * nearest / rise
    fall = alpha * (1 - d) - 1
    tail = later[-1] * (v[-1] * nearest) ** (fall + 1) / (nearest * fall)
    return first_step @ weights + later @ later_weights + poles + tail


def _beyond_first_step(d: float, v: np.ndarray | float) -> np.ndarray:
    """The kernel at 1 + v."""
    return v**d * np.expm1(d * np.log1p(1 / v))


def _shared(a: np.ndarray, b: np.ndarray, alpha: float) -> np.ndarray:
    """|a|^alpha + |b|^alpha - |a - b|^alpha, with no digits lost where one dwarfs the other."""
    large = np.maximum(abs(a), abs(b))
    ratio = np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b)) / large
    with np.errstate(divide="ignore"):
        return large**alpha * (abs(ratio) ** alpha - np.expm1(alpha * np.log1p(-ratio)))


def _shared_later(d: float, alpha: float, lag: int, v: np.ndarray) -> np.ndarray:
    a = _beyond_first_step(d, v)
    near = _shared(a, _beyond_first_step(d, v + lag), alpha)
    log_ratio = (d - 1) * np.log1p(lag / (v + 0.5))
    far = abs(a) ** alpha * (1 + np.exp(alpha * log_ratio) - abs(np.expm1(log_ratio)) ** alpha)
    return np.where(v > _FAR * max(1, lag), far, near)


def _edges_of_first_step(d: float, lag: int) -> np.ndarray:
    """In log u. For d > 0 the two kernels cross, and the panels narrow towards that kink."""
    from scipy.optimize import brentq

    def gap(log_u: float) -> float:
        return math.exp(d * log_u) - float(_beyond_first_step(d, math.exp(log_u) + (lag - 1)))

    edges = np.arange(-_REACH, 1.0)
    if d < 0 or not lag or gap(-_REACH) >= 0:
        return edges
    steps = 0.25 ** np.arange(8)
    around = brentq(gap, -_REACH, 0) + np.concatenate([-steps, [0], steps])
    return np.union1d(edges, around[(around > 1 - _REACH) & (around < 0)])


def _panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights for an integral over exp(edges)."""
    halves = np.diff(edges)[:, None] / 2
    points = np.exp(edges[:-1, None] + halves * (1 + _NODES)).ravel()
    return points, points * (halves * _WEIGHTS).ravel()
