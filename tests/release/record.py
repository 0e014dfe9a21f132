"""Write `recorded/`, with which the tests in this folder compare.

The files stand for what users made with the release, so never record from later code. Copy this
folder into a checkout of commit f2fd59d, and run there: `python -m tests.release.record`.
"""

import inspect
import json
import pickle
import shutil
import tempfile
from pathlib import Path

import pandas as pd

import fastfarima as ff
from tests.release import cases, interface
from tests.release.snapshots import RECORDED, snapshot

COMMANDS = (
    "list", "run", "status", "merge", "summary", "plot", "report", "simulate", "estimate",
    "analyze", "track",
)  # fmt: skip
NOT_BUILT_BY_USERS = ("Estimate", "Results", "Law", "Process")


def write(name, table):
    """One entry to a line, so that a difference can be read."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    (RECORDED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def describe(name):
    public = getattr(ff, name)
    if not inspect.isclass(public):
        return {"signature": interface.signature(public)}
    bases = [
        base.__name__
        for base in public.__mro__[1:]
        if base.__module__ == "builtins" or base.__name__ in ff.__all__
    ]
    if issubclass(public, BaseException):
        return {"bases": bases}
    entry = {"bases": bases, "members": interface.members(public)}
    if name not in NOT_BUILT_BY_USERS:
        entry["signature"] = interface.signature(public)
    return entry


def record_interface():
    write("names", {name: describe(name) for name in ff.__all__})
    objects = {name: cases.made(name) for name in cases.OBJECTS}
    objects |= cases.study_objects(RECORDED / "result.h5")
    one_of_each = {}
    for name, thing in objects.items():
        one_of_each.setdefault(type(thing), name)
    write("members", {name: interface.members(objects[name]) for name in one_of_each.values()})
    write("flags", {command: interface.flags(command) for command in COMMANDS})

    listing = interface.listing()
    listing["Studies"] = {name: [] for name in listing["Studies"]}
    for method, words in listing["Estimators"].items():
        options = cases.ESTIMATORS[method]
        listing["Estimators"][method] = words[len(words) - len(options) :]  # after the prose
    write("listing", listing)


def record_values():
    write("values", {name: snapshot(call()) for name, (call, _) in cases.seeded_values().items()})


def record_files():
    study = cases.study()
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder, "whole.h5")
        results = study.run(whole, progress=False)
        shutil.copy(whole, RECORDED / "result.h5")
        half = Path(folder, "half.h5")
        study.run_shard(half, 0, 2, progress=False)
        shutil.copytree(f"{half}.parts", RECORDED / "pieces")  # git ignores *.parts
        status = ff.status(half)
        stored = ff.merge(half, partial=True).estimate
        table = {
            "estimate": results.estimate.tolist(),
            "stderr": snapshot(results.stderr),
            "truth": results.truth.tolist(),
            "summary": snapshot(cases.summary_numbers(results)),
            "trajectory": snapshot(results.trajectory(0, 5)),
            "progress": [status.done, status.total, status.unfinished_shards],
            "in pieces": pd.notna(stored[:, 0, 0]).tolist(),
        }
    write("study", table)


def record_pickles():
    folder = RECORDED / "pickles"
    folder.mkdir()
    table = {}
    for name in cases.OBJECTS:
        data = pickle.dumps(cases.made(name), protocol=4)
        (folder / f"{name.replace(' ', '-')}.pickle").write_bytes(data)
        thing = pickle.loads(data)
        table[name] = {
            "type": type(thing).__name__,
            "fields": None if isinstance(thing, ff.Estimate) else snapshot(thing),
            "used": snapshot(cases.used(thing)),
            "pandas": int(pd.__version__.partition(".")[0]) if b"pandas" in data else 0,
        }
    write("pickles", table)


if __name__ == "__main__":
    print(f"Recording {ff.__file__}")
    pd.set_option("mode.string_storage", "python")  # so that the pickles load without pyarrow
    shutil.rmtree(RECORDED, ignore_errors=True)
    RECORDED.mkdir()
    record_files()
    record_values()
    record_pickles()
    record_interface()
