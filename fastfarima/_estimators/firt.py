"""Self-similarity from the finite impulse response transformation."""

from dataclasses import dataclass

import numpy as np

from .._compute.routine import launch
from .._core import checks
from .._core.errors import InputError
from .._processes.base import Traits
from ..kernels.firt import firt_sizes
from .base import SlopeEstimator, doublings
from .batch import Batch


@dataclass(frozen=True)
class FIRT(SlopeEstimator):
    """H from the mean log size of the filtered path at each scale.

    It does not apply to data that are mostly zeros.

    Parameters
    ----------
    scales : list of int, optional
        At least two. By default 1, 2, 4, ... up to n / (7.5 times the filter's length).
    filter : list of float, default (1, -3, 3, -1)
        Its taps must sum to zero.

    References
    ----------
    Stoev, Pipiras and Taqqu (2002).
    """

    name = "firt"
    intercept = 0.0
    labels = "scale", "geometric mean of |coefficient|"
    why_none = "every coefficient at some scale is zero"
    scales: tuple[int, ...] | None = None
    filter: tuple[float, ...] = (1.0, -3.0, 3.0, -1.0)

    def __post_init__(self) -> None:
        taps = checks.reals("filter", self.filter)
        if not any(taps) or abs(sum(taps)) > 1e-9 * max(map(abs, taps)):
            raise InputError(f"filter must sum to zero, as (1, -3, 3, -1) does, not {list(taps)}")
        scales = None if self.scales is None else checks.scales("scales", self.scales)
        checks.settle(self, scales=scales, filter=taps)

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("H",)

    @property
    def is_repeatable(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return (self.scales[-1] if self.scales else 8) * (len(self.filter) - 1)

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.scales or doublings(1, n / (7.5 * len(self.filter))))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        launch(firt_sizes, batch.x, batch.means, np.array(self.filter), scales, out)

    def outside_domain(self, process: Traits) -> str | None:
        return None if process.truth("H") > 0 else "needs H > 0"
