"""Our time over that of FFTW's bare transforms, for the same series. It runs in a worker."""

import functools
import time
from collections.abc import Callable
from typing import Any

import pyfftw

import fastfarima as ff
from fastfarima._compute.fft import fast_length

from . import ours
from .settings import D

_ROUNDS = 5
_PLAN_VALUES = 1 << 13  # which stay in the cache
_PLANNING_SECONDS = 3


@functools.cache
def _plan(length: int, is_forward: bool) -> pyfftw.FFTW:
    rows = max(1, _PLAN_VALUES // length)
    signal = pyfftw.empty_aligned((rows, length))
    spectrum = pyfftw.empty_aligned((rows, length // 2 + 1), complex)
    plan = pyfftw.FFTW(
        *((signal, spectrum) if is_forward else (spectrum, signal)),
        direction="FFTW_FORWARD" if is_forward else "FFTW_BACKWARD",
        planning_timelimit=_PLANNING_SECONDS,
    )
    pyfftw.forget_wisdom()
    signal[:] = spectrum[:] = 0
    return plan


def _least_seconds(call: Callable[[], Any]) -> float:
    times: list[float] = []
    while sum(times) < 0.1:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def _plans(work: str, n: int) -> list[pyfftw.FFTW]:
    """The transforms that one series needs."""
    if work in ("gph", "local_whittle"):
        return [_plan(n, True)]
    if work == "fgn":
        return [_plan(fast_length(2 * n - 2), False)]
    length = fast_length(2 * n - 1 + (ours.MODEL._sampler(n).past if work == "study" else 0))
    return [_plan(length, True), _plan(length, False)]


def ratios(work: str, n: int) -> list[float]:
    rows = max(1, (3 * 10**7 if work == "study" else 1 << 20) // n)
    makes_series = work in ("study", "fgn")
    arguments = (rows, n) if makes_series else (ff.ARFIMA(D).simulate(n, rows, rng=1),)
    call = functools.partial(getattr(ours, work), *arguments)
    call()
    plans = _plans(work, n)

    def bare() -> float:
        return sum(_least_seconds(plan.execute) / plan.input_shape[0] for plan in plans)

    return [_least_seconds(call) / rows / bare() for _ in range(_ROUNDS)]
