"""Running an estimator over a user's array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._compute.machine import thread_count
from .._compute.parallel import for_each_span
from .._compute.workspace import Workspace, block_rows
from .._core import checks
from .._core.arrays import along_last_axis, flaw, for_kernel
from .._core.errors import BoundaryWarning, FailedEstimateWarning, InputError, warn
from .._core.public import public
from .base import Estimator, prepared, run
from .batch import Batch
from .kinds import KINDS, warn_if_other_kind
from .registry import build_estimator
from .result import Estimate


@public
def estimate(
    x: Any, method: str, *, kind: str = "increments", threads: int | None = None, **options: Any
) -> Estimate:
    """Estimate memory or self-similarity along the last axis of x.

    x is the stationary series or, with `kind="path"`, its partial sums. `options` are the
    method's own; `fastfarima list` shows them. In a batch, a series that is constant or not finite
    gives NaN and one warning.
    """
    estimator = build_estimator(method, options)
    is_path = checks.choice("kind", kind, KINDS) == "path"
    data = along_last_axis("x", x, estimator.shortest + is_path, method)
    rows, series = data.reshape(-1, data.shape[-1]), None
    results = apply(estimator, rows, is_path, thread_count(threads))
    failed = np.isnan(results[0]).any(axis=1)
    if data.ndim == 1:
        series = _increments(rows, is_path, copy=True)
        if failed[0] and (problem := flaw("x", data) or flaw("the path's increment", series[0])):
            raise InputError(problem)
    if len(rows) and (is_path or estimator.d_range[1] < np.inf):
        warn_if_other_kind(rows, kind)
    first = _increments(rows[failed.argmax() :][:1], is_path)[0] if failed.any() else None
    warn_about(estimator, results, None if first is None else flaw("it", first))
    return Estimate(estimator, data.shape[-1] - is_path, results, data.shape[:-1], series)


def warn_about(estimator: Estimator, results: np.ndarray, first_flaw: str | None = None) -> None:
    """Of failures, and of searches that ended on a boundary."""
    if (failed := np.isnan(results[0]).any(axis=1)).any():
        warn_failed(estimator.name, failed, first_flaw or estimator.why_none)
    if stuck := int(estimator.on_boundary(results[0]).sum()):
        where = f" for {stuck} of {failed.size} series" if failed.size > 1 else ""
        warn(
            f"{estimator.name} stopped on the edge of its search range{where}; "
            "check the order and the kind of series, or widen `bounds`",
            BoundaryWarning,
        )


def warn_failed(what: str, failed: np.ndarray, reason: str) -> None:
    which = (
        f" for {failed.sum()} of {failed.size} series, first for row {failed.argmax()}"
        if failed.size > 1
        else ""
    )
    warn(f"{what} gives NaN{which}: {reason}", FailedEstimateWarning)


def _increments(rows: np.ndarray, is_path: bool, copy: bool = False) -> np.ndarray:
    if not is_path:
        return np.array(rows, float, order="C") if copy else for_kernel(rows)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.subtract(rows[:, 1:], rows[:, :-1], dtype=float, order="C")


def for_each_batch(
    rows: np.ndarray, task: Callable[[Batch, slice], None], threads: int, is_path: bool = False
) -> None:
    def span(start: int, stop: int, work: Workspace) -> None:
        task(Batch(_increments(rows[start:stop], is_path), work), slice(start, stop))

    for_each_span(len(rows), block_rows(rows.shape[1]), span, threads)


def apply(
    estimator: Estimator, rows: np.ndarray, is_path: bool = False, threads: int = 1
) -> np.ndarray:
    """Estimates and standard errors by (which, row, parameter), with no checks and no warnings."""
    evaluate = prepared(estimator, rows.shape[1] - is_path)
    results = np.empty((2, len(rows), len(estimator.parameters)))

    def task(batch: Batch, span: slice) -> None:
        out = np.full((2, batch.rows, results.shape[2]), np.nan)
        run(evaluate, batch, out)
        results[:, span] = out

    for_each_batch(rows, task, threads, is_path)
    results[1, np.isnan(results[0])] = np.nan
    return results
