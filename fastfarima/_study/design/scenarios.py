"""From a study's models to its scenarios: one for each point of each model's grid.

A point with numbers alone is a scenario as it stands. One with arithmetic in n has a scenario for
each n, and one with drawn parameters has one for each replicate. It then stands in for them all.
"""

import contextlib
import dataclasses
import functools
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core import checks, text
from ..._core.checks import Computed
from ..._core.errors import InputError
from ..._core.registry import LAWS, PROCESSES, STEPS, registered_keys
from ..._core.seeds import key_from_text
from ..._core.user_functions import (
    Function,
    Functions,
    check_call,
    fingerprint,
    name_of,
    takes,
    version_text,
)
from ..._noise.base import Law
from ..._noise.user import SCIPY, UserLaw, unfrozen
from ..._processes.base import MOST_INTEGRATIONS, Process, Sampler, Traits, sampler_for
from ..._processes.contamination import Gaps, Step, UserStep, build_steps, keeps_truth
from ..._results.cells import RESERVED
from ..._store.layout import Table, canonical
from . import arithmetic, grid
from .study_file import own_fields, plain
from .user_process import UserProcess

DRAWN = "drawn"  # in the column of a parameter that each replicate draws
MOST_COLUMNS = 500
_MOST_NUMBERED = 100  # a longer list is one column
_LONGEST_TEXT = 200
_KEPT_TEXT = 150

# What every model takes. A user's function that has an option of one of these names keeps it.
_COMMON_KEYS = ("add", "integrate", "burn_in", "prefixes", "null")
STUDY_KEYS = (
    *("name", "description", "seed", "replicates", "n"),
    *("horizon", "estimators", "skip_invalid"),
)
_RETURNED = "returned"  # as a model's truth: the process returns it with each series
_DEFAULT_OPTIONS = {
    "truncation": None,
    "presample": True,
    "exact": False,
    "center": True,
    "burn_in": 0,
    "integrate": 0,
}
_LIMITS = {"truncation": (1, 2**62), "burn_in": (0, 2**53), "integrate": (0, MOST_INTEGRATIONS)}
# These leave the draws as they are, so that scenarios which differ only in them are paired.
_AFTER_THE_DRAWS = ("add", "integrate", "center", "prefixes", "version", "returns")
_NEVER_DRAWN = ("process", "prefixes", "label", "batch", "version")
_NOT_IN_THE_SERIES = ("label", "truth", "null")

Truth = float | tuple[float, ...]  # of the series, or of each component of a path


@dataclass(frozen=True)
class Scenario:
    process: Process
    options: Table  # of simulating
    identity: Table  # all that the series depend on
    parameters: Table  # the columns of the summary
    label: str
    known: Mapping[str, Truth]  # true values that the user states
    steps: tuple[Step, ...] = ()  # those of a size above zero
    prefixes: bool = True
    null: bool | None = None  # whether the tests' null hypotheses hold, if the user says
    meant: Process | None = None  # the process without rounding errors in its parameters
    template: Table | None = None  # the model, if each replicate draws parameters of its own
    extremes: tuple["Scenario", ...] = ()  # then, the scenarios at the probes of the draws
    by_n: Mapping[int, "Scenario"] = field(default_factory=dict)  # if it has arithmetic in n

    def at(self, n: int) -> "Scenario":
        return self.by_n.get(n, self)

    @property
    def variants(self) -> tuple["Scenario", ...]:
        """Scenarios with fixed parameters that show all that this one can be."""
        if self.by_n:
            return tuple(each for own in self.by_n.values() for each in own.variants)
        return self.extremes or (self,)

    @functools.cached_property
    def possible_steps(self) -> tuple[Step, ...]:
        """Those of all its variants."""
        return tuple(step for variant in self.variants for step in variant.steps)

    @functools.cached_property
    def gaps(self) -> Gaps | None:
        return next((step for step in self.possible_steps[::-1] if isinstance(step, Gaps)), None)

    def sampler(self, n: int) -> Sampler:
        return sampler_for(self.process, n, self.options)

    def key(self, seed: int, n: int) -> int:
        drawn = {name: part for name, part in self.identity.items() if name not in _AFTER_THE_DRAWS}
        return key_from_text(canonical([seed, drawn, n]))

    @property
    def is_users(self) -> bool:
        """Whether the process is a user's function, of which only what is stated is known."""
        return isinstance(self.process, UserProcess)

    @property
    def returns_truth(self) -> bool:
        return isinstance(self.process, UserProcess) and self.process.returns_truth

    @property
    def user_functions(self) -> list[Function]:
        """Its process, laws and steps, where they are the user's."""
        parts: list[Any] = []
        for variant in self.variants:
            holders = [variant.process, *variant.steps]
            parts += [*holders, *(law for each in holders for law in vars(each).values())]
        own = [part for part in parts if isinstance(part, UserProcess | UserLaw | UserStep)]
        own = [part for part in own if not (isinstance(part, UserLaw) and part.is_scipys)]
        return list({id(part.function): part.function for part in own}.values())

    @functools.cached_property
    def code(self) -> str:
        """The fingerprint of those functions, if there are any."""
        return "+".join(map(fingerprint, self.user_functions))

    @functools.cached_property
    def traits(self) -> Traits:
        """Of the series before any step, against which contamination is judged."""
        return (self.meant or self.process)._traits_with(self.options)

    @functools.cached_property
    def observed(self) -> Traits | None:
        """Of the series after its steps, if they are known."""
        traits = None if self.is_users else self.traits
        for step in self.steps:
            traits = traits and step.observed(traits)
        return traits

    @functools.cached_property
    def instability(self) -> str | None:
        """Why it has no stationary past to start from, if it needs one."""
        return self.process._instability() if self.options.get("presample", True) else None

    def truth(self, parameter: str, component: int = 0) -> float:
        if parameter in self.known:
            return of_component(self.known[parameter], component)
        return self.traits.truth(parameter) if keeps_truth(self.steps, parameter) else math.nan


