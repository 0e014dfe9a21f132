"""Messages on standard error, and exit statuses."""

import os
import re
import sys
import threading
from argparse import Namespace
from typing import NoReturn

from .._core.text import one_line

MISTAKE = 2
CANNOT_STORE = 74  # EX_IOERR of sysexits.h
STOPPED = 75  # EX_TEMPFAIL
CANCELLED = 130

_ARGUMENT = re.compile(r"`(\w+)=([^`]*)`")
_command: Namespace | None = None


def speak_for(arguments: Namespace | None) -> None:
    """Later messages name only the options of this command."""
    global _command
    _command = arguments


def _as_option(argument: re.Match[str]) -> str:
    name, value = argument.groups()
    if _command is None:
        return argument[0]
    flag = f"--{name.replace('_', '-')}"
    own = _command.parser._option_string_actions.get(flag)
    plain = value.lower() if value in ("True", "False") else value
    if own is not None and own.nargs == 0:
        return f"no {flag}" if plain == "false" else flag
    if own is not None or _command.takes_options:
        word = plain.strip('"') or plain
        return f"{flag} {word}".strip()
    if _command.handler == "studies:run":
        return f"the study file's key `{name} = {plain or '...'}`"
    return f"{argument[0]} (in Python only)"


def say(message: str) -> None:
    """The library writes an argument as `name="value"`; here it is what the command takes."""
    message = _ARGUMENT.sub(_as_option, message)
    print(f"fastfarima: {one_line(message)}", file=sys.stderr, flush=True)


def leave(status: int) -> NoReturn:
    """Exit, without the wait that a thread deep in a kernel or a compile would cause."""
    for thread in threading.enumerate():
        if thread.name.startswith("fastfarima"):
            thread.join(0.05)
            if thread.is_alive():
                sys.stdout.flush()
                os._exit(status)
    sys.exit(status)
