"""The commands on a user's data: `estimate`, `analyze` and `track`.

What only one of them needs is imported when it runs.
"""

import os
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .._core import checks
from .._core.errors import InputError
from .._core.files import output_path, unnamed_path, write_text
from .._core.registry import ESTIMATORS
from .._data.arrays import filled_count
from .._data.dates import shown
from .._estimators.estimate import compare_estimators, estimate
from .._estimators.tracks import TRACK_METHODS
from .._readers.series import HoldsTracks, read_series
from .._readers.tracks import read_tracks
from .._render.tables import frame_table, to_csv, to_json
from .._tracks.track import Track
from .arguments import add_threads_flag, count, pair, value_of
from .main import say

_FORMATS = (
    "CSV or other text, xlsx, npy, HDF5, MATLAB, Stata, NetCDF, Parquet or TrackMate's XML; "
    "- is standard input"
)
_READING = ("missing", "delimiter", "decimal", "encoding", "header", "sheet")


def _add_reading_flags(add: Any) -> None:
    add("file", metavar="FILE", help=_FORMATS)
    add("--column", metavar="C", help="a name, a number from 0, all, or FIRST:LAST to read by rows")
    add(
        "--where",
        action="append",
        type=pair,
        default=[],
        metavar="NAME=VALUE",
        help="take the rows in which a column has this value; the value all takes each group",
    )
    add("--axis", type=count, help="0 if time runs down each column, 1 if along each row")
    add("--time", metavar="C", help="the column of times (default: detected), or false for none")
    add("--dayfirst", type=value_of, metavar="true|false", help="is 01/02/2021 in February?")
    add("--track", metavar="ID", help="read particle tracks, and take this one, longest or all")
    add(
        "--track-columns",
        nargs="+",
        action="extend",
        type=pair,
        default=[],
        metavar="ROLE=NAME",
        help="other names for the columns track, frame, time, x, y and z",
    )
    add(
        "--duplicates",
        default="error",
        help="error (default), drop or keep: for repeated times, or a track that splits",
    )
    add("--gaps", default="error", help="error (default), keep, longest, drop or interpolate")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="one more marker of a missing value",
    )
    add("--delimiter", help="between columns (default: detected)")
    add("--decimal", help=". or , (default: detected)")
    add("--encoding", help="default: UTF-8, or what a byte-order mark says")
    add("--header", type=count, metavar="LINE", help="the line with the column names; 0 for none")
    add("--sheet", help="of a workbook: its name, or its number from 0")
    add("--kind", default="increments", help="increments (default: the stationary series) or path")
    add_threads_flag(add)


def _read(arguments: Namespace, with_times: bool, with_gaps: bool = False) -> Any:
    """A series or a track; or, for "all", a dict of series or a list of tracks.

    `with_times` gives pandas Series, and `with_gaps` leaves a track whole.
    """
    options = {name: getattr(arguments, name) for name in _READING}
    options["where"] = dict(arguments.where)
    if arguments.track is None and not arguments.track_columns:
        return _series(arguments, options, with_times)
    return _tracks(arguments, options, with_gaps)


def _series(arguments: Namespace, options: dict[str, Any], with_times: bool) -> Any:
    is_untimed = (arguments.time or "").lower() in ("false", "none")
    options |= {
        name: getattr(arguments, name) for name in ("gaps", "axis", "dayfirst", "duplicates")
    }
    time = False if is_untimed else arguments.time
    index = with_times or arguments.gaps == "interpolate"
    found = read_series(arguments.file, arguments.column, index=index, time=time, **options)
    if not index:
        return found
    # The reader has said so already, or was told what to do.
    warnings.filterwarnings("ignore", ".* but its values are taken as evenly spaced")
    each = found if isinstance(found, dict) else {None: found}
    filled = sum(map(filled_count, each.values()))
    if filled:
        total = sum(map(len, each.values()))
        say(f"{filled:,} of {total:,} values were filled by interpolation, which raises d")
    each = {name: s if s.index.is_unique else s.reset_index(drop=True) for name, s in each.items()}
    return each if isinstance(found, dict) else each[None]


