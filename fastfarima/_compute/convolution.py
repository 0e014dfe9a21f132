"""Real convolution through complex FFTs of half the length (Crandall and Fagin 1994).

Folding a series as (x[j] + i x[j + L/2]) exp(i pi j / L) turns its negacyclic convolution into a
plain complex one. That is quicker than FFTW's real transforms, and never mixes two series.
"""

import numpy as np

from .._core.arrays import aligned, for_kernel
from ..kernels import convolution as passes
from . import long_fft
from .fft import complex_plans, fast_length, plan_rows
from .parallel import for_each_span
from .workspace import Workspace, borrow

SPAN = 1 << 16  # values of one long series that a thread takes at a time


class Convolution:
    """Convolutions in which outputs wrap around only from `least` on.

    Methods take at most `rows` series. A spectrum that one returns is scratch space, valid until
    the next transform. `threads` share a single long series.
    """

    def __init__(self, least: int) -> None:
        self.length = fast_length(least)
        self.rows = plan_rows(self.length)
        self._points = self.length // 2
        self._long = self._points >= long_fft.SHORTEST
        self._circle = aligned((self._points,)), aligned((self._points,))
        passes.unit_circle(1 / self.length, *self._circle)

    def spectrum(self, x: np.ndarray, work: Workspace, threads: int = 1) -> np.ndarray:
        if self._long:
            z = self._fold_long(x, work, threads)
            long_fft.forward(z, threads)
            return z
        plans = complex_plans(self._points, work)
        passes.twist(x, *self._circle, 0, plans.signal)
        plans.forward()
        return plans.spectrum[: len(x)]

    def response(self, weights: np.ndarray, threads: int = 1) -> np.ndarray:
        """A filter's spectrum, with the normalisation of the round trip."""
        response = aligned((1, self.length))

        def normalise(first: int, stop: int, _: Workspace) -> None:
            np.multiply(spectrum[:, first:stop], 1 / self._points, out=response[:, first:stop])

        with borrow() as work:
            spectrum = self.spectrum(for_kernel(weights[None]), work, threads)
            for_each_span(self.length, 4 * SPAN, normalise, threads)
        return response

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
        plans = None if self._long else complex_plans(self._points, work)
        z = work.buffer("folded", 1, self.length) if plans is None else plans.spectrum
        if response is None:
            z[: len(spectrum)] = spectrum
        else:
            passes.multiply(spectrum, response, False, z)
        if plans is None:
            long_fft.backward(z, threads)
            self._unfold_long(z, start, out, threads)
        else:
            plans.backward()
            passes.untwist(plans.signal, *self._circle, start, out)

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
        if self._long:
            z = self._fold_long(x, work, threads)
            long_fft.filter_by(z, response, threads)
            self._unfold_long(z, start, out, threads)
        else:
            self.series(self.spectrum(x, work), response, start, out, work)

    def _fold_long(self, x: np.ndarray, work: Workspace, threads: int) -> np.ndarray:
        z = work.buffer("folded", 1, self.length)

        def task(first: int, stop: int, _: Workspace) -> None:
            passes.twist(x, *self._circle, first, z[:, 2 * first : 2 * stop])

        for_each_span(self._points, SPAN, task, threads)
        return z

    def _unfold_long(self, z: np.ndarray, start: int, out: np.ndarray, threads: int) -> None:
        def task(first: int, stop: int, _: Workspace) -> None:
            passes.untwist(z, *self._circle, start + first, out[:, first:stop])

        for_each_span(out.shape[1], SPAN, task, threads)


def convolve(x: np.ndarray, weights: np.ndarray, start: int = 0, threads: int = 1) -> np.ndarray:
    """Outputs start .. n - 1 of each series along the last axis convolved with `weights`."""
    n = x.shape[-1]
    rows = x.reshape(-1, n)
    out = np.empty((len(rows), n - start))
    convolution = Convolution(max(n, n - start + min(n, weights.size) - 1))
    response = convolution.response(weights[:n], threads)

    def task(first: int, stop: int, work: Workspace) -> None:
        convolution.apply(for_kernel(rows[first:stop]), response, start, out[first:stop], work)

    for_each_span(len(rows), convolution.rows, task, threads)
    return out.reshape(*x.shape[:-1], n - start)
