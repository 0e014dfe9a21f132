"""Any kind of figure, from what a user asks for."""

from typing import TYPE_CHECKING

from ..._store.summary.source import Source
from .boxes import draw_boxes
from .curves import draw_curves
from .heatmaps import draw_heatmaps
from .plan import make_plan
from .rankings import draw_rankings
from .wish import Wish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWERS = {
    "box": draw_boxes,
    "curve": draw_curves,
    "coverage": draw_curves,
    "heatmap": draw_heatmaps,
    "ranking": draw_rankings,
}


def draw(source: Source, wish: Wish) -> "Figure":
    plan = make_plan(source, wish)
    return _DRAWERS[wish.kind](source, plan)
