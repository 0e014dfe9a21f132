"""A measure against an axis, with its Monte Carlo error bands."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._store.summary.source import Source
from .canvas import Canvas
from .labels import of_measure, term
from .numbering import NUMBER_HEIGHT, make_room, number_ends, numbered
from .plan import MOST_PLAIN_SERIES, Plan
from .series import (
    REFERENCE_LINE,
    UNORDERED,
    annotate,
    dodged,
    line_style,
    lines_of,
    parameters_of,
    places_of,
    series_of,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Z = 1.96
_AROUND_ZERO = ("bias", "median_error", "relative_bias")
_RATIOS = ("relative_efficiency", "relative_precision", "se_ratio")
_REJECTIONS = ("rejection_rate", "test_size", "size_adjusted_power")
_POSITIVE = ("variance", "mse", "rmse", "sd", "mae", "iqr", "interval_width", "seconds")


def ideal(source: Source, plan: Plan) -> tuple[float, str] | None:
    """The value to compare the measure with, and its name."""
    measure = plan.measure
    if measure == "coverage":
        return plan.request.level, f"nominal {100 * plan.request.level:g}%"
    if measure in _AROUND_ZERO:
        return 0.0, "no bias"
    if measure.startswith("added_"):
        return 0.0, "as without contamination"
    if measure in _RATIOS:
        return 1.0, "equal"
    levels = set(source.axes.test_levels()[source.axes.cells["parameter"] == "p_value"])
    if measure in _REJECTIONS and len(levels) == 1 and "p_value" in parameters_of(plan.table):
        level = levels.pop()
        return level, f"nominal level, {100 * level:g}%"
    return None


def errors_of(rows: "pd.DataFrame", measure: str) -> np.ndarray:
    name = f"{measure}_mcse"
    return (
        Z * np.nan_to_num(rows[name].to_numpy(), posinf=0) if name in rows else np.zeros(len(rows))
    )


def _is_logarithmic(values: np.ndarray, least_ratio: float) -> bool:
    return bool(values.min() > 0 and values.max() >= least_ratio * values.min())


class _Curves:
    def __init__(self, source: Source, plan: Plan) -> None:
        self.plan = plan
        self.series = series_of(plan)
        self.places = places_of(plan, plan.x)
        self.is_joined = plan.x not in UNORDERED
        self.is_numeric = self.is_joined and plan.table[plan.x].dtype.kind in "if"
        self.is_listed = not self.is_joined and self.places.margin() > 0.6
        self.is_crowded = self.is_joined and len(self.series.names) > MOST_PLAIN_SERIES
        self.has_bands = self.is_joined and len(self.places.names) > 1 and not self.is_crowded
        self.ideal = ideal(source, plan)
        if self.is_listed:
            lines = max(lines_of(self.places), len(self.places.names) * len(self.series.names) // 3)
            self.canvas = Canvas(plan, lines, self.places.margin())
        else:
            needed = NUMBER_HEIGHT * len(self.series.names) + 0.4 if self.is_crowded else 0
            self.canvas = Canvas(plan, least_height=needed)
        self.canvas.share("x" if self.is_listed else "y")
        self.handles: dict[int, Any] = {}

    def draw_series(self, ax: "Axes", rows: "pd.DataFrame", index: int) -> Any:
        plan = self.plan
        style = line_style(index)
        x = (rows[plan.x] if self.is_numeric else self.places.of_row[rows.index]).to_numpy(float)
        rows = rows.take(x.argsort())
        x = np.sort(x)
        y = rows[plan.measure].to_numpy(float)
        error = errors_of(rows, plan.measure)
        if self.has_bands and len(rows) > 1:
            band = {"color": style["color"], "alpha": 0.18, "linewidth": 0}
            ax.fill_between(x, y - error, y + error, **band)
        else:
            x += 0 if self.is_joined else dodged(index, len(self.series.names), 0.6)
            bars = ax.hlines if self.is_listed else ax.vlines
            bars(x, y - error, y + error, color=style["color"], linewidth=0.6)
            style["linestyle"] = style["linestyle"] if self.is_joined else "none"
        if self.is_listed:
            x, y = y, x
        style["markevery"] = max(1, len(rows) // 12) if self.is_joined else 1
        (line,) = ax.plot(x, y, label=self.series.names[index], **style)
        self.handles.setdefault(index, line)
        annotate(ax, x, y, self.series.further_marks(rows), style["color"])
        return line

    def scale_places(self, ax: "Axes") -> None:
        names = self.places.names
        if self.is_listed:
            ax.set_yticks(range(len(names)), names)
            ax.set_ylim(len(names) - 0.5, -0.5)
            ax.grid(axis="y", color="#e4e4e4", linewidth=0.5)
            ax.set_axisbelow(True)
        elif not self.is_numeric:
            self.canvas.name_places(ax, range(len(names)), names)
            ax.set_xlim(-0.4, len(names) - 0.6)
        else:
            values = np.unique(self.plan.table[self.plan.x].to_numpy(float))
            is_logarithmic = _is_logarithmic(values, 3 if self.plan.x == "n" else 50)
            if is_logarithmic:
                ax.set_xscale("log")
                ax.set_xticks([], minor=True)
            if len(values) <= (8 if is_logarithmic else 3):
                self.canvas.name_places(ax, values, names)

    def scale_values(self) -> None:
        from matplotlib import ticker

        measure = self.plan.measure
        for panels in self.canvas.groups():
            values = np.concatenate([panel.rows[measure].to_numpy(float) for panel in panels])
            least_ratio = 4 if self.plan.x == "n" or self.is_crowded else 40
            if measure in _POSITIVE and _is_logarithmic(values, least_ratio):
                ax = panels[0].ax
                (ax.set_xscale if self.is_listed else ax.set_yscale)("log")
                axis = ax.xaxis if self.is_listed else ax.yaxis
                axis.set_minor_formatter(ticker.NullFormatter())
                if values.max() < 300 * values.min() and values.min() > 1e-4:
                    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
                    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))

    def draw(self, partial: bool) -> "Figure":
        plan = self.plan
        canvas = self.canvas
        explained = []
        drawn = {}
        for panel in canvas.panels:
            series = panel.rows.groupby(self.series.of_row)
            drawn[panel.ax] = {k: self.draw_series(panel.ax, rows, k) for k, rows in series}
            if self.ideal:
                across = panel.ax.axvline if self.is_listed else panel.ax.axhline
                explained = [(self.ideal[1], across(self.ideal[0], **REFERENCE_LINE))]
            self.scale_places(panel.ax)
            measured = of_measure(plan.measure, parameters_of(panel.rows))
            if self.is_listed:
                canvas.name_axes(panel, measured, "", every_x=len(canvas.groups()) > 1)
            else:
                canvas.name_axes(panel, "" if plan.x in UNORDERED else term(plan.x), measured)
        self.scale_values()
        if f"{plan.measure}_mcse" in plan.table:
            shape = "bands" if self.has_bands else "bars"
            canvas.notes.insert(0, f"{shape}: 95% Monte Carlo intervals")
        if self.is_crowded:
            make_room(canvas.panels[0].ax)
            for ax, lines in drawn.items():
                number_ends(ax, lines, canvas.panel_height - 0.3)
            self.handles = {index: numbered(line, index) for index, line in self.handles.items()}
        names = self.series.marked_names()
        entries = [(names[index], self.handles[index]) for index in sorted(self.handles)]
        return canvas.finish([*(entries if plan.by else []), *explained], partial)


def draw_curves(source: Source, plan: Plan) -> "Figure":
    return _Curves(source, plan).draw(source.file.partial)
