"""`fastfarima run`, and `fastfarima slurm`, which passes its flags on to a job array."""

import argparse
import contextlib
import ctypes
import itertools
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from importlib import resources
from pathlib import Path
from typing import Any

from .._core.errors import InputError, StudyInterrupted
from .._core.files import result_path
from .._store.pieces import parts_folder
from .._study.running.stopping import stop_signals
from .arguments import add_study_flags, named_study
from .engines import dask_executor, mpi_executor, start_mpi
from .main import STOPPED, exit_status, explain, say

_PASSED_ON = ("threads", "workers", "max_time", "recompute")
_M_TRIM_THRESHOLD = -1  # see mallopt(3)


def shard(text: str) -> tuple[int, int]:
    parts = re.fullmatch(r"(\d+)/(\d+)", text)
    if not parts:
        raise argparse.ArgumentTypeError(f"write it as I/N, such as 0/8, not {text!r}")
    return int(parts[1]), int(parts[2])


def seconds(text: str) -> float:
    parts = [float(part) for part in text.split(":", 2)]
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))


def add_run_flags(add: Any) -> None:
    add_study_flags(add)
    add("-o", "--output", metavar="OUT.h5", help="the result file (default: the study's name)")
    add("--no-plots", action="store_true", help="draw no plots")
    add("--shard", type=shard, metavar="I/N", help="compute only shard I of N; I counts from 0")
    add(
        "--workers",
        choices=("auto", "threads", "processes"),
        default="auto",
        help="auto starts on threads, and moves to processes if they are quicker",
    )
    add("--fresh", action="store_true", help="move aside what is at the path, and start again")
    add(
        "--recompute",
        action="store_true",
        help="compute again the stored estimates of methods since corrected",
    )
    add("--dask", metavar="ADDRESS", help="compute on the Dask cluster with this scheduler")
    add("--mpi", action="store_true", help="compute on the MPI ranks other than 0")
    add("--max-time", type=seconds, metavar="S", help="stop after S seconds, or H:MM:SS")
    add(
        "--target-mcse",
        type=float,
        metavar="E",
        help="add replicates until no bias has a larger Monte Carlo error",
    )
    add("--dry-run", action="store_true", help="only estimate the time, memory and disk")


def run_command(arguments: Namespace) -> None:
    if arguments.dask and arguments.mpi:
        raise InputError("choose one of --dask and --mpi")
    if arguments.shard and arguments.target_mcse is not None:
        raise InputError(
            "--target-mcse needs the whole study's results, so it cannot go with --shard"
        )
    if arguments.shard and arguments.fresh:
        raise InputError(
            "--fresh would move the other shards' work too, so it cannot go with --shard; "
            "choose another result path"
        )
    world = start_mpi() if arguments.mpi else None
    with _stoppable(), contextlib.ExitStack() as engine:
        executor = None
        if world is not None:
            executor = engine.enter_context(mpi_executor(world))
            if executor is None:
                return
        if arguments.dask and not arguments.dry_run:
            executor = engine.enter_context(dask_executor(arguments.dask))
        with _impatient(engine, os._exit if world is None else world.Abort):
            results = _compute(arguments, executor)
        engine.close()  # the workers need not wait for the plots
        if results is not None:
            _present(results, not arguments.no_plots, with_ranking=bool(arguments.added))


def _compute(arguments: Namespace, executor: Executor | None) -> Any:
    with named_study(arguments) as study:
        if not arguments.dry_run:
            return _run_study(study, arguments, executor)
        shards = arguments.shard[1] if arguments.shard else 1
        print(study.dry_run(threads=arguments.threads, workers=arguments.workers, shards=shards))
        return None


def _run_study(study: Any, arguments: Namespace, executor: Executor | None) -> Any:
    from .results import how_to_merge

    path = arguments.output or re.sub(r"[^\w.-]+", "-", study.name).lstrip(".-") + ".h5"
    result_path(path, arguments.study, *arguments.plugin)
    if arguments.fresh:
        _move_aside(Path(path))
    options = {key: getattr(arguments, key) for key in _PASSED_ON} | {"executor": executor}
    if arguments.shard is None:
        return study.run(path, target_mcse=arguments.target_mcse, **options)
    index, count = arguments.shard
    study.run_shard(path, index, count, **options)
    print(f"shard {index} of {count} is done; when all are: {how_to_merge(path)}")
    return None


