"""GARCH noise as independent draws: its sums over stretches that outlast a burst of volatility."""

import functools
import math

import numpy as np

from ..kernels import other_draws
from .atoms import STEP, Atoms
from .garch import GARCH

_DECAY_TIMES = 8
_PIECES = 16  # of a stretch; their signs are free, so one stretch gives this many sums
_CHAINS = 64
_PILOT_STEPS = 1 << 24
_FEWEST, _MOST = 32, 512  # stretches in a chain
_TAIL_SHARE = 0.01
_LIGHTEST_TAIL = 20.0


@functools.lru_cache(maxsize=16)
def stretch_length(law: GARCH) -> int:
    """Several times what a burst takes to decay, by the mean log of alpha e^2 + beta."""
    shocks = law._shocks._quantile((np.arange(2000) + 0.5) / 2000)
    rate = -np.log(law.alpha * shocks**2 + law.beta + 1e-9).mean()
    rate = max(rate, 1 - law.alpha - law.beta)
    return _PIECES * max(4, math.ceil(_DECAY_TIMES / rate / _PIECES))


@functools.lru_cache(maxsize=16)
def stretch_atoms(law: GARCH) -> Atoms:
    """The law of a stretch's sum: a pilot run, and a power tail that makes up the variance."""
    sums = np.sort(abs(_pilot_sums(law)))
    kept = round(sums.size * (1 - _TAIL_SHARE))
    bulk = np.sqrt((sums[: kept - kept % _PIECES] ** 2).reshape(-1, _PIECES).mean(axis=1))
    edge = sums[kept]
    bulk_variance = (1 - _TAIL_SHARE) * (bulk**2).mean()
    least_tail = _TAIL_SHARE * edge**2
    tail_variance = max(1 - bulk_variance, least_tail / (1 - 2 / _LIGHTEST_TAIL))
    power = 2 / (1 - least_tail / tail_variance)
    depths = 2 * STEP * (np.arange(5000) + 0.5)
    sizes = np.append(bulk, edge * np.exp(depths / power))
    scale = law._deviation * math.sqrt(stretch_length(law) / (bulk_variance + tail_variance))
    masses = np.append(
        np.full(bulk.size, (1 - _TAIL_SHARE) / bulk.size),
        _TAIL_SHARE * 2 * STEP * np.exp(-depths),
    )
    # A sliver at zero puts the median exactly there.
    values = np.concatenate([-sizes[::-1], [0.0], sizes])
    return Atoms(values, np.concatenate([masses[::-1], [1e-9], masses]), power, scale)


def _pilot_sums(law: GARCH) -> np.ndarray:
    """Sums over stretches, in units of their standard deviation, from a fixed seed."""
    from scipy.linalg import hadamard

    length = stretch_length(law)
    count = min(max(_PILOT_STEPS // (_CHAINS * length), _FEWEST), _MOST)
    omega = 1 - law.alpha - law.beta
    variances = np.full(_CHAINS, omega)
    draws = np.empty((_CHAINS, length))
    signs = hadamard(_PIECES)
    sums = []
    for stretch in range(count + 1):
        law._shocks._fill((0, 0, 0), stretch * length, 0.0, draws)
        other_draws.garch(draws, omega, law.alpha, law.beta, variances)
        pieces = draws.reshape(_CHAINS, 1, _PIECES, -1).sum(axis=3)
        sums.append((pieces * signs).sum(axis=2))
    return np.ravel(sums[1:]) / math.sqrt(length)
