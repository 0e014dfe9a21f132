"""A table of text cells in each output format, and text made safe for each."""

import html
import itertools
import json
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._core.text import visible

if TYPE_CHECKING:
    import pandas as pd


Groups = list[tuple[str, int]]  # headings, each with the number of columns that it spans
_PLAIN_RULES = (r"\hline\noalign{\smallskip}", r"\hline\noalign{\smallskip}", r"\hline")
_BOOKTABS_RULES = (r"\toprule", r"\midrule", r"\bottomrule")


def number(value: float, digits: int = 4) -> str:
    """With `digits` decimals, or an exponent where those would show nothing or too much."""
    if math.isnan(value):
        return ""
    if value == 0 or 10.0**-digits / 2 < abs(value) < 1e5:
        return f"{value:.{digits}f}"
    return f"{value:.0e}" if abs(value) < 1 else f"{value:.3e}"


def value_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


class Styled(str):
    """A cell with a form of its own in LaTeX, or in bold."""

    latex: str | None
    bold: bool

    def __new__(cls, text: str, latex: str | None = None, bold: bool = False) -> "Styled":
        cell = super().__new__(cls, text)
        cell.latex = latex
        cell.bold = bold
        return cell


def _is_bold(cell: str) -> bool:
    return isinstance(cell, Styled) and cell.bold


def _markdown(cell: str) -> str:
    text = re.sub(r"([\\`*\[\]|<>&~$]|(?<![a-z0-9])_|_(?![a-z0-9]))", r"\\\1", visible(cell))
    return f"**{text}**" if _is_bold(cell) else text


def _plain(cell: str) -> str:
    return f"[{visible(cell)}]" if _is_bold(cell) else visible(cell)


def as_latex(cell: str) -> str:
    return cell.latex if isinstance(cell, Styled) and cell.latex is not None else escape(cell)


def _latex(cell: str) -> str:
    return rf"\textbf{{\boldmath {as_latex(cell)}}}" if _is_bold(cell) else as_latex(cell)


def _html(cell: str) -> str:
    return f"<b>{html.escape(cell)}</b>" if _is_bold(cell) else html.escape(cell)


def _spans(groups: Groups) -> list[tuple[str, int, int]]:
    stops = itertools.accumulate(count for _, count in groups)
    return [(text, stop - count, stop) for (text, count), stop in zip(groups, stops, strict=True)]


