"""Messages on standard error, and exit statuses."""

import os
import re
import sys
import threading
from typing import NoReturn

from .._core.text import one_line

# The last two are EX_IOERR and EX_TEMPFAIL of sysexits.h.
MISTAKE, CANCELLED, CANNOT_STORE, STOPPED = 2, 130, 74, 75


def _as_flag(argument: re.Match[str]) -> str:
    value = argument[2].strip('"').replace("False", "false") or argument[2]
    return f"--{argument[1].replace('_', '-')} {value}".strip()


def say(message: str) -> None:
    """The library writes an argument as `name="value"`; here it is --name value."""
    message = re.sub(r"`(\w+)=([^`]*)`", _as_flag, message)
    print(f"fastfarima: {one_line(message)}", file=sys.stderr, flush=True)


def leave_stopped(message: str) -> NoReturn:
    say(message)
    for thread in threading.enumerate():
        if thread.name.startswith("fastfarima"):
            thread.join(0.05)
            if thread.is_alive():  # deep in a kernel or a compile, which an exit would wait for
                os._exit(STOPPED)
    sys.exit(STOPPED)
