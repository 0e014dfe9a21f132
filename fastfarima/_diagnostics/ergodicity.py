"""Evidence of ergodicity (Burnecki 2012, section 5.1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import along_last_axis, flaw
from .._core.errors import InputError
from .._core.public import public
from .._noise.likelihood import standardise


def finite_rows(x: Any, user: str) -> np.ndarray:
    rows = np.atleast_2d(along_last_axis("x", x, 2, user)).astype(float)
    if rows.ndim > 2:
        raise InputError(f"{user} takes an array of shape (paths, n), not {rows.shape}")
    problem = flaw("x", rows.ravel())
    if problem:
        raise InputError(problem)
    return rows


@public
@dataclass(frozen=True, eq=False)
class DynamicalFunctional:
    """The two curves of `dynamical_functional`, as complex values from lag 0.

    Attributes
    ----------
    mixing : ndarray
        Tends to 0 if the process mixes.
    ergodicity : ndarray
        Its running mean, which tends to 0 if the process is ergodic.

    Examples
    --------
    >>> ff.dynamical_functional(ff.Normal().sample(400, rng=1), 10).mixing.shape
    (11,)
    """

    mixing: np.ndarray
    ergodicity: np.ndarray


@public
def dynamical_functional(
    x: Any, max_lag: int | None = None, *, scale: float | None = None
) -> DynamicalFunctional:
    """E exp(i (Z_k - Z_0)) - |E exp(i Z_0)|^2 for Z = x / scale, a stationary series.

    One path alone can show that a process is not ergodic, but never that it is.

    Parameters
    ----------
    x : array_like
        One series, or several of shape (paths, n). The mean is over time, and over the paths.
    max_lag : int, optional
        By default n / 4.
    scale : float, optional
        By default, the data's spread.

    Returns
    -------
    DynamicalFunctional

    Examples
    --------
    >>> functional = ff.dynamical_functional(ff.Normal().sample(4000, rng=1))
    >>> bool(abs(functional.ergodicity[-1]) < 0.01)
    True

    References
    ----------
    Burnecki (2012), section 5.1.
    """
    rows = finite_rows(x, "dynamical_functional")
    n = rows.shape[1]
    lags = checks.integer("max_lag", max(1, n // 4) if max_lag is None else max_lag, 1, n - 1)
    unit = standardise(rows)[2] if scale is None else checks.positive("scale", scale)
    waves = np.exp(1j * rows / unit)
    sums = np.fft.ifft((abs(np.fft.fft(waves, 2 * n)) ** 2).mean(axis=0))[: lags + 1]
    mixing = sums / (n - np.arange(lags + 1)) - abs(waves.mean()) ** 2
    return DynamicalFunctional(mixing, mixing.cumsum() / np.arange(1, lags + 2))
