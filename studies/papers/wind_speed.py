"""Monograph, Chapter 7: hourly wind speed, whose differences are antipersistent."""

import numpy as np

import fastfarima as ff
from fastfarima._render.figures import COLOURS, GREY, INK, panels, title

from .findings import UNDECIDED, Comparison, Finding, mean_of, needs_data, number, one_of, usually

MODEL = ff.ARFIMA(-0.39)
N = 1333
HOLDOUT = 20


def simulate(paths: int, rng: int) -> np.ndarray:
    return 6 + ff.to_path(MODEL.simulate(N - 1, paths, rng=rng)) / 2


def fitted(speed: np.ndarray) -> ff.Fit:
    prepared = ff.prepare(speed, differences=1, periods=None, scaling=None)
    return ff.fit(prepared, (0, 0), noise="normal")


def _rules_out_garch(steps: np.ndarray) -> bool:
    rival = ff.fit_arma_garch(steps, (1, 1), shocks="normal")
    simulated = ff.estimate(rival.simulate(paths=199, rng=74), "msd").d
    return bool(ff.estimate(steps, "msd").d < np.quantile(simulated, 0.025))


def _against_garch(series: np.ndarray) -> Comparison:
    question = "Does d by MSD rule out ARMA-GARCH?"
    why = (
        "The paper takes a d far from 0 as ruling out ARMA-GARCH, and fits none. But the MSD over "
        "lags 1 to 10 sees only the first autocorrelations, which ARMA terms match as well."
    )
    try:
        return usually(question, True, [_rules_out_garch(x) for x in series], why, of_model=True)
    except ff.MissingExtraError as error:
        return Comparison(question, "yes", f"not run: {error}", "", "", UNDECIDED)


def choice_and_simulation() -> Finding:
    speeds = simulate(200, rng=74)
    steps = np.diff(speeds)
    ours, wrong = (
        one_of(ff.estimate(x, "msd").d) for x in (steps, ff.ARFIMA(-0.19).simulate(N, 200, rng=74))
    )
    figure, axes = panels(3, 1, width=6.5, height=1.8)
    axes[0].plot(speeds[0], linewidth=0.6)
    axes[1].plot(steps[0], linewidth=0.5)
    axes[2].plot(fitted(speeds[0]).simulate(paths=2, original=True, rng=71).T, linewidth=0.6)
    names = "simulated wind speed", "its differences", "two series from the fit, on the same scale"
    for ax, name, unit in zip(axes, names, ("speed", "change", "speed"), strict=True):
        title(ax, name)
        ax.set(xlabel="hour", ylabel=unit)
    why = (
        "The paper takes the MSD's estimate as d. On ARFIMA that estimate is biased towards 0, and "
        "it also depends on the ARMA terms, which our model lacks."
    )
    return Finding(
        "The published model is ARFIMA(2, -0.39, 4) of the differences. Its six ARMA terms are "
        "printed only inside a figure, which we did not have, so we leave them out. The last row "
        "fits ARMA(1, 1)-GARCH(1, 1) to each series, and asks whether the series' d by MSD lies "
        "below those of 97.5% of the series that this fit simulates.",
        [figure],
        comparisons=[
            number("d by MSD", "-0.39", ours, ("d = -0.19", wrong), why, of_model=True),
            _against_garch(steps[:16]),
        ],
    )


def backtest() -> Finding:
    speeds = simulate(60, rng=78)
    fits = [fitted(speed) for speed in speeds]
    tests = [ff.backtest(fit, HOLDOUT, origin="fixed") for fit in fits]
    figure, axes = panels(2, 2, width=4, height=2.8)
    hours = np.arange(N + HOLDOUT)
    forecasts: list[tuple[ff.Backtest | ff.Forecast, int, str]] = [
        (tests[0], N - HOLDOUT, "backtest"),
        (fits[0].forecast(HOLDOUT), N, "prediction"),
    ]
    for ax, (forecast, start, name) in zip(axes, forecasts, strict=True):
        ahead = hours[start : start + HOLDOUT]
        ax.plot(hours[N - 80 : N], speeds[0, -80:], color=INK, linewidth=0.9)
        ax.plot(ahead, forecast.mean, color=COLOURS[1])
        ax.plot(ahead, np.transpose([forecast.lower, forecast.upper]), "--", color=GREY)
        ax.set(xlabel="hour", ylabel="wind speed")
        title(ax, f"{name}, with 90% limits")
    comparisons = [
        needs_data("Values within the limits", f"{HOLDOUT} of {HOLDOUT}"),
        needs_data("The mean squared error", "0.93"),
    ]
    whole = np.mean([test.coverage == 1 for test in tests])
    text = (
        f"The last {HOLDOUT} values are left out and forecast from one origin, on {len(tests)} "
        f"series. The limits hold {mean_of([test.coverage for test in tests]).centre} of the "
        f"values, and all {HOLDOUT}, as in the paper, on {whole:.0%} of the series."
    )
    return Finding(text, [figure], comparisons=comparisons)
