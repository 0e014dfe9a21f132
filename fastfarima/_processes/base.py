"""What every process provides, and how one is simulated."""

import abc
import functools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from .._compute.machine import require_memory, thread_count
from .._compute.parallel import Workspace, block_rows, for_each_span
from .._core import checks
from .._core.errors import InputError, option
from .._core.public import public
from .._core.seeds import Rng, key_from
from .._data.arrays import along_last_axis, numeric
from .contamination import ARRAYS, build_steps, contaminate
from .samplers import BurntIn, Changed, Sampler, sum_rows
from .traits import Traits

__all__ = ["Process", "Sampler", "Traits"]

_CACHED_BYTES = 128 << 20
MOST_INTEGRATIONS = 10


@public
class Process(abc.ABC):
    """The base of the processes, which are frozen dataclasses.

    They are `ARFIMA`, `FGN`, `LFSN` and `RegimeSwitching`. A process of your own needs no
    subclass: a `Study` takes a function of `(n, rng)`.

    Examples
    --------
    >>> isinstance(ff.FGN(0.7), ff.Process)
    True
    """

    name: ClassVar[str]
    _options: ClassVar[tuple[str, ...]] = ()  # what `_sampler` and a study's model also take
    _starts_stationary: ClassVar[bool] = True  # unless `presample` is false

    def simulate(
        self,
        n: int,
        paths: int | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
        integrate: int = 0,
        add: Any = None,
    ) -> np.ndarray:
        """Draw series of the process.

        Parameters
        ----------
        n : int
            The length.
        paths : int, optional
            How many series.
        rng : int, SeedSequence or Generator, optional
            The default is fresh entropy.
        threads : int, optional
            The default is every core. The values do not depend on it.
        integrate : int, default 0
            Sum the series that many times, which raises its d by as much.
        add : list of dict, optional
            Contamination, applied in order to the very series that `rng` gives without it. Each
            entry has a "kind" and its sizes: "noise" (scale, law), "localization" (scale),
            "outliers" (rate, scale), "level_shifts" (count, scale), "trend" (rise), "gaps" (rate;
            they are NaN), "shuffle", "round" (step), "volatility" (scale, law) or "transform" (to).
            A function of `(x, rng)` is a step too.

        Returns
        -------
        ndarray
            Of shape (paths, n), or (n,) without `paths`.

        Examples
        --------
        >>> clean = ff.FGN(0.7).simulate(5, rng=1)
        >>> tilted = ff.FGN(0.7).simulate(5, rng=1, add=[{"kind": "trend", "rise": 2}])
        >>> (tilted - clean).round(6)
        array([0. , 0.5, 1. , 1.5, 2. ])
        """
        return self._simulate(n, paths, rng, threads, add, integrate=integrate)

    @property
    @abc.abstractmethod
    def _traits(self) -> Traits: ...

    @abc.abstractmethod
    def _sampler(self, n: int) -> Sampler: ...

    def _traits_with(self, options: Mapping[str, Any]) -> Traits:
        """The traits of the series that these options of simulating give."""
        return self._traits.integrated(options.get("integrate", 0))

    def _instability(self) -> str | None:
        """Why the process is not stationary, if it is not."""
        return None

    def _simulate(
        self,
        n: int,
        paths: int | None,
        rng: Rng,
        threads: int | None,
        add: Any = None,
        **options: Any,
    ) -> np.ndarray:
        n = checks.integer("n", n)
        count = 1 if paths is None else checks.integer("paths", paths)
        workers = thread_count(threads)
        key = key_from(rng)
        steps = build_steps(add)
        for step in steps:
            step.check_length(n)
        request = f"simulating {count:,} {'path' if count == 1 else 'paths'} of length {n:,}"
        advice = "ask for less, or run a Study, which never holds all its paths"
        require_memory(8 * n * count, request, advice)
        sampler = sampler_for(self, n, options)
        across, within = (workers, 1) if count >= workers or block_rows(n) > 1 else (1, workers)
        thread_bytes = sampler.thread_bytes + (8 * n * block_rows(n) * ARRAYS if steps else 0)
        require_memory(
            8 * n * count + sampler.shared_bytes + across * thread_bytes, request, advice
        )
        sampler.prepare(workers)
        out = np.empty((count, n))

        def task(start: int, stop: int, work: Workspace) -> None:
            sampler.fill(key, start, out[start:stop], work, within)
            if steps:
                contaminate(steps, key, start, out[start:stop], work)

        for_each_span(count, block_rows(n), task, across)
        return out[0] if paths is None else out


def checked_sampler(process: Process, n: int, options: Mapping[str, Any]) -> Sampler:
    """A new sampler, with the process's own options and those that every process has."""
    own = dict(options)
    burn_in = checks.integer("burn_in", own.pop("burn_in", 0), 0, 2**53)
    times = checks.integer("integrate", own.pop("integrate", 0), 0, MOST_INTEGRATIONS)
    if burn_in and process._starts_stationary and own.get("presample", True):
        if "presample" in process._options:
            raise InputError(
                f"burn_in is for a series that starts from zeros: add {option('presample', False)}"
            )
        raise InputError(f"{process.name} is stationary from its first value, so leave out burn_in")
    sampler = process._sampler(n + burn_in, **own)
    if burn_in:
        sampler = BurntIn(sampler, n)
    return Changed(sampler, lambda x: sum_rows(x, times)) if times else sampler


def sampler_for(process: Process, n: int, options: Mapping[str, Any]) -> Sampler:
    """A checked sampler. Recent small ones are kept, so that repeated calls share their tables."""
    sampler = checked_sampler(process, n, options)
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
    """Sum increments into a path that starts at 0.

    Parameters
    ----------
    x : array_like
        One series, or a batch with time along the last axis.

    Returns
    -------
    ndarray
        n + 1 positions for n increments.

    Examples
    --------
    >>> ff.to_path([1.0, 2.0, -0.5])
    array([0. , 1. , 3. , 2.5])
    """
    steps = along_last_axis("x", x, 1, "to_path")
    path = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.cumsum(steps, axis=-1, dtype=float, out=path[..., 1:])
    return path


def whole_lags(lags: Any) -> np.ndarray:
    """|lags|, as integers small enough to tabulate up to."""
    values = abs(numeric("lags", lags))
    if not values.size or not np.all(np.isfinite(values) & (values == np.floor(values))):
        raise InputError("lags must be one or more whole numbers")
    require_memory(64 * float(values.max()), f"a lag of {values.max():g}", "ask for shorter lags")
    return values.astype(int)


def at_lags(lags: Any, first: Callable[[int], np.ndarray]) -> Any:
    """Values of an even function, where first(count) gives lags 0 .. count - 1."""
    wanted = whole_lags(lags)
    return first(int(wanted.max()) + 1)[wanted]
