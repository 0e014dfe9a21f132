"""A study's tables as text: long (a line for each cell), wide (as in a journal), or a ranking."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, option, warn
from .._core.text import duration, visible
from .._render.tables import (
    Styled,
    TextTable,
    as_latex,
    escape,
    number,
    to_csv,
    to_json,
    value_text,
    with_inequalities,
)
from .._store.corrections import how_to_recompute
from . import cells
from .cells import COUNTS, LEVEL, MEANINGS, SummaryOptions, listed, split_tests
from .labels import SELF_EVIDENT, Labels, in_words
from .summaries import RANKED, Summaries

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "json", "markdown", "latex")
PARTIAL_NOTE = "PARTIAL RESULT: some replicates were not computed."
OF_TESTS = ("rejection_rate", "test_size", "size_adjusted_power", "added_rejection_rate")
_OF_ESTIMATORS = ("iqr", "bias", "sd", "rmse", "coverage", "added_rmse")
_OF_FORECASTERS = ("bias", "rmse", "mae", "rmse_ratio", "coverage", "added_rmse")
_ERRORS_ON_A_TERMINAL = (
    "bias",
    "rmse_ratio",
    "added_rmse",
    "rejection_rate",
    "size_adjusted_power",
)
_DIGITS = {
    **dict.fromkeys(("coverage", "se_ratio", "relative_efficiency", "relative_precision"), 3),
    **dict.fromkeys(("rate", "at_bound", *OF_TESTS, *cells.FORECAST_MEASURES), 3),
    **dict.fromkeys(("variance", "mse", "added_mse"), 6),
}
_ALWAYS = ("scenario", "label", "n", "estimator", "parameter", "truth", "replicates", "failed")
_RAISED = {"*": "*", "†": r"\dagger", "‡": r"\ddagger", "§": r"\S"}
_MOST_REASONS = 6


@dataclass(frozen=True)
class TableSpec:
    """The arguments of `Results.table` that say how the table looks."""

    format: str = "table"
    rows: Any = None
    columns: Any = None
    digits: int | None = None
    mcse: bool = False
    bold: bool = False
    scale: float = 1
    caption: str | None = None
    style: str = "plain"
    marks: bool = True
    names: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        checks.choice("format", self.format, FORMATS)
        checks.choice("style", self.style, ("plain", "booktabs"))
        checks.positive("scale", self.scale)
        for name in ("mcse", "bold", "marks"):
            checks.flag(name, getattr(self, name))
        if self.digits is not None:
            checks.integer("digits", self.digits, 0, 15)
        if not isinstance(self.caption, str | None):
            raise InputError(f"caption must be text, not {self.caption!r:.60}")
        if self.style == "booktabs" and self.format != "latex":
            raise InputError(f"booktabs is a style of LaTeX; add {option('format', 'latex')}")
        if self.caption is not None and self.is_for_machines:
            raise InputError(f"{self.format} has no place for a caption; leave it out")

    @property
    def is_wide(self) -> bool:
        is_for_a_journal = self.bold or self.caption is not None or self.style == "booktabs"
        return self.rows is not None or self.columns is not None or is_for_a_journal

    @property
    def is_for_machines(self) -> bool:
        return self.format in ("csv", "json")


def table_text(
    source: Summaries,
    options: SummaryOptions,
    measures: Any,
    where: Mapping[str, Any] | None,
    spec: TableSpec,
) -> str:
    further = [cells.quantile_name(level) for level in options.quantiles]
    options, names = options.for_measures(measures)
    summary = source.selected(options, where)
    chosen = [cells.check_measure(summary, name) for name in names]
    writer = TableWriter(source, spec, options)
    writer.labels.warn_of_unknown_names(summary)
    if not spec.marks and (summary["outdated"] != "").any():
        warn(f"some unmarked cells are outdated; {how_to_recompute()}", DataWarning)
    if spec.is_wide:
        chosen = chosen or (
            ["bias", "rmse"] if len(split_tests(summary)[0]) else ["rejection_rate"]
        )
        narrowed, _ = source.narrowed(options, where)
        best = _best(source, narrowed, summary, chosen) if spec.bold else {}
        wide = WideTable(writer, summary, chosen, best)
        if spec.is_for_machines:
            return _data_text(wide.frame(), spec.format)
        return writer.text(wide.text_table())
    if spec.is_for_machines:
        return writer.data(_chosen_columns(source, summary, chosen))
    tables = _long_tables(writer, summary, chosen, further)
    if spec.format != "table":
        return "\n\n".join(map(writer.text, tables))
    text = "\n\n".join(map(_for_a_terminal, tables))
    return "\n".join([text, *study_notes(source)])


def _best(
    source: Summaries, options: SummaryOptions, summary: "pd.DataFrame", chosen: list[str]
) -> dict[str, np.ndarray]:
    """For each measure that ranks, the rows that cannot be told apart from the best."""
    if not any(name in RANKED for name in chosen):
        raise InputError(f"bold needs a measure that ranks the estimators: {', '.join(RANKED)}")
    return {
        name: source.ranks_of(name, options, summary)["tied_with_best"].isin([True]).to_numpy()
        for name in chosen
        if name in RANKED and summary[name].notna().any()
    }


def _chosen_columns(source: Summaries, summary: "pd.DataFrame", chosen: list[str]) -> Any:
    """With the axes too, if the rows are pooled and so have no scenario to look those up by."""
    if not chosen:
        return summary
    described = [] if "scenario" in summary else source.axes.parameters
    always = [name for name in (*_ALWAYS, *source.axes.path_axes, *described) if name in summary]
    kept = [name for name in summary if name.removesuffix("_mcse") in chosen]
    outdated = ["outdated"] if (summary["outdated"] != "").any() else []
    return summary[list(dict.fromkeys([*always, *kept, *outdated]))]


def _long_tables(
    writer: "TableWriter", summary: "pd.DataFrame", chosen: list[str], further: list[str]
) -> list[TextTable]:
    """By default, the main measures and the `further` ones, and a table apart for tests."""
    if chosen:
        useful = summary[summary[chosen].notna().any(axis=1)]
        is_about_tests = set(chosen) <= set(OF_TESTS) and len(useful)
        return [writer.long(useful if is_about_tests else summary, chosen)]
    axes = writer.source.axes
    median = "median_error" if axes.truth_varies.any() else "median"
    main = _OF_FORECASTERS if axes.layout.horizon else (median, *_OF_ESTIMATORS)
    with_errors = _ERRORS_ON_A_TERMINAL if writer.spec.format == "table" else None
    parts = zip(split_tests(summary), ([*main, *further], OF_TESTS), strict=True)
    return [writer.long(rows, names, with_errors) for rows, names in parts if len(rows)]


def _for_a_terminal(table: TextTable) -> str:
    """Each scenario is a heading rather than a column."""
    narrow = TextTable(table.header[1:], [row[1:] for row in table.rows], 2)
    header, *lines = narrow.plain().split("\n")
    body = [
        f"{visible(row[0])}\n  {line}" if row[0] else f"  {line}"
        for row, line in zip(table.rows, lines, strict=True)
    ]
    return "\n".join([f"  {header}", *body, *map(visible, table.notes)])


def estimates_text(frame: "pd.DataFrame", spec: TableSpec) -> str:
    chosen = "csv" if spec.format == "table" else spec.format
    checks.choice("format for every estimate", chosen, ("csv", "json"))
    if spec.digits is not None:
        rounded = ("estimate", "stderr", "error", "lower", "upper")
        frame = frame.round(dict.fromkeys(rounded, spec.digits))
    return _data_text(frame, chosen)


def ranking_text(source: Summaries, ranking: "pd.DataFrame", measure: str, spec: TableSpec) -> str:
    writer = TableWriter(source, spec, SummaryOptions())
    if spec.format == "csv":
        ranking = ranking.assign(tied_with=ranking["tied_with"].map("; ".join))
    if spec.is_for_machines:
        return writer.data(ranking)
    lines = []
    contest = None
    for row in ranking.to_dict("records"):
        is_best = row["contest"] != contest
        contest = row["contest"]
        line = [place_text(row, source.axes.path_axes) if is_best else ""]
        line += [_marked(writer.value("estimator", row["estimator"]), row["marks"] * spec.marks)]
        line += [writer.value("parameter", row["parameter"]), str(row["rank"])]
        line += [writer.entry(measure, row[measure], row[f"{measure}_mcse"])]
        behind = writer.entry(measure, row["behind"], row["behind_mcse"])
        lines.append([*line, "" if is_best else behind])
    notes = [
        "An estimator's rank is 1 plus the number that beat it by more than Monte Carlo error.",
        *([f"Entries are × {spec.scale:g}."] if spec.scale != 1 else []),
        *cells.legend(cells.all_of(ranking["marks"]) * spec.marks),
        *([PARTIAL_NOTE] if source.file.partial else []),
    ]
    header = ["scenario", "estimator", "parameter", "rank", writer.name(measure), "behind the best"]
    return writer.text(TextTable(header, lines, 3, tuple(notes)))


class TableWriter:
    """Turns rows of the summary into tables, with their numbers and words as `spec` asks."""

    def __init__(self, source: Summaries, spec: TableSpec, options: SummaryOptions) -> None:
        self.source = source
        self.spec = spec
        self.options = options
        self.labels = Labels(source.axes, escape, spec.names)

    def decimals(self, measure: str) -> int:
        if self.spec.digits is not None:
            return self.spec.digits
        return max(0, _DIGITS.get(measure, 4) - round(math.log10(self.spec.scale)))

    def entry(self, measure: str, value: float, error: float = math.nan) -> str:
        """One number, with its Monte Carlo error if that is given."""
        if math.isnan(value):
            return ""
        if measure in COUNTS:
            return f"{int(value):,}"
        if measure == "seconds":
            return duration(value)
        write = _fixed if self.spec.is_wide or self.spec.format == "latex" else number
        texts = [write(self.spec.scale * each, self.decimals(measure)) for each in (value, error)]
        return "{} ({})".format(*texts) if texts[1] else texts[0]

    def name(self, key: str) -> Styled:
        """That of an axis or a measure."""
        return Styled(self.labels.names.get(key, key), self.labels.term(key))

    def term(self, measure: str) -> Styled:
        """A measure in a sentence."""
        words = self.labels.names.get(measure) or in_words(measure)
        return Styled(words, self.labels.term(measure))

    def value(self, key: str, value: Any) -> Styled:
        """One of an axis's values."""
        text = value_text(value)
        if key == "measure":
            return self.name(value)
        if not text:
            return Styled(text)
        return Styled(self.labels.names.get(text, text), self.labels.value(key, value))

    def signs(self, summary: "pd.DataFrame") -> np.ndarray:
        return cells.marks(summary) if self.spec.marks else np.full(len(summary), "", object)

    def notes(self, summary: "pd.DataFrame", measures: Collection[str], errors: str) -> list[str]:
        """What the entries are, and what their signs mean. `errors` speaks of their precision."""
        terms = [self.term(name) for name in measures if name not in (*COUNTS, "seconds")]
        notes: list[str] = [PARTIAL_NOTE] if self.source.file.partial else []
        first = [replicates_text(summary), "; " if errors else "", errors, "."]
        if terms and (self.spec.scale != 1 or (self.spec.is_wide and len(measures) == 1)):
            what = terms[0] if len(terms) == 1 else "the measures"
            scale = f" × {self.spec.scale:g}" if self.spec.scale != 1 else ""
            first = ["Entries: ", what, f"{scale}. ", *first]
        notes.append(_joined(*first))
        if {"coverage", "interval_width"} & set(measures):
            notes += self._levels(summary)
        if set(cells.FORECAST_MEASURES) & set(measures):
            references = [self.value("estimator", label) for label in summary["reference"].unique()]
            notes += [_joined("Ratios are to ", label, ".") for label in references if label][:1]
        if self.options.test_level and set(OF_TESTS) & set(measures):
            notes.append(f"The tests' level is {100 * self.options.test_level:g}%.")
        return notes + (self._mark_notes(summary) if self.spec.marks else [])

    def _levels(self, summary: "pd.DataFrame") -> list[str]:
        """The intervals' levels that are not the usual one."""
        level = self.options.level
        notes: list[str] = [f"The intervals' level is {100 * level:g}%."] if level != LEVEL else []
        if "interval_level" in summary:
            own = summary[["estimator", "interval_level"]].dropna().drop_duplicates()
            for label, other in own[~np.isclose(own["interval_level"], level)].to_numpy():
                name = self.value("estimator", label)
                notes.append(_joined("The intervals of ", name, f" are at {100 * other:g}%."))
        return notes

    def _mark_notes(self, summary: "pd.DataFrame") -> list[str]:
        """Only a terminal's long table quotes the warnings, which hold advice."""
        rows = {sign: summary[has] for sign, has in cells.marked(summary).items()}

        def reasons(sign: str, column: str, start: str, joint: str) -> list[str]:
            pairs = rows[sign][["estimator", column]].drop_duplicates().to_numpy()
            pairs = pairs[pairs[:, 1] != ""]
            lines: list[str] = [
                _joined(f"{sign} {start}", self.value("estimator", label), joint, _reason(why))
                for label, why in pairs[:_MOST_REASONS]
            ]
            more = len(pairs) - _MOST_REASONS
            return lines + [f"{sign} and {more} more reasons"] * (more > 0)

        notes = reasons("*", "outside_domain", f"{MEANINGS['*']}: ", " ")
        if len(rows["†"]):
            notes.append(f"† {MEANINGS['†']} (up to {rows['†']['at_bound'].max():.0%})")
        if len(rows["‡"]):
            notes.append(f"‡ {MEANINGS['‡']}")
        if self.spec.format == "table" and not self.spec.is_wide:
            notes += reasons("‡", "warning", "", ": ")
        return notes + reasons("§", "outdated", "outdated: ", ": ")

    def text(self, table: TextTable) -> str:
        spec = self.spec
        if spec.format == "latex":
            return table.latex(spec.caption, spec.style == "booktabs")
        return (
            table.markdown(spec.caption) if spec.format == "markdown" else table.plain(spec.caption)
        )

    def data(self, frame: "pd.DataFrame") -> str:
        """As CSV or JSON, with its measures scaled and rounded."""
        measured = [name for name in frame if f"{name.removesuffix('_mcse')}_mcse" in frame]
        frame = frame.assign(**{name: self.scaled(frame[name]) for name in measured})
        return _data_text(frame, self.spec.format)

    def scaled(self, values: Any) -> Any:
        values = values * self.spec.scale
        return values if self.spec.digits is None else values.round(self.spec.digits) + 0.0

    def long(
        self,
        summary: "pd.DataFrame",
        measures: Sequence[str],
        with_errors: Collection[str] | None = None,
    ) -> TextTable:
        """A line for each row of the summary. By default, every measure has its error."""
        shown = [name for name in measures if name in summary and summary[name].notna().any()]
        with_errors = shown if with_errors is None else with_errors
        troubles = [name for name in ("at_bound", "warned", "failed") if (summary[name] > 0).any()]
        shown += ["replicates"] * self.source.file.partial + troubles * self.spec.marks
        shown = list(dict.fromkeys(shown))
        counted = [name for name in self.source.axes.path_axes if name in summary]
        truth = ["truth"] if summary["truth"].notna().any() else []
        lines = []
        last = None
        for row, signs in zip(summary.to_dict("records"), self.signs(summary), strict=True):
            scenario = (row.get("scenario"), row["label"])
            line: list[str] = ["" if scenario == last else self._scenario(*scenario)]
            line += [_marked(self.value("estimator", row["estimator"]), signs)]
            line += [self.value("parameter", row["parameter"])]
            line += [self.entry("replicates", row[name]) for name in counted]
            line += [number(row[name], 3) for name in truth]
            for name in shown:
                error = row.get(f"{name}_mcse", math.nan) if name in with_errors else math.nan
                line.append(self.entry(name, row[name], error))
            lines.append(line)
            last = scenario
        header = ["scenario", "estimator", "parameter", *counted, *truth, *shown]
        notes = self.notes(summary, shown, "Monte Carlo standard errors in brackets")
        return TextTable([self.name(key) for key in header], lines, 3, tuple(notes))

    def _scenario(self, index: int | None, label: str) -> Styled:
        if index is None or label in self.labels.names:
            return self.value("label", label)
        is_typeset = self.spec.format == "latex"
        return Styled(f"{index}: {label}", self.labels.scenario(index) if is_typeset else None)


