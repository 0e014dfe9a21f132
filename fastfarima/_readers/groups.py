"""Long tables, in which a column says which series each row belongs to."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import DataWarning, InputError, option, warn
from .._data.dates import is_time_name, month_number
from .columns import Column, Table, listing

ALL = "all"
_GROUP_NAME = re.compile(
    r"(ticker|symbol|stock|asset|permno|gvkey|isin|station|site|gauge|sensor|series|group|subject"
    r"|participant|country|region|city|entity|variable|indicator|channel|path|replicate)"
    r"([ _.]?(id|no|name|code))?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"(?i)(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?")
_LOOKED_AT = 200_000  # rows
_MOST_LABELS = 30  # columns


def _matches(label: Any, value: Any) -> bool:
    if isinstance(label, str):
        return label == str(value).strip()
    return bool(label == pd.to_numeric(str(value), errors="coerce"))


def _rows_with(table: Table, column: Column, value: Any) -> np.ndarray:
    codes, labels = table.labels(column)
    chosen = [k for k, label in enumerate(labels) if _matches(label, value)]
    if not chosen:
        raise InputError(
            f"{table.source} has no row with {value!r} in {table.title(column)}; "
            f"the choices are {listing(list(map(str, labels))) or 'none'}"
        )
    return codes == chosen[0]


def is_each(table: Table, column: Column, value: Any) -> bool:
    return isinstance(value, str) and value == ALL and ALL not in table.labels(column)[1]


def selections(table: Table, where: dict[Column, Any]) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """The rows that `where` picks: for each group if it says "all", or else once, with no name."""
    if not where:
        yield (), slice(None)
        return
    each = [column for column, value in where.items() if is_each(table, column, value)]
    kept = np.ones(next(iter(where)).size, bool)
    for column in where:
        if column.size != kept.size:
            raise InputError(f"{table.source}: the columns in where differ in length")
        if column not in each:
            kept &= _rows_with(table, column, where[column])
    rows = np.flatnonzero(kept)
    if not rows.size:
        raise InputError(f"{table.source} has no row with all the values in {option('where')}")
    if not each:
        yield (), rows
        return
    labelled = [table.labels(column) for column in each]
    codes = pd.DataFrame(np.transpose([own[rows] for own, _ in labelled]))
    for key, members in codes.groupby(list(codes), sort=False).indices.items():
        own = np.atleast_1d(key)
        if own.min() < 0:
            warn(
                f"{table.source}: {members.size:,} row(s) are in no group, and are left out",
                DataWarning,
            )
            continue
        yield tuple(labels[k] for k, (_, labels) in zip(own, labelled, strict=True)), rows[members]


def _label_columns(table: Table, others: list[Column], rows: Any) -> dict[Column, np.ndarray]:
    """Those with few distinct cells, text first, with their codes."""
    found = {}
    for column in sorted(others, key=lambda column: column.is_numeric)[:_MOST_LABELS]:
        if column.refusal or is_time_name(column.name):
            continue
        if column.is_numeric and any(
            re.search(r"[.,]\d*[1-9].*(?<!e[-+]\d\d)$", one) for one in column.sample
        ):
            continue
        codes = table.labels(column)[0][rows][:_LOOKED_AT]
        if 1 < np.unique(codes).size <= 0.75 * codes.size:
            found[column] = codes
    return found


def _question(table: Table, columns: list[Column]) -> InputError:
    labels = [list(map(str, table.labels(column)[1])) for column in columns]
    pairs = zip(columns, labels, strict=True)
    choice = option("where", {str(table.key(column)): str(own[0]) for column, own in pairs})
    return InputError(
        f"{table.source} holds several series, by {table.listing(columns)} ({listing(labels[0])}); "
        f'choose one, as {choice}, or take each with the value "all"'
    )


def _explaining(times: pd.Index, found: dict[Column, np.ndarray]) -> list[Column]:
    """The label, or labels, within which the times do not repeat."""
    stamps = pd.factorize(times[:_LOOKED_AT])[0]
    repeats = stamps.size - np.unique(stamps).size
    most = np.bincount(stamps + 1).max()

    def left(columns: list[Column]) -> int:
        return int(
            pd.DataFrame(np.transpose([stamps, *map(found.get, columns)])).duplicated().sum()
        )

    texts = [column for column in found if not column.is_numeric]
    few = [
        column for column in found if column in texts or np.unique(found[column]).size <= 2 * most
    ]
    pairs = [[a, b] for k, a in enumerate(few[:6]) for b in few[k + 1 : 6]]
    for columns in [*([column] for column in few), *pairs]:
        if repeats > 2 and left(columns) <= 0.02 * repeats:
            return columns
    return []


def check_one_series(table: Table, others: list[Column], rows: Any, times: pd.Index | None) -> None:
    """`others` are the columns that are neither values nor times."""
    is_timed = times is not None and times.is_unique
    if is_timed:
        others = [column for column in others if _GROUP_NAME.fullmatch(column.name)]
    elif times is None:
        others = [
            c
            for c in others
            if not c.is_numeric or _GROUP_NAME.fullmatch(c.name) or c.name.lower() == "id"
        ]
    found = _label_columns(table, others, rows)
    explaining = _explaining(times, found) if found and times is not None else []
    if explaining:
        raise _question(table, explaining)
    for column, codes in found.items():
        count = np.unique(codes).size
        is_stacked = np.count_nonzero(np.diff(codes)) == count - 1
        is_woven = np.array_equal(codes[count:], codes[:-count])
        is_named = bool(_GROUP_NAME.fullmatch(column.name))
        if is_named and not is_timed:
            raise _question(table, [column])
        first = str(table.labels(column)[1][0])
        is_calendar = (
            _WEEKDAY.fullmatch(first) or month_number(first) or re.fullmatch(r"Q\d", first)
        )
        if is_named or (is_stacked or is_woven) and not is_calendar and codes.size >= 8 * count:
            warn(
                f"{table.source}: the {count:,} groups in {table.title(column)} are run together; "
                f"if they are separate series, choose one with {option('where')}",
                DataWarning,
            )
            return