def expand(
    model: Mapping[str, Any], functions: Functions, lengths: Sequence[int]
) -> list[Scenario]:
    if "process" not in model:
        near = "".join(f" (not {key!r})" for key in model if str(key).lower().startswith("proc"))
        raise InputError(f"the key 'process' is missing{near}; choices: {', '.join(PROCESSES)}")
    families = [
        PROCESSES.resolve(name, functions) for name in grid.axis("process", model["process"])
    ]
    own = [family for family in families if callable(family)]
    has_own_add = any(takes(family, "add") for family in own)
    tables = [{**model, "process": families}]
    defaults = [registered_keys("process", each) if callable(each) else {} for each in families]
    if any(defaults):
        pairs = zip(families, defaults, strict=True)
        tables = [{**keys, **model, "process": family} for family, keys in pairs]
    points = [point for table in tables for point in grid.points(table, bool(own), has_own_add)]
    return [_at_each_n(_with_functions(point, functions), lengths) for point in points]


def _is_ours(point: Mapping[str, Any], key: str) -> bool:
    """Whether a model's key is for us to read, or an option of the user's function."""
    family = point["process"]
    if callable(family):
        return key == "truth" or (key in _COMMON_KEYS and not takes(family, key))
    return key not in ("process", "label")


def _with_functions(point: Table, functions: Functions) -> Table:
    """The user's laws and steps in place of their names, so that the scenario carries them."""

    def resolved(entry: Any, key: str) -> Any:
        if grid.is_list(entry):
            return [resolved(item, key) for item in entry]
        if grid.is_drawn(entry):
            return {kind: resolved(values, key) for kind, values in entry.items()}
        if isinstance(entry, str) and not entry.startswith(SCIPY):
            return (LAWS if key == "law" else STEPS).resolve(entry, functions)
        if not isinstance(entry, Mapping) or key not in entry:
            return entry
        table = {**entry, key: resolved(entry[key], key)}
        if "law" in table and isinstance(table.get("kind"), str):
            table["law"] = resolved(table["law"], "law")
        return table

    keys = {"noise": "law", "add": "kind"}
    return {
        name: resolved(value, keys[name]) if name in keys and _is_ours(point, name) else value
        for name, value in point.items()
    }


