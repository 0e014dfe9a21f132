"""The commands on a result file. None of them imports Numba, unless to redo an interval."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._api import stored
from .._api.results import Results
from .._core import figures
from .._core.errors import InputError
from .._core.files import output_folder, unnamed_path, write_text
from .._reports.study.report import MARK
from .._reports.study.tables import estimates_text, ranking_text

_OF_CELLS = ("where", "pool", "level", "null")
_OF_A_TABLE = ("measures", "reference", "quantiles", "rows", "columns", "mcse", "bold", "brief")
_OF_A_FIGURE = ("x", "y", "measure", "by", "row", "col", "width", "height", "reference")
_LISTS = ("measures", "rows", "columns", "pool")
_KIND_BY_FLAG = {"y": "heatmap", "measure": "curve"}


def plots_folder(result: Path) -> Path:
    return result.with_name(f"{result.stem}-plots")


def merge_command(result: str) -> str:
    return shlex.join(["fastfarima", "merge", result])


def status(arguments: Namespace) -> None:
    found = stored.status(arguments.result)
    print(found)
    if found.complete and not found.merged:
        print(f"next: {merge_command(arguments.result)}")


def merge(arguments: Namespace) -> None:
    merged = stored.merge(arguments.result, partial=arguments.partial)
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
        options[name] = value
    return options


def _refuse(arguments: Namespace, chosen: str, *names: str) -> None:
    others = [name.replace("_", "-") for name in _given(arguments, *names)]
    if others:
        raise InputError(f"--{others[0]} does not go with {chosen}; leave one of them out")


def _summary_text(results: Results, arguments: Namespace) -> str:
    if arguments.estimates:
        _refuse(arguments, "--estimates", *_OF_A_TABLE, "ranking", "pool", "level", "null")
        frame = results.to_frame(**_given(arguments, "where"))
        return estimates_text(frame, arguments.format, arguments.digits)
    if arguments.ranking:
        _refuse(arguments, "--ranking", *_OF_A_TABLE)
        ranking = results.ranking(arguments.ranking, **_given(arguments, *_OF_CELLS))
        style = arguments.format
        digits = arguments.digits
        return ranking_text(ranking, arguments.ranking, style, digits, results.partial)
    if arguments.all:
        _refuse(arguments, "--all", "brief")
    options = _given(arguments, *_OF_CELLS, *_OF_A_TABLE, "digits")
    is_bare = not (options or arguments.all or arguments.output) and arguments.format == "table"
    if is_bare and sys.stdout.isatty():
        options["brief"] = True
    return results.table(format=arguments.format, **options)


def summary(arguments: Namespace) -> None:
    text = _summary_text(stored.load(arguments.result), arguments)
    if arguments.output is None:
        print(text)
    else:
        print(write_text(arguments.output, f"{text}\n", arguments.result))


def _kind(arguments: Namespace, options: dict[str, Any], is_file: bool) -> str | None:
    """The one figure that the flags ask for, if they ask for one."""
    if arguments.figure:
        _refuse(arguments, arguments.figure, "kind")
    implied = [kind for flag, kind in _KIND_BY_FLAG.items() if flag in options]
    if options or is_file:
        implied.append("box")
    return next(filter(None, [arguments.figure, arguments.kind, *implied]), None)


def plot(arguments: Namespace) -> None:
    results = stored.load(arguments.result)
    target = Path(arguments.output or plots_folder(Path(arguments.result)))
    is_file = figures.names_a_figure(target) and not target.is_dir()
    options = _given(arguments, *_OF_CELLS, *_OF_A_FIGURE)
    kind = _kind(arguments, options, is_file)
    if kind is None:
        paths = results.plot(target, every_scenario=arguments.every_scenario)
    else:
        _refuse(arguments, "one figure", "every_scenario")
        figure = results.figure(kind, **options)
        if is_file:
            paths = [figures.save_as(figure, target, arguments.result)]
        else:
            paths = figures.save(figure, output_folder(target), kind)
    print(*paths, sep="\n")


def report(arguments: Namespace) -> None:
    results = stored.load(arguments.result)
    beside = Path(arguments.result).with_suffix(".html")
    print(results.report(arguments.output or unnamed_path(beside, MARK, arguments.result)))
