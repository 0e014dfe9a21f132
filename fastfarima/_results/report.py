"""A study's report: who is best where, which cells to distrust, and the page that shows it."""

import dataclasses
import itertools
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.text import visible
from .._render.page import Page
from .._render.tables import TextTable, number, value_text
from .cells import (
    LEVEL,
    MEANINGS,
    PLAIN,
    Axes,
    SummaryOptions,
    all_of,
    distinct,
    has_own_labels,
    leftover,
    legend,
    marked,
    quantities,
    split_tests,
)
from .figures import default_figures
from .summaries import Summaries, contested, leading
from .tables import (
    OF_TESTS,
    PARTIAL_NOTE,
    TableSpec,
    TableWriter,
    place_text,
    replicates_text,
    study_notes,
)

if TYPE_CHECKING:
    import pandas as pd


MARK = "This study file runs it again:"  # by which an earlier report is known
_BOXES = "Boxes hold the middle half, and whiskers reach 1.5 interquartile ranges further."
_CAPTIONS = {
    "consistency": f"The estimates at each n. {_BOXES}",
    "comparison": f"The estimators side by side. {_BOXES}",
    "bias": "Bias.",
    "variance": "Variance.",
    "sd": "Standard deviation.",
    "rmse": "Root mean squared error.",
    "rmse_ratio": "Root mean squared error, over that of the first forecaster.",
    "coverage": "How often the intervals hold the true value.",
    "ranking": "The estimators by root mean squared error.",
    "power": "How often each test rejects.",
    "contamination": "What contamination adds to the root mean squared error.",
}
_TABLES = (
    ("Accuracy", "", ("median", "iqr", "bias", "sd", "rmse")),
    (
        "Forecasts against the first forecaster",
        "Each error over the first forecaster's on the same paths. Below 1 is better.",
        ("rmse_ratio", "mae_ratio"),
    ),
    (
        "Intervals",
        f"Intervals are nominally {LEVEL:.0%}, unless a note says otherwise. "
        "se_ratio is the estimator's own standard error over "
        "the empirical one. The standard errors assume a finite variance.",
        ("coverage", "interval_width", "model_se", "se_ratio"),
    ),
    (
        "Efficiency",
        "Relative efficiency is the first estimator's mean squared error over this one's, on the "
        "same paths, and relative precision the same for variances. RMSE falls as n to the power "
        "-rate. The time is that of one estimate on one core.",
        ("relative_efficiency", "relative_precision", "rate", "seconds"),
    ),
    (
        "Contamination",
        "Each measure less its value on the same paths without contamination.",
        ("added_bias", "added_rmse", "added_mae"),
    ),
)
_OF_TESTS = "Size-adjusted power takes its critical value from the nearest null scenario."
_MOST_UNFOLDED = 40  # rows
_MOST_ROWS = 4000  # more would make a browser slow
_MOST_FAILURES = 200
_BRIEF_ROWS = 60  # of all tables together
_BRIEF_WIDTH = 100


def study_report(source: Summaries, failures: "pd.DataFrame") -> str:
    result = source.file
    page = Page(result.layout.name)
    if result.partial:
        page.paragraph(PARTIAL_NOTE, "bad")
    page.paragraph(result.layout.description)
    found = _findings(source)
    for finding in found:
        page.paragraph(finding.answer, finding.tone)
    page.contents()
    for finding in found:
        if finding.tables:
            page.heading(finding.title)
        for table in finding.tables:
            _add_table(page, table)
    for index, (name, figure) in enumerate(default_figures(source)):
        if not index:
            page.heading("Figures")
        caption = _CAPTIONS[name.partition("-")[0]]
        page.paragraph(caption)
        page.figure(figure, caption)
    page.heading("Every cell")
    _add_measures(page, source)
    _add_failures(page, failures)
    _add_design(page, source)
    return str(page)


def _add_table(page: Page, table: TextTable) -> None:
    if len(table.rows) > _MOST_UNFOLDED:
        page.folded(f"Show the {len(table.rows):,} rows", table)
    else:
        page.table(table)


