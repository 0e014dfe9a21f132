"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(
    [
        "",
        ".",
        "-",
        "--",
        "?",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "null",
        "none",
        "#n/a",
        "#na",
        "#nv",
        "<na>",
        "missing",
    ]
)
# Not NFKC, which would turn 10 squared into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SIGNS = _FULL_WIDTH | str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u200b": None, "\ufeff": None}
)
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: str) -> str:
    """Without padding, a spreadsheet's guards, and spaces between thousands."""
    cell = cell.translate(_SIGNS).strip().removeprefix("=").strip("\"'").strip()
    return _GROUPING.sub("", cell)


def is_missing(cell: str) -> bool:
    cell = tidy(cell).lower()
    return cell in MISSING or not cell.strip("*")


def readings(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    cell = tidy(cell)
    return {mark for mark, form in _FORMS.items() if form.fullmatch(cell)}


def is_number(cell: str) -> bool:
    return bool(readings(cell)) or tidy(cell).lower().lstrip("+-") in ("inf", "infinity")


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    return next((marks.pop() for marks in map(readings, cells) if len(marks) == 1), None)


def parse(cell: str, mark: str) -> float:
    """NaN for a missing value; ValueError for anything else that is not a number."""
    if is_missing(cell):
        return math.nan
    if not _FORMS[mark].fullmatch(cell := tidy(cell)):
        raise ValueError(cell)
    return float(
        cell.replace("," if mark == "." else ".", "").replace(",", ".").lower().replace("d", "e")
    )
