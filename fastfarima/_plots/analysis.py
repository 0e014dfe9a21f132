"""The figures of an analysis."""

from typing import TYPE_CHECKING

import numpy as np

from .._core.figures import COLOURS, GREY, INK, panels, title
from .._diagnostics.correlation import acf, fracdiff, pacf
from .._diagnostics.ensembles import dynamical_functional
from .._diagnostics.normality import cumulative_fourth_moment
from .._diagnostics.p_variation import PVariationTest
from .._modelling.pipeline import Evidence
from .._modelling.prepare.cycles import periodogram
from .._modelling.validate.backtesting import Backtest
from .._modelling.validate.envelope import Envelope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BLUE, _RED = COLOURS[:2]
_TRACE = "#555555"
_WIDE = 10.2


def _legend(ax: "Axes", columns: int = 1) -> None:
    ax.legend(frameon=False, fontsize=8, ncols=columns)


def _trace(ax: "Axes", values: np.ndarray, heading: str) -> None:
    ax.plot(values, color=_TRACE, linewidth=0.6)
    ax.margins(x=0)
    title(ax, heading)


def _band(ax: "Axes", t: np.ndarray, forecast: object, label: str) -> None:
    mean, lower, upper, level = (
        getattr(forecast, name) for name in ("mean", "lower", "upper", "level")
    )
    ax.fill_between(
        t, lower, upper, color=_BLUE, alpha=0.22, linewidth=0, label=f"{100 * level:g}% interval"
    )
    ax.plot(t, mean, color=_BLUE, linewidth=1.1, marker="." * (t.size < 3), label=label)


def forecast_figure(evidence: Evidence) -> "Figure":
    figure, (ax,) = panels(1, 1, _WIDE, 3.0)
    y, horizon = evidence.fit.data.original, evidence.forecast.mean.size
    shown = np.arange(max(0, y.size - max(150, 4 * horizon)), y.size)
    ax.plot(shown, y[shown], color=INK, linewidth=0.8, label="data")
    _band(ax, y.size + np.arange(horizon), evidence.forecast, "forecast")
    ax.set_xlabel("index")
    _legend(ax, 3)
    return figure


def preparation_figure(evidence: Evidence) -> "Figure":
    data = evidence.fit.data
    figure, axes = panels(2 + bool(data.steps), 1, _WIDE, 2.1)
    _trace(axes[0], data.original, "the series")
    if data.sines.periods and not data.differences:
        axes[0].plot(
            data.sines(np.arange(data.original.size)),
            color=_RED,
            linewidth=0.6,
            label="sum of sines",
        )
        _legend(axes[0])
    angles, power = periodogram(np.diff(data.original, data.differences))
    axes[1].loglog(2 * np.pi / angles, power, color=_TRACE, linewidth=0.6)
    for period in data.sines.periods:
        axes[1].axvline(period, color=_RED, linewidth=0.7, alpha=0.6, zorder=0)
    floor = min(np.quantile(power, 0.02), power.max() / 10)  # a lone spike's spectrum is flat
    axes[1].set(xlabel="period", ylim=(floor or None, 2 * power.max()))
    title(
        axes[1],
        "periodogram"
        + " of the differences" * bool(data.differences)
        + ", with the cycles removed marked" * bool(data.sines.periods),
    )
    if data.steps:
        _trace(axes[2], data.values, "the prepared series")
    return figure


def _stems(ax: "Axes", correlations: np.ndarray, n: int, heading: str) -> None:
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color=GREY, alpha=0.25, linewidth=0)
    ax.vlines(np.arange(1, correlations.size), 0, correlations[1:], color=_BLUE, linewidth=1.5)
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_xlabel("lag")
    title(ax, heading)


def identification_figure(evidence: Evidence) -> "Figure":
    figure, axes = panels(4, 2, _WIDE / 2, 2.5)
    fit, memory = evidence.fit, evidence.memory
    x, d = fit.data.values, fit.model.d
    places = np.arange(len(memory))
    axes[0].errorbar(
        memory["estimate"], places, xerr=1.96 * memory["stderr"].fillna(0), fmt="o", markersize=4
    )
    axes[0].axvline(d, color=INK, linewidth=0.8, linestyle="--")
    axes[0].set_yticks(places, memory["method"])
    axes[0].invert_yaxis()
    title(axes[0], "estimates of d, with 95% intervals; dashed: the model's")
    _stems(axes[1], acf(x), x.size, "ACF")
    _stems(axes[2], acf(short := fracdiff(x, d)), x.size, f"ACF after (1 - B)^{d:.3f}")
    _stems(axes[3], pacf(short), x.size, f"PACF after (1 - B)^{d:.3f}")
    return figure


