"""A sampler is a process made ready for one length: by circulant embedding, or a moving average."""

import abc
import functools
from collections.abc import Callable

import numpy as np

from .._compute import fft
from .._compute.convolution import LONGEST, Convolution, TileConvolution
from .._compute.fft import fast_length, plan_rows, real_plans
from .._compute.parallel import (
    SPAN,
    Workspace,
    block_rows,
    borrow,
    each_result,
    for_each_span,
    study_rows,
)
from .._core.errors import InputError
from .._core.seeds import Stream
from .._data.arrays import aligned
from .._noise.base import Law
from .._noise.classical import Normal
from .._noise.stable import Stable
from ..kernels import draws
from ..kernels.convolution import pack_hermitian
from ..kernels.moving_average import convolve_outliers
from ..kernels.runtime.lanes import QUAD
from .remote_past import FarFilter, RemotePast

# An FFT spreads a value's rounding error over the whole series. Below this tail index, draws so
# large that it would show are convolved directly.
VERY_HEAVY = 1.3
OUTLIER = 2.0**24  # in units of the law's scale

_LONGEST_EMBEDDING = 1 << 22  # that is tried for a short series
_ROWS_PER_TASK = 32  # of a long spectrum, which is laid out as a matrix


class Sampler(abc.ABC):
    """Making one only checks; `prepare` builds its tables."""

    def __init__(self, n: int, shared_bytes: float, thread_bytes: float) -> None:
        self.n = n
        self.shared_bytes = shared_bytes
        self.thread_bytes = thread_bytes

    def prepare(self, threads: int = 1) -> None:  # noqa: B027
        """Called before `fill`, perhaps more than once. `threads` share a long series' tables."""

    @abc.abstractmethod
    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        """Write the replicates from `replicate` on. `threads` share a single long series."""


class WhiteNoise(Sampler):
    def __init__(self, noise: Law, n: int) -> None:
        super().__init__(n, 0, 0)
        self._noise = noise

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        self._noise._fill_in_parallel((key, replicate, 0), 0, -self._noise._centre, out, threads)


class Changed(Sampler):
    """Another sampler's series, after `change` has worked on a block of them in place."""

    def __init__(
        self,
        source: Sampler,
        change: Callable[[np.ndarray], object],
        shared_bytes: float = 0,
        thread_bytes: float = 0,
    ) -> None:
        super().__init__(
            source.n, source.shared_bytes + shared_bytes, source.thread_bytes + thread_bytes
        )
        self._source = source
        self._change = change

    def prepare(self, threads: int = 1) -> None:
        self._source.prepare(threads)

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        self._source.fill(key, replicate, out, work, threads)
        self._change(out)


def sum_rows(x: np.ndarray, times: int) -> None:
    """Take partial sums in place, so many times."""
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(times):
            np.cumsum(x, axis=1, out=x)


class BurntIn(Sampler):
    """The last n values of a longer series."""

    def __init__(self, source: Sampler, n: int) -> None:
        self._rows = study_rows(source.n)
        super().__init__(n, source.shared_bytes, source.thread_bytes + 8 * source.n * self._rows)
        self._source = source

    def prepare(self, threads: int = 1) -> None:
        self._source.prepare(threads)

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        """A few rows at a time, since the burn-in may be far longer than the series."""
        for start in range(0, len(out), self._rows):
            part = out[start : start + self._rows]
            longer = work.buffer("with burn-in", len(part), self._source.n)
            self._source.fill(key, replicate + start, longer, work, threads)
            part[:] = longer[:, -self.n :]


