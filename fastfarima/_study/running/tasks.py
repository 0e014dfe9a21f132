"""Cutting the missing replicates into tasks, whose sizes follow their measured cost.

Sizes change no result. They decide how soon work is stored, and how well it repays an overhead.
"""

import collections
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..._store.layout import Cells, Ranges, Work
from ..design.design import Design

TASK_BYTES = 4 << 20  # of results
_FIRST_SIZE = 2  # the least that times an estimator apart from its first call
_GROWTH = 16
_OVERHEADS_WORTH = 20  # a task lasts this many times the quickest, so its overhead is 5% at most
_LONGEST_SECONDS = 2.0  # to which a task grows for that
_LONGEST_BATCH_SECONDS = 30.0


class Task(NamedTuple):
    scenario: int
    start: int
    stop: int
    cells: Cells  # those that these replicates lack


@dataclass
class _Pace:
    """What the tasks of one scenario and set of cells have cost."""

    count: int  # of the latest task's replicates
    seconds: float
    least_seconds: float  # of any task


class Tasks:
    """A queue. A task is to last about `seconds`, and to end within the `time_left`."""

    def __init__(
        self,
        design: Design,
        missing: list[Ranges],
        lacking: Callable[[int, int], Cells],
        time_left: Callable[[], float],
    ) -> None:
        self._waiting = collections.deque(
            Task(scenario, *span, lacking(scenario, span[0]))
            for scenario, spans in enumerate(missing)
            for span in spans
        )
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

    @property
    def scenarios(self) -> set[int]:
        return {task.scenario for task in self._waiting}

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

    def start_with(self, scenarios: Iterable[int]) -> None:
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
