"""From a study's models to its scenarios: one for each point of each model's grid."""

import dataclasses
import hashlib
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks, text
from .._core.errors import InputError
from .._noise.base import Law
from .._processes.base import Process, Sampler, sampler_for
from .._processes.registry import PROCESSES
from .._store.layout import Table, canonical
from .._store.summary import RESERVED
from .plain_data import own_fields, plain, resolve
from .user_code import Functions, UserProcess, check_call, fingerprint, name_of

MOST_SCENARIOS = 10_000
_SEQUENCE_KEYS = (
    "ar",
    "ma",
    "means",
    "stay",
    "scales",
    "values",
)  # an axis of these is a list of lists
_DEFAULT_OPTIONS = {"truncation": None, "presample": True, "exact": False}


@dataclass(frozen=True)
class Scenario:
    process: Process
    options: Table
    identity: Table  # all that the trajectories depend on
    parameters: Table  # the columns of the summary
    label: str
    known: Mapping[str, float]  # true values that the user states
    code: str | None = None  # the fingerprint of a user's function

    def sampler(self, n: int) -> Sampler:
        return sampler_for(self.process, n, self.options)

    def key(self, seed: int, n: int) -> int:
        digest = hashlib.sha256(canonical([seed, self.identity, n]).encode()).digest()
        return int.from_bytes(digest[:8], "little", signed=True)

    def truth(self, parameter: str) -> float:
        return self.known.get(parameter, self.process._traits.truth(parameter))


def as_table(model: Any) -> Mapping[str, Any]:
    if isinstance(model, Process):
        return {"process": model.name} | own_fields(model)
    if callable(model):
        return {"process": model}
    if not isinstance(model, Mapping):
        raise InputError(
            f'a model must be a table such as {{ process = "fgn", H = 0.7 }}, not {model!r}'
        )
    if isinstance(inner := model.get("process"), Process):
        return {
            **as_table(inner),
            **{key: value for key, value in model.items() if key != "process"},
        }
    return model


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _axis(key: str, value: Any) -> list[Any]:
    if key in _SEQUENCE_KEYS:
        nested = _is_list(value) and len(value) and all(map(_is_list, value))
        return list(value) if nested else [value]
    if _is_list(value) and not len(value):
        raise InputError(f"{key} is an empty list; give at least one value")
    points = list(value) if _is_list(value) else [value]
    if key == "noise":
        return [
            law
            for point in points
            for law in (_grid(point) if isinstance(point, Mapping) else [point])
        ]
    return points


def _grid(table: Mapping[str, Any]) -> list[Table]:
    """Every combination of the table's lists; the key written last varies fastest."""
    axes = [_axis(key, value) for key, value in table.items()]
    if (count := math.prod(map(len, axes))) > MOST_SCENARIOS:
        raise InputError(
            f"the grid has {count:,} points, and the limit is {MOST_SCENARIOS:,}; split the study"
        )
    return [dict(zip(table, point, strict=True)) for point in itertools.product(*axes)]


def expand(model: Mapping[str, Any], functions: Functions) -> list[Scenario]:
    if "process" not in model:
        near = "".join(f" (not {key!r})" for key in model if str(key).lower().startswith("proc"))
        raise InputError(f"the key 'process' is missing{near}; choices: {', '.join(PROCESSES)}")
    return [_scenario(point, functions) for point in _grid(model)]


def _scenario(point: Table, functions: Functions) -> Scenario:
    family, title, truth = point.pop("process"), point.pop("label", None), point.pop("truth", {})
    family = resolve("process", family, PROCESSES, functions)
    if not isinstance(truth, Mapping):
        raise InputError(f"truth must be a table such as {{ d = 0.2 }}, not {truth!r}")
    known = {name: checks.real(f"the true {name}", value) for name, value in truth.items()}
    process: Process
    if isinstance(family, str):
        kind, code = PROCESSES[family], None
        fields = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
        checks.keys(f"{family} key", point, [*fields, *kind._options, "label", "truth"])
        process = checks.build(kind, family, {key: point[key] for key in point if key in fields})
        options = _simulation_options({key: point[key] for key in kind._options if key in point})
        identity = plain(process) | options
        parameters = {"process": family, **_columns(process, point), **options}
    else:
        batch, options, code = (
            checks.flag("batch", point.pop("batch", False)),
            {},
            fingerprint(family),
        )
        check_call(family, ("n", "paths", "rng") if batch else ("n", "rng"), point)
        process = UserProcess(family, point, batch)
        identity = {"process": name_of(family), "batch": batch, "options": plain(point)}
        parameters = {"process": name_of(family), **_flat(plain(point))}
        known = {
            k: float(v) for k, v in point.items() if k in ("d", "H") and isinstance(v, int | float)
        } | known
    label = _describe(parameters) if title is None else text.label("label", title)
    columns = {_column_name(name): value for name, value in parameters.items()}
    return Scenario(process, options, identity, columns, label, known, code)


def _simulation_options(given: Table) -> Table:
    checked = {
        key: checks.integer(key, value) if key == "truncation" else checks.flag(key, value)
        for key, value in given.items()
        if value is not None
    }
    return {key: value for key, value in checked.items() if value != _DEFAULT_OPTIONS[key]}


def _columns(item: Any, written: Any) -> Table:
    """The parameters that were written or differ from their defaults; d and the law always."""
    columns: Table = {}
    for field in dataclasses.fields(item):
        name, value = field.name, getattr(item, field.name)
        if isinstance(value, Law):
            noise = written.get(name)
            columns |= {"law": value.name} | _columns(
                value, noise if isinstance(noise, Mapping) else {}
            )
        elif name != "values" and (name == "d" or name in written or value != field.default):
            columns |= _flat({name: plain(value)})
    return columns


def _flat(table: Table) -> Table:
    """A list becomes numbered columns, as ar becomes ar1, ar2, ..."""
    flat: Table = {}
    for name, value in table.items():
        items = (
            {f"{name}{k}": item for k, item in enumerate(value, 1)}
            if isinstance(value, list)
            else {name: value}
        )
        flat |= {
            key: canonical(item) if isinstance(item, list | dict) else item
            for key, item in items.items()
        }
    return flat


def _column_name(name: str) -> str:
    name = re.sub(r"\W", "_", name)
    return f"model_{name}" if name in RESERVED else name


def _describe(parameters: Table) -> str:
    def shown(name: str, value: Any) -> str:
        if name in ("process", "law"):
            return value
        return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"

    parts = [
        shown(*item)
        for item in parameters.items()
        if item != ("law", "normal") and item[1] is not None
    ]
    return text.one_line(" ".join(parts))
