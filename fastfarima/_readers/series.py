"""Reading one series, or each of a table's."""

import dataclasses
import itertools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import DataWarning, InputError, option, warn
from .._core.public import public
from .._data.dates import are_years, dates_of_fields, is_time_name, month_number
from .._tracks.track import stretches
from .columns import ALL, Column, Table, is_missing, is_nearly_number, listing, selections
from .formats import read_table
from .sources import ReadOptions
from .timeline import DUPLICATES, OrderedRows, Timeline, find_timeline, in_time_order
from .tracks import has_several_tracks

GAPS = ("keep", "error", "interpolate", "longest", "drop")
_MOST_NOTES = 5  # among many series
_LONGEST_ROW = 7  # one row with more numbers than this is a series


class HoldsTracks(InputError):
    """A series was asked of a table of particle tracks."""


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
        Filling raises d; the count of filled values is in a Series' `attrs["filled"]`.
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
    gaps = checks.choice("gaps", gaps, GAPS)
    duplicates = checks.choice("duplicates", duplicates, DUPLICATES)
    index = checks.flag("index", index)
    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    reading = ReadOptions(missing, delimiter, decimal, encoding, header, sheet, axis, where)
    table = read_table(source, reading)
    with np.errstate(over="ignore", invalid="ignore"):  # a guess about huge numbers just fails
        labels = {table.find(key): value for key, value in reading.where.items()}
        timeline, wanted = _times_and_values(table, column, list(labels), time, dayfirst)
        extraction = _Extraction(table, timeline, gaps, duplicates, index)
        found = extraction.each(wanted, labels, _wants_each(table, column))
    return found.get((), found)


# Which columns hold the times and the values


def _times_and_values(
    table: Table, column: Any, labels: list[Column], time: Any, dayfirst: bool | None
) -> tuple[Timeline, list[list[Column]]]:
    """The timeline, and the columns of each series that is wanted."""
    is_each = _wants_each(table, column)
    chosen = [] if is_each else _chosen_columns(table, column)
    timeline = _timeline(table, chosen, labels, time, dayfirst)
    is_of_tracks = not labels and has_several_tracks(table)
    wanted = [chosen]
    if not chosen:
        found = _value_columns(table, timeline, labels)
        is_long = timeline.times is not None and not timeline.times.is_unique
        if column is None and len(found) == 2 and is_long and not (labels or is_of_tracks):
            _check_ungrouped(table, found, slice(None), timeline.times)  # one may number groups
        wanted = [[one] for one in found] if is_each else [[_only_column(table, found)]]
    if [timeline.doubtful] in wanted:  # times of reaction, say
        timeline.doubtful = None
    if is_of_tracks and time is not False:
        raise InputError(
            f"{table.source} holds several tracks; use read_tracks or --track, "
            f"or choose one with {option('where')}"
        )
    return timeline, wanted


def _wants_each(table: Table, column: Any) -> bool:
    return isinstance(column, str) and column == ALL and not table.named(ALL)


def _chosen_columns(table: Table, column: Any) -> list[Column]:
    """Those of the one series that the user names, or that is the file's only row."""
    if column is None:
        numeric = [one for one in table.columns if one.is_numeric]
        is_row = table.line_of and table.columns[0].size == 1 and len(numeric) > _LONGEST_ROW
        return numeric if is_row else []
    if isinstance(column, str) and ":" in column and not table.named(column):
        first, last = (table.columns.index(table.find(end)) for end in column.split(":", 1))
        column = range(first, last + 1)
    keys = checks.listed(column)
    if not keys:
        raise InputError("column names no column; write a range as FIRST:LAST")
    return [table.find(key) for key in keys]


