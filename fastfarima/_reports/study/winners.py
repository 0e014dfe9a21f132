"""Which estimator is best where, by how much, and whether the difference is real."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._store.summary.axes import quantities
from ..._store.summary.marks import all_of, legend
from ..._store.summary.request import Request
from ..._store.summary.source import Source
from ..text_table import TextTable, number
from .wording import (
    Finding,
    counted,
    error_text,
    listing,
    percent,
    span,
    values_text,
    varying_axes,
    where_text,
    with_error,
)

if TYPE_CHECKING:
    import pandas as pd

_MOST_CELLS = 24  # that are listed one by one
_MOST_AXES = 5
_MOST_VALUES = 5  # of an axis, beyond which neighbours with the same winner share a line
_HEADER = ["where", "best", "next best", "difference", "RMSE", "next is higher by"]
_REAL = "A difference is real if it is beyond its Monte Carlo error on the same paths (brackets)."


def _of_quantity(table: "pd.DataFrame", quantity: str) -> "pd.DataFrame":
    return table[quantities(table) == quantity]


def _duels(ranking: "pd.DataFrame") -> "pd.DataFrame":
    """For each contest, the winner's row, with what is needed of the next best."""
    place = ranking.groupby("contest").cumcount()
    names = ["contest", "estimator", "marks", "behind", "behind_mcse", "tied_with_best"]
    duels = ranking[place == 0].merge(ranking[place == 1][names], on="contest", suffixes=("", "_2"))
    best = duels["rmse"].where(duels["rmse"] > 0)
    return duels.assign(_gap=duels["behind_2"] / best, _gap_mcse=duels["behind_mcse_2"] / best)


def _line(where: str, duels: "pd.DataFrame") -> list[str]:
    """Of duels that have one winner, and one verdict."""
    first = duels.iloc[0]
    gap = span(duels["_gap"], percent)
    if len(duels) == 1 and np.isfinite(first["_gap_mcse"]):
        gap += f" ({percent(first['_gap_mcse'])})"
    rivals = duels.groupby("estimator_2", sort=False)["marks_2"].agg(all_of)
    return [
        where,
        first["estimator"] + all_of(duels["marks"]),
        listing(rivals.index + rivals, 1),
        "a tie" if first["tied_with_best_2"] else "real",
        span(duels["rmse"]),
        gap,
    ]


def _runs(duels: "pd.DataFrame") -> list["pd.DataFrame"]:
    """Where there are many, neighbours with the same outcome are joined."""
    outcomes: Any = range(len(duels))
    if len(duels) > _MOST_VALUES:
        outcomes = zip(duels["estimator"], duels["tied_with_best_2"], strict=True)
    runs = itertools.groupby(enumerate(outcomes), key=lambda pair: pair[1])
    return [duels.take([place for place, _ in run]) for _, run in runs]


def _lines_along(source: Source, key: str, within: Any, quantity: str) -> list[list[str]]:
    def duels_of(pool: list[str], chosen: Any) -> "pd.DataFrame":
        ranking = source.ranking("rmse", Request(pool=tuple(pool), within=within | chosen))
        return _duels(_of_quantity(ranking, quantity))

    kept = source.axes.parameters if key == "scenario" else [key]
    duels = duels_of([name for name in (*source.axes.parameters, "n") if name not in kept], {})
    if duels[key].dtype.kind in "if":
        duels = duels.sort_values(key)
    values = duels[key]
    runs = _runs(duels)
    if len(runs) <= 2 * _MOST_VALUES:
        return [_line(values_text(key, run[key], values), run) for run in runs]
    lines = []
    for places in np.array_split(np.arange(len(values)), _MOST_VALUES):
        part = values.take(places)
        pooled = duels_of(["scenario", "n"], {key: part.tolist()})
        lines.append(_line(values_text(key, part, values), pooled))
    return lines


def _where_table(source: Source, cells: "pd.DataFrame", within: Any, quantity: str) -> TextTable:
    duels = _duels(cells)
    signs = legend(all_of([*duels["marks"], *duels["marks_2"]]))
    if len(duels) <= _MOST_CELLS:
        places = duels["label"]
        if source.varies("n"):
            places = places + duels["n"].map(", n={:,}".format)
        lines = [_line(place, duels.take([k])) for k, place in enumerate(places)]
        return TextTable(_HEADER, lines, 4, (_REAL, *signs))
    lines = []
    for key in varying_axes(source.axes, duels)[-_MOST_AXES:]:
        lines += _lines_along(source, key, within, quantity)
    pooled = "Each line is pooled over the other axes, and has the signs of any of its cells."
    shown = all_of(line[1][-4:] + line[2][-4:] for line in lines)
    return TextTable(_HEADER, lines, 4, (pooled, _REAL, *legend(shown)))


