"""Draws from the laws other than the normal and the stable, laid out as in `draws`."""

import math

import numpy as np

from ._access import load, store
from ._lanes import WIDTH, Lanes, sqrt, where
from ._options import inline, kernel
from ._philox import Stream, normal_pair, uniform_pair
from ._vector_math import cos_pi, exp, exprel, log


@inline
def _expm1(x: Lanes) -> Lanes:
    return x * exprel(x)


@kernel
def pareto(
    stream: Stream, start: int, inverse_alpha: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """scale * alpha * (w^(-1/alpha) - 1), which is exponential when 1/alpha is zero."""
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            exponential = -log(uniform_pair(stream, row, start + i)[1])
            store(x, i, scale * exponential * exprel(exponential * inverse_alpha) + loc)


@kernel
def exponentiate(loc: float, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            store(x, i, exp(load(x, i, 0.0)) + loc)


@kernel
def student(
    stream: Stream, start: int, df: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """Bailey's (1994) polar method, with the angle drawn directly so that nothing is rejected."""
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            u, w = uniform_pair(stream, row, start + i)
            radius = sqrt(df * _expm1(log(w) * (-2 / df)))
            store(x, i, scale * radius * cos_pi(2.0 * u - 1.0) + loc)


@kernel
def normal_inverse_gaussian(
    stream: Stream, start: int, gamma: float, beta: float, delta: float, loc: float, out: np.ndarray
) -> None:
    """A normal whose variance is inverse Gaussian, by Michael, Schucany and Haas (1976)."""
    second = (stream[0], stream[1], stream[2] + 1)
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            u, w = uniform_pair(stream, row, start + i)
            a, b = normal_pair(u, w)
            half = a * a / (2 * delta * gamma)
            ratio = 1.0 + half + sqrt(half * (half + 2.0))  # the larger root over the mean
            smaller = uniform_pair(second, row, start + i)[0] * (1.0 + ratio) <= ratio
            variance = where(smaller, 1.0 / ratio, ratio) * (delta / gamma)
            store(x, i, loc + beta * variance + sqrt(variance) * b)


@kernel
def resample(stream: Stream, start: int, values: np.ndarray, loc: float, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            store(x, i, uniform_pair(stream, row, start + i)[0] * values.size)
        for i in range(x.size):
            x[i] = values[min(int(x[i]), values.size - 1)] + loc


@kernel
def invert_table(
    stream: Stream,
    start: int,
    quantiles: np.ndarray,
    reach: float,
    scale: float,
    loc: float,
    out: np.ndarray,
) -> None:
    """Interpolate quantiles given at logits evenly spaced from -reach to reach."""
    per_logit = (quantiles.size - 1) / (2 * reach)
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            u = uniform_pair(stream, row, start + i)[0]
            store(x, i, (log(u / (1.0 - u)) + reach) * per_logit)
        for i in range(x.size):
            k = int(x[i])
            x[i] = scale * (quantiles[k] + (x[i] - k) * (quantiles[k + 1] - quantiles[k])) + loc


@kernel
def garch(
    shocks: np.ndarray, omega: float, alpha: float, beta: float, variances: np.ndarray
) -> None:
    """Scale unit shocks by GARCH(1, 1) volatility, carrying each row's variance in and out."""
    for t in range(shocks.shape[1]):
        for row in range(shocks.shape[0]):
            value = shocks[row, t] * math.sqrt(variances[row])
            shocks[row, t] = value
            variances[row] = omega + alpha * value * value + beta * variances[row]


@kernel
def switch_regimes(
    u: np.ndarray, stay: np.ndarray, means: np.ndarray, scales: np.ndarray, x: np.ndarray
) -> None:
    """Shift and scale x by the state of a stationary two-state Markov chain that u drives."""
    for row in range(x.shape[0]):
        state = int(u[row, 0] * (2 - stay[0] - stay[1]) < 1 - stay[0])
        for t in range(x.shape[1]):
            if t > 0 and u[row, t] > stay[state]:
                state = 1 - state
            x[row, t] = means[state] + scales[state] * x[row, t]
