"""Keeping threads, worker processes or an executor busy with a study's tasks.

A run starts on threads, which cost nothing to start. If they spend so long waiting for the GIL
that processes would repay their start, processes take over. A user's function moves with them only
if a copy of it would do the same as the original.

The caller's thread, which hears the signals and stores the work, never waits for a worker or calls
an executor, since either may block for ever.
"""

import collections
import functools
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.machine import available_cores, processes_that_fit
from ..._compute.parallel import free_idle_workspaces
from ..._compute.processes import WorkerDied, WorkerProcess
from ..._core.errors import TooLargeError
from ..._core.user_functions import describe
from ..._store.layout import Cells, Task, Work
from ...kernels.runtime.internals import compile_count
from ..design.design import Design
from .blocks import Computer
from .shipping import NotPortable, PackedDesign
from .stopping import POLL_SECONDS, in_background

START_SECONDS = 1.2  # of a worker process
_GOOD_ENOUGH = 0.95  # of the threads' time spent computing
_WINDOW_SECONDS = 0.15  # for each thread
_PROCESS_TASK_SECONDS = 0.5
_REMOTE_TASK_SECONDS = 1.0
_RECOUNT_SECONDS = 2.0
_MOST_LOST_TASKS = 5

# Of the task queue.
TASK_BYTES = 4 << 20  # of results
_FIRST_SIZE = 2  # the least that times an estimator apart from its first call
_GROWTH = 16
_OVERHEADS_WORTH = 20  # a task lasts this many times the quickest, so its overhead is 5% at most
_LONGEST_SECONDS = 2.0  # to which a task grows for that
_LONGEST_BATCH_SECONDS = 30.0


