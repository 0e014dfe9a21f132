"""Before a run: what is stored, and whether today's software and user's code may add to it."""

import contextlib
import functools
import importlib.metadata
import platform
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import llvmlite
import numba
import numpy as np
import scipy

from ..._core.errors import FastfarimaWarning, InputError, warn
from ..._core.version import __version__
from ..._store.corrections import changed_estimators, how_to_recompute, wrong_scenarios
from ..._store.inventory import HOW_TO_START_AGAIN, Inventory
from ..._store.layout import (
    TRUTH,
    CellSet,
    Layout,
    Messages,
    StoredRange,
    Table,
    Task,
    Work,
    canonical,
)
from ..._store.merge import WindowReader
from ..._store.pieces import WHOLE_STUDY, DamagedPiece, Shard

Compute = Callable[[Task], Work]

_STRICT = 1e-9
# Another CPU, or a batch of another size, changes the last digits of single precision.
_LOOSE = 1e-4
_FEW = 8  # replicates, shared among the scenarios that are sampled
_SAMPLED_SCENARIOS = 4
_SECONDS = 3.0  # after which no more is begun than must be
_PLANES = ("estimate", "stderr", "lower", "upper", TRUTH)


def checked_inventory(
    path: Path, layout: Layout, shard: Shard | None, compute: Compute, recompute: bool
) -> Inventory:
    """What is stored, if new work may join it. New pieces must carry the inventory's layout."""

    def attempt() -> Inventory:
        inventory = Inventory(path, layout, shard, recompute)
        if not recompute:
            _check_outdated(inventory, shard)
        if layout.has_user_code:
            Replay(inventory, compute).check()
        return inventory

    try:
        return attempt()
    except (FileNotFoundError, DamagedPiece):  # another job has merged meanwhile
        return attempt()


def _check_outdated(inventory: Inventory, shard: Shard | None) -> None:
    """Nothing joins wrongly simulated series. A corrected estimator goes on, with a warning."""
    layout = inventory.layout
    outdated = inventory.outdated()
    if not outdated:
        return
    for k, reason in wrong_scenarios(outdated).items():
        if inventory.coverage.missing(k, [(0, layout.replicates)]):
            raise InputError(
                f"nothing can be added to scenario {k} ({layout.scenarios[k]['label']}) of "
                f"{inventory.path}: {reason}; {how_to_recompute()}"
            )
    lacking: list[CellSet] = [frozenset()] * len(layout.scenarios)
    for task in inventory.tasks(shard or WHOLE_STUDY):
        lacking[task.scenario] |= task.cells or layout.cells
    mixed = [old for old in outdated if lacking[old.stored.scenario] & (old.stored.cells or set())]
    for line in changed_estimators(layout, mixed):
        warn(
            f"{inventory.path} has outdated estimates of {line}; new ones join them, and their "
            f"cells are marked with §; {how_to_recompute()}",
            FastfarimaWarning,
        )


class _Replayed(NamedTuple):
    """Values by (plane, n, column, replicate)."""

    sample: StoredRange
    old: np.ndarray
    new: np.ndarray
    is_same_build: bool


