"""UMTS field strength: Burnecki and Sikora (2017), Section 5, and the monograph's Section 6.1."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import fastfarima as ff
from fastfarima._render.figures import COLOURS, GREY, INK, panels, title
from fastfarima._series.analysis.figures import ljung_box_figure, rival_figure

from .findings import Comparison, Finding, mean_of, needs_data, number, one_of, usually

MODEL = ff.ARFIMA(0.34, ar=[-0.17])
_WRONG = "d = 0.14, φ1 = 0.17, half the sines"
N = 9999
WINDOW = 61
KEPT = 4970
PERIODS = 714, 1428, 3332
ORDERS = (1, 0), (0, 1), (1, 1)
# Each sine's power, and the rest, are differences between the errors of the paper's Table 1.
_POWERS = (0.0045, 0.0652, 0.0042)
_REST = 0.0846
_ERRORS = "0.1540", "0.0933", "0.1545", "0.0888", "0.1544", "0.0891", "0.1058"
_ROWS_USED = 1, 2, 4, 6  # those that gave the sizes
_SERIES = 100
_SHORT_LAGS = (
    "The differenced series keeps the AR term of -0.17, which alone takes the MSD's estimate over "
    "lags 1 to 10 to -0.06. Longer lags would bring it nearer 0; this paper does not print its own."
)
_OTHER_ORDERS = (
    "On series of the published ARFIMA(1, d, 0), a fit of order (1, 1) finds an MA term near 0. "
    "On the paper's data it finds 0.44, so the data hold more than that model does."
)


@dataclass(frozen=True)
class Steps:
    """Simulated series, and what each of the paper's steps leaves of them."""

    original: np.ndarray
    without_cycles: np.ndarray
    scaled: np.ndarray
    estimates: dict[str, np.ndarray]
    differenced: np.ndarray


def simulate(paths: int, rng: int, model: ff.ARFIMA = MODEL, sines: float = 1) -> np.ndarray:
    """The published model, with a daily swing in its scale, on top of three sines."""
    times = np.arange(N)
    swing = 1 + 0.4 * np.sin(2 * np.pi * times / PERIODS[1])
    noise = swing * model.simulate(N, paths, rng=rng)
    noise *= np.sqrt(_REST / noise.var(axis=1).mean())
    waves = np.sin(2 * np.pi * np.outer(times, np.reciprocal(PERIODS, dtype=float)))
    return 2 + sines * waves @ np.sqrt(2 * np.array(_POWERS)) + noise


def memory(x: np.ndarray) -> dict[str, np.ndarray]:
    centred = x - x.mean(axis=1, keepdims=True)
    return {method: ff.estimate(centred, method).d for method in ("rs", "mrs", "msd")}


