"""A study's report."""

from typing import TYPE_CHECKING

from .._plots.study import study_figures
from .._store.result_file import ResultFile
from .._store.summary import LEVEL, MEASURES, failure_table
from .page import Page
from .summary import PARTIAL_NOTE, text_table
from .text_table import TextTable

if TYPE_CHECKING:
    import pandas as pd

_CAPTIONS = {
    "consistency": "Estimates against n. The dashed line is the true value.",
    "comparison": "Estimators side by side. The dashed line is the true value.",
    "bias": "Bias against n, with 95% Monte Carlo intervals.",
    "variance": "Variance against n, with 95% Monte Carlo intervals.",
}
_TABLES = (
    ("Accuracy", "", ("median", "iqr", "bias", "sd", "rmse")),
    (
        "Intervals",
        f"Intervals are nominally {LEVEL:.0%}. se_ratio is the estimator's own standard error over "
        "the empirical one. The standard errors assume a finite variance.",
        ("coverage", "interval_width", "model_se", "se_ratio"),
    ),
    (
        "Efficiency",
        "Relative efficiency is the first estimator's mean squared error over this one's, on the "
        "same paths, and relative precision the same for variances. RMSE falls as n to the power "
        "-rate. The time is that of one estimate on one core.",
        ("relative_efficiency", "relative_precision", "rate", "seconds"),
    ),
)


def study_report(result: ResultFile, summary: "pd.DataFrame") -> str:
    layout = result.layout
    page = Page(layout.name)
    if result.partial:
        page.paragraph(PARTIAL_NOTE, "bad")
    page.paragraph(layout.description)
    page.heading("Design")
    page.paragraph(
        f"{len(layout.scenarios):,} scenario(s) of {layout.replicates:,} replicates, at n = "
        f"{'; '.join(f'{n:,}' for n in layout.n)}. All estimators see the same trajectories, and "
        "shorter lengths are their prefixes. This study file runs it again:"
    )
    page.code(layout.study)
    for title, explanation, measures in _TABLES:
        if len(rows := summary.dropna(subset=list(measures), how="all")):
            page.heading(title)
            page.paragraph(explanation)
            page.table(text_table(rows, measures, MEASURES, result.partial))
    if len(failures := failure_table(result, most=3)):
        page.heading("Failures")
        page.paragraph(
            "The first three of each scenario, n and estimator. "
            "Failed replicates are left out of the measures."
        )
        page.table(TextTable(list(failures), failures.astype(str).to_numpy().tolist(), 5))
    page.heading("Plots")
    for name, figure in study_figures(result, summary):
        page.paragraph(caption := _CAPTIONS[name.partition("-")[0]])
        page.figure(figure, caption)
    page.heading("Provenance")
    page.table(
        TextTable(
            ["", ""],
            [[name, str(value)] for name, value in result.attributes.items() if name != "study"],
            2,
        )
    )
    return str(page)
