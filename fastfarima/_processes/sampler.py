"""A process made ready for one length."""

import abc

import numpy as np

from .._compute.workspace import Workspace


class Sampler(abc.ABC):
    """Making one only checks; `prepare` builds its tables."""

    is_repeatable = False  # whether `fill` is, as `_compute.routine` defines it; once prepared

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

    def try_fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> dict[int, str]:
        """The same, returning why a row could not be made, or what making it warned of."""
        self.fill(key, replicate, out, work, threads)
        return {}
