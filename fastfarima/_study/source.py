"""A scenario made ready to give its series, at each of a study's lengths."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._compute.routine import launch
from .._compute.workspace import Workspace
from .._processes.base import Sampler
from .._processes.contamination.base import contaminate
from .._processes.contamination.gaps import Gaps
from ..kernels.rows import copy_starts
from .scenarios import Scenario

Remarks = dict[int, str]  # by row: why it could not be made, or what making it warned of


class Source:
    """`lengths` are those wanted, and `longest` is the study's, of which they are prefixes."""

    def __init__(
        self, scenario: Scenario, seed: int, lengths: Sequence[int], longest: int, threads: int = 1
    ) -> None:
        self._steps = scenario.steps
        self._drawn_at = {n: longest if scenario.prefixes else n for n in lengths}
        self.samplers: dict[int, tuple[Sampler, int]] = {}  # with its key, by length
        for n in dict.fromkeys(self._drawn_at.values()):
            sampler = scenario.sampler(n)
            sampler.prepare(threads)
            self.samplers[n] = sampler, scenario.key(seed, n)
        gaps = [step for step in scenario.steps if isinstance(step, Gaps)]
        self.gaps = gaps[-1] if gaps else None
        samplers = [sampler for sampler, _ in self.samplers.values()]
        self.is_repeatable = not self._steps and all(each.is_repeatable for each in samplers)

    def each_length(
        self, replicate: int, rows: int, work: Workspace, threads: int = 1
    ) -> Iterator[tuple[int, np.ndarray, Remarks]]:
        """n and a block of series, valid until the next. A process that raises gives NaN."""
        length = None
        for n, drawn_at in self._drawn_at.items():
            if drawn_at != length:
                length = drawn_at
                sampler, key = self.samplers[length]
                whole = work.buffer("trajectories", rows, length)
                remarks = sampler.try_fill(key, replicate, whole, work, threads)
            yield n, self._seen(whole, n, key, replicate, work), remarks

    def series(self, replicate: int, rows: int, work: Workspace, threads: int = 1) -> np.ndarray:
        """A block at the longest of the lengths. What a user's process raises is passed on."""
        n = max(self._drawn_at)
        sampler, key = self.samplers[self._drawn_at[n]]
        whole = work.buffer("trajectories", rows, sampler.n)
        sampler.fill(key, replicate, whole, work, threads)
        return self._seen(whole, n, key, replicate, work)

    def _seen(
        self, whole: np.ndarray, n: int, key: int, replicate: int, work: Workspace
    ) -> np.ndarray:
        """The first n values, contaminated. The whole length comes last, so it can be changed."""
        x = whole
        if n < whole.shape[1]:
            x = work.buffer("prefix", len(whole), n)
            launch(copy_starts, whole, x)
        if self._steps:
            contaminate(self._steps, key, replicate, x, work)
        return x
