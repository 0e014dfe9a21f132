"""What is printed under a table of a study."""

from typing import TYPE_CHECKING

from ..._store.layout import Layout
from ..._store.summary.marks import MEANINGS, marked

if TYPE_CHECKING:
    import pandas as pd

PARTIAL_NOTE = "PARTIAL RESULT: some replicates were not computed."
_MOST_REASONS = 6


def replicates_text(summary: "pd.DataFrame") -> str:
    fewest, most = summary["replicates"].min(), summary["replicates"].max()
    return f"{most:,} replicates" if fewest == most else f"{fewest:,} to {most:,} replicates"


def _few(lines: list[str], sign: str) -> list[str]:
    lines = list(dict.fromkeys(lines))
    if len(lines) <= _MOST_REASONS:
        return lines
    return [*lines[:_MOST_REASONS], f"{sign} and {len(lines) - _MOST_REASONS} more reasons"]


def design_notes(layout: Layout) -> list[str]:
    """How the study file was understood, and what was left out of it."""
    return [f"Note: {note}" for note in layout.notes[:_MOST_REASONS]]


def mark_notes(summary: "pd.DataFrame") -> list[str]:
    """What each sign that the rows have means."""
    rows = {sign: summary[has] for sign, has in marked(summary).items()}
    outside = rows["*"][["estimator", "outside_domain"]].to_numpy()
    notes = _few([f"* {MEANINGS['*']}: {label} {why}" for label, why in outside], "*")
    if len(rows["†"]):
        notes.append(f"† {MEANINGS['†']} (up to {rows['†']['at_bound'].max():.0%})")
    if len(rows["‡"]):
        notes.append(f"‡ {MEANINGS['‡']}")
    warnings = rows["‡"][["estimator", "warning"]].to_numpy()
    notes += _few([f"‡ {label}: {text}" for label, text in warnings if text], "‡")
    return notes + _few([f"§ {why}" for why in rows["§"]["outdated"]], "§")
