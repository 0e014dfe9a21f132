"""The commands on a data file."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._analysis.memory import compare_estimators
from .._analysis.scheme import longest_stretch
from .._analysis.tracks import Track
from .._api.analysis import analyze as run_analysis
from .._core import checks
from .._core.errors import InputError
from .._core.files import output_path, write_text
from .._readers.series import read_series
from .._readers.tracks import read_tracks
from .._readers.video import track_video
from .._reports.analysis import frame_table
from .._reports.tables import to_csv, to_json
from .arguments import value_of
from .messages import say

_READING = ("missing", "delimiter", "decimal", "encoding", "header", "sheet")


def _read(arguments: Namespace) -> Any:
    """A series or a track."""
    options = {name: getattr(arguments, name) for name in _READING}
    if arguments.track is None:
        return read_series(arguments.file, arguments.column, gaps=arguments.gaps, **options)
    tracks = read_tracks(arguments.file, duplicates=arguments.duplicates, **options)
    parts = [track for track in tracks if arguments.track in ("longest", str(track.id))]
    if not parts:
        longest = ", ".join(str(track.id) for track in sorted(tracks, key=len, reverse=True)[:10])
        raise InputError(f"there is no track {arguments.track!r}; the longest are {longest}")
    chosen = max(parts, key=len)
    if len(parts) > 1:
        say(
            f"using track {chosen.id}, frames {chosen.frames[0]} to {chosen.frames[-1]}, the "
            "longest stretch with no gap"
        )
    return chosen


def estimate(arguments: Namespace) -> None:
    style = checks.choice("format", arguments.format, ("table", "csv", "json"))
    x, kind = _read(arguments), arguments.kind
    if isinstance(x, Track):
        x, kind = longest_stretch(x).coordinate(arguments.column or "x"), "path"
    table = compare_estimators(x, arguments.method, kind=kind, **arguments.options)
    print(
        frame_table(table, 2).plain()
        if style == "table"
        else to_csv(table)
        if style == "csv"
        else to_json(table.to_dict("records"))
    )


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
    x = _read(arguments)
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


def track(arguments: Namespace) -> None:
    target = arguments.output and output_path(arguments.output, arguments.file)
    found = track_video(arguments.file, smoothing=arguments.smoothing, dark=arguments.dark)
    rows = (
        f"{frame},{x!r},{y!r}".replace("nan", "")
        for frame, (x, y) in enumerate(found.positions.tolist())
    )
    text = "\n".join(["frame,x,y", *rows, ""])
    say(f"the particle is in {len(found) - found.gaps.size:,} of {len(found):,} frames")
    if target:
        write_text(target, text)
    else:
        print(text, end="")
