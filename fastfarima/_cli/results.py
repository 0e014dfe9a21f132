"""The commands on a result file. None of them imports Numba, unless to redo an interval."""

import argparse
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._core.files import output_folder, unnamed_path, write_text
from .._render import figures
from .._results.cells import names_measures
from .._results.report import MARK
from .._results.results import Results
from .._results.tables import TableSpec, estimates_text, ranking_text
from .._study.stored import load, merge, status
from .arguments import count, pair, plugin_functions

_NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
_OF_CELLS = ("where", "pool", "level", "null", "test_level")
_OF_A_TABLE = ("measures", "reference", "quantiles", "rows", "columns", "mcse", "bold", "brief")
_OF_ITS_LOOK = ("digits", "scale", "caption", "style", "names", "marks")
_OF_A_FIGURE = ("x", "y", "measure", "by", "row", "col", "width", "height", "reference")
_LISTS = ("measures", "rows", "columns", "pool")
_KIND_BY_FLAG = {"y": "heatmap", "measure": "curve"}


def renaming(text: str) -> tuple[str, str]:
    """Split at the first = outside brackets, since a label may be gph(m=10)."""
    found = re.fullmatch(r"(.+?)=(?![^()]*\)=)(.*)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"write it as LABEL=TEXT, such as gph=LP, not {text!r}")
    return found[1], found[2]


def _add_choice_of_cells(add: Any) -> None:
    conditions: dict[str, Any] = _NAMES | {"type": pair, "metavar": "NAME=VALUE"}
    add("--where", **conditions, help="keep only these values, such as n=1024 d=0.1,0.3")
    add("--pool", **_NAMES, help="join the cells along these axes, such as d, n or scenario")
    add("--level", type=float, metavar="P", help="the level of the intervals (default: 0.95)")
    add("--reference", metavar="LABEL", help="the estimator that efficiency is relative to")
    add("--null", **conditions, help="the scenarios in which the tests' null hypothesis holds")
    add("--test-level", type=float, metavar="P", help="the level of the tests (default: their own)")
    files: dict[str, Any] = {"action": "append", "default": [], "metavar": "FILE.py"}
    add("--plugin", **files, dest="plugins", help="run this file, which may define measures")


def add_status_flags(add: Any) -> None:
    add("result", metavar="OUT.h5", help="the result file")


def add_merge_flags(add: Any) -> None:
    add_status_flags(add)
    add("--partial", action="store_true", help="merge an incomplete study, marked as such")


def add_summary_flags(add: Any) -> None:
    add_status_flags(add)
    add("--format", default="table", help="table, csv, json, markdown or latex")
    add("--measures", **_NAMES, help="the measures to show, such as bias rmse rate")
    add("--quantiles", nargs="+", type=float, metavar="P", help="further quantiles, such as 0.01")
    _add_choice_of_cells(add)
    add("--rows", **_NAMES, help="the axes down the side of a wide table")
    add("--columns", **_NAMES, help="the axes across its top (default: estimator)")
    add("--digits", type=count, metavar="D", help="decimals")
    add("--mcse", action="store_true", help="add Monte Carlo standard errors to a wide table")
    add("--bold", action="store_true", help="set the best estimator, and its ties, in bold")
    add("--scale", type=float, metavar="FACTOR", help="multiply the measures, as by 100")
    add("--caption", metavar="TEXT", help="a caption, which makes a LaTeX table a float")
    add("--style", metavar="STYLE", help="the rules of a LaTeX table: plain or booktabs")
    renamings: dict[str, Any] = _NAMES | {"type": renaming, "metavar": "LABEL=TEXT"}
    add("--names", **renamings, help="what to print for an estimator, a measure or an axis")
    add("--no-marks", dest="marks", action="store_const", const="no", help="mark no cell in doubt")
    add("--ranking", nargs="?", const="rmse", metavar="MEASURE", help="rank the estimators instead")
    add("--estimates", action="store_true", help="give every estimate instead, as csv or json")
    add("--brief", action="store_true", help="the findings instead of a table of over 100 lines")
    add("--all", action="store_true", help="every line of a long table, also on a terminal")
    add("-o", "--output", metavar="FILE", help="default: standard output")


def add_plot_flags(add: Any) -> None:
    add_status_flags(add)
    kinds = "box, curve, heatmap, ranking, coverage, density or qq"
    add("figure", nargs="?", metavar="KIND", help=f"one figure: {kinds}")
    add("--kind", metavar="KIND", help="the same, as a flag")
    add("-x", "--x", metavar="NAME", help="the column of the summary along the horizontal axis")
    add("-y", "--y", metavar="NAME", help="the column along a heat map's vertical axis")
    add("--measure", metavar="NAME", help="what to show (default: rmse)")
    add("--by", metavar="NAME", help="the column that tells curves or boxes apart")
    add("--row", metavar="NAME", help="the column that tells rows of panels apart")
    add("--col", metavar="NAME", help="the column that tells columns of panels apart")
    _add_choice_of_cells(add)
    add("--width", type=float, metavar="INCHES", help="default: 7")
    add("--height", type=float, metavar="INCHES", help="default: as the panels need")
    add("--every-scenario", action="store_true", help="do not pool a large study's standard plots")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="a folder (default: OUT-plots), or for one figure a .pdf, .png or .svg file",
    )


