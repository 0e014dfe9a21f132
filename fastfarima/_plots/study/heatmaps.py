"""A measure over two axes, as colours that also read in grey."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._store.summary.source import Source
from .canvas import CHARACTER, FONT, SMALL, Canvas, Panel
from .curves import ideal
from .labels import of_measure, term
from .plan import Plan
from .series import UNORDERED, lines_of, parameters_of, places_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def draw_heatmaps(source: Source, plan: Plan) -> "Figure":
    across, down = places_of(plan, plan.x), places_of(plan, plan.y)
    is_listed = plan.y in UNORDERED
    lines = lines_of(down) if is_listed else min(max(2 * len(down.names), 7), 18)
    canvas = Canvas(plan, lines, down.margin() + _COLOUR_BAR)
    canvas.share("x")
    compared = ideal(source, plan)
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
            below, beside = ("" if key in UNORDERED else term(key) for key in (plan.x, plan.y))
            canvas.name_axes(panel, below, beside)
        aspect = min(40, 8 * canvas.figure.get_figheight() / len(canvas.groups()))
        bar = canvas.figure.colorbar(
            mesh, ax=[panel.ax for panel in panels], aspect=aspect, pad=0.02
        )
        bar.set_label(of_measure(plan.measure, parameters_of(panels[0].rows)), fontsize=FONT)
        bar.ax.tick_params(which="both", labelsize=SMALL, width=0.6)
    if is_signed and compared:
        canvas.notes.append(f"a dash: below {compared[0]:g}")
    return canvas.finish([], source.file.partial)
