"""Computing a task: its replicates go in blocks through the process and the estimators."""

import functools
import itertools
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..._compute.machine import thread_clock
from ..._compute.parallel import SPAN, Workspace, borrow
from ..._compute.processes import Exercises
from ..._core.seeds import key_from_text
from ..._core.user_functions import Remarks
from ..._estimators.base import Batch, Estimator, Origin, planes_of, prepared, run
from ..._processes.base import Process
from ..._results.cells import LEVEL
from ..._store.layout import CODED, MARKS, TRUTH, Cells, Messages, Segment, Task, Work, canonical
from ..design.design import Design
from ..design.methods import Method
from ..design.source import PathBlock, SeriesSource
from .resuming import this_build


@dataclass(eq=False)
class Cell:
    """An estimator at one length, and where its results go."""

    index: int
    columns: slice
    method: Method
    n: int
    stream: str  # what the random numbers of a user's estimator depend on, beside the scenario
    warm_threads: set[int] = field(default_factory=set)  # those that have run it

    def __post_init__(self) -> None:
        method = self.method
        self.estimator = method.by_n[self.n]
        self.evaluate = method.prepare(self.n)
        self.is_users = method.is_users
        self.needs_origin = bool(getattr(self.estimator, "filled_in", ()))
        self.planes = 2 if method.interval_level is None else 4
        self.view = method.component, method.sees_gaps

    @property
    def place(self) -> tuple[int, slice]:
        return self.index, self.columns


Wanted = dict[int, list[Cell]]  # by n


