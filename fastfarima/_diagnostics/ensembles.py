"""Evidence of stationarity and ergodicity (Burnecki 2012, section 5.1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import along_last_axis, flaw
from .._core.errors import InputError
from .._core.public import public
from .._noise.likelihood import standardise


def _rows(x: Any, user: str) -> np.ndarray:
    rows = np.atleast_2d(along_last_axis("x", x, 2, user)).astype(float)
    if rows.ndim > 2:
        raise InputError(f"{user} takes an array of shape (paths, n), not {rows.shape}")
    if problem := flaw("x", rows.ravel()):
        raise InputError(problem)
    return rows


@public
def quantile_lines(x: Any, probabilities: Any = (0.1, 0.25, 0.5, 0.75, 0.9)) -> np.ndarray:
    """The quantiles over the paths, by (probability, time).

    They are level for a stationary process, and grow as t^H for a self-similar one.
    """
    levels = [checks.real("each probability", p, 0, 1) for p in checks.listed(probabilities)]
    if len(rows := _rows(x, "quantile_lines")) < 2:
        raise InputError("quantile lines need many paths, in an array of shape (paths, n)")
    return np.quantile(rows, levels, axis=0)


@public
@dataclass(frozen=True, eq=False)
class DynamicalFunctional:
    """Complex values from lag 0. `mixing` tends to 0 if the process mixes, and `ergodicity`, its
    running mean, if the process is ergodic."""

    mixing: np.ndarray
    ergodicity: np.ndarray


@public
def dynamical_functional(
    x: Any, max_lag: int | None = None, *, scale: float | None = None
) -> DynamicalFunctional:
    """E exp(i (Z_k - Z_0)) - |E exp(i Z_0)|^2 for Z = x / scale, a stationary series.

    The mean is over time, and over the paths if there are several. One path alone can show that a
    process is not ergodic, but never that it is. The default scale is the data's spread.
    """
    rows = _rows(x, "dynamical_functional")
    n = rows.shape[1]
    lags = checks.integer("max_lag", max(1, n // 4) if max_lag is None else max_lag, 1, n - 1)
    waves = np.exp(
        1j * rows / (standardise(rows)[2] if scale is None else checks.positive("scale", scale))
    )
    sums = np.fft.ifft((abs(np.fft.fft(waves, 2 * n)) ** 2).mean(axis=0))[: lags + 1]
    mixing = sums / (n - np.arange(lags + 1)) - abs(waves.mean()) ** 2
    return DynamicalFunctional(mixing, mixing.cumsum() / np.arange(1, lags + 2))
