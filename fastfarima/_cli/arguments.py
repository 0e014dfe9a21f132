"""From the words of a command line to their values, and to the study and plugins that they name."""

import argparse
import contextlib
import importlib
import importlib.util
import math
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from .._compute.machine import address_limit, format_bytes
from .._core.errors import InputError, TooLargeError
from .._core.registry import temporary_registrations
from .._core.user_functions import Function, Functions
from .._core.version import __version__

if TYPE_CHECKING:
    from .._study.study import Study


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
_EPILOG = """exit status: 0 done; 2 a mistake in the input; 74 the results could not be written;
75 a study was stopped, and the same command goes on with it"""
_LEAST_ADDRESSES = 1e9
_WITHOUT_COMPUTING = ("slurm", "status", "merge")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1e-3 is a value too

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(argv: Sequence[str] | None) -> Namespace:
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


def _load_command(name: str, parser: argparse.ArgumentParser) -> None:
    """Only the chosen command's module is imported, so that no command waits for another's."""
    _make_room(name)
    command = COMMANDS[name]
    module = importlib.import_module(f".{command.module}", __package__)
    function = name.replace("-", "_")
    getattr(module, f"add_{function}_flags")(parser.add_argument)
    parser.set_defaults(
        handler=getattr(module, f"{function}_command"),
        parser=parser,
        takes_options=command.free_options is not None,
    )


def _make_room(command: str) -> None:
    """Under a ulimit, let BLAS take its buffers first: it spins or exits if it cannot later."""
    limit = address_limit()
    if limit == math.inf or command in _WITHOUT_COMPUTING:
        return
    if limit < _LEAST_ADDRESSES:
        raise TooLargeError(
            f"the libraries need {format_bytes(_LEAST_ADDRESSES)} of address space, and this "
            f"process may use {format_bytes(limit)}; raise ulimit -v or ulimit -d"
        )
    # Arrow's own allocator, which pandas uses for text, reserves a gigabyte at once.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    import numpy as np
    import scipy.linalg

    square = np.eye(256)  # large enough not to be done on the stack
    scipy.linalg.lu_factor(square @ square)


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


def count(text: str) -> int | float:
    """1e6 is allowed; the library checks the range."""
    return int(text) if re.fullmatch(r"-?\d+", text) else float(text)


def value_of(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return count(text)
    except ValueError:
        return text


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write it as NAME=VALUE, not {text!r}")
    return name, value


def add_threads_flag(add: Any) -> None:
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")


# The study that a command names, and its plugins.


def add_study_flags(add: Any) -> None:
    add("study", metavar="STUDY", help="a built-in study's name, or a TOML file")
    add("--replicates", type=count, metavar="R", help="instead of the study's own number")
    add("--seed", type=count, help="instead of the study's own seed")
    add_threads_flag(add)
    add(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file, whose functions the study may name",
    )
    add(
        "--with",
        dest="added",
        action="append",
        default=[],
        metavar="METHOD",
        help="add an estimator to the study: its name, or an entry as in a study file",
    )


@contextlib.contextmanager
def named_study(arguments: Namespace) -> Iterator["Study"]:
    """With the flags' seed, replicates and estimators. Its plugins stay loaded meanwhile."""
    from .._study.study import Study  # imports Numba

    given = {"replicates": arguments.replicates, "seed": arguments.seed}
    changes = {key: value for key, value in given.items() if value is not None}
    with temporary_registrations(), plugin_functions(arguments.plugin) as functions:
        study = Study.from_toml(arguments.study, functions=functions)
        if arguments.added:
            own = study._design.table["estimators"] or []
            added = [entry for entry in map(_entry, arguments.added) if entry not in own]
            changes["estimators"] = [*own, *added]
        yield study.replace(**changes) if changes else study


def _entry(written: str) -> Any:
    from .._study.design.study_file import parse

    is_table = written.lstrip().startswith("{")
    return parse(f"entry = {written}", "--with")["entry"] if is_table else written


@contextlib.contextmanager
def plugin_functions(files: Sequence[str]) -> Iterator[Functions]:
    """The functions in `files`. Meanwhile, these may import the files beside them."""
    search_path = list(sys.path)
    earlier = set(sys.modules)
    folders: list[Path] = []
    functions: dict[str, Function] = {}
    try:
        for file in files:
            folder = Path(file).resolve().parent
            _refuse_namesakes(folder, _imported_from(folders, earlier))
            folders.append(folder)
            functions |= _run_plugin(file, folder)
        yield functions
    finally:
        sys.path[:] = search_path
        for name in _imported_from(folders, earlier):
            del sys.modules[name]


def _run_plugin(file: str, folder: Path) -> Functions:
    path = Path(file).resolve()
    name = "fastfarima_plugin_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise InputError(f"there is no Python file {file} to use as a plugin")
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    sys.path.insert(0, str(folder))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plugin {file} failed: {type(error).__name__}: {error}") from None
    # From here on the folder comes last, so that its files hide no library that we import later.
    with contextlib.suppress(ValueError):
        sys.path.remove(str(folder))
    sys.path.append(str(folder))
    return {key: item for key, item in vars(module).items() if callable(item) and key[0] != "_"}


def _imported_from(folders: list[Path], earlier: set[str]) -> dict[str, Path]:
    """The newer modules that were found in one of `folders`, each with that folder."""
    found = {}
    for name in set(sys.modules) - earlier:
        top = name.partition(".")[0]
        for folder in folders:
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            is_beside = file == folder / f"{top}.py" or file.is_relative_to(folder / top)
            if is_beside and top != "fastfarima":
                found[name] = folder
    return found


def _refuse_namesakes(folder: Path, imported: dict[str, Path]) -> None:
    """Python holds one module of a name, so a second plugin would get the first one's."""
    for name, other in imported.items():
        has_own = (folder / f"{name}.py").is_file() or (folder / name / "__init__.py").is_file()
        if has_own and other != folder:
            raise InputError(
                f"the plugins' folders {other} and {folder} both hold a module {name}; rename one"
            )