class WideTable:
    """Axes that vary and are not named go down the side, so that no two cells share a place."""

    def __init__(
        self,
        writer: TableWriter,
        summary: "pd.DataFrame",
        measures: Sequence[str],
        best: dict[str, np.ndarray],
    ) -> None:
        import pandas as pd

        self._writer = writer
        self._measures = measures
        has_values = summary[list(measures)].notna().any(axis=1).to_numpy()
        if not has_values.any():
            raise InputError(f"no estimator here has a value of {' or '.join(measures)}")
        self._summary = summary[has_values]
        self._rows, self._columns = self._keys()
        signs = writer.signs(summary)
        by_measure = [
            summary.assign(
                measure=name,
                _value=summary[name],
                _error=summary.get(f"{name}_mcse", np.nan),
                _signs=signs,
                _best=best.get(name, False),
            )[has_values]
            for name in measures
        ]
        self._entries = pd.concat(by_measure, ignore_index=True)  # a row for each number shown
        self._row_of, self._row_values = self._arrange(self._rows)
        self._column_of, self._column_values = self._arrange(self._columns)

    def _keys(self) -> tuple[list[str], list[str]]:
        """The axes down the side, and those across the top."""
        spec = self._writer.spec
        rows, columns = listed(spec.rows), listed(spec.columns)
        if spec.columns is None and "estimator" not in rows:
            columns = ["estimator"]
        named = [*rows, *columns]
        for key in named:
            checks.choice("column of the summary", key, [*self._summary, "measure"])
            if named.count(key) > 1:
                raise InputError(f"{key} is named twice among the rows and columns; name it once")
        axes = [key for key in named if key != "measure"]
        further = cells.leftover(self._summary, self._writer.source.axes, axes)
        if "parameter" in further and "estimator" in columns:
            further.remove("parameter")
            columns.insert(columns.index("estimator") + 1, "parameter")
        if "measure" not in named and (len(self._measures) > 1 or not columns):
            columns.append("measure")
        return [*further, *rows], columns

    def _arrange(self, keys: list[str]) -> tuple[np.ndarray, list[tuple[Any, ...]]]:
        places, firsts = cells.combinations(self._entries, keys)
        values = self._entries[keys].take(firsts).astype(object).to_numpy()
        return places, [tuple(row) for row in values]

    def _grid(self, values: Iterable[Any], blank: Any) -> np.ndarray:
        grid = np.full((len(self._row_values), len(self._column_values)), blank, object)
        for row, column, value in zip(self._row_of, self._column_of, values, strict=True):
            grid[row, column] = value
        return grid

    def _heading(self, key: str, value: Any) -> Styled:
        writer = self._writer
        shown = writer.value(key, value)
        if key in (*SELF_EVIDENT, "measure"):
            return shown
        if not shown:
            return _joined("no ", writer.name(key))
        return Styled(f"{writer.name(key)}={shown}", writer.labels.setting(key, value))

    def _headings(self) -> list[list[Styled]]:
        """By level, then by column."""
        return [
            [self._heading(key, values[level]) for values in self._column_values]
            for level, key in enumerate(self._columns)
        ] or [[Styled("value")]]

    def frame(self) -> "pd.DataFrame":
        """Numbers stay numbers, so the signs have a column of their own."""
        import pandas as pd

        entries = self._entries
        names = [" ".join(parts) for parts in zip(*self._headings(), strict=True)]
        parts = [pd.DataFrame(self._row_values, columns=self._rows)]
        is_measure = ~entries["measure"].isin([*COUNTS, "seconds"])
        for column, ending in [("_value", ""), ("_error", " mcse")][: 1 + self._writer.spec.mcse]:
            values = self._writer.scaled(entries[column]).where(is_measure, entries[column])
            grid = self._grid(values, np.nan).astype(float)
            parts.append(pd.DataFrame(grid, columns=[name + ending for name in names]))
        marked = [
            "; ".join(name + signs for name, signs in zip(names, row, strict=True) if signs)
            for row in self._grid(entries["_signs"], "")
        ]
        if any(marked):
            parts.append(pd.DataFrame({"marked": marked}))
        return pd.concat(parts, axis=1)

    def _cells(self) -> Iterable[str]:
        writer = self._writer
        entries = self._entries[["measure", "_value", "_error", "_signs", "_best"]]
        for measure, value, error, signs, is_best in entries.itertuples(index=False):
            text = writer.entry(measure, value, error if writer.spec.mcse else math.nan)
            yield _marked(Styled(text, bold=is_best), signs, overhanging=True) if text else ""

    def _notes(self) -> list[str]:
        writer = self._writer
        largest = self._entries.groupby("measure", sort=False)["_error"].max().dropna()
        parts: list[str] = []
        for name, error in largest.items():
            text = number(writer.spec.scale * error, 1 + writer.decimals(name))
            parts += [", ", text, *([" for ", writer.term(name)] if len(largest) > 1 else [])]
        errors = _joined("Monte Carlo standard errors are at most ", *parts[1:]) if parts else ""
        if writer.spec.mcse:
            errors = "Monte Carlo standard errors in brackets"
        notes = writer.notes(self._summary, self._measures, errors)
        if self._entries["_best"].any():
            how = "In square brackets" if writer.spec.format == "table" else "Bold"
            notes.insert(1, f"{how}: the best, and those that cannot be told apart from it.")
        return notes

    def text_table(self) -> TextTable:
        *upper, lowest = self._headings()
        left = len(self._rows)
        above = []
        for level, headings in enumerate(upper):
            paths = list(zip(*upper[: level + 1], strict=True))
            runs = itertools.groupby(zip(paths, headings, strict=True))
            spans: list[tuple[str, int]] = [(text, len(list(run))) for (_, text), run in runs]
            above.append([("", left), *spans] if left else spans)
        sides, breaks = self._sides()
        body = self._grid(self._cells(), "").tolist()
        return TextTable(
            [*map(self._writer.name, self._rows), *lowest],
            [side + entries for side, entries in zip(sides, body, strict=True)],
            left,
            tuple(self._notes()),
            tuple(above),
            frozenset(breaks),
        )

    def _sides(self) -> tuple[list[list[str]], list[int]]:
        """Each row's keys, blank where they go on from the row above; and where blocks start."""
        sides: list[list[str]] = []
        breaks = []
        last: list[Styled] = []
        for index, values in enumerate(self._row_values):
            full = list(map(self._writer.value, self._rows, values))
            same = 0
            while same < len(last) - 1 and full[same] == last[same]:
                same += 1
            if index and same < len(full) - 1:
                breaks.append(index)
            sides.append([""] * same + [cell or Styled("-", "--") for cell in full[same:]])
            last = full
        return sides, breaks


