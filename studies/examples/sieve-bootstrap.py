import numpy as np
from scipy.linalg import solve_toeplitz

import fastfarima as ff


@ff.register("estimator", interval=True)
def sieve(x, rng, draws=199, level=0.95):
    """Take out the estimated memory, fit a long AR model to the rest, and resample its errors."""
    n = x.size
    # Strong memory can be mistaken for a path, with a warning. Its own path leaves no doubt.
    d = ff.estimate(ff.to_path(x), "local_whittle", kind="path").d
    short = ff.ARFIMA(-d).simulate(n, innovations=x - x.mean())
    short -= short.mean()
    order = int(np.log(n))
    covariances = np.correlate(short, short, "full")[n - 1 : n + order]
    ar = solve_toeplitz(covariances[:-1], covariances[1:])
    errors = np.convolve(short, [1, *-ar], "valid")
    resampled = rng.choice(errors - errors.mean(), (draws, 2 * n))
    series = ff.ARFIMA(d, ar).simulate(n, innovations=resampled, threads=1)
    misses = ff.estimate(ff.to_path(series), "local_whittle", kind="path", threads=1).d - d
    low, high = np.quantile(misses, [(1 - level) / 2, (1 + level) / 2])
    return d, d - high, d - low
