"""GARCH(1, 1) noise: its draws, its likelihood, and its sums over long stretches."""

import contextlib
import dataclasses
import functools
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core import checks
from .._core.errors import InputError, require
from .._core.public import public
from .._core.seeds import Stream
from .._data.arrays import root_mean_square
from ..kernels import draws
from ..kernels.moving_average import rational_filter
from .base import ATOM_SPACING, Atoms, Law
from .classical import Normal, StudentT

_MOST_PERSISTENT = 0.9999
_BURN_IN_CHANNEL = 2
_BURN_IN_VALUES = 1 << 20


@public
@dataclass(frozen=True)
class GARCH(Law):
    """Z_t = s_t e_t, with s_t^2 = omega + alpha Z_{t-1}^2 + beta s_{t-1}^2.

    The shocks e have unit variance: normal, or Student t if `df` is given. Draws are uncorrelated
    but not independent. Each series starts after a burn-in of ten decay times.

    Parameters
    ----------
    omega : float
        Positive.
    alpha, beta : float
        Not negative, with a sum of at most 0.9999.
    df : float, optional
        Above 2.

    Examples
    --------
    >>> round(ff.GARCH(0.2, alpha=0.1, beta=0.8).variance, 6)
    2.0

    References
    ----------
    Bollerslev (1986).
    """

    name = "garch"
    _independent = False
    omega: float
    alpha: float
    beta: float
    df: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            omega=checks.positive("omega", self.omega),
            alpha=checks.real("alpha", self.alpha, 0, 1, "[)"),
            beta=checks.real("beta", self.beta, 0, 1, "[)"),
            df=None if self.df is None else checks.real("df", self.df, 2, 1e6),
        )
        if self.alpha + self.beta > _MOST_PERSISTENT:
            raise InputError(
                f"alpha + beta must be at most {_MOST_PERSISTENT} for GARCH noise to have a "
                f"variance, not {self.alpha + self.beta:g}"
            )

    @property
    def variance(self) -> float:
        """The long-run variance, omega / (1 - alpha - beta)."""
        return self.omega / (1 - self.alpha - self.beta)

    @property
    def _centre(self) -> float:
        return 0.0

    @property
    def _shocks(self) -> Law:
        return Normal() if self.df is None else StudentT(self.df, math.sqrt(1 - 2 / self.df))

    def _atoms(self) -> Atoms:
        """Those of a sum of `stretch_length` values, since single ones are not independent."""
        return _stretch_atoms(self)

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        key, replicate, channel = stream
        shocks = self._shocks
        parameters = self.omega, self.alpha, self.beta
        variances = np.full(len(out), self.variance)
        steps = math.ceil(10 / (1 - self.alpha - self.beta))
        rows = _BURN_IN_VALUES // steps  # a few at a time, since it may be far longer than a series
        for first in range(0, len(out), rows):
            own = variances[first : first + rows]
            burn_in = np.empty((own.size, steps))
            shocks._fill((key, replicate + first, channel + _BURN_IN_CHANNEL), start, 0.0, burn_in)
            draws.garch(burn_in, *parameters, own)
        shocks._fill(stream, start, 0.0, out)
        draws.garch(out, *parameters, variances)
        out += shift

    @classmethod
    def _fit(cls, x: np.ndarray, student: bool = False) -> Self:
        return cls(*dataclasses.astuple(_most_likely(x, student)))


# The conditional variance and the likelihood of a series.

_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)  # those of the arch package
_VANISHING = 1e-3  # a long-run variance, over the sample's, that means an omega of 0


def first_variance(law: GARCH, x: np.ndarray, known: bool = False) -> float:
    """That of x[0]: the law's own if it is known, and else from the first values, as in the fit."""
    if known:
        return law.variance
    weights = _BACKCAST_WEIGHTS[: x.size]
    backcast = np.average(x[: weights.size] ** 2, weights=weights)
    return law.omega + (law.alpha + law.beta) * float(backcast)


def variances(law: GARCH, x: np.ndarray, first: float) -> np.ndarray:
    """The conditional variance at 0 .. n, each from the values before it."""
    pushes = np.append(first, law.omega + law.alpha * x**2)[None]
    out = np.empty_like(pushes)
    rational_filter(np.ones(1), np.array([1.0, -law.beta]), pushes, out)
    return out[0]


def loglik(law: GARCH, x: np.ndarray, first: float) -> float:
    conditional = variances(law, x, first)[:-1]
    squares = x**2 / conditional
    if law.df is None:
        densities = -(math.log(math.tau) + squares) / 2
    else:
        df = law.df
        norm = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * (df - 2)) / 2
        densities = norm - (df + 1) / 2 * np.log1p(squares / (df - 2))
    return float((densities - np.log(conditional) / 2).sum())


def driven_by(law: GARCH, shocks: np.ndarray, first: float) -> np.ndarray:
    """The noise that each row of shocks gives, from this variance."""
    noise = np.array(shocks, order="C")
    draws.garch(noise, law.omega, law.alpha, law.beta, np.full(len(noise), first))
    return noise


def is_slow(law: GARCH, n: int) -> bool:
    """Whether the variance still recalls its start well into a series of this length."""
    return (1 - law.alpha - law.beta) * n < 5


