"""The commands, and from the text of a flag to its value."""

import argparse
import importlib
import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from .._core.errors import InputError
from .._core.version import __version__
from .memory import make_room


class Command(NamedTuple):
    """`module` has the functions `NAME_command` and `add_NAME_flags`.

    A command with `free_options` passes any other --KEY VALUE on, as that text explains.
    """

    module: str
    purpose: str
    free_options: str | None = None


COMMANDS = {
    "list": Command("listing", "list the built-in studies, methods, processes and laws"),
    "run": Command("run", "run a study, or go on with one that was stopped"),
    "slurm": Command("run", "run a study as a Slurm job array, and merge it"),
    "status": Command("results", "show what is done, and which shards to resubmit"),
    "merge": Command("results", "merge the finished pieces into the result file"),
    "summary": Command("results", "print the measures, a table for a journal, or a ranking"),
    "plot": Command("results", "draw the standard plots, or one figure for a paper"),
    "report": Command("results", "write one HTML page with the findings, figures and tables"),
    "simulate": Command(
        "simulate",
        "write simulated series",
        "Any other --KEY VALUE is a parameter of the process or of its noise, as in a study file; "
        "`fastfarima list` shows them. Example: "
        "fastfarima simulate -n 1000 --d 0.2 --ar 0.6 --noise stable --alpha 1.8 --seed 1",
    ),
    "save-paths": Command("simulate", "write a study's trajectories, with their parameters"),
    "estimate": Command(
        "data",
        "estimate the memory of one series or many",
        "Any other --KEY VALUE is an option of the methods that have it; `fastfarima list` shows "
        "them. Example: fastfarima estimate data.csv --method whittle gph --p 1 --m 50",
    ),
    "analyze": Command("data", "find a series' memory; fit, validate and forecast a model"),
    "track": Command("data", "find a particle's track in a TIFF video, and its H"),
    "compile": Command("compile", "compile the kernels now, as for a cluster or an image"),
    "reproduce": Command("reproduce", "redo the papers' figures and tables"),
}


def count(text: str) -> int | float:
    """1e6 is allowed; the library checks the range."""
    return int(text) if re.fullmatch(r"-?\d+", text) else float(text)


def shard(text: str) -> tuple[int, int]:
    parts = re.fullmatch(r"(\d+)/(\d+)", text)
    if not parts:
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


# The commands and their arguments.


_EPILOG = """exit status: 0 done; 2 a mistake in the input; 74 the results could not be written;
75 a study was stopped, and the same command goes on with it"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1e-3 is a value too

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _free_options(words: list[str], parser: _Parser) -> dict[str, Any]:
    """--key alone is true, and several values, apart or joined by commas, are a list."""
    found: dict[str, list[Any]] = {}
    values: list[Any] | None = None
    for word in words:
        if word.startswith("--"):
            key, _, word = word[2:].partition("=")
            values = []
            found[key.replace("-", "_")] = values
        if values is None:
            parser.error(f"unexpected argument {word!r}")
        values += [value_of(part) for part in word.split(",") if part]
    return {key: _option_value(values) for key, values in found.items()}


def _option_value(values: list[Any]) -> Any:
    if not values:
        return True
    return values[0] if len(values) == 1 else values


def _load_command(name: str, parser: argparse.ArgumentParser) -> None:
    """Only the chosen command's module is imported, so that no command waits for another's."""
    make_room(name)
    command = COMMANDS[name]
    module = importlib.import_module(f".{command.module}", __package__)
    function = name.replace("-", "_")
    getattr(module, f"add_{function}_flags")(parser.add_argument)
    parser.set_defaults(
        handler=getattr(module, f"{function}_command"),
        parser=parser,
        takes_options=command.free_options is not None,
    )


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    description = "A fast Monte Carlo engine for long-memory, heavy-tailed time series."
    parser = _Parser(prog="fastfarima", description=description, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"fastfarima {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    words = sys.argv[1:] if argv is None else list(argv)
    for name, command in COMMANDS.items():
        epilog = command.free_options or _EPILOG
        own = commands.add_parser(
            name, help=command.purpose, description=command.purpose, epilog=epilog
        )
        if words[:1] == [name]:
            _load_command(name, own)
    if words[:1] == ["slurm"]:  # the script reads its own words, -- among them
        arguments = parser.parse_args(words[:1])
        arguments.words = words[1:]
        return arguments
    arguments, rest = parser.parse_known_args(words or ["--help"])
    if rest and not arguments.takes_options:
        arguments.parser.error(f"unexpected argument {rest[0]!r}")
    arguments.options = _free_options(rest, arguments.parser)
    return arguments
