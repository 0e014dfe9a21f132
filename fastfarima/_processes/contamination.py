"""The steps of `add`, which contaminate a simulated series or make another of it."""

import abc
import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._compute.parallel import Workspace
from .._core import checks
from .._core.errors import InputError, option
from .._core.registry import STEPS, registered_keys
from .._core.seeds import key_from_text, replicate_generator
from .._core.user_functions import Function, check_call, name_of, takes, version_text
from .._noise.base import Law
from .._noise.classical import Normal
from .._noise.user import UserLaw, build_law
from ..kernels import draws
from .traits import Traits, is_gaussian

ARRAYS = 5  # the most arrays of a block's size that contaminating it takes
_UNIFORM_CHANNEL = 8  # a law may use several channels from 0 on


@dataclass(frozen=True)
class Draws:
    """The random numbers of one step, for the rows of one block."""

    key: int
    replicate: int  # of the first row
    rows: int
    work: Workspace
    n: int  # the length without a forecast study's horizon

    def uniform(self, count: int) -> np.ndarray:
        out = self.work.buffer("added uniforms", self.rows, count)
        unused = self.work.buffer("unused uniforms", self.rows, count)
        draws.uniforms((self.key, self.replicate, _UNIFORM_CHANNEL), 0, out, unused)
        return out

    def of_law(self, law: Law, count: int, shift: float = 0.0) -> np.ndarray:
        out = self.work.buffer("added draws", self.rows, count)
        law._fill((self.key, self.replicate, 0), 0, shift, out)
        return out

    def centred(self, law: Law, count: int, scale: float) -> np.ndarray:
        out = self.of_law(law, count, -law._centre)
        out *= scale
        return out


class Step(abc.ABC):
    """The base of the steps: frozen dataclasses whose fields are their keys."""

    name: ClassVar[str]
    sizes: ClassVar[tuple[str, ...]] = ()  # the fields that, at zero, leave the series as it is
    array_fields: ClassVar[tuple[str, ...]] = ()  # `apply` takes these as a column, by row, too
    reshapes: ClassVar[bool] = False  # whether it makes another series, with another truth

    @property
    def is_idle(self) -> bool:
        return any(np.all(getattr(self, size) == 0) for size in self.sizes)

    @property
    def may_raise(self) -> bool:
        """Whether it calls a user's function."""
        return isinstance(getattr(self, "law", None), UserLaw)

    def check_length(self, n: int) -> None:  # noqa: B027
        """Refuse a length that is too short for it."""

    @abc.abstractmethod
    def apply(self, x: np.ndarray, draw: Draws) -> None:
        """Change the rows of x in place."""

    @abc.abstractmethod
    def observed(self, process: Traits) -> Traits | None:
        """The traits of the changed series, which say whether a test's null hypothesis holds."""


def contaminate(
    steps: Sequence[Step], key: int, replicate: int, x: np.ndarray, work: Workspace, n: int = 0
) -> None:
    """Apply the steps in order to the rows of x, which are the replicates from `replicate` on.

    A step's draws depend on neither its size nor the other kinds, so that sizes are paired too. Of
    a path with several series, on a third axis, a built-in step takes each by itself.
    """
    seen: Counter[str] = Counter()
    for step in steps:
        if step.is_idle:
            continue
        seen[step.name] += 1
        name = f"{key} {step.name} {seen[step.name]} {x.shape[1]}"
        parts = [x] if x.ndim == 2 or isinstance(step, UserStep) else list(np.moveaxis(x, 2, 0))
        for component, part in enumerate(parts):
            own_key = key_from_text(f"{name} {component}" if component else name)
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                step.apply(part, Draws(own_key, replicate, len(x), work, n or x.shape[1]))


def keeps_truth(steps: Sequence[Step], parameter: str) -> bool:
    """Whether a parameter's true value is still the process's after these steps."""
    match [step for step in steps if step.reshapes]:
        case []:
            return True
        case [Volatility(scale=scale), Transform(to="log_square")]:  # scale * x, plus noise
            return parameter == "d" and scale != 0
    return False


def refuse_as_path(steps: Sequence[Step]) -> None:
    if any(isinstance(step, Gaps) and not step.is_idle for step in steps):
        raise InputError(
            f"steps with gaps sum to no path, so leave out {option('kind', 'path')} or the gaps"
        )


# The kinds of step.


