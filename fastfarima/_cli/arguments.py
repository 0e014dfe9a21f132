"""The commands and their arguments."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .._core.errors import InputError
from .._core.version import __version__

_EPILOG = """exit status: 0 done; 2 a mistake in the input; 74 the results could not be written;
75 a study was stopped, and the same command goes on with it"""
_SIMULATE = """Any other --KEY VALUE is a parameter of the process or of its noise, as in a study
file; `fastfarima list` shows them. Example: fastfarima simulate -n 1000 --d 0.2 --ar 0.6 --noise
stable --alpha 1.8 --seed 1"""
_ESTIMATE = """Any other --KEY VALUE is an option of the methods that have it; `fastfarima list`
shows them. Example: fastfarima estimate data.csv --method whittle gph --p 1 --m 50"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1e-3 is a value too

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def count(text: str) -> int | float:
    """1e6 is allowed; the library checks the range."""
    return int(text) if re.fullmatch(r"-?\d+", text) else float(text)


def shard(text: str) -> tuple[int, int]:
    if not (parts := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise argparse.ArgumentTypeError(f"write it as I/N, such as 0/8, not {text!r}")
    return int(parts[1]), int(parts[2])


def seconds(text: str) -> float:
    parts = [float(part) for part in text.split(":", 2)]
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))


def value_of(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return count(text)
    except ValueError:
        return text


def _free_options(words: list[str], parser: _Parser) -> dict[str, Any]:
    """--key alone is true, and several values, apart or joined by commas, are a list."""
    found: dict[str, list[Any]] = {}
    values = None
    for word in words:
        if word.startswith("--"):
            key, _, word = word[2:].partition("=")
            values = found[key.replace("-", "_")] = []
        if values is None:
            parser.error(f"unexpected argument {word!r}")
        values += [value_of(part) for part in word.split(",") if part]
    return {key: v if len(v) > 1 else v[0] if v else True for key, v in found.items()}


def _add_study_commands(command: Any) -> None:
    add = command("run", "studies:run", "run a study, or go on with one that was stopped")
    add("study", metavar="STUDY", help="a built-in study's name, or a TOML file")
    add("-o", "--output", metavar="OUT.h5", help="the result file (default: the study's name)")
    add("--replicates", type=count, metavar="R", help="instead of the study's own number")
    add("--seed", type=count, help="instead of the study's own seed")
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")
    add("--no-plots", action="store_true", help="draw no plots")
    add("--shard", type=shard, metavar="I/N", help="compute only shard I of N; I counts from 0")
    add("--dask", metavar="ADDRESS", help="compute on the Dask cluster with this scheduler")
    add("--mpi", action="store_true", help="compute on the MPI ranks other than 0")
    add("--max-time", type=seconds, metavar="S", help="stop after S seconds, or H:MM:SS")
    add(
        "--target-mcse",
        type=float,
        metavar="E",
        help="add replicates until no bias has a larger Monte Carlo error",
    )
    add(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file, whose functions the study may name",
    )
    add("--dry-run", action="store_true", help="only estimate the time, memory and disk")

    def on_result(name: str, purpose: str) -> Any:
        add = command(name, f"results:{name}", purpose)
        add("result", metavar="OUT.h5", help="the result file")
        return add

    on_result("status", "show what is done, and which shards to resubmit")
    add = on_result("merge", "merge the finished pieces into the result file")
    add("--partial", action="store_true", help="merge an incomplete study, marked as such")
    add = on_result("summary", "print bias, variance and the other measures")
    add("--format", default="table", help="table, csv, json, markdown or latex")
    add(
        "--measures", nargs="+", metavar="NAME", help="the measures to show, such as bias rmse rate"
    )
    add("--reference", metavar="LABEL", help="the estimator that efficiency is relative to")
    add = on_result("plot", "draw the plots as PNG and PDF")
    add("-o", "--output", metavar="FOLDER", help="default: OUT-plots, beside the result")
    add = on_result("report", "write one HTML page with the design, tables, plots and provenance")
    add("-o", "--output", metavar="REPORT.html", help="default: OUT.html, beside the result")


def _add_reading(add: Any) -> None:
    add("file", metavar="FILE", help="CSV, TSV, text, xlsx, npy or HDF5; - is standard input")
    add("--column", metavar="C", help="a name, a number from 0, or FIRST:LAST to read row by row")
    add("--track", metavar="ID", help="read particle tracks, and take this one or the 'longest'")
    add("--duplicates", default="error", help="error (default) or drop, for a track that splits")
    add("--gaps", default="error", help="error (default), interpolate, longest or drop")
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
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")


def _add_data_commands(command: Any) -> None:
    add = command("simulate", "simulate:simulate", "write simulated series", _SIMULATE)
    add("-n", "--n", type=count, default=1000, help="the length (default: 1000)")
    add("--process", default="arfima", help="default: arfima")
    add("--paths", type=count, help="how many series (default: one)")
    add("--seed", type=count, help="default: a fresh one, which is printed")
    add("--kind", default="increments", help="increments (default), or path for their sums")
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")
    add(
        "-o", "--output", metavar="FILE", help=".csv, .npy or .h5 (default: CSV on standard output)"
    )

    _add_reading(
        add := command("estimate", "data:estimate", "estimate the memory of a series", _ESTIMATE)
    )
    add("--method", nargs="+", action="extend", metavar="M", help="default: several, side by side")
    add("--format", default="table", help="table, csv or json")

    _add_reading(
        add := command(
            "analyze", "data:analyze", "identify, validate and forecast a model of a series"
        )
    )
    add(
        "-o",
        "--output",
        metavar="REPORT.html",
        help="the page, with the JSON beside it; or a .json file alone",
    )
    add("--order", nargs="+", default=["auto"], help="P Q, auto (default) or reisen")
    add("--method", default="whittle", help="whittle (default) or mle")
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
    add("--seed", type=count, default=0, help="default: 0")

    add = command("track", "data:track", "find a particle's track in a TIFF video")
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


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    description = "A fast Monte Carlo engine for long-memory, heavy-tailed time series."
    parser = _Parser(prog="fastfarima", description=description, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"fastfarima {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(name: str, handler: str, purpose: str, free: str | None = None) -> Any:
        own = commands.add_parser(name, help=purpose, description=purpose, epilog=free or _EPILOG)
        own.set_defaults(handler=handler, parser=own, takes_options=free is not None)
        return own.add_argument

    command("list", "listing:show", "list the built-in studies, estimators, processes and laws")(
        "study", nargs="?", metavar="STUDY", help="print this built-in study's file instead"
    )
    _add_study_commands(command)
    _add_data_commands(command)
    words = sys.argv[1:] if argv is None else list(argv)
    arguments, rest = parser.parse_known_args(words or ["--help"])
    if rest and not arguments.takes_options:
        arguments.parser.error(f"unexpected argument {rest[0]!r}")
    arguments.options = _free_options(rest, arguments.parser)
    return arguments
