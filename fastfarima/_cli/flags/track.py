"""The flags of `track`."""

from typing import Any


def add_commands(command: Any) -> None:
    add = command("track", "track:track", "find a particle's track in a TIFF video")
    add("file", metavar="VIDEO.tif")
    add("-o", "--output", metavar="TRACK.csv", help="default: standard output")
    add(
        "--smoothing",
        type=float,
        default=2.0,
        metavar="PIXELS",
        help="the Gaussian filter's width (default: 2)",
    )
    add("--dark", action="store_true", help="the particle is darker than the background")
