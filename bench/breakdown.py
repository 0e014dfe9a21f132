"""Where a study's time goes, and how it grows with n. It runs in a worker."""

import collections
import contextlib
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import fastfarima as ff
from fastfarima._compute.fft_convolution import Convolution
from fastfarima._estimators import msd, pvar, rescaled_range
from fastfarima._processes.moving_average import MovingAverage
from fastfarima._study.compute import Computer

from . import ours

REST = "storage and scheduling"
# A stage's time leaves out that of the stages within it.
_STAGES = [
    ("stable draws", ff.Stable, "_fill"),
    ("convolution", Convolution, "apply"),
    ("the remote past, but for its draws", MovingAverage, "fill"),
    ("MSD", msd, "msd_of_increments"),
    ("p-variation", pvar, "fill_index"),
    ("R/S", rescaled_range, "fill_rescaled_range"),
    ("screening, regressions, tables and Python", Computer, "compute"),
]


@contextlib.contextmanager
def _clocked() -> Iterator[dict[str, float]]:
    seconds: dict[str, float] = collections.defaultdict(float)

    def clock(stage: str, function: Any) -> Any:
        def timed(*arguments: Any) -> Any:
            began = time.perf_counter()
            counted = seconds[""]
            result = function(*arguments)
            own = time.perf_counter() - began - (seconds[""] - counted)
            seconds[stage] += own
            seconds[""] += own
            return result

        return timed

    with contextlib.ExitStack() as patches:
        for stage, owner, name in _STAGES:
            patches.enter_context(
                mock.patch.object(owner, name, clock(stage, getattr(owner, name)))
            )
        yield seconds


def stages(rows: int, n: int) -> dict[str, float]:
    """Seconds a path, in a real study on one thread."""
    ours.study(1, n)
    with _clocked() as seconds:
        began = time.perf_counter()
        ours.study(rows, n)
        rest = time.perf_counter() - began - seconds[""]
    return {stage: seconds[stage] / rows for stage, _, _ in _STAGES} | {REST: rest / rows}
