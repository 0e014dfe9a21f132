"""The local search behind `m_estimator`, and the curves that stand for the time before the sample.

The filter starts from zeros, so an older shock leaves about t^-d / (t + age) in the residuals.
"""

import math

import numpy as np

from .._compute.fft_convolution import Convolution
from ..kernels.m_estimator import descend
from .base import orthonormalised


class Minima:
    """The lowest minimum that has been found for each row; NaN while there is none."""

    def __init__(self, rows: int, parameters: int) -> None:
        self.losses = np.full(rows, np.inf)
        self.results = np.full((rows, 2, parameters), np.nan)  # estimates and standard errors
        self.symptoms = np.full((rows, 2), np.nan)
        self.values = self.results[:, 0]
        self.misfit = self.symptoms[:, 0]  # the lag-one autocorrelation of the residuals' scores
        self.past = self.symptoms[:, 1]  # the norm of the fitted curves, over the noise's scale


class Descent:
    """The tables for one set of curves. `box` bounds d and the partial autocorrelations."""

    def __init__(self, n: int, p: int, box: np.ndarray, is_careful: bool) -> None:
        curves = _many_curves(n) if is_careful else _few_curves(n)
        convolution = Convolution(2 * n - 1)
        logarithm = convolution.response(np.append(0.0, -1 / np.arange(1, n)))
        plan = convolution._twiddles, convolution._stages, 8 / convolution.length
        overlaps = _overlaps(curves)
        self._p = p
        self._box = box
        self._tables = (
            curves,
            overlaps,
            logarithm,
            *plan,
            _pull_share(overlaps[0, ::-1]),
            is_careful,
        )

    def lower(self, minima: Minima, x: np.ndarray, values: np.ndarray, is_due: np.ndarray) -> None:
        """Descend from these parameters in the rows that are due, and keep what is better."""
        starts = np.where(is_due[:, None], values, np.nan)
        starts[:, 1 + self._p :] *= -1
        _to_partials(starts[:, 1 : 1 + self._p])
        _to_partials(starts[:, 1 + self._p :])
        starts = np.ascontiguousarray(np.clip(starts, *self._box))
        found = minima.losses, minima.symptoms, minima.results
        descend(x, starts, self._p, self._box, *self._tables, *found)


def _few_curves(n: int) -> np.ndarray:
    """They match an old shock's trace to about 1%."""
    return _curves(n, np.geomspace(1, n / 3, 1 + round(math.log(n / 3, 8))))


def _many_curves(n: int) -> np.ndarray:
    """For a trace that is far larger than the noise."""
    return _curves(n, np.geomspace(0.5, 2 * n, min(n // 5, 1 + round(math.log(4 * n, 2)))))


def _curves(n: int, ages: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span a constant, which comes first, and each 1/(t + age)."""
    return orthonormalised(np.vstack([np.ones(n), 1 / (np.arange(n) + ages[:, None])]))


def _overlaps(curves: np.ndarray) -> np.ndarray:
    """The curves' summed lagged products, and those over the lag, from the last lag down to 0.

    Fitting the curves biases each score by the sum of these times its filter's weights. The
    criterion has a term that cancels it, as a restricted likelihood does.
    """
    n = curves.shape[1]
    power = sum(abs(np.fft.rfft(curve, 2 * n)) ** 2 for curve in curves)
    products = np.fft.irfft(power)[:n]
    products[0] = 0.0
    return np.array([products, products / np.maximum(np.arange(n), 1)])[:, ::-1].copy()


def _pull_share(products: np.ndarray) -> float:
    """The information on d that is lost with the bias, over the square of the score's bias."""
    inverse = 1 / np.arange(1, products.size)
    squared_logarithm = 2 * inverse * (np.cumsum(inverse) - inverse)
    return (products[1:] * squared_logarithm).sum() / (products[1:] * inverse).sum() ** 2


def _to_partials(ar: np.ndarray) -> None:
    """Replace each row of AR coefficients by its partial autocorrelations."""
    for k in range(ar.shape[1] - 1, 0, -1):
        last = ar[:, k : k + 1]
        rest = ar[:, :k]
        ar[:, :k] = (rest + last * rest[:, ::-1]) / (1 - last**2)
