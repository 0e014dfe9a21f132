"""A design as the plain data that its pieces and its result file carry."""

import math

from .._store.layout import Layout, Table
from . import toml_text
from .columns import cell
from .methods import Method
from .plain_data import plain
from .scenarios import Scenario, clean_twins
from .shared_columns import SharedColumns
from .user_estimator import UserEstimator


def describe(
    table: Table,
    scenarios: list[Scenario],
    methods: list[Method],
    notes: list[str],
    stream_version: int,
) -> Layout:
    columns = [(method, name) for method in methods for name in method.estimator.parameters]
    shared = SharedColumns(scenarios)
    entries = []
    for scenario, base in zip(scenarios, clean_twins(scenarios), strict=True):
        entry = _scenario_entry(scenario, columns)
        entry["parameters"] = shared.of(scenario)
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
