"""What a study found, in a few sentences and short tables."""

import dataclasses
import textwrap
from typing import TYPE_CHECKING

from ..._store.summary.axes import quantities
from ..._store.summary.ranking import contested
from ..._store.summary.request import Request
from ..._store.summary.source import Source
from ..text_table import TextTable, number
from .doubts import doubts
from .long_table import split_tests
from .notes import PARTIAL_NOTE, design_notes, replicates_text
from .winners import winners
from .wording import Finding, counted, error_text, listing, percent, span, where_text, with_error

if TYPE_CHECKING:
    import pandas as pd

_MOST_CONTESTS = 4
_BRIEF_ROWS = 60  # of all tables together
_BRIEF_WIDTH = 100
_REAL = 3.0  # standard errors, for the worst of many cells


def _place(row: "pd.Series") -> str:
    return f"{row['label']}, n={row['n']:,}"


def _accuracy(rows: "pd.DataFrame") -> Finding:
    """Of the estimates that have no rival."""
    lines = [
        [*names, span(own["median"]), span(own["sd"]), span(own["bias"]), span(own["rmse"])]
        for names, own in rows.groupby(["estimator", "parameter"], sort=False)
    ]
    table = TextTable(["estimator", "parameter", "median", "SD", "bias", "RMSE"], lines, 2)
    judged = rows[rows["rmse"].notna()]
    if judged.empty:
        names = listing(rows["parameter"])
        return Finding("Estimates", f"The true {names} is not known here.", "mixed", [table])
    first = judged.iloc[0]
    own = judged[judged["estimator"] == first["estimator"]]
    own = own[own["parameter"] == first["parameter"]]
    worst = own.loc[own["bias"].abs().idxmax()]
    answer = f"{first['estimator']} estimates {first['parameter']} with RMSE {span(own['rmse'])}. "
    if abs(worst["bias"]) > _REAL * worst["bias_mcse"]:
        bias = f"{number(worst['bias'])}, {error_text(worst['bias_mcse'])}"
        answer += f"Its bias is largest at {_place(worst)} ({bias})."
    else:
        answer += "Its largest bias is within Monte Carlo error."
    return Finding("Estimates", answer, "good", [table])


def _tests(source: Source, rows: "pd.DataFrame") -> Finding:
    levels = source.axes.test_levels()
    is_null = rows["scenario"] == rows.get("null_scenario")
    lines = []
    oversized = []
    powers = {}
    for label, own in rows.groupby("estimator", sort=False):
        null, other = own[is_null[own.index]], own[~is_null[own.index]]
        level = levels[own.index[0]]
        chance = (level * (1 - level) / null["replicates"]) ** 0.5
        over = null[null["rejection_rate"] > level + _REAL * chance]
        if len(over):
            where = where_text(source.axes, over, null)
            oversized.append(f"{label} (up to {percent(over['rejection_rate'].max())}; {where})")
        adjusted = other["size_adjusted_power"] if len(null) else other["rejection_rate"][:0]
        if adjusted.notna().any():
            powers[label] = adjusted.mean()
        rates = (null["rejection_rate"], other["rejection_rate"], adjusted)
        lines.append([label, percent(level), *(span(rate, percent) for rate in rates)])
    if not is_null.any():
        answer = "No scenario is known to hold a test's null hypothesis, so sizes are not measured."
    elif oversized:
        answer = f"Under the null hypothesis, too many rejections come from {listing(oversized)}."
    else:
        answer = "Under the null hypothesis, no test rejects clearly more often than its level."
    if powers:
        ordered = sorted(powers, key=lambda label: -powers[label])
        means = listing(f"{percent(powers[label])} for {label}" for label in ordered)
        answer += f" The mean size-adjusted power is {means}."
    header = ["test", "level", "size", "other scenarios", "size-adjusted power"]
    tone = "mixed" if oversized or not is_null.any() else "good"
    return Finding("Tests", answer, tone, [TextTable(header, lines)])


