"""Estimators of the stable law. Each returns (alpha, beta, scale, loc) in S0."""

import functools
import math
from typing import Any

import numpy as np

from .._core.errors import InputError
from ..kernels.stable_fit import empirical_characteristic, interpolate_rows, koutrouvelis
from .stable_distribution import s0_values

Parameters = tuple[float, float, float, float]

_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_ALPHAS = np.linspace(2, 0.5, 31)
_BETAS = np.linspace(0, 1, 11)

# Koutrouvelis (1980), Tables I and II: how many points to regress on, by n and alpha.
# They agree with the copy in Veillette's STBL toolbox, except that it has 9 for (1600, 1.9) in I.
_SIZES = (200, 800, 1600)
_MODULUS_POINTS = (
    (0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.9),
    (
        (134, 86, 30, 28, 24, 22, 11, 9),
        (124, 68, 24, 22, 18, 16, 11, 9),
        (118, 56, 20, 18, 15, 14, 11, 10),
    ),
)
_PHASE_POINTS = (
    (0.3, 0.5, 0.7, 0.9, 1.1, 1.5, 1.9),
    ((70, 40, 24, 14, 16, 12, 9), (68, 38, 16, 14, 18, 14, 10), (66, 36, 16, 14, 17, 15, 11)),
)


def _shape_ratios(quantiles: np.ndarray) -> Any:
    """McCulloch's tail and skew ratios, then the interquartile range and the median."""
    q05, q25, q50, q75, q95 = quantiles
    return np.log((q95 - q05) / (q75 - q25)), (q95 + q05 - 2 * q50) / (q95 - q05), q75 - q25, q50


@functools.cache
def _mcculloch_tables() -> np.ndarray:
    """The four ratios and alpha by (beta, ratio, alpha), from the distribution function."""
    from scipy.interpolate import PchipInterpolator

    nodes = np.sinh(np.linspace(-2.6, 2.6, 110)) * 1.05
    quantiles = np.empty((5, _BETAS.size, _ALPHAS.size))
    for i, j in np.ndindex(quantiles.shape[1:]):
        below = s0_values(np.sinh(nodes), _ALPHAS.item(j), _BETAS.item(i))[0]
        inside = (below > 1e-9) & (below < 1 - 1e-9)
        logit = np.log(below[inside] / (1 - below[inside]))
        at = PchipInterpolator(logit, nodes[inside])(np.log(_LEVELS / (1 - _LEVELS)))
        quantiles[:, i, j] = np.sinh(at)
    return np.stack([*_shape_ratios(quantiles), np.tile(_ALPHAS, (_BETAS.size, 1))], axis=1)


def by_quantiles(x: np.ndarray) -> Parameters:
    """McCulloch (1986), for alpha from 0.5 to 2."""
    quantiles = np.interp(_LEVELS * x.size - 0.5, np.arange(x.size), np.sort(x))  # Hazen's
    if quantiles[1] == quantiles[3]:
        raise InputError("half the data or more have one value, which no stable law gives")
    tail, skew, width, median = _shape_ratios(quantiles)
    # For each tabulated beta, the alpha that gives this tail ratio and the other ratios there.
    skews, widths, medians, alphas = found = np.empty((4, _BETAS.size))
    interpolate_rows(tail, _mcculloch_tables(), found)
    skews = np.maximum.accumulate(skews)
    alpha, beta, unit_width, unit_median = (
        float(np.interp(abs(skew), skews, column)) for column in (alphas, _BETAS, widths, medians)
    )
    sign = 0.0 if alpha == 2 else math.copysign(1, skew)
    scale = width / unit_width
    return alpha, sign * beta, scale, median - sign * scale * unit_median


def characteristic(x: np.ndarray, step: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points t = step, 2 step, ..., and the empirical characteristic function there."""
    values = np.empty(count, complex)
    empirical_characteristic(x, 0.0, step, values)
    return step * np.arange(1, count + 1), values


def _point_count(table: Any, alpha: float, n: int) -> int:
    alphas, rows = table
    return round(np.interp(n, _SIZES, [np.interp(alpha, alphas, row) for row in rows]))


def by_regression(x: np.ndarray) -> Parameters:
    """Koutrouvelis (1980): regress the modulus, then the phase, of the characteristic function."""
    alpha, _, scale, loc = by_quantiles(x)
    counts = (_point_count(table, alpha, x.size) for table in (_MODULUS_POINTS, _PHASE_POINTS))
    return koutrouvelis(x, scale, loc, *counts)
