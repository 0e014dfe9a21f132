"""Tables that pandas holds or reads: DataFrames, Parquet, Feather and Stata."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import as_pandas
from .._core.errors import InputError
from .._core.extras import require
from .._core.times import times_of
from . import numbers
from .cells import Part, as_text
from .columns import Column, Table
from .sources import LARGEST, Source, readable, within

_SAMPLE = 50


def as_frame(data: Any) -> pd.DataFrame | None:
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except (TypeError, ValueError):
            raise InputError("the dict must map names to columns of one length") from None
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame("value" if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else None


def arrow_frame(source: Source) -> pd.DataFrame:
    require("pyarrow", "parquet")
    within(source.size, LARGEST, source.name)
    is_parquet = source.start().startswith(b"PAR1")
    with readable(source.name, "Parquet" if is_parquet else "Feather"):
        return pd.read_parquet(source.file) if is_parquet else pd.read_feather(source.file)


def stata_frame(source: Source) -> pd.DataFrame:
    """A labelled variable keeps its numbers, unless each of them has a label."""
    within(source.size, LARGEST, source.name)
    with readable(source.name, "a Stata file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame = pd.read_stata(source.file, convert_categoricals=False)
        source.file.seek(0)
        try:
            labelled = pd.read_stata(source.file).select_dtypes("category")
        except ValueError:  # two values share a label
            return frame
    for name, labels in labelled.items():
        if labels.cat.categories.inferred_type == "string":
            frame[name] = labels
    return frame


def _cells(values: pd.Series) -> list[Part]:
    if values.dtype.kind in "biuf":
        return [values.to_numpy(float, na_value=np.nan)]
    return [as_text(values.astype(object).where(values.notna(), "").to_numpy())]


def text_column(names: list[str], read: Any, size: int, sample: list[str]) -> Column:
    """It is numeric if most of its cells are numbers written as text."""
    filled = [cell for cell in sample if not numbers.is_missing(cell)]
    is_numeric = 2 * sum(map(numbers.is_number, filled)) > len(filled)
    return Column(names, is_numeric, functools.cache(read), size, sample)


def _column(name: Any, values: pd.Series) -> Column:
    names = [] if name is None else [str(name)]
    if isinstance(name, tuple):
        names = [" ".join(map(str, name)).strip(), *map(str, name)]
    read = functools.partial(_cells, values)
    if values.dtype.kind in "biuf":
        return Column(names, values.dtype.kind != "b", read, len(values))
    known = pd.Index(values.dropna()[:_SAMPLE])
    if known.inferred_type.startswith(("date", "period", "timedelta")):
        times = times_of(pd.Index(values))
        if times is not None:
            return Column(names, False, lambda: [times], len(values))
    return text_column(names, read, len(values), as_text(known))


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """An index that says anything comes after the columns, which so keep their numbers."""
    if frame.empty:
        raise InputError(f"{source} is empty")
    columns = [_column(name, values) for name, values in frame.items()]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        name = index.name
        if name is None and index.dtype.kind in "iuf":
            if times_of(index) is None:
                continue
            name = "time"
        if name is None or name not in frame.columns:
            columns.append(_column(name, index.to_series()))
            columns[-1].is_coordinate = True
    return Table(source, columns)


def transposed(table: Table) -> Table:
    """For a table with a series in each row, under a header of times."""
    first = table.columns[0]
    along = [one for one in table.columns if one.is_numeric and not one.is_coordinate]
    dated = [one for one in along if any(map(str.isdecimal, one.name))]
    if 2 * len(dated) > len(along):
        start, stop = (table.columns.index(one) for one in (dated[0], dated[-1]))
        along = table.columns[start : stop + 1]  # with any that are empty
    if not along:
        raise InputError(f"{table.source} has no column of values")
    others = [one for one in table.columns if one not in set(along)]
    labels = [as_text(np.concatenate([as_text(part) for part in one.read()])) for one in others[:4]]
    rows = np.transpose([table.values(one) for one in along])

    def row(number: int) -> list[Part]:
        return [rows[number]]

    columns = [
        Column([own[k].strip() for own in labels], True, functools.partial(row, k), len(along))
        for k in range(first.size)
    ]
    names = [one.name for one in along]
    if all(names):
        columns.append(text_column(["time"], lambda: [names], len(names), names[:_SAMPLE]))
        columns[-1].is_coordinate = True
    return Table(table.source, columns, missing=table.missing)
