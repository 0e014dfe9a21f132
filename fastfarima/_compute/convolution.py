"""Convolution by FFT: of rows, of many short series at once, or of one long series on threads."""

import functools
import math
from typing import Any

import numpy as np

from .._data.arrays import aligned, for_kernel
from ..kernels.convolution import (
    ACCUMULATE,
    BACKWARD,
    FORWARD,
    MULTIPLY,
    convolve_tiles,
    join,
    rescue,
    split,
    transform,
    transform_rows,
    unit_circle,
)
from ..kernels.runtime.lanes import OCTET
from .fft import fast_length, plan_rows
from .parallel import SPAN, Workspace, borrow, copy_together, for_each_span


def radices_for(blocks: int) -> tuple[int, ...]:
    """Of the stages that end in so many blocks. The last is 4."""
    fives = 0
    while blocks % 5 == 0:
        fives += 1
        blocks //= 5
    fours, twos = divmod(blocks.bit_length() - 1, 2)
    return (5,) * fives + (2,) * twos + (4,) * fours


def block_turns(radices: tuple[int, ...]) -> np.ndarray:
    """The angle of c, in turns, for the modulus X^M - c of each block that these stages leave."""
    turns = np.array([0.25])
    for radix in radices:
        turns = np.add.outer(turns, np.arange(radix)).ravel() / radix
    return turns


