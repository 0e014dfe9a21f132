"""One piece of a study's replicates, and what the measures need to know about each cell."""

import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .axes import Axes
from .names import LEVEL
from .reader import Reader

# An estimator's own interval: (estimates, standard errors, n, level) to (lower, upper).
Interval = Callable[[np.ndarray, np.ndarray, int, float], tuple[np.ndarray, np.ndarray]]


@dataclass
class Setting:
    """Arrays with a value for each cell."""

    axes: Axes
    centre: np.ndarray  # near the estimates, so that sums of squares lose no digits
    reference: np.ndarray
    level: float = LEVEL
    intervals: Mapping[int, Interval] = field(default_factory=dict)  # by column, unless at LEVEL

    def __post_init__(self) -> None:
        columns = self.axes.layout.columns
        self.truth = self.axes.cells["truth"].to_numpy()
        self.clean = self.axes.clean_twins()
        self.test_level = self.axes.test_levels()
        self.has_stderr = self.axes.of_columns([column["has_stderr"] for column in columns])
        self.has_own = self.axes.of_columns([column["has_own_interval"] for column in columns])
        self.no_effect = self.axes.of_columns(
            [0.5 if column["parameter"] == "H" else 0.0 for column in columns]
        )


class Sample:
    """Each array is by (row, side, pooled cell, replicate), and NaN where there is nothing."""

    def __init__(self, reader: Reader, setting: Setting, cells: np.ndarray, span: slice) -> None:
        self._reader = reader
        self._cells = cells
        self._span = span
        self.setting = setting

    def each(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell[self._cells][..., None]

    def _read(self, plane: str) -> np.ndarray:
        return self._reader.read(plane, self._cells, self._span)

    def _partner(self, partners: np.ndarray) -> "Sample":
        cells = np.where(self._cells < 0, -1, partners[self._cells])
        return Sample(self._reader, self.setting, cells, self._span)

    @cached_property
    def reference(self) -> "Sample":
        return self._partner(self.setting.reference)

    @cached_property
    def clean(self) -> "Sample":
        return self._partner(self.setting.clean)

    @cached_property
    def estimates(self) -> np.ndarray:
        return self._read("estimate")

    @cached_property
    def errors(self) -> np.ndarray:
        return self.estimates - self.each(self.setting.truth)

    @cached_property
    def squared_errors(self) -> np.ndarray:
        return self.errors**2

    @cached_property
    def deviations(self) -> np.ndarray:
        return self.estimates - self.each(self.setting.centre)

    @cached_property
    def squared_deviations(self) -> np.ndarray:
        return self.deviations**2

    @cached_property
    def stderr(self) -> np.ndarray:
        stderr = self._read("stderr")
        stderr[np.isinf(stderr)] = np.nan
        return stderr

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        setting = self.setting
        half = statistics.NormalDist().inv_cdf((1 + setting.level) / 2) * self.stderr
        lower, upper = self.estimates - half, self.estimates + half
        own = setting.has_own[self._cells] & (self._cells >= 0)
        if setting.level != LEVEL:
            for place in map(tuple, np.argwhere(own)):
                cell = self._cells[place]
                interval = setting.intervals[setting.axes.column[cell]]
                n = setting.axes.layout.n[setting.axes.length[cell]]
                found = interval(self.estimates[place], self.stderr[place], n, setting.level)
                lower[place], upper[place] = found
        elif own.any():
            lower[own] = self._reader.read("lower", self._cells[own], self._span)
            upper[own] = self._reader.read("upper", self._cells[own], self._span)
        lower[np.isnan(half)] = np.nan
        return lower, upper

    def covers(self, by_cell: np.ndarray) -> np.ndarray:
        lower, upper = self.limits
        value = self.each(by_cell)
        missing = np.isnan(lower) | np.isnan(value)
        return indicator((lower <= value) & (value <= upper), missing)

    @cached_property
    def rejections(self) -> np.ndarray:
        """By a test at its level, or by an interval that leaves out the value for no effect."""
        level = self.each(self.setting.test_level)
        is_test = ~np.isnan(level)
        if not is_test.any():
            return 1 - self.covers(self.setting.no_effect)
        return indicator(self.estimates <= level, np.isnan(self.estimates) | ~is_test)


def indicator(holds: np.ndarray, missing: np.ndarray) -> np.ndarray:
    ones = holds.astype(float)
    ones[missing] = np.nan
    return ones
