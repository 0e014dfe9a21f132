"""The statistics behind the estimators, as functions of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._compute.machine import require_memory, thread_count
from .._core import checks
from .._core.arrays import along_last_axis, flaw, for_kernel
from .._core.errors import InputError
from .._core.public import public
from ..kernels import msd, pvar
from ..kernels import rescaled_range as ranges
from ..kernels.series import USABLE
from .batch import Batch
from .estimate import for_each_batch, warn_failed
from .kinds import warn_if_other_kind
from .rescaled_range import fill_rescaled_range

_TO_PATH = "pass to_path(x) if it is one"


@public
def sample_msd(path: Any, lags: Any, *, threads: int | None = None) -> Any:
    """The mean over k of (path[k + lag] - path[k])^2, by series and lag."""
    steps = np.array(checks.integers("lags", lags))
    return _tabulate(
        "sample_msd",
        "path",
        path,
        lags,
        steps.max() + 1,
        threads,
        lambda batch, raw, out: msd.msd_of_paths(for_kernel(raw), steps, out),
    )


@public
def p_variation(path: Any, p: float, lags: Any, *, threads: int | None = None) -> Any:
    """The sum over k of |path[(k + 1) lag] - path[k lag]|^p, by series and lag."""
    power, steps = checks.positive("p", p), np.array(checks.integers("lags", lags))
    return _tabulate(
        "p_variation",
        "path",
        path,
        lags,
        steps.max() + 1,
        threads,
        lambda batch, raw, out: pvar.p_variation(for_kernel(raw), power, steps, out),
    )


@public
def rescaled_range(x: Any, blocks: Any, *, threads: int | None = None) -> Any:
    """The mean of R/S over disjoint blocks, by series and block size; S has divisor n."""
    sizes = np.array(checks.integers("blocks", blocks, 2))
    return _tabulate(
        "rescaled_range",
        "x",
        x,
        blocks,
        sizes.max(),
        threads,
        lambda batch, raw, out: fill_rescaled_range(batch, sizes, out),
    )


@public
def modified_rescaled_range(x: Any, lags: Any, *, threads: int | None = None) -> Any:
    """Lo's (1991) statistic R / (S_lag sqrt(n)), by series and lag."""
    windows = np.array(checks.integers("lags", lags, 0))
    return _tabulate(
        "modified_rescaled_range",
        "x",
        x,
        lags,
        windows.max() + 2,
        threads,
        lambda batch, raw, out: ranges.modified_rescaled_range(batch.x, batch.means, windows, out),
    )


def _tabulate(
    function: str,
    name: str,
    data: Any,
    scales: Any,
    shortest: int,
    threads: int | None,
    compute: Callable[[Batch, np.ndarray, np.ndarray], None],
) -> Any:
    array = along_last_axis(name, data, shortest, function)
    rows, count = array.reshape(-1, array.shape[-1]), len(checks.listed(scales))
    require_memory(
        8 * len(rows) * count, f"{function} of this batch", "pass fewer series at a time"
    )
    out, unusable = np.empty((len(rows), count)), np.empty(len(rows), bool)

    def task(batch: Batch, span: slice) -> None:
        compute(batch, rows[span], out[span])
        unusable[span] = batch.status != USABLE

    for_each_batch(rows, task, thread_count(threads))
    if unusable.any():
        if array.ndim == 1:
            raise InputError(flaw(name, array))
        out[unusable] = np.nan
        warn_failed(function, unusable, str(flaw("it", rows[unusable.argmax()])))
    if len(rows):
        kind, remedy = (
            ("path", _TO_PATH) if name == "path" else ("increments", "difference it if it is one")
        )
        warn_if_other_kind(rows, kind, remedy)
    out = out.reshape(*array.shape[:-1], count)
    return out if np.ndim(scales) else out[..., 0][()]