def _costs(source: Source, rows: "pd.DataFrame") -> Finding:
    pool = tuple(name for name in (*source.axes.parameters, "n") if name != "add")
    within = {"scenario": rows["scenario"].unique().tolist()}
    pooled = source.summary(Request(pool=pool, within=within)).dropna(subset="added_rmse")
    quantity = quantities(pooled)
    pooled = pooled[quantity == quantity.iloc[0]]
    kinds = pooled["add"].unique().tolist()
    lines = []
    for label, own in pooled.groupby("estimator", sort=False):
        costs = map(with_error, own["added_rmse"], own["added_rmse_mcse"])
        by_kind = dict(zip(own["add"], costs, strict=True))
        lines.append([label, *(by_kind.get(kind, "") for kind in kinds)])
    note = (
        "The rise in RMSE from the same paths without contamination, pooled over its sizes and the "
        "other axes; paired Monte Carlo errors in brackets."
    )
    worst = pooled.loc[pooled["added_rmse"].idxmax()]
    answer = (
        f"The costliest contamination is {worst['add']}, which adds {number(worst['added_rmse'])} "
        f"to the RMSE of {worst['estimator']} ({error_text(worst['added_rmse_mcse'])})."
    )
    largest = pooled.groupby("estimator")["added_rmse"].max()
    if len(largest) > 1:
        answer += f" {largest.idxmin()} loses least: at most {number(largest.min())}."
    table = TextTable(["estimator", *kinds], lines, 1, (note,))
    return Finding("The cost of contamination", answer, "mixed", [table])


def findings(source: Source) -> list[Finding]:
    estimates, tests = split_tests(source.summary())
    contests = {name: winners(source, name) for name in contested(estimates)[:_MOST_CONTESTS]}
    found = [finding for finding in contests.values() if finding]
    decided = [name for name, finding in contests.items() if finding]
    rest = estimates[~quantities(estimates).isin(decided)].dropna(subset="median")
    if len(rest):
        accuracy = _accuracy(rest)
        found.append(dataclasses.replace(accuracy, answer="") if found else accuracy)
    if tests["rejection_rate"].notna().any():
        found.append(_tests(source, tests))
    if "added_rmse" in estimates and estimates["added_rmse"].notna().any():
        found.append(_costs(source, estimates.dropna(subset="added_rmse")))
    return [*found, doubts(source)]


def _cut(table: TextTable, most: int) -> str:
    """Without its notes' signs, which the last finding explains."""
    notes = [textwrap.fill(note, _BRIEF_WIDTH) for note in table.notes if note[0].isalpha()]
    rows = table.rows
    if len(rows) > most + 1:
        notes.insert(0, f"and {len(rows) - most:,} more lines")
        rows = rows[:most]
    return dataclasses.replace(table, rows=rows, notes=tuple(notes)).plain()


def brief_text(source: Source) -> str:
    """For a terminal, in place of a summary that is too long to read."""
    layout = source.file.layout
    summary = source.summary()
    found = findings(source)
    most = _BRIEF_ROWS // max(1, sum(len(finding.tables) for finding in found))
    sizes = (
        f"{layout.name}: {counted(len(layout.scenarios), 'scenario')}, "
        f"{counted(len(layout.n), 'length')}, {counted(len(layout.estimators), 'estimator')}, "
        f"{replicates_text(summary)}."
    )
    blocks = [f"{sizes} {PARTIAL_NOTE}" if source.file.partial else sizes]
    for finding in found:
        blocks.append(textwrap.fill(finding.answer, _BRIEF_WIDTH, break_on_hyphens=False))
        blocks += [_cut(table, most) for table in finding.tables]
    blocks.append("\n".join(design_notes(layout)))
    blocks.append(f"`fastfarima summary --all` prints all {len(summary):,} rows.")
    return "\n\n".join(filter(None, blocks))
