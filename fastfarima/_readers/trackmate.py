"""TrackMate's XML: its export of tracks, which is the ISBI challenge's form too, and its model."""

from typing import Any
from xml.etree import ElementTree

import pandas as pd

from .._core.errors import DataWarning, InputError, warn
from .sources import LARGEST_IRREGULAR, Source, readable, within

_NAMES = ["track", "frame", "x", "y", "z"]
_OF_SPOT = ("FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z")


def _of_export(root: ElementTree.Element) -> list[list[Any]]:
    return [
        [number, *(float(spot.get(name, "nan")) for name in "txyz")]
        for number, particle in enumerate(root.iter("particle"))
        for spot in particle.iter("detection")
    ]


def _of_model(root: ElementTree.Element, source: str) -> list[list[Any]]:
    spots = {spot.get("ID"): spot for spot in root.iter("Spot")}
    tracks = root.findall(".//AllTracks/Track")
    if root.find(".//FilteredTracks") is not None:
        kept = {entry.get("TRACK_ID") for entry in root.iter("TrackID")}
        hidden = sum(track.get("TRACK_ID") not in kept for track in tracks)
        tracks = [track for track in tracks if track.get("TRACK_ID") in kept]
        if hidden:
            warn(f"{source}: TrackMate's filters hide {hidden:,} track(s), left out", DataWarning)
    rows = []
    for track in tracks:
        ends = ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
        for spot in dict.fromkeys(edge.get(end) for edge in track.iter("Edge") for end in ends):
            values = (float(spots[spot].get(name, "nan")) for name in _OF_SPOT)
            rows.append([int(track.get("TRACK_ID", "")), *values])
    return rows


def trackmate_frame(source: Source) -> pd.DataFrame:
    within(source.size, LARGEST_IRREGULAR, source.name)
    rows = []
    if b"<!DOCTYPE" not in source.start() and b"<html" not in source.start():
        with readable(source.name, "TrackMate's XML"):
            root = ElementTree.parse(source.file).getroot()
            rows = _of_model(root, source.name) if root.tag == "TrackMate" else _of_export(root)
    if not rows:
        raise InputError(
            f"{source.name} is XML or HTML with no tracks of TrackMate's; save the data as CSV"
        )
    return pd.DataFrame(rows, columns=_NAMES).dropna(axis=1, how="all")
