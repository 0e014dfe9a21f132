"""A text file as a table: its delimiter, header and body, read cell by cell or in bulk."""

import bisect
import csv
import functools
import io
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._compute.machine import thread_count
from .._core.errors import DataWarning, InputError, TooLargeError, option, warn
from .._core.text import decode, detect_encoding, lenient
from .columns import (
    CURRENCY,
    ERROR,
    MISSING,
    Column,
    Part,
    Table,
    are_mostly_numbers,
    decimal_marks,
    evident_mark,
    is_missing,
    is_nearly_number,
    is_number,
    listing,
    parse,
)
from .sources import LARGEST, LARGEST_IRREGULAR, InputFile, ReadOptions, within

Row = tuple[int, list[str]]  # the line's number, and its cells
HEAD = 20_000  # bytes from which the layout is found
CHUNK = 3_000_000
_TAIL = 3000  # bytes that may hold a footer


def text_table(source: InputFile, reading: ReadOptions) -> Table:
    """The file's ends and any odd lines are read cell by cell, and the rest in bulk."""
    within(source.size, LARGEST, source.name)
    file, size = _in_bytes(source, reading.encoding)
    skipped = max(0, (reading.header or 0) - 1)
    line = 1
    while line < skipped - 100 and file.readline():  # far above the header
        line += 1
    lines = _head(file, source.name, skipped + 1 - line)
    below = lines if skipped < 2 else lines[skipped + 1 - line :] or lines
    delimiter = _find_delimiter(below, source.name, reading.delimiter, reading.decimal)
    usual_mark = None if delimiter == ";" else "."
    so_far = _ReadSoFar(source.name, delimiter, line)
    so_far.add_lines(lines)
    if size - file.tell() > 2 * _TAIL and delimiter.isascii():
        rows = _first_table([row for row in so_far.rows if row[0] > skipped])[1]
        layout = _RowLayout(rows, reading.missing)
        mark = reading.decimal or layout.shown_mark() or usual_mark
        parser = _BulkParser(layout, delimiter, mark)
        tail = max(_TAIL, 3 * len(lines[-1]))
        chunk = max(CHUNK, min(3000 * layout.width, 20 * CHUNK))
        if layout.numeric:
            so_far.add(_parsed(_chunks(file, size, chunk, tail), parser))
    so_far.add(iter(lambda: _whole_lines(file, CHUNK), b""))
    table = arrange(so_far.rows, so_far.comments, source.name, reading, so_far.blocks)
    table.mark = reading.decimal or table.mark
    table.usual_mark = usual_mark
    return table


# From bytes to rows of cells

_COMMENT = re.compile(rf"""\s*"?(?!{ERROR}|#N/?[AVD]\b)(#|%|//)|\s*#+$(?<!####)""")
_TRAILING_COMMENT = re.compile(r'\s#\s[^"]*$')
# A date and its time are one word.
_WORD = re.compile(r'"([^"]*)"|([\d/.-]{8,10} \d\d?:\d\d[^ \t]*(?: [AP]M\b)?|[^ \t]+)')
_LONGEST_CELL = 20  # lines


@dataclass
class _Block:
    """Consecutive lines from `line` on, as an array for each column."""

    size: int
    columns: list[Any]
    line: int = 0

    def __len__(self) -> int:
        return self.size

    def has_numbers(self, k: int) -> bool:
        return self.columns[k].dtype.kind == "f" and not np.isnan(self.columns[k]).all()

    def hand_over(self, k: int) -> np.ndarray:
        """The column, which is then freed as soon as its reader is done with it."""
        column = self.columns[k]
        self.columns[k] = None
        return column


@dataclass
class _ReadSoFar:
    """What has been read of a file so far. `line` is the number of the next line."""

    source: str
    delimiter: str
    line: int
    rows: list[Row] = field(default_factory=list)
    comments: list[Row] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)
    irregular: int = 0  # characters

    def add(self, pieces: Iterator[_Block | bytes]) -> None:
        for piece in pieces:
            if isinstance(piece, _Block):
                piece.line = self.line
                self.blocks.append(piece)
                self.line += len(piece)
            else:
                self.add_lines(_lines(piece, self.source))

    def add_lines(self, lines: list[str]) -> None:
        self.irregular += sum(map(len, lines))
        if self.irregular > LARGEST_IRREGULAR:
            raise TooLargeError(
                f"{self.source} has more than {LARGEST_IRREGULAR // 10**6} MB of irregular lines, "
                f"as near line {self.line}; name any marks of gaps in {option('missing')}, or "
                "clean it first"
            )
        comments = {}
        bare = []
        for number, line in enumerate(lines, self.line):
            if start := _COMMENT.match(line):
                text = line[start.end() :].replace('"', "")
                comments[number] = text.split(None if self.delimiter == " " else self.delimiter)
            if start or line.isspace():
                line = ""
            bare.append(_TRAILING_COMMENT.sub("", line) if "#" in line else line)
        try:
            rows = list(_cells(bare, self.line, self.delimiter))
        except csv.Error as error:
            remedy = "check its quotation marks"
            raise InputError(f"{self.source} is not a table: {error}; {remedy}") from None
        self.rows += [row for row in rows if row[0] not in comments]
        self.comments += comments.items()
        self.line += len(lines)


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


