"""Where each row of the summary goes in a figure, and the frame of panels that holds them."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.errors import InputError, option
from .._render.figures import literal, new_figure
from .cells import (
    COST_MEASURES,
    PLAIN,
    Axes,
    SummaryOptions,
    all_of,
    check_measure,
    combinations,
    distinct,
    leftover,
    legend,
    marks,
    quantities,
)
from .labels import SELF_EVIDENT, Labels
from .summaries import Summaries

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes as PlotAxes
    from matplotlib.figure import Figure

ROLES = {
    "box": ("x", "by"),
    "curve": ("x", "by", "measure"),
    "heatmap": ("x", "y", "measure"),
    "ranking": ("measure",),
    "coverage": ("x", "by"),
    "density": ("by",),
    "qq": ("by",),
}
_OF_ESTIMATES = ("box", "density", "qq")  # the others show a measure
MOST_PANELS = 64
MOST_PLAIN_SERIES = 8  # that colours, markers and hatches tell apart at a glance
_MOST_SERIES = 40
_PER_CELL = ("scenario", "label", "truth")  # which pooling would take away
_MOST_BOXES = 600
_MOST_CONTAMINATIONS = 24  # kinds and sizes together, that can be listed along one axis
_LONGEST_LABEL = 48
FONT = 8  # points
SMALL = 7
CHARACTER = 0.058  # inches, on average, in the small font
_LINE = 0.135
_PAGE_HEIGHT = 9.0
Place = tuple[int, int]

UNORDERED = (*SELF_EVIDENT, "scenario")


class NotDrawable(InputError):
    """A figure would show nothing, or too much."""


@dataclass(frozen=True)
class FigureSpec:
    """The arguments of `Results.figure`."""

    kind: str
    x: str | None = None
    y: str | None = None
    measure: Any = None
    by: str | None = None
    row: str | None = None
    col: str | None = None
    where: Mapping[str, Any] | None = None
    width: float = 7.0
    height: float | None = None
    options: SummaryOptions = PLAIN
    most_panels: int | None = None  # before axes that are not named are pooled
    each: tuple[str, ...] = ()  # columns that get panels, and titles, even if they do not vary
    note: str = ""

    def check(self) -> None:
        checks.choice("kind of figure", self.kind, ROLES)
        checks.real("width", self.width, 2, 60, "[]")
        if self.height is not None:
            checks.real("height", self.height, 1, 60, "[]")
        named = self.named
        for key in named:
            if named.count(key) > 1:
                raise InputError(f"{key} is named twice among x, y, by, row and col; name it once")
        for role in ("x", "y", "by", "measure"):
            if getattr(self, role) is not None and role not in ROLES[self.kind]:
                takers = [kind for kind in ROLES if role in ROLES[kind]]
                raise InputError(
                    f"a {self.kind} figure takes no {role}; that is for {', '.join(takers)}"
                )

    @property
    def named(self) -> list[str]:
        """The columns that were given a place."""
        return [key for key in (self.x, self.y, self.by, self.row, self.col) if key is not None]


@dataclass(frozen=True)
class Groups:
    """The combinations of some columns, in the order drawn."""

    of_row: "pd.Series"
    names: list[str]
    shared_marks: list[str]  # the signs that all of a group's rows have

    def marked_names(self) -> list[str]:
        return [name + signs for name, signs in zip(self.names, self.shared_marks, strict=True)]

    def further_marks(self, rows: "pd.DataFrame") -> list[str]:
        """Each row's signs, but for those that its group's name carries."""
        groups = self.of_row[rows.index]
        return [
            "".join(sign for sign in signs if sign not in self.shared_marks[group])
            for signs, group in zip(rows["marks"], groups, strict=True)
        ]

    def margin(self) -> float:
        """The inches that the names take beside a panel."""
        lines = [line for name in self.names for line in name.splitlines()]
        return 0.3 + CHARACTER * max(map(visible_length, lines), default=0)

    def lines(self) -> int:
        """The lines of text that the names need, one under another."""
        return len(self.names) * max(len(name.splitlines()) or 1 for name in self.names)


@dataclass
class FigurePlan:
    source: Summaries
    spec: FigureSpec
    options: SummaryOptions
    table: "pd.DataFrame"  # its index is the position in the summary
    labels: Labels
    measure: str
    x: str
    y: str
    by: list[str]
    panels: list[str]  # the columns that tell panels apart, beside `row` and `col`
    sizes: list[str]  # the options of steps that go wherever the column `add` does
    notes: list[str]

    def columns(self, *keys: str | None) -> list[str]:
        """Those that are shown in the places of these."""
        named = [key for key in keys if key]
        return [*named, *self.sizes] if "add" in named else named

    @property
    def grid(self) -> list[str]:
        return self.columns(self.spec.row, self.spec.col)

    @property
    def has_own_places(self) -> bool:
        """Whether estimators of d and of H are in panels of their own, each with its names."""
        return self.spec.kind == "box" and self.x == "estimator" and "parameter" in self.panels

    def axis_label(self, key: str) -> str:
        return "" if key in UNORDERED else self.labels.term(key)

    def value_label(self, rows: "pd.DataFrame") -> str:
        """What some rows show, such as "estimate of $d$" or "RMSE of $d$"."""
        parameters = list(rows["parameter"].unique())
        if self.spec.kind not in _OF_ESTIMATES:
            return self.labels.of_measure(self.measure, parameters)
        shown = "error" if shows_errors(self.table) else "estimate"
        return self.labels.of_measure(shown, [] if self.x == "parameter" else parameters)

    def series(self) -> Groups:
        keys = self.columns(*self.by)
        return self._grouped(keys, lambda row: self.labels.settings(row, keys))

    def places(self, key: str) -> Groups:
        """Along an axis."""
        keys = self.columns(key)
        room = int(0.55 * self.spec.width / CHARACTER)
        if key == "add":
            return self._grouped(keys, lambda row: wrapped(self.labels.settings(row, keys), room))
        return self._grouped(keys, lambda row: wrapped(self.labels.value(key, row[key]), room))

    def _grouped(self, keys: list[str], name: Callable[[Any], str]) -> Groups:
        import pandas as pd

        places, firsts = combinations(self.table, keys)
        signs = self.table["marks"].groupby(places).unique()
        shared = [
            "".join(sign for sign in all_of(own) if keys and all(sign in one for one in own))
            for own in signs
        ]
        names = [name(self.table.iloc[first]) for first in firsts]
        return Groups(pd.Series(places, self.table.index), names, shared)


def make_plan(source: Summaries, spec: FigureSpec) -> FigurePlan:
    """An axis that is not named gets panels, or is pooled if those would not fit a page."""
    spec.check()
    plan = _place(source, spec, spec.options)
    keys = _too_many(plan)
    joined = list(spec.options.pool)
    if keys:
        plan = _pooled(plan, keys)
        joined += keys if plan.options.pool != spec.options.pool else []
    if joined:
        names = dict.fromkeys(map(plan.labels.axis_name, joined))
        plan.notes.append(f"pooled over {', '.join(names)}")
    _refuse_a_crowd(plan)
    return plan


def _place(source: Summaries, spec: FigureSpec, options: SummaryOptions) -> FigurePlan:
    options, table, measure = _shown_rows(source, spec, options)
    x, y = _choose_axes(source, spec, table, measure)
    labels = Labels(source.axes, literal, longest=_LONGEST_LABEL)
    notes = [spec.note] if spec.note else []
    if spec.kind in _OF_ESTIMATES and shows_errors(table) and table["median_error"].isna().any():
        notes.append("those without a true value are left out")
        table = table[table["median_error"].notna()]
    for key in filter(None, (x, y)):
        if table[key].isna().all():
            raise InputError(f"no row here has a value of {key}; choose another column")
        if table[key].isna().any():
            notes.append(f"those without {labels.term(key)} are left out")
            table = table[table[key].notna()]
    named = [key for key in (x, y, spec.by, spec.row, spec.col) if key]
    sizes = _sizes_with_add(source.axes, table, named)
    rest = [*spec.each, *leftover(table, source.axes, [*named, *sizes, *spec.each])]
    scale = "parameter" if spec.kind in _OF_ESTIMATES and not shows_errors(table) else "quantity"
    if table[scale].nunique() > 1 and "parameter" not in named:
        rest = [*(key for key in rest if key != "parameter"), scale]
    by = [spec.by] if spec.by else []
    if not by and "by" in ROLES[spec.kind]:
        of_estimators = ("estimator", source.axes.method, *source.axes.options)
        by = [key for key in rest if key in of_estimators]
        if not by and not spec.each and spec.kind != "box" and x != "estimator":
            by = [key for key in rest if key != scale and table[key].nunique() <= 6][-1:]
    panels = [key for key in rest if key not in by]
    # The names under many boxes are easier to read than their hatches.
    is_crowded = distinct(table, by) > max(MOST_PLAIN_SERIES, distinct(table, [x] if x else []))
    if spec.kind == "box" and len(by) == 1 and is_crowded:
        x, by = by[0], [x]
    return FigurePlan(source, spec, options, table, labels, measure, x, y, by, panels, sizes, notes)


def _shown_rows(
    source: Summaries, spec: FigureSpec, options: SummaryOptions
) -> tuple[SummaryOptions, "pd.DataFrame", str]:
    options, asked = options.for_measures(spec.measure)
    if len(asked) > 1:
        raise InputError(f"a figure shows one measure, not {len(asked)}")
    table = source.selected(options, spec.where)
    options, _ = source.narrowed(options, spec.where)
    named = spec.named
    for key in named:
        checks.choice("column of the summary", key, list(table))
    measure = check_measure(table, asked[0] if asked else _default_measure(spec, table))
    size = spec.x if spec.x in source.axes.step_options else None
    table = table.assign(quantity=quantities(table), marks=marks(table))
    if measure in COST_MEASURES and size and "add" in table:
        table = _with_no_cost(table, size, measure)
    table = table[np.isfinite(table[measure])]
    if size:
        table = _along_a_size(source.axes, table, size)
    if table.empty:
        what = "an estimate" if spec.kind in _OF_ESTIMATES else f"a finite value of {measure}"
        raise NotDrawable(f"no estimator here has {what}, so there is nothing to draw")
    if "parameter" not in (*named, *(spec.where or {})):
        is_test = table["parameter"] == "p_value"
        if measure == "rejection_rate" and is_test.any():
            table = table[is_test]
        elif table["median_error"].notna().any():  # pooled rows have it where they have no truth
            judged = table["parameter"][table["median_error"].notna()]
            table = table[table["parameter"].isin(judged)]
        table = _main_quantity(table)
    return options, table, measure


def _default_measure(spec: FigureSpec, summary: "pd.DataFrame") -> str:
    if spec.kind in (*_OF_ESTIMATES, "coverage"):
        return "coverage" if spec.kind == "coverage" else "median"
    if summary["rmse"].notna().any():
        return "rmse"
    return "rejection_rate" if (summary["parameter"] == "p_value").any() else "sd"


def _main_quantity(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows of the quantity that more estimators give than any other, if there is one."""
    givers = table.groupby("quantity")["estimator"].nunique()
    leaders = givers.index[givers == givers.max()]
    return table[table["quantity"].isin(leaders)]


