"""The ARFIMA(p, d, q) process."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.convolution import convolve
from .._compute.machine import thread_count
from .._compute.workspace import Workspace
from .._core import checks
from .._core.arrays import along_last_axis, numeric
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._noise.base import Law
from .._noise.normal import Normal
from .._noise.registry import build_law
from .._noise.stable import Stable
from . import arfima_theory as theory
from . import polynomials
from .base import Process, Sampler, Traits
from .circulant import Circulant
from .lags import at_lags, whole_lags
from .moving_average import MovingAverage, WhiteNoise, near_past
from .remote_past import FarFilter


@public
@dataclass(frozen=True)
class ARFIMA(Process):
    """(1 - ar_1 B - ...) (1 - B)^d X = (1 + ma_1 B + ...) Z.

    The innovations Z are draws of `noise` less its mean (for a stable law, less its S1 location).
    The process is stationary if d < 1 - 1/alpha and the AR roots lie outside the unit circle.
    """

    name = "arfima"
    _options = ("truncation", "presample", "exact")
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
    ) -> np.ndarray:
        """The series, with its whole past: shape (paths, n), or (n,) without `paths`.

        `truncation=M` keeps only M weights, as Stoev and Taqqu (2004) do. `presample=False` starts
        from zeros, which any d allows. `exact=True` uses circulant embedding, for normal noise.
        `innovations` are filtered as they are, from zeros along their last axis, and the last n
        values are returned; any beyond n so serve as the past.
        """
        if innovations is None:
            return self._simulate(
                n, paths, rng, threads, truncation=truncation, presample=presample, exact=exact
            )
        if exact or rng is not None or paths is not None:
            raise InputError("innovations fix the paths, so leave out paths, rng and exact")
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
        return polynomials.rational_filter(np.ones(1), feedback, x)[..., count - n :]

    def ma_weights(self, count: int) -> np.ndarray:
        """c_0 .. c_(count - 1) in X_t = sum c_j Z_(t - j)."""
        return theory.weights(self.d, *self._polynomials, checks.integer("count", count))

    def ar_weights(self, count: int) -> np.ndarray:
        """h_0 .. h_(count - 1) in Z_t = sum h_j X_(t - j); h_0 is 1."""
        return theory.weights(-self.d, *self._polynomials[::-1], checks.integer("count", count))

    def autocovariance(self, lags: Any) -> Any:
        """Cov(X_t, X_(t + k)) at each lag k, for noise of finite variance."""
        if math.isinf(self.noise.variance):
            raise InputError(
                "this noise has no variance, so there is no autocovariance; use codifference"
            )
        self._require_stationary("has no autocovariance")
        return self.noise.variance * at_lags(lags, self._unit_autocovariance)

    def spectral_density(self, frequencies: Any) -> Any:
        """At angular frequencies; it integrates to the variance over (-pi, pi).

        For noise of infinite variance, it is that of the same filter on noise of variance 1.
        """
        angles, (ar, ma) = numeric("frequencies", frequencies), self._polynomials
        variance = self.noise.variance if math.isfinite(self.noise.variance) else 1.0
        with np.errstate(divide="ignore"):
            gain = polynomials.squared_gain(ma, angles) / polynomials.squared_gain(ar, angles)
            return variance / math.tau * gain * abs(2 * np.sin(angles / 2)) ** (-2 * self.d)

    def codifference(self, lags: Any) -> Any:
        """log E exp(i(X_k - X_0)) - log E exp(iX_k) - log E exp(-iX_0), for stable noise.

        For skewed noise it is the real part. For normal noise it is the autocovariance.
        """
        if not isinstance(self.noise, Stable | Normal):
            raise InputError(
                f"the codifference needs stable or normal noise, not {self.noise.name}"
            )
        if (alpha := self.noise.tail_index) == 2:
            return self.autocovariance(lags)
        self._require_stationary("has no codifference")
        at_lag = functools.partial(theory.codifference, self.d, *self._polynomials, alpha)
        return self.noise.scale**alpha * np.vectorize(at_lag, [float])(whole_lags(lags))[()]

    @property
    def _polynomials(self) -> tuple[np.ndarray, np.ndarray]:
        return polynomials.ar_polynomial(self.ar), polynomials.ma_polynomial(self.ma)

    @property
    def _traits(self) -> Traits:
        ar, ma = (
            tuple(np.trim_zeros(np.array(terms), "b").tolist()) for terms in (self.ar, self.ma)
        )
        return Traits(self.name, self.d, self.noise.tail_index, ar, ma)

    @property
    def _is_arma(self) -> bool:
        return self.d <= 0 and self.d.is_integer()

    @property
    def _has_stable_ar(self) -> bool:
        return not self.ar or bool(polynomials.largest_partial(self._polynomials[0]) < 1)

    def _unit_autocovariance(self, count: int) -> np.ndarray:
        return theory.autocovariance(self.d, *self._polynomials, count)

    def _instability(self) -> str | None:
        alpha = self.noise.tail_index
        if self.d >= (bound := 1 - 1 / alpha) - 1e-12 and not self._is_arma:
            return f"d = {self.d:g} is not below 1 - 1/alpha = {bound:.4g} (alpha = {alpha:g})"
        if not self._has_stable_ar:
            return (
                f"ar = {list(self.ar)} has a root on or inside the unit circle "
                "(one term needs |ar| < 1)"
            )
        return None

    def _require_stationary(self, consequence: str) -> None:
        if reason := self._instability():
            raise InputError(f"the model is not stationary: {reason}, so it {consequence}")

    def _split_growth(self) -> tuple["ARFIMA", np.ndarray]:
        """A model with bounded weights, and the recursion that makes this one of it.

        An FFT would bury the early values of a growing series under the rounding of the late ones.
        """
        sums = max(0, math.ceil(self.d - 1))
        feedback = polynomials.fractional_weights(-sums, sums + 1)
        if self._has_stable_ar:
            return ARFIMA(self.d - sums, self.ar, self.ma, self.noise), feedback
        return ARFIMA(self.d - sums, (), self.ma, self.noise), np.convolve(
            feedback, self._polynomials[0]
        )

    def _sampler(
        self, n: int, truncation: int | None = None, presample: bool = True, exact: bool = False
    ) -> Sampler:
        terms = None if truncation is None else checks.integer("truncation", truncation)
        if checks.flag("presample", presample):
            self._require_stationary("can only be simulated from zeros, with `presample=False`")
        if checks.flag("exact", exact):
            return self._exact_sampler(n, whole_past=presample and terms is None)
        if terms == 1 or self._traits.is_a("fgn"):
            return WhiteNoise(self.noise, n)
        if terms is not None:
            past, terms = (terms - 1, terms) if presample else (0, min(terms, n))
            return MovingAverage(
                self.noise, n, past, terms, functools.partial(self.ma_weights, terms)
            )
        if not presample:
            bounded, feedback = self._split_growth()
            sampler = MovingAverage(self.noise, n, 0, n, lambda: bounded.ma_weights(n))
            return sampler if feedback.size == 1 else _Recursion(sampler, feedback)
        # Very heavy tails reach through smaller weights, so the AR part must decay further.
        settled = theory.settling_lags(*self._polynomials) * max(1, 1 / self.noise.tail_index)
        past = near_past(self.noise, n, settled + 12 * max(0, -self.d))
        total = functools.partial(theory.cumulative_weights, self.d, *self._polynomials)
        far = None if self._is_arma else lambda: FarFilter(total, self.d)
        return MovingAverage(self.noise, n, past, n + past, lambda: self.ma_weights(n + past), far)

    def _exact_sampler(self, n: int, whole_past: bool) -> Sampler:
        if not whole_past:
            raise InputError(
                "exact simulation has the whole past, so leave out truncation and presample"
            )
        if not isinstance(self.noise, Stable | Normal) or self.noise.tail_index < 2:
            raise InputError(f"exact simulation needs normal noise, not {self.noise!r}")
        return Circulant(
            lambda count, _: self._unit_autocovariance(count), math.sqrt(self.noise.variance), n
        )


class _Recursion(Sampler):
    def __init__(self, source: Sampler, feedback: np.ndarray) -> None:
        super().__init__(source.n, source.shared_bytes, source.thread_bytes + 8 * source.n)
        self._source, self._feedback = source, feedback

    def prepare(self, threads: int = 1) -> None:
        self._source.prepare(threads)

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        self._source.fill(key, replicate, out, work, threads)
        out[:] = polynomials.rational_filter(np.ones(1), self._feedback, out)