def _in_bytes(source: InputFile, encoding: str | None) -> tuple[BinaryIO, int]:
    """In an encoding in which digits and line ends are ASCII's, and its size."""
    start = source.start()
    has_plain_ends = b"\r" not in start.rstrip(b"\r").replace(b"\r\n", b"")
    if encoding is None and detect_encoding(start).startswith("utf-8") and has_plain_ends:
        return source.file, source.size
    raw = source.file.read().replace(b"\r\r\n", b"\r\n")
    if encoding is None and detect_encoding(start) == "utf-8":
        raw = lenient(raw).encode()
        encoding = "utf-8"
    text = decode(raw, source.name, encoding, f"pass the right {option('encoding')}")
    raw = text.encode(errors="replace")
    return io.BytesIO(raw), len(raw)


def _lines(raw: bytes, source: str) -> list[str]:
    text = lenient(raw.removeprefix(b"\xef\xbb\xbf")).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            f"{source} is not text, or any format that can be read; "
            f"if it is text, pass its {option('encoding')}"
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").removesuffix("\n").split("\n")


def _head(file: BinaryIO, source: str, skipped: int) -> list[str]:
    """Enough lines to reach well into the data."""
    lines: list[str] = []
    for _ in range(80):
        raw = _whole_lines(file, HEAD, 8)
        lines += _lines(raw, source) if raw else []
        last = lines[skipped:][-6:]
        is_inside = len(last) == 6 and not any(line.startswith(("#", "%")) for line in last)
        if is_inside or not raw:
            break
    if not any(line.strip() for line in lines):
        raise InputError(f"{source} is empty")
    return lines


def _whole_lines(file: BinaryIO, size: int, lines: int = 1) -> bytes:
    """At least so many bytes and lines, if there are, and ending outside quotation marks."""
    start = file.tell()
    file.seek(start + size)
    size += len(file.readline())
    file.seek(start)
    pieces = [file.read(size)]  # in one piece, which need not be copied again
    if lines > 1:
        pieces += [file.readline() for _ in range(lines - pieces[0].count(b"\n"))]
    quotes = sum(piece.count(b'"') for piece in pieces if b'"' in piece)
    for _ in range(20):
        if quotes % 2 == 0:
            break
        pieces.append(file.readline())
        quotes += pieces[-1].count(b'"')
    return b"".join(pieces)


# Finding the delimiter

_ONE_COLUMN = "\x1f"
_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_QUOTED = re.compile(r'"[^"]*"')
_DATE_IN_WORDS = r"(?i)^(\d\d? )?[a-z]{3,9}\.? (\d\d?,? )?(1[5-9]|2[01])\d\d$"
_DECORATION = re.compile(rf" ?[%‰]|{CURRENCY} ?(?=[-\d])| ?[€£$]|[()]|(?<=\d)-$")
_COMMA_NUMBER = re.compile(r"[-+\u2212]?[\d.\u00a0\u202f]*\d(,\d+)?([eE][-+]?\d+)?")


def _find_delimiter(lines: list[str], source: str, given: str | None, decimal: str | None) -> str:
    """Excel's line sep=; is obeyed, and is made a comment."""
    hint = re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0].strip(" "), re.IGNORECASE)
    if hint:
        given = given or hint[1]
        lines[0] = "#"
    if given is None:
        return _detect_delimiter(lines, source, decimal)
    delimiter = _BY_NAME.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f'delimiter must be one character, "tab" or "space", not {delimiter!r}')
    return delimiter


def _detect_delimiter(lines: list[str], source: str, decimal: str | None) -> str:
    sample = _sample_lines(lines)

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter in ";\t|":
        if in_most(re.escape(delimiter)) and not (delimiter == "\t" and in_most(r",\t|\t,")):
            return delimiter
    has_spaces = in_most(r"\S +\S") and not in_most(r"^\W?\d{1,3}( \d{3})+([.,]\d+)?$")
    spaced = " " if has_spaces and not in_most(_DATE_IN_WORDS) else _ONE_COLUMN
    if not in_most(","):
        return spaced
    if decimal is not None:
        return "," if decimal == "." and not in_most(r"^\W?\d{1,3}(,\d{3})+\.\d+$") else spaced
    ends = [line.split()[-1] for line in sample]
    mostly_numbers = 2 * sum(bool(_COMMA_NUMBER.fullmatch(end)) for end in ends) > len(ends)
    if not mostly_numbers or in_most(r", |,\S*,|(?i:[a-z]{3})\.? (\d\d? )?\d{4},"):
        return ","
    return spaced if _commas_are_decimal(lines, sample, source) else ","


