"""What a study's results consist of, by ranges of replicates, and where they go as it grows.

A cell is one estimator at one n. A plane is an array with a value for each replicate, such as the
estimates or their standard errors. A mark is a plane of flags or codes, such as the failures.
"""

import bisect
import collections
import dataclasses
import functools
import hashlib
import itertools
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import InputError

FORMAT_VERSION = 3
_MOST_CELLS = 5_000_000
Table = dict[str, Any]

Ranges = list[tuple[int, int]]  # sorted and disjoint, each as [start, stop)

MARKS = {"failure": np.int16, "warning": np.int16, "at_bound": np.int8}  # mostly zeros
TRUTH = "replicate_truth"  # where each replicate has a true value of its own
OPTIONAL = (*MARKS, TRUTH)  # these planes have every column, and a segment may leave them out
CODED = ("failure", "warning")  # these index the messages
NOT_RECORDED = -1  # in "at_bound", for estimates that were stored in format 1

CellSet = frozenset[tuple[int, int]]  # pairs of an index into n and an index into the estimators
Cells = CellSet | None  # None stands for all of them

_MOST_MESSAGES = 10_000
_OTHER_MESSAGE = f"(more than {_MOST_MESSAGES:,} different messages; this one was not kept)"

NOWHERE = -1  # the place of a scenario, n, estimator or column that has no stored estimate
_SHOWN_KEYS = ("label", "truth", "truth_by_n", "truth_varies")
_MOST_SHOWN = 200  # characters of an identity


@dataclass(frozen=True)
class Layout:
    """A study's scenarios, estimators and columns, each as a table.

    A scenario has a label, an identity and its parameters. By column, it has "truth", "null" and
    "outside_domain". Where the truth is None, it may have "truth_by_n", by n and column, or
    "truth_varies", which says by column whether each replicate has its own.

    An estimator has a label and an identity.

    A column has an estimator, a parameter, "has_stderr" and "has_own_interval". It may have the
    "level" of a test, the "horizon" of a forecast, and an "interval_level" if its limits are known
    at that level only.
    """

    name: str
    description: str
    study: str  # as TOML
    seed: int
    stream_version: int
    replicates: int
    n: list[int]
    scenarios: list[Table]
    estimators: list[Table]
    columns: list[Table]
    notes: list[str] = field(default_factory=list)  # what was understood, or skipped
    horizon: int = 0  # of a forecast study

    def as_table(self) -> Table:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @functools.cached_property
    def packed(self) -> bytes:
        return zlib.compress(json.dumps(self.as_table()).encode(), 1)

    @functools.cached_property
    def identity(self) -> Table:
        """Where this is equal, every estimate has the same meaning and the same place."""
        return {
            "name": self.name,
            "seed": self.seed,
            "random stream version": self.stream_version,
            "n": self.n,
            **({"horizon": self.horizon} if self.horizon else {}),
            "number of scenarios": len(self.scenarios),
            **{f"scenario {k}": scenario["identity"] for k, scenario in enumerate(self.scenarios)},
            "list of estimators": [estimator["label"] for estimator in self.estimators],
            **{
                f"estimator {estimator['label']}": estimator["identity"]
                for estimator in self.estimators
            },
        }

    @functools.cached_property
    def digest(self) -> str:
        text = canonical(self.identity).encode(errors="backslashreplace")
        return hashlib.sha256(text).hexdigest()[:16]

    def with_replicates(self, replicates: int) -> "Layout":
        line = f"replicates = {replicates}"
        study = re.sub(r"^replicates = \d+$", line, self.study, count=1, flags=re.MULTILINE)
        return dataclasses.replace(self, replicates=replicates, study=study)

    @functools.cached_property
    def truths(self) -> np.ndarray:
        """By scenario, n and column. NaN where it is unknown, or each replicate has its own."""
        truths = np.empty((len(self.scenarios), len(self.n), len(self.columns)))
        for own, entry in zip(truths, self.scenarios, strict=True):
            own[:] = np.array(entry.get("truth_by_n") or entry["truth"], float)
        return truths

    @functools.cached_property
    def truth_varies(self) -> np.ndarray:
        """By scenario and column, whether each replicate has a true value of its own."""
        never = [False] * len(self.columns)
        return np.array([entry.get("truth_varies") or never for entry in self.scenarios], bool)

    @functools.cached_property
    def estimator_columns(self) -> list[list[int]]:
        """The columns of each estimator."""
        columns: dict[str, list[int]] = {estimator["label"]: [] for estimator in self.estimators}
        for k, column in enumerate(self.columns):
            columns[column["estimator"]].append(k)
        return list(columns.values())

    @functools.cached_property
    def cells(self) -> CellSet:
        return frozenset((n, k) for n in range(len(self.n)) for k in range(len(self.estimators)))

    def mask(self, cells: Cells) -> np.ndarray:
        """By n and column, whether it is among `cells`."""
        mask = np.full((len(self.n), len(self.columns)), cells is None)
        for n, estimator in cells or ():
            mask[n, self.estimator_columns[estimator]] = True
        return mask

    @functools.cached_property
    def planes(self) -> dict[str, list[int]]:
        """The arrays kept for each replicate, and the columns that have values in each."""

        def having(flag: str) -> list[int]:
            return [k for k, column in enumerate(self.columns) if column[flag]]

        own = having("has_own_interval")
        planes = {
            "estimate": list(range(len(self.columns))),
            "stderr": having("has_stderr"),
            "lower": own,
            "upper": own,
        }
        return {name: columns for name, columns in planes.items() if columns}

    def columns_of(self, plane: str) -> list[int]:
        """As `planes`, and every column for a plane that a segment may leave out."""
        return self.planes.get(plane, self.planes["estimate"])

    @property
    def replicate_bytes(self) -> int:
        truths = len(self.columns) if self.truth_varies.any() else 0
        return 8 * len(self.n) * (truths + sum(map(len, self.planes.values())))

    @property
    def has_user_code(self) -> bool:
        return any("code" in entry["identity"] for entry in self.scenarios + self.estimators)


