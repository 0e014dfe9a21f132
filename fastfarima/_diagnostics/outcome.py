"""The result of a statistical test."""

from dataclasses import dataclass

import numpy as np

from .._core.public import public


@public
@dataclass(frozen=True, repr=False)
class Outcome:
    """The result of a statistical test.

    Attributes
    ----------
    name : str
        The test.
    statistic : float
        Its statistic.
    p_value : float
        The chance of a statistic so extreme, if the null hypothesis holds.
    method : str
        Where the p-value comes from.

    Examples
    --------
    >>> outcome = ff.rank_test(np.arange(20))
    >>> outcome.statistic, outcome.p_value < 0.001
    (190.0, True)
    """

    name: str
    statistic: float
    p_value: float
    method: str

    def __repr__(self) -> str:
        return (
            f"{self.name}: statistic {self.statistic:.4g}, p = {self.p_value:.3g} ({self.method})"
        )


def upper_p_values(observed: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Against sorted draws. An observation counts as one of them, which makes the test exact
    (Barnard 1963)."""
    as_large = ordered.size - np.searchsorted(ordered, observed)
    return (1 + as_large) / (1 + ordered.size)


def upper_p_value(observed: float, simulated: np.ndarray) -> float:
    ordered = np.sort(simulated[~np.isnan(simulated)])
    return float(upper_p_values(np.asarray(observed), ordered))


def two_sided_p_value(observed: float, simulated: np.ndarray) -> float:
    smaller = min(upper_p_value(observed, simulated), upper_p_value(-observed, -simulated))
    return min(1.0, 2 * smaller)
