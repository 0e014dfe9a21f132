"""The frame of a figure: its panels, scales, legend and notes, and the look of each series."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._render.figures import COLOURS, INK
from ..labels import SELF_EVIDENT
from ..summary.cells import all_of, combinations, legend
from .plan import FigurePlan

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# points
FONT = 8
SMALL = 7
CHARACTER = 0.058  # inches, on average, in the small font
LINE = 0.135
_PAGE = 9.0
Place = tuple[int, int]

# Their numbers share no factor, so no two of 40 series have both the same marker and dashes.
_MARKERS = "os^DvP<X>*h"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 2.5))
_HATCHES = ("", "//////", "......", "xxxxxx", "\\\\\\\\\\\\", "------", "||||||")
REFERENCE_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "zorder": 1}
UNORDERED = (*SELF_EVIDENT, "scenario")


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


@dataclass(frozen=True)
class Panel:
    ax: "Axes"
    rows: "pd.DataFrame"
    is_first: bool  # of those that share its vertical scale, in its row
    is_lowest: bool  # or beside one that is


def _wrap(count: int, width: float, height: float) -> int:
    """Panels across: as few as keep the figure on a page, in rows that are about full."""
    across = max(1, math.floor(width / 2.1))
    while math.ceil(count / across) * height > _PAGE and width / (across + 1) > 1.3:
        across += 1
    return math.ceil(count / math.ceil(count / across))


def _style(ax: "Axes") -> None:
    ax.tick_params(which="both", labelsize=SMALL, width=0.6, pad=2)
    ax.tick_params(length=2.5)
    for spine in ax.spines.values():
        spine.set_linewidth(0.6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(FONT)
        axis.get_offset_text().set_fontsize(SMALL)


class Canvas:
    def __init__(
        self, plan: FigurePlan, lines: int = 0, margin: float = 0.5, least_height: float = 0
    ) -> None:
        """With `lines`, a panel lists that many names, which take `margin` inches on the left."""
        from matplotlib.figure import Figure

        self.plan = plan
        self.notes = list(plan.notes)
        spec = plan.spec
        listed_height = 0.3 + LINE * lines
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
        self.figure: Figure = Figure(figsize=(spec.width, self._height), layout="constrained")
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
                fits = last >= across or firsts.size / last * height <= _PAGE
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
        self, ax: "Axes", first: Any, scale: str | None, place: Place, filled: list[Place]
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
        firsts: dict[str, Axes] = {}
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

    def name_places(self, ax: "Axes", places: Any, names: list[str]) -> None:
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

    def finish(self, entries: list[tuple[str, Any]], partial: bool) -> "Figure":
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
            self._height += 0.1 + LINE * math.ceil(len(names) / columns)
        somewhere = " in some cells" if self.plan.request.pool else ""
        signs = legend(all_of(self.plan.table["marks"]))
        signs = [text + somewhere * text.startswith("*") for text in signs]
        notes = [*self.notes, *(text.replace(" ", "\N{NO-BREAK SPACE}", 1) for text in signs)]
        if partial:
            notes.insert(0, "partial result")
        if notes:
            text = wrapped("; ".join(dict.fromkeys(notes)), int(1.08 * width / CHARACTER))
            self.figure.supxlabel(text, x=0.01, ha="left", fontsize=SMALL, color="#444444")
            self._height += 0.05 + 0.12 * len(text.splitlines())
        self.figure.set_figheight(self.plan.spec.height or self._height)
        return self.figure


def _legend_columns(names: list[str], width: float) -> int:
    lengths = [0.5 + CHARACTER * visible_length(name) for name in names]
    for columns in range(len(names), 1, -1):
        if sum(part.max() for part in np.array_split(np.array(lengths), columns)) <= width:
            return math.ceil(len(names) / math.ceil(len(names) / columns))
    return 1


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


def _grouped(plan: FigurePlan, keys: list[str], name: Any) -> Groups:
    import pandas as pd

    table = plan.table
    places, firsts = combinations(table, keys)
    signs = table["marks"].groupby(places).unique()
    shared = [
        "".join(sign for sign in all_of(own) if keys and all(sign in one for one in own))
        for own in signs
    ]
    names = [name(table.iloc[first]) for first in firsts]
    return Groups(pd.Series(places, table.index), names, shared)


def series_of(plan: FigurePlan) -> Groups:
    keys = plan.columns(*plan.by)
    return _grouped(plan, keys, lambda row: plan.labels.settings(row, keys))


def places_of(plan: FigurePlan, key: str) -> Groups:
    room = int(0.55 * plan.spec.width / CHARACTER)
    keys = plan.columns(key)

    def name(row: Any) -> str:
        if key == "add":
            return wrapped(plan.labels.settings(row, keys), room)
        return wrapped(plan.labels.value(key, row[key]), room)

    return _grouped(plan, keys, name)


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
