"""The ARFIMA(p, d, q) process, simulated with its whole past, truncated, or from zeros."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.convolution import convolve
from .._compute.machine import thread_count
from .._core import checks
from .._core.errors import InputError, option
from .._core.public import public
from .._core.seeds import Rng
from .._data.arrays import along_last_axis, numeric
from .._noise.base import Law
from .._noise.classical import Normal
from .._noise.stable import Stable
from .._noise.user import build_law
from . import arfima_theory
from . import arfima_theory as theory
from .base import Process, Sampler, Traits, at_lags, whole_lags
from .remote_past import FarFilter
from .samplers import Circulant, MovingAverage, Recursion, Shifted, WhiteNoise, near_past
from .traits import is_gaussian, stable_shape


@public
@dataclass(frozen=True)
class ARFIMA(Process):
    """ARFIMA(p, d, q): (1 - ar_1 B - ...) (1 - B)^d X = (1 + ma_1 B + ...) Z.

    It is stationary if the AR roots lie outside the unit circle and d < 1 - 1/alpha, where alpha
    is the tail index of the noise, or 2 for a finite variance.

    Parameters
    ----------
    d : float, default 0
        The memory parameter, from -20 to 20.
    ar, ma : sequence of float, optional
        The coefficients, from lag 1. The MA sign is plus, as in statsmodels and R's `arima`.
    noise : Law, str or dict, default "normal"
        Or a frozen SciPy distribution, or a function of `(size, rng)`.
        The innovations Z are its draws less its mean (for a stable law, less its S1 location).

    References
    ----------
    Burnecki (2012), Section 4.3; Burnecki and Sikora (2017).

    Examples
    --------
    >>> model = ff.ARFIMA(d=0.2, ar=[0.5], noise=ff.Stable(1.6))
    >>> round(model.H, 3), model.is_stationary
    (0.825, True)
    """

    name = "arfima"
    _options = ("truncation", "presample", "exact", "center")
    d: float = 0.0
    ar: Sequence[float] = ()
    ma: Sequence[float] = ()
    noise: Law = Normal()

    def __post_init__(self) -> None:
        checks.settle(
            self,
            d=checks.real("d", self.d, -20, 20, "[]"),
            ar=checks.reals("ar", self.ar),
            ma=checks.reals("ma", self.ma),
            noise=build_law(self.noise),
        )

    @property
    def H(self) -> float:
        """d + 1/alpha, the self-similarity index of the partial sums in the limit."""
        return self._traits.truth("H")

    @property
    def is_stationary(self) -> bool:
        """Whether d < 1 - 1/alpha, and the AR roots lie outside the unit circle."""
        return self._instability() is None

    def simulate(
        self,
        n: int,
        paths: int | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
        truncation: int | None = None,
        presample: bool = True,
        exact: bool = False,
        innovations: Any = None,
        burn_in: int = 0,
        center: bool = True,
        integrate: int = 0,
        add: Any = None,
    ) -> np.ndarray:
        """Draw series of the process, with their whole past.

        Parameters
        ----------
        n, paths, rng, threads, integrate, add
            As in `Process.simulate`.
        truncation : int, optional
            Keep only this many weights, as Stoev and Taqqu (2004) do.
        presample : bool, default True
            False starts from zeros, which any d allows.
        exact : bool, default False
            Use circulant embedding, for normal noise.
        innovations : array_like, optional
            Filter these as they are, from zeros along their last axis, and return the last n
            values; any beyond n so serve as the past.
        burn_in : int, default 0
            With `presample=False`, how many values are simulated first and dropped.
        center : bool, default True
            False filters the noise as it is drawn, with its mean. For d > 0 that is finite only
            with `truncation` or `presample=False`.

        Returns
        -------
        ndarray
            Of shape (paths, n), or (n,) without `paths`.

        References
        ----------
        Stoev and Taqqu (2004); Davies and Harte (1987).

        Examples
        --------
        >>> ff.ARFIMA(d=0.2, noise=ff.Stable(1.8)).simulate(1000, paths=3, rng=1).shape
        (3, 1000)
        >>> ff.ARFIMA(d=0.5).simulate(3, innovations=[1.0, 0.0, 0.0]).round(6)
        array([1.   , 0.5  , 0.375])
        """
        if innovations is None:
            return self._simulate(
                n,
                paths,
                rng,
                threads,
                add,
                truncation=truncation,
                presample=presample,
                exact=exact,
                burn_in=burn_in,
                center=center,
                integrate=integrate,
            )
        if exact or rng is not None or paths is not None:
            raise InputError("innovations fix the paths, so leave out paths, rng and exact")
        if burn_in or integrate or add:
            raise InputError(
                "innovations are only filtered, so leave out burn_in, integrate and add"
            )
        n = checks.integer("n", n)
        z = along_last_axis("innovations", innovations, n, f"simulating n = {n}")
        if not np.isfinite(z).all():
            position = np.argwhere(~np.isfinite(z))[0].tolist()
            raise InputError(
                f"innovations must be finite, but the one at position {position} is not"
            )
        count = z.shape[-1]
        if truncation is not None:
            weights = self.ma_weights(min(count, checks.integer("truncation", truncation)))
            return convolve(z, weights, count - n, thread_count(threads))
        bounded, feedback = self._split_growth()
        x = convolve(z, bounded.ma_weights(count), 0, thread_count(threads))
        return arfima_theory.rational_filter(np.ones(1), feedback, x)[..., count - n :]

    def ma_weights(self, count: int) -> np.ndarray:
        """The weights c_j in X_t = sum c_j Z_(t - j).

        Parameters
        ----------
        count : int
            How many, at least 1.

        Returns
        -------
        ndarray
            c_0, which is 1, to c_(count - 1).

        Examples
        --------
        >>> ff.ARFIMA(d=0.5).ma_weights(3)
        array([1.   , 0.5  , 0.375])
        """
        return theory.weights(self.d, *self._polynomials, checks.integer("count", count))

    def ar_weights(self, count: int) -> np.ndarray:
        """The weights h_j in Z_t = sum h_j X_(t - j).

        Parameters
        ----------
        count : int
            How many, at least 1.

        Returns
        -------
        ndarray
            h_0, which is 1, to h_(count - 1).

        Examples
        --------
        >>> ff.ARFIMA(d=0.5).ar_weights(3)
        array([ 1.   , -0.5  , -0.125])
        """
        return theory.weights(-self.d, *self._polynomials[::-1], checks.integer("count", count))

    def autocovariance(self, lags: Any) -> Any:
        """Cov(X_t, X_(t + k)) at each lag k, for noise of finite variance.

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
        >>> ff.ARFIMA(ar=[0.5]).autocovariance([0, 1, 2]).round(4)
        array([1.3333, 0.6667, 0.3333])
        """
        if math.isinf(self.noise.variance):
            raise InputError(
                "this noise has no variance, so there is no autocovariance; use codifference"
            )
        self._require_stationary("has no autocovariance")
        return self.noise.variance * at_lags(lags, self._unit_autocovariance)

    def spectral_density(self, frequencies: Any) -> Any:
        """The spectral density, which integrates to the variance over (-pi, pi).

        For noise of infinite variance, it is that of the same filter on noise of variance 1.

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
        >>> (2 * np.pi * ff.ARFIMA(ar=[0.5]).spectral_density([0, np.pi])).round(4)
        array([4.    , 0.4444])
        """
        angles = numeric("frequencies", frequencies)
        ar, ma = self._polynomials
        variance = self.noise.variance if math.isfinite(self.noise.variance) else 1.0
        with np.errstate(divide="ignore"):
            gain = arfima_theory.squared_gain(ma, angles) / arfima_theory.squared_gain(ar, angles)
            return variance / math.tau * gain * abs(2 * np.sin(angles / 2)) ** (-2 * self.d)

    def codifference(self, lags: Any) -> Any:
        """log E exp(i(X_k - X_0)) - log E exp(iX_k) - log E exp(-iX_0), for stable noise.

        For skewed noise it is the real part. For normal noise it is the autocovariance.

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
        >>> ff.ARFIMA(ma=[1.0], noise=ff.Stable(1.5)).codifference([0, 1]).round(4)
        array([4., 2.])
        """
        if not isinstance(self.noise, Stable | Normal):
            raise InputError(
                f"the codifference needs stable or normal noise, not {self.noise.name}"
            )
        alpha = self.noise.tail_index
        if alpha == 2:
            return self.autocovariance(lags)
        self._require_stationary("has no codifference")
        at_lag = functools.partial(theory.codifference, self.d, *self._polynomials, alpha)
        return self.noise.scale**alpha * np.vectorize(at_lag, [float])(whole_lags(lags))[()]

    @property
    def _polynomials(self) -> tuple[np.ndarray, np.ndarray]:
        return arfima_theory.ar_polynomial(self.ar), arfima_theory.ma_polynomial(self.ma)

    @property
    def _traits(self) -> Traits:
        """A factor 1 - B of the AR part adds 1 to d, and one of the MA part takes 1 away."""
        (ar, sums), (ma, differences) = map(arfima_theory.without_unit_roots, self._polynomials)
        is_stable = ar.size == 1 or arfima_theory.largest_partial(ar) < 1
        is_explosive = not is_stable and abs(np.roots(ar)).max() > 1 + 1e-6
        d = round(self.d + sums - differences, 14) if sums != differences else self.d
        return Traits(
            self.name,
            math.nan if is_explosive else d,
            self.noise.tail_index,
            tuple((0.0 - ar[1:]).tolist()),
            tuple(ma[1:].tolist()),
            steady_mean=bool(is_stable),
            stable=stable_shape(self.noise),
            gaussian=is_gaussian(self.noise),
            independent_noise=self.noise._independent,
        )

    def _traits_with(self, options: Mapping[str, Any]) -> Traits:
        traits = self._traits
        if not options.get("center", True) and self.noise._centre != 0:
            is_constant = options.get("presample", True) or traits.uncorrelated
            mean = self._level(options.get("truncation")) if is_constant else math.nan
            traits = dataclasses.replace(traits, mean=mean, steady_mean=is_constant)
        return traits.integrated(options.get("integrate", 0))

    @property
    def _is_arma(self) -> bool:
        return self.d <= 0 and self.d.is_integer()

    @property
    def _has_stable_ar(self) -> bool:
        return not self.ar or bool(arfima_theory.largest_partial(self._polynomials[0]) < 1)

    def _unit_autocovariance(self, count: int) -> np.ndarray:
        return theory.autocovariance(self.d, *self._polynomials, count)

    def _instability(self) -> str | None:
        alpha = self.noise.tail_index
        bound = 1 - 1 / alpha
        if self.d >= bound - 1e-12 and not self._is_arma:
            return f"d = {self.d:g} is not below 1 - 1/alpha = {bound:.4g} (alpha = {alpha:g})"
        if not self._has_stable_ar:
            return (
                f"ar = {list(self.ar)} has a root on or inside the unit circle "
                "(one term needs |ar| < 1)"
            )
        return None

    def _require_stationary(self, consequence: str) -> None:
        reason = self._instability()
        if reason:
            raise InputError(f"the model is not stationary: {reason}, so it {consequence}")

    def _split_growth(self) -> tuple["ARFIMA", np.ndarray]:
        """A model with bounded weights, and the recursion that makes this one of it.

        An FFT would bury the early values of a growing series under the rounding of the late ones.
        """
        sums = max(0, math.ceil(self.d - 1))
        feedback = arfima_theory.fractional_weights(-sums, sums + 1)
        if self._has_stable_ar:
            return ARFIMA(self.d - sums, self.ar, self.ma, self.noise), feedback
        feedback = np.convolve(feedback, self._polynomials[0])
        return ARFIMA(self.d - sums, (), self.ma, self.noise), feedback

    def _level(self, terms: int | None) -> float:
        """What the noise's mean adds to a series that has a past."""
        if terms is not None:
            return self.noise._centre * float(self.ma_weights(terms).sum())
        if self.d > 0:
            raise InputError(
                f"with d = {self.d:g} the mean of the noise sums to infinity over the whole past; "
                f"leave out {option('center', False)}, or add {option('presample', False)} or a "
                "truncation"
            )
        ar, ma = self._polynomials
        return 0.0 if self.d < 0 else self.noise._centre * float(ma.sum() / ar.sum())

    def _sampler(
        self,
        n: int,
        truncation: int | None = None,
        presample: bool = True,
        exact: bool = False,
        center: bool = True,
    ) -> Sampler:
        terms = None if truncation is None else checks.integer("truncation", truncation)
        sampler = centred_sampler(self, n, terms, presample, exact)
        if checks.flag("center", center) or self.noise._centre == 0:
            return sampler
        if not presample:
            return Shifted(sampler, lambda: level_from_zeros(self, n, terms))
        level = self._level(terms)
        return Shifted(sampler, lambda: level)


