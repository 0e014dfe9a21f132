"""Tables as journals print them: some axes down the side, and others across the top."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks, notation
from ..._core.errors import InputError
from ..._core.latex import escape
from ..._core.text import duration
from ..._store.summary import keys as summary_keys
from ..._store.summary.axes import Axes
from ..._store.summary.marks import marks
from ..._store.summary.names import COUNTS
from ..text_table import Groups, Styled, TextTable, number
from .long_table import default_digits
from .notes import PARTIAL_NOTE, mark_notes, replicates_text

if TYPE_CHECKING:
    import pandas as pd

_SELF_EVIDENT = ("estimator", "method", "label", "process", "law", "add", "parameter", "measure")
_RAISED = {"*": "*", "†": r"\dagger", "‡": r"\ddagger", "§": r"\S"}


def _name(key: str) -> Styled:
    return Styled(key, notation.term(key, escape))


def _value(key: str, value: Any) -> Styled:
    if key in ("measure", "parameter"):
        return _name(value)
    text = notation.value_text(value)
    mathematics = notation.as_mathematics(value)
    return Styled(text, f"${mathematics}$" if mathematics else None)


def _heading(key: str, value: Any) -> Styled:
    shown = _value(key, value)
    if key in _SELF_EVIDENT:
        return shown
    name = _name(key)
    if not shown:
        return Styled(f"no {key}", f"no {name.latex}")
    return Styled(f"{key}={shown}", f"{name.latex} = {shown.latex or escape(shown)}")


def _fixed(value: float, digits: int) -> str:
    """A column of a journal has no exponents for small numbers, and no negative zero."""
    return (
        number(value, digits) if abs(value) >= 1e5 else f"{round(value, digits) + 0.0:.{digits}f}"
    )


def _entries(summary: "pd.DataFrame", measures: Sequence[str], best: Any) -> "pd.DataFrame":
    """A row for each number that the table shows."""
    import pandas as pd

    signs = marks(summary)
    parts = [
        summary.assign(
            measure=name,
            _value=summary[name],
            _error=summary.get(f"{name}_mcse", np.nan),
            _signs=signs,
            _best=best.get(name, False),
        )
        for name in measures
    ]
    return pd.concat(parts, ignore_index=True)


class WideTable:
    """Axes that vary and are not named go down the side, so that no two cells share a place."""

    def __init__(
        self,
        summary: "pd.DataFrame",
        axes: Axes,
        measures: Sequence[str],
        rows: list[str],
        columns: list[str],
        best: dict[str, np.ndarray],
    ) -> None:
        for key in (*rows, *columns):
            checks.choice("column of the summary", key, [*summary, "measure"])
            if [*rows, *columns].count(key) > 1:
                raise InputError(f"{key} is named twice among the rows and columns; name it once")
        has_values = summary[list(measures)].notna().any(axis=1).to_numpy()
        if not has_values.any():
            raise InputError(f"no estimator here has a value of {' or '.join(measures)}")
        self._summary = summary[has_values]
        self._measures = measures
        named = [key for key in (*rows, *columns) if key != "measure"]
        further = summary_keys.leftover(self._summary, axes, named)
        self._rows = [*further, *rows]
        self._columns = list(columns)
        if "parameter" in further and "estimator" in columns:
            self._rows.remove("parameter")
            self._columns.insert(columns.index("estimator") + 1, "parameter")
        if "measure" not in (*rows, *columns) and (len(measures) > 1 or not columns):
            self._columns.append("measure")
        self._entries = _entries(summary, measures, best)[np.tile(has_values, len(measures))]
        self._row_of, self._row_values = self._arrange(self._rows)
        self._column_of, self._column_values = self._arrange(self._columns)

    def _arrange(self, keys: list[str]) -> tuple[np.ndarray, list[tuple[Any, ...]]]:
        places, firsts = summary_keys.combinations(self._entries, keys)
        values = self._entries[keys].take(firsts).astype(object).to_numpy()
        return places, [tuple(row) for row in values]

    def _grid(self, values: Any, blank: Any) -> np.ndarray:
        grid = np.full((len(self._row_values), len(self._column_values)), blank, object)
        for row, column, value in zip(self._row_of, self._column_of, values, strict=True):
            grid[row, column] = value
        return grid

    def _headings(self) -> list[list[Styled]]:
        """By level, then by column."""
        if not self._columns:
            return [[Styled("value")]]
        return [
            [_heading(key, values[level]) for values in self._column_values]
            for level, key in enumerate(self._columns)
        ]

    def frame(self, digits: int | None, mcse: bool) -> "pd.DataFrame":
        """Numbers stay numbers, so the signs have a column of their own."""
        import pandas as pd

        names = [" ".join(parts) for parts in zip(*self._headings(), strict=True)]
        parts = [pd.DataFrame(self._row_values, columns=self._rows)]
        for source, ending in {"_value": "", "_error": " mcse"}.items():
            if mcse or source == "_value":
                grid = self._grid(self._entries[source], np.nan).astype(float)
                grid = grid if digits is None else grid.round(digits) + 0.0
                parts.append(pd.DataFrame(grid, columns=[name + ending for name in names]))
        marked = [
            "; ".join(name + signs for name, signs in zip(names, row, strict=True) if signs)
            for row in self._grid(self._entries["_signs"], "")
        ]
        if any(marked):
            parts.append(pd.DataFrame({"marked": marked}))
        return pd.concat(parts, axis=1)

    def _cells(self, digits: int | None, mcse: bool) -> list[str]:
        cells: list[str] = []
        entries = self._entries[["measure", "_value", "_error", "_signs", "_best"]]
        for measure, value, error, signs, best in entries.itertuples(index=False):
            if math.isnan(value):
                cells.append("")
                continue
            decimals = default_digits(measure) if digits is None else digits
            text = _fixed(value, 0 if measure in COUNTS else decimals)
            if measure == "seconds":
                text = duration(value)
            if mcse and not math.isnan(error):
                text += f" ({_fixed(error, decimals)})"
            raised = " ".join(_RAISED[sign] for sign in signs)
            latex = escape(text) + (rf"\rlap{{$^{{{raised}}}$}}" if signs else "")
            cells.append(Styled(text + signs, latex, best))
        return cells

    def _notes(self, digits: int | None, mcse: bool, partial: bool) -> list[str]:
        errors = self._entries.groupby("measure", sort=False)["_error"].max().dropna()
        largest = [
            f"{number(error, 1 + (default_digits(name) if digits is None else digits))} "
            f"for {notation.term(name, str)}"
            for name, error in errors.items()
        ]
        first = replicates_text(self._summary)
        if len(self._measures) == 1:
            first = f"Entries: {notation.term(self._measures[0], str)}. {first}"
        if mcse:
            first += "; Monte Carlo standard errors in brackets"
        elif largest:
            first += f"; Monte Carlo standard errors are at most {', '.join(largest)}"
        notes = [f"{first}."]
        if self._entries["_best"].any():
            notes.append("Bold: the best, and those that cannot be told apart from it.")
        return [*([PARTIAL_NOTE] if partial else []), *notes, *mark_notes(self._summary)]

    def text_table(self, digits: int | None, mcse: bool, partial: bool) -> TextTable:
        *upper, lowest = self._headings()
        left = len(self._rows)
        above = []
        for level, headings in enumerate(upper):
            paths = list(zip(*upper[: level + 1], strict=True))
            runs = itertools.groupby(zip(paths, headings, strict=True))
            spans: Groups = [(heading, len(list(run))) for (_, heading), run in runs]
            above.append([("", left), *spans] if left else spans)
        sides, breaks = self._sides()
        body = self._grid(self._cells(digits, mcse), "").tolist()
        return TextTable(
            [*map(_name, self._rows), *lowest],
            [side + cells for side, cells in zip(sides, body, strict=True)],
            left,
            tuple(self._notes(digits, mcse, partial)),
            tuple(above),
            frozenset(breaks),
        )

    def _sides(self) -> tuple[list[list[str]], list[int]]:
        """Each row's keys, blank where they go on from the row above; and where blocks start."""
        sides: list[list[str]] = []
        breaks = []
        last: list[Styled] = []
        for index, values in enumerate(self._row_values):
            full = [_value(key, value) for key, value in zip(self._rows, values, strict=True)]
            shown = [cell or Styled("-") for cell in full]
            same = 0
            while same < len(last) - 1 and full[same] == last[same]:
                same += 1
            if index and same < len(full) - 1:
                breaks.append(index)
            sides.append([""] * same + list(shown[same:]))
            last = full
        return sides, breaks
