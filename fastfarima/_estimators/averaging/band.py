"""The band of low frequencies over which the ARMA terms describe a series.

Short memory that they cannot follow, such as an AR term at lag 12, is taken up by d, with a narrow
interval about a wrong value. Over half the band a lag counts as half as long, and d is the same.
"""

from collections.abc import Iterator

import numpy as np

from ...kernels.averaged_whittle import AR_ORDER
from .evidence import Evidence, evidence_at
from .posterior import Posterior, log_posterior

_NARROWEST = 48
_LONGEST_LAG = 400
# For each of two tests. Once a band has failed, the next one gets less benefit of the doubt.
_FIRST_FALSE_ALARMS, _LATER_FALSE_ALARMS = 0.001, 0.05


def _squared_scores(residuals: np.ndarray) -> np.ndarray:
    """By (row, lag beyond the AR terms), at most chi-square for noise.

    A sum of products is divided by its own root sum of squares if that exceeds the usual one, so
    that neither heavy tails nor uneven volatility raise an alarm.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    count = residuals.shape[1]
    longest = min(_LONGEST_LAG, count // 4)
    size = next_fast_len(count + longest, real=True)
    spectra = rfft([residuals, residuals * residuals], size)
    sums, variances = irfft(spectra.real**2 + spectra.imag**2, size)
    lags = slice(AR_ORDER + 1, longest + 1)
    return sums[:, lags] ** 2 / np.maximum(variances[:, lags], sums[:, :1] ** 2 / count)


def _is_correlated(residuals: np.ndarray, false_alarms: float) -> np.ndarray:
    """At one lag, or a little at many."""
    from scipy.special import chdtri

    squares = _squared_scores(residuals)
    count = squares.shape[1]
    at_one = squares.max(axis=1) > chdtri(1, false_alarms / count)
    return at_one | (squares.sum(axis=1) > chdtri(count, false_alarms))


def by_widest_band(
    evidence: Evidence, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, Evidence, np.ndarray]]:
    """The indices of the rows that share a band, its tables, and their log posteriors."""
    pending = np.arange(len(rows))
    false_alarms = _FIRST_FALSE_ALARMS
    while True:
        cosines = evidence.transform(rows[pending])
        weights = evidence.condensed(cosines**2)
        logs = log_posterior(evidence.grid, evidence.of_weights(weights))
        misfit = np.zeros(pending.size, bool)
        if evidence.band // 2 >= _NARROWEST:
            residuals = evidence.residuals(cosines, weights, logs.argmax(axis=1))
            misfit = _is_correlated(residuals, false_alarms)
        if not misfit.all():
            yield pending[~misfit], evidence, logs[~misfit]
        if not misfit.any():
            return
        pending = pending[misfit]
        false_alarms = _LATER_FALSE_ALARMS
        evidence = evidence_at(evidence.n, evidence.band // 2)


def posteriors_of(evidence: Evidence, rows: np.ndarray) -> list[Posterior]:
    """Each row's, in its own widest band."""
    by_row = {}
    for chosen, tables, densities in by_widest_band(evidence, rows):
        for row, log_density in zip(chosen, densities, strict=True):
            by_row[row] = Posterior(tables.grid, log_density)
    return [by_row[row] for row in range(len(rows))]
