"""A user's function as an estimator, a test or a forecaster."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.registry import registered_keys
from .._core.seeds import key_from, replicate_generator
from .._core.text import label
from .._core.user_functions import (
    FAILURES,
    Function,
    check_call,
    describe_raised,
    name_of,
    parameters_of,
    recorded_warnings,
    takes,
    version_text,
)
from .._data.arrays import KINDS
from .._processes.traits import Traits
from .base import Batch, Estimator, Evaluate, horizon_names

_KEYS = ("parameters", "batch", "stderr", "kind")
# A function that has an option of one of these names gets it.
_YIELDING_KEYS = ("gaps", "version", "axes", "interval", "forecast", "component")
_FILLED_IN = ("rng", "scenario")
_MOST_ROWS_PER_CALL = 1_000_000


@dataclass(frozen=True, eq=False)
class UserEstimator(Estimator):
    why_none = "the function returned a value that is not finite"
    function: Function
    options: Mapping[str, Any]
    names: tuple[str, ...]
    batch: bool
    stderr: bool
    is_path: bool
    takes_gaps: bool = False  # type: ignore[misc]
    version: str | None = None
    level: float = 0.05  # of a test, which has a parameter "p_value"
    interval_level: float | None = None
    horizon: int = 0  # of a forecaster
    rows_per_call: int = 0  # of a batch function, if its entry states them
    seed: int = key_from(0)  # of its generators, outside a study

    @property
    def name(self) -> str:  # type: ignore[override]
        return name_of(self.function)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names

    @property
    def has_stderr(self) -> bool:
        return self.stderr

    @property
    def shortest(self) -> int:
        return 2

    @functools.cached_property
    def filled_in(self) -> tuple[str, ...]:
        """Which of `rng` and `scenario` the function needs from us."""
        return _filled_in(self.function, self.options)

    def outside_domain(self, process: Traits) -> str | None:
        return None

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            usable = [row for row in range(batch.rows) if not batch.flaw(row)]
            step = (self.rows_per_call or batch.rows) if self.batch else 1
            with recorded_warnings() as warned:
                for start in range(0, len(usable), step):
                    self._fill(batch, usable[start : start + step], out, warned)
            self._fail_impossible(batch, out)

        return evaluate

    def _fill(self, batch: Batch, rows: list[int], out: np.ndarray, warned: list[str]) -> None:
        """If the call raises or warns, halve the rows until those that caused it are found."""
        warned.clear()
        try:
            for plane, values in zip(self._planes, self._call(batch, rows), strict=True):
                out[plane, rows[0] if len(rows) == 1 else rows] = values
        except FAILURES as error:
            if len(rows) == 1:
                batch.failures[rows[0]] = describe_raised(error)
                return
        else:
            if not warned:
                return
            if len(rows) == 1:
                if np.isfinite(out[0, rows[0]]).all():
                    batch.failures[rows[0]] = warned[0]
                return
            out = out.copy()  # the estimates of the whole call stand
        for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
            self._fill(batch, half, out, warned)

    @functools.cached_property
    def _planes(self) -> list[int]:
        """Where in `out` each of the things that the function returns goes."""
        return [0, *([1] if self.stderr else []), *([2, 3] if self.interval_level else [])]

    def _call(self, batch: Batch, rows: list[int]) -> list[np.ndarray]:
        data = batch.raw[rows] if self.batch else batch.raw[rows[0]].copy()
        if self.is_path:
            data = np.insert(data.cumsum(axis=int(self.batch)), 0, 0.0, axis=int(self.batch))
        leading = (data, self.horizon) if self.horizon else (data,)
        options = {**self.options, **self._context(batch, rows)} if self.filled_in else self.options
        returned = self.function(*leading, **options)
        if len(self._planes) == 1:
            return [self._columns(returned, len(rows))]
        if not hasattr(returned, "__len__") or len(returned) != len(self._planes):
            parts = ("estimates", "standard errors", "lower", "upper")
            wanted = ", ".join(parts[plane] for plane in self._planes)
            raise ValueError(f"expected ({wanted}), but got {returned!r:.60}")
        return [self._columns(part, len(rows)) for part in returned]

    def _context(self, batch: Batch, rows: list[int]) -> dict[str, Any]:
        origin = batch.origin
        assert origin is not None
        context: dict[str, Any] = {}
        if "rng" in self.filled_in:
            generators = [replicate_generator(origin.key, origin.replicate + row) for row in rows]
            context["rng"] = generators if self.batch else generators[0]
        if "scenario" in self.filled_in:
            context["scenario"] = origin.scenario(rows if self.batch else rows[0])
        return context

    def _columns(self, returned: Any, rows: int) -> np.ndarray:
        """By (row, parameter)."""
        if self._is_labelled(returned):
            labelled = returned._asdict() if hasattr(returned, "_fields") else returned
            returned = np.transpose([labelled[name] for name in self.names])
        values = np.asarray(returned, float)
        shape = (rows, len(self.names))
        is_transposed = min(shape) > 1 and values.shape != shape
        if returned is None or values.size != math.prod(shape) or is_transposed:
            wanted = f"{self.horizon} forecasts" if self.horizon else ", ".join(self.names)
            raise ValueError(f"expected {wanted} for each series, but got {returned!r:.60}")
        return values.reshape(shape)

    def _is_labelled(self, returned: Any) -> bool:
        """A dict is read by name. So is a pandas object or a named tuple, unless its labels are
        other words that do not contradict the order of the parameters."""
        if isinstance(returned, float | np.ndarray):
            return False
        if isinstance(returned, Mapping):
            return True
        labels = list(returned.keys() if hasattr(returned, "keys") else ())
        labels = list(getattr(returned, "_fields", labels))
        places = {name: labels.index(name) for name in self.names if name in labels}
        is_reordered = any(self.names.index(name) != place for name, place in places.items())
        return len(places) == len(self.names) or is_reordered

    def _fail_impossible(self, batch: Batch, out: np.ndarray) -> None:
        faults = {}
        if self.stderr:
            faults["the function returned a negative standard error"] = out[1] < 0
        if self.interval_level:
            faults["the function returned a lower limit above the upper"] = out[2] > out[3]
        for reason, found in faults.items():
            for row in np.flatnonzero(found.any(axis=1)).tolist():
                out[:, row] = np.nan
                batch.failures[row] = reason


def split_keys(function: Function, given: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
    """An entry's keys, after those it was registered with: ours, and the function's options."""
    registered = registered_keys("estimator", function)
    options = registered | dict(given)
    yielded = [key for key in _YIELDING_KEYS if key not in registered and takes(function, key)]
    ours = [key for key in (*_KEYS, *_YIELDING_KEYS) if key in options and key not in yielded]
    settings = {key: options.pop(key) for key in ours}
    if options.get("gaps") is True:
        settings["gaps"] = True
    has_level = settings.get("interval") or _is_test(settings)
    if has_level and "level" in options and not takes(function, "level"):
        settings["level"] = options.pop("level")
    return settings, options


def user_estimator(
    function: Function, settings: Mapping[str, Any], options: Mapping[str, Any], horizon: int = 0
) -> UserEstimator:
    """`horizon` is the study's, if it has one."""
    flags = {
        key: checks.flag(key, settings.get(key, False))
        for key in ("stderr", "gaps", "interval", "forecast")
    }
    is_path = checks.choice("kind", settings.get("kind", KINDS[0]), KINDS) == "path"
    if is_path and flags["gaps"]:
        raise InputError('steps with gaps sum to no path, so leave out kind = "path" or gaps')
    if flags["forecast"]:
        _check_forecaster(function, settings, horizon)
    leading = ("x", "horizon") if flags["forecast"] else ("x",)
    check_call(function, leading, {**options, **dict.fromkeys(_filled_in(function, options))})
    batch = settings.get("batch", False)
    is_sized = not isinstance(batch, bool | np.bool_)
    level = settings.get("level", options.get("level"))
    test_level = level if _is_test(settings) and level is not None else UserEstimator.level
    return UserEstimator(
        function,
        options,
        horizon_names(horizon) if flags["forecast"] else _names(settings),
        batch=is_sized or bool(batch),
        stderr=flags["stderr"],
        is_path=is_path,
        takes_gaps=flags["gaps"],
        version=version_text(settings["version"]) if "version" in settings else None,
        level=checks.real("level", test_level, 0, 1),
        interval_level=_interval_level(function, settings, level) if flags["interval"] else None,
        horizon=horizon if flags["forecast"] else 0,
        rows_per_call=_rows_per_call(batch) if is_sized else 0,
    )


