"""The summary: one row for each scenario, n, estimator and parameter, or pooled over some."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ranges import size
from ..result_file import ResultFile
from . import measures, names, order_statistics, power
from .names import with_errors
from .pooled_quantiles import INDEPENDENT_QUARTILES, dependence
from .pooling import Rows, groups
from .reader import Reader
from .remarks import remarks
from .request import Request
from .sample import Interval, Setting
from .sweep import sweep

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Any]


def _quantiles(reader: Reader, rows: Rows, wanted: tuple[float, ...]) -> tuple[np.ndarray, Columns]:
    """The count of usable estimates, and the measures that come from order statistics."""
    levels = names.QUANTILES | {names.quantile_name(level): level for level in wanted}

    def find(offset: np.ndarray | None) -> tuple[np.ndarray, Columns]:
        counts, values, errors = order_statistics.quantiles(
            reader, rows.cells, list(levels.values()), offset
        )
        correlation: Any = INDEPENDENT_QUARTILES
        if rows.cells.shape[1] > 1:
            shift = 0 if offset is None else offset
            limits = {name: rows.spread(values[:, k]) + shift for k, name in enumerate(levels)}
            ratios, correlation = dependence(reader, rows, limits, counts)
            errors *= ratios
        found = {}
        for index, name in enumerate(levels):
            found[name] = values[:, index]
            found[f"{name}_mcse"] = errors[:, index]
        first, third = found["q25_mcse"], found["q75_mcse"]
        found["iqr"] = found["q75"] - found["q25"]
        found["iqr_mcse"] = np.sqrt(first**2 + third**2 - 2 * correlation * first * third)
        return counts, found

    usable, found = find(None)
    truth = rows.axes.cells["truth"].to_numpy()
    if rows.pooled:
        _, of_errors = find(np.nan_to_num(truth))
    else:
        of_errors = found | {"median": found["median"] - np.nan_to_num(truth)}
    known = np.where(np.isnan(rows.total(truth)), np.nan, 1.0)
    found["iqr"] = of_errors["iqr"]
    found["iqr_mcse"] = of_errors["iqr_mcse"]
    found["median_error"] = known * of_errors["median"]
    found["median_error_mcse"] = known * of_errors["median_mcse"]
    if rows.pooled:
        for name in with_errors([name for name in levels if name != "median"]):
            found[f"error_{name}"] = known * of_errors[name]
    return usable, found


def centres(rows: Rows, median: np.ndarray, median_error: np.ndarray) -> np.ndarray:
    """For each cell, its truth plus its row's median error; without a truth, the median."""
    truth = rows.axes.cells["truth"].to_numpy()
    by_error = truth + np.nan_to_num(rows.spread(median_error))
    return np.where(np.isnan(truth), np.nan_to_num(rows.spread(median)), by_error)


def _families(rows: Rows, setting: Setting) -> dict[measures.Family, np.ndarray]:
    """Each family of measures, and the rows that it applies to."""
    every = np.ones(len(rows.cells), bool)
    known = rows.total(np.isnan(setting.truth)) == 0
    intervals = rows.total(setting.has_stderr) > 0
    rejects = intervals | (rows.total(~np.isnan(setting.test_level)) > 0)
    compared = known & (rows.total(setting.reference >= 0) > 0)
    paired = rows.total(setting.clean >= 0) > 0
    return {
        measures.MEAN: every,
        measures.SPREAD: every,
        measures.BIAS: known,
        measures.SQUARED_ERROR: known,
        measures.MAE: known,
        measures.RELATIVE_BIAS: known & (rows.total(setting.truth == 0) == 0),
        measures.COVERAGE: known & intervals,
        measures.WIDTH: intervals,
        measures.STANDARD_ERRORS: intervals,
        measures.REJECTION: rejects,
        measures.EFFICIENCY: compared,
        measures.PRECISION: compared,
        measures.ADDED_REJECTION: paired & rejects,
        **dict.fromkeys(measures.ADDED_ERRORS, paired & known),
    }


def _moments(reader: Reader, rows: Rows, setting: Setting) -> Columns:
    families = _families(rows, setting)
    is_test = rows.total(~np.isnan(setting.test_level)) > 0
    kinds = np.column_stack([*families.values(), is_test]) @ (1 << np.arange(len(families) + 1))
    columns: Columns = {}
    for kind in np.unique(kinds):
        chosen = np.flatnonzero(kinds == kind)
        applying = [family for family, applies in families.items() if applies[chosen[0]]]
        for name, found in sweep(reader, setting, rows.cells[chosen, None], applying).items():
            for column, values in ((name, found.value), (f"{name}_mcse", found.error)):
                columns.setdefault(column, np.full(kinds.size, np.nan))[chosen] = values[:, 0]
    # A bias that is unknown still has a known precision, which `target_mcse` goes by.
    precision = columns.get("bias_mcse", np.nan)
    columns["bias_mcse"] = np.where(np.isnan(precision), columns["mean_mcse"], precision)
    return columns


