"""What is on disk for one result path: the merged file, the pieces, and what is still missing.

These rules keep every state one that a run can finish:

- Only stored estimates bind a later run. What a run merely announced may be taken back.
- Of two studies that started together, the first keeps the path. The other's pieces are left alone.
- A shard's share stays as it was when its job array began, whatever is merged meanwhile.
- Without a study file, the study is that of the latest run since the last complete merge.
"""

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._core.errors import FastfarimaWarning, InputError, warn
from .._core.public import public
from .corrections import Outdated, changed_estimators, find_outdated, wrong_scenarios
from .layout import (
    FORMAT_VERSION,
    Cells,
    Coverage,
    Layout,
    Mismatch,
    Placement,
    Ranges,
    StoredRange,
    Table,
    Task,
    Timings,
    place,
    shard_share,
    size,
    union,
)
from .pieces import (
    KIND,
    PIECE,
    SCENARIO,
    START,
    STOP,
    SUFFIX,
    WHOLE_STUDY,
    DamagedPiece,
    Piece,
    SegmentKind,
    Shard,
    name_stem,
    parts_folder,
)
from .result_file import ResultFile

# `Study.run` has no such option, so this names the command in Python too.
HOW_TO_START_AGAIN = (
    "choose another result path, or move that one away, as `fastfarima run --fresh` does"
)
_MOST_SHOWN = 5


@public
@dataclass(frozen=True, repr=False)
class Status:
    """How far a study has come, as `status` finds it on disk.

    Attributes
    ----------
    name : str
        The study's name.
    done, total : int
        Counts of paths. A path is done when it has every estimate at every n.
    merged : bool
        Whether the result file holds the whole study.
    missing : dict
        For each unfinished scenario, its missing replicates as (start, stop) ranges.
    shards : int
        The number of shards of the latest run.
    unfinished_shards : list of int
        The shards that have work left.
    damaged : list of Path
        Pieces whose checksum fails. Their replicates count as missing.
    outdated : dict
        For each scenario that an older release simulated wrongly, the reason.

    Examples
    --------
    >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=64, replicates=30)
    >>> study.run_shard("out.h5", 0, 3, progress=False)
    >>> ff.status("out.h5")
    study: 10 of 30 paths (33.3%), incomplete
    scenario 0 lacks replicates 10-29
    shards to resubmit, of 3: 1-2
    """

    name: str
    done: int
    total: int
    merged: bool
    missing: dict[int, Ranges]
    shards: int
    unfinished_shards: list[int]
    damaged: list[Path]
    outdated: Mapping[int, str] | None = None
    _changed_estimators: Sequence[str] = ()

    @property
    def complete(self) -> bool:
        """Whether every path is stored, in the result file or in pieces.

        Returns
        -------
        bool

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=64, replicates=30)
        >>> study.run_shard("out.h5", 0, 1, progress=False)
        >>> ff.status("out.h5").complete
        True
        """
        return self.done == self.total

    @property
    def shard_list(self) -> str:
        """The unfinished shards, as `fastfarima slurm` and Slurm's --array take them.

        Returns
        -------
        str

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=64, replicates=30)
        >>> study.run_shard("out.h5", 1, 5, progress=False)
        >>> ff.status("out.h5").shard_list
        '0,2-4'
        """
        return _listing(union((k, k + 1) for k in self.unfinished_shards))

    def _gaps(self) -> list[str]:
        lines = []
        for scenario, spans in list(self.missing.items())[:_MOST_SHOWN]:
            more = ",..." if len(spans) > _MOST_SHOWN else ""
            listed = _listing(spans[:_MOST_SHOWN])
            lines.append(f"scenario {scenario} lacks replicates {listed}{more}")
        if len(self.missing) > _MOST_SHOWN:
            lines.append(f"and {len(self.missing) - _MOST_SHOWN} more scenarios")
        if self.shards > 1 and self.missing:
            lines.append(f"shards to resubmit, of {self.shards}: {self.shard_list}")
        return lines

    def _state(self) -> str:
        if self.merged:
            return "complete and merged"
        return "complete, ready to merge" if self.complete else "incomplete"

    def __repr__(self) -> str:
        percent = 1000 * self.done // self.total / 10
        count = f"{self.done:,} of {self.total:,} paths ({percent:g}%)"
        damaged = [f"damaged, and not counted: {path.name}" for path in self.damaged]
        wrong = [f"do not rely on scenario {k}: {why}" for k, why in (self.outdated or {}).items()]
        wrong += [f"outdated estimates of {line}" for line in self._changed_estimators]
        heading = f"{self.name}: {count}, {self._state()}"
        return "\n".join([heading, *self._gaps(), *damaged, *wrong])


def _listing(spans: Ranges) -> str:
    return ",".join(
        str(start) if stop == start + 1 else f"{start}-{stop - 1}" for start, stop in spans
    )


