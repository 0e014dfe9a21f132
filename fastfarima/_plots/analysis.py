"""An analysis's figures of the series over time: as given, as prepared, and as forecast."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.figures import COLOURS, INK, literal, panels, title
from .._core.units import unit_of
from .._modelling.evidence import Evidence
from .._modelling.forecast.result import Forecast
from .._modelling.prepare.cycles import periodogram
from .._modelling.validate.backtesting import Backtest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED = COLOURS[:2]
TRACE = "#555555"
WIDE = 10.2
_EXTREME = 100  # beyond 10 to this power, Matplotlib's axes overflow or collapse


def legend(ax: "Axes", columns: int = 1) -> None:
    ax.legend(frameon=False, fontsize=8, ncols=columns)


def _legend_above(ax: "Axes") -> None:
    """Where no data can lie under it."""
    ax.legend(frameon=False, fontsize=8, ncols=4, loc="lower right", bbox_to_anchor=(1, 1))


def shown_unit(ax: "Axes", values: np.ndarray) -> float:
    """What to divide the values by. The axis says so, unless that is 1."""
    exponent = int(np.log10(abs(values).max()))
    if abs(exponent) < _EXTREME:
        return 1.0
    ax.set_ylabel(f"in units of 1e{exponent}")
    return 10.0**exponent


def _time_axis(ax: "Axes", evidence: Evidence) -> np.ndarray:
    """Label the axis, and give the places of the series' values and then of the forecast's."""
    import pandas as pd
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    known = evidence.fit.data.times
    ahead = evidence.forecast.times
    counted = np.arange(evidence.fit.data.original.size + evidence.forecast.mean.size)
    if evidence.track is not None:
        frames = evidence.track.frames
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
    style.setdefault("color", TRACE)
    style.setdefault("linewidth", 0.6)
    ax.plot(times, values, **style)
    ax.margins(x=0)


def _band(ax: "Axes", times: np.ndarray, forecast: Forecast | Backtest, unit: float) -> None:
    ax.fill_between(
        times,
        forecast.lower / unit,
        forecast.upper / unit,
        color=BLUE,
        alpha=0.22,
        linewidth=0,
        label=f"{100 * forecast.level:g}% interval",
    )
    marker = "." if times.size < 3 else ""
    ax.plot(times, forecast.mean / unit, color=BLUE, linewidth=1.1, marker=marker, label="forecast")


def series_figure(evidence: Evidence) -> "Figure":
    """The series behind d, with the step or trend that its mean likely has."""
    figure, (ax,) = panels(1, 1, WIDE, 2.4)
    data = evidence.fit.data
    memory = evidence._memory
    lost = data.original.size - memory.series.size
    times = _time_axis(ax, evidence)[lost : data.original.size]
    scale = unit_of(data._levels)
    scale /= shown_unit(ax, scale * memory.series)
    _trace(ax, times, scale * memory.series)
    if memory.shape:
        shape = memory.shape.values - memory.shape.values.mean()
        mean = memory.series.mean() + np.ptp(memory.series) * shape
        _trace(ax, times, scale * mean, color=RED, linewidth=1.6, label="its mean")
        _legend_above(ax)
    heading = "the series' logarithm" if data.transform else "the series"
    if lost:
        heading = f"the {'steps' if evidence._is_path else 'differences'} of {heading}"
    removed = {
        "its cycles": data.sines.periods,
        "the regressors": evidence.fit._regressors.exog_names,
    }
    less = " and ".join(words for words, present in removed.items() if present)
    title(ax, f"{heading}, less {less}" if less else heading)
    return figure


def forecast_figure(evidence: Evidence) -> "Figure":
    figure, (ax,) = panels(1, 1, WIDE, 3.0)
    series = evidence.fit.data.original
    start = max(0, series.size - max(150, 4 * evidence.forecast.mean.size))
    times = _time_axis(ax, evidence)
    unit = shown_unit(ax, series)
    ax.plot(times[start : series.size], series[start:] / unit, color=INK, lw=0.8, label="data")
    _band(ax, times[series.size :], evidence.forecast, unit)
    ax.margins(x=0.01)
    _legend_above(ax)
    return figure


def _periodogram(ax: "Axes", evidence: Evidence) -> None:
    data = evidence.fit.data
    steps = np.diff(data._levels, data.differences)
    angles, power = periodogram(steps / unit_of(steps))
    power /= power.mean()
    ax.loglog(2 * np.pi / angles, power, color=TRACE, linewidth=0.6)
    for period in data.sines.periods:
        ax.axvline(period, color=RED, linewidth=0.7, alpha=0.6, zorder=0)
    floor = min(np.quantile(power, 0.02), power.max() / 10)  # a lone spike's spectrum is flat
    ax.set(xlabel="period, in steps", ylim=(floor or None, 2 * power.max()))
    heading = "periodogram of the differences" if data.differences else "periodogram"
    heading += ", over its mean"
    title(ax, f"{heading}; red: the cycles removed" if data.sines.periods else heading)


def preparation_figure(evidence: Evidence) -> "Figure":
    data = evidence.fit.data
    figure, axes = panels(3 if data.steps else 1, 1, WIDE, 2.1)
    _periodogram(axes[1 if data.steps else 0], evidence)
    if not data.steps:
        return figure
    before, _, after = axes
    times = _time_axis(before, evidence)[: data.original.size]
    unit = shown_unit(before, data.original)
    _trace(before, times, data.original / unit)
    title(before, "the series as given")
    if data.sines.periods and not data.differences:
        cycles = data._untransformed(data.sines(np.arange(times.size)))
        _trace(before, times, cycles / unit, color=RED, label="sum of sines")
        _legend_above(before)
    _time_axis(after, evidence)
    _trace(after, times[data.differences :], data.values / shown_unit(after, data.values))
    title(after, "the prepared series")
    return figure


def backtest_figure(evidence: Evidence, backtests: list[Backtest]) -> "Figure":
    figure, axes = panels(len(backtests), 1, WIDE, 2.8)
    for ax, test in zip(axes, backtests, strict=True):
        times = _time_axis(ax, evidence)[test.start : test.start + test.actual.size]
        unit = shown_unit(ax, evidence.fit.data.original)
        actual = test.actual / unit
        missed = (test.actual < test.lower) | (test.actual > test.upper)
        _band(ax, times, test, unit)
        ax.plot(times[~missed], actual[~missed], ".", color=INK, markersize=2.5, label="data")
        ax.plot(times[missed], actual[missed], "x", color=RED, markersize=4, label="missed")
        ax.set_title(f"{test.fit.name}: {test.coverage:.1%} covered", fontsize=9, loc="left")
        ax.margins(x=0.01)
        _legend_above(ax)
    return figure
