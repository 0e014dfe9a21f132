"""Tests of independence that count rises and falls (Brockwell and Davis 2002)."""

import abc
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core.arrays import one_series
from .._core.public import public
from ..kernels.rising_pairs import rising_pairs
from .outcome import Outcome
from .series_test import Scores, SeriesTest


def _rises(rows: np.ndarray, lots: np.ndarray) -> np.ndarray:
    later, earlier = rows[:, 1:], rows[:, :-1]
    return (later > earlier) | ((later == earlier) & (lots[1:] > lots[:-1]))


@dataclass(frozen=True)
class _CountingTest(SeriesTest):
    """A count that is nearly normal for independent values."""

    title: ClassVar[str]

    @property
    def shortest(self) -> int:
        return 10

    @abc.abstractmethod
    def count(self, rows: np.ndarray, lots: np.ndarray) -> np.ndarray:
        """Of two equal values, the one with the higher lot is the larger."""

    @abc.abstractmethod
    def moments(self, n: int) -> tuple[float, float]:
        """The count's mean and variance."""

    def scores_at(self, n: int) -> Scores:
        from scipy.special import erfc

        # Ties are broken in a fixed random order, which keeps the level on rounded data.
        lots = np.random.default_rng(0).random(n)
        mean, variance = self.moments(n)

        def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = self.count(rows, lots)
            return counts, erfc(abs(counts - mean) / math.sqrt(2 * variance))

        return scores

    def outcome(self, x: Any) -> Outcome:
        series = one_series("x", x, self.shortest, self.name)
        return Outcome(self.title, *self.of_series(series), "normal")


@dataclass(frozen=True)
class TurningPoints(_CountingTest):
    """The test of independence by the number of peaks and troughs (Brockwell and Davis 2002)."""

    name = "turning_point_test"
    title = "turning points"

    def count(self, rows: np.ndarray, lots: np.ndarray) -> np.ndarray:
        rises = _rises(rows, lots)
        return (rises[:, 1:] != rises[:, :-1]).sum(axis=1)

    def moments(self, n: int) -> tuple[float, float]:
        return 2 * (n - 2) / 3, (16 * n - 29) / 90


@dataclass(frozen=True)
class DifferenceSigns(_CountingTest):
    """The test of independence by the number of rises (Brockwell and Davis 2002)."""

    name = "difference_sign_test"
    title = "difference signs"

    def count(self, rows: np.ndarray, lots: np.ndarray) -> np.ndarray:
        return _rises(rows, lots).sum(axis=1)

    def moments(self, n: int) -> tuple[float, float]:
        return (n - 1) / 2, (n + 1) / 12


@dataclass(frozen=True)
class Ranks(_CountingTest):
    """The test of no trend by the number of pairs in rising order (Brockwell and Davis 2002)."""

    name = "rank_test"
    title = "ranks"

    def count(self, rows: np.ndarray, lots: np.ndarray) -> np.ndarray:
        # A permutation has as many rising pairs as its inverse, so the ranks are not needed.
        by_lot = np.argsort(lots)
        orders = by_lot[np.argsort(rows[:, by_lot], axis=1, kind="stable")]
        counts = np.empty(len(rows))
        rising_pairs(np.ascontiguousarray(orders), counts)
        return counts

    def moments(self, n: int) -> tuple[float, float]:
        return n * (n - 1) / 4, n * (n - 1) * (2 * n + 5) / 72


@public
def turning_point_test(x: Any) -> Outcome:
    """Test for independence by the number of local peaks and troughs.

    Parameters
    ----------
    x : array_like
        One series of at least 10 values. Ties are broken in a fixed random order.

    Returns
    -------
    Outcome
        The count, and its two-sided p-value from the normal law.

    Examples
    --------
    >>> ff.turning_point_test([1, 3, 2, 5, 4, 7, 6, 9, 8, 10]).statistic
    8.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    return TurningPoints().outcome(x)


@public
def difference_sign_test(x: Any) -> Outcome:
    """Test for independence by the number of rises.

    Parameters
    ----------
    x : array_like
        One series of at least 10 values. Ties are broken in a fixed random order.

    Returns
    -------
    Outcome
        The count, and its two-sided p-value from the normal law.

    Examples
    --------
    >>> ff.difference_sign_test([1, 3, 2, 5, 4, 7, 6, 9, 8, 10]).statistic
    5.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    return DifferenceSigns().outcome(x)


@public
def rank_test(x: Any) -> Outcome:
    """Test for a trend by the number of pairs in which the later value is the larger.

    Parameters
    ----------
    x : array_like
        One series of at least 10 values. Ties are broken in a fixed random order.

    Returns
    -------
    Outcome
        The count, and its two-sided p-value from the normal law.

    Examples
    --------
    >>> ff.rank_test([1, 3, 2, 5, 4, 7, 6, 9, 8, 10]).statistic
    41.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    return Ranks().outcome(x)
