"""A file's columns, whatever its format."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from . import numbers


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


@dataclass(eq=False)
class Column:
    """`names` come from each row of the header. `read` gives cells of text, or an array of
    numbers."""

    names: list[str]
    is_numeric: bool
    read: Callable[[], Any]
    sample: str = ""

    @property
    def name(self) -> str:
        return next((name for name in self.names if name), "")


@dataclass
class Table:
    source: str
    columns: list[Column]
    lines: Sequence[int] | None = None  # of each row, in a file that has lines
    mark: str | None = None  # the decimal mark, if it was given or the file shows it
    usual_mark: str | None = "."  # for a column that could be read either way
    missing: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def title(self, column: Column) -> str:
        return f"column {column.name!r}" if column.name else f"column {self.columns.index(column)}"

    def listing(self, columns: Sequence[Column]) -> str:
        items = [
            repr(c.name) if c.name else f"{self.columns.index(c)} (starts {c.sample})"
            for c in columns[:25]
        ]
        return ", ".join(items) + f" and {len(columns) - 25} more" * (len(columns) > 25)

    def named(self, name: str) -> list[Column]:
        """By the header's first row if it has the name, and exactly rather than in any case."""
        for same in (str, _plain):
            for row in range(max((len(c.names) for c in self.columns), default=0)):
                if found := [
                    c for c in self.columns if same(name) in map(same, c.names[row : row + 1])
                ]:
                    return found
        return []

    def find(self, key: Any) -> Column:
        """By name, or by number from 0."""
        found = self.named(key) if isinstance(key, str) else []
        if len(found) > 1:
            choices = " or ".join(str(self.columns.index(column)) for column in found)
            raise InputError(
                f"{self.source} has {len(found)} columns named {key!r}; pass the number, {choices}"
            )
        if found:
            return found[0]
        if isinstance(key, str) and not re.fullmatch(r"-?\d+", key):
            if names := [column.name for column in self.columns if column.name]:
                raise InputError(f"{self.source}: {checks.unknown('column', key, names[:200])}")
            raise InputError(
                f"{self.source} has no header, so no column {key!r}; pass a number: "
                f"{self.listing(self.columns)}"
            )
        count = len(self.columns)
        return self.columns[
            checks.integer(
                "the column's number, which counts from 0,",
                int(key) if isinstance(key, str) else key,
                -count,
                count - 1,
            )
        ]

    def values(self, column: Column) -> np.ndarray:
        """With NaN where one is missing."""
        cells = column.read()
        if not column.is_numeric and isinstance(cells, np.ndarray):
            raise InputError(f"{self.source}: {self.title(column)} does not hold real numbers")
        values = (
            cells.astype(float) if isinstance(cells, np.ndarray) else self._parse(column, cells)
        )
        markers = [
            numbers.parse(marker, numbers.evident_mark([marker]) or ".")
            for marker in self.missing
            if numbers.readings(marker)
        ]
        values[np.isin(values, markers)] = np.nan
        if np.isinf(values).any():
            raise InputError(
                f"{self.source}, {self.place(int(np.isinf(values).argmax()))}: "
                'the value is infinite; to take it as a gap, pass `missing="inf"`'
            )
        return values

    def _parse(self, column: Column, cells: list[str]) -> np.ndarray:
        if self.missing:
            cells = ["" if cell.strip() in self.missing else cell for cell in cells]
        mark = self.mark or numbers.evident_mark(cells) or self._assumed_mark(column, cells)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell if mark == "." and "_" not in cell else "")
            except ValueError:
                try:
                    values[row] = numbers.parse(cell, mark)
                except ValueError:
                    raise self._unreadable(column, row, cell, mark) from None
        return values

    def _assumed_mark(self, column: Column, cells: list[str]) -> str:
        """No cell shows the mark: each is whole, or like 1,234 or 1.234."""
        marked = [
            row
            for row, cell in enumerate(cells)
            if ("," in cell or "." in cell) and numbers.readings(cell)
        ]
        if not marked:
            return "."
        all_marked = len(marked) == sum(map(numbers.is_number, cells))
        if self.usual_mark and all_marked and all(self.usual_mark in cells[row] for row in marked):
            return self.usual_mark
        raise InputError(
            f"{self.source}, {self.place(marked[0])}: "
            f"{cells[marked[0]].strip()!r} in {self.title(column)} could have "
            "decimals or thousands; "
            'say which mark is the decimal one, with `decimal="."` or `decimal=","`'
        )

    def _unreadable(self, column: Column, row: int, cell: str, mark: str) -> InputError:
        remedy = (
            f"other values have the decimal mark {mark!r}; correct it, or set `decimal=`"
            if numbers.readings(cell)
            else "correct it, name it in `missing=` if it stands for a gap, "
            "or give the line of the column names in `header=`"
        )
        return InputError(
            f"{self.source}, {self.place(row)}: "
            f"{cell.strip()[:40]!r} in {self.title(column)} is not a number; {remedy}"
        )
