"""A table of any format: its columns, the numbers in their cells, and its groups of rows."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import DataWarning, InputError, option, warn
from .._core.text import lenient

ALL = "all"
_LISTED = 25
# Cells of text; an array of numbers, or of text as bytes; or times.
Part: TypeAlias = list[str] | np.ndarray | pd.Index


@dataclass(eq=False)
class Column:
    """`names` come from each row of the header. `read` gives the cells, in consecutive parts."""

    names: list[str]
    is_numeric: bool
    read: Callable[[], list[Part]]
    size: int
    sample: list[str] = field(default_factory=list)  # its first cells, if they were text
    is_coordinate: bool = False  # it labels an array's axis
    is_bounds: bool = False  # it has the edges of that axis' cells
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
    undecoded: dict[str, str] = field(default_factory=dict)  # what the file's other variables are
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
        for same in (str, _folded):
            wanted = same(name)
            for row in range(rows):
                found = [c for c in self.columns if wanted in map(same, c.names[row : row + 1])]
                if found:
                    return found
        return []

    def refuse_undecoded(self, key: str | None = None) -> None:
        """If there is such a variable, or one of this name."""
        for name, kind in self.undecoded.items():
            if key is None or re.match(rf"{re.escape(name)}($|[/\[])", key.lstrip("/")):
                raise InputError(f"{self.source}: {name} is {kind}")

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
            self.refuse_undecoded(key)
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
            self._values[column] = self._without_markers(_CellParser(self, column).values())
        return self._values[column]

    def values_if_any(self, column: Column) -> np.ndarray | None:
        """For a guess, to which a column that cannot be read is no error."""
        try:
            return self.values(column)
        except InputError:
            return None

    def _without_markers(self, values: np.ndarray) -> np.ndarray:
        for marker in filter(is_number, self.missing):
            number = parse(marker, evident_mark([marker]) or ".")[0]
            with np.errstate(over="ignore"):
                single = np.float32(number)  # as a file of single precision holds it
            values[(values == number) | (values == single) & np.isfinite(single)] = np.nan
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise InputError(
                f"{self.source}, {self.place(row)}: the value is infinite; "
                f"to take it as a gap, pass {option('missing', str(values[row]))}"
            )
        return values

    def labels(self, column: Column) -> tuple[np.ndarray, list[Any]]:
        """Each row's place in a list of the distinct cells, or -1 if it is missing."""
        values = self.values_if_any(column) if column.is_numeric else None
        if values is not None:  # names such as 1, 2 and 2b are text
            codes, found = pd.factorize(values)
            return codes, [int(one) if one.is_integer() else one for one in found.tolist()]
        places: dict[str, int] = {}
        parts = []
        for part in column.read():
            codes, cells = pd.factorize(np.asarray(part, object))
            texts = [cell.strip() for cell in as_text(cells)]
            # NA is a ticker and a country, so only an empty label is no label at all.
            own = [places.setdefault(text, len(places)) if text else -1 for text in texts]
            parts.append(np.array([*own, -1], np.int32)[codes])
        return np.concatenate(parts), list(places)


def listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _holds_numbers(part: Part) -> bool:
    return isinstance(part, np.ndarray) and part.dtype.kind in "biuf"


def holds_text(part: Part) -> bool:
    return isinstance(part, list) or part.dtype.kind == "S"


def as_text(part: Part) -> list[str]:
    return part if isinstance(part, list) else [_text(cell) for cell in part.tolist()]


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return lenient(cell)
    if isinstance(cell, float):
        return "" if cell != cell else repr(cell).removesuffix(".0")
    return str(cell)


# Long tables, in which a column says which series each row belongs to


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


def is_each(table: Table, column: Column, value: Any) -> bool:
    return isinstance(value, str) and value == ALL and ALL not in table.labels(column)[1]


def _rows_with(table: Table, column: Column, value: Any) -> np.ndarray:
    codes, labels = table.labels(column)
    text = str(value).strip()
    number = pd.to_numeric(str(value), errors="coerce")
    for code, label in enumerate(labels):
        if label == (text if isinstance(label, str) else number):
            return codes == code
    raise InputError(
        f"{table.source} has no row with {value!r} in {table.title(column)}; "
        f"the choices are {listing(list(map(str, labels))) or 'none'}"
    )


# From a column's cells to its values