class Circulant(Sampler):
    """Exact stationary Gaussian series, by circulant embedding (Davies and Harte 1987).

    `autocovariance(count, threads)` gives lags 0 .. count - 1 of the series over `scale`.
    """

    def __init__(
        self, autocovariance: Callable[[int, int], np.ndarray], scale: float, n: int
    ) -> None:
        self._autocovariance = autocovariance
        self._scale = scale
        self._least = fast_length(2 * n - 2)
        super().__init__(n, 48 * self._least, 16 * self._least * plan_rows(self._least))

    def prepare(self, threads: int = 1) -> None:
        if hasattr(self, "_embedding"):
            return
        length, powers = self._embed(threads)
        real_only = [0, 1] if _is_long(length) else [0, 1, -2, -1]  # frequencies zero and pi
        powers[real_only] *= 2

        def to_deviations(start: int, stop: int, _: Workspace) -> None:
            part = powers[start:stop]
            part[:] = self._scale * np.sqrt(np.maximum(part, 0) * (0.5 / length))

        for_each_span(powers.size, SPAN, to_deviations, threads)
        self._embedding = length, powers

    def _embed(self, threads: int) -> tuple[int, np.ndarray]:
        """The first length whose circulant has no negative eigenvalue, and its eigenvalues."""
        length = self._least
        while length <= max(_LONGEST_EMBEDDING, 4 * self._least):
            powers = _eigenvalues(self._autocovariance(length // 2 + 1, threads), threads)
            if not powers.min() < -1e-12 * max(powers.max(), 0.0):
                return length, powers
            length *= 2
        raise InputError("this model has no circulant embedding; simulate it without exact")

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        length, deviations = self._embedding
        if _is_long(length):
            for row in range(len(out)):
                self._fill_long(key, replicate + row, out[row], work, threads)
            return
        plans = real_plans(length, work)
        for span, count in plans.spans(len(out)):
            # The transform ignores the imaginary parts at frequencies zero and pi.
            stream = key, replicate + span.start, 0
            draws.normal(stream, 0, deviations, 0.0, plans.spectrum[:count])
            plans.backward()
            out[span] = plans.signal[:count, : self.n]

    def _fill_long(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int
    ) -> None:
        length, deviations = self._embedding
        normals = work.buffer("innovations", 1, length)
        z = work.buffer("convolution", 1, length)
        spectrum, packed = (fft.as_matrix(pairs).view(complex) for pairs in (normals, z))
        turns = _half_turn(packed.shape[1])

        def draw(start: int, stop: int, _: Workspace) -> None:
            draws.normal(
                (key, replicate, 0), start, deviations[start:stop], 0.0, normals[:, start:stop]
            )

        def pack(start: int, stop: int, _: Workspace) -> None:
            pack_hermitian(spectrum, turns, start, False, packed[start:stop])

        def deliver(start: int, stop: int, _: Workspace) -> None:
            out[start:stop] = z[0, start:stop]

        for_each_span(length, SPAN, draw, threads)
        for_each_span(len(packed), _ROWS_PER_TASK, pack, threads)
        fft.backward(z, threads)
        for_each_span(self.n, SPAN, deliver, threads)


def _is_long(length: int) -> bool:
    return length >= 2 * fft.SHORTEST


def _half_turn(points: int) -> np.ndarray:
    return np.exp(np.arange(points) * (1j * np.pi / points))


def _eigenvalues(autocovariance: np.ndarray, threads: int) -> np.ndarray:
    """One for each real in the random spectrum, laid out as `fill` draws them."""
    half = autocovariance.size - 1
    if not _is_long(2 * half):
        with borrow() as work:
            plans = real_plans(2 * half, work)
            plans.signal[0] = np.concatenate([autocovariance, autocovariance[-2:0:-1]])
            plans.forward()
            return np.repeat(plans.spectrum[0, ::2], 2)
    z = aligned((2 * half,))
    powers = aligned((2 * half,))
    packed, unpacked = (fft.as_matrix(pairs).view(complex) for pairs in (z, powers))
    turns = _half_turn(packed.shape[1])

    def mirror(start: int, stop: int, _: Workspace) -> None:
        z[start:stop] = autocovariance[start:stop]
        z[half + start : half + stop] = autocovariance[::-1][start:stop]

    def unpack(start: int, stop: int, _: Workspace) -> None:
        pack_hermitian(packed, turns, start, True, unpacked[start:stop])

    for_each_span(half, SPAN, mirror, threads)
    fft.forward(z, threads)
    for_each_span(len(packed), _ROWS_PER_TASK, unpack, threads)
    return powers


class MovingAverage(Sampler):
    """X_t = sum over phases r and lags j < terms of weights[r, j] Z[r, t - j].

    Innovations start `past` steps before the sample, and are convolved by FFT (Stoev and Taqqu
    2004). `far` adds those before that.
    """

    def __init__(
        self,
        noise: Law,
        n: int,
        past: int,
        terms: int,
        weights: Callable[[], np.ndarray],
        far: FarFilter | None = None,
        phases: int = 1,
    ) -> None:
        self.noise = noise
        self.past = past
        self._phases = phases
        self._make_weights = weights
        self._far = far
        self._least = n + max(past, terms - 1)
        length = fast_length(self._least)
        self._rows = block_rows(length // (2 if phases == 1 else 8))
        shared_bytes = 8 * (length * (phases + 2) + 3 * terms * phases + n)
        super().__init__(n, shared_bytes, 8 * length * (2 * self._rows + 2))

    @functools.cached_property
    def remote(self) -> RemotePast | None:
        return None if self._far is None else RemotePast(self._far, self.noise, self.past, self.n)

    def weights(self) -> np.ndarray:
        return np.ascontiguousarray(np.atleast_2d(self._make_weights()))

    def _plan(self) -> Convolution | TileConvolution:
        is_short = self.n >= QUAD and fast_length(self._least) <= LONGEST
        return (TileConvolution if is_short and self._phases == 1 else Convolution)(self._least)

    def prepare(self, threads: int = 1) -> None:
        if hasattr(self, "_responses"):
            return
        self._convolution, self._weights, _ = each_result(
            [self._plan, self.weights, lambda: self.remote], threads if self.n > SPAN else 1
        )
        self._shift = -self.noise._centre
        self._outlier_size = _outlier_size(self.noise)
        self._responses = [self._convolution.response(phase, threads) for phase in self._weights]

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        for start in range(0, len(out), self._rows):
            self._convolve(
                (key, replicate + start, 0), out[start : start + self._rows], work, threads
            )
        if self.remote is not None:
            self.remote.add(key, replicate, out, work, threads)

    def _convolve(self, stream: Stream, out: np.ndarray, work: Workspace, threads: int) -> None:
        count = self.past + self.n
        z = work.buffer("innovations", len(out), count)
        direct = None
        if self._outlier_size is not None:
            direct = work.buffer("outliers' part", *out.shape)
            direct[:] = 0.0

        def innovations(phase: int) -> np.ndarray:
            self.noise._fill_in_parallel(
                stream, phase * (count + count % 2), self._shift, z, threads
            )
            if direct is not None:
                convolve_outliers(z, self._outlier_size, self._weights[phase], self.past, direct)
            return z

        convolution = self._convolution
        if self._phases == 1:
            convolution.apply(innovations(0), self._responses[0], self.past, out, work, threads)
        else:
            total = work.buffer("phase total", len(out), convolution.length)
            total[:] = 0.0
            for phase, response in enumerate(self._responses):
                convolution.accumulate(innovations(phase), response, total, work, threads)
            convolution.series(total, None, self.past, out, work, threads)
        if direct is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                out += direct


def near_past(noise: Law, n: int, least: float = 0) -> int:
    """How many steps before the sample the FFT takes: all that fit in a fast length.

    Blocks of noise that is not stable are only near their limit, so they start further back.
    """
    shortest = 24 if isinstance(noise, Stable | Normal) else 512
    return fast_length(2 * n - 1 + int(max(shortest, n // 25, least))) - 2 * n + 1


def _outlier_size(noise: Law) -> float | None:
    """Centred draws beyond it are convolved directly. None if the tails are too light for that."""
    if noise.tail_index >= VERY_HEAVY:
        return None
    origin, unit = noise._bulk
    return OUTLIER * (unit + abs(origin - noise._centre))