@dataclass(frozen=True, eq=False)
class _StoredStudy:
    """The estimates that the result file holds, or all the pieces of one layout."""

    path: Path  # of the file, or of the first piece
    layout: Layout
    stored: list[StoredRange]
    outdated: list[Outdated]

    @classmethod
    def of_pieces(cls, pieces: list[Piece]) -> "_StoredStudy":
        spans: dict[Cells, list[np.ndarray]] = {}
        for piece in pieces:
            numbers: dict[Cells, list[int]] = {}
            for number, kind in enumerate(piece.kinds):
                numbers.setdefault(kind.cells, []).append(number)
            for cells, own in numbers.items():
                chosen = slice(None) if len(numbers) == 1 else np.isin(piece.index[:, KIND], own)
                spans.setdefault(cells, []).append(piece.index[chosen, :KIND])
        stored = [
            StoredRange(scenario, start, stop, cells)
            for cells, parts in spans.items()
            for scenario, start, stop in _joined(np.concatenate(parts))
        ]
        first = pieces[0]
        is_old = first.format_version < FORMAT_VERSION
        outdated = find_outdated(first.layout, first.format_version, stored) if is_old else []
        return cls(first.path, first.layout, stored, outdated)

    @functools.cached_property
    def current(self) -> list[StoredRange]:
        """What is not outdated."""
        if not self.outdated:
            return self.stored
        return Coverage(self.layout, (each.stored for each in self.outdated)).outside(self.stored)

    def mismatch(self, target: Layout) -> str | None:
        """Why `target` has no place for some of these estimates, if it has none."""
        try:
            if target.digest != self.layout.digest:
                place(self.layout, target, self.stored)
        except Mismatch as mismatch:
            return str(mismatch)
        return None


