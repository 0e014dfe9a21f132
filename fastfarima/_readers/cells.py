"""From a column's cells to its values."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.text import lenient
from . import numbers

if TYPE_CHECKING:
    from .columns import Column, Table

# Cells of text; an array of numbers, or of text as bytes; or times.
Part: TypeAlias = list[str] | np.ndarray | pd.Index


def holds_numbers(part: Part) -> bool:
    return isinstance(part, np.ndarray) and part.dtype.kind in "biuf"


def holds_text(part: Part) -> bool:
    return isinstance(part, list) or part.dtype.kind == "S"


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return lenient(cell)
    if isinstance(cell, float):
        return "" if cell != cell else repr(cell).removesuffix(".0")
    return str(cell)


def as_text(part: Part) -> list[str]:
    return part if isinstance(part, list) else [_text(cell) for cell in part.tolist()]


def values_of(table: "Table", column: "Column") -> np.ndarray:
    parts = column.read()
    if not all(holds_numbers(part) or holds_text(part) for part in parts):
        raise InputError(f"{table.source}: {table.title(column)} does not hold real numbers")
    parser = _Parser(table, column, parts)
    values = np.empty(sum(map(len, parts)))
    start = 0
    for number, part in enumerate(parts):
        own = values[start : start + len(part)]
        if holds_numbers(part):
            own[:] = part
            if column.sample:  # a text file's, which need not be held twice
                parts[number] = own
        elif not parser.fill_at_once(part, own):
            parser.fill(as_text(part), own, start)
        start += len(part)
    parser.settle_unit()
    return values


class _Parser:
    """Of one column's text."""

    def __init__(self, table: "Table", column: "Column", parts: list[Part]) -> None:
        self._table = table
        self._column = column
        self._parts = [part for part in parts if holds_text(part)]
        self._mark = table.mark or numbers.evident_mark(self._cells()) or self._assumed_mark()
        self._units: dict[str, int] = {}  # with the first row that has each

    def _cells(self) -> Iterator[str]:
        for part in self._parts:
            yield from (cell for cell in as_text(part) if cell.strip() not in self._table.missing)

    def _assumed_mark(self) -> str:
        """No cell shows the mark: each is whole, or like 1,234 or 1.234."""
        found = [numbers.with_unit(cell)[0] for cell in self._cells() if numbers.readings(cell)]
        marked = [cell for cell in found if "," in cell or "." in cell]
        if not marked:
            return "."
        usual = self._table.usual_mark
        if usual and all(usual in cell for cell in found):
            return usual
        raise InputError(
            f"{self._table.source}: {marked[0]!r} in {self._table.title(self._column)} could have "
            'decimals or thousands; say which mark is the decimal one, with `decimal="."` or '
            '`decimal=","`'
        )

    def fill_at_once(self, part: Any, out: np.ndarray) -> bool:
        """For a long part, whose cells are plain but for the unit of those before."""
        if isinstance(part, list) or self._table.missing or len(self._units) != 1:
            return False
        (unit,) = self._units
        if not unit or (np.strings.find(part, unit.encode()) < 0).any():
            return False
        if self._mark == ",":
            if (np.strings.find(part, b".") >= 0).any():
                return False
            part = np.strings.replace(part, b",", b".")
        try:
            out[:] = np.strings.replace(part, unit.encode(), b"").astype(float)
        except ValueError:
            return False
        return True

    def fill(self, cells: list[str], out: np.ndarray, start: int) -> None:
        for row, cell in enumerate(cells):
            out[row], unit = self._parse(cell, start + row)
            if unit not in self._units and abs(out[row]) > 0:
                self._units[unit] = start + row

    def _parse(self, cell: str, row: int) -> tuple[float, str]:
        if cell.strip() in self._table.missing:
            return np.nan, ""
        if self._mark == "." and "_" not in cell:
            try:
                return float(cell), ""
            except ValueError:
                pass
        try:
            return numbers.parse(cell, self._mark)
        except ValueError:
            raise self._unreadable(cell, row) from None

    def _unreadable(self, cell: str, row: int) -> InputError:
        remedy = (
            "correct it, name it in `missing=` if it stands for a gap, "
            "or give the line of the column names in `header=`"
        )
        if numbers.readings(cell):
            remedy = f"other values have the decimal mark {self._mark!r}; correct it, or set "
            remedy += "`decimal=`"
        return InputError(
            f"{self._table.source}, {self._table.place(row)}: {cell.strip()[:40]!r} in "
            f"{self._table.title(self._column)} is not a number; {remedy}"
        )

    def settle_unit(self) -> None:
        """Accounts show their currency in a few rows only, but 2% beside 0.02 is a mixture."""
        units = [unit for unit in self._units if unit]
        if len(units) > 1 or "" in self._units and {"%", "‰"} & set(units):
            first, second = (repr(unit) if unit else "none" for unit in list(self._units)[-2:])
            raise InputError(
                f"{self._table.source}, {self._table.place(max(self._units.values()))}: the unit "
                f"of {self._table.title(self._column)} changes from {first} to {second}; "
                "convert the values to one unit"
            )
        self._column.unit = units[0] if units else ""