def _add_measures(page: Page, source: Summaries) -> None:
    writer = TableWriter(source, TableSpec(), PLAIN)
    estimates, tests = split_tests(source.summary())
    parts = [(estimates, *table) for table in _TABLES]
    for rows, title, explanation, measures in [*parts, (tests, "Tests", _OF_TESTS, OF_TESTS)]:
        rows = rows.dropna(subset=[name for name in measures if name in rows], how="all")
        if rows.empty:
            continue
        page.subheading(title)
        page.paragraph(explanation)
        if len(rows) > _MOST_ROWS:
            page.paragraph(
                f"The first {_MOST_ROWS:,} of {len(rows):,} rows; "
                "fastfarima summary --format csv gives them all."
            )
        _add_table(page, writer.long(rows[:_MOST_ROWS], measures))


def _add_failures(page: Page, failures: "pd.DataFrame") -> None:
    if failures.empty:
        return
    page.heading("Failures")
    page.paragraph(
        f"The first three of each scenario, n and estimator, up to {_MOST_FAILURES}. "
        "Failed replicates are left out of the measures."
    )
    rows = failures[:_MOST_FAILURES].astype(str).to_numpy().tolist()
    _add_table(page, TextTable(list(failures), rows, 5))


def _add_design(page: Page, source: Summaries) -> None:
    layout = source.file.layout
    page.heading("Design")
    page.paragraph(
        f"{_counted(len(layout.scenarios), 'scenario')} of {layout.replicates:,} replicates, "
        f"at n = {'; '.join(f'{n:,}' for n in layout.n)}. "
        f"All estimators see the same trajectories. {MARK}"
    )
    page.code(layout.study)
    if layout.notes:
        page.bullets(layout.notes)
    page.heading("Provenance")
    attributes = source.file.attributes.items()
    rows = [[name, str(value)] for name, value in attributes if name != "study"]
    page.table(TextTable(["", ""], rows, 2))


def brief_text(source: Summaries) -> str:
    """For a terminal, in place of a summary that is too long to read."""
    layout = source.file.layout
    summary = source.summary()
    found = _findings(source)
    most = _BRIEF_ROWS // max(1, sum(len(finding.tables) for finding in found))
    sizes = (
        f"{layout.name}: {_counted(len(layout.scenarios), 'scenario')}, "
        f"{_counted(len(layout.n), 'length')}, {_counted(len(layout.estimators), 'estimator')}, "
        f"{replicates_text(summary)}."
    )
    blocks = [f"{sizes} {PARTIAL_NOTE}" if source.file.partial else sizes]
    for finding in found:
        blocks.append(textwrap.fill(visible(finding.answer), _BRIEF_WIDTH, break_on_hyphens=False))
        blocks += [_cut(table, most) for table in finding.tables]
    blocks.append("\n".join(study_notes(source)))
    blocks.append(f"`fastfarima summary --all` prints all {len(summary):,} rows.")
    return "\n\n".join(filter(None, blocks))


def _cut(table: TextTable, most: int) -> str:
    """Without its notes' signs, which the last finding explains."""
    kept = [note for note in table.notes if note[0].isalpha()]
    notes = [line for note in kept for line in textwrap.wrap(note, _BRIEF_WIDTH)]
    rows = table.rows
    if len(rows) > most + 1:
        notes.insert(0, f"and {len(rows) - most:,} more lines")
        rows = rows[:most]
    return dataclasses.replace(table, rows=rows, notes=tuple(notes)).plain()


# What a study found, in a few sentences: who is best where, and which cells to distrust.


_MOST_NAMED = 3
_MOSTLY = 0.75  # the share of some cells that counts as most of them
_SHORTFALL = 0.05  # of coverage, from its nominal level
_WILD = 3.0  # times the error that the RMSE of normal estimates would have
_LONGEST_REASON = 70
_DOUBTS = {
    "§": "computed by a method since corrected (§)",
    "‡": "with failures or warnings (‡)",
    "†": "with estimates on a bound of the search (†)",
    "wild": "whose RMSE rests on a few wild estimates",
    "*": "outside the estimator's domain (*)",
    "misses": "whose intervals cover too seldom",
}
_MOST_CELLS = 24  # that are listed one by one
_MOST_AXES = 5
_MOST_VALUES = 5  # of an axis, beyond which neighbours with the same winner share a line
_HEADER = ["where", "best", "next best", "difference", "RMSE", "next is higher by"]
_REAL_NOTE = (
    "A difference is real if it is beyond its Monte Carlo error on the same paths (brackets)."
)
_POOLED_NOTE = "Each line is pooled over the other axes, and has the signs of any of its cells."
_MOST_CONTESTS = 4
_REAL_ERRORS = 3.0  # standard errors, for the worst of many cells
_MOST_DOUBTS = 60  # estimators that are listed for each kind of doubt


