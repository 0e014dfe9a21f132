"""What a user's function raises or warns of, as one line.

`warnings.catch_warnings` changes the whole process, so it cannot tell one thread's warnings from
another's. Here one filter and one hook act only on the threads that are recording.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from .._core.text import one_line

_LONGEST = 500
_ABOUT_THE_CODE = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_thread = threading.local()


def describe(error: BaseException) -> str:
    return one_line(f"{type(error).__name__}: {error}")[:_LONGEST]


def _record() -> list[str] | None:
    return getattr(_thread, "record", None)


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _record() is not None and not issubclass(category, _ABOUT_THE_CODE)


class _Recorded(Warning, metaclass=_WhileRecording):
    """As a filter's category, it matches what a recording thread warns of its data."""


class _Hook:
    """In place for as long as any thread records."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._replaced: Any = None

    def __call__(self, message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        record = _record()
        if record is not None and issubclass(category, _Recorded):
            record.append(describe(message if isinstance(message, Warning) else category(message)))
        else:
            self._replaced(message, category, *where, **more)

    def acquire(self) -> None:
        with self._lock:
            # Another thread's catch_warnings may have put back a state without the two.
            if not self._users or _FILTER not in warnings.filters:
                warnings.simplefilter("always", _Recorded)
            if warnings.showwarning is not self:
                self._replaced = warnings.showwarning
                warnings.showwarning = self
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            with contextlib.suppress(ValueError):
                warnings.filters.remove(_FILTER)  # type: ignore[attr-defined]
            if warnings.showwarning is self:
                warnings.showwarning = self._replaced


_FILTER = ("always", None, _Recorded, None, 0)
_hook = _Hook()


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that gets this thread's warnings, whatever the filters, in place of the screen."""
    outer = _record()
    record: list[str] = []
    _hook.acquire()
    _thread.record = record
    try:
        yield record
    finally:
        _thread.record = outer
        _hook.release()
