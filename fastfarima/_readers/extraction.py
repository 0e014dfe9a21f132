"""Taking series out of a table, once its columns' roles are known."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, warn
from .._core.numbered_dates import dates_of_fields
from .._core.times import are_years
from .columns import Column, Table
from .gaps import close_gaps, note_fillers
from .groups import check_one_series, selections
from .ordering import Rows, in_time_order
from .timeline import Timeline

_MOST_NOTES = 5  # among many series


def _times_within_rows(times: pd.Index | None, count: int) -> pd.Index | None:
    """Of values that are read row by row: the months, quarters or halves of each year."""
    if times is None or count == 1:
        return times
    if 12 % count or times.dtype.kind not in "iuf" or not are_years(times.to_numpy()):
        return None
    months = np.tile(np.arange(1, 13, 12 // count), len(times))
    return dates_of_fields({"year": times.to_numpy().repeat(count), "month": months})


@dataclasses.dataclass
class Request:
    """What a user wants done with gaps, repeats and times."""

    gaps: str
    duplicates: str
    index: bool
    notes: list[str] = dataclasses.field(default_factory=list)

    def series_of(
        self,
        table: Table,
        timeline: Timeline,
        wanted: list[list[Column]],
        labels: dict[Column, Any],
        each_column: bool,
        each_group: bool,
    ) -> dict[Any, Any]:
        """By group and column, as far as each is wanted."""
        used = {one for columns in wanted for one in columns} | {*timeline.columns, *labels}
        found: dict[Any, Any] = {}
        sizes = {columns[0].size for columns in wanted}
        try:
            for group, selection in selections(table, labels):
                name = ", ".join([table.source, *map(str, group)])
                own = {
                    size: self._rows(table, timeline, used, selection, size, name) for size in sizes
                }
                for columns in wanted:
                    key = (*group, *[table.key(columns[0])] * each_column)
                    title = f"{name}, {table.title(columns[0])}" if each_column else name
                    rows = own[columns[0].size]
                    series = self._series(table, columns, rows, title, bool(key))
                    if series is not None:
                        found[_unused(key[0] if len(key) == 1 else key, found)] = series
        finally:
            self._say_notes(wanted, table.source)
        if not found:
            raise InputError(f"{table.source}: every value is missing")
        return found

    def _rows(
        self,
        table: Table,
        timeline: Timeline,
        used: set[Column],
        selection: Any,
        size: int,
        name: str,
    ) -> Rows:
        if not isinstance(selection, slice) and selection.max() >= size:
            raise InputError(
                f"{table.source}: the columns in where and the values differ in length"
            )
        times = timeline.times
        if times is not None and len(times) != size:
            timeline = Timeline()
        times = None if timeline.times is None else timeline.times[selection]
        if self.duplicates == "error":
            others = [one for one in table.columns if one not in used and one.size == size]
            check_one_series(table, others, selection, times)
        return in_time_order(table, timeline, Rows(selection, size, times), name, self.duplicates)

    def _series(
        self,
        table: Table,
        columns: list[Column],
        rows: Rows,
        name: str,
        is_of_many: bool,
    ) -> Any:
        for one in columns:
            if one.refusal:
                raise one.refusal
        if len({one.size for one in columns}) > 1:
            raise InputError(
                f"{name}: the columns differ in length, so they cannot be read row by row"
            )
        given = [table.values(one) for one in columns]
        values = rows.pick(given[0] if len(given) == 1 else np.transpose(given)).ravel()
        if is_of_many and np.isnan(values[0]) and np.isnan(values).all():
            self.notes.append(f"{name} is empty, and is left out")
            return None
        note_fillers(values, name, self.notes.append)

        def place(position: int) -> str:
            return rows.place(table, position // len(columns))

        closed, kept = close_gaps(values, self.gaps, name, place, self.notes.append)
        if not self.index:
            return closed
        labels = _times_within_rows(rows.every_time, len(columns))
        title = columns[0].name or None if len(columns) == 1 else None
        return pd.Series(closed, None if labels is None else labels[kept], name=title, copy=False)

    def _say_notes(self, wanted: list[list[Column]], source: str) -> None:
        if any(one.unit in ("%", "‰") for columns in wanted for one in columns):
            warn(
                f"{source} is in percent or per mille, and stays so: 2% is 2, not 0.02", DataWarning
            )
        for note in self.notes[:_MOST_NOTES]:
            warn(note, DataWarning)
        if len(self.notes) > _MOST_NOTES:
            more = len(self.notes) - _MOST_NOTES
            warn(
                f"{source}: {more:,} more such warnings, of other series, are not shown",
                DataWarning,
            )


def _unused(key: Any, found: dict[Any, Any]) -> Any:
    """Two columns may share a name."""
    unique = key
    count = 0
    while unique in found:
        count += 1
        unique = f"{key}.{count}"
    return unique