def add_report_flags(add: Any) -> None:
    add_status_flags(add)
    add("-o", "--output", metavar="REPORT.html", help="default: OUT.html, beside the result")


def plots_folder(result: Path) -> Path:
    return result.with_name(f"{result.stem}-plots")


def how_to_merge(result: str) -> str:
    return shlex.join(["fastfarima", "merge", result])


def status_command(arguments: Namespace) -> None:
    found = status(arguments.result)
    print(found)
    if found.complete and not found.merged:
        print(f"next: {how_to_merge(arguments.result)}")


def merge_command(arguments: Namespace) -> None:
    merged = merge(arguments.result, partial=arguments.partial)
    print(f"{'partial results' if merged.partial else 'results'}: {merged.path}")


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The flags that were typed, as the library takes them."""
    options: dict[str, Any] = {}
    for name in names:
        value = getattr(arguments, name)
        if value is None or value is False:
            continue
        if name in _LISTS:
            value = [part for word in value for part in word.split(",") if part]
        elif name in ("where", "null"):
            value = {key: [text for own, text in value if own == key] for key, _ in value}
        elif name == "names":
            value = dict(value)
        options[name] = False if name == "marks" else value
    return options


def _refuse(arguments: Namespace, chosen: str, *names: str) -> None:
    others = [
        name.replace("_", "-").replace("marks", "no-marks") for name in _given(arguments, *names)
    ]
    if others:
        raise InputError(f"--{others[0]} does not go with {chosen}; leave one of them out")


def _measures(names: list[str], functions: Mapping[str, Any]) -> dict[str, Any]:
    """A name that is neither ours nor registered may be that of a plugin's function."""
    return {name: name if names_measures(name) else functions.get(name, name) for name in names}


def _summary_text(results: Results, arguments: Namespace, functions: Mapping[str, Any]) -> str:
    look = _given(arguments, *_OF_ITS_LOOK)
    if arguments.estimates:
        _refuse(
            arguments, "--estimates", *_OF_A_TABLE, *_OF_ITS_LOOK[1:], *_OF_CELLS[1:], "ranking"
        )
        frame = results.to_frame(**_given(arguments, "where"))
        return estimates_text(frame, TableSpec(arguments.format, **look))
    if arguments.ranking:
        _refuse(arguments, "--ranking", *_OF_A_TABLE)
        ranking = results.ranking(arguments.ranking, **_given(arguments, *_OF_CELLS))
        spec = TableSpec(arguments.format, **look)
        return ranking_text(results._source, ranking, arguments.ranking, spec)
    if arguments.all:
        _refuse(arguments, "--all", "brief")
    options = _given(arguments, *_OF_CELLS, *_OF_A_TABLE) | look
    is_bare = not (options or arguments.all or arguments.output) and arguments.format == "table"
    if is_bare and sys.stdout.isatty():
        options["brief"] = True
    if "measures" in options:
        options["measures"] = _measures(options["measures"], functions)
    return results.table(format=arguments.format, **options)


def summary_command(arguments: Namespace) -> None:
    with plugin_functions(arguments.plugins) as functions:
        text = _summary_text(load(arguments.result), arguments, functions)
    if arguments.output is None:
        print(text)
    else:
        print(write_text(arguments.output, f"{text}\n", arguments.result, *arguments.plugins))


def _kind(arguments: Namespace, options: dict[str, Any], is_file: bool) -> str | None:
    """The one figure that the flags ask for, if they ask for one."""
    if arguments.figure:
        _refuse(arguments, arguments.figure, "kind")
    implied = [kind for flag, kind in _KIND_BY_FLAG.items() if flag in options]
    if options or is_file:
        implied.append("box")
    return next(filter(None, [arguments.figure, arguments.kind, *implied]), None)


def plot_command(arguments: Namespace) -> None:
    results = load(arguments.result)
    target = Path(arguments.output or plots_folder(Path(arguments.result)))
    is_file = figures.names_a_figure(target) and not target.is_dir()
    options = _given(arguments, *_OF_CELLS, *_OF_A_FIGURE)
    kind = _kind(arguments, options, is_file)
    if kind is None:
        paths = results.plot(target, every_scenario=arguments.every_scenario)
    else:
        _refuse(arguments, "one figure", "every_scenario")
        with plugin_functions(arguments.plugins) as functions:
            if "measure" in options:
                options["measure"] = _measures([options["measure"]], functions)
            figure = results.figure(kind, **options)
        if is_file:
            paths = [figures.save_as(figure, target, arguments.result)]
        else:
            paths = figures.save(figure, output_folder(target), kind)
    print(*paths, sep="\n")


def report_command(arguments: Namespace) -> None:
    results = load(arguments.result)
    beside = Path(arguments.result).with_suffix(".html")
    print(results.report(arguments.output or unnamed_path(beside, MARK, arguments.result)))