@dataclass(frozen=True)
class Noise(Step):
    """Adds `scale` times a centred draw of `law` to every value.

    Parameters
    ----------
    scale : float
        At least 0. For the normal law it is the standard deviation.
    law : Law, str or dict, default "normal"
        Any noise law.
    """

    name = "noise"
    sizes = array_fields = ("scale",)
    scale: float
    law: Law = Normal()

    def __post_init__(self) -> None:
        checks.settle(self, scale=_size("scale", self.scale), law=build_law(self.law))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x += draw.centred(self.law, x.shape[1], self.scale)

    def observed(self, process: Traits) -> Traits:
        return _with_independent_noise(process, is_gaussian(self.law), self.law._independent)


@dataclass(frozen=True)
class Localization(Step):
    """Adds normal noise to the n + 1 positions whose steps the series is.

    Parameters
    ----------
    scale : float
        The standard deviation of a position's error, at least 0.
    """

    name = "localization"
    sizes = array_fields = ("scale",)
    scale: float

    def __post_init__(self) -> None:
        checks.settle(self, scale=_size("scale", self.scale))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x += np.diff(draw.centred(Normal(), x.shape[1] + 1, self.scale))

    def observed(self, process: Traits) -> Traits:
        return dataclasses.replace(process, family="perturbed")


@dataclass(frozen=True)
class Outliers(Step):
    """Adds `scale` times a draw of `law` to each value with probability `rate`.

    Parameters
    ----------
    rate : float
        From 0 to 1.
    scale : float
        At least 0. For the normal law it is the standard deviation of what is added.
    law : Law, str or dict, default "normal"
        Its draws are not centred, so that outliers can be of one sign.
    """

    name = "outliers"
    sizes = array_fields = ("rate", "scale")
    rate: float
    scale: float
    law: Law = Normal()

    def __post_init__(self) -> None:
        checks.settle(
            self,
            rate=checks.real("rate", self.rate, 0, 1, "[]"),
            scale=_size("scale", self.scale),
            law=build_law(self.law),
        )

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        n = x.shape[1]
        sizes = draw.of_law(self.law, n)
        sizes *= self.scale
        np.add(x, sizes, out=x, where=draw.uniform(n) < self.rate)

    def observed(self, process: Traits) -> Traits:
        return _with_independent_noise(
            process, self.rate == 1 and is_gaussian(self.law), self.law._independent
        )


@dataclass(frozen=True)
class LevelShifts(Step):
    """Shifts the level by a normal draw at each of `count` random times, or `at` stated places.

    Parameters
    ----------
    count : int, optional
        From 0 to n - 1. With `on_average` it need not be whole.
    scale : float, default 1
        The standard deviation of a shift, at least 0.
    on_average : bool, default False
        Give each step the chance count / n of a shift, so that their number varies.
    at : sequence of float, optional
        In place of `count`, the shares of n that come before each shift, between 0 and 1.
    size : float, optional
        Shift by this much each time, in place of a draw.

    References
    ----------
    Hou and Perron (2014) simulate the form with `on_average`.
    """

    name = "level_shifts"
    sizes = ("count", "scale", "size")
    array_fields = ("scale", "size")
    count: float | None = None
    scale: float = 1.0
    on_average: bool = False
    at: Sequence[float] | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            scale=_size("scale", self.scale),
            on_average=checks.flag("on_average", self.on_average),
            size=None if self.size is None else checks.real("size", self.size),
        )
        if self.size is not None and self.scale != 1:
            raise InputError("a shift is either of a fixed size or drawn, so give size or scale")
        if self.at is None:
            if self.count is None:
                raise InputError("level_shifts needs a value for 'count', or for 'at'")
            if self.on_average and not checks.real("count", self.count).is_integer():
                checks.settle(self, count=checks.positive("count", self.count))
            else:
                checks.settle(self, count=checks.integer("count", self.count, 0, 2**53))
            return
        shares = tuple(checks.real("each share in at", s, 0, 1) for s in checks.listed(self.at))
        if self.on_average or self.count not in (None, len(shares)):
            raise InputError("at states where the shifts are, so leave out count and on_average")
        checks.settle(self, at=shares, count=None)

    @property
    def is_idle(self) -> bool:
        return self.at == () or super().is_idle

    def _places(self, n: int) -> list[int]:
        """How many values come before each stated shift."""
        return [checks.Computed(share * n).rounded_down for share in self.at or ()]

    def check_length(self, n: int) -> None:
        if (self.count or 0) >= n:
            raise InputError(
                f"a series of n = {n} has room for {n - 1} level shifts, not {self.count}; "
                "lower count"
            )
        if 0 in self._places(n):
            raise InputError(
                f"a shift at {min(self.at or ()):g} of n = {n} comes before the first value; "
                "raise that share, or n"
            )

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        length = x.shape[1]
        if self.count is None:
            places = self._places(draw.n)
            for place, shift in zip(places, self._shifts(len(places), draw).T, strict=True):
                x[:, place:] += shift[:, None]
            return
        ranks = draw.uniform(length - 1)
        if self.on_average:
            limit: Any = self.count / draw.n
        else:
            last = int(self.count) - 1
            limit = np.partition(ranks, last)[:, [last]]
        shifts = self._shifts(length - 1, draw)
        shifts *= ranks <= limit
        x[:, 1:] += np.cumsum(shifts, axis=1, out=shifts)

    def _shifts(self, count: int, draw: Draws) -> np.ndarray:
        if self.size is None:
            return draw.centred(Normal(), count, self.scale)
        return np.ones((draw.rows, count)) * self.size

    def observed(self, process: Traits) -> Traits:
        return dataclasses.replace(process, steady_mean=False, trend_only=False, gaussian=False)


