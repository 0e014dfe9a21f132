"""What every process provides."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._compute.machine import require_memory, thread_count
from .._compute.parallel import for_each_span
from .._compute.workspace import Workspace, block_rows
from .._core import checks
from .._core.arrays import along_last_axis
from .._core.public import public
from .._core.seeds import Rng, key_from

_CACHED_BYTES = 128 << 20


class Sampler(abc.ABC):
    """A process made ready for one length. Making one only checks; `prepare` builds its tables."""

    def __init__(self, n: int, shared_bytes: float, thread_bytes: float) -> None:
        self.n, self.shared_bytes, self.thread_bytes = n, shared_bytes, thread_bytes

    def prepare(self, threads: int = 1) -> None:  # noqa: B027
        """Called before `fill`, perhaps more than once. `threads` share a long series' tables."""

    @abc.abstractmethod
    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        """Write the replicates from `replicate` on. `threads` share a single long series."""

    def try_fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> dict[int, str]:
        """The same, returning the reason for each row that could not be made."""
        self.fill(key, replicate, out, work, threads)
        return {}


@dataclass(frozen=True)
class Traits:
    """What a study needs to know of a process to judge estimators on it."""

    family: str
    d: float
    alpha: float = 2.0
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    mean: float = 0.0
    gaussian: bool = False
    independent_noise: bool = True
    steady_mean: bool = True  # with no shifts of level and no trend

    @property
    def uncorrelated(self) -> bool:
        return self.is_a("arfima") and self.is_a("fgn") and self.steady_mean

    @property
    def independent(self) -> bool:
        """Whether the values are independent draws of one law."""
        return self.uncorrelated and self.independent_noise

    def truth(self, parameter: str) -> float:
        """The true value of an estimator's parameter, or NaN if the process has none."""
        if parameter in ("d", "H"):
            return self.d + (parameter == "H") / self.alpha
        if parameter == "mean":
            return self.mean
        part, lag = parameter[:2], parameter[2:]
        if part in ("ar", "ma") and lag.isdecimal() and int(lag) and self.is_a("arfima"):
            return dict(enumerate(getattr(self, part), 1)).get(int(lag), 0.0)
        return math.nan

    def is_a(self, family: str) -> bool:
        """White noise belongs to every fractional family."""
        white = self.d == 0 and not self.ar and not self.ma
        return self.family == family or (white and self.family in ("arfima", "fgn", "lfsn"))

    def unlike_arfima(self, p: int, q: int) -> str | None:
        """The complaint of a method made for ARFIMA(p, d, q), if this process is not one."""
        fits = self.is_a("arfima") and len(self.ar) <= p and len(self.ma) <= q
        return None if fits else f"assumes ARFIMA({p}, d, {q})"


@public
class Process(abc.ABC):
    """The base of the processes, which are frozen dataclasses."""

    name: ClassVar[str]
    _options: ClassVar[tuple[str, ...]] = ()  # what `_sampler` and a study's model also take

    def simulate(
        self, n: int, paths: int | None = None, *, rng: Rng = None, threads: int | None = None
    ) -> np.ndarray:
        """The stationary series: shape (paths, n), or (n,) without `paths`."""
        return self._simulate(n, paths, rng, threads)

    @property
    @abc.abstractmethod
    def _traits(self) -> Traits: ...

    @abc.abstractmethod
    def _sampler(self, n: int) -> Sampler: ...

    def _simulate(
        self, n: int, paths: int | None, rng: Rng, threads: int | None, **options: Any
    ) -> np.ndarray:
        n = checks.integer("n", n)
        count = 1 if paths is None else checks.integer("paths", paths)
        workers, key = thread_count(threads), key_from(rng)
        request = f"simulating {count:,} path{'s' * (count > 1)} of length {n:,}"
        advice = "ask for less, or run a Study, which never holds all its paths"
        require_memory(8 * n * count, request, advice)
        sampler = sampler_for(self, n, options)
        across, within = (workers, 1) if count >= workers or block_rows(n) > 1 else (1, workers)
        working = sampler.shared_bytes + across * sampler.thread_bytes
        require_memory(8 * n * count + working, request, advice)
        sampler.prepare(workers)
        out = np.empty((count, n))

        def task(start: int, stop: int, work: Workspace) -> None:
            sampler.fill(key, start, out[start:stop], work, within)

        for_each_span(count, block_rows(n), task, across)
        return out[0] if paths is None else out


def sampler_for(process: Process, n: int, options: dict[str, Any]) -> Sampler:
    """A checked sampler. Recent small ones are kept, so that repeated calls share their tables."""
    sampler = process._sampler(n, **options)
    if sampler.shared_bytes > _CACHED_BYTES:
        return sampler
    kept = _slot(process, n, repr(options))
    if not kept:
        kept.append(sampler)
    return kept[0]


@functools.lru_cache(maxsize=4)
def _slot(*identity: Any) -> list[Sampler]:
    return []


@public
def to_path(x: Any) -> np.ndarray:
    """Partial sums from 0 along the last axis: n increments give n + 1 positions."""
    steps = along_last_axis("x", x, 1, "to_path")
    path = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.cumsum(steps, axis=-1, dtype=float, out=path[..., 1:])
    return path
