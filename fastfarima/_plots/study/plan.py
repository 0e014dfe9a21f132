"""From what a user asks for to the rows of a figure, and the columns that place each."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..._core import checks
from ..._core.errors import InputError
from ..._store.summary.axes import quantity_of
from ..._store.summary.keys import check_measure, distinct, leftover
from ..._store.summary.marks import marks
from ..._store.summary.request import PLAIN, Request
from ..._store.summary.selection import matching
from ..._store.summary.source import Source
from .labels import Labels, term

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("box", "curve", "heatmap", "ranking", "coverage")
MOST_PANELS = 64
_MOST_SERIES = 40
_PER_CELL = ("scenario", "label", "truth")  # which pooling would take away
_MOST_BOXES = 600
_ROLES = {
    "box": ("x", "by"),
    "curve": ("x", "by", "measure"),
    "heatmap": ("x", "y", "measure"),
    "ranking": ("measure",),
    "coverage": ("x", "by"),
}


@dataclass(frozen=True)
class Wish:
    """The arguments of `Results.figure`."""

    kind: str
    x: str | None = None
    y: str | None = None
    measure: str | None = None
    by: str | None = None
    row: str | None = None
    col: str | None = None
    where: Mapping[str, Any] | None = None
    width: float = 7.0
    height: float | None = None
    request: Request = PLAIN
    most_panels: int | None = None  # before axes that are not named are pooled
    each: tuple[str, ...] = ()  # columns that get panels, and titles, even if they do not vary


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


def _check(wish: Wish) -> None:
    checks.choice("kind of figure", wish.kind, KINDS)
    checks.real("width", wish.width, 2, 60, "[]")
    if wish.height is not None:
        checks.real("height", wish.height, 1, 60, "[]")
    for role in ("x", "y", "by", "measure"):
        if getattr(wish, role) is not None and role not in _ROLES[wish.kind]:
            takers = [kind for kind in KINDS if role in _ROLES[kind]]
            raise InputError(
                f"a {wish.kind} figure takes no {role}; that is for {', '.join(takers)}"
            )


def _default_measure(wish: Wish, summary: "pd.DataFrame") -> str:
    if wish.kind in ("box", "coverage"):
        return "median" if wish.kind == "box" else "coverage"
    if summary["rmse"].notna().any():
        return "rmse"
    return "rejection_rate" if (summary["parameter"] == "p_value").any() else "sd"


def _main_quantity(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows of the quantity that more estimators give than any other, if there is one."""
    givers = table.groupby("quantity")["estimator"].nunique()
    leaders = givers.index[givers == givers.max()]
    return table[table["quantity"].isin(leaders)]


def _rows(source: Source, wish: Wish, request: Request) -> tuple[Request, "pd.DataFrame", str]:
    request, rest = source.narrowed(request.for_measures([wish.measure]), wish.where)
    summary = source.summary(request)
    table = summary[matching(summary, rest)]
    named = [key for key in (wish.x, wish.y, wish.by, wish.row, wish.col) if key is not None]
    for key in named:
        checks.choice("column of the summary", key, list(summary))
    measure = check_measure(summary, wish.measure or _default_measure(wish, table))
    table = table.assign(quantity=table["parameter"].map(quantity_of), marks=marks(table))
    table = table[table[measure].notna()]
    if table.empty:
        what = "an estimate" if wish.kind == "box" else f"a value of {measure}"
        raise InputError(f"no estimator here has {what}, so there is nothing to draw")
    if "parameter" not in (*named, *(wish.where or {})):
        is_test = table["parameter"] == "p_value"
        if measure == "rejection_rate" and is_test.any():
            table = table[is_test]
        elif table["truth"].notna().any():
            table = table[table["parameter"].isin(table["parameter"][table["truth"].notna()])]
        table = _main_quantity(table)
    return request, table, measure