def follow_the_paper(original: np.ndarray) -> Steps:
    rest = np.array([x - ff.fit_sines(x, PERIODS[:2])(np.arange(N)) for x in original])
    variances = np.array([ff.moving_variance(x, WINDOW) for x in rest])
    scaled = rest[:, WINDOW // 2 : -(WINDOW // 2)] / np.sqrt(variances)
    estimates = memory(scaled)
    means = np.mean(list(estimates.values()), axis=0)
    differenced = [ff.fracdiff(x, d, truncation=KEPT) for x, d in zip(scaled, means, strict=True)]
    return Steps(original, rest, scaled, estimates, np.array(differenced))


@functools.cache
def steps() -> Steps:
    return follow_the_paper(simulate(_SERIES, rng=2017))


@functools.cache
def _wrong_steps() -> Steps:
    return follow_the_paper(simulate(30, 2017, ff.ARFIMA(0.14, ar=[0.17]), sines=0.5))


def _compared(
    statistics: Callable[[Steps], dict[str, Any]], printed: Sequence[str], why: str = ""
) -> list[Comparison]:
    """The paper's values, against the samples that `statistics` gives by name."""
    ours, wrong = statistics(steps()), statistics(_wrong_steps())
    return [
        number(name, value, one_of(ours[name]), (_WRONG, one_of(wrong[name])), why, of_model=True)
        for name, value in zip(ours, printed, strict=True)
    ]


def _errors_of_subsets(done: Steps) -> dict[str, Any]:
    tables = [ff.compare_periods(x, PERIODS)[1:] for x in done.original]
    names = [", ".join(f"{period:.0f}" for period in row) for row in tables[0]["periods"]]
    errors = np.transpose([table["error"] for table in tables])
    return {f"Periods {name}": sample for name, sample in zip(names, errors, strict=True)}


def cycles() -> Finding:
    done = steps()
    times = np.arange(N)
    why = (
        "A further sine can only lower a least-squares error. The paper's nonlinear search "
        "stopped at a local optimum; ours is linear, and has none."
    )
    comparisons = [
        needs_data(row.what, row.paper) if k in _ROWS_USED else row
        for k, row in enumerate(_compared(_errors_of_subsets, _ERRORS, why), 1)
    ]
    figure, axes = panels(4, 2, width=4.2, height=2.1)
    axes[0].plot(done.original[0], linewidth=0.3)
    axes[0].plot(done.original[0] - done.without_cycles[0], color=COLOURS[1])
    angles, power = ff.periodogram(done.original[0])
    axes[1].semilogx(2 * np.pi / angles, power, linewidth=0.8)
    axes[2].plot(done.without_cycles[0] ** 2, linewidth=0.3)
    variances = ff.moving_variance(done.without_cycles[0], WINDOW)
    axes[2].plot(times[WINDOW // 2 : -(WINDOW // 2)], variances, color=COLOURS[1], linewidth=0.8)
    axes[3].plot(done.scaled[0], linewidth=0.3)
    for ax, name, across, up in zip(
        axes,
        ("the series and two sines", "its periodogram", "moving variance", "the scaled series"),
        ("time", "period", "time", "time"),
        ("field strength", "power", "squared residual", "scaled residual"),
        strict=True,
    ):
        title(ax, name)
        ax.set(xlabel=across, ylabel=up)
    text = (
        f"The mean squared error of each subset of the periods, on {_SERIES} series. Each is the "
        "published ARFIMA(1, 0.34, 0) with a daily swing in its scale, plus three sines. We took "
        "the sizes from the paper's rows for 714, for 1428, for both, and for 1428 with 3332, so "
        "those four show nothing."
    )
    return Finding(text, [figure], comparisons=comparisons)


def differencing() -> Finding:
    done = steps()
    comparisons = _compared(
        lambda done: {f"d by {name.upper()}": d for name, d in done.estimates.items()},
        ("0.3275", "0.3317", "0.3104"),
    )
    comparisons += _compared(
        lambda done: {
            f"d by {name.upper()}, after differencing": d
            for name, d in memory(done.differenced).items()
        },
        ("0.06", "-0.01", "0.01"),
        _SHORT_LAGS,
    )
    figure, axes = panels(3, 3, width=3, height=2.4)
    for ax, (name, values, n) in zip(
        axes,
        (
            ("ACF", ff.acf(done.scaled[0], 40), N),
            ("ACF after differencing", ff.acf(done.differenced[0], 40), KEPT),
            ("PACF after differencing", ff.pacf(done.differenced[0], 40), KEPT),
        ),
        strict=True,
    ):
        ax.vlines(np.arange(1, 41), 0, values[-40:], color=COLOURS[0])
        ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color=GREY, alpha=0.3, linewidth=0)
        ax.axhline(0, color=INK, linewidth=0.5)
        ax.set(xlabel="lag", ylabel="correlation")
        title(ax, name)
    text = f"Each series is differenced by the mean of its three estimates, to {KEPT} values."
    return Finding(text, [figure], comparisons=comparisons)


def _gaps_in_aicc(done: Steps) -> dict[str, Any]:
    criteria = {
        pair: np.array([ff.fit(x, pair, d=0, noise="normal").aicc for x in done.differenced[:30]])
        for pair in ((0, 0), *ORDERS)
    }
    chosen = criteria.pop((1, 0))
    return {
        f"AICc of {pair}, less that of (1, 0)": aicc - chosen for pair, aicc in criteria.items()
    }


def order() -> Finding:
    why = (
        "The paper's data favour an MA term here, but its final model, from which our series "
        "come, has an AR term."
    )
    comparisons = _compared(_gaps_in_aicc, ("140.5", "-3.1", "-1.2"), why)
    text = "ARMA models of 30 differenced series. Only differences count."
    return Finding(text, comparisons=comparisons)


def _whittle(stage: str, order: tuple[int, int], done: Steps) -> dict[str, Any]:
    x = getattr(done, stage)
    found = ff.estimate(x, "whittle", p=order[0], q=order[1]).parameters
    symbols = {"d": ("d", 1), "ar1": ("φ1", 1), "ma1": ("θ1", -1)}
    return {f"{stage}, {order}: {symbols[k][0]}": symbols[k][1] * v for k, v in found.items()}


def rival_fits() -> Finding:
    comparisons = [needs_data("scaled, (1, 0)", "d = 0.34, φ1 = -0.17")]
    for stage, order, printed in (
        ("scaled", (0, 1), ("0.39", "0.23")),
        ("scaled", (1, 1), ("0.44", "0.17", "0.44")),
        ("differenced", (1, 0), ("-0.01", "-0.16")),
        ("differenced", (0, 1), ("0.01", "0.19")),
        ("differenced", (1, 1), ("0.02", "0.03", "0.22")),
    ):
        why = _OTHER_ORDERS if order[1] else ""
        comparisons += _compared(functools.partial(_whittle, stage, order), printed, why)
    text = (
        "Whittle's estimates before and after differencing, which should take d to about 0 and "
        "leave the rest. θ has the sign of the paper's tables, a minus."
    )
    return Finding(text, comparisons=comparisons)


# Burnecki and Sikora (2017), Sections 5.3 and 5.4: the residuals and the backtest.


_VALIDATED_SERIES = 20
_HOLDOUT = 500


def _fit(x: np.ndarray, order: tuple[int, int]) -> ff.Fit:
    return ff.fit(x, order, noise="normal")


def residual_correlations() -> Finding:
    series = steps().scaled[:_VALIDATED_SERIES]
    why = (
        "On series of the published model the three orders are nearly the same filter, so all "
        "leave uncorrelated residuals. The paper's contrast belongs to its data."
    )
    comparisons = []
    for order in ORDERS:
        p_values = np.array([ff.ljung_box(_fit(x, order).residuals).p_value for x in series])
        passes = order == (1, 0)
        what = f"Do the residuals of order {order} pass Ljung and Box's test?"
        comparisons.append(usually(what, passes, p_values > 0.05, why, of_model=True))
    figure = rival_figure([_fit(series[0], order) for order in ORDERS])
    for ax in figure.axes:
        ax.set_ylabel(ax.get_ylabel() or "correlation")
    text = (
        "The residuals of one series, and their squares. The squares are slightly anticorrelated, "
        "since a large value raises the moving variance by which its neighbours are divided."
    )
    return Finding(text, [figure], comparisons=comparisons)


def ljung_box() -> Finding:
    residuals = [_fit(x, (1, 0)).residuals for x in steps().scaled[:_VALIDATED_SERIES]]
    least = [min(ff.ljung_box(z, lags).p_value for lags in range(1, 11)) for z in residuals]
    turning = [ff.turning_point_test(z).p_value for z in residuals]
    figure = ljung_box_figure(residuals[0])
    figure.axes[0].set_ylabel("p-value")
    return Finding(
        "The residuals of ARFIMA(1, d, 0).",
        [figure],
        comparisons=[
            usually(
                "Do all ten p-values exceed 0.05?", True, np.array(least) > 0.05, of_model=True
            ),
            usually("Do the turning points pass?", True, np.array(turning) > 0.05, of_model=True),
        ],
    )


def backtest() -> Finding:
    done = steps()
    scaled = [ff.backtest(_fit(x, (1, 0)), _HOLDOUT) for x in done.scaled[:10]]
    original = []
    for x in done.original[:10]:
        prepared = ff.prepare(x, differences=0, periods=PERIODS[:2], scaling=WINDOW)
        original.append(ff.backtest(ff.fit(prepared, (1, 0), noise="empirical"), _HOLDOUT))
    figure, axes = panels(2, 2, width=4.4, height=2.8)
    for ax, tests, name in zip(axes, (scaled, original), ("scaled", "original"), strict=True):
        test = tests[0]
        ax.plot(test.actual, "x", color=COLOURS[0], markersize=2.5)
        ax.plot(test.mean, "o", color=COLOURS[1], markersize=2, fillstyle="none")
        ax.plot(np.transpose([test.lower, test.upper]), color=INK, linewidth=0.4)
        coverage = mean_of([test.coverage for test in tests]).centre
        title(ax, f"the limits hold {coverage} of the values of ten series")
        ax.set(xlabel="time from the first forecast", ylabel=f"{name} series")
    comparisons = [needs_data("The forecasts", "perform quite well")]
    text = (
        f"One-step forecasts (circles) of the last {_HOLDOUT} values (crosses), with 90% limits. "
        "The paper's centred window looks 30 steps ahead, so on the original scale we use a "
        "trailing one."
    )
    return Finding(text, [figure], comparisons=comparisons)
