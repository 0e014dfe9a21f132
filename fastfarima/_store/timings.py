"""The time that estimates took, added up over stored work of any layouts."""

from collections.abc import Callable

import numpy as np

from .growth import Placement
from .layout import Layout


class Timings:
    """Totals have axes (scenario, seconds or count of estimates, n, column)."""

    def __init__(self) -> None:
        self._totals: dict[int, tuple[Layout, np.ndarray]] = {}

    def add(self, layout: Layout, scenarios: np.ndarray, totals: np.ndarray) -> None:
        if id(layout) not in self._totals:
            self._totals[id(layout)] = (layout, _zeros(layout))
        self._totals[id(layout)][1][scenarios] += totals

    def means(self, target: Layout, placement_of: Callable[[Layout], Placement]) -> np.ndarray:
        """The seconds of one estimate, by scenario, n and column of `target`."""
        overall = _zeros(target)
        for layout, totals in self._totals.values():
            placement = placement_of(layout)
            overall[np.ix_(placement.scenarios, [0, 1], placement.n, placement.columns)] += totals
        return overall[:, 0] / np.where(overall[:, 1] > 0, overall[:, 1], np.nan)


def _zeros(layout: Layout) -> np.ndarray:
    return np.zeros((len(layout.scenarios), 2, len(layout.n), len(layout.columns)))
