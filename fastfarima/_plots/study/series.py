"""Telling series and places apart, in colour and in grey."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.figures import COLOURS, INK
from ..._store.summary.keys import combinations
from ..._store.summary.marks import all_of
from .canvas import CHARACTER
from .labels import visible_length, wrapped
from .plan import Plan

if TYPE_CHECKING:
    import pandas as pd

# Their numbers share no factor, so no two of 40 series have both the same marker and dashes.
_MARKERS = "os^DvP<X>*h"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 2.5))
_HATCHES = ("", "//////", "......", "xxxxxx", "\\\\\\\\\\\\", "------", "||||||")
REFERENCE_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "zorder": 1}
UNORDERED = ("estimator", "method", "scenario", "label", "process", "law", "add", "parameter")


def line_style(index: int) -> dict[str, Any]:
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


def fill_style(index: int) -> dict[str, Any]:
    colour = COLOURS[index % len(COLOURS)]
    shade = ("30", "ff", "90")[index // len(_HATCHES) % 3]
    return {
        "facecolor": colour + shade,
        "edgecolor": colour if shade == "30" else INK,
        "hatch": _HATCHES[index % len(_HATCHES)],
        "hatch_linewidth": 0.4,
        "linewidth": 0.7,
    }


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


def _grouped(plan: Plan, keys: list[str], name: Any) -> Groups:
    import pandas as pd

    table = plan.table
    places, firsts = combinations(table, keys)
    signs = [set(table["marks"][places == group]) for group in range(firsts.size)]
    shared = [
        "".join(sign for sign in all_of(own) if keys and all(sign in one for one in own))
        for own in signs
    ]
    names = [name(table.iloc[first]) for first in firsts]
    return Groups(pd.Series(places, table.index), names, shared)


def series_of(plan: Plan) -> Groups:
    return _grouped(plan, plan.by, lambda row: plan.labels.settings(row, plan.by))


def places_of(plan: Plan, key: str) -> Groups:
    room = int(0.55 * plan.wish.width / CHARACTER)
    return _grouped(plan, [key], lambda row: wrapped(plan.labels.value(key, row[key]), room))


def lines_of(groups: Groups) -> int:
    """The lines of text that the names need, one under another."""
    return len(groups.names) * max(len(name.splitlines()) or 1 for name in groups.names)


def parameters_of(rows: "pd.DataFrame") -> list[str]:
    return list(rows["parameter"].unique())


def dodged(index: Any, count: int, room: float = 0.8) -> Any:
    return room * (index - (count - 1) / 2) / count


def annotate(ax: Any, x: np.ndarray, y: np.ndarray, signs: list[str], colour: str = INK) -> None:
    for place_x, place_y, text in zip(x, y, signs, strict=True):
        if text:
            shift = {"xytext": (2, 2), "textcoords": "offset points"}
            mark = ax.annotate(text, (place_x, place_y), fontsize=6.5, color=colour, **shift)
            mark.set_in_layout(False)
