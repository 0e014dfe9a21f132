"""Spreading work over plain threads, which survive a fork and concurrent callers."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .workspace import Workspace, borrow

SPAN = 1 << 16  # values of one long series that a thread takes at a time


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