def centred_sampler(
    model: "ARFIMA", n: int, terms: int | None, presample: bool, exact: bool
) -> Sampler:
    if checks.flag("presample", presample):
        model._require_stationary(
            f"can only be simulated from zeros, with {option('presample', False)}"
        )
    if checks.flag("exact", exact):
        return _exact_sampler(model, n, whole_past=presample and terms is None)
    if terms == 1 or model._traits.is_a("fgn"):
        return WhiteNoise(model.noise, n)
    if terms is not None:
        past = terms - 1 if presample else 0
        terms = terms if presample else min(terms, n)
        return MovingAverage(
            model.noise, n, past, terms, functools.partial(model.ma_weights, terms)
        )
    if not presample:
        bounded, feedback = model._split_growth()
        sampler = MovingAverage(model.noise, n, 0, n, lambda: bounded.ma_weights(n))
        return sampler if feedback.size == 1 else Recursion(sampler, feedback)
    # Very heavy tails reach through smaller weights, so the AR part must decay further.
    settled = theory.settling_lags(*model._polynomials) * max(1, 1 / model.noise.tail_index)
    past = near_past(model.noise, n, settled + 12 * max(0, -model.d))
    total = functools.partial(theory.cumulative_weights, model.d, *model._polynomials)
    far = None if model._is_arma else lambda: FarFilter(total, model.d)
    return MovingAverage(model.noise, n, past, n + past, lambda: model.ma_weights(n + past), far)


def _exact_sampler(model: "ARFIMA", n: int, whole_past: bool) -> Sampler:
    if not whole_past:
        raise InputError(
            "exact simulation has the whole past, so leave out truncation and presample"
        )
    if not is_gaussian(model.noise):
        raise InputError(f"exact simulation needs normal noise, not {model.noise!r}")
    return Circulant(
        lambda count, _: model._unit_autocovariance(count), math.sqrt(model.noise.variance), n
    )


def level_from_zeros(model: "ARFIMA", n: int, terms: int | None) -> np.ndarray:
    weights = model.ma_weights(min(n, terms or n))
    return model.noise._centre * np.pad(weights.cumsum(), (0, n - weights.size), "edge")
