"""Computing replicates: a block at a time, through the process and then every estimator."""

import functools
import itertools
import threading
import time

import numpy as np

from .._compute.parallel import SPAN
from .._compute.workspace import Workspace, borrow, study_rows
from .._estimators.base import Estimator, Evaluate, prepared, run
from .._estimators.batch import Batch
from .._store.segment import Cells, Segment, Work
from .._store.summary import LEVEL
from .design import Design
from .marks import Marks
from .provenance import this_build
from .source import Source
from .user_estimator import UserEstimator

Wanted = dict[int, tuple[int, list[int]]]  # by n: its index, and those of its estimators


class Computer:
    """A design's tables, shared by the threads of one process."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.stopping = threading.Event()
        self._lock = threading.Lock()
        self._source = functools.lru_cache(maxsize=2)(self._prepare_source)
        self._evaluators: dict[tuple[int, int], Evaluate] = {}
        self._warm: set[tuple[int, int]] = set()
        self._estimators = [method.estimator for method in design.methods]
        self._takes_gaps = [getattr(each, "takes_gaps", False) for each in self._estimators]
        widths = [len(estimator.parameters) for estimator in self._estimators]
        ends = itertools.accumulate(widths, initial=0)
        self._columns = [slice(start, stop) for start, stop in itertools.pairwise(ends)]

    def compute(
        self, scenario: int, start: int, stop: int, threads: int = 1, cells: Cells = None
    ) -> Work:
        """Replicates start .. stop - 1, or fewer once `stopping` is set. Other cells stay NaN."""
        wanted = self._wanted(cells)
        with self._lock:
            source = self._source(scenario, tuple(wanted), threads)
            self._prepare_evaluators(wanted)
        began = time.perf_counter()
        layout = self.design.layout
        results = np.full((2, len(layout.n), len(layout.columns), stop - start), np.nan)
        marks = Marks(results.shape[1:])
        seconds = np.zeros(results.shape[1:3])  # a replicate
        block = study_rows(layout.n[-1])
        done = 0
        with borrow() as work:
            while done < stop - start and not (done and self.stopping.is_set()):
                rows = min(block, stop - start - done)
                span = slice(done, done + rows)
                for n, x, remarks in source.each_length(start + done, rows, work, threads):
                    index, estimators = wanted[n]
                    seen = x if source.gaps is None else source.gaps.filled(x)
                    filled = Batch(seen, work, threads)
                    for which in estimators:
                        batch = _with_gaps(x, work) if self._takes_gaps[which] else filled
                        columns = self._columns[which]
                        out = np.empty((2, rows, columns.stop - columns.start))
                        out.fill(np.nan)
                        if done:
                            run(self._evaluators[index, which], batch, out)
                        else:  # only the first block is timed: the clock is read under the GIL
                            seconds[index, columns] = self._timed(batch, index, which, out) / rows
                        if remarks or batch.failures or not batch.all_usable:
                            estimator = self._estimators[which]
                            marks.note((index, columns, span), estimator, batch, remarks, out)
                        results[:, index, columns, span] = out.transpose(0, 2, 1)
                done += rows
        self._mark_failures(results[..., :done], wanted, marks)
        self._mark_bounds(results[0, ..., :done], wanted, marks)
        planes = self._planes(results[..., :done], wanted) | marks.first(done)
        segment = Segment(scenario, start, start + done, planes, marks.messages.texts, cells)
        return Work(segment, seconds * done, time.perf_counter() - began, this_build())

    def _wanted(self, cells: Cells) -> Wanted:
        wanted = {}
        for index, n in enumerate(self.design.lengths):
            everyone = range(len(self._estimators))
            estimators = [which for which in everyone if cells is None or (index, which) in cells]
            if estimators:
                wanted[n] = index, estimators
        return wanted

    def _prepare_source(self, scenario: int, lengths: tuple[int, ...], threads: int) -> Source:
        design = self.design
        seed = design.table["seed"]
        return Source(design.scenarios[scenario], seed, lengths, design.lengths[-1], threads)

    def _prepare_evaluators(self, wanted: Wanted) -> None:
        for n, (index, estimators) in wanted.items():
            for which in estimators:
                if (index, which) not in self._evaluators:
                    self._evaluators[index, which] = prepared(self._estimators[which], n)

    def _timed(self, batch: Batch, index: int, which: int, out: np.ndarray) -> float:
        """Estimate, and give the time that the estimator would have taken alone."""
        estimator = self._estimators[which]
        evaluate = self._evaluators[index, which]
        if (index, which) not in self._warm:
            if not isinstance(estimator, UserEstimator) or hasattr(estimator.function, "py_func"):
                _rehearse(estimator, evaluate, batch)
            self._warm.add((index, which))
        # A thread's own time leaves out waits for the GIL or a core, but also any other threads.
        is_alone = batch.threads == 1 and not isinstance(estimator, UserEstimator)
        clock = time.thread_time if is_alone else time.perf_counter
        began = clock()
        run(evaluate, batch, out)
        return clock() - began + batch.reused_seconds

    def _mark_failures(self, results: np.ndarray, wanted: Wanted, marks: Marks) -> None:
        """Those of plain blocks, which wait for the task's end to keep Python out of the loop."""
        for index, estimators in wanted.values():
            for which in estimators:
                columns = self._columns[which]
                failed = ~np.isfinite(results[0, index, columns]).all(axis=0)
                if failed.any():
                    results[:, index, columns, failed] = np.nan
                    marks.fail((index, columns), failed, self._estimators[which].why_none)

    def _mark_bounds(self, values: np.ndarray, wanted: Wanted, marks: Marks) -> None:
        """A search that ends on a bound of any parameter marks all the estimator's columns."""
        for index, estimators in wanted.values():
            for which in estimators:
                estimator = self._estimators[which]
                if type(estimator).on_boundary is Estimator.on_boundary:
                    continue
                columns = self._columns[which]
                rows = np.ascontiguousarray(values[index, columns].T)
                stuck = estimator.on_boundary(rows) & ~np.isnan(rows[:, 0])
                if stuck.any():
                    marks.plane("at_bound")[index, columns, : len(rows)] = stuck

    def _planes(self, results: np.ndarray, wanted: Wanted) -> dict[str, np.ndarray]:
        layout = self.design.layout
        values, stderr = results
        planes = {"estimate": values, "stderr": stderr}
        if "lower" in layout.planes:
            planes["lower"], planes["upper"] = self._intervals(values, stderr, wanted)
        return {name: planes[name].take(columns, axis=1) for name, columns in layout.planes.items()}

    def _intervals(self, values: np.ndarray, stderr: np.ndarray, wanted: Wanted) -> np.ndarray:
        bounds = np.full((2, *values.shape), np.nan)
        for n, (index, estimators) in wanted.items():
            for which in estimators:
                estimator = self._estimators[which]
                if estimator.has_own_interval:
                    cell = index, self._columns[which]
                    bounds[:, *cell] = estimator.interval(values[cell], stderr[cell], n, LEVEL)
        return bounds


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