def place_text(row: Any, path_axes: Sequence[str]) -> str:
    """Such as "arfima d=0.2, n=1,000"."""
    known = [key for key in path_axes if key in row and not math.isnan(row[key])]
    return ", ".join([row["label"], *(f"{key}={int(row[key]):,}" for key in known)])


def replicates_text(summary: "pd.DataFrame") -> str:
    fewest, most = summary["replicates"].min(), summary["replicates"].max()
    return f"{most:,} replicates" if fewest == most else f"{fewest:,} to {most:,} replicates"


def study_notes(source: Summaries) -> list[str]:
    """For a terminal: how the study file was understood, and what to do about outdated cells."""
    notes = source.file.layout.notes[:_MOST_REASONS]
    if source.file.outdated:
        notes.append(f"the cells marked § are outdated; {how_to_recompute()}")
    return [f"Note: {note}" for note in notes]


def _data_text(frame: "pd.DataFrame", data_format: str) -> str:
    return to_csv(frame) if data_format == "csv" else to_json(frame.to_dict("records"))


def _fixed(value: float, digits: int) -> str:
    """A column of a journal has no exponents for small numbers, and no negative zero."""
    if abs(value) < 1e5:
        return f"{round(value, digits) + 0.0:.{digits}f}"
    return number(value, digits)


def _joined(*parts: str) -> Styled:
    return Styled("".join(parts), "".join(map(as_latex, parts)))


def _reason(text: str) -> Styled:
    return Styled(text, with_inequalities(text))


def _marked(cell: Styled, signs: str, overhanging: bool = False) -> Styled:
    """With its signs, which LaTeX raises. Overhanging ones leave a column's digits in line."""
    if not signs:
        return cell
    raised = f"$^{{{' '.join(_RAISED[sign] for sign in signs)}}}$"
    typeset = as_latex(cell) + (rf"\rlap{{{raised}}}" if overhanging else raised)
    return Styled(cell + signs, typeset, cell.bold)
