"""A complex FFT too long for the cache, split into short ones (Bailey 1990) that threads share.

The data is a matrix. Its columns are transformed, then its rows. A spectrum is left transposed,
frequency i + rows * j at [i, j].
"""

import numpy as np

from ..kernels import fft_passes
from .fft import complex_plans, plan_rows
from .parallel import for_each_span
from .workspace import Workspace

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
            fft_passes.gather_columns(z, start + span.start, source[:count])
            transform()
            fft_passes.scatter_columns(target[:count], start + span.start, z)

    for_each_span(z.shape[1], _SPANS_PER_TASK * plan_rows(2 * len(z)), task, threads)


def _rows(matrix: np.ndarray, forward: bool, threads: int) -> None:
    step = 2 / matrix.size

    def task(start: int, stop: int, work: Workspace) -> None:
        plans = complex_plans(matrix.shape[1] // 2, work)
        for span, count in plans.spans(stop - start):
            first = start + span.start
            rows = matrix[first : first + count]
            if forward:
                fft_passes.rotate(rows, first, -step, plans.signal[:count])
                plans.forward()
                rows[:] = plans.spectrum[:count]
            else:
                plans.spectrum[:count] = rows
                plans.backward()
                fft_passes.rotate(plans.signal[:count], first, step, rows)

    for_each_span(len(matrix), _SPANS_PER_TASK * plan_rows(matrix.shape[1]), task, threads)


def forward(pairs: np.ndarray, threads: int) -> None:
    matrix = as_matrix(pairs)
    _columns(matrix, True, threads)
    _rows(matrix, True, threads)


def backward(pairs: np.ndarray, threads: int) -> None:
    matrix = as_matrix(pairs)
    _rows(matrix, False, threads)
    _columns(matrix, False, threads)