class Computer:
    """A design's tables, shared by the threads of one process."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.stopping = threading.Event()
        self._lock = threading.Lock()
        self._source = functools.lru_cache(maxsize=2)(self._prepare_source)
        self._cells: dict[tuple[int, int], Cell] = {}

    def compute(self, task: Task, threads: int = 1) -> Work:
        """Its replicates, or fewer once `stopping` is set. Cells that it does not name stay NaN."""
        scenario, start, stop, cells = task
        with self._lock:
            wanted = self._wanted(cells)
            source = self._source(scenario, tuple(wanted), threads)
        began = time.perf_counter()
        with borrow() as work:
            blocks = Blocks(self.design, source, wanted, range(start, stop), work, threads)
            done = blocks.compute(self.stopping)
        results = blocks.results[..., :done]
        marks = blocks.marks
        for cell in itertools.chain(*wanted.values()):
            _mark_failures(cell, results, marks)
            _mark_bounds(cell, results[0], marks)
        planes = self._planes(results, wanted) | marks.first(done)
        if blocks.truths is not None:
            planes[TRUTH] = blocks.truths[..., :done]
        segment = Segment(scenario, start, start + done, planes, marks.messages.texts, cells)
        return Work(segment, blocks.seconds, time.perf_counter() - began, this_build())

    def _wanted(self, cells: Cells) -> Wanted:
        wanted: Wanted = {}
        for index, n in enumerate(self.design.lengths):
            for which in range(len(self.design.methods)):
                if cells is None or (index, which) in cells:
                    wanted.setdefault(n, []).append(self._cell(index, which))
        return wanted

    def _cell(self, index: int, which: int) -> Cell:
        if (index, which) not in self._cells:
            *before, method = self.design.methods[: which + 1]
            first = sum(len(other.parameters) for other in before)
            columns = slice(first, first + len(method.parameters))
            stream = _stream(method)
            twins = sum(other.is_users and _stream(other) == stream for other in before)
            n = self.design.lengths[index]
            self._cells[index, which] = Cell(index, columns, method, n, f"{n} {stream} {twins}")
        return self._cells[index, which]

    def _prepare_source(
        self, scenario: int, lengths: tuple[int, ...], threads: int
    ) -> SeriesSource:
        return self.design.source(self.design.scenarios[scenario], lengths, threads)

    def _planes(self, results: np.ndarray, wanted: Wanted) -> dict[str, np.ndarray]:
        for cell in itertools.chain(*wanted.values()):
            if cell.estimator.has_own_interval and cell.planes == 2:
                values, stderr = results[:2, *cell.place]
                results[2:, *cell.place] = cell.estimator.interval(values, stderr, cell.n, LEVEL)
        planes = dict(zip(("estimate", "stderr", "lower", "upper"), results, strict=False))
        stored = self.design.layout.planes
        return {name: planes[name].take(columns, axis=1) for name, columns in stored.items()}


def _stream(method: Method) -> str:
    """Neither the label nor the source, so that an edit to either changes no random number."""
    ignored = ("code", "version", "batch")
    return canonical({key: value for key, value in method.identity.items() if key not in ignored})


class Blocks:
    """One task's blocks. `results` has axes (value, error or limit, n, column, replicate).

    `seconds`, by n and column, is what each estimator would have taken alone. It leaves out
    compiling, imports and whatever else a first call does.
    """

    def __init__(
        self,
        design: Design,
        source: SeriesSource,
        wanted: Wanted,
        replicates: range,
        work: Workspace,
        threads: int,
    ) -> None:
        shape = len(design.lengths), len(design.layout.columns), len(replicates)
        self.results = np.full((4 if "lower" in design.layout.planes else 2, *shape), np.nan)
        self.truths: np.ndarray | None = None  # if each replicate has its own
        self.marks = Marks(shape)
        self.seconds = np.zeros(shape[:2])
        self._rows = design.block_rows
        self._has_set_batches = design.rows_per_call > 0
        self._source = source
        self._wanted = wanted
        self._replicates = replicates
        self._work = work
        self._threads = threads
        self._thread = threading.get_ident()
        self._clock = thread_clock() if threads == 1 else time.perf_counter
        self._spent = dict.fromkeys(itertools.chain(*wanted.values()), 0.0)

    def compute(self, stopping: threading.Event) -> int:
        """How many were done: all of them, or fewer once `stopping` is set."""
        count = len(self._replicates)
        done = untimed = 0
        is_cold = any(cell.is_users and self._is_cold(cell) for cell in self._spent)
        # A user's function gets no rehearsal, as it may count its calls.
        if is_cold and count > 1 and not self._has_set_batches:
            self._block(0, 1)
            first_row = self._spent
            self._spent = dict.fromkeys(first_row, 0.0)
            done = untimed = 1
        while done < count and not (done and stopping.is_set()):
            rows = min(self._rows, count - done)
            self._block(done, rows)
            done += rows
        for cell, spent in self._spent.items():
            timed = done - untimed
            self.seconds[cell.place] = spent * done / timed if timed else first_row[cell]
        return done

    def _block(self, first: int, rows: int) -> None:
        span = slice(first, first + rows)
        for block in self._source.blocks(self._replicates[first], rows, self._work, self._threads):
            latest = None
            for cell in self._wanted[block.n]:
                view = (cell.view[0] or 0, cell.view[1]) if block.x.ndim == 2 else cell.view
                if view != latest:  # batches share their scratch space, so only one is kept
                    batch, remarks = self._batch(block, *view)
                    latest = view
                if cell.needs_origin:
                    batch.origin = _origin(cell, block)
                out = np.empty((cell.planes, rows, cell.columns.stop - cell.columns.start))
                out.fill(np.nan)
                self._estimate(cell, batch, out)
                if remarks or batch.failures or not batch.all_usable:
                    self.marks.note((*cell.place, span), cell.estimator, batch, remarks, out)
                self.results[: cell.planes, cell.index, cell.columns, span] = out.transpose(0, 2, 1)
                if block.has_own_truths or block.x.shape[1] > block.n:
                    self._keep_truths(cell, block, span)

    def _batch(
        self, block: PathBlock, component: int | None, sees_gaps: bool
    ) -> tuple[Batch, Remarks]:
        """The block as an estimator sees it, and what there is to say of its rows."""
        remarks = block.remarks
        x = block.x if component is None else block.series(component)
        if component and component >= block.width:
            reason = f"the path has {block.width} series, so no component {component}"
            remarks = dict.fromkeys(range(len(x)), reason) | remarks
        x = np.ascontiguousarray(x[:, : block.n])
        if not sees_gaps:
            x = block.filled(x)
        if x.ndim == 2 and not sees_gaps:
            return Batch(x, self._work, self._threads), remarks
        return Batch.as_it_is(x, self._work, sees_gaps), remarks

    def _keep_truths(self, cell: Cell, block: PathBlock, span: slice) -> None:
        if self.truths is None:
            self.truths = np.full(self.results.shape[1:], np.nan)
        truths = self.truths[*cell.place, span]
        component = cell.method.component or 0
        if cell.method.is_forecaster:
            future = block.series(component)[:, block.n :].T
            truths[:] = np.where(np.isfinite(future), future, np.nan)
        elif block.has_own_truths:
            for own, name in zip(truths, cell.method.parameters, strict=True):
                own[:] = block.truth(name, component)

    def _is_cold(self, cell: Cell) -> bool:
        return self._thread not in cell.warm_threads

    def _estimate(self, cell: Cell, batch: Batch, out: np.ndarray) -> None:
        is_users = cell.is_users
        if self._is_cold(cell):
            if not is_users:
                _rehearse(cell, batch)
            cell.warm_threads.add(self._thread)
        clock = time.perf_counter if is_users else self._clock  # it may wait for a program or a GPU
        began = clock()
        run(cell.evaluate, batch, out)
        self._spent[cell] += clock() - began + batch.reused_seconds


def _origin(cell: Cell, block: PathBlock) -> Origin:
    describe = block.describer(cell.method.parameters, cell.method.component or 0)
    return Origin(key_from_text(f"{block.key} {cell.stream}"), block.replicate, describe)


def _rehearse(cell: Cell, batch: Batch) -> None:
    """Estimate the first series, or the start of a long one, so as to compile and plan."""
    length = max(5 * SPAN, cell.estimator.shortest)
    if batch.n > 2 * length:
        evaluate = prepared(cell.estimator, length)
        one = Batch(batch.x[:1, :length].copy(), Workspace())
        shape = planes_of(cell.estimator), 1, len(cell.estimator.parameters)
    else:
        evaluate = cell.evaluate
        one = Batch(batch.x[:1], batch.work)
        shape = cell.planes, 1, len(cell.method.parameters)
    run(evaluate, one, np.full(shape, np.nan))


class Marks:
    """Planes with axes (n, column, replicate), each made when it gets its first mark."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._planes: dict[str, np.ndarray] = {}
        self.messages = Messages()

    def plane(self, name: str) -> np.ndarray:
        if name not in self._planes:
            self._planes[name] = np.zeros(self._shape, MARKS[name])
        return self._planes[name]

    def first(self, count: int) -> dict[str, np.ndarray]:
        return {name: plane[..., :count] for name, plane in self._planes.items()}

    def fail(self, cell: tuple[int, slice], failed: np.ndarray, reason: str) -> None:
        """Give a reason to the failed replicates that have none."""
        codes = self.plane("failure")[cell][:, : failed.size]
        unexplained = failed & (codes[0] == 0)
        if unexplained.any():
            codes[:, unexplained] = self.messages.code(reason)

    def note(
        self,
        place: tuple[int, slice, slice],
        estimator: Estimator,
        batch: Batch,
        of_process: Remarks,
        out: np.ndarray,
    ) -> None:
        """Blank the rows with any value that is not finite, and give each its reason's code.

        What was said of a row that has its values is a warning.
        """
        failures, warnings = codes = np.zeros((2, batch.rows), np.int16)
        failed = ~np.isfinite(out[0]).all(axis=1)
        out[:, failed] = np.nan
        for row in np.flatnonzero(failed).tolist():
            flaw = batch.flaw(row)
            reason = of_process.get(row, flaw) if flaw else batch.failures.get(row)
            failures[row] = self.messages.code(reason or estimator.why_none)
        for row, remark in sorted((of_process | batch.failures).items()):
            if not failed[row]:
                warnings[row] = self.messages.code(remark)
        for name, found in zip(CODED, codes, strict=True):
            if found.any():
                self.plane(name)[place] = found


