"""Redoing stored replicates, to see whether the user's code still gives the same estimates."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._core.errors import FastfarimaWarning, InputError, warn
from .._store.coverage import Stored
from .._store.evidence import LOOSE, differing
from .._store.gathering import Gatherer
from .._store.inventory import Inventory
from .._store.segment import Cells, Messages, Work
from .dependencies import CODE, TEXT, kind_of
from .suspects import Suspect, Suspects

Compute = Callable[[int, int, int, Cells], Work]  # scenario, start, stop, cells

_STRICT = 1e-9
_FEW = 8  # replicates, shared among the scenarios that are sampled
_SAMPLED_SCENARIOS = 4
_SECONDS = 3.0  # after which no more is begun than must be


class _Redone(NamedTuple):
    """Values by (estimate or standard error, n, column, replicate)."""

    sample: Stored
    old: np.ndarray
    new: np.ndarray
    is_same_build: bool


class Replay:
    def __init__(self, inventory: Inventory, suspects: Suspects, compute: Compute) -> None:
        self._inventory = inventory
        self._layout = inventory.layout
        self._suspects = suspects
        self._compute = compute
        self._builds = inventory.builds()
        self._recovered: dict[str, None] = {}  # titles, in order

    def check(self) -> None:
        """Raises InputError if stored and new estimates would not be of the same code."""
        redone = self._redo_a_few()
        if not redone:
            return
        self._suspects.forget_passing_state()
        for outcome in redone:
            self._judge(outcome)
        for suspect in self._suspects.everyone():
            if not suspect.is_random and any(kind_of(part) != TEXT for part in suspect.changes):
                self._look_closer(suspect)
        for title in self._recovered:
            warn(
                f"{title} gives estimates for stored replicates on which it had failed; they stay "
                "failures, so if you have mended it, choose another result path",
                FastfarimaWarning,
            )

    def _stored(self, scenario: int, only: Suspect | None = None) -> list[Stored]:
        """What is stored of a scenario, in the cells that depend on code that is in doubt."""
        if self._layout.scenarios[scenario].get("outdated"):
            return []
        doubted = set()
        for k in range(len(self._layout.estimators)):
            suspects = self._suspects.of(scenario, k)
            is_excused = any(suspect.is_vouched_for for suspect in suspects)
            if suspects and not is_excused and (only is None or only in suspects):
                doubted.add(k)
        stored = []
        for part in self._inventory.coverage.between(scenario, 0, self._layout.replicates):
            cells = frozenset(cell for cell in part.cells or () if cell[1] in doubted)
            if cells:
                stored.append(part._replace(cells=cells))
        return stored

    def _redo_a_few(self) -> list[_Redone]:
        """Each estimator and each process that has changed at least once; others as time allows."""
        stored = {k: self._stored(k) for k in range(len(self._layout.scenarios))}
        stored = {k: parts for k, parts in stored.items() if parts}
        processes = self._suspects.processes
        spread = list(stored)[:: max(1, -(-len(stored) // _SAMPLED_SCENARIOS))]
        chosen = dict.fromkeys([*spread, *(k for k in stored if k in processes)])
        size = max(2, _FEW // max(1, len(chosen)))
        deadline = time.monotonic() + _SECONDS
        redone = []
        seen: set[int] = set()
        for scenario, parts in stored.items():
            for part in parts:
                estimators = {estimator for _, estimator in part.cells or ()}
                has_changed = scenario in processes and processes[scenario].changes
                is_first = part is parts[0]
                is_wanted = is_first and scenario in chosen and time.monotonic() < deadline
                if is_wanted or estimators - seen or (is_first and has_changed):
                    seen |= estimators
                    redone += self._redo_start_of(part, size, deadline)
        return redone

    def _redo_start_of(self, part: Stored, size: int, deadline: float) -> list[_Redone]:
        """Two replicates, and then the rest of `size` unless those were slow."""
        second = min(part.stop, part.start + 2)
        redone = [self._redo(part._replace(stop=second))]
        last = min(part.stop, part.start + size)
        if second < last and time.monotonic() < deadline:
            redone.append(self._redo(part._replace(start=second, stop=last)))
        return redone

    def _redo(self, sample: Stored) -> _Redone:
        work = self._compute(*sample)
        sample = sample._replace(stop=work.segment.stop)
        window = Gatherer(self._inventory, self._layout, Messages()).window(*sample[:3])
        old = self._values({name: window.plane(name) for name in self._layout.planes})
        return _Redone(sample, old, self._values(work.segment.planes), self._builds == [work.build])

    def _values(self, planes: dict[str, np.ndarray]) -> np.ndarray:
        layout = self._layout
        count = planes["estimate"].shape[-1]
        values = np.full((2, len(layout.n), len(layout.columns), count), np.nan)
        for name, filled in zip(("estimate", "stderr"), values, strict=True):
            if name in planes:
                filled[:, layout.planes[name]] = planes[name].reshape(len(layout.n), -1, count)
        return values

    def _judge(self, redone: _Redone) -> None:
        again = None
        for estimator in sorted({estimator for _, estimator in redone.sample.cells or ()}):
            suspects = self._suspects.of(redone.sample.scenario, estimator)
            if any(suspect.is_vouched_for for suspect in suspects):
                continue
            lengths = [n for n, k in redone.sample.cells or () if k == estimator]
            kinds = [0, 1] if estimator in self._suspects.estimators else [0]
            cells = np.ix_(kinds, lengths, self._layout.estimator_columns[estimator])
            tolerance = _tolerance(suspects, redone.is_same_build)
            old, new = redone.old[cells], redone.new[cells]
            if not self._differs(estimator, suspects, old, new, tolerance):
                continue
            if again is None:
                again = self._one_by_one(redone.sample)
            if any(differing(new, repeated[cells], tolerance).any() for repeated in again):
                self._accept_as_random(suspects)
            else:
                blamed = [suspect for suspect in suspects if suspect.changes] or suspects
                raise self._refusal(blamed, f"gives other estimates for {self._place(redone)}")

    def _differs(
        self,
        estimator: int,
        suspects: list[Suspect],
        old: np.ndarray,
        new: np.ndarray,
        tolerance: float,
    ) -> bool:
        different = differing(old, new, tolerance)
        if not any(suspect.changes for suspect in suspects):
            if (np.isnan(old) & np.isfinite(new))[0].any():
                self._recovered[" or ".join(suspect.title for suspect in suspects)] = None
            different &= ~np.isnan(old)  # a failure may have been an accident
        is_from_format_1 = "parts" not in suspects[0].entry
        if is_from_format_1 and estimator not in self._suspects.estimators:
            return bool(different.mean() > 0.5)  # our own search may since have become better
        return bool(different.any())

    def _one_by_one(self, sample: Stored) -> list[np.ndarray]:
        """Three times over, and singly, which shows a function that draws afresh for each batch."""
        scenario, start, stop, cells = sample
        rounds: list[np.ndarray] = []
        deadline = time.monotonic() + _SECONDS
        while not rounds or (len(rounds) < 3 and time.monotonic() < deadline):
            singles = [self._compute(scenario, r, r + 1, cells) for r in range(start, stop)]
            rounds.append(
                np.concatenate([self._values(w.segment.planes) for w in singles], axis=-1)
            )
        return rounds

    def _accept_as_random(self, suspects: list[Suspect]) -> None:
        unversioned = [suspect for suspect in suspects if not suspect.has_version]
        altered = [suspect for suspect in unversioned if suspect.changes]
        if altered:
            raise self._refusal(altered, "is random and has no `version`, so it may differ")
        if unversioned == suspects and not any(suspect.is_random for suspect in suspects):
            warn(
                f"{' or '.join(suspect.title for suspect in suspects)} gives other values each "
                "time, so a change in it may pass unseen; in a new study, give it a `version`",
                FastfarimaWarning,
            )
        for suspect in suspects:
            suspect.is_random = True

    def _look_closer(self, suspect: Suspect) -> None:
        """Something that it depends on has changed, though a few replicates did not."""
        deadline = time.monotonic() + _SECONDS
        count = 0
        for sample in self._growing_samples(suspect):
            if suspect.is_random:
                return
            if time.monotonic() > deadline:
                break
            self._judge(self._redo(sample))
            count += sample.stop - sample.start
        else:
            return
        if suspect.has_version:
            return
        if any(kind_of(part) == CODE for part in suspect.changes):
            raise self._refusal([suspect], "may give other estimates")
        warn(
            f"{suspect.described()}, still gives the same estimates for {count:,} stored paths, "
            "so the study goes on",
            FastfarimaWarning,
        )

    def _growing_samples(self, suspect: Suspect) -> Iterator[Stored]:
        """All that is stored of it, from each scenario in turn."""
        scenarios = range(len(self._layout.scenarios))
        own = [k for k, process in self._suspects.processes.items() if process is suspect]
        waiting = [part for k in own or scenarios for part in self._stored(k, suspect)]
        for power in itertools.count(1):
            size = min(2**power, 256)
            for part in waiting:
                yield part._replace(stop=min(part.stop, part.start + size))
            waiting = [p._replace(start=p.start + size) for p in waiting if p.start + size < p.stop]
            if not waiting:
                return

    def _place(self, redone: _Redone) -> str:
        return f"stored replicates of {self._layout.scenarios[redone.sample.scenario]['label']}"

    def _refusal(self, suspects: list[Suspect], finding: str) -> InputError:
        who = " or ".join(suspect.described() for suspect in suspects)
        pause = "," if suspects[-1].changes else ""
        return InputError(
            f"{self._inventory.path} was made by different code: {who}{pause} {finding}; "
            "undo the change, or choose another result path"
        )


def _tolerance(suspects: list[Suspect], is_same_build: bool) -> float:
    if any(suspect.changes for suspect in suspects):
        return _STRICT
    is_repeatable = all("parts" in s.entry and not s.entry["identity"]["batch"] for s in suspects)
    return _STRICT if is_same_build and is_repeatable else LOOSE