class _CellParser:
    """Turns one column's cells into numbers, under one decimal mark and one unit."""

    def __init__(self, table: Table, column: Column) -> None:
        self._table = table
        self._column = column
        self._parts = column.read()
        if not all(_holds_numbers(part) or holds_text(part) for part in self._parts):
            raise InputError(f"{table.source}: {table.title(column)} does not hold real numbers")
        self._mark = table.mark or evident_mark(self._cells()) or self._assumed_mark()
        self._units: dict[str, int] = {}  # with the first row that has each

    def values(self) -> np.ndarray:
        values = np.empty(sum(map(len, self._parts)))
        start = 0
        for number, part in enumerate(self._parts):
            out = values[start : start + len(part)]
            if _holds_numbers(part):
                out[:] = part
                if self._column.sample:  # a text file's, which need not be held twice
                    self._parts[number] = out
            elif not self._fill_at_once(part, out):
                self._fill(as_text(part), out, start)
            start += len(part)
        self._settle_unit()
        return values

    def _cells(self) -> Iterator[str]:
        for part in filter(holds_text, self._parts):
            yield from (cell for cell in as_text(part) if cell.strip() not in self._table.missing)

    def _assumed_mark(self) -> str:
        """No cell shows the mark: each is whole, or like 1,234 or 1.234."""
        found = [_with_unit(cell)[0] for cell in self._cells() if decimal_marks(cell)]
        marked = [cell for cell in found if "," in cell or "." in cell]
        if not marked:
            return "."
        usual = self._table.usual_mark
        if usual and all(usual in cell for cell in found):
            return usual
        raise InputError(
            f"{self._table.source}: {marked[0]!r} in {self._table.title(self._column)} could have "
            "decimals or thousands; say which mark is the decimal one, with "
            f"{option('decimal', '.')} or {option('decimal', ',')}"
        )

    def _fill_at_once(self, part: Any, out: np.ndarray) -> bool:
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

    def _fill(self, cells: list[str], out: np.ndarray, start: int) -> None:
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
            return parse(cell, self._mark)
        except ValueError:
            raise self._unreadable(cell, row) from None

    def _unreadable(self, cell: str, row: int) -> InputError:
        remedy = (
            f"correct it, name it in {option('missing')} if it stands for a gap, "
            f"or give the line of the column names in {option('header')}"
        )
        if decimal_marks(cell):
            remedy = f"other values have the decimal mark {self._mark!r}; correct it, or set "
            remedy += f"{option('decimal')}"
        return InputError(
            f"{self._table.source}, {self._table.place(row)}: {cell.strip()[:40]!r} in "
            f"{self._table.title(self._column)} is not a number; {remedy}"
        )

    def _settle_unit(self) -> None:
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


# Numbers as people write them

_BLANKS = ". - -- --- ? na n/a n.a. nan -nan null none #n/a #na #nv <na> missing .. ... #n/d"
MISSING = frozenset(["", *_BLANKS.split()])
# A spreadsheet's errors, in any language, and a cell too narrow for its number.
ERROR = r"#[¡¿]?[A-ZÀ-Ü/0]+[!?]|#+$|Err:\d{3}"
# Not NFKC, which would turn 10 squared into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SIGNS = _FULL_WIDTH | str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u200b": None, "\ufeff": None}
)
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_INFINITY = ("inf", "infinity")
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?(\d+\.(\d\d?|\d{4,})|0\.\d+)")
CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|zł|kr\.?|Kč)"
_MEASURE = r"[%‰]|°\s?[CF]?|(?<=\s)(?:[kcmµμn]?m|[km]?g|m?s|m?V|k?Wh?|h?Pa|ppm|m[3³]?/s|cfs|ft)"
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{CURRENCY})?\s?(?P<open>\()?(?P<digits>[-+]?[\d.,]+{_EXPONENT})"
    rf"(?(open)\))(?P<minus>-)?\s?(?P<after>{CURRENCY}|{_MEASURE})?"
)
_NEARLY_NUMBER = re.compile(r"[-+<>~$€£(]?\s?\d[\d.,]*\s?\S{0,2}")


def parse(cell: str, mark: str) -> tuple[float, str]:
    """The value and its unit. NaN if it is missing; ValueError if it is no number."""
    if is_missing(cell):
        return math.nan, ""
    bare, unit = _with_unit(cell)
    if bare.lower().lstrip("+-") in _INFINITY:
        return float(bare), unit
    if not _FORMS[mark].fullmatch(bare):
        raise ValueError(cell)
    ungrouped = bare.replace("," if mark == "." else ".", "")
    return float(ungrouped.replace(",", ".").lower().replace("d", "e")), unit


def is_missing(cell: str) -> bool:
    cell = _tidy(cell)
    return cell.lower() in MISSING or not cell.strip("*") or bool(re.fullmatch(ERROR, cell))


def is_number(cell: str) -> bool:
    return bool(decimal_marks(cell)) or _tidy(cell).lower().lstrip("+-") in _INFINITY


def are_mostly_numbers(cells: Iterable[str]) -> bool:
    """Of the cells that are not missing."""
    filled = list(itertools.filterfalse(is_missing, cells))
    return 2 * sum(map(is_number, filled)) > len(filled)


def is_nearly_number(cell: str) -> bool:
    """Such as 3..5, <0.1 or 1.2M."""
    return bool(_NEARLY_NUMBER.fullmatch(cell.strip()))


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    if _PLAIN.fullmatch(cell):
        return {"."}
    if cell.isdecimal():
        return set(_FORMS)
    bare = _with_unit(cell)[0]
    return {mark for mark, form in _FORMS.items() if form.fullmatch(bare)}


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    return next((marks.pop() for marks in map(decimal_marks, cells) if len(marks) == 1), None)


def _with_unit(cell: str) -> tuple[str, str]:
    """The cell as a signed number and a unit, from the likes of $1.50, 2%, (0.1) and 0.1-."""
    cell = _tidy(cell)
    in_brackets = cell.startswith("(") and cell.endswith(")")
    parts = _DECORATED.fullmatch(cell[1:-1].strip() if in_brackets else cell)
    if not parts:
        return cell, ""
    sign = parts["sign"] + "-" * (in_brackets + bool(parts["open"]) + bool(parts["minus"]))
    return sign + parts["digits"], parts["before"] or parts["after"] or ""


def _tidy(cell: str) -> str:
    """Without padding, a spreadsheet's guards, and spaces between thousands."""
    cell = cell.translate(_SIGNS).strip().removeprefix("=").strip("\"'").strip()
    return _GROUPING.sub("", cell)
