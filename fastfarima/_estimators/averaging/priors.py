"""What is assumed of d and of the ARMA terms before the data are seen.

(d - 1, an AR root near 1) and (d + 1, an MA root near 1) have nearly the spectrum of d. Where the
data cannot choose, these priors lean to a stationary d, and away from roots that all but cancel a
difference.
"""

import numpy as np

AR_ODDS = (0.5, 0.15, 0.3, 0.5, 0.5, 0.5, 0.5, 0.5)  # of each AR order against the one below it
MA_ODDS = 0.5
LATER_AR_SPREADS = (0.6, 0.4, 0.3, 0.3, 0.3, 0.3, 0.3)  # of partial autocorrelations 2 to 8
# Relative, by d. A difference too many or too few is common, hence the bumps at -1 and 1.
_MEMORY_DENSITY = {
    -1.2: 0.005,
    -1.0: 0.04,
    -0.85: 0.01,
    -0.6: 0.015,
    -0.45: 1.0,
    0.45: 1.0,
    0.6: 0.25,
    0.85: 0.08,
    1.0: 0.13,
    1.5: 0.04,
}


def memory_density(d: np.ndarray) -> np.ndarray:
    logs = np.log(list(_MEMORY_DENSITY.values()))
    return np.exp(np.interp(d, list(_MEMORY_DENSITY), logs))


def _term_density(term: np.ndarray, power: float, margin: float) -> np.ndarray:
    """(1 - term^2)^-power, fading to zero where 1 - term^2 is less than the margin."""
    gap = 1 - term * term
    return gap ** (4 - power) / (gap**4 + margin**4)


def first_ar_density(term: np.ndarray) -> np.ndarray:
    return _term_density(term, 0.1, 0.05)


def ma_density(term: np.ndarray) -> np.ndarray:
    return _term_density(term, 0.5, 0.08)
