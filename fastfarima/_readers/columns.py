"""A file's columns, whatever its format."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import InputError
from . import numbers
from .cells import Part, as_text, values_of

_LISTED = 25


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


@dataclass(eq=False)
class Column:
    """`names` come from each row of the header. `read` gives the cells, in consecutive parts."""

    names: list[str]
    is_numeric: bool
    read: Callable[[], list[Part]]
    size: int
    sample: list[str] = field(default_factory=list)  # its first cells, if they were text
    is_coordinate: bool = False  # it labels an array's axis
    unit: str = ""  # written in its cells; known once they are parsed
    refusal: InputError | None = None  # why an array cannot be read as it is

    @property
    def name(self) -> str:
        return next((name for name in self.names if name), "")


@dataclass
class Table:
    source: str
    columns: list[Column]
    line_of: Callable[[int], int] | None = None  # from a row, in a file that has lines
    mark: str | None = None  # the decimal mark, if it was given or the file shows it
    usual_mark: str | None = "."  # for a column that could be read either way
    missing: list[str] = field(default_factory=list)
    _values: dict[Column, np.ndarray] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"row {row}" if self.line_of is None else f"line {self.line_of(row)}"

    def key(self, column: Column) -> str | int:
        """What a user passes to choose it."""
        return column.name or self.columns.index(column)

    def title(self, column: Column) -> str:
        return f"column {self.key(column)!r}"

    def listing(self, columns: Sequence[Column]) -> str:
        def shown(column: Column) -> str:
            if column.name or not column.sample:
                return repr(self.key(column))
            return f"{self.key(column)} (starts {column.sample[0].strip()[:20]})"

        return listing([*map(shown, columns[:_LISTED]), *[""] * (len(columns) - _LISTED)])

    def named(self, name: str) -> list[Column]:
        """By the header's first row if it has the name, and exactly rather than in any case."""
        rows = max((len(column.names) for column in self.columns), default=0)
        for same in (str, _plain):
            wanted = same(name)
            for row in range(rows):
                found = [c for c in self.columns if wanted in map(same, c.names[row : row + 1])]
                if found:
                    return found
        return []

    def find(self, key: Any) -> Column:
        """By name, or by number from 0."""
        found = self.named(key) if isinstance(key, str) else []
        if len(found) > 1:
            choices = " or ".join(str(self.columns.index(column)) for column in found[:_LISTED])
            raise InputError(
                f"{self.source} has {len(found)} columns named {key!r}; pass the number, {choices}"
            )
        if found:
            return found[0]
        is_name = isinstance(key, str) and not re.fullmatch(r"-?\d{1,18}", key)
        for column in self.columns:
            if column.refusal and (not is_name or key.startswith(f"{column.name}[")):
                raise column.refusal
        if is_name:
            names = [column.name for column in self.columns if column.name]
            if names:
                raise InputError(f"{self.source}: {checks.unknown('column', key, names[:200])}")
            raise InputError(
                f"{self.source} has no header, so no column {key!r}; pass a number: "
                f"{self.listing(self.columns)}"
            )
        count = len(self.columns)
        number = int(key) if isinstance(key, str) else key
        name = "the column's number, which counts from 0,"
        return self.columns[checks.integer(name, number, -count, count - 1)]

    def values(self, column: Column) -> np.ndarray:
        """With NaN where one is missing. They are kept, so a caller must not change them."""
        if column not in self._values:
            values = values_of(self, column)
            self._values[column] = self._without_markers(values)
        return self._values[column]

    def _without_markers(self, values: np.ndarray) -> np.ndarray:
        for marker in filter(numbers.is_number, self.missing):
            number = numbers.parse(marker, numbers.evident_mark([marker]) or ".")[0]
            with np.errstate(over="ignore"):
                single = np.float32(number)  # as a file of single precision holds it
            values[(values == number) | (values == single) & np.isfinite(single)] = np.nan
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise InputError(
                f"{self.source}, {self.place(row)}: the value is infinite; "
                f'to take it as a gap, pass `missing="{values[row]}"`'
            )
        return values

    def labels(self, column: Column) -> tuple[np.ndarray, list[Any]]:
        """Each row's place in a list of the distinct cells, or -1 if it is missing."""
        if column.is_numeric:
            try:
                codes, found = pd.factorize(self.values(column))
                return codes, [int(one) if one.is_integer() else one for one in found.tolist()]
            except InputError:  # names such as 1, 2 and 2b
                pass
        places: dict[str, int] = {}
        parts = []
        for part in column.read():
            codes, cells = pd.factorize(np.asarray(part, object))
            texts = [cell.strip() for cell in as_text(cells)]
            # NA is a ticker and a country, so only an empty label is no label at all.
            own = [places.setdefault(text, len(places)) if text else -1 for text in texts]
            parts.append(np.array([*own, -1], np.int32)[codes])
        return np.concatenate(parts), list(places)
