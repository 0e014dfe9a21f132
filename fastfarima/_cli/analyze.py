"""`fastfarima analyze`."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._api.analysis import analyze as run_analysis
from .._core import checks
from .._core.files import output_path, unnamed_path
from .._reports.analysis_record import MARK
from .._tracks.track import Track
from .flags.values import value_of
from .reading import read_input

_PASSED_ON = (
    "kind",
    "transform",
    "method",
    "trend",
    "horizon",
    "level",
    "garch",
    "split",
    "replicates",
    "threads",
)


def _words(words: list[str]) -> Any:
    """One word such as auto, or a list of numbers."""
    values = [value_of(part) for word in words for part in word.split(",") if part]
    return values[0] if len(values) == 1 and isinstance(values[0], str) else values


def _targets(output: str | None, source: str) -> list[Path]:
    """The file that was named and, beside a page, its JSON."""
    if not output:
        return []
    named = output_path(output, source)
    is_stream = named.is_relative_to("/dev") and not named.is_relative_to("/dev/shm")
    if named.suffix.lower() == ".json" or is_stream:
        return [named]
    return [named, unnamed_path(named.with_name(f"{named.stem}.json"), MARK, source)]


def _name(arguments: Namespace, series: Any) -> str:
    words = ["standard input" if arguments.file == "-" else os.path.basename(arguments.file)]
    if isinstance(series, Track):
        words.append(f"track {series.id}")
    if arguments.column:
        words.append(arguments.column)
    return ", ".join(words)


def analyze(arguments: Namespace) -> None:
    targets = _targets(arguments.output, arguments.file)
    series = read_input(arguments)
    analysis = run_analysis(
        series,
        name=_name(arguments, series),
        axis=arguments.column or "x",
        order="2017" if arguments.order == ["2017"] else _words(arguments.order),
        periods=_words(arguments.periods),
        scaling=value_of(arguments.scaling),
        differences=value_of(arguments.differences),
        rng=checks.integer("seed", arguments.seed, 0),
        **{key: getattr(arguments, key) for key in _PASSED_ON},
    )
    written = [f"report: {analysis.report(target)}" for target in targets]
    print(analysis)
    if written:
        print("", *written, sep="\n")