def _move_aside(path: Path) -> None:
    """The result and its pieces take the first free name of the form out-old-1.h5."""

    def taken(result: Path) -> list[bool]:
        return [os.path.lexists(result), os.path.lexists(parts_folder(result))]

    if not any(taken(path)):
        return
    names = (path.with_stem(f"{path.stem}-old-{k}") for k in itertools.count(1))
    aside = next(name for name in names if not any(taken(name)))
    moves = [(path, aside), (parts_folder(path), parts_folder(aside))]
    for old, new in itertools.compress(moves, taken(path)):
        old.rename(new)
    say(f"the earlier work is now at {aside}")


def _present(results: Any, with_plots: bool, with_ranking: bool) -> None:
    from .results import plots_folder

    _hand_back_memory()
    tables = [results.table(brief=True), *(_ranking(results) if with_ranking else [])]
    print(*tables, f"results: {results.path}", sep="\n\n", flush=True)
    if with_plots:
        _hand_back_memory(from_now_on=True)
        folder = plots_folder(results.path)
        results.plot(folder)
        print(f"plots:   {folder}{os.sep}")


def _hand_back_memory(from_now_on: bool = False) -> None:
    """What one stage has freed, before the next loads its libraries. Only glibc holds on to it.

    The heaps of threads shrink only `from_now_on`, which would slow a summary.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        libc = ctypes.CDLL(None)
        libc.malloc_trim(0)
        if from_now_on:
            libc.mallopt(_M_TRIM_THRESHOLD, 4 << 20)


def _ranking(results: Any) -> list[str]:
    """Over the whole study, by RMSE. There is none if no estimate has a true value."""
    from .._results.tables import TableSpec, ranking_text

    if results.summary()["rmse"].isna().all():
        return []
    ranking = results.ranking("rmse", pool=["scenario", "n"])
    return [ranking_text(results._source, ranking, "rmse", TableSpec())]


def add_slurm_flags(add: Any) -> None:
    """The script reads its own words."""


def slurm_command(arguments: Namespace) -> None:
    bash = shutil.which("bash")
    if bash is None:
        raise InputError("this needs bash, which is not on the PATH")
    variables = os.environ | {"FASTFARIMA_PYTHON": sys.executable}  # the jobs use this install
    with resources.as_file(resources.files("fastfarima.studies") / "slurm.sh") as script:
        status = subprocess.call([bash, str(script), *arguments.words], env=variables)
    if status:
        sys.exit(status)


# Ending `run` promptly, whatever its threads, workers or scheduler are doing.

_PATIENCE_SECONDS = 3.0
_OUR_PROCESS = os.getpid()
_shutting_down = threading.Lock()
if hasattr(os, "register_at_fork"):  # a signal to a plugin's child process is not one to us
    os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))


def _leave_at_once(number: int, _: object) -> None:
    if os.getpid() != _OUR_PROCESS:
        os._exit(STOPPED)
    if _shutting_down.acquire(blocking=False):
        try:
            name = signal.Signals(number).name
            say(f"stopped by {name}; nothing is lost, so run the same command again to go on")
        finally:
            os._exit(STOPPED)


def _watch(wakeups: socket.socket) -> None:
    """Python runs a handler only on the main thread, which may be held up in MPI or LLVM."""
    with wakeups:
        while number := wakeups.recv(1):
            if signal.getsignal(number[0]) is _leave_at_once:
                _leave_at_once(number[0], None)


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """Before and after the computing, which has its own handlers, no work is unsaved."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    threading.Thread(target=_watch, args=(reader,), daemon=True).start()
    previous = {number: signal.signal(number, _leave_at_once) for number in stop_signals()}
    previous_descriptor = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous_descriptor)
        writer.close()
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _impatient(engine: contextlib.ExitStack, abort: Callable[[int], None]) -> Iterator[None]:
    """After a stop or an error, call `abort` with the status if `engine` is slow to close."""
    try:
        yield
    except BaseException as error:
        timer = threading.Timer(_PATIENCE_SECONDS, _give_up, (error, abort))
        timer.start()
        try:
            engine.close()
        finally:
            timer.cancel()
        raise


def _give_up(error: BaseException, abort: Callable[[int], None]) -> None:
    if isinstance(error, StudyInterrupted | KeyboardInterrupt):
        say(str(error))
        abort(STOPPED)
    else:
        say(f"error: {explain(error) or repr(error)}")
        abort(exit_status(error))