@dataclass(frozen=True)
class StudyFinding:
    title: str
    answer: str
    tone: str  # good, mixed or bad
    tables: list[TextTable] = field(default_factory=list)


def _findings(source: Summaries) -> list[StudyFinding]:
    estimates, tests = split_tests(source.summary())
    rivalled = contested(estimates)[:_MOST_CONTESTS]
    contests = {name: _BestEstimator(source, name).finding() for name in rivalled}
    found = [finding for finding in contests.values() if finding]
    decided = [name for name, finding in contests.items() if finding]
    rest = estimates[~quantities(estimates).isin(decided)].dropna(subset="median")
    if len(rest):
        accuracy = _accuracy(source, rest)
        found.append(dataclasses.replace(accuracy, answer="") if found else accuracy)
    if tests["rejection_rate"].notna().any():
        found.append(_tests(source, tests))
    if "added_rmse" in estimates and estimates["added_rmse"].notna().any():
        found.append(_costs(source, estimates.dropna(subset="added_rmse")))
    return [*found, _doubts(source)]


class _BestEstimator:
    """Which estimator of one quantity has the lowest RMSE, where, and whether that is chance."""

    def __init__(self, source: Summaries, quantity: str) -> None:
        self.source = source
        self.axes = source.axes
        self.quantity = quantity
        summary = source.summary()
        summary = summary[quantities(summary) == quantity]
        self.within: dict[str, Any] = {}
        self.caveats = []
        estimators, count = leading(summary), summary["estimator"].nunique()
        if len(estimators) < count:
            self.within["estimator"] = estimators
            self.caveats.append(
                f"The leading {len(estimators)} of {count:,} estimators are compared."
            )
        # Pooling is fair over the scenarios in which every estimator has a true value.
        judged = summary[self.axes.has_truth[summary.index] & summary["estimator"].isin(estimators)]
        entrants = judged.groupby("scenario")["estimator"].nunique()
        scenarios = entrants.index[entrants == entrants.max()].tolist()
        if len(scenarios) < len(self.axes.scenarios):
            self.within["scenario"] = scenarios
            self.caveats.append(
                f"Only the {_counted(len(scenarios), 'scenario')} with a true value take part."
            )
        self.summary = summary[summary["scenario"].isin(scenarios)]
        self.by_cell = self.ranking([])
        self.everything = [*self.axes.parameters, *self.axes.path_axes]

    def ranking(self, pool: list[str], within: Any = ()) -> "pd.DataFrame":
        options = SummaryOptions(pool=tuple(pool), within=self.within | dict(within))
        ranking = self.source.ranking("rmse", options)
        return ranking[quantities(ranking) == self.quantity]

    def finding(self) -> StudyFinding | None:
        winners = _winners(self.by_cell)
        if winners.empty:
            return None
        overall = self.ranking(self.everything)
        tables = [self.where_table(winners)] if self.by_cell["contest"].nunique() > 1 else []
        sentences, tone = self.answer(overall)
        title = "forecaster" if self.quantity == "forecast" else f"estimator of {self.quantity}"
        answer = " ".join([*sentences, *self.caveats])
        return StudyFinding(f"The best {title}", answer, tone, [*tables, self.standings(overall)])

    def answer(self, overall: "pd.DataFrame") -> tuple[list[str], str]:
        winner = _winners(overall).iloc[0]
        best = winner["estimator"]
        count = self.by_cell["contest"].nunique()
        parameters = " or ".join(overall["parameter"].unique())
        what = "forecast RMSE" if self.quantity == "forecast" else f"RMSE of {parameters}"
        if count > 1:
            what += f" over all {count:,} cells ({_listing(['scenario', *self.axes.path_axes])})"
        lowest = f"the lowest {what}: {number(winner['rmse'])}"
        tied = overall["estimator"][overall["tied_with_best"]]
        difference = f"{number(winner['behind_next'])}, {_error_text(winner['behind_mcse_next'])}"
        gap = f"{_percent(winner['gap_next'])} higher".strip()
        sentences = [
            f"{_listing(tied)} cannot be told apart, and have {lowest} (the first two differ by "
            f"{difference})."
            if len(tied) > 1
            else f"{best} has {lowest}. The next best, {winner['estimator_next']}, is {gap}, and "
            f"the difference is real ({difference})."
        ]
        own = self.by_cell[self.by_cell["estimator"] == best].drop_duplicates("contest")
        lost = own["contest"][~own["tied_with_best"]]
        if len(lost):
            others = _winners(self.by_cell[self.by_cell["contest"].isin(lost)])
            sentences.append(f"{best} is beaten in {self.exceptions(others, own)}.")
        elif count > 1:
            sentences.append(f"{best} is best, or tied with the best, in every cell.")
        if winner["marks"]:
            sentences.append(f"Some of its cells are in doubt ({winner['marks']}).")
        return sentences, "mixed" if len(tied) > 1 or len(lost) or winner["marks"] else "good"

    def exceptions(self, winners: "pd.DataFrame", among: "pd.DataFrame") -> str:
        parts = []
        for label, count in winners["estimator"].value_counts().items():
            where = _where_text(self.axes, winners[winners["estimator"] == label], among)
            how_often = f" in {count:,}" if count < len(winners) else ""
            parts.append(f"{label}{how_often} ({where})")
        return f"{_counted(len(winners), 'cell')}, where the best is {_listing(parts, 2)}"

    def where_table(self, winners: "pd.DataFrame") -> TextTable:
        """The winner of each cell or, if there are many, along each axis."""
        notes = [_REAL_NOTE]
        if len(winners) <= _MOST_CELLS:
            varying = [key for key in self.axes.path_axes if self.axes.cells[key].nunique() > 1]
            places = [place_text(winner, varying) for winner in winners.to_dict("records")]
            lines = [_line(place, winners.take([k])) for k, place in enumerate(places)]
        else:
            keys = _varying_axes(self.axes, winners)[-_MOST_AXES:]
            lines = [line for key in keys for line in self.lines_along(key)]
            notes.insert(0, _POOLED_NOTE)
        signs = all_of(name[-len(MEANINGS) :] for line in lines for name in line[1:3])
        return TextTable(_HEADER, lines, 4, (*notes, *legend(signs)))

    def lines_along(self, key: str) -> list[list[str]]:
        """Of many values, neighbours with the same outcome share a line, or else are pooled."""
        kept = self.axes.parameters if key == "scenario" else [key]
        winners = _winners(self.ranking([name for name in self.everything if name not in kept]))
        if winners[key].dtype.kind in "if":
            winners = winners.sort_values(key)
        values = winners[key]
        outcomes = winners[["estimator", "tied_with_best_next"]]
        is_new = (outcomes != outcomes.shift()).any(axis=1) | (len(winners) <= _MOST_VALUES)
        if is_new.sum() <= 2 * _MOST_VALUES:
            runs = [run for _, run in winners.groupby(is_new.cumsum())]
            return [_line(_values_text(key, run[key], values), run) for run in runs]
        lines = []
        for places in np.array_split(np.arange(len(values)), _MOST_VALUES):
            part = values.take(places)
            pooled = self.ranking(self.everything, {key: part.tolist()})
            lines.append(_line(_values_text(key, part, values), _winners(pooled)))
        return lines

    def standings(self, overall: "pd.DataFrame") -> TextTable:
        keys = ["estimator", "parameter"]
        wins = self.by_cell.groupby(keys)["tied_with_best"].agg(["sum", "size"])
        by_entrant = self.summary.groupby(keys)
        lines = []
        for row in overall.to_dict("records"):
            entrant = row["estimator"], row["parameter"]
            own = by_entrant.get_group(entrant)
            line = [row["estimator"] + row["marks"], str(row["rank"])]
            line += [
                _with_error(row["rmse"], row["rmse_mcse"]),
                "{:,} of {:,}".format(*wins.loc[entrant]),
            ]
            line += [number(own["rmse"].max()), _span(own["bias"], lambda bias: number(bias, 3))]
            lines.append([*line, _span(own["coverage"], "{:.0%}".format)])
        header = ["estimator", "rank", "RMSE", "best or tied in", "worst RMSE", "bias", "coverage"]
        note = "Rank and RMSE are pooled over all the cells. Estimators that tie share a rank."
        return TextTable(header, lines, 1, (note, *legend(all_of(overall["marks"]))))


