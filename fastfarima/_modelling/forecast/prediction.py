"""The linear predictor (Kokoszka 1996), with intervals from the noise's law."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..._compute.convolution import convolve
from ..._core.public import public
from ..._noise.base import Law
from ..._noise.garch import GARCH
from ..._noise.normal import Normal
from ..._noise.stable import Stable
from ..._processes.arfima import ARFIMA
from ..._processes.polynomials import rational_filter
from ..fit.likelihood import conditional_residuals
from ..prepare.result import Prepared

LONGEST_HORIZON = 10_000


@public
@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """The predictions, and intervals that hold each value with probability `level`."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float

    def __repr__(self) -> str:
        import pandas as pd

        table = pd.DataFrame(
            {"mean": self.mean, "lower": self.lower, "upper": self.upper},
            range(1, self.mean.size + 1),
        )
        return f"Forecast with {100 * self.level:g}% intervals\n{table}"


def predict(
    model: ARFIMA,
    mean: float,
    noise_shift: float,
    data: Prepared,
    origins: np.ndarray,
    horizon: int,
    level: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Predictions and limits by (origin, step), each from the first `origin` prepared values.

    A residual is a draw of the model's noise plus `noise_shift`.
    """
    x = np.pad(data.values - mean, (0, horizon))
    innovations, weights = conditional_residuals(model, x), model.ma_weights(horizon)
    # What follows an origin, less the part that is due to the innovations after it.
    ahead = origins[:, None] + np.arange(horizon)
    predicted = data._restore(mean + x[ahead] - convolve(innovations[ahead], weights), origins)
    for _ in range(data.differences):
        weights = weights.cumsum()
    tails = np.array([1 - level, 1 + level]) / 2
    if isinstance(model.noise, GARCH):
        errors = _garch_quantiles(model.noise, innovations, origins, weights, tails)
    else:
        errors = _error_quantiles(model.noise, weights, tails)[:, None]
    errors = errors + noise_shift * weights.cumsum()
    lower, upper = predicted + data._scales[origins, None] * errors
    return predicted, lower, upper


def _error_quantiles(noise: Law, weights: np.ndarray, tails: np.ndarray) -> np.ndarray:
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
    alpha, powers = noise.alpha, abs(weights) ** noise.alpha
    scales = noise.scale * powers.cumsum() ** (1 / alpha)
    betas = np.clip(noise.beta * np.cumsum(np.sign(weights) * powers) / powers.cumsum(), -1, 1)
    locs = noise._centre * weights.cumsum()
    if alpha == 1:
        locs -= (
            2 / math.pi * noise.beta * noise.scale * np.cumsum(weights * np.log(powers + 1e-300))
        )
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


def garch_variances(noise: GARCH, innovations: np.ndarray) -> np.ndarray:
    """The conditional variance at 0 .. n, each from the innovations before it."""
    pushes = np.append(noise.variance, noise.omega + noise.alpha * innovations**2)
    return rational_filter(np.ones(1), np.array([1.0, -noise.beta]), pushes)


def _garch_quantiles(
    noise: GARCH,
    innovations: np.ndarray,
    origins: np.ndarray,
    weights: np.ndarray,
    tails: np.ndarray,
) -> np.ndarray:
    """The error's conditional variance is exact; beyond one step, its shape is taken as a
    shock's."""
    excess = garch_variances(noise, innovations)[origins, None] - noise.variance
    expected = noise.variance + excess * (noise.alpha + noise.beta) ** np.arange(weights.size)
    return noise._shocks.quantile(tails)[:, None, None] * np.sqrt(convolve(expected, weights**2))
