"""The cores and memory that this process may use."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from .._core import checks
from .._core.errors import TooLargeError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
MOST_THREADS = 1024


def _cgroup_numbers(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in `files` for this process's cgroup and each parent that sets them."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with contextlib.suppress(OSError, ValueError):  # "max" means no limit
                    texts = [(_CGROUPS / controllers / folder / f).read_text() for f in files]
                    yield [int(word) for word in " ".join(texts).split()]


@functools.cache
def _cpu_quota() -> float:
    limits = [
        *_cgroup_numbers("cpu", "cpu.max"),
        *_cgroup_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]
    return min((quota / period for quota, period in limits if quota > 0), default=math.inf)


def available_cores() -> int:
    """The least of the CPU affinity, the cgroup quota and the scheduler's allocation."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [affinity or 1, _cpu_quota()]
    for variable in ("SLURM_CPUS_PER_TASK", "FASTFARIMA_THREADS"):
        if (value := os.environ.get(variable, "")).isdecimal():
            limits.append(int(value))
    return max(1, math.ceil(min(limits)))


def thread_count(threads: int | None) -> int:
    return (
        available_cores()
        if threads is None
        else checks.integer("threads", threads, 1, MOST_THREADS)
    )


@functools.cache
def memory_limit() -> float:
    limits = [
        *_cgroup_numbers("memory", "memory.max"),
        *_cgroup_numbers("memory", "memory.limit_in_bytes"),
    ]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")])
    with contextlib.suppress(ImportError):
        import resource

        limits.append([resource.getrlimit(resource.RLIMIT_AS)[0]])
    return min((limit for (limit,) in limits if limit > 0), default=math.inf)


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def require_memory(size: float, request: str, advice: str) -> None:
    if size > memory_limit():
        raise TooLargeError(
            f"{request} needs {format_bytes(size)} of memory, "
            f"and this process may use {format_bytes(memory_limit())}; {advice}"
        )
