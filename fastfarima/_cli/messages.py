"""Messages on standard error, and exit statuses."""

import os
import sys
import threading
from argparse import Namespace
from typing import NoReturn

from .._core.text import one_line
from .advice import reworded

MISTAKE = 2
CANNOT_STORE = 74  # EX_IOERR of sysexits.h
STOPPED = 75  # EX_TEMPFAIL
CANCELLED = 130

_command: Namespace | None = None


def speak_for(arguments: Namespace | None) -> None:
    """Later messages name only the options of this command."""
    global _command
    _command = arguments


def say(message: str) -> None:
    if _command is not None:
        message = reworded(message, _command)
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
