"""The estimator `averaged_whittle`: the posterior of d, when nothing else is known of a series.

A series may be taken apart in many ways, into a mean, cycles and a random part. Each such
decomposition is scored by the likelihood of `averaged_model`, and d's posterior sums over them.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._data.arrays import flaw
from ..base import Batch, Estimator, Evaluate, LogLog
from .averaged_model import (
    EDGES,
    HIGHEST_D,
    LOWEST_D,
    NO_CYCLES,
    NO_GAIN,
    Cycles,
    D,
    Gain,
    GapFiller,
    MarginalLikelihood,
    MeanShape,
    OutlierModel,
    fixed_cycles,
    flattened,
    likelihood_at,
    ordinates,
    quantile,
    resonant_gains,
    seasonal_gains,
    step_shapes,
    trend_shapes,
    volatility_inflation,
)
from .base import periodogram_plot

SHORTEST = 32
LEVEL = 0.95
_NORMAL_REACH = 1.959963984540054  # holds 95%
_LIKELY = 0.7  # a step, trend or season with this probability is named
_MOST_STEPS = 10
_MOST_DIFFERENCES = 2
_ROUNDING = 1e-9
_FARTHEST = 1e6  # typical deviations; a missing value's code of 1e36 would drown the rest
_EDGE = 0.03
_ROWS_TOGETHER = 16
_PLOTTED_POWER = 0.65  # higher frequencies belong to the short memory


class Posterior:
    """The distribution of d, from the masses of the prior's blocks. `shift` is added to d."""

    def __init__(self, masses: np.ndarray, shift: int = 0) -> None:
        self._edges = EDGES[:: (EDGES.size - 1) // masses.size] + shift
        below = np.append(0.0, masses.cumsum() / masses.sum())
        # Where a few points of the prior's lattice take all the mass, it is too coarse to trust.
        blur = math.hypot(0.007, min(0.06, 0.1 * (np.diff(below) ** 2).sum()))
        shifted = np.interp(self._edges + blur * np.arange(-2, 3)[:, None], self._edges, below)
        self._below = np.einsum("i,ib->b", [0.06, 0.24, 0.4, 0.24, 0.06], shifted)

    def quantile(self, probability: float) -> float:
        return float(np.interp(probability, self._below, self._edges))

    def reach(self, centre: float, probability: float) -> float:
        """How far to each side of `centre` an interval must go to hold this probability."""
        distances = np.linspace(0, HIGHEST_D - LOWEST_D, 301)
        lower, upper = np.interp([centre - distances, centre + distances], self._edges, self._below)
        return float(np.interp(probability, upper - lower, distances))


@dataclass(frozen=True, eq=False)
class Memory:
    """The posterior median of d and its central interval, and what else was found in `series`."""

    d: float
    interval: tuple[float, float]
    series: np.ndarray  # the one given, or its differences if d is above 1.5
    shape: MeanShape | None  # the steps or trend that the mean likely has, in the series' units
    chance_of_shape: float
    widening: float  # of the interval, by uneven volatility
    posterior: Posterior | None = None
    outliers: tuple[int, ...] = ()  # the largest first
    cycles: tuple[float, ...] = ()  # the periods of fixed sines
    season: int | None = None  # the period of one that drifts
    resonance: float | None = None  # the period of an oscillation whose phase drifts


@dataclass(frozen=True, eq=False)
class _Decomposition:
    """One way to take a series apart, and the ordinates of the random part that it leaves."""

    shape: MeanShape
    power: np.ndarray
    price: float  # the log of the prior odds against it
    logs: np.ndarray  # the log evidence, at a sample of the prior's blocks
    score: float
    cycles: tuple[float, ...]
    gain: Gain

    @property
    def d(self) -> float:
        """Roughly, the median."""
        below = np.exp(self.logs - self.logs.max()).cumsum()
        return float(D[D.size // below.size * below.searchsorted(below[-1] / 2)])


class _Scorer:
    """Scores one series' decompositions, on a sample of the prior and then on all of it."""

    def __init__(self, n: int, fill: GapFiller, volatility: float, outlying: float) -> None:
        self._likelihood = MarginalLikelihood(n, fill) if fill.gaps.size else likelihood_at(n)
        self._fill = fill
        # A burst of volatility or of outliers can pass for a change of level.
        self._step_surcharge = 2 * (volatility - 1) + 150 * outlying
        self._inflation = volatility * fill.inflation
        self._stride = 16 if n < 3000 else 4 if n < 30_000 else 1

    def decompositions(
        self, x: np.ndarray, cycles: tuple[float, ...] = (), gain: Gain = NO_GAIN
    ) -> list[_Decomposition]:
        """One for each shape of the mean, the best first."""
        price = gain.price + len(cycles) * (1.5 * math.log(x.size) + 2)
        undone = np.exp(gain.logs.mean() - gain.logs)

        def scored(candidates: Iterable[MeanShape]) -> list[_Decomposition]:
            shapes = list(candidates)
            if not shapes:
                return []
            power = ordinates(self._fill(x - [shape.values for shape in shapes])) * undone
            terms = np.array([shape.terms for shape in shapes])
            logs = self._likelihood(power, terms, self._stride, self._inflation)
            prices = [price + one.price + self._step_surcharge * len(one.steps) for one in shapes]
            tops = logs.max(axis=1)
            scores = tops + np.log(np.exp(logs - tops[:, None]).sum(axis=1)) - prices
            rows = zip(shapes, power, prices, logs, scores.tolist(), strict=True)
            return [_Decomposition(*row, cycles, gain) for row in rows]

        steps = step_shapes(x)
        steady = MeanShape(np.zeros(x.size), 0.0)
        found = scored([steady, *trend_shapes(x), *itertools.islice(steps, 3)])
        if max(one.score for one in found[1:]) > found[0].score - 1:
            sloped = itertools.islice(step_shapes(x, sloped=True), 3)
            found += scored([*itertools.islice(steps, _MOST_STEPS - 3), *sloped])
        return _best_first(found)

    def masses(self, candidates: list[_Decomposition]) -> np.ndarray:
        """The posterior by (candidate, block). The likelier candidates get more blocks."""
        logs = []
        for one in candidates:
            behind = candidates[0].score - one.score
            stride = max(1, self._stride // (8 if behind < 1 else 2 if behind < 2 else 1))
            own = one.logs
            if stride < self._stride:
                terms = np.array([one.shape.terms])
                own = self._likelihood(one.power[None], terms, stride, self._inflation)[0]
            logs.append(np.repeat(own - one.price, stride))
        masses = np.exp(np.array(logs) - np.max(logs))
        return masses / masses.sum()


def _best_first(candidates: list[_Decomposition]) -> list[_Decomposition]:
    """Without those that are too improbable to matter."""
    floor = max(one.score for one in candidates) - 7
    return sorted((one for one in candidates if one.score > floor), key=lambda one: -one.score)


def _all_decompositions(
    x: np.ndarray, known: Cycles, scorer: _Scorer, fill: GapFiller
) -> list[_Decomposition]:
    """With and without fixed cycles, and with and without a season or oscillation that drifts.

    The `known` cycles have been taken out of x.
    """
    candidates = scorer.decompositions(x, known.periods)
    versions = [(x, candidates)]
    if known.periods:
        versions.append((x + known.values, scorer.decompositions(x + known.values)))
    best, d = candidates[0], candidates[0].d
    white = flattened(best.power, d)
    more = fixed_cycles(x - best.shape.values, white, d, fill)
    if more.periods:
        candidates = scorer.decompositions(x - more.values, known.periods + more.periods)
        versions.append((x - more.values, candidates))
        d = candidates[0].d
    found = []
    for series, candidates in versions:
        found += candidates
        white = flattened(candidates[0].power, d)
        for gain in (*seasonal_gains(white), *resonant_gains(white)):
            found += scorer.decompositions(series, candidates[0].cycles, gain)
    return _best_first(found)


@functools.lru_cache(maxsize=2)
def _rounding_noise(n: int) -> np.ndarray:
    """Without a trace of noise, a shape that leaves nothing would have an infinite likelihood."""
    return _ROUNDING * np.random.default_rng(0).standard_normal(n)


def _standardised(series: np.ndarray) -> tuple[np.ndarray, float, float]:
    """In units of a typical deviation; that unit; and the share of values off the median."""
    known = series[~np.isnan(series)]
    size = abs(known).max() or 1.0
    centre = quantile(known / size, 0.5)
    deviations = abs(known / size - centre)
    deviations = deviations[deviations > 1e-14 * abs(centre)]
    unit = quantile(deviations, 0.5) if deviations.size else 1.0
    x = (series / size - centre).clip(-_FARTHEST * unit, _FARTHEST * unit) / unit
    x += _rounding_noise(series.size)
    return x, size * unit, deviations.size / known.size


def _is_very_smooth(x: np.ndarray) -> bool:
    """Whether the differences are small, and themselves smooth."""
    steps = np.diff(x)
    return bool(steps.var() < 0.05 * x.var() and np.diff(steps).var() < steps.var())


class _Assessment:
    """A series' decompositions, scored on a sample of the prior; `memory` completes the work."""

    def __init__(self, series: np.ndarray, known: Cycles = NO_CYCLES, differences: int = 0) -> None:
        self._series, self._known, self._differences = series, known, differences
        x, self._unit, untied = _standardised(series - known.values)
        fill = GapFiller(x)
        x = fill(x)
        self._may_be_steep = differences < _MOST_DIFFERENCES and _is_very_smooth(x)
        x, residuals, self._outliers = OutlierModel(fill.seen, untied).clean(x)
        if self._outliers.size:
            fill = GapFiller(np.where(fill.seen, x, np.nan))
        self._volatility = volatility_inflation(residuals[fill.seen])
        self._scorer = _Scorer(x.size, fill, self._volatility, self._outliers.size / x.size)
        cycles = Cycles(known.values / self._unit, known.periods)
        self._candidates = _all_decompositions(fill(x), cycles, self._scorer, fill)

    def memory(self) -> Memory:
        if self._may_be_steep and np.isfinite(steps := np.diff(self._series)).sum() >= SHORTEST:
            of_steps = _Assessment(steps, self._known.differenced(), self._differences + 1).memory()
            if of_steps.d > self._differences + 1.5:
                return of_steps

        candidates = self._candidates
        masses = self._scorer.masses(candidates)
        posterior = Posterior(masses.sum(axis=0), self._differences)
        chances = masses.sum(axis=1)
        best = candidates[chances.argmax()]
        has_shape = np.array([one.shape.terms > 0 for one in candidates])
        chance_of_shape = float(chances[has_shape].sum())
        shape = None
        if chance_of_shape > _LIKELY:
            shape = candidates[(chances * has_shape).argmax()].shape
            shape = dataclasses.replace(shape, values=self._unit * shape.values)
        has_gain = chances[[one.gain is not NO_GAIN for one in candidates]].sum() > _LIKELY
        gain = best.gain if has_gain else NO_GAIN
        return Memory(
            d=posterior.quantile(0.5),
            interval=(posterior.quantile((1 - LEVEL) / 2), posterior.quantile((1 + LEVEL) / 2)),
            series=self._series,
            shape=shape,
            chance_of_shape=chance_of_shape,
            widening=math.sqrt(self._volatility),
            posterior=posterior,
            outliers=tuple(self._outliers.tolist()),
            cycles=best.cycles,
            season=gain.season,
            resonance=gain.resonance,
        )


def assess_memory(series: np.ndarray, known: Cycles = NO_CYCLES) -> Memory:
    """The posterior of d for a series in which NaN is a gap.

    Cycles that are `known` to be likely are tried beside those that it finds.
    """
    return _Assessment(series, known).memory()


def _trimmed(series: np.ndarray) -> np.ndarray | str:
    """Without the gaps at its ends; or why it cannot be used."""
    known = np.flatnonzero(~np.isnan(series))
    if known.size < SHORTEST:
        return f"it has {known.size} values besides its gaps, and needs {SHORTEST}"
    problem = flaw("it", np.where(np.isnan(series), series[known[0]], series))
    return problem or series[known[0] : known[-1] + 1]


def standard_error(memory: Memory) -> float:
    """For a symmetric interval that holds 95% of the posterior.

    A wide posterior tends to have a second mode, so its interval holds the central one as well.
    """
    assert memory.posterior
    reach = memory.posterior.reach(memory.d, LEVEL)
    farther = max(reach, memory.d - memory.interval[0], memory.interval[1] - memory.d)
    return float(np.interp(reach, [0.12, 0.2], [reach, farther])) / _NORMAL_REACH


@dataclass(frozen=True)
class AveragedWhittle(Estimator):
    """d when nothing else is known: Whittle's likelihood, averaged over a wide prior.

    The prior allows any smooth short memory, roots near 1, roots that nearly cancel, fGn, added
    noise, cycles, a season that drifts, steps and trends. Outliers are taken out first, and NaN is
    a missing value. The estimate is the median of d's posterior, from -1.25 up. The standard error
    is set so that the 95% interval, which is symmetric, holds at least 95% of that posterior. It
    has no options.

    References
    ----------
    Whittle (1953) for the likelihood and Chen and Liu (1993) for the kinds of outlier, both at
    second hand. The average and its prior are our own.
    """

    name = "averaged_whittle"
    has_stderr = True
    shortest = SHORTEST
    d_range = (-1.0, 1.5)
    takes_gaps = True

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            # The whole prior drives all else from the cache, so several rows share a visit to it.
            together = 1 if np.isnan(batch.raw).any() else _ROWS_TOGETHER
            for start in range(0, batch.rows, together):
                assessments = {}
                for row in range(start, min(start + together, batch.rows)):
                    series = _trimmed(batch.raw[row])
                    if isinstance(series, str):
                        batch.failures[row] = series
                        out[:, row] = np.nan
                    else:
                        assessments[row] = _Assessment(series)
                for row, assessment in assessments.items():
                    memory = assessment.memory()
                    out[:2, row, 0] = memory.d, standard_error(memory)

        return evaluate

    def log_log(self, batch: Batch, values: np.ndarray) -> LogLog:
        return periodogram_plot(batch, values[0], int(batch.n**_PLOTTED_POWER))

    def on_boundary(self, values: np.ndarray) -> np.ndarray:
        highest = HIGHEST_D + _MOST_DIFFERENCES
        return (values[:, 0] < LOWEST_D + _EDGE) | (values[:, 0] > highest - _EDGE)
