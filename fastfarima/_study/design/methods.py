"""From a study's list of estimators, tests and forecasters to methods with labels."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks, text
from ..._core.errors import InputError
from ..._core.registry import ESTIMATORS, MODELLING, TESTS
from ..._core.user_functions import Function, Functions, fingerprint, name_of, parameters_of
from ..._estimators.base import Batch, Estimator, Evaluate, Forecaster, planes_of, prepared
from ..._estimators.user import UserEstimator, split_keys, user_estimator
from ..._store.layout import Table
from . import arithmetic, grid
from .scenarios import column_value, shortened
from .study_file import own_fields, plain

# What the entry of any built-in takes beside its own options, with the defaults.
_ENTRY_KEYS: Table = {"interval": False, "gaps": False, "component": 0}
_SEE_GAPS_UNASKED = ("noisy_fbm",)
_SCALARS = (bool, int, float, str)


@dataclass(frozen=True)
class Method:
    """An estimator as a study runs it."""

    by_n: Mapping[int, Estimator]  # they differ if an option is arithmetic in n
    parameters: tuple[str, ...]  # those that it gives at every n
    label: str
    identity: Table
    name: str
    options: Table  # columns of the summary
    interval_level: float | None = None  # of the limits that are stored with each estimate
    sees_gaps: bool = False
    component: int | None = None  # of a path of several series; None for all of them
    whole_lists: tuple[str, ...] = ()  # a user's options whose lists might have been meant as axes

    @property
    def estimator(self) -> Estimator:
        """For what is the same at every n."""
        return next(iter(self.by_n.values()))

    @functools.cached_property
    def grows(self) -> bool:
        return len(set(map(id, self.by_n.values()))) > 1

    @property
    def is_users(self) -> bool:
        return isinstance(self.estimator, UserEstimator)

    @property
    def is_test(self) -> bool:
        return "p_value" in self.parameters

    @property
    def is_forecaster(self) -> bool:
        estimator = self.estimator
        return isinstance(estimator, Forecaster) or (
            isinstance(estimator, UserEstimator) and estimator.horizon > 0
        )

    def prepare(self, n: int) -> Evaluate:
        """It writes the method's `parameters`, and its limits if it has an `interval_level`."""
        estimator = self.by_n[n]
        evaluate = prepared(estimator, n)
        level = self.interval_level if estimator.interval_level is None else None
        if level is None and estimator.parameters == self.parameters:
            return evaluate
        kept = self._kept(n)

        def adapted(batch: Batch, out: np.ndarray) -> None:
            own = np.full((len(out), batch.rows, len(estimator.parameters)), np.nan)
            evaluate(batch, own[: planes_of(estimator)])
            if level is not None:
                own[2:] = estimator.best_interval(batch, own[:2], level)
            out[:] = own[:, :, kept]

        return adapted

    def on_boundary(self, n: int, values: np.ndarray) -> np.ndarray:
        """A parameter that is not stored counts as 0."""
        estimator = self.by_n[n]
        complete = np.zeros((len(values), len(estimator.parameters)))
        complete[:, self._kept(n)] = values
        return estimator.on_boundary(complete)

    def _kept(self, n: int) -> list[int]:
        return [self.by_n[n].parameters.index(name) for name in self.parameters]


def expand_method(
    entry: Any, functions: Functions, lengths: Sequence[int], horizon: int
) -> list[Method]:
    """One for each point of the entry's grid of options."""
    options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    if "method" not in options:
        raise InputError(f"the key 'method' is missing from {plain(entry)!r:.80}")
    names = grid.axis("method", options.pop("method"))
    methods: list[Method] = []
    label = options.pop("label", None)
    for name in names:
        found = ESTIMATORS.resolve(name, functions, [*TESTS, *MODELLING])
        if isinstance(found, str):
            methods += _built_in(found, options, lengths, horizon)
        else:
            methods += _of_user(found, options, lengths, horizon, is_labelled=label is not None)
    return methods if label is None else _labelled(methods, label)


