"""The rows above the data, and the names that they give the columns."""

import re

import numpy as np

from .._core.errors import DataWarning, InputError, warn
from . import numbers
from .delimited import Row
from .sections import starts_with_digit
from .shape import Shape

_SPOILT = re.compile(r"ERR\w*|Error|OVER\w*|OOR|BAD|FAIL\w*|INVALID|N\.?D\.?|BDL|LOD|[A-Z]")
_UNITS_LABEL = re.compile(r"(?i)\W*(units?|einheit|ts|(yy|dd|mm|tt|jj|hh).*)?\W*|[(\[].*")


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,15}", cell))


def _is_field_widths(cells: list[str]) -> bool:
    """The line below the names in the USGS's RDB files."""
    return len(cells) > 1 and all(re.fullmatch(r"\d+[sdn]", cell.strip(), re.I) for cell in cells)


def _counts_up(cells: list[str]) -> bool:
    if not cells or not all(map(_is_whole, cells)):
        return False
    return list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))


def _is_numbered_header(cells: list[str], below: list[list[str]], shape: Shape) -> bool:
    """0, 1, 2 as pandas names columns that have no names, or a row of years."""
    if cells == ["", *map(str, range(shape.width - 1))]:
        return shape.width > 1
    own = [cell.strip("()") for cell in shape.values_in(cells)]
    if len(own) < 2 or not _counts_up(own) or not below or _counts_up(shape.values_in(below[0])):
        return False
    if int(own[0]) > 1 and not 1500 <= int(own[0]) < 2200:
        return False
    whole = [
        all(map(_is_whole, column)) for column in zip(*map(shape.values_in, below), strict=False)
    ]
    return len(own) > 3 or not any(whole)


def _is_lone_zero_header(cells: list[str], below: list[list[str]], source: str) -> bool:
    """pandas heads an unnamed series with 0, and a path may start with it."""
    if cells != ["0"]:
        return False
    texts = [row[0].strip() for row in below if numbers.readings(row[0])]
    if len(texts) < 8:
        return False
    values = np.array([numbers.parse(text, max(numbers.readings(text)))[0] for text in texts])
    with np.errstate(all="ignore"):
        stands_out = abs(values).min() > 3 * np.ptp(values[:20]) and values.all()
    has_decimals = not any(map(_is_whole, texts[:20]))
    options = "pass `header=1` if it is the column's name, as pandas writes, or `header=0` if not"
    if stands_out and not has_decimals:
        raise InputError(f"{source}: the first line, 0, is unlike the other values; {options}")
    if has_decimals and not stands_out:
        warn(f"{source}: the first line, 0, is taken as a value; {options}", DataWarning)
    return bool(stands_out)


def _is_extent(cells: list[str], below: list[list[str]], shape: Shape, count: int) -> bool:
    """A line with the first and last years, as NOAA writes, or with the number of rows."""
    own = [cell.strip() for cell in cells if cell.strip()]
    if not below or not 0 < len(own) <= 2 or not all(map(_is_whole, own)):
        return False
    if len(own) == 2 < shape.width and own[0] == below[0][0].strip():
        return True
    if shape.width == 1:
        return int(own[0]) == count > 8 and not any(_is_whole(row[0].strip()) for row in below)
    return len(own) < shape.width and int(own[0]) == count


def _names_with_numbers(cells: list[str], below: list[list[str]], shape: Shape) -> bool:
    """Such as Date,1,5,10 or 3 Mo,10 Yr."""
    if len(cells) != shape.width:
        return False
    if shape.dated and not any(re.search(r"\d", cells[k]) for k in shape.dated):
        return True

    def are_measures(row: list[str]) -> list[bool]:
        return [bool(re.fullmatch(r"[\d.]+ ?[^\W\d]{1,3}", cell)) for cell in shape.values_in(row)]

    is_enough = len(shape.numeric) > 1 or " " in shape.values_in(cells)[0]
    return (
        is_enough and all(are_measures(cells)) and not any(any(are_measures(row)) for row in below)
    )


