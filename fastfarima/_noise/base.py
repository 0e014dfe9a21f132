"""What every noise law provides."""

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from .._compute.machine import require_memory, thread_count
from .._compute.parallel import for_each_span
from .._core import checks
from .._core.arrays import numeric, one_sample
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng, Stream, key_from
from .atoms import Atoms

_SPAN = 1 << 16


@public
class Law(abc.ABC):
    """The base of the noise laws, which are frozen dataclasses."""

    name: ClassVar[str]
    _independent: ClassVar[bool] = True  # if not, a row can only be drawn whole
    _positive: ClassVar[bool] = False

    def sample(
        self, size: int | tuple[int, ...], *, rng: Rng = None, threads: int | None = None
    ) -> np.ndarray:
        """An array of draws. With one seed, a shorter sample is the start of a longer one."""
        shape = checks.integers("size", size, 0)
        count, workers, key = math.prod(shape), thread_count(threads), key_from(rng)
        require_memory(8 * count, f"a sample of {count:,} values", "draw it in parts")
        out = np.empty((1, count))
        self._fill_in_parallel((key, 0, 0), 0, 0.0, out, workers)
        return out.reshape(shape)

    def pdf(self, x: Any) -> Any:
        """The density at x."""
        return _elementwise(self._pdf, numeric("x", x), 0.0, 0.0)

    def cdf(self, x: Any) -> Any:
        """P(Z <= x)."""
        return _elementwise(self._cdf, numeric("x", x), 0.0, 1.0)

    def quantile(self, probability: Any) -> Any:
        """The inverse of `cdf`, for probabilities strictly between 0 and 1."""
        levels = numeric("probability", probability)
        if not np.all((levels > 0) & (levels < 1)):
            raise InputError("probability must lie strictly between 0 and 1")
        return _elementwise(self._quantile, levels, math.nan, math.nan)

    @classmethod
    def fit(cls, data: Any) -> Self:
        """The law of this family that fits independent observations."""
        return cls._fit(cls._fittable(data))

    @property
    def tail_index(self) -> float:
        """The index alpha of the stable law that attracts this one: 2 for a finite variance."""
        return 2.0

    @property
    @abc.abstractmethod
    def variance(self) -> float:
        """The variance, which may be infinite."""

    @property
    @abc.abstractmethod
    def _centre(self) -> float:
        """What a process subtracts from each draw: the mean, where there is one."""

    @property
    def _tail_weight(self) -> tuple[float, float]:
        """For an infinite variance: C in P(|Z| > x scale) ~ C x^-alpha, and the tails' skew."""
        raise NotImplementedError

    def _rescaled(self, factor: float) -> Self:
        """The law of factor * Z, for a positive factor."""
        raise InputError(f"the {self.name} law cannot be rescaled")

    def _atoms(self) -> Atoms:
        """The law as point masses, if its sums can be far from their limit."""
        raise NotImplementedError

    @abc.abstractmethod
    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        """Write draws plus `shift`: row i is replicate i of the stream, from an even position."""

    def _fill_in_parallel(
        self, stream: Stream, start: int, shift: float, out: np.ndarray, threads: int
    ) -> None:
        if threads == 1 or len(out) > 1 or not self._independent:
            self._fill(stream, start, shift, out)
        else:
            for_each_span(
                out.size,
                _SPAN,
                lambda a, b, _: self._fill(stream, start + a, shift, out[:, a:b]),
                threads,
            )

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        raise InputError(f"the {self.name} law has no density")

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        raise InputError(f"the {self.name} law has no distribution function in closed form")

    def _quick_cdf(self, x: np.ndarray) -> np.ndarray:
        """The distribution function of a sorted sample, good enough for a test statistic."""
        return self._cdf(x)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        origin, unit = self._bulk
        position, step = np.zeros_like(probability), 256.0
        for _ in range(60):
            below = self._cdf(origin + unit * np.sinh(position)) < probability
            position, step = position + np.where(below, step, -step), step / 2
        return origin + unit * np.sinh(position)

    @property
    def _bulk(self) -> tuple[float, float]:
        """Roughly where the mass lies, and how wide it is."""
        return self._centre, self._deviation

    @property
    def _deviation(self) -> float:
        """The standard deviation, which can be finite where its square overflows."""
        return math.sqrt(self.variance)

    @classmethod
    def _fittable(cls, data: Any) -> np.ndarray:
        values = one_sample("data", data, 10, f"fitting the {cls.name} law")
        if cls._positive and values.min() <= 0:
            raise InputError(
                f"the {cls.name} law needs positive data, but position {values.argmin()} holds "
                f"{values.min():g}; shift the data, or choose a law on the whole line"
            )
        return values

    @classmethod
    @abc.abstractmethod
    def _fit(cls, x: np.ndarray) -> Self: ...


def _elementwise(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    at_minus_infinity: float,
    at_infinity: float,
) -> Any:
    out = np.select([x == -math.inf, x == math.inf], [at_minus_infinity, at_infinity], math.nan)
    if (finite := np.isfinite(x)).any():
        with np.errstate(over="ignore"):
            out[finite] = function(x[finite].astype(float))
    return out if out.ndim else float(out)
