"""Keeping threads or an executor busy with tasks, from threads other than the caller's.

An executor may block in any of its calls, as when a Dask scheduler stops answering. So the
caller's thread, which hears the signals and stores the work, never calls one.
"""

import collections
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

from .._compute.machine import available_cores
from .._core.errors import TooLargeError
from .._store.segment import Cells, Work
from .stopping import POLL_SECONDS, in_background
from .tasks import Task, Tasks

Call = Callable[[int, int, int, Cells], Work]
_RECOUNT_SECONDS = 2.0


class Crew:
    """Works through `tasks` until `stopping` is set. Each outcome is work or an error."""

    def __init__(self, call: Call, tasks: Tasks, stopping: threading.Event) -> None:
        self.stopping = stopping
        self._call = call
        self._tasks = tasks
        self._outcomes: collections.deque[Work | BaseException] = collections.deque()
        self._lock = threading.Lock()
        self._members = 0
        self._ended = threading.Event()

    def start_threads(self, count: int) -> None:
        """Each takes its own tasks, which spares a hand-over under the GIL for each."""
        with self._lock:
            for _ in range(count):
                try:
                    self._enlist(lambda: self._compute(count))
                except TooLargeError:
                    if not self._members:
                        raise
                    break  # fewer threads give the same results

    def start_executor(self, executor: futures.Executor) -> None:
        with self._lock:
            self._enlist(lambda: self._feed(executor))

    def wait(self) -> bool:
        """Whether all have ended, after a short wait."""
        return self._ended.wait(POLL_SECONDS)

    def outcomes(self) -> list[Work | BaseException]:
        """Those since the last call."""
        return [self._outcomes.popleft() for _ in range(len(self._outcomes))]

    def _enlist(self, duty: Callable[[], None]) -> None:
        def member() -> None:
            try:
                duty()
            except BaseException as error:
                self._fail(error)
            with self._lock:
                self._members -= 1
                if not self._members:
                    self._ended.set()

        in_background(member)
        self._members += 1

    def _next(self, workers: int) -> Task | None:
        with self._lock:
            if self.stopping.is_set() or not self._tasks:
                return None
            return self._tasks.take(workers)

    def _finish(self, work: Work) -> None:
        with self._lock:
            self._tasks.learn(work)
        self._outcomes.append(work)

    def _fail(self, error: BaseException) -> None:
        self._outcomes.append(error)
        self.stopping.set()

    def _compute(self, workers: int) -> None:
        while task := self._next(workers):
            self._finish(self._call(*task))

    def _feed(self, executor: futures.Executor) -> None:
        ended: queue.SimpleQueue[futures.Future[Work]] = queue.SimpleQueue()
        running: set[futures.Future[Work]] = set()
        workers = 1
        counted_at = -math.inf

        def collect(future: futures.Future[Work]) -> None:
            """On the executor's thread, so that the work is kept even if this one is blocked."""
            try:
                self._finish(future.result())
            except BaseException as error:
                self._fail(error)
            ended.put(future)

        while not self.stopping.is_set() and (running or self._tasks):
            if self._tasks and time.monotonic() > counted_at + _RECOUNT_SECONDS:
                workers = _worker_count(executor)
                counted_at = time.monotonic()
            while len(running) < 2 * workers:
                task = self._next(workers)
                if task is None:
                    break
                future = executor.submit(self._call, *task)
                running.add(future)
                future.add_done_callback(collect)
            try:
                running.remove(ended.get(timeout=POLL_SECONDS))
            except queue.Empty:
                continue
        for future in running:
            future.cancel()
        while running:
            running.remove(ended.get())


def _worker_count(executor: Any) -> int:
    """Executors have no common way to tell; a Dask cluster's count changes as it runs."""
    client = getattr(executor, "_client", None)
    if client is not None:
        return max(1, sum(client.nthreads().values()))
    return (
        getattr(executor, "num_workers", 0)
        or getattr(executor, "_max_workers", 0)
        or available_cores()
    )
