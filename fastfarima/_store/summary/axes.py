"""What each cell of a study is: its scenario, length, estimator and parameter, as tables."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ..layout import Layout, Table, canonical
from .names import RESERVED

if TYPE_CHECKING:
    import pandas as pd

_ARMA_TERM = re.compile(r"(ar|ma)\d+")
_NOT_STABLE = ("nig", "garch")  # format version 1 put their alpha and beta with the stable law's
_TWO_FACED = ("alpha", "beta")


def _meaning(parameters: Table) -> str | None:
    law = parameters.get("law")
    return law if law in _NOT_STABLE else None


def _renamed(parameters: Table, is_mixed: bool) -> Table:
    names = {name: f"model_{name}" for name in parameters if name in RESERVED}
    if is_mixed and _meaning(parameters):
        names |= {name: f"{_meaning(parameters)}_{name}" for name in _TWO_FACED}
    return {names.get(name, name): value for name, value in parameters.items()}


def scenario_table(layout: Layout) -> "pd.DataFrame":
    import pandas as pd

    every = [scenario["parameters"] for scenario in layout.scenarios]
    is_mixed = len({_meaning(one) for one in every if one.keys() & _TWO_FACED}) > 1
    table = pd.DataFrame(
        [
            {"scenario": index, "label": scenario["label"], **_renamed(every[index], is_mixed)}
            for index, scenario in enumerate(layout.scenarios)
        ]
    )
    for name in table:
        if _ARMA_TERM.fullmatch(name) and table[name].dtype.kind == "f":
            table[name] = table[name].fillna(0.0)
    return table


def method_and_options(estimator: Table) -> tuple[str, Table]:
    if "method" in estimator:
        return estimator["method"], estimator.get("options", {})
    identity = dict(estimator["identity"])  # all that format version 1 has
    if "method" in identity:
        return identity.pop("method"), identity
    return str(identity.get("function", estimator["label"])), identity.get("options", {})


def _one_value(value: Any) -> Any:
    return canonical(value) if isinstance(value, list | dict) else value


def _quantity_of(parameter: str) -> str:
    """Errors in d and in H are errors in the same thing."""
    return "d" if parameter == "H" else parameter


def quantities(table: "pd.DataFrame") -> "pd.Series":
    """What each row competes for. The H of an estimator that also gives d stays apart."""
    parameter = table["parameter"]
    gives_d = table["estimator"].isin(table["estimator"][parameter == "d"])
    return parameter.where(gives_d, parameter.map(_quantity_of))


class Axes:
    """The cells, numbered by scenario, then n, then column. The number -1 stands for none."""

    def __init__(self, layout: Layout) -> None:
        import pandas as pd

        self.layout = layout
        self.shape = len(layout.scenarios), len(layout.n), len(layout.columns)
        self.scenario, self.length, self.column = np.indices(self.shape).reshape(3, -1)
        self.scenarios = scenario_table(layout)
        self.parameters: list[str] = list(self.scenarios.columns[2:])
        estimators = self._estimator_table()
        self.method: str = estimators.columns[0]
        self.options: list[str] = list(estimators.columns[1:])
        columns = pd.DataFrame(layout.columns)[["estimator", "parameter"]]
        columns = columns.join(estimators, on="estimator")
        truth = np.array([scenario["truth"] for scenario in layout.scenarios], float)
        parts = [
            self.scenarios.take(self.scenario),
            pd.DataFrame({"n": np.take(layout.n, self.length)}),
            columns.take(self.column),
            pd.DataFrame({"truth": truth[self.scenario, self.column]}),
        ]
        self.cells = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def _estimator_table(self) -> "pd.DataFrame":
        import pandas as pd

        taken = RESERVED.union(self.parameters)
        rows = {}
        for estimator in self.layout.estimators:
            method, options = method_and_options(estimator)
            row = {"estimator_method" if "method" in taken else "method": method}
            for name, value in options.items():
                row[f"estimator_{name}" if name in taken else name] = _one_value(value)
            rows[estimator["label"]] = row
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def of_columns(self, values: list[Any]) -> np.ndarray:
        """A value for each cell, from one for each column."""
        return np.array(values)[self.column]

    def in_scenarios(self, scenarios: np.ndarray) -> np.ndarray:
        """For each cell, the cell with its n and column in the scenario given for it."""
        moved = np.ravel_multi_index((scenarios.clip(0), self.length, self.column), self.shape)
        return np.where(scenarios < 0, -1, moved)

    def clean_twins(self) -> np.ndarray:
        """For each cell, the same one without contamination."""
        bases = [scenario.get("base") for scenario in self.layout.scenarios]
        indices = np.array([-1 if base is None else base for base in bases])
        return self.in_scenarios(indices[self.scenario])

    def references(self, label: str | None) -> np.ndarray:
        """For each cell, that of the first estimator, or the named one, of the same quantity."""
        first: dict[str, int] = {}
        for index, column in enumerate(self.layout.columns):
            if label in (None, column["estimator"]):
                first.setdefault(_quantity_of(column["parameter"]), index)
        chosen = self.of_columns(
            [first.get(_quantity_of(column["parameter"]), -1) for column in self.layout.columns]
        )
        return np.where(chosen < 0, -1, np.arange(chosen.size) - self.column + chosen)

    def test_levels(self) -> np.ndarray:
        """For each cell, the level of its test, or NaN if it holds no p-values."""
        return self.of_columns(
            [
                column.get("level", 0.05) if column["parameter"] == "p_value" else np.nan
                for column in self.layout.columns
            ]
        )
