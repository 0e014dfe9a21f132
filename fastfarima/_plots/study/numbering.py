"""Numbers at the ends of curves, for when there are too many to tell apart by their looks."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

NUMBER_HEIGHT = 0.095  # inches
_MARGIN = 0.16  # of a panel's width, for the numbers
_LEADER = {"arrowstyle": "-", "color": "#888888", "linewidth": 0.4, "shrinkA": 1, "shrinkB": 2}


def _spread(heights: np.ndarray, gap: float) -> np.ndarray:
    """The nearest rising heights in [0, 1] that are `gap` apart."""
    from scipy.optimize import isotonic_regression

    steps = min(gap, 1 / heights.size) * (np.arange(heights.size) + 0.5)
    room = 1 - steps[-1] - steps[0]
    return isotonic_regression(heights - steps).x.clip(0, max(0, room)) + steps


def make_room(ax: "Axes") -> None:
    left = ax.get_xlim()[0]
    to_fraction = ax.transScale + ax.transLimits
    ax.set_xlim(left, to_fraction.inverted().transform((1 + _MARGIN, 0.5))[0])


def number_ends(ax: "Axes", lines: dict[int, "Line2D"], inches: float) -> None:
    """`inches` is the panel's height. A thin line leads from each curve to its number."""
    ax.get_ylim()  # settles the scale
    ends = np.array([np.asarray(line.get_xydata())[-1] for line in lines.values()])
    fractions = (ax.transScale + ax.transLimits).transform(ends)
    order = fractions[:, 1].argsort()
    heights = _spread(fractions[order, 1], NUMBER_HEIGHT / inches)
    placed: Any = {"transform": ax.transAxes, "in_layout": False}
    start = 1 - _MARGIN / 2
    for k, height in zip(order, heights, strict=True):
        x, y = fractions[k]
        ax.text(start, height, str(list(lines)[k] + 1), fontsize=6, va="center_baseline", **placed)
        leader = ax.annotate("", (x, y), (start, height), "axes fraction", arrowprops=_LEADER)
        leader.set_in_layout(False)


def numbered(line: "Line2D", index: int) -> tuple["Line2D", "Line2D"]:
    """A legend's sample of a curve, followed by its number."""
    from matplotlib.lines import Line2D

    size = 4.2 if index < 9 else 6.5  # a marker is scaled by its longer side
    look: Any = {"linestyle": "none", "color": "black", "markeredgewidth": 0, "markersize": size}
    return line, Line2D([], [], marker=f"${index + 1}$", **look)
