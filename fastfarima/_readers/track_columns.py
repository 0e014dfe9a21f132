"""The columns of a table of tracks, by the names that tracking programs give them."""

import re

from .columns import Column, Table

# As trackpy, TrackMate, MOSAIC, Imaris, Fiji's manual tracking and others write them, likeliest
# first. Case, spaces, underscores and units do not matter.
_NAMES = {
    "track": "particle trackid trajectory track trackn trackno tracknumber trajectoryid "
    "traj trajid particleid tid parent cellid",
    "frame": "frame frames framen frameno framenumber frameid frameindex timeindex slice slicen",
    "time": "t time positiont timepoint timestamp",
    **{
        axis: f"{axis} position{axis} {axis}position pos{axis} {axis}pos {axis}coordinate "
        f"centroid{axis} {axis}centroid locationcenter{axis}"
        for axis in "xyz"
    },
}
ROLES = tuple(_NAMES)
_UNIT = re.compile(r"\s*[(\[].*|[ _.](px|pixels?|[unµμ]m|microns?|m?s|sec|min)$")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.lower()))


def detected_columns(table: Table) -> dict[str, Column]:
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


def has_several_tracks(table: Table) -> bool:
    found = detected_columns(table)
    if not {"track", "x"} <= set(found) or not {"frame", "time"} & set(found):
        return False
    return len(table.labels(found["track"])[1]) > 1