def residual_figure(evidence: Evidence) -> "Figure":
    figure, axes = panels(6, 3, _WIDE / 3, 2.5)
    z, law = evidence.fit.residuals, evidence.fit.model.noise
    standard = (z - z.mean()) / z.std()
    _trace(axes[0], z, "residuals")
    _stems(axes[1], acf(z), z.size, "their ACF")
    _stems(axes[2], acf(standard**2), z.size, "the ACF of their squares")
    tail = np.unique(np.geomspace(1, z.size // 2, 40).astype(int)) - 1
    ranks = np.union1d(tail, z.size - 1 - tail)
    tried = [test.law for test in evidence.noise.tried]
    for shown in [tried[0], *tried[1:][-1:]]:
        quantiles = shown.quantile((ranks + 0.5) / z.size)
        axes[3].plot(
            quantiles,
            np.sort(z)[ranks],
            ".",
            markersize=4,
            label=shown.name + " (rejected)" * (shown is not evidence.noise.law),
        )
    axes[3].axline((0, 0), slope=1, color=INK, linewidth=0.6)
    axes[3].set(xlabel="the law's quantile", ylabel="residual")
    _legend(axes[3])
    title(axes[3], f"quantiles; chosen: {law.name}")
    _trace(axes[4], cumulative_fourth_moment(standard), "cumulative fourth moment (normal: 3)")
    axes[4].lines[0].set(color=_BLUE, linewidth=1)
    angles, power = periodogram(standard)
    axes[5].plot(angles, power.cumsum() / power.sum() - angles / np.pi, color=_BLUE, linewidth=1)
    axes[5].axhspan(
        *(1.36 / angles.size**0.5 * np.array([-1, 1])), color=GREY, alpha=0.25, linewidth=0
    )
    axes[5].set_xlabel("frequency")
    title(axes[5], "cumulative periodogram, less white noise's")
    return figure


def _envelope(ax: "Axes", envelope: Envelope, heading: str) -> None:
    ax.fill_between(
        envelope.lags,
        envelope.lower,
        envelope.upper,
        color=_BLUE,
        alpha=0.22,
        linewidth=0,
        label=f"model, {envelope.level:.0%}",
    )
    ax.loglog(envelope.lags, envelope.observed, "o", color=INK, markersize=3, label="data")
    ax.set_xlabel("lag")
    title(ax, heading)
    _legend(ax)


def draw_p_variation(ax: "Axes", test: PVariationTest) -> None:
    for index, curve in zip(test.indices[::2], test.variation[::2], strict=True):
        ax.semilogy(test.lags, curve, marker=".", linewidth=1, label=f"H = {index:g}")
    ax.set_xlabel("lag")
    title(ax, "1/H-variation, relative to lag 1")
    _legend(ax)


def dynamics_figure(evidence: Evidence) -> "Figure":
    figure, axes = panels(2 + bool(evidence.p_variation), 3, _WIDE / 3, 2.8)
    _envelope(axes[0], evidence.envelope, "sample MSD of the partial sums")
    functional = dynamical_functional(evidence.fit.data.values, min(500, evidence.fit.n // 4))
    axes[1].plot(functional.mixing.real, linewidth=0.7, label="mixing")
    axes[1].plot(functional.ergodicity.real, linewidth=1.2, label="ergodicity")
    axes[1].axhline(0, color=INK, linewidth=0.6)
    axes[1].set_xlabel("lag")
    title(axes[1], "dynamical functional, real part")
    _legend(axes[1])
    if evidence.p_variation:
        draw_p_variation(axes[2], evidence.p_variation)
    return figure


def track_figure(positions: np.ndarray, envelope: Envelope) -> "Figure":
    figure, (where, spread) = panels(2, 2, _WIDE / 2, 3.4)
    where.plot(*positions.T[:2], linewidth=0.7)
    where.plot(*positions[0, :2], "o", color=_RED, label="start")
    where.set(xlabel="x", ylabel="y")
    where.set_aspect("equal", "datalim")
    _legend(where)
    _envelope(spread, envelope, f"{positions.shape[1]}-D MSD, less the drift")
    return figure


def backtest_figure(backtests: dict[str, Backtest]) -> "Figure":
    figure, axes = panels(len(backtests), 1, _WIDE, 2.8)
    for ax, (name, test) in zip(axes, backtests.items(), strict=True):
        t, missed = (
            test.start + np.arange(test.actual.size),
            (test.actual < test.lower) | (test.actual > test.upper),
        )
        _band(ax, t, test, "one-step forecast")
        ax.plot(t[~missed], test.actual[~missed], ".", color=INK, markersize=2.5, label="data")
        ax.plot(t[missed], test.actual[missed], ".", color=_RED, markersize=4, label="missed")
        ax.set_xlabel("index")
        title(ax, f"{name}: {test.coverage:.1%} covered")
        ax.margins(x=0.01, y=0.15)
        _legend(ax, 4)
    return figure