def _sample_lines(lines: list[str]) -> list[str]:
    spread = lines[:: len(lines) // 500 + 1]
    kept = (_QUOTED.sub("0", line[:2000]) for line in spread if not _COMMENT.match(line))
    bare = (_DECORATION.sub("", _TRAILING_COMMENT.sub("", line)) for line in kept)
    return [line.strip(" ") for line in bare if re.search(r"\d", line)]


def _commas_are_decimal(lines: list[str], sample: list[str], source: str) -> bool:
    """Lines such as 3,14 are one number or two."""
    ends = [line.split()[-1] for line in sample]
    pairs = [end.partition(",") for end in ends if _COMMA_NUMBER.fullmatch(end)]
    cannot_be_two = (not comma or re.fullmatch(r"0\d+", right) for _, comma, right in pairs)
    if " " in sample[-1] or any(cannot_be_two):
        return True
    titles = [line for line in lines[:50] if line.strip() and not re.match(r"\W*\d", line)]
    titles = [line for line in titles if not _COMMENT.match(line)]
    lefts = [left for left, _, _ in pairs]
    is_whole = all(left.isdecimal() and len(left) < 19 for left in lefts)
    rising = sorted(set(lefts), key=int) if is_whole else []
    is_counted = len(lefts) > 2 and rising in (lefts, lefts[::-1])
    if titles and "," in _QUOTED.sub("", titles[-1]):
        return False
    if titles and not is_counted:
        if len(titles[-1].split()) > 2:
            warn(
                f"{source}: a line such as {sample[-1]!r} is taken as one number; pass "
                f"{option('decimal', ',')} to confirm, or {option('delimiter', ',')} if it is two",
                DataWarning,
            )
        return True
    if not titles and (rising == lefts or any("." in left for left in lefts)):
        return False
    raise InputError(
        f"{source}: a line such as {sample[-1]!r} could be one number or two; "
        f"pass {option('decimal', ',')} for one, or {option('delimiter', ',')} for two"
    )


# From rows of cells to a table: its header, its body and its footer

_SAMPLED_ROWS = 300
_SAMPLED_CELLS = 30_000
_DATE = re.compile(r"\d\D+\d|\d{4}")
_SUMMARY = re.compile(
    r"\W*(grand |sub)?(totals?|sum|summe|mean|average|avg|gesamt|median|min(imum)?|max(imum)?"
    r"|count|st(d|andard)\.? ?(dev\w*)?)\W*",
    re.IGNORECASE,
)


def arrange(
    rows: list[Row],
    comments: list[Row],
    source: str,
    reading: ReadOptions,
    blocks: Sequence[_Block] = (),
) -> Table:
    """`blocks` are stretches of regular lines, which lie among the rows."""
    header, missing = reading.header, reading.missing
    given = [row for row in [*rows, *comments] if row[0] == header]
    if header and not given:
        raise InputError(f"{source} has no line {header} to be its header")
    rows = [row for row in rows if row[0] > (header or 0)]
    preamble, filled, following = _first_table(rows)
    layout = _RowLayout(filled, missing)
    if not layout.numeric:
        raise _no_numbers(given + filled, source)
    start = 0 if header == 0 else _count_headings(filled, layout, source, bool(header))
    headings = filled[:start]
    above = [row for row in comments if row[0] < filled[start][0]]
    names = [] if header == 0 else _names_in(given or headings, above, layout.width)
    names += _names_in([row for row in preamble if layout.is_heading(row[1])], [], layout.width)
    _left_out([row for row in preamble if not layout.is_heading(row[1])], source, "as a preamble")
    _warn_if_like_data(given + headings, layout, source)
    repeated = [cells for _, cells in given + headings if not layout.is_data(cells)]
    body = [row for row in filled[start:] if row[1] not in repeated]  # from files that were joined
    end = following[0] if following else np.inf
    blocks = [block for block in blocks if block.line < end]
    body = _without_footer(body or filled[start:], layout, source, blocks[-1].line if blocks else 0)
    if following:
        warn(
            f"{source} holds more than one table, and only the first is read, to line "
            f"{body[-1][0]}; for the next, pass {option('header', following[0])}",
            DataWarning,
        )
    top = (given + headings)[-1][0] if given or headings else body[0][0]
    hidden = [row for row in comments if top - (not names) <= row[0] < end and row[0] != header]
    _left_out([row for row in hidden if layout.is_data(row[1])], source, "as a comment")
    if layout.width == 1:
        body = _with_empty_lines(rows, body, source, "" in missing)
    _check_widths(body, layout.width, source)
    return _table(body, blocks, names, layout, source)


class _RowLayout:
    """The usual width of a row, and the columns that hold numbers."""

    def __init__(self, rows: list[Row], missing: list[str]) -> None:
        self.missing = missing
        widest = len(rows[len(rows) // 2][1]) if rows else 1
        count = min(_SAMPLED_ROWS, max(5, _SAMPLED_CELLS // widest))
        spread = [cells for _, cells in rows[:: len(rows) // count + 1]]
        sample = [cells for cells in spread if any(map(is_number, cells))]
        widths = Counter(map(len, sample))
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.sample = [cells for cells in sample if len(cells) == self.width]
        self.numeric: list[int] = []
        self.dated: list[int] = []
        for k, cells in enumerate(zip(*self.sample, strict=True)):
            others = [cell for cell in cells if not is_number(cell)]
            texts = list(filter(self.is_text, others))
            if len(cells) - len(others) > len(texts):
                self.numeric.append(k)
            elif sum(bool(_DATE.search(cell)) for cell in texts) >= max(2, 0.7 * len(cells)):
                self.dated.append(k)

    def shown_mark(self) -> str | None:
        """The decimal mark, if some columns show one and they agree."""
        shown = {evident_mark(cells[k] for cells in self.sample) for k in self.numeric} - {None}
        return shown.pop() if len(shown) == 1 else None

    def is_text(self, cell: str) -> bool:
        return not (is_number(cell) or is_missing(cell) or cell.strip() in self.missing)

    def values_in(self, cells: list[str]) -> list[str]:
        """The cells that stand where numbers belong."""
        return [cells[k].strip() for k in self.numeric if k < len(cells)]

    def has_date(self, cells: list[str]) -> bool:
        """Spelt as the table's are."""
        own = [k for k in self.dated if k < len(cells)]
        middle = len(self.sample) // 2
        return any(_cell_form(cells[k]) == _cell_form(self.sample[middle][k]) for k in own)

    def is_heading(self, cells: list[str]) -> bool:
        """A title, names or units: words where the numbers belong, or too few cells to hold any."""
        own = self.values_in(cells)
        words = [cell for cell in own if self.is_text(cell) and not is_nearly_number(cell)]
        if not words:
            is_labelled = _starts_with_digit(cells) or is_missing(cells[0])
            return not (any(own) or is_labelled or self.has_date(cells))
        if len(cells) != self.width or self.is_text(own[0]):
            return True
        return len(words) >= sum(map(is_number, own))

    def is_data(self, cells: list[str]) -> bool:
        own = self.values_in(cells)
        return len(cells) == self.width and all(map(is_number, own))


def _cell_form(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell.strip()))


def _table(
    body: list[Row], blocks: list[_Block], names: list[list[str]], layout: _RowLayout, source: str
) -> Table:
    if any(len(block.columns) != layout.width for block in blocks):
        raise InputError(f"{source} changes its number of columns; split it into its tables")
    pieces: list[list[Row] | _Block] = []
    done = 0
    for block in blocks:
        stop = bisect.bisect(body, block.line, done, key=lambda row: row[0])
        pieces += [body[done:stop], block]
        done = stop
    pieces = [piece for piece in [*pieces, body[done:]] if len(piece)]
    starts = list(itertools.accumulate(map(len, pieces), initial=0))

    def line_of(row: int) -> int:
        which = bisect.bisect(starts, row) - 1
        piece = pieces[which]
        within = row - starts[which]
        return piece.line + within if isinstance(piece, _Block) else piece[within][0]

    def cells_of(rows: list[Row], k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in rows]

    def parts_of(k: int) -> list[Part]:
        return [
            piece.hand_over(k) if isinstance(piece, _Block) else cells_of(piece, k)
            for piece in pieces
        ]

    numeric = set(layout.numeric)
    columns = [
        Column(
            [row[k] for row in names],
            k in numeric or any(block.has_numbers(k) for block in blocks) or _starts_late(body, k),
            functools.cache(functools.partial(parts_of, k)),
            starts[-1],
            cells_of(body[:40], k),
        )
        for k in range(layout.width)
    ]
    return Table(source, columns, line_of, layout.shown_mark(), missing=layout.missing)


def _starts_late(body: list[Row], k: int) -> bool:
    """Its few numbers may all lie between the rows that were sampled."""
    cells = (cells[k] for _, cells in body if k < len(cells) and cells[k])
    return are_mostly_numbers(itertools.islice(itertools.filterfalse(is_missing, cells), 20))


def _without_footer(rows: list[Row], layout: _RowLayout, source: str, after: int) -> list[Row]:
    end = len(rows)
    while end > 1 and rows[end - 1][0] > after and _is_footer(rows[end - 1][1], layout):
        end -= 1
    _left_out(rows[end:], source, "as a footer")
    return rows[:end]


def _is_footer(cells: list[str], layout: _RowLayout) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    words = re.findall(r"[^\W\d]{2,}", " ".join(cells))
    if layout.width == 1:
        is_one_word = re.fullmatch(r"\s*\S*\w\S*\s*", " ".join(cells))  # perhaps a spoilt value
        return layout.is_heading(cells) and not is_one_word
    if _SUMMARY.fullmatch(cells[0]):
        return True
    if len(filled) == 1 and (len(words) > 1 or re.fullmatch(r"\s*-9{2,}[.09]*\s*", cells[0])):
        return not layout.is_data(cells) and bool(cells[0].strip())
    return layout.is_heading(cells) and (not _starts_with_digit(cells) or len(cells) > layout.width)


def _with_empty_lines(rows: list[Row], body: list[Row], source: str, are_gaps: bool) -> list[Row]:
    """In a single column, an empty line may be a missing value. One that pandas quoted is."""
    empty = [row for row in rows if body[0][0] < row[0] < body[-1][0] and _is_empty(row[1])]
    gaps = [row for row in empty if are_gaps or row[1] == [""]]
    skipped = len(empty) - len(gaps)
    if skipped % max(1, len(body) - 1):
        warn(
            f"{source}: {skipped} empty line(s) are skipped, the first at line {empty[0][0]}; "
            f"if they are missing values, pass {option('missing', '')}",
            DataWarning,
        )
    return sorted(body + gaps)


def _check_widths(body: list[Row], width: int, source: str) -> None:
    for number, cells in body:
        if len(cells) > width and not _is_empty(cells[width:]):
            raise InputError(
                f"{source}, line {number}: {len(cells)} cells, where other lines have "
                f"{width}; correct it, or check {option('delimiter')} and {option('decimal')}"
            )


def _no_numbers(rows: list[Row], source: str) -> InputError:
    below = [cells for _, cells in rows[1:200]]
    columns = itertools.zip_longest(*below, fillvalue="")
    names = rows[0][1] if rows else []
    pairs = zip(names, itertools.chain(columns, itertools.repeat(())), strict=False)
    empty = [repr(name.strip()) for name, cells in pairs if all(map(is_missing, cells))]
    if len(rows) == 1 and not _starts_with_digit(names):
        return InputError(f"{source} holds no column of numbers, only a header")
    if below and empty:
        return InputError(f"{source} holds no column of numbers; {listing(empty)} is empty")
    time = re.compile(r"[\w/.: +-]*\d\d[/.:-][\w/.: +-]+")
    if below and all(time.fullmatch("".join(row)) for row in below):
        return InputError(f"{source} holds only times, and no column of numbers")
    return InputError(
        f"{source} holds no column of numbers; "
        f"if it should, check {option('delimiter')}, {option('decimal')} and {option('encoding')}"
    )


def _left_out(rows: list[Row], source: str, why: str) -> None:
    if rows:
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        text = " ".join(rows[0][1]).strip()[:40]
        warn(f"{source}: line {rows[0][0]} ({text!r}){more} left out, {why}", DataWarning)


def _is_empty(cells: list[str]) -> bool:
    return not "".join(cells).strip()


# Finding one table in a file that has a preamble, or more tables below

_FEWEST_ROWS = 8  # fewer, above a much longer table, describe it
_LONGEST_PREAMBLE = 60  # rows of names and their values


@dataclass
class _Section:
    headings: list[Row]
    data: list[Row]

    @property
    def span(self) -> int:
        return self.data[-1][0] - self.data[0][0] + 1


def _first_table(rows: list[Row]) -> tuple[list[Row], list[Row], Row | None]:
    """The preamble, the table, and the next table's header, without the blank rows."""
    blank = {number for number, cells in rows if _is_empty(cells)}
    rows = [row for row in rows if row[0] not in blank]
    runs = [(wordy, list(run)) for wordy, run in itertools.groupby(rows, _is_all_words)]
    sections = [_Section([], [])]
    for position, (wordy, run) in enumerate(runs):
        current = sections[-1]
        is_inner = wordy and 0 < position < len(runs) - 1
        if wordy and not position:
            current.headings = run
        elif is_inner and _starts_a_table(current, run, runs[position + 1][1][0], blank):
            sections.append(_Section(run, []))
        else:
            current.data += run
    preamble: list[Row] = []
    while len(sections) > 1 and _is_preamble(sections[0], sections[1:]):
        skipped = sections.pop(0)
        preamble += skipped.headings + skipped.data
    following = sections[1].headings[-1] if len(sections) > 1 else None
    return preamble, sections[0].headings + sections[0].data, following


def _starts_a_table(before: _Section, run: list[Row], after: Row, blank: set[int]) -> bool:
    """Or is the run of words a spoilt row, a note, or the header of a file that was joined on?"""
    last = before.data[-1]
    differs = len(last[1]) != len(after[1]) or _key_form(last[1]) != _key_form(after[1])
    known = [cells for _, cells in before.headings]
    if all(cells in known for _, cells in run):
        return differs and len(last[1]) > 1 and "number" not in map(_key_form, (last[1], after[1]))
    is_apart = any(number in blank for number in range(last[0], run[-1][0]))
    if _count_filled(run[-1][1]) < min(2, len(after[1]) - 1):
        return is_apart and differs
    has_title = len({_count_filled(cells) for _, cells in run}) > 1
    return is_apart or has_title or differs and len(after[1]) > 1


def _is_preamble(section: _Section, later: list[_Section]) -> bool:
    is_named = not any(_starts_with_digit(cells) for _, cells in section.data)
    is_short = section.span < (_LONGEST_PREAMBLE if is_named else _FEWEST_ROWS)
    return is_short and any(other.span > section.span for other in later[:20])


def _is_all_words(row: Row) -> bool:
    cells = row[1]
    is_dated = _starts_with_digit(cells) and not re.search(r"[a-z]{3} +[a-z]{3}", cells[0])
    if is_dated or any(map(is_number, cells)):
        return False
    return not all(map(is_missing, cells))


def _key_form(cells: list[str]) -> str:
    """The first cell's form, which tells 200101 from 2001 and 2001-01-31."""
    first = cells[0].strip()
    if re.fullmatch(r"\d{4}(\d\d){0,2}", first):
        return str(len(first))
    if is_number(first):
        return "number"
    return re.sub(r"\d+", "0", re.sub(r"[^\d/.:-]", "", first))


def _starts_with_digit(cells: list[str]) -> bool:
    return bool(re.match(r"\W*\d", cells[0]))


def _count_filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


# The rows above the data, and the names that they give the columns

_SPOILT = re.compile(r"ERR\w*|Error|OVER\w*|OOR|BAD|FAIL\w*|INVALID|N\.?D\.?|BDL|LOD|[A-Z]")
_UNITS_LABEL = re.compile(r"(?i)\W*(units?|einheit|ts|(yy|dd|mm|tt|jj|hh).*)?\W*|[(\[].*")


def _count_headings(rows: list[Row], layout: _RowLayout, source: str, has_names: bool) -> int:
    """How many rows lie above the data. A guess about a row of numbers is stated."""
    for position, (number, cells) in enumerate(rows):
        if layout.is_heading(cells) or _is_field_widths(cells):
            has_names = has_names or len(cells) == layout.width and bool(cells[-1].strip())
            continue
        if layout.dated and all(map(is_missing, cells)):  # units, of which there are none
            continue
        below = [row for _, row in rows[position + 1 : position + 101] if len(row) == layout.width]
        if _is_extent(cells, below, layout, rows[-1][0] - number):
            warn(f"{source}, line {number} gives the table's extent, and is left out", DataWarning)
            continue
        if has_names:
            return position
        is_guess = _is_numbered_header(cells, below, layout)
        is_guess = is_guess or _is_lone_zero_header(cells, below, source)
        if is_guess and all(map(is_number, cells)):
            warn(
                f"{source}, line {number} is taken as the columns' names; pass "
                f"{option('header', number)} to confirm, or {option('header', 0)} if it holds data",
                DataWarning,
            )
        if not is_guess and not _names_with_numbers(cells, below, layout):
            return position
        has_names = True
    return 0


def _is_field_widths(cells: list[str]) -> bool:
    """The line below the names in the USGS's RDB files."""
    return len(cells) > 1 and all(re.fullmatch(r"\d+[sdn]", cell.strip(), re.I) for cell in cells)


def _is_extent(cells: list[str], below: list[list[str]], layout: _RowLayout, count: int) -> bool:
    """A line with the first and last years, as NOAA writes, or with the number of rows."""
    own = [cell.strip() for cell in cells if cell.strip()]
    if not below or not 0 < len(own) <= 2 or not all(map(_is_whole, own)):
        return False
    if len(own) == 2 < layout.width and own[0] == below[0][0].strip():
        return True
    if layout.width == 1:
        return int(own[0]) == count > 8 and not any(_is_whole(row[0].strip()) for row in below)
    return len(own) < layout.width and int(own[0]) == count


def _is_numbered_header(cells: list[str], below: list[list[str]], layout: _RowLayout) -> bool:
    """0, 1, 2 as pandas names columns that have no names, or a row of years."""
    if cells == ["", *map(str, range(layout.width - 1))]:
        return layout.width > 1
    own = [cell.strip("()") for cell in layout.values_in(cells)]
    if len(own) < 2 or not _counts_up(own) or not below or _counts_up(layout.values_in(below[0])):
        return False
    if int(own[0]) > 1 and not 1500 <= int(own[0]) < 2200:
        return False
    columns = zip(*map(layout.values_in, below), strict=False)
    return len(own) > 3 or not any(all(map(_is_whole, column)) for column in columns)


def _is_lone_zero_header(cells: list[str], below: list[list[str]], source: str) -> bool:
    """pandas heads an unnamed series with 0, and a path may start with it."""
    if cells != ["0"]:
        return False
    texts = [row[0].strip() for row in below if decimal_marks(row[0])]
    if len(texts) < 8:
        return False
    values = np.array([parse(text, max(decimal_marks(text)))[0] for text in texts])
    with np.errstate(all="ignore"):
        stands_out = abs(values).min() > 3 * np.ptp(values[:20]) and values.all()
    has_decimals = not any(map(_is_whole, texts[:20]))
    options = (
        f"pass {option('header', 1)} if it is the column's name, as pandas writes, or "
        f"{option('header', 0)} if not"
    )
    if stands_out and not has_decimals:
        raise InputError(f"{source}: the first line, 0, is unlike the other values; {options}")
    if has_decimals and not stands_out:
        warn(f"{source}: the first line, 0, is taken as a value; {options}", DataWarning)
    return bool(stands_out)


def _names_with_numbers(cells: list[str], below: list[list[str]], layout: _RowLayout) -> bool:
    """Such as Date,1,5,10 or 3 Mo,10 Yr."""
    if len(cells) != layout.width:
        return False
    if layout.dated and not any(re.search(r"\d", cells[k]) for k in layout.dated):
        return True

    def are_measures(row: list[str]) -> list[bool]:
        return [bool(re.fullmatch(r"[\d.]+ ?[^\W\d]{1,3}", cell)) for cell in layout.values_in(row)]

    is_enough = len(layout.numeric) > 1 or " " in layout.values_in(cells)[0]
    are_below = any(any(are_measures(row)) for row in below)
    return is_enough and all(are_measures(cells)) and not are_below


def _counts_up(cells: list[str]) -> bool:
    if not cells or not all(map(_is_whole, cells)):
        return False
    return list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,15}", cell))


def _names_in(headings: list[Row], comments: list[Row], width: int) -> list[list[str]]:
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


def _warn_if_like_data(headings: list[Row], layout: _RowLayout, source: str) -> None:
    """Below the names, or beside a date, a cell such as "about 3" is likelier a spoilt value."""
    names_line = None
    for number, cells in headings:
        if len(cells) != layout.width or _is_field_widths(cells):
            continue
        is_below_names = names_line == number - 1
        if _resembles_data(cells, layout, is_below_names):
            warn(
                f"{source}, line {number} is taken as a heading; if it holds data, "
                f"remove the words from its numbers, or name them in {option('missing')}",
                DataWarning,
            )
        if is_below_names or re.search(r"\w", "".join(layout.values_in(cells))):
            names_line = number


def _resembles_data(cells: list[str], layout: _RowLayout, is_below_names: bool) -> bool:
    own = layout.values_in(cells)
    if layout.width > 1 and _starts_with_digit(cells) and cells[0].strip() not in own:
        return True
    if layout.dated:
        return layout.has_date(cells)
    if is_below_names:
        is_units = layout.width > 1 and _UNITS_LABEL.fullmatch(cells[0]) or own[0][:1] in "(["
        is_units = is_units and any(own) or sum(map(layout.is_text, own)) > 2
        has_digits = any(is_number(word) for cell in own for word in cell.split())
        return not is_units or has_digits and len(own) < 3
    labels = [k for k in range(layout.width) if k not in layout.numeric and cells[k].strip()]
    recurs = any(cells[k] == row[k] for k in labels for row in layout.sample)
    return recurs or any(len(cell) > 1 and _SPOILT.fullmatch(cell) for cell in own)


# The regular lines of a long file, by pandas' parser. What it cannot take is handed back.

_MOST_THREADS = 4
_SMALLEST_PIECE = 8000  # bytes, below which pandas is no faster
_NO_MARK = "\x02"  # as a decimal mark, it makes pandas refuse all but whole numbers
_NAMED_GAPS = {spell(gap) for gap in MISSING for spell in (str.lower, str.upper, str.title)}
_COMMENT_IN_BYTES = re.compile(rb'\n[ \t]*"?(#(?!N/A|[A-Z/0]+[!?])|%|//)|\s#\s')
_DATE_AND_TIME = re.compile(rb"(?<=[\d/.-]{8}) (?=\d\d?:\d\d)")


class _BulkParser:
    """For lines like those of `layout`. Threads may share it: what it learns only saves retries."""

    def __init__(self, layout: _RowLayout, delimiter: str, mark: str | None) -> None:
        self._width = layout.width
        self._delimiter = delimiter
        self._mark = mark or _NO_MARK
        self._gaps = _NAMED_GAPS | {"NaN", *layout.missing}
        self._text: dict[int, int] = {}  # the columns that are kept as text, and their room
        self._joins_times = False
        self._has_gaps = False  # looking for them slows pandas, so it waits for the first
        plain = re.compile(rf"\s*[-+]?\d*([{self._mark}]\d*)?([eE][-+]?\d+)?\s*")
        for k, cells in enumerate(zip(*layout.sample, strict=True)):
            odd = {cell for cell in cells if not plain.fullmatch(cell)}
            self._gaps |= {cell for cell in odd if is_missing(cell)}
            odd -= self._gaps
            if len(odd) > (k in layout.numeric if odd else 0):
                self._text[k] = max(len(cell.encode()) for cell in cells) + 2
                self._joins_times |= delimiter == " " and any(" " in cell for cell in odd)

    def pieces(self, raw: bytes) -> Iterator[_Block | bytes]:
        """Blocks, and the irregular lines between them."""
        columns = self._parse(raw)
        if columns is not None:
            yield _Block(len(columns[0]), columns)
            return
        if len(raw) < _SMALLEST_PIECE or raw.count(b"\n") < 4:
            yield raw
            return
        file = io.BytesIO(raw)
        for part in iter(functools.partial(_whole_lines, file, len(raw) // 8), b""):
            yield from [raw] if len(part) == len(raw) else self.pieces(part)

    def _parse(self, raw: bytes) -> list[np.ndarray] | None:
        if not raw.endswith(b"\n") or b"\0" in raw or b"#" in raw and self._has_comment(raw):
            return None
        if self._joins_times:
            raw = _DATE_AND_TIME.sub(b"T", raw)
        rooms = dict(self._text)
        has_gaps = self._has_gaps
        frame = self._frame(raw, rooms, has_gaps)
        if frame is None and not has_gaps:
            self._has_gaps = True
            frame = self._frame(raw, rooms, True)
        if frame is None or frame.shape[1] != self._width:
            return None
        if b'"' in raw and len(frame) != raw.count(b"\n"):
            return None
        columns = [values.to_numpy() for _, values in frame.items()]
        for k, room in rooms.items():
            columns[k] = np.ascontiguousarray(columns[k], f"S{room}")
            if columns[k].view(np.uint8)[room - 1 :: room].any():  # a cell was cut short
                self._text[k] = 2 * room
                return self._parse(raw) if room < 1000 else None
        return None if self._has_odd_lines(raw, columns) else columns

    def _has_comment(self, raw: bytes) -> bool:
        errors = set(re.findall(rb"#[A-Z/0]+[!?]", raw))  # a spreadsheet's, which are gaps
        self._gaps = self._gaps | set(map(bytes.decode, errors))
        return bool(_COMMENT_IN_BYTES.search(b"\n" + raw))

    def _frame(self, raw: bytes, rooms: dict[int, int], has_gaps: bool) -> pd.DataFrame | None:
        types: Any = float
        if self._text:
            types = dict.fromkeys(range(self._width), float)
            types |= {k: f"S{room}" for k, room in rooms.items()}
        is_padded = raw.startswith(b" ") or f"{self._delimiter} ".encode() in raw[:1000]
        try:
            return pd.read_csv(
                io.BytesIO(raw),
                sep=r"\s+" if self._delimiter == " " else self._delimiter,
                header=None,
                dtype=types,
                na_filter=has_gaps,
                na_values=list(self._gaps) if has_gaps else None,
                keep_default_na=False,
                decimal=self._mark,
                skipinitialspace=is_padded or has_gaps or b'"' in raw,
                skip_blank_lines=False,
                low_memory=False,
                encoding_errors="replace",
                **_exact_options(),
            )
        except (ValueError, TypeError, OverflowError):
            return None

    def _has_odd_lines(self, raw: bytes, columns: list[np.ndarray]) -> bool:
        """Comments, titles and empty lines, which pandas has taken for rows."""
        if 0 in self._text:
            letters = columns[0].view(np.uint8)[:: columns[0].itemsize].tobytes()
            if b"%" in letters or b"/" in letters:
                return True
        rows = self._rows_without_values(columns)
        if not rows.size:
            return False
        if self._width == 1:
            return raw.startswith((b"\n", b"\r")) or b"\n\n" in raw or b"\n\r" in raw
        if 0 not in self._text:
            return True
        labels = columns[0][rows]
        return not all(re.search(rb"\d", cell) and len(cell.split()) < 5 for cell in labels)

    def _rows_without_values(self, columns: list[np.ndarray]) -> np.ndarray:
        numeric = [column for k, column in enumerate(columns) if k not in self._text]
        if not numeric:
            return np.flatnonzero(columns[-1] == b"")
        rows = np.flatnonzero(np.isnan(numeric[0]) if self._has_gaps else [])
        for column in numeric[1:]:
            rows = rows[np.isnan(column[rows])] if rows.size else rows
        return rows


def _chunks(file: BinaryIO, size: int, chunk: int, tail: int) -> Iterator[bytes]:
    while size - file.tell() > 2 * tail:
        yield _whole_lines(file, min(chunk, size - file.tell() - tail))


def _parsed(chunks: Iterator[bytes], parser: _BulkParser) -> Iterator[_Block | bytes]:
    """In order, with a few chunks under way at once: pandas' parser lets go of the GIL."""
    threads = min(thread_count(None), _MOST_THREADS)
    waiting: deque[Future[list[_Block | bytes]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for raw in chunks:
            waiting.append(pool.submit(list, parser.pieces(raw)))
            if len(waiting) > threads:
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()


@functools.cache
def _exact_options() -> dict[str, Any]:
    """Older versions of pandas lose the last digit unless asked not to."""
    hard = (np.arange(1, 200) ** 0.5 / 1000).tolist()
    read = pd.read_csv(io.StringIO("\n".join(map(repr, hard))), header=None)[0].tolist()
    return {} if read == hard else {"float_precision": "round_trip"}
