"""Telling classical from fractional, and light-tailed from heavy-tailed dynamics."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng
from .._estimators.base import slope_weights
from .._estimators.estimate import apply
from .._estimators.kinds import KINDS, warn_if_other_kind
from .._estimators.registry import build_estimator
from .._processes.base import to_path
from .._processes.fgn import FGN
from ..kernels.pvar import p_variation
from .monte_carlo import over_shuffles, over_simulations
from .normality import jarque_bera_statistic
from .outcome import Outcome, two_sided_p_value, upper_p_value

_INDICES, _LAGS = np.arange(1, 10) / 10, np.arange(1, 11)


def _centred_increments(x: Any, kind: str, user: str) -> np.ndarray:
    is_path = checks.choice("kind", kind, KINDS) == "path"
    values = one_series("x", x, 100 + is_path, user)
    warn_if_other_kind(values[None], kind)
    values = one_series("the path's increment", np.diff(values), 1, user) if is_path else values
    return (values - values.mean()) / np.ptp(values)


def _variations(rows: np.ndarray, indices: Any) -> np.ndarray:
    """By (H, row, lag), relative to lag 1."""
    paths, out = to_path(rows), np.empty((len(indices), len(rows), _LAGS.size))
    for index, variation in zip(indices, out, strict=True):
        p_variation(paths, 1 / index, _LAGS, variation)
    return out / out[..., :1]


def _slopes(variations: np.ndarray) -> np.ndarray:
    return (np.log(variations + 1e-300) * slope_weights(np.log(_LAGS))).sum(axis=-1)


@public
@dataclass(frozen=True, repr=False, eq=False)
class PVariationTest(Outcome):
    """`variation` is the 1/H-variation by (`indices`, `lags`), relative to lag 1.

    `H` is where it turns from rising with the lag to falling, or NaN if it never rises.
    """

    H: float
    conclusion: str
    indices: np.ndarray
    lags: np.ndarray
    variation: np.ndarray

    def __repr__(self) -> str:
        return f"{super().__repr__()}; H = {self.H:.3f}, {self.conclusion}"


@public
def p_variation_test(
    x: Any,
    *,
    kind: str = "increments",
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> PVariationTest:
    """The p-variation dynamics test (Burnecki 2012, Algorithm 5.1), with a p-value for Gaussian
    dynamics.

    For those, high powers grow with the lag as the square does. For heavy tails they grow more
    slowly and, if the memory is negative too, not at all.
    """
    values = _centred_increments(x, kind, "p_variation_test")[None]
    variation = _variations(values, _INDICES)[:, 0]
    slopes = _slopes(variation)

    def shortfall(rows: np.ndarray) -> np.ndarray:
        square, tenth = _slopes(_variations(rows - rows.mean(axis=1, keepdims=True), (0.5, 0.1)))
        return (square + 1) / 2 - (tenth + 1) / 10

    index, observed = (slopes[4] + 1) / 2, float(shortfall(values)[0])
    null = FGN(float(np.clip(index, 0.02, 0.98)))
    p_value = upper_p_value(
        observed, over_simulations(null, values.size, replicates, shortfall, rng, threads)
    )
    # The slope is pH - 1, so it is linear in p between the powers on either side of zero.
    last = int(np.flatnonzero(slopes > 0).max(initial=-1))
    around = slice(min(last, _INDICES.size - 2), min(last, _INDICES.size - 2) + 2)
    turn = (
        1 / np.interp(0.0, slopes[around][::-1], 1 / _INDICES[around][::-1])
        if last >= 0
        else math.nan
    )
    memory = "negative" if index < 0.5 else "positive"
    conclusion = f"{'Gaussian dynamics' if p_value > 0.05 else 'heavy tails'} with {memory} memory"
    return PVariationTest(
        "p-variation",
        observed,
        p_value,
        "simulated",
        float(turn),
        conclusion,
        _INDICES.copy(),
        _LAGS.copy(),
        variation,
    )


@public
@dataclass(frozen=True, repr=False)
class ShuffleTest(Outcome):
    """`statistic` is H of the data, and `shuffled` its mean over shuffles, which estimates 1/alpha.

    The p-value is for no memory.
    """

    shuffled: float
    conclusion: str

    @property
    def alpha(self) -> float:
        return min(2.0, 1 / self.shuffled)

    def __repr__(self) -> str:
        return f"{super().__repr__()}; shuffled H = {self.shuffled:.3f}, {self.conclusion}"


@public
def bmw2_test(
    x: Any,
    method: str = "firt",
    *,
    kind: str = "increments",
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> ShuffleTest:
    """The BMW² test (Burnecki 2012, Algorithm 5.3): shuffling the increments takes H to 1/alpha."""
    estimator = build_estimator(checks.choice("estimator of H", method, ("firt", "pvar")), {})
    values = _centred_increments(x, kind, "bmw2_test")

    def index(rows: np.ndarray) -> np.ndarray:
        return apply(estimator, rows)[0, :, 0]

    if math.isnan(observed := float(index(values[None])[0])):
        raise InputError(f"{method} gives no H for this series: {estimator.why_none}")
    simulated = over_shuffles(values, replicates, index, rng, threads)
    p_value, shuffled = two_sided_p_value(observed, simulated), float(np.nanmean(simulated))
    heavy = shuffled > 0.52 and jarque_bera_statistic(values) > 20
    conclusion = f"{'fractional ' * (p_value <= 0.05)}{'stable' if heavy else 'Brownian'} motion"
    return ShuffleTest("BMW²", observed, p_value, "shuffled", shuffled, conclusion)
