"""The figures of an analysis: the series, its dynamics and the model's residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._data.arrays import at_unit_size, unit_of
from ..._diagnostics.dependence import acf, fracdiff, ljung_box, pacf
from ..._diagnostics.dynamics import (
    PROBABILITIES,
    PVariationTest,
    draw_quantile_lines,
    dynamical_functional,
    quantile_lines,
)
from ..._diagnostics.goodness import cumulative_fourth_moment
from ..._diagnostics.noise_choice import NoiseChoice
from ..._estimators.spectral.averaged_whittle import Memory
from ..._processes.base import to_path
from ..._render.figures import COLOURS, GREY, INK, literal, panels, title
from ..._tracks.track import Track
from ..fit.arfima import moderate_unit
from ..fit.result import Fit
from ..forecast import Forecast
from ..prepare.cycles import periodogram
from ..prepare.result import Prepared, name_of_transform
from ..validate.backtesting import Backtest
from ..validate.simulation import Envelope
from .identification import observed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BLUE, _RED = COLOURS[:2]
_TRACE = "#555555"
_WIDE = 10.2
_MARKED = 200  # outliers
_EXTREME = 100  # beyond 10 to this power, Matplotlib's axes overflow or collapse


def _legend(ax: "Axes") -> None:
    ax.legend(frameon=False, fontsize=8)


def _legend_above(ax: "Axes") -> None:
    """Where no data can lie under it."""
    ax.legend(frameon=False, fontsize=8, ncols=4, loc="lower right", bbox_to_anchor=(1, 1))


def _shown_unit(ax: "Axes", values: np.ndarray) -> float:
    """What to divide the values by. The axis says so, unless that is 1."""
    exponent = int(np.log10(np.nanmax(abs(values))))
    if abs(exponent) < _EXTREME:
        return 1.0
    ax.set_ylabel(f"in units of 1e{exponent}")
    return 10.0**exponent


# The series over time: as given, as prepared, and as forecast


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """A series and its forecast, placed by their frames, their times or their indices."""

    data: Prepared
    forecast: Forecast
    track: Track | None

    def label(self, ax: "Axes") -> np.ndarray:
        """Label the axis. Give the places of the series' values and then of the forecast's."""
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        known = self.data.times
        ahead = self.forecast.times
        counted = np.arange(self.data.original.size + self.forecast.mean.size)
        if self.track is not None:
            frames = self.track.frames
            ax.set_xlabel("frame")
            return frames[0] + (frames[1] - frames[0]) * counted
        if known is None or ahead is None:
            ax.set_xlabel("index")
            return counted
        times = known.append(ahead)
        label = "time" if known.name is None else literal(str(known.name))
        if isinstance(times, pd.PeriodIndex):
            times = times.to_timestamp()
        if isinstance(times, pd.DatetimeIndex):
            times = times.tz_localize(None)
            locator = AutoDateLocator()
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
            ax.xaxis.get_offset_text().set_fontsize(8)
        if isinstance(times, pd.TimedeltaIndex):
            times = times.total_seconds()
            label += " (s)"
        ax.set_xlabel(label)
        return times.to_numpy()


def _trace(ax: "Axes", times: np.ndarray, values: np.ndarray, **style: Any) -> None:
    style.setdefault("color", _TRACE)
    style.setdefault("linewidth", 0.6)
    ax.plot(times, values, **style)
    ax.margins(x=0)


def _band(ax: "Axes", times: np.ndarray, forecast: Forecast | Backtest, unit: float) -> None:
    ax.fill_between(
        times,
        forecast.lower / unit,
        forecast.upper / unit,
        color=_BLUE,
        alpha=0.22,
        linewidth=0,
        label=f"{100 * forecast.level:g}% interval",
    )
    marker = "." if times.size < 3 else ""
    ax.plot(
        times, forecast.mean / unit, color=_BLUE, linewidth=1.1, marker=marker, label="forecast"
    )


def series_figure(time_axis: TimeAxis, fit: Fit, memory: Memory, is_path: bool) -> "Figure":
    """The series behind d, with its outliers, and the steps or trend that its mean likely has."""
    figure, (ax,) = panels(1, 1, _WIDE, 2.4)
    data = fit.data
    lost = data.original.size - memory.series.size
    times = time_axis.label(ax)[lost : data.original.size]
    scale = data._unit
    scale /= _shown_unit(ax, scale * memory.series)
    _trace(ax, times, scale * memory.series)
    if memory.shape:
        mean = memory.shape.values + np.nanmedian(memory.series - memory.shape.values)
        _trace(ax, times, scale * mean, color=_RED, linewidth=1.6, label="its mean")
    if marked := list(memory.outliers[:_MARKED]):
        style: dict[str, Any] = {"color": _BLUE, "markersize": 4, "markerfacecolor": "none"}
        ax.plot(times[marked], scale * memory.series[marked], "o", label="outlier", **style)
    if memory.shape or marked:
        _legend_above(ax)
    heading = "the series"
    if data.transform is not None:
        heading = f"the series' {name_of_transform(data.transform)}"
    if lost:
        heading = f"the {'steps' if is_path else 'differences'} of {heading}"
    title(ax, f"{heading}, less the regressors" if fit._regressors.exog_names else heading)
    return figure


def forecast_figure(time_axis: TimeAxis) -> "Figure":
    figure, (ax,) = panels(1, 1, _WIDE, 3.0)
    series = time_axis.data.original
    start = max(0, series.size - max(150, 4 * time_axis.forecast.mean.size))
    times = time_axis.label(ax)
    unit = _shown_unit(ax, series)
    ax.plot(times[start : series.size], series[start:] / unit, color=INK, lw=0.8, label="data")
    _band(ax, times[series.size :], time_axis.forecast, unit)
    ax.margins(x=0.01)
    _legend_above(ax)
    return figure


def _periodogram(ax: "Axes", data: Prepared) -> None:
    steps = np.diff(data._levels, data.differences)
    steps = steps / unit_of(observed(steps))
    angles, power = periodogram(np.nan_to_num(steps - np.nanmean(steps)))
    power /= power.mean()
    ax.loglog(2 * np.pi / angles, power, color=_TRACE, linewidth=0.6)
    for period in data.sines.periods:
        ax.axvline(period, color=_RED, linewidth=0.7, alpha=0.6, zorder=0)
    floor = min(np.quantile(power, 0.02), power.max() / 10)  # a lone spike's spectrum is flat
    ax.set(xlabel="period, in steps", ylim=(floor or None, 2 * power.max()))
    heading = "periodogram of the differences" if data.differences else "periodogram"
    heading += ", over its mean"
    title(ax, f"{heading}; red: the cycles removed" if data.sines.periods else heading)


def preparation_figure(time_axis: TimeAxis) -> "Figure":
    data = time_axis.data
    figure, axes = panels(3 if data.steps else 1, 1, _WIDE, 2.1)
    _periodogram(axes[1 if data.steps else 0], data)
    if not data.steps:
        return figure
    before, _, after = axes
    times = time_axis.label(before)[: data.original.size]
    unit = _shown_unit(before, data.original)
    _trace(before, times, data.original / unit)
    title(before, "the series as given")
    if data.sines.periods and not data.differences:
        cycles = data._untransformed(data._cycles)
        _trace(before, times, cycles / unit, color=_RED, label="sum of sines")
        _legend_above(before)
    time_axis.label(after)
    _trace(after, times[data.differences :], data.values / _shown_unit(after, data.values))
    title(after, "the prepared series")
    return figure


def backtest_figure(time_axis: TimeAxis, backtests: list[Backtest]) -> "Figure":
    figure, axes = panels(len(backtests), 1, _WIDE, 2.8)
    for ax, test in zip(axes, backtests, strict=True):
        times = time_axis.label(ax)[test.start : test.start + test.actual.size]
        unit = _shown_unit(ax, time_axis.data.original)
        actual = test.actual / unit
        missed = (test.actual < test.lower) | (test.actual > test.upper)
        _band(ax, times, test, unit)
        ax.plot(times[~missed], actual[~missed], ".", color=INK, markersize=2.5, label="data")
        ax.plot(times[missed], actual[missed], "x", color=_RED, markersize=4, label="missed")
        ax.set_title(f"{test.fit.name}: {test.coverage:.1%} covered", fontsize=9, loc="left")
        ax.margins(x=0.01)
        _legend_above(ax)
    return figure


# The dynamics: the MSD, the dynamical functional and p-variation


_PATHS = 200
_LONGEST_PATH = 2000


def _plain_lags(ax: "Axes") -> None:
    """On a short log axis, Matplotlib's own labels run together."""
    from matplotlib.ticker import LogLocator, NullFormatter

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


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
    _plain_lags(ax)
    title(ax, heading)
    _legend(ax)


