"""A variance that changes: finding it, and the two ways to scale it away."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.public import public
from .outcome import Outcome

WINDOW = 61  # that of Burnecki and Sikora (2017)


@public
def moving_variance(x: Any, window: int = WINDOW) -> np.ndarray:
    """The sample variance of each `window` neighbours: element k is of x[k : k + window]."""
    import pandas as pd

    window = checks.integer("window", window, 2)
    values = one_series("x", x, window, f"a window of {window}")
    return pd.Series(values).rolling(window).var().to_numpy()[window - 1 :].clip(0)


def _size_scores(x: np.ndarray) -> np.ndarray:
    """Standardised squared ranks of the distances from the median, which heavy tails do not
    upset."""
    from scipy.stats import rankdata

    scores = rankdata(abs(x - np.median(x))) ** 2
    return (scores - scores.mean()) / (scores.std() or 1.0)


@public
@dataclass(frozen=True, repr=False)
class ChangePoint(Outcome):
    """`index` is the first position with the new variance."""

    index: int

    def __repr__(self) -> str:
        return f"{super().__repr__()}, at index {self.index}"


@public
def variance_change_point(x: Any) -> ChangePoint:
    """The likeliest single change of scale, by the cumulative sum of Mood's rank scores.

    The p-value is for independent values, so test a correlated series' residuals.
    """
    from scipy.special import kolmogorov

    values = one_series("x", x, 40, "variance_change_point")
    n, bridge = values.size, abs(np.cumsum(_size_scores(values))[:-1])
    before = np.arange(1, n)
    inner = np.minimum(before, n - before) >= max(10, n // 50)
    index = 1 + int(np.argmax(inner * bridge / np.sqrt(before * (n - before))))
    statistic = bridge.max() / math.sqrt(n)
    # 0.5826 corrects for a bridge that is seen at n points only (Siegmund 1985).
    p_value = kolmogorov(statistic + 0.5826 / math.sqrt(n))
    return ChangePoint(
        "variance change point", float(statistic), float(p_value), "asymptotic", index
    )


def unevenness(x: np.ndarray) -> tuple[float, float]:
    """How much of the variation in size lies between stretches, beyond chance; and its p-value."""
    from scipy.special import chdtrc

    count = x.size // WINDOW
    means = _size_scores(x[: count * WINDOW]).reshape(count, WINDOW).mean(axis=1)
    return float((means**2).mean() - 1 / WINDOW), float(
        chdtrc(count - 1, WINDOW * (means**2).sum())
    )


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
