"""Computing what a study lacks, and keeping it in pieces."""

import contextlib
import functools
import math
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..._compute.machine import (
    format_bytes,
    free_memory,
    one_blas_thread,
    out_of_memory,
    thread_count,
)
from ..._compute.parallel import block_rows, free_idle_workspaces
from ..._compute.processes import compiling_ahead
from ..._core import checks
from ..._core.errors import InputError, StudyInterrupted, option
from ..._core.text import duration
from ..._core.user_functions import Raised, describe
from ..._store.inventory import Inventory
from ..._store.layout import Layout, Segment, Task, Work
from ..._store.merge import storage_error
from ..._store.pieces import WHOLE_STUDY, Shard, parts_folder, write_piece
from ...kernels.runtime.internals import compile_count
from ..design.design import Design
from .blocks import Computer, exercises_of
from .pool import TaskQueue, WorkerPool
from .resuming import Compute, checked_inventory
from .shipping import NotPortable, PackedDesign
from .stopping import Stop

PIECE_BYTES = 16 << 20
_PIECE_SECONDS = 45.0
_WORKER_KINDS = ("auto", "threads", "processes")
_GRACE_SECONDS = 3.0  # for the tasks in hand, after a stop
_CHECKING = "checking the stored work"

# Of the smoke test.
_FEWEST_TO_JUDGE = 3  # in a study of fewer replicates, each failure is only recorded
_FEWEST_REPLICATES = 10
_MOST_REPLICATES = 100  # if those take no longer than the following
_TRYING_SECONDS = 5.0

# Of the lines that show the progress.
_FIRST_LINE_SECONDS = 10.0
_LONGEST_SILENCE = 300.0
_STEADY_SECONDS = 2.0  # of computing alone, before the time left is told
_STALL_SECONDS = 300.0


class Workers:
    """Where the work runs: on this machine's cores, or on the caller's executor."""

    def __init__(self, threads: int | None, kind: str, executor: Any) -> None:
        self.kind = checks.choice("workers", kind, _WORKER_KINDS)
        if executor is not None and (threads not in (None, 1) or kind != "auto"):
            given = option("threads" if kind == "auto" else "workers")
            raise InputError(f"an executor decides its own workers, so leave out {given}")
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        self.threads = threads
        self.executor: futures.Executor | None = executor

    def cores_for(self, design: Design) -> int:
        """The number asked for or, by default, as many as the machine and its memory allow."""
        if self.executor is not None:
            return 1
        count = thread_count(self.threads)
        if self.threads is None:
            count = int(max(1, min(count, free_memory() / design.memory(1))))
        design.require_memory(count)
        return count


