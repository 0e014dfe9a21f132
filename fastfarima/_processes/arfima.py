"""The ARFIMA(p, d, q) process: its samplers, its closed forms, and its lag polynomials."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.convolution import convolve
from .._compute.machine import require_memory, thread_count
from .._core import checks
from .._core.errors import InputError, option
from .._core.public import public
from .._core.seeds import Rng
from .._data.arrays import along_last_axis, for_kernel, numeric
from .._noise.base import Law
from .._noise.classical import Normal
from .._noise.stable import Stable
from .._noise.user import build_law
from ..kernels import moving_average as kernels
from .base import Process, Sampler, Traits, at_lags, whole_lags
from .remote_past import FarFilter
from .samplers import Changed, Circulant, MovingAverage, WhiteNoise, near_past
from .traits import is_gaussian

EXPANSION_TERMS = 10  # of the series in `_cumulative_weights`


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
        return rational_filter(np.ones(1), feedback, x)[..., count - n :]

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
        return _weights(self.d, *self._polynomials, checks.integer("count", count))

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
        return _weights(-self.d, *self._polynomials[::-1], checks.integer("count", count))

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
        return self.noise.variance * at_lags(lags, functools.partial(_autocovariance, self))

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
            gain = _squared_gain(ma, angles) / _squared_gain(ar, angles)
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
        at_lag = functools.partial(_codifference, self)
        return self.noise.scale**alpha * np.vectorize(at_lag, [float])(whole_lags(lags))[()]

    @property
    def _polynomials(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([1.0, *(-term for term in self.ar)]), np.array([1.0, *self.ma])

    @property
    def _traits(self) -> Traits:
        """A factor 1 - B of the AR part adds 1 to d, and one of the MA part takes 1 away."""
        (ar, sums), (ma, differences) = map(_without_unit_roots, self._polynomials)
        is_stable = ar.size == 1 or largest_partial(ar) < 1
        is_explosive = not is_stable and abs(np.roots(ar)).max() > 1 + 1e-6
        d = round(self.d + sums - differences, 14) if sums != differences else self.d
        return Traits(
            self.name,
            math.nan if is_explosive else d,
            self.noise.tail_index,
            tuple((0.0 - ar[1:]).tolist()),
            tuple(ma[1:].tolist()),
            steady_mean=bool(is_stable),
            stable=_stable_shape(self.noise),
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
        return not self.ar or bool(largest_partial(self._polynomials[0]) < 1)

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
        feedback = fractional_weights(-sums, sums + 1)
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
        if checks.flag("presample", presample):
            self._require_stationary(
                f"can only be simulated from zeros, with {option('presample', False)}"
            )
        sampler: Sampler
        if checks.flag("exact", exact):
            sampler = self._exact(n, has_whole_past=presample and terms is None)
        elif terms == 1 or self._traits.is_a("fgn"):
            sampler = WhiteNoise(self.noise, n)
        elif terms is not None:
            sampler = self._truncated(n, terms, presample)
        else:
            sampler = self._with_whole_past(n) if presample else self._from_zeros(n)
        if checks.flag("center", center) or self.noise._centre == 0:
            return sampler
        return self._uncentred(sampler, terms, presample)

    def _with_whole_past(self, n: int) -> Sampler:
        past = near_past(
            self.noise, n, least_past(self.d, *self._polynomials, self.noise.tail_index)
        )
        weights = functools.partial(self.ma_weights, n + past)
        far = FarFilter(functools.partial(_cumulative_weights, self), self.d)
        return MovingAverage(self.noise, n, past, n + past, weights, None if self._is_arma else far)

    def _truncated(self, n: int, terms: int, presample: bool) -> Sampler:
        past, terms = (terms - 1, terms) if presample else (0, min(terms, n))
        return MovingAverage(self.noise, n, past, terms, functools.partial(self.ma_weights, terms))

    def _from_zeros(self, n: int) -> Sampler:
        bounded, feedback = self._split_growth()
        sampler = MovingAverage(self.noise, n, 0, n, functools.partial(bounded.ma_weights, n))

        def feed_back(x: np.ndarray) -> None:
            x[:] = rational_filter(np.ones(1), feedback, x)

        return sampler if feedback.size == 1 else Changed(sampler, feed_back, thread_bytes=8 * n)

    def _exact(self, n: int, has_whole_past: bool) -> Sampler:
        if not has_whole_past:
            raise InputError(
                "exact simulation has the whole past, so leave out truncation and presample"
            )
        if not is_gaussian(self.noise):
            raise InputError(f"exact simulation needs normal noise, not {self.noise!r}")
        return Circulant(
            lambda count, _: _autocovariance(self, count), math.sqrt(self.noise.variance), n
        )

    def _uncentred(self, sampler: Sampler, terms: int | None, presample: bool) -> Sampler:
        """Add what the filter makes of the noise's mean: a constant, or from zeros a curve."""
        if presample:
            level = self._level(terms)
            return Changed(sampler, lambda x: np.add(x, level, out=x))
        n = sampler.n

        @functools.cache
        def levels() -> np.ndarray:
            weights = self.ma_weights(min(n, terms or n))
            return self.noise._centre * np.pad(weights.cumsum(), (0, n - weights.size), "edge")

        return Changed(sampler, lambda x: np.add(x, levels(), out=x), shared_bytes=32 * n)


