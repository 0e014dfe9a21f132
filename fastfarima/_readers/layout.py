"""From rows of cells to a table: its header, its body and its footer."""

import bisect
import functools
import itertools
import re
from collections.abc import Sequence

import numpy as np

from .._core.errors import DataWarning, InputError, warn
from . import numbers
from .bulk import Block
from .cells import Part
from .columns import Column, Table, listing
from .delimited import Row
from .headings import count_headings, names_in, warn_if_like_data
from .sections import first_table, starts_with_digit
from .shape import Shape

_SUMMARY = re.compile(
    r"\W*(grand |sub)?(totals?|sum|summe|mean|average|avg|gesamt|median|min(imum)?|max(imum)?"
    r"|count|st(d|andard)\.? ?(dev\w*)?)\W*",
    re.IGNORECASE,
)


def _is_empty(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def _left_out(rows: list[Row], source: str, why: str) -> None:
    if rows:
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        text = " ".join(rows[0][1]).strip()[:40]
        warn(f"{source}: line {rows[0][0]} ({text!r}){more} left out, {why}", DataWarning)


def _is_footer(cells: list[str], shape: Shape) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    words = re.findall(r"[^\W\d]{2,}", " ".join(cells))
    if shape.width == 1:
        is_one_word = re.fullmatch(r"\s*\S*\w\S*\s*", " ".join(cells))  # perhaps a spoilt value
        return shape.is_heading(cells) and not is_one_word
    if _SUMMARY.fullmatch(cells[0]):
        return True
    if len(filled) == 1 and (len(words) > 1 or re.fullmatch(r"\s*-9{2,}[.09]*\s*", cells[0])):
        return not shape.is_data(cells) and bool(cells[0].strip())
    return shape.is_heading(cells) and (not starts_with_digit(cells) or len(cells) > shape.width)


def _without_footer(rows: list[Row], shape: Shape, source: str, after: int) -> list[Row]:
    end = len(rows)
    while end > 1 and rows[end - 1][0] > after and _is_footer(rows[end - 1][1], shape):
        end -= 1
    _left_out(rows[end:], source, "as a footer")
    return rows[:end]


def _with_empty_lines(rows: list[Row], body: list[Row], source: str, are_gaps: bool) -> list[Row]:
    """In a single column, an empty line may be a missing value. One that pandas quoted is."""
    empty = [row for row in rows if body[0][0] < row[0] < body[-1][0] and _is_empty(row[1])]
    gaps = [row for row in empty if are_gaps or row[1] == [""]]
    skipped = len(empty) - len(gaps)
    if skipped % max(1, len(body) - 1):
        warn(
            f"{source}: {skipped} empty line(s) are skipped, the first at line {empty[0][0]}; "
            'if they are missing values, pass `missing=""`',
            DataWarning,
        )
    return sorted(body + gaps)


def _no_numbers(rows: list[Row], source: str) -> InputError:
    below = [cells for _, cells in rows[1:200]]
    columns = itertools.zip_longest(*below, fillvalue="")
    names = rows[0][1] if rows else []
    pairs = zip(names, itertools.chain(columns, itertools.repeat(())), strict=False)
    empty = [repr(name.strip()) for name, cells in pairs if all(map(numbers.is_missing, cells))]
    if len(rows) == 1 and not starts_with_digit(names):
        return InputError(f"{source} holds no column of numbers, only a header")
    if below and empty:
        return InputError(f"{source} holds no column of numbers; {listing(empty)} is empty")
    if below and all(
        re.fullmatch(r"[\w/.: +-]*\d\d[/.:-][\w/.: +-]+", "".join(row)) for row in below
    ):
        return InputError(f"{source} holds only times, and no column of numbers")
    return InputError(
        f"{source} holds no column of numbers; "
        "if it should, check `delimiter=`, `decimal=` and `encoding=`"
    )


def shape_of(rows: list[Row], missing: list[str]) -> Shape:
    blank = {number for number, cells in rows if _is_empty(cells)}
    return Shape(first_table([row for row in rows if row[0] not in blank], blank)[1], missing)


def evident_mark(shape: Shape) -> str | None:
    shown = {numbers.evident_mark(cells[k] for cells in shape.sample) for k in shape.numeric}
    shown.discard(None)
    return shown.pop() if len(shown) == 1 else None


def arrange(
    rows: list[Row],
    comments: list[Row],
    source: str,
    header: int | None,
    missing: list[str],
    blocks: Sequence[Block] = (),
) -> Table:
    """`blocks` are stretches of regular lines, which lie among the rows."""
    given = [row for row in [*rows, *comments] if row[0] == header]
    if header and not given:
        raise InputError(f"{source} has no line {header} to be its header")
    rows = [row for row in rows if row[0] > (header or 0)]
    blank = {number for number, cells in rows if _is_empty(cells)}
    preamble, filled, following = first_table([row for row in rows if row[0] not in blank], blank)
    shape = Shape(filled, missing)
    if not shape.numeric:
        raise _no_numbers(given + filled, source)
    start = 0 if header == 0 else count_headings(filled, shape, source, bool(header))
    headings = filled[:start]
    above = [row for row in comments if row[0] < filled[start][0]]
    names = [] if header == 0 else names_in(given or headings, above, shape.width)
    if preamble:
        names += names_in([row for row in preamble if shape.is_heading(row[1])], [], shape.width)
        _left_out(
            [row for row in preamble if not shape.is_heading(row[1])], source, "as a preamble"
        )
    warn_if_like_data(given + headings, shape, source)
    repeated = [cells for _, cells in given + headings if not shape.is_data(cells)]
    body = [row for row in filled[start:] if row[1] not in repeated]  # from files that were joined
    end = following[0] if following else np.inf
    blocks = [block for block in blocks if block.line < end]
    body = _without_footer(body or filled[start:], shape, source, blocks[-1].line if blocks else 0)
    if following:
        warn(
            f"{source} holds more than one table, and only the first is read, to line "
            f"{body[-1][0]}; for the next, pass `header={following[0]}`",
            DataWarning,
        )
    top = (given + headings)[-1][0] if given or headings else body[0][0]
    hidden = [row for row in comments if top - (not names) <= row[0] < end and row[0] != header]
    _left_out([row for row in hidden if shape.is_data(row[1])], source, "as a comment")
    if shape.width == 1:
        body = _with_empty_lines(rows, body, source, "" in missing)
    _check_widths(body, shape.width, source)
    table = _table(body, blocks, names, shape, source)
    table.missing = missing
    return table


def _check_widths(body: list[Row], width: int, source: str) -> None:
    for number, cells in body:
        if len(cells) > width and not _is_empty(cells[width:]):
            raise InputError(
                f"{source}, line {number}: {len(cells)} cells, where other lines have "
                f"{width}; correct it, or check `delimiter=` and `decimal=`"
            )


def _table(
    body: list[Row], blocks: list[Block], names: list[list[str]], shape: Shape, source: str
) -> Table:
    if any(len(block.columns) != shape.width for block in blocks):
        raise InputError(f"{source} changes its number of columns; split it into its tables")
    pieces: list[list[Row] | Block] = []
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
        return piece.line + within if isinstance(piece, Block) else piece[within][0]

    def cells_of(rows: list[Row], k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in rows]

    def parts_of(k: int) -> list[Part]:
        return [
            piece.hand_over(k) if isinstance(piece, Block) else cells_of(piece, k)
            for piece in pieces
        ]

    numeric = set(shape.numeric)
    columns = [
        Column(
            [row[k] for row in names],
            k in numeric or any(block.has_numbers(k) for block in blocks) or _starts_late(body, k),
            functools.cache(functools.partial(parts_of, k)),
            starts[-1],
            cells_of(body[:40], k),
        )
        for k in range(shape.width)
    ]
    return Table(source, columns, line_of, evident_mark(shape))


def _starts_late(body: list[Row], k: int) -> bool:
    """Its few numbers may all lie between the rows that were sampled."""
    cells = (cells[k] for _, cells in body if k < len(cells) and cells[k])
    filled = list(itertools.islice(itertools.filterfalse(numbers.is_missing, cells), 20))
    return 2 * sum(map(numbers.is_number, filled)) > len(filled)