def _natural_axes(source: Source, table: "pd.DataFrame", taken: list[Any]) -> list[str]:
    """The numeric axes that vary and that every row has, the one with most values first."""
    names = [*source.axes.parameters, "n", *source.axes.options]
    whole = [name for name in names if name in table and table[name].notna().all()]
    usable = [name for name in whole if table[name].dtype.kind in "if" or name in names[-1:]]
    varying = [name for name in usable if name not in taken and table[name].nunique() > 1]
    return sorted(varying, key=lambda name: -table[name].nunique())


def _choose_axes(source: Source, wish: Wish, table: "pd.DataFrame") -> tuple[str, str]:
    taken = [wish.x, wish.y, wish.by, wish.row, wish.col]
    natural = _natural_axes(source, table, taken)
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
    notes.append(f"what has no {term(key)} is left out")
    return table[table[key].notna()]


def _place(source: Source, wish: Wish, request: Request) -> Plan:
    request, table, measure = _rows(source, wish, request)
    x, y = _choose_axes(source, wish, table)
    notes: list[str] = []
    for key in (x, y):
        table = _without_blanks(table, key, notes)
    named = [key for key in (x, y, wish.by, wish.row, wish.col) if key]
    rest = [*wish.each, *leftover(table, source.axes, [*named, *wish.each])]
    scale = "parameter" if wish.kind == "box" else "quantity"
    if table[scale].nunique() > 1 and "parameter" not in named:
        rest = [*(key for key in rest if key != "parameter"), scale]
    by = [wish.by] if wish.by else []
    if not by and "by" in _ROLES[wish.kind]:
        of_estimators = ("estimator", source.axes.method, *source.axes.options)
        by = [key for key in rest if key in of_estimators]
        if not by and not wish.each and wish.kind != "box" and x != "estimator":
            by = [key for key in rest if key != scale and table[key].nunique() <= 6][-1:]
    panels = [key for key in rest if key not in by]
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
    axes = [*source.axes.parameters, "n"]
    if plan.wish.each:
        return []
    if "label" in plan.panels and len(plan.panels) == 1:
        return ["scenario"]
    return sorted(
        (key for key in plan.panels if key in axes), key=lambda k: -plan.table[k].nunique()
    )


def make_plan(source: Source, wish: Wish) -> Plan:
    """An axis that is not named gets panels, or is pooled if those would not fit a page."""
    _check(wish)
    plan = _place(source, wish, wish.request)
    pooled: list[str] = []
    for key in _poolable(source, plan):
        kept = [name for name in plan.panels if name not in pooled]
        if distinct(plan.table, [*plan.grid, *kept]) > _room(plan):
            pooled.append(key)
    named = (plan.x, plan.y, *plan.by, *plan.grid)
    if pooled and all(key in (*source.axes.cells, "") and key not in _PER_CELL for key in named):
        sizes = [name for name in ("add",) if name in plan.table and name not in named]
        pool = (*wish.request.pool, *pooled, *sizes)
        plan = _place(source, _settled(wish, plan), wish.request.but(pool=pool))
    if plan.request.pool:
        shown = [key for key in plan.request.pool if source.varies(key)]
        plan.notes += [f"pooled over {', '.join(map(term, shown))}"] if shown else []
    _refuse_a_crowd(plan)
    return plan


def _settled(wish: Wish, plan: Plan) -> Wish:
    """With the axes that were chosen, so that pooling does not change them."""
    chosen: dict[str, Any] = {
        "x": plan.x,
        "y": plan.y or None,
        "by": plan.by[0] if len(plan.by) == 1 else wish.by,
    }
    roles = {role: key for role, key in chosen.items() if role in _ROLES[wish.kind]}
    return dataclasses.replace(wish, **roles)


def _refuse_a_crowd(plan: Plan) -> None:
    counts = {
        "panels": (distinct(plan.table, [*plan.grid, *plan.panels]), MOST_PANELS),
        "series": (distinct(plan.table, plan.by), _MOST_SERIES),
        "boxes": (len(plan.table) if plan.wish.kind == "box" else 0, _MOST_BOXES),
    }
    for what, (count, most) in counts.items():
        if count > most:
            raise InputError(
                f"the figure would have {count:,} {what}, and the limit is {most}; "
                "choose some with `where=`, or join them with `pool=`"
            )
