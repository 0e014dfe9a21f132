"""Finding one table in a file that has a preamble, or more tables below."""

import itertools
import re
from dataclasses import dataclass

from . import numbers
from .delimited import Row

_FEWEST_ROWS = 8  # fewer, above a much longer table, describe it
_LONGEST_PREAMBLE = 60  # rows of names and their values


@dataclass
class Section:
    headings: list[Row]
    data: list[Row]

    @property
    def span(self) -> int:
        return self.data[-1][0] - self.data[0][0] + 1


def starts_with_digit(cells: list[str]) -> bool:
    return bool(re.match(r"\W*\d", cells[0]))


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_wordy(row: Row) -> bool:
    cells = row[1]
    is_dated = starts_with_digit(cells) and not re.search(r"[a-z]{3} +[a-z]{3}", cells[0])
    if is_dated or any(map(numbers.is_number, cells)):
        return False
    return not all(map(numbers.is_missing, cells))


def _stamp(cells: list[str]) -> str:
    """The first cell's form, which tells 200101 from 2001 and 2001-01-31."""
    first = cells[0].strip()
    if re.fullmatch(r"\d{4}(\d\d){0,2}", first):
        return str(len(first))
    if numbers.is_number(first):
        return "number"
    return re.sub(r"\d+", "0", re.sub(r"[^\d/.:-]", "", first))


def _starts_a_table(before: Section, run: list[Row], after: Row, blank: set[int]) -> bool:
    """Or is the run of words a spoilt row, a note, or the header of a file that was joined on?"""
    last = before.data[-1]
    differs = len(last[1]) != len(after[1]) or _stamp(last[1]) != _stamp(after[1])
    known = [cells for _, cells in before.headings]
    if all(cells in known for _, cells in run):
        return differs and len(last[1]) > 1 and "number" not in map(_stamp, (last[1], after[1]))
    is_apart = any(number in blank for number in range(last[0], run[-1][0]))
    if _filled(run[-1][1]) < min(2, len(after[1]) - 1):
        return is_apart and differs
    has_title = len({_filled(cells) for _, cells in run}) > 1
    return is_apart or has_title or differs and len(after[1]) > 1


def _is_preamble(section: Section, later: list[Section]) -> bool:
    is_named = not any(starts_with_digit(cells) for _, cells in section.data)
    is_short = section.span < (_LONGEST_PREAMBLE if is_named else _FEWEST_ROWS)
    return is_short and any(other.span > section.span for other in later[:20])


def first_table(rows: list[Row], blank: set[int]) -> tuple[list[Row], list[Row], Row | None]:
    """Of rows that are not blank: the preamble, the table, and the next table's header."""
    runs = [(wordy, list(run)) for wordy, run in itertools.groupby(rows, _is_wordy)]
    sections = [Section([], [])]
    for position, (wordy, run) in enumerate(runs):
        current = sections[-1]
        is_inner = wordy and 0 < position < len(runs) - 1
        if wordy and not position:
            current.headings = run
        elif is_inner and _starts_a_table(current, run, runs[position + 1][1][0], blank):
            sections.append(Section(run, []))
        else:
            current.data += run
    preamble: list[Row] = []
    while len(sections) > 1 and _is_preamble(sections[0], sections[1:]):
        skipped = sections.pop(0)
        preamble += skipped.headings + skipped.data
    following = sections[1].headings[-1] if len(sections) > 1 else None
    return preamble, sections[0].headings + sections[0].data, following