class Inventory:
    """All that is stored must have a place in `layout`, which may have grown from it.

    Given a `shard`, the pieces of the other shards may be left out. With `recompute`, outdated
    estimates count as missing.
    """

    def __init__(
        self,
        path: Path,
        layout: Layout | None = None,
        shard: Shard | None = None,
        recompute: bool = False,
    ) -> None:
        self.path = path
        self._read(layout, shard)
        if layout and shard and self._depends_on_other_shards(layout):
            self._read(layout, None)
        self.layout, self._placements = self._place_all(layout)
        self.segments, self.kinds = self._index_all()
        self.coverage = Coverage(self.layout, self._moved(self._stored))
        self.current = self.coverage  # without the outdated estimates
        if any(study.outdated for study in self._stored):
            self.current = Coverage(self.layout, self._moved(self._stored, only_current=True))
        if recompute:
            self.coverage = self.current
        least = self._least_replicates()
        if least > self.layout.replicates:
            self.layout = self.layout.with_replicates(least)

    def _read(self, layout: Layout | None, shard: Shard | None) -> None:
        self.damaged: list[Path] = []
        self._timings = Timings()
        # Pieces come first: a merge elsewhere writes the result before it removes them.
        pieces = list(self._undamaged(_piece_paths(parts_folder(self.path), layout, shard)))
        pieces.sort(key=lambda piece: piece.started)
        self.result = ResultFile(self.path, quiet=True) if self.path.exists() else None
        self.merged: _StoredStudy | None = None
        if self.result:
            stored = self.result.stored()
            self.merged = _StoredStudy(self.path, self.result.layout, stored, self.result.outdated)
            self._count_time_of(self.result, stored)
        by_layout: dict[int, list[Piece]] = {}
        for piece in pieces:
            if len(piece.index):
                by_layout.setdefault(id(piece.layout), []).append(piece)
        self._stored = [self.merged] if self.merged and self.merged.stored else []
        self._rivals: list[_StoredStudy] = []
        for study in map(_StoredStudy.of_pieces, by_layout.values()):
            is_rival = any(_are_rivals(earlier, study) for earlier in self._stored)
            (self._rivals if is_rival else self._stored).append(study)
        foreign = {id(rival.layout) for rival in self._rivals}
        self.pieces = [piece for piece in pieces if id(piece.layout) not in foreign]

    def _undamaged(self, paths: list[Path]) -> Iterator[Piece]:
        for path in paths:
            try:
                yield Piece.check(path, self._timings)
            except DamagedPiece:
                self.damaged.append(path)
            except FileNotFoundError:
                continue

    def _count_time_of(self, result: ResultFile, stored: list[StoredRange]) -> None:
        counts = np.zeros(result.seconds.shape)
        for scenario, start, stop, cells in stored:
            counts[scenario] += (stop - start) * result.layout.mask(cells)
        totals = np.stack([counts * np.nan_to_num(result.seconds), counts], axis=1)
        self._timings.add(result.layout, np.arange(len(counts)), totals)

    def _depends_on_other_shards(self, layout: Layout) -> bool:
        """Their pieces may show that this study came first, or that a partial result may shrink."""
        result = self.result
        if result and result.partial and result.layout.replicates > layout.replicates:
            return True
        return any(study.mismatch(layout) for study in self._stored)

    def _candidates(self) -> list[Layout]:
        """Those that may be meant when none is given, the likeliest first."""
        layouts = [piece.layout for piece in reversed(self.pieces) if not piece.is_spare]
        layouts += [self.result.layout] if self.result else []
        layouts += [piece.layout for piece in reversed(self.pieces)]
        return list({id(layout): layout for layout in layouts}.values())

    def _place_all(self, wanted: Layout | None) -> tuple[Layout, dict[int, Placement]]:
        refusals = []
        for target in [wanted] if wanted else self._candidates():
            placements = {}
            for study in self._stored:
                try:
                    placements[id(study.layout)] = place(study.layout, target, study.stored)
                except Mismatch as mismatch:
                    where = self.path if study is self.merged else study.path.parent
                    refusals.append(f"{where} holds a different study: {mismatch}")
                    break
            else:
                return target, placements
        if refusals:
            raise InputError(f"{refusals[0]}; {HOW_TO_START_AGAIN}")
        raise InputError(
            f"there is no result at {self.path}, and no sound piece of one; run the study"
        )

    def placement(self, source: Layout) -> Placement:
        """Of the result's layout, or a piece's."""
        return self._placements[id(source)]

    def _index_all(self) -> tuple[np.ndarray, list[tuple[Placement, SegmentKind, int]]]:
        """All the pieces' indexes as one, and each kind with its placement and format version.

        Scenarios are numbered as in this study, and kinds across the pieces.
        """
        counts = [len(piece.index) for piece in self.pieces]
        segments = np.empty((sum(counts), PIECE + 1), np.int64)
        kinds: dict[tuple[Placement, SegmentKind, int], int] = {}
        end = 0
        for piece, count in zip(self.pieces, counts, strict=True):
            if not count:
                continue
            placement = self.placement(piece.layout)
            keys = [(placement, kind, piece.format_version) for kind in piece.kinds]
            numbers = [kinds.setdefault(key, len(kinds)) for key in keys]
            own = segments[end : end + count]
            own[:, :PIECE] = piece.index
            own[:, SCENARIO] = placement.scenario_array[own[:, SCENARIO]]
            own[:, KIND] = np.array(numbers, int)[own[:, KIND]]
            end += count
        segments[:, PIECE] = np.repeat(np.arange(len(counts)), counts)
        return segments, list(kinds)

    def _moved(
        self, studies: list[_StoredStudy], only_current: bool = False
    ) -> Iterator[StoredRange]:
        """Their ranges, numbered as in this study."""
        for study in studies:
            ranges = study.current if only_current else study.stored
            yield from map(self.placement(study.layout).moved, ranges)

    def _least_replicates(self) -> int:
        """A complete result never shrinks. A partial one may, where pieces hold what it loses."""
        stops = [self.complete_replicates]
        merged = [study for study in self._stored if study is self.merged]
        if merged and merged[0].layout.replicates > self.layout.replicates:
            for only_current in (False, True):
                in_pieces = Coverage(self.layout, self._moved(self._stored[1:], only_current))
                stops += [
                    part.stop for part in in_pieces.outside(self._moved(merged, only_current))
                ]
        return max(stops)

    def outdated(self, replicates: int | None = None) -> list[Outdated]:
        """The outdated estimates that no new ones replace, among the first `replicates`."""
        last = replicates or self.layout.replicates
        found = []
        for study in self._stored:
            placement = self.placement(study.layout)
            for each in study.outdated:
                moved = placement.moved(each.stored._replace(stop=min(each.stored.stop, last)))
                if moved.start < moved.stop:
                    found += [each._replace(stored=part) for part in self.current.outside([moved])]
        return list(dict.fromkeys(found))

    def mean_seconds(self) -> np.ndarray:
        """The time of one estimate, by scenario, n and column."""
        return self._timings.means(self.layout, self._placements.values())

    def builds(self) -> list[Table]:
        builds = list(self.result.builds) if self.result else []
        for piece in self.pieces:
            builds += [build for build in piece.builds if build not in builds]
        return builds

    @property
    def complete_replicates(self) -> int:
        """How many the last complete result had."""
        return self.result.complete_replicates if self.result else 0

    @property
    def shards(self) -> int:
        """How many the latest run of this study had."""
        own = [piece for piece in self.pieces if piece.layout.digest == self.layout.digest]
        return max(own, key=lambda piece: (not piece.is_spare, piece.started)).shards if own else 1

    @property
    def is_merged(self) -> bool:
        """Whether the result file is this study's, whole, up to date and under its labels."""
        result = self.result
        if result is None or result.partial or result.layout.replicates < self.layout.replicates:
            return False
        if not self.placement(result.layout).changes_nothing:
            return False
        old = [each.stored for each in result.outdated]
        return _estimates(self.current.outside(old)) == _estimates(old)

    @property
    def needs_announcing(self) -> bool:
        """Whether a shard with nothing to compute must still tell the merge what the study is."""
        return not self.is_merged or any(not piece.is_spare for piece in self.pieces)

    def is_overtaken(self) -> bool:
        """Whether another job has written the result since it was looked for."""
        return self.result.is_replaced() if self.result else self.path.exists()

    def _boundary(self, replicates: int) -> int:
        """How many replicates were complete when shards first set out for this many."""
        remembered = self.result.shard_boundaries if self.result else {}
        return remembered.get(replicates, self.complete_replicates)

    def shard_boundaries(self) -> list[tuple[int, int]]:
        """For a merge to remember: each number of replicates that was begun, with its boundary."""
        begun = {piece.layout.replicates for piece in self.pieces if piece.shards > 1}
        begun.update(self.result.shard_boundaries if self.result else ())
        return [(replicates, self._boundary(replicates)) for replicates in sorted(begun)]

    def missing(self, shard: Shard = WHOLE_STUDY) -> list[Ranges]:
        """By scenario. The replicates of one range lack the same `cells`.

        Shards divide the replicates below the boundary, and those beyond it, each by themselves. So
        their shares are even whichever way a study grows.
        """
        wanted = self.layout.replicates
        boundary = self._boundary(wanted)
        missing = []
        for k in range(len(self.layout.scenarios)):
            share = shard_share(0, boundary, k, *shard)
            share += shard_share(boundary, wanted, k, *shard)
            missing.append(self.coverage.missing(k, union(share)))
        return missing

    def tasks(self, shard: Shard) -> list[Task]:
        """The missing ranges, each with the cells that it lacks."""
        return [
            Task(scenario, start, stop, self.coverage.lacking(scenario, start))
            for scenario, spans in enumerate(self.missing(shard))
            for start, stop in spans
        ]

    def warn_of_rivals(self) -> None:
        for rival in {rival.layout.digest: rival for rival in self._rivals}.values():
            warn(
                f"{rival.path.parent} also has pieces of a different study, which are left out: "
                f"{rival.mismatch(self.layout)}; to go on with that study, move the files "
                f"{rival.layout.digest}-* to the .parts folder of another result path",
                FastfarimaWarning,
            )

    def status(self) -> Status:
        missing = [union(spans) for spans in self.missing()]
        total = self.layout.replicates * len(missing)
        count = self.shards
        shards = range(count) if any(missing) else range(0)
        outdated = self.outdated()
        return Status(
            name=self.layout.name,
            done=total - sum(map(size, missing)),
            total=total,
            merged=self.is_merged,
            missing={scenario: spans for scenario, spans in enumerate(missing) if spans},
            shards=count,
            unfinished_shards=[k for k in shards if any(self.missing((k, count)))],
            damaged=self.damaged,
            outdated=wrong_scenarios(outdated),
            _changed_estimators=changed_estimators(self.layout, outdated),
        )