def _with_no_cost(table: "pd.DataFrame", x: str, measure: str) -> "pd.DataFrame":
    """A curve against the size of a contamination starts from the clean paths."""
    is_clean = (table["add"] == "none") & table[measure.removeprefix("added_")].notna()
    is_clean &= table[x].notna()
    return table.assign(**{measure: table[measure].mask(is_clean, 0.0)})


def _along_a_size(axes: Axes, table: "pd.DataFrame", x: str) -> "pd.DataFrame":
    """Without the other contaminations, which would each be a lone point at size 0."""
    steps = {key: step for key, (step, _) in axes.step_options.items() if key in table}
    others = [key for key, step in steps.items() if step != steps[x]]
    if not others or table[x].nunique() == 1:
        return table
    varies = table.groupby(others, dropna=False)[x].transform("nunique") > 1
    return table[varies] if varies.any() else table


def shows_errors(table: "pd.DataFrame") -> bool:
    """Estimates of several true values, pooled or drawn, are each shown less their own."""
    return bool((table["truth"].isna() & table["median_error"].notna()).any())


def _effect(table: "pd.DataFrame", key: str, measure: str) -> float:
    """How much the estimators' results change along an axis."""
    shown = "rmse" if measure == "median" and table["rmse"].notna().any() else measure
    means = table.groupby(["estimator", "parameter", key], dropna=False, sort=False)[shown].mean()
    means = means.clip(-1e100, 1e100)
    return float(means.groupby(["estimator", "parameter"]).std().fillna(0).mean())


