"""Marking what users may import."""

from typing import TypeVar

T = TypeVar("T")


def public(item: T) -> T:
    """Report `fastfarima` as the module, so that no pickle or traceback names a private one."""
    item.__module__ = "fastfarima"
    return item
