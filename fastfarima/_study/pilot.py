"""What a study will cost, from a short pilot."""

from dataclasses import dataclass

import numpy as np

from .._compute.machine import format_bytes
from .._core.public import public
from .._core.text import duration
from .compute import Computer
from .design import Design
from .runner import PIECE_BYTES

_MOST_PILOTED, _PILOT_SECONDS = 24, 1.0
_LIBRARY_BYTES = 250e6  # Python, Numba and the other libraries


@public
@dataclass(frozen=True, repr=False)
class Cost:
    """Estimates for a whole study. `memory` is a bound for one process on `threads` threads.

    `disk` is the result file; twice as much is in use while it is merged.
    """

    paths: int
    core_seconds: float
    threads: int
    shards: int
    memory: float
    disk: float

    @property
    def seconds(self) -> float:
        """The time of one shard."""
        return self.core_seconds / (self.threads * self.shards)

    def __repr__(self) -> str:
        return (
            f"paths   {self.paths:,}\n"
            f"time    {duration(self.core_seconds)} of one core; "
            f"{duration(self.seconds)} on {self.threads} thread(s)"
            f"{f', for each of {self.shards} shards' * (self.shards > 1)}\n"
            f"memory  up to {format_bytes(self.memory)}\n"
            f"disk    {format_bytes(self.disk)}, and twice that during the merge"
        )


def estimate_cost(design: Design, threads: int, shards: int) -> Cost:
    layout, computer = design.layout, Computer(design)
    count = len(layout.scenarios)
    # A fixed shuffle, since even steps through a grid could miss one of its axes.
    piloted = np.random.default_rng(0).permutation(count)[:_MOST_PILOTED].tolist()
    costs = []
    for scenario in piloted:
        size = 1
        computer.compute(scenario, 0, size)  # compiles
        while (seconds := computer.compute(scenario, 0, size).seconds) < _PILOT_SECONDS / (
            4 * len(piloted)
        ):
            size *= 4
        costs.append(seconds / size)
    paths = count * layout.replicates
    disk = paths * layout.replicate_bytes + 8 * layout.replicates + 50_000
    memory = _LIBRARY_BYTES + design.memory(threads) + 2 * min(disk, PIECE_BYTES)
    return Cost(paths, paths * float(np.mean(costs)), threads, shards, memory, disk)