def _at_each_n(point: Table, lengths: Sequence[int]) -> Scenario:
    formulas = _formulas_in(point)

    def at(n: int) -> Table:
        """A truth is worked out later, since it may depend on what is drawn."""
        values: dict[grid.Place, Any] = {}
        for place, formula in formulas.items():
            if place[0] == "truth":
                values[place] = arithmetic.at_n(formula, n)
            else:
                others = _numbers_in(grid.realised(point, values))
                values[place] = arithmetic.evaluate(grid.key_of(place), formula, n, others)
        return grid.realised(point, values)

    growing = {place[0] for place, formula in formulas.items() if arithmetic.depends_on_n(formula)}
    if not growing:
        return _with_draws(at(lengths[-1]))
    by_n = {}
    for n in lengths:
        with arithmetic.at_length(n):
            by_n[n] = _with_draws(at(n))
    stand_in = by_n[lengths[-1]]
    written = plain({key: point[key] for key in point if key not in _NOT_IN_THE_SERIES})
    identity = dict(stand_in.identity)
    if growing - {"add", "truth"}:  # each step is applied to each n by itself anyway
        if point.get("prefixes") is True:
            raise InputError(
                "a model with arithmetic in n is another process at each n, so no n is a prefix "
                "of another; leave out prefixes = true"
            )
        identity = written | {"prefixes": False}
        by_n = {n: dataclasses.replace(each, prefixes=False) for n, each in by_n.items()}
    elif "add" in growing:
        identity["add"] = written["add"]
    return dataclasses.replace(by_n[lengths[-1]], identity=identity, by_n=by_n)


def _formulas_in(point: Table) -> dict[grid.Place, str]:
    """Where a number of ours is written as arithmetic. Text for a user's function stays text."""
    found = {}
    for place, value in grid.leaves({key: point[key] for key in point if _is_ours(point, key)}):
        names_a_key = place[0] == "truth" and value in [*point]
        is_a_name = names_a_key or place[-1] in ("law", "kind", "noise")
        if arithmetic.is_arithmetic(value) and not is_a_name and not _is_for_user(point, place):
            found[place] = value
    return found


def _numbers_in(point: Mapping[str, Any]) -> dict[str, float]:
    """What arithmetic may name: the model's own numbers, as in d or ar1, and its noise's."""
    noise = point.get("noise")
    of_law = noise if isinstance(noise, Mapping) and not grid.is_drawn(noise) else {}
    numbers: dict[str, float] = {}
    for key, value in {**of_law, **point}.items():
        is_list = isinstance(value, list | tuple) and key != "values"
        named = {f"{key}{k}": v for k, v in enumerate(value, 1)} if is_list else {key: value}
        numbers |= {name: v for name, v in named.items() if isinstance(v, int | float)}
    return numbers


def _is_for_user(table: Any, place: grid.Place) -> bool:
    """Whether a place of a model is among the options of the user's law or step."""
    for part in place[:-1]:
        table = table[part]
        if isinstance(table, Mapping) and callable(table.get("kind", table.get("law"))):
            return True
    return False


def _with_draws(point: Table) -> Scenario:
    """A stand-in for all of its replicates' scenarios. A column that varies among them says so."""
    draws = grid.draws_in(point)
    if not draws:
        return _without_rounding_errors(point)
    for place in draws:
        if grid.key_of(place) in _NEVER_DRAWN:
            raise InputError(f"{grid.key_of(place)} cannot be drawn; give it one value, or a list")
    extremes = tuple(scenario_at(grid.realised(point, values)) for values in grid.probes(draws))
    first = extremes[0]
    parameters: Table = {}
    for name in dict.fromkeys(name for each in extremes for name in each.parameters):
        values = {repr(each.parameters.get(name)) for each in extremes}
        parameters[name] = DRAWN if len(values) > 1 else first.parameters[name]
    written = {key: value for key, value in point.items() if key not in _NOT_IN_THE_SERIES}
    return dataclasses.replace(
        first,
        identity=plain(written),
        parameters=parameters,
        label=first.label if "label" in point else _label_of(parameters),
        template=point,
        extremes=extremes,
    )


def _without_rounding_errors(point: Table) -> Scenario:
    """`np.arange(-0.3, 0.31, 0.1)` has 5.6e-17 for 0. The label and the truth take that as 0, while
    the random numbers stay those of the value as it was given."""
    given = scenario_at(point)
    numbers = [(place, v) for place, v in grid.leaves(point) if type(v) in (float, np.float64)]
    finite = [(place, v) for place, v in numbers if math.isfinite(v)]
    tidy = {place: arithmetic.tidy(v) for place, v in finite if v != arithmetic.tidy(v)}
    if tidy:
        with contextlib.suppress(InputError):  # the round number lies outside the model
            meant = scenario_at(grid.realised(point, tidy))
            return dataclasses.replace(
                meant, process=given.process, identity=given.identity, meant=meant.process
            )
    return given