def _natural_axes(
    source: Summaries, table: "pd.DataFrame", taken: list[str], measure: str
) -> list[str]:
    """The numeric axes that vary and that every row has, the best to draw along first."""
    names = [*source.axes.parameters, *source.axes.path_axes, *source.axes.options]
    whole = [name for name in names if name in table and table[name].notna().all()]
    usable = [
        name for name in whole if table[name].dtype.kind in "if" or name in source.axes.options
    ]
    varying = [name for name in usable if name not in taken and table[name].nunique() > 1]
    # A term or a contamination that few scenarios have is 0 in all the others.
    varying = [name for name in varying if (table[name] == 0).mean() < 0.7]

    def worth(name: str) -> tuple[bool, int, float]:
        is_horizon = name in source.axes.path_axes[1:]
        return is_horizon, min(3, table[name].nunique()), _effect(table, name, measure)

    return sorted(varying, key=worth, reverse=True)


def _choose_axes(
    source: Summaries, spec: FigureSpec, table: "pd.DataFrame", measure: str
) -> tuple[str, str]:
    if "x" not in ROLES[spec.kind]:
        return "estimator" if spec.kind == "ranking" else "", ""
    taken = spec.named
    if "add" in taken:  # and the options of the steps with it
        taken += [key for key in source.axes.step_options if key in table]
    natural = _natural_axes(source, table, taken, measure)
    several = table["estimator"].nunique() > 1 and "estimator" not in taken
    lengths = ["n"] if "n" in natural else []
    scenario = "scenario" if "scenario" in table else "label"
    others = [scenario] if distinct(table, [*taken, scenario]) > distinct(table, taken) else []
    if spec.kind == "box":
        choices = ["estimator"] if several else [*lengths, *natural, *others]
        return spec.x or [*choices, "estimator"][0], ""
    if spec.kind != "heatmap":
        return spec.x or [*natural, "estimator"][0], ""
    x = spec.x or [*natural, *others, "n" if "n" in table else scenario][0]
    rest = [name for name in natural if name != x]
    return x, spec.y or ("estimator" if several or not rest else rest[0])


