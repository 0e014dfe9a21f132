"""Splitting text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator

from .._core.errors import InputError

Row = tuple[int, list[str]]  # the line's number, and its cells
_COMMENT = re.compile(r"""\s*"?(#(?!N/?[AV]|[A-Z/0]+[!?])|%|//)""")
_QUOTED = re.compile(r'"[^"]*"')
_TRAILING_COMMENT = re.compile(r'\s+#\s[^"]*$')
_WORD = re.compile(
    r'"([^"]*)"|([\d/.-]{8,10} \d\d?:\d\d[^ \t]*|[^ \t]+)'
)  # a date and its time are one
_COMMA_NUMBER = re.compile(r"[-+\u2212]?[\d.\u00a0\u202f]*\d(,\d+)?([eE][-+]?\d+)?")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_ONE_COLUMN = "\x1f"


def _sample(lines: list[str]) -> list[str]:
    spread = lines[:: len(lines) // 500 + 1]
    kept = (
        _TRAILING_COMMENT.sub("", _QUOTED.sub("0", line))
        for line in spread
        if not _COMMENT.match(line)
    )
    return [line.strip(" ") for line in kept if re.search(r"\d", line)]


def _detect(lines: list[str], source: str, decimal: str | None) -> str:
    sample = _sample(lines)

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter in ";\t|":
        if in_most(re.escape(delimiter)) and not (delimiter == "\t" and in_most(r",\t|\t,")):
            return delimiter
    spaced = (
        " "
        if in_most(r"\S +\S") and not in_most(r"^\W?\d{1,3}( \d{3})+([.,]\d+)?$")
        else _ONE_COLUMN
    )
    if not in_most(","):
        return spaced
    if decimal is not None:
        return "," if decimal == "." and not in_most(r"^\W?\d{1,3}(,\d{3})+\.\d+$") else spaced
    if not in_most(rf"^(\S+ +)*{_COMMA_NUMBER.pattern}$") or in_most(r", |,\S*,"):
        return ","
    return spaced if _commas_are_decimal(lines, sample, source) else ","


def _commas_are_decimal(lines: list[str], sample: list[str], source: str) -> bool:
    """Lines such as 3,14 are one number or two."""
    pairs = [
        line.split()[-1].partition(",")
        for line in sample
        if _COMMA_NUMBER.fullmatch(line.split()[-1])
    ]
    heading = [
        line
        for line in lines[:50]
        if line.strip() and not _COMMENT.match(line) and not re.match(r"\W*\d", line)
    ]
    if (
        any(not comma or re.fullmatch(r"0\d+", right) for _, comma, right in pairs)
        or " " in sample[-1]
    ):
        return True
    if heading:
        return "," not in _QUOTED.sub("", heading[-1])
    lefts = [left for left, _, _ in pairs]
    if any("." in left for left in lefts) or (
        all(map(str.isdecimal, lefts)) and sorted(set(lefts), key=int) == lefts
    ):
        return False
    raise InputError(
        f"{source}: a line such as {sample[-1]!r} could be one number or two; "
        'pass `decimal=","` for one, or `delimiter=","` for two'
    )


def _cells(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        if reader.line_num > number + 20:
            raise csv.Error(f"the quotation mark on line {number} is not closed")
        yield number, cells
        number = reader.line_num + 1


def split_rows(
    text: str, source: str, delimiter: str | None, decimal: str | None
) -> tuple[list[Row], list[Row], str]:
    """The rows, the comments split in the same way, and the delimiter."""
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0].strip(" "), re.IGNORECASE):  # Excel's
        delimiter, lines[0] = delimiter or hint[1], "#"
    delimiter = (
        _detect(lines, source, decimal) if delimiter is None else _NAMES.get(delimiter, delimiter)
    )
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f'delimiter must be one character, "tab" or "space", not {delimiter!r}')
    comments: list[Row] = []
    for index, line in enumerate(lines):
        if start := _COMMENT.match(line):
            bare, lines[index] = line[start.end() :].replace('"', "")[:10_000], ""
            comments.append(
                (index + 1, bare.split() if delimiter == " " else bare.split(delimiter))
            )
        elif "#" in line:
            lines[index] = _TRAILING_COMMENT.sub("", line)
    commented = {number for number, _ in comments}
    try:
        return (
            [row for row in _cells(lines, delimiter) if row[0] not in commented],
            comments,
            delimiter,
        )
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}; check its quotation marks") from None
