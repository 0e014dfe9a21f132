"""Reading particle tracks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, warn
from .._core.public import public
from .._tracks.track import AXES, Track
from . import numbers
from .columns import Column, Table
from .formats import read_table

# As trackpy, TrackMate and MOSAIC name them; case does not matter.
_NAMES = {
    "track": ("particle", "TRACK_ID", "Trajectory", "Track ID", "TrackID", "track"),
    "frame": ("frame",),
    **{axis: (axis, f"POSITION_{axis}", f"{axis} position") for axis in AXES},
}


def _detected(table: Table, role: str) -> Column | None:
    return next((column for name in _NAMES[role] for column in table.named(name)), None)


def _identifiers(table: Table, column: Column) -> np.ndarray:
    """Whole numbers where they are, otherwise text; None for a spot that is in no track."""
    if column.is_numeric:
        found = [
            None if value != value else int(value) if value.is_integer() else value
            for value in table.values(column).tolist()
        ]
    else:
        found = [
            None if numbers.is_missing(str(cell)) else str(cell).strip() for cell in column.read()
        ]
    return np.array(found, object)


def has_several_tracks(table: Table) -> bool:
    track = _detected(table, "track")
    return bool(track and _detected(table, "frame") and len(set(_identifiers(table, track))) > 1)


def _positions(table: Table, columns: list[Column]) -> np.ndarray:
    axes = [table.values(column) for column in columns]
    if len(axes) == 3 and np.unique(axes[2][~np.isnan(axes[2])]).size <= 1:
        axes.pop()
    positions = np.transpose(axes)
    if (unplaced := np.isnan(positions).any(axis=1)).any():
        warn(
            f"{table.source}: {unplaced.sum():,} spot(s) have no position and count as gaps, "
            f"the first at {table.place(int(unplaced.argmax()))}",
            DataWarning,
        )
    return positions


def _rows_by_track(table: Table, track: Column | None, used: np.ndarray) -> dict[Any, list[int]]:
    names = _identifiers(table, track) if track else np.zeros(used.size, object)
    rows: dict[Any, list[int]] = {}
    for row in np.flatnonzero(used).tolist():
        rows.setdefault(names[row], []).append(row)
    if loose := rows.pop(None, None):
        if track and not rows:
            raise InputError(
                f"{table.source}: {table.title(track)} is empty, so no spot belongs to a track; "
                "link the spots first, or name another column with columns={'track': NAME}"
            )
        warn(
            f"{table.source}: {len(loose):,} spot(s) belong to no track, and are left out",
            DataWarning,
        )
    return rows


@public
def read_tracks(
    source: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    min_length: int = 1,
    duplicates: str = "error",
    **options: Any,
) -> list[Track]:
    """The tracks of a trackpy, TrackMate or MOSAIC table, sorted by frame and split at gaps.

    `columns` maps any of track, frame, x, y and z to other names. A z that never changes is left
    out. A track with two spots in a frame is an error unless `duplicates="drop"`. `options` are
    `missing`, `delimiter`, `decimal`, `encoding`, `header` and `sheet`, as in `read_series`.
    """
    checks.keys("role in columns", columns or {}, _NAMES)
    checks.keys("option", options, read_table.__kwdefaults__ or ())
    min_length, drop = (
        checks.integer("min_length", min_length),
        checks.choice("duplicates", duplicates, ["error", "drop"]) == "drop",
    )
    table = read_table(source, **options)
    found = {
        role: table.find(columns[role]) if columns and role in columns else _detected(table, role)
        for role in _NAMES
    }
    frame, track = found["frame"], found["track"]
    if frame is None or found["x"] is None:
        role = "frame" if frame is None else "x"
        raise InputError(
            f"{table.source} has no {role} column among {table.listing(table.columns)}; "
            f"rename it, or pass columns={{{role!r}: NAME}}"
        )
    frames = table.values(frame)
    positions = _positions(table, [column for axis in AXES if (column := found[axis])])
    unplaced = np.isnan(positions).any(axis=1)
    blank = unplaced & np.isnan(frames)
    if (bad := ~(frames == frames.round()) & ~blank).any():
        raise InputError(
            f"{table.source}, {table.place(int(bad.argmax()))}: the frame must be a whole number"
        )
    ordered = {
        name: np.array(own)[np.argsort(frames[own], kind="stable")]
        for name, own in sorted(_rows_by_track(table, track, ~blank).items())
    }
    tracks = []
    step = np.gcd.reduce(
        np.concatenate([[0], *(np.diff(frames[own]) for own in ordered.values())]).astype(int)
    )
    for name, own in ordered.items():
        if (repeats := np.flatnonzero(np.diff(frames[own]) == 0)).size:
            if drop:
                continue
            row = own[repeats[0] + 1]
            remedy = (
                'to leave such tracks out, pass `duplicates="drop"`'
                if track
                else "name the column of tracks with columns={'track': NAME}"
            )
            raise InputError(
                f"{table.source}, {table.place(row)}: track {name} has a second spot in frame "
                f"{frames[row]:.0f}, as when it splits; {remedy}"
            )
        own = own[~unplaced[own]]
        parts = np.split(own, 1 + np.flatnonzero(np.diff(frames[own]) > step))
        tracks += [
            Track(positions[part], frames[part].astype(int), name, k)
            for k, part in enumerate(parts)
            if part.size >= min_length
        ]
    return tracks
