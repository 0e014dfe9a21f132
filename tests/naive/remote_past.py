"""A path's sum by brute force, and its characteristic function for Student noise."""

import numpy as np
from scipy import special


def sum_loadings(d, n, past):
    """The weight of each innovation in the sum of n values, the newest first."""
    lags = np.arange(1, n + past)
    totals = np.cumsum(np.cumprod(np.append(1, (lags - 1 + d) / lags)))
    return totals - np.append(np.zeros(n), totals[:-n])


def brute_force_sums(noise, loadings, paths):
    """Weighted sums of centred draws, with a column for each column of `loadings`."""
    draws = np.empty((50, len(loadings)))
    sums = []
    for first in range(0, paths, len(draws)):
        noise._fill((1, first, 0), 0, -noise._centre, draws)
        sums.append(draws @ loadings[::-1])
    return np.concatenate(sums)


def student_sum_characteristic(df, d, n, t, past=200_000):
    """With the whole past: beyond `past` the loadings are a power, and two terms of log cf do."""
    x = np.sqrt(df) * t * abs(sum_loadings(d, n, past))
    half = df / 2
    near = np.log(2 * (x / 2) ** half * special.kv(half, x) / special.gamma(half)).sum()

    def beyond(power):
        return (x[-1] / 2) ** power * (past + n / 2) / (power * (1 - d) - 1)

    far = beyond(2) / (1 - half) + special.gamma(-half) / special.gamma(half) * beyond(df)
    return np.exp(near + far)
