"""The statistics behind the estimators, as functions of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._compute.machine import require_memory, thread_count
from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._data.arrays import along_last_axis, flaw, for_kernel, warn_if_other_kind
from ...kernels import fluctuations, variations
from ...kernels.series import USABLE
from ..base import Batch, for_each_batch
from ..estimate import warn_failed
from .fluctuations import fill_rescaled_range


@public
def sample_msd(path: Any, lags: Any, *, threads: int | None = None) -> Any:
    """The mean over k of (path[k + lag] - path[k])^2.

    Parameters
    ----------
    path : array_like
        Positions, with time along the last axis.
    lags : int or list of int
        Each at least 1, and less than the length.
    threads : int, optional
        By default, the cores allotted to this process.

    Returns
    -------
    float or ndarray
        By series and lag.

    Examples
    --------
    >>> ff.sample_msd([0.0, 1.0, 3.0, 6.0], [2, 3])
    array([17., 36.])

    References
    ----------
    Burnecki and Weron (2010).
    """
    steps = np.array(checks.integers("lags", lags))

    def fill(_: Batch, paths: np.ndarray, out: np.ndarray) -> None:
        variations.msd_of_paths(for_kernel(paths), steps, out)

    return _tabulate("sample_msd", "path", path, lags, steps.max() + 1, threads, fill)


@public
def p_variation(path: Any, p: float, lags: Any, *, threads: int | None = None) -> Any:
    """The sum over k of |path[(k + 1) lag] - path[k lag]|^p.

    Parameters
    ----------
    path : array_like
        Positions, with time along the last axis.
    p : float
        The power, which is positive.
    lags : int or list of int
        Each at least 1, and less than the length.
    threads : int, optional
        By default, the cores allotted to this process.

    Returns
    -------
    float or ndarray
        By series and lag.

    Examples
    --------
    >>> ff.p_variation([0.0, 1.0, 3.0, 6.0], 2, [1, 3]).round(6)
    array([14., 36.])

    References
    ----------
    Burnecki and Weron (2010).
    """
    power = checks.positive("p", p)
    steps = np.array(checks.integers("lags", lags))

    def fill(_: Batch, paths: np.ndarray, out: np.ndarray) -> None:
        variations.p_variation(for_kernel(paths), power, steps, out)

    return _tabulate("p_variation", "path", path, lags, steps.max() + 1, threads, fill)


@public
def rescaled_range(x: Any, blocks: Any, *, threads: int | None = None) -> Any:
    """The mean of R/S over disjoint blocks; S has divisor n.

    Parameters
    ----------
    x : array_like
        Increments, with time along the last axis.
    blocks : int or list of int
        The blocks' sizes, each at least 2.
    threads : int, optional
        By default, the cores allotted to this process.

    Returns
    -------
    float or ndarray
        By series and block size.

    Examples
    --------
    >>> ff.rescaled_range([1.0, 1.0, -1.0, -1.0], [4]).round(6)
    array([2.])

    References
    ----------
    Hurst (1951).
    """
    sizes = np.array(checks.integers("blocks", blocks, 2))

    def fill(batch: Batch, _: np.ndarray, out: np.ndarray) -> None:
        fill_rescaled_range(batch, sizes, out)

    return _tabulate("rescaled_range", "x", x, blocks, sizes.max(), threads, fill)


@public
def modified_rescaled_range(x: Any, lags: Any, *, threads: int | None = None) -> Any:
    """Lo's statistic R / (S_lag sqrt(n)), where S_lag allows for short memory.

    Parameters
    ----------
    x : array_like
        Increments, with time along the last axis.
    lags : int or list of int
        How many autocovariances enter S; 0 gives the classical statistic.
    threads : int, optional
        By default, the cores allotted to this process.

    Returns
    -------
    float or ndarray
        By series and lag.

    Examples
    --------
    >>> ff.modified_rescaled_range([1.0, 1.0, -1.0, -1.0], [0]).round(6)
    array([1.])

    References
    ----------
    Lo (1991).
    """
    windows = np.array(checks.integers("lags", lags, 0))

    def fill(batch: Batch, _: np.ndarray, out: np.ndarray) -> None:
        fluctuations.modified_rescaled_range(batch.x, batch.means, windows, out)

    return _tabulate("modified_rescaled_range", "x", x, lags, windows.max() + 2, threads, fill)


def _tabulate(
    function: str,
    name: str,
    data: Any,
    scales: Any,
    shortest: int,
    threads: int | None,
    fill: Callable[[Batch, np.ndarray, np.ndarray], None],
) -> Any:
    """A statistic by series and scale. `fill` gets each batch, and its rows as they were given."""
    array = along_last_axis(name, data, int(shortest), function)
    rows = array.reshape(-1, array.shape[-1])
    count = len(checks.listed(scales))
    require_memory(
        8 * len(rows) * count, f"{function} of this batch", "pass fewer series at a time"
    )
    out = np.empty((len(rows), count))
    unusable = np.empty(len(rows), bool)

    def task(batch: Batch, span: slice) -> None:
        fill(batch, rows[span], out[span])
        unusable[span] = batch.status != USABLE

    for_each_batch(rows, task, thread_count(threads))
    if unusable.any():
        if array.ndim == 1:
            raise InputError(flaw(name, array))
        out[unusable] = np.nan
        warn_failed(function, unusable, str(flaw("it", rows[unusable.argmax()])))
    if len(rows) and name == "path":
        warn_if_other_kind(rows, "path", "pass to_path(x) if it is one")
    elif len(rows):
        warn_if_other_kind(rows, "increments", "difference it if it is one")
    out = out.reshape(*array.shape[:-1], count)
    return out if np.ndim(scales) else out[..., 0][()]