class Run(contextlib.ExitStack):
    """One pass over a study, or over one shard of it. Its steps are taken while it is entered."""

    def __init__(
        self,
        design: Design,
        path: Path,
        workers: Workers,
        stop: Stop,
        show_progress: bool,
        shard: Shard | None = None,
    ) -> None:
        super().__init__()
        self._design = design
        self._given_path = path
        self._path = path.absolute()  # a user's function may change the working directory
        self._workers = workers
        self._stop = stop
        self._shard = shard
        self._cores = workers.cores_for(design)
        self._progress = Progress(design.layout.name, show_progress)
        self._computer = Computer(design)
        self._checker = Computer(design)  # its tasks are not cut short when the pool stops

    def __enter__(self) -> Self:
        self.callback(free_idle_workspaces)  # the merge and the summary come next
        self.enter_context(computing(self._design, self._cores, self._progress.say))
        return self

    def check_stored(self, recompute: bool) -> Inventory:
        """What the path holds. Raises if new work may not join it."""

        def check() -> Inventory:
            layout = self._design.layout
            return checked_inventory(self._path, layout, self._shard, self._compute_one, recompute)

        # An executor may never answer, so the time limit holds for its checks too.
        overtime = math.inf if self._workers.executor is None else _GRACE_SECONDS
        return self._stop.during(_CHECKING, check, overtime)

    def compute_missing(self, inventory: Inventory) -> None:
        """Returns when nothing is missing; otherwise raises, with all finished work stored."""
        shard = self._shard or WHOLE_STUDY
        missing = inventory.tasks(shard)
        writer = _CheckpointWriter(self._path, inventory.layout, shard)
        if not missing:
            if self._shard and inventory.needs_announcing:
                writer.open()
            return
        tasks = TaskQueue(self._design, missing, self._stop.time_left)
        copies = 1 if self._shard else 2  # the merge writes all of it again
        size = copies * tasks.left * inventory.layout.replicate_bytes
        require_disk(size, "the results", self._path.parent)

        # Nothing is written until each of the user's functions has been seen to work.
        smoke_test = SmokeTest(self._design, self._compute_one_in_time)
        tasks.start_with(smoke_test.first_scenarios(task.scenario for task in missing))
        if smoke_test.is_over:
            writer.open()

        progress = self._progress
        pool = WorkerPool(self._computer, tasks, progress.say)
        with progress.counting(tasks.left), contextlib.closing(pool):
            for damaged in inventory.damaged:
                progress.say(f"{damaged.name} is damaged; its replicates are computed again")
            self._start(pool, tasks.left)
            try:
                cause = self._collect(pool, smoke_test, writer)
            finally:
                pool.stop()
                writer.flush()
        if not progress.complete:
            folder = parts_folder(self._given_path)
            state = f"with {progress.left:,} paths to go; the finished work is in {folder}"
            raise _stopped(cause, state, self._stop.advice)

    def _start(self, pool: WorkerPool, paths: int) -> None:
        if self._workers.executor is not None:
            pool.start_on(self._workers.executor, self._on_the_executor)
            return
        are_few_and_long = paths < self._cores and block_rows(self._design.lengths[-1]) == 1
        pool.start(self._cores, self._workers.kind, within=self._cores if are_few_and_long else 1)

    def _collect(
        self, pool: WorkerPool, smoke_test: "SmokeTest", writer: "_CheckpointWriter"
    ) -> object:
        """Store work until the pool ends or is given up on. Returns the cause of any stop."""
        cause: object = None
        deadline = math.inf
        ended = False
        while not ended and not self._progress.complete and time.monotonic() < deadline:
            ended = pool.wait()
            cause = cause or self._stop.reason
            paths = 0
            for outcome in pool.outcomes():
                if isinstance(outcome, BaseException):
                    cause = cause or outcome
                elif not self._may_be_spoilt(outcome):
                    smoke_test.check(outcome)
                    writer.add(outcome)
                    paths += outcome.segment.stop - outcome.segment.start
            self._progress.advance(paths)
            if smoke_test.is_over or cause or ended:
                writer.open()
            if cause is None:
                writer.flush_if_due()
            elif deadline == math.inf:
                deadline = time.monotonic() + _GRACE_SECONDS
                pool.stop()
                writer.flush()  # SIGKILL may follow before the tasks in hand are done
        return cause or (pool.lost and f"a failed worker ({pool.lost[0]})")

    def _may_be_spoilt(self, work: Work) -> bool:
        """A signal also ends any program that a user's function runs, which is no true failure."""
        is_signalled = self._stop.signal_name is not None
        return is_signalled and any(isinstance(text, Raised) for text in work.segment.messages)

    @functools.cached_property
    def _on_the_executor(self) -> Callable[[Task], Work]:
        if isinstance(self._workers.executor, futures.ThreadPoolExecutor):
            return self._computer.compute
        try:
            return PackedDesign(self._design, is_watched=False, may_import=True).compute
        except NotPortable as obstacle:
            raise InputError(
                f"the study's functions cannot be sent to workers, because {obstacle}; "
                "run it on threads"
            ) from None

    def _compute_one(self, task: Task) -> Work:
        """For a check: compute a task where the study's tasks will run, and wait for it."""
        self._stop.checkpoint(_CHECKING)
        executor = self._workers.executor
        if executor is None:
            return self._checker.compute(task)
        call = self._on_the_executor
        try:
            return executor.submit(call, task).result()
        except Exception as error:
            raise _stopped(error, f"while {_CHECKING}", self._stop.advice) from error

    def _compute_one_in_time(self, task: Task) -> Work:
        call = functools.partial(self._compute_one, task)
        return self._stop.during("trying your functions", call, _GRACE_SECONDS)


@contextlib.contextmanager
def computing(design: Design, cores: int, say: Callable[[str], None]) -> Iterator[None]:
    """The state of this process while it computes a study, or a pilot of one."""
    exercises = functools.partial(exercises_of, design)
    with one_blas_thread(), restoring_directory(design), compiling_ahead(exercises, cores, say):
        yield


@contextlib.contextmanager
def restoring_directory(design: Design) -> Iterator[None]:
    """Undo a change of the working directory, which a wrapper of another program may make."""
    with contextlib.ExitStack() as stack:
        if design.user_functions:
            with contextlib.suppress(OSError):
                stack.enter_context(contextlib.chdir(Path.cwd()))
        yield


