"""A study's cells (a scenario, an n, an estimator and a parameter), and reading them in pieces."""

import contextlib
import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._compute.machine import require_memory, thread_count
from .._core import checks, registry, text
from .._core.errors import InputError
from .._render.tables import value_text
from .._store.layout import TRUTH, Layout, Table, canonical
from .._store.result_file import PlaneReader, ResultFile

if TYPE_CHECKING:
    import pandas as pd

Measure = Callable[[np.ndarray, Any], Any]  # a user's, of the estimates and the truth

LEVEL = 0.95
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
BASIC_MEASURES = (
    *("mean", "median", "bias", "variance", "sd", "rmse", "iqr", "q05", "q25", "q75", "q95"),
    *("coverage", "interval_width", "model_se", "se_ratio"),
    *("relative_efficiency", "relative_precision", "rate"),
)
FURTHER_MEASURES = ("mse", "mae", "median_error", "relative_bias", "rejection_rate", "at_bound")
TEST_MEASURES = ("test_size", "size_adjusted_power")
COST_MEASURES = ("added_bias", "added_rmse", "added_mse", "added_mae", "added_rejection_rate")
FORECAST_MEASURES = ("rmse_ratio", "mae_ratio")
MEASURES = (*BASIC_MEASURES, *FURTHER_MEASURES, *TEST_MEASURES, *COST_MEASURES)
COUNTS = ("replicates", "failed", "warned")
LEADING = ("n", "estimator", "parameter", "truth", "replicates", "failed")
TRAILING = ("reference", "seconds", "outside_domain")
REMARKS = ("warned", "warning", "outdated")
_OF_TABLES = ("rank", "contest", "behind", "tied_with_best", "marks", "quantity", "measure")
_DATASETS = ("column", "replicate", "estimate", "stderr", "lower", "upper", "failure", "message")

MARKED_SHARE = 0.01
MEANINGS = {
    "*": "outside its domain",
    "†": f"{MARKED_SHARE:.0%} or more of the estimates on a bound of the search",
    "‡": f"{MARKED_SHARE:.0%} or more of the estimates failed or gave a warning",
    "§": "computed by a method since corrected",
}

_CELL_BYTES = 1500  # of the summary and its working arrays
_ARMA_TERM = re.compile(r"(ar|ma)\d+")
_NOT_STABLE = ("nig", "garch")  # format version 1 put their alpha and beta with the stable law's
_SHARED_NAMES = ("alpha", "beta")
_MOST_LISTED = 12


def with_errors(measures: tuple[str, ...] | list[str]) -> list[str]:
    return [column for name in measures for column in (name, f"{name}_mcse")]


# A scenario's parameter cannot take the name of a column or of a dataset.
RESERVED = frozenset(
    [
        *("scenario", "label", "clean_scenario", "null_scenario"),
        *(*LEADING, *with_errors(MEASURES), *TRAILING, *REMARKS, *_OF_TABLES, *_DATASETS),
    ]
)


def quantile_name(level: float) -> str:
    """q01 for 0.01, and q97.5 for 0.975."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    name = f"q{whole:0>2}"
    return f"{name}.{fraction}" if fraction else name


def quantile_level(name: str) -> float | None:
    """The level that a name such as q01 or error_q99 stands for."""
    found = re.fullmatch(r"(?:error_)?q(\d\d+(?:\.\d+)?)", name)
    return float(found[1]) / 100 if found else None


@dataclass(frozen=True)
class SummaryOptions:
    reference: str | None = None
    pool: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = ()
    level: float = LEVEL
    null: Mapping[str, Any] | None = None
    test_level: float | None = None  # in place of each test's own
    own_measures: Mapping[str, Measure] = field(default_factory=dict)
    within: Mapping[str, Any] = field(default_factory=dict)  # the cells that take part

    @classmethod
    def checked(
        cls,
        layout: Layout,
        reference: Any = None,
        pool: Any = None,
        quantiles: Any = None,
        level: Any = LEVEL,
        null: Any = None,
        test_level: Any = None,
    ) -> "SummaryOptions":
        if reference is not None:
            labels = [estimator["label"] for estimator in layout.estimators]
            checks.choice("reference estimator", reference, labels)
        levels = tuple(checks.real("each quantile", one, 0, 1) for one in listed(quantiles))
        level = checks.real("level", level, 0, 1)
        if test_level is not None:
            test_level = checks.real("test_level", test_level, 0, 1)
            if all(column["parameter"] != "p_value" for column in layout.columns):
                raise InputError("test_level is the level of the tests, and this study has none")
        return cls(reference, tuple(listed(pool)), levels, level, null, test_level)

    def but(self, **changes: Any) -> "SummaryOptions":
        return dataclasses.replace(self, **changes)

    def for_measures(self, measures: Any) -> tuple["SummaryOptions", list[Any]]:
        """With the measures that are asked for, as q01 or a user's function is; and their names."""
        if not isinstance(measures, Mapping):
            asked = listed(measures)
            measures = {getattr(one, "__name__", str(one)): one for one in asked}
            if any(callable(one) and one not in measures.values() for one in asked):
                raise InputError("two measures have one name; give them in a dict, each by its own")
        own = dict(self.own_measures)
        quantiles = list(self.quantiles)
        for name, given in measures.items():
            function = _registered_measure(given) if isinstance(given, str) else given
            level = quantile_level(name) if isinstance(name, str) else None
            if callable(function):
                own[text.label("a measure's name", name)] = function
            elif given != name:
                raise InputError(
                    f"the measure {name} must be a function of (estimates, truth): {given!r:.60}"
                )
            elif level and level < 1 and level not in (*QUANTILES.values(), *quantiles):
                quantiles.append(level)
        return self.but(quantiles=tuple(quantiles), own_measures=own), list(measures)


