"""The summary table: one row for each scenario, n, estimator and parameter."""

import math
import statistics
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from . import measures
from .layout import Layout, Table
from .result_file import ResultFile

if TYPE_CHECKING:
    import pandas as pd

LEVEL = 0.95
MEASURES = (
    *("mean", "median", "bias", "variance", "sd", "rmse", "iqr", "q05", "q25", "q75", "q95"),
    *("coverage", "interval_width", "model_se", "se_ratio"),
    *("relative_efficiency", "relative_precision", "rate"),
)
_LEADING = ("n", "estimator", "parameter", "truth", "replicates", "failed")
_TRAILING = ("reference", "seconds", "outside_domain")
# A scenario's parameter cannot take the name of a column or of a dataset.
RESERVED = frozenset(
    [*_LEADING, *MEASURES, *(f"{name}_mcse" for name in MEASURES), *_TRAILING]
    + [
        "scenario",
        "label",
        "column",
        "replicate",
        "estimate",
        "stderr",
        "lower",
        "upper",
        "failure",
        "message",
    ]
)


def scenario_table(layout: Layout) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        [
            {"scenario": k, "label": s["label"], **s["parameters"]}
            for k, s in enumerate(layout.scenarios)
        ]
    )


def summarise(result: ResultFile, reference: str | None = None) -> "pd.DataFrame":
    import pandas as pd

    layout = result.layout
    if reference is not None:
        checks.choice("reference estimator", reference, [e["label"] for e in layout.estimators])
    rows: dict[tuple[int, int, int], Table] = {}
    with result.reading() as file, np.errstate(over="ignore", invalid="ignore"):
        for scenario, column in np.ndindex(len(layout.scenarios), len(layout.columns)):
            rate, against = (
                measures.Rate(layout.n),
                _reference_column(layout.columns, column, reference),
            )
            for n in range(len(layout.n)):
                rows[scenario, n, column] = _row(result, file, scenario, n, column, against, rate)
            for n in range(len(layout.n)):
                rows[scenario, n, column] |= _flatten(rate.measures())
    names = [
        "scenario",
        *_LEADING,
        *(f"{name}{end}" for name in MEASURES for end in ("", "_mcse")),
        *_TRAILING,
    ]
    table = pd.DataFrame([rows[key] for key in sorted(rows)], columns=names)
    return scenario_table(layout).merge(table, on="scenario")


def _reference_column(columns: list[Table], column: int, reference: str | None) -> int | None:
    """The first column of the same quantity; errors in d and in H are errors in the same thing."""

    def quantity(entry: Table) -> str:
        return "d" if entry["parameter"] == "H" else entry["parameter"]

    alike = (k for k, entry in enumerate(columns) if quantity(entry) == quantity(columns[column]))
    return next((k for k in alike if reference in (None, columns[k]["estimator"])), None)


def _flatten(found: measures.Measures) -> Table:
    return {
        f"{name}{end}": float(pair[k])
        for name, pair in found.items()
        for k, end in enumerate(("", "_mcse"))
    }


def _row(
    result: ResultFile,
    file: Any,
    scenario: int,
    n: int,
    column: int,
    against: int | None,
    rate: measures.Rate,
) -> Table:
    layout = result.layout
    entry, truth = layout.columns[column], layout.truth(scenario, column)

    def read(plane: str, which: int = column) -> np.ndarray:
        return result.cell(file, plane, scenario, n, which)

    values = read("estimate")
    usable = ~np.isnan(values)
    good: Any = slice(None) if usable.all() else usable
    found = measures.moments(values[good], truth) | measures.quantiles(values[good])
    if entry["has_stderr"]:
        found |= _interval_measures(values, read, entry["has_own_interval"], truth)
    values -= truth
    rate.add(n, values)
    if against is not None:
        found |= measures.efficiency(
            values, read("estimate", against) - layout.truth(scenario, against)
        )
    return {
        "scenario": scenario,
        "n": layout.n[n],
        "estimator": entry["estimator"],
        "parameter": entry["parameter"],
        "truth": truth,
        "replicates": values.size,
        "failed": int(values.size - usable.sum()),
        **_flatten(found),
        "reference": "" if against is None else layout.columns[against]["estimator"],
        "seconds": result.seconds[scenario, n, column],
        "outside_domain": layout.scenarios[scenario]["outside_domain"][column] or "",
    }


def _interval_measures(
    values: np.ndarray, read: Any, has_own: bool, truth: float
) -> measures.Measures:
    stderr = read("stderr")
    kept: Any = np.isfinite(values + stderr)
    kept = slice(None) if kept.all() else kept
    values, stderr = values[kept], stderr[kept]
    found = measures.standard_errors(values, stderr)
    if has_own:
        return found | measures.intervals(read("lower")[kept], read("upper")[kept], truth)
    stderr *= statistics.NormalDist().inv_cdf((1 + LEVEL) / 2)
    return found | measures.intervals(values - stderr, values + stderr, truth)


def failure_table(result: ResultFile, most: float = math.inf) -> "pd.DataFrame":
    """One row for each failed estimate, or for the first `most` of each scenario, n and
    estimator."""
    import pandas as pd

    layout, parts = result.layout, []
    firsts = {entry["estimator"]: k for k, entry in reversed(list(enumerate(layout.columns)))}
    names = ["scenario", "n", "estimator", "replicate", "message"]
    with result.reading() as file:
        for scenario, n in (
            np.ndindex(len(layout.scenarios), len(layout.n)) if result.messages[1:] else ()
        ):
            for column in sorted(firsts.values()):
                codes = result.read(file, "failure", scenario, n, column, 0, layout.replicates)
                failed = np.flatnonzero(codes)[: int(min(most, codes.size))]
                texts = np.array(result.messages, object)[codes[failed]]
                cells = scenario, layout.n[n], layout.columns[column]["estimator"], failed, texts
                parts += [pd.DataFrame(dict(zip(names, cells, strict=True)))] if failed.size else []
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=names)
