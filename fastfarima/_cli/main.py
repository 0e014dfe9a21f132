"""The entry point, and the messages: what goes wrong becomes one line and an exit status."""

import atexit
import dataclasses
import errno
import functools
import gc
import json
import os
import re
import shlex
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

from .._compute.machine import THREAD_VARIABLES, out_of_memory
from .._compute.processes import collect_seldom
from .._core import errors
from .._core.errors import (
    InputError,
    MissingExtraError,
    StorageError,
    StudyInterrupted,
    TooLargeError,
)
from .._core.files import writing
from .._core.registry import ESTIMATORS, LAWS, PROCESSES, TESTS
from .._core.text import one_line
from .arguments import parse

MISTAKE = 2
CANNOT_STORE = 74  # EX_IOERR of sysexits.h
STOPPED = 75  # EX_TEMPFAIL
CANCELLED = 130

_FLAGS_OF_OTHER_NAMES = {"columns": "--track-columns"}
# How threads, the loader, C++, HDF5 and pandas say that they got no memory.
_SHORTAGE = re.compile(
    "can't start new thread|failed to map segment|cannot allocate memory|bad_alloc"
    "|memory allocation failed|out of memory",
    re.IGNORECASE,
)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours
        collect_seldom()
        atexit.register(gc.freeze)  # the last collections would take a third of a second
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run_command(argv)
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (StudyInterrupted, KeyboardInterrupt) as stop:
        if not str(stop):
            return CANCELLED
        say(str(stop))
        _leave(STOPPED)
    except Exception as error:
        message = explain(error)
        if message is None:
            raise
        for note in getattr(error, "__notes__", ()):  # the traceback of a user's function
            print(note, file=sys.stderr)
        say(f"error: {message}")
        return exit_status(error)
    finally:
        speak_for(None)
    return 0


def _run_command(argv: Sequence[str] | None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        arguments = parse(argv)
        speak_for(arguments)
        with writing("the output"):
            arguments.handler(arguments)
            sys.stdout.flush()


def say(message: str) -> None:
    print(f"fastfarima: {one_line(message)}", file=sys.stderr, flush=True)


def exit_status(error: BaseException) -> int:
    return CANNOT_STORE if isinstance(error, StorageError) else MISTAKE


def explain(error: BaseException) -> str | None:
    """One line for the user, or None for a fault of ours, which deserves its traceback."""
    if _is_shortage(error):
        return str(out_of_memory("give it more, or ask for less at a time"))
    if isinstance(error, InputError | MissingExtraError | StorageError):
        return str(error)
    if isinstance(error, ImportError) and error.name == "numba":
        return str(error)
    if not isinstance(error, OSError):
        return None
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}" if error.filename else reason


def _is_shortage(error: BaseException | None) -> bool:
    """Whether a lack of memory is behind `error`, and no check has said so already."""
    while error is not None and not isinstance(error, TooLargeError):
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        is_foreign = not type(error).__module__.startswith("fastfarima")
        if is_foreign and _SHORTAGE.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def _leave(status: int) -> NoReturn:
    """Exit, without the wait that a thread deep in a kernel or a compile would cause."""
    for thread in threading.enumerate():
        if thread.name.startswith("fastfarima"):
            thread.join(0.05)
            if thread.is_alive():
                sys.stdout.flush()
                os._exit(status)
    sys.exit(status)


def speak_for(command: Namespace | None) -> None:
    """Later messages name options as this command takes them."""
    errors.spell_options(functools.partial(_spelling, command) if command else None)


def _spelling(command: Namespace, name: str, value: Any) -> str:
    flags = command.parser._option_string_actions
    flag = f"--{name.replace('_', '-')}"
    if flag not in flags:
        flag = _FLAGS_OF_OTHER_NAMES.get(name, flag)
    if flag in flags and flags[flag].nargs == 0:
        return f"no {flag}" if value is False else flag
    if flag in flags or name in _free_options(command):
        return " ".join(f"{flag} {word}" for word in _words(value)) or flag
    reads_a_study = "plugin" in command
    if reads_a_study and (name in _model_keys() or name in _estimator_keys()):
        return f"the study file's key `{name} = {'...' if value is ... else json.dumps(value)}`"
    return f"{errors.as_argument(name, value)} (in Python)"


def _words(value: Any) -> list[str]:
    """What follows a flag, for each time that it is given."""
    if value is ...:
        return []
    if isinstance(value, Mapping):
        return [shlex.quote(f"{key}={item}") for key, item in value.items()]
    return [json.dumps(value) if isinstance(value, bool) else shlex.quote(str(value))]


def _free_options(command: Namespace) -> set[str]:
    """Those that the command passes on to a process or an estimator."""
    if not command.takes_options:
        return set()
    return _model_keys() if "process" in command else _estimator_keys()


def _estimator_keys() -> set[str]:
    return _fields([*ESTIMATORS.values(), *TESTS.values()])


def _model_keys() -> set[str]:
    options = {name for process in PROCESSES.values() for name in process._options}
    return _fields([*PROCESSES.values(), *LAWS.values()]) | options | {"burn_in", "integrate"}


def _fields(classes: Iterable[Any]) -> set[str]:
    return {field.name for kind in classes for field in dataclasses.fields(kind)}
