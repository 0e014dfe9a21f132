"""The flags of `track`."""

from typing import Any


def add_commands(command: Any) -> None:
    add = command("track", "track:track", "find a particle's track in a TIFF video, and its H")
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
    add("--position", type=int, metavar="K", help="which of several stage positions, from 0")
    add("--channel", type=int, metavar="K", help="which of several channels, from 0")
    add("--noise", type=float, metavar="PIXELS", help="the localisation error, if it is known")
    add("--blur", type=float, default=0.0, help="the share of a frame that the shutter is open")