def _timeline(
    table: Table, chosen: list[Column], labels: list[Column], time: Any, dayfirst: bool | None
) -> Timeline:
    """Among the columns that are as long as the values."""
    taken = {*chosen, *labels}
    data = chosen or [one for one in table.columns if not one.is_coordinate] or table.columns
    size = max(one.size for one in data)
    free = [one for one in table.columns if one not in taken and not one.is_bounds]
    others = [one for one in free if one.size == size]
    timeline = find_timeline(table, others, time, dayfirst)
    if timeline.times is not None and len(timeline.times) != size:
        raise InputError(f"{table.source}: the times and the values differ in length")
    return timeline


def _value_columns(table: Table, timeline: Timeline, labels: list[Column]) -> list[Column]:
    """Those that are not times, counters or labels, with any whose numbers cannot be read."""
    taken = {*timeline.columns, *timeline.counters, *labels}
    free = [column for column in table.columns if not column.is_coordinate and column not in taken]
    found = [column for column in free if column.is_numeric or _is_nearly_numeric(column)]
    if found:
        return found
    if len(table.columns) == 1 and table.columns[0].is_numeric:
        (only,) = table.columns
        has_dates = timeline.times is not None and timeline.times.dtype.kind == "M"
        if not has_dates and not (only in timeline.columns and is_time_name(only.name)):
            return [only]
    table.refuse_undecoded()
    empty = [column for column in free if column.sample and all(map(is_missing, column.sample))]
    if empty:
        raise InputError(f"{table.source} has no values: {table.listing(empty)} is empty")
    raise InputError(
        f"{table.source} has no column of values, only times or labels: "
        f"{table.listing(table.columns)}; to take one all the same, name it with {option('column')}"
    )


def _is_nearly_numeric(column: Column) -> bool:
    """Such as 1.2M: it cannot be read, but may well be the one that is wanted."""
    near = [is_nearly_number(cell) and cell.count(".") == 1 for cell in column.sample]
    return 2 * sum(near) > len(near)


def _only_column(table: Table, candidates: list[Column]) -> Column:
    if len(candidates) == 1:
        return candidates[0]
    varying = [column for column in candidates if not _is_constant(table, column)]
    if len(varying) == 1:
        warn(
            f"{table.source}: {table.title(varying[0])} is taken, since no other varies",
            DataWarning,
        )
        return varying[0]
    other, error = "", InputError
    if has_several_tracks(table):
        error = HoldsTracks
        other = "; or, as it holds tracks, use read_tracks or --track"
    elif 2 * sum(bool(re.search(r"(19|20)\d\d", one.name)) for one in candidates) > len(candidates):
        other = f"; or, if each row is a series, pass {option('axis', 1)}"
    raise error(
        f"{table.source} has several columns of values: {table.listing(candidates)}; "
        f"choose one with {option('column')}, or take each with {option('column', 'all')}{other}"
    )


def _is_constant(table: Table, column: Column) -> bool:
    if len(set(column.sample)) != 1 or not column.is_numeric or column.size < 8:
        return False
    values = table.values_if_any(column)
    return values is not None and bool(np.ptp(values) == 0)


# Taking the series out