def _tracks(arguments: Namespace, options: dict[str, Any], with_gaps: bool) -> Track | list[Track]:
    wanted = arguments.track or "longest"
    tracks = read_tracks(
        arguments.file,
        columns=dict(arguments.track_columns),
        duplicates=arguments.duplicates,
        split=not with_gaps and wanted != "all",
        **options,
    )
    if not tracks:
        raise InputError(f"{arguments.file} holds no track that can be used")
    if wanted == "all":
        return tracks
    parts = [track for track in tracks if wanted in ("longest", str(track.id))]
    if not parts:
        longest = ", ".join(str(track.id) for track in sorted(tracks, key=len, reverse=True)[:10])
        raise InputError(f"there is no track {wanted!r}; the longest are {longest}")
    chosen = max(parts, key=lambda track: len(track) - track.gaps.size)
    if len(parts) > 1:
        which = "" if with_gaps else " stretch with no gap"
        say(
            f"using track {chosen.id}, frames {chosen.frames[0]} to {chosen.frames[-1]}, "
            f"the longest{which}"
        )
    return chosen


# `fastfarima estimate`.


def add_estimate_flags(add: Any) -> None:
    _add_reading_flags(add)
    add("--method", nargs="+", action="extend", metavar="M", help="default: several, side by side")
    add("--pool", action="store_true", help="with --track all: one fit for all the tracks")
    add("--window", type=count, metavar="N", help="estimate on rolling windows of so many values")
    add("--step", type=count, metavar="N", help="from one window to the next (default: 1)")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--format", default="table", help="table, csv or json")


def _with_plain_labels(table: pd.DataFrame, arguments: Namespace) -> pd.DataFrame:
    """Times as text, and each label under the name of what it tells apart."""
    names = [name for name, value in arguments.where if value == "all"]
    names += ["column"] * (arguments.column == "all")
    labels = list(table.columns[: table.columns.get_loc("method")])
    for label in labels:
        if table[label].dtype.kind not in "iuf":
            table[label] = [shown(cell) for cell in table[label]]
    pairs = zip(labels, names, strict=False)
    return table.rename(columns={label: name for label, name in pairs if name not in table})


def estimate_command(arguments: Namespace) -> None:
    style = checks.choice("format", arguments.format, ("table", "csv", "json"))
    table = _pooled(arguments) if arguments.pool else _compared(arguments)
    if style == "table":
        print(frame_table(table, table.columns.get_loc("estimate")).plain())
    else:
        print(to_csv(table) if style == "csv" else to_json(table.to_dict("records")))


def _pooled(arguments: Namespace) -> pd.DataFrame:
    from .._tracks.fit import fit_tracks

    if arguments.track not in (None, "all"):
        raise InputError("--pool fits many tracks at once, so it needs --track all")
    if arguments.method not in (None, ["noisy_fbm"]) or arguments.window or arguments.step:
        raise InputError("--pool fits noisy_fbm to whole tracks; leave out --method and --window")
    for name in arguments.options:
        checks.choice("an option of --pool", name, ("noise", "blur", "drift", "dt"))
    arguments.track = "all"
    tracks = _read(arguments, with_times=False)
    if arguments.column not in (None, "all"):
        tracks = [Track(one.coordinate(arguments.column)[:, None], one.frames) for one in tracks]
    return fit_tracks(tracks, **arguments.options).to_frame(arguments.level)


def _compared(arguments: Namespace) -> pd.DataFrame:
    methods = set(arguments.method or ())
    takes_whole_track = "noisy_fbm" in methods and methods <= set(TRACK_METHODS)
    is_rolling = arguments.window is not None
    x = _read(arguments, with_times=is_rolling, with_gaps=takes_whole_track and not is_rolling)
    options = {
        name: getattr(arguments, name) for name in ("kind", "window", "step", "level", "threads")
    }
    if isinstance(x, Track) and not takes_whole_track and arguments.column != "all":
        path = x.coordinate(arguments.column or "x")
        x = pd.Series(path, pd.Index(x.frames, name="frame")) if is_rolling else path
        options["kind"] = "path"
    elif isinstance(x, Track | list) and arguments.column != "all":
        options["axis"] = arguments.column
    table = compare_estimators(x, arguments.method, **options, **arguments.options)
    return table if isinstance(x, Track | list) else _with_plain_labels(table, arguments)


# `fastfarima analyze`.


