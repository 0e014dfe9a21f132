"""The monograph's evidence on dynamics: fractional, heavy-tailed, ergodic and stationary."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._core.registry import ESTIMATORS
from .._core.seeds import Rng, generator_from
from .._data.arrays import (
    KINDS,
    along_last_axis,
    at_unit_size,
    flaw,
    one_series,
    warn_if_other_kind,
)
from .._estimators.base import slope_weights
from .._estimators.estimate import apply
from .._noise.base import standardise
from .._processes.base import Traits, to_path
from .._processes.fractional_noise import FGN
from .._render.figures import COLOURS, axes_or_new
from ..kernels.variations import p_variation
from .base import (
    Outcome,
    Scores,
    SeriesTest,
    over_shuffles,
    over_simulations,
    replicate_count,
    row_by_row,
    two_sided_p_value,
    upper_p_value,
)
from .goodness import jarque_bera_statistic
from .noise_choice import looks_stable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


SHORTEST = 100


def _unit_increments(x: Any, kind: str, user: str) -> np.ndarray:
    """The increments, centred and with a range of 1."""
    is_path = checks.choice("kind", kind, KINDS) == "path"
    series = one_series("x", x, SHORTEST + is_path, user)
    warn_if_other_kind(series[None], kind)
    if is_path:
        series = one_series("the path's increment", np.diff(series), 1, user)
    return at_unit_size(series)


# Classical or fractional dynamics, by shuffling: the BMW² test


_METHODS = ("firt", "pvar", "rs")
_LEVEL = 0.05
_SLIGHT_MEMORY = 0.1  # a motion is called classical only if |d| is shown to be less
_NOT_NORMAL = 20.0  # of Jarque and Bera's statistic


@public
@dataclass(frozen=True, repr=False)
class ShuffleTest(Outcome):
    """The `Outcome` of `bmw2_test`. `statistic` is the estimate, and the p-value is for no memory.

    Attributes
    ----------
    shuffled : float
        The estimate's mean over the shuffles: about 1/alpha for H, and about 0 for d.
    conclusion : str
        "Brownian motion" or "stable motion", either after "fractional"; or "unclear".
    parameter : str
        What is estimated: "H", or "d" for R/S.

    Examples
    --------
    >>> ff.bmw2_test(ff.FGN(0.8).simulate(2000, rng=1), "rs", replicates=99).parameter
    'd'
    """

    shuffled: float
    conclusion: str
    parameter: str = "H"
    _shuffled_by_firt: float = math.nan

    @property
    def alpha(self) -> float:
        """The tail index that the shuffled H implies. R/S gives no H, so then it is FIRT's."""
        index = self.shuffled if self.parameter == "H" else self._shuffled_by_firt
        return min(2.0, 1 / index)

    def __repr__(self) -> str:
        shuffled = f"shuffled {self.parameter} = {self.shuffled:.3f}"
        return f"{super().__repr__()}; {shuffled}, {self.conclusion}"


