"""A test as a study runs it: an estimator of a statistic and its p-value."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._estimators.base import Estimator, Evaluate
from .._estimators.batch import Batch
from .._estimators.estimate import apply
from .._processes.base import Traits
from ..kernels.series import USABLE
from .outcome import Outcome

# From rows of usable series to their statistics and their p-values.
Scores = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class SeriesTest(Estimator):
    """The base of the tests. A study counts a p-value of `level` or less as a rejection."""

    why_none = "the test's statistic is not defined for this series"
    level: float = field(default=0.05, kw_only=True)

    def __post_init__(self) -> None:
        checks.settle(self, level=checks.real("level", self.level, 0, 1))

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("statistic", "p_value")

    def outside_domain(self, process: Traits) -> str | None:
        return None

    def null_holds(self, process: Traits) -> bool:
        """Whether a rejection would be an error, so that the rate of them is the test's size."""
        return process.independent

    @abc.abstractmethod
    def scores_at(self, n: int) -> Scores:
        """Build what all series of one length share, such as a simulated null distribution."""

    def prepare(self, n: int) -> Evaluate:
        scores = self.scores_at(n)

        def evaluate(batch: Batch, out: np.ndarray) -> None:
            usable = batch.status == USABLE
            if usable.any():
                rows = batch.x if batch.all_usable else batch.x[usable]
                with np.errstate(invalid="ignore", divide="ignore"):
                    out[0, usable] = np.column_stack(scores(rows))

        return evaluate

    def of_series(self, series: np.ndarray) -> tuple[float, float]:
        """The statistic and the p-value."""
        statistic, p_value = apply(self, series[None])[0, 0].tolist()
        return statistic, p_value


def row_by_row(test: Callable[[np.ndarray], Outcome]) -> Scores:
    """For a test whose null distribution depends on the series."""

    def scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        statistics, p_values = np.full((2, len(rows)), np.nan)
        for index, row in enumerate(rows):
            try:
                outcome = test(row)
            except InputError:
                continue
            statistics[index] = outcome.statistic
            p_values[index] = outcome.p_value
        return statistics, p_values

    return scores
