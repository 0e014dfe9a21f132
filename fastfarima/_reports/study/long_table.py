"""The summary with a line for each scenario, n, estimator and parameter."""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from ..._core.text import duration
from ..._store.summary.marks import marks
from ..._store.summary.names import COUNTS
from ..text_table import TextTable, number
from .notes import PARTIAL_NOTE, mark_notes, replicates_text

if TYPE_CHECKING:
    import pandas as pd

OF_ESTIMATORS = ("median", "iqr", "bias", "sd", "rmse", "coverage", "added_rmse")
OF_TESTS = ("rejection_rate", "test_size", "size_adjusted_power", "added_rejection_rate")
_WITH_ERRORS_ON_A_TERMINAL = ("bias", "added_rmse", "rejection_rate", "size_adjusted_power")
_DIGITS = {
    **dict.fromkeys(("coverage", "se_ratio", "relative_efficiency", "relative_precision"), 3),
    **dict.fromkeys(("rate", "at_bound", *OF_TESTS), 3),
    **dict.fromkeys(("variance", "mse", "added_mse"), 6),
}


def default_digits(measure: str) -> int:
    return _DIGITS.get(measure, 4)


def _cell(row: Any, measure: str, with_error: bool, digits: int | None) -> str:
    if measure in COUNTS:
        return f"{row[measure]:,}"
    if measure == "seconds":
        return "" if math.isnan(row[measure]) else duration(row[measure])
    digits = default_digits(measure) if digits is None else digits
    value = number(row[measure], digits)
    error = number(row[f"{measure}_mcse"], digits)
    return f"{value} ({error})" if value and error and with_error else value


def _troubles(summary: "pd.DataFrame", partial: bool) -> list[str]:
    """The columns that are shown whenever they have something to say."""
    seen = [name for name in ("at_bound", "warned", "failed") if (summary[name] > 0).any()]
    return ["replicates", *seen] if partial else seen


def long_table(
    summary: "pd.DataFrame",
    measures: Sequence[str],
    partial: bool,
    with_errors: Collection[str] | None = None,
    digits: int | None = None,
) -> TextTable:
    """By default, every measure has its error."""
    shown = [name for name in measures if name in summary and summary[name].notna().any()]
    with_errors = shown if with_errors is None else with_errors
    shown = list(dict.fromkeys([*shown, *_troubles(summary, partial)]))
    described = ["n"] if "n" in summary else []
    if summary["truth"].notna().any():
        described.append("truth")
    rows = []
    last = None
    for row, signs in zip(summary.to_dict("records"), marks(summary), strict=True):
        scenario = f"{row['scenario']}: {row['label']}" if "scenario" in row else row["label"]
        cells = ["" if scenario == last else scenario, row["estimator"] + signs, row["parameter"]]
        cells += [f"{row['n']:,}" if name == "n" else number(row[name], 3) for name in described]
        rows.append(cells + [_cell(row, name, name in with_errors, digits) for name in shown])
        last = scenario
    count = f"{replicates_text(summary)}; Monte Carlo standard errors in brackets."
    notes = (PARTIAL_NOTE if partial else count, *mark_notes(summary))
    return TextTable(["scenario", "estimator", "parameter", *described, *shown], rows, 3, notes)


def split_tests(summary: "pd.DataFrame") -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The estimators' rows, and those of the tests' p-values."""
    p_values = summary[summary["parameter"] == "p_value"]
    return summary[~summary["estimator"].isin(p_values["estimator"])], p_values


def _for_a_terminal(table: TextTable) -> str:
    """Each scenario is a heading rather than a column."""
    narrow = TextTable(table.header[1:], [row[1:] for row in table.rows], 2)
    header, *lines = narrow.plain().split("\n")
    body = [
        f"{row[0]}\n  {line}" if row[0] else f"  {line}"
        for row, line in zip(table.rows, lines, strict=True)
    ]
    return "\n".join([f"  {header}", *body, *table.notes])


def long_text(
    summary: "pd.DataFrame",
    style: str,
    measures: Sequence[str] | None,
    partial: bool,
    digits: int | None = None,
    further: Sequence[str] = (),
) -> str:
    """With no `measures`: the main ones and the `further` ones, and a table apart for tests."""
    if measures is not None:
        useful = summary[summary[list(measures)].notna().any(axis=1)]
        is_about_tests = set(measures) <= set(OF_TESTS) and len(useful)
        tables = [
            long_table(useful if is_about_tests else summary, measures, partial, None, digits)
        ]
    else:
        with_errors = _WITH_ERRORS_ON_A_TERMINAL if style == "table" else None
        parts = zip(split_tests(summary), ([*OF_ESTIMATORS, *further], OF_TESTS), strict=True)
        tables = [
            long_table(rows, names, partial, with_errors, digits)
            for rows, names in parts
            if len(rows)
        ]
    writers = {"table": _for_a_terminal, "markdown": TextTable.markdown, "latex": TextTable.latex}
    return "\n\n".join(map(writers[style], tables))
