"""Computing replicates: a block at a time, through the process and then every estimator."""

import functools
import threading
import time

import numpy as np

from .._compute.workspace import Workspace, borrow, study_rows
from .._estimators.base import Estimator, Evaluate, prepared, run
from .._estimators.batch import Batch
from .._processes.base import Sampler
from .._store.segment import Messages, Segment, Work
from .._store.summary import LEVEL
from .design import Design
from .provenance import this_build
from .user_code import UserEstimator


class Computer:
    """A design's tables, shared by the threads of one process."""

    def __init__(self, design: Design) -> None:
        self.design, self.stopping = design, threading.Event()
        self._lock = threading.Lock()
        self._sampler = functools.lru_cache(maxsize=2)(self._prepare_sampler)
        self._evaluators: list[list[Evaluate]] = []
        self._warm: set[tuple[int, int]] = set()
        ends = np.cumsum([0, *(len(method.estimator.parameters) for method in design.methods)])
        self._columns = [slice(a, b) for a, b in zip(ends, ends[1:], strict=False)]

    def _prepare_sampler(self, scenario: int, threads: int) -> tuple[Sampler, int]:
        chosen, n = self.design.scenarios[scenario], self.design.lengths[-1]
        sampler = chosen.sampler(n)
        sampler.prepare(threads)
        if not self._evaluators:
            self._evaluators = [
                [prepared(m.estimator, n) for m in self.design.methods] for n in self.design.lengths
            ]
        return sampler, chosen.key(self.design.table["seed"], n)

    def compute(self, scenario: int, start: int, stop: int, threads: int = 1) -> Work:
        """Replicates start .. stop - 1, or fewer once `stopping` is set."""
        with self._lock:
            sampler, key = self._sampler(scenario, threads)
        began, layout = time.perf_counter(), self.design.layout
        results = np.full((2, len(layout.n), len(layout.columns), stop - start), np.nan)
        codes, messages = np.zeros(results.shape[1:], np.int16), Messages()
        seconds, rows, done = np.zeros(results.shape[1:3]), study_rows(sampler.n), 0
        with borrow() as work:
            while done < stop - start and not (done and self.stopping.is_set()):
                x = work.buffer("trajectories", min(rows, stop - start - done), sampler.n)
                unmade = sampler.try_fill(key, start + done, x, work, threads)
                span = slice(done, done + len(x))
                for index, n in enumerate(layout.n):
                    batch = Batch(_prefix(x, n, work), work)
                    for which, columns in enumerate(self._columns):
                        out, spent = self._estimate(batch, index, which)
                        seconds[index, columns] += spent
                        if not np.isfinite(out[0]).all():
                            estimator = self.design.methods[which].estimator
                            codes[index, columns, span] = _failures(
                                estimator, batch, unmade, out, messages
                            )
                        results[:, index, columns, span] = out.transpose(0, 2, 1)
                done += len(x)
        planes = self._planes(results[..., :done], codes[..., :done])
        segment = Segment(scenario, start, start + done, planes, messages.texts)
        return Work(segment, seconds, time.perf_counter() - began, this_build())

    def _estimate(self, batch: Batch, index: int, which: int) -> tuple[np.ndarray, float]:
        """The results, and the time that the estimator would have taken alone."""
        estimator, evaluate = self.design.methods[which].estimator, self._evaluators[index][which]
        out = np.full((2, batch.rows, len(estimator.parameters)), np.nan)
        if (index, which) not in self._warm:
            if not isinstance(estimator, UserEstimator) or hasattr(estimator.function, "py_func"):
                run(evaluate, batch, out.copy())  # compiling and planning stay out of the timing
            self._warm.add((index, which))
        # A thread's own time leaves out waits for the GIL or a core, but also any helpers that a
        # user's function starts.
        clock = time.perf_counter if isinstance(estimator, UserEstimator) else time.thread_time
        began = clock()
        run(evaluate, batch, out)
        return out, clock() - began + batch.reused_seconds

    def _planes(self, results: np.ndarray, codes: np.ndarray) -> dict[str, np.ndarray]:
        layout, (values, stderr) = self.design.layout, results
        planes = {"estimate": values, "stderr": stderr}
        if "lower" in layout.planes:
            planes["lower"], planes["upper"] = bounds = np.empty_like(results)
            for method, columns in zip(self.design.methods, self._columns, strict=True):
                for index, n in enumerate(layout.n if method.estimator.has_own_interval else ()):
                    cell = index, columns
                    bounds[:, *cell] = method.estimator.interval(
                        values[cell], stderr[cell], n, LEVEL
                    )
        kept = {name: planes[name].take(columns, axis=1) for name, columns in layout.planes.items()}
        return kept | ({"failure": codes} if codes.any() else {})


def _prefix(x: np.ndarray, n: int, work: Workspace) -> np.ndarray:
    if n == x.shape[1]:
        return x
    prefix = work.buffer("prefix", len(x), n)
    prefix[:] = x[:, :n]
    return prefix


def _failures(
    estimator: Estimator, batch: Batch, unmade: dict[int, str], out: np.ndarray, messages: Messages
) -> np.ndarray:
    """Blank the rows with any value that is not finite, and give each its reason's code."""
    codes = np.zeros(batch.rows, np.int16)
    for row in np.flatnonzero(~np.isfinite(out[0]).all(axis=1)).tolist():
        out[:, row] = np.nan
        reason = unmade.get(row) or batch.flaw(row) or batch.failures.get(row) or estimator.why_none
        codes[row] = messages.code(reason)
    return codes
