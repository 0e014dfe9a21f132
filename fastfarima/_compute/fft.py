"""Fourier transforms by FFTW, whose rounding depends on the length alone."""

import contextlib
import functools
import importlib.util
import operator
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from importlib.machinery import PathFinder
from typing import Any

import numpy as np

from .._data.arrays import aligned
from ..kernels.convolution import gather_columns, rotate, scatter_columns
from .parallel import Workspace, for_each_span

_PLAN_VALUES = 1 << 15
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


@functools.cache
def _pyfftw() -> Any:
    """Its compiled module alone, as the package would load SciPy's FFT and Dask for 0.3 s."""
    if "pyfftw" not in sys.modules:
        with contextlib.suppress(ImportError, AttributeError):
            package: Any = importlib.util.find_spec("pyfftw")
            spec: Any = PathFinder.find_spec("pyfftw.pyfftw", package.submodule_search_locations)
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules.pop(spec.name, None)  # so that the package can still be imported whole
            return module
    return importlib.import_module("pyfftw")


def _while_no_one_plans(*calls: Callable[[], Any]) -> list[Any]:
    """Make pyFFTW's wisdom calls, which would corrupt a plan under way in another thread.

    They do not take its planning lock, which is private. But freeing a plan waits for that lock,
    and no thread can begin to plan without the GIL, which a chain of C calls never gives up.
    """
    point = np.zeros(1, complex)
    fence = [_pyfftw().FFTW(point, point, flags=_FLAGS, threads=1)]
    return list(map(operator.call, (fence.clear, *calls)))[1:]


def _take_wisdom() -> tuple[bytes, ...]:
    return _while_no_one_plans(_pyfftw().export_wisdom, _pyfftw().forget_wisdom)[0]


def _has_measured_plans(wisdom: tuple[bytes, ...]) -> bool:
    return any(not int(flags, 16) & _ESTIMATED for flags in _PLANNER_FLAGS.findall(wisdom[0]))


def plan(source: np.ndarray, target: np.ndarray, direction: str) -> Any:
    """A plan that owes nothing to the wisdom of other code in the process, and leaves it as it was.

    Even FFTW_ESTIMATE takes over plans that other code has measured, which would change our
    rounding.
    """
    with _planning:
        others = [_take_wisdom()]
        try:
            while True:
                made = _pyfftw().FFTW(source, target, direction=direction, flags=_FLAGS, threads=1)
                meanwhile = _take_wisdom()
                if not _has_measured_plans(meanwhile):
                    return made
                others.append(meanwhile)
        finally:
            _while_no_one_plans(*(functools.partial(_pyfftw().import_wisdom, w) for w in others))


def fast_length(least: int) -> int:
    """The shortest length from `least` up that FFTW_ESTIMATE plans well; a multiple of 32."""
    return min(odd << max(5, (-(-least // odd) - 1).bit_length()) for odd in (1, 5, 25))


def plan_rows(length: int) -> int:
    """A plan always transforms this many rows, since FFTW may choose its algorithm by shape."""
    return 1 << (min(128, max(1, _PLAN_VALUES // length)).bit_length() - 1)


class Plans:
    """Unnormalised transforms between the rows of `signal` and `spectrum`; each spoils its input.

    Both arrays are float64, with complex numbers as pairs. `length` counts the reals of a signal.
    """

    def __init__(self, length: int, is_complex: bool) -> None:
        self.rows = plan_rows(length)
        self.signal = aligned((self.rows, length))
        self.spectrum = aligned((self.rows, length if is_complex else 2 * (length // 2 + 1)))
        self.nbytes = self.signal.nbytes + self.spectrum.nbytes
        self._ends = self.signal.view(complex if is_complex else float), self.spectrum.view(complex)
        self._forward: Callable[[], None] | None = None
        self._backward: Callable[[], None] | None = None

    def forward(self) -> None:
        if self._forward is None:
            self._forward = plan(*self._ends, "FFTW_FORWARD").execute
        self._forward()

    def backward(self) -> None:
        if self._backward is None:
            self._backward = plan(*self._ends[::-1], "FFTW_BACKWARD").execute
        self._backward()

    def spans(self, count: int) -> Iterator[tuple[slice, int]]:
        """Slices of `count` rows that fit the plans, each with its number of rows."""
        for start in range(0, count, self.rows):
            yield slice(start, start + self.rows), min(self.rows, count - start)


def real_plans(length: int, work: Workspace) -> Plans:
    return work.get(("real", length), lambda: Plans(length, is_complex=False))


def complex_plans(points: int, work: Workspace) -> Plans:
    return work.get(("complex", points), lambda: Plans(2 * points, is_complex=True))


# A complex FFT too long for the cache, split into short ones (Bailey 1990) that threads share.
#
# The data is a matrix. Its columns are transformed, then its rows. A spectrum is left transposed,
# frequency i + rows * j at [i, j].


SHORTEST = 1 << 16  # complex points; the choice changes the rounding, so it is part of the stream
_SPANS_PER_TASK = 4


def as_matrix(pairs: np.ndarray) -> np.ndarray:
    rows = min(512, 1 << ((pairs.size // 2).bit_length() // 2 - 1))
    return pairs.reshape(rows, -1)


def _columns(matrix: np.ndarray, forward: bool, threads: int) -> None:
    z = matrix.view(complex)

    def task(start: int, stop: int, work: Workspace) -> None:
        plans = complex_plans(len(z), work)
        source, target = plans.signal.view(complex), plans.spectrum.view(complex)
        transform = plans.forward if forward else plans.backward
        if not forward:
            source, target = target, source
        for span, count in plans.spans(stop - start):
            gather_columns(z, start + span.start, source[:count])
            transform()
            scatter_columns(target[:count], start + span.start, z)

    for_each_span(z.shape[1], _SPANS_PER_TASK * plan_rows(2 * len(z)), task, threads)


def _rows(matrix: np.ndarray, forward: bool, threads: int) -> None:
    step = 2 / matrix.size

    def task(start: int, stop: int, work: Workspace) -> None:
        plans = complex_plans(matrix.shape[1] // 2, work)
        for span, count in plans.spans(stop - start):
            first = start + span.start
            rows = matrix[first : first + count]
            if forward:
                rotate(rows, first, -step, plans.signal[:count])
                plans.forward()
                rows[:] = plans.spectrum[:count]
            else:
                plans.spectrum[:count] = rows
                plans.backward()
                rotate(plans.signal[:count], first, step, rows)

    for_each_span(len(matrix), _SPANS_PER_TASK * plan_rows(matrix.shape[1]), task, threads)


def forward(pairs: np.ndarray, threads: int) -> None:
    matrix = as_matrix(pairs)
    _columns(matrix, True, threads)
    _rows(matrix, True, threads)


def backward(pairs: np.ndarray, threads: int) -> None:
    matrix = as_matrix(pairs)
    _rows(matrix, False, threads)
    _columns(matrix, False, threads)
