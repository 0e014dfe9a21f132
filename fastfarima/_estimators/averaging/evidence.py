"""The likelihood of each d on a grid, averaged over the ARMA terms.

It is Whittle's, on the cosine transform. That transform joins a series to its mirror image and
not to its own start, so no jump leaks into the spectrum, and it is exact for a random walk.
"""

import functools
import math

import numpy as np

from ...kernels import averaged_whittle as kernels
from ...kernels.runtime.lanes import WIDTH
from ..batch import memory_regressor
from . import priors

LOWEST_D, HIGHEST_D = -1.25, 1.75
# In log tan(frequency / 2), every spectrum is smooth on a scale of 1, however near its roots are
# to the unit circle. So about 12 log(n) nodes stand for all n frequencies.
_NODE_SPACING = 1 / 6
_POINTS = np.arange(-2, 4)  # the nodes that interpolate within the cell from 0 to 1
_TABLE_SIZE = 401
_QUADRATURE_POINTS = 96
_LARGEST_PARTIAL = 1 - 1e-12


def _log_determinant(root: np.ndarray, n: int) -> np.ndarray:
    """The sum of log |1 - root exp(i frequency)|^2 over the frequencies."""
    return np.log1p(-(root ** (2 * n))) - np.log1p(-root * root)


def _leakage(d: np.ndarray, angles: np.ndarray, n: int) -> np.ndarray:
    """The share by which an ordinate's mean exceeds the spectrum, to order 1/n, for d < 0.

    There the spectrum vanishes at zero, and the series' two ends fill the hollow.
    """
    from scipy.special import gamma, rgamma

    d = d + 1e-6  # the two terms have poles at -1/2, which cancel
    slow = (2 * d - 1) * np.tan(np.pi * d) / angles
    level = -2 * gamma(1 - 2 * d) * rgamma(1 - d) * rgamma(-d) / (1 + 2 * d)
    return (slow + level * angles ** (2 * d)) / n