def _rates(reader: Reader, rows: Rows, setting: Setting) -> Columns:
    """r in RMSE ~ n^-r. Lengths share their trajectories, so their errors are correlated."""
    if "n" not in rows.keys or len(rows.axes.layout.n) == 1:
        return {}
    positions = groups(rows.table, [key for key in rows.keys if key != "n"])
    mse = sweep(reader, setting, rows.side_by_side(positions), [measures.SQUARED_ERROR])["mse"]
    logs = np.log(rows.axes.layout.n)
    logs -= logs.mean()
    weights = -logs / (2 * (logs**2).sum())
    positive = np.where(mse.value > 0, mse.value, np.nan)
    slopes = weights / positive
    variance = np.einsum("rs,rsu,ru->r", slopes, mse.covariance, slopes)
    rate, error = np.empty((2, len(rows.table)))
    rate[positions] = (weights * np.log(positive)).sum(axis=1, keepdims=True)
    error[positions] = np.sqrt(variance.clip(0))[:, None]
    return {"rate": rate, "rate_mcse": error}


def _tests(reader: Reader, rows: Rows, setting: Setting, null: Mapping[str, Any] | None) -> Columns:
    """Pooled rows take the mean of their cells' errors, which is an upper bound."""
    scenarios = power.null_scenarios(rows.axes, null)
    nulls = rows.axes.in_scenarios(scenarios)
    if (nulls < 0).all():
        return {}
    adjusted, adjusted_error = power.size_adjusted_power(reader, rows.axes, nulls)
    distinct = np.unique(nulls[nulls >= 0])
    rate = sweep(reader, setting, distinct[:, None, None], [measures.REJECTION])["rejection_rate"]
    which = distinct.searchsorted(nulls)
    found = {
        "test_size": rows.mean(np.where(nulls < 0, np.nan, rate.value[which, 0])),
        "test_size_mcse": rows.mean(np.where(nulls < 0, np.nan, rate.error[which, 0])),
        "size_adjusted_power": rows.mean(adjusted),
        "size_adjusted_power_mcse": rows.mean(adjusted_error),
    }
    if "scenario" in rows.table:
        found["null_scenario"] = _scenario_numbers(rows, nulls)
    return found


def _scenario_numbers(rows: Rows, partners: np.ndarray) -> np.ndarray:
    first = partners[rows.cells[:, 0]]
    return np.where(first < 0, np.nan, rows.axes.scenario[first])


def _ordered(rows: Rows, found: Columns, contaminated: bool) -> "pd.DataFrame":
    import pandas as pd

    axes = rows.axes
    described = [name for name in ("scenario", "label", *axes.parameters) if name in rows.table]
    order = [
        *described,
        *(name for name in names.LEADING if name in rows.table or name in found),
        *with_errors(names.BASIC_MEASURES),
        *names.TRAILING,
        *(name for name in (axes.method, *axes.options) if name in rows.table),
        *with_errors(names.FURTHER_MEASURES),
        *names.REMARKS,
    ]
    if contaminated:
        order += with_errors(names.COST_MEASURES)
    order += [name for name in found if name not in order]
    return pd.concat([rows.table, pd.DataFrame(found)], axis=1).reindex(columns=order)


def summarise(
    result: ResultFile,
    reader: Reader,
    rows: Rows,
    request: Request,
    intervals: Mapping[int, Interval],
) -> "pd.DataFrame":
    axes = rows.axes
    usable, found = _quantiles(reader, rows, request.quantiles)
    references = axes.references(request.reference)
    centre = centres(rows, found["median"], found["median_error"])
    setting = Setting(axes, centre, references, request.level, intervals)
    found |= _moments(reader, rows, setting)
    found |= _rates(reader, rows, setting)
    found |= _tests(reader, rows, setting, request.null)
    found |= remarks(result, reader, rows, usable)
    done = np.array([size(ranges) for ranges in result.done])
    found["replicates"] = rows.total(done[axes.scenario])
    found["failed"] = found["replicates"] - usable
    labels = axes.cells["estimator"].to_numpy(object)
    found["reference"] = rows.first_text(np.where(references < 0, "", labels[references]))
    found["seconds"] = rows.mean(result.seconds.ravel())
    contaminated = bool((setting.clean >= 0).any())
    if contaminated and "scenario" in rows.table:
        found["clean_scenario"] = _scenario_numbers(rows, setting.clean)
    return _ordered(rows, found, contaminated)
