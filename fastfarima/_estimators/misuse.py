"""Noticing data on which an estimator gives a plausible number that means nothing."""

import math

import numpy as np

from .._core.errors import DataWarning, warn
from .base import Estimator

_POINTS = 8192
_BLOCKS = 16
# The share of equal values beyond which a method is biased on independent data, by 0.05 or more.
_MOST_TIES = {"firt": 0.7, "dfa": 0.85, "pvar": 0.95}
_MOST_TIES_FOR_OTHERS = 0.99


def warn_of_misuse(estimator: Estimator, rows: np.ndarray, is_path: bool, looked_at: int) -> None:
    """From the start of `looked_at` rows, spread over the batch."""
    takes_mean_for_memory = getattr(estimator, "center", None) is False
    stride = -(-len(rows) // looked_at)
    sample = rows[::stride, :_POINTS]
    if sample.shape[1] < 2 * _BLOCKS + 1 or estimator.name == "mean":
        return
    with np.errstate(all="ignore"):
        if is_path:
            sample = np.subtract(sample[:, 1:], sample[:, :-1], dtype=float)
        _warn_of_ties(estimator.name, sample)
        if takes_mean_for_memory:
            _warn_of_mean(estimator.name, sample, is_path)


def _warn_of_ties(method: str, sample: np.ndarray) -> None:
    if np.count_nonzero(sample[:, 1:65] == sample[:, :-1][:, :64]) < 12:
        return
    usual = np.median(sample.astype(float), axis=1, keepdims=True)
    shares = (sample == usual).mean(axis=1)
    shares[shares == 1] = 0  # a constant series has its own message
    row = int(shares.argmax())
    if shares[row] > _MOST_TIES.get(method, _MOST_TIES_FOR_OTHERS):
        value = "zeros" if usual[row, 0] == 0 else f"equal to {usual[row, 0]:g}"
        warn(
            f"{method} does not apply to data that are {shares[row]:.0%} {value}, and its result "
            "says little of their memory; sum them over longer periods"
            + (", or use whittle or gph" if method in _MOST_TIES else ""),
            DataWarning,
        )


def _mean_in_standard_errors(values: np.ndarray) -> float:
    """Long memory alone gives a large mean, so the error allows generously for the series' own."""
    n = values.size
    total = float(values.sum(dtype=float))
    squares = float(np.square(values, dtype=float).sum())
    if not 1e-200 < squares < 1e200 and np.isfinite(values).all() and values.any():
        return _mean_in_standard_errors(values / abs(values).max())
    variance = squares / n - (total / n) ** 2
    if not (total / n) ** 2 > variance / 100 > 0:  # too small to move an estimate
        return 0.0
    size = n // _BLOCKS
    between = values[: size * _BLOCKS].reshape(_BLOCKS, size).mean(axis=1).var()
    # In fractional Gaussian noise the variance of a mean of k values goes as k^decay.
    decay = np.linspace(-1, -0.04, 49)
    expected = (size**decay - n**decay) / (1 - n**decay)
    shrinkage = n ** np.interp(2 * between / variance, expected, decay)
    return abs(total / n) / math.sqrt(variance * shrinkage / (1 - shrinkage))


def _warn_of_mean(method: str, sample: np.ndarray, is_path: bool) -> None:
    scores = sorted(map(_mean_in_standard_errors, sample))
    if scores[(len(scores) - 1) // 2] > 4 or scores[-1] > 12:
        cause = "the path drifts" if is_path else "the series has a mean"
        warn(
            f"{cause}, which {method} takes for memory; pass `center=True` to remove it",
            DataWarning,
        )
