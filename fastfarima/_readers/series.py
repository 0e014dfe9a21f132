"""Reading one series, or each of a table's."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import DataWarning, InputError, warn
from .._core.numbered_dates import dates_of_fields
from .._core.public import public
from .._core.times import are_years
from .choice import lone_row, named_columns, only_column, value_columns, wants_each
from .columns import Column, Table
from .formats import Reading, read_table
from .gaps import GAPS, close_gaps, note_fillers
from .groups import check_one_series, is_each, selections
from .ordering import DUPLICATES, Rows, in_time_order
from .timeline import Timeline, find_timeline
from .track_columns import has_several_tracks

_MOST_NOTES = 5  # among many series


@public
def read_series(
    source: Any,
    column: Any = None,
    *,
    gaps: str = "keep",
    missing: Any = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    index: bool = False,
    where: Any = None,
    time: Any = None,
    dayfirst: bool | None = None,
    duplicates: str = "error",
    axis: int | None = None,
) -> Any:
    """A series from a file or a table, oldest first.

    The layout and the times are detected. Where a wrong guess would change the values, the error
    names the choices and the option to pass; other guesses are stated as a `DataWarning`.

    Parameters
    ----------
    source : path, open file, "-", array or DataFrame
        CSV or other text (also compressed), xlsx, npy, npz, HDF5, MATLAB, Stata, NetCDF, Parquet
        or Feather. "-" is standard input.
    column : str, int or list, optional
        A name, or a number from 0; it is needed if there are several columns of values. A list,
        or "Jan:Dec", is read row by row as one series. "all" takes each column of values.
    gaps : {"keep", "error", "interpolate", "longest", "drop"}
        For missing values and skipped times: keep them as NaN, refuse them, fill them, take the
        longest stretch without any, or close them up. Those at the ends are always trimmed.
    missing : str, number or list
        More marks of a missing value.
    delimiter, decimal, encoding : str, optional
        Of a text file.
    header : int, optional
        The line of the column names, from 1; or 0 for none.
    sheet : str or int, optional
        Of a workbook.
    index : bool
        Return a pandas Series on its times.
    where : dict, optional
        Take the rows in which these columns have these values, or this place on a NetCDF grid.
        The value "all" takes each group.
    time : str, int, list or False, optional
        The column, or columns, of the times. False takes the rows as they stand.
    dayfirst : bool, optional
        Whether 01/02/2021 is in February, for dates that do not show it.
    duplicates : {"error", "drop", "keep"}
        For rows with the same time: refuse them, take the first, or take them all.
    axis : {0, 1}, optional
        Whether time runs down each column (0) or along each row (1). A wide array needs it.

    Returns
    -------
    ndarray, Series or dict
        With "all", a dict of series by name, which `estimate` takes as it is.

    Examples
    --------
    >>> import io
    >>> text = "date,ticker,ret\\n2021-03-01,AA,0.5\\n2021-03-01,BB,7\\n2021-03-02,AA,-0.25"
    >>> ff.read_series(io.StringIO(text), where={"ticker": "AA"})
    array([ 0.5 , -0.25])
    >>> each = ff.read_series(io.StringIO(text), "ret", where={"ticker": "all"}, index=True)
    >>> each["BB"].to_dict()
    {Timestamp('2021-03-01 00:00:00'): 7.0}
    """
    request = _Request(
        checks.choice("gaps", gaps, GAPS),
        checks.choice("duplicates", duplicates, DUPLICATES),
        checks.flag("index", index),
    )
    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    reading = Reading(missing, delimiter, decimal, encoding, header, sheet, axis, where)
    table = read_table(source, reading)
    labels = {table.find(key): value for key, value in reading.where.items()}
    each_column = wants_each(table, column)
    chosen = [] if each_column or column is None else named_columns(table, column)
    if column is None:
        chosen = lone_row(table)
    timeline = _timeline(table, chosen, list(labels), time, dayfirst)
    wanted = [chosen]
    if not chosen:
        candidates = value_columns(table, timeline, list(labels))
        if column is None:
            _ask_for_a_group_first(table, timeline, candidates, labels)
        wanted = (
            [[one] for one in candidates] if each_column else [[only_column(table, candidates)]]
        )
    if not labels and time is not False and has_several_tracks(table):
        raise InputError(
            f"{table.source} holds several tracks; use read_tracks or --track, "
            "or choose one with `where=`"
        )
    each_group = any(is_each(table, one, value) for one, value in labels.items())
    found = request.series_of(table, timeline, wanted, labels, each_column, each_group)
    return found if each_column or each_group else found[()]


def _timeline(
    table: Table, chosen: list[Column], labels: list[Column], time: Any, dayfirst: bool | None
) -> Timeline:
    """Among the columns that are as long as the values."""
    taken = {*chosen, *labels}
    data = chosen or [one for one in table.columns if not one.is_coordinate] or table.columns
    size = max(one.size for one in data)
    others = [one for one in table.columns if one not in taken and one.size == size]
    timeline = find_timeline(table, others, time, dayfirst)
    if timeline.times is not None and len(timeline.times) != size:
        raise InputError(f"{table.source}: the times and the values differ in length")
    return timeline


def _ask_for_a_group_first(
    table: Table, timeline: Timeline, candidates: list[Column], labels: dict[Column, Any]
) -> None:
    """A long table's numbered groups would be offered as values."""
    if len(candidates) != 2 or labels or timeline.times is None or timeline.times.is_unique:
        return
    if not has_several_tracks(table):
        check_one_series(table, candidates, slice(None), timeline.times)


def _times_within_rows(times: pd.Index | None, count: int) -> pd.Index | None:
    """Of values that are read row by row: the months, quarters or halves of each year."""
    if times is None or count == 1:
        return times
    if 12 % count or times.dtype.kind not in "iuf" or not are_years(times.to_numpy()):
        return None
    months = np.tile(np.arange(1, 13, 12 // count), len(times))
    return dates_of_fields({"year": times.to_numpy().repeat(count), "month": months})


@dataclasses.dataclass
class _Request:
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
                times = functools.cache(lambda size, own=own: own[size].every_time())
                for columns in wanted:
                    key = (*group, *[table.key(columns[0])] * each_column)
                    title = f"{name}, {table.title(columns[0])}" if each_column else name
                    rows = own[columns[0].size]
                    series = self._series(table, columns, rows, title, times, bool(key))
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
        times: Any,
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
        labels = _times_within_rows(times(rows.size), len(columns))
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
