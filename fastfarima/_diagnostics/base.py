"""What the tests share: their result, their form in a study, and simulated null distributions."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._compute.machine import thread_count
from .._compute.parallel import Workspace, block_rows, for_each_span
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.seeds import Rng, key_from
from .._estimators.base import Batch, Estimator, Evaluate
from .._estimators.estimate import apply
from .._noise.base import Law
from .._processes.arfima import ARFIMA
from .._processes.base import Process, Traits, sampler_for
from ..kernels.series import USABLE

OVERSHOOT = 0.5826  # of a bridge between the points at which it is seen (Siegmund 1985)


@public
@dataclass(frozen=True, repr=False)
class Outcome:
    """The result of a statistical test.

    Attributes
    ----------
    name : str
        The test.
    statistic : float
        Its statistic.
    p_value : float
        The chance of a statistic so extreme, if the null hypothesis holds.
    method : str
        Where the p-value comes from.

    Examples
    --------
    >>> outcome = ff.rank_test(np.arange(20))
    >>> outcome.statistic, outcome.p_value < 0.001
    (190.0, True)
    """

    name: str
    statistic: float
    p_value: float
    method: str

    def __repr__(self) -> str:
        return (
            f"{self.name}: statistic {self.statistic:.4g}, p = {self.p_value:.3g} ({self.method})"
        )


def upper_p_values(observed: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Against sorted draws. An observation counts as one of them, which makes the test exact
    (Barnard 1963)."""
    as_large = ordered.size - np.searchsorted(ordered, observed)
    return (1 + as_large) / (1 + ordered.size)


def upper_p_value(observed: float, simulated: np.ndarray) -> float:
    ordered = np.sort(simulated[~np.isnan(simulated)])
    return float(upper_p_values(np.asarray(observed), ordered))


def two_sided_p_value(observed: float, simulated: np.ndarray) -> float:
    smaller = min(upper_p_value(observed, simulated), upper_p_value(-observed, -simulated))
    return min(1.0, 2 * smaller)


# A test in a study: an estimator of a statistic and its p-value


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


# A statistic's distribution, a block of simulated or shuffled series at a time


Statistic = Callable[[np.ndarray], Any]  # from rows of series to a result for each


def replicate_count(replicates: int) -> int:
    return checks.integer("replicates", replicates, 19, 10**7)


def _collect(
    n: int,
    replicates: int,
    fill: Callable[[int, np.ndarray, Workspace], None],
    statistic: Statistic,
    threads: int | None,
) -> np.ndarray:
    parts: dict[int, np.ndarray] = {}

    def task(start: int, stop: int, work: Workspace) -> None:
        block = work.buffer("trajectories", stop - start, n)
        fill(start, block, work)
        parts[start] = np.array(statistic(block))

    for_each_span(replicate_count(replicates), block_rows(n), task, thread_count(threads))
    return np.concatenate([parts[start] for start in sorted(parts)])


def over_simulations(
    source: Process | Law,
    n: int,
    replicates: int,
    statistic: Statistic,
    rng: Rng,
    threads: int | None,
    mean: float = 0.0,
) -> np.ndarray:
    """On series of a process plus `mean`, or on samples of a law.

    A fitted model that is not stationary starts from zeros.
    """
    if isinstance(source, Law):
        mean = source._centre
        source = ARFIMA(noise=source)
    from_zeros = isinstance(source, ARFIMA) and not source.is_stationary
    sampler = sampler_for(source, n, {"presample": False} if from_zeros else {})
    key = key_from(rng)
    sampler.prepare()

    def fill(start: int, block: np.ndarray, work: Workspace) -> None:
        sampler.fill(key, start, block, work)
        block += mean

    return _collect(n, replicates, fill, statistic, threads)


def over_shuffles(
    x: np.ndarray, replicates: int, statistic: Statistic, rng: Rng, threads: int | None
) -> np.ndarray:
    key = key_from(rng) % 2**64

    def fill(start: int, block: np.ndarray, _: Workspace) -> None:
        block[:] = x
        np.random.default_rng([key, start]).permuted(block, axis=1, out=block)

    return _collect(x.size, replicates, fill, statistic, threads)
