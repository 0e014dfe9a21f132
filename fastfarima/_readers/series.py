"""Reading one series, or each of a table's."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .choice import lone_row, named_columns, only_column, value_columns, wants_each
from .columns import Column, Table
from .extraction import Request
from .formats import Reading, read_table
from .gaps import GAPS
from .groups import check_one_series, is_each
from .ordering import DUPLICATES
from .timeline import Timeline, find_timeline
from .track_columns import has_several_tracks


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
    request = Request(
        checks.choice("gaps", gaps, GAPS),
        checks.choice("duplicates", duplicates, DUPLICATES),
        checks.flag("index", index),
    )
    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    reading = Reading(missing, delimiter, decimal, encoding, header, sheet, axis, where)
    table = read_table(source, reading)
    with np.errstate(over="ignore", invalid="ignore"):  # a guess about huge numbers just fails
        return _from_table(table, column, reading.where, time, dayfirst, request)


def _from_table(
    table: Table,
    column: Any,
    where: dict[Any, Any],
    time: Any,
    dayfirst: bool | None,
    request: Request,
) -> Any:
    labels = {table.find(key): value for key, value in where.items()}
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
    if [timeline.doubtful] in wanted:  # times of reaction, say
        timeline.doubtful = None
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
