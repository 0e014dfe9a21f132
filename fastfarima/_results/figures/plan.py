"""From a figure's spec to the rows that it shows, each on an axis, in a series and in a panel."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError, option
from ..._render.figures import literal
from ..labels import Labels
from ..summary.cells import (
    COST_MEASURES,
    PLAIN,
    Axes,
    SummaryOptions,
    check_measure,
    distinct,
    leftover,
    marks,
    quantities,
)
from ..summary.summarise import Summaries

if TYPE_CHECKING:
    import pandas as pd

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
    request: SummaryOptions = PLAIN
    most_panels: int | None = None  # before axes that are not named are pooled
    each: tuple[str, ...] = ()  # columns that get panels, and titles, even if they do not vary
    note: str = ""

    @property
    def named(self) -> list[str]:
        """The columns that were given a place."""
        return [key for key in (self.x, self.y, self.by, self.row, self.col) if key is not None]


def check_spec(spec: FigureSpec) -> None:
    checks.choice("kind of figure", spec.kind, ROLES)
    checks.real("width", spec.width, 2, 60, "[]")
    if spec.height is not None:
        checks.real("height", spec.height, 1, 60, "[]")
    named = spec.named
    for key in named:
        if named.count(key) > 1:
            raise InputError(f"{key} is named twice among x, y, by, row and col; name it once")
    for role in ("x", "y", "by", "measure"):
        if getattr(spec, role) is not None and role not in ROLES[spec.kind]:
            takers = [kind for kind in ROLES if role in ROLES[kind]]
            raise InputError(
                f"a {spec.kind} figure takes no {role}; that is for {', '.join(takers)}"
            )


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


def shown_rows(
    source: Summaries, spec: FigureSpec, request: SummaryOptions
) -> tuple[SummaryOptions, "pd.DataFrame", str]:
    request, asked = request.for_measures(spec.measure)
    if len(asked) > 1:
        raise InputError(f"a figure shows one measure, not {len(asked)}")
    table = source.selected(request, spec.where)
    request, _ = source.narrowed(request, spec.where)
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
    return request, table, measure


@dataclass
class FigurePlan:
    spec: FigureSpec
    request: SummaryOptions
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


def _place(source: Summaries, spec: FigureSpec, request: SummaryOptions) -> FigurePlan:
    request, table, measure = shown_rows(source, spec, request)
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
    return FigurePlan(spec, request, table, labels, measure, x, y, by, panels, sizes, notes)


def _room(plan: FigurePlan) -> int:
    """How many panels fit a page."""
    if plan.spec.most_panels:
        return plan.spec.most_panels
    across = max(1, math.floor(plan.spec.width / 1.7))
    listed = "estimator" in (plan.x, plan.y) and plan.table["estimator"].nunique() > 10
    named = distinct(plan.table, plan.grid)
    return max(named, max(2, 2 * (across - 1)) if listed else 3 * across)


def _poolable(source: Summaries, plan: FigurePlan) -> list[str]:
    """The one that matters least first."""
    if plan.spec.each:
        return []
    axes = source.axes
    if "label" in plan.panels:
        return [key for key in (*axes.path_axes, "label") if key in plan.panels]
    keys = [key for key in plan.panels if key in (*axes.parameters, *axes.path_axes)]
    return sorted(keys, key=lambda key: _effect(plan.table, key, plan.measure))


def _too_many(source: Summaries, plan: FigurePlan) -> list[str]:
    """The axes to pool, so that the panels of the others fit a page."""

    def fit(pooled: list[str]) -> bool:
        kept = [key for key in plan.panels if key not in pooled]
        return distinct(plan.table, [*plan.grid, *kept]) <= _room(plan)

    pooled = _poolable(source, plan)
    for key in pooled[::-1]:
        others = [other for other in pooled if other != key]
        if fit(others):
            pooled = others
    return pooled


def _pooled(source: Summaries, plan: FigurePlan, keys: list[str]) -> FigurePlan:
    spec = plan.spec
    named = [*plan.columns(plan.x, plan.y, *plan.by), *plan.grid]
    of_scenarios = set(keys).difference(source.axes.path_axes)
    is_axis = [key in source.axes.cells and key not in _PER_CELL for key in named]
    if of_scenarios and not all(is_axis):
        return plan
    pool = [*spec.request.pool, *(key for key in keys if key != "label")]
    if of_scenarios:
        kept = {*named, *plan.panels} - {*keys}
        pool += [key for key in source.axes.parameters if key not in (*kept, *pool)]
    where = dict(spec.where or {})
    if "scenario" in plan.table:  # a scenario without the measure would void its whole pool
        where["scenario"] = plan.table["scenario"].unique().tolist()
    settled = dataclasses.replace(_settled(spec, plan), where=where)
    return _place(source, settled, spec.request.but(pool=tuple(pool)))


def make_plan(source: Summaries, spec: FigureSpec) -> FigurePlan:
    """An axis that is not named gets panels, or is pooled if those would not fit a page."""
    check_spec(spec)
    plan = _place(source, spec, spec.request)
    keys = _too_many(source, plan)
    joined = list(spec.request.pool)
    if keys:
        plan = _pooled(source, plan, keys)
        joined += keys if plan.request.pool != spec.request.pool else []
    if joined:
        names = dict.fromkeys(map(plan.labels.axis_name, joined))
        plan.notes.append(f"pooled over {', '.join(names)}")
    _refuse_a_crowd(plan)
    return plan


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
