"""Lists and ranges in a study's tables, and the grids that they span."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._store.layout import Table

MOST_POINTS = 10_000
_RANGE_KEYS = ("from", "to", "step")
_RANGE_EXAMPLE = "{ from = -0.4, to = 0.4, step = 0.1 }"


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range)


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and set(value) == set(_RANGE_KEYS)


def refuse_broken_range(key: str, value: Any, otherwise: str = "") -> None:
    """For a key that takes no table but a range, or what `otherwise` tells of."""
    for item in value if is_list(value) else [value]:
        if isinstance(item, Mapping) and not is_range(item):
            raise InputError(
                f"{key} has the keys {', '.join(map(str, item)) or 'of an empty table'}, but a "
                f"range has from, to and step, as in {_RANGE_EXAMPLE}{otherwise}"
            )


def spanned(key: str, ends: Mapping[str, Any]) -> list[Any]:
    """A range's values, counted in decimal so that they are the ones that a user would type."""
    first, last, step = (
        Decimal(repr(checks.real(f"`{name}` of {key}", ends[name]))) for name in _RANGE_KEYS
    )
    if step == 0:
        raise InputError(f"the range of {key} has a step of 0; write it as in {_RANGE_EXAMPLE}")
    steps = (last - first) / step
    if steps < 0:
        raise InputError(
            f"the range of {key} from {ends['from']} to {ends['to']} by {ends['step']} is empty; "
            "swap its ends, or change the sign of its step"
        )
    if steps >= MOST_POINTS:
        raise InputError(
            f"the range of {key} has more than the limit of {MOST_POINTS:,} values; "
            "take a larger step"
        )
    kind = int if all(isinstance(ends[name], int | np.integer) for name in _RANGE_KEYS) else float
    count = round(steps)
    if abs(steps - count) > Decimal("1e-9"):
        raise InputError(
            f"the range of {key} from {ends['from']} by {ends['step']} misses its end, "
            f"{ends['to']}; write to = {kind(first + int(steps) * step)}, or change the step"
        )
    return [*(kind(first + k * step) for k in range(count)), kind(last)]


def axis(key: str, value: Any) -> list[Any]:
    """The values of a key that takes one value at a time."""
    items = value if is_list(value) else [value]
    if not len(items):
        raise InputError(f"{key} is an empty list; give at least one value")
    _require_few(len(items), [key])
    points: list[Any] = []
    for item in items:
        points += spanned(key, item) if is_range(item) else [item]
        _require_few(len(points), [key])
    return points


def axis_of_lists(key: str, value: Any) -> list[Any]:
    """The values of a key that takes a list, for which an axis is a list of lists."""
    is_nested = is_list(value) and len(value) > 0 and all(is_list(v) or is_range(v) for v in value)
    lists = value if is_nested else [value]
    return [spanned(key, item) if is_range(item) else item for item in lists]


def list_keys(kind: Any) -> set[str]:
    """The fields of a dataclass whose annotation says that they take a list."""
    return {
        field.name
        for field in dataclasses.fields(kind)
        if any(word in str(field.type) for word in ("tuple", "Sequence", "list"))
    }


def product(axes: Mapping[str, list[Any]]) -> list[Table]:
    """Every combination; the key written last varies fastest."""
    count = math.prod(map(len, axes.values()))
    _require_few(count, [key for key, values in axes.items() if len(values) > 1])
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def _require_few(count: int, keys: Iterable[str]) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"the grid over {', '.join(keys)} has {count:,} points, and the limit is "
            f"{MOST_POINTS:,}; split the study"
        )