def boundary(law: GARCH, x: np.ndarray) -> str | None:
    """Which limit a fit to x lies on, if any."""
    persistence = law.alpha + law.beta
    if persistence > _MOST_PERSISTENT - 1e-6:
        return f"the GARCH persistence alpha + beta is held at its limit, {_MOST_PERSISTENT}"
    if law.variance < _VANISHING * np.mean(x**2):
        return (
            f"the GARCH omega is held at its limit, 0, so with a persistence of {persistence:.4g} "
            "the variance dies away"
        )
    return None


# The maximum of the likelihood, which may have several.

_PERSISTENCES = 0.2, 0.5, 0.8, 0.9, 0.96, 0.99, 0.999
_ALPHA_SHARES = 0.0, 0.02, 0.07, 0.2, 0.5, 1.0
_LEVELS = 0.1, 1.0, 4.0  # of the long-run variance, over the sample's
_DEGREES = 3.0, 5.0, 8.0, 30.0, 400.0
_WORTH_A_SEARCH = 12.0  # how far a start's log-likelihood may lie below the best so far


def _most_likely(x: np.ndarray, student: bool) -> GARCH:
    """By arch, from its own start and from the best point of a grid at each persistence."""
    unit = root_mean_square(x)
    if not 1e-140 < unit < 1e140:
        raise InputError(
            f"GARCH noise of size {unit:.3g} has a variance that no float can hold; "
            "rescale the series"
        )
    standard = x / unit
    model = require("arch", "garch").arch_model(
        standard, mean="Zero", dist="t" if student else "normal", rescale=False
    )

    def score(law: GARCH) -> float:
        return loglik(law, standard, first_variance(law, standard))

    def searched(start: GARCH | None) -> GARCH | None:
        values = None
        if start is not None:
            values = [start.omega, start.alpha, start.beta, start.df][: 3 + student]
        with warnings.catch_warnings(), contextlib.suppress(InputError):  # a search that ran off
            warnings.simplefilter("ignore")
            found = model.fit(disp="off", show_warning=False, starting_values=values)
            return _within_limits(*found.params)
        return None

    starts = sorted(_grid_starts(student, score), key=score, reverse=True)
    best = searched(None) or starts[0]
    for start in starts:
        if score(start) > score(best) - _WORTH_A_SEARCH:
            rival = max(start, searched(start) or start, key=score)
            if score(rival) > score(best) + 1e-4:
                best = rival
    return GARCH(best.omega * unit**2, best.alpha, best.beta, best.df)


def _grid_starts(student: bool, score: Callable[[GARCH], float]) -> list[GARCH]:
    """A constant variance, and the best node at each persistence."""

    def best_shape(law: GARCH) -> GARCH:
        if not student:
            return law
        return max((dataclasses.replace(law, df=df) for df in _DEGREES), key=score)

    constant = best_shape(GARCH(1.0, 0.0, 0.0))
    starts = [constant]
    for total in _PERSISTENCES:
        levels = _LEVELS if total > 0.98 else [1.0]
        nodes = [
            GARCH(level * (1 - total), share * total, (1 - share) * total, constant.df)
            for share, level in itertools.product(_ALPHA_SHARES, levels)
        ]
        starts.append(best_shape(max(nodes, key=score)))
    return starts


def _within_limits(omega: float, alpha: float, beta: float, df: float | None = None) -> GARCH:
    alpha = max(alpha, 0.0)
    beta = max(beta, 0.0)
    shrink = min(1.0, (_MOST_PERSISTENT - 1e-12) / max(alpha + beta, 1e-12))
    return GARCH(omega, alpha * shrink, beta * shrink, df)


# GARCH noise as independent draws: its sums over stretches that outlast a burst of volatility.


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
def _stretch_atoms(law: GARCH) -> Atoms:
    """The law of a stretch's sum: a pilot run, and a power tail that makes up the variance."""
    sums = np.sort(abs(_pilot_sums(law)))
    kept = round(sums.size * (1 - _TAIL_SHARE))
    bulk = np.sqrt((sums[: kept - kept % _PIECES] ** 2).reshape(-1, _PIECES).mean(axis=1))
    edge = sums[kept]
    bulk_variance = (1 - _TAIL_SHARE) * (bulk**2).mean()
    least_tail = _TAIL_SHARE * edge**2
    tail_variance = max(1 - bulk_variance, least_tail / (1 - 2 / _LIGHTEST_TAIL))
    power = 2 / (1 - least_tail / tail_variance)
    depths = 2 * ATOM_SPACING * (np.arange(5000) + 0.5)
    sizes = np.append(bulk, edge * np.exp(depths / power))
    scale = law._deviation * math.sqrt(stretch_length(law) / (bulk_variance + tail_variance))
    masses = np.append(
        np.full(bulk.size, (1 - _TAIL_SHARE) / bulk.size),
        _TAIL_SHARE * 2 * ATOM_SPACING * np.exp(-depths),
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
    noise = np.empty((_CHAINS, length))
    signs = hadamard(_PIECES)
    sums = []
    for stretch in range(count + 1):
        law._shocks._fill((0, 0, 0), stretch * length, 0.0, noise)
        draws.garch(noise, omega, law.alpha, law.beta, variances)
        pieces = noise.reshape(_CHAINS, 1, _PIECES, -1).sum(axis=3)
        sums.append((pieces * signs).sum(axis=2))
    return np.ravel(sums[1:]) / math.sqrt(length)
