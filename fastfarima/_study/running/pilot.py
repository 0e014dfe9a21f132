"""What a study will cost, from a short pilot."""

import collections
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.machine import WORKER_BYTES, format_bytes, thread_clock
from ..._core.public import public
from ..._core.text import duration
from ..._store.layout import Task
from ..design.design import Design
from ..design.scenarios import Scenario
from .blocks import Computer
from .pool import START_SECONDS, TASK_BYTES
from .runner import PIECE_BYTES, Progress, SmokeTest, computing

_MOST_PILOTED = 12  # scenarios of one kind
_PILOT_SECONDS = 2.0
_MERGE_SECONDS = 0.02
_SEGMENT_SECONDS = 2e-4
_STORED_A_SECOND = 100e6  # bytes that are written to pieces, and then merged
_LIBRARY_BYTES = 450e6  # Python, Numba and its compiler, pandas and Matplotlib
_TABLES_A_CELL = 8  # arrays of its length that an estimator prepares
_PLAN_BYTES = 2e6  # the buffers of one length's transforms
_COPIES_OF_A_TASK = 6
_ROW_BYTES = 4000


@public
@dataclass(frozen=True, repr=False)
class Cost:
    """What a study will cost, as `Study.dry_run` estimates it. Compiling is left out.

    Attributes
    ----------
    paths : int
        The number of trajectories.
    core_seconds : float
        The time on one core.
    threads, shards : int
        What the work is spread over.
    memory : float
        A bound on the bytes for one shard on `threads` cores, with any worker processes.
    disk : float
        The bytes of the result file; twice as many are in use while it is merged.

    Examples
    --------
    >>> study = ff.Study(models=[ff.FGN(0.3), ff.FGN(0.7)], estimators="msd", n=100, replicates=50)
    >>> study.dry_run(threads=1).paths
    100
    """

    paths: int
    core_seconds: float
    threads: int
    shards: int
    memory: float
    disk: float

    @property
    def seconds(self) -> float:
        """The time of one shard."""
        return self.core_seconds / (self.threads * self.shards)

    def __repr__(self) -> str:
        each = f", for each of {self.shards} shards" if self.shards > 1 else ""
        return (
            f"paths   {self.paths:,}\n"
            f"time    {duration(self.core_seconds)} of one core; "
            f"{duration(self.seconds)} on {self.threads} thread(s){each}\n"
            f"memory  up to {format_bytes(self.memory)}\n"
            f"disk    {format_bytes(self.disk)}, and twice that during the merge"
        )


def estimate_cost(design: Design, threads: int, shards: int, kind: str) -> Cost:
    layout = design.layout
    with computing(design, threads, Progress(layout.name, shown=True).say):
        scenario_seconds = _Pilot(design, -(-layout.replicates // shards)).mean_seconds()
    paths = len(layout.scenarios) * layout.replicates
    disk = paths * layout.replicate_bytes + 8 * layout.replicates + 50_000
    storing = _MERGE_SECONDS + _SEGMENT_SECONDS * len(layout.scenarios) + disk / _STORED_A_SECOND
    core_seconds = scenario_seconds * len(layout.scenarios) * shards + storing
    # A short study stays on threads, but the pilot's time may be half the true one.
    is_long = core_seconds / shards > START_SECONDS * threads / 2
    has_processes = kind == "processes" or (kind == "auto" and threads > 1 and is_long)
    memory = _memory(design, threads, disk / shards, has_processes)
    return Cost(paths, core_seconds, threads, shards, memory, disk)


class _Pilot:
    """Times a few scenarios, on blocks as large as the run's where the time allows."""

    def __init__(self, design: Design, replicates: int) -> None:
        self._design = design
        self._replicates = replicates
        self._computer = Computer(design)
        self._smoke_test = SmokeTest(design, self._computer.compute)
        # Our own code is timed by the CPU, since the machine may be busy. A user's may wait.
        self._clock = time.perf_counter if design.user_functions else thread_clock()

    def mean_seconds(self) -> float:
        """Of a scenario. Each kind of model is timed, and stands for the others of its kind."""
        scenarios = self._design.scenarios
        kinds = collections.defaultdict(list)
        # A fixed shuffle, since even steps through a grid could miss one of its axes.
        for k in np.random.default_rng(0).permutation(len(scenarios)).tolist():
            kinds[_kind_of(scenarios[k])].append(k)
        budget = _PILOT_SECONDS / len(kinds)
        total = 0.0
        for members in kinds.values():
            costs: list[float] = []
            deadline = time.monotonic() + budget
            for scenario in members[:_MOST_PILOTED]:
                costs.append(self._scenario_seconds(scenario, budget / 4))
                if time.monotonic() > deadline:
                    break
            total += len(members) * float(np.mean(costs))
        return total / len(scenarios)

    def _scenario_seconds(self, scenario: int, budget: float) -> float:
        """Its tables, and so many blocks, each with a cost for its calls and one for each row."""
        step = max(1, self._design.rows_per_call)
        block = min(self._design.block_rows, self._replicates)
        small = size = min(step, block)
        self._timed(scenario, size)  # for compiling and imports
        least = seconds = self._timed(scenario, size)
        has_costly_calls = self._design.has_batch_estimator or self._design.scenarios[scenario].code
        while size < block and seconds < max(budget, 2 * least * bool(has_costly_calls)):
            size = min(block, 4 * size)
            seconds = self._timed(scenario, size)
        per_row = max(0.0, seconds - least) / (size - small) if size > small else seconds / size
        per_block = max(0.0, seconds - per_row * size)
        blocks: float = -(-self._replicates // block)
        # Tasks grow to their size once, and take some calls to do so.
        blocks += math.log(4 * block / small, 8) / len(self._design.scenarios)
        began = self._clock()
        if not self._design.scenarios[scenario].code:
            self._design.trajectory(scenario, 0)  # mostly the making of its tables
        return self._clock() - began + blocks * per_block + self._replicates * per_row

    def _timed(self, scenario: int, size: int) -> float:
        began = self._clock()
        work = self._computer.compute(Task(scenario, 0, size))
        seconds = self._clock() - began
        self._smoke_test.check(work)
        return seconds


def _kind_of(scenario: Scenario) -> tuple[Any, ...]:
    noise = getattr(scenario.process, "noise", None)
    return type(scenario.process), type(noise), scenario.code, len(scenario.steps)


def _memory(design: Design, threads: int, stored: float, has_processes: bool) -> float:
    """A bound on the bytes of one shard, with its worker processes."""
    layout = design.layout
    tables = 8 * _TABLES_A_CELL * sum(design.lengths) * len(design.methods)
    task = min(TASK_BYTES, layout.replicates * layout.replicate_bytes)
    plans = _PLAN_BYTES * len(design.lengths)
    each = design.memory(1) + plans + _COPIES_OF_A_TASK * task
    # Pieces gather until they are written, and the summary holds a row for each cell.
    cells = len(layout.scenarios) * len(layout.n) * len(layout.columns)
    results = 4 * min(stored, PIECE_BYTES + threads * task) + _ROW_BYTES * cells
    workers = threads * (WORKER_BYTES + tables + each) if has_processes else 0
    return _LIBRARY_BYTES + tables + threads * each + results + workers