def _stable_shape(law: Law) -> tuple[float, float] | None:
    if isinstance(law, Normal):
        return 0.0, law.scale / math.sqrt(2)
    return (law.beta, law.scale) if isinstance(law, Stable) else None


# Closed forms.


def _weights(d: float, ar: np.ndarray, ma: np.ndarray, count: int) -> np.ndarray:
    """The power series of ma(z) / ar(z) (1 - z)^-d."""
    require_memory(24 * count, f"a filter of {count:,} weights", "ask for fewer")
    fractional = fractional_weights(d, count)
    return fractional if ar.size == ma.size == 1 else rational_filter(ma, ar, fractional)


def fractional_weights(d: float, count: int) -> np.ndarray:
    """The first `count` terms of (1 - B)^(-d) (Hosking 1981)."""
    out = np.empty(count)
    kernels.fractional_weights(float(d), out)
    return out


def fractional_autocorrelation(d: float, count: int) -> np.ndarray:
    """That of ARFIMA(0, d, 0), from lag 0."""
    k = np.arange(1, count)
    return np.cumprod(np.append(1.0, (k - 1 + d) / (k - d)))


def _autocovariance(model: ARFIMA, count: int) -> np.ndarray:
    """For unit noise: that of ARFIMA(0, d, 0), through the ARMA filter forwards and backwards."""
    d = model.d
    ar, ma = model._polynomials
    margin = 2 * int(_settling_lags(ar, ma))
    require_memory(
        64 * (count + margin), "this autocovariance", "keep AR roots off the unit circle"
    )
    variance = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    fractional = variance * fractional_autocorrelation(d, count + margin)
    if not margin:
        return fractional
    both_sides = np.concatenate([fractional[margin:0:-1], fractional])
    filtered = rational_filter(ma, ar, rational_filter(ma, ar, both_sides)[::-1])[::-1]
    return filtered[margin : margin + count].copy()


def _codifference(model: ARFIMA, lag: int) -> float:
    """For unit symmetric stable noise: 2 |c|^alpha - |c shifted by lag - c|^alpha."""
    d, alpha = model.d, model.noise.tail_index
    count = max(1 << 16, 40 * lag, 40 * int(_settling_lags(*model._polynomials)))
    c = model.ma_weights(count + lag + 1)
    powers = abs(c) ** alpha
    gaps = abs(c[lag:] - c[: c.size - lag]) ** alpha

    def total(terms: np.ndarray, position: float, decay: float) -> float:
        """Past its end, the series is a power law that has reached `position`."""
        if model._is_arma:  # its weights have died out
            return terms.sum()
        return terms[:-1].sum() + terms[-1] * (position / (decay - 1) + 0.5)

    norm = total(powers, count + lag + d / 2, alpha * (1 - d))
    return 2 * norm - powers[:lag].sum() - total(gaps, count + lag / 2, alpha * (2 - d))