@dataclasses.dataclass
class _Extraction:
    """Takes series out of a table, once its columns' roles are known."""

    table: Table
    timeline: Timeline
    gaps: str
    duplicates: str
    index: bool
    notes: list[str] = dataclasses.field(default_factory=list)

    def each(
        self, wanted: list[list[Column]], labels: dict[Column, Any], each_column: bool
    ) -> dict[Any, Any]:
        """By group and column, as far as each is wanted. One series has the key ()."""
        table = self.table
        used = {one for columns in wanted for one in columns} | {*self.timeline.columns, *labels}
        sizes = {columns[0].size: columns[0] for columns in reversed(wanted)}
        found: dict[Any, Any] = {}
        try:
            for group, chosen in selections(table, labels):
                name = ", ".join([table.source, *map(str, group)])
                rows = {size: self._rows(one, chosen, used, name) for size, one in sizes.items()}
                for columns in wanted:
                    key = (*group, *[table.key(columns[0])] * each_column)
                    title = f"{name}, {table.title(columns[0])}" if each_column else name
                    series = self._series(columns, rows[columns[0].size], title, bool(key))
                    if series is not None:
                        found[_unused(key[0] if len(key) == 1 else key, found)] = series
        finally:
            self._warn_of_notes(wanted)
        if not found:
            raise InputError(f"{table.source}: every value is missing")
        return found

    def _rows(self, column: Column, chosen: Any, used: set[Column], name: str) -> OrderedRows:
        table, timeline, size = self.table, self.timeline, column.size
        if not isinstance(chosen, slice) and chosen.max() >= size:
            raise InputError(f"{name}: the columns in where and the values differ in length")
        if timeline.times is not None and len(timeline.times) != size:
            timeline = Timeline()
        times = None if timeline.times is None else timeline.times[chosen]
        if self.duplicates == "error":
            others = [one for one in table.columns if one not in used and one.size == size]
            _check_ungrouped(table, others, chosen, times)
        rows = OrderedRows(table, range(size)).select(chosen, times)
        return in_time_order(rows, timeline, column, name, self.duplicates)

    def _series(self, columns: list[Column], rows: OrderedRows, name: str, is_of_many: bool) -> Any:
        for one in columns:
            if one.refusal:
                raise one.refusal
        if len({one.size for one in columns}) > 1:
            raise InputError(f"{name}: columns of different lengths cannot be read row by row")
        given = [self.table.values(one) for one in columns]
        values = rows.pick(given[0] if len(given) == 1 else np.transpose(given)).ravel()
        if is_of_many and np.isnan(values[0]) and np.isnan(values).all():
            self.notes.append(f"{name} is empty, and is left out")
            return None
        _note_fill_values(values, name, self.notes.append)

        def place(position: int) -> str:
            return rows.place(position // len(columns))

        closed, kept = _close_gaps(values, self.gaps, name, place, self.notes.append)
        if not self.index:
            return closed
        times = rows.calendar.with_gaps() if rows.calendar else rows.times
        labels = _times_within_rows(times, len(columns))
        title = columns[0].name or None if len(columns) == 1 else None
        series = pd.Series(closed, None if labels is None else labels[kept], name=title, copy=False)
        if self.gaps == "interpolate" and (filled := int(np.isnan(values[kept]).sum())):
            series.attrs["filled"] = filled
        return series

    def _warn_of_notes(self, wanted: list[list[Column]]) -> None:
        source, notes = self.table.source, self.notes[:_MOST_NOTES]
        if any(one.unit in ("%", "‰") for columns in wanted for one in columns):
            notes.insert(0, f"{source} is in percent or per mille, and stays so: 2% is 2, not 0.02")
        if (more := len(self.notes) - _MOST_NOTES) > 0:
            notes.append(f"{source}: {more:,} more such warnings, of other series, are not shown")
        for note in notes:
            warn(note, DataWarning)


def _times_within_rows(times: pd.Index | None, count: int) -> pd.Index | None:
    """Of values that are read row by row: the months, quarters or halves of each year."""
    if times is None or count == 1:
        return times
    if 12 % count or times.dtype.kind not in "iuf" or not are_years(times.to_numpy()):
        return None
    months = np.tile(np.arange(1, 13, 12 // count), len(times))
    return dates_of_fields({"year": times.to_numpy().repeat(count), "month": months})


def _unused(key: Any, found: dict[Any, Any]) -> Any:
    """Two columns may share a name."""
    numbered = (f"{key}.{count}" for count in itertools.count(1))
    return next(one for one in numbered if one not in found) if key in found else key


# Long tables that would be taken for one series

_GROUP_NAME = re.compile(
    r"(ticker|symbol|stock|asset|permno|gvkey|isin|station|site|gauge|sensor|series|group|subject"
    r"|participant|country|region|city|entity|variable|indicator|channel|path|replicate)"
    r"([ _.]?(id|no|name|code))?",
    re.IGNORECASE,
)
_DAY_OR_QUARTER = re.compile(r"(?i:(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?)|Q\d")
_FRACTION = re.compile(r"[.,]\d*[1-9].*(?<!e[-+]\d\d)$")
_LOOKED_AT = 200_000  # rows
_MOST_LABELS = 30  # columns


def _check_ungrouped(table: Table, others: list[Column], rows: Any, times: pd.Index | None) -> None:
    """Refuses, or warns of, rows of several series. `others` are neither values nor times."""
    is_timed = times is not None and times.is_unique
    if is_timed:
        others = [column for column in others if _GROUP_NAME.fullmatch(column.name)]
    elif times is None:
        named = [c for c in others if _GROUP_NAME.fullmatch(c.name) or c.name.lower() == "id"]
        others = [column for column in others if not column.is_numeric or column in named]
    found = _label_columns(table, others, rows)
    separating = _separating_labels(times, found) if found and times is not None else []
    if separating:
        raise _several_series(table, separating)
    for column, codes in found.items():
        count = np.unique(codes).size
        is_stacked = np.count_nonzero(np.diff(codes)) == count - 1
        is_woven = np.array_equal(codes[count:], codes[:-count])
        is_named = bool(_GROUP_NAME.fullmatch(column.name))
        if is_named and not is_timed:
            raise _several_series(table, [column])
        first = str(table.labels(column)[1][0])
        is_calendar = _DAY_OR_QUARTER.fullmatch(first) or month_number(first)
        if is_named or (is_stacked or is_woven) and not is_calendar and codes.size >= 8 * count:
            warn(
                f"{table.source}: the {count:,} groups in {table.title(column)} are run together; "
                f"if they are separate series, choose one with {option('where')}",
                DataWarning,
            )
            return


def _label_columns(table: Table, others: list[Column], rows: Any) -> dict[Column, np.ndarray]:
    """Those with few distinct cells, text first, with their codes."""
    found = {}
    for column in sorted(others, key=lambda column: column.is_numeric)[:_MOST_LABELS]:
        has_fractions = column.is_numeric and any(map(_FRACTION.search, column.sample))
        if column.refusal or is_time_name(column.name) or has_fractions:
            continue
        codes = table.labels(column)[0][rows][:_LOOKED_AT]
        if 1 < np.unique(codes).size <= 0.75 * codes.size:
            found[column] = codes
    return found


def _separating_labels(times: pd.Index, found: dict[Column, np.ndarray]) -> list[Column]:
    """The label, or labels, within which the times do not repeat."""
    stamps = pd.factorize(times[:_LOOKED_AT])[0]
    repeats = stamps.size - np.unique(stamps).size
    most = np.bincount(stamps + 1).max()
    few = [one for one in found if not one.is_numeric or np.unique(found[one]).size <= 2 * most]
    for columns in [*itertools.combinations(few, 1), *itertools.combinations(few[:6], 2)]:
        keys = pd.DataFrame(np.transpose([stamps, *map(found.get, columns)]))
        if repeats > 2 and keys.duplicated().sum() <= 0.02 * repeats:
            return list(columns)
    return []


def _several_series(table: Table, columns: list[Column]) -> InputError:
    labels = [list(map(str, table.labels(column)[1])) for column in columns]
    pairs = zip(columns, labels, strict=True)
    choice = option("where", {str(table.key(column)): str(own[0]) for column, own in pairs})
    return InputError(
        f"{table.source} holds several series, by {table.listing(columns)} ({listing(labels[0])}); "
        f'choose one, as {choice}, or take each with the value "all"'
    )


# Missing values, and numbers that probably stand for them

_FILL_VALUE = re.compile(
    r"-9{2,}(\.9+)?|-9\.99+|9{4,}(\.9+)?|9{2,}\.9+|-(7{3,}|8{3,})(\.[78]+)?|-?3276[78]|-?327\.6[78]"
    r"|65535|-?2\.14748\d*e\+09|-?(1|9\.9+\d*|3\.40\d*|1\.79\d*)e\+(20|3\d|308)"
)
_WEAK_FILL_VALUE = re.compile(r"99|999|-1|-9|0|9\.99+|-9\.9")  # these are often true values
_SAMPLE = 20_000
Note = Callable[[str], None]


def _close_gaps(
    values: np.ndarray, gaps: str, name: str, place: Callable[[int], str], note: Note
) -> tuple[np.ndarray, slice | np.ndarray]:
    """The values, and which of those given they stand for."""
    present = ~np.isnan(values)
    if present.all():
        return values, slice(None)
    if not present.any():
        raise InputError(f"{name} is empty: every value in the column is missing")
    inner = slice(int(present.argmax()), values.size - int(present[::-1].argmax()))
    trimmed = values.size - (inner.stop - inner.start)
    if trimmed:
        ends = ["start"] * (inner.start > 0) + ["end"] * (inner.stop < values.size)
        note(f"{name}: {trimmed:,} missing value(s) at the {' and '.join(ends)} are left out")
    absent = np.flatnonzero(~present[inner])
    if not absent.size:
        return values[inner], inner
    if gaps == "longest":
        longest = max(stretches(present), key=lambda run: run.stop - run.start)
        return values[longest], longest
    if gaps == "drop":
        return values[present], present
    if gaps == "interpolate":
        known = np.flatnonzero(present)
        return np.interp(np.arange(inner.start, inner.stop), known, values[known]), inner
    first = inner.start + int(absent[0])
    found = f"{name} has {absent.size:,} missing value(s), the first at {place(first)}"
    if gaps == "error":
        raise InputError(
            f"{found}; pass {option('gaps', 'keep')} to keep them as gaps (for analyze, fit, mle "
            f"and averaged_whittle), {option('gaps', 'longest')} for the longest stretch without "
            f"any, or {option('gaps', 'drop')} if no values were due then; "
            f"{option('gaps', 'interpolate')} fills them, which raises d"
        )
    note(f"{found}, kept as NaN; if no values were due then, pass {option('gaps', 'drop')}")
    return values[inner], inner


def _note_fill_values(values: np.ndarray, name: str, note: Note) -> None:
    sample = values[:: values.size // _SAMPLE + 1]
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
        text = f"{extreme:.7g}"
        is_known = _FILL_VALUE.fullmatch(text) or _WEAK_FILL_VALUE.fullmatch(text)
        count = int(np.count_nonzero(values == extreme))
        if not is_known and count < 3:
            continue
        rest = sample[(sample != extreme) & ~np.isnan(sample)]
        if rest.size and _is_fill_value(extreme, count, rest):
            with np.errstate(over="ignore"):
                is_short = extreme in (float(text), np.float32(text))
            exact = text if is_short else repr(float(extreme))
            note(
                f"{name} holds {exact} {count:,} time(s); "
                f"if that stands for a gap, pass {option('missing', str(exact))}"
            )


def _is_fill_value(value: float, count: int, rest: np.ndarray) -> bool:
    """`rest` is a sample of the other values."""
    text = f"{value:.7g}"
    with np.errstate(all="ignore"):
        low, high = np.quantile(rest, [0.1, 0.9], method="lower")
        bulk = rest[(rest >= low - 3 * (high - low)) & (rest <= high + 3 * (high - low))]
        if _FILL_VALUE.fullmatch(text):
            return bool(abs(bulk - value).min() > 2 * bulk.std())
        distance = abs(rest - value).min() / rest.std()
    is_varied = np.unique(rest[:200]).size > 10
    if _WEAK_FILL_VALUE.fullmatch(text):
        return is_varied and (
            distance > 4 or value < 0 <= rest.min() and count > 1 and distance > 1
        )
    return is_varied and count > 2 and distance > 10
