"""A noise law from what a user gives: data to resample, a SciPy law, or a function."""

import functools
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.registry import LAWS, registered_keys
from .._core.seeds import Stream, replicate_generator
from .._core.user_functions import (
    FAILURES,
    Function,
    check_call,
    describe,
    name_of,
    takes,
    version_text,
)
from .._data.arrays import one_series
from ..kernels import draws
from .base import Atoms, Law, law_family
from .stable import Stable

SCIPY = "scipy."
_PILOT_DRAWS = 1 << 20  # from which a law's unknown mean, variance and tails are taken
_IN_THE_TAILS = 2000  # of those
_HEAVY = 2.15  # a tail index of 2 is estimated as less, 999 times in 1000


def build_law(given: Any) -> Law:
    """A law from its name, its function, or a table such as {"law": "stable", "alpha": 1.8}."""
    if isinstance(given, Law):
        return given
    table = {"law": given} if isinstance(given, str) or callable(given) else unfrozen(given)
    if not isinstance(table, Mapping) or "law" not in table:
        raise InputError(
            f'noise must name its law, as in {{ law = "stable", alpha = 1.8 }}, not {table!r}'
        )
    options = dict(table)
    law = options.pop("law")
    if isinstance(frozen := unfrozen(law), Mapping):
        return build_law({**frozen, **options})
    if isinstance(law, str) and law.startswith(SCIPY):
        return _scipy_law(_scipy_family(law), options)
    found = law if isinstance(law, type) else LAWS.resolve(law)
    if callable(found) and not isinstance(found, type):
        return _law_of_function(found, options)
    family = law_family(found)
    return checks.build(family, f"{family.name} noise", options)


def _law_of_function(function: Function, given: Mapping[str, Any]) -> Law:
    if _is_scipy_family(function):
        return _scipy_law(function, given)
    registered = registered_keys("law", function)
    options = registered | dict(given)
    checked = {
        "mean": lambda value: checks.real("mean", value),
        "tail_index": lambda value: checks.positive("tail_index", value),
        "version": version_text,
    }
    ours = [key for key in checked if key in options and not takes(function, key)]
    stated = {key: checked[key](options.pop(key)) for key in ours}
    check_call(function, ("size", "rng"), options)
    return UserLaw(function, options, stated)


@public
@dataclass(frozen=True, repr=False)
class Empirical(Law):
    """Draws with replacement from given values.

    Parameters
    ----------
    values : array_like
        At least two, and not all equal.

    Examples
    --------
    >>> ff.Empirical([1, 2, 2, 5]).cdf(2)
    0.75

    References
    ----------
    Davison and Hinkley (1997), on resampling.
    """

    name = "empirical"
    values: Any

    def __post_init__(self) -> None:
        values = one_series("values", self.values, 2, "the empirical law")
        checks.settle(self, values=tuple(values.tolist()))

    def __repr__(self) -> str:
        return f"Empirical({len(self.values)} values)"

    @functools.cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.values)

    @functools.cached_property
    def variance(self) -> float:
        return float(self._sorted.var())

    @functools.cached_property
    def _centre(self) -> float:
        return float(self._sorted.mean())

    def _atoms(self) -> Atoms:
        largest = abs(self._sorted).max()
        return Atoms(self._sorted / largest, np.ones(self._sorted.size), scale=largest)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        draws.resample(stream, start, self._sorted, shift, out)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._sorted, x, side="right") / self._sorted.size

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        return np.quantile(self._sorted, probability, method="inverted_cdf")

    @classmethod
    def _fit(cls, x: np.ndarray) -> Self:
        return cls(x)


class _PilotSample(NamedTuple):
    tails: np.ndarray  # the draws farthest from the median, less it, in rising size
    mean: float
    variance: float