def _estimates(stored: list[StoredRange]) -> int:
    return sum((stop - start) * len(cells or ()) for _, start, stop, cells in stored)


def _are_rivals(one: _StoredStudy, other: _StoredStudy) -> bool:
    """Of two runs in turn, the later had a place for the earlier's work. Rivals ran together."""
    return bool(one.mismatch(other.layout) and other.mismatch(one.layout))


def _piece_paths(folder: Path, layout: Layout | None, shard: Shard | None) -> list[Path]:
    try:
        names = sorted(name for name in os.listdir(folder) if name.endswith(SUFFIX))
    except FileNotFoundError:
        return []
    if layout is None or shard is None:
        return [folder / name for name in names]
    stem = f"{name_stem(layout, shard)}-shard"
    own = f"{stem}{shard[0]}-"
    others = [name for name in names if name.startswith(stem) and not name.startswith(own)]
    # One of them shows whether the user's code is still the same.
    skipped = set(others[1:] if layout.has_user_code else others)
    return [folder / name for name in names if name not in skipped]


def _joined(spans: np.ndarray) -> list[list[int]]:
    """Rows of (scenario, start, stop), with those that follow one another made one."""
    spans = spans[np.lexsort((spans[:, START], spans[:, SCENARIO]))]
    same_scenario = spans[1:, SCENARIO] == spans[:-1, SCENARIO]
    follows = same_scenario & (spans[1:, START] == spans[:-1, STOP])
    joined = spans[np.append(True, ~follows)]
    joined[:, STOP] = spans[np.append(~follows, True), STOP]
    return joined.tolist()
