"""`fastfarima simulate` and `fastfarima save-paths`."""

import dataclasses
import secrets
import sys
from argparse import Namespace
from typing import Any, BinaryIO

import numpy as np

from .._compute.machine import require_memory
from .._core import checks
from .._core.errors import InputError
from .._core.files import output_path, replacing
from .._core.registry import PROCESSES
from .._data.arrays import KINDS
from .._noise.base import law_family
from .._processes.base import to_path
from .._processes.contamination import refuse_as_path
from .._store.layout import Table
from .._study.design import study_file
from .._study.design.scenarios import Scenario, expand
from .arguments import add_study_flags, add_threads_flag, count, named_study, value_of
from .main import say

_SUFFIXES = (".csv", ".tsv", ".txt", ".npy", ".h5", ".hdf5")
_OF_EVERY_PROCESS = ("burn_in", "integrate")


def add_simulate_flags(add: Any) -> None:
    add("-n", "--n", type=count, default=1000, help="the length (default: 1000)")
    add("--process", default="arfima", help="default: arfima")
    add("--paths", type=count, help="how many series (default: one)")
    add("--seed", type=count, help="default: a fresh one, which is printed")
    add("--kind", default="increments", help="increments (default), or path for their sums")
    add(
        "--add",
        action="append",
        nargs="+",
        metavar=("KIND", "KEY=VALUE"),
        help="contaminate the series, as in --add outliers rate=0.01 scale=10; may be repeated",
    )
    add_threads_flag(add)
    add(
        "-o", "--output", metavar="FILE", help=".csv, .npy or .h5 (default: CSV on standard output)"
    )


def add_save_paths_flags(add: Any) -> None:
    add_study_flags(add)
    add("-o", "--output", required=True, metavar="PATHS.h5", help="the file to write")
    add("-n", "--n", type=count, help="one of the study's lengths (default: the longest)")
    add("--kind", default="increments", help="increments (default), or path for their sums")
    add("--dtype", default="float64", help="float64 (default) or float32")


def simulate_command(arguments: Namespace) -> None:
    model = _model_table(arguments.process, arguments.options)
    if arguments.add:
        model["add"] = [_step_table(words) for words in arguments.add]
    scenario, *others = expand(model, {}, [arguments.n])
    if others:
        raise InputError("simulate takes one value of each parameter; a study runs a grid of them")
    if scenario.template:
        raise InputError("simulate takes one value of each parameter; save-paths draws them")
    scenario = scenario.at(arguments.n)
    target = None if arguments.output is None else output_path(arguments.output)
    suffix = checks.choice("file type", target.suffix.lower(), _SUFFIXES) if target else ".csv"
    is_path = checks.choice("kind", arguments.kind, KINDS) == "path"
    if is_path:
        refuse_as_path(scenario.steps)
    seed = secrets.randbits(48) if arguments.seed is None else arguments.seed
    seed = checks.integer("seed", seed, 0)
    x = scenario.process._simulate(
        arguments.n,
        arguments.paths,
        seed,
        arguments.threads,
        scenario.steps,
        **scenario.options,
    )
    if is_path:
        require_memory(x.nbytes, "summing the series into paths", "ask for fewer at a time")
        x = to_path(x)
    if arguments.seed is None:
        say(f"--seed {seed} repeats this")
    if target is None:
        _write_text(x, sys.stdout.buffer, ",")
        return
    with replacing(target) as file:
        if suffix == ".npy":
            np.save(file, x)
        elif suffix in (".h5", ".hdf5"):
            _write_hdf5(x, file, arguments.kind, _origin(scenario, model, seed))
        else:
            _write_text(x, file, "," if suffix == ".csv" else "\t")


def save_paths_command(arguments: Namespace) -> None:
    output_path(arguments.output, arguments.study, *arguments.plugin)
    with named_study(arguments) as study:
        path = study.save_paths(
            arguments.output,
            n=arguments.n,
            kind=arguments.kind,
            dtype=arguments.dtype,
            threads=arguments.threads,
        )
    print(f"paths: {path}")


def _model_table(process: str, options: dict[str, Any]) -> Table:
    """The table of a study file: keys that the process lacks are its noise's."""
    kind = PROCESSES.choose(process)
    own = [*_field_names(kind), *kind._options, *_OF_EVERY_PROCESS]
    table = {"process": process} | {key: value for key, value in options.items() if key in own}
    if "noise" not in own:
        checks.keys(f"{process} parameter", options, own)
        return table
    law = law_family(table.get("noise", "stable" if "alpha" in options else "normal"))
    checks.keys("parameter", options, own + _field_names(law))
    return table | {"noise": {"law": law.name} | {k: v for k, v in options.items() if k not in own}}


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _step_table(words: list[str]) -> Table:
    kind, *settings = words
    table: Table = {"kind": kind}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(
                f"--add takes a kind and then KEY=VALUE, as in --add noise scale=0.5, "
                f"not {setting!r}"
            )
        table[key] = value_of(value)
    return table


def _origin(scenario: Scenario, model: Table, seed: int) -> Table:
    """All that makes the series again, as attributes."""
    truth = {f"true_{name}": scenario.truth(name) for name in ("d", "H")}
    storable_seed = seed if seed < 2**63 else str(seed)
    return {
        "seed": storable_seed,
        "model": study_file.dump_table(model),
        **scenario.parameters,
        **truth,
    }


def _write_hdf5(x: np.ndarray, raw: BinaryIO, kind: str, origin: Table) -> None:
    import h5py

    from .._study.saved_paths import create_values

    with h5py.File(raw, "w") as file:
        create_values(file, x.shape, "float64", kind, origin)[...] = x


def _write_text(x: np.ndarray, file: BinaryIO, delimiter: str) -> None:
    names = ["value"] if x.ndim == 1 else [f"path{k}" for k in range(len(x))]
    np.savetxt(file, x.T, "%.17g", delimiter, header=delimiter.join(names), comments="")
