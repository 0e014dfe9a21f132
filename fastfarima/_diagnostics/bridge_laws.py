"""The limit laws of the KPSS and V/S statistics, which are integrals of squared bridges."""

import functools

import numpy as np

_GAPS = 24
_NODES = 24  # in each gap
_SMALLEST = 0.003  # below it every tail is 1, to rounding


def _roots_of_tan(count: int) -> np.ndarray:
    """The first positive solutions of tan x = x."""
    turns = np.pi * np.arange(1, count + 1)
    roots = turns + np.pi / 2
    for _ in range(20):
        roots = turns + np.arctan(roots)
    return roots


def _determinant(u: np.ndarray, detrended: bool) -> np.ndarray:
    """Fredholm's, at u^2."""
    if detrended:
        return 12 * (2 - u * np.sin(u) - 2 * np.cos(u)) / u**4
    return np.sin(u) / u


@functools.cache
def _exponentials(detrended: bool) -> tuple[np.ndarray, np.ndarray]:
    """Rates and weights of Smirnov's formula for the tail of a weighted sum of chi-squares.

    It integrates over every other gap between the zeros of the Fredholm determinant.
    """
    k = np.arange(1, _GAPS + 1)
    if detrended:
        low, high = 2 * np.pi * k, 2 * _roots_of_tan(_GAPS)
    else:
        low, high = (2 * k - 1) * np.pi, 2 * k * np.pi
    angles = np.pi * (np.arange(_NODES)[:, None] + 0.5) / _NODES
    u = low + (high - low) * np.sin(angles / 2) ** 2
    weights = (high - low) * np.sin(angles) / (_NODES * u * np.sqrt(-_determinant(u, detrended)))
    return (u * u / 2).ravel(), (weights * (-1.0) ** (k + 1)).ravel()


def kpss_tail(statistics: np.ndarray, detrended: bool) -> np.ndarray:
    rates, weights = _exponentials(detrended)
    powers = np.outer(np.maximum(statistics, _SMALLEST), rates)
    return np.clip((np.exp(-np.minimum(powers, 700)) * weights).sum(axis=1), 0, 1)


def vs_tail(statistics: np.ndarray) -> np.ndarray:
    """Watson's law, which is Kolmogorov's at pi sqrt(statistic)."""
    from scipy.special import kolmogorov

    return kolmogorov(np.pi * np.sqrt(statistics))
