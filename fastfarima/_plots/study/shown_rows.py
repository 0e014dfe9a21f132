"""The rows of the summary that a figure shows."""

from typing import TYPE_CHECKING

import numpy as np

from ..._core import checks
from ..._store.summary.axes import quantities
from ..._store.summary.keys import check_measure
from ..._store.summary.marks import marks
from ..._store.summary.names import COST_MEASURES
from ..._store.summary.request import Request
from ..._store.summary.selection import matching
from ..._store.summary.source import Source
from .labels import axis_name, is_size
from .wish import NotDrawable, Wish

if TYPE_CHECKING:
    import pandas as pd


def _default_measure(wish: Wish, summary: "pd.DataFrame") -> str:
    if wish.kind in ("box", "coverage"):
        return "median" if wish.kind == "box" else "coverage"
    if summary["rmse"].notna().any():
        return "rmse"
    return "rejection_rate" if (summary["parameter"] == "p_value").any() else "sd"


def _main_quantity(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows of the quantity that more estimators give than any other, if there is one."""
    givers = table.groupby("quantity")["estimator"].nunique()
    leaders = givers.index[givers == givers.max()]
    return table[table["quantity"].isin(leaders)]


def _with_no_cost(table: "pd.DataFrame", measure: str) -> "pd.DataFrame":
    """A curve against the size of a contamination starts from the clean paths."""
    is_clean = (table["add"] == "none") & table[measure.removeprefix("added_")].notna()
    return table.assign(**{measure: table[measure].mask(is_clean, 0.0)})


def _along_a_size(table: "pd.DataFrame", x: str) -> "pd.DataFrame":
    """Without the other contaminations, which would each be a lone point at size 0."""
    others = [key for key in table if is_size(key) and axis_name(key) != axis_name(x)]
    if not others or table[x].nunique() == 1:
        return table
    varies = table.groupby(others, dropna=False)[x].transform("nunique") > 1
    return table[varies] if varies.any() else table


def shown_rows(source: Source, wish: Wish, request: Request) -> tuple[Request, "pd.DataFrame", str]:
    request, rest = source.narrowed(request.for_measures([wish.measure]), wish.where)
    summary = source.summary(request)
    table = summary[matching(summary, rest)]
    named = wish.named
    for key in named:
        checks.choice("column of the summary", key, list(summary))
    measure = check_measure(summary, wish.measure or _default_measure(wish, table))
    table = table.assign(quantity=quantities(table), marks=marks(table))
    if measure in COST_MEASURES and is_size(wish.x) and "add" in table:
        table = _with_no_cost(table, measure)
    table = table[np.isfinite(table[measure])]
    if wish.x and is_size(wish.x):
        table = _along_a_size(table, wish.x)
    if table.empty:
        what = "an estimate" if wish.kind == "box" else f"a finite value of {measure}"
        raise NotDrawable(f"no estimator here has {what}, so there is nothing to draw")
    if "parameter" not in (*named, *(wish.where or {})):
        is_test = table["parameter"] == "p_value"
        if measure == "rejection_rate" and is_test.any():
            table = table[is_test]
        elif table["median_error"].notna().any():  # pooled rows have it where they have no truth
            judged = table["parameter"][table["median_error"].notna()]
            table = table[table["parameter"].isin(judged)]
        table = _main_quantity(table)
    return request, table, measure
