"""What every noise law provides, and the tools that the laws share."""

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._compute.machine import require_memory, thread_count
from .._compute.parallel import SPAN, for_each_span
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.registry import LAWS
from .._core.seeds import Rng, Stream, key_from
from .._data.arrays import numeric, one_sample

ATOM_SPACING = 0.02  # in the log of their size


@public
class Law(abc.ABC):
    """The base of the noise laws, which are frozen dataclasses.

    Each has `sample`, `pdf`, `cdf`, `quantile` and `fit`, and can be the `noise` of a process.

    Examples
    --------
    >>> isinstance(ff.Stable(1.8), ff.Law)
    True
    """

    name: ClassVar[str]
    _independent: ClassVar[bool] = True  # if not, a row can only be drawn whole
    _positive: ClassVar[bool] = False
    _methods: ClassVar[tuple[str, ...]] = ("mle",)  # of fitting; `_fit` is the first

    def sample(
        self, size: int | tuple[int, ...], *, rng: Rng = None, threads: int | None = None
    ) -> np.ndarray:
        """Draw values. With one seed, a shorter sample is the start of a longer one.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result.
        rng : int or Generator, optional
            The seed; by default a fresh one.
        threads : int, optional
            By default, the cores allotted to this process. The draws do not depend on it.

        Returns
        -------
        ndarray
            The draws.

        Examples
        --------
        >>> ff.Stable(1.8).sample((2, 3), rng=1).shape
        (2, 3)
        """
        shape = checks.integers("size", size, 0)
        count = math.prod(shape)
        workers = thread_count(threads)
        key = key_from(rng)
        require_memory(8 * count, f"a sample of {count:,} values", "draw it in parts")
        out = np.empty((1, count))
        self._fill_in_parallel((key, 0, 0), 0, 0.0, out, workers)
        return out.reshape(shape)

    def pdf(self, x: Any) -> Any:
        """The density.

        Parameters
        ----------
        x : float or array_like
            The points.

        Returns
        -------
        float or ndarray
            Shaped as `x`.

        Examples
        --------
        >>> round(ff.Normal().pdf(0), 4)
        0.3989
        """
        return _elementwise(self._pdf, numeric("x", x), 0.0, 0.0)

    def cdf(self, x: Any) -> Any:
        """The distribution function, P(Z <= x).

        Parameters
        ----------
        x : float or array_like
            The points.

        Returns
        -------
        float or ndarray
            Shaped as `x`.

        Examples
        --------
        >>> ff.Pareto(alpha=1).cdf([1, 3])
        array([0.5 , 0.75])
        """
        return _elementwise(self._cdf, numeric("x", x), 0.0, 1.0)

    def quantile(self, probability: Any) -> Any:
        """The inverse of `cdf`.

        Parameters
        ----------
        probability : float or array_like
            Strictly between 0 and 1.

        Returns
        -------
        float or ndarray
            Shaped as `probability`.

        Examples
        --------
        >>> round(ff.Normal().quantile(0.975), 2)
        1.96
        """
        levels = numeric("probability", probability)
        if not np.all((levels > 0) & (levels < 1)):
            raise InputError("probability must lie strictly between 0 and 1")
        return _elementwise(self._quantile, levels, math.nan, math.nan)

    @classmethod
    def fit(cls, data: Any, method: str | None = None) -> Self:
        """The law of this family that fits independent observations.

        Parameters
        ----------
        data : array_like
            At least 10 independent values.
        method : {"mle", "moments"}, optional
            The default is maximum likelihood. The normal, exponential, log-normal and Pareto laws
            also take "moments". The tempered stable law is fitted by "regression" on its
            characteristic function, and `Stable.fit` has three methods.

        Returns
        -------
        Law
            Of the class on which it is called.

        References
        ----------
        Burnecki (2012), Chapter 3.

        Examples
        --------
        >>> x = ff.LogNormal(1, 0.5).sample(10_000, rng=1)
        >>> round(ff.LogNormal.fit(x, "moments").sigma, 1)
        0.5
        """
        if method is not None:
            checks.choice(f"method for the {cls.name} law", method, cls._methods)
        values = cls._fittable(data)
        return cls._by_moments(values) if method == "moments" else cls._fit(values)

    @property
    def tail_index(self) -> float:
        """The index alpha of the stable law that attracts this one: 2 for a finite variance."""
        return 2.0

    @property
    def variance(self) -> float:
        """The variance, which may be infinite."""
        return self._deviation * self._deviation

    @property
    def _deviation(self) -> float:
        """The standard deviation, which overflows later. A law overrides it or `variance`."""
        return math.sqrt(self.variance)

    @property
    @abc.abstractmethod
    def _centre(self) -> float:
        """What a process subtracts from each draw: the mean, where there is one."""

    @property
    def _bulk(self) -> tuple[float, float]:
        """Roughly where the mass lies, and how wide it is."""
        return self._centre, self._deviation

    @property
    def _tail_weight(self) -> tuple[float, float]:
        """For an infinite variance: C in P(|Z| > x scale) ~ C x^-alpha, and the tails' skew."""
        raise NotImplementedError

    def _rescaled(self, factor: float) -> Self:
        """The law of factor * Z, for a positive factor."""
        raise InputError(f"the {self.name} law cannot be rescaled")

    def _atoms(self) -> "Atoms":
        """The law as point masses, for a remote past whose sums are far from their limit law."""
        raise NotImplementedError

    @abc.abstractmethod
    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        """Write draws plus `shift`: row i is replicate i of the stream, from an even position."""

    def _fill_in_parallel(
        self, stream: Stream, start: int, shift: float, out: np.ndarray, threads: int
    ) -> None:
        """The same, with threads sharing a single row."""
        if threads == 1 or len(out) > 1 or not self._independent:
            self._fill(stream, start, shift, out)
            return

        def fill_span(first: int, stop: int, _: object) -> None:
            self._fill(stream, start + first, shift, out[:, first:stop])

        for_each_span(out.size, SPAN, fill_span, threads)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        raise InputError(f"the {self.name} law has no density")

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        raise InputError(f"the {self.name} law has no distribution function in closed form")

    def _quick_cdf(self, x: np.ndarray) -> np.ndarray:
        """The distribution function of a sorted sample, good enough for a test statistic."""
        return self._cdf(x)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        """By bisection in asinh of the standardised value."""
        origin, unit = self._bulk
        position = np.zeros(probability.shape)
        step = 256.0
        for _ in range(60):
            below = self._cdf(origin + unit * np.sinh(position)) < probability
            position += np.where(below, step, -step)
            step /= 2
        return origin + unit * np.sinh(position)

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

    @classmethod
    def _by_moments(cls, x: np.ndarray) -> Self:
        """For the normal and exponential laws, the two methods agree."""
        return cls._fit(x)


