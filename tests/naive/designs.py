"""Plain versions of what a study's design does to a series."""

import numpy as np
from scipy import linalg, special


def gaussian_arfima(d, ar, n, paths, rng):
    """ARFIMA(1, d, 0): fractional noise by Cholesky, then an AR(1) loop after a burn-in."""
    burn_in = 100
    lags = np.arange(1, n + burn_in)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    covariances = variance * np.cumprod(np.append(1.0, (lags - 1 + d) / (lags - d)))
    root = linalg.cholesky(linalg.toeplitz(covariances))
    x = rng.normal(size=(paths, n + burn_in)) @ root
    for t in range(1, n + burn_in):
        x[:, t] += ar * x[:, t - 1]
    return x[:, burn_in:]


def gph(x, m):
    j = np.arange(1, m + 1)
    regressor = -2 * np.log(2 * np.sin(np.pi * j / x.size))
    return np.polyfit(regressor, np.log(abs(np.fft.fft(x)[j]) ** 2), 1)[0]


def hobijn_lag(x):
    deviations = x - x.mean()
    lags = np.arange(1, int(x.size ** (2 / 9)) + 1)
    products = np.array([deviations[lag:] @ deviations[:-lag] for lag in lags])
    ratio = 2 * (lags @ products) / (deviations @ deviations + 2 * products.sum())
    return int(1.1447 * (x.size * ratio**2) ** (1 / 3))


def interpolated(x):
    known = np.flatnonzero(~np.isnan(x))
    return np.interp(np.arange(x.size), known, x[known])


def lfsn_codifference(H, alpha, lag):
    """By adaptive quadrature in many digits."""
    import mpmath

    with mpmath.workdps(40):
        d = mpmath.mpf(H) - 1 / mpmath.mpf(alpha)

        def kernel(u):
            return (u**d if u > 0 else 0) - ((u - 1) ** d if u > 1 else 0)

        def norm(function, kinks):
            return mpmath.quad(lambda u: abs(function(u)) ** alpha, kinks)

        far = [2, *(10**k for k in range(1, 31))]
        own = norm(kernel, [0, 1, *far])
        kinks = sorted({-lag, 1 - lag, 0, 0.01, 0.1, 1, *far})
        return float(2 - norm(lambda u: kernel(u + lag) - kernel(u), kinks) / own)
