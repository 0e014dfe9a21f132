"""Running what a study lacks on an executor, and keeping it in pieces."""

import concurrent.futures as futures
import contextlib
import queue
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._compute.machine import available_cores, format_bytes, memory_limit, thread_count
from .._compute.workspace import block_rows
from .._core.errors import InputError, StudyInterrupted
from .._core.text import one_line
from .._store import ranges
from .._store.inventory import Inventory
from .._store.layout import Layout
from .._store.merge import storage_error
from .._store.pieces import Shard, parts_folder, write_piece
from .._store.segment import Work
from .design import Design
from .job import Job
from .progress import Progress
from .stopping import Stop
from .tasks import Tasks

PIECE_SECONDS, PIECE_BYTES = 45.0, 48 << 20
_TASK_BYTES = 4 << 20
_LOCAL_TASK_SECONDS, _REMOTE_TASK_SECONDS, _GRACE_SECONDS = 0.2, 1.0, 3.0


class _Keeper:
    """Gathers finished work into pieces, at intervals that double up to PIECE_SECONDS."""

    def __init__(self, path: Path, layout: Layout, shard: Shard) -> None:
        self._path, self._details = path, (parts_folder(path), layout, shard, time.time())
        self._held: list[Work] = []
        self._bytes, self._interval, self._due = 0, 1.0, time.monotonic() + 1
        self._write()

    def add(self, work: Work) -> None:
        self._held.append(work)
        self._bytes += work.segment.nbytes

    def flush(self, only_if_due: bool = False) -> None:
        if self._held and (
            not only_if_due or self._bytes > PIECE_BYTES or time.monotonic() > self._due
        ):
            self._write()
            self._interval = min(2 * self._interval, PIECE_SECONDS)
            self._held, self._bytes, self._due = [], 0, time.monotonic() + self._interval

    def _write(self) -> None:
        try:
            write_piece(*self._details, self._held)
        except OSError as error:
            raise storage_error(self._path, error) from error


def local_threads(design: Design, threads: int | None) -> int:
    """The number asked for or, by default, as many as the cores and the memory allow."""
    count = thread_count(threads)
    if threads is None:
        count = int(max(1, min(count, memory_limit() / design.memory(1))))
    design.require_memory(count)
    return count


def _worker_count(executor: Any) -> int:
    """Executors have no common way to tell; a Dask cluster's count changes as it runs."""
    if client := getattr(executor, "_client", None):
        return max(1, sum(client.nthreads().values()))
    return (
        getattr(executor, "num_workers", 0)
        or getattr(executor, "_max_workers", 0)
        or available_cores()
    )


def _require_disk(path: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(path.absolute().parent).free):
        raise InputError(
            f"the results need {format_bytes(needed)} of disk, and {format_bytes(free)} is free "
            f"at {path.parent}; "
            "make room, choose another place, or use fewer replicates"
        )


class Workers:
    """Where the work runs: on threads of our own, or on the caller's executor."""

    def __init__(self, threads: int | None, executor: Any) -> None:
        if executor is not None and threads not in (None, 1):
            raise InputError("an executor decides its own number of workers, so leave out threads")
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        self.threads = threads
        self.executor: futures.Executor | None = executor


def compute_missing(
    design: Design,
    path: Path,
    shard: Shard | None,
    threads: int | None,
    executor: futures.Executor | None,
    stop: Stop,
    shown: bool,
) -> None:
    """Returns when nothing is missing; otherwise raises, with all finished work stored."""
    layout, local = design.layout, local_threads(design, threads) if executor is None else 0
    inventory = Inventory(path, layout, shard)
    missing = inventory.missing(shard or (0, 1))
    if not (total := sum(map(ranges.size, missing))):
        return
    _require_disk(path, total * layout.replicate_bytes * (1 if shard else 2))
    block = block_rows(layout.n[-1])
    # Fewer long paths than threads: the threads share each path instead.
    within = local if total < local and block == 1 else 1
    job = Job(design, within)
    in_process = executor is None or isinstance(executor, futures.ThreadPoolExecutor)
    call = job if in_process else job.packed
    seconds = _LOCAL_TASK_SECONDS if in_process else _REMOTE_TASK_SECONDS
    first = 1 if design.user_functions else 4 * block
    tasks = Tasks(missing, seconds, first, max(1, _TASK_BYTES // layout.replicate_bytes), block)
    keeper = _Keeper(path, layout, shard or (0, 1))
    pool = executor or futures.ThreadPoolExecutor(local // within, "fastfarima")
    with Progress(layout.name, total, shown) as progress, contextlib.ExitStack() as cleanup:
        if executor is None:
            cleanup.callback(pool.shutdown, wait=False)
        cleanup.callback(keeper.flush)
        cleanup.callback(job.computer.stopping.set)
        for damaged in inventory.damaged:
            progress.say(f"{damaged.name} is damaged; its replicates are computed again")
        reason = _drive(pool, call, tasks, keeper, progress, stop, job.computer.stopping.set)
    if progress.done < total:
        raise StudyInterrupted(
            f"stopped by {reason} with {total - progress.done:,} paths to go; the finished work is "
            f"in {parts_folder(path)}, so {stop.advice} to go on"
        )


def _drive(
    pool: futures.Executor,
    call: Callable[..., Work],
    tasks: Tasks,
    keeper: _Keeper,
    progress: Progress,
    stop: Stop,
    hurry: Callable[[], None],
) -> str | None:
    """Keep the workers fed until the tasks run out, or there is a reason to stop, which is
    returned."""
    finished: queue.SimpleQueue[futures.Future[Work]] = queue.SimpleQueue()
    running: set[futures.Future[Work]] = set()
    reason, give_up, workers, recount = None, float("inf"), 1, 0.0
    while (running or (tasks and not reason)) and time.monotonic() < give_up:
        try:
            if not reason and time.monotonic() > recount:
                workers, recount = _worker_count(pool), time.monotonic() + 2
            while tasks and not reason and len(running) < 2 * workers:
                running.add(future := pool.submit(call, *tasks.take(workers)))
                future.add_done_callback(finished.put)
            running.remove(future := finished.get(timeout=0.1))
            work = future.result()
            tasks.learn(work)
            keeper.add(work)
            progress.advance(work.segment.stop - work.segment.start)
        except queue.Empty:
            pass
        except InputError:
            _cancel(running)
            raise
        except (Exception, futures.CancelledError) as error:
            reason = (
                reason or f"a failed worker ({one_line(f'{type(error).__name__}: {error}')[:300]})"
            )
        keeper.flush(only_if_due=True)
        if (reason := reason or stop.reason) and give_up == float("inf"):
            give_up = time.monotonic() + _GRACE_SECONDS
            hurry()
            keeper.flush()
            _cancel(running)
    return reason


def _cancel(running: set[futures.Future[Work]]) -> None:
    for future in running:
        future.cancel()