def plan_stages(size: int, radices: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors and the stages that split a block of this size."""
    angles: list[np.ndarray] = []
    stages: list[tuple[int, int, int]] = []
    for level, radix in enumerate(radices):
        stages.append((radix, size // math.prod(radices[: level + 1]), sum(map(len, angles))))
        angles.append(np.outer(block_turns(radices[:level]), np.arange(1, radix) / radix).ravel())
    twiddles = np.empty((2, sum(map(len, angles))))
    unit_circle(np.concatenate(angles), *twiddles)
    return twiddles.ravel(), np.array(stages)


_KEPT_POINTS = 1 << 17
_kept_plan = functools.lru_cache(maxsize=16)(plan_stages)


class Convolution:
    """Convolutions in which outputs wrap around only from `least` on.

    `rows` is how many series to take at once. A spectrum is of use only to these methods.
    `threads` share a single long series, and do not change the result.
    """

    def __init__(self, least: int) -> None:
        self.length = fast_length(least)
        self.rows = plan_rows(self.length)
        self._points = self.length // 2
        self.normalisation = 4 / self._points  # of the round trip
        make_plan = _kept_plan if self._points <= _KEPT_POINTS else plan_stages
        self._twiddles, self._stages = make_plan(self._points, radices_for(self._points // 4))

    def spectrum(self, x: np.ndarray, work: Workspace, threads: int = 1) -> np.ndarray:
        """In scratch space, which is valid until the next call."""
        out = work.buffer("spectrum", len(x), self.length)
        self._run(x, FORWARD, out, 0, out, work, threads)
        return out

    def response(self, weights: np.ndarray, threads: int = 1) -> np.ndarray:
        """A filter's spectrum, with the normalisation of the round trip."""
        out = aligned((1, self.length))
        normalised = for_kernel(weights[None] * self.normalisation)
        with borrow() as work:
            self._run(normalised, FORWARD, out, 0, out, work, threads)
        return out

    def accumulate(
        self, x: np.ndarray, response: np.ndarray, total: np.ndarray, work: Workspace, threads: int
    ) -> None:
        """Add the spectrum of x convolved with a filter to `total`."""
        self._run(x, FORWARD | ACCUMULATE, response, 0, total, work, threads)

    def series(
        self,
        spectrum: np.ndarray,
        response: np.ndarray | None,
        start: int,
        out: np.ndarray,
        work: Workspace,
        threads: int = 1,
    ) -> None:
        """Outputs from `start` on of the convolution whose transform is spectrum * response."""
        if response is None:
            self._run(spectrum, BACKWARD, spectrum, start, out, work, threads)
        else:
            self._run(spectrum, MULTIPLY | BACKWARD, response, start, out, work, threads)

    def apply(
        self,
        x: np.ndarray,
        response: np.ndarray,
        start: int,
        out: np.ndarray,
        work: Workspace,
        threads: int = 1,
    ) -> None:
        """Outputs from `start` on of x convolved with a filter."""
        self._run(x, FORWARD | MULTIPLY | BACKWARD, response, start, out, work, threads)

    def _run(
        self,
        x: np.ndarray,
        steps: int,
        responses: np.ndarray,
        start: int,
        out: np.ndarray,
        work: Workspace,
        threads: int,
    ) -> None:
        in_place = steps == FORWARD and len(out) == 1
        z = out[0] if in_place else work.buffer("convolution", 1, self.length)[0]
        if threads == 1 or len(x) > 1 or self._points <= SPAN:
            transform_rows(x, self._twiddles, self._stages, steps, responses, start, z, out)
            return
        copy_together(x[0], z, threads)
        self._transform_together(z, steps, responses[0], out[0], threads)
        if not (in_place or steps & ACCUMULATE):
            copy_together(z[start:], out[0], threads)

    def _transform_together(
        self, z: np.ndarray, steps: int, response: np.ndarray, total: np.ndarray, threads: int
    ) -> None:
        """Threads share the columns of the first stages, and then take a block each."""
        blocks = self._points // self._stages[:, 1]
        shared = 1 + int(np.argmax((blocks >= 4 * threads) | (self._stages[:, 1] <= SPAN // 16)))
        size = int(self._stages[shared - 1, 1])

        def block(first: int, *_: object) -> None:
            later = self._stages[shared:]
            transform(z, self._twiddles, later, steps, response, total, total, first)

        for stage in self._stages[: shared if steps & FORWARD else 0]:
            self._share_stage(split, z, stage, threads)
        for_each_span(self._points, size, block, threads)
        for stage in self._stages[: shared if steps & BACKWARD else 0][::-1]:
            self._share_stage(join, z, stage, threads)

    def _share_stage(self, step: Any, z: np.ndarray, stage: np.ndarray, threads: int) -> None:
        def columns(first: int, stop: int, _: Workspace) -> None:
            step(z, self._twiddles, stage, first, self._points, stop - first)

        gap = int(stage[1])
        for_each_span(gap, max(256, SPAN * gap // self._points // 8 * 8), columns, threads)


LONGEST = 8192  # eight series of this length fit the L2 cache


@functools.lru_cache(maxsize=16)
def _tile_plan(points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The twiddle factors, the stages, and each point's root of i as a power of the first."""
    radices = radices_for(points)
    powers = np.rint(block_turns(radices) * (4 * points)).astype(int)
    return *plan_stages(points * OCTET, radices), powers


class TileConvolution:
    """Convolutions of eight short series at once, one in each lane, of four values or more.

    Its methods are those of `Convolution`.
    """

    def __init__(self, least: int) -> None:
        self.length = fast_length(least)
        self._twiddles, self._stages, self._powers = _tile_plan(self.length // 2)

    def response(self, weights: np.ndarray, threads: int = 1) -> np.ndarray:
        """The filter's polynomial at each point's root, with the round trip's normalisation."""
        with np.errstate(all="ignore"):
            at_every_root = np.fft.ifft(
                weights * (2 / self.length), 2 * self.length, norm="forward"
            )
        values = at_every_root[self._powers]
        return np.concatenate([values.real, values.imag])

    def apply(
        self,
        x: np.ndarray,
        response: np.ndarray,
        start: int,
        out: np.ndarray,
        work: Workspace,
        threads: int = 1,
    ) -> None:
        z = work.vector("convolution", self.length * OCTET)
        convolve_tiles(x, self._twiddles, self._stages, response, start, z, out)


# Causal filtering in which each output is right relative to the inputs that it depends on.
#
# A transform spreads the rounding error of the largest input over all the outputs. Those that would
# drown in it are found and summed again, which ordinary data never need.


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
