"""The columns that a table or a figure must show, so that no two rows fall in one place."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from .axes import Axes
from .names import COST_MEASURES, COUNTS, TEST_MEASURES

if TYPE_CHECKING:
    import pandas as pd


def distinct(table: "pd.DataFrame", keys: Sequence[str]) -> int:
    return table.groupby(list(keys), dropna=False).ngroups if keys else 1


def has_own_labels(table: "pd.DataFrame") -> bool:
    """Whether the user named the scenarios. Labels that are made up start with the process."""
    if not {"process", "scenario", "label"} <= set(table):
        return False
    pairs = table[["label", "process"]].drop_duplicates().to_numpy()
    return any(label.split(" ")[0] != process for label, process in pairs)


def _varying(table: "pd.DataFrame", named: list[str], candidates: Sequence[str]) -> list[str]:
    count = distinct(table, named)
    present = [name for name in candidates if name in table and name not in named]
    return [name for name in present if distinct(table, [*named, name]) > count]


def leftover(table: "pd.DataFrame", axes: Axes, named: Sequence[str]) -> list[str]:
    """The columns that still vary once the named ones are fixed: of scenarios, n, estimators."""
    keys = list(dict.fromkeys(named))
    given = len(keys)
    if has_own_labels(table) and not set(keys) & set(axes.parameters):
        keys += _varying(table, keys, ["label"])
    keys += _varying(table, keys, [name for name in axes.parameters if name != "add"])
    keys += _varying(table, keys, ["add"])
    keys += _varying(table, keys, ["scenario"])
    keys += _varying(table, keys, ["n"])
    if set(keys) & set(axes.options):
        keys += _varying(table, keys, [axes.method, *axes.options])
    keys += _varying(table, keys, ["estimator"])
    keys += _varying(table, keys, ["parameter"])
    return keys[given:]


def order(table: "pd.DataFrame", key: str) -> np.ndarray:
    """Each row's place among the column's values: numbers rising, and text as it first comes."""
    column = table[key]
    return column.factorize(sort=column.dtype.kind in "if", use_na_sentinel=False)[0]


def combinations(table: "pd.DataFrame", keys: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place among the combinations of the keys, and the first row of each of those."""
    codes = np.column_stack([np.zeros(len(table), int), *(order(table, key) for key in keys)])
    _, firsts, places = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    return places.ravel(), firsts


def check_measure(summary: "pd.DataFrame", name: Any) -> str:
    known = [column for column in summary if f"{column}_mcse" in summary]
    if name in COST_MEASURES and name not in known:
        raise InputError(f"{name} needs a model with `add`, and the same model without it")
    if name in TEST_MEASURES and name not in known:
        raise InputError(f"{name} needs a test, and a scenario in which its null hypothesis holds")
    return checks.choice("measure", name, [*known, "seconds", *COUNTS])