def _is_test(settings: Mapping[str, Any]) -> bool:
    return "p_value" in checks.listed(settings.get("parameters", []))


def _names(settings: Mapping[str, Any]) -> tuple[str, ...]:
    given = checks.listed(settings.get("parameters", "d"))
    names = tuple(label("each parameter", name) for name in given)
    if not names or len(set(names)) < len(names):
        raise InputError(f"parameters must be one or more different names, not {list(names)}")
    return names


def _filled_in(function: Function, options: Mapping[str, Any]) -> tuple[str, ...]:
    later = list(parameters_of(function).values())[1:]
    needed = {each.name for each in later if each.default is each.empty}
    return tuple(name for name in _FILLED_IN if name in needed and name not in options)


def _rows_per_call(batch: Any) -> int:
    return checks.integer("batch, unless it is true or false,", batch, 1, _MOST_ROWS_PER_CALL)


def _interval_level(function: Function, settings: Mapping[str, Any], level: Any) -> float:
    """The entry's `level`, or else the function's default for it. A test's level is not one."""
    own = parameters_of(function).get("level")
    if level is None and own is not None and isinstance(own.default, float):
        level = own.default
    return 0.95 if level is None or _is_test(settings) else checks.real("level", level, 0, 1)


def _check_forecaster(function: Function, settings: Mapping[str, Any], horizon: int) -> None:
    if not horizon:
        raise InputError(
            f"{name_of(function)} is a forecaster, so it needs a study with a horizon; "
            "write horizon = 10 beside n"
        )
    if "parameters" in settings or settings.get("kind") == "path":
        raise InputError(
            "a forecaster gives the next values of the series, so leave out parameters and kind"
        )