def _standings(overall: "pd.DataFrame", cells: "pd.DataFrame", rows: "pd.DataFrame") -> TextTable:
    wins = cells.groupby(["estimator", "parameter"])["tied_with_best"].agg(["sum", "size"])
    lines = []
    for row in overall.to_dict("records"):
        own = rows[
            (rows["estimator"] == row["estimator"]) & (rows["parameter"] == row["parameter"])
        ]
        won, entered = wins.loc[row["estimator"], row["parameter"]]
        line = [row["estimator"] + row["marks"], str(row["rank"])]
        line += [with_error(row["rmse"], row["rmse_mcse"]), f"{won:,} of {entered:,}"]
        line += [number(own["rmse"].max()), span(own["bias"], lambda bias: number(bias, 3))]
        lines.append([*line, span(own["coverage"], "{:.0%}".format)])
    header = ["estimator", "rank", "RMSE", "best or tied in", "worst RMSE", "bias", "coverage"]
    note = "Rank and RMSE are pooled over all the cells. Estimators that tie share a rank."
    return TextTable(header, lines, 1, (note, *legend(all_of(overall["marks"]))))


def _exceptions(source: Source, best: str, own: "pd.DataFrame", lost: "pd.DataFrame") -> str:
    """Who wins the contests in which the best overall is beaten."""
    duels = _duels(lost)
    parts = []
    for label, count in duels["estimator"].value_counts().items():
        where = where_text(source.axes, duels[duels["estimator"] == label], own)
        how_often = f" in {count:,}" if count < len(duels) else ""
        parts.append(f"{label}{how_often} ({where})")
    return (
        f"{best} is beaten in {counted(len(duels), 'cell')}, where the best is {listing(parts, 2)}."
    )


def _answer(source: Source, overall: "pd.DataFrame", cells: "pd.DataFrame") -> tuple[str, str]:
    duel = _duels(overall).iloc[0]
    best = duel["estimator"]
    count = cells["contest"].nunique()
    scope = f" over all {count:,} cells (scenario and n)" if count > 1 else ""
    what = f"RMSE of {' or '.join(overall['parameter'].unique())}{scope}"
    tied = overall["estimator"][overall["tied_with_best"]]
    difference = f"{number(duel['behind_2'])}, {error_text(duel['behind_mcse_2'])}"
    if len(tied) > 1:
        text = (
            f"{listing(tied)} cannot be told apart, and have the lowest {what}: "
            f"{number(duel['rmse'])} (the first two differ by {difference})."
        )
    else:
        gap = f"{percent(duel['_gap'])} higher" if duel["rmse"] > 0 else "higher"
        text = (
            f"{best} has the lowest {what}: {number(duel['rmse'])}. The next best, "
            f"{duel['estimator_2']}, is {gap}, and the difference is real ({difference})."
        )
    own = cells[cells["estimator"] == best].drop_duplicates("contest")
    lost = own[~own["tied_with_best"]]
    if len(lost):
        text += f" {_exceptions(source, best, own, cells[cells['contest'].isin(lost['contest'])])}"
    elif count > 1:
        text += f" {best} is best, or tied with the best, in every cell."
    if duel["marks"]:
        text += f" Some of its cells are in doubt ({duel['marks']})."
    return text, "mixed" if len(tied) > 1 or len(lost) or duel["marks"] else "good"


def winners(source: Source, quantity: str) -> Finding | None:
    summary = _of_quantity(source.summary(), quantity)
    # Pooling is fair over the scenarios in which every estimator has a true value.
    judged = summary[summary["truth"].notna()].groupby("scenario")["estimator"].nunique()
    scenarios = judged.index[judged == judged.max()].tolist()
    within = {} if len(scenarios) == len(source.axes.scenarios) else {"scenario": scenarios}
    summary = summary[summary["scenario"].isin(scenarios)]
    cells = _of_quantity(source.ranking("rmse", Request(within=within)), quantity)
    if _duels(cells).empty:
        return None
    overall = source.ranking("rmse", Request(pool=("scenario", "n"), within=within))
    overall = _of_quantity(overall, quantity)
    tables = [_standings(overall, cells, summary)]
    if cells["contest"].nunique() > 1:
        tables.insert(0, _where_table(source, cells, within, quantity))
    answer, tone = _answer(source, overall, cells)
    if within:
        answer += f" Only the {counted(len(scenarios), 'scenario')} with a true value take part."
    return Finding(f"The best estimator of {quantity}", answer, tone, tables)
