"""Convolutions of many short series with one filter."""

import functools

import numpy as np

from ..kernels.runtime.lanes import OCTET
from ..kernels.tile_convolution import convolve_tiles
from .convolution_plan import block_turns, plan_stages, radices_for
from .fft import fast_length
from .routine import launch
from .workspace import Workspace

LONGEST = 8192  # eight series of this length fit the L2 cache


@functools.lru_cache(maxsize=16)
def _plan(points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The twiddle factors, the stages, and each point's root of i as a power of the first."""
    radices = radices_for(points)
    powers = np.rint(block_turns(radices) * (4 * points)).astype(int)
    return *plan_stages(points * OCTET, radices), powers


class TileConvolution:
    """`Convolution`'s `response` and `apply`, for rows of four values or more."""

    def __init__(self, least: int) -> None:
        self.length = fast_length(least)
        self._twiddles, self._stages, self._powers = _plan(self.length // 2)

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
        launch(convolve_tiles, x, self._twiddles, self._stages, response, start, z, out)
