"""A study's summary, laid out for reading."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._core import checks
from .._core.text import duration
from .._store.summary import MEASURES
from .text_table import TextTable, number, to_csv, to_json

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "json", "markdown", "latex")
_MAIN = ("median", "iqr", "bias", "sd", "rmse", "coverage")
_ALWAYS = ["scenario", "label", "n", "estimator", "parameter", "truth", "replicates", "failed"]
_COARSE = ("coverage", "se_ratio", "relative_efficiency", "relative_precision", "rate")
PARTIAL_NOTE = "PARTIAL RESULT: some replicates were not computed."


def _cell(row: Any, measure: str, with_error: bool) -> str:
    if measure == "seconds":
        return "" if math.isnan(row[measure]) else duration(row[measure])
    digits = 3 if measure in _COARSE else 6 if measure == "variance" else 4
    value, error = number(row[measure], digits), number(row[f"{measure}_mcse"], digits)
    return f"{value} ({error})" if value and error and with_error else value


def text_table(
    summary: "pd.DataFrame", measures: Sequence[str], with_errors: Sequence[str], partial: bool
) -> TextTable:
    measures = [name for name in measures if summary[name].notna().any()]
    counts = ["replicates"] * partial + ["failed"] * bool(summary["failed"].any())
    rows, last = [], None
    for row in summary.to_dict("records"):
        star = "*" if row["outside_domain"] else ""
        scenario, last = (
            ("" if row["scenario"] == last else f"{row['scenario']}: {row['label']}"),
            row["scenario"],
        )
        rows.append(
            [
                scenario,
                row["estimator"] + star,
                row["parameter"],
                f"{row['n']:,}",
                number(row["truth"], 3),
            ]
            + [_cell(row, name, name in with_errors) for name in measures]
            + [f"{row[name]:,}" for name in counts]
        )
    outside = summary[summary["outside_domain"] != ""].drop_duplicates(
        ["estimator", "outside_domain"]
    )
    notes = (
        [PARTIAL_NOTE]
        if partial
        else [
            f"{summary['replicates'].max():,} replicates; Monte Carlo standard errors in brackets."
        ]
    )
    notes += [
        f"* outside its domain: {row.estimator} {row.outside_domain}"
        for row in outside.itertuples()
    ]
    return TextTable(
        ["scenario", "estimator", "parameter", "n", "truth", *measures, *counts],
        rows,
        3,
        tuple(notes),
    )


def format_summary(
    summary: "pd.DataFrame", style: str, measures: Sequence[str] | None, partial: bool
) -> str:
    checks.choice("format", style, FORMATS)
    chosen = (
        None
        if measures is None
        else [checks.choice("measure", m, (*MEASURES, "seconds")) for m in checks.listed(measures)]
    )
    if style in ("csv", "json"):
        if chosen is not None:
            summary = summary[
                _ALWAYS + [name for name in summary if name.removesuffix("_mcse") in chosen]
            ]
        return to_csv(summary) if style == "csv" else to_json(summary.to_dict("records"))
    narrow = style == "table" and chosen is None
    table = text_table(summary, chosen or _MAIN, ["bias"] if narrow else MEASURES, partial)
    if style != "table":
        return table.markdown() if style == "markdown" else table.latex()
    # On a terminal, each scenario is a heading rather than a column.
    header, *lines = (
        TextTable(table.header[1:], [row[1:] for row in table.rows], 2).plain().split("\n")
    )
    body = [
        f"{row[0]}\n  {line}" if row[0] else f"  {line}"
        for row, line in zip(table.rows, lines, strict=True)
    ]
    return "\n".join([f"  {header}", *body, *table.notes])
