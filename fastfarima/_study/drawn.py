"""Parameters that are drawn anew for each path, such as H = { uniform = [0, 1] }."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core import checks
from .._core.errors import InputError
from . import axes

_KINDS = ("uniform", "log_uniform", "choice")
_EDGE = 1e-9  # the ends themselves are never drawn
_MOST_CORNERS = 256

Place = tuple[str | int, ...]  # the keys and indices that lead to a draw in its model


@dataclass(frozen=True)
class Draw:
    kind: str
    values: tuple[Any, ...]  # the two ends, or the choices

    def at(self, level: float) -> Any:
        """Its quantile."""
        if self.kind == "choice":
            return self.values[min(int(level * len(self.values)), len(self.values) - 1)]
        low, high = self.values
        if self.kind == "uniform":
            return (1 - level) * low + level * high
        return low ** (1 - level) * high**level

    @property
    def extremes(self) -> list[Any]:
        if self.kind == "choice":
            return list(self.values)
        return [self.at(_EDGE), self.at(1 - _EDGE)]


def is_drawn(value: Any) -> bool:
    return isinstance(value, Mapping) and len(value) == 1 and next(iter(value)) in _KINDS


def key_of(place: Place) -> str:
    return next(part for part in reversed(place) if isinstance(part, str))


def draws_in(value: Any, place: Place = ()) -> dict[Place, Draw]:
    if is_drawn(value):
        [(kind, given)] = value.items()
        return {place: _checked(key_of(place), kind, given)}
    found: dict[Place, Draw] = {}
    for part, item in _parts(value):
        found |= draws_in(item, (*place, part))
    return found


def realised(value: Any, drawn: Mapping[Place, Any], place: Place = ()) -> Any:
    """The table with a value in the place of each draw."""
    if place in drawn:
        return drawn[place]
    if not any(other[: len(place)] == place for other in drawn):
        return value
    items = {part: realised(item, drawn, (*place, part)) for part, item in _parts(value)}
    return items if isinstance(value, Mapping) else list(items.values())


def probes(draws: Mapping[Place, Draw]) -> list[dict[Place, Any]]:
    """The middle of the draws; each draw alone at its extremes; and the corners, if few."""
    middle = {place: draw.at(0.5) for place, draw in draws.items()}
    found = [middle]
    for place, draw in draws.items():
        found += [middle | {place: value} for value in draw.extremes]
    extremes = [draw.extremes for draw in draws.values()]
    if len(draws) > 1 and math.prod(map(len, extremes)) <= _MOST_CORNERS:
        found += [dict(zip(draws, corner, strict=True)) for corner in itertools.product(*extremes)]
    return found


def _parts(value: Any) -> list[tuple[str | int, Any]]:
    if isinstance(value, Mapping):
        return list(value.items())
    return list(enumerate(value)) if isinstance(value, list) else []


def _checked(key: str, kind: str, given: Any) -> Draw:
    if kind == "choice":
        return Draw(kind, tuple(axes.axis(f"the choice for {key}", given)))
    ends = checks.reals(f"{kind} for {key}", given)
    least = 0 if kind == "log_uniform" else -math.inf
    if len(ends) != 2 or not least < ends[0] < ends[1]:
        which = "two positive numbers" if kind == "log_uniform" else "two numbers"
        raise InputError(f"{kind} for {key} takes {which}, [low, high], not {list(ends)!r:.60}")
    return Draw(kind, ends)
