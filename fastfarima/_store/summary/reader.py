"""Reading a result's cells in pieces that fit in a cache, on several threads."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from ..._compute.machine import thread_count
from ..result_file import ResultFile
from ..segment import MARKS

T = TypeVar("T")
PIECE = 1 << 17  # values of one array that a thread holds at a time
_MOST_THREADS = 16  # each holds up to 25 MB
_LONGEST_SPAN = 1 << 15


class Reader:
    """The pieces do not depend on the number of threads, and so no result does."""

    def __init__(self, result: ResultFile, file: Any, pool: ThreadPoolExecutor) -> None:
        self._result = result
        self._file = file
        self._pool = pool
        layout = result.layout
        self._shape = len(layout.scenarios), len(layout.n), len(layout.columns)
        last_done = max((stop for ranges in result.done for _, stop in ranges), default=1)
        self.replicates = min(last_done, layout.replicates)
        even = -(-layout.replicates // -(-layout.replicates // _LONGEST_SPAN))  # as the chunks are
        self.span = min(even, self.replicates)

    def _places(self, cells: np.ndarray) -> list[tuple[int, int, int]]:
        indices = np.unravel_index(cells.clip(0), self._shape)
        return list(zip(*(index.tolist() for index in indices), strict=True))

    def with_marks(self, plane: str, cells: np.ndarray) -> np.ndarray:
        """Those cells that may hold anything but 0 in "failure", "warning" or "at_bound"."""
        marked = [self._result.has_marks(self._file, plane, *at) for at in self._places(cells)]
        return cells[np.array(marked, bool)]

    def spans(self, chunks: int = 1) -> list[slice]:
        return batches(self.replicates, chunks * self.span)

    def read(self, plane: str, cells: np.ndarray, span: slice) -> np.ndarray:
        """Shaped as `cells`, with the replicates last. No cell, -1, gives NaN or 0."""
        flat = cells.ravel()
        found = np.empty((flat.size, span.stop - span.start), MARKS.get(plane, float))
        first_rows: dict[int, int] = {}
        for row, (cell, place) in enumerate(zip(flat.tolist(), self._places(flat), strict=True)):
            if cell < 0:
                found[row] = 0 if plane in MARKS else np.nan
            elif first_rows.setdefault(cell, row) < row:
                found[row] = found[first_rows[cell]]
            else:
                found[row] = self._result.read(self._file, plane, *place, span.start, span.stop)
        return found.reshape(*cells.shape, found.shape[1])

    def map(self, task: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """In order. Failed replicates and empty cells are NaN, which needs no warning."""

        def quietly(given: tuple[Any, ...]) -> T:
            with np.errstate(all="ignore"):
                return task(*given)

        return self._pool.map(quietly, arguments)

    def by_batch(
        self, task: Callable[[slice, slice], T], rows: int, cells_per_row: int = 1
    ) -> Iterator[Iterator[T]]:
        """task(rows, span) for each piece: for each batch of rows, its results along the spans."""
        room = PIECE // (cells_per_row * self.span)  # in chunks of one row
        spans = self.spans(max(1, room // max(1, rows)))
        pieces = batches(rows, room)
        results = self.map(task, itertools.product(pieces, spans))
        for _ in pieces:
            yield itertools.islice(results, len(spans))


def batches(count: int, step: int) -> list[slice]:
    step = max(1, step)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _keep_freed_memory() -> None:
    """glibc hands memory back after each piece, which doubles the time, until a large block is
    freed (see M_MMAP_THRESHOLD in mallopt(3)). This one is never touched."""
    np.empty(30 << 20, np.uint8)


@contextlib.contextmanager
def opened(result: ResultFile) -> Iterator[Reader]:
    _keep_freed_memory()
    pool = ThreadPoolExecutor(min(thread_count(None), _MOST_THREADS))
    with result.reading() as file, np.errstate(all="ignore"):
        try:
            yield Reader(result, file, pool)
        finally:
            pool.shutdown(cancel_futures=True)
