"""Which estimates are stored: by scenario, replicate, n and estimator."""

import bisect
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from . import ranges
from .layout import Layout
from .ranges import Ranges
from .segment import Cells

CellSet = frozenset[tuple[int, int]]


class Stored(NamedTuple):
    """Consecutive replicates of one scenario, and the cells that they have."""

    scenario: int
    start: int
    stop: int
    cells: Cells


class Coverage:
    def __init__(self, layout: Layout, stored: Iterable[Stored]) -> None:
        self._all = layout.cells
        found: list[dict[CellSet, Ranges]] = [{} for _ in layout.scenarios]
        for scenario, start, stop, cells in stored:
            own = self._all if cells is None else cells
            found[scenario].setdefault(own, []).append((start, stop))
        # From each edge up to the next, a scenario's replicates have the same cells.
        steps = [_steps(by_cells) for by_cells in found]
        self._edges = [list(step) for step in steps]
        self._cells = [list(step.values()) for step in steps]

    def lacking(self, scenario: int, replicate: int) -> Cells:
        """The cells that a replicate lacks."""
        step = bisect.bisect_right(self._edges[scenario], replicate) - 1
        stored = self._cells[scenario][step]
        return self._all - stored if stored else None

    def missing(self, scenario: int, wanted: Ranges) -> Ranges:
        """The wanted replicates that lack a cell. Those of one range lack the same cells."""
        return [
            (part.start, part.stop)
            for start, stop in wanted
            for part in self.between(scenario, start, stop)
            if part.cells != self._all
        ]

    def between(self, scenario: int, start: int, stop: int) -> list[Stored]:
        edges = self._edges[scenario]
        first, last = bisect.bisect_right(edges, start), bisect.bisect_left(edges, stop)
        spans = itertools.pairwise([start, *edges[first:last], stop])
        cells = self._cells[scenario][first - 1 : last]
        return [Stored(scenario, *span, own) for span, own in zip(spans, cells, strict=True)]

    def is_empty(self, scenario: int) -> bool:
        return not any(self._cells[scenario])


def _steps(by_cells: dict[CellSet, Ranges]) -> dict[int, CellSet]:
    changes: dict[int, set[CellSet]] = {0: set()}
    for cells, spans in by_cells.items():
        for edge in itertools.chain.from_iterable(ranges.union(spans)):
            changes.setdefault(edge, set()).add(cells)
    steps: dict[int, CellSet] = {}
    present: set[CellSet] = set()
    previous = None
    for edge in sorted(changes):
        present ^= changes[edge]
        together = next(iter(present)) if len(present) == 1 else frozenset().union(*present)
        if together != previous:
            steps[edge] = together
        previous = together
    return steps
