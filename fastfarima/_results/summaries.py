"""The summary and the ranking of a result file, by cell or pooled."""

import collections
import contextlib
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compute.machine import require_memory
from .._core import checks
from .._core.errors import FastfarimaWarning, InputError, warn
from .._core.registry import ESTIMATORS
from .._store.layout import TRUTH, Layout, size
from .._store.result_file import ResultFile
from . import measures
from .cells import (
    BASIC_MEASURES,
    COST_MEASURES,
    FORECAST_MEASURES,
    FURTHER_MEASURES,
    LEADING,
    LEVEL,
    PLAIN,
    QUANTILES,
    REMARKS,
    TRAILING,
    Axes,
    CellReader,
    Measure,
    SummaryOptions,
    check_measure,
    combinations,
    marked,
    matching,
    opened,
    order_statistics,
    quantile_name,
    quantiles,
    quantities,
    split_tests,
    tukey_boxes,
    with_errors,
)
from .measures import (
    CellSettings,
    Interval,
    MeasureFamily,
    MeasureValues,
    Replicates,
    average,
    indicator,
    sweep,
)

if TYPE_CHECKING:
    import pandas as pd


class Summaries:
    """What tables, figures and reports draw on. They must not change the frames that they get."""

    def __init__(self, file: ResultFile) -> None:
        self.file = file
        self._pooled: dict[str, SummaryRows] = {}
        self._frames: dict[str, pd.DataFrame] = {}

    @functools.cached_property
    def axes(self) -> Axes:
        axes = Axes(self.file.layout)
        if axes.truth_varies.any():  # a user's process may return no truth for some parameters
            with opened(self.file, axes) as reader:
                stored = reader.with_values(TRUTH, np.flatnonzero(axes.truth_varies))
            axes.truth_varies = np.isin(np.arange(axes.truth.size), stored)
            axes.has_truth = axes.truth_varies | ~np.isnan(axes.truth)
        return axes

    def reader(self) -> contextlib.AbstractContextManager[CellReader]:
        return opened(self.file, self.axes)

    def _intervals(self, level: float) -> Mapping[int, Interval]:
        return {} if level == LEVEL else _rebuilt_intervals(self.file.layout)

    def _rows(self, options: SummaryOptions) -> "SummaryRows":
        key = repr((options.pool, options.within))
        if key not in self._pooled:
            self._pooled[key] = SummaryRows(self.axes, options.pool, options.within)
        return self._pooled[key]

    def summary(self, options: SummaryOptions = PLAIN) -> "pd.DataFrame":
        """Without the user's measures, which `selected` adds."""
        options = options.but(own_measures={})
        key = repr(options)
        if key not in self._frames:
            rows = self._rows(options)
            intervals = self._intervals(options.level)
            with self.reader() as reader:
                self._frames[key] = _summarise(reader, rows, options, intervals)
        return self._frames[key]

    def narrowed(
        self, options: SummaryOptions, where: Mapping[str, Any] | None, always: bool = False
    ) -> tuple[SummaryOptions, Any]:
        """`where` in two parts: one chooses the cells to pool, and the rest the rows to show."""
        if not (options.pool or always) or not isinstance(where, Mapping):
            return options, {} if where is None else where
        within = {name: checks.listed(where[name]) for name in where if name in self.axes.cells}
        rest = {name: value for name, value in where.items() if name not in within}
        return options.but(within=within), rest

    def selected(self, options: SummaryOptions, where: Mapping[str, Any] | None) -> "pd.DataFrame":
        options, rest = self.narrowed(options, where)
        summary = self.summary(options)
        summary = summary[matching(summary, rest)]
        if not options.own_measures:
            return summary
        with self.reader() as reader:
            return _with_own_measures(reader, self._rows(options), summary, options.own_measures)

    def ranking(self, measure: str, options: SummaryOptions = PLAIN) -> "pd.DataFrame":
        checks.choice("measure to rank by", measure, RANKED)
        options = options.but(own_measures={})
        key = repr((measure, options))
        if key not in self._frames:
            rows = self._rows(options)
            by_cell = self.summary(options.but(pool=(), within={}, quantiles=()))
            median = rows.mean(by_cell["median"].fillna(0).to_numpy())
            median_error = rows.mean(by_cell["median_error"].fillna(0).to_numpy())
            alone = self.summary(options) if measure in _UNPAIRED else None
            centre = _centres(rows, median, median_error)
            settings = CellSettings(self.axes, centre, options, self._intervals(options.level))
            with self.reader() as reader:
                self._frames[key] = _rank(reader, rows, settings, by_cell, measure, alone)
        return self._frames[key]

    def selected_ranking(
        self, measure: str, options: SummaryOptions, where: Mapping[str, Any] | None
    ) -> "pd.DataFrame":
        options, rest = self.narrowed(options, where, always=True)
        ranking = self.ranking(measure, options)
        return ranking[matching(ranking, rest)]

    def ranks_of(
        self, measure: str, options: SummaryOptions, shown: "pd.DataFrame"
    ) -> "pd.DataFrame":
        """For each of some rows of the summary, its row in a ranking of just their estimators."""
        if not set(options.pool) & set(self.axes.options):
            labels = list(shown["estimator"].unique())
            if len(labels) < len(self.file.layout.estimators):
                options = options.but(within={**options.within, "estimator": labels})
        keys = self._rows(options).keys
        return shown[keys].merge(self.ranking(measure, options), "left", keys)

    def largest_bias_error(self) -> float:
        """The largest Monte Carlo error of a bias. With no truth, of a mean or a test's rate."""
        summary = self.summary()
        estimates, tests = split_tests(summary)
        if summary["bias"].notna().any():
            return summary["bias_mcse"][summary["bias"].notna()].max()
        return np.fmax(estimates["mean_mcse"].max(), tests["rejection_rate_mcse"].max())

    def ordered(
        self, options: SummaryOptions, positions: np.ndarray, of_errors: bool, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the summary's rows at `positions`: the count of estimates, and the ranks and values
        of those at these levels of their distribution."""

        def ranks(counts: np.ndarray) -> np.ndarray:
            return np.minimum(levels * counts, counts - 1).astype(int)

        with self.reader() as reader:
            cells = self._rows(options).cells[positions]
            counts, values = order_statistics(reader, cells, ranks, of_errors)
        return counts, ranks(counts[:, None]), values

    def boxes(self, options: SummaryOptions, positions: np.ndarray, of_errors: bool) -> list[Any]:
        """Those of the summary's rows at `positions`."""
        table = self.summary(options).take(positions)
        cells = self._rows(options).cells[positions]
        quartiles = table[["q25", "median", "q75"]].to_numpy()
        if of_errors and "error_q25" in table:
            quartiles = table[["error_q25", "median_error", "error_q75"]].to_numpy()
        elif of_errors:
            quartiles = quartiles - table[["truth"]].to_numpy()
        with self.reader() as reader:
            return tukey_boxes(reader, cells, quartiles, of_errors)


def _rebuilt_intervals(layout: Layout) -> dict[int, Interval]:
    """By column, the rules that give an estimator's own limits from its standard errors."""
    identities = {entry["label"]: entry["identity"] for entry in layout.estimators}
    intervals: dict[int, Interval] = {}
    for k, column in enumerate(layout.columns):
        if column["has_own_interval"] and "interval_level" not in column:
            options = dict(identities[column["estimator"]])
            options.pop("component", None)
            name = checks.choice("method in the result", options.pop("method", None), ESTIMATORS)
            intervals[k] = ESTIMATORS.build(name, options).interval
    return intervals


# The summary: one row for each scenario, n, estimator and parameter, or pooled over some.


Columns = dict[str, Any]
_INDEPENDENT_QUARTILES = 1 / 3  # the correlation of a sample's first and third quartiles
_ZERO = 1e-12  # a true value below this is a zero with rounding error


class SummaryRows:
    """`table` says what each row is, `cells` which it holds, and `keys` what tells rows apart."""

    def __init__(self, axes: Axes, pool: Sequence[str], within: Mapping[str, Any]) -> None:
        self.axes = axes
        choices = ["scenario", *axes.parameters, *axes.path_axes, *axes.options]
        self.pooled = [checks.choice("axis to pool", name, choices) for name in pool]
        if "scenario" in self.pooled:
            self.pooled += axes.parameters
        self.scenario_keys = ["scenario"]
        if self._pools(axes.parameters):
            self.scenario_keys = self._kept(axes.parameters)
        self.estimator_keys = ["estimator"]
        if self._pools(axes.options):
            self.estimator_keys = [axes.method, *self._kept(axes.options)]
        self.path_keys = self._kept(axes.path_axes)
        self.keys = [*self.scenario_keys, *self.path_keys, *self.estimator_keys, "parameter"]
        chosen = np.flatnonzero(matching(axes.cells, within))
        places = _groups(axes.cells.take(chosen), self.keys)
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
            described = [_settings_text(one) or "all scenarios" for one in settings]
            table["label"] = table["label"].where(self.agree("label"), described)
            table = table.drop(columns="scenario")
        if self._pools(axes.options):
            settings = table[self.estimator_keys[1:]].to_dict("index").values()
            options = [_settings_text(one, ", ") for one in settings]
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

    def broadcast(self, values: np.ndarray) -> np.ndarray:
        """For each cell, the value of its row."""
        by_cell = np.full(len(self.axes.cells) + 1, np.nan)
        by_cell[self.cells] = values[:, None]
        return by_cell[:-1]

    def side_by_side(self, positions: np.ndarray) -> np.ndarray:
        """The cells of groups of rows, by (group, row in it, cell)."""
        return np.where(positions[..., None] < 0, -1, self.cells[positions])


def _groups(table: "pd.DataFrame", keys: Sequence[str]) -> np.ndarray:
    """The positions of the rows that agree in `keys`: a line for each group, padded with -1."""
    if not keys:
        return np.arange(len(table))[None]
    grouped = table.groupby(list(keys), sort=False, dropna=False)
    group = grouped.ngroup().to_numpy()
    place = grouped.cumcount().to_numpy()
    positions = np.full((group.max() + 1, place.max() + 1), -1)
    positions[group, place] = np.arange(len(table))
    return positions


def _settings_text(settings: dict[str, object], separator: str = " ") -> str:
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


def _summarise(
    reader: CellReader,
    rows: SummaryRows,
    options: SummaryOptions,
    intervals: Mapping[int, Interval],
) -> "pd.DataFrame":
    axes = rows.axes
    usable, found = _quantiles(reader, rows, options.quantiles)
    result = reader.result
    settings = CellSettings(
        axes, _centres(rows, found["median"], found["median_error"]), options, intervals
    )
    references = settings.reference
    found |= _moments(reader, rows, settings)
    if "mse" in found:
        found |= _rates(reader, rows, settings, found["mse"], usable)
    found |= _tests(reader, rows, settings, options.null)
    found |= _remarks(reader, rows, usable)
    done = np.array([size(ranges) for ranges in result.done])
    found["replicates"] = rows.total(done[axes.scenario])
    found["failed"] = found["replicates"] - usable
    labels = axes.cells["estimator"].to_numpy(object)
    found["reference"] = rows.first_text(np.where(references < 0, "", labels[references]))
    found["seconds"] = rows.mean(result.seconds.ravel())
    if settings.is_stored.any():
        found["interval_level"] = np.where(settings.has_interval, settings.level, np.nan)[
            rows.cells[:, 0]
        ]
        _warn_of_other_levels(axes, settings)
    contaminated = bool((settings.clean >= 0).any())
    if contaminated and "scenario" in rows.table:
        found["clean_scenario"] = _scenario_numbers(rows, settings.clean)
    return _ordered(rows, found, contaminated)


def _with_own_measures(
    reader: CellReader, rows: SummaryRows, summary: "pd.DataFrame", own: Mapping[str, Measure]
) -> "pd.DataFrame":
    """Some rows of the summary, with two more columns for each of the user's measures."""
    for name in with_errors(list(own)):
        if name in summary:
            raise InputError(f"the summary already has a column {name}; rename the measure")
    count = rows.cells.shape[1] * reader.replicates
    require_memory(48 * count, f"a measure of {count:,} estimates", "pool fewer cells")
    found = np.empty((len(summary), len(own), 2))
    span = slice(0, reader.replicates)
    for line, pooled in zip(found, rows.cells[summary.index], strict=True):
        pooled = pooled[pooled >= 0]
        estimates, truth = reader.values(pooled, span), reader.truth(pooled, span)
        if not rows.axes.has_truth[pooled].all():
            truth = np.full((1, 1), np.nan)
        line[:] = [measures.bootstrapped(*named, estimates, truth) for named in own.items()]
    columns = found.reshape(len(summary), -1).T
    return summary.assign(**dict(zip(with_errors(list(own)), columns, strict=True)))


def _quantiles(
    reader: CellReader, rows: SummaryRows, wanted: tuple[float, ...]
) -> tuple[np.ndarray, Columns]:
    """The count of usable estimates, and the measures that come from order statistics."""
    levels = QUANTILES | {quantile_name(level): level for level in wanted}

    def find(of_errors: bool) -> tuple[np.ndarray, Columns]:
        counts, values, errors = quantiles(reader, rows.cells, list(levels.values()), of_errors)
        correlation: Any = _INDEPENDENT_QUARTILES
        if rows.cells.shape[1] > 1:
            limits = {name: rows.broadcast(values[:, k]) for k, name in enumerate(levels)}
            ratios, correlation = _dependence(reader, rows, limits, counts, of_errors)
            errors *= ratios
        found = {}
        for index, name in enumerate(levels):
            found[name] = values[:, index]
            found[f"{name}_mcse"] = errors[:, index]
        first, third = found["q25_mcse"], found["q75_mcse"]
        found["iqr"] = found["q75"] - found["q25"]
        found["iqr_mcse"] = np.sqrt(first**2 + third**2 - 2 * correlation * first * third)
        return counts, found

    usable, found = find(False)
    axes = rows.axes
    has_several_truths = bool(rows.pooled or axes.truth_varies.any())
    if has_several_truths:
        _, of_errors = find(True)
    else:
        truth = np.nan_to_num(axes.truth[rows.cells[:, 0]])
        of_errors = found | {"median": found["median"] - truth}
    known = np.where(rows.total(~axes.has_truth) > 0, np.nan, 1.0)
    found["iqr"] = of_errors["iqr"]
    found["iqr_mcse"] = of_errors["iqr_mcse"]
    found["median_error"] = known * of_errors["median"]
    found["median_error_mcse"] = known * of_errors["median_mcse"]
    if has_several_truths:
        for name in with_errors([name for name in levels if name != "median"]):
            found[f"error_{name}"] = known * of_errors[name]
    return usable, found


def _dependence(
    reader: CellReader,
    rows: SummaryRows,
    limits: dict[str, np.ndarray],
    counts: np.ndarray,
    of_errors: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """By (row, quantile), its error over that of independent estimates; and by row, the
    correlation of the quartiles. `limits` has each quantile by cell.

    Pooled cells may share their paths. A quantile's error is proportional to that of the share of
    estimates up to it, and a share's error comes from whole replicates, which are independent.
    """
    axes = rows.axes
    lowest = np.full(len(axes.cells), -np.inf)
    families = [_share(name, lowest, limit, of_errors) for name, limit in limits.items()]
    families.append(_share("middle", limits["q25"], limits["q75"], of_errors))
    settings = CellSettings(axes, np.zeros(lowest.size))
    shares = sweep(reader, settings, rows.cells[:, None], families)
    values = np.hstack([shares[name].value for name in limits])
    errors = np.hstack([shares[name].error for name in limits])
    ratios = errors / np.sqrt(values * (1 - values) / counts[:, None])
    first, third, middle = (shares[name].error[:, 0] for name in ("q25", "q75", "middle"))
    correlation = (first**2 + third**2 - middle**2) / (2 * first * third)
    return (
        np.where(np.isfinite(ratios), ratios, 1.0),
        np.where(np.isfinite(correlation), correlation.clip(-1, 1), _INDEPENDENT_QUARTILES),
    )


def _share(name: str, low: np.ndarray, high: np.ndarray, of_errors: bool) -> MeasureFamily:
    def is_between(sample: Replicates) -> np.ndarray:
        values = sample.deviations if of_errors else sample.estimates
        inside = (sample.each(low) < values) & (values <= sample.each(high))
        return indicator(inside, np.isnan(values))

    return average(name, is_between, binomial=True)


def _centres(rows: SummaryRows, median: np.ndarray, median_error: np.ndarray) -> np.ndarray:
    """For each cell, its row's median error; without a truth, the median."""
    return np.nan_to_num(
        np.where(rows.axes.has_truth, rows.broadcast(median_error), rows.broadcast(median))
    )


def _families(rows: SummaryRows, settings: CellSettings) -> dict[MeasureFamily, np.ndarray]:
    """Each family of measures, and the rows that it applies to."""
    every = np.ones(len(rows.cells), bool)
    known = rows.total(~rows.axes.has_truth) == 0
    has_scale = rows.total(~(np.abs(rows.axes.truth) > _ZERO)) == 0
    intervals = rows.total(settings.has_interval) > 0
    forecasts = rows.total(settings.is_forecast) > 0
    rejects = (intervals & ~forecasts) | (rows.total(~np.isnan(settings.test_level)) > 0)
    compared = known & (rows.total(settings.reference >= 0) > 0)
    paired = rows.total(settings.clean >= 0) > 0
    return {
        measures.MEAN: every,
        measures.SPREAD: every,
        measures.BIAS: known,
        measures.SQUARED_ERROR: known,
        measures.MAE: known,
        measures.RELATIVE_BIAS: has_scale,
        measures.COVERAGE: known & intervals,
        measures.WIDTH: intervals,
        measures.STANDARD_ERRORS: rows.total(settings.has_stderr) > 0,
        measures.REJECTION: rejects,
        measures.EFFICIENCY: compared,
        measures.PRECISION: compared,
        measures.RMSE_RATIO: compared & forecasts,
        measures.MAE_RATIO: compared & forecasts,
        measures.ADDED_REJECTION: paired & rejects,
        **dict.fromkeys(measures.ADDED_ERRORS, paired & known),
    }


def _moments(reader: CellReader, rows: SummaryRows, settings: CellSettings) -> Columns:
    families = _families(rows, settings)
    is_test = rows.total(~np.isnan(settings.test_level)) > 0
    kinds = np.column_stack([*families.values(), is_test]) @ (1 << np.arange(len(families) + 1))
    columns: Columns = {}
    for kind in np.unique(kinds):
        chosen = np.flatnonzero(kinds == kind)
        applying = [family for family, applies in families.items() if applies[chosen[0]]]
        for name, found in sweep(reader, settings, rows.cells[chosen, None], applying).items():
            for column, values in ((name, found.value), (f"{name}_mcse", found.error)):
                columns.setdefault(column, np.full(kinds.size, np.nan))[chosen] = values[:, 0]
    # A bias that is unknown still has a known precision.
    precision = columns.get("bias_mcse", np.nan)
    columns["bias_mcse"] = np.where(np.isnan(precision), columns["mean_mcse"], precision)
    return columns


def _rates(
    reader: CellReader,
    rows: SummaryRows,
    settings: CellSettings,
    mse: np.ndarray,
    counts: np.ndarray,
) -> Columns:
    """r in RMSE ~ n^-r, by least squares on the logarithms.

    Lengths share their trajectories, so the error is that of the sum, over a replicate's lengths,
    of what each squared error contributes to r.
    """
    if "n" not in rows.keys or rows.table["n"].nunique() == 1 or rows.axes.layout.horizon:
        return {}
    positions = _groups(rows.table, [key for key in rows.keys if key != "n"])
    logs = np.log(rows.table["n"].to_numpy(float))[positions]
    logs -= logs.mean(axis=1, keepdims=True)
    weights = np.empty(mse.size)
    weights[positions] = -logs / (2 * (logs**2).sum(axis=1, keepdims=True))
    mse = np.where(mse > 0, mse, np.nan)
    slopes, means = rows.broadcast(weights / (mse * counts)), rows.broadcast(mse)
    contributions = MeasureFamily(
        lambda sample: {"r": sample.each(slopes) * (sample.squared_errors - sample.each(means))},
        lambda tally: {"rate": tally.total("r")},
    )
    pooled = np.sort(rows.side_by_side(positions).reshape(len(positions), 1, -1))[..., ::-1]
    rate, error = np.empty((2, mse.size))
    rate[positions] = (weights * np.log(mse))[positions].sum(axis=1, keepdims=True)
    error[positions] = sweep(reader, settings, pooled, [contributions])["rate"].error
    return {"rate": rate, "rate_mcse": np.where(np.isnan(rate), np.nan, error)}


def _tests(
    reader: CellReader, rows: SummaryRows, settings: CellSettings, null: Mapping[str, Any] | None
) -> Columns:
    """Pooled rows take the mean of their cells' errors, which is an upper bound."""
    scenarios = _null_scenarios(rows.axes, null)
    nulls = rows.axes.in_scenarios(scenarios)
    if (nulls < 0).all():
        return {}
    adjusted, adjusted_error = _size_adjusted_power(reader, settings.test_level, nulls)
    distinct = np.unique(nulls[nulls >= 0])
    rate = sweep(reader, settings, distinct[:, None, None], [measures.REJECTION])["rejection_rate"]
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


def _nearest(axes: Axes, candidates: np.ndarray) -> np.ndarray:
    """For each scenario, the candidate that differs in the fewest parameters, and by the least."""
    table = axes.scenarios[axes.parameters]
    codes = np.column_stack([table[name].factorize()[0] for name in table])
    numbers = table.select_dtypes("number").astype(float)
    scaled = (numbers / (numbers.max() - numbers.min())).to_numpy()
    # In a grid it is nearly always among those that differ in one parameter, which are looked up.
    varying = [name for name in table if table[name].nunique(dropna=False) > 1]
    lines = [
        combinations(table, [other for other in varying if other != name])[0] for name in varying
    ]
    on_line: dict[tuple[int, int], list[int]] = {}
    for axis, line in enumerate(lines):
        for candidate in candidates.tolist():
            on_line.setdefault((axis, line[candidate]), []).append(candidate)
    nearest = np.arange(len(table))
    for scenario in np.setdiff1d(nearest, candidates):
        neighbours = [on_line.get((axis, line[scenario]), []) for axis, line in enumerate(lines)]
        near = np.unique(np.concatenate(neighbours)).astype(int) if any(neighbours) else candidates
        differing = (codes[near] != codes[scenario]).sum(axis=1)
        distance = np.nansum(np.abs(scaled[near] - scaled[scenario]), axis=1)
        nearest[scenario] = near[np.lexsort((distance, differing))[0]]
    return nearest


def _null_scenarios(axes: Axes, null: Mapping[str, Any] | None) -> np.ndarray:
    """For each cell of p-values, the scenario that gives its critical value; otherwise -1."""
    columns = axes.layout.columns
    tests = [k for k, column in enumerate(columns) if column["parameter"] == "p_value"]
    chosen = np.full(axes.shape, -1)
    if not tests:
        if null is None:
            return chosen.ravel()
        raise InputError("null names the scenarios of a test's size, and this study has no test")
    if null is None:
        holds = axes.of_scenarios("null").astype(bool).reshape(axes.shape)
    else:
        holds = np.broadcast_to(matching(axes.scenarios, null, "null")[:, None, None], axes.shape)
    nearest = functools.cache(lambda candidates: _nearest(axes, np.array(candidates)))
    for n, column in itertools.product(range(axes.shape[1]), tests):
        if holds[:, n, column].any():
            chosen[:, n, column] = nearest(tuple(np.flatnonzero(holds[:, n, column])))
    return chosen.ravel()


def _counts(reader: CellReader, cells: np.ndarray, critical: np.ndarray) -> np.ndarray:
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
    reader: CellReader, cells: np.ndarray, nulls: np.ndarray, level: float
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


def _size_adjusted_power(
    reader: CellReader, levels: np.ndarray, nulls: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, with its error, which allows for the critical value's own."""
    power, error = np.full((2, nulls.size), np.nan)
    for level in np.unique(levels[nulls >= 0]):
        cells = np.flatnonzero((levels == level) & (nulls >= 0))
        power[cells], error[cells] = _at_level(reader, cells, nulls[cells], level)
    return power, error


def _remarks(reader: CellReader, rows: SummaryRows, usable: np.ndarray) -> dict[str, Any]:
    """Reasons to distrust a row: estimates on a bound, warnings, its domain, and corrections."""
    axes = rows.axes
    every = np.arange(len(axes.cells))
    share = rows.total(_on_bound(reader, every)) / np.where(usable > 0, usable, np.nan)
    warned, warning = _warnings(reader, every)
    outside = np.array([why or "" for why in axes.of_scenarios("outside_domain")], object)
    outdated = np.full(axes.shape, "", object)
    for stored, reason, _ in reader.result.outdated:
        outdated[stored.scenario, axes.layout.mask(stored.cells)] = reason
    return {
        "at_bound": share,
        "at_bound_mcse": np.sqrt(share * (1 - share) / usable),
        "warned": rows.total(warned),
        "warning": rows.first_text(warning),
        "outside_domain": rows.first_text(outside),
        "outdated": rows.first_text(outdated.ravel()),
    }


def _on_bound(reader: CellReader, every: np.ndarray) -> np.ndarray:
    """Each cell's count, or NaN if its file did not record them."""
    cells = reader.with_values("at_bound", every)

    def piece(rows: slice, span: slice) -> np.ndarray:
        flags = reader.read("at_bound", cells[rows], span)
        return np.where(flags.min(axis=1) < 0, np.nan, np.count_nonzero(flags, axis=1))

    counts = np.zeros(every.size)
    counts[cells] = np.concatenate([[], *map(sum, reader.by_batch(piece, cells.size))])
    return counts


def _warnings(reader: CellReader, every: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each cell's count of warnings, and its commonest."""
    cells = reader.with_values("warning", every)

    def piece(rows: slice, span: slice) -> dict[tuple[int, int], int]:
        codes = reader.read("warning", cells[rows], span)
        found: dict[Any, int] = {}
        for row in np.flatnonzero(codes.max(axis=1) > 0):
            times = np.bincount(codes[row].clip(0))
            for code in np.flatnonzero(times[1:]) + 1:
                found[cells[rows][row], code] = times[code]
        return found

    seen: collections.Counter[tuple[int, int]] = collections.Counter()
    for along_spans in reader.by_batch(piece, cells.size):
        for found in along_spans:
            seen.update(found)
    counts = np.zeros(every.size, int)
    texts = np.full(every.size, "", object)
    for (cell, code), times in reversed(seen.most_common()):
        counts[cell] += times
        texts[cell] = reader.result.messages[code]
    return counts, texts


def _warn_of_other_levels(axes: Axes, settings: CellSettings) -> None:
    labels = axes.cells["estimator"][settings.is_stored & ~settings.has_interval].unique()
    if len(labels):
        warn(
            f"the intervals of {', '.join(labels[:5])} were stored at another level, so they have "
            f"no coverage at {settings.options.level:g}; add the estimator again with that `level`",
            FastfarimaWarning,
        )


def _scenario_numbers(rows: SummaryRows, partners: np.ndarray) -> np.ndarray:
    first = partners[rows.cells[:, 0]]
    return np.where(first < 0, np.nan, rows.axes.scenario[first])


def _ordered(rows: SummaryRows, found: Columns, contaminated: bool) -> "pd.DataFrame":
    import pandas as pd

    axes = rows.axes
    described = [name for name in ("scenario", "label", *axes.parameters) if name in rows.table]
    order = [
        *described,
        *rows.path_keys,
        *(name for name in LEADING if name != "n"),
        *with_errors(BASIC_MEASURES),
        *with_errors(FORECAST_MEASURES if axes.layout.horizon else ()),
        *TRAILING,
        *(name for name in (axes.method, *axes.options) if name in rows.table),
        *with_errors(FURTHER_MEASURES),
        *REMARKS,
    ]
    if contaminated:
        order += with_errors(COST_MEASURES)
    order += [name for name in found if name not in order]
    return pd.concat([rows.table, pd.DataFrame(found)], axis=1).reindex(columns=order)


# Ranking estimators, from their differences on the same trajectories.


_PAIRED = {
    "rmse": measures.SQUARED_ERROR,
    "mse": measures.SQUARED_ERROR,
    "mae": measures.MAE,
    "rmse_ratio": measures.RMSE_RATIO,
    "mae_ratio": measures.MAE_RATIO,
    "bias": measures.BIAS,
    "relative_bias": measures.RELATIVE_BIAS,
    "sd": measures.SPREAD,
    "variance": measures.SPREAD,
    "coverage": measures.COVERAGE,
    "interval_width": measures.WIDTH,
    "rejection_rate": measures.REJECTION,
}
# These come from order statistics, and are compared as if the trajectories were not shared.
_UNPAIRED = ("median_error", "iqr", "size_adjusted_power")
RANKED = (*_PAIRED, *_UNPAIRED)
_FALSE_ALARMS = 0.05
_MOST_COMPARED = 40
_ROUNDING = 1e-9


def _ideals(
    rows: SummaryRows, settings: CellSettings, by_cell: "pd.DataFrame", measure: str
) -> np.ndarray:
    """Each row's best value. Where the null hypothesis holds, a test should keep its level."""
    if measure not in ("rejection_rate", "size_adjusted_power"):
        return rows.mean(settings.level) if measure == "coverage" else np.zeros(len(rows.cells))
    is_test = ~np.isnan(settings.test_level)
    is_null = np.isclose(rows.axes.truth, settings.no_effect)
    if "null_scenario" in by_cell:
        is_null |= (by_cell["null_scenario"] == by_cell["scenario"]).to_numpy()
    levels = np.where(is_test, settings.test_level, 1 - settings.level)
    return np.where(rows.total(~is_null) == 0, rows.mean(levels), 1.0)


def _independent(summary: "pd.DataFrame", measure: str, positions: np.ndarray) -> MeasureValues:
    value = np.where(positions < 0, np.nan, summary[measure].to_numpy()[positions])
    error = summary[f"{measure}_mcse"].to_numpy()[positions]
    is_diagonal = np.eye(positions.shape[1], dtype=bool)
    return MeasureValues(value, np.where(is_diagonal, error[:, :, None] ** 2, 0.0))


def _loss(found: MeasureValues, ideal: np.ndarray) -> MeasureValues:
    """The smaller the better: the distance from the ideal value."""
    sign = np.where(found.value < ideal, -1, 1)
    return MeasureValues(
        np.abs(found.value - ideal), found.covariance * sign[:, :, None] * sign[:, None]
    )


def _compare(
    loss: MeasureValues, replicates: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By (contest, estimator, rival): how far it is behind, the error, and whether that is real."""
    from scipy.special import stdtrit

    behind = loss.value[:, :, None] - loss.value[:, None]
    variance = loss.error**2
    paired = variance[:, :, None] + variance[:, None] - 2 * loss.covariance
    error = np.sqrt(paired.clip(0))
    # Bonferroni's rule, over the rivals of one estimator.
    rivals = ((~np.isnan(loss.value)).sum(axis=1) - 1).clip(1)
    # Student's quantile, for the one of a pair that has fewer replicates.
    own = stdtrit((replicates - 1).clip(1), 1 - _FALSE_ALARMS / 2 / rivals[:, None])
    critical = np.maximum(own[:, :, None], own[:, None])
    least = critical * error + _ROUNDING * loss.value[:, None]
    return behind, error, behind > least


def _entrants(rows: SummaryRows, by_cell: "pd.DataFrame", measure: str) -> np.ndarray:
    """The rows that have the measure. Tests compete only with tests, by their rejections."""
    check_measure(by_cell, measure)
    parameter = rows.table["parameter"].to_numpy()
    entered = (rows.total(by_cell[measure].notna().to_numpy()) > 0) & (parameter != "statistic")
    is_test = parameter == "p_value"
    if measure not in ("rejection_rate", "size_adjusted_power"):
        entered &= ~is_test
    elif is_test.any():
        entered &= is_test
    if not entered.any():
        raise InputError(f"no estimator here has a value of {measure}; rank by another measure")
    return np.flatnonzero(entered)


def contested(summary: "pd.DataFrame") -> list[str]:
    """The quantities whose truth is known and that several estimators give, the commonest first."""
    rows = summary[summary["rmse"].notna()]
    givers = rows["estimator"].groupby(quantities(rows), sort=False).nunique()
    return list(givers[givers > 1].sort_values(ascending=False, kind="stable").index)


def leading(summary: "pd.DataFrame") -> list[str]:
    """The estimators to compare unasked: all of a few, or those that come nearest the best RMSE.

    Every pair is compared, so a report on all of very many would take quadratic time.
    """
    labels = summary["estimator"]
    if labels.nunique() <= _MOST_COMPARED:
        return list(labels.unique())
    keys = ["scenario", "n", "horizon"] if "rmse_ratio" in summary else ["scenario", "n"]
    places = [summary[key] for key in keys]
    ranks = summary["rmse"].groupby([*places, quantities(summary)], dropna=False).rank()
    order = ranks.groupby(labels, sort=False).agg(["min", "mean"]).sort_values(["min", "mean"])
    return list(order.index[:_MOST_COMPARED])


def _rank(
    reader: CellReader,
    rows: SummaryRows,
    settings: CellSettings,
    by_cell: "pd.DataFrame",
    measure: str,
    summary: "pd.DataFrame | None",
) -> "pd.DataFrame":
    """The rows, best first in each contest: a scenario, an n and a quantity.

    `summary` is that of the rows, and is given for a measure that is not paired.
    """
    entrants = _entrants(rows, by_cell, measure)
    keys = [key for key in rows.keys if key not in (*rows.estimator_keys, "parameter")]
    contests = rows.table.take(entrants)
    contests = contests[keys].assign(parameter=quantities(contests))
    places = _groups(contests, [*keys, "parameter"])
    positions = np.where(places < 0, -1, entrants[places])
    if summary is None:
        found = sweep(reader, settings, rows.side_by_side(positions), [_PAIRED[measure]])[measure]
    else:
        found = _independent(summary, measure, positions)
    loss = _loss(found, _ideals(rows, settings, by_cell, measure)[positions])
    usable = (by_cell["replicates"] - by_cell["failed"]).to_numpy()
    behind, error, beaten = _compare(loss, rows.mean(usable)[positions])

    order = np.argsort(loss.value, axis=1, kind="stable")
    contest, place = np.nonzero(np.take_along_axis(positions, order, axis=1) >= 0)
    side = order[contest, place]
    best = order[contest, 0]
    chosen = positions[contest, side]
    table = rows.table.take(chosen).reset_index(drop=True)
    table["contest"] = contest
    table["rank"] = 1 + beaten[contest, side].sum(axis=1)
    table[measure] = found.value[contest, side]
    table[f"{measure}_mcse"] = found.error[contest, side]
    table["behind"] = behind[contest, side, best]
    table["behind_mcse"] = np.where(place == 0, 0, error[contest, side, best])
    table["tied_with_best"] = ~beaten[contest, side, best]
    alike = ~(beaten | beaten.swapaxes(1, 2)) & (positions >= 0)[:, None]
    alike &= ~np.eye(positions.shape[1], dtype=bool)
    labels = rows.table["estimator"].to_numpy(object)[positions]
    table["tied_with"] = [
        tuple(labels[k, alike[k, own]]) for k, own in zip(contest, side, strict=True)
    ]
    signs = np.full(len(rows.cells), "", object)
    for sign, cells in marked(by_cell).items():
        signs[rows.total(cells) > 0] += sign
    table["marks"] = signs[chosen]
    return table