def check_size(scenarios: int, lengths: int, columns: int) -> None:
    """The result file, the summary and the report take time and memory for each cell."""
    count = scenarios * lengths * columns
    if count > _MOST_CELLS:
        raise InputError(
            f"the study would have {count:,} cells (scenarios times lengths times estimated "
            f"parameters), and the limit is {_MOST_CELLS:,}; use fewer of one of them, or split it"
        )


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


# The results of a range of replicates.


@dataclass
class Segment:
    """Each plane has axes (n, its columns, replicate). Only its `cells` were computed."""

    scenario: int
    start: int
    stop: int
    planes: dict[str, np.ndarray]
    messages: list[str] = field(default_factory=lambda: [""])
    cells: Cells = None

    @property
    def nbytes(self) -> int:
        return sum(plane.nbytes for plane in self.planes.values())

    def follows(self, other: "Segment") -> bool:
        alike = self.scenario == other.scenario and self.cells == other.cells
        return alike and self.start == other.stop


@dataclass
class Work:
    """A computed segment, with the seconds by (n, column) and in all, and what computed it."""

    segment: Segment
    estimator_seconds: np.ndarray
    seconds: float
    build: Table


class Messages:
    """Numbers for the texts of failures and warnings, from 1; 0 stands for none."""

    def __init__(self) -> None:
        self._codes = {"": 0}

    def code(self, message: str) -> int:
        if message not in self._codes and len(self._codes) > _MOST_MESSAGES:
            message = _OTHER_MESSAGE
        return self._codes.setdefault(message, len(self._codes))

    def codes(self, messages: Iterable[str]) -> np.ndarray:
        return np.array([self.code(message) for message in messages], np.int16)

    @property
    def texts(self) -> list[str]:
        return list(self._codes)


def blank(plane: str, shape: int | tuple[int, ...]) -> np.ndarray:
    """What a plane holds where nothing is stored."""
    return np.zeros(shape, MARKS[plane]) if plane in MARKS else np.full(shape, np.nan)


def join(segments: list[Segment]) -> list[Segment]:
    """The same results, with neighbours made one."""
    runs: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda s: (s.scenario, s.start)):
        if runs and segment.follows(runs[-1][-1]):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return [_concatenate(run) for run in runs]


