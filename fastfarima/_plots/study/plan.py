"""The columns that place each row of a figure: along an axis, in a series or in a panel."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..._core.errors import InputError
from ..._store.summary.keys import distinct, leftover
from ..._store.summary.request import Request
from ..._store.summary.source import Source
from .labels import Labels, axis_name, term
from .shown_rows import shown_rows
from .wish import ROLES, NotDrawable, Wish, check_wish

if TYPE_CHECKING:
    import pandas as pd

MOST_PANELS = 64
MOST_PLAIN_SERIES = 8  # that colours, markers and hatches tell apart at a glance
_MOST_SERIES = 40
_PER_CELL = ("scenario", "label", "truth")  # which pooling would take away
_MOST_BOXES = 600


@dataclass
class Plan:
    wish: Wish
    request: Request
    table: "pd.DataFrame"  # its index is the position in the summary
    labels: Labels
    measure: str
    x: str
    y: str
    by: list[str]
    panels: list[str]  # the columns that tell panels apart, beside `row` and `col`
    notes: list[str] = field(default_factory=list)

    @property
    def grid(self) -> list[str]:
        return [key for key in (self.wish.row, self.wish.col) if key]

    @property
    def has_own_places(self) -> bool:
        """Whether estimators of d and of H are in panels of their own, each with its names."""
        return self.wish.kind == "box" and self.x == "estimator" and "parameter" in self.panels


def shows_errors(table: "pd.DataFrame") -> bool:
    """Estimates that were pooled over several true values are shown less their own."""
    return bool((table["truth"].isna() & table["median_error"].notna()).any())


def _effect(table: "pd.DataFrame", key: str, measure: str) -> float:
    """How much the estimators' results change along an axis."""
    shown = "rmse" if measure == "median" and table["rmse"].notna().any() else measure
    means = table.groupby(["estimator", "parameter", key], dropna=False)[shown].mean()
    means = means.clip(-1e100, 1e100)
    return float(means.groupby(["estimator", "parameter"]).std().fillna(0).mean())


def _natural_axes(
    source: Source, table: "pd.DataFrame", taken: list[str], measure: str
) -> list[str]:
    """The numeric axes that vary and that every row has, the best to draw along first."""
    names = [*source.axes.parameters, "n", *source.axes.options]
    whole = [name for name in names if name in table and table[name].notna().all()]
    usable = [
        name for name in whole if table[name].dtype.kind in "if" or name in source.axes.options
    ]
    varying = [name for name in usable if name not in taken and table[name].nunique() > 1]
    # A term or a contamination that few scenarios have is 0 in all the others.
    varying = [name for name in varying if (table[name] == 0).mean() < 0.7]

    def worth(name: str) -> tuple[int, float]:
        return min(3, table[name].nunique()), _effect(table, name, measure)

    return sorted(varying, key=worth, reverse=True)


def _choose_axes(
    source: Source, wish: Wish, table: "pd.DataFrame", measure: str
) -> tuple[str, str]:
    taken = wish.named
    natural = _natural_axes(source, table, taken, measure)
    several = table["estimator"].nunique() > 1 and "estimator" not in taken
    lengths = ["n"] if "n" in natural else []
    scenario = "scenario" if "scenario" in table else "label"
    others = [scenario] if table[scenario].nunique() > 1 and scenario not in taken else []
    if wish.kind == "ranking":
        return "estimator", ""
    if wish.kind == "box":
        choices = ["estimator"] if several else [*lengths, *natural, *others]
        return wish.x or [*choices, "estimator"][0], ""
    if wish.kind != "heatmap":
        return wish.x or [*natural, "estimator"][0], ""
    x = wish.x or [*natural, *others, "n" if "n" in table else scenario][0]
    rest = [name for name in natural if name != x]
    return x, wish.y or ("estimator" if several or not rest else rest[0])


def _without_blanks(table: "pd.DataFrame", key: str, notes: list[str]) -> "pd.DataFrame":
    if not key or table[key].notna().all():
        return table
    if table[key].isna().all():
        raise InputError(f"no row here has a value of {key}; choose another column")
    notes.append(f"those without {term(key)} are left out")
    return table[table[key].notna()]


