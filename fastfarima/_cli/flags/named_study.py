"""The flags of every command that takes a study."""

from typing import Any

from .values import count


def add_study_flags(add: Any) -> None:
    add("study", metavar="STUDY", help="a built-in study's name, or a TOML file")
    add("--replicates", type=count, metavar="R", help="instead of the study's own number")
    add("--seed", type=count, help="instead of the study's own seed")
    add("--threads", type=count, metavar="T", help="default: the cores allotted to this process")
    add(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file, whose functions the study may name",
    )