@dataclass(frozen=True)
class TextTable:
    """The first `left` columns are text, and the rest numbers. `above` holds rows of headings."""

    header: list[str]
    rows: list[list[str]]
    left: int = 1
    notes: tuple[str, ...] = ()
    above: tuple[Groups, ...] = ()
    breaks: frozenset[int] = frozenset()  # the rows that start a block

    def flat_header(self) -> list[str]:
        """Each column's headings in one."""
        levels = [[text for text, count in groups for _ in range(count)] for groups in self.above]
        return [" ".join(filter(None, parts)) for parts in zip(*levels, self.header, strict=True)]

    def plain(self, caption: str | None = None) -> str:
        """What is bold elsewhere is in square brackets."""
        rows = [list(map(_plain, row)) for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        above = [[(_plain(text), count) for text, count in groups] for groups in self.above]

        def room(start: int, stop: int) -> int:
            return sum(widths[start:stop]) + 2 * (stop - start - 1)

        for groups in above:
            for text, start, stop in _spans(groups):
                widths[start] += max(0, len(text) - room(start, stop))
        lines = [
            [text.rjust(room(start, stop)) for text, start, stop in _spans(groups)]
            for groups in above
        ]
        for row in rows:
            padded = zip(row, widths, itertools.count())
            lines.append([c.ljust(w) if k < self.left else c.rjust(w) for c, w, k in padded])
        body = ["  ".join(line).rstrip() for line in lines]
        return "\n".join([*([caption] if caption else []), *body, *map(visible, self.notes)])

    def markdown(self, caption: str | None = None) -> str:
        rule = ["---" if k < self.left else "---:" for k in range(len(self.header))]
        rows = (self.flat_header(), rule, *self.rows)
        lines = [f"| {' | '.join(map(_markdown, row))} |" for row in rows]
        heading = [_markdown(caption)] if caption else []
        return "\n\n".join([*heading, "\n".join(lines), *map(_markdown, self.notes)])

    def latex(self, caption: str | None = None, booktabs: bool = False) -> str:
        """With a caption, which is LaTeX itself, it is a float that has its notes in small type."""
        tabular = self._tabular(booktabs)
        notes = [rf"\par {_latex(note)}" for note in self.notes]
        if caption is None:
            return "\n".join([*tabular, *notes])
        start = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", r"\smallskip"]
        footer = [r"\par\smallskip\footnotesize", *notes] if notes else []
        return "\n".join([*start, *tabular, *footer, r"\end{table}"])

    def _tabular(self, booktabs: bool) -> list[str]:
        def line(cells: Iterable[str]) -> str:
            text = " & ".join(cells)
            guard = "{}" if text.startswith(("[", "*")) else ""  # not an option of the line above
            return rf"{guard}{text} \\"

        top, middle, bottom = _BOOKTABS_RULES if booktabs else _PLAIN_RULES
        columns = "l" * self.left + "r" * (len(self.header) - self.left)
        lines = [rf"\begin{{tabular}}{{{columns}}}", top]
        for groups in self.above:
            spanning = (
                rf"\multicolumn{{{count}}}{{c}}{{{_latex(text)}}}" for text, count in groups
            )
            lines.append(line(spanning))
            if booktabs:
                spans = [(start + 1, stop) for text, start, stop in _spans(groups) if text]
                lines.append(" ".join(rf"\cmidrule(lr){{{start}-{stop}}}" for start, stop in spans))
        lines += [line(map(_latex, self.header)), middle]
        for index, row in enumerate(self.rows):
            if index in self.breaks:
                lines.append(r"\addlinespace" if booktabs else r"\noalign{\smallskip}")
            lines.append(line(map(_latex, row)))
        return [*lines, bottom, r"\end{tabular}"]

    def html(self) -> str:
        def line(row: list[str], tag: str) -> str:
            starts = [f"<{tag}>" if k < self.left else f"<{tag} class=n>" for k in range(len(row))]
            cells = (
                f"{start}{_html(cell)}</{tag}>" for start, cell in zip(starts, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head = f"<thead>{line(self.flat_header(), 'th')}</thead>" if any(self.header) else ""
        body = "\n".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p class=note>{html.escape(note)}</p>" for note in self.notes)
        return f"<div class=scroll><table>{head}<tbody>{body}</tbody></table></div>{notes}"


def frame_table(frame: "pd.DataFrame", left: int) -> TextTable:
    rows = [[*map(_cell, row.values())] for row in frame.to_dict("records")]
    return TextTable(list(frame), rows, left)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    return number(value) if isinstance(value, float) else str(value)


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * is_formula + visible(cell)


def to_csv(table: "pd.DataFrame") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    A line break in a text is written as an escape, since not every reader heeds the quotes.
    """
    safe = table.rename(columns=_inert)
    for index, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiub":
            safe.isetitem(index, table.iloc[:, index].map(_inert))
    return safe.to_csv(index=False, lineterminator="\n").removesuffix("\n")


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


# Text as LaTeX that pdflatex compiles with no package.

_GREEK = dict(
    zip(
        "αβγδεϵζηθϑικλμµνξπρσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
        "alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda mu mu "  # noqa: SIM905
        "nu xi pi rho sigma varsigma tau upsilon varphi phi chi psi omega "
        "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split(),
        strict=True,
    )
)
_SIGNS = {
    "≤": "leq",
    "≥": "geq",
    "⩽": "leq",
    "⩾": "geq",
    "≠": "neq",
    "≈": "approx",
    "∼": "sim",
    "≡": "equiv",
    "≪": "ll",
    "≫": "gg",
    "±": "pm",
    "∓": "mp",
    "×": "times",
    "÷": "div",
    "·": "cdot",
    "⋅": "cdot",
    "∞": "infty",
    "√": "surd",
    "∑": "sum",
    "∏": "prod",
    "∫": "int",
    "∈": "in",
    "∉": "notin",
    "⊂": "subset",
    "∪": "cup",
    "∩": "cap",
    "∝": "propto",
    "→": "rightarrow",
    "←": "leftarrow",
    "↔": "leftrightarrow",
    "⇒": "Rightarrow",
    "↑": "uparrow",
    "↓": "downarrow",
    "∂": "partial",
    "∇": "nabla",
    "∆": "Delta",
    "ℓ": "ell",
    "⌊": "lfloor",
    "⌋": "rfloor",
    "⌈": "lceil",
    "⌉": "rceil",
    "⟨": "langle",
    "⟩": "rangle",
    "•": "bullet",
    "¬": "neg",
    "∀": "forall",
    "∃": "exists",
    "∅": "emptyset",
    "‖": "|",
}
_LETTERS = {"ł": "l", "Ł": "L", "ø": "o", "Ø": "O", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328",
        "`'^~=u.\"rHvcc",
        strict=True,
    )
)
_KNOWN = {
    **{character: f"$\\{name}$" for character, name in (_GREEK | _SIGNS).items()},
    **{character: f"\\{name}{{}}" for character, name in _LETTERS.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "*": "{*}",
    "`": "{`}",
    '"': "''",
    "−": "$-$",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "⁄": "/",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"$\S$",
    "°": r"$^\circ$",
    "′": "$'$",
}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def _character(character: str) -> str:
    if character in _KNOWN:
        return _KNOWN[character]
    if character.isascii():
        return character if character.isprintable() else " "
    parts = unicodedata.normalize("NFKD", character)
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    if script and (parts.isascii() or parts == "−"):
        return f"${script}{{{parts.replace('−', '-')}}}$"
    if parts != character and all(part in _ACCENTS for part in parts[1:]) and parts[0].isalpha():
        text = _character(parts[0])
        for accent in parts[1:] if parts[0].isascii() else "":
            text = f"\\{_ACCENTS[accent]}{{{text}}}"
        return text
    if parts != character:
        return "".join(map(_character, parts))
    return f"{{[}}U+{ord(character):04X}]"  # no font of plain LaTeX has it


def escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"(?<![\w$-])-(?=\d)", "$-$", escaped)


def with_inequalities(text: str) -> str:
    """As `escape` gives it, but with such a range as "-0.5 < d < 0.5" set as mathematics."""
    operand = r"(?:-?[0-9]+(?:\.[0-9]+)?|d|H|alpha)"
    parts = re.split(rf"(?<!\S)({operand}(?: [<>]=? {operand})+)(?![\w.])", text)
    signs = {"<=": r"\leq", ">=": r"\geq", "alpha": r"\alpha"}
    return "".join(
        f"${' '.join(signs.get(word, word) for word in part.split())}$" if k % 2 else escape(part)
        for k, part in enumerate(parts)
    )