def _place(source: Source, wish: Wish, request: Request) -> Plan:
    request, table, measure = shown_rows(source, wish, request)
    x, y = _choose_axes(source, wish, table, measure)
    notes: list[str] = []
    for key in (x, y):
        table = _without_blanks(table, key, notes)
    named = [key for key in (x, y, wish.by, wish.row, wish.col) if key]
    rest = [*wish.each, *leftover(table, source.axes, [*named, *wish.each])]
    scale = "parameter" if wish.kind == "box" and not shows_errors(table) else "quantity"
    if table[scale].nunique() > 1 and "parameter" not in named:
        rest = [*(key for key in rest if key != "parameter"), scale]
    by = [wish.by] if wish.by else []
    if not by and "by" in ROLES[wish.kind]:
        of_estimators = ("estimator", source.axes.method, *source.axes.options)
        by = [key for key in rest if key in of_estimators]
        if not by and not wish.each and wish.kind != "box" and x != "estimator":
            by = [key for key in rest if key != scale and table[key].nunique() <= 6][-1:]
    panels = [key for key in rest if key not in by]
    is_crowded = distinct(table, by) > max(MOST_PLAIN_SERIES, table[x].nunique())
    if wish.kind == "box" and len(by) == 1 and is_crowded:  # names are easier to read than hatches
        x, by = by[0], [x]
    return Plan(wish, request, table, Labels(source.axes), measure, x, y, by, panels, notes)


def _room(plan: Plan) -> int:
    """How many panels fit a page."""
    if plan.wish.most_panels:
        return plan.wish.most_panels
    across = max(1, math.floor(plan.wish.width / 1.7))
    listed = "estimator" in (plan.x, plan.y) and plan.table["estimator"].nunique() > 10
    named = distinct(plan.table, plan.grid)
    return max(named, max(2, 2 * (across - 1)) if listed else 3 * across)


def _poolable(source: Source, plan: Plan) -> list[str]:
    """The one that matters least first."""
    if plan.wish.each:
        return []
    if "label" in plan.panels:
        return ["n", "label"] if "n" in plan.panels else ["label"]
    keys = [key for key in plan.panels if key in (*source.axes.parameters, "n")]
    return sorted(keys, key=lambda key: _effect(plan.table, key, plan.measure))


def _too_many(source: Source, plan: Plan) -> list[str]:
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


def _pooled(source: Source, plan: Plan, keys: list[str]) -> Plan:
    wish = plan.wish
    named = (plan.x, plan.y, *plan.by, *plan.grid)
    of_scenarios = set(keys) - {"n"}
    is_axis = [key in source.axes.cells and key not in _PER_CELL for key in named if key]
    if of_scenarios and not all(is_axis):
        return plan
    pool = [*wish.request.pool, *(key for key in keys if key != "label")]
    if of_scenarios:
        kept = {*named, *plan.panels} - {*keys}
        pool += [key for key in source.axes.parameters if key not in (*kept, *pool)]
    where = dict(wish.where or {})
    if "scenario" in plan.table:  # a scenario without the measure would void its whole pool
        where["scenario"] = plan.table["scenario"].unique().tolist()
    settled = dataclasses.replace(_settled(wish, plan), where=where)
    return _place(source, settled, wish.request.but(pool=tuple(pool)))


def make_plan(source: Source, wish: Wish) -> Plan:
    """An axis that is not named gets panels, or is pooled if those would not fit a page."""
    check_wish(wish)
    plan = _place(source, wish, wish.request)
    keys = _too_many(source, plan)
    joined = list(wish.request.pool)
    if keys:
        plan = _pooled(source, plan, keys)
        joined += keys if plan.request.pool != wish.request.pool else []
    if joined:
        names = dict.fromkeys(axis_name(key) for key in joined)
        plan.notes.append(f"pooled over {', '.join(names)}")
    _refuse_a_crowd(plan)
    return plan


def _settled(wish: Wish, plan: Plan) -> Wish:
    """With the axes that were chosen, so that pooling does not change them."""
    chosen: dict[str, Any] = {
        "x": plan.x,
        "y": plan.y or None,
        "by": plan.by[0] if len(plan.by) == 1 else wish.by,
    }
    roles = {role: key for role, key in chosen.items() if role in ROLES[wish.kind]}
    return dataclasses.replace(wish, **roles)


def _refuse_a_crowd(plan: Plan) -> None:
    counts = {
        "panels": (distinct(plan.table, [*plan.grid, *plan.panels]), MOST_PANELS),
        "series": (distinct(plan.table, plan.by), _MOST_SERIES),
        "boxes": (len(plan.table) if plan.wish.kind == "box" else 0, _MOST_BOXES),
    }
    for what, (count, most) in counts.items():
        if count > most:
            raise NotDrawable(
                f"the figure would have {count:,} {what}, and the limit is {most}; "
                "choose some with `where=`, or join them with `pool=`"
            )
