"""What a table's rows look like, and so which rows are not of it."""

import collections
import re

from . import numbers
from .delimited import Row
from .sections import starts_with_digit

_SAMPLED_ROWS = 300
_SAMPLED_CELLS = 30_000
_DATE = re.compile(r"\d\D+\d|\d{4}")


def _form(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell.strip()))


class Shape:
    """The usual width of a row, and the columns that hold numbers."""

    def __init__(self, rows: list[Row], missing: list[str]) -> None:
        self._missing = missing
        widest = len(rows[len(rows) // 2][1]) if rows else 1
        count = min(_SAMPLED_ROWS, max(5, _SAMPLED_CELLS // widest))
        spread = [cells for _, cells in rows[:: len(rows) // count + 1]]
        sample = [cells for cells in spread if any(map(numbers.is_number, cells))]
        widths = collections.Counter(map(len, sample))
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.sample = [cells for cells in sample if len(cells) == self.width]
        self.numeric: list[int] = []
        self.dated: list[int] = []
        for k, cells in enumerate(zip(*self.sample, strict=True)):
            others = [cell for cell in cells if not numbers.is_number(cell)]
            texts = list(filter(self.is_text, others))
            if len(cells) - len(others) > len(texts):
                self.numeric.append(k)
            elif sum(bool(_DATE.search(cell)) for cell in texts) >= max(2, 0.7 * len(cells)):
                self.dated.append(k)

    def is_text(self, cell: str) -> bool:
        return not (
            numbers.is_number(cell) or numbers.is_missing(cell) or cell.strip() in self._missing
        )

    def values_in(self, cells: list[str]) -> list[str]:
        """The cells that stand where numbers belong."""
        return [cells[k].strip() for k in self.numeric if k < len(cells)]

    def has_date(self, cells: list[str]) -> bool:
        """Spelt as the table's are."""
        own = [k for k in self.dated if k < len(cells)]
        return any(_form(cells[k]) == _form(self.sample[len(self.sample) // 2][k]) for k in own)

    def is_heading(self, cells: list[str]) -> bool:
        """A title, names or units: words where the numbers belong, or too few cells to hold any."""
        own = self.values_in(cells)
        words = [cell for cell in own if self.is_text(cell) and not numbers.is_nearly_number(cell)]
        if not words:
            is_labelled = starts_with_digit(cells) or numbers.is_missing(cells[0])
            return not (any(own) or is_labelled or self.has_date(cells))
        if len(cells) != self.width or self.is_text(own[0]):
            return True
        return len(words) >= sum(map(numbers.is_number, own))

    def is_data(self, cells: list[str]) -> bool:
        own = self.values_in(cells)
        return len(cells) == self.width and all(map(numbers.is_number, own))
