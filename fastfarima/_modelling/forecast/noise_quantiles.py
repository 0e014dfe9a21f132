"""Quantiles of a forecast's error, if the model is known."""

import dataclasses
import math

import numpy as np

from ..._compute.convolution import convolve
from ..._noise.base import Law
from ..._noise.garch import GARCH
from ..._noise.normal import Normal
from ..._noise.stable import Stable


def error_quantiles(noise: Law, weights: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """By (tail, step h): of the sum of weights[j] Z_j over j < h."""
    if isinstance(noise, Normal):
        spread = np.outer(noise.quantile(tails) - noise.loc, np.sqrt(np.cumsum(weights**2)))
        return noise.loc * weights.cumsum() + spread
    if isinstance(noise, Stable):
        return _stable_quantiles(noise, weights, tails)
    found = noise.quantile(tails)[:, None]
    if weights.size == 1:
        return found
    # A fixed seed, so that a forecast is a function of the data.
    draws = noise.sample((min(100_000, 10**7 // weights.size), weights.size), rng=0)
    return np.hstack([found, np.quantile(convolve(draws, weights, 1), tails, axis=0)])


def _stable_quantiles(noise: Stable, weights: np.ndarray, tails: np.ndarray) -> np.ndarray:
    alpha = noise.alpha
    powers = abs(weights) ** alpha
    scales = noise.scale * powers.cumsum() ** (1 / alpha)
    betas = np.clip(noise.beta * np.cumsum(np.sign(weights) * powers) / powers.cumsum(), -1, 1)
    locs = noise._centre * weights.cumsum()
    if alpha == 1:
        entropies = np.cumsum(weights * np.log(powers + 1e-300))
        locs -= 2 / math.pi * noise.beta * noise.scale * entropies
    modes = [
        Stable(alpha, *parameters)._bulk[0] for parameters in zip(betas, scales, locs, strict=True)
    ]
    # In S0 the quantiles are smooth in beta, so a few of them give the rest.
    nodes = np.unique(np.linspace(betas.min(), betas.max(), 9).round(9))
    standard = dataclasses.replace(noise, scale=1.0, loc=0.0, parameterization="S0")
    table = np.transpose(
        [dataclasses.replace(standard, beta=beta).quantile(tails) for beta in nodes]
    )
    return np.array(modes) + scales * np.array([np.interp(betas, nodes, row) for row in table])


def garch_quantiles(
    noise: GARCH, variances: np.ndarray, weights: np.ndarray, tails: np.ndarray
) -> np.ndarray:
    """By (tail, origin, step), from the next innovation's variance at each origin.

    The error's variance is exact; beyond one step, its shape is taken as a shock's.
    """
    decay = (noise.alpha + noise.beta) ** np.arange(weights.size)
    expected = variances[:, None] * decay + noise.omega * (decay.cumsum() - decay)
    return noise._shocks.quantile(tails)[:, None, None] * np.sqrt(convolve(expected, weights**2))
