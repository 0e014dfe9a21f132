"""GARCH(1, 1) noise."""

import math
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Stream
from ..kernels import other_draws
from .base import Law
from .garch_fit import MOST_PERSISTENT, maximise
from .normal import Normal
from .student import StudentT

_BURN_IN_CHANNEL = 2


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
        if self.alpha + self.beta > MOST_PERSISTENT:
            raise InputError(
                f"alpha + beta must be at most {MOST_PERSISTENT} for GARCH noise to have a "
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

    def _fill(self, stream: Stream, start: int, shift: float, out: np.ndarray) -> None:
        key, replicate, channel = stream
        burn_in = np.empty((len(out), math.ceil(10 / (1 - self.alpha - self.beta))))
        variances = np.full(len(out), self.variance)
        for offset, block in ((_BURN_IN_CHANNEL, burn_in), (0, out)):
            self._shocks._fill((key, replicate, channel + offset), start, 0.0, block)
            other_draws.garch(block, self.omega, self.alpha, self.beta, variances)
        out += shift

    @classmethod
    def _fit(cls, x: np.ndarray, student: bool = False) -> Self:
        return cast(Self, maximise(cls, x, student))
