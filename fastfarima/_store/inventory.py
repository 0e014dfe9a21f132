"""What is on disk for one result path: the merged file, the pieces, and what is still missing."""

import os
from dataclasses import dataclass
from pathlib import Path

from .._core.errors import InputError
from .._core.public import public
from . import ranges
from .layout import Layout
from .pieces import SUFFIX, DamagedPiece, Piece, Shard, name_stem, parts_folder
from .ranges import Ranges
from .result_file import ResultFile


class Inventory:
    """Given a `layout`, anything of another study is refused. Without one, the study is that of
    the latest run. Given a `shard`, the pieces of the other shards are left out."""

    def __init__(
        self, path: Path, layout: Layout | None = None, shard: Shard | None = None
    ) -> None:
        self.path = path
        self.pieces: list[Piece] = []
        self.damaged: list[Path] = []
        layouts: dict[str, tuple[Path, Layout]] = {}
        latest: tuple[Piece, Layout] | None = None
        # Pieces come first: a merge elsewhere writes the result before it removes them.
        for piece_path in self._piece_paths(layout, shard):
            try:
                piece, own = Piece.check(piece_path)
            except DamagedPiece:
                self.damaged.append(piece_path)
                continue
            except FileNotFoundError:
                continue
            self.pieces.append(piece)
            layouts.setdefault(own.digest, (piece_path.parent, own))
            if latest is None or piece.started > latest[0].started:
                latest = piece, own
        self.result = ResultFile(path) if path.exists() else None
        found = [*([(path, self.result.layout)] if self.result else []), *layouts.values()]
        if layout is None and not found:
            raise InputError(
                f"there is no result at {path}, and no sound piece of one; run the study"
            )
        self.layout = layout or (latest[1] if latest else found[0][1])
        self.shards = latest[0].shards if latest else 1
        for place, other in found:
            if difference := self.layout.difference_from(other):
                raise InputError(
                    f"{place} holds a different study: {difference}; "
                    "choose another result path, or move that one away"
                )
        done = (
            [list(spans) for spans in self.result.done]
            if self.result
            else [[] for _ in self.layout.scenarios]
        )
        for piece in self.pieces:
            for scenario, start, stop in piece.spans:
                done[scenario].append((start, stop))
        self._done = [ranges.union(spans) for spans in done]

    def _piece_paths(self, layout: Layout | None, shard: Shard | None) -> list[Path]:
        folder = parts_folder(self.path)
        try:
            names = sorted(name for name in os.listdir(folder) if name.endswith(SUFFIX))
        except FileNotFoundError:
            return []
        if layout and shard:
            ours = f"{name_stem(layout, shard)}-shard"
            names = [
                name
                for name in names
                if not name.startswith(ours) or name.startswith(f"{ours}{shard[0]}-")
            ]
        return [folder / name for name in names]

    @property
    def merged_replicates(self) -> int:
        return self.result.layout.replicates if self.result and not self.result.partial else 0

    def missing(self, shard: Shard = (0, 1)) -> list[Ranges]:
        """By scenario. Shards divide what a complete result does not yet hold."""
        return [
            ranges.without(
                ranges.shard_share(
                    self.merged_replicates, self.layout.replicates, scenario, *shard
                ),
                done,
            )
            for scenario, done in enumerate(self._done)
        ]

    def status(self) -> "Status":
        missing = self.missing()
        total = self.layout.replicates * len(missing)
        waiting = (
            [k for k in range(self.shards) if any(self.missing((k, self.shards)))]
            if any(missing)
            else []
        )
        return Status(
            name=self.layout.name,
            done=total - sum(map(ranges.size, missing)),
            total=total,
            merged=self.merged_replicates >= self.layout.replicates,
            missing={scenario: spans for scenario, spans in enumerate(missing) if spans},
            shards=self.shards,
            unfinished_shards=waiting,
            damaged=self.damaged,
        )


@public
@dataclass(frozen=True, repr=False)
class Status:
    """How far a study has come. `done` and `total` count paths; `missing` maps a scenario to its
    (start, stop) ranges of replicates."""

    name: str
    done: int
    total: int
    merged: bool
    missing: dict[int, Ranges]
    shards: int
    unfinished_shards: list[int]
    damaged: list[Path]

    @property
    def complete(self) -> bool:
        return self.done == self.total

    @property
    def shard_list(self) -> str:
        """The unfinished shards, as Slurm's --array takes them."""
        return _listing(ranges.union((k, k + 1) for k in self.unfinished_shards))

    def _gaps(self, most: int = 5) -> list[str]:
        lines = [
            f"scenario {k} lacks replicates {_listing(spans[:most])}{',...' * (len(spans) > most)}"
            for k, spans in self.missing.items()
        ]
        lines = lines[:most] + [f"and {len(lines) - most} more scenarios"] * (len(lines) > most)
        if self.shards > 1 and self.missing:
            lines.append(f"shards to resubmit, of {self.shards}: {self.shard_list}")
        return lines

    def __repr__(self) -> str:
        state = (
            "complete and merged"
            if self.merged
            else "complete, ready to merge"
            if self.complete
            else "incomplete"
        )
        percent = 1000 * self.done // self.total / 10
        damaged = [f"damaged, and not counted: {path.name}" for path in self.damaged]
        return "\n".join(
            [
                f"{self.name}: {self.done:,} of {self.total:,} paths ({percent:g}%), {state}",
                *self._gaps(),
                *damaged,
            ]
        )


def _listing(spans: Ranges) -> str:
    return ",".join(
        str(start) if stop == start + 1 else f"{start}-{stop - 1}" for start, stop in spans
    )
