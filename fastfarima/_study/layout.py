"""A design as the plain data that its pieces and its result file carry."""

import math
import re

from .._processes.contamination.registry import CONTAMINATIONS
from .._store.layout import Layout, Table, canonical
from . import toml_text
from .columns import cell
from .methods import Method
from .plain_data import plain
from .scenarios import Scenario
from .user_estimator import UserEstimator

_WHERE_ABSENT = {"add": "none", "integrate": 0, "burn_in": 0, "center": True, "prefixes": True}
_SIZES = re.compile(
    "|".join(rf"{name}\d*_{size}" for name, kind in CONTAMINATIONS.items() for size in kind.sizes)
)


def describe(
    table: Table,
    scenarios: list[Scenario],
    methods: list[Method],
    notes: list[str],
    stream_version: int,
) -> Layout:
    columns = [(method, name) for method in methods for name in method.estimator.parameters]
    absent = _values_where_absent(scenarios)
    entries = []
    for scenario, base in zip(scenarios, _clean_twins(scenarios), strict=True):
        entry = _scenario_entry(scenario, columns)
        missing = {name: value for name, value in absent.items() if name not in scenario.parameters}
        entry["parameters"] = scenario.parameters | _for_built_in(missing, scenario)
        entry["base"] = base
        entry["stream"] = f"{scenario.key(table['seed'], table['n'][-1]) % 2**64:016x}"
        entries.append(entry)
    return Layout(
        **{key: table[key] for key in ("name", "description", "seed", "replicates", "n")},
        study=toml_text.dump(plain(table)),
        stream_version=stream_version,
        scenarios=entries,
        estimators=[_estimator_entry(method, methods) for method in methods],
        columns=[_column_entry(method, name) for method, name in columns],
        notes=notes,
    )


def _full_identity(scenario: Scenario) -> Table:
    identity = dict(scenario.identity)
    if scenario.code:
        identity["code"] = scenario.code
    if scenario.known:
        identity["truth"] = {name: _or_none(value) for name, value in scenario.known.items()}
    return identity


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _scenario_entry(scenario: Scenario, columns: list[tuple[Method, str]]) -> Table:
    return {
        "label": scenario.label,
        "identity": _full_identity(scenario),
        "truth": [_or_none(scenario.truth(name)) for _, name in columns],
        "outside_domain": [
            None if scenario.code else method.estimator.outside_domain(scenario.traits)
            for method, _ in columns
        ],
        "null": [_null_holds(scenario, method) for method, _ in columns],
    }


def _is_test(method: Method) -> bool:
    return "p_value" in method.estimator.parameters


def _null_holds(scenario: Scenario, method: Method) -> bool | None:
    if not _is_test(method):
        return None
    if scenario.null is not None:
        return scenario.null
    holds = getattr(method.estimator, "null_holds", None)
    if holds is None or scenario.code:
        return None
    verdict = holds(scenario.observed)
    return None if verdict is None else bool(verdict)


def _clean_twins(scenarios: list[Scenario]) -> list[int | None]:
    """For a contaminated scenario, the nearest one that has the same paths as they were drawn."""

    def paths_of(scenario: Scenario) -> str:
        identity = {key: value for key, value in scenario.identity.items() if key != "add"}
        return canonical([identity, scenario.code])

    if not any(scenario.steps for scenario in scenarios):
        return [None] * len(scenarios)
    clean: dict[str, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        if not scenario.steps:
            clean.setdefault(paths_of(scenario), []).append(index)
    twins: list[int | None] = []
    for index, scenario in enumerate(scenarios):
        candidates = clean.get(paths_of(scenario), []) if scenario.steps else []
        earlier = [k for k in candidates if k < index]
        twins.append(max(earlier) if earlier else min(candidates, default=None))
    return twins


def _values_where_absent(scenarios: list[Scenario]) -> Table:
    """A term or a contamination that a scenario lacks is one of size 0."""
    absent: Table = {}
    for scenario in scenarios:
        for name, value in scenario.parameters.items():
            if name in getattr(scenario.process, "options", ()):  # a key of the user's own
                continue
            if name in _WHERE_ABSENT:
                absent[name] = _WHERE_ABSENT[name]
            elif _SIZES.fullmatch(name) or (_is_lag(name) and not scenario.code):
                absent[name] = type(value)()
    return absent


def _is_lag(name: str) -> bool:
    return re.fullmatch(r"(ar|ma)\d+", name) is not None


def _for_built_in(missing: Table, scenario: Scenario) -> Table:
    """What terms a user's process has is not known."""
    return {name: value for name, value in missing.items() if not (scenario.code and _is_lag(name))}


def _estimator_entry(method: Method, methods: list[Method]) -> Table:
    """An option that another entry of the same method sets is shown at its default too."""
    options = dict(method.options)
    if not isinstance(method.estimator, UserEstimator):
        kin = [other for other in methods if type(other.estimator) is type(method.estimator)]
        for key in dict.fromkeys(key for other in kin for key in other.options):
            options.setdefault(key, cell(plain(getattr(method.estimator, key))))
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
    if name == "p_value":
        entry["level"] = method.estimator.level  # type: ignore[attr-defined]
    return entry
