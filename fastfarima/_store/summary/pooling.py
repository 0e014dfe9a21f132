"""The summary's rows: each is one cell, or the cells along the axes that are pooled."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from .axes import Axes
from .selection import matching

if TYPE_CHECKING:
    import pandas as pd


def groups(table: "pd.DataFrame", keys: Sequence[str]) -> np.ndarray:
    """The positions of the rows that agree in `keys`: a line for each group, padded with -1."""
    if not keys:
        return np.arange(len(table))[None]
    grouped = table.groupby(list(keys), sort=False, dropna=False)
    group = grouped.ngroup().to_numpy()
    place = grouped.cumcount().to_numpy()
    positions = np.full((group.max() + 1, place.max() + 1), -1)
    positions[group, place] = np.arange(len(table))
    return positions


def settings_text(settings: dict[str, object], separator: str = " ") -> str:
    """Such as "arfima d=0.2 stable alpha=1.8"."""
    parts = []
    for name, value in settings.items():
        if value is None or value != value or (name, value) == ("law", "normal"):
            continue
        if name in ("process", "law"):
            parts.append(str(value))
        else:
            parts.append(f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}")
    return separator.join(parts)


class Rows:
    """`table` says what each row is, `cells` which it holds, and `keys` what tells rows apart."""

    def __init__(self, axes: Axes, pool: Sequence[str], within: Mapping[str, Any]) -> None:
        self.axes = axes
        choices = ["scenario", *axes.parameters, "n", *axes.options]
        self.pooled = [checks.choice("axis to pool", name, choices) for name in pool]
        if "scenario" in self.pooled:
            self.pooled += axes.parameters
        self.scenario_keys = ["scenario"]
        if self._pools(axes.parameters):
            self.scenario_keys = self._kept(axes.parameters)
        self.estimator_keys = ["estimator"]
        if self._pools(axes.options):
            self.estimator_keys = [axes.method, *self._kept(axes.options)]
        self.keys = [*self.scenario_keys, *self._kept(["n"]), *self.estimator_keys, "parameter"]
        chosen = np.flatnonzero(matching(axes.cells, within))
        places = groups(axes.cells.take(chosen), self.keys)
        self.cells = np.where(places < 0, -1, chosen[places])
        self.table = self._describe()

    def _pools(self, names: list[str]) -> bool:
        return any(name in self.pooled for name in names)

    def _kept(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self.pooled]

    def _describe(self) -> "pd.DataFrame":
        axes = self.axes
        table = axes.cells.take(self.cells[:, 0]).reset_index(drop=True)
        table["truth"] = table["truth"].where(self.agree("truth"))
        if self._pools(axes.parameters):
            settings = table[self.scenario_keys].to_dict("index").values()
            described = [settings_text(one) or "all scenarios" for one in settings]
            table["label"] = table["label"].where(self.agree("label"), described)
            table = table.drop(columns="scenario")
        if self._pools(axes.options):
            settings = table[self.estimator_keys[1:]].to_dict("index").values()
            options = [settings_text(one, ", ") for one in settings]
            described = [
                f"{method}({text})" if text else method
                for method, text in zip(table[axes.method], options, strict=True)
            ]
            table["estimator"] = table["estimator"].where(self.agree("estimator"), described)
        return table.drop(columns=self.pooled, errors="ignore")

    def agree(self, name: str) -> np.ndarray:
        """Whether all of a row's cells have the same value of `name`."""
        codes = self.axes.cells[name].factorize()[0][self.cells]
        return ((codes == codes[:, :1]) | (self.cells < 0)).all(axis=1)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each row's sum of a value that is given for each cell."""
        return np.where(self.cells < 0, 0, values[self.cells]).sum(axis=1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.total(values) / (self.cells >= 0).sum(axis=1)

    def first_text(self, texts: np.ndarray) -> list[str]:
        """Each row's first text that is not empty."""
        said = (texts != "")[self.cells] & (self.cells >= 0)
        return texts[self.cells[np.arange(len(said)), said.argmax(axis=1)]].tolist()

    def spread(self, values: np.ndarray) -> np.ndarray:
        """For each cell, the value of its row."""
        by_cell = np.full(len(self.axes.cells) + 1, np.nan)
        by_cell[self.cells] = values[:, None]
        return by_cell[:-1]

    def side_by_side(self, positions: np.ndarray) -> np.ndarray:
        """The cells of groups of rows, by (group, row in it, cell)."""
        return np.where(positions[..., None] < 0, -1, self.cells[positions])