def _departures(ax: "Axes", envelopes: dict[str, Envelope | None]) -> None:
    ax.axhspan(-1.96, 1.96, color=GREY, alpha=0.25, linewidth=0)
    for (name, envelope), marker in zip(envelopes.items(), "os", strict=True):
        if envelope is not None and envelope.departures is not None:
            ax.semilogx(envelope.lags[1:], envelope.departures, marker=marker, ms=3, label=name)
    ax.set(xlabel="lag", ylabel="standard deviations")
    ax.margins(y=0.3)
    _plain_lags(ax)
    title(ax, "the MSD's shape, less the model's")
    if len(ax.lines) > 1:
        ax.legend(frameon=False, fontsize=8, ncols=2, loc="lower center")


def _quantile_lines(ax: "Axes", fit: Fit) -> None:
    """Of the model's partial sums, around the data's."""
    n = min(fit.n, _LONGEST_PATH)
    unit = moderate_unit(fit._unexplained)
    with np.errstate(over="ignore"):
        simulated = fit.model.simulate(n, _PATHS, rng=0, presample=fit.model.is_stationary) / unit
    simulated = simulated[np.isfinite(simulated).all(axis=1)]
    series = fit._unexplained[:n] / unit
    paths = to_path(simulated - simulated.mean(axis=1, keepdims=True))
    lines = quantile_lines(paths)[:, : n // 2]
    draw_quantile_lines(ax, lines, PROBABILITIES)
    ax.plot(to_path(series - series.mean())[: n // 2], color=INK, linewidth=0.8)
    ax.set_xlabel("index")
    title(ax, "partial sums, and the model's quantile lines")


def _functional(ax: "Axes", fit: Fit) -> None:
    functional = dynamical_functional(at_unit_size(fit._unexplained), min(500, fit.n // 4))
    ax.plot(functional.mixing.real, linewidth=0.7, label="mixing")
    ax.plot(functional.ergodicity.real, linewidth=1.2, label="ergodicity")
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_xlabel("lag")
    title(ax, "dynamical functional, real part")
    _legend(ax)


def _p_variation(ax: "Axes", test: PVariationTest) -> None:
    for index, curve in zip(test.indices[::2], test.variation[::2], strict=True):
        ax.semilogy(test.lags, curve, marker=".", linewidth=1, label=f"H = {index:g}")
    ax.set_xlabel("lag")
    title(ax, "1/H-variation, relative to lag 1")
    _legend(ax)


def dynamics_figure(
    fit: Fit,
    envelope: Envelope,
    garch_envelope: Envelope | None,
    p_variation: PVariationTest | None,
) -> "Figure":
    figure, axes = panels(5 if p_variation else 4, 3, _WIDE / 3, 2.7)
    _envelope(axes[0], envelope, "sample MSD of the partial sums")
    _departures(axes[1], {"ARFIMA": envelope, "ARMA-GARCH": garch_envelope})
    _quantile_lines(axes[2], fit)
    _functional(axes[3], fit)
    if p_variation:
        _p_variation(axes[4], p_variation)
    return figure


def track_figure(positions: np.ndarray, envelope: Envelope) -> "Figure":
    figure, (plane, spread) = panels(2, 2, _WIDE / 2, 3.4)
    plane.plot(*positions.T[:2], linewidth=0.7)
    plane.plot(*positions[0, :2], "o", color=_RED, label="start")
    plane.set(xlabel="x", ylabel="y")
    plane.set_aspect("equal", "datalim")
    _legend(plane)
    _envelope(spread, envelope, f"{positions.shape[1]}-D MSD, less the drift")
    return figure


# The model's identification, and its residuals


_LJUNG_BOX_LAGS = range(1, 11)


def _stems(ax: "Axes", correlations: np.ndarray, n: int, heading: str) -> None:
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color=GREY, alpha=0.25, linewidth=0)
    ax.vlines(np.arange(1, correlations.size), 0, correlations[1:], color=_BLUE, linewidth=1.5)
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_xlabel("lag")
    ax.locator_params(axis="x", integer=True)
    title(ax, heading)


def _estimates(ax: "Axes", table: pd.DataFrame, interval: tuple[float, float]) -> None:
    places = np.arange(len(table))
    ax.axvspan(*interval, color=_BLUE, alpha=0.15, linewidth=0)
    ax.errorbar(table["estimate"], places, xerr=1.96 * table["stderr"].fillna(0), fmt="o", ms=4)
    ax.set_yticks(places, table["method"])
    ax.invert_yaxis()
    ax.set_xlabel("d of the prepared series")
    title(ax, "other estimates; shaded: the interval at the top")


def identification_figure(
    fit: Fit, estimates: pd.DataFrame, interval: tuple[float, float]
) -> "Figure":
    figure, axes = panels(4, 2, _WIDE / 2, 2.5)
    series = at_unit_size(observed(fit._unexplained))
    short_memory = fracdiff(series, fit.model.d)
    _estimates(axes[0], estimates, interval)
    _stems(axes[1], acf(series), series.size, "ACF")
    _stems(axes[2], acf(short_memory), series.size, "ACF after differencing by the model's d")
    _stems(axes[3], pacf(short_memory), series.size, "PACF after differencing by the model's d")
    return figure


def _quantiles(ax: "Axes", fit: Fit, noise: NoiseChoice) -> None:
    residuals = np.sort(observed(fit.residuals))
    tried = [test.law for test in noise.tried]
    if not tried:
        ax.hist(residuals / _shown_unit(ax, residuals), 60, color=_BLUE)
        title(ax, "the residuals' own law")
        return
    ax.set(xlabel="the law's quantile", ylabel="residual")
    unit = _shown_unit(ax, residuals)
    tail = np.unique(np.geomspace(1, residuals.size // 2, 40).astype(int)) - 1
    ranks = np.union1d(tail, residuals.size - 1 - tail)
    for law, marker in zip([tried[0], *tried[1:][-1:]], ".+", strict=False):
        label = law.name if law.name == noise.law.name else f"{law.name} (rejected)"
        quantiles = law.quantile((ranks + 0.5) / residuals.size)
        ax.plot(quantiles / unit, residuals[ranks] / unit, marker, markersize=4, label=label)
    middle = np.median(residuals) / unit
    ax.axline((middle, middle), slope=1, color=INK, linewidth=0.6)
    _legend(ax)
    title(ax, f"quantiles; chosen: {noise.law.name}")


def _cumulative_periodogram(ax: "Axes", residuals: np.ndarray) -> None:
    angles, power = periodogram(residuals)
    limit = 1.36 / angles.size**0.5
    ax.plot(angles, power.cumsum() / power.sum() - angles / np.pi, color=_BLUE, linewidth=1)
    ax.axhspan(-limit, limit, color=GREY, alpha=0.25, linewidth=0)
    ax.set_xlabel("frequency")
    title(ax, "cumulative periodogram, less white noise's")


def _ljung_box(ax: "Axes", residuals: np.ndarray) -> None:
    p_values = [ljung_box(residuals, lag, replicates=0).p_value for lag in _LJUNG_BOX_LAGS]
    ax.plot(_LJUNG_BOX_LAGS, p_values, "o", color=_BLUE, markersize=4, clip_on=False)
    ax.axhline(0.05, color=_RED, linewidth=0.8)
    ax.set(xlabel="lags summed, K", xticks=_LJUNG_BOX_LAGS, ylim=(0, 1))
    title(ax, "Ljung-Box p-values; the line is 0.05")


def ljung_box_figure(residuals: np.ndarray) -> "Figure":
    """Figure 13 of Burnecki and Sikora (2017), from the chi-squared law with K degrees."""
    figure, (ax,) = panels(1, 1)
    _ljung_box(ax, residuals)
    return figure


def residual_figure(fit: Fit, noise: NoiseChoice) -> "Figure":
    figure, axes = panels(6, 3, _WIDE / 3, 2.5)
    standard = at_unit_size(observed(fit.residuals))
    standard /= standard.std()
    axes[0].plot(standard, color=_TRACE, linewidth=0.6)
    title(axes[0], "residuals, standardised")
    _stems(axes[1], acf(standard), standard.size, "their ACF")
    _ljung_box(axes[2], standard)
    _quantiles(axes[3], fit, noise)
    axes[4].plot(cumulative_fourth_moment(standard), color=_BLUE, linewidth=1)
    title(axes[4], "cumulative fourth moment (normal: 3)")
    for ax in axes[::4]:
        ax.set_xlabel("index")
    _cumulative_periodogram(axes[5], standard)
    return figure


def rival_figure(fits: Sequence[Fit]) -> "Figure":
    """Figure 12 of Burnecki and Sikora (2017), with a row for each fit."""
    figure, axes = panels(4 * len(fits), 4, _WIDE / 4, 1.9)
    for k, fit in enumerate(fits):
        row = axes[4 * k : 4 * k + 4]
        residuals = at_unit_size(fit.residuals)
        lags = min(20, fit.n // 4)
        _stems(row[0], acf(residuals, lags), fit.n, "ACF of the residuals")
        _stems(row[1], pacf(residuals, lags), fit.n, "their PACF")
        if np.ptp(residuals**2):
            _stems(row[2], acf(residuals**2, lags), fit.n, "ACF of their squares")
            _stems(row[3], pacf(residuals**2, lags), fit.n, "PACF of their squares")
        row[0].set_ylabel(f"(p, q) = {fit.order}")
    for ax in axes[1:]:
        ax.sharey(axes[0])
    axes[0].autoscale(axis="y")
    return figure