def _winners(ranking: "pd.DataFrame") -> "pd.DataFrame":
    """For each contest, the winner's row. Columns that end in _next are of the next best."""
    place = ranking.groupby("contest").cumcount()
    names = ["contest", "estimator", "marks", "behind", "behind_mcse", "tied_with_best"]
    second = ranking[place == 1][names]
    winners = ranking[place == 0].merge(second, on="contest", suffixes=("", "_next"))
    best = winners["rmse"].where(winners["rmse"] > 0)
    return winners.assign(
        gap_next=winners["behind_next"] / best, gap_mcse_next=winners["behind_mcse_next"] / best
    )


def _line(where: str, winners: "pd.DataFrame") -> list[str]:
    """For contests that have the same winner, and all a tie or all none."""
    first = winners.iloc[0]
    gap = _span(winners["gap_next"], _percent)
    if len(winners) == 1 and np.isfinite(first["gap_mcse_next"]):
        gap += f" ({_percent(first['gap_mcse_next'])})"
    rivals = winners.groupby("estimator_next", sort=False)["marks_next"].agg(all_of)
    names = [first["estimator"] + all_of(winners["marks"]), _listing(rivals.index + rivals, 1)]
    verdict = "a tie" if first["tied_with_best_next"] else "real"
    return [where, *names, verdict, _span(winners["rmse"]), gap]


