"""Finding a variance that changes, and the scales that even it out."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core import checks
from .._core.public import public
from .._data.arrays import one_series, ranks_of
from .base import OVERSHOOT, Outcome, Scores, SeriesTest

WINDOW = 61  # that of Burnecki and Sikora (2017)


@public
def moving_variance(x: Any, window: int = WINDOW) -> np.ndarray:
    """The sample variance of each run of `window` neighbours.

    Parameters
    ----------
    x : array_like
        One series.
    window : int
        At least 2.

    Returns
    -------
    ndarray
        Element k is the variance of x[k : k + window], with divisor window - 1.

    Examples
    --------
    >>> ff.moving_variance([1.0, 2.0, 3.0, 7.0], 3).round(6)
    array([1., 7.])

    References
    ----------
    Burnecki and Sikora (2017).
    """
    import pandas as pd

    window = checks.integer("window", window, 2)
    series = one_series("x", x, window, f"a window of {window}")
    return pd.Series(series).rolling(window).var().to_numpy()[window - 1 :].clip(0)


def _size_scores(rows: np.ndarray) -> np.ndarray:
    """Standardised squared ranks of the distances from the median, which heavy tails do not
    upset."""
    distances = abs(rows - np.median(rows, axis=-1, keepdims=True))
    scores = np.apply_along_axis(ranks_of, -1, distances) ** 2
    spreads = scores.std(axis=-1, keepdims=True)
    return (scores - scores.mean(axis=-1, keepdims=True)) / np.where(spreads > 0, spreads, 1.0)


def _bridges(rows: np.ndarray) -> np.ndarray:
    return abs(_size_scores(rows).cumsum(axis=-1)[..., :-1])


def _change_scores(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import kolmogorov

    root = math.sqrt(rows.shape[-1])
    statistics = _bridges(rows).max(axis=-1) / root
    return statistics, kolmogorov(statistics + OVERSHOOT / root)


@dataclass(frozen=True)
class ScaleChange(SeriesTest):
    """The test of one scale throughout, by the cumulative sum of Mood's (1954) rank scores."""

    name = "variance_change_point"

    @property
    def shortest(self) -> int:
        return 40

    def scores_at(self, n: int) -> Scores:
        return _change_scores


@public
@dataclass(frozen=True, repr=False)
class ChangePoint(Outcome):
    """The `Outcome` of `variance_change_point`.

    Attributes
    ----------
    index : int
        The first position with the new variance.

    Examples
    --------
    >>> x = np.repeat([1, 100], 50) * ff.Normal().sample(100, rng=1)
    >>> abs(ff.variance_change_point(x).index - 50) < 5
    True
    """

    index: int

    def __repr__(self) -> str:
        return f"{super().__repr__()}, at index {self.index}"


@public
def variance_change_point(x: Any) -> ChangePoint:
    """Find the likeliest single change of scale, by the cumulative sum of Mood's rank scores.

    Parameters
    ----------
    x : array_like
        One series of at least 40 values.

    Returns
    -------
    ChangePoint
        The p-value is for independent values, so test a correlated series' residuals.

    Examples
    --------
    >>> x = np.repeat([1, 3], 200) * ff.Normal().sample(400, rng=1)
    >>> ff.variance_change_point(x).p_value < 0.001
    True

    References
    ----------
    Mood (1954) for the scores, and Siegmund (1985) for the p-value's correction.
    """
    series = one_series("x", x, ScaleChange().shortest, "variance_change_point")
    before = np.arange(1, series.size)
    after = series.size - before
    inner = np.minimum(before, after) >= max(10, series.size // 50)
    index = 1 + int(np.argmax(inner * _bridges(series) / np.sqrt(before * after)))
    statistic, p_value = map(float, _change_scores(series))
    return ChangePoint("variance change point", statistic, p_value, "asymptotic", index)


def unevenness(series: np.ndarray) -> tuple[float, float]:
    """How much of the variation in size lies between stretches, beyond chance; and its p-value."""
    from scipy.special import chdtrc

    count = series.size // WINDOW
    means = _size_scores(series[: count * WINDOW]).reshape(count, WINDOW).mean(axis=1)
    excess = (means**2).mean() - 1 / WINDOW
    return float(excess), float(chdtrc(count - 1, WINDOW * (means**2).sum()))


@dataclass(frozen=True)
class MovingScale:
    """The standard deviation of the `window` values before each; the first window shares one."""

    window: int
    floor: float  # for stretches in which nothing happens

    @classmethod
    def fit(cls, x: np.ndarray, window: int) -> Self:
        variances = moving_variance(x, window)
        return cls(window, 0.1 * math.sqrt(np.median(variances[variances > 0])))

    def ahead(self, x: np.ndarray) -> np.ndarray:
        """The scale at 0 .. n."""
        return np.pad(
            np.sqrt(moving_variance(x, self.window)).clip(self.floor), (self.window, 0), "edge"
        )

    def __str__(self) -> str:
        return f"centred and divided by the standard deviation of the previous {self.window} values"


@dataclass(frozen=True)
class SteppedScale:
    """One scale before `index`, and another from there on."""

    index: int
    before: float
    after: float

    @classmethod
    def fit(cls, x: np.ndarray, residuals: np.ndarray) -> Self:
        index = variance_change_point(residuals).index
        sizes = [
            np.quantile(abs(part - np.median(part)), 0.8) for part in np.split(residuals, [index])
        ]
        before, after = x.std() * np.maximum(sizes, 1e-3 * residuals.std()) / residuals.std()
        return cls(index, float(before), float(after))

    def ahead(self, x: np.ndarray) -> np.ndarray:
        return np.where(np.arange(x.size + 1) < self.index, self.before, self.after)

    def __str__(self) -> str:
        return (
            f"centred and rescaled at index {self.index}, where the scale changes by a factor of "
            f"{self.after / self.before:.3g}"
        )
