"""The steps and trends that a series' mean may have, which pass for long memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_MOST_STEPS = 10
_HIGHEST_DEGREE = 5


@dataclass(frozen=True, eq=False)
class MeanShape:
    """A fitted mean: a polynomial of some degree, or steps that start at some indices.

    `price` is what its log-likelihood must gain over a steady mean's to be as probable.
    """

    values: np.ndarray
    price: float
    degree: int = 0
    steps: tuple[int, ...] = ()


def _best_split(sums: np.ndarray, start: int, stop: int, shortest: int) -> tuple[float, int]:
    """The fall in the sum of squares from one step in a stretch, and its place."""
    places = np.arange(start + shortest, stop - shortest + 1)
    if not places.size:
        return 0.0, start
    share = (places - start) / (stop - start)
    bridge = sums[places] - sums[start] - share * (sums[stop] - sums[start])
    gains = bridge**2 / (share * (stop - places))
    return float(gains.max()), int(places[gains.argmax()])


def _step_shapes(x: np.ndarray) -> Iterator[MeanShape]:
    """By binary segmentation; after each new step, every step is placed again."""
    n = x.size
    sums = np.append(0.0, x.cumsum())
    shortest = max(12, n // 100)
    edges = [0, n]
    for count in range(1, _MOST_STEPS + 1):
        stretches = zip(edges, edges[1:], strict=False)
        gain, place = max(_best_split(sums, *stretch, shortest) for stretch in stretches)
        if gain == 0:
            return
        edges = sorted([*edges, place])
        for k in range(1, count + 1):
            edges[k] = _best_split(sums, edges[k - 1], edges[k + 1], shortest)[1]
        lengths = np.diff(edges)
        levels = np.repeat(np.diff(sums[edges]) / lengths, lengths)
        price = math.log(n) - 1 + (count - 1) * (math.log(n) / 2 + 3.5)
        yield MeanShape(levels, price, steps=tuple(edges[1:-1]))


def polynomial_trend(x: np.ndarray, degree: int = _HIGHEST_DEGREE) -> np.ndarray:
    times = np.linspace(-1, 1, x.size)
    return np.polynomial.Legendre.fit(times, x, degree)(times)


def _trend_shapes(x: np.ndarray) -> Iterator[MeanShape]:
    for degree in range(1, _HIGHEST_DEGREE + 1):
        trend = polynomial_trend(x, degree)
        yield MeanShape(trend, degree * (math.log(x.size) / 2 + 1.5) - 1, degree=degree)


def mean_shapes(x: np.ndarray) -> list[MeanShape]:
    """The steady mean first, then its rivals, for a series of moderate size."""
    return [MeanShape(np.zeros(x.size), 0.0), *_trend_shapes(x), *_step_shapes(x)]
