"""Assertions whose tolerance comes from the Monte Carlo standard error."""

import numpy as np

Z = 4.0  # a true claim fails one time in 16,000


def mean_score(sample, expected, reference_error=0.0):
    """How many standard errors the sample's mean lies from `expected`."""
    sample = np.asarray(sample)
    error = np.hypot(sample.std(axis=0) / np.sqrt(len(sample)), reference_error)
    return np.max(abs(sample.mean(axis=0) - expected) / error)


def rate_score(hits, expected):
    hits = np.asarray(hits)
    return abs(hits.mean() - expected) / np.sqrt(expected * (1 - expected) / hits.size)


def characteristic_score(sample, function, points=(0.3, 1.0, 2.0)):
    """The worst distance of the empirical characteristic function from `function`."""
    points = np.array(points)
    waves, expected = np.exp(1j * np.outer(sample, points)), function(points)
    return max(mean_score(waves.real, expected.real), mean_score(waves.imag, expected.imag))


def stable_characteristic(alpha, beta=0.0, scale=1.0, loc=0.0):
    """S1, for positive t."""

    def function(t):
        skew = -2 / np.pi * np.log(t) if alpha == 1 else np.tan(np.pi * alpha / 2)
        return np.exp(-((scale * t) ** alpha) * (1 - 1j * beta * skew) + 1j * loc * t)

    return function