class Replay:
    """Computes a few stored replicates again, to see whether the user's code is still the same.

    A change in a function's own source or `version` changes its identity, and is refused earlier.
    This catches the rest: a helper, a global, bound data, a file of weights or another library.
    """

    def __init__(self, inventory: Inventory, compute: Compute) -> None:
        self._inventory = inventory
        self._layout = inventory.layout
        self._compute = compute
        self._builds = inventory.builds()
        self._counts = Counter(canonical(entry["identity"]) for entry in self._layout.scenarios)
        self._warnings: dict[str, None] = {}  # in order
        self._random: set[str] = set()  # titles

    def check(self) -> None:
        """Raises InputError if stored and new estimates would not be of the same code."""
        for sample in self._samples():
            self._compare(self._replay(sample))
        for message in self._warnings:
            warn(message, FastfarimaWarning)

    def _samples(self) -> Iterator[StoredRange]:
        """Each estimator and each model's code once, whatever it takes. Then, as time allows, more
        scenarios, and the other end of each stored range, which another shard may have made."""
        stored = {k: self._stored(k) for k in range(len(self._layout.scenarios))}
        stored = {k: parts for k, parts in stored.items() if parts}
        spread = list(stored)[:: max(1, -(-len(stored) // _SAMPLED_SCENARIOS))]
        chosen = {*spread, *(k for k in stored if _has_code(self._layout.scenarios[k]))}
        size = max(1, _FEW // (2 * len(chosen) or 1))
        deadline = time.monotonic() + _SECONDS
        seen: set[object] = set()
        optional = []
        for scenario, parts in stored.items():
            for part in parts:
                users = {self._model_of(scenario), *(k for _, k in part.cells or ())}
                first = part._replace(stop=min(part.stop, part.start + max(2, size)))
                if users - seen:
                    seen |= users
                    yield first
                elif scenario in chosen:
                    optional.append(first)
                if scenario in chosen and first.stop < part.stop:
                    optional.append(part._replace(start=max(first.stop, part.stop - size)))
        for sample in optional:
            if time.monotonic() > deadline:
                return
            yield sample

    def _model_of(self, scenario: int) -> str:
        """A grid's scenarios share it. Functions that differ only in bound objects look alike, so
        scenarios with the same identity each have their own."""
        identity = self._layout.scenarios[scenario]["identity"]
        if "code" not in identity:
            return ""
        return f"{identity['code']} {scenario if self._counts[canonical(identity)] > 1 else ''}"

    def _stored(self, scenario: int) -> list[StoredRange]:
        """What is stored of a scenario, in the cells that depend on the user's code."""
        layout = self._layout
        is_users = _has_code(layout.scenarios[scenario])
        affected = {k for k, entry in enumerate(layout.estimators) if is_users or _has_code(entry)}
        stored = []
        for part in self._inventory.current.between(scenario, 0, layout.replicates):
            if cells := frozenset(cell for cell in part.cells or () if cell[1] in affected):
                stored.append(part._replace(cells=cells))
        return stored

    def _replay(self, sample: StoredRange) -> _Replayed:
        work = self._compute(sample)
        sample = sample._replace(stop=work.segment.stop)
        window = WindowReader(self._inventory, self._layout, Messages()).window(*sample[:3])
        new = work.segment.planes
        old = {name: window.plane(name) for name in _PLANES if name in new}
        return _Replayed(sample, self._values(old), self._values(new), self._builds == [work.build])

    def _values(self, planes: dict[str, np.ndarray]) -> np.ndarray:
        layout = self._layout
        count = planes["estimate"].shape[-1]
        values = np.full((len(_PLANES), len(layout.n), len(layout.columns), count), np.nan)
        for name, filled in zip(_PLANES, values, strict=True):
            if name in planes:
                filled[:, layout.columns_of(name)] = planes[name].reshape(len(layout.n), -1, count)
        return values

    def _compare(self, replayed: _Replayed) -> None:
        layout = self._layout
        scenario = layout.scenarios[replayed.sample.scenario]
        again = None
        for k in sorted({k for _, k in replayed.sample.cells or ()}):
            estimator = layout.estimators[k]
            roles = (("the estimator", estimator), ("the model", scenario))
            entries = {f"{role} {own['label']}": own for role, own in roles if _has_code(own)}
            if self._random & entries.keys():
                continue
            lengths = [n for n, own in replayed.sample.cells or () if own == k]
            # Our own estimator's errors and limits may differ from release to release.
            planes = range(len(_PLANES)) if _has_code(estimator) else [0, _PLANES.index(TRUTH)]
            cells = np.ix_(planes, lengths, layout.estimator_columns[k])
            is_batched = any(entry["identity"].get("batch") for entry in entries.values())
            tolerance = _STRICT if replayed.is_same_build and not is_batched else _LOOSE
            old, new = replayed.old[cells], replayed.new[cells]
            who = " or ".join(entries)
            if (np.isnan(old[0]) & np.isfinite(new[0])).any():
                self._warnings[
                    f"{who} gives estimates for stored replicates on which it had failed; they "
                    f"stay failures, so if you have mended it, {HOW_TO_START_AGAIN}"
                ] = None
            different = _differing(old, new, tolerance) & np.isfinite(old[0])
            # Our own search may since have become better on a few series.
            may_differ = 0.0 if _has_code(estimator) or replayed.is_same_build else 0.5
            if different.mean(axis=(1, 2, 3)).max() <= may_differ:
                continue
            again = again or self._one_by_one(replayed.sample)
            if not any(_differing(new, repeated[cells], tolerance).any() for repeated in again):
                raise InputError(
                    f"{self._inventory.path} was made by different code: {who} gives other "
                    f"estimates for stored replicates of {scenario['label']}; undo the change, "
                    f"{HOW_TO_START_AGAIN}"
                )
            self._accept_as_random(entries)

    def _one_by_one(self, sample: StoredRange) -> list[np.ndarray]:
        """Three times over, and singly, which shows a function that draws afresh for each batch."""
        singles = [sample._replace(start=r, stop=r + 1) for r in range(sample.start, sample.stop)]
        rounds: list[np.ndarray] = []
        deadline = time.monotonic() + _SECONDS
        while not rounds or (len(rounds) < 3 and time.monotonic() < deadline):
            values = [self._values(self._compute(single).segment.planes) for single in singles]
            rounds.append(np.concatenate(values, axis=-1))
        return rounds

    def _accept_as_random(self, entries: dict[str, Table]) -> None:
        """Code that differs from itself cannot be checked, so only its `version` speaks for it."""
        if len(entries) == 1:
            self._random |= entries.keys()
        if not any('"version":' in canonical(entry["identity"]) for entry in entries.values()):
            self._warnings[
                f"{' or '.join(entries)} gives other values each time, so a change in it may pass "
                "unseen; in a new study, let it draw from its `rng`, or give it a `version`"
            ] = None


def _has_code(entry: Table) -> bool:
    return "code" in entry["identity"]


def _differing(old: np.ndarray, new: np.ndarray, tolerance: float) -> np.ndarray:
    """By more than `tolerance` times a value's size, or the typical one. NaN equals NaN."""
    sizes = np.abs(old[np.isfinite(old)])
    typical = np.median(sizes) if sizes.size else 0.0
    return ~np.isclose(new, old, tolerance, tolerance * typical, equal_nan=True)


@functools.cache
def this_build() -> Table:
    """The software and the CPU that compute a study here."""
    libraries = (np, scipy, numba, llvmlite, h5py)
    versions = [f"fastfarima {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{library.__name__} {library.__version__}" for library in libraries]
    versions.insert(-1, f"pyfftw {importlib.metadata.version('pyfftw')}")  # it is slow to import
    return {
        "versions": ", ".join(versions),
        "cpu": _cpu_name(),
        "platform": f"{platform.system()} {platform.machine()}",
    }


def _cpu_name() -> str:
    from llvmlite import binding

    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(
            line.partition(":")[2].strip() for line in lines if line.startswith("model name")
        )
    return f"{name} ({numba.config.CPU_NAME or binding.get_host_cpu_name()})"
