"""The estimator `averaged_whittle`."""

from dataclasses import dataclass

import numpy as np

from ...kernels.series import USABLE
from ..base import Estimator, Evaluate, LogLog
from ..batch import Batch
from ..low_frequency import periodogram_plot
from .band import posteriors_of
from .ends import without_wild_ends
from .evidence import HIGHEST_D, LOWEST_D, evidence_at

SHORTEST = 32
_NORMAL_REACH = 1.959963984540054  # holds 95%
_EDGE = 0.03
_PLOTTED_POWER = 0.65  # higher frequencies belong to the ARMA terms


@dataclass(frozen=True)
class AveragedWhittle(Estimator):
    """d when the short memory is not known: Whittle's likelihood, averaged over the ARMA terms.

    The average is over the orders up to (8, 1) and over their coefficients, so it does not land on
    a narrow false optimum as a maximum does. The estimate is the median of d's posterior, between
    -1.25 and 1.75. The standard error is set so that the 95% interval, which is symmetric, holds
    95% of that posterior. Where such terms leave correlation, as a seasonal AR term does, the band
    of frequencies is halved until they leave none. It has no options.

    References
    ----------
    Whittle (1953) for the likelihood, at second hand. The average and its priors are our own.
    """

    name = "averaged_whittle"
    d_range = (-0.5, 1.5)

    @property
    def has_stderr(self) -> bool:
        return True

    @property
    def shortest(self) -> int:
        return SHORTEST

    def prepare(self, n: int) -> Evaluate:
        evidence = evidence_at(n)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            rows = np.flatnonzero(batch.status == USABLE)
            if not rows.size:
                return
            x = batch.x[rows]
            posteriors = without_wild_ends(x, posteriors_of(evidence, x))
            for row, posterior in zip(rows, posteriors, strict=True):
                median = posterior.quantile(0.5)
                out[:, row, 0] = median, posterior.reach(median, 0.95) / _NORMAL_REACH

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, int(batch.n**_PLOTTED_POWER), values[0])

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        return (values[:, 0] < LOWEST_D + _EDGE) | (values[:, 0] > HIGHEST_D - _EDGE)
