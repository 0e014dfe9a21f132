"""The flags of `estimate`."""

from typing import Any

from .reading import add_reading
from .values import count

_ESTIMATE = """Any other --KEY VALUE is an option of the methods that have it; `fastfarima list`
shows them. Example: fastfarima estimate data.csv --method whittle gph --p 1 --m 50"""


def add_commands(command: Any) -> None:
    add = command(
        "estimate", "estimate:estimate", "estimate the memory of one series or many", _ESTIMATE
    )
    add_reading(add)
    add("--method", nargs="+", action="extend", metavar="M", help="default: several, side by side")
    add("--window", type=count, metavar="N", help="estimate on rolling windows of so many values")
    add("--step", type=count, metavar="N", help="from one window to the next (default: 1)")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--format", default="table", help="table, csv or json")
