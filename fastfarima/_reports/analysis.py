"""An analysis as a page: the model and the verdict first, then the evidence."""

import math
from typing import TYPE_CHECKING, Any

from .._core.text import rounded
from .._core.version import __version__
from .._diagnostics.goodness import TESTS
from .._modelling import verdict
from .._modelling.pipeline import Evidence
from .._plots import analysis as plots
from .page import Page
from .text_table import TextTable, number

if TYPE_CHECKING:
    import pandas as pd

_STYLES = {"fits": "good", "doubtful": "mixed", "rejected": "bad"}
_FORECAST_ROWS = 50


def frame_table(frame: "pd.DataFrame", left: int) -> TextTable:
    def cell(value: Any) -> str:
        return (
            "yes" * value
            if isinstance(value, bool)
            else number(value)
            if isinstance(value, float)
            else str(value)
        )

    return TextTable(
        list(frame), [[*map(cell, row.values())] for row in frame.to_dict("records")], left
    )


def _p_value(p: float) -> str:
    return "" if math.isnan(p) else "< 0.0001" if p < 1e-4 else f"{p:.4f}"


def analysis_page(evidence: Evidence) -> str:
    page, (status, sentence) = Page(f"Analysis of {evidence.name}"), verdict.judge(evidence)
    page.paragraph(sentence, _STYLES[status])
    page.code(repr(evidence.fit))
    page.bullets(verdict.remarks(evidence))
    for section in (_forecast, _preparation, _identification, _residuals, _dynamics, _backtest):
        section(page, evidence)
    page.paragraph(f"fastfarima {__version__}, following Burnecki and Sikora (2017).", "note")
    return str(page)


def _forecast(page: Page, evidence: Evidence) -> None:
    forecast = evidence.forecast
    page.heading("Forecast")
    if verdict.judge(evidence)[0] == "rejected":
        page.paragraph("It comes from a rejected model, so judge it by the backtest below.")
    page.figure(plots.forecast_figure(evidence), "The end of the series, and the forecast")
    columns = (forecast.mean, forecast.lower, forecast.upper)
    rows = [
        [str(k + 1), *(f"{c[k]:.6g}" for c in columns)]
        for k in range(min(forecast.mean.size, _FORECAST_ROWS))
    ]
    page.folded("The values", TextTable(["step", "forecast", "lower", "upper"], rows, 0))


def _preparation(page: Page, evidence: Evidence) -> None:
    data = evidence.fit.data
    page.heading("Preparation")
    page.paragraph(
        f"The series was {'; '.join(data.steps)}."
        if data.steps
        else "The series was modelled as it is."
    )
    page.figure(
        plots.preparation_figure(evidence), "The series, its periodogram and its preparation"
    )
    if data.sines.periods:
        terms = zip(data.sines.periods, data.sines.amplitudes, data.sines.phases, strict=True)
        page.folded(
            "The sines",
            TextTable(
                ["period", "amplitude", "phase"], [[f"{v:.6g}" for v in term] for term in terms], 0
            ),
        )


def _identification(page: Page, evidence: Evidence) -> None:
    page.heading("Identification")
    page.paragraph(
        "The estimators should agree roughly; short-range correlation pulls them apart. "
        "Grey bands hold 95% of the correlations of independent noise."
    )
    page.figure(plots.identification_figure(evidence), "Estimates of d, and autocorrelations")
    page.folded("The estimates", frame_table(evidence.memory, 2))
    if evidence.fit.order_choice:
        page.folded("The orders tried", frame_table(evidence.fit.order_choice.table, 0))


def _residuals(page: Page, evidence: Evidence) -> None:
    failed = verdict.failed_tests(evidence)
    page.heading("Validation")
    rows = [
        [
            t.name,
            "FAILS" if key in failed else "passes",
            t.method,
            f"{t.statistic:.5g}",
            _p_value(t.p_value),
        ]
        for key, t in evidence.tests.items()
    ]
    note = (
        f"A test fails below p = {verdict.THRESHOLD:.4f}, so a right model fails any of them at "
        f"most {verdict.LEVEL:.0%} of the time."
    )
    page.table(
        TextTable(["test", "result", "p-value from", "statistic", "p-value"], rows, 3, (note,))
    )
    page.figure(plots.residual_figure(evidence), "The residuals")
    page.heading("Noise")
    rows = [
        [
            rounded(repr(t.law)),
            "chosen" if t.law is evidence.noise.law else "rejected",
            f"{t.statistics[TESTS[-1]]:.3f}",
            *(_p_value(t.p_values[name]) for name in TESTS),
        ]
        for t in evidence.noise.tried
    ]
    header = [
        "law",
        "result",
        "A²",
        "p, Kolmogorov-Smirnov",
        "p, Kuiper",
        "p, Cramér-von Mises",
        "p, Anderson-Darling",
    ]
    note = (
        "Laws are tried in turn, until Anderson-Darling accepts one at 5%; the normal law must "
        "also have a fourth moment that settles. Above A² = 6 none is simulated."
    )
    page.table(TextTable(header, rows, 2, (note,)))


def _dynamics(page: Page, evidence: Evidence) -> None:
    page.heading("Dynamics")
    page.figure(plots.dynamics_figure(evidence), "Sample MSD, dynamical functional and p-variation")
    page.bullets([repr(test) for test in (evidence.p_variation, evidence.shuffle) if test])
    if evidence.track is not None and evidence.track_envelope:
        page.figure(
            plots.track_figure(evidence.track.positions, evidence.track_envelope),
            "The track and its MSD",
        )
        page.paragraph(
            "The range is that of an ARFIMA model fitted to each axis; "
            f"p = {_p_value(evidence.track_envelope.p_value)}."
        )


def _backtest(page: Page, evidence: Evidence) -> None:
    tests = {evidence.backtest.fit.name: evidence.backtest}
    if evidence.garch_backtest:
        tests[evidence.garch_backtest.fit.name] = evidence.garch_backtest
    page.heading("Backtest")
    page.paragraph(
        f"Every choice was made again without the last {evidence.backtest.actual.size} values, "
        "which were then forecast one step ahead."
    )
    page.figure(plots.backtest_figure(tests), "One-step forecasts of the last values")
    rows = [
        [name, f"{t.coverage:.1%}", *(f"{v:.4g}" for v in (t.rmse, t.mae, t.interval_score))]
        for name, t in tests.items()
    ]
    page.table(
        TextTable(
            [
                "model",
                "coverage",
                "RMSE",
                "mean absolute error",
                "interval score (lower is better)",
            ],
            rows,
        )
    )
    if evidence.garch_fit:
        page.code(repr(evidence.garch_fit))
