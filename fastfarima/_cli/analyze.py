"""`fastfarima analyze`."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._api.analysis import analyze as run_analysis
from .._core import checks
from .._core.files import output_path
from .._tracks.track import Track
from .flags.values import value_of
from .reading import read_input


def _words(words: list[str]) -> Any:
    """One word such as auto, or a list of numbers."""
    values = [value_of(part) for word in words for part in word.split(",") if part]
    return values[0] if len(values) == 1 and isinstance(values[0], str) else values


def analyze(arguments: Namespace) -> None:
    targets = []
    if arguments.output:
        page = Path(arguments.output)
        targets = [
            output_path(path, arguments.file)
            for path in dict.fromkeys([page, page.with_name(f"{page.stem}.json")])
        ]
    x = read_input(arguments)
    name = "standard input" if arguments.file == "-" else os.path.basename(arguments.file)
    details = [f"track {x.id}"] if isinstance(x, Track) else []
    analysis = run_analysis(
        x,
        name=", ".join([name, *details, *filter(None, [arguments.column])]),
        axis=arguments.column or "x",
        order=_words(arguments.order),
        periods=_words(arguments.periods),
        scaling=value_of(arguments.scaling),
        differences=value_of(arguments.differences),
        rng=checks.integer("seed", arguments.seed, 0),
        **{
            key: getattr(arguments, key)
            for key in ("kind", "method", "horizon", "level", "garch", "replicates", "threads")
        },
    )
    print(
        analysis,
        *[""] * bool(targets),
        *(f"report: {analysis.report(target)}" for target in targets),
        sep="\n",
    )