def _ma_terms(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Zero, then a grid that is even in standard errors; and the log of each term's weight."""
    count = WIDTH * math.ceil(max(32, 1.5 * math.sqrt(n)) / WIDTH) - 1
    angles = np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    terms = np.append(0.0, np.sin(angles))
    shares = np.cos(angles) * priors.ma_density(terms[1:])
    weights = np.append(1.0, priors.MA_ODDS * shares / shares.sum())
    return terms, np.log(weights) - _log_determinant(terms, n) / 2


def _first_ar_volumes(n: int) -> np.ndarray:
    """By z: the log of the likelihood's mean over the first AR term, over its peak."""
    partials = np.tanh(np.linspace(-kernels.LARGEST_Z, kernels.LARGEST_Z, _TABLE_SIZE))[:, None]
    variances = 1 - partials * partials
    reach = 8 * np.sqrt(variances / n)
    low, high = np.arcsin(np.clip([partials - reach, partials + reach], -1, 1))
    step = (high - low) / _QUADRATURE_POINTS
    angles = low + step * (np.arange(_QUADRATURE_POINTS) + 0.5)
    terms = np.sin(angles)
    shares = step * np.cos(angles) * (1 + (terms - partials) ** 2 / variances) ** ((1 - n) / 2)
    everywhere = np.linspace(-1, 1, 20_001)[1:-1]
    density = priors.first_ar_density(terms) / (2 * priors.first_ar_density(everywhere).mean())
    means = (shares * density * np.exp(_log_determinant(terms, n) / 2)).sum(axis=1)
    return np.log(priors.AR_ODDS[0] * means)


def _later_ar_priors(n: int) -> np.ndarray:
    """The same for later terms, whose priors are normal: a height and a curvature for each."""
    variances = np.square(priors.LATER_AR_SPREADS)
    heights = np.log(priors.AR_ODDS[1:]) - np.log1p(n * variances) / 2
    return np.column_stack([heights, 0.5 / (variances + 1 / n)])


def _best_ar_fits(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The AR polynomials and the variances that they leave, by Levinson's recursion on axis 0."""
    polynomials = np.zeros_like(covariances)
    polynomials[0] = 1.0
    variances = covariances[0].copy()
    for order in range(1, len(covariances)):
        partials = (polynomials[:order] * covariances[order:0:-1]).sum(axis=0) / variances
        partials = partials.clip(-_LARGEST_PARTIAL, _LARGEST_PARTIAL)
        polynomials[: order + 1] -= partials * polynomials[order::-1]
        variances *= 1 - partials * partials
    return polynomials, variances


class Evidence:
    """The tables for the lowest `band` frequencies of a series of n. Threads share them.

    The ARMA terms are those of a series of `band` values, with that stretch of the spectrum.
    """

    def __init__(self, n: int, band: int) -> None:
        self.n = n
        self.band = band
        step = 0.25 / max(10, math.ceil(math.sqrt(band) / 2.5))  # under a standard error
        self.grid = step * np.arange(round(LOWEST_D / step), round(HIGHEST_D / step) + 1)
        frequencies = np.pi / band * np.arange(1, band)
        warped = np.log(np.tan(frequencies / 2))
        self._cosines = np.cos(frequencies)
        self._positions = (warped - warped[0]) / _NODE_SPACING
        self._basis = np.ascontiguousarray(np.linalg.inv(np.vander(_POINTS, increasing=True)).T)
        nodes = np.arange(_POINTS[0], int(self._positions[-1]) + _POINTS[-1] + 1)
        self._angles = 2 * np.arctan(np.exp(warped[0] + _NODE_SPACING * nodes))
        self._tilts = self._make_tilts()
        self._ma_terms, ma_priors = _ma_terms(band)
        ma_gains = 1 / abs(1 + np.outer(np.exp(1j * self._angles), self._ma_terms)) ** 2
        self._tables = ma_gains, ma_priors, _first_ar_volumes(band), _later_ar_priors(band)

    def _make_tilts(self) -> np.ndarray:
        """By (d, node), what undoes d. With a mean log of zero, it has no determinant."""
        angles = self._angles * (self.band / self.n)
        logs = np.outer(self.grid, memory_regressor(angles))
        negative = self.grid < 0
        logs[negative] -= np.log1p(_leakage(self.grid[negative, None], angles, self.n))
        counts = self.condensed(np.ones((1, self.band - 1)))[0, 0]
        return np.exp(logs - (logs * counts).sum(axis=1, keepdims=True) / (self.band - 1))

    def condensed(self, power: np.ndarray) -> np.ndarray:
        """Weights by (row, lag, node), which stand for the squared cosine coefficients."""
        weights = np.empty((len(power), kernels.LAGS, self._angles.size))
        kernels.condense(power, self._positions, self._cosines, self._basis, weights)
        return weights

    def transform(self, rows: np.ndarray) -> np.ndarray:
        """The band's cosine coefficients, without that of the mean."""
        from scipy.fft import dct

        return dct(rows - rows.mean(axis=1, keepdims=True))[:, 1 : self.band]

    def of_weights(self, weights: np.ndarray) -> np.ndarray:
        out = np.empty((len(weights), self.grid.size))
        kernels.log_evidence(weights, self._tilts, self._tables, self.band - 1, out)
        return out

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """The log evidence by (row, d), of rows of moderate size."""
        return self.of_weights(self.condensed(self.transform(rows) ** 2))

    def residuals(self, cosines: np.ndarray, weights: np.ndarray, places: np.ndarray) -> np.ndarray:
        """`band` values a row: what the d at its place, and the best ARMA(8, 1) with it, leave."""
        from scipy.fft import idct, rfft

        tilted = weights * self._tilts[places, None]
        polynomials, variances = _best_ar_fits(np.einsum("rln,nm->lrm", tilted, self._tables[0]))
        best = variances.argmin(axis=1)
        ar = polynomials[:, np.arange(best.size), best].T
        ma = self._ma_terms[best, None]
        gains = abs(rfft(ar, 2 * self.band)[:, 1:-1])
        gains /= np.sqrt(1 + ma * (ma + 2 * self._cosines))
        nodes = np.arange(self._angles.size) + _POINTS[0]
        for row, tilt in zip(gains, self._tilts[places], strict=True):
            row *= np.exp(np.interp(self._positions, nodes, np.log(tilt) / 2))
        return idct(np.pad(cosines * gains, ((0, 0), (1, 0))))


@functools.lru_cache(maxsize=12)
def evidence_at(n: int, band: int | None = None) -> Evidence:
    return Evidence(n, band or n)
