"""Exact stationary Gaussian series by circulant embedding (Davies and Harte 1987)."""

import functools
from collections.abc import Callable

import numpy as np

from .._core import long_fft
from .._core.convolution import SPAN
from .._core.errors import InputError
from .._core.fft import fast_length, plan_rows, real_plans
from .._core.parallel import for_each_span
from .._core.workspace import Workspace, borrow
from ..kernels import draws
from ..kernels.convolution import pack_hermitian
from .base import Sampler

_LONGEST_RETRY = 1 << 22


def _eigenvalues(autocovariance: np.ndarray) -> np.ndarray:
    with borrow() as work:
        plans = real_plans(2 * (autocovariance.size - 1), work)
        plans.signal[0] = np.concatenate([autocovariance, autocovariance[-2:0:-1]])
        plans.forward()
        return plans.spectrum[0, ::2].copy()


class Circulant(Sampler):
    """`autocovariance(count)` gives lags 0 .. count - 1 of the series divided by `scale`."""

    def __init__(self, autocovariance: Callable[[int], np.ndarray], scale: float, n: int) -> None:
        self._autocovariance, self._scale, self._least = (
            autocovariance,
            scale,
            fast_length(2 * n - 2),
        )
        super().__init__(n, 48 * self._least, 16 * self._least * plan_rows(self._least))

    @functools.cached_property
    def _embedding(self) -> tuple[int, np.ndarray]:
        """The length, and the deviation of each real in the random spectrum."""
        length = self._least
        while (
            powers := _eigenvalues(self._autocovariance(length // 2 + 1))
        ).min() < -1e-12 * powers.max():
            length *= 2
            if length > max(_LONGEST_RETRY, 4 * self._least):
                raise InputError("this model has no circulant embedding; simulate it without exact")
        deviations = self._scale * np.sqrt(np.maximum(powers, 0) / length)
        deviations[1:-1] /= np.sqrt(2)
        if length < 2 * long_fft.SHORTEST:
            return length, np.repeat(deviations, 2)
        rows = len(long_fft.as_matrix(np.empty(length)))
        transposed = np.repeat(deviations[:-1].reshape(-1, rows).T, 2)
        transposed[1] = deviations[-1]
        return length, transposed

    def prepare(self) -> None:
        self._embedding  # noqa: B018

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        length, deviations = self._embedding
        if length >= 2 * long_fft.SHORTEST:
            for row in range(len(out)):
                self._fill_long(key, replicate + row, out[row], work, threads)
            return
        plans = real_plans(length, work)
        for span, count in plans.spans(len(out)):
            # The transform ignores the imaginary parts at frequencies zero and pi.
            draws.normal(
                (key, replicate + span.start, 0), 0, deviations, 0.0, plans.spectrum[:count]
            )
            plans.backward()
            out[span] = plans.signal[:count, : self.n]

    def _fill_long(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int
    ) -> None:
        length, deviations = self._embedding
        normals, z = work.buffer("innovations", 1, length), work.buffer("folded", 1, length)
        spectrum, packed = (long_fft.as_matrix(pairs).view(complex) for pairs in (normals, z))
        turns = np.exp(np.arange(packed.shape[1]) * (1j * np.pi / packed.shape[1]))

        def draw(start: int, stop: int, _: Workspace) -> None:
            draws.normal(
                (key, replicate, 0), start, deviations[start:stop], 0.0, normals[:, start:stop]
            )

        def pack(start: int, stop: int, _: Workspace) -> None:
            pack_hermitian(spectrum, turns, start, packed[start:stop])

        for_each_span(length, SPAN, draw, threads)
        for_each_span(len(packed), 32, pack, threads)
        long_fft.backward(z, threads)
        out[:] = z[0, : self.n]