def _sizes_with_add(axes: Axes, table: "pd.DataFrame", named: list[str]) -> list[str]:
    """An option that only one kind of step varies would leave its own panels mostly empty."""
    if "add" not in named or table["add"].nunique() == 1:
        return []
    sizes = [key for key in leftover(table, axes, named) if key in axes.step_options]
    return sizes if distinct(table, ["add", *sizes]) <= _MOST_CONTAMINATIONS else []


def _room(plan: FigurePlan) -> int:
    """How many panels fit a page."""
    if plan.spec.most_panels:
        return plan.spec.most_panels
    across = max(1, math.floor(plan.spec.width / 1.7))
    listed = "estimator" in (plan.x, plan.y) and plan.table["estimator"].nunique() > 10
    named = distinct(plan.table, plan.grid)
    return max(named, max(2, 2 * (across - 1)) if listed else 3 * across)


def _poolable(plan: FigurePlan) -> list[str]:
    """The one that matters least first."""
    if plan.spec.each:
        return []
    axes = plan.source.axes
    if "label" in plan.panels:
        return [key for key in (*axes.path_axes, "label") if key in plan.panels]
    keys = [key for key in plan.panels if key in (*axes.parameters, *axes.path_axes)]
    return sorted(keys, key=lambda key: _effect(plan.table, key, plan.measure))


def _too_many(plan: FigurePlan) -> list[str]:
    """The axes to pool, so that the panels of the others fit a page."""

    def fit(pooled: list[str]) -> bool:
        kept = [key for key in plan.panels if key not in pooled]
        return distinct(plan.table, [*plan.grid, *kept]) <= _room(plan)

    pooled = _poolable(plan)
    for key in pooled[::-1]:
        others = [other for other in pooled if other != key]
        if fit(others):
            pooled = others
    return pooled