def _built_in(name: str, options: Table, lengths: Sequence[int], horizon: int) -> list[Method]:
    kind = next(table[name] for table in (ESTIMATORS, TESTS, MODELLING) if name in table)
    fields = [field.name for field in dataclasses.fields(kind)]
    fixed = {}
    if issubclass(kind, Forecaster):
        if not horizon or "horizon" in options:
            raise InputError(
                f"{name} takes its horizon from the study; write horizon = 10 beside n"
            )
        fields.remove("horizon")
        fixed["horizon"] = horizon
    extras = [*_ENTRY_KEYS, *(["level"] if "interval" in options else [])]
    checks.keys(f"{name} key", options, dict.fromkeys([*fields, "label", *extras]))
    lists = grid.list_keys(kind)
    spans = {}
    for key, value in options.items():
        grid.refuse_broken_range(key, value)
        spans[key] = grid.axis_of_lists(key, value) if key in lists else grid.axis(key, value)
    varied = [key for key in spans if len(spans[key]) > 1]
    methods = []
    for point in grid.product(spans):
        own = {key: value for key, value in point.items() if key in fields}
        by_n, formulas = _at_each_n(kind, own | fixed, lengths)
        estimator = by_n[lengths[-1]]
        settings = _entry_settings(estimator, {k: v for k, v in point.items() if k not in fields})
        defaults: Table = _ENTRY_KEYS | {"gaps": name in _SEE_GAPS_UNASKED, "level": 0.95}
        changed = plain(own_fields(estimator)) | formulas
        changed |= {key: value for key, value in settings.items() if value != defaults[key]}
        settled = {key: plain(getattr(estimator, key)) for key in fields} | formulas | settings
        settled = {key: arithmetic.tidy(value) for key, value in settled.items()}
        shown = {key: value for key, value in settled.items() if key in changed or key in varied}
        told = {key: value for key, value in settled.items() if key in changed or key in point}
        entry: Table = defaults | settings
        method = Method(
            by_n,
            _common_parameters(by_n),
            _default_label(name, shown),
            {"method": name} | changed,
            name,
            {key: column_value(value) for key, value in told.items()},
            estimator.interval_level or (entry["level"] if entry["interval"] else None),
            entry["gaps"],
            entry["component"],
        )
        methods.append(method)
    return methods


def _at_each_n(kind: Any, point: Table, lengths: Sequence[int]) -> tuple[dict[int, Any], Table]:
    """The estimators, and the options that are arithmetic in n, as they were written.

    An option that takes text, such as a bandwidth, gets the text unless it refuses it.
    """
    types: dict[str | int, Any] = {field.name: field.type for field in dataclasses.fields(kind)}
    formulas = {
        place: value
        for place, value in grid.leaves(point)
        if arithmetic.is_arithmetic(value) and types[place[0]] is not str
    }
    numeric = {place: f for place, f in formulas.items() if not _takes_text(types[place[0]])}

    def built(formulas: Mapping[grid.Place, str]) -> tuple[dict[int, Any], Table]:
        def at(n: int) -> Estimator:
            values = {p: arithmetic.evaluate(grid.key_of(p), f, n) for p, f in formulas.items()}
            return checks.build(kind, kind.name, grid.realised(point, values))

        growing = {str(place[0]) for place, f in formulas.items() if arithmetic.depends_on_n(f)}
        if not growing:
            return dict.fromkeys(lengths, at(lengths[-1])), {}
        by_n = {}
        for n in lengths:
            with arithmetic.at_length(n):
                by_n[n] = at(n)
        return by_n, {key: plain(point[key]) for key in point if key in growing}

    try:
        return built(numeric)
    except InputError as refusal:
        if numeric == formulas:
            raise
        try:
            by_n, written = built(formulas)
        except InputError as error:
            raise InputError(f"{refusal}; and {error}") from None
        if any(n < estimator.shortest for n, estimator in by_n.items()):
            raise InputError(f"{refusal}; as plain arithmetic, it is too large for n") from None
        return by_n, written


def _takes_text(annotation: Any) -> bool:
    return any(word in str(annotation) for word in ("str", "Literal", "Any"))


def _common_parameters(by_n: Mapping[int, Estimator]) -> tuple[str, ...]:
    """An order that grows with n gives terms that the shorter lengths lack."""
    first, *others = by_n.values()
    return tuple(name for name in first.parameters if all(name in e.parameters for e in others))


