"""A complex FFT too long for the cache, split into short ones (Bailey 1990) that threads share.

The data is a matrix. Its columns are transformed, then its rows. A spectrum is left transposed,
frequency i + rows * j at [i, j], which costs a convolution nothing.
"""

import numpy as np

from ..kernels import convolution as passes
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
        if not forward:
            source, target = target, source
        for span, count in plans.spans(stop - start):
            passes.gather_columns(z, start + span.start, source[:count])
            plans.forward() if forward else plans.backward()
            passes.scatter_columns(target[:count], start + span.start, z)

    for_each_span(z.shape[1], _SPANS_PER_TASK * plan_rows(2 * len(z)), task, threads)


def _rows(
    matrix: np.ndarray, forward: bool, factor: np.ndarray | None, backward: bool, threads: int
) -> None:
    step = 2 / matrix.size

    def task(start: int, stop: int, work: Workspace) -> None:
        plans = complex_plans(matrix.shape[1] // 2, work)
        for span, count in plans.spans(stop - start):
            first = start + span.start
            rows, spectrum = matrix[first : first + count], plans.spectrum[:count]
            if forward:
                passes.rotate(rows, first, -step, plans.signal[:count])
                plans.forward()
            else:
                spectrum[:] = rows
            if factor is not None:
                passes.multiply(spectrum, factor[first : first + count], False, spectrum)
            if backward:
                plans.backward()
                passes.rotate(plans.signal[:count], first, step, rows)
            else:
                rows[:] = spectrum

    for_each_span(len(matrix), _SPANS_PER_TASK * plan_rows(matrix.shape[1]), task, threads)


def forward(pairs: np.ndarray, threads: int) -> None:
    matrix = as_matrix(pairs)
    _columns(matrix, True, threads)
    _rows(matrix, True, None, False, threads)


def backward(pairs: np.ndarray, threads: int) -> None:
    matrix = as_matrix(pairs)
    _rows(matrix, False, None, True, threads)
    _columns(matrix, False, threads)


def filter_by(pairs: np.ndarray, spectrum: np.ndarray, threads: int) -> None:
    """Forward, times `spectrum`, backward, with the middle three steps done while in cache."""
    matrix = as_matrix(pairs)
    _columns(matrix, True, threads)
    _rows(matrix, True, as_matrix(spectrum), True, threads)
    _columns(matrix, False, threads)