def scenario_at(point: Mapping[str, Any]) -> Scenario:
    """Of a point whose parameters are all numbers, and whose user's functions are not names."""
    given = dict(point)
    family = given.pop("process")
    title = given.pop("label", None)
    truth = given.pop("truth", {})
    is_returned = callable(family) and isinstance(truth, str) and truth == _RETURNED
    stated = {} if is_returned else _stated_truth(truth, given)
    common = {key: given.pop(key) for key in _COMMON_KEYS if key in given and _is_ours(point, key)}
    written = common if callable(family) else given | common
    options = _simulation_options(written)
    if callable(family):
        bare = _of_user(family, given, options, is_returned)
    else:
        bare = _built_in(family, given, options)
    # These are columns even at their defaults, where they may be an axis.
    always = [key for key in ("center", "burn_in", "integrate") if key in written]
    shown = {
        key: _as_written(options.get(key, _DEFAULT_OPTIONS[key]), written[key])
        for key in _DEFAULT_OPTIONS
        if key in always or (key in options and key in bare.parameters)
    }
    scenario = _with_common_keys(bare, common, shown)
    return dataclasses.replace(
        scenario,
        known=_known_of_user(scenario, stated) if callable(family) else stated,
        label=_label_of(scenario.parameters) if title is None else text.label("label", title),
        parameters=_with_safe_names(scenario.parameters),
    )


def _simulation_options(given: Table) -> Table:
    """Those that differ from their defaults."""
    checked = {
        key: checks.integer(key, value, *_LIMITS[key])
        if key in _LIMITS
        else checks.flag(key, value)
        for key, value in given.items()
        if key in _DEFAULT_OPTIONS and value is not None
    }
    return {key: value for key, value in checked.items() if value != _DEFAULT_OPTIONS[key]}


def _built_in(family: str, given: Table, options: Table) -> Scenario:
    kind = PROCESSES[family]
    fields = [field.name for field in dataclasses.fields(kind)]
    for key in given:
        if key in STUDY_KEYS:
            raise InputError(f"{key} is a key of the study; write it above the first [[models]]")
    known = [*fields, *kind._options, "center", *_COMMON_KEYS, "label", "truth"]
    checks.keys(f"{family} key", given, dict.fromkeys(known))
    if "center" not in kind._options:  # its noise is as drawn already
        options = {key: value for key, value in options.items() if key != "center"}
    process = checks.build(kind, family, {key: given[key] for key in given if key in fields})
    grid.refuse_overriding(getattr(process, "noise", None), LAWS, "(size, rng)")
    parameters = {"process": family, **_field_columns(process, given), **options}
    return Scenario(process, options, plain(process) | options, parameters, "", {})


def _of_user(function: Function, given: Table, options: Table, returns_truth: bool) -> Scenario:
    batch = checks.flag("batch", given.pop("batch", False))
    version = None
    if "version" in given and not takes(function, "version"):
        version = version_text(given.pop("version"))
    check_call(function, ("n", "paths", "rng") if batch else ("n", "rng"), given)
    name = plain(name_of(function))
    extras = options | ({} if version is None else {"version": version})
    identity = {"process": name, "batch": batch, "options": plain(given)} | extras
    if returns_truth:
        identity["returns"] = "its truth"
    parameters = {"process": name, **_flattened(plain(given)), **extras}
    process = UserProcess(function, given, batch, version, returns_truth)
    return Scenario(process, options, identity, parameters, "", {})


def _with_common_keys(bare: Scenario, common: Table, shown: Table) -> Scenario:
    identity = dict(bare.identity)
    parameters = bare.parameters | shown
    prefixes = checks.flag("prefixes", common.get("prefixes", True))
    if not prefixes:
        identity["prefixes"] = False
    if "prefixes" in common:
        parameters["prefixes"] = prefixes
    written = common.get("add", [])
    all_steps = build_steps(written)
    steps = tuple(step for step in all_steps if not step.is_idle)
    if steps:
        identity["add"] = [plain({"kind": step.name} | own_fields(step)) for step in steps]
    if "add" in common:
        parameters["add"] = "+".join(step.name for step in steps) or "none"
        parameters |= _step_columns(all_steps, written)
    return dataclasses.replace(
        bare,
        identity=identity,
        parameters=parameters,
        steps=steps,
        prefixes=prefixes,
        null=checks.flag("null", common["null"]) if "null" in common else None,
    )