def _accuracy(source: Summaries, rows: "pd.DataFrame") -> StudyFinding:
    """Of the estimates that have no rival."""
    lines = [
        [*names, _span(own["median"]), _span(own["sd"]), _span(own["bias"]), _span(own["rmse"])]
        for names, own in rows.groupby(["estimator", "parameter"], sort=False)
    ]
    table = TextTable(["estimator", "parameter", "median", "SD", "bias", "RMSE"], lines, 2)
    judged = rows[rows["rmse"].notna()]
    if judged.empty:
        names = _listing(rows["parameter"])
        return StudyFinding("Estimates", f"The true {names} is not known here.", "mixed", [table])
    first = judged.iloc[0]
    own = judged[judged["estimator"] == first["estimator"]]
    own = own[own["parameter"] == first["parameter"]]
    worst = own.loc[own["bias"].abs().idxmax()]
    does = "forecasts" if first["parameter"] == "forecast" else f"estimates {first['parameter']}"
    answer = f"{first['estimator']} {does} with RMSE {_span(own['rmse'])}. "
    if abs(worst["bias"]) > _REAL_ERRORS * worst["bias_mcse"]:
        bias = f"{number(worst['bias'])}, {_error_text(worst['bias_mcse'])}"
        answer += f"Its bias is largest at {place_text(worst, source.axes.path_axes)} ({bias})."
    else:
        answer += "Its largest bias is within Monte Carlo error."
    return StudyFinding("Estimates", answer, "good", [table])


def _tests(source: Summaries, rows: "pd.DataFrame") -> StudyFinding:
    levels = source.axes.test_levels()
    is_null = rows["scenario"] == rows.get("null_scenario")
    lines = []
    oversized = []
    powers = {}
    for label, own in rows.groupby("estimator", sort=False):
        null, other = own[is_null[own.index]], own[~is_null[own.index]]
        level = levels[own.index[0]]
        chance = (level * (1 - level) / null["replicates"]) ** 0.5
        over = null[null["rejection_rate"] > level + _REAL_ERRORS * chance]
        if len(over):
            where = _where_text(source.axes, over, null)
            oversized.append(f"{label} (up to {_percent(over['rejection_rate'].max())}; {where})")
        adjusted = other["size_adjusted_power"] if len(null) else other["rejection_rate"][:0]
        if adjusted.notna().any():
            powers[label] = adjusted.mean()
        rates = (null["rejection_rate"], other["rejection_rate"], adjusted)
        lines.append([label, _percent(level), *(_span(rate, _percent) for rate in rates)])
    if not is_null.any():
        answer = "No scenario is known to hold a test's null hypothesis, so sizes are not measured."
    elif oversized:
        answer = f"Under the null hypothesis, too many rejections come from {_listing(oversized)}."
    else:
        answer = "Under the null hypothesis, no test rejects clearly more often than its level."
    if powers:
        ordered = sorted(powers, key=lambda label: -powers[label])
        means = _listing(f"{_percent(powers[label])} for {label}" for label in ordered)
        answer += f" The mean size-adjusted power is {means}."
    header = ["test", "level", "size", "other scenarios", "size-adjusted power"]
    tone = "mixed" if oversized or not is_null.any() else "good"
    return StudyFinding("Tests", answer, tone, [TextTable(header, lines)])