def _pooled(plan: FigurePlan, keys: list[str]) -> FigurePlan:
    source, spec = plan.source, plan.spec
    named = [*plan.columns(plan.x, plan.y, *plan.by), *plan.grid]
    of_scenarios = set(keys).difference(source.axes.path_axes)
    is_axis = [key in source.axes.cells and key not in _PER_CELL for key in named]
    if of_scenarios and not all(is_axis):
        return plan
    pool = [*spec.options.pool, *(key for key in keys if key != "label")]
    if of_scenarios:
        kept = {*named, *plan.panels} - {*keys}
        pool += [key for key in source.axes.parameters if key not in (*kept, *pool)]
    where = dict(spec.where or {})
    if "scenario" in plan.table:  # a scenario without the measure would void its whole pool
        where["scenario"] = plan.table["scenario"].unique().tolist()
    settled = dataclasses.replace(_settled(spec, plan), where=where)
    return _place(source, settled, spec.options.but(pool=tuple(pool)))


def _settled(spec: FigureSpec, plan: FigurePlan) -> FigureSpec:
    """With the axes that were chosen, so that pooling does not change them."""
    chosen: dict[str, Any] = {
        "x": plan.x,
        "y": plan.y or None,
        "by": plan.by[0] if len(plan.by) == 1 else spec.by,
    }
    roles = {role: key for role, key in chosen.items() if role in ROLES[spec.kind]}
    return dataclasses.replace(spec, **roles)


def _refuse_a_crowd(plan: FigurePlan) -> None:
    counts = {
        "panels": (distinct(plan.table, [*plan.grid, *plan.panels]), MOST_PANELS),
        "series": (distinct(plan.table, plan.columns(*plan.by)), _MOST_SERIES),
        "estimators": (plan.table["estimator"].nunique(), _MOST_BOXES),
        "boxes": (len(plan.table) if plan.spec.kind == "box" else 0, _MOST_BOXES),
    }
    for what, (count, most) in counts.items():
        if count > most:
            raise NotDrawable(
                f"the figure would have {count:,} {what}, and the limit is {most}; "
                f"choose some with {option('where')}, or join them with {option('pool')}"
            )


# The frame: panels, scales, legend and notes.


@dataclass(frozen=True)
class Panel:
    ax: "PlotAxes"
    rows: "pd.DataFrame"
    is_first: bool  # of those that share its vertical scale, in its row
    is_lowest: bool  # or beside one that is