def _entry_settings(estimator: Estimator, given: Table) -> Table:
    settings: Table = {}
    for key, value in given.items():
        if key == "component":
            settings[key] = _component(value)
        elif key == "level":
            settings[key] = checks.real(key, value, 0, 1)
        else:
            settings[key] = checks.flag(key, value)
    if settings.get("gaps") and not estimator.takes_gaps:
        able = [name for name, kind in ESTIMATORS.items() if kind.takes_gaps]
        raise InputError(
            f"{estimator.name} cannot take gaps, so leave out gaps = true; {', '.join(able)} can"
        )
    if settings.get("interval") and not (estimator.has_stderr or estimator.interval_level):
        raise InputError(f"{estimator.name} has no interval in theory; leave out interval = true")
    return settings


def _component(value: Any) -> int:
    return checks.integer("component", value, 0, 2**31)


def _of_user(
    function: Function, given: Table, lengths: Sequence[int], horizon: int, is_labelled: bool
) -> list[Method]:
    settings, options = split_keys(function, given)
    label = options.pop("label", None)  # if it was registered with one
    varied = _axes_of(function, options, settings)
    spans = {key: grid.axis(key, v) if key in varied else [v] for key, v in options.items()}
    whole = [key for key in options if key not in varied and grid.is_list(options[key])]
    ours = [key for key in ("component", "level") if key in settings]
    name = plain(name_of(function))
    code = fingerprint(function)
    methods = []
    for point in grid.product(spans | {key: grid.axis(key, settings[key]) for key in ours}):
        own = {key: point.pop(key) for key in ours}
        estimator = user_estimator(function, settings | own, point, horizon)
        component = _component(own["component"]) if "component" in own else None
        identity = plain(own_fields(estimator)) | {"code": code}
        identity.pop("rows_per_call", None)
        if component is not None:
            identity["component"] = component
        told = {key: own[key] for key in own if key == "component" or grid.is_list(settings[key])}
        shown = {key: arithmetic.tidy(value) for key, value in plain(point | told).items()}
        method = Method(
            dict.fromkeys(lengths, estimator),
            estimator.parameters,
            _default_label(name, shown),
            identity,
            name,
            {key: column_value(value) for key, value in shown.items()},
            estimator.interval_level,
            estimator.takes_gaps,
            component,
            () if "axes" in settings else tuple(whole),
        )
        methods.append(method)
    return methods if label is None or is_labelled else _labelled(methods, label)


def _axes_of(function: Function, options: Table, settings: Table) -> list[str]:
    """Unless `axes` names them: ranges, and lists for options that evidently take one value."""
    ranges = [key for key, value in options.items() if grid.is_range(value)]
    if "axes" not in settings:
        return [*ranges, *(key for key in options if _takes_one_value(function, key))]
    named = checks.listed(settings["axes"])
    checks.keys("option in axes", named, options)
    return [*ranges, *named]


def _takes_one_value(function: Function, key: str) -> bool:
    parameter = parameters_of(function).get(key)
    if parameter is None:
        return False
    if parameter.annotation is not parameter.empty:
        return any(parameter.annotation in (kind, kind.__name__) for kind in _SCALARS)
    return isinstance(parameter.default, _SCALARS)


def _default_label(name: str, options: Table) -> str:
    settings = ", ".join(f"{key}={value}" for key, value in options.items())
    return shortened(text.one_line(f"{name}({settings})" if settings else name))


def _labelled(methods: list[Method], label: Any) -> list[Method]:
    """A label for each point, or one for all: what varies fills its {key}, or follows it."""
    if grid.is_list(label):
        if len(label) != len(methods):
            raise InputError(
                f"label has {len(label)} texts for {len(methods)} estimators; give one for each"
            )
        labels = [text.label("label", each) for each in label]
    else:
        points = [{"method": method.name} | method.options for method in methods]
        varied = [key for key in points[0] if any(p.get(key) != points[0][key] for p in points)]
        common = text.label("label", label)
        labels = [_filled(common, {key: point.get(key) for key in varied}) for point in points]
    return [
        dataclasses.replace(method, label=each)
        for method, each in zip(methods, labels, strict=True)
    ]


def _filled(label: str, varied: Table) -> str:
    if not varied:
        return label
    unnamed = {key: value for key, value in varied.items() if f"{{{key}}}" not in label}
    for key, value in varied.items():
        label = label.replace(f"{{{key}}}", str(value))
    return _default_label(label, unnamed)
