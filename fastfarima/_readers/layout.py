"""Finding the header and the data among rows of cells."""

import collections
import functools
import re

from .._core.errors import DataWarning, InputError, warn
from . import numbers
from .columns import Column, Table
from .delimited import Row

_SUMMARY = re.compile(r"\W*(grand |sub)?(totals?|sum|summe|mean|average|gesamt)\W*", re.IGNORECASE)
_MISTYPED = re.compile(r"[-+<>$€£(]?\s?\d[\d.,]*\s?\S{0,2}")


def _is_empty(cells: list[str]) -> bool:
    return not "".join(cells).strip()


class _Shape:
    """The usual width of a row, and the columns that hold numbers."""

    def __init__(self, rows: list[Row], missing: list[str]) -> None:
        self._missing = missing
        sample = [
            cells
            for _, cells in rows[:: len(rows) // 300 + 1]
            if any(map(numbers.is_number, cells))
        ]
        widths = collections.Counter(map(len, sample))
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.sample = [cells for cells in sample if len(cells) == self.width]
        columns = zip(*self.sample, strict=True)
        self.numeric = [
            k
            for k, cells in enumerate(columns)
            if sum(map(numbers.is_number, cells)) > sum(map(self.is_text, cells))
        ]

    def is_text(self, cell: str) -> bool:
        return not (
            numbers.is_number(cell) or numbers.is_missing(cell) or cell.strip() in self._missing
        )

    def is_heading(self, cells: list[str]) -> bool:
        """A title, names or units: words where the numbers belong, or too few cells to hold any."""
        own = [cells[k] for k in self.numeric if k < len(cells)]
        if cells == [
            "",
            *map(str, range(self.width - 1)),
        ]:  # pandas numbers columns that have no names
            return True
        words = [
            cell for cell in own if self.is_text(cell) and not _MISTYPED.fullmatch(cell.strip())
        ]
        if not words:
            return (
                all(not cell.strip() for cell in own)
                and not re.match(r"\W*\d", cells[0])
                and not numbers.is_missing(cells[0])
            )
        return (
            len(words) >= sum(map(numbers.is_number, own))
            or len(cells) != self.width
            or self.is_text(own[0])
        )


def _names(
    headings: list[Row], comments: list[Row], first_line: int, width: int
) -> list[list[str]]:
    """The rows that could name the columns, likeliest first."""
    rows = [cells for _, cells in headings] or [
        cells for number, cells in comments if number < first_line
    ][-1:]
    rows = [[cell.strip() for cell in cells] for cells in rows]
    # R's write.table has no name for its first column.
    whole = [
        (cells + [""])[:width] for cells in rows if len(cells) >= width and not any(cells[width:])
    ]
    whole = whole or [
        ["", *cells] for cells in rows[-1:] if headings and len(cells) == width - 1 > 1
    ]
    # Of equally full rows, the last in a narrow table is below a title; the first in a wide one is
    # above units.
    return sorted(
        whole[:: 1 if width > 2 else -1],
        key=lambda cells: (cells[-1].startswith(("(", "[")), cells.count("")),
    )


def _warn_if_like_data(headings: list[Row], shape: _Shape, source: str) -> None:
    """Below the names, or beside a date, a cell such as "about 3" is likelier a spoilt value."""
    below_names = False
    for number, cells in headings:
        if len(cells) != shape.width:
            continue
        dated = shape.width > 1 and re.match(r"\W*\d", cells[0])
        words = (word for k in shape.numeric for word in cells[k].split())
        if dated or (below_names and any(map(numbers.is_number, words))):
            warn(
                f"{source}, line {number} is taken as a heading; "
                "if it holds data, remove the words from its numbers",
                DataWarning,
            )
        below_names = True


def _without_footer(rows: list[Row], shape: _Shape, source: str) -> list[Row]:
    end = len(rows)
    while end > 1:
        number, cells = rows[end - 1]
        if shape.width > 1 and _SUMMARY.fullmatch(cells[0]):
            warn(f"{source}, line {number}: the row {cells[0].strip()!r} is left out", DataWarning)
        elif (
            not shape.is_heading(cells)
            or re.match(r"\W*\d", cells[0])
            or (shape.width == 1 and len("".join(cells).split()) < 2)
        ):
            break
        end -= 1
    return rows[:end]


def arrange(
    rows: list[Row], comments: list[Row], source: str, header: int | None, missing: list[str]
) -> Table:
    given = [row for row in [*rows, *comments] if row[0] == header]
    if header and not given:
        raise InputError(f"{source} has no line {header} to be its header")
    rows = [row for row in rows if row[0] > (header or 0)]
    filled = [row for row in rows if not _is_empty(row[1])]
    if not (shape := _Shape(filled, missing)).numeric:
        raise InputError(
            f"{source} holds no column of numbers; "
            "if it should, check `delimiter=`, `decimal=` and `encoding=`"
        )
    start = (
        0
        if header == 0
        else next((k for k, (_, cells) in enumerate(filled) if not shape.is_heading(cells)), 0)
    )
    names = (
        []
        if header == 0
        else _names(given or filled[:start], comments, filled[start][0], shape.width)
    )
    _warn_if_like_data(given + filled[:start], shape, source)
    repeated = [cells for _, cells in filled[:start]]  # files that were joined repeat their header
    body = _without_footer([row for row in filled[start:] if row[1] not in repeated], shape, source)
    if shape.width == 1:
        body = _with_empty_lines(rows, body, source, "" in missing)
    for number, cells in body:
        if len(cells) > shape.width and not _is_empty(cells[shape.width :]):
            raise InputError(
                f"{source}, line {number}: {len(cells)} cells, where other lines have "
                f"{shape.width}; correct it, or check `delimiter=` and `decimal=`"
            )

    def cells_of(k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in body]

    columns = [
        Column(
            [row[k] for row in names],
            k in shape.numeric,
            functools.partial(cells_of, k),
            (body[0][1][k:] or [""])[0].strip()[:20],
        )
        for k in range(shape.width)
    ]
    table = Table(source, columns, [number for number, _ in body], missing=missing)
    shown = {numbers.evident_mark(cells[k] for cells in shape.sample) for k in shape.numeric} - {
        None
    }
    table.mark = shown.pop() if len(shown) == 1 else None
    return table


def _with_empty_lines(rows: list[Row], body: list[Row], source: str, are_gaps: bool) -> list[Row]:
    """In a single column, an empty line may be a missing value. A quoted one, as pandas writes,
    is."""
    empty = [row for row in rows if body[0][0] < row[0] < body[-1][0] and _is_empty(row[1])]
    gaps = [row for row in empty if are_gaps or row[1] == [""]]
    if (skipped := len(empty) - len(gaps)) and skipped % max(1, len(body) - 1):
        warn(
            f"{source}: {skipped} empty line(s) are skipped, the first at line {empty[0][0]}; "
            'if they are missing values, pass `missing=""`',
            DataWarning,
        )
    return sorted(body + gaps)