@dataclass(frozen=True, eq=False, repr=False)
class UserLaw(Law):
    """`function(size, rng, **options)` gives independent draws.

    A process needs their mean, to centre them, and their variance or tails, for its remote past.
    What is not stated is estimated once, from a large sample with a fixed seed.
    """

    function: Function
    options: Mapping[str, Any] = field(default_factory=dict)
    stated: Mapping[str, Any] = field(default_factory=dict)  # mean, tail_index and version

    @property
    def name(self) -> str:  # type: ignore[override]
        return name_of(self.function)

    @property
    def keys(self) -> dict[str, Any]:
        return {**self.options, **self.stated}

    @property
    def is_scipys(self) -> bool:
        """Whether its name and keys say all about it, so that it is no code of the user's."""
        return _is_scipy_family(self.function) and _is_named(self.function)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.keys.items())})"

    @functools.cached_property
    def tail_index(self) -> float:
        if "tail_index" in self.stated:
            return min(2.0, self.stated["tail_index"])
        if self._hill_index < _HEAVY:
            raise InputError(
                f"the tails of the law {self.name} fall like a power of about "
                f"{self._hill_index:.2f}, so its variance may be infinite; state that power "
                "with the key tail_index, or write tail_index = 2 for a finite variance"
            )
        return 2.0

    @property
    def variance(self) -> float:
        return self._pilot.variance if self.tail_index == 2 else math.inf

    @functools.cached_property
    def _centre(self) -> float:
        """A mean that the sample cannot tell from 0 is taken to be 0."""
        if "mean" in self.stated:
            return self.stated["mean"]
        if self.tail_index <= 1:
            return 0.0
        _, mean, variance = self._pilot
        if abs(mean) < 4 * math.sqrt(variance / _PILOT_DRAWS):
            return 0.0
        if self.tail_index < 2:
            raise InputError(
                f"the law {self.name} has a mean of about {mean:.2g}, which tails so heavy leave "
                "uncertain; state it with the key mean"
            )
        return mean

    @functools.cached_property
    def _pilot(self) -> _PilotSample:
        try:
            sample = self._draw(_PILOT_DRAWS, np.random.default_rng(0))
        except FAILURES as error:
            raise InputError(f"the law {self.name} failed: {describe(error)}") from error
        if not np.isfinite(sample).all() or sample.min() == sample.max():
            raise InputError(f"the law {self.name} must give finite values, not all the same")
        away = sample - np.median(sample)
        tails = away[np.argpartition(abs(away), -_IN_THE_TAILS)[-_IN_THE_TAILS:]]
        return _PilotSample(
            tails[np.argsort(abs(tails))], float(sample.mean()), float(sample.var())
        )

    @property
    def _hill_index(self) -> float:
        """Hill's estimate of the power by which the tails fall."""
        sizes = abs(self._pilot.tails)
        excess = np.log(sizes / sizes[0]).mean() if sizes[0] else 0.0
        return 1 / excess if excess else math.inf

    @property
    def _bulk(self) -> tuple[float, float]:
        if math.isfinite(self.variance):
            return super()._bulk
        nearest = abs(self._pilot.tails[0])
        return self._centre, nearest * (_IN_THE_TAILS / _PILOT_DRAWS) ** (1 / self.tail_index)

    @property
    def _tail_weight(self) -> tuple[float, float]:
        """The weight is 1 in the unit of `_bulk`. A skew within its sampling error is none."""
        skew = float(np.sign(self._pilot.tails).mean())
        return 1.0, skew if abs(skew) > 4 / math.sqrt(_IN_THE_TAILS) else 0.0

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        values = np.asarray(self.function(size, rng, **self.options), float)
        if values.shape != (size,):
            raise ValueError(f"expected {size} draws, but got an array of shape {values.shape}")
        return values

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        key, replicate, channel = stream
        for row, values in enumerate(out):
            rng = replicate_generator(key, replicate + row, start << 16 | channel)
            np.add(self._draw(values.size, rng), shift, out=values)

    def _fill_in_parallel(
        self, stream: Stream, start: int, shift: float, out: np.ndarray, threads: int
    ) -> None:
        """A row has one generator, so threads cannot share it."""
        self._fill(stream, start, shift, out)

    @classmethod
    def _fit(cls, x: np.ndarray) -> NoReturn:
        raise InputError("a law of your own cannot be fitted")