def add_analyze_flags(add: Any) -> None:
    _add_reading_flags(add)
    add(
        "-o",
        "--output",
        metavar="REPORT.html",
        help="the page, with the JSON beside it; or a .json file alone",
    )
    add("--order", nargs="+", default=["auto"], help="P Q, auto (default), aicc, reisen or 2017")
    add("--method", default="whittle", help="whittle (default), mle or m_estimator")
    add("--trend", help="linear or quadratic, fitted with the model (default: none)")
    add("--transform", help="auto, log, sqrt or a Box-Cox power (default: none)")
    add(
        "--periods",
        nargs="+",
        default=["auto"],
        help="the lengths of the cycles, auto (default) or none",
    )
    add(
        "--scaling",
        default="auto",
        help="a moving variance's window, change_point, auto (default) or none",
    )
    add("--differences", default="auto", help="how many to take: 0, 1, 2 or auto (default)")
    add("--horizon", type=count, default=20, metavar="H", help="steps to forecast (default: 20)")
    add("--level", type=float, default=0.9, help="of the forecast intervals (default: 0.9)")
    add(
        "--replicates",
        type=count,
        default=499,
        metavar="R",
        help="of each Monte Carlo test (default: 499)",
    )
    add("--garch", action="store_true", help="set an ARMA-GARCH model against the ARFIMA one")
    add("--split", action="store_true", help="also analyse each side of a change in variance")
    add("--seed", type=count, default=0, help="default: 0")


_PASSED_ON = (
    "kind",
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


def _read_to_analyze(arguments: Namespace) -> Any:
    """One pandas Series on its times, or one track; or else all of a file's tracks.

    All are taken if none was chosen, or if the longest has too few steps to be modelled.
    """
    from .._series.analysis.identification import SHORTEST

    can_read_again = os.path.isfile(arguments.file)
    try:
        found = _read(arguments, with_times=True)
    except HoldsTracks:
        if not can_read_again:
            raise
        why = "--track ID models one alone"
    else:
        if isinstance(found, dict):
            raise InputError("this command takes one series; only estimate takes all")
        is_short = isinstance(found, Track) and len(found) <= SHORTEST
        if not (is_short and can_read_again and arguments.track in (None, "longest")):
            return found
        why = "none is long enough to model alone"
    tracks = _read(Namespace(**vars(arguments) | {"track": "all"}), with_times=False)
    if len(tracks) == 1:
        return tracks[0]
    say(f"the {len(tracks):,} tracks are fitted together; {why}")
    return tracks


def _targets(output: str | None, source: str) -> list[Path]:
    """The file that was named and, beside a page, its JSON."""
    from .._series.analysis.report import MARK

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
    if arguments.column and not isinstance(series, list):
        words.append(arguments.column)
    return ", ".join(words)


def analyze_command(arguments: Namespace) -> None:
    from .._series.analysis.analyze import analyze

    targets = _targets(arguments.output, arguments.file)
    series = _read_to_analyze(arguments)
    analysis = analyze(
        series,
        name=_name(arguments, series),
        axis=arguments.column or "x",
        order="2017" if arguments.order == ["2017"] else _words(arguments.order),
        periods=_words(arguments.periods),
        transform=arguments.transform and value_of(arguments.transform),
        scaling=value_of(arguments.scaling),
        differences=value_of(arguments.differences),
        rng=checks.integer("seed", arguments.seed, 0),
        **{key: getattr(arguments, key) for key in _PASSED_ON},
    )
    written = [f"report: {analysis.report(target)}" for target in targets]
    print(analysis)
    if written:
        print("", *written, sep="\n")


# `fastfarima track`.


def add_track_flags(add: Any) -> None:
    add("file", metavar="VIDEO.tif")
    add("-o", "--output", metavar="TRACK.csv", help="default: standard output")
    add(
        "--smoothing",
        type=float,
        default=2.0,
        metavar="PIXELS",
        help="the Gaussian filter's width (default: 2)",
    )
    add("--dark", action="store_true", help="the particle is darker than the background")
    add("--position", type=int, metavar="K", help="which of several stage positions, from 0")
    add("--channel", type=int, metavar="K", help="which of several channels, from 0")
    add("--noise", type=float, metavar="PIXELS", help="the localisation error, if it is known")
    add("--blur", type=float, default=0.0, help="the share of a frame that the shutter is open")


def _exponent(found: Track, options: dict[str, float | None]) -> str:
    try:
        result = estimate(found, "noisy_fbm", **options)  # type: ignore[arg-type]
    except InputError as error:  # the track is still worth having
        return str(error)
    lower, upper = result.interval()
    return (
        f"H = {result.H:.3f} (95% interval {lower:.3f} to {upper:.3f}) by noisy_fbm, "
        f"so the MSD grows as the lag to the power {2 * result.H:.2f}"
    )


def track_command(arguments: Namespace) -> None:
    from .._readers.video import track_video

    target = arguments.output and output_path(arguments.output, arguments.file)
    options = {"noise": arguments.noise, "blur": arguments.blur}
    ESTIMATORS.build("noisy_fbm", options)  # so that a mistake costs no tracking
    names = ("smoothing", "dark", "position", "channel")
    found = track_video(arguments.file, **{name: getattr(arguments, name) for name in names})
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
    say(_exponent(found, options))
