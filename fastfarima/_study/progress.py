"""Progress on standard error: a bar on a terminal or in a notebook, else an occasional line."""

import logging
import sys
import time
from typing import Self

from .._core.text import duration

_LONGEST_SILENCE = 300.0


class Progress(logging.Handler):
    """It also hears the compile cache, to explain the wait of a first run."""

    def __init__(self, name: str, total: int, shown: bool) -> None:
        super().__init__(logging.INFO)
        self.done, self._study, self._total, self._shown = 0, name, total, shown
        self._began, self._next_line, self._told_of_compiling = time.monotonic(), 10.0, False
        self._compile_log = logging.getLogger("fastfarima.compile")
        self._bar = None
        if shown and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, desc=name, unit=" paths", unit_scale=True, smoothing=0.05)

    def __enter__(self) -> Self:
        self._level = self._compile_log.level
        self._compile_log.setLevel(logging.INFO)
        self._compile_log.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._compile_log.removeHandler(self)
        self._compile_log.setLevel(self._level)
        if self._bar is not None:
            self._bar.close()
        else:
            self.say(
                f"{self._study}: {self.done:,} paths in {duration(time.monotonic() - self._began)}"
            )

    def emit(self, record: logging.LogRecord) -> None:
        if not self._told_of_compiling:
            self._told_of_compiling = True
            self.say("compiling the kernels that this study uses; later runs start at once")

    def say(self, message: str) -> None:
        if self._bar is not None:
            self._bar.write(message, file=sys.stderr)
        elif self._shown:
            print(message, file=sys.stderr, flush=True)

    def advance(self, count: int) -> None:
        self.done += count
        elapsed = time.monotonic() - self._began
        if self._bar is not None:
            self._bar.update(count)
        elif elapsed > self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE)
            left = duration(elapsed * (self._total - self.done) / self.done)
            self.say(f"{self._study}: {self.done:,} of {self._total:,} paths, about {left} left")