def _elementwise(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    at_minus_infinity: float,
    at_infinity: float,
) -> Any:
    out = np.select([x == -math.inf, x == math.inf], [at_minus_infinity, at_infinity], math.nan)
    finite = np.isfinite(x)
    if finite.any():
        with np.errstate(over="ignore"):
            out[finite] = function(x[finite].astype(float))
    return out if out.ndim else float(out)


def law_family(law: str | type[Law]) -> type[Law]:
    if isinstance(law, type) and issubclass(law, Law):
        return law
    return LAWS.choose(law)


def standardise(x: np.ndarray) -> tuple[np.ndarray, float, float]:
    """(x - origin) / unit, with an origin and a unit that outliers do not move."""
    origin = float(np.median(x))
    unit = float(np.median(abs(x - origin))) * 1.5 or float(abs(x - origin).mean())
    return (x - origin) / unit, origin, unit


def maximise(
    objective: Callable[..., tuple[float, Sequence[float]]],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> np.ndarray:
    """Where `objective`, which returns its value and gradient, is largest."""
    from scipy.optimize import minimize

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(*point)
        return -value, -np.array(gradient)

    options = {"ftol": 1e-12, "gtol": 1e-7}
    return minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


class Atoms:
    """Masses at `origin + unit * sizes`, ordered from the farthest to the nearest the median.

    Entry i of `beyond` and `mean_beyond` sums the first i atoms, and that of `mean_within` and
    `square_within` the others. `power` is the index of a tail that falls as a power.
    """

    def __init__(
        self, values: np.ndarray, masses: np.ndarray, power: float = math.inf, scale: float = 1.0
    ) -> None:
        """The law of `scale` times the rising `values`; `masses` need not sum to 1."""
        present = masses > 0
        values = values[present]
        masses = masses[present] / masses[present].sum()
        self.power = power
        median = float(values[np.searchsorted(np.cumsum(masses), 0.5 + 1e-12)])
        order = np.argsort(-abs(values - median), kind="stable")
        self.sizes = values[order] - median
        masses = masses[order]
        self.origin = scale * median
        self.unit = scale
        moments = masses * self.sizes
        self.beyond = _running(masses)
        self.mean_beyond = _running(moments)
        self.mean_within = _running(moments[::-1])[::-1]
        self.square_within = _running((moments * self.sizes)[::-1])[::-1]


def _running(terms: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(terms))
