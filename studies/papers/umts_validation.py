"""Burnecki and Sikora (2017), Sections 5.3 and 5.4: the residuals and the backtest."""

import numpy as np

import fastfarima as ff
from fastfarima._core.figures import COLOURS, INK, panels, title
from fastfarima._plots.residuals import ljung_box_figure, rival_figure

from . import umts
from .findings import Finding, exact, mean_and_error, usually

_SERIES = 20
_HOLDOUT = 500


def _fit(x: np.ndarray, order: tuple[int, int]) -> ff.Fit:
    return ff.fit(x, order, noise="normal")


def residual_correlations() -> Finding:
    series = umts.steps().scaled[:_SERIES]
    why = (
        "On series of the published model the three orders are nearly the same filter, so all "
        "leave uncorrelated residuals. The paper's contrast belongs to its data."
    )
    checks = []
    for order in umts.ORDERS:
        p_values = np.array([ff.ljung_box(_fit(x, order).residuals).p_value for x in series])
        passes = order == (1, 0)
        what = f"Do the residuals of order {order} pass Ljung and Box's test?"
        checks.append(usually(what, "yes" if passes else "no", (p_values > 0.05) == passes, why))
    figure = rival_figure([_fit(series[0], order) for order in umts.ORDERS])
    text = (
        "The residuals of one series, and their squares. The squares are slightly anticorrelated, "
        "since a large value raises the moving variance by which its neighbours are divided."
    )
    return Finding(text, [figure], checks=checks)


def ljung_box() -> Finding:
    residuals = [_fit(x, (1, 0)).residuals for x in umts.steps().scaled[:_SERIES]]
    least = [min(ff.ljung_box(z, lags).p_value for lags in range(1, 11)) for z in residuals]
    turning = [ff.turning_point_test(z).p_value for z in residuals]
    return Finding(
        "The residuals of ARFIMA(1, d, 0).",
        [ljung_box_figure(residuals[0])],
        checks=[
            usually("All ten p-values exceed 0.05", "yes", np.array(least) > 0.05),
            usually("The turning points pass", "yes (p = 0.09)", np.array(turning) > 0.05),
        ],
    )


def backtest() -> Finding:
    done = umts.steps()
    scaled = [ff.backtest(_fit(x, (1, 0)), _HOLDOUT) for x in done.scaled[:10]]
    original = []
    for x in done.original[:10]:
        prepared = ff.prepare(x, differences=0, periods=umts.PERIODS[:2], scaling=umts.WINDOW)
        original.append(ff.backtest(ff.fit(prepared, (1, 0), noise="empirical"), _HOLDOUT))
    figure, axes = panels(2, 2, width=4.4, height=2.8)
    checks = []
    for ax, tests, name in zip(axes, (scaled, original), ("scaled", "original"), strict=True):
        test = tests[0]
        ax.plot(test.actual, "x", color=COLOURS[0], markersize=2.5)
        ax.plot(test.mean, "o", color=COLOURS[1], markersize=2, fillstyle="none")
        ax.plot(np.transpose([test.lower, test.upper]), color=INK, linewidth=0.4)
        title(ax, f"{name} series")
        coverage = mean_and_error([test.coverage for test in tests])
        checks.append(exact(f"The share within the limits, {name}", 0.9, *coverage))
    text = (
        f"One-step forecasts (circles) of the last {_HOLDOUT} values (crosses), with 90% limits. "
        "The paper's centred window looks 30 steps ahead, so on the original scale we use a "
        "trailing one."
    )
    return Finding(text, [figure], checks=checks)