def _costs(source: Summaries, rows: "pd.DataFrame") -> StudyFinding:
    pool = tuple(
        name for name in (*source.axes.parameters, *source.axes.path_axes) if name != "add"
    )
    within = {"scenario": rows["scenario"].unique().tolist()}
    pooled = source.summary(SummaryOptions(pool=pool, within=within)).dropna(subset="added_rmse")
    quantity = quantities(pooled)
    pooled = pooled[quantity == quantity.iloc[0]]
    kinds = pooled["add"].unique().tolist()
    lines = []
    for label, own in pooled.groupby("estimator", sort=False):
        costs = map(_with_error, own["added_rmse"], own["added_rmse_mcse"])
        by_kind = dict(zip(own["add"], costs, strict=True))
        lines.append([label, *(by_kind.get(kind, "") for kind in kinds)])
    note = (
        "The rise in RMSE from the same paths without contamination, pooled over its sizes and the "
        "other axes; paired Monte Carlo errors in brackets."
    )
    worst = pooled.loc[pooled["added_rmse"].idxmax()]
    answer = (
        f"The costliest contamination is {worst['add']}, which adds {number(worst['added_rmse'])} "
        f"to the RMSE of {worst['estimator']} ({_error_text(worst['added_rmse_mcse'])})."
    )
    largest = pooled.groupby("estimator")["added_rmse"].max()
    if len(largest) > 1:
        answer += f" {largest.idxmin()} loses least: at most {number(largest.min())}."
    table = TextTable(["estimator", *kinds], lines, 1, (note,))
    return StudyFinding("The cost of contamination", answer, "mixed", [table])


def _doubts(source: Summaries) -> StudyFinding:
    summary = source.summary()
    place = ["scenario", "n", "estimator"]
    cells = summary.drop_duplicates(place)
    tests = _reasons_for_doubt(summary)
    cells_of = cells.groupby("estimator").indices
    lines = []
    counts = []
    left_out = 0
    for kind, meaning in _DOUBTS.items():
        doubted = summary[tests[kind]]
        by_estimator = doubted.groupby("estimator", sort=False)
        left_out += max(0, by_estimator.ngroups - _MOST_DOUBTS)
        for label, rows in itertools.islice(by_estimator, _MOST_DOUBTS):
            own = rows.drop_duplicates(place)
            among = cells.take(cells_of[label])
            where = _where_text(source.axes, own, among)
            why = textwrap.shorten(_reason(kind, rows), _LONGEST_REASON, placeholder="...")
            lines.append([label, why, where, f"{len(own):,}"])
        if len(doubted):
            count = len(doubted.drop_duplicates(place))
            counts.append(f"{count:,} {meaning}, of {_listing(doubted['estimator'], 2)}")
    title = "Cells not to trust"
    if not lines:
        return StudyFinding(title, "No cell is in doubt.", "good")
    total = len(summary[np.any(list(tests.values()), axis=0)].drop_duplicates(place))
    answer = (
        f"Do not take {total:,} of {_counted(len(cells), 'cell')} (scenario, n and estimator) "
        f"at face value: {'; '.join(counts)}."
    )
    notes = (f"and {left_out:,} more lines",) if left_out else ()
    table = TextTable(["estimator", "why", "where", "cells"], lines, 3, notes)
    return StudyFinding(title, answer, "bad", [table])


def _reasons_for_doubt(summary: "pd.DataFrame") -> dict[str, np.ndarray]:
    """For each kind of doubt, the rows that it applies to."""
    normal_error = summary["rmse"] / np.sqrt(2 * (summary["replicates"] - summary["failed"]))
    is_wild = summary["rmse_mcse"] > np.maximum(_WILD * normal_error, 0.1 * summary["rmse"])
    least = summary.get("interval_level", LEVEL) - _SHORTFALL
    misses = summary["coverage"] + 2 * summary["coverage_mcse"] < least
    return marked(summary) | {"wild": is_wild.to_numpy(), "misses": misses.to_numpy()}