# True values.


def _stated_truth(truth: Any, given: Table) -> dict[str, Truth]:
    """A value is a number, the name of the key that holds it, arithmetic in the keys, or NaN for
    none. A list has one for each component of a path."""
    if not isinstance(truth, Mapping):
        raise InputError(
            f"truth must be a table such as {{ d = 0.2 }}, or {_RETURNED!r} for a process of your "
            f"own that returns it, not {truth!r:.80}"
        )

    def checked(name: str, value: Any) -> Any:
        if isinstance(value, str) and value not in given and arithmetic.is_arithmetic(value):
            value = arithmetic.evaluate(f"the true {name}", value, None, _numbers_in(given))
        elif isinstance(value, str):
            value = given[checks.choice(f"key for the true {name}", value, given)]
        if grid.is_list(value) and len(value):
            return tuple(checks.real(f"the true {name}", checked(name, each)) for each in value)
        is_unknown = isinstance(value, float) and math.isnan(value)
        return value if is_unknown else checks.real(f"the true {name}", value)

    return {plain(str(name)): checked(name, value) for name, value in truth.items()}


def _known_of_user(scenario: Scenario, stated: Mapping[str, Truth]) -> dict[str, Truth]:
    """What is stated or implied of the user's process, as summing the series leaves it."""
    assert isinstance(scenario.process, UserProcess)
    implied = implied_truth(scenario.process)
    kept = {name: value for name, value in implied.items() if keeps_truth(scenario.steps, name)}
    known: dict[str, Truth] = {}
    for name, truth in (kept | dict(stated)).items():
        rise = rise_by_summing(name, scenario.options)
        if isinstance(truth, tuple):
            known[name] = tuple(value + rise for value in truth)
        elif not math.isnan(truth):
            known[name] = truth + rise
    return known


def implied_truth(process: UserProcess) -> dict[str, Truth]:
    """A user's process with an option d or H is taken to have that true value."""
    return {
        key: float(value)
        for key, value in process.options.items()
        if key in ("d", "H") and isinstance(value, int | float) and abs(value) < 2**63
        if not process.returns_truth
    }


def rise_by_summing(parameter: str, options: Mapping[str, Any]) -> int:
    return options.get("integrate", 0) if parameter in ("d", "H") else 0


def of_component(truth: Any, component: int) -> float:
    """A true value is one number, or one for each component of a path."""
    values = checks.listed(truth)
    if len(values) == 1:
        return float(values[0])
    return float(values[component]) if component < len(values) else math.nan


# A scenario's parameters as columns of the summary, and its label.


class Formula(str):
    """A column's value as it was written, in n, with the number that it is at one n."""

    value: Any


def _as_written(value: Any, written: Any) -> Any:
    if isinstance(value, list) and isinstance(written, list) and len(value) == len(written):
        return list(map(_as_written, value, written))
    if isinstance(value, list) and len(value) == 1:
        return [_as_written(value[0], written)]
    if not (isinstance(written, Computed) and written.formula):
        return value
    formula = Formula(text.one_line(written.formula))
    formula.value = value
    return formula


def _field_columns(item: Any, written: Mapping[str, Any], law_prefix: str = "") -> Table:
    """The parameters that were written or differ from their defaults; d and the law always."""
    if isinstance(item, UserLaw | UserStep):
        own = {key: _as_written(plain(v), written.get(key)) for key, v in item.keys.items()}
        return _flattened(own)
    columns: Table = {}
    for each in dataclasses.fields(item):
        name = each.name
        value = getattr(item, name)
        if isinstance(value, Law):
            inner = unfrozen(written.get(name))
            columns["law"] = value.name
            own = _field_columns(value, inner if isinstance(inner, Mapping) else {})
            # A law of the user's may have an option d, as the process has.
            taken = [other.name for other in dataclasses.fields(item)]
            columns |= {
                (law_prefix or "law_" * (key in taken)) + key: each for key, each in own.items()
            }
        elif name != "values" and (name == "d" or name in written or value != each.default):
            columns |= _flattened({name: _as_written(plain(value), written.get(name))})
    return columns


