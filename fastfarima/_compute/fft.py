"""FFTW plans whose rounding depends on the length alone."""

from collections.abc import Callable, Iterator

import numpy as np

from .._core.arrays import aligned
from .routine import launch_builtin
from .workspace import Workspace

_PLAN_VALUES = 1 << 15


def fast_length(least: int) -> int:
    """The shortest length from `least` up that FFTW_ESTIMATE plans well; a multiple of 32."""
    return min(odd << max(5, (-(-least // odd) - 1).bit_length()) for odd in (1, 5, 25))


def plan_rows(length: int) -> int:
    """A plan always transforms this many rows, since FFTW may choose its algorithm by shape."""
    return 1 << (min(128, max(1, _PLAN_VALUES // length)).bit_length() - 1)


def _planned(source: np.ndarray, target: np.ndarray, direction: str) -> Callable[[], None]:
    from .fft_planning import plan  # pyFFTW loads SciPy's FFT and Dask, which many studies spare

    return plan(source, target, direction).execute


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
            self._forward = _planned(*self._ends, "FFTW_FORWARD")
        launch_builtin(self._forward)

    def backward(self) -> None:
        if self._backward is None:
            self._backward = _planned(*self._ends[::-1], "FFTW_BACKWARD")
        launch_builtin(self._backward)

    def spans(self, count: int) -> Iterator[tuple[slice, int]]:
        """Slices of `count` rows that fit the plans, each with its number of rows."""
        for start in range(0, count, self.rows):
            yield slice(start, start + self.rows), min(self.rows, count - start)


def real_plans(length: int, work: Workspace) -> Plans:
    return work.get(("real", length), lambda: Plans(length, is_complex=False))


def complex_plans(points: int, work: Workspace) -> Plans:
    return work.get(("complex", points), lambda: Plans(2 * points, is_complex=True))