def _mark_failures(cell: Cell, results: np.ndarray, marks: Marks) -> None:
    """Those of plain blocks, which wait for the task's end to keep Python out of the loop."""
    failed = ~np.isfinite(results[0, *cell.place]).all(axis=0)
    if failed.any():
        results[:, *cell.place, failed] = np.nan
        marks.fail(cell.place, failed, cell.estimator.why_none)


def _mark_bounds(cell: Cell, values: np.ndarray, marks: Marks) -> None:
    """A search that ends on a bound of any parameter marks all the estimator's columns."""
    if type(cell.estimator).on_boundary is Estimator.on_boundary:
        return
    rows = np.ascontiguousarray(values[cell.place].T)
    stuck = cell.method.on_boundary(cell.n, rows) & ~np.isnan(rows[:, 0])
    if stuck.any():
        marks.plane("at_bound")[*cell.place, : len(rows)] = stuck


# Small calls that compile the kernels of a study, so that other processes can share the work.


_LONGEST = 1 << 17  # longer series take the same kernels


def exercises_of(design: Design) -> Exercises:
    """In the order of need: the first process, the estimators, and the other processes."""
    lengths = {min(n, _LONGEST) for n in (design.lengths[0], design.lengths[-1])}
    processes: dict[str, functools.partial[None]] = {}
    for scenario in design.scenarios:
        if not scenario.code:
            law = getattr(getattr(scenario.process, "noise", None), "name", "normal")
            name = f"{law} {scenario.process.name}".removeprefix("normal ")
            processes.setdefault(name, functools.partial(_draw, scenario.process, max(lengths)))
    estimators = {
        method.name: functools.partial(exercise_estimator, method.estimator, lengths)
        for method in reversed(design.methods)
        if "code" not in method.identity
    }
    drawing = list(processes.items())
    return dict([*drawing[:1], *reversed(estimators.items()), *drawing[1:]])


def _draw(process: Process, n: int) -> None:
    process.simulate(n, rng=0, threads=1)


def exercise_estimator(estimator: Estimator, lengths: Iterable[int]) -> None:
    for n in lengths:
        x = np.random.default_rng(0).normal(size=(1, max(n, estimator.shortest)))
        out = np.full((4, 1, len(estimator.parameters)), np.nan)
        run(prepared(estimator, x.size), Batch(x, Workspace()), out)
