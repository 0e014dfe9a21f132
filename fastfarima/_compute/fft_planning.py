"""FFTW plans that owe nothing to the wisdom of other code in the process, and leave it as it was.

Even FFTW_ESTIMATE takes over plans that other code has measured, which would change our rounding.
"""

import functools
import operator
import os
import re
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pyfftw

_FLAGS = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
_PLANNER_FLAGS = re.compile(rb"\(\w+ \d+ #x\w+ #x(\w+)")
_ESTIMATED = 0x2  # among those flags
_planning = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_planning.acquire,
        after_in_parent=_planning.release,
        after_in_child=_planning.release,
    )


def _while_no_one_plans(*calls: Callable[[], Any]) -> list[Any]:
    """Make pyFFTW's wisdom calls, which would corrupt a plan under way in another thread.

    They do not take its planning lock, which is private. But freeing a plan waits for that lock,
    and no thread can begin to plan without the GIL, which a chain of C calls never gives up.
    """
    point = np.zeros(1, complex)
    fence = [pyfftw.FFTW(point, point, flags=_FLAGS, threads=1)]
    return list(map(operator.call, (fence.clear, *calls)))[1:]


def _take_wisdom() -> tuple[bytes, ...]:
    return _while_no_one_plans(pyfftw.export_wisdom, pyfftw.forget_wisdom)[0]


def _has_measured_plans(wisdom: tuple[bytes, ...]) -> bool:
    return any(not int(flags, 16) & _ESTIMATED for flags in _PLANNER_FLAGS.findall(wisdom[0]))


def plan(source: np.ndarray, target: np.ndarray, direction: str) -> pyfftw.FFTW:
    with _planning:
        others = [_take_wisdom()]
        try:
            while True:
                made = pyfftw.FFTW(source, target, direction=direction, flags=_FLAGS, threads=1)
                meanwhile = _take_wisdom()
                if not _has_measured_plans(meanwhile):
                    return made
                others.append(meanwhile)
        finally:
            _while_no_one_plans(*(functools.partial(pyfftw.import_wisdom, w) for w in others))
