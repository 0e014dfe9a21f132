"""Turning signals and time limits into an orderly stop."""

import math
import signal
import threading
import time
from typing import Any, Self

from .._core import checks
from .._core.errors import StudyInterrupted

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
]


class Stop:
    """While entered on the main thread, the signals ask for a stop instead of ending the
    process."""

    def __init__(
        self, max_time: float | None = None, advice: str = "run the same command again"
    ) -> None:
        self.advice = advice
        self.signal_name: str | None = None
        self._deadline = time.monotonic() + (
            math.inf if max_time is None else checks.positive("max_time", max_time)
        )
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                if (
                    signal.getsignal(number) is not None
                ):  # None is a handler that Python cannot put back
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, _: object, error: object, traceback: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self.signal_name == "SIGINT" and isinstance(error, StudyInterrupted):
            raise KeyboardInterrupt(str(error)) from None

    def checkpoint(self) -> None:
        """For the merge, which a signal stops, but which may outlast the time limit."""
        if self.signal_name:
            raise StudyInterrupted(
                f"stopped by {self.signal_name} while merging; {self.advice} to finish"
            )

    def _handle(self, number: int, _: object) -> None:
        self.signal_name = self.signal_name or signal.Signals(number).name

    @property
    def reason(self) -> str | None:
        return self.signal_name or ("the time limit" if time.monotonic() > self._deadline else None)
