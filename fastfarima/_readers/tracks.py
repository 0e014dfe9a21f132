"""Reading particle tracks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks
from .._core.arrays import numeric
from .._core.errors import InputError
from .._core.public import public
from .._tracks.track import AXES, Track
from .columns import Table
from .formats import Reading, read_table
from .groups import is_each, selections
from .linked_spots import Spots
from .track_columns import ROLES, detected_columns

_OPTIONS = ("missing", "delimiter", "decimal", "encoding", "header", "sheet", "where")


@public
def read_tracks(
    source: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    min_length: int = 1,
    duplicates: str = "error",
    split: bool = True,
    **options: Any,
) -> list[Track]:
    """Particle tracks from a file or a table, each in the order of its frames.

    The columns of trackpy, TrackMate, MOSAIC and Imaris are known, and so is TrackMate's XML. A z
    that never changes is left out.

    Parameters
    ----------
    source : path, open file, "-", DataFrame or array
        In any format that `read_series` takes. An array has the axes (frame, axis), or (track,
        frame, axis).
    columns : dict, optional
        Other names, or numbers from 0, for any of track, frame, time, x, y and z. A time stands
        in for the frame where there is none.
    min_length : int
        Tracks with fewer frames are left out.
    duplicates : {"error", "drop"}
        For a track with two spots in one frame.
    split : bool
        Split each track at its gaps. Otherwise a gap is a row of NaN, which noisy_fbm and msd
        allow for.
    **options
        `missing`, `delimiter`, `decimal`, `encoding`, `header`, `sheet` and `where`, as in
        `read_series`.

    Returns
    -------
    list of Track

    Examples
    --------
    >>> import io
    >>> text = "particle,frame,x,y\\n7,0,1.5,2\\n7,1,1.6,3\\n7,4,1.2,5"
    >>> ff.read_tracks(io.StringIO(text))
    [Track(id=7, 2 frames in 2-D), Track(id=7, 1 frames in 2-D, part=1)]
    >>> ff.read_tracks(io.StringIO(text), split=False)
    [Track(id=7, 5 frames in 2-D, gaps=2)]
    """
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to names, as {{'x': 'east'}}, not {columns!r}")
    checks.keys("role in columns", columns or {}, ROLES)
    checks.keys("option", options, _OPTIONS)
    min_length = checks.integer("min_length", min_length)
    drop = checks.choice("duplicates", duplicates, ["error", "drop"]) == "drop"
    split = checks.flag("split", split)
    reading = Reading(**options)
    reading.usual_sheet = "Position"  # Imaris's
    if isinstance(source, np.ndarray | list | tuple) and not columns:
        source = _as_table(source)
    reading.axis = 0
    table = read_table(source, reading)
    found = detected_columns(table)
    found |= {role: table.find(key) for role, key in (columns or {}).items()}
    if "time" in (columns or {}) and "frame" not in (columns or {}):
        found.pop("frame", None)
    with np.errstate(over="ignore", invalid="ignore"):  # absurd times are refused or warned of
        spots = Spots(table, found, _chosen_rows(table, reading))
        spots.settle_repeats(drop)
        return [track for track in spots.tracks(split) if len(track) >= min_length]


def _as_table(source: Any) -> Any:
    if isinstance(source, np.ndarray) and source.dtype.names:
        return source
    array = numeric("the array", source)
    if array.ndim not in (2, 3) or not 1 <= array.shape[-1] <= 3:
        raise InputError(
            f"the array has the shape {array.shape}; pass (frames, axes) or (tracks, frames, axes),"
            ' or number its columns, as `columns={"frame": 0, "x": 1, "y": 2}`'
        )
    track, frame = np.indices(array.shape[:-1] if array.ndim == 3 else (1, len(array)))
    positions = dict(zip(AXES, array.reshape(-1, array.shape[-1]).T, strict=False))
    return pd.DataFrame({"track": track.ravel(), "frame": frame.ravel(), **positions})


def _chosen_rows(table: Table, reading: Reading) -> Any:
    where = {table.find(key): value for key, value in reading.where.items()}
    if any(is_each(table, column, value) for column, value in where.items()):
        raise InputError('tracks are read for one value in `where=` at a time, not for "all"')
    return next(selections(table, where))[1]