PLAIN = SummaryOptions()


def names_measures(argument: Any) -> bool:
    """Whether the first argument of `Results.table` is its measures, rather than its format."""
    if not isinstance(argument, str):
        return isinstance(argument, Iterable) or callable(argument)
    return _is_built_in(argument) or _registered_measure(argument) is not None


def _is_built_in(name: str) -> bool:
    return name in (*MEASURES, *FORECAST_MEASURES, *COUNTS, "seconds") or bool(quantile_level(name))


def _registered_measure(name: str) -> Measure | None:
    return None if _is_built_in(name) else registry.user_function("measure", name)


def listed(value: Any) -> list[Any]:
    return [] if value is None else checks.listed(value)


def _other_law(parameters: Table) -> str | None:
    law = parameters.get("law")
    return law if law in _NOT_STABLE else None


def _reserved(layout: Layout) -> frozenset[str]:
    """With the columns that only some kinds of study have."""
    names = ["horizon", *with_errors(FORECAST_MEASURES)] if layout.horizon else []
    if any("interval_level" in column for column in layout.columns):
        names.append("interval_level")
    return RESERVED.union(names)


def _renamed(parameters: Table, reserved: frozenset[str], is_mixed: bool) -> Table:
    names = {name: f"model_{name}" for name in parameters if name in reserved}
    if is_mixed and _other_law(parameters):
        names |= {name: f"{_other_law(parameters)}_{name}" for name in _SHARED_NAMES}
    return {names.get(name, name): value for name, value in parameters.items()}