def _concatenate(run: list[Segment]) -> Segment:
    first = run[0]
    if len(run) == 1:
        return first
    messages = Messages()
    planes: dict[str, np.ndarray] = {}
    for segment in run:
        place = slice(segment.start - first.start, segment.stop - first.start)
        for name, values in segment.planes.items():
            if name not in planes:
                planes[name] = blank(name, (*values.shape[:-1], run[-1].stop - first.start))
            if name in CODED:
                values = messages.codes(segment.messages)[values]
            planes[name][..., place] = values
    return Segment(first.scenario, first.start, run[-1].stop, planes, messages.texts, first.cells)


# Ranges of replicates, and which estimates are stored.


def union(ranges: Iterable[tuple[int, int]]) -> Ranges:
    merged: Ranges = []
    for start, stop in sorted(ranges):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        elif start < stop:
            merged.append((start, stop))
    return merged


def size(ranges: Ranges) -> int:
    return sum(stop - start for start, stop in ranges)


def cut(start: int, stop: int, step: int) -> Ranges:
    """A range in parts that end at the multiples of `step`."""
    edges = range(start - start % step, stop, step)
    return [(max(start, edge), min(stop, edge + step)) for edge in edges if start < stop]


def shard_share(first: int, stop: int, scenario: int, index: int, count: int) -> Ranges:
    """Shard `index` of a scenario's replicates first .. stop - 1.

    Each shard takes an equal share of every scenario, so costs balance with no model of them. The
    odd replicates go round the shards from one scenario to the next.
    """
    each, odd = divmod(max(0, stop - first), count)
    place = (index - scenario * odd) % count
    start = first + place * each + min(place, odd)
    length = each + 1 if place < odd else each
    return [(start, start + length)] if length else []


class StoredRange(NamedTuple):
    """Consecutive replicates of one scenario, and the cells that they have."""

    scenario: int
    start: int
    stop: int
    cells: Cells = None


Task = StoredRange  # replicates to compute, with the cells that they lack


class Coverage:
    """The union of some stored ranges."""

    def __init__(self, layout: Layout, stored: Iterable[StoredRange]) -> None:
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

    def between(self, scenario: int, start: int, stop: int) -> list[StoredRange]:
        edges = self._edges[scenario]
        first, last = bisect.bisect_right(edges, start), bisect.bisect_left(edges, stop)
        spans = itertools.pairwise([start, *edges[first:last], stop])
        cells = self._cells[scenario][first - 1 : last]
        return [StoredRange(scenario, *span, own) for span, own in zip(spans, cells, strict=True)]

    def outside(self, stored: Iterable[StoredRange]) -> list[StoredRange]:
        """The parts of some ranges that are not covered here."""
        parts = []
        for scenario, start, stop, cells in stored:
            for covered in self.between(scenario, start, stop):
                rest = (self._all if cells is None else cells).difference(covered.cells or ())
                if rest:
                    parts.append(covered._replace(cells=rest))
        return parts


def _steps(by_cells: dict[CellSet, Ranges]) -> dict[int, CellSet]:
    changes: dict[int, set[CellSet]] = {0: set()}
    for cells, spans in by_cells.items():
        for edge in itertools.chain.from_iterable(union(spans)):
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


# Where the estimates and timings of a stored study go in one that has grown from it.


class Mismatch(Exception):
    """Some stored estimate has no place in the other study. The text says which, and why."""


