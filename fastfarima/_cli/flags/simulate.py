"""The flags of `simulate` and `save-paths`."""

from typing import Any

from .named_study import add_study_flags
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
    add(
        "--add",
        action="append",
        nargs="+",
        metavar=("KIND", "KEY=VALUE"),
        help="contaminate the series, as in --add outliers rate=0.01 scale=10; may be repeated",
    )
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")
    add(
        "-o", "--output", metavar="FILE", help=".csv, .npy or .h5 (default: CSV on standard output)"
    )
    _add_save_paths(command)


def _add_save_paths(command: Any) -> None:
    purpose = "write a study's trajectories, with their parameters"
    add = command("save-paths", "simulate:save_paths", purpose)
    add_study_flags(add)
    add("-o", "--output", required=True, metavar="PATHS.h5", help="the file to write")
    add("-n", "--n", type=count, help="one of the study's lengths (default: the longest)")
    add("--kind", default="increments", help="increments (default), or path for their sums")
    add("--dtype", default="float64", help="float64 (default) or float32")
