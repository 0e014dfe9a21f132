"""Causal filtering in which each output is right relative to the inputs that it depends on.

A transform spreads the rounding error of the largest input over all the outputs. Those that would
drown in it are found and summed again, which ordinary data never need.
"""

import numpy as np

from .._core.arrays import for_kernel
from ..kernels.drowned_outputs import rescue
from .fft_convolution import Convolution
from .parallel import for_each_span
from .workspace import Workspace

_DIRECT_LAGS = 64
_WIDEST_RANGE = 2.0**12  # of the weights that share a transform


def convolve(x: np.ndarray, weights: np.ndarray, start: int = 0, threads: int = 1) -> np.ndarray:
    """Outputs start .. n - 1 of each series along the last axis convolved with `weights`."""
    n = x.shape[-1]
    rows = x.reshape(-1, n)
    weights = for_kernel(weights[:n])
    out = np.empty((len(rows), n - start))
    convolution = Convolution(max(n, n - start + weights.size - 1))
    response = convolution.response(weights, threads)
    trailing_zeros = int(np.argmax(weights[::-1] != 0))
    reversed_weights = weights[::-1][trailing_zeros:].copy()
    within = threads if len(rows) == 1 else 1

    def task(first: int, stop: int, work: Workspace) -> None:
        block = for_kernel(rows[first:stop])
        outputs = out[first:stop]
        convolution.apply(block, response, start, outputs, work, within)
        is_beyond_rescue = np.empty(len(block), bool)
        if rescue(block, reversed_weights, start, outputs, is_beyond_rescue):
            for row in np.flatnonzero(is_beyond_rescue):
                outputs[row] = _by_lag_blocks(block[row], weights, work)[start:]

    for_each_span(len(rows), convolution.rows, task, threads)
    return out.reshape(*x.shape[:-1], n - start)


def _by_lag_blocks(x: np.ndarray, weights: np.ndarray, work: Workspace) -> np.ndarray:
    """The convolution in blocks so short that an error reaches only outputs as large as its cause.

    For weights that follow a power law the blocks double, and it takes O(n log^2 n).
    """
    n = x.size
    out = np.zeros(n)
    sizes = np.abs(np.append(weights, np.zeros(n - weights.size)))
    blocks = [(0, max(_DIRECT_LAGS, 1 << (weights.size - 1).bit_length()))]
    with np.errstate(over="ignore", invalid="ignore"):
        while blocks:
            lag, count = blocks.pop()
            part = weights[lag : lag + count]
            if not part.any():
                continue
            # Rounding errors go up to a block's length to either side of these lags.
            least_near = sizes[lag - count : lag + 2 * count].min() if lag else 0.0
            if count == _DIRECT_LAGS:
                out[lag:] += np.convolve(x[: n - lag], part)[: n - lag]
            elif abs(part).max() <= _WIDEST_RANGE * least_near:
                out[lag:] += _overlap_add(x[: n - lag], part, count, work)
            else:
                blocks += [(lag, count // 2), (lag + count // 2, count // 2)]
    return out


def _overlap_add(x: np.ndarray, weights: np.ndarray, size: int, work: Workspace) -> np.ndarray:
    pieces = np.append(x, np.zeros(-x.size % size)).reshape(-1, size)
    # Exact rescaling keeps the sums inside a transform from overflowing.
    exponents = np.frexp(abs(pieces).max(axis=1, keepdims=True))[1]
    convolution = Convolution(2 * size)
    products = np.empty((len(pieces), 2 * size))
    convolution.apply(
        np.ldexp(pieces, -exponents), convolution.response(weights), 0, products, work
    )
    products = np.ldexp(products, exponents)
    products[1:, :size] += products[:-1, size:]
    return products[:, :size].ravel()[: x.size]
