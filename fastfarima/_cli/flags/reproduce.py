"""The flags of `reproduce`."""

from typing import Any


def add_commands(command: Any) -> None:
    add = command("reproduce", "reproduce:reproduce", "redo the papers' figures and tables")
    add("items", nargs="*", metavar="ITEM", help="an item, or a paper; by default all")
    add(
        "-o",
        "--output",
        default="reproduced",
        metavar="FOLDER",
        help="for index.html and all that it needs (default: reproduced)",
    )
    add("--list", action="store_true", help="name the items, and compute nothing")
