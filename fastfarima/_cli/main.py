"""The entry point: it runs a command, and turns what goes wrong into a line and a status."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from .._core.errors import InputError, MissingExtraError, StorageError, StudyInterrupted
from .arguments import parse
from .messages import CANCELLED, CANNOT_STORE, MISTAKE, leave_stopped, say

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    for variable in _BLAS_THREADS:  # a BLAS would start a thread for each core of the node
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            arguments = parse(argv)
            module, function = arguments.handler.split(":")
            getattr(importlib.import_module(f".{module}", __package__), function)(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (StudyInterrupted, KeyboardInterrupt) as stop:
        if str(stop):
            leave_stopped(str(stop))
        return CANCELLED
    except StorageError as error:
        say(f"error: {error}")
        return CANNOT_STORE
    except (InputError, MissingExtraError) as error:
        say(f"error: {error}")
        return MISTAKE
    except OSError as error:
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        return MISTAKE
    return 0