class Canvas:
    def __init__(
        self, plan: FigurePlan, lines: int = 0, margin: float = 0.5, least_height: float = 0
    ) -> None:
        """With `lines`, a panel lists that many names, which take `margin` inches on the left."""
        self.plan = plan
        self.notes = list(plan.notes)
        spec = plan.spec
        listed_height = 0.3 + _LINE * lines
        places = self._places(spec.width - margin + 0.5, listed_height if lines else 1.6)
        down, across = places.max(axis=0) + 1
        self.panel_width = (spec.width - margin) / across - 0.1
        shaped = np.clip(0.75 * self.panel_width, 1.15, 3.0 if down == 1 else 1.7)
        self.panel_height = max(listed_height, 0.8) if lines else max(shaped, least_height)
        self._shares = np.ones(down)
        if lines and across == 1 and plan.has_own_places:
            names = plan.table["estimator"].groupby(places[:, 0]).nunique().to_numpy()
            self._shares = (names + 0.2) / plan.table["estimator"].nunique()
            self.panel_height += 0.3 * (down - 1)
        self._height = 0.4 + self._shares.sum() * self.panel_height
        self.figure = new_figure(spec.width, self._height)
        self.panels = self._make_panels(places, down, across)

    def _places(self, width: float, height: float) -> np.ndarray:
        """Each row's panel, as (down, across)."""
        plan = self.plan
        spec = self.plan.spec
        if not plan.grid:
            panel, firsts = combinations(plan.table, plan.panels)
            across = _wrap(firsts.size, width, height)
            if len(plan.panels) == 2:
                last = combinations(plan.table, plan.panels[1:])[1].size
                fits = last >= across or firsts.size / last * height <= _PAGE_HEIGHT
                if firsts.size % last == 0 and 1 < last <= width / 1.6 and fits:
                    across = last
            return np.column_stack(np.divmod(panel, across))
        down = plan.columns(spec.row)
        side = plan.columns(spec.col)
        (down if spec.col else side).extend(plan.panels)
        return np.column_stack([combinations(plan.table, keys)[0] for keys in (down, side)])

    def _make_panels(self, places: np.ndarray, down: int, across: int) -> list[Panel]:
        plan = self.plan
        grid = self.figure.add_gridspec(down, across, height_ratios=self._shares)
        filled = sorted(set(map(tuple, places.tolist())))
        scale = next((key for key in ("parameter", "quantity") if key in plan.panels), None)
        self._scales = []
        panels = []
        title_lines = np.zeros(down)
        for row, column in filled:
            rows = plan.table[(places == (row, column)).all(axis=1)]
            ax = self.figure.add_subplot(grid[row, column])
            _style(ax)
            # Ticks that changed with the layout could be cut off at its edge.
            ax.locator_params(axis="x", nbins=int(np.clip(self.panel_width / 0.4, 3, 8)))
            lines = self._name_panel(ax, rows.iloc[0], scale, (row, column), filled)
            title_lines[row] = max(title_lines[row], lines)
            self._scales.append(rows[scale or "quantity"].iloc[0] if scale else "")
            continues = (row, column - 1) in filled and self._scales[-2] == self._scales[-1]
            is_lowest = any((row + 1, own) not in filled for at, own in filled if at == row)
            panels.append(Panel(ax, rows, not continues, is_lowest))
        self._height += 0.15 * title_lines.sum()
        return panels

    def _name_panel(
        self, ax: "PlotAxes", first: Any, scale: str | None, place: Place, filled: list[Place]
    ) -> int:
        """Rows and columns that were both named get their names once. Returns the title's lines."""
        plan = self.plan
        row, column = place
        keys = [key for key in (*plan.grid, *plan.panels) if key != scale]
        if plan.spec.row and plan.spec.col:
            keys = [] if (row - 1, column) in filled else plan.columns(plan.spec.col)
            if not any(other[0] == row and other[1] > column for other in filled):
                side = [key for key in (*plan.columns(plan.spec.row), *plan.panels) if key != scale]
                text = wrapped(plan.labels.settings(first, side), 20)
                look: Any = {"rotation": -90, "ha": "left", "va": "center", "fontsize": FONT}
                ax.annotate(text, (1, 0.5), (3, 0), "axes fraction", "offset points", **look)
        title = wrapped(plan.labels.settings(first, keys), int(self.panel_width / CHARACTER / 1.1))
        ax.set_title(title, fontsize=FONT, y=1.0, pad=3)
        return len(title.splitlines())

    def share(self, values: str, places: bool = True) -> None:
        """One scale on the axis `values` for each quantity, and one for all on the other axis."""
        firsts: dict[str, PlotAxes] = {}
        for panel, scale in zip(self.panels, self._scales, strict=True):
            first = firsts.setdefault(scale, panel.ax)
            ax = panel.ax
            very_first = self.panels[0].ax
            along, other = (ax.sharey, ax.sharex) if values == "y" else (ax.sharex, ax.sharey)
            if ax is not first:
                along(first)
            if ax is not very_first and places:
                other(very_first)

    def crowding(self, places: int) -> float:
        """Under 1 where a panel has fewer places than another of its size."""
        if not self.plan.has_own_places or np.ptp(self._shares):
            return 1.0
        return places / max(other.rows["estimator"].nunique() for other in self.panels)

    def groups(self) -> list[list[Panel]]:
        """The panels that share a scale of values."""
        pairs = list(zip(self.panels, self._scales, strict=True))
        return [[p for p, own in pairs if own == scale] for scale in dict.fromkeys(self._scales)]

    def name_axes(self, panel: Panel, x: str, y: str, every_x: bool = False) -> None:
        """Only on the outside of the grid."""
        lowest = panel.is_lowest or every_x
        panel.ax.tick_params(labelleft=panel.is_first, labelbottom=lowest)
        if panel.is_first:
            panel.ax.set_ylabel(wrapped(y, 30))
        if lowest:
            panel.ax.set_xlabel(wrapped(x, int(self.panel_width / CHARACTER / 1.1)))

    def name_places(self, ax: "PlotAxes", places: Any, names: list[str]) -> None:
        """Ticks along the bottom, slanted if they would touch."""
        lengths = np.array([visible_length(name) for name in names])
        longest = lengths.max()
        at = np.log(places) if ax.get_xscale() == "log" else np.array(places, float)
        gaps = np.diff(at) / (np.ptp(at) * len(at) / max(1, len(at) - 1) or 1) * self.panel_width
        if (gaps >= CHARACTER * ((lengths[1:] + lengths[:-1]) / 2 + 0.7)).all():
            ax.set_xticks(places, names)
            return
        step = math.ceil(len(names) * 0.13 / self.panel_width)
        slant: Any = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(list(places)[::step], names[::step], **slant)
        if ax is self.panels[-1].ax:
            self._height += 0.7 * CHARACTER * longest

    def finish(self, entries: list[tuple[str, Any]]) -> "Figure":
        """Add the legend, whose entries are in the order drawn, and the notes."""
        from matplotlib.legend_handler import HandlerTuple

        width = self.plan.spec.width
        if entries:
            names = [wrapped(name, int((width - 0.6) / CHARACTER)) for name, _ in entries]
            columns = _legend_columns(names, width)
            self.figure.legend(
                [handle for _, handle in entries],
                names,
                loc="outside upper center",
                ncols=columns,
                frameon=False,
                fontsize=SMALL,
                handlelength=3.2 if isinstance(entries[0][1], tuple) else 2.6,
                handler_map={tuple: HandlerTuple(ndivide=None, pad=0)},
                columnspacing=1.2,
                labelspacing=0.3,
                borderaxespad=0.1,
            )
            self._height += 0.1 + _LINE * math.ceil(len(names) / columns)
        somewhere = " in some cells" if self.plan.options.pool else ""
        signs = legend(all_of(self.plan.table["marks"]))
        signs = [text + somewhere * text.startswith("*") for text in signs]
        notes = [*self.notes, *(text.replace(" ", "\N{NO-BREAK SPACE}", 1) for text in signs)]
        if self.plan.source.file.partial:
            notes.insert(0, "partial result")
        if notes:
            text = wrapped("; ".join(dict.fromkeys(notes)), int(1.08 * width / CHARACTER))
            self.figure.supxlabel(text, x=0.01, ha="left", fontsize=SMALL, color="#444444")
            self._height += 0.05 + 0.12 * len(text.splitlines())
        self.figure.set_figheight(self.plan.spec.height or self._height)
        return self.figure