def _step_columns(steps: Sequence[Step], written: Sequence[Table]) -> Table:
    """noise_scale, outliers_rate and so on; a kind's second step has noise2_scale."""
    columns: Table = {}
    for index, (step, table) in enumerate(zip(steps, written, strict=True)):
        earlier = sum(other.name == step.name for other in steps[:index])
        prefix = f"{step.name}{earlier + 1}" if earlier else step.name
        own = _field_columns(step, table, law_prefix="law_")
        if "law" not in table:
            own.pop("law", None)
        columns |= {f"{prefix}_{name}": value for name, value in own.items()}
    return columns


def _flattened(table: Table) -> Table:
    """A list becomes numbered columns, as ar becomes ar1, ar2, ..."""
    columns: Table = {}
    for name, value in table.items():
        if isinstance(value, list) and len(value) <= _MOST_NUMBERED:
            own = {f"{name}{k}": column_value(item) for k, item in enumerate(value, 1)}
        else:
            own = {name: column_value(value)}
        _add_columns(columns, own)
    return columns


def column_value(value: Any) -> Any:
    """A number that a file can hold, or a short text."""
    is_huge = isinstance(value, int) and not -(2**63) <= value < 2**63
    if is_huge or isinstance(value, list | dict):
        value = canonical(value)
    return shortened(value) if isinstance(value, str) else value


def shortened(words: str) -> str:
    """Different texts stay different."""
    if len(words) <= _LONGEST_TEXT:
        return words
    digest = hashlib.sha256(words.encode()).hexdigest()[:8]
    return f"{words[:_KEPT_TEXT]}... #{digest}"


def _with_safe_names(parameters: Table) -> Table:
    """Under names that a file and a data frame can take."""
    columns: Table = {}
    for name, value in parameters.items():
        safe = re.sub(r"\W", "_", shortened(name))
        _add_columns(columns, {f"model_{safe}" if safe in RESERVED or not safe else safe: value})
    return columns


def _add_columns(columns: Table, more: Table) -> None:
    shared = more.keys() & columns.keys()
    if shared:
        raise InputError(f"two keys would share the summary's column {min(shared)!r}; rename one")
    columns |= more


def _label_of(parameters: Table) -> str:
    def is_told(kind: str) -> bool:
        return kind == "none" or any(name.startswith(f"{kind}_") for name in parameters)

    def shown(name: str, value: Any) -> str:
        if name in ("process", "law"):
            return str(value)
        if name == "add" and isinstance(value, str):  # the other kinds are told by their keys
            return " ".join(kind for kind in value.split("+") if not is_told(kind))
        return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"

    parts = [
        shown(name, value)
        for name, value in parameters.items()
        if (name, value) != ("law", "normal") and value is not None
    ]
    return shortened(text.one_line(" ".join(parts)))


# Pairing each contaminated scenario with a clean one.


def is_contaminated(scenario: Scenario) -> bool:
    """Whether it has a step that disturbs the series, as against one that makes another of it."""
    return any(not step.reshapes for step in scenario.possible_steps)


def clean_twins(scenarios: list[Scenario]) -> list[int | None]:
    """For a contaminated scenario, the nearest one that has the same paths as they were drawn."""

    def paths_of(scenario: Scenario) -> str:
        identity = {key: value for key, value in scenario.identity.items() if key != "add"}
        reshaping = [
            [repr(step) for step in variant.steps if step.reshapes] for variant in scenario.variants
        ]
        code = scenario.code.partition("+")[0] if scenario.is_users else ""
        return canonical([identity, code, sorted(set(map(tuple, reshaping)))])

    twins: list[int | None] = [None] * len(scenarios)
    contaminated = list(map(is_contaminated, scenarios))
    if not any(contaminated):
        return twins
    clean: dict[str, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        if not contaminated[index]:
            clean.setdefault(paths_of(scenario), []).append(index)
    for index, scenario in enumerate(scenarios):
        candidates = clean.get(paths_of(scenario), []) if contaminated[index] else []
        earlier = [k for k in candidates if k < index]
        twins[index] = max(earlier) if earlier else min(candidates, default=None)
    return twins