def require_disk(needed: int, what: str, folder: Path) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"{what} need {format_bytes(needed)} of disk, and {format_bytes(free)} is free "
            f"at {folder}; make room, choose another place, or use fewer replicates"
        )


def _stopped(cause: object, state: str, advice: str) -> Exception:
    """A mistake that would only come back is not answered with "run it again"."""
    if isinstance(cause, InputError) or isinstance(cause, ImportError) and cause.name == "numba":
        return cause
    if isinstance(cause, MemoryError):
        return out_of_memory(
            "the finished work is kept, so go on with fewer threads or more memory"
        )
    if isinstance(cause, ImportError):
        return InputError(f"a worker lacks a module ({cause}); install it wherever workers run")
    if isinstance(cause, BaseException):
        cause = f"a failed worker ({describe(cause)[:300]})"
    return StudyInterrupted(f"stopped by {cause} {state}, so {advice} to go on")


class _CheckpointWriter:
    """Gathers finished work into pieces, at intervals that double up to _PIECE_SECONDS.

    Nothing is written until it is opened.
    """

    def __init__(self, path: Path, layout: Layout, shard: Shard) -> None:
        self._path = path
        self._details = (parts_folder(path), layout, shard, time.time())
        self._held: list[Work] = []
        self._bytes = 0
        self._interval = 1.0
        self._due = time.monotonic() + self._interval
        self._is_open = False

    def open(self) -> None:
        """An empty piece tells `status` of the study, and finds at once a disk that is unfit."""
        if not self._is_open:
            self._write([])
            self._is_open = True

    def add(self, work: Work) -> None:
        self._held.append(work)
        self._bytes += work.segment.nbytes

    def flush_if_due(self) -> None:
        if self._bytes > PIECE_BYTES or time.monotonic() > self._due:
            self.flush()

    def flush(self) -> None:
        if not (self._held and self._is_open):
            return
        self._write(self._held)
        self._held = []
        self._bytes = 0
        self._interval = min(2 * self._interval, _PIECE_SECONDS)
        self._due = time.monotonic() + self._interval

    def _write(self, done: list[Work]) -> None:
        try:
            write_piece(*self._details, done)
        except OSError as error:
            raise storage_error(self._path, error) from error


@dataclass(eq=False)
class _Function:
    """One function, with the scenarios and the estimators in whose failures it shows."""

    title: str
    in_process: bool
    scenarios: list[int] = field(default_factory=list)
    estimators: list[int] = field(default_factory=list)


class SmokeTest:
    """Ends a run early, with nothing stored, if a user's function only ever raises.

    A function passes when it first returns, which as a rule costs no call beyond the study's.
    If it raises throughout its first task, it is tried on the study's first replicates, in every
    scenario and at every n. So the verdict is the same for every shard and every resumed run.
    """

    def __init__(self, design: Design, compute: Compute) -> None:
        self._layout = layout = design.layout
        self._compute = compute
        self._awaited: set[int] = set()
        every_scenario = list(range(len(layout.scenarios)))
        every_estimator = list(range(len(layout.estimators)))
        processes: dict[str, _Function] = {}
        estimators: dict[str, _Function] = {}
        for k, entry in enumerate(layout.scenarios):
            if code := entry["identity"].get("code"):
                new = _Function(f"model {entry['label']}", True, estimators=every_estimator)
                processes.setdefault(str(code), new).scenarios.append(k)
        for k, entry in enumerate(layout.estimators):
            if code := entry["identity"].get("code"):
                new = _Function(f"estimator {entry['label']}", False, scenarios=every_scenario)
                estimators.setdefault(str(code), new).estimators.append(k)
        functions = [*processes.values(), *estimators.values()]
        self._untried = functions if layout.replicates >= _FEWEST_TO_JUDGE else []

    def first_scenarios(self, scenarios: Iterable[int]) -> set[int]:
        """Of the scenarios that are to run, those that must start first to call every function."""
        running = set(scenarios)
        for function in self._untried:
            self._awaited.update([k for k in function.scenarios if k in running][:1])
        return set(self._awaited)

    @property
    def is_over(self) -> bool:
        return not self._awaited

    def check(self, work: Work) -> None:
        """Raises if the work shows a function that does nothing but raise."""
        segment = work.segment
        for function in list(self._untried):
            raised = self._raised(function, segment)
            if raised is None or (raised and self._passes_elsewhere(function, raised[0])):
                self._untried.remove(function)
        self._awaited.discard(segment.scenario)

    def _raised(self, function: _Function, segment: Segment) -> list[Raised] | None:
        """What the function raised, which is nothing if it was not called. None if it returned."""
        layout = self._layout
        cells = [
            (index, k) for index, k in segment.cells or layout.cells if k in function.estimators
        ]
        if not cells or segment.scenario not in function.scenarios:
            return []
        failures = segment.planes.get("failure")
        if failures is None:
            return None
        codes = np.unique([failures[index, layout.estimator_columns[k][0]] for index, k in cells])
        messages = [segment.messages[code] for code in codes]
        raised = [message for message in messages if isinstance(message, Raised)]
        own = [message for message in raised if message.in_process == function.in_process]
        return own if len(own if function.in_process else raised) == len(messages) else None

    def _passes_elsewhere(self, function: _Function, first: Raised) -> bool:
        layout = self._layout
        shown_by = function.estimators[:1] if function.in_process else function.estimators
        cells = frozenset((index, k) for index in range(len(layout.n)) for k in shown_by)
        most = min(_MOST_REPLICATES, layout.replicates)
        deadline = time.monotonic() + _TRYING_SECONDS
        done = 0
        while done < most and (not done or time.monotonic() < deadline):
            stop = min(done + _FEWEST_REPLICATES, most)
            for scenario in function.scenarios:
                segment = self._compute(Task(scenario, done, stop, cells)).segment
                if self._raised(function, segment) is None:
                    return True
            done = stop
        error = InputError(
            f"the {function.title} raised an exception on each of its first {done} replicate(s), "
            f"in every scenario and at every n ({first.removeprefix('in the process, ')}); "
            "mend it, and run the study again"
        )
        error.add_note(f"Traceback (most recent call last):\n{first.stack}{first}")
        raise error


