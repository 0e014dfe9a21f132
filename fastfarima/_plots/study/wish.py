"""What a user asks of a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..._core import checks
from ..._core.errors import InputError
from ..._store.summary.request import PLAIN, Request

KINDS = ("box", "curve", "heatmap", "ranking", "coverage")
ROLES = {
    "box": ("x", "by"),
    "curve": ("x", "by", "measure"),
    "heatmap": ("x", "y", "measure"),
    "ranking": ("measure",),
    "coverage": ("x", "by"),
}


class NotDrawable(InputError):
    """A figure would show nothing, or too much."""


@dataclass(frozen=True)
class Wish:
    """The arguments of `Results.figure`."""

    kind: str
    x: str | None = None
    y: str | None = None
    measure: str | None = None
    by: str | None = None
    row: str | None = None
    col: str | None = None
    where: Mapping[str, Any] | None = None
    width: float = 7.0
    height: float | None = None
    request: Request = PLAIN
    most_panels: int | None = None  # before axes that are not named are pooled
    each: tuple[str, ...] = ()  # columns that get panels, and titles, even if they do not vary

    @property
    def named(self) -> list[str]:
        """The columns that were given a place."""
        return [key for key in (self.x, self.y, self.by, self.row, self.col) if key is not None]


def check_wish(wish: Wish) -> None:
    checks.choice("kind of figure", wish.kind, KINDS)
    checks.real("width", wish.width, 2, 60, "[]")
    if wish.height is not None:
        checks.real("height", wish.height, 1, 60, "[]")
    named = wish.named
    for key in named:
        if named.count(key) > 1:
            raise InputError(f"{key} is named twice among x, y, by, row and col; name it once")
    for role in ("x", "y", "by", "measure"):
        if getattr(wish, role) is not None and role not in ROLES[wish.kind]:
            takers = [kind for kind in KINDS if role in ROLES[kind]]
            raise InputError(
                f"a {wish.kind} figure takes no {role}; that is for {', '.join(takers)}"
            )
