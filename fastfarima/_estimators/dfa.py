"""Memory from detrended fluctuation analysis."""

import functools
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._processes.base import Traits
from ..kernels.dfa import fluctuation
from .base import SlopeEstimator, doublings
from .batch import Batch


@dataclass(frozen=True)
class DFA(SlopeEstimator):
    """d from F(block) ~ block^(d + 1/2), with a polynomial of degree `order` taken from each block.

    F is the mean of the blocks' root mean squares (Góra 2018) or, if `pooled`, the root of their
    mean square (Peng et al. 1994).
    """

    name = "dfa"
    intercept = 0.5
    labels = "block size", "fluctuation"
    blocks: tuple[int, ...] | None = None
    order: int = 1
    pooled: bool = False

    def __post_init__(self) -> None:
        order = checks.integer("order", self.order, 1, 20)
        blocks = None if self.blocks is None else checks.scales("blocks", self.blocks, order + 2)
        checks.settle(self, blocks=blocks, order=order, pooled=checks.flag("pooled", self.pooled))

    @property
    def _first_block(self) -> int:
        return 8 * (self.order + 1)

    @property
    def shortest(self) -> int:
        return self.blocks[-1] if self.blocks else 2 * self._first_block

    def scales_at(self, n: int) -> np.ndarray:
        return np.array(self.blocks or doublings(self._first_block, n / 3))

    def statistic(self, batch: Batch, scales: np.ndarray, out: np.ndarray) -> None:
        for column, size in enumerate(scales.tolist()):
            fluctuation(
                batch.x, _orthonormal_polynomials(size, self.order), self.pooled, column, out
            )

    def outside_domain(self, process: Traits) -> str | None:
        high = self.order + 0.5
        return None if -0.5 < process.d < high else f"needs -0.5 < d < {high:g}"


@functools.lru_cache(maxsize=128)
def _orthonormal_polynomials(size: int, order: int) -> np.ndarray:
    t = np.linspace(-1, 1, size)
    basis = np.ones((order + 1, size))
    for degree in range(order + 1):
        if degree:
            basis[degree] = t * basis[degree - 1]
        for lower in basis[:degree]:
            basis[degree] -= (basis[degree] * lower).sum() * lower
        basis[degree] /= np.sqrt((basis[degree] ** 2).sum())
    return basis
