"""Convolutions of one length, on rows or on one long series that threads share."""

import functools
from typing import Any

import numpy as np

from .._core.arrays import aligned, for_kernel
from ..kernels import convolution as kernels
from ..kernels.convolution import ACCUMULATE, BACKWARD, FORWARD, MULTIPLY
from ..kernels.convolution_stages import join, split
from .convolution_plan import plan_stages, radices_for
from .fft import fast_length, plan_rows
from .parallel import SPAN, copy_together, for_each_span
from .routine import launch
from .workspace import Workspace, borrow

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
        normalised = for_kernel(weights[None] * (4 / self._points))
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
            launch(
                kernels.transform_rows,
                x,
                self._twiddles,
                self._stages,
                steps,
                responses,
                start,
                z,
                out,
            )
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
            kernels.transform(z, self._twiddles, later, steps, response, total, total, first)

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