class Progress:
    """On standard error: a bar on a terminal or in a notebook, and else an occasional line.

    The time left comes from the pace since the first task and the latest compiling.
    """

    def __init__(self, name: str, shown: bool) -> None:
        self.done = self._total = 0
        self._study = name
        self._shown = shown
        self._bar: Any = None

    @contextlib.contextmanager
    def counting(self, total: int) -> Iterator[Self]:
        self._total = total
        self._began = time.monotonic()
        self._next_line = self._began + _FIRST_LINE_SECONDS
        self._next_stall = self._began + _STALL_SECONDS
        self._paced_from: tuple[float, int] | None = None
        self._compiled = compile_count()
        if self._shown and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            # A notebook without ipywidgets gets a bar of text, which is no cause for a warning.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "IProgress not found")
                from tqdm.auto import tqdm

            style: Any = {"unit": " paths", "unit_scale": True, "smoothing": 0.05}
            self._bar = tqdm(total=total, desc=self._study, **style)
        try:
            yield self
        finally:
            if self._bar is not None:
                self._bar.close()
            else:
                elapsed = duration(time.monotonic() - self._began)
                self.say(f"{self._study}: {self.done:,} paths in {elapsed}")

    @property
    def left(self) -> int:
        return self._total - self.done

    @property
    def complete(self) -> bool:
        return self.left <= 0

    def say(self, message: str) -> None:
        if self._bar is not None:
            self._bar.write(message, file=sys.stderr)
        elif self._shown:
            print(message, file=sys.stderr, flush=True)

    def advance(self, count: int) -> None:
        now = time.monotonic()
        if not count:
            self._tell_of_a_stall(now)
            return
        self.done += count
        self._next_stall = now + _STALL_SECONDS
        paced_from = self._paced_from
        if paced_from is None or self._compiled != compile_count():
            self._compiled = compile_count()
            self._paced_from = (now, self.done)
            self._skip_on_the_bar(count)
        elif self._bar is not None:
            self._bar.update(count)
        elif now > max(self._next_line, paced_from[0] + _STEADY_SECONDS) and not self.complete:
            self._tell_time_left(now, *paced_from)

    def _skip_on_the_bar(self, count: int) -> None:
        """Count these paths, but leave them and their time out of the bar's rate."""
        if self._bar is not None:
            self._bar.initial += count
            self._bar.last_print_n += count
            self._bar.n += count
            self._bar.unpause()

    def _tell_time_left(self, now: float, since: float, done_then: int) -> None:
        self._next_line = now + min(now - self._began, _LONGEST_SILENCE)
        left = duration((now - since) * self.left / (self.done - done_then))
        self.say(f"{self._study}: {self.done:,} of {self._total:,} paths, about {left} left")

    def _tell_of_a_stall(self, now: float) -> None:
        if now > self._next_stall:
            self._next_stall = math.inf
            wait = duration(_STALL_SECONDS)
            self.say(f"{self._study}: no task has ended for {wait}; still waiting for the workers")
