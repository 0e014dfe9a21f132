"""Sample autocorrelations, and fractional differencing."""

from typing import Any

import numpy as np

from .._compute.convolution import convolve
from .._compute.machine import thread_count
from .._compute.parallel import borrow
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._data.arrays import along_last_axis, flaw, one_series
from .._estimators.base import Batch
from .._estimators.spectral.local_whittle import CENTERS, centred
from .._estimators.spectral.log_periodogram import lagged_products
from .._processes.arfima import fractional_weights
from ..kernels import series
from ..kernels.moving_average import durbin_levinson

_MOST_DIRECT_LAGS = 64


def autocorrelations(rows: np.ndarray, max_lag: int) -> np.ndarray:
    """Lags 1 .. max_lag of each row."""
    with borrow() as work:
        batch = Batch(rows, work)
        if max_lag > _MOST_DIRECT_LAGS:
            products = lagged_products(batch, max_lag + 1)
            return products[:, 1:] / products[:, :1]
        out = np.empty((len(rows), max_lag))
        series.autocorrelations(batch.x, batch.means, out)
        return out


@public
def acf(x: Any, max_lag: int | None = None) -> np.ndarray:
    """The sample autocorrelations, with divisor n.

    Parameters
    ----------
    x : array_like
        One series.
    max_lag : int, optional
        By default 10 log10(n).

    Returns
    -------
    ndarray
        From lag 0, which is 1, to `max_lag`.

    Examples
    --------
    >>> ff.acf([1.0, 2.0, 3.0, 4.0], 2).round(6)
    array([ 1.  ,  0.25, -0.3 ])

    References
    ----------
    Brockwell and Davis (2002).
    """
    values = one_series("x", x, 2, "acf")
    default = min(values.size - 1, int(10 * np.log10(values.size)))
    lags = checks.integer("max_lag", default if max_lag is None else max_lag, 1, values.size - 1)
    return np.append(1.0, autocorrelations(values[None], lags))


@public
def pacf(x: Any, max_lag: int | None = None) -> np.ndarray:
    """The sample partial autocorrelations, from the Yule-Walker equations.

    Parameters
    ----------
    x : array_like
        One series.
    max_lag : int, optional
        By default 10 log10(n).

    Returns
    -------
    ndarray
        From lag 0, which is 1, to `max_lag`.

    Examples
    --------
    >>> ff.pacf([1.0, 2.0, 3.0, 4.0], 2).round(3)
    array([ 1.   ,  0.25 , -0.387])

    References
    ----------
    Brockwell and Davis (2002).
    """
    correlations = acf(x, max_lag)
    partials = np.empty(correlations.size)
    durbin_levinson(correlations, partials)
    return partials


@public
def fracdiff(
    x: Any,
    d: float,
    *,
    truncation: int | None = None,
    center: str = "mean",
    threads: int | None = None,
) -> np.ndarray:
    """Apply (1 - B)^d along the last axis.

    The series is taken as zero before its start, as in R's `diffseries`.

    Parameters
    ----------
    x : array_like
        One series, or a batch with time along the last axis.
    d : float
        The order, from -20 to 20; a negative one integrates.
    truncation : int, optional
        Cut the filter to this many weights, and keep only the outputs that use them all.
    center : {"mean", "first", "none"}
        What is subtracted beforehand.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    ndarray
        Shaped as `x`, or shorter by `truncation - 1`.

    Examples
    --------
    >>> ff.fracdiff([2.0, 5.0, 9.0], 1, center="none").round(6)
    array([2., 3., 4.])

    References
    ----------
    Burnecki and Sikora (2017), section 3.2, for the truncated filter.
    """
    d = checks.real("d", d, -20, 20, "[]")
    center = checks.choice("center", center, CENTERS)
    terms = None if truncation is None else checks.integer("truncation", truncation)
    values = along_last_axis("x", x, terms or 1, "fracdiff").astype(float, copy=False)
    if not np.isfinite(values).all():
        raise InputError(flaw("x", values.ravel()))
    values = centred(values, center)
    if terms is not None:
        return convolve(values, fractional_weights(-d, terms), terms - 1, thread_count(threads))
    sums = max(0, int(-d))  # a growing filter would bury the early values in an FFT's rounding
    values = convolve(
        values, fractional_weights(-d - sums, values.shape[-1]), 0, thread_count(threads)
    )
    for _ in range(sums):
        values = values.cumsum(axis=-1)
    return values
