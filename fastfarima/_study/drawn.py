"""Parameters that are drawn anew for each path, such as H = { uniform = [0, 1] }."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from .._core import checks
from .._core.errors import InputError

_KINDS = ("uniform", "log_uniform", "choice")


def is_drawn(value: Any) -> bool:
    return isinstance(value, Mapping) and len(value) == 1 and next(iter(value)) in _KINDS


def drawn_keys(value: Any, key: str = "") -> list[str]:
    """The key of each draw in a table, in the order in which `realised` makes them."""
    if is_drawn(value):
        return [key]
    if isinstance(value, Mapping):
        return [found for name, item in value.items() for found in drawn_keys(item, name)]
    if isinstance(value, list):
        return [found for item in value for found in drawn_keys(item, key)]
    return []


def realised(value: Any, uniforms: Iterator[float], key: str = "") -> Any:
    """The table with each draw replaced by its quantile at the next of the `uniforms`."""
    if is_drawn(value):
        [(kind, given)] = value.items()
        return _quantile(key, kind, given, next(uniforms))
    if isinstance(value, Mapping):
        return {name: realised(item, uniforms, name) for name, item in value.items()}
    if isinstance(value, list):
        return [realised(item, uniforms, key) for item in value]
    return value


def _quantile(key: str, kind: str, given: Any, level: float) -> Any:
    if kind == "choice":
        choices = checks.listed(given)
        if not choices:
            raise InputError(f"the choice for {key} is an empty list; give at least one value")
        return choices[int(level * len(choices))]
    ends = checks.reals(f"{kind} for {key}", given)
    least = 0 if kind == "log_uniform" else -math.inf
    if len(ends) != 2 or not least < ends[0] < ends[1]:
        which = "two positive numbers" if kind == "log_uniform" else "two numbers"
        raise InputError(f"{kind} for {key} takes {which}, [low, high], not {list(ends)}")
    low, high = ends
    return low + level * (high - low) if kind == "uniform" else low * (high / low) ** level
