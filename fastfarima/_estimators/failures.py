"""Warnings of series that gave no estimate, or one on a boundary."""

import numpy as np

from .._core.errors import BoundaryWarning, FailedEstimateWarning, warn
from .base import Estimator
from .labels import Labels, name_of_row


def warn_about(
    estimator: Estimator, results: np.ndarray, first_flaw: str | None = None, labels: Labels = None
) -> None:
    """Of failures, and of searches that ended on a boundary."""
    failed = np.isnan(results[0]).any(axis=1)
    if failed.any():
        warn_failed(estimator.name, failed, first_flaw or estimator.why_none, labels)
    stuck = int(estimator.on_boundary(results[0]).sum())
    if stuck:
        where = f" for {stuck} of {failed.size} series" if failed.size > 1 else ""
        remedy = ", or widen `bounds`" if hasattr(estimator, "bounds") else ""
        warn(
            f"{estimator.name} stopped on the edge of its search range{where}; "
            f"check the order and the kind of series{remedy}",
            BoundaryWarning,
        )


def warn_of_remarks(estimator: Estimator, results: np.ndarray, reasons: dict[int, str]) -> None:
    """What the estimator has to say of series that do have an estimate, as of a second optimum."""
    if not reasons:
        return
    is_silent = ~np.isnan(results[0]).any(axis=1) & ~estimator.on_boundary(results[0])
    remarks = [text for row, text in sorted(reasons.items()) if is_silent[row]]
    if remarks:
        count = results.shape[1]
        where = f", for {len(remarks)} of {count} series" if count > 1 else ""
        warn(f"{estimator.name}{where}: {remarks[0]}", BoundaryWarning)


def warn_failed(what: str, failed: np.ndarray, reason: str, labels: Labels = None) -> None:
    which = ""
    if failed.size > 1:
        first = name_of_row(labels, int(failed.argmax()))
        which = f" for {failed.sum()} of {failed.size} series, first for {first}"
    warn(f"{what} gives NaN{which}: {reason}", FailedEstimateWarning)
