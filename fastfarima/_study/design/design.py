"""A study's specification, checked whole before any work, and the plain data that files carry."""

import contextlib
import dataclasses
import functools
import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.machine import require_memory
from ..._compute.parallel import borrow, study_rows
from ..._core import checks, text
from ..._core.errors import FastfarimaWarning, InputError, warn
from ..._core.registry import (
    STEPS,
    TESTS,
    registered_keys,
    registrations_for,
    restore_registrations,
)
from ..._core.seeds import STREAM_VERSION
from ..._core.user_functions import Function, Functions, takes
from ..._estimators.base import Estimator
from ..._estimators.user import UserEstimator
from ..._processes.base import checked_sampler
from ..._processes.contamination import ARRAYS, keeps_truth
from ..._processes.traits import Traits
from ..._store.layout import Layout, Table, check_size
from . import grid, study_file
from .grid import LAG_KEYS, as_table
from .methods import Method, expand_method
from .scenarios import (
    MOST_COLUMNS,
    STUDY_KEYS,
    Scenario,
    clean_twins,
    column_value,
    expand,
    implied_truth,
    is_contaminated,
)
from .source import SeriesSource
from .study_file import plain
from .user_process import UserProcess, unlike_its_prefixes

Column = tuple[Method, str]  # with the name of one of its parameters

_OF_TESTS = ("statistic", "p_value")
_WHERE_ABSENT = {"add": "none", "integrate": 0, "burn_in": 0, "center": True, "prefixes": True}
_STEP_SIZES = re.compile(
    "|".join(rf"{name}\d*_{size}" for name, kind in STEPS.items() for size in kind.sizes)
)
_LAG = re.compile(r"(ar|ma)\d+")
# These laws' alpha and beta are no tail index and skewness.
_OTHER_MEANINGS = ("nig", "garch")
_AMBIGUOUS = ("alpha", "beta")

_DEFAULTS = {"name": "study", "description": "", "seed": 0, "replicates": 1000}
_MOST_METHODS = 1000
_MOST_FORECASTS = 100_000  # columns: the horizon times the forecasters
_MOST_LISTED = 20  # skipped grid points
_PREFIX_SECONDS = 1.5
_KEPT_OF_A_MESSAGE = 600  # characters at each end
# The most that one estimator holds: arrays of a block's size, and tables of one series' length.
_BLOCK_ARRAYS = 8
_SERIES_ARRAYS = 16
_BATCH_VALUES = 1 << 22  # the most that a batch estimator is given in one call


@dataclass(frozen=True)
class Note:
    text: str
    is_doubtful: bool = False  # probably not what was meant, and so also a warning


