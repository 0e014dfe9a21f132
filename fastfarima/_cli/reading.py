"""Reading the data file that a command names."""

from argparse import Namespace
from typing import Any

from .._core.errors import InputError
from .._readers.series import read_series
from .._readers.tracks import read_tracks
from .messages import say

_READING = ("missing", "delimiter", "decimal", "encoding", "header", "sheet")


def read_input(arguments: Namespace) -> Any:
    """A series or a track."""
    options = {name: getattr(arguments, name) for name in _READING}
    if arguments.track is None:
        return read_series(arguments.file, arguments.column, gaps=arguments.gaps, **options)
    tracks = read_tracks(arguments.file, duplicates=arguments.duplicates, **options)
    parts = [track for track in tracks if arguments.track in ("longest", str(track.id))]
    if not parts:
        longest = ", ".join(str(track.id) for track in sorted(tracks, key=len, reverse=True)[:10])
        raise InputError(f"there is no track {arguments.track!r}; the longest are {longest}")
    chosen = max(parts, key=len)
    if len(parts) > 1:
        say(
            f"using track {chosen.id}, frames {chosen.frames[0]} to {chosen.frames[-1]}, the "
            "longest stretch with no gap"
        )
    return chosen
