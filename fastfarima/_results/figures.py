"""A study's figures: which it gets unasked, and how each kind is drawn."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.errors import DataWarning, warn
from .._core.files import output_folder
from .._render.figures import COLOURS, INK, save
from .cells import combinations, split_tests
from .figure_layout import (
    CHARACTER,
    FONT,
    MOST_PANELS,
    MOST_PLAIN_SERIES,
    SMALL,
    UNORDERED,
    Canvas,
    FigurePlan,
    FigureSpec,
    Groups,
    NotDrawable,
    Panel,
    make_plan,
    shows_errors,
    visible_length,
)
from .summaries import Summaries, contested, leading

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D


_PER_PAGE = 12
_MOST_OF_A_SMALL_STUDY = 24  # panels of each kind
_MOST_OF_EVERY_SCENARIO = 120
_MOST_LISTED = 16  # contaminated scenarios
_MOST_GROUPED = 4  # estimators that can share the box plots against n
Pages = dict[str, FigureSpec]


def draw(source: Summaries, spec: FigureSpec) -> "Figure":
    plan = make_plan(source, spec)
    match spec.kind:
        case "box":
            return _Boxes(plan).draw()
        case "density":
            return _draw_densities(plan)
        case "qq":
            return _draw_quantiles(plan)
        case "heatmap":
            return _draw_heatmaps(plan)
        case "ranking":
            return _draw_rankings(plan)
    return _Curves(plan).draw()


def save_default_figures(source: Summaries, folder: Path, every_scenario: bool) -> list[Path]:
    output_folder(folder)
    drawn = default_figures(source, every_scenario)
    return [path for name, figure in drawn for path in save(figure, folder, name)]


def default_figures(
    source: Summaries, every_scenario: bool = False
) -> Iterator[tuple[str, "Figure"]]:
    for name, spec in _default_specs(source, every_scenario).items():
        try:
            figure = draw(source, spec)
        except NotDrawable as error:  # the user did not ask for it, and still gets the others
            warn(f"no {name} plot: {error}", DataWarning)
        else:
            yield name, figure


def _default_specs(source: Summaries, every_scenario: bool = False) -> Pages:
    """Of very many estimators or tests, they show the leading ones."""
    pages: Pages = {}
    for rows in split_tests(source.summary()):
        shown, count = leading(rows), rows["estimator"].nunique()
        for name, spec in _pages(rows[rows["estimator"].isin(shown)], every_scenario).items():
            pages[name] = spec
            if len(shown) < count:
                where = {**(spec.where or {}), "estimator": shown}
                note = f"the leading {len(shown)} of {count:,} estimators"
                pages[name] = dataclasses.replace(spec, where=where, note=note)
    return pages


def _pages(rows: "pd.DataFrame", every_scenario: bool) -> Pages:
    """For the rows of the estimators, or those of the tests."""
    if (rows["parameter"] == "p_value").any():
        has_rates = rows["rejection_rate"].notna().any()
        return {"power": _trend(rows, "rejection_rate")} if has_rates else {}
    rows = rows[rows["median"].notna()]
    if rows.empty:
        return {}
    if "rmse_ratio" in rows and (rows["parameter"] == "forecast").any():
        pages = _forecast_pages(rows)
    else:
        pages = (_scenario_pages if every_scenario or _is_small(rows) else _pooled_pages)(rows)
    if "added_rmse" in rows and rows["added_rmse"].notna().any():
        costs = rows.dropna(subset="added_rmse")
        apart = "add" if costs["add"].nunique() > 1 else None
        x = "scenario" if costs["scenario"].nunique() <= _MOST_LISTED else apart
        pages["contamination"] = dataclasses.replace(_trend(rows, "added_rmse"), x=x)
    return pages


def _scenario_kinds(rows: "pd.DataFrame") -> dict[str, tuple[FigureSpec, int]]:
    """Each kind of figure that shows single scenarios, and its panels for one of them."""
    lengths = rows["n"].nunique()
    parameters = rows["parameter"].nunique()
    widest = rows.groupby("parameter")["estimator"].nunique().max()
    several = rows["estimator"].nunique() > 1
    by = "estimator" if several else None
    kinds = {}
    if parameters > 1 and not several:
        kinds["consistency"] = FigureSpec("box", x="parameter", row="n", col="scenario"), 4
    elif widest == 1 or (lengths > 1 and widest <= _MOST_GROUPED):
        kinds["consistency"] = FigureSpec("box", x="n", by=by, each=("scenario",)), parameters
    if widest > 1:
        spec = FigureSpec("box", x="estimator", each=("scenario", "n"))
        kinds["comparison"] = spec, parameters * lengths
    for measure in ("bias", "variance") if lengths > 1 else ():
        if rows[measure].notna().any():
            spec = FigureSpec("curve", x="n", by=by, measure=measure, each=("scenario",))
            kinds[measure] = spec, parameters
    return kinds


def _scenario_pages(rows: "pd.DataFrame") -> Pages:
    scenarios = rows["scenario"].unique().tolist()
    where = {name: list(rows[name].unique()) for name in ("estimator", "parameter")}
    pages = {}
    for name, (spec, panels) in _scenario_kinds(rows).items():
        having = rows["scenario"][rows[spec.measure or "median"].notna()].unique().tolist()
        shown = having[: max(1, _MOST_OF_EVERY_SCENARIO // panels)]
        if len(shown) < len(having):
            count = f"{len(shown)} of {len(scenarios)}"
            warn(f"the {name} plots show the first {count} scenarios", DataWarning)
        step = max(1, _PER_PAGE // panels)
        for page, start in enumerate(range(0, len(shown), step), 1):
            chosen = where | {"scenario": shown[start : start + step]}
            alone = len(shown) == 1 and panels == 1
            paged = dataclasses.replace(spec, where=chosen, width=3.4 if alone else 7.0)
            pages[f"{name}-{page:02}" if len(shown) > step else name] = paged
    return pages


def _is_small(rows: "pd.DataFrame") -> bool:
    panels = max(count for _, count in _scenario_kinds(rows).values())
    fits = panels * rows["scenario"].nunique() <= _MOST_OF_A_SMALL_STUDY
    return fits and panels <= MOST_PANELS


def _trend(rows: "pd.DataFrame", measure: str) -> FigureSpec:
    """Curves, unless there would be too many to follow."""
    estimators = rows["estimator"][rows[measure].notna()].nunique()
    kind = "curve" if estimators <= MOST_PLAIN_SERIES else "heatmap"
    return FigureSpec(kind, measure=measure, most_panels=3 if kind == "heatmap" else 4)


def _pooled_pages(rows: "pd.DataFrame") -> Pages:
    pages = {}
    if contested(rows) and rows["estimator"].nunique() > _MOST_GROUPED:  # curves rank a few
        pages["ranking"] = FigureSpec("ranking", most_panels=3)
    pages["comparison"] = FigureSpec("box", x="estimator", most_panels=3)
    for measure in ("rmse", "bias") if rows["rmse"].notna().any() else ("sd",):
        if rows[measure].notna().any():
            pages[measure] = _trend(rows, measure)
    return pages


def _forecast_pages(rows: "pd.DataFrame") -> Pages:
    measures = ["rmse", "rmse_ratio"] if rows["estimator"].nunique() > 1 else ["rmse"]
    return {
        measure: dataclasses.replace(_trend(rows, measure), most_panels=None)
        for measure in (*measures, "coverage")
        if rows[measure].notna().any()
    }


# What all kinds share.

# Their numbers share no factor, so no two of 40 series have both the same marker and dashes.
_MARKERS = "os^DvP<X>*h"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 2.5))
_HATCHES = ("", "//////", "......", "xxxxxx", "\\\\\\\\\\\\", "------", "||||||")
_REFERENCE_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "zorder": 1}


def _line_style(index: int) -> dict[str, Any]:
    colour = COLOURS[index % len(COLOURS)]
    dashes = _DASHES[index % len(_DASHES)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if index % 2 else colour,
        "markersize": 3.4,
        "markeredgewidth": 0.7,
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 0.9,
    }


def _fill_style(index: int) -> dict[str, Any]:
    colour = COLOURS[index % len(COLOURS)]
    shade = ("30", "ff", "90")[index // len(_HATCHES) % 3]
    return {
        "facecolor": colour + shade,
        "edgecolor": colour if shade == "30" else INK,
        "hatch": _HATCHES[index % len(_HATCHES)],
        "hatch_linewidth": 0.4,
        "linewidth": 0.7,
    }


def _dodged(index: Any, count: int, room: float = 0.8) -> Any:
    return room * (index - (count - 1) / 2) / count


def _annotate(ax: Any, x: np.ndarray, y: np.ndarray, signs: list[str], colour: str = INK) -> None:
    for place_x, place_y, text in zip(x, y, signs, strict=True):
        if text:
            shift = {"xytext": (2, 2), "textcoords": "offset points"}
            mark = ax.annotate(text, (place_x, place_y), fontsize=6.5, color=colour, **shift)
            mark.set_in_layout(False)


def _list_down_the_side(ax: "Axes", names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="y", color="#e4e4e4", linewidth=0.5)
    ax.set_axisbelow(True)


# Figures of the estimates: box plots as in Burnecki (2012), densities and Q-Q plots.


_BLUE = "#0033cc"
_RED = "#d40000"
_OUTLIER_ROOM = 0.2  # beyond the whiskers, as a share of their whole reach
_THIN = 0.6
_OUTLIER_POINTS = {"linestyle": "none", "markersize": 2.4, "markeredgewidth": 0.5}
_EVEN_LEVELS = (np.arange(2000) + 0.5) / 2000  # the quantiles that stand for a larger sample
_MOST_SMOOTHED = 10**6  # a larger sample would ask for a kernel narrower than those can fill
_SHOWN_SHARE = 0.99  # of each density's estimates, within the scale


class _Boxes:
    """All of a panel's whiskers, medians and outliers are one artist each, which is quick."""

    def __init__(self, plan: FigurePlan) -> None:
        self.plan = plan
        table = plan.table
        self.of_errors = shows_errors(table)
        found = plan.source.boxes(plan.options, table.index.to_numpy(), self.of_errors)
        self.boxes = dict(zip(table.index, found, strict=True))
        self.series = plan.series()
        self.places = plan.places(plan.x)
        self.canvas = Canvas(plan)
        names = self.places.names
        crowded = sum(visible_length(name) + 2 for name in names) * CHARACTER
        self.is_listed = plan.x in UNORDERED and crowded > 1.6 * self.canvas.panel_width
        if self.is_listed:
            lines = max(self.places.lines(), len(names) * len(self.series.names) * 2 // 3)
            self.canvas = Canvas(plan, lines, self.places.margin())
        self.has_own_places = plan.has_own_places
        self.canvas.share("x" if self.is_listed else "y", places=not self.has_own_places)
        self.handles: dict[Any, Any] = {}

    def turned(self, along: Any, values: Any) -> tuple[Any, Any]:
        return (values, along) if self.is_listed else (along, values)

    def strokes(self, panel: Panel, along: list[Any], values: list[Any], **style: Any) -> Any:
        """A stroke for each box, from its first place and value to its second."""
        gap = np.full(len(along[0]), np.nan)
        ends = [np.column_stack([*pair, gap]).ravel() for pair in (along, values)]
        return panel.ax.plot(*self.turned(*ends), solid_capstyle="butt", **style)[0]

    def draw_boxes(self, panel: Panel, at: np.ndarray, half: float) -> None:
        from matplotlib.patches import Rectangle

        boxes = [self.boxes[index] for index in panel.rows.index]
        names = ("whislo", "q1", "med", "q3", "whishi")
        low, first, median, third, high = ([box[name] for box in boxes] for name in names)
        plain = not self.plan.by
        for k, series in enumerate(self.series.of_row[panel.rows.index]):
            style = {"facecolor": "none", "edgecolor": _BLUE} if plain else _fill_style(series)
            corner = self.turned(at[k] - half, first[k])
            size = self.turned(2 * half, third[k] - first[k])
            patch = panel.ax.add_artist(Rectangle(corner, *size, **style | {"linewidth": 0.7}))
            patch.set_in_layout(False)
            self.handles.setdefault(series, patch)
        thin = {"color": INK, "linewidth": _THIN}
        for inner, outer in ((first, low), (third, high)):
            dashes = (0, (4, 2)) if plain else "-"
            self.strokes(panel, [at, at], [inner, outer], linestyle=dashes, **thin)
            self.strokes(panel, [at - half / 2, at + half / 2], [outer, outer], **thin)
        colour = _RED if plain else INK
        self.strokes(panel, [at - half, at + half], [median, median], color=colour, linewidth=1.2)

    def draw_outliers(self, panel: Panel, at: np.ndarray, low: float, high: float) -> None:
        outliers = [self.boxes[index]["fliers"] for index in panel.rows.index]
        along = np.repeat(at, [len(own) for own in outliers])
        values = np.concatenate(outliers)
        style: Any = {"linestyle": "none", "markersize": 2.5, "markeredgewidth": 0.4}
        style["color"] = "#666666" if self.plan.by else _RED
        inside = (low <= values) & (values <= high)
        panel.ax.plot(*self.turned(along[inside], values[inside]), marker="+", **style)
        arrows = "<>" if self.is_listed else "v^"
        for beyond, edge, arrow in zip(
            (values < low, values > high), (low, high), arrows, strict=True
        ):
            places = np.unique(along[beyond])
            if places.size:
                points = self.turned(places, np.full(places.size, edge))
                panel.ax.plot(*points, marker=arrow, **style)
                self.canvas.notes.append("triangles: outliers beyond the scale")

    def truths(self, panel: Panel) -> np.ndarray:
        return np.zeros(len(panel.rows)) if self.of_errors else panel.rows["truth"].to_numpy()

    def draw_truth(self, panel: Panel, at: np.ndarray, reach: float) -> None:
        truth = self.truths(panel)
        if np.isnan(truth).all():
            return
        if (truth == truth[0]).all():
            across = panel.ax.axvline if self.is_listed else panel.ax.axhline
            line = across(truth[0], **_REFERENCE_LINE)
        else:
            line = self.strokes(panel, [at - reach, at + reach], [truth, truth], **_REFERENCE_LINE)
        self.handles.setdefault("truth", line)

    def limits(self, panels: list[Panel]) -> tuple[float, float]:
        """The whiskers and the truth, and as many outliers as do not flatten the boxes."""
        boxes = [self.boxes[index] for panel in panels for index in panel.rows.index]
        ends = [box[name] for box in boxes for name in ("whislo", "whishi")]
        needed = np.concatenate([ends, *map(self.truths, panels)])
        low, high = np.nanmin(needed), np.nanmax(needed)
        room = _OUTLIER_ROOM * (high - low)
        everything = np.concatenate([[low, high], *(box["fliers"] for box in boxes)])
        return max(everything.min(), low - room), min(everything.max(), high + room)

    def draw_panel(self, panel: Panel, low: float, high: float) -> None:
        plan = self.plan
        ax = panel.ax
        count = len(self.series.names)
        place = self.places.of_row[panel.rows.index].to_numpy()
        shown = np.unique(place) if self.has_own_places else np.arange(len(self.places.names))
        series = self.series.of_row[panel.rows.index]
        crowding = self.canvas.crowding(len(shown))
        at = shown.searchsorted(place) + crowding * _dodged(series.to_numpy(), count)
        half = min(0.32 if self.is_listed else 0.25, 0.34 / count)
        self.draw_boxes(panel, at, half * crowding)
        self.draw_outliers(panel, at, low, high)
        self.draw_truth(panel, at, 0.4 / count if count > 1 else 0.45)
        named = self.series if plan.by else self.places
        tops = [self.boxes[index]["q3"] for index in panel.rows.index]
        _annotate(ax, *self.turned(at + 0.1 / count, tops), named.further_marks(panel.rows))

        names = self.places.names if plan.by else self.places.marked_names()
        names = [names[index] for index in shown]
        measured = plan.value_label(panel.rows)
        margin = 0.04 * (high - low) or 0.5
        every_x = len(self.canvas.groups()) > 1
        if self.is_listed:
            ax.set_yticks(range(len(names)), names)
            ax.set(ylim=(len(names) - 0.4, -0.6), xlim=(low - margin, high + margin))
            self.canvas.name_axes(panel, measured, "", every_x)
        else:
            self.canvas.name_places(ax, range(len(names)), names)
            ax.set(xlim=(-0.6, len(names) - 0.4), ylim=(low - margin, high + margin))
            self.canvas.name_axes(panel, plan.axis_label(plan.x), measured, self.has_own_places)

    def draw(self) -> "Figure":
        for panels in self.canvas.groups():
            low, high = self.limits(panels)
            for panel in panels:
                self.draw_panel(panel, low, high)
        names = self.series.marked_names() if self.plan.by else []
        entries = [(name, self.handles[index]) for index, name in enumerate(names)]
        if "truth" in self.handles:
            entries.append(("no error" if self.of_errors else "true value", self.handles["truth"]))
        return self.canvas.finish(entries)


class _Ordered(NamedTuple):
    """Some order statistics of a row's estimates, or of their errors."""

    size: int  # of the whole sample
    ranks: np.ndarray
    values: np.ndarray


def _order_statistics(plan: FigurePlan, levels: np.ndarray) -> dict[int, _Ordered]:
    rows = plan.table.index.to_numpy()
    found = plan.source.ordered(plan.options, rows, shows_errors(plan.table), levels)
    ordered = {}
    for row, size, ranks, values in zip(rows, *found, strict=True):
        distinct, first = np.unique(ranks, return_index=True)
        ordered[row] = _Ordered(size, distinct, values[first])
    return ordered


def _draw_densities(plan: FigurePlan) -> "Figure":
    ordered = _order_statistics(plan, _EVEN_LEVELS)
    of_errors = shows_errors(plan.table)
    truths = (plan.table["median_error"] * 0 if of_errors else plan.table["truth"]).dropna()
    series = plan.series()
    canvas = Canvas(plan)
    canvas.share("x", places=False)
    lines: dict[int, Any] = {}
    truth_entry = []
    for panels in canvas.groups():
        rows = [row for panel in panels for row in panel.rows.index]
        low, high = _density_limits([ordered[row].values for row in rows], truths.filter(rows))
        for panel in panels:
            ax = panel.ax
            for row, k in series.of_row[panel.rows.index].items():
                style: Any = _line_style(k) | {"marker": "none", "label": series.names[k]}
                lines.setdefault(k, _draw_density(ax, ordered[row], low, high, style))
            for truth in truths.filter(panel.rows.index).unique():
                line = ax.axvline(truth, **_REFERENCE_LINE)
                truth_entry = [("no error" if of_errors else "true value", line)]
            ax.set(xlim=(low, high), ylim=(0, None))
            _mark_panel(panel, series)
            canvas.name_axes(
                panel, plan.value_label(panel.rows), "density", len(canvas.groups()) > 1
            )
            ax.tick_params(labelleft=True)  # heights differ too much between lengths to share
    return canvas.finish([*_entries(plan, series, lines), *truth_entry])


def _draw_density(ax: Any, ordered: _Ordered, low: float, high: float, style: Any) -> Any:
    """With a normal kernel, and the bandwidth of R's `bw.nrd0` (Silverman's rule of thumb)."""
    sample = ordered.values
    first, third = np.quantile(sample, [0.25, 0.75])
    if sample[0] == sample[-1]:
        return ax.axvline(sample[0], **style)
    spread = min(sample.std(ddof=1), (third - first) / 1.34 or np.inf)
    width = 0.9 * spread * min(ordered.size, _MOST_SMOOTHED) ** -0.2
    # The sample's own quantiles resolve a peak that is narrow beside the others.
    at = np.union1d(np.linspace(low, high, 200), sample[:: -(-sample.size // 100)].clip(low, high))
    with np.errstate(over="ignore"):
        kernels = np.exp(-0.5 * ((at[:, None] - sample) / width) ** 2)
    return ax.plot(at, kernels.mean(axis=1) / (width * np.sqrt(2 * np.pi)), **style)[0]


def _density_limits(samples: list[np.ndarray], truth: Any) -> tuple[float, float]:
    """The truth and nearly all of each sample, but no tail so long that it hides the body."""
    tail = (1 - _SHOWN_SHARE) / 2
    levels = [tail, 0.25, 0.75, 1 - tail]
    low, first, third, high = np.transpose([np.quantile(sample, levels) for sample in samples])
    reach = np.where(third > first, 4 * (third - first), np.inf)
    ends = np.concatenate([np.maximum(low, first - reach), np.minimum(high, third + reach), truth])
    margin = 0.1 * np.ptp(ends) or 0.5
    return ends.min() - margin, ends.max() + margin


def _draw_quantiles(plan: FigurePlan) -> "Figure":
    """The estimates, less their mean and over their standard deviation, against normal scores."""
    from scipy.special import ndtr, ndtri

    ordered = _order_statistics(plan, ndtr(np.linspace(-5.5, 5.5, 111)))
    means = plan.table["bias" if shows_errors(plan.table) else "mean"]
    series = plan.series()
    canvas = Canvas(plan)
    canvas.share("y")
    lines: dict[int, Any] = {}
    for panel in canvas.panels:
        for row, k in series.of_row[panel.rows.index].items():
            size, ranks, values = ordered[row]
            scores = (values - means[row]) / (plan.table["sd"][row] or np.inf)
            style: Any = _line_style(k) | _OUTLIER_POINTS | {"label": series.names[k]}
            lines.setdefault(k, panel.ax.plot(ndtri((ranks + 0.5) / size), scores, **style)[0])
        normal = panel.ax.axline((0, 0), slope=1, **_REFERENCE_LINE)
        _mark_panel(panel, series)
        canvas.name_axes(panel, "normal quantile", f"standardised {plan.value_label(panel.rows)}")
    return canvas.finish([*_entries(plan, series, lines), ("normal", normal)])


def _entries(plan: FigurePlan, series: Groups, lines: dict[int, Any]) -> list[tuple[str, Any]]:
    names = series.marked_names()
    return [(names[k], lines[k]) for k in sorted(lines) if plan.by]


def _mark_panel(panel: Panel, series: Groups) -> None:
    """In its corner, the series that have signs here which they do not have everywhere."""
    own = zip(series.of_row[panel.rows.index], series.further_marks(panel.rows), strict=True)
    text = "\n".join(series.names[k] + signs for k, signs in own if signs)
    if text:
        placed: Any = {"transform": panel.ax.transAxes, "va": "top", "in_layout": False}
        panel.ax.text(0.03, 0.97, text, fontsize=6, **placed)


# Figures of a measure: curves with their error bands, heat maps and rankings.


_Z_95 = 1.96
_AROUND_ZERO = ("bias", "median_error", "relative_bias")
_RATIOS = ("relative_efficiency", "relative_precision", "se_ratio", "rmse_ratio", "mae_ratio")
_REJECTIONS = ("rejection_rate", "test_size", "size_adjusted_power")
_POSITIVE = ("variance", "mse", "rmse", "sd", "mae", "iqr", "interval_width", "seconds")
_NUMBER_HEIGHT = 0.095  # inches
_MARGIN = 0.16  # of a panel's width, for the numbers
_LEADER = {"arrowstyle": "-", "color": "#888888", "linewidth": 0.4, "shrinkA": 1, "shrinkB": 2}


def _ideal(plan: FigurePlan) -> tuple[float, str] | None:
    """The value to compare the measure with, and its name."""
    measure = plan.measure
    if measure == "coverage":
        nominal = set(plan.table.get("interval_level", [plan.options.level]))
        level = nominal.pop()
        return None if nominal else (level, f"nominal {100 * level:g}%")
    if measure in _AROUND_ZERO:
        return 0.0, "no bias"
    if measure.startswith("added_"):
        return 0.0, "as without contamination"
    if measure in _RATIOS:
        return 1.0, "equal"
    by_cell = plan.source.axes.test_levels(plan.options.test_level)
    levels = set(by_cell[~np.isnan(by_cell)])
    has_tests = (plan.table["parameter"] == "p_value").any()
    if measure in _REJECTIONS and len(levels) == 1 and has_tests:
        level = levels.pop()
        return level, f"nominal level, {100 * level:g}%"
    return None


def _errors_of(rows: "pd.DataFrame", measure: str) -> np.ndarray:
    name = f"{measure}_mcse"
    return (
        _Z_95 * np.nan_to_num(rows[name].to_numpy(), posinf=0)
        if name in rows
        else np.zeros(len(rows))
    )


def _is_logarithmic(values: np.ndarray, least_ratio: float) -> bool:
    return bool(values.min() > 0 and values.max() >= least_ratio * values.min())


class _Curves:
    def __init__(self, plan: FigurePlan) -> None:
        self.plan = plan
        self.series = plan.series()
        self.places = plan.places(plan.x)
        self.is_joined = plan.x not in UNORDERED
        self.is_numeric = self.is_joined and plan.table[plan.x].dtype.kind in "if"
        self.is_listed = not self.is_joined and self.places.margin() > 0.6
        self.is_crowded = self.is_joined and len(self.series.names) > MOST_PLAIN_SERIES
        self.has_bands = self.is_joined and len(self.places.names) > 1 and not self.is_crowded
        self.ideal = _ideal(plan)
        if self.is_listed:
            lines = max(self.places.lines(), len(self.places.names) * len(self.series.names) // 3)
            self.canvas = Canvas(plan, lines, self.places.margin())
        else:
            needed = _NUMBER_HEIGHT * len(self.series.names) + 0.4 if self.is_crowded else 0
            self.canvas = Canvas(plan, least_height=needed)
        self.canvas.share("x" if self.is_listed else "y")
        self.handles: dict[int, Any] = {}

    def draw_series(self, ax: "Axes", rows: "pd.DataFrame", index: int) -> Any:
        plan = self.plan
        style = _line_style(index)
        x = (rows[plan.x] if self.is_numeric else self.places.of_row[rows.index]).to_numpy(float)
        rows = rows.take(x.argsort())
        x = np.sort(x)
        y = rows[plan.measure].to_numpy(float)
        error = _errors_of(rows, plan.measure)
        if self.has_bands and len(rows) > 1:
            band = {"color": style["color"], "alpha": 0.18, "linewidth": 0}
            ax.fill_between(x, y - error, y + error, **band)
        else:
            x += 0 if self.is_joined else _dodged(index, len(self.series.names), 0.6)
            bars = ax.hlines if self.is_listed else ax.vlines
            bars(x, y - error, y + error, color=style["color"], linewidth=0.6)
            style["linestyle"] = style["linestyle"] if self.is_joined else "none"
        if self.is_listed:
            x, y = y, x
        style["markevery"] = max(1, len(rows) // 12) if self.is_joined else 1
        (line,) = ax.plot(x, y, label=self.series.names[index], **style)
        self.handles.setdefault(index, line)
        _annotate(ax, x, y, self.series.further_marks(rows), style["color"])
        return line

    def scale_places(self, ax: "Axes") -> None:
        names = self.places.names
        if self.is_listed:
            _list_down_the_side(ax, names)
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
            elif self.plan.table[self.plan.x].dtype.kind == "i" and not is_logarithmic:
                ax.locator_params(axis="x", integer=True)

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

    def draw(self) -> "Figure":
        plan = self.plan
        canvas = self.canvas
        explained = []
        drawn = {}
        for panel in canvas.panels:
            series = panel.rows.groupby(self.series.of_row)
            drawn[panel.ax] = {k: self.draw_series(panel.ax, rows, k) for k, rows in series}
            if self.ideal:
                across = panel.ax.axvline if self.is_listed else panel.ax.axhline
                explained = [(self.ideal[1], across(self.ideal[0], **_REFERENCE_LINE))]
            self.scale_places(panel.ax)
            measured = plan.value_label(panel.rows)
            if self.is_listed:
                canvas.name_axes(panel, measured, "", every_x=len(canvas.groups()) > 1)
            else:
                canvas.name_axes(panel, plan.axis_label(plan.x), measured)
        self.scale_values()
        if f"{plan.measure}_mcse" in plan.table:
            shape = "bands" if self.has_bands else "bars"
            canvas.notes.insert(0, f"{shape}: 95% Monte Carlo intervals")
        if self.is_crowded:
            _make_room(canvas.panels[0].ax)
            for ax, lines in drawn.items():
                _number_ends(ax, lines, canvas.panel_height - 0.3)
            self.handles = {index: _numbered(line, index) for index, line in self.handles.items()}
        names = self.series.marked_names()
        entries = [(names[index], self.handles[index]) for index in sorted(self.handles)]
        return canvas.finish([*(entries if plan.by else []), *explained])


def _spaced_out(heights: np.ndarray, gap: float) -> np.ndarray:
    """The nearest rising heights in [0, 1] that are `gap` apart."""
    from scipy.optimize import isotonic_regression

    steps = min(gap, 1 / heights.size) * (np.arange(heights.size) + 0.5)
    room = 1 - steps[-1] - steps[0]
    return isotonic_regression(heights - steps).x.clip(0, max(0, room)) + steps


def _make_room(ax: "Axes") -> None:
    left = ax.get_xlim()[0]
    to_fraction = ax.transScale + ax.transLimits
    ax.set_xlim(left, to_fraction.inverted().transform((1 + _MARGIN, 0.5))[0])


def _number_ends(ax: "Axes", lines: dict[int, "Line2D"], inches: float) -> None:
    """`inches` is the panel's height. A thin line leads from each curve to its number."""
    ax.get_ylim()  # settles the scale
    ends = np.array([np.asarray(line.get_xydata())[-1] for line in lines.values()])
    fractions = (ax.transScale + ax.transLimits).transform(ends)
    order = fractions[:, 1].argsort()
    heights = _spaced_out(fractions[order, 1], _NUMBER_HEIGHT / inches)
    placed: Any = {"transform": ax.transAxes, "in_layout": False}
    start = 1 - _MARGIN / 2
    for k, height in zip(order, heights, strict=True):
        x, y = fractions[k]
        ax.text(start, height, str(list(lines)[k] + 1), fontsize=6, va="center_baseline", **placed)
        leader = ax.annotate("", (x, y), (start, height), "axes fraction", arrowprops=_LEADER)
        leader.set_in_layout(False)


def _numbered(line: "Line2D", index: int) -> tuple["Line2D", "Line2D"]:
    """A legend's sample of a curve, followed by its number."""
    from matplotlib.lines import Line2D

    size = 4.2 if index < 9 else 6.5  # a marker is scaled by its longer side
    look: Any = {"linestyle": "none", "color": "black", "markeredgewidth": 0, "markersize": size}
    return line, Line2D([], [], marker=f"${index + 1}$", **look)


_MOST_WRITTEN = 500  # numbers in a figure
_COLOUR_BAR = 0.7  # inches


def _colouring(values: np.ndarray, centre: float | None) -> tuple[Any, Any]:
    """Darker is further from the ideal. Values on both sides of it get a hue for each."""
    from matplotlib import colormaps, colors

    low, high = values.min(), values.max()
    if centre is not None and low < centre < high:
        reach = max(centre - low, high - centre)
        return colormaps["RdBu_r"], colors.Normalize(centre - reach, centre + reach)
    rising = centre is None or high > centre
    is_logarithmic = centre is None and low > 0 and high > 30 * low
    norm = (colors.LogNorm if is_logarithmic else colors.Normalize)(low, high)
    return colormaps["viridis_r" if rising else "viridis"], norm


def _decimals(values: np.ndarray) -> int:
    typical = np.quantile(np.abs(values), 0.8)
    return int(np.clip(1 - np.floor(np.log10(typical)), 0, 4)) if typical > 0 else 2


def _write(panel: Panel, x: Any, y: Any, texts: list[str], colours: np.ndarray) -> None:
    lightness = colours[:, :3] @ [0.3, 0.59, 0.11]
    for column, row, text, light in zip(x, y, texts, lightness, strict=True):
        if text:
            colour = "black" if light > 0.5 else "white"
            centred: Any = {"ha": "center", "va": "center_baseline", "in_layout": False}
            panel.ax.text(column, row, text, fontsize=6, color=colour, **centred)


def _draw_heatmaps(plan: FigurePlan) -> "Figure":
    across, down = plan.places(plan.x), plan.places(plan.y)
    is_listed = plan.y in UNORDERED
    lines = down.lines() if is_listed else min(max(2 * len(down.names), 7), 18)
    canvas = Canvas(plan, lines, down.margin() + _COLOUR_BAR)
    canvas.share("x")
    compared = _ideal(plan)
    is_signed = False
    for panels in canvas.groups():
        values = np.concatenate([panel.rows[plan.measure].to_numpy(float) for panel in panels])
        palette, norm = _colouring(values, compared[0] if compared else None)
        decimals = _decimals(values)
        needed = CHARACTER * (0.9 * len(f"{values.min():.{decimals}f}") + 0.5) * len(across.names)
        fits = needed < canvas.panel_width and len(down.names) <= lines
        is_written = fits and len(plan.table) <= _MOST_WRITTEN
        for panel in panels:
            x, y = across.of_row[panel.rows.index], down.of_row[panel.rows.index]
            own = panel.rows[plan.measure].to_numpy(float)
            grid = np.full((len(down.names), len(across.names)), np.nan)
            grid[y, x] = own
            edges = [np.arange(count + 1) - 0.5 for count in grid.shape[::-1]]
            mesh = panel.ax.pcolormesh(*edges, grid, cmap=palette, norm=norm)
            texts = down.further_marks(panel.rows)
            if is_written:
                numbers = [f"{round(v, decimals) + 0:.{decimals}f}".replace("-", "−") for v in own]
                texts = [number + signs for number, signs in zip(numbers, texts, strict=True)]
            elif palette.name == "RdBu_r":  # the two hues are one grey
                is_low = own < (norm.vmin + norm.vmax) / 2
                panel.ax.plot(x[is_low], y[is_low], "_", color="black", markersize=2.5, mew=0.6)
                is_signed = True
            _write(panel, x, y, texts, palette(norm(own)))
            canvas.name_places(panel.ax, range(len(across.names)), across.names)
            step = -(-len(down.names) // lines)
            panel.ax.set_yticks(range(0, len(down.names), step), down.marked_names()[::step])
            panel.ax.set_ylim(*edges[1][[-1, 0] if is_listed else [0, -1]])
            canvas.name_axes(panel, plan.axis_label(plan.x), plan.axis_label(plan.y))
        aspect = min(40, 8 * canvas.figure.get_figheight() / len(canvas.groups()))
        bar = canvas.figure.colorbar(
            mesh, ax=[panel.ax for panel in panels], aspect=aspect, pad=0.02
        )
        bar.set_label(plan.value_label(panels[0].rows), fontsize=FONT)
        bar.ax.tick_params(which="both", labelsize=SMALL, width=0.6)
    if is_signed and compared:
        canvas.notes.append(f"a dash: below {compared[0]:g}")
    return canvas.finish([])


_POINTS: dict[str, dict[str, Any]] = {
    "best, or tied with it": {"marker": "D", "color": COLOURS[0], "markersize": 4},
    "worse beyond Monte Carlo error": {"marker": "o", "color": INK, "mfc": "white", "ms": 3.4},
}


def _draw_rankings(plan: FigurePlan) -> "Figure":
    ranked = plan.source.ranks_of(plan.measure, plan.options, plan.table)
    names = ("tied_with_best", "behind", "marks")
    table = plan.table.assign(**{name: ranked[name].to_numpy() for name in names})
    table = table.dropna(subset="behind")
    # One order for all the panels, which keep theirs: by the mean distance from the best.
    panel_order = combinations(table, [*plan.grid, *plan.panels])[0]
    lag = table.groupby("estimator")["behind"].transform("mean")
    plan.table = table.take(np.lexsort((panel_order, lag)))
    places = plan.places("estimator")
    plan.table = table
    canvas = Canvas(plan, places.lines(), places.margin())
    canvas.share("x")
    compared = _ideal(plan)
    entries = {}
    for panel in canvas.panels:
        ax = panel.ax
        rows = panel.rows
        values = rows[plan.measure].to_numpy()
        error = _errors_of(rows, plan.measure)
        at = places.of_row[rows.index].to_numpy()
        tied = rows["tied_with_best"].to_numpy(bool)
        ax.hlines(at, values - error, values + error, color=INK, linewidth=0.7)
        for (name, style), chosen in zip(_POINTS.items(), (tied, ~tied), strict=True):
            (entries[name],) = ax.plot(values[chosen], at[chosen], ls="none", mew=0.7, **style)
        _annotate(ax, values, at + 0.25, places.further_marks(rows))
        if compared:
            entries[compared[1]] = ax.axvline(compared[0], **_REFERENCE_LINE)
        _list_down_the_side(ax, places.marked_names())
        measured = plan.value_label(rows)
        canvas.name_axes(panel, measured, "", every_x=len(canvas.groups()) > 1)
    for panels in canvas.groups():
        values = np.concatenate([panel.rows[plan.measure] for panel in panels])
        if not compared and values.min() > 0 and values.max() > 30 * values.min():
            panels[0].ax.set_xscale("log")
        elif not compared:
            panels[0].ax.set_xlim(left=0)
    canvas.notes.insert(0, "bars: 95% Monte Carlo intervals; ties are judged by paired differences")
    return canvas.finish(list(entries.items()))