class WorkerPool:
    """Works through `tasks` until it is stopped. Each outcome is work or an error."""

    def __init__(self, computer: Computer, tasks: "TaskQueue", say: Callable[[str], None]) -> None:
        self.lost: list[str] = []  # the tasks on which workers died, and how
        self._computer = computer
        self._tasks = tasks
        self._say = say
        self._lock = threading.Lock()
        self._outcomes: collections.deque[Work | BaseException] = collections.deque()
        self._first: Work | None = None
        self._processes: list[WorkerProcess] = []
        self._is_switching = False  # from threads to processes, or back
        self._ended = threading.Event()

    def start(self, cores: int, kind: str, within: int = 1) -> None:
        """On this machine. With fewer paths than cores, `within` threads share each path."""
        self._supervise(lambda: self._run_here(cores, kind, within))

    def start_on(self, executor: futures.Executor, call: Callable[[Task], Work]) -> None:
        if not isinstance(executor, futures.ThreadPoolExecutor):
            self._tasks.seconds = _REMOTE_TASK_SECONDS
        self._supervise(lambda: self._feed(executor, call))

    def wait(self) -> bool:
        """Whether all have ended, after a short wait."""
        return self._ended.wait(POLL_SECONDS)

    def outcomes(self) -> list[Work | BaseException]:
        """Those since the last call."""
        return [self._outcomes.popleft() for _ in range(len(self._outcomes))]

    def stop(self) -> None:
        """Start no more tasks. Threads end theirs with the block in hand."""
        self._computer.stopping.set()

    def close(self) -> None:
        with self._lock:
            self.stop()
        self._end_processes()

    def _supervise(self, job: Callable[[], None]) -> None:
        in_background(lambda: self._reporting(job)).add_done_callback(lambda _: self._ended.set())

    def _reporting(self, job: Callable[[], Any]) -> Any:
        """What it raises becomes an outcome, and stops the pool."""
        try:
            return job()
        except BaseException as error:
            self._outcomes.append(error)
            self.stop()

    def _in_parallel(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """Each on its own thread, as far as the system allows. Fewer give the same results."""
        others = []
        for job in jobs[1:]:
            try:
                others.append(in_background(functools.partial(self._reporting, job)))
            except TooLargeError:
                break
        return [self._reporting(jobs[0]), *(other.result() for other in others)]

    @property
    def _has_work(self) -> bool:
        return bool(self._tasks) and not self._computer.stopping.is_set()

    def _next(self, workers: int) -> Task | None:
        with self._lock:
            return self._tasks.take(workers) if self._has_work and not self._is_switching else None

    def _finish(self, work: Work) -> None:
        with self._lock:
            self._tasks.learn(work)
            self._first = self._first or work
        self._outcomes.append(work)

    def _run_here(self, cores: int, kind: str, within: int) -> None:
        """On threads, then on processes if they pay, and on threads again if those cannot work."""
        threads = cores // within
        usage = _Utilisation(threads) if kind == "auto" and threads > 1 and within == 1 else None
        if kind != "processes":
            self._on_threads(threads, within, usage)
        if not self._has_work:
            return
        try:
            self._on_processes(cores, usage)
        except NotPortable as obstacle:
            busy = f"about {usage.busy * threads:.1f}" if usage else "as few as 1"
            self._say(
                f"staying on threads, which keep {busy} of {cores} cores busy, because {obstacle}"
            )
        self._end_processes()
        self._on_threads(threads, within, None)

    def _end_processes(self) -> None:
        for process in self._processes:
            process.close()

    def _on_threads(self, count: int, within: int, usage: "_Utilisation | None") -> None:
        def work_through() -> None:
            is_first = True
            while task := self._next(count):
                compiled = compile_count()
                began = time.thread_time()
                work = self._computer.compute(task, within)
                busy = time.thread_time() - began
                self._finish(work)
                if usage and not is_first and compiled == compile_count():
                    with self._lock:
                        self._is_switching |= usage.calls_for_processes(
                            work, busy, self._tasks.left
                        )
                is_first = False

        self._is_switching = False
        if self._has_work:
            self._in_parallel([work_through] * count)

    def _on_processes(self, cores: int, usage: "_Utilisation | None") -> None:
        design = self._computer.design
        packed = PackedDesign(design, is_watched=True, may_import=usage is None)
        free_idle_workspaces()
        fitting = processes_that_fit(design.memory(1) + 3 * packed.nbytes)
        if fitting < min(cores, 1 + (usage.busy * cores if usage else 0)):
            raise NotPortable(f"the memory holds only {fitting} worker process(es)")
        count = min(cores, fitting, self._tasks.left)
        with self._lock:
            if not self._has_work:
                return
            self._processes = [WorkerProcess(packed) for _ in range(count)]
        is_slow = usage and usage.seconds_each > 0.5 and self._tasks.left < 50 * count
        ready = self._warm_up(None if is_slow or not design.user_functions else self._sample())
        self._tasks.seconds = max(_PROCESS_TASK_SECONDS, min(10.0, 50 * packed.watching_seconds))
        self._is_switching = False
        jobs = [functools.partial(self._keep_busy, process, len(ready)) for process in ready]
        if obstacle := next(filter(None, self._in_parallel(jobs)), None):
            raise obstacle

    def _sample(self) -> Task:
        """The first replicate, or the first batch of a set size."""
        if self._first is None:
            task = self._tasks.peek()
        else:
            segment = self._first.segment
            task = Task(segment.scenario, segment.start, segment.stop, segment.cells)
        return task._replace(stop=min(task.stop, task.start + self._tasks.step))

    def _warm_up(self, sample: Task | None) -> list[WorkerProcess]:
        """Start the processes, and give those that are ready.

        Each computes the sample twice. Fresh random numbers differ from one worker to the next.
        Values on which the workers agree, but not with the first, come of a state that was copied
        or left behind.
        """

        def start(process: WorkerProcess) -> list[np.ndarray] | Exception:
            try:
                return process.call(PackedDesign.warm_up, sample)
            except Exception as error:
                return error

        answers = self._in_parallel([functools.partial(start, each) for each in self._processes])
        ready = {
            process: answer
            for process, answer in zip(self._processes, answers, strict=False)
            if isinstance(answer, list)
        }
        for answer in answers:
            if isinstance(answer, NotPortable):
                raise answer
        if not ready:
            raise NotPortable(f"no worker process could start ({describe(answers[0])})")
        if sample is not None and len(ready) > 1:
            (first, second), (_, another), *_ = ready.values()
            if self._first is not None:
                first = self._first.segment.planes["estimate"][..., : first.shape[-1]]
            if _agree(second, another) and not _agree(first, second):
                raise NotPortable(
                    "a function of yours gives other values there, as it would with a generator "
                    "or a setting that is kept in another module"
                )
        return list(ready)

    def _keep_busy(self, process: WorkerProcess, workers: int) -> NotPortable | None:
        while task := self._next(workers):
            try:
                self._finish(self._with_a_retry(process, task))
            except WorkerDied as death:
                self._give_up(task, death)
            except NotPortable as obstacle:  # threads do the task again, so nothing is missed
                with self._lock:
                    self._tasks.put_back(task)
                    self._is_switching = True
                return obstacle
        return None

    def _with_a_retry(self, process: WorkerProcess, task: Task) -> Work:
        try:
            return process.call(PackedDesign.compute, task)
        except WorkerDied as death:
            if self._computer.stopping.is_set():
                raise
            self._say(f"a worker died ({death}); a new one takes its task")
            process.call(PackedDesign.warm_up, self._sample() if self._first else None)
            return process.call(PackedDesign.compute, task)

    def _give_up(self, task: Task, death: WorkerDied) -> None:
        place = f"replicates {task.start}-{task.stop - 1} of scenario {task.scenario}"
        self.lost.append(f"{death}, twice, on {place}")
        if len(self.lost) >= _MOST_LOST_TASKS:
            self.stop()

    def _feed(self, executor: futures.Executor, call: Callable[[Task], Work]) -> None:
        """Keep two tasks for each worker on an executor of the caller's."""
        ended: queue.SimpleQueue[futures.Future[Work]] = queue.SimpleQueue()
        running: set[futures.Future[Work]] = set()
        workers = 1
        counted_at = -math.inf

        def collect(future: futures.Future[Work]) -> None:
            """On the executor's thread, so that the work is kept even if this one is blocked."""
            self._reporting(lambda: self._finish(future.result()))
            ended.put(future)

        while not self._computer.stopping.is_set() and (running or self._tasks):
            if self._tasks and time.monotonic() > counted_at + _RECOUNT_SECONDS:
                workers = _worker_count(executor)
                counted_at = time.monotonic()
            while len(running) < 2 * workers and (task := self._next(workers)):
                future = executor.submit(call, task)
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


class _Utilisation:
    """How well the threads use their cores, over the latest stretch of tasks."""

    def __init__(self, threads: int) -> None:
        self.busy = 1.0  # the share of their time in which they compute
        self.seconds_each = 0.0  # for a replicate
        self._threads = threads
        self._replicates = 0
        self._seconds = self._busy_seconds = 0.0

    def calls_for_processes(self, work: Work, busy_seconds: float, left: int) -> bool:
        """Count a task. True if the waits that are still to come would outlast a start."""
        self._replicates += work.segment.stop - work.segment.start
        self._seconds += work.seconds
        self._busy_seconds += busy_seconds
        if self._seconds < _WINDOW_SECONDS * self._threads:
            return False
        self.busy = self._busy_seconds / self._seconds
        self.seconds_each = self._seconds / self._replicates
        self._replicates = 0
        self._seconds = self._busy_seconds = 0.0
        waiting = (1 - self.busy) * self.seconds_each * left / self._threads
        return self.busy < _GOOD_ENOUGH and waiting > START_SECONDS


def _agree(a: np.ndarray, b: np.ndarray) -> bool:
    """But for rounding in single precision, which may depend on the size of a batch."""
    return np.allclose(a, b, rtol=1e-5, atol=1e-7, equal_nan=True)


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


# The sizes of tasks follow their measured cost.


@dataclass
class _Pace:
    """What the tasks of one scenario and set of cells have cost."""

    count: int  # of the latest task's replicates
    seconds: float
    least_seconds: float  # of any task


class TaskQueue:
    """Cuts the missing ranges into tasks that last about `seconds`, and end within the `time_left`.

    Sizes change no result. They decide how soon work is stored, and how well it repays an overhead.
    """

    def __init__(self, design: Design, missing: list[Task], time_left: Callable[[], float]) -> None:
        self._waiting = collections.deque(missing)
        self.left = sum(task.stop - task.start for task in self._waiting)
        self.seconds = 0.2
        self._time_left = time_left
        self.step = max(1, design.rows_per_call)  # tasks are multiples of it
        self._block = design.block_rows
        self._most = max(1, TASK_BYTES // design.layout.replicate_bytes)
        identities = [entry["identity"] for entry in design.layout.scenarios]
        self._has_users_process = [bool(identity.get("code")) for identity in identities]
        self._is_batched = [
            design.has_batch_estimator or bool(identity.get("batch")) for identity in identities
        ]
        self._has_batch_estimator = design.has_batch_estimator
        self._paces: dict[tuple[int, Cells], _Pace] = {}
        self._latest: dict[Cells, _Pace] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def peek(self) -> Task:
        return self._waiting[0]

    def take(self, workers: int) -> Task:
        task = self._waiting.popleft()
        size = self._size(task)
        # Tasks shrink towards the end, so that the workers finish together.
        even_share = -(-self.left // workers)
        if not self._is_batched[task.scenario]:
            even_share = max(self.left // (2 * workers), min(even_share, size // _GROWTH))
        size = max(1, min(size, even_share))
        if size > self._block:
            size -= size % self._block
        stop = min(task.stop, task.start + self._in_steps(size))
        if stop < task.stop:
            self._waiting.appendleft(task._replace(start=stop))
        self.left -= stop - task.start
        return task._replace(stop=stop)

    def put_back(self, task: Task) -> None:
        self._waiting.appendleft(task)
        self.left += task.stop - task.start

    def start_with(self, scenarios: set[int]) -> None:
        """Bring the first few replicates of each of these scenarios to the front."""
        wanted = set(scenarios)
        front, rest = [], []
        for task in self._waiting:
            size = self._in_steps(_FIRST_SIZE) if task.scenario in wanted else 0
            cut = min(task.stop, task.start + size)
            wanted.discard(task.scenario)
            front.append(task._replace(stop=cut))
            rest.append(task._replace(start=cut))
        self._waiting = collections.deque(task for task in front + rest if task.start < task.stop)

    def learn(self, work: Work) -> None:
        segment = work.segment
        seconds = max(work.seconds, 1e-9)
        earlier = self._paces.get((segment.scenario, segment.cells))
        if earlier is None and not self._has_users_process[segment.scenario]:
            earlier = self._latest.get(segment.cells)
        least = seconds if earlier is None else min(seconds, earlier.least_seconds)
        pace = _Pace(segment.stop - segment.start, seconds, least)
        self._paces[segment.scenario, segment.cells] = self._latest[segment.cells] = pace

    def _in_steps(self, size: int) -> int:
        return max(self.step, size - size % self.step)

    def _size(self, task: Task) -> int:
        if pace := self._paces.get((task.scenario, task.cells)):
            return self._fitting(pace, self._is_batched[task.scenario])
        pace = self._latest.get(task.cells)  # of another scenario, with the same estimators
        if pace and self._has_batch_estimator:
            return min(pace.count, self._fitting(pace, is_batched=True))
        if pace and not self._has_users_process[task.scenario]:
            return max(1, self._fitting(pace, is_batched=False) // 4)
        return _FIRST_SIZE

    def _fitting(self, pace: _Pace, is_batched: bool) -> int:
        longest = _LONGEST_SECONDS
        if is_batched:
            longest = max(_LONGEST_BATCH_SECONDS, 2 * pace.least_seconds)
        repaying = min(_OVERHEADS_WORTH * pace.least_seconds, longest, self._time_left())
        seconds = max(self.seconds, repaying)
        count = int(pace.count * seconds / pace.seconds)
        return max(1, min(count, _GROWTH * pace.count, self._most))
