"""What stored work says about the code that made it, and whether all of it agrees.

A layout's entry for a scenario or an estimator may have:

- "outdated": why the scenario's series were made wrongly;
- "parts": a hash of each thing that a user's function depends on, by name;
- "random": true if that function gives other values each time, and has no version;
- "witness": the scenario's first estimates by column, which every shard computes for itself.
"""

import dataclasses

import numpy as np

from .growth import Placement
from .layout import Layout, Table

# Another CPU, or a batch of another size, changes the last digits of single precision.
LOOSE = 1e-4
_KEYS = ("outdated", "parts", "random", "witness")


class Conflict(Exception):
    """Stored work was made by different code."""


def agree(old: np.ndarray, new: np.ndarray, tolerance: float) -> bool:
    """To `tolerance` times each value's size, or the typical one. Failures must agree too."""
    sizes = np.abs(old[np.isfinite(old)])
    typical = np.median(sizes) if sizes.size else 0.0
    return bool(np.allclose(new, old, tolerance, tolerance * typical, equal_nan=True))


def inherit(layout: Layout, sources: list[tuple[str, Placement, set[int]]]) -> Layout:
    """`layout` with the evidence of its stored work, in place of its own.

    A source is a file's name, its placement, and the scenarios that it has work of. Where sources
    differ but do not conflict, the last one counts.
    """
    scenarios = [_bare(entry) for entry in layout.scenarios]
    estimators = [_bare(entry) for entry in layout.estimators]
    first_seen: dict[int, str] = {}
    for name, placement, worked in sources:
        for old, k in zip(placement.source.estimators, placement.estimators, strict=True):
            _take_parts(estimators[k], old, "estimator", f"{sources[0][0]} and {name}")
        for j, k in enumerate(placement.scenarios):
            old, new = placement.source.scenarios[j], scenarios[k]
            if j in worked:
                _take_outdated(new, old, first_seen.get(k), name)
                first_seen.setdefault(k, name)
            if "parts" in old or "witness" in old:
                files = f"{first_seen.get(k, sources[0][0])} and {name}"
                _take_parts(new, old, "scenario", files)
                _take_witness(new, old, placement, files)
    return dataclasses.replace(layout, scenarios=scenarios, estimators=estimators)


def _bare(entry: Table) -> Table:
    return {key: value for key, value in entry.items() if key not in _KEYS}


def _different_code(what: str, files: str) -> Conflict:
    return Conflict(
        f"{what} was computed by different code in {files}; "
        "delete the pieces that the wrong code made, and run their shards again"
    )


def _take_outdated(new: Table, old: Table, earlier_file: str | None, file: str) -> None:
    if earlier_file and new.get("outdated") != old.get("outdated"):
        older = file if old.get("outdated") else earlier_file
        raise Conflict(
            f"{older} has scenario {new['label']} from an older release, and "
            f"{old.get('outdated') or new['outdated']}; move that release's files away"
        )
    if old.get("outdated"):
        new["outdated"] = old["outdated"]


def _take_parts(new: Table, old: Table, kind: str, files: str) -> None:
    if "parts" not in old:
        return
    if old.get("random") and new.get("random"):
        shared = old["parts"].keys() & new["parts"].keys()
        if any(old["parts"][name] != new["parts"][name] for name in shared):
            raise _different_code(f"the {kind} {new['label']}", files)
    new["parts"] = old["parts"]
    new["random"] = old.get("random", False)


def _take_witness(new: Table, old: Table, placement: Placement, files: str) -> None:
    if "witness" not in old or placement.source.n[-1] != placement.target.n[-1]:
        return
    known = new.setdefault("witness", [None] * len(placement.target.columns))
    for values, column in zip(old["witness"], placement.columns, strict=True):
        if values is None:
            continue
        if known[column] and not agree(np.array(known[column]), np.array(values), LOOSE):
            estimator = placement.target.columns[column]["estimator"]
            raise _different_code(f"{estimator} on {new['label']}", files)
        known[column] = values
