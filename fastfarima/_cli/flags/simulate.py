"""The flags of `simulate`."""

from typing import Any

from .values import count

_SIMULATE = """Any other --KEY VALUE is a parameter of the process or of its noise, as in a study
file; `fastfarima list` shows them. Example: fastfarima simulate -n 1000 --d 0.2 --ar 0.6 --noise
stable --alpha 1.8 --seed 1"""


def add_commands(command: Any) -> None:
    add = command("simulate", "simulate:simulate", "write simulated series", _SIMULATE)
    add("-n", "--n", type=count, default=1000, help="the length (default: 1000)")
    add("--process", default="arfima", help="default: arfima")
    add("--paths", type=count, help="how many series (default: one)")
    add("--seed", type=count, help="default: a fresh one, which is printed")
    add("--kind", default="increments", help="increments (default), or path for their sums")
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")
    add(
        "-o", "--output", metavar="FILE", help=".csv, .npy or .h5 (default: CSV on standard output)"
    )