def count_headings(rows: list[Row], shape: Shape, source: str, has_names: bool) -> int:
    """How many rows lie above the data. A guess about a row of numbers is stated."""
    for position, (number, cells) in enumerate(rows):
        if shape.is_heading(cells) or _is_field_widths(cells):
            has_names = has_names or len(cells) == shape.width and bool(cells[-1].strip())
            continue
        if shape.dated and all(map(numbers.is_missing, cells)):  # units, of which there are none
            continue
        below = [row for _, row in rows[position + 1 : position + 101] if len(row) == shape.width]
        if _is_extent(cells, below, shape, rows[-1][0] - number):
            warn(f"{source}, line {number} gives the table's extent, and is left out", DataWarning)
            continue
        if has_names:
            return position
        is_guess = _is_numbered_header(cells, below, shape)
        is_guess = is_guess or _is_lone_zero_header(cells, below, source)
        if is_guess and all(map(numbers.is_number, cells)):
            warn(
                f"{source}, line {number} is taken as the columns' names; "
                f"pass `header={number}` to confirm, or `header=0` if it holds data",
                DataWarning,
            )
        if not is_guess and not _names_with_numbers(cells, below, shape):
            return position
        has_names = True
    return 0


def names_in(headings: list[Row], comments: list[Row], width: int) -> list[list[str]]:
    """The rows that could name the columns, likeliest first."""
    rows = [[cell.strip() for cell in cells] for _, cells in headings or comments[-1:]]
    rows = [cells for cells in rows if not _is_field_widths(cells)]
    whole = [cells[:width] for cells in rows if len(cells) >= width and not any(cells[width:])]
    if not whole and headings and rows and len(rows[-1]) == width - 1 > 1:
        whole = [["", *rows[-1]]]  # R's write.table has no name for its first column
    # Of equally full rows, the last in a narrow table is below a title; the first in a wide one is
    # above units.
    return sorted(
        whole[:: 1 if width > 2 else -1],
        key=lambda cells: (
            cells[-1].startswith(("(", "[")) or width > 1 and _has_units_label(cells),
            cells.count(""),
        ),
    )


def _has_units_label(cells: list[str]) -> bool:
    return bool(cells[0].strip() and _UNITS_LABEL.fullmatch(cells[0]))


def _resembles_data(cells: list[str], shape: Shape, is_below_names: bool) -> bool:
    own = shape.values_in(cells)
    if shape.width > 1 and starts_with_digit(cells) and cells[0].strip() not in own:
        return True
    if shape.dated:
        return shape.has_date(cells)
    if is_below_names:
        is_units = shape.width > 1 and _UNITS_LABEL.fullmatch(cells[0]) or own[0][:1] in "(["
        is_units = is_units and any(own) or sum(map(shape.is_text, own)) > 2
        has_digits = any(numbers.is_number(word) for cell in own for word in cell.split())
        return not is_units or has_digits and len(own) < 3
    labels = [k for k in range(shape.width) if k not in shape.numeric and cells[k].strip()]
    recurs = any(cells[k] == row[k] for k in labels for row in shape.sample)
    return recurs or any(len(cell) > 1 and _SPOILT.fullmatch(cell) for cell in own)


def warn_if_like_data(headings: list[Row], shape: Shape, source: str) -> None:
    """Below the names, or beside a date, a cell such as "about 3" is likelier a spoilt value."""
    names_line = None
    for number, cells in headings:
        if len(cells) != shape.width or _is_field_widths(cells):
            continue
        is_below_names = names_line == number - 1
        if _resembles_data(cells, shape, is_below_names):
            warn(
                f"{source}, line {number} is taken as a heading; if it holds data, "
                "remove the words from its numbers, or name them in `missing=`",
                DataWarning,
            )
        if is_below_names or re.search(r"\w", "".join(shape.values_in(cells))):
            names_line = number
