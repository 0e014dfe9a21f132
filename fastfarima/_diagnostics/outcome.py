"""The result of a statistical test."""

from dataclasses import dataclass

import numpy as np

from .._core.public import public


@public
@dataclass(frozen=True, repr=False)
class Outcome:
    """A test's statistic and p-value. `method` says where the p-value comes from."""

    name: str
    statistic: float
    p_value: float
    method: str

    def __repr__(self) -> str:
        return (
            f"{self.name}: statistic {self.statistic:.4g}, p = {self.p_value:.3g} ({self.method})"
        )


def upper_p_value(observed: float, simulated: np.ndarray) -> float:
    """The observation counts as one of the draws, which makes the test exact (Barnard 1963)."""
    simulated = simulated[~np.isnan(simulated)]
    return float((1 + (simulated >= observed).sum()) / (1 + simulated.size))


def two_sided_p_value(observed: float, simulated: np.ndarray) -> float:
    return min(
        1.0, 2 * upper_p_value(observed, simulated), 2 * upper_p_value(-observed, -simulated)
    )
