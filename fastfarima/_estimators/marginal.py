"""Estimators of the marginal law: the mean, the tail index and the stable parameters."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._noise.stable import FITS, LEAST_ALPHA, Stable, with_covariance
from .._processes.base import Traits
from .base import Batch, Estimator, Evaluate, LogLog
from .spectral.base import at_length, checked, shortest_for


@dataclass(frozen=True)
class Mean(Estimator):
    """The sample mean: the one estimate that is in the data's units."""

    name = "mean"
    parameters = ("mean",)
    shortest = 2

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            with np.errstate(invalid="ignore", over="ignore"):
                out[0, :, 0] = batch.raw.mean(axis=1)

        return evaluate

    def outside_domain(self, process: Traits) -> str | None:
        return None if process.truth("H") < 1 else "needs H < 1"


@dataclass(frozen=True)
class Hill(Estimator):
    """alpha of the tail P(|X| > x) ~ x^-alpha, from the k largest absolute values.

    It is 1 over the mean log of their ratios to the next largest. Nothing is subtracted first. The
    standard error, alpha / sqrt(k), is for independent values, and leaves out the bias from a tail
    that is not yet a power law. That bias is large for stable laws with alpha above 1.5.

    Parameters
    ----------
    k : int or str, default "n^0.5"
        How many values are used: at least 2, and less than half of them.

    References
    ----------
    Hill (1975), at second hand.
    """

    name = "hill"
    parameters = ("alpha",)
    has_stderr = True
    why_none = "its largest absolute values are equal, or too few are above zero; change k"
    k: int | str = "n^0.5"

    def __post_init__(self) -> None:
        checks.settle(self, k=checked("k", self.k))

    @property
    def shortest(self) -> int:
        return shortest_for(self.k)

    def _largest(self, batch: Batch) -> np.ndarray:
        """The k + 1 largest absolute values of each row, with the least of them first."""
        count = at_length(self.k, batch.n) + 1
        return np.partition(abs(batch.raw), -count, axis=1)[:, -count:]

    def prepare(self, n: int) -> Evaluate:
        k = at_length(self.k, n)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.log(self._largest(batch))
                alpha = k / (logs - logs[:, :1]).sum(axis=1)
            out[0, :, 0] = np.where(np.isfinite(alpha), alpha, np.nan)
            out[1] = out[0] / math.sqrt(k)

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        sizes = np.sort(self._largest(batch)[0])
        shares = np.arange(sizes.size, 0, -1) / batch.n
        return LogLog(shares, sizes, -1 / values[0], "share that is as large", "absolute value")

    def outside_domain(self, process: Traits) -> str | None:
        return "needs a tail that is a power law" if process.gaussian else None


@dataclass(frozen=True)
class StableFit(Estimator):
    """alpha, beta, scale and loc of the stable law of independent values, in S1.

    It is `Stable.fit` on each series. Near alpha = 1 the location of a skewed law in S1 has a
    pole, and at alpha = 2 beta has no meaning and is given as 0.

    Parameters
    ----------
    by : {"regression", "quantile", "mle"}, default "regression"
        Regression on the characteristic function; five quantiles, for alpha from 0.5; or maximum
        likelihood, for alpha from 0.2, which is the most accurate and gives standard errors.

    References
    ----------
    Koutrouvelis (1980) and McCulloch (1986), at second hand; Nolan (1997) for the density.
    """

    name = "stable_fit"
    parameters = ("alpha", "beta", "scale", "loc")
    shortest = 10
    by: str = "regression"

    def __post_init__(self) -> None:
        checks.choice("by", self.by, FITS)

    @property
    def has_stderr(self) -> bool:
        return self.by == "mle"

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            for row, sample in enumerate(batch.raw):
                out[:, row] = np.nan
                if batch.flaw(row):
                    continue
                try:
                    self._fit(sample, out[:, row])
                except InputError as reason:
                    batch.failures[row] = str(reason)

        return evaluate

    def _fit(self, sample: np.ndarray, out: np.ndarray) -> None:
        if self.by == "mle":
            found, covariance = with_covariance(sample)
            law = Stable._from_s0(found)
            out[1] = _standard_errors(law, covariance)
        else:
            law = Stable._fit(sample, self.by)
        out[0] = law.alpha, law.beta, law.scale, law.loc

    @property
    def _least_alpha(self) -> float:
        return {"regression": 0.1, "quantile": 0.5, "mle": LEAST_ALPHA}[self.by]

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return values[:, 0] <= self._least_alpha + 1e-9

    def outside_domain(self, process: Traits) -> str | None:
        if process.stable is None or not process.independent:
            return "assumes independent values of a stable law"
        if process.alpha < self._least_alpha:
            return f"needs alpha of at least {self._least_alpha:g}"
        return None


def _standard_errors(law: Stable, covariance: np.ndarray) -> np.ndarray:
    """In S1, whose location is that of S0 less scale beta tan(pi alpha / 2)."""
    tangent = math.tan(math.pi * law.alpha / 2)
    by_alpha = -law.beta * math.pi / 2 * (1 + tangent**2)
    slopes = np.eye(4)
    slopes[3] = by_alpha, -tangent, -law.beta * tangent, 1
    variances = np.einsum("ij,jk,ik->i", slopes, covariance, slopes)
    variances[:2] = np.minimum(variances[:2], 1)  # their ranges allow no more
    return np.sqrt(np.maximum(variances, 0)) * [1, 1, law.scale, law.scale]
