"""The output folder of `fastfarima reproduce`: each item's record, and the page."""

import collections
import dataclasses
import functools
import hashlib
import html
import json
import warnings
from pathlib import Path
from typing import Any

import fastfarima as ff
from fastfarima._core.files import output_folder, unnamed_path, write_text
from fastfarima._render.figures import save
from fastfarima._render.page import Page
from fastfarima._render.tables import TextTable

from .catalogue import ITEMS, PAPERS, Item
from .findings import CONSISTENT, DIFFERS, NEEDS_DATA, REACH, REPRODUCED, UNDECIDED, Comparison

Record = dict[str, Any]
_MARK = "an item of fastfarima reproduce"


@functools.cache
def _edition() -> str:
    """It changes with the program's version, and with any study or item."""
    studies = Path(__file__).parents[1]
    digest = hashlib.sha256(ff.__version__.encode())
    for file in sorted([*studies.rglob("*.py"), *studies.glob("*.toml")]):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def _record_path(item: Item, folder: Path) -> Path:
    return unnamed_path(folder / "items" / f"{item.name}.json", _MARK)


def _checksum(record: Record, folder: Path) -> str:
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode())
    for figure in record["figures"]:
        digest.update((folder / "figures" / figure["file"]).read_bytes())
    return digest.hexdigest()


def _digest(series: Any) -> str | None:
    """Of one series, or of several by name."""
    if series is None:
        return None
    named = series if isinstance(series, dict) else {"": series}
    parts = (name.encode() + values.tobytes() for name, values in named.items())
    return hashlib.sha256(b"".join(parts)).hexdigest()


def stored(item: Item, folder: Path, series: Any = None) -> Record | None:
    """What an earlier run left, if it is whole, of this edition, and of any series given."""
    path = _record_path(item, folder)
    try:
        record = json.loads(path.read_bytes())
        is_whole = record.pop("checksum") == _checksum(record, folder)
        is_current = record["edition"] == _edition() and _digest(series) in (None, record["data"])
        return record if is_whole and is_current else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def compute(item: Item, folder: Path, series: Any = None) -> None:
    arguments = (series, *item.arguments) if item.data else item.arguments
    with warnings.catch_warnings():
        # Among thousands of fits some end on a bound, or look like another kind of series.
        warnings.simplefilter("ignore", ff.FastfarimaWarning)
        if item.study:
            study = ff.Study.from_toml(Path(__file__).parents[1] / f"{item.study}.toml")
            results = study.run(folder / "studies" / f"{item.study}.h5", progress=False)
            arguments = results, *arguments
        finding = item.load()(*arguments)
    figures = []
    for number, figure in enumerate(finding.figures, 1):
        name = item.name if number == 1 else f"{item.name}-part-{number}"
        picture, _ = save(figure, output_folder(folder / "figures"), name)
        figures.append({"file": picture.name, "inches": float(figure.get_figwidth())})
    record = {
        "kind": _MARK,
        "edition": _edition(),
        "data": _digest(series),
        "text": finding.text,
        "figures": figures,
        "tables": [[table.header, table.rows, table.left] for table in finding.tables],
        "comparisons": [dataclasses.asdict(row) for row in finding.comparisons],
    }
    record["checksum"] = _checksum(record, folder)
    write_text(_record_path(item, folder), json.dumps(record, indent=1))


# The page.

_TITLE = "The papers, reproduced by fastfarima"
_VERDICTS = {
    REPRODUCED: "We did what the paper did, and found the same.",
    CONSISTENT: "The paper's value is from its data. Series from its fitted model give the like.",
    DIFFERS: "The paper's value lies outside what our simulation allows.",
    NEEDS_DATA: "Only the paper's data could confirm it.",
    UNDECIDED: "A wrong model agrees as well, so the agreement shows nothing.",
}
_READING = (
    f"One rule gives every verdict. Our simulation allows {REACH} standard deviations on each "
    "side of our value: those of its Monte Carlo error (±), or of a single series where the paper "
    "has only one. The paper agrees if a value in that range rounds to its number, or bears out "
    "its claim. The agreement counts only if the wrong model beside it fails the same rule. Each "
    "figure is also in the folder figures, as PNG and PDF."
)
_NO_CAUSE = "We know no cause. One comparison in eighty differs by chance."


def write_page(folder: Path) -> Path:
    """With every item that the folder holds. An equal page is left untouched."""
    found = {item: stored(item, folder) for item in ITEMS}
    records = {item: record for item, record in found.items() if record}
    counts = collections.Counter(
        row["verdict"] for record in records.values() for row in record["comparisons"]
    )
    page = _Reproduction(_TITLE)
    page.paragraph(f"{len(records)} of {len(ITEMS)} items, by version {ff.__version__}.")
    rows = [[verdict, meaning, str(counts[verdict])] for verdict, meaning in _VERDICTS.items()]
    page.table(TextTable(["verdict", "meaning", "comparisons"], rows, left=2))
    page.paragraph(_READING)
    page.contents()
    for paper, citation in PAPERS.items():
        items = [item for item in records if item.paper == paper]
        if items:
            page.heading(citation)
            page.links(items)
        for item in items:
            _add_item(page, item, records[item], folder)
    target = unnamed_path(folder / "index.html", _TITLE)
    if not target.exists() or target.read_bytes() != str(page).encode():
        write_text(target, str(page))
    return target


class _Reproduction(Page):
    def item(self, item: Item) -> None:
        self._parts.append(f'<h3 id="{item.name}">{html.escape(item.title)}</h3>')
        self.paragraph(f"fastfarima reproduce {item.name}", "note")

    def links(self, items: list[Item]) -> None:
        links = (
            f'<a href="#{item.name}">{html.escape(item.title.partition(":")[0])}</a>'
            for item in items
        )
        self._parts.append(f"<nav class=note>{' '.join(links)}</nav>")


def _add_comparisons(page: Page, comparisons: list[Comparison]) -> None:
    reasons: list[str] = []
    rows = []
    for row in comparisons:
        reason = {DIFFERS: row.why or _NO_CAUSE, NEEDS_DATA: row.why}.get(row.verdict)
        if reason and reason not in reasons:
            reasons.append(reason)
        verdict = f"{row.verdict} ({reasons.index(reason) + 1})" if reason else row.verdict
        rows.append([row.what, verdict, row.paper, row.ours, row.allowed, row.wrong])
    if rows:
        header = ["quantity", "verdict", "paper", "ours", "allowed", "a wrong model"]
        page.table(TextTable(header, rows, left=len(header)))
    for number, reason in enumerate(reasons, 1):
        page.paragraph(f"({number}) {reason}")


def _add_item(page: _Reproduction, item: Item, record: Record, folder: Path) -> None:
    page.item(item)
    page.paragraph(record["text"])
    for figure in record["figures"]:
        png = (folder / "figures" / figure["file"]).read_bytes()
        page.picture(png, figure["inches"], item.title)
    for table in record["tables"]:
        page.table(TextTable(*table))
    _add_comparisons(page, [Comparison(**row) for row in record["comparisons"]])
