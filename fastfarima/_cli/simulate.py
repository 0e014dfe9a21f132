"""`fastfarima simulate`."""

import dataclasses
import secrets
import sys
from argparse import Namespace
from typing import Any, BinaryIO

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.files import output_path, replacing
from .._estimators.kinds import KINDS
from .._noise.registry import law_family
from .._processes.base import to_path
from .._processes.registry import PROCESSES
from .._study.scenarios import expand
from .messages import say

_SUFFIXES = (".csv", ".tsv", ".txt", ".npy", ".h5", ".hdf5")


def _model_table(process: str, options: dict[str, Any]) -> dict[str, Any]:
    """The table of a study file: keys that the process lacks are its noise's."""
    kind = PROCESSES[checks.choice("process", process, PROCESSES)]
    own = [*(field.name for field in dataclasses.fields(kind)), *kind._options]  # type: ignore[arg-type]
    table = {"process": process} | {key: value for key, value in options.items() if key in own}
    if "noise" not in own:
        checks.keys(f"{process} parameter", options, own)
        return table
    law = law_family(table.get("noise", "stable" if "alpha" in options else "normal"))
    law_keys = [field.name for field in dataclasses.fields(law)]  # type: ignore[arg-type]
    checks.keys("parameter", options, own + law_keys)
    return table | {"noise": {"law": law.name} | {k: v for k, v in options.items() if k not in own}}


def _write(x: np.ndarray, file: BinaryIO, suffix: str) -> None:
    if suffix == ".npy":
        np.save(file, x)
    elif suffix in (".h5", ".hdf5"):
        import h5py

        with h5py.File(file, "w") as stored:
            stored["value"] = x
    else:
        names = ["value"] if x.ndim == 1 else [f"path{k}" for k in range(len(x))]
        delimiter = "," if suffix == ".csv" else "\t"
        np.savetxt(file, x.T, "%.17g", delimiter, header=delimiter.join(names), comments="")


def simulate(arguments: Namespace) -> None:
    scenario, *others = expand(_model_table(arguments.process, arguments.options), {})
    if others:
        raise InputError("simulate takes one value of each parameter; a study runs a grid of them")
    target = None if arguments.output is None else output_path(arguments.output)
    suffix = checks.choice("file type", target.suffix.lower(), _SUFFIXES) if target else ".csv"
    is_path = checks.choice("kind", arguments.kind, KINDS) == "path"
    seed = (
        secrets.randbits(48)
        if arguments.seed is None
        else checks.integer("seed", arguments.seed, 0)
    )
    x = scenario.process.simulate(
        arguments.n, arguments.paths, rng=seed, threads=arguments.threads, **scenario.options
    )
    x = to_path(x) if is_path else x
    if arguments.seed is None:
        say(f"--seed {seed} repeats this")
    if target is None:
        _write(x, sys.stdout.buffer, suffix)
        return
    with replacing(target) as file:
        _write(x, file, suffix)
