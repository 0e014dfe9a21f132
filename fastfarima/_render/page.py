"""One self-contained HTML page."""

import base64
import html
from typing import TYPE_CHECKING

from .figures import as_png
from .tables import TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 72rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
h3 { font-size: 1rem; margin-bottom: .2rem; }
.scroll { overflow: auto; max-height: 85vh; margin: .8rem 0; }
table { border-collapse: collapse; font-size: .86rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: left; border-bottom: 1px solid #eee;
         overflow-wrap: normal; }
th { position: sticky; top: 0; background: #f4f4f4; }
.n { text-align: right; white-space: nowrap; }
.note { color: #666; font-size: .85rem; margin: .2rem 0; }
.good, .bad, .mixed { padding: .7rem 1rem; border-left: 5px solid; font-size: 1.05rem; }
.lead { font-size: 1.25rem; font-weight: 600; margin: .8rem 0; }
.good { border-color: #009e73; background: #eaf7f2; }
.mixed { border-color: #e69f00; background: #fdf5e3; }
.bad { border-color: #d55e00; background: #fceee5; }
nav a { margin-right: 1.2rem; color: #0072b2; display: inline-block; }
summary { cursor: pointer; color: #0072b2; }
pre { background: #f6f6f6; padding: .8rem; white-space: pre-wrap; }
img { max-width: 100%; height: auto; display: block; margin: .8rem 0; }
"""
_DPI = 170
_CONTENTS = "<nav></nav>"


class Page:
    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts: list[str] = []
        self._headings: list[str] = []

    def heading(self, text: str) -> None:
        self._headings.append(html.escape(text))
        self._parts.append(f"<h2 id=part{len(self._headings)}>{self._headings[-1]}</h2>")

    def subheading(self, text: str) -> None:
        self._parts.append(f"<h3>{html.escape(text)}</h3>")

    def contents(self) -> None:
        """Links to all the headings, later ones too."""
        self._parts.append(_CONTENTS)

    def paragraph(self, text: str, style: str = "text") -> None:
        if text:
            self._parts.append(f"<p class={style}>{html.escape(text)}</p>")

    def bullets(self, items: list[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{html.escape(item)}</li>' for item in items)}</ul>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{html.escape(text)}</pre>")

    def table(self, table: TextTable) -> None:
        self._parts.append(table.html())

    def folded(self, summary: str, table: TextTable) -> None:
        self._parts.append(
            f"<details><summary>{html.escape(summary)}</summary>{table.html()}</details>"
        )

    def figure(self, figure: "Figure", description: str) -> None:
        figure.set_dpi(_DPI)
        if engine := figure.get_layout_engine():  # savefig would draw it twice for the layout
            engine.execute(figure)
            figure.set_layout_engine(None)
        self.picture(as_png(figure, _DPI), figure.get_figwidth(), description)

    def picture(self, png: bytes, inches: float, description: str) -> None:
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        width = round(115 * inches)
        self._parts.append(f'<img alt="{html.escape(description)}" width={width} src="{source}">')

    def __str__(self) -> str:
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body><h1>{self._title}</h1>"
        )
        links = [f'<a href="#part{k}">{text}</a>' for k, text in enumerate(self._headings, 1)]
        parts = [f"<nav>{' '.join(links)}</nav>" if p == _CONTENTS else p for p in self._parts]
        return "\n".join([head, *parts, "</body></html>\n"])
