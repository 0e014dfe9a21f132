"""Tests of normality from the third and fourth moments."""

import math
from typing import Any

import numpy as np

from .._core.arrays import one_series
from .._core.public import public
from .._core.seeds import Rng
from .._noise.normal import Normal
from .monte_carlo import over_simulations
from .outcome import Outcome, upper_p_value

_LONGEST_SIMULATED = 5000  # beyond it, the chi-squared limit is good


def skewness_and_kurtosis(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    centred /= abs(centred).max(axis=-1, keepdims=True)
    squares = centred * centred
    variance = squares.mean(axis=-1)
    return (squares * centred).mean(axis=-1) / variance**1.5, (squares * squares).mean(
        axis=-1
    ) / variance**2


def jarque_bera_statistic(rows: np.ndarray) -> np.ndarray:
    skewness, kurtosis = skewness_and_kurtosis(rows)
    return rows.shape[-1] / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)


@public
def jarque_bera(
    x: Any, *, replicates: int = 999, rng: Rng = 0, threads: int | None = None
) -> Outcome:
    """n/6 (skewness^2 + (kurtosis - 3)^2 / 4). Up to n = 5000 the p-value is simulated."""
    values = one_series("x", x, 8, "jarque_bera")
    statistic = float(jarque_bera_statistic(values))
    if values.size > _LONGEST_SIMULATED:
        return Outcome("Jarque-Bera", statistic, math.exp(-statistic / 2), "chi-squared")
    simulated = over_simulations(
        Normal(), values.size, replicates, jarque_bera_statistic, rng, threads
    )
    return Outcome("Jarque-Bera", statistic, upper_p_value(statistic, simulated), "simulated")


@public
def cumulative_fourth_moment(x: Any) -> np.ndarray:
    """The mean of (x - mean)^4 over the first k values. It settles if the fourth moment is
    finite."""
    values = one_series("x", x, 2, "cumulative_fourth_moment")
    return np.cumsum((values - values.mean()) ** 4) / np.arange(1, values.size + 1)


def fourth_moment_settles(x: np.ndarray) -> bool:
    """It makes no jump larger than 199 normal samples in 200 stay under."""
    from scipy.special import ndtri

    return bool(abs(x - x.mean()).max() < -ndtri(0.0025 / x.size) * x.std())