def _wrap(count: int, width: float, height: float) -> int:
    """Panels across: as few as keep the figure on a page, in rows that are about full."""
    across = max(1, math.floor(width / 2.1))
    while math.ceil(count / across) * height > _PAGE_HEIGHT and width / (across + 1) > 1.3:
        across += 1
    return math.ceil(count / math.ceil(count / across))


def _style(ax: "PlotAxes") -> None:
    ax.tick_params(which="both", labelsize=SMALL, width=0.6, pad=2)
    ax.tick_params(length=2.5)
    for spine in ax.spines.values():
        spine.set_linewidth(0.6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(FONT)
        axis.get_offset_text().set_fontsize(SMALL)


def _legend_columns(names: list[str], width: float) -> int:
    lengths = [0.5 + CHARACTER * visible_length(name) for name in names]
    for columns in range(len(names), 1, -1):
        if sum(part.max() for part in np.array_split(np.array(lengths), columns)) <= width:
            return math.ceil(len(names) / math.ceil(len(names) / columns))
    return 1


def visible_length(text: str) -> int:
    """About as many characters as are drawn."""
    return len(re.sub(r"(?<!\\)\$|[{}^]|_(?=\{)", "", re.sub(r"\\[A-Za-z]+", "x", text)))


def wrapped(text: str, characters: int) -> str:
    """Broken at spaces outside mathematics and equations."""
    words = re.findall(r"(?:\\\$|\$[^$]*\$| = |[^ $])+", text)
    lines = words[:1]
    for word in words[1:]:
        if visible_length(f"{lines[-1]} {word}") <= characters:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(lines)