class Design:
    """The scenarios and the methods that a study's table spans, and what they take to compute."""

    def __init__(self, table: Mapping[str, Any], functions: Functions | None = None) -> None:
        self.table = _checked_table(table)
        self.functions = dict(functions or {})
        self.lengths: list[int] = self.table["n"]
        self.horizon: int = self.table.get("horizon", 0)
        self.methods: list[Method] = []
        self.scenarios: list[Scenario] = []
        self.skipped: list[Scenario] = []
        self.notes: list[Note] = []
        self.shared_bytes = 0.0
        self.thread_bytes = 0.0
        for index, entry in enumerate(self.table["estimators"] or (), 1):
            with self._at(f"estimator {index}"):
                self._add_methods(entry)
        for index, model in enumerate(self.table["models"], 1):
            with self._at(f"model {index}"):
                self._add_scenarios(model)
        self._check_scenarios()
        self.notes += _notes_on_gaps(self.scenarios, self.methods)
        self.notes += _notes_on_twins(self.scenarios, self.methods)
        self._check_forecasters()
        columns = sum(len(method.parameters) for method in self.methods)
        check_size(len(self.scenarios), len(self.lengths), columns)
        has_steps = any(scenario.possible_steps for scenario in self.scenarios)
        block_arrays = 2 + _BLOCK_ARRAYS + has_steps * (ARRAYS + 2)
        arrays = self.block_rows * block_arrays + _SERIES_ARRAYS
        self.thread_bytes += 8 * self.longest * arrays

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the functions that the study uses, and not all that a plugin holds."""
        used = set(map(id, self.user_functions))
        functions = {name: each for name, each in self.functions.items() if id(each) in used}
        named = registrations_for(self.user_functions, self.layout.study)
        return self.__dict__ | {"functions": functions, "registrations": named}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_registrations(state.pop("registrations", {}))
        self.__dict__.update(state)

    @contextlib.contextmanager
    def _at(self, place: str) -> Iterator[None]:
        """Errors and notes say where they arose."""
        first = len(self.notes)
        with located(place):
            yield
        self.notes[first:] = [
            dataclasses.replace(note, text=text.one_line(f"{place}: {note.text}"))
            for note in self.notes[first:]
        ]

    def _add_methods(self, entry: Any) -> None:
        plain(entry)  # refuses what could not be stored
        methods = expand_method(entry, self.functions, self.lengths, self.horizon)
        if len(self.methods) + len(methods) > _MOST_METHODS:
            raise InputError(f"a study may have at most {_MOST_METHODS:,} estimators; split it")
        for method in methods:
            for n, estimator in method.by_n.items():
                if n < estimator.shortest:
                    raise InputError(
                        f"{method.label} needs n of at least {estimator.shortest}, not {n}; "
                        "raise the shortest n, or change its options"
                    )
                if not method.grows:
                    break
            if any(method.label == other.label for other in self.methods):
                raise InputError(f"the label {method.label!r} is used twice; give one a `label`")
            self.methods.append(method)
        self.notes += _notes_on_method(methods[0])

    def _add_scenarios(self, model: Mapping[str, Any]) -> None:
        plain(model)  # refuses what could not be stored
        scenarios = expand(model, self.functions, self.lengths)
        self.notes += _notes_on_model(model, scenarios)
        skips = self.table.get("skip_invalid", False)
        skipped = []
        for scenario in scenarios:
            unstable = [each for each in scenario.variants if each.instability]
            if unstable and not skips:
                raise _not_stationary(unstable[0], model, len(scenarios), bool(scenario.template))
            at_each_n = scenario.by_n.values() or [scenario]
            if any(all(each.instability for each in own.variants) for own in at_each_n):
                skipped.append(scenario)
                continue
            if unstable:
                redrawn = f"draws of {scenario.label} that are not stationary are made again"
                self.notes.append(Note(redrawn))
            self._add_scenario(scenario)
        if skipped:
            self.notes.append(_note_on_skipped(skipped, len(scenarios) - len(skipped)))
        self.skipped += skipped
        if len(self.scenarios) > grid.MOST_POINTS:
            raise InputError(f"a study may have at most {grid.MOST_POINTS:,} scenarios; split it")

    def _add_scenario(self, scenario: Scenario) -> None:
        """Check that it can be simulated, and count the bytes that threads share and each takes."""
        self.scenarios.append(scenario)
        needs = {}
        for n in self.lengths if scenario.by_n or not scenario.prefixes else self.lengths[:1]:
            own = scenario.at(n)
            length = (self.lengths[-1] if own.prefixes else n) + self.horizon
            variants = [each for each in own.variants if not each.instability]
            for step in (step for each in variants for step in each.steps):
                step.check_length(n)
            samplers = [checked_sampler(each.process, length, each.options) for each in variants]
            # A draw that needs more is checked when it is made.
            needs[length] = min((each.shared_bytes, each.thread_bytes) for each in samplers)
        shared_bytes, thread_bytes = map(sum, zip(*needs.values(), strict=True))
        self.shared_bytes = max(self.shared_bytes, shared_bytes)
        self.thread_bytes = max(self.thread_bytes, thread_bytes)

    def _check_scenarios(self) -> None:
        if not self.scenarios:
            raise InputError(
                f"skip_invalid leaves no scenario, as none is stationary: "
                f"{self.skipped[0].instability}; change the grid, or write presample = false"
            )
        count = len({name for scenario in self.scenarios for name in scenario.parameters})
        if count > MOST_COLUMNS:
            raise InputError(
                f"the models' keys would make {count:,} columns of the summary, and the limit is "
                f"{MOST_COLUMNS}; bind long lists to your function with functools.partial"
            )

    def _check_forecasters(self) -> None:
        count = sum(method.is_forecaster for method in self.methods)
        if self.horizon and self.methods and not count:
            raise InputError(
                "the study has a horizon and no forecaster; add one such as ar_forecast, write "
                "forecast = true for a function of your own, or leave out horizon"
            )
        if count * self.horizon > _MOST_FORECASTS:
            raise InputError(
                f"the horizon times the forecasters may be at most {_MOST_FORECASTS:,}; split the "
                "study, or shorten the horizon"
            )

    def check_prefixes(self) -> None:
        """Warn where a user's process, cut to the shortest n, is not that process at that n."""
        doubted = [
            scenario
            for scenario in self.scenarios
            if scenario.is_users and scenario.prefixes and len(self.lengths) > 1
            if "prefixes" not in scenario.parameters
            or takes(scenario.user_functions[0], "prefixes")
        ]
        # The first of a grid is often the null hypothesis, with no break to show.
        order = np.random.default_rng(0).permutation(len(doubted)).tolist()
        deadline = time.monotonic() + _PREFIX_SECONDS
        checked: dict[str, bool] = {}  # by function, whether it was found wanting
        for scenario in (doubted[k] for k in sorted(order, key=lambda k: k < len(order) - 1)):
            code = scenario.code.partition("+")[0]
            if checked.get(code) or (code in checked and time.monotonic() > deadline):
                continue
            own = scenario.variants[0]
            assert isinstance(own.process, UserProcess)
            n = self.lengths[0] + self.horizon
            difference = unlike_its_prefixes(own.process, own.options, n, self.longest, deadline)
            checked[code] = difference is not None
            if difference:
                self._warn_of(_note_on_prefixes(scenario, difference, self.lengths))

    def _warn_of(self, note: Note) -> None:
        """The results keep it too."""
        warn(note.text, FastfarimaWarning)
        if note not in self.notes:
            self.notes.append(note)
            self.layout = dataclasses.replace(self.layout, notes=[*self.layout.notes, note.text])

    @property
    def longest(self) -> int:
        """The most values in a path: the longest n, and the horizon beyond it."""
        return self.lengths[-1] + self.horizon

    @property
    def has_batch_estimator(self) -> bool:
        return any(method.identity.get("batch") for method in self.methods)

    @functools.cached_property
    def rows_per_call(self) -> int:
        """What tasks should be multiples of, if estimators state their batches' sizes; else 0."""
        sizes = [getattr(method.estimator, "rows_per_call", 0) for method in self.methods]
        common = math.lcm(*filter(None, sizes)) if any(sizes) else 0
        return common if common <= 16 * max(sizes, default=0) else max(sizes)

    @functools.cached_property
    def block_rows(self) -> int:
        """The most replicates that go through the process and the estimators together."""
        if self.has_batch_estimator:
            unit = self.rows_per_call or 1
            return unit * max(1, _BATCH_VALUES // self.longest // unit)
        return study_rows(max(sum(self.lengths) // len(self.lengths), self.longest // 2))

    def memory(self, threads: int) -> float:
        """A bound on the bytes that computing takes."""
        return threads * (self.shared_bytes + self.thread_bytes)

    def require_memory(self, threads: int) -> None:
        keys = [
            key
            for key in ("truncation", "burn_in")
            if any(scenario.options.get(key, 0) > self.lengths[-1] for scenario in self.scenarios)
        ]
        advice = f"use a shorter {' or '.join(keys) or 'n'}"
        if threads > 1:
            advice += ", or fewer threads"
        require_memory(self.memory(threads), f"a study with n = {self.lengths[-1]:,}", advice)

    def changed(self, **changes: Any) -> "Design":
        return Design(self.table | changes, self.functions)

    def with_replicates(self, replicates: int) -> "Design":
        """It keeps the notes, of which some were found only when the run began."""
        design = self.changed(replicates=replicates)
        design.notes = list(self.notes)
        return design

    @property
    def user_functions(self) -> list[Function]:
        estimators = [method.estimator for method in self.methods]
        own = [each.function for each in estimators if isinstance(each, UserEstimator)]
        own += [function for scenario in self.scenarios for function in scenario.user_functions]
        return list({id(function): function for function in own}.values())

    @functools.cached_property
    def layout(self) -> Layout:
        return _layout_of(self)

    def length(self, n: int | None) -> int:
        """One of the study's lengths, by default the longest."""
        if n is None:
            return self.lengths[-1]
        if checks.integer("n", n) not in self.lengths:
            raise InputError(f"n must be one of the study's lengths, {self.lengths}, not {n}")
        return int(n)

    def trajectory(self, scenario: int, replicate: int, n: int | None = None) -> np.ndarray:
        chosen = self.scenarios[checks.integer("scenario", scenario, 0, len(self.scenarios) - 1)]
        replicate = checks.integer("replicate", replicate, 0, 2**53)
        length = self.length(n)
        self.require_memory(1)
        with borrow() as work:
            return self.source(chosen, [length]).block(replicate, 1, work).x[0].copy()

    def source(self, scenario: Scenario, lengths: Sequence[int], threads: int = 1) -> SeriesSource:
        seed = self.table["seed"]
        return SeriesSource(scenario, seed, lengths, self.lengths[-1], self.horizon, threads)


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = f"{place}: {error}"
        if len(message) > 2 * _KEPT_OF_A_MESSAGE:  # it quotes a long value
            message = f"{message[:_KEPT_OF_A_MESSAGE]} ... {message[-_KEPT_OF_A_MESSAGE:]}"
        raise type(error)(message) from None


def _checked_table(table: Mapping[str, Any]) -> Table:
    checks.keys("study key", table, [*STUDY_KEYS, "models"])
    models = [as_table(model) for model in _required(table, "models")]
    given = _DEFAULTS | dict(table)
    if not isinstance(given["description"], str):
        raise InputError(f"description must be text, not {given['description']!r:.80}")
    is_for_paths = table.get("estimators") is None and not _in_a_model(models, "estimators")
    lengths = _required(table, "n")
    grid.refuse_broken_range("n", lengths)
    horizon = table.get("horizon")
    if horizon is not None:
        horizon = checks.integer("horizon", horizon, 1, _MOST_FORECASTS)
    skips = checks.flag("skip_invalid", table.get("skip_invalid", False))
    return {
        "name": text.label("name", given["name"]),
        "description": text.one_line(given["description"]),
        "seed": checks.integer("seed", given["seed"], 0, 2**63 - 1),
        "replicates": checks.integer("replicates", given["replicates"], 1, 2**53),
        "n": sorted(set(checks.integers("n", grid.axis("n", lengths), 2))),
        **({"horizon": horizon} if horizon else {}),
        **({"skip_invalid": True} if skips else {}),
        "estimators": None if is_for_paths else _required(table, "estimators"),
        "models": models,
    }


def _required(table: Mapping[str, Any], key: str) -> list[Any]:
    items = [] if table.get(key) is None else checks.listed(table[key])
    if items:
        return items
    if _in_a_model(checks.listed(table.get("models", [])), key):
        raise InputError(f"a study needs {key!r}; write it above the first [[models]]")
    raise InputError(f"a study needs {key!r}, with at least one value")


def _in_a_model(models: list[Any], key: str) -> bool:
    return any(isinstance(model, Mapping) and key in model for model in models)


def _not_stationary(
    scenario: Scenario, model: Mapping[str, Any], points: int, is_drawn: bool
) -> InputError:
    if is_drawn:
        return InputError(
            f"some draws are not stationary: {scenario.instability}; narrow their ranges, "
            "or write skip_invalid = true above the models to draw those again"
        )
    fixes = ["presample = false to start from zeros"]
    if not scenario.traits.ar:
        fixes.append("a lower d with integrate = 1")
    if points > 1:
        fixes.append("skip_invalid = true above the models to leave such points out")
    message = f"the model is not stationary: {scenario.instability}; write {', or '.join(fixes)}"
    if _is_flat_list(model.get("ar")):  # an axis written flat is seldom stationary
        message += f"; {_lags_reading('ar', model['ar'])}"
    return InputError(message)


# Notes say what was understood, where a study could be read in two ways.


def _notes_on_method(method: Method) -> list[Note]:
    return [
        Note(
            f"the list {key} is passed whole to {method.name}; for an estimator for each of its "
            f'values write axes = ["{key}"], and to confirm the whole list write axes = []'
        )
        for key in method.whole_lists
    ]


def _notes_on_model(model: Mapping[str, Any], scenarios: list[Scenario]) -> list[Note]:
    process = scenarios[0].process
    if isinstance(process, UserProcess):
        return _notes_on_implied_truth(model, process)
    return [_note_on_lags(key, model[key]) for key in LAG_KEYS if _is_flat_list(model.get(key))]


def _is_flat_list(value: Any) -> bool:
    """A tuple is how a process holds its terms, and is never meant as an axis."""
    if not grid.is_list(value) or isinstance(value, tuple):
        return False
    return len(value) > 1 and not any(grid.is_list(v) or isinstance(v, Mapping) for v in value)


def _note_on_lags(key: str, value: Any) -> Note:
    terms = [term for term in value if not isinstance(term, str)]
    looks_like_axis = 0 in terms or (len(terms) > 2 and terms == sorted(set(terms)))
    return Note(_lags_reading(key, value), looks_like_axis)


def _lags_reading(key: str, value: Any) -> str:
    terms = [f'"{term}"' if isinstance(term, str) else float(term) for term in value]
    shown = ", ".join(map(str, terms[:4])) + (", ..." if len(terms) > 4 else "")
    return (
        f"{key} = [{shown}] is one {key.upper()}({len(terms)}) model; for an axis of "
        f"{key.upper()}(1) models write [[{terms[0]}], [{terms[1]}], ...], and to confirm the one "
        f"model write [[{shown}]]"
    )


def _notes_on_implied_truth(model: Mapping[str, Any], process: UserProcess) -> list[Note]:
    stated = (registered_keys("process", process.function) | dict(model)).get("truth", {})
    return [
        Note(
            f"the key {key} is passed to your process, and is also taken as the true {key}; "
            f'write truth = {{ {key} = "{key}" }} to confirm it, or a number or nan in its place'
        )
        for key in implied_truth(process)
        if isinstance(stated, Mapping) and key not in stated
    ]


def _note_on_skipped(skipped: list[Scenario], kept: int) -> Note:
    labels = [scenario.label for scenario in skipped[:_MOST_LISTED]]
    if len(skipped) > _MOST_LISTED:
        labels.append(f"and {len(skipped) - _MOST_LISTED} more")
    return Note(
        f"skipped {len(skipped)} of {len(skipped) + kept} grid points that are not stationary: "
        + "; ".join(labels)
    )


def _notes_on_gaps(scenarios: list[Scenario], methods: list[Method]) -> list[Note]:
    has_gaps = any(scenario.gaps for scenario in scenarios)
    are_filled = not all(method.sees_gaps for method in methods)
    if not (has_gaps and are_filled) or any("gaps_fill" in each.parameters for each in scenarios):
        return []
    return [
        Note(
            'the estimators see each gap filled by a straight line; write fill = "interpolate" '
            'beside its rate to confirm it, or fill = "mean"'
        )
    ]


def _notes_on_twins(scenarios: list[Scenario], methods: list[Method]) -> list[Note]:
    if all(method.estimator.name in TESTS for method in methods):
        return []
    twins = clean_twins(scenarios)
    lone = [
        s for s, twin in zip(scenarios, twins, strict=True) if twin is None and is_contaminated(s)
    ]
    if not lone:
        return []
    return [
        Note(
            f"{len(lone)} contaminated scenario(s), such as {lone[0].label}, have no clean "
            "twin, so what the contamination costs is not reported; add 0 to its sizes"
        )
    ]


def _note_on_prefixes(scenario: Scenario, difference: str, lengths: list[int]) -> Note:
    return Note(
        f"{scenario.label} seems another process at n = {lengths[0]} than the start of "
        f"its {lengths[-1]} values, which the study uses: {difference}; write "
        "prefixes = false in its model to simulate each n by itself, or prefixes = true to confirm",
        is_doubtful=True,
    )


# The layout: a design as the plain data that its pieces and its result file carry.


def _layout_of(design: Design) -> Layout:
    table, scenarios, methods = design.table, design.scenarios, design.methods
    columns = [(method, name) for method in methods for name in method.parameters]
    keys_of_kind: dict[type, Table] = {}
    for method in methods:
        keys_of_kind.setdefault(type(method.estimator), {}).update(method.options)
    shared = SharedColumns(scenarios)
    entries = []
    for scenario, base in zip(scenarios, clean_twins(scenarios), strict=True):
        entry = _scenario_entry(scenario, columns, table["n"])
        entry["parameters"] = shared.of(scenario)
        entry["base"] = base
        entry["stream"] = f"{scenario.key(table['seed'], design.longest) % 2**64:016x}"
        entries.append(entry)
    return Layout(
        **{key: table[key] for key in ("name", "description", "seed", "replicates", "n")},
        study=study_file.dump(plain(table)),
        stream_version=STREAM_VERSION,
        scenarios=entries,
        estimators=[_estimator_entry(method, keys_of_kind) for method in methods],
        columns=[_column_entry(method, name) for method, name in columns],
        notes=[note.text for note in design.notes],
        horizon=design.horizon,
    )


def _scenario_entry(scenario: Scenario, columns: list[Column], lengths: list[int]) -> Table:
    is_growing = scenario.by_n or any(method.grows for method, _ in columns)
    at_each_n = [
        _known_at(scenario.at(n), columns, n) for n in (lengths if is_growing else lengths[:1])
    ]
    entry = {"label": scenario.label, "identity": _full_identity(scenario, lengths[-1])}
    for key in ("truth", "outside_domain", "null"):
        by_n = [known[key] for known in at_each_n]
        entry[key] = by_n[0]
        if any(own != by_n[0] for own in by_n):
            entry[key] = [_common(own) for own in zip(*by_n, strict=True)]
            entry[f"{key}_by_n"] = by_n
    varies = [any(own) for own in zip(*(known["varies"] for known in at_each_n), strict=True)]
    return entry | ({"truth_varies": varies} if any(varies) else {})


def _full_identity(scenario: Scenario, longest: int) -> Table:
    identity = dict(scenario.identity)
    if scenario.code:
        identity["code"] = scenario.code
    if scenario.template is not None:  # both decide the true values that are stored
        identity |= {"longest n": longest, "stated": plain(scenario.template.get("truth", {}))}
    elif scenario.known:
        identity["truth"] = {name: _or_none(value) for name, value in scenario.known.items()}
    return identity


def _known_at(scenario: Scenario, columns: list[Column], n: int) -> Table:
    """By column. Of drawn parameters, it is what holds at every probe of the draws."""
    variants = [each for each in scenario.variants if not each.instability]
    known: Table = {"truth": [], "varies": [], "outside_domain": [], "null": []}
    for method, name in columns:
        truths = {_or_none(each.truth(name, method.component or 0)) for each in variants}
        is_returned = scenario.returns_truth and not (method.is_test and name in _OF_TESTS)
        varies = len(truths) > 1 or is_returned or method.is_forecaster
        reasons = (_outside_domain(each, method.by_n[n]) for each in variants)
        known["truth"].append(None if varies else truths.pop())
        known["varies"].append(varies)
        known["outside_domain"].append(next(filter(None, reasons), None))
        known["null"].append(_common([_null_holds(each, method, n) for each in variants]))
    return known


def _or_none(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return None if math.isnan(value) else value


def _common(values: Sequence[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else None


def _outside_domain(scenario: Scenario, estimator: Estimator) -> str | None:
    if scenario.is_users or not keeps_truth(scenario.steps, "d"):
        return None
    traits = scenario.traits
    if any(step.reshapes for step in scenario.steps):
        traits = Traits("perturbed", traits.d, mean=math.nan)
    return estimator.outside_domain(traits)


def _null_holds(scenario: Scenario, method: Method, n: int) -> bool | None:
    if not method.is_test:
        return None
    if scenario.null is not None:
        return scenario.null
    holds = getattr(method.by_n[n], "null_holds", None)
    verdict = None if holds is None or scenario.observed is None else holds(scenario.observed)
    return None if verdict is None else bool(verdict)


def _estimator_entry(method: Method, keys_of_kind: Mapping[type, Table]) -> Table:
    """An option that another entry of the same method sets is shown at its default too."""
    options = dict(method.options)
    defaults = {
        "interval": False,
        "gaps": method.sees_gaps,
        "component": 0,
        "level": method.interval_level,
    }
    for key in () if method.is_users else keys_of_kind[type(method.estimator)]:
        value = (defaults | vars(method.estimator))[key]
        options.setdefault(key, column_value(plain(value)))
    return {
        "label": method.label,
        "identity": method.identity,
        "method": method.name,
        "options": {key: value for key, value in options.items() if value is not None},
    }


def _column_entry(method: Method, name: str) -> Table:
    entry = {
        "estimator": method.label,
        "parameter": name,
        "has_stderr": method.estimator.has_stderr,
        "has_own_interval": method.estimator.has_own_interval,
    }
    if method.interval_level is not None:
        entry |= {"has_own_interval": True, "interval_level": method.interval_level}
    if method.is_forecaster:
        entry["horizon"] = method.parameters.index(name) + 1
    if name == "p_value":
        entry["level"] = method.estimator.level  # type: ignore[attr-defined]
    return entry


class SharedColumns:
    """A term or a contamination that a scenario lacks has size 0, and a column has one meaning."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        variants = [variant for scenario in scenarios for variant in scenario.variants]
        self._absent: Table = {}
        for variant in variants:
            self._absent |= _values_where_absent(variant)
        meanings = {_meaning(each) for each in variants if each.parameters.keys() & _AMBIGUOUS}
        self._is_mixed = len(meanings) > 1

    def of(self, scenario: Scenario, parameters: Table | None = None) -> Table:
        """`parameters` stand in for the scenario's own."""
        meaning = _meaning(scenario) if self._is_mixed else None
        own = {
            f"{meaning}_{name}" if meaning and name in _AMBIGUOUS else name: value
            for name, value in (parameters or scenario.parameters).items()
        }
        return own | {name: value for name, value in self._absent.items() if name not in own}


def _meaning(scenario: Scenario) -> str | None:
    law = scenario.parameters.get("law")
    return law if law in _OTHER_MEANINGS and not scenario.is_users else None


def _values_where_absent(scenario: Scenario) -> Table:
    absent: Table = {}
    own_keys = getattr(scenario.process, "options", ())  # of a user's process
    for name, value in scenario.parameters.items():
        if name in own_keys:
            continue
        is_term = _LAG.fullmatch(name) and not scenario.is_users
        if name in _WHERE_ABSENT:
            absent[name] = _WHERE_ABSENT[name]
        elif is_term or _STEP_SIZES.fullmatch(name):
            absent[name] = type(getattr(value, "value", value))()
    return absent
