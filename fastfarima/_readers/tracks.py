"""Reading particle tracks from a table of spots, each with its track and frame."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import checks
from .._core.errors import DataWarning, InputError, option, warn
from .._core.public import public
from .._data.arrays import numeric
from .._data.collection import COORDINATES
from .._tracks.track import Track, frame_counts, unchecked_track, with_missing_frames
from .columns import Column, Table, is_each, is_missing, selections
from .formats import read_table, stacked_tracks
from .sources import ReadOptions
from .timeline import find_timeline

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
        In any format that `read_series` takes. An array has the axes (frame, axis); a list of
        such arrays, or a MATLAB cell array, holds many tracks.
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
    columns = columns or {}
    checks.keys("role in columns", columns, tuple(_NAMES))
    checks.keys("option", options, _OPTIONS)
    min_length = checks.integer("min_length", min_length)
    drop = checks.choice("duplicates", duplicates, ["error", "drop"]) == "drop"
    split = checks.flag("split", split)
    reading = ReadOptions(**options, axis=0, are_tracks=True)
    if isinstance(source, np.ndarray | list | tuple):
        source = _as_table(source, bool(columns))
    table = read_table(source, reading)
    found = _detected_columns(table)
    found |= {role: table.find(key) for role, key in columns.items()}
    if "time" in columns and "frame" not in columns:
        found.pop("frame", None)
    is_stacked = table.columns[-2:] == [found.get("track"), *table.named("frame")[-1:]]
    if "x" not in found and is_stacked and table.named("0"):
        found = _with_unnamed_roles(table, found)
    with np.errstate(over="ignore", invalid="ignore"):  # absurd times are refused or warned of
        spots = _SpotTable(table, found, _chosen_rows(table, reading))
        spots.settle_repeats(drop)
        return [track for track in spots.tracks(split) if len(track) >= min_length]


def _as_table(source: Any, has_roles: bool) -> Any:
    """An array of (frame, column), or one for each track."""
    if isinstance(source, np.ndarray) and source.dtype.names:
        return source
    first = source[0] if getattr(source, "shape", True) and len(source) else 0
    are_many = np.asarray(first, object if isinstance(first, list) else None).ndim == 2
    if has_roles and not are_many:
        return source
    tracks = [numeric("the array", one) for one in (source if are_many else [source])]
    shapes = {track.shape[1:] for track in tracks}
    if len(shapes) > 1 or tracks[0].ndim != 2:
        raise InputError(
            f"the array has the shape {tracks[0].shape}; pass (frames, axes), or one such for each "
            "track, with the same axes"
        )
    return stacked_tracks(dict(enumerate(tracks)))


def _chosen_rows(table: Table, reading: ReadOptions) -> Any:
    where = {table.find(key): value for key, value in reading.where.items()}
    if any(is_each(table, column, value) for column, value in where.items()):
        raise InputError(
            f'tracks are read for one value in {option("where")} at a time, not for "all"'
        )
    return next(selections(table, where))[1]


# Which column is which

_OF_TRACKS = ("track", "traj", "trajectory", "particle")
# As trackpy, TrackMate, MOSAIC, Imaris, Fiji's manual tracking and others write them, likeliest
# first. Case, spaces, underscores and units do not matter.
_NAMES = {
    "track": "particle trackid trajectory track trackn trackno tracknumber trajectoryid "
    "traj trajid particleid tid parent cellid "
    + " ".join(map("".join, itertools.product(_OF_TRACKS, ("idx", "index", "nr", "no", "num")))),
    "frame": "frame frames framen frameno framenumber frameid frameindex timeindex slice slicen",
    "time": "t time positiont timepoint timestamp",
    **{
        axis: f"{axis} position{axis} {axis}position pos{axis} {axis}pos {axis}coordinate "
        f"centroid{axis} {axis}centroid locationcenter{axis}"
        for axis in "xyz"
    },
}
_UNIT = re.compile(r"\s*[(\[].*|[ _.](px|pixels?|[unµμ]m|microns?|m?s|sec|min)$")


def _detected_columns(table: Table) -> dict[str, Column]:
    by_name: dict[str, Column] = {}
    for row in range(3):
        for column in table.columns[:500]:
            for name in column.names[row : row + 1]:
                by_name.setdefault(_bare(name), column)
    found = {}
    for role, names in _NAMES.items():
        columns = [by_name[name] for name in names.split() if name in by_name]
        if columns:
            found[role] = columns[0]
    return found


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.lower()))


def _with_unnamed_roles(table: Table, found: dict[str, Column]) -> dict[str, Column]:
    """The columns of bare arrays are the axes, but for one that rises as only a clock does."""
    free = [one for one in table.columns if one.name.isdecimal() and one not in found.values()]
    is_within = np.diff(table.values(table.columns[-1])) == 1

    def is_clock(column: Column) -> bool:
        steps = np.diff(table.values(column))[is_within]
        is_rising = steps.size >= 8 and steps.min() > 0
        return bool(is_rising and np.median(abs(steps / np.median(steps) - 1)) < 0.02)

    clocks = [] if "time" in found or len(free) < 2 else list(filter(is_clock, free))
    if len(clocks) == 1:
        free.remove(clocks[0])
        found = {"track": found["track"], "time": clocks[0]}
        warn(
            f"{table.source}: {table.title(clocks[0])} rises evenly, so it is taken as the time; "
            f"if it is an axis, number the axes, as {option('columns', {'x': 0, 'y': 1})}",
            DataWarning,
        )
    if not 0 < len(free) <= len(COORDINATES):
        example = option("columns", {"frame": 0, "x": 1, "y": 2})
        raise InputError(f"{table.source} has {len(free)} columns; number them, as {example}")
    return found | dict(zip(COORDINATES, free, strict=False))


def has_several_tracks(table: Table) -> bool:
    found = _detected_columns(table)
    if not {"track", "x"} <= set(found) or not {"frame", "time"} & set(found):
        return False
    return len(table.labels(found["track"])[1]) > 1


def _lacking(table: Table, role: str) -> InputError:
    return InputError(
        f"{table.source} has no {role} column among {table.listing(table.columns)}; "
        f"name it with {option('columns', {role: 'NAME'})}"
    )


# From spots to tracks

_MOST_GAPS = 10**7


class _SpotTable:
    """`rows` are those of the table that are in a track, by track and then by frame."""

    def __init__(self, table: Table, found: dict[str, Column], chosen: Any) -> None:
        if "x" not in found:
            raise _lacking(table, "x" if {"frame", "time"} & set(found) else "frame")
        if len({column.size for column in found.values()}) > 1:
            raise InputError(f"{table.source}: the columns of the tracks differ in length")
        self.table = table
        self.source = table.source
        self.track = found.get("track")
        self.is_timed = "frame" not in found
        self.frames = _frames(table, found)
        self.positions = _positions(table, found)
        self.codes, self.names = _identifiers(table, self.track, self.frames.size)
        self.unplaced = np.isnan(self.positions).any(axis=1)
        rows = np.arange(self.frames.size)[chosen]
        self._warn_of_unplaced(rows[self.unplaced[rows]])
        rows = rows[~(self.unplaced & np.isnan(self.frames))[rows]]
        self._check_frames(rows)
        rows = self._linked(rows)
        self.rows = rows[np.lexsort((self.frames[rows], self.codes[rows]))]
        self.others = [one for one in table.columns[:50] if one not in found.values()]

    def _warn_of_unplaced(self, rows: np.ndarray) -> None:
        if rows.size:
            warn(
                f"{self.source}: {rows.size:,} spot(s) have no position and count as gaps, "
                f"the first at {self.table.place(int(rows[0]))}",
                DataWarning,
            )

    def _check_frames(self, rows: np.ndarray) -> None:
        frames = self.frames[rows]
        bad = ~(abs(frames) < 2**62)
        if not self.is_timed:
            bad |= frames != frames.round()
        if bad.any():
            problem = "the time is missing"
            if not self.is_timed:
                problem = (
                    "the frame must be a whole number; name a time with "
                    f"{option('columns', {'time': 'NAME'})}"
                )
            place = self.table.place(int(rows[bad.argmax()]))
            raise InputError(f"{self.source}, {place}: {problem}")

    def _linked(self, rows: np.ndarray) -> np.ndarray:
        loose = self.codes[rows] < 0
        if self.track and loose.all():
            raise InputError(
                f"{self.source}: {self.table.title(self.track)} is empty, so no spot belongs "
                "to a track; link the spots first, or name another with "
                f"{option('columns', {'track': 'NAME'})}"
            )
        if loose.any():
            warn(f"{self.source}: {loose.sum():,} spot(s) in no track are left out", DataWarning)
        return rows[~loose]

    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """From each spot to the next, and whether the two are in one track."""
        return np.diff(self.frames[self.rows]), np.diff(self.codes[self.rows]) == 0

    def settle_repeats(self, drop: bool) -> None:
        steps, within = self._steps()
        repeats = self.rows[1:][within & (steps == 0)]
        offered = None if self.track else self._likely_track_column(bool(repeats.size))
        choice = option("columns", {"track": self.table.key(offered) if offered else "NAME"})
        if offered and not repeats.size:
            remedy = f"if {self.table.title(offered)} names several, pass {choice}"
            warn(f"{self.source} is taken as one track; {remedy}", DataWarning)
        if not repeats.size:
            return
        if drop and not offered:
            self.rows = self.rows[~np.isin(self.codes[self.rows], self.codes[repeats])]
            return
        remedy = f"name the column of tracks with {choice}"
        if self.track:
            remedy = (
                f"pass {option('duplicates', 'drop')} to leave such tracks out, or "
                f"{option('where')} for one film"
            )
        row = int(repeats[0])
        raise InputError(
            f"{self.source}, {self.table.place(row)}: track {self.names[self.codes[row]]} "
            f"has a second spot in frame {self.frames[row]:.10g}, as when it splits; {remedy}"
        )

    def _likely_track_column(self, has_repeats: bool) -> Column | None:
        """The one with the fewest labels, within each of which no frame comes twice."""
        counts = {}
        for column in self.others:
            is_hinted = has_repeats or re.search(r"(?i)id|tra[cj]|label|cell|obj", column.name)
            if is_hinted and not column.refusal and column.size == self.frames.size:
                codes = self.table.labels(column)[0][self.rows]
                if not pd.MultiIndex.from_arrays([codes, self.frames[self.rows]]).has_duplicates:
                    counts[column] = np.unique(codes).size
        few = [column for column in counts if 1 < counts[column] <= 0.75 * self.rows.size]
        return min(few, key=counts.__getitem__, default=None)

    def _slots(self) -> np.ndarray:
        """The spots' places on one grid of frames, which all the tracks share."""
        steps, within = self._steps()
        counts = np.ones(steps.size, np.int64)
        if within.any() and not self.is_timed:
            whole = steps[within].astype(np.int64)
            counts[within] = whole // np.gcd.reduce(whole)
        elif within.any():
            found = frame_counts(steps[within])
            if found is None or np.median(found) > 3:
                remark = "has uneven times, which are taken as evenly spaced"
                warn(f"{self.source} {remark}", DataWarning)
            else:
                counts[within] = found
        return np.concatenate([[0], np.cumsum(np.minimum(counts, 2 * _MOST_GAPS))])

    def tracks(self, split: bool) -> list[Track]:
        placed = ~self.unplaced[self.rows]
        if not placed.any():
            return []
        slots = self._slots()[placed]
        rows = self.rows[placed]
        codes = self.codes[rows]
        positions = self.positions[rows]
        frames = self.frames[rows]
        if (frames == frames.round()).all():
            frames = frames.astype(int)
        ends = np.diff(codes) != 0
        if split:
            ends |= np.diff(slots) > 1
        elif slots[-1] > _MOST_GAPS + slots.size:
            raise InputError(f"{self.source}: more than {_MOST_GAPS:,} frames are missing")
        edges = [0, *(np.flatnonzero(ends) + 1).tolist(), rows.size]
        tracks: list[Track] = []
        for start, stop in itertools.pairwise(edges):
            own = slice(start, stop)
            part = tracks[-1].part + 1 if start and codes[start] == codes[start - 1] else 0
            filled = with_missing_frames(positions[own], frames[own], slots[own] - slots[start])
            tracks.append(unchecked_track(*filled, self.names[codes[start]], part))
        return tracks


