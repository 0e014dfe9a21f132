"""What is on disk for one result path: the merged file, the pieces, and what is still missing."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._core.errors import InputError
from . import ranges
from .coverage import Coverage, Stored
from .evidence import Conflict, inherit
from .growth import Mismatch, Placement, place
from .layout import Layout
from .pieces import (
    KIND,
    SCENARIO,
    START,
    STOP,
    SUFFIX,
    DamagedPiece,
    Piece,
    Shard,
    name_stem,
    parts_folder,
)
from .ranges import Ranges
from .result_file import ResultFile
from .segment import Cells
from .status import Status

__all__ = ["Inventory", "Status"]


class Inventory:
    """All that is stored must have a place in `layout`, which may have grown from it.

    Without a layout, the study is that of the latest run. Given a `shard`, the pieces of the other
    shards are left out.
    """

    def __init__(
        self, path: Path, layout: Layout | None = None, shard: Shard | None = None
    ) -> None:
        self.path = path
        self.pieces: list[Piece] = []
        self.damaged: list[Path] = []
        # Pieces come first: a merge elsewhere writes the result before it removes them.
        for piece_path in self._piece_paths(layout, shard):
            try:
                self.pieces.append(Piece.check(piece_path))
            except DamagedPiece:
                self.damaged.append(piece_path)
            except FileNotFoundError:
                continue
        self.pieces.sort(key=lambda piece: piece.started)
        self.shards = self.pieces[-1].shards if self.pieces else 1
        self.result = ResultFile(path, quiet=True) if path.exists() else None
        self.merged = self.result.stored() if self.result else []
        self.layout, self._placements = self._place_all(layout)
        self.coverage = Coverage(self.layout, self._stored())
        try:
            self.layout = inherit(self.layout, self._sources())
        except Conflict as conflict:
            raise InputError(f"{path} cannot be put together: {conflict}") from None
        if self.merged_replicates > self.layout.replicates:
            self.layout = self.layout.with_replicates(self.merged_replicates)

    def _piece_paths(self, layout: Layout | None, shard: Shard | None) -> list[Path]:
        folder = parts_folder(self.path)
        try:
            names = sorted(name for name in os.listdir(folder) if name.endswith(SUFFIX))
        except FileNotFoundError:
            return []
        if layout and shard:
            stem = f"{name_stem(layout, shard)}-shard"
            own = f"{stem}{shard[0]}-"
            others = [name for name in names if name.startswith(stem) and not name.startswith(own)]
            # One of them shows whether the user's code is still the same.
            skipped = set(others[1:] if layout.has_user_code else others)
            names = [name for name in names if name not in skipped]
        return [folder / name for name in names]

    def _place_all(self, wanted: Layout | None) -> tuple[Layout, dict[int, Placement]]:
        folder = parts_folder(self.path)
        found = {id(self.result.layout): (self.path, self.result.layout)} if self.result else {}
        for piece in self.pieces:
            found[id(piece.layout)] = (folder, piece.layout)
        if wanted is None and not found:
            raise InputError(
                f"there is no result at {self.path}, and no sound piece of one; run the study"
            )
        # A merge that was killed at its end leaves pieces that are older than the result.
        latest = [piece.layout for piece in self.pieces[-1:]]
        candidates = [wanted] if wanted else latest + [layout for _, layout in found.values()][:1]
        refusals = []
        for target in candidates:
            placements = {}
            for key, (where, source) in found.items():
                try:
                    placements[key] = place(source, target)
                except Mismatch as mismatch:
                    refusals.append(f"{where} holds a different study: {mismatch}")
                    break
            else:
                return target, placements
        raise InputError(f"{refusals[0]}; choose another result path, or move that one away")

    def placement(self, source: Layout) -> Placement:
        """Of the result's layout, or a piece's."""
        return self._placements[id(source)]

    def placed_index(self, piece: Piece) -> np.ndarray:
        """A piece's index, with the scenarios numbered as in this study."""
        index = piece.index.copy()
        index[:, SCENARIO] = self.placement(piece.layout).scenario_array[index[:, SCENARIO]]
        return index

    def _stored(self) -> Iterator[Stored]:
        if self.result:
            placement = self.placement(self.result.layout)
            for scenario, start, stop, cells in self.merged:
                yield Stored(placement.scenarios[scenario], start, stop, placement.cells(cells))
        by_cells: dict[Cells, list[np.ndarray]] = {}
        for piece in self.pieces:
            index = self.placed_index(piece)
            for number, kind in enumerate(piece.kinds):
                cells = self.placement(piece.layout).cells(kind.cells)
                by_cells.setdefault(cells, []).append(index[index[:, KIND] == number, :KIND])
        for cells, indexes in by_cells.items():
            for scenario, start, stop in _joined(np.concatenate(indexes)):
                yield Stored(scenario, start, stop, cells)

    def _sources(self) -> list[tuple[str, Placement, set[int]]]:
        """Oldest first: each one's name, its placement, and the scenarios that it has work of."""
        sources: dict[int, tuple[str, Placement, set[int]]] = {}
        if self.result:
            worked = {stored.scenario for stored in self.merged}
            sources[0] = (self.path.name, self.placement(self.result.layout), worked)
        for piece in self.pieces:
            if len(piece.index):
                source = (piece.path.name, self.placement(piece.layout), set())
                worked = sources.setdefault(id(piece.layout), source)[2]
                worked.update(piece.index[:, SCENARIO].tolist())
        return list(sources.values())

    @property
    def merged_replicates(self) -> int:
        return self.result.layout.replicates if self.result and not self.result.partial else 0

    @property
    def is_merged(self) -> bool:
        """Whether the result file is this study's, whole and under its labels."""
        if self.result is None or self.merged_replicates < self.layout.replicates:
            return False
        return self.placement(self.result.layout).changes_nothing

    def missing(self, shard: Shard = (0, 1)) -> list[Ranges]:
        """By scenario. The replicates of one range lack the same `cells`.

        Shards divide the replicates of a complete result, and those beyond it, each by themselves.
        So their shares are even whichever way a study grows.
        """
        merged, wanted = self.merged_replicates, self.layout.replicates
        missing = []
        for k in range(len(self.layout.scenarios)):
            share = ranges.shard_share(0, merged, k, *shard)
            share += ranges.shard_share(merged, wanted, k, *shard)
            missing.append(self.coverage.missing(k, ranges.union(share)))
        return missing

    def cells(self, scenario: int, replicate: int) -> Cells:
        """Those that a replicate lacks."""
        return self.coverage.lacking(scenario, replicate)

    def status(self) -> Status:
        missing = [ranges.union(spans) for spans in self.missing()]
        total = self.layout.replicates * len(missing)
        shards = range(self.shards) if any(missing) else range(0)
        return Status(
            name=self.layout.name,
            done=total - sum(map(ranges.size, missing)),
            total=total,
            merged=self.is_merged,
            missing={scenario: spans for scenario, spans in enumerate(missing) if spans},
            shards=self.shards,
            unfinished_shards=[k for k in shards if any(self.missing((k, self.shards)))],
            damaged=self.damaged,
        )


def _joined(spans: np.ndarray) -> list[list[int]]:
    """Rows of (scenario, start, stop), with those that follow one another made one."""
    spans = spans[np.lexsort((spans[:, START], spans[:, SCENARIO]))]
    same_scenario = spans[1:, SCENARIO] == spans[:-1, SCENARIO]
    follows = same_scenario & (spans[1:, START] == spans[:-1, STOP])
    joined = spans[np.append(True, ~follows)]
    joined[:, STOP] = spans[np.append(~follows, True), STOP]
    return joined.tolist()
