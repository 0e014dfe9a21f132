"""A result file, with the summaries and rankings that have been asked of it."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..layout import Layout
from ..result_file import ResultFile
from . import frames
from .axes import Axes
from .boxes import tukey_boxes
from .names import LEVEL
from .pooling import Rows
from .ranking import RANKED, UNPAIRED, rank
from .reader import Reader, opened
from .request import PLAIN, Request
from .sample import Interval, Setting
from .selection import matching
from .summarise import centres, summarise

if TYPE_CHECKING:
    import pandas as pd

OwnIntervals = Callable[[Layout], Mapping[int, Interval]]


class Source:
    """What tables, figures and reports draw on. They must not change the frames that they get."""

    def __init__(self, file: ResultFile, intervals: OwnIntervals) -> None:
        self.file = file
        self._own_intervals = intervals
        self._pooled: dict[str, Rows] = {}
        self._frames: dict[str, pd.DataFrame] = {}

    @functools.cached_property
    def axes(self) -> Axes:
        return Axes(self.file.layout)

    def _reader(self) -> contextlib.AbstractContextManager[Reader]:
        return opened(self.file)

    def _intervals(self, level: float) -> Mapping[int, Interval]:
        return {} if level == LEVEL else self._own_intervals(self.file.layout)

    def _rows(self, request: Request) -> Rows:
        key = repr((request.pool, request.within))
        if key not in self._pooled:
            self._pooled[key] = Rows(self.axes, request.pool, request.within)
        return self._pooled[key]

    def summary(self, request: Request = PLAIN) -> "pd.DataFrame":
        key = repr(request)
        if key not in self._frames:
            rows = self._rows(request)
            intervals = self._intervals(request.level)
            with self._reader() as reader:
                self._frames[key] = summarise(self.file, reader, rows, request, intervals)
        return self._frames[key]

    def narrowed(
        self, request: Request, where: Mapping[str, Any] | None, always: bool = False
    ) -> tuple[Request, Any]:
        """`where` in two parts: one chooses the cells to pool, and the rest the rows to show."""
        if not (request.pool or always) or not isinstance(where, Mapping):
            return request, {} if where is None else where
        within = {name: checks.listed(where[name]) for name in where if name in self.axes.cells}
        rest = {name: value for name, value in where.items() if name not in within}
        return request.but(within=within), rest

    def selected(self, request: Request, where: Mapping[str, Any] | None) -> "pd.DataFrame":
        request, rest = self.narrowed(request, where)
        summary = self.summary(request)
        return summary[matching(summary, rest)]

    def ranking(self, measure: str, request: Request = PLAIN) -> "pd.DataFrame":
        checks.choice("measure to rank by", measure, RANKED)
        key = repr((measure, request))
        if key not in self._frames:
            rows = self._rows(request)
            by_cell = self.summary(Request(null=request.null))
            median = rows.mean(by_cell["median"].fillna(0).to_numpy())
            median_error = rows.mean(by_cell["median_error"].fillna(0).to_numpy())
            alone = self.summary(request) if measure in UNPAIRED else None
            setting = Setting(
                self.axes,
                centres(rows, median, median_error),
                self.axes.references(None),
                request.level,
                self._intervals(request.level),
            )
            with self._reader() as reader:
                self._frames[key] = rank(reader, rows, setting, by_cell, measure, alone)
        return self._frames[key]

    def selected_ranking(
        self, measure: str, request: Request, where: Mapping[str, Any] | None
    ) -> "pd.DataFrame":
        request, rest = self.narrowed(request, where, always=True)
        ranking = self.ranking(measure, request)
        return ranking[matching(ranking, rest)]

    def ranks_of(self, measure: str, request: Request, shown: "pd.DataFrame") -> "pd.DataFrame":
        """For each of some rows of the summary, its row in a ranking of just their estimators."""
        if not set(request.pool) & set(self.axes.options):
            labels = list(shown["estimator"].unique())
            if len(labels) < len(self.file.layout.estimators):
                request = request.but(within={**request.within, "estimator": labels})
        keys = self._rows(request).keys
        return shown[keys].merge(self.ranking(measure, request), "left", keys)

    def varies(self, name: str) -> bool:
        return self.axes.cells[name].nunique(dropna=False) > 1

    def boxes(self, request: Request, positions: np.ndarray, of_errors: bool) -> list[Any]:
        """Those of the summary's rows at `positions`."""
        table = self.summary(request).take(positions)
        cells = self._rows(request).cells[positions]
        quartiles = table[["q25", "median", "q75"]].to_numpy()
        if of_errors and request.pool:
            quartiles = table[["error_q25", "median_error", "error_q75"]].to_numpy()
        elif of_errors:
            quartiles = quartiles - table[["truth"]].to_numpy()
        offset = self.axes.cells["truth"].to_numpy() if of_errors else None
        with self._reader() as reader:
            return tukey_boxes(reader, cells, quartiles, offset)

    def estimates(self, where: Mapping[str, Any] | None) -> "pd.DataFrame":
        with self._reader() as reader:
            return frames.estimate_frame(self.file, reader, self.axes, where)

    def failures(self, most: float = math.inf) -> "pd.DataFrame":
        with self._reader() as reader:
            return frames.failure_table(self.file, reader, self.axes, most)
