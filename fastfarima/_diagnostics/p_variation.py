"""Telling light-tailed from heavy-tailed dynamics by the p-variation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.public import public
from .._core.seeds import Rng
from .._estimators.base import slope_weights
from .._processes.base import Traits, to_path
from .._processes.fgn import FGN
from ..kernels.pvar import p_variation
from .increments import SHORTEST, unit_increments
from .monte_carlo import over_simulations, replicate_count
from .outcome import Outcome, upper_p_value
from .series_test import Scores, SeriesTest, row_by_row
from .units import at_unit_size

_INDICES = np.arange(1, 10) / 10
_LAGS = np.arange(1, 11)


def _variations(rows: np.ndarray, indices: Any) -> np.ndarray:
    """By (H, row, lag), relative to lag 1."""
    paths = to_path(rows)
    out = np.empty((len(indices), len(rows), _LAGS.size))
    for index, variation in zip(indices, out, strict=True):
        p_variation(paths, 1 / index, _LAGS, variation)
    return out / out[..., :1]


def _slopes(variations: np.ndarray) -> np.ndarray:
    return (np.log(variations + 1e-300) * slope_weights(np.log(_LAGS))).sum(axis=-1)


def _shortfall(rows: np.ndarray) -> np.ndarray:
    """H by the square, less H by the tenth power."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    square, tenth = _slopes(_variations(centred, (0.5, 0.1)))
    return (square + 1) / 2 - (tenth + 1) / 10


def _turning_index(slopes: np.ndarray) -> float:
    """The slope is pH - 1, so it is linear in p between the powers on either side of zero."""
    rising = np.flatnonzero(slopes > 0)
    if not rising.size:
        return math.nan
    before = min(rising[-1], _INDICES.size - 2)
    pair = [before + 1, before]
    return float(1 / np.interp(0.0, slopes[pair], 1 / _INDICES[pair]))


@public
@dataclass(frozen=True, repr=False, eq=False)
class PVariationTest(Outcome):
    """The `Outcome` of `p_variation_test`.

    Attributes
    ----------
    H : float
        Where the 1/H-variation turns from rising with the lag to falling; NaN if it never rises.
    conclusion : str
        The tails, and the sign of the memory, in words.
    indices, lags : ndarray
        The values of H that were tried, and the lags.
    variation : ndarray
        The 1/H-variation by (index, lag), relative to lag 1.

    Examples
    --------
    >>> ff.p_variation_test(ff.FGN(0.7).simulate(500, rng=1), replicates=19).variation.shape
    (9, 10)
    """

    H: float
    conclusion: str
    indices: np.ndarray
    lags: np.ndarray
    variation: np.ndarray

    def __repr__(self) -> str:
        return f"{super().__repr__()}; H = {self.H:.3f}, {self.conclusion}"


def variation_outcome(
    steps: np.ndarray, replicates: int, rng: Rng, threads: int | None
) -> PVariationTest:
    """Of centred increments of unit size."""
    variation = _variations(steps[None], _INDICES)[:, 0]
    slopes = _slopes(variation)
    by_square = (slopes[4] + 1) / 2
    null = FGN(float(np.clip(by_square, 0.02, 0.98)))
    observed = float(_shortfall(steps[None])[0])
    simulated = over_simulations(null, steps.size, replicates, _shortfall, rng, threads)
    p_value = upper_p_value(observed, simulated)
    tails = "Gaussian dynamics" if p_value > 0.05 else "heavy tails"
    memory = "negative" if by_square < 0.5 else "positive"
    return PVariationTest(
        name="p-variation",
        statistic=observed,
        p_value=p_value,
        method="simulated",
        H=_turning_index(slopes),
        conclusion=f"{tails} with {memory} memory",
        indices=_INDICES.copy(),
        lags=_LAGS.copy(),
        variation=variation,
    )


@public
def p_variation_test(
    x: Any,
    *,
    kind: str = "increments",
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> PVariationTest:
    """Test for Gaussian dynamics by how the p-variation grows with the lag.

    For Gaussian dynamics, high powers grow as the square does. For heavy tails they grow more
    slowly and, if the memory is negative too, not at all.

    Parameters
    ----------
    x : array_like
        One series of at least 100 increments.
    kind : {"increments", "path"}
        Whether x is the stationary series or its partial sums.
    replicates : int
        How many series of fractional Gaussian noise give the p-value.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    PVariationTest

    Examples
    --------
    >>> x = ff.LFSN(0.4, 1.6).simulate(4096, rng=1)
    >>> ff.p_variation_test(x, replicates=99).conclusion
    'heavy tails with negative memory'

    References
    ----------
    Burnecki (2012), Algorithm 5.1.
    """
    steps = unit_increments(x, kind, "p_variation_test")
    return variation_outcome(steps, replicates, rng, threads)


@dataclass(frozen=True)
class GaussianDynamics(SeriesTest):
    """The p-variation test of Gaussian dynamics (Burnecki 2012, Algorithm 5.1).

    Each series gets `replicates` (199; at least 19) simulated ones.
    """

    name = "p_variation_test"
    replicates: int = 199

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, replicates=replicate_count(self.replicates))

    @property
    def shortest(self) -> int:
        return SHORTEST

    def null_holds(self, process: Traits) -> bool:
        return process.gaussian and process.steady_mean

    def scores_at(self, n: int) -> Scores:
        return row_by_row(lambda row: variation_outcome(at_unit_size(row), self.replicates, 0, 1))