@public
def bmw2_test(
    x: Any,
    method: str = "firt",
    *,
    kind: str = "increments",
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> ShuffleTest:
    """Test for memory by shuffling the increments, which takes H to 1/alpha and d to 0.

    These estimators are noisy, so the test often misses real memory. It concludes that a motion
    is classical only if the sample MSD also shows |d| < 0.1, and otherwise says "unclear".

    Parameters
    ----------
    x : array_like
        One series of at least 100 increments.
    method : {"firt", "pvar", "rs"}
        The estimator: of H, or for "rs" of d.
    kind : {"increments", "path"}
        Whether x is the stationary series or its partial sums.
    replicates : int
        How many shuffles are made.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    ShuffleTest

    Examples
    --------
    >>> ff.bmw2_test(ff.FGN(0.8).simulate(2000, rng=1), replicates=99).conclusion
    'fractional Brownian motion'

    References
    ----------
    Burnecki (2012), Algorithm 5.3 and Table 6.3.
    """
    checks.choice("estimator", method, _METHODS)
    steps = _unit_increments(x, kind, "bmw2_test")
    return _shuffle_outcome(steps, method, replicates, rng, threads)


def _shuffle_outcome(
    steps: np.ndarray, method: str, replicates: int, rng: Rng, threads: int | None
) -> ShuffleTest:
    """Of centred increments of unit size."""
    estimators = {name: ESTIMATORS.build(name, {}) for name in (method, "firt", "msd")}

    def estimates(rows: np.ndarray) -> np.ndarray:
        return np.hstack([apply(estimator, rows)[0] for estimator in estimators.values()])

    observed = dict(zip(estimators, estimates(steps[None])[0].tolist(), strict=True))
    if math.isnan(observed[method]):
        reason = estimators[method].why_none
        raise InputError(f"{method} gives no estimate for this series: {reason}")
    columns = over_shuffles(steps, replicates, estimates, rng, threads).T
    shuffled = dict(zip(estimators, columns, strict=True))
    p_value = two_sided_p_value(observed[method], shuffled[method])
    shuffled_index = float(np.nanmean(shuffled["firt"]))
    motion = "stable motion" if _has_stable_tails(steps, shuffled_index) else "Brownian motion"
    if p_value <= _LEVEL:
        conclusion = f"fractional {motion}"
    elif _rules_out_memory(observed["msd"], shuffled["msd"]):
        conclusion = motion
    else:
        conclusion = "unclear"
    return ShuffleTest(
        name="BMW²",
        statistic=observed[method],
        p_value=p_value,
        method="shuffled",
        shuffled=float(np.nanmean(shuffled[method])),
        conclusion=conclusion,
        parameter=estimators[method].parameters[0],
        _shuffled_by_firt=shuffled_index,
    )


def _has_stable_tails(steps: np.ndarray, shuffled_index: float) -> bool:
    """Near alpha = 2 the shuffled H is too close to 1/2 to tell, so the law itself is asked."""
    if jarque_bera_statistic(steps) <= _NOT_NORMAL:
        return False
    return shuffled_index > 0.52 or looks_stable(steps)


def _rules_out_memory(by_msd: float, shuffled_by_msd: np.ndarray) -> bool:
    """Failing to find memory does not show that there is none. The MSD is precise enough to."""
    changes = by_msd - np.nanquantile(shuffled_by_msd, [_LEVEL, 1 - _LEVEL])
    return bool(abs(changes).max() < _SLIGHT_MEMORY)


@dataclass(frozen=True)
class BMW2(SeriesTest):
    """The BMW² test of no memory (Burnecki 2012, Algorithm 5.3).

    The estimator `by` ("firt", "pvar" or "rs") is set against `replicates` (199; at least 19)
    shuffles of each series.
    """

    name = "bmw2_test"
    by: str = "firt"
    replicates: int = 199

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("by", self.by, _METHODS)
        checks.settle(self, replicates=replicate_count(self.replicates))

    @property
    def shortest(self) -> int:
        return SHORTEST

    def scores_at(self, n: int) -> Scores:
        def test(row: np.ndarray) -> Outcome:
            return _shuffle_outcome(at_unit_size(row), self.by, self.replicates, 0, 1)

        return row_by_row(test)


# Light or heavy tails, by the p-variation


_INDICES = np.arange(1, 10) / 10
_LAGS = np.arange(1, 11)


@public
@dataclass(frozen=True, repr=False, eq=False)
class PVariationTest(Outcome):
    """The `Outcome` of `p_variation_test`.

    Attributes
    ----------
    H : float
        Where the 1/H-variation turns from rising with the lag to falling; NaN if it never rises.
    conclusion : str
        The tails, and the sign of the memory, in words.
    indices, lags : ndarray
        The values of H that were tried, and the lags.
    variation : ndarray
        The 1/H-variation by (index, lag), relative to lag 1.

    Examples
    --------
    >>> ff.p_variation_test(ff.FGN(0.7).simulate(500, rng=1), replicates=19).variation.shape
    (9, 10)
    """

    H: float
    conclusion: str
    indices: np.ndarray
    lags: np.ndarray
    variation: np.ndarray

    def __repr__(self) -> str:
        return f"{super().__repr__()}; H = {self.H:.3f}, {self.conclusion}"


@public
def p_variation_test(
    x: Any,
    *,
    kind: str = "increments",
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> PVariationTest:
    """Test for Gaussian dynamics by how the p-variation grows with the lag.

    For Gaussian dynamics, high powers grow as the square does. For heavy tails they grow more
    slowly and, if the memory is negative too, not at all.

    Parameters
    ----------
    x : array_like
        One series of at least 100 increments.
    kind : {"increments", "path"}
        Whether x is the stationary series or its partial sums.
    replicates : int
        How many series of fractional Gaussian noise give the p-value.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    PVariationTest

    Examples
    --------
    >>> x = ff.LFSN(0.4, 1.6).simulate(4096, rng=1)
    >>> ff.p_variation_test(x, replicates=99).conclusion
    'heavy tails with negative memory'

    References
    ----------
    Burnecki (2012), Algorithm 5.1.
    """
    steps = _unit_increments(x, kind, "p_variation_test")
    return _variation_outcome(steps, replicates, rng, threads)


def _variation_outcome(
    steps: np.ndarray, replicates: int, rng: Rng, threads: int | None
) -> PVariationTest:
    """Of centred increments of unit size."""
    variation = _variations(steps[None], _INDICES)[:, 0]
    slopes = _slopes(variation)
    by_square = (slopes[4] + 1) / 2
    null = FGN(float(np.clip(by_square, 0.02, 0.98)))
    observed = float(_gap_between_powers(steps[None])[0])
    simulated = over_simulations(null, steps.size, replicates, _gap_between_powers, rng, threads)
    p_value = upper_p_value(observed, simulated)
    tails = "Gaussian dynamics" if p_value > 0.05 else "heavy tails"
    memory = "negative" if by_square < 0.5 else "positive"
    return PVariationTest(
        name="p-variation",
        statistic=observed,
        p_value=p_value,
        method="simulated",
        H=_turning_index(slopes),
        conclusion=f"{tails} with {memory} memory",
        indices=_INDICES.copy(),
        lags=_LAGS.copy(),
        variation=variation,
    )


def _variations(rows: np.ndarray, indices: Any) -> np.ndarray:
    """By (H, row, lag), relative to lag 1."""
    paths = to_path(rows)
    out = np.empty((len(indices), len(rows), _LAGS.size))
    for index, variation in zip(indices, out, strict=True):
        p_variation(paths, 1 / index, _LAGS, variation)
    return out / out[..., :1]


def _slopes(variations: np.ndarray) -> np.ndarray:
    return (np.log(variations + 1e-300) * slope_weights(np.log(_LAGS))).sum(axis=-1)


def _gap_between_powers(rows: np.ndarray) -> np.ndarray:
    """H by the square, less H by the tenth power."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    square, tenth = _slopes(_variations(centred, (0.5, 0.1)))
    return (square + 1) / 2 - (tenth + 1) / 10


def _turning_index(slopes: np.ndarray) -> float:
    """The slope is pH - 1, so it is linear in p between the powers on either side of zero."""
    rising = np.flatnonzero(slopes > 0)
    if not rising.size:
        return math.nan
    before = min(rising[-1], _INDICES.size - 2)
    pair = [before + 1, before]
    return float(1 / np.interp(0.0, slopes[pair], 1 / _INDICES[pair]))


@dataclass(frozen=True)
class GaussianDynamics(SeriesTest):
    """The p-variation test of Gaussian dynamics (Burnecki 2012, Algorithm 5.1).

    Each series gets `replicates` (199; at least 19) simulated ones.
    """

    name = "p_variation_test"
    replicates: int = 199

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, replicates=replicate_count(self.replicates))

    @property
    def shortest(self) -> int:
        return SHORTEST

    def null_holds(self, process: Traits) -> bool:
        return process.gaussian and process.steady_mean

    def scores_at(self, n: int) -> Scores:
        return row_by_row(lambda row: _variation_outcome(at_unit_size(row), self.replicates, 0, 1))


# Ergodicity, by the dynamical functional


def _finite_rows(x: Any, user: str) -> np.ndarray:
    rows = np.atleast_2d(along_last_axis("x", x, 2, user)).astype(float)
    if rows.ndim > 2:
        raise InputError(f"{user} takes an array of shape (paths, n), not {rows.shape}")
    problem = flaw("x", rows.ravel())
    if problem:
        raise InputError(problem)
    return rows


@public
@dataclass(frozen=True, eq=False)
class DynamicalFunctional:
    """The two curves of `dynamical_functional`, as complex values from lag 0.

    Attributes
    ----------
    mixing : ndarray
        Tends to 0 if the process mixes.
    ergodicity : ndarray
        Its running mean, which tends to 0 if the process is ergodic.

    Examples
    --------
    >>> ff.dynamical_functional(ff.Normal().sample(400, rng=1), 10).mixing.shape
    (11,)
    """

    mixing: np.ndarray
    ergodicity: np.ndarray


@public
def dynamical_functional(
    x: Any, max_lag: int | None = None, *, scale: float | None = None
) -> DynamicalFunctional:
    """E exp(i (Z_k - Z_0)) - |E exp(i Z_0)|^2 for Z = x / scale, a stationary series.

    One path alone can show that a process is not ergodic, but never that it is.

    Parameters
    ----------
    x : array_like
        One series, or several of shape (paths, n). The mean is over time, and over the paths.
    max_lag : int, optional
        By default n / 4.
    scale : float, optional
        By default, the data's spread.

    Returns
    -------
    DynamicalFunctional

    Examples
    --------
    >>> functional = ff.dynamical_functional(ff.Normal().sample(4000, rng=1))
    >>> bool(abs(functional.ergodicity[-1]) < 0.01)
    True

    References
    ----------
    Burnecki (2012), section 5.1.
    """
    rows = _finite_rows(x, "dynamical_functional")
    n = rows.shape[1]
    lags = checks.integer("max_lag", max(1, n // 4) if max_lag is None else max_lag, 1, n - 1)
    unit = standardise(rows)[2] if scale is None else checks.positive("scale", scale)
    waves = np.exp(1j * rows / unit)
    sums = np.fft.ifft((abs(np.fft.fft(waves, 2 * n)) ** 2).mean(axis=0))[: lags + 1]
    mixing = sums / (n - np.arange(lags + 1)) - abs(waves.mean()) ** 2
    return DynamicalFunctional(mixing, mixing.cumsum() / np.arange(1, lags + 2))


# Stationarity, by the quantile lines of many paths


PROBABILITIES = (0.1, 0.25, 0.5, 0.75, 0.9)
_FEWEST_PATHS = 10
_MOST_STRETCHES = 6


def _checked_probabilities(probabilities: Any) -> list[float]:
    levels = [checks.real("each probability", p, 0, 1) for p in checks.listed(probabilities)]
    if not levels:
        raise InputError("give at least one probability")
    return levels


@public
def quantile_lines(x: Any, probabilities: Any = PROBABILITIES) -> np.ndarray:
    """The quantiles over the paths, at each time.

    They are level for a stationary process, and grow as t^H for a self-similar one.
    `quantile_lines_test` tests and draws them.

    Parameters
    ----------
    x : array_like
        Of shape (paths, n).
    probabilities : list of float
        Each between 0 and 1.

    Returns
    -------
    ndarray
        By (probability, time).

    Examples
    --------
    >>> ff.quantile_lines([[0, 1], [1, 3], [2, 8]], [0.5])
    array([[1., 3.]])

    References
    ----------
    Burnecki (2012), section 5.1.1.
    """
    levels = _checked_probabilities(probabilities)
    rows = _finite_rows(x, "quantile_lines")
    if len(rows) < 2:
        raise InputError("quantile lines need many paths, in an array of shape (paths, n)")
    return np.quantile(rows, levels, axis=0)


def draw_quantile_lines(ax: "Axes", lines: np.ndarray, probabilities: Any) -> None:
    for line, probability in zip(lines, probabilities, strict=True):
        ax.plot(line, color=COLOURS[0], linewidth=0.8)
        end = line.size - 1, line[-1]
        ax.annotate(f" {100 * probability:g}%", end, fontsize=8, verticalalignment="center")
    ax.set(xlabel="time", xlim=(0, 1.14 * (lines.shape[1] - 1)))


@public
@dataclass(frozen=True, repr=False, eq=False)
class QuantileLines(Outcome):
    """The `Outcome` of `quantile_lines_test`. The p-value is for level lines.

    Attributes
    ----------
    probabilities : ndarray
    lines : ndarray
        By (probability, time).
    H : float
        The power of time by which the outer lines draw apart: 0 for a stationary process, and the
        index of self-similarity for paths that start from one point at time 0.

    Examples
    --------
    >>> paths = ff.to_path(ff.FGN(0.7).simulate(200, 2000, rng=1))
    >>> round(ff.quantile_lines_test(paths).H, 1)
    0.7
    """

    probabilities: np.ndarray
    lines: np.ndarray
    H: float

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the lines against time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, that of a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> len(ff.quantile_lines_test(ff.Normal().sample((50, 20), rng=1)).plot().lines)
        5
        """
        ax = axes_or_new(ax)
        draw_quantile_lines(ax, self.lines, self.probabilities)
        ax.set_ylabel("quantile over the paths")
        return ax


def _growth(lines: np.ndarray) -> float:
    n = lines.shape[1]
    times = np.unique(np.geomspace(1, n - 1, 30).round().astype(int))
    widths = np.ptp(lines[:, times], axis=0)
    if times.size < 2 or not widths.all():
        return math.nan
    return float(slope_weights(np.log(times)) @ np.log(widths))


@public
def quantile_lines_test(
    x: Any, probabilities: Any = PROBABILITIES, *, replicates: int = 999, rng: Rng = 0
) -> QuantileLines:
    """Test independent paths for stationarity, by whether their quantile lines are level.

    Time is cut into six stretches. If the process is stationary, a path spends the same share of
    each below any quantile, on average. The statistic is the largest standardised departure from
    that. Only the paths need be independent: any memory within them is allowed for.

    Parameters
    ----------
    x : array_like
        Of shape (paths, n), with at least 10 paths.
    probabilities : list of float
        Those of the lines.
    replicates : int
        How many times each path's stretches are shifted cyclically at random, for the p-value.
    rng : int, SeedSequence, Generator or None
        The seed of the shifts.

    Returns
    -------
    QuantileLines

    Examples
    --------
    >>> steps = ff.ARFIMA(0.3).simulate(300, 100, rng=1)
    >>> [ff.quantile_lines_test(x).p_value < 0.01 for x in (steps, ff.to_path(steps))]
    [False, True]

    References
    ----------
    Burnecki (2012), section 5.1.1, for the lines, which he judges by eye. The test is our own.
    """
    levels = _checked_probabilities(probabilities)
    rows = _finite_rows(x, "quantile_lines_test")
    if len(rows) < _FEWEST_PATHS:
        raise InputError(
            f"quantile_lines_test needs at least {_FEWEST_PATHS} paths, in an array of shape "
            f"(paths, n), not {len(rows)}"
        )
    stretches = np.array_split(rows, min(_MOST_STRETCHES, rows.shape[1]), axis=1)
    pooled = np.quantile(rows, levels)
    shares = np.array([[(part <= q).mean(axis=1) for q in pooled] for part in stretches])
    departures = (shares - shares.mean(axis=0)).transpose(0, 2, 1)  # by (stretch, path, quantile)
    stretch, path = np.arange(len(stretches))[:, None], np.arange(len(rows))

    def largest(shifts: np.ndarray) -> float:
        shifted = departures[(stretch + shifts) % len(stretches), path]
        norms = np.linalg.norm(shifted, axis=1).clip(1e-9)
        return float((abs(shifted.sum(axis=1)) / norms).max())

    # Shifts keep the skewness of a path's shares, which random signs would not.
    generator = generator_from(rng)
    draws = (
        generator.integers(len(stretches), size=len(rows))
        for _ in range(replicate_count(replicates))
    )
    simulated = np.array([largest(shifts) for shifts in draws])
    observed = largest(np.zeros(len(rows), int))
    lines = np.quantile(rows, levels, axis=0)
    return QuantileLines(
        name="quantile lines",
        statistic=observed,
        p_value=upper_p_value(observed, simulated),
        method="random cyclic shifts",
        probabilities=np.array(levels),
        lines=lines,
        H=_growth(lines),
    )