@dataclass(frozen=True)
class Trend(Step):
    """Adds a straight line, from 0 at the first value to `rise` at the last.

    Parameters
    ----------
    rise : float
        Negative for a fall.
    """

    name = "trend"
    sizes = array_fields = ("rise",)
    rise: float

    def __post_init__(self) -> None:
        checks.settle(self, rise=checks.real("rise", self.rise))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x += np.arange(x.shape[1]) * (self.rise / max(1, draw.n - 1))

    def observed(self, process: Traits) -> Traits:
        is_line = process.steady_mean or process.trend_only
        return dataclasses.replace(process, steady_mean=False, trend_only=is_line, gaussian=False)


@dataclass(frozen=True)
class Gaps(Step):
    """Makes each value missing (NaN) with probability `rate`.

    Parameters
    ----------
    rate : float
        From 0 to below 1.
    fill : {"interpolate", "mean"}, default "interpolate"
        What a study's estimators see in a gap: a straight line between its neighbours, or the
        mean of the other values. An estimator with `gaps = true` sees NaN.
    """

    name = "gaps"
    sizes = array_fields = ("rate",)
    rate: float
    fill: str = "interpolate"

    def __post_init__(self) -> None:
        checks.settle(self, rate=checks.real("rate", self.rate, 0, 1, "[)"))
        checks.choice("fill", self.fill, ("interpolate", "mean"))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x[draw.uniform(x.shape[1]) < self.rate] = np.nan

    def filled(self, x: np.ndarray) -> np.ndarray:
        """A copy with the gaps filled. A row that has no value stays as it is."""
        out = x.copy()
        for row, missing in zip(out, np.isnan(x), strict=True):
            if missing.all():
                continue
            known = row[~missing]
            if self.fill == "mean":
                row[missing] = known.mean()
            else:
                row[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), known)
        return out

    def observed(self, process: Traits) -> Traits:
        if self.fill == "mean":
            return _with_independent_noise(process, gaussian=False)
        return dataclasses.replace(process, family="perturbed", gaussian=False)


@dataclass(frozen=True)
class Shuffle(Step):
    """Puts the values in a random order, which keeps their law and destroys their memory."""

    name = "shuffle"

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x[:] = np.take_along_axis(x, draw.uniform(x.shape[1]).argsort(), axis=1)

    def observed(self, process: Traits) -> Traits:
        return Traits("arfima", 0.0, process.alpha, mean=process.mean, gaussian=process.gaussian)


@dataclass(frozen=True)
class Round(Step):
    """Rounds each value to the nearest multiple of `step`.

    Parameters
    ----------
    step : float, default 1
        At least 0, which leaves the values as they are.
    """

    name = "round"
    sizes = array_fields = ("step",)
    step: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, step=_size("step", self.step))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        np.multiply(np.rint(x / self.step), self.step, out=x, where=self.step != 0)

    def observed(self, process: Traits) -> Traits:
        return _with_independent_noise(process, gaussian=False)


@dataclass(frozen=True)
class Volatility(Step):
    """Takes the series as a log variance: gives exp(`scale` x / 2) times a draw of `law`.

    The truth is then unknown, unless the model states it. A `transform` to "log_square" after it
    brings the series' d back.

    Parameters
    ----------
    scale : float, default 1
        At least 0.
    law : Law, str or dict, default "normal"
        Its draws are not centred, so a positive law gives durations.

    References
    ----------
    Deo and Hurvich (2001), at second hand.
    """

    name = "volatility"
    array_fields = ("scale",)
    reshapes = True
    scale: float = 1.0
    law: Law = Normal()

    def __post_init__(self) -> None:
        checks.settle(self, scale=_size("scale", self.scale), law=build_law(self.law))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        x *= self.scale / 2
        np.exp(x, out=x)
        x *= draw.of_law(self.law, x.shape[1])

    def observed(self, process: Traits) -> Traits | None:
        """Draws of mean 0 leave a series that is uncorrelated, but dependent."""
        has_variance = process.gaussian and process.d < 0.5 and self.law.tail_index == 2
        if not (has_variance and process.steady_mean and self.law._centre == 0):
            return None
        is_fixed = self.scale == 0
        return Traits(
            "arfima",
            0.0,
            gaussian=is_fixed and is_gaussian(self.law),
            independent_noise=self.law._independent and (is_fixed or process.independent),
        )


