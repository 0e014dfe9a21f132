"""The size of tests, and their power once each is given its nominal size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.errors import InputError
from .axes import Axes
from .order_statistics import order_statistics
from .reader import Reader
from .selection import matching


def _nearest(axes: Axes, candidates: np.ndarray) -> np.ndarray:
    """For each scenario, the candidate that differs in the fewest parameters, and by the least."""
    table = axes.scenarios[axes.parameters]
    codes = np.column_stack([table[name].factorize()[0] for name in table])
    numbers = table.select_dtypes("number").astype(float)
    scaled = (numbers / (numbers.max() - numbers.min())).to_numpy()
    nearest = np.empty(len(table), int)
    for scenario in range(len(table)):
        differing = (codes[candidates] != codes[scenario]).sum(axis=1)
        distance = np.nansum(np.abs(scaled[candidates] - scaled[scenario]), axis=1)
        nearest[scenario] = candidates[np.lexsort((distance, differing))[0]]
    nearest[candidates] = candidates
    return nearest


def null_scenarios(axes: Axes, null: Mapping[str, Any] | None) -> np.ndarray:
    """For each cell of p-values, the scenario that gives its critical value; otherwise -1."""
    scenarios = axes.layout.scenarios
    columns = axes.layout.columns
    tests = [k for k, column in enumerate(columns) if column["parameter"] == "p_value"]
    if null is not None and not tests:
        raise InputError("null names the scenarios of a test's size, and this study has no test")
    chosen = np.full((len(scenarios), len(columns)), -1)
    for column in tests:
        if null is None:
            holds = np.array([bool(s.get("null") and s["null"][column]) for s in scenarios])
        else:
            holds = matching(axes.scenarios, null, "null")
        if holds.any():
            chosen[:, column] = _nearest(axes, np.flatnonzero(holds))
    return chosen[axes.scenario, axes.column]


def _counts(reader: Reader, cells: np.ndarray, critical: np.ndarray) -> np.ndarray:
    """How many p-values are under each of a cell's critical values, equal to it, and there."""

    def piece(rows: slice, span: slice) -> np.ndarray:
        values = reader.read("estimate", cells[rows], span)[:, None]
        limits = critical[rows, :, None]
        return np.array([values < limits, values == limits, values + 0 * limits >= 0]).sum(axis=-1)

    by_batch = [sum(along_spans) for along_spans in reader.by_batch(piece, len(cells))]
    return np.concatenate(by_batch, axis=1)


def _nearby(level: float, count: np.ndarray) -> np.ndarray:
    """The level, between the two ends of its binomial interval."""
    reach = 2 * np.sqrt(level * (1 - level) / count.clip(1))
    return (level + reach * [-1, 0, 1]).clip(0, 1)


def _at_level(
    reader: Reader, cells: np.ndarray, nulls: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    def ranks(count: np.ndarray) -> np.ndarray:
        return np.minimum(np.floor(_nearby(level, count) * count + 1e-9), count - 1).astype(int)

    distinct, which = np.unique(nulls, return_inverse=True)
    critical = order_statistics(reader, distinct[:, None], ranks)[1][which]
    under, equal, count = _counts(reader, cells, critical)
    null = cells.searchsorted(nulls)
    levels = _nearby(level, count[null, :1])
    # Ties, as among p-values cut off at the end of a table, reject by the share that is needed.
    tie_share = (levels * count[null] - under[null]) / equal[null]
    low, power, high = ((under + tie_share * equal) / count).T
    slope = (high - low) / (levels[:, 2] - levels[:, 0])
    own = power * (1 - power) / count[:, 1]
    from_critical_value = slope**2 * level * (1 - level) / count[null, 1]
    return power, np.where(cells == nulls, 0, np.sqrt(own + from_critical_value))


def size_adjusted_power(
    reader: Reader, axes: Axes, nulls: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, with its error, which allows for the critical value's own."""
    power, error = np.full((2, nulls.size), np.nan)
    levels = axes.test_levels()
    for level in np.unique(levels[nulls >= 0]):
        cells = np.flatnonzero((levels == level) & (nulls >= 0))
        power[cells], error[cells] = _at_level(reader, cells, nulls[cells], level)
    return power, error