def _reason(kind: str, rows: "pd.DataFrame") -> str:
    if kind in "*§":
        return f"{kind} {rows['outside_domain' if kind == '*' else 'outdated'].mode()[0]}"
    if kind == "†":
        return f"† {_span(rows['at_bound'], _percent)} on a bound"
    if kind == "wild":
        return "a few wild estimates decide the RMSE"
    if kind == "misses":
        level = np.max(rows.get("interval_level", LEVEL))
        return f"{level:.0%} intervals cover {_span(rows['coverage'], '{:.0%}'.format)}"
    parts = [
        f"{_span(rows[name] / rows['replicates'], _percent)} {name}"
        for name in ("failed", "warned")
        if rows[name].any()
    ]
    warnings = rows["warning"][rows["warning"] != ""]
    return f"‡ {', '.join(parts)}" + (f": {warnings.mode()[0]}" if len(warnings) else "")


# Numbers, and sets of cells, in words.


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listing(names: Iterable[str], most: int = _MOST_NAMED, joint: str = "and") -> str:
    shown = list(dict.fromkeys(names))
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most} more"]
    return f" {joint} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _percent(share: float) -> str:
    if not np.isfinite(share):
        return ""
    return f"{share:.1%}" if abs(share) < 0.0995 else f"{number(100 * share, 0)}%"


def _span(values: Iterable[float], write: Any = number) -> str:
    """Such as "0.05 to 0.08"."""
    known = [value for value in values if not np.isnan(value)]
    ends = [write(min(known)), write(max(known))] if known else []
    return " to ".join(dict.fromkeys(ends))


def _error_text(error: float) -> str:
    return f"Monte Carlo error {number(error) or 'unknown'}"


def _with_error(value: float, error: float) -> str:
    return number(value) if np.isnan(error) else f"{number(value)} ({number(error)})"


def _varying_axes(axes: Axes, rows: "pd.DataFrame") -> list[str]:
    """As few of the scenarios' parameters, and n, as tell the rows' places apart."""
    keys = leftover(rows.drop(columns=["label", "estimator", "parameter"]), axes, [])
    for key in keys[::-1]:
        others = [other for other in keys if other != key]
        if distinct(rows, others) == distinct(rows, keys):
            keys = others
    return keys


def _values_text(key: str, values: "pd.Series", every: "pd.Series") -> str:
    """Such as "d = 0.1 to 0.4": some of the values that an axis has."""
    own = values.dropna().unique()
    absent = [f"no {key}"] if values.isna().any() else []
    if not own.size:
        return absent[0]
    is_numeric = values.dtype.kind in "if"
    own = np.sort(own) if is_numeric else own
    text = _listing(map(value_text, own), joint="or")
    if is_numeric and own.size > 2 and every[every.between(own[0], own[-1])].isin(own).all():
        text = f"{value_text(own[0])} to {value_text(own[-1])}"
    return " or ".join([f"{key} = {text}", *absent])


def _commonest(values: "pd.Series") -> "pd.Series":
    """Without the rarest values, as long as most are left."""
    counts = values.value_counts(dropna=False)
    needed = counts.iloc[counts.cumsum().searchsorted(_MOSTLY * len(values))]
    return values[values.isin(counts.index[counts >= needed])]


def _where_text(axes: Axes, rows: "pd.DataFrame", among: "pd.DataFrame") -> str:
    """What sets some cells apart from the others of `among`: exactly, or else roughly."""
    if len(rows) == len(among):
        return "everywhere"
    varying = _varying_axes(axes, among)
    keys = varying
    if has_own_labels(among) and rows["scenario"].nunique() == 1:
        keys = ["label", "n"]
    alike = {key: among[key].isin(rows[key]).to_numpy() for key in keys}

    def is_exact(chosen: list[str]) -> bool:
        return np.all([alike[key] for key in chosen], axis=0).sum() == len(rows)

    if is_exact(keys):
        for key in sorted(keys, key=lambda key: rows[key].notna().any()):
            others = [other for other in keys if other != key]
            keys = others if others and is_exact(others) else keys
        parts = [_values_text(key, rows[key], among[key]) for key in keys]
        return "; ".join(part.removeprefix("label = ") for part in parts)
    common = {key: _commonest(rows[key]) for key in varying}
    excess = {
        key: len(values) / len(rows) - among[key].isin(values).mean()
        for key, values in common.items()
    }
    key = max(excess, key=excess.__getitem__)
    if excess[key] < 0.2:
        return "nearly everywhere" if len(rows) >= _MOSTLY * len(among) else "scattered"
    return f"mostly {_values_text(key, common[key], among[key])}"
