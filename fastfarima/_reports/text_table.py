"""A table of text cells, in each output format."""

import html
import json
import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "µ": r"$\mu$",
}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"} | {
    c: "\\" + c for c in "&%$#_{}"
}


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    return (
        f"{value:.{digits}f}"
        if value == 0 or 10.0**-digits / 2 < abs(value) < 1e5
        else f"{value:.0e}"
        if abs(value) < 1
        else f"{value:.3e}"
    )


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]|<>&~$]|(?<![a-z0-9])_|_(?![a-z0-9]))", r"\\\1", text)


def _latex(text: str) -> str:
    return re.sub(r"(?<![\w$])-(?=\d)", "$-$", "".join(_LATEX.get(c, c) for c in text))


@dataclass(frozen=True)
class TextTable:
    """The first `left` columns are text, and the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    left: int = 1
    notes: tuple[str, ...] = ()

    def plain(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(w) if k < self.left else cell.rjust(w)
                for k, (cell, w) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (self.header, *self.rows)
        ]
        return "\n".join([*lines, *self.notes])

    def markdown(self) -> str:
        rule = ["---" if k < self.left else "---:" for k in range(len(self.header))]
        lines = [
            f"| {' | '.join(map(_markdown, row))} |" for row in (self.header, rule, *self.rows)
        ]
        return "\n\n".join(["\n".join(lines), *map(_markdown, self.notes)])

    def latex(self) -> str:
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        columns = "l" * self.left + "r" * (len(self.header) - self.left)
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            head,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join([*lines, *(rf"\par {_latex(note)}" for note in self.notes)])

    def html(self) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = (
                f"<{tag}{' class=n' * (k >= self.left)}>{html.escape(cell)}</{tag}>"
                for k, cell in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head = f"<thead>{line(self.header, 'th')}</thead>" if any(self.header) else ""
        body = "\n".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p class=note>{html.escape(note)}</p>" for note in self.notes)
        return f"<div class=scroll><table>{head}<tbody>{body}</tbody></table></div>{notes}"


def to_csv(table: "pd.DataFrame") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return (
            f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
        )

    return table.map(inert).to_csv(index=False, lineterminator="\n").removesuffix("\n")


def to_json(value: Any) -> str:
    """Strict JSON with every digit: NaN and infinity become null."""

    def clean(item: Any) -> Any:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, dict):
            return {key: clean(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [clean(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(clean(value), indent=1, allow_nan=False)
