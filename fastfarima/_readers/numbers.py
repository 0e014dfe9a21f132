"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

_BLANKS = ". - -- --- ? na n/a n.a. nan -nan null none #n/a #na #nv <na> missing .. ... #n/d"
MISSING = frozenset(["", *_BLANKS.split()])
# A spreadsheet's errors, in any language, and a cell too narrow for its number.
ERROR = r"#[¡¿]?[A-ZÀ-Ü/0]+[!?]|#+$|Err:\d{3}"
_ERROR = re.compile(ERROR)
# Not NFKC, which would turn 10 squared into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SIGNS = _FULL_WIDTH | str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u200b": None, "\ufeff": None}
)
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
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


def tidy(cell: str) -> str:
    """Without padding, a spreadsheet's guards, and spaces between thousands."""
    cell = cell.translate(_SIGNS).strip().removeprefix("=").strip("\"'").strip()
    return _GROUPING.sub("", cell)


def with_unit(cell: str) -> tuple[str, str]:
    """The cell as a signed number and a unit, from the likes of $1.50, 2%, (0.1) and 0.1-."""
    cell = tidy(cell)
    in_brackets = cell.startswith("(") and cell.endswith(")")
    parts = _DECORATED.fullmatch(cell[1:-1].strip() if in_brackets else cell)
    if not parts:
        return cell, ""
    sign = parts["sign"] + "-" * (in_brackets + bool(parts["open"]) + bool(parts["minus"]))
    return sign + parts["digits"], parts["before"] or parts["after"] or ""


def is_missing(cell: str) -> bool:
    cell = tidy(cell)
    return cell.lower() in MISSING or not cell.strip("*") or bool(_ERROR.fullmatch(cell))


def readings(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    if _PLAIN.fullmatch(cell):
        return {"."}
    if cell.isdecimal():
        return set(_FORMS)
    bare = with_unit(cell)[0]
    return {mark for mark, form in _FORMS.items() if form.fullmatch(bare)}


def is_number(cell: str) -> bool:
    return bool(readings(cell)) or tidy(cell).lower().lstrip("+-") in ("inf", "infinity")


def is_nearly_number(cell: str) -> bool:
    """Such as 3..5, <0.1 or 1.2M."""
    return bool(_NEARLY_NUMBER.fullmatch(cell.strip()))


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    return next((marks.pop() for marks in map(readings, cells) if len(marks) == 1), None)


def parse(cell: str, mark: str) -> tuple[float, str]:
    """The value and its unit. NaN if it is missing; ValueError if it is no number."""
    if is_missing(cell):
        return math.nan, ""
    bare, unit = with_unit(cell)
    if bare.lower().lstrip("+-") in ("inf", "infinity"):
        return float(bare), unit
    if not _FORMS[mark].fullmatch(bare):
        raise ValueError(cell)
    ungrouped = bare.replace("," if mark == "." else ".", "")
    return float(ungrouped.replace(",", ".").lower().replace("d", "e")), unit
