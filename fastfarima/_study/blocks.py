"""Taking a task's replicates, a block at a time, through the process and then every estimator."""

import itertools
import threading
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._compute.parallel import SPAN
from .._compute.routine import Routine, calls_so_far
from .._compute.workspace import Workspace, routine_rows, study_rows
from .._estimators.base import Estimator, Evaluate, prepared, run
from .._estimators.batch import Batch
from .._store.layout import Layout
from ..kernels.series import USABLE
from .marks import Marks
from .source import Source
from .user_estimator import UserEstimator

_FEWEST_BLOCKS = 4  # that pay for recording a routine
_LONGEST_REPEATED = 1 << 21  # a routine hears no request to stop, and longer series gain nothing


@dataclass(eq=False)
class Cell:
    """An estimator at one length, and where its results go."""

    index: int
    columns: slice
    estimator: Estimator
    evaluate: Evaluate
    is_warm: bool = False

    @property
    def place(self) -> tuple[int, slice]:
        return self.index, self.columns


Wanted = dict[int, list[Cell]]  # by n


class _Outcome(NamedTuple):
    """What one block leaves of a cell."""

    cell: Cell
    out: np.ndarray
    batch: Batch
    calls: list[int]  # those of a routine that the estimator needs


class _Recording(NamedTuple):
    """A routine that keeps each cell's `out`, and then each length's statuses."""

    task: tuple[Source, Wanted]
    replicate: int  # the first of the recorded block
    routine: Routine
    cells: list[tuple[Cell, list[int]]]  # each with the calls that it needs


class Blocks:
    """`results` has axes (value or error, n, column, replicate); `seconds` are a replicate's."""

    def __init__(
        self,
        layout: Layout,
        source: Source,
        wanted: Wanted,
        replicates: range,
        work: Workspace,
        threads: int,
    ) -> None:
        self.results = np.full((2, len(layout.n), len(layout.columns), len(replicates)), np.nan)
        self.marks = Marks(self.results.shape[1:])
        self.seconds = np.zeros(self.results.shape[1:3])
        self._longest = layout.n[-1]
        self._source = source
        self._wanted = wanted
        self._replicates = replicates
        self._work = work
        self._threads = threads

    def compute(self, stopping: threading.Event) -> int:
        """How many were done: all of them, or fewer once `stopping` is set."""
        count = len(self._replicates)
        may_repeat = self._threads == 1 and self._longest <= _LONGEST_REPEATED
        done = self._by_routine() if may_repeat and not stopping.is_set() else 0
        while done < count and not (done and stopping.is_set()):
            rows = min(study_rows(self._longest), count - done)
            self._block(done, rows, is_timed=not done)  # the clock is read under the GIL
            done += rows
        return done

    def _by_routine(self) -> int:
        """How many were done. Python takes again each block that has an extraordinary series."""
        rows = routine_rows(self._longest)
        recording = self._work.recording
        done = 0
        if recording is None or recording.task != (self._source, self._wanted):
            recording = self._work.recording = self._record(rows)
            if recording is None:
                return 0
            done = rows
        rounds = (len(self._replicates) - done) // rows
        if not rounds:
            return done
        shift = self._replicates[done] - recording.replicate
        copies, seconds = recording.routine.repeat(shift, rounds)
        results = self.results[..., done : done + rounds * rows]
        by_round = results.reshape(*results.shape[:-1], rounds, rows)
        for (cell, calls), out in zip(recording.cells, copies, strict=False):
            by_round[:, *cell.place] = out.transpose(1, 3, 0, 2)
            self.seconds[cell.place] = seconds[calls].sum() / rows
        for status in copies[len(recording.cells) :]:
            for odd in np.flatnonzero((status != USABLE).any(axis=1)).tolist():
                self._block(done + odd * rows, rows)
        return done + rounds * rows

    def _record(self, rows: int) -> _Recording | None:
        """Compute the first block, if a routine can be made of it."""
        cells = itertools.chain(*self._wanted.values())
        if not (self._source.is_repeatable and all(cell.estimator.is_repeatable for cell in cells)):
            return None
        if len(self._replicates) < _FEWEST_BLOCKS * rows:
            return None
        routine = Routine(rows)
        with routine.recording():
            outcomes = self._block(0, rows)
        batches = {outcome.batch for outcome in outcomes}
        for array in [each.out for each in outcomes] + [batch.status for batch in batches]:
            routine.keep(array)
        if not (routine.is_whole and all(batch.is_plain for batch in batches)):
            return None
        needs = [(outcome.cell, outcome.calls) for outcome in outcomes]
        return _Recording((self._source, self._wanted), self._replicates[0], routine, needs)

    def _block(self, first: int, rows: int, is_timed: bool = False) -> list[_Outcome]:
        source, work, threads = self._source, self._work, self._threads
        span = slice(first, first + rows)
        outcomes = []
        for n, x, remarks in source.each_length(self._replicates[first], rows, work, threads):
            filled = Batch(x if source.gaps is None else source.gaps.filled(x), work, threads)
            for cell in self._wanted[n]:
                takes_gaps = getattr(cell.estimator, "takes_gaps", False)
                batch = _with_gaps(x, work) if takes_gaps else filled
                out = np.empty((2, rows, len(cell.estimator.parameters)))
                out.fill(np.nan)
                first_call = calls_so_far()
                if is_timed:
                    self.seconds[cell.place] = _timed(cell, batch, out) / rows
                else:
                    run(cell.evaluate, batch, out)
                if remarks or batch.failures or not batch.all_usable:
                    self.marks.note((*cell.place, span), cell.estimator, batch, remarks, out)
                self.results[:, *cell.place, span] = out.transpose(0, 2, 1)
                if calls := [*batch.reused_calls, *range(first_call, calls_so_far())]:
                    outcomes.append(_Outcome(cell, out, batch, calls))
        return outcomes


def _timed(cell: Cell, batch: Batch, out: np.ndarray) -> float:
    """Estimate, and give the time that the estimator would have taken alone."""
    estimator = cell.estimator
    if not cell.is_warm:
        if not isinstance(estimator, UserEstimator) or hasattr(estimator.function, "py_func"):
            _rehearse(estimator, cell.evaluate, batch)
        cell.is_warm = True
    # A thread's own time leaves out waits for the GIL or a core, but also any other threads.
    is_alone = batch.threads == 1 and not isinstance(estimator, UserEstimator)
    clock = time.thread_time if is_alone else time.perf_counter
    began = clock()
    run(cell.evaluate, batch, out)
    return clock() - began + batch.reused_seconds


def _rehearse(estimator: Estimator, evaluate: Evaluate, batch: Batch) -> None:
    """So that compiling and planning stay out of the timing. A long series lends its start."""
    length = max(5 * SPAN, estimator.shortest)
    if batch.n > 2 * length:
        evaluate = prepared(estimator, length)
        batch = Batch(batch.x[:1, :length].copy(), Workspace())
    run(evaluate, batch, np.full((2, batch.rows, len(estimator.parameters)), np.nan))


def _with_gaps(x: np.ndarray, work: Workspace) -> Batch:
    """A batch that counts a series with gaps as usable. Its `raw` rows have them."""
    batch = Batch(np.where(np.isnan(x), 0.0, x), work)
    batch.raw = x
    return batch