def _frames(table: Table, found: dict[str, Column]) -> np.ndarray:
    """Their numbers, or else their times: in seconds from the first, if they are on a clock."""
    column = found.get("frame") or found.get("time")
    if column is None:
        if len(table.columns) > len(set(found.values())):
            raise _lacking(table, "frame")
        warn(
            f"{table.source} has no frames, so a track's rows are taken as consecutive", DataWarning
        )
        if "track" not in found:
            return np.arange(found["x"].size, dtype=float)
        codes = pd.Series(table.labels(found["track"])[0])
        return codes.groupby(codes).cumcount().to_numpy(float)
    if column.is_numeric or "frame" in found:
        return table.values(column)
    times = find_timeline(table, [], table.columns.index(column), None).times
    assert times is not None
    return (times - times.min()).total_seconds().to_numpy()


def _positions(table: Table, found: dict[str, Column]) -> np.ndarray:
    axes = [table.values(found[axis]) for axis in COORDINATES if axis in found]
    if len(axes) == 3 and not np.fmax.reduce(axes[2]) > np.fmin.reduce(axes[2]):
        axes.pop()
    return np.transpose(axes)


def _identifiers(table: Table, track: Column | None, size: int) -> tuple[np.ndarray, list[Any]]:
    """Each spot's place among the sorted names; -1 for a spot that is in no track."""
    if track is None:
        return np.zeros(size, int), [0]
    codes, labels = table.labels(track)
    names = sorted(label for label in labels if not is_missing(str(label)))
    places = {name: place for place, name in enumerate(names)}
    return np.array([*(places.get(label, -1) for label in labels), -1])[codes], names
