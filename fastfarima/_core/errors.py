"""The exceptions and warnings that users meet."""

import sys
import warnings
from pathlib import Path

from .public import public

_PACKAGE = str(Path(__file__).parent.parent)


@public
class InputError(ValueError):
    """A parameter, series or file that cannot be used. The message names the cause and the fix."""


@public
class TooLargeError(InputError, MemoryError):
    """A request that needs more memory than there is."""


@public
class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the install command."""


@public
class StorageError(OSError):
    """A result could not be written. The finished work is kept."""


@public
class StudyInterrupted(Exception):
    """A study stopped before its end. The finished work is kept, and running it again goes on."""


@public
class FastfarimaWarning(UserWarning):
    """The base of this library's warnings."""


@public
class KindWarning(FastfarimaWarning):
    """A path looks like increments, or increments look like a path."""


@public
class FailedEstimateWarning(FastfarimaWarning):
    """Some series gave no estimate, and their results are NaN."""


@public
class BoundaryWarning(FastfarimaWarning):
    """An estimate lies on the edge of the range that was searched."""


@public
class DataWarning(FastfarimaWarning):
    """Something in the data was left out, or needs a look."""


def warn(message: str, category: type[FastfarimaWarning]) -> None:
    """Warn at the line where the user's code entered the library."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
