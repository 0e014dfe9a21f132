"""The figures by which a model is identified and its residuals are judged."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.figures import GREY, INK, panels, title
from .._diagnostics.correlation import acf, fracdiff, pacf
from .._diagnostics.normality import cumulative_fourth_moment
from .._diagnostics.portmanteau import ljung_box
from .._diagnostics.units import at_unit_size
from .._modelling.evidence import Evidence
from .._modelling.fit.result import Fit
from .._modelling.memory import interval_as_fitted
from .._modelling.prepare.cycles import periodogram
from .analysis import BLUE, RED, TRACE, WIDE, legend, shown_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LJUNG_BOX_LAGS = range(1, 11)


def _stems(ax: "Axes", correlations: np.ndarray, n: int, heading: str) -> None:
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color=GREY, alpha=0.25, linewidth=0)
    ax.vlines(np.arange(1, correlations.size), 0, correlations[1:], color=BLUE, linewidth=1.5)
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_xlabel("lag")
    ax.locator_params(axis="x", integer=True)
    title(ax, heading)


def _estimates(ax: "Axes", evidence: Evidence) -> None:
    table = evidence.memory
    places = np.arange(len(table))
    interval = interval_as_fitted(evidence._memory, evidence.fit, evidence._is_path)
    ax.axvspan(*interval, color=BLUE, alpha=0.15, linewidth=0)
    ax.errorbar(table["estimate"], places, xerr=1.96 * table["stderr"].fillna(0), fmt="o", ms=4)
    ax.set_yticks(places, table["method"])
    ax.invert_yaxis()
    ax.set_xlabel("d of the prepared series")
    title(ax, "other estimates; shaded: the interval at the top")


def identification_figure(evidence: Evidence) -> "Figure":
    figure, axes = panels(4, 2, WIDE / 2, 2.5)
    series = at_unit_size(evidence.fit._unexplained)
    short_memory = fracdiff(series, evidence.fit.model.d)
    _estimates(axes[0], evidence)
    _stems(axes[1], acf(series), series.size, "ACF")
    _stems(axes[2], acf(short_memory), series.size, "ACF after differencing by the model's d")
    _stems(axes[3], pacf(short_memory), series.size, "PACF after differencing by the model's d")
    return figure


def _quantiles(ax: "Axes", evidence: Evidence) -> None:
    residuals = np.sort(evidence.fit.residuals)
    tried = [test.law for test in evidence.noise.tried]
    if not tried:
        ax.hist(residuals / shown_unit(ax, residuals), 60, color=BLUE)
        title(ax, "the residuals' own law")
        return
    ax.set(xlabel="the law's quantile", ylabel="residual")
    unit = shown_unit(ax, residuals)
    tail = np.unique(np.geomspace(1, residuals.size // 2, 40).astype(int)) - 1
    ranks = np.union1d(tail, residuals.size - 1 - tail)
    for law, marker in zip([tried[0], *tried[1:][-1:]], ".+", strict=False):
        label = law.name if law.name == evidence.noise.law.name else f"{law.name} (rejected)"
        quantiles = law.quantile((ranks + 0.5) / residuals.size)
        ax.plot(quantiles / unit, residuals[ranks] / unit, marker, markersize=4, label=label)
    middle = np.median(residuals) / unit
    ax.axline((middle, middle), slope=1, color=INK, linewidth=0.6)
    legend(ax)
    title(ax, f"quantiles; chosen: {evidence.noise.law.name}")


def _cumulative_periodogram(ax: "Axes", residuals: np.ndarray) -> None:
    angles, power = periodogram(residuals)
    limit = 1.36 / angles.size**0.5
    ax.plot(angles, power.cumsum() / power.sum() - angles / np.pi, color=BLUE, linewidth=1)
    ax.axhspan(-limit, limit, color=GREY, alpha=0.25, linewidth=0)
    ax.set_xlabel("frequency")
    title(ax, "cumulative periodogram, less white noise's")


def _ljung_box(ax: "Axes", residuals: np.ndarray) -> None:
    p_values = [ljung_box(residuals, lag, replicates=0).p_value for lag in _LJUNG_BOX_LAGS]
    ax.plot(_LJUNG_BOX_LAGS, p_values, "o", color=BLUE, markersize=4, clip_on=False)
    ax.axhline(0.05, color=RED, linewidth=0.8)
    ax.set(xlabel="lags summed, K", xticks=_LJUNG_BOX_LAGS, ylim=(0, 1))
    title(ax, "Ljung-Box p-values; the line is 0.05")


def ljung_box_figure(residuals: np.ndarray) -> "Figure":
    """Figure 13 of Burnecki and Sikora (2017), from the chi-squared law with K degrees."""
    figure, (ax,) = panels(1, 1)
    _ljung_box(ax, residuals)
    return figure


def residual_figure(evidence: Evidence) -> "Figure":
    figure, axes = panels(6, 3, WIDE / 3, 2.5)
    standard = at_unit_size(evidence.fit.residuals)
    standard /= standard.std()
    axes[0].plot(standard, color=TRACE, linewidth=0.6)
    title(axes[0], "residuals, standardised")
    _stems(axes[1], acf(standard), standard.size, "their ACF")
    _ljung_box(axes[2], standard)
    _quantiles(axes[3], evidence)
    axes[4].plot(cumulative_fourth_moment(standard), color=BLUE, linewidth=1)
    title(axes[4], "cumulative fourth moment (normal: 3)")
    for ax in axes[::4]:
        ax.set_xlabel("index")
    _cumulative_periodogram(axes[5], standard)
    return figure


def rival_figure(fits: Sequence[Fit]) -> "Figure":
    """Figure 12 of Burnecki and Sikora (2017), with a row for each fit."""
    figure, axes = panels(4 * len(fits), 4, WIDE / 4, 1.9)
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
