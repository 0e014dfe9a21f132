"""Estimators from the best down, with those that cannot be told from the best filled in."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.figures import COLOURS, INK
from ..._store.summary.keys import combinations
from ..._store.summary.source import Source
from .canvas import Canvas
from .curves import errors_of, ideal
from .labels import of_measure
from .plan import Plan
from .series import REFERENCE_LINE, annotate, lines_of, parameters_of, places_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS: dict[str, dict[str, Any]] = {
    "best, or tied with it": {"marker": "D", "color": COLOURS[0], "markersize": 4},
    "worse beyond Monte Carlo error": {"marker": "o", "color": INK, "mfc": "white", "ms": 3.4},
}


def draw_rankings(source: Source, plan: Plan) -> "Figure":
    ranked = source.ranks_of(plan.measure, plan.request, plan.table)
    names = ("tied_with_best", "behind", "marks")
    table = plan.table.assign(**{name: ranked[name].to_numpy() for name in names})
    table = table.dropna(subset="behind")
    # One order for all the panels, which keep theirs: by the mean distance from the best.
    panel_order = combinations(table, [*plan.grid, *plan.panels])[0]
    lag = table.groupby("estimator")["behind"].transform("mean")
    plan.table = table.take(np.lexsort((panel_order, lag)))
    places = places_of(plan, "estimator")
    plan.table = table
    canvas = Canvas(plan, lines_of(places), places.margin())
    canvas.share("x")
    compared = ideal(source, plan)
    entries = {}
    for panel in canvas.panels:
        ax = panel.ax
        rows = panel.rows
        values = rows[plan.measure].to_numpy()
        error = errors_of(rows, plan.measure)
        at = places.of_row[rows.index].to_numpy()
        tied = rows["tied_with_best"].to_numpy(bool)
        ax.hlines(at, values - error, values + error, color=INK, linewidth=0.7)
        for (name, style), chosen in zip(_POINTS.items(), (tied, ~tied), strict=True):
            (entries[name],) = ax.plot(values[chosen], at[chosen], ls="none", mew=0.7, **style)
        annotate(ax, values, at + 0.25, places.further_marks(rows))
        if compared:
            entries[compared[1]] = ax.axvline(compared[0], **REFERENCE_LINE)
        ax.set_yticks(range(len(places.names)), places.marked_names())
        ax.set_ylim(len(places.names) - 0.4, -0.6)
        ax.grid(axis="y", color="#e4e4e4", linewidth=0.5)
        ax.set_axisbelow(True)
        measured = of_measure(plan.measure, parameters_of(rows))
        canvas.name_axes(panel, measured, "", every_x=len(canvas.groups()) > 1)
    for panels in canvas.groups():
        values = np.concatenate([panel.rows[plan.measure] for panel in panels])
        if not compared and values.min() > 0 and values.max() > 30 * values.min():
            panels[0].ax.set_xscale("log")
        elif not compared:
            panels[0].ax.set_xlim(left=0)
    canvas.notes.insert(0, "bars: 95% Monte Carlo intervals; ties are judged by paired differences")
    return canvas.finish(list(entries.items()), source.file.partial)