def _cumulative_weights(model: ARFIMA, lags: np.ndarray) -> np.ndarray:
    """The sum of the weights up to large real lags.

    Expanding ma/ar in powers of (1 - z) makes the filter a sum of purely fractional ones, of
    orders d, d - 1, ... The series is asymptotic in lag / decay time.
    """
    from scipy.special import poch, rgamma

    d = model.d
    ar, ma = model._polynomials
    flip = np.polynomial.Polynomial([1, -1])
    top, bottom = (np.polynomial.Polynomial(terms)(flip).coef for terms in (ma, ar))
    impulse = np.eye(1, EXPANSION_TERMS)[0]
    series = rational_filter(top / bottom[0], bottom / bottom[0], impulse)
    total = np.zeros_like(lags)
    for k in np.flatnonzero(series):
        if k - d < lags.min() - 2:
            total += series[k] * rgamma(d + 1 - k) * poch(lags + 1, d - k)
    return total


def least_past(d: Any, ar: np.ndarray, ma: np.ndarray, alpha: Any) -> Any:
    """The lag from which `_cumulative_weights` holds, for one model or for one in each row."""
    # Very heavy tails reach through smaller weights, so the AR part must decay further.
    return _settling_lags(ar, ma) * np.maximum(1, 1 / alpha) + 12 * np.maximum(0, -d)


def _settling_lags(ar: np.ndarray, ma: np.ndarray) -> Any:
    """The lag by which the ARMA part has died out."""
    p, q = ar.shape[-1] - 1, ma.shape[-1] - 1
    return np.ceil(np.minimum((20 + 3 * p) * decay_time(ar) + 12 * q, 1e18))


# Lag polynomials: (1 - ar_1 B - ...) and (1 + ma_1 B + ...), lowest power first on the last axis.


def rational_filter(numerator: np.ndarray, denominator: np.ndarray, x: np.ndarray) -> np.ndarray:
    """numerator(B) / denominator(B) applied from zeros along the last axis."""
    rows = for_kernel(x.reshape(-1, x.shape[-1]))
    out = np.empty_like(rows)
    kernels.rational_filter(numerator, denominator, rows, out)
    return out.reshape(x.shape)


def largest_partial(polynomial: np.ndarray) -> np.ndarray:
    """The largest |partial autocorrelation|: below 1 if all roots lie outside the unit circle."""
    terms = polynomial[..., 1:]
    largest = np.zeros(polynomial.shape[:-1])
    with np.errstate(all="ignore"):
        while terms.shape[-1]:
            last = terms[..., -1:]
            rest = terms[..., :-1]
            largest = np.fmax(largest, abs(last[..., 0]))
            terms = (rest - last * rest[..., ::-1]) / (1 - last**2)
    return largest


def decay_time(polynomial: np.ndarray) -> Any:
    """The lags over which the power series of 1 / polynomial shrinks by a factor of e."""
    order = polynomial.shape[-1] - 1
    roots = polynomial[..., 1:]  # of a first order, up to their sign
    if order > 1:
        companion = np.tile(np.eye(order, k=-1), (*polynomial.shape[:-1], 1, 1))
        companion[..., 0, :] = -polynomial[..., 1:]
        roots = np.linalg.eigvals(companion)
    rate = abs(roots).max(axis=-1, initial=0.0)
    with np.errstate(divide="ignore"):
        return np.where(rate < 1, -1 / np.log(rate), np.inf)[()]


def _without_unit_roots(polynomial: np.ndarray) -> tuple[np.ndarray, int]:
    """The polynomial over its factors 1 - z, and how many it had."""
    count = 0
    while polynomial[-1] == 0:
        polynomial = polynomial[:-1]
    while polynomial.size > 1 and abs(polynomial.sum()) <= 1e-14 * abs(polynomial).sum():
        polynomial = polynomial.cumsum()[:-1].round(14)
        count += 1
    return polynomial, count


def _squared_gain(polynomial: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return abs(np.polynomial.polynomial.polyval(np.exp(-1j * angles), polynomial)) ** 2
