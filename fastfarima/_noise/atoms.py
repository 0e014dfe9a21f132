"""A law as point masses that reach far into its tails, for sums of very many draws."""

import math

import numpy as np

STEP = 0.02  # between neighbouring atoms, in the log of their size


class Atoms:
    """Masses at `origin + unit * sizes`, ordered from the farthest to the nearest the median.

    Entry i of `beyond` and `mean_beyond` sums the first i atoms, and that of `mean_within` and
    `square_within` the others. `power` is the index of a tail that falls as a power.
    """

    def __init__(
        self, values: np.ndarray, masses: np.ndarray, power: float = math.inf, scale: float = 1.0
    ) -> None:
        """The law of `scale` times the rising `values`; `masses` need not sum to 1."""
        present = masses > 0
        values = values[present]
        masses = masses[present] / masses[present].sum()
        self.power = power
        median = float(values[np.searchsorted(np.cumsum(masses), 0.5 + 1e-12)])
        order = np.argsort(-abs(values - median), kind="stable")
        self.sizes = values[order] - median
        masses = masses[order]
        self.origin = scale * median
        self.unit = scale
        moments = masses * self.sizes
        self.beyond = _running(masses)
        self.mean_beyond = _running(moments)
        self.mean_within = _running(moments[::-1])[::-1]
        self.square_within = _running((moments * self.sizes)[::-1])[::-1]


def _running(terms: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(terms))