def scenario_table(layout: Layout) -> "pd.DataFrame":
    import pandas as pd

    every = [scenario["parameters"] for scenario in layout.scenarios]
    is_mixed = len({_other_law(one) for one in every if one.keys() & _SHARED_NAMES}) > 1
    reserved = _reserved(layout)
    table = pd.DataFrame(
        {"scenario": index, "label": scenario["label"], **_renamed(own, reserved, is_mixed)}
        for index, (scenario, own) in enumerate(zip(layout.scenarios, every, strict=True))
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


def split_tests(summary: "pd.DataFrame") -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The estimators' rows, and those of the tests' p-values."""
    p_values = summary[summary["parameter"] == "p_value"]
    return summary[~summary["estimator"].isin(p_values["estimator"])], p_values


class Axes:
    """The cells, numbered by scenario, then n, then column. The number -1 stands for none."""

    def __init__(self, layout: Layout) -> None:
        import pandas as pd

        self.layout = layout
        self.shape = len(layout.scenarios), len(layout.n), len(layout.columns)
        count = math.prod(self.shape)
        require_memory(_CELL_BYTES * count, f"a summary of {count:,} cells", "use a larger machine")
        self.scenario, self.length, self.column = np.indices(self.shape).reshape(3, -1)
        self.scenarios = scenario_table(layout)
        self.parameters: list[str] = list(self.scenarios.columns[2:])
        estimators = self._estimator_table()
        self.method: str = estimators.columns[0]
        self.options: list[str] = list(estimators.columns[1:])
        columns = pd.DataFrame(layout.columns)[["estimator", "parameter"]]
        self.path_axes = ["n"]  # those along which cells share a scenario's paths
        if layout.horizon:
            self.path_axes.append("horizon")
            columns["horizon"] = [column.get("horizon", np.nan) for column in layout.columns]
            columns["parameter"] = columns["parameter"].mask(columns["horizon"].notna(), "forecast")
        columns = columns.join(estimators, on="estimator")
        self.truth = layout.truths.ravel()
        self.truth_varies = layout.truth_varies[self.scenario, self.column]
        self.has_truth = self.truth_varies | ~np.isnan(self.truth)
        parts = [
            self.scenarios.take(self.scenario),
            pd.DataFrame({"n": np.take(layout.n, self.length)}),
            columns.take(self.column),
            pd.DataFrame({"truth": self.truth}),
        ]
        self.cells = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def _estimator_table(self) -> "pd.DataFrame":
        import pandas as pd

        taken = _reserved(self.layout).union(self.parameters)
        rows = {}
        for estimator in self.layout.estimators:
            method, options = method_and_options(estimator)
            row = {"estimator_method" if "method" in taken else "method": method}
            for name, value in options.items():
                row[f"estimator_{name}" if name in taken else name] = _one_value(value)
            rows[estimator["label"]] = row
        return pd.DataFrame(list(rows.values()), index=list(rows))

    @functools.cached_property
    def step_options(self) -> dict[str, tuple[str, str]]:
        """The step and the option of each column such as noise_scale, or noise2_scale."""
        if "add" not in self.scenarios:
            return {}
        applied = {name for add in self.scenarios["add"].dropna() for name in str(add).split("+")}
        names = sorted({*registry.STEPS, *applied}, key=len, reverse=True)
        pattern = re.compile(rf"((?:{'|'.join(map(re.escape, names))})\d*)_(\w+)")
        matches = filter(None, map(pattern.fullmatch, self.parameters))
        return {match[0]: (match[1], match[2]) for match in matches}

    def of_columns(self, key: str, default: Any = np.nan) -> np.ndarray:
        """For each cell, what the layout says of its column."""
        return np.array([column.get(key, default) for column in self.layout.columns])[self.column]

    def of_scenarios(self, key: str) -> np.ndarray:
        """For each cell, what the layout says of its scenario, by column and perhaps by n."""
        values = np.full(self.shape, None, object)
        for own, scenario in zip(values, self.layout.scenarios, strict=True):
            own[:] = np.array(scenario.get(f"{key}_by_n") or scenario.get(key), object)
        return values.ravel()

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
        columns = self.layout.columns
        estimated = [
            column.get("horizon") or _quantity_of(column["parameter"]) for column in columns
        ]
        first: dict[str | int, int] = {}
        for index, column in enumerate(columns):
            if label in (None, column["estimator"]):
                first.setdefault(estimated[index], index)
        chosen = np.array([first.get(quantity, -1) for quantity in estimated])[self.column]
        return np.where(chosen < 0, -1, np.arange(chosen.size) - self.column + chosen)

    def test_levels(self, chosen: float | None = None) -> np.ndarray:
        """For each cell, the level of its test, or NaN if it holds no p-values."""
        is_test = self.of_columns("parameter") == "p_value"
        return np.where(is_test, chosen or self.of_columns("level", 0.05), np.nan)


def marked(summary: "pd.DataFrame") -> dict[str, np.ndarray]:
    """For each sign, the rows that have it."""
    troubled = (summary["failed"] + summary["warned"]) / summary["replicates"]
    return {
        "*": (summary["outside_domain"] != "").to_numpy(),
        "†": (summary["at_bound"] >= MARKED_SHARE).to_numpy(),
        "‡": (troubled >= MARKED_SHARE).to_numpy(),
        "§": (summary["outdated"] != "").to_numpy(),
    }


def marks(summary: "pd.DataFrame") -> np.ndarray:
    """Each row's signs, as text."""
    signs = np.full(len(summary), "", object)
    for sign, rows in marked(summary).items():
        signs[rows] += sign
    return signs


def all_of(signs: Iterable[str]) -> str:
    """The signs that any of several cells has."""
    joined = "".join(set(signs))
    return "".join(sign for sign in MEANINGS if sign in joined)


def legend(signs: str) -> list[str]:
    return [f"{sign} {MEANINGS[sign]}" for sign in signs]


def _as_number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def _equal(column: "pd.Series", value: Any) -> np.ndarray:
    """Numbers match to rounding. Text stands for any type, since a flag's value has none."""
    if value is None or value != value:
        return column.isna().to_numpy()
    number = _as_number(value)
    if column.dtype.kind in "if" and number is not None:
        return np.isclose(column.to_numpy(float), number, rtol=1e-9, atol=1e-12)
    spellings = (str(value), value_text(value))
    equal = [one for one in column.dropna().unique() if {str(one), value_text(one)} & {*spellings}]
    found = column.isin(equal).to_numpy()
    if not found.any() and isinstance(value, str) and "," in value:  # a label may hold a comma
        parts = [_equal(column, part.strip()) for part in value.split(",")]
        return np.any(parts, axis=0) & all(part.any() for part in parts)
    return found


def matching(table: "pd.DataFrame", where: Mapping[str, Any], what: str = "where") -> np.ndarray:
    """Whether each row has one of the given values in each of the named columns."""
    if not isinstance(where, Mapping):
        raise InputError(f"{what} must map names to values, as {{'d': 0.2}} does, not {where!r}")
    kept = np.ones(len(table), bool)
    for name, values in where.items():
        column = table[checks.choice(f"column in {what}", name, list(table))]
        codes, _ = column.factorize(use_na_sentinel=False)
        distinct = column.take(np.unique(codes, return_index=True)[1])
        among = np.zeros(len(distinct), bool)
        places = {value: k for k, value in enumerate(distinct.tolist())}
        for value in checks.listed(values):
            if isinstance(value, str | int) and value in places and len(places) > _MOST_LISTED:
                among[places[value]] = True  # at once, so that long lists take linear time
                continue
            equal = _equal(distinct, value)
            if not equal.any():
                raise InputError(f"{name} is never {value!r} (it is {_listing(distinct)})")
            among |= equal
        kept &= among[codes]
    if not kept.any():
        raise InputError(f"no row has all of {dict(where)} at once; leave one out of {what}")
    return kept


def _listing(column: "pd.Series") -> str:
    values = [str(value) for value in column.dropna().unique()]
    if len(values) > _MOST_LISTED:
        values[_MOST_LISTED:] = ["..."]
    return ", ".join(values) or "empty"


def distinct(table: "pd.DataFrame", keys: Sequence[str]) -> int:
    return table.groupby(list(keys), dropna=False, sort=False).ngroups if keys else 1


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
    keys += _varying(table, keys, axes.path_axes)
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
    if name in FORECAST_MEASURES and name not in known:
        raise InputError(f"{name} needs a study with a `horizon`, and forecasters")
    return checks.choice("measure", name, [*known, "seconds", *COUNTS])


# Reading a result's cells in pieces that fit in a cache, and their exact order statistics.


T = TypeVar("T")
PIECE = 1 << 17  # values of one array that a thread holds at a time
_MOST_THREADS = 16  # each holds up to 25 MB
_LONGEST_SPAN = 1 << 15


class CellReader:
    """The pieces do not depend on the number of threads, and so no result does."""

    def __init__(
        self, result: ResultFile, axes: Axes, file: PlaneReader, pool: ThreadPoolExecutor
    ) -> None:
        self.axes = axes
        self.result = result
        self._file = file
        self._pool = pool
        layout = result.layout
        last_done = max((stop for ranges in result.done for _, stop in ranges), default=1)
        self.replicates = min(last_done, layout.replicates)
        even = -(-layout.replicates // -(-layout.replicates // _LONGEST_SPAN))  # as the chunks are
        self.span = min(even, self.replicates)

    def with_values(self, plane: str, cells: np.ndarray) -> np.ndarray:
        """Those cells that may hold anything in a plane that most cells leave empty."""
        return cells[self._file.has_values(plane, cells)]

    def spans(self, chunks: int = 1) -> list[slice]:
        return batches(self.replicates, chunks * self.span)

    def read(self, plane: str, cells: np.ndarray, span: slice) -> np.ndarray:
        """Shaped as `cells`, with the replicates last. No cell, -1, gives NaN or 0."""
        flat = cells.ravel()
        distinct, places = np.unique(flat, return_inverse=True)
        if distinct.size == flat.size:
            found = self.result.read(self._file, plane, flat, span.start, span.stop)
        else:
            found = self.result.read(self._file, plane, distinct, span.start, span.stop)[places]
        return found.reshape(*cells.shape, found.shape[1])

    def truth(self, cells: np.ndarray, span: slice) -> np.ndarray:
        """As `read` gives it, but with one value for all replicates if none has its own."""
        fixed = self.axes.truth[cells][..., None]
        varies = self.axes.truth_varies[cells] & (cells >= 0)
        if not varies.any():
            return fixed
        own = self.read(TRUTH, np.where(varies, cells, -1), span)
        return np.where(varies[..., None], own, fixed)

    def values(self, cells: np.ndarray, span: slice, of_errors: bool = False) -> np.ndarray:
        """The estimates, or their errors in the cells that have a true value."""
        values = self.read("estimate", cells, span)
        if of_errors:
            values -= np.where(self.axes.has_truth[cells][..., None], self.truth(cells, span), 0)
        return values

    def map(self, task: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """In order. Failed replicates and empty cells are NaN, which needs no warning."""

        def quietly(given: tuple[Any, ...]) -> T:
            with np.errstate(all="ignore"):
                return task(*given)

        return self._pool.map(quietly, arguments)

    def by_batch(
        self, task: Callable[[slice, slice], T], rows: int, cells_per_row: int = 1
    ) -> Iterator[Iterator[T]]:
        """task(rows, span) for each piece: for each batch of rows, its results along the spans."""
        room = PIECE // (cells_per_row * self.span)  # in chunks of one row
        spans = self.spans(max(1, room // max(1, rows)))
        pieces = batches(rows, room)
        results = self.map(task, itertools.product(pieces, spans))
        for _ in pieces:
            yield itertools.islice(results, len(spans))


def batches(count: int, step: int) -> list[slice]:
    step = max(1, step)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _keep_freed_memory() -> None:
    """glibc hands memory back after each piece, which doubles the time, until a large block is
    freed (see M_MMAP_THRESHOLD in mallopt(3)). This one is never touched."""
    np.empty(30 << 20, np.uint8)


@contextlib.contextmanager
def opened(result: ResultFile, axes: Axes) -> Iterator[CellReader]:
    _keep_freed_memory()
    pool = ThreadPoolExecutor(min(thread_count(None), _MOST_THREADS))
    with result.reading() as file, np.errstate(all="ignore"):
        try:
            yield CellReader(result, axes, file, pool)
        finally:
            pool.shutdown(cancel_futures=True)


# From the rows' counts of values, by (row, 1), to the ranks that are wanted, by (row, k).
Ranks = Callable[[np.ndarray], np.ndarray]
_MOST_SORTED = 1 << 20
_PIVOTS = 2048


def order_statistics(
    reader: CellReader, cells: np.ndarray, ranks: Ranks, of_errors: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's count of estimates, and those of the given ranks, or those of their errors."""

    def ordered(chosen: np.ndarray, span: slice) -> np.ndarray:
        values = reader.values(chosen, span, of_errors).reshape(len(chosen), -1)
        values.sort(axis=1)  # NaN goes last
        return values

    def by_sorting(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        values = ordered(cells[rows], slice(0, reader.replicates))
        counts = values.shape[1] - np.isnan(values).sum(axis=1, keepdims=True)
        return counts[:, 0], np.take_along_axis(values, ranks(counts).clip(0), axis=1)

    row_size = cells.shape[1] * reader.replicates
    if row_size <= _MOST_SORTED:
        parts = list(reader.map(by_sorting, zip(batches(len(cells), PIECE // row_size))))
    else:
        parts = [_by_selection(reader, ordered, row[row >= 0], ranks) for row in cells]
    counts, values = zip(*parts, strict=True)
    return np.concatenate(counts), np.concatenate(values)


Ordered = Callable[[np.ndarray, slice], np.ndarray]


def _pivots(reader: CellReader, ordered: Ordered, cells: np.ndarray) -> np.ndarray:
    """Values spread evenly through the first replicates that there are, and infinity."""
    for span in reader.spans():
        stop = min(span.stop, span.start + max(1, PIECE // cells.size))
        values = ordered(cells[None], slice(span.start, stop))[0]
        values = values[~np.isnan(values)]
        if values.size:
            break
    return np.unique([-np.inf, *values[:: max(1, values.size // _PIVOTS)], np.inf])


def _by_selection(
    reader: CellReader, ordered: Ordered, cells: np.ndarray, ranks: Ranks
) -> tuple[np.ndarray, np.ndarray]:
    """Count the values between pivots, and then read again the few bins that hold the ranks."""
    pivots = _pivots(reader, ordered, cells)
    spans = reader.spans(max(1, PIECE // reader.span))
    parts = batches(cells.size, PIECE // spans[0].stop)
    pieces = list(itertools.product([cells[None, part] for part in parts], spans))

    def count(chosen: np.ndarray, span: slice) -> np.ndarray:
        values = ordered(chosen, span)[0]
        return np.array([values.searchsorted(pivots), values.searchsorted(pivots, "right")])

    below, up_to = sum(reader.map(count, pieces), np.zeros((2, pivots.size), int))
    counts = up_to[-1:]
    wanted = ranks(counts[None])[0]
    if not counts[0]:
        return counts, np.full((1, wanted.size), np.nan)
    upper = up_to.searchsorted(wanted, "right")  # the first pivot not under each wanted value
    inside = wanted < below[upper]  # the others equal their pivot, as values on a bound do
    bins = np.unique(upper[inside])

    def gather(chosen: np.ndarray, span: slice) -> np.ndarray:
        values = ordered(chosen, span)[0]
        starts = values.searchsorted(pivots[bins - 1], "right")
        stops = values.searchsorted(pivots[bins])
        return np.concatenate([[], *(values[a:b] for a, b in zip(starts, stops, strict=True))])

    kept = np.sort(np.concatenate(list(reader.map(gather, pieces))))
    found = pivots[upper]
    lower = upper[inside] - 1
    found[inside] = kept[kept.searchsorted(pivots[lower], "right") + wanted[inside] - up_to[lower]]
    return counts, found[None]


def quantiles(
    reader: CellReader, cells: np.ndarray, levels: list[float], of_errors: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's count, and by (row, level) its quantiles and their errors.

    A quantile's error comes from the order statistics of its binomial interval.
    """
    centres = np.array(levels)

    def reach(counts: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(centres * (1 - centres) / counts.clip(1))

    def around(counts: np.ndarray) -> np.ndarray:
        return np.hstack([centres + side * reach(counts) for side in (-1, 0, 1)]).clip(0, 1)

    def ranks(counts: np.ndarray) -> np.ndarray:
        places = around(counts) * (counts - 1)
        return np.hstack([np.floor(places), np.ceil(places)]).astype(int)

    counts, values = order_statistics(reader, cells, ranks, of_errors)
    counts = counts[:, None]
    before, after = np.hsplit(values, 2)
    fraction = around(counts) * (counts - 1) % 1
    low, middle, high = np.hsplit(before + fraction * (after - before), 3)
    lowest, _, highest = np.hsplit(around(counts), 3)
    errors = (high - low) / (highest - lowest) * reach(counts) / 2
    return counts[:, 0], middle, np.where(counts > 1, errors, np.nan)


_MOST_OUTLIERS = 40  # on each side of a box, spread evenly through them by rank


def _thinned(values: np.ndarray) -> np.ndarray:
    """The extremes stay."""
    places = np.linspace(0, values.size - 1, min(values.size, _MOST_OUTLIERS)).astype(int)
    return np.sort(values)[places]


def tukey_boxes(
    reader: CellReader, cells: np.ndarray, quartiles: np.ndarray, of_errors: bool = False
) -> list[dict[str, Any]]:
    """A box for each row of cells, from its three quartiles, as Matplotlib's `bxp` takes it."""
    first, median, third = quartiles.T
    low, high = first - 1.5 * (third - first), third + 1.5 * (third - first)

    def piece(rows: slice, span: slice) -> list[tuple[Any, ...]]:
        found = []
        step = max(1, PIECE // (span.stop - span.start))
        for start in range(0, cells.shape[1], step):
            block = reader.values(cells[rows, start : start + step], span, of_errors)
            for row, values in enumerate(block, rows.start):
                inside = values[(low[row] <= values) & (values <= high[row])]
                ends = inside.min(initial=np.inf), inside.max(initial=-np.inf)
                under, over = values[values < low[row]], values[values > high[row]]
                found.append((row, *ends, _thinned(under), _thinned(over)))
        return found

    parts: list[list[Any]] = [[] for _ in cells]
    for along_spans in reader.by_batch(piece, len(cells), cells.shape[1]):
        for found in along_spans:
            for row, *part in found:
                parts[row].append(part)
    boxes = []
    for row, own in enumerate(parts):
        lowest, highest, under, over = zip(*own, strict=True)
        outliers = [_thinned(np.concatenate(side)) for side in (under, over)]
        boxes.append(
            {
                "q1": first[row],
                "med": median[row],
                "q3": third[row],
                "whislo": np.minimum(min(lowest), first[row]),
                "whishi": np.maximum(max(highest), third[row]),
                "fliers": np.concatenate(outliers),
            }
        )
    return boxes