@dataclass(frozen=True)
class Transform(Step):
    """Takes a function of each value. The truth is then unknown, unless the model states it.

    Parameters
    ----------
    to : {"log_square", "abs", "square", "exp"}
        The function.
    """

    name = "transform"
    reshapes = True
    to: str

    def __post_init__(self) -> None:
        checks.choice("transform", self.to, ("log_square", "abs", "square", "exp"))

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        if self.to == "log_square":
            x[:] = 2 * np.log(abs(x))
        else:
            getattr(np, self.to)(x, out=x)

    def observed(self, process: Traits) -> Traits | None:
        return Traits("arfima", 0.0, mean=math.nan) if process.independent else None


@dataclass(frozen=True, eq=False)
class UserStep(Step):
    """`function(x, rng, **options)` returns the changed series, or changes x in place."""

    function: Function
    options: Mapping[str, Any]
    version: str | None = None

    @property
    def name(self) -> str:  # type: ignore[override]
        return name_of(self.function)

    @property
    def keys(self) -> dict[str, Any]:
        return {**self.options, **({} if self.version is None else {"version": self.version})}

    @property
    def may_raise(self) -> bool:
        return True

    def apply(self, x: np.ndarray, draw: Draws) -> None:
        for row, series in enumerate(x):
            own = series.copy()
            rng = replicate_generator(draw.key, draw.replicate + row)
            returned = self.function(own, rng, **self.options)
            changed = np.asarray(own if returned is None else returned, float)
            if changed.shape != series.shape:
                raise ValueError(
                    f"the step {self.name} must keep the shape {series.shape}, "
                    f"but gave {changed.shape}"
                )
            series[:] = changed

    def observed(self, process: Traits) -> None:
        return None


def _with_independent_noise(process: Traits, gaussian: bool, independent: bool = True) -> Traits:
    """White noise stays white. Any other spectrum is levelled, and loses a zero at the origin."""
    if not process.uncorrelated:
        process = dataclasses.replace(process, family="perturbed", d=max(process.d, 0.0))
    return dataclasses.replace(
        process,
        gaussian=process.gaussian and gaussian,
        independent_noise=process.independent_noise and independent,
    )


def _size(name: str, value: Any) -> float:
    return checks.real(name, value, 0, math.inf, "[)")


# From what a user writes to steps.


def build_steps(add: Any) -> tuple[Step, ...]:
    """From a list of tables such as {"kind": "noise", "scale": 0.5}, or from one of them."""
    return () if add is None else tuple(map(_build, checks.listed(add)))


def step_table(step: Any) -> dict[str, Any]:
    """One entry of `add` as a table, with any keys of a law that stand beside it moved into it."""
    table = {"kind": step} if isinstance(step, str) or callable(step) else step
    if not isinstance(table, Mapping) or "kind" not in table:
        raise InputError(
            'each entry of add must name its kind, as in { kind = "noise", scale = 0.5 }, '
            f"not {step!r:.80} (choices: {', '.join(STEPS)})"
        )
    kind = table["kind"]
    is_ours = isinstance(kind, str) and kind in STEPS
    own = ["kind", *(field.name for field in dataclasses.fields(STEPS[kind]))] if is_ours else []
    if "law" not in own or not (isinstance(table.get("law"), str) or callable(table.get("law"))):
        return dict(table)
    law = {"law": table["law"]} | {key: value for key, value in table.items() if key not in own}
    return {key: value for key, value in table.items() if key in own} | {"law": law}


def _build(step: Any) -> Step:
    if isinstance(step, Step):
        return step
    table = step_table(step)
    kind = STEPS.resolve(table.pop("kind"))
    try:
        return STEPS.build(kind, table) if isinstance(kind, str) else _user_step(kind, table)
    except InputError as error:
        name = kind if isinstance(kind, str) else name_of(kind)
        raise InputError(f"add, kind {name!r}: {error}") from None


def _user_step(function: Function, given: Mapping[str, Any]) -> Step:
    options = registered_keys("step", function) | dict(given)
    has_version = "version" in options and not takes(function, "version")
    version = version_text(options.pop("version")) if has_version else None
    check_call(function, ("x", "rng"), options)
    return UserStep(function, options, version)
