"""Plain threads, which survive a fork and concurrent callers, and the buffers that each reuses."""

import contextlib
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .._data.arrays import aligned

T = TypeVar("T")

_KEPT_BYTES = 64 << 20
_BLOCK_VALUES = 1 << 16
SPAN = 1 << 16  # values of one long series that a thread takes at a time


class Workspace:
    """Buffers and FFT plans that one thread reuses from block to block."""

    def __init__(self) -> None:
        self._items: dict[Hashable, Any] = {}
        self._buffers: dict[str, np.ndarray] = {}

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """The item kept under `key`, which has an `nbytes`."""
        if key not in self._items:
            self._items[key] = make()
        return self._items[key]

    def buffer(self, name: str, rows: int, columns: int) -> np.ndarray:
        """Scratch space with arbitrary contents, valid until the next call with this name."""
        return self.vector(name, rows * columns).reshape(rows, columns)

    def vector(self, name: str, size: int) -> np.ndarray:
        """The same in one dimension."""
        kept = self._buffers.get(name)
        if kept is None or kept.size < size:
            kept = self._buffers[name] = aligned((size,))
        return kept[:size]

    @property
    def nbytes(self) -> int:
        return sum(item.nbytes for item in (*self._items.values(), *self._buffers.values()))


_idle: list[Workspace] = []


@contextlib.contextmanager
def borrow() -> Iterator[Workspace]:
    try:
        workspace = _idle.pop()
    except IndexError:
        workspace = Workspace()
    yield workspace
    if workspace.nbytes <= _KEPT_BYTES:
        _idle.append(workspace)


def free_idle_workspaces() -> None:
    _idle.clear()


def block_rows(n: int) -> int:
    """How many series of length n to take at once: a power of two that fits the L2 cache."""
    return 1 << (max(1, _BLOCK_VALUES // n).bit_length() - 1)


def study_rows(n: int) -> int:
    """A study takes four such blocks at once. That costs it cache, and saves more in Python."""
    return block_rows(max(1, n // 4))


def for_each_span(
    count: int, step: int, task: Callable[[int, int, Workspace], None], threads: int
) -> None:
    """Call task(start, stop, workspace) on consecutive spans of range(count)."""
    if threads == 1 or count <= step:
        with borrow() as workspace:
            for start in range(0, count, step):
                task(start, min(start + step, count), workspace)
        return
    starts = iter(range(0, count, step))
    lock = threading.Lock()
    failures: list[BaseException] = []

    def work() -> None:
        try:
            with borrow() as workspace:
                while not failures:
                    with lock:
                        start = next(starts, None)
                    if start is None:
                        return
                    task(start, min(start + step, count), workspace)
        except BaseException as error:  # Ctrl-C too: the other threads must stop
            failures.append(error)

    others = []
    for _ in range(min(threads, -(-count // step)) - 1):
        thread = threading.Thread(target=work)
        try:
            thread.start()
        except RuntimeError:  # the system allows no more, and fewer give the same result
            break
        others.append(thread)
    work()
    for thread in others:
        thread.join()
    if failures:
        raise failures[0]


def each_result(calls: Sequence[Callable[[], Any]], threads: int) -> list[Any]:
    results: list[Any] = [None] * len(calls)

    def task(index: int, *_: object) -> None:
        results[index] = calls[index]()

    for_each_span(len(calls), 1, task, threads)
    return results


def copy_together(source: np.ndarray, target: np.ndarray, threads: int) -> None:
    """As much as fits, and then zeros."""

    def span(start: int, stop: int, _: Workspace) -> None:
        part = source[start:stop]
        target[start : start + part.size] = part
        target[start + part.size : stop] = 0.0

    for_each_span(target.size, 4 * SPAN, span, threads)