@dataclass(frozen=True, eq=False)
class Placement:
    """For each scenario, n, estimator and column of `source`, its index in `target`."""

    source: Layout
    target: Layout
    scenarios: list[int]
    n: list[int]
    estimators: list[int]
    columns: list[int]
    _cells: dict[Cells, CellSet] = field(default_factory=dict)
    _rows: dict[tuple[str, Cells], tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @property
    def changes_nothing(self) -> bool:
        """Whether the two have the same estimates in the same places, described alike."""
        moves = (self.scenarios, self.n, self.estimators)
        in_order = all(indices == list(range(len(indices))) for indices in moves)
        return in_order and _as_shown(self.source) == _as_shown(self.target)

    @functools.cached_property
    def scenario_array(self) -> np.ndarray:
        return np.array(self.scenarios)

    def moved(self, stored: StoredRange) -> StoredRange:
        scenario, start, stop, cells = stored
        return StoredRange(self.scenarios[scenario], start, stop, self.cells(cells))

    def cells(self, cells: Cells) -> CellSet:
        if cells not in self._cells:
            own = self.source.cells if cells is None else cells
            self._cells[cells] = frozenset((self.n[n], self.estimators[k]) for n, k in own)
        return self._cells[cells]

    def rows(self, plane: str, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """The cells' rows in the source's plane and in the target's; a row is an (n, column)."""
        if (plane, cells) not in self._rows:
            self._rows[plane, cells] = self._find_rows(plane, cells)
        return self._rows[plane, cells]

    def _find_rows(self, plane: str, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        old = {column: k for k, column in enumerate(self.source.columns_of(plane))}
        new = {column: k for k, column in enumerate(self.target.columns_of(plane))}
        pairs = [
            (n * len(old) + old[column], self.n[n] * len(new) + new[self.columns[column]])
            for n, estimator in sorted(self.source.cells if cells is None else cells)
            for column in self.source.estimator_columns[estimator]
            if column in old and self.columns[column] in new
        ]
        taken, given = np.array(pairs, int).reshape(-1, 2).T
        return taken, given


def place(source: Layout, target: Layout, stored: Sequence[StoredRange]) -> Placement:
    """Raises Mismatch unless `target` has a place for each of the estimates stored under `source`.

    What `source` only planned needs no place, so it may be taken out of the study again.
    """
    for what in ("name", "seed", "random stream version", "horizon"):
        old, new = (layout.identity.get(what, 0) for layout in (source, target))
        if old != new:
            raise Mismatch(f"its {what} is {canonical(old)}, not {canonical(new)}")
    scenarios = sorted({part.scenario for part in stored})
    cells = frozenset().union(*{part.cells or source.cells for part in stored})
    lengths = _place_lengths(source, target, {n for n, _ in cells}, scenarios)
    scenario_places = _place_scenarios(source, target, scenarios)
    estimators = _place_estimators(source, target, sorted({k for _, k in cells}))
    columns = [NOWHERE] * len(source.columns)
    for own, k in zip(source.estimator_columns, estimators, strict=True):
        if k != NOWHERE:
            columns[own[0] : own[-1] + 1] = target.estimator_columns[k]
    return Placement(source, target, scenario_places, lengths, estimators, columns)


def _place_lengths(
    source: Layout, target: Layout, used: set[int], scenarios: list[int]
) -> list[int]:
    difference = f"its n is {source.n}, not {target.n}"
    places = {n: k for k, n in enumerate(target.n)}
    if any(source.n[k] not in places for k in used):
        raise Mismatch(f"{difference}, and stored estimates are never dropped")
    has_prefixes = any(source.scenarios[k]["identity"].get("prefixes", True) for k in scenarios)
    if has_prefixes and source.n[-1] != target.n[-1]:
        raise Mismatch(
            f"{difference}, and a longer n gives other series, since each is drawn at the longest "
            f"n and cut; only an n below {source.n[-1]} can be added"
        )
    return [places[n] if k in used else NOWHERE for k, n in enumerate(source.n)]


def _place_scenarios(source: Layout, target: Layout, used: list[int]) -> list[int]:
    places = _pair({k: source.scenarios[k] for k in used}, target.scenarios)
    for k in used:
        if k in places:
            continue
        entry = source.scenarios[k]
        free = sorted(set(range(len(target.scenarios))) - set(places.values()))
        edited = [target.scenarios[j] for j in free]
        edited = [other for other in edited if other["label"] == entry["label"]]
        if edited:
            raise Mismatch(_what_changed(f"scenario {k} ({entry['label']})", entry, edited[0]))
        raise Mismatch(
            f"its scenario {k} ({entry['label']}) is not in this one, "
            "and stored estimates are never dropped"
        )
    return [places.get(k, NOWHERE) for k in range(len(source.scenarios))]


def _place_estimators(source: Layout, target: Layout, used: list[int]) -> list[int]:
    places = _pair({k: source.estimators[k] for k in used}, target.estimators)
    labelled = {entry["label"]: entry for entry in target.estimators}
    for k in used:
        entry = source.estimators[k]
        label = entry["label"]
        if k not in places and label in labelled:
            raise Mismatch(_what_changed(f"estimator {label}", entry, labelled[label]))
        if k not in places:
            raise Mismatch(
                f"its list of estimators has {label}, which this one lacks, "
                "and stored estimates are never dropped"
            )
        old, new = _parameters(source, k), _parameters(target, places[k])
        if old != new:
            raise Mismatch(f"its estimator {label} gives {', '.join(old)}, not {', '.join(new)}")
    return [places.get(k, NOWHERE) for k in range(len(source.estimators))]


def _pair(old: Mapping[int, Table], new: list[Table]) -> dict[int, int]:
    """Entries of the same meaning, one to one. Among twins the label decides, then the order."""
    old_meanings = {k: _meaning(entry) for k, entry in old.items()}
    new_meanings = [_meaning(entry) for entry in new]
    places: dict[int, int] = {}
    for by_label in (True, False):
        taken = set(places.values())
        free: dict[tuple[str, str], collections.deque[int]] = {}
        for j, entry in enumerate(new):
            if j not in taken:
                key = (new_meanings[j], entry["label"] if by_label else "")
                free.setdefault(key, collections.deque()).append(j)
        for k, entry in old.items():
            twins = free.get((old_meanings[k], entry["label"] if by_label else ""))
            if twins and k not in places:
                places[k] = twins.popleft()
    return places


def _meaning(entry: Table) -> str:
    """All that the estimates depend on. A stated truth enters only the summary."""
    return canonical({key: value for key, value in entry["identity"].items() if key != "truth"})


def _what_changed(what: str, old: Table, new: Table) -> str:
    before, after = old["identity"], new["identity"]
    if before.get("version") != after.get("version"):
        versions = [canonical(identity.get("version", "none")) for identity in (before, after)]
        return f"its {what} is of version {versions[0]}, not {versions[1]}"
    if "code" in before and before | {"code": ""} == after | {"code": ""}:
        return f"its {what} is a function whose code has changed"
    return f"its {what} is {canonical(before)[:_MOST_SHOWN]}, not {canonical(after)[:_MOST_SHOWN]}"


def _parameters(layout: Layout, estimator: int) -> list[str]:
    return [layout.columns[k]["parameter"] for k in layout.estimator_columns[estimator]]


def _as_shown(layout: Layout) -> list[object]:
    scenarios = [[entry.get(key) for key in _SHOWN_KEYS] for entry in layout.scenarios]
    estimators = [entry["label"] for entry in layout.estimators]
    return [layout.with_replicates(1).study, scenarios, estimators]


class Timings:
    """Totals have axes (scenario, seconds or count of estimates, n, column)."""

    def __init__(self) -> None:
        self._totals: dict[int, tuple[Layout, np.ndarray]] = {}

    def add(self, layout: Layout, scenarios: np.ndarray, totals: np.ndarray) -> None:
        if id(layout) not in self._totals:
            self._totals[id(layout)] = (layout, _zeros(layout))
        self._totals[id(layout)][1][scenarios] += totals

    def means(self, target: Layout, placements: Iterable[Placement]) -> np.ndarray:
        """The seconds of one estimate, by scenario, n and column of `target`."""
        # One more place on each axis takes the zeros of what goes NOWHERE.
        overall = np.pad(_zeros(target), [(0, 1), (0, 0), (0, 1), (0, 1)])
        for placement in placements:
            _, totals = self._totals[id(placement.source)]
            overall[np.ix_(placement.scenarios, [0, 1], placement.n, placement.columns)] += totals
        seconds, counts = overall[:-1, :, :-1, :-1].swapaxes(0, 1)
        return seconds / np.where(counts > 0, counts, np.nan)


def _zeros(layout: Layout) -> np.ndarray:
    return np.zeros((len(layout.scenarios), 2, len(layout.n), len(layout.columns)))
