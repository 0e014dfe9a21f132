"""`fastfarima run`."""

import contextlib
import importlib.util
import os
import re
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._study.engines import dask_executor, mpi_executor
from .._study.stopping import SIGNALS
from .messages import STOPPED, say


def _leave_at_once(number: int, _: object) -> None:
    say(
        f"stopped by {signal.Signals(number).name}; "
        "nothing is lost, so run the same command again to go on"
    )
    os._exit(STOPPED)


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """Before and after the computing, which has its own handlers, no work is unsaved."""
    previous = {number: signal.signal(number, _leave_at_once) for number in SIGNALS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _plugin_functions(file: str) -> dict[str, Any]:
    name = f"fastfarima_plugin_{Path(file).stem}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None or not os.path.isfile(file):
        raise InputError(f"there is no Python file {file} to use as a plugin")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"the plugin {file} failed: {type(error).__name__}: {error}") from None
    return {key: item for key, item in vars(module).items() if callable(item) and key[0] != "_"}


def run(arguments: Namespace) -> None:
    if arguments.dask and arguments.mpi:
        raise InputError("choose one of --dask and --mpi")
    if arguments.shard and arguments.target_mcse is not None:
        raise InputError(
            "--target-mcse needs the whole study's results, so it cannot go with --shard"
        )
    with _stoppable(), contextlib.ExitStack() as engine:
        executor = None
        if arguments.mpi and (executor := engine.enter_context(mpi_executor())) is None:
            return
        if arguments.dask and not arguments.dry_run:
            executor = engine.enter_context(dask_executor(arguments.dask))
        results = _compute(arguments, executor)
        engine.close()  # the workers need not wait for the plots
        if results is not None:
            _present(results, not arguments.no_plots)


def _compute(arguments: Namespace, executor: Executor | None) -> Any:
    from .._api.study import Study
    from .results import merge_command

    functions = {
        name: f for file in arguments.plugin for name, f in _plugin_functions(file).items()
    }
    study = Study.from_toml(arguments.study, functions=functions)
    changes = {
        key: value
        for key in ("replicates", "seed")
        if (value := getattr(arguments, key)) is not None
    }
    study = study.replace(**changes) if changes else study
    if arguments.dry_run:
        print(
            study.dry_run(
                threads=arguments.threads, shards=arguments.shard[1] if arguments.shard else 1
            )
        )
        return None
    path = arguments.output or re.sub(r"[^\w.-]+", "-", study.name).lstrip(".-") + ".h5"
    options = {"threads": arguments.threads, "executor": executor, "max_time": arguments.max_time}
    if arguments.shard is None:
        return study.run(path, target_mcse=arguments.target_mcse, **options)
    study.run_shard(path, *arguments.shard, **options)
    print(
        f"shard {arguments.shard[0]} of {arguments.shard[1]} is done; when all are: "
        f"{merge_command(path)}"
    )
    return None


def _present(results: Any, with_plots: bool) -> None:
    from .results import plots_folder

    print(f"{results.table()}\n\nresults: {results.path}", flush=True)
    if with_plots:
        results.plot(folder := plots_folder(results.path))
        print(f"plots:   {folder}{os.sep}")
