"""Finding the delimiter, and splitting lines into cells."""

import csv
import io
import re
from collections.abc import Iterator

from .._core.errors import DataWarning, InputError, warn
from . import numbers

Row = tuple[int, list[str]]  # the line's number, and its cells
ONE_COLUMN = "\x1f"
COMMENT = re.compile(rf"""\s*"?(?!{numbers.ERROR}|#N/?[AVD]\b)(#|%|//)|\s*#+$(?<!####)""")
_QUOTED = re.compile(r'"[^"]*"')
_TRAILING_COMMENT = re.compile(r'\s#\s[^"]*$')
# A date and its time are one word.
_WORD = re.compile(r'"([^"]*)"|([\d/.-]{8,10} \d\d?:\d\d[^ \t]*(?: [AP]M\b)?|[^ \t]+)')
_DATE_IN_WORDS = re.compile(r"(?i)(\d\d? )?[a-z]{3,9}\.? (\d\d?,? )?\d{4}")
_DECORATION = re.compile(rf" ?[%‰]|{numbers.CURRENCY} ?(?=[-\d])| ?[€£$]|[()]|(?<=\d)-$")
_COMMA_NUMBER = re.compile(r"[-+\u2212]?[\d.\u00a0\u202f]*\d(,\d+)?([eE][-+]?\d+)?")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_LONGEST_CELL = 20  # lines


def _sample(lines: list[str]) -> list[str]:
    spread = lines[:: len(lines) // 500 + 1]
    kept = (_QUOTED.sub("0", line[:2000]) for line in spread if not COMMENT.match(line))
    bare = (_DECORATION.sub("", _TRAILING_COMMENT.sub("", line)) for line in kept)
    return [line.strip(" ") for line in bare if re.search(r"\d", line)]


def _detect(lines: list[str], source: str, decimal: str | None) -> str:
    sample = _sample(lines)

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter in ";\t|":
        if in_most(re.escape(delimiter)) and not (delimiter == "\t" and in_most(r",\t|\t,")):
            return delimiter
    has_spaces = in_most(r"\S +\S") and not in_most(r"^\W?\d{1,3}( \d{3})+([.,]\d+)?$")
    spaced = " " if has_spaces and not in_most(f"^{_DATE_IN_WORDS.pattern[4:]}$") else ONE_COLUMN
    if not in_most(","):
        return spaced
    if decimal is not None:
        return "," if decimal == "." and not in_most(r"^\W?\d{1,3}(,\d{3})+\.\d+$") else spaced
    ends = [line.split()[-1] for line in sample]
    mostly_numbers = 2 * sum(bool(_COMMA_NUMBER.fullmatch(end)) for end in ends) > len(ends)
    if not mostly_numbers or in_most(r", |,\S*,|(?i:[a-z]{3})\.? (\d\d? )?\d{4},"):
        return ","
    return spaced if _commas_are_decimal(lines, sample, source) else ","


def _commas_are_decimal(lines: list[str], sample: list[str], source: str) -> bool:
    """Lines such as 3,14 are one number or two."""
    ends = [line.split()[-1] for line in sample]
    pairs = [end.partition(",") for end in ends if _COMMA_NUMBER.fullmatch(end)]
    if " " in sample[-1] or any(
        not comma or re.fullmatch(r"0\d+", right) for _, comma, right in pairs
    ):
        return True
    titles = [line for line in lines[:50] if line.strip() and not re.match(r"\W*\d", line)]
    titles = [line for line in titles if not COMMENT.match(line)]
    lefts = [left for left, _, _ in pairs]
    is_whole = all(left.isdecimal() and len(left) < 19 for left in lefts)
    rising = sorted(set(lefts), key=int) if is_whole else []
    is_counted = len(lefts) > 2 and rising in (lefts, lefts[::-1])
    if titles and "," in _QUOTED.sub("", titles[-1]):
        return False
    if titles and not is_counted:
        if len(titles[-1].split()) > 2:
            warn(
                f"{source}: a line such as {sample[-1]!r} is taken as one number; "
                'pass `decimal=","` to confirm, or `delimiter=","` if it is two',
                DataWarning,
            )
        return True
    if not titles and (rising == lefts or any("." in left for left in lefts)):
        return False
    raise InputError(
        f"{source}: a line such as {sample[-1]!r} could be one number or two; "
        'pass `decimal=","` for one, or `delimiter=","` for two'
    )


def find_delimiter(lines: list[str], source: str, given: str | None, decimal: str | None) -> str:
    """Excel's line sep=; is obeyed, and is made a comment."""
    hint = re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0].strip(" "), re.IGNORECASE)
    if hint:
        given = given or hint[1]
        lines[0] = "#"
    delimiter = _detect(lines, source, decimal) if given is None else _NAMES.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f'delimiter must be one character, "tab" or "space", not {delimiter!r}')
    return delimiter


def _cells(lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, first):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    text = io.StringIO("\n".join(lines) + "\n")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    done = 0
    for cells in reader:
        is_open = reader.line_num == len(lines) > done + 1 and cells[-1].endswith("\n")
        if is_open or reader.line_num > done + _LONGEST_CELL:
            raise csv.Error(f"the quotation mark on line {first + done} is not closed")
        yield first + done, cells
        done = reader.line_num


def split_rows(
    lines: list[str], first: int, delimiter: str, source: str
) -> tuple[list[Row], list[Row]]:
    """The rows, and the comments split in the same way. `first` is the first line's number."""
    lines = list(lines)
    comments: list[Row] = []
    for index, line in enumerate(lines):
        start = COMMENT.match(line)
        if start:
            bare = line[start.end() :].replace('"', "")
            cells = bare.split() if delimiter == " " else bare.split(delimiter)
            comments.append((first + index, cells))
            lines[index] = ""
        elif line.isspace():
            lines[index] = ""
        elif "#" in line:
            lines[index] = _TRAILING_COMMENT.sub("", line)
    commented = {number for number, _ in comments}
    try:
        rows = [row for row in _cells(lines, first, delimiter) if row[0] not in commented]
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}; check its quotation marks") from None
    return rows, comments
