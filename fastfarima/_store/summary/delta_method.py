"""Functions of sums over replicates, which carry their own Monte Carlo errors.

Replicates are independent, and the cells of one replicate are not: lengths share a trajectory, as
do estimators and a contaminated path with its clean twin. So each term is first added up over the
pooled cells of a replicate, and the errors come from the covariances of those sums.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Tally:
    """Sums of named terms over replicates. The sides of a row are compared with each other."""

    names: tuple[str, ...]
    replicates: int
    counted: np.ndarray  # (row, side): the replicates that gave anything
    sums: np.ndarray  # (row, term, side)
    products: np.ndarray  # (row, term, side, term, side), about the means

    @classmethod
    def of(cls, terms: dict[str, np.ndarray], replicates: int) -> "Tally":
        """From arrays by (row, side, replicate). One that is constant may hold one replicate."""
        count = terms["count"]
        rows, sides = count.shape[:2]
        sums = np.empty((rows, len(terms), sides))
        products = np.zeros((rows, len(terms), sides, len(terms), sides))
        centred: dict[int, np.ndarray] = {}
        for k, term in enumerate(terms.values()):
            sums[:, k] = term.sum(axis=-1) * (replicates // term.shape[-1])
            if term.shape[-1] == 1:
                continue
            centred[k] = term - sums[:, k, :, None] / replicates
            for j, other in centred.items():
                # Not BLAS, whose sums depend on its threads.
                products[:, k, :, j] = np.einsum("rst,rut->rsu", centred[k], other)
                products[:, j, :, k] = products[:, k, :, j].swapaxes(1, 2)
        counted = (count > 0).sum(axis=-1) * (replicates // count.shape[-1])
        return cls(tuple(terms), replicates, counted, sums, products)

    def __add__(self, other: "Tally") -> "Tally":
        """With further replicates (Chan, Golub and LeVeque 1983)."""
        replicates = self.replicates + other.replicates
        shift = other.sums / other.replicates - self.sums / self.replicates
        weight = self.replicates * other.replicates / replicates
        between = weight * shift[:, :, :, None, None] * shift[:, None, None]
        products = self.products + other.products + between
        counted = self.counted + other.counted
        return Tally(self.names, replicates, counted, self.sums + other.sums, products)

    @classmethod
    def stack(cls, parts: list["Tally"]) -> "Tally":
        """With further rows."""
        return cls(
            parts[0].names,
            parts[0].replicates,
            np.concatenate([part.counted for part in parts]),
            np.concatenate([part.sums for part in parts]),
            np.concatenate([part.products for part in parts]),
        )

    def total(self, name: str) -> "Measured":
        value = self.sums[:, self.names.index(name)]
        return Measured(value, {name: np.ones_like(value)})

    def mean(self, name: str) -> "Measured":
        return self.total(name) / self.total("count")

    def variance(self, name: str) -> "Measured":
        """The sample variance of a term whose square is the term `name`²."""
        count = self.total("count").value
        mean = self.mean(name)
        return abs(self.mean(f"{name}²") - mean * mean) * (count / (count - 1))

    def covariance(self, measured: "Measured", binomial: bool = False) -> np.ndarray:
        """The Monte Carlo covariances between the sides' values, by (row, side, side)."""
        found = np.zeros((*measured.value.shape, measured.value.shape[1]))
        for name, slope in measured.slopes.items():
            for other, other_slope in measured.slopes.items():
                products = self.products[:, self.names.index(name), :, self.names.index(other)]
                found += slope[:, :, None] * products * other_slope[:, None, :]
        if binomial:
            return found
        unbiased = np.sqrt(np.where(self.counted > 1, self.counted / (self.counted - 1), np.nan))
        return found * unbiased[:, :, None] * unbiased[:, None, :]


@dataclass(frozen=True)
class Measured:
    """A value, and its derivatives with respect to the sums that it was made from."""

    value: np.ndarray
    slopes: dict[str, np.ndarray]

    def _chain(self, value: np.ndarray, slope: Any, other: Any = None, its: Any = 0) -> "Measured":
        slopes = {name: slope * inner for name, inner in self.slopes.items()}
        if isinstance(other, Measured):
            for name, inner in other.slopes.items():
                slopes[name] = slopes.get(name, 0) + its * inner
        return Measured(value, slopes)

    def __sub__(self, other: Any) -> "Measured":
        return self._chain(self.value - _value(other), 1, other, -1)

    def __mul__(self, other: Any) -> "Measured":
        return self._chain(self.value * _value(other), _value(other), other, self.value)

    def __truediv__(self, other: Any) -> "Measured":
        below = np.where(_value(other) > 0, _value(other), np.nan)
        ratio = self.value / below
        return self._chain(ratio, 1 / below, other, -ratio / below)

    def __abs__(self) -> "Measured":
        return self._chain(np.abs(self.value), np.where(self.value < 0, -1, 1))

    def sqrt(self) -> "Measured":
        root = np.sqrt(self.value)
        return self._chain(root, np.where(root == 0, 0, 0.5 / root))


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Measured) else operand
