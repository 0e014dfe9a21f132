"""`fastfarima reproduce`."""

import contextlib
from argparse import Namespace
from typing import Any

from .._core.errors import InputError
from .._core.files import output_folder
from ..studies.papers.catalogue import COLUMNS, DATA, select
from .main import say


def add_reproduce_flags(add: Any) -> None:
    add("items", nargs="*", metavar="ITEM", help="an item, or a paper; by default all")
    add(
        "-o",
        "--output",
        default="reproduced",
        metavar="FOLDER",
        help="for index.html and all that it needs (default: reproduced)",
    )
    add("--list", action="store_true", help="name the items, and compute nothing")
    for name, description in DATA.items():
        add(f"--{name}", metavar="FILE", help=f"a file of {description}")


def reproduce_command(arguments: Namespace) -> None:
    items = select(arguments.items)
    if arguments.list:
        width = max(len(item.name) for item in items)
        print(*(f"{item.name:<{width}}  {item.title}" for item in items), sep="\n")
        return
    from ..studies.papers.page import compute, stored, write_page

    files = {name: getattr(arguments, name) for name in DATA}
    data = {name: _read(name, file) for name, file in files.items() if file}
    folder = output_folder(arguments.output)
    missing = [item for item in items if stored(item, folder, data.get(item.data)) is None]
    if not missing:
        say(f"nothing to compute: {folder} holds all that was asked for")
    for number, item in enumerate(missing, 1):
        say(f"{number} of {len(missing)}: {item.name}")
        compute(item, folder, data.get(item.data))
    print(write_page(folder))


def _read(name: str, file: str) -> Any:
    from .._readers.series import read_series

    if name not in COLUMNS:
        return read_series(file, gaps="error")
    found = {}
    for column in COLUMNS[name]:
        with contextlib.suppress(InputError):  # any fault but a missing column is raised below
            found[column] = read_series(file, column, gaps="drop")
    return found or {"energy": read_series(file, gaps="drop")}
