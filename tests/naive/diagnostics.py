"""Plain versions of the tests of memory."""

import numpy as np
from scipy.optimize import minimize_scalar


def rescaled_variance(x, lag):
    deviations = x - x.mean()
    covariances = np.correlate(deviations, deviations, "full")[x.size - 1 :] / x.size
    weights = 1 - np.arange(1, lag + 1) / (lag + 1)
    long_run = covariances[0] + 2 * weights @ covariances[1 : lag + 1]
    return deviations.cumsum().var() / (x.size * long_run)


def qu(x, m, trim=0.02):
    j = np.arange(1, m + 1)
    power = abs(np.fft.fft(x)[j]) ** 2
    v = np.log(j) - np.log(j).mean()
    search = minimize_scalar(
        lambda d: np.mean(power * np.exp(2 * d * v)), bounds=(-1, 2), options={"xatol": 1e-9}
    )
    u = power * j ** (2 * search.x)
    sums = np.cumsum(v * (u / u.mean() - 1))
    return abs(sums[j >= trim * m]).max() / np.sqrt(v @ v)