# The laws of scipy.stats.


@dataclass(frozen=True, eq=False, repr=False)
class ScipyLaw(UserLaw):
    """Its `function` is a family of `scipy.stats`, which knows its own moments and tails."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{SCIPY}{self.function.name}"  # type: ignore[attr-defined]

    @functools.cached_property
    def _frozen(self) -> Any:
        return self.function(**self.options)

    @functools.cached_property
    def variance(self) -> float:
        variance = float(self._frozen.var())
        return variance if variance >= 0 else math.inf

    @functools.cached_property
    def tail_index(self) -> float:
        if math.isfinite(self.variance):
            return 2.0
        near, far = (self._frozen.isf(p) - self._frozen.ppf(p) for p in (1e-7, 1e-9))
        return min(2.0, round(math.log(100) / math.log(far / near), 3))

    @functools.cached_property
    def _centre(self) -> float:
        mean = float(self._frozen.mean())
        return mean if math.isfinite(mean) else float(self.options.get("loc", 0.0))

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self._frozen.rvs(size=size, random_state=rng), float)

    def _pdf(self, x: np.ndarray) -> np.ndarray:
        return self._frozen.pdf(x) if hasattr(self._frozen, "pdf") else super()._pdf(x)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return self._frozen.cdf(x)

    def _quantile(self, probability: np.ndarray) -> np.ndarray:
        return self._frozen.ppf(probability)


def unfrozen(value: Any) -> Any:
    """A frozen SciPy distribution as a table of its family and parameters; else `value` itself."""
    family: Any = getattr(value, "dist", None)
    if not _is_scipy_family(family):
        return value
    options = dict(zip(_scipy_keys(family), value.args, strict=False)) | value.kwds
    return {"law": SCIPY + family.name if _is_named(family) else family} | options


def _scipy_law(family: Any, given: Mapping[str, Any]) -> Law:
    name = f"{SCIPY}{family.name}"
    checks.keys(f"{name} key", given, _scipy_keys(family))
    for shape in _scipy_shapes(family):
        if shape not in given:
            raise InputError(f"{name} needs a value for {shape!r}")
    options = {key: checks.real(key, given[key]) for key in _scipy_keys(family) if key in given}
    if hasattr(family, "pmf"):  # its counts must be integers
        options = {key: int(v) if v.is_integer() else v for key, v in options.items()}
    if family.name == "levy_stable" and family.parameterization == "S1":
        return Stable(**options)  # type: ignore[arg-type]
    if np.isnan(family.support(**options)).any():
        shown = ", ".join(f"{key} = {value:g}" for key, value in options.items())
        raise InputError(f"{name} does not take {shown}; see scipy.stats.{family.name}")
    return ScipyLaw(family, options)


def _scipy_family(name: str) -> Function:
    """The family that a study file calls "scipy.chi2". Nothing else of SciPy can be named."""
    import scipy.stats

    families = {key: item for key, item in vars(scipy.stats).items() if _is_scipy_family(item)}
    short = name.removeprefix(SCIPY).removeprefix("stats.")
    if short not in families:
        error = str(checks.unknown("law", name, [SCIPY + key for key in families]))
        raise InputError(f"{error.partition(' (choices')[0]} (the choices are in scipy.stats)")
    return families[short]


def _is_scipy_family(value: Any) -> bool:
    stats = sys.modules.get("scipy.stats")  # it is slow to import, and loaded if a user has one
    return stats is not None and isinstance(value, stats.rv_continuous | stats.rv_discrete)


def _is_named(family: Any) -> bool:
    return type(getattr(sys.modules["scipy.stats"], family.name, None)) is type(family)


def _scipy_shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _scipy_keys(family: Any) -> list[str]:
    return [*_scipy_shapes(family), "loc", *(["scale"] if hasattr(family, "pdf") else [])]
