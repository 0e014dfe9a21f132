"""The flags of `estimate`."""

from typing import Any

from .reading import add_reading

_ESTIMATE = """Any other --KEY VALUE is an option of the methods that have it; `fastfarima list`
shows them. Example: fastfarima estimate data.csv --method whittle gph --p 1 --m 50"""


def add_commands(command: Any) -> None:
    add = command("estimate", "estimate:estimate", "estimate the memory of a series", _ESTIMATE)
    add_reading(add)
    add("--method", nargs="+", action="extend", metavar="M", help="default: several, side by side")
    add("--format", default="table", help="table, csv or json")
