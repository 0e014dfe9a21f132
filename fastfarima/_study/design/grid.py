"""Lists, ranges and drawn parameters in a study's tables, and the grids that they span."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.registry import PROCESSES, STEPS
from ..._processes.base import Process
from ..._processes.contamination import step_table
from ..._store.layout import Table
from .study_file import own_fields

MOST_POINTS = 10_000
_RANGE_KEYS = ("from", "to", "step")
_RANGE_EXAMPLE = "{ from = -0.4, to = 0.4, step = 0.1 }"

_KINDS_OF_DRAW = ("uniform", "log_uniform", "choice")
_EDGE = 1e-9  # the ends themselves are never drawn
_INSIDE = math.sqrt(2) - 1  # not the middle, which is often special, as d = 0 is
_MOST_CORNERS = 256
_LONGEST_SEARCHED = 1000  # a longer list is data

Place = tuple[str | int, ...]  # the keys and indices that lead to a value in a table

LAG_KEYS = ("ar", "ma")
# Of our processes and laws. A user's process takes a list under one of these names whole too.
_LIST_KEYS = (*LAG_KEYS, "means", "stay", "scales", "values")
_TABLE_KEYS = ("noise", "law", "truth", "add")
_HINT_AT_DRAWS = "; a draw for each path is { uniform = [low, high] }, log_uniform or choice"


def as_table(model: Any) -> Mapping[str, Any]:
    if isinstance(model, Process):
        refuse_overriding(model, PROCESSES, "(n, rng)")
        return {"process": model.name} | own_fields(model)
    if callable(model):
        return {"process": model}
    if not isinstance(model, Mapping):
        raise InputError(
            f'a model must be a table such as {{ process = "fgn", H = 0.7 }}, not {model!r:.80}'
        )
    inner = model.get("process")
    if isinstance(inner, Process):
        others = {key: value for key, value in model.items() if key != "process"}
        return {**as_table(inner), **others}
    return model


def refuse_overriding(item: Any, ours: Mapping[str, Any], arguments: str) -> None:
    """A study knows a law or a process by its name and parameters, so a subclass would be run as
    its base, or be stored as if it were."""
    base = next((kind for kind in type(item).__mro__ if kind.__module__ == "fastfarima"), None)
    if base is None or base is type(item) or getattr(base, "name", None) not in ours:
        return
    added = type(item).__mro__[: type(item).__mro__.index(base)]
    names = [name for kind in added for name in vars(kind) if not name.startswith(("__", "_abc"))]
    fields = [field.name for field in dataclasses.fields(base)]
    if changed := [name for name in names if hasattr(base, name) and name not in fields]:
        raise InputError(
            f"{type(item).__name__} overrides {changed[0]} of {base.__name__}, which a study would "
            f"not follow; give it a function of {arguments} in its place"
        )


def points(model: Mapping[str, Any], is_own: bool, own_add: bool) -> list[Table]:
    """`is_own` is for a user's function, which may take any table, and perhaps its own `add`."""
    spans = {}
    for key, value in model.items():
        is_add = key == "add" and not own_add
        spans[key] = _add_grid(value) if is_add else _model_axis(key, value, is_own)
    return product(spans)


def _model_axis(key: str, value: Any, is_own: bool) -> list[Any]:
    if not is_own and key not in _TABLE_KEYS and key != "values":
        items = value if is_list(value) else [value]
        refuse_broken_range(key, [item for item in items if not is_drawn(item)], _HINT_AT_DRAWS)
    if key in LAG_KEYS and is_range(value):
        return [[term] for term in _range_values(key, value)]
    if key in _LIST_KEYS:
        return axis_of_lists(key, value)
    values = axis(key, value)
    if key == "noise" or (key == "law" and not is_own):
        return [law for item in values for law in _law_grid(item, is_own)]
    return values


def _law_grid(law: Any, is_own: bool) -> list[Any]:
    if not isinstance(law, Mapping) or is_drawn(law):
        return [law]
    return product({key: _model_axis(key, value, is_own) for key, value in law.items()})


def _add_grid(add: Any) -> list[list[Table]]:
    """Each way to add. A step's own lists are axes, and so is a list of lists of steps."""
    ways: list[list[Table]] = []
    for steps in axis_of_lists("add", [] if add is None else add):
        listed = steps if is_list(steps) else [steps]
        grids = {f"add {k}": _step_grid(step) for k, step in enumerate(listed, 1)}
        ways += [list(point.values()) for point in product(grids)]
    return ways


def _step_grid(step: Any) -> list[Table]:
    """The kind may be the name of a user's function, which is looked up later."""
    table = {"kind": step} if isinstance(step, str) or callable(step) else step
    if not isinstance(table, Mapping) or "kind" not in table:
        return [step_table(step)]
    found = []
    for kind in axis("kind", table["kind"]):
        is_own = not (isinstance(kind, str) and kind in STEPS)
        own = {**table, "kind": kind} if is_own else step_table({**table, "kind": kind})
        lists = () if is_own else list_keys(STEPS[kind])
        spans = {
            key: axis_of_lists(key, value) if key in lists else _model_axis(key, value, is_own)
            for key, value in own.items()
        }
        found += product(spans)
    return found


# Axes: the lists and ranges of any table.


def product(axes: Mapping[str, list[Any]]) -> list[Table]:
    """Every combination; the key written last varies fastest."""
    count = math.prod(map(len, axes.values()))
    _check_count(count, [key for key, values in axes.items() if len(values) > 1])
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def axis(key: str, value: Any) -> list[Any]:
    """The values of a key that takes one value at a time."""
    items = value if is_list(value) else [value]
    if not len(items):
        raise InputError(f"{key} is an empty list; give at least one value")
    _check_count(len(items), [key])
    points: list[Any] = []
    for item in items:
        points += _range_values(key, item) if is_range(item) else [item]
        _check_count(len(points), [key])
    return points


def axis_of_lists(key: str, value: Any) -> list[Any]:
    """The values of a key that takes a list, for which an axis is a list of lists."""
    is_nested = is_list(value) and len(value) > 0 and all(is_list(v) or is_range(v) for v in value)
    lists = value if is_nested else [value]
    return [_range_values(key, item) if is_range(item) else item for item in lists]


def list_keys(kind: Any) -> set[str]:
    """The fields of a dataclass whose annotation says that they take a list."""
    return {
        field.name
        for field in dataclasses.fields(kind)
        if any(word in str(field.type) for word in ("tuple", "Sequence", "list"))
    }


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


def _range_values(key: str, ends: Mapping[str, Any]) -> list[Any]:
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


def _check_count(count: int, keys: Iterable[str]) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"the grid over {', '.join(keys)} has {count:,} points, and the limit is "
            f"{MOST_POINTS:,}; split the study"
        )


# Parameters that are drawn anew for each replicate, such as H = { uniform = [0, 1] }.


@dataclass(frozen=True)
class Draw:
    kind: str
    values: tuple[Any, ...]  # the two ends, or the choices

    def at(self, level: float) -> Any:
        """Its quantile."""
        return self.at_each(np.array([level])).item(0)

    def at_each(self, levels: np.ndarray) -> np.ndarray:
        if self.kind == "choice":
            count = len(self.values)
            return self._choices[np.minimum((levels * count).astype(int), count - 1)]
        low, high = self.values
        if self.kind == "uniform":
            return (1 - levels) * low + levels * high
        return low ** (1 - levels) * high**levels

    @functools.cached_property
    def _choices(self) -> np.ndarray:
        return np.fromiter(self.values, object, len(self.values))

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(v, int | float) and not isinstance(v, bool) for v in self.values)

    @property
    def extremes(self) -> list[Any]:
        if self.kind == "choice":
            return list(self.values)
        return [self.at(_EDGE), self.at(1 - _EDGE)]


def is_drawn(value: Any) -> bool:
    return isinstance(value, Mapping) and len(value) == 1 and next(iter(value)) in _KINDS_OF_DRAW


def draws_in(value: Any, place: Place = ()) -> dict[Place, Draw]:
    if is_drawn(value):
        [(kind, given)] = value.items()
        return {place: _checked_draw(key_of(place), kind, given)}
    found: dict[Place, Draw] = {}
    for part, item in _parts(value):
        found |= draws_in(item, (*place, part))
    return found


def _checked_draw(key: str, kind: str, given: Any) -> Draw:
    if kind == "choice":
        return Draw(kind, tuple(axis(f"the choice for {key}", given)))
    ends = checks.reals(f"{kind} for {key}", given)
    least = 0 if kind == "log_uniform" else -math.inf
    if len(ends) != 2 or not least < ends[0] < ends[1]:
        which = "two positive numbers" if kind == "log_uniform" else "two numbers"
        raise InputError(f"{kind} for {key} takes {which}, [low, high], not {list(ends)!r:.60}")
    return Draw(kind, ends)


def probes(draws: Mapping[Place, Draw]) -> list[dict[Place, Any]]:
    """A point inside the draws; each draw alone at its extremes; and the corners, if few."""
    middle = {place: draw.at(_INSIDE) for place, draw in draws.items()}
    found = [middle]
    for place, draw in draws.items():
        found += [middle | {place: value} for value in draw.extremes]
    extremes = [draw.extremes for draw in draws.values()]
    if len(draws) > 1 and math.prod(map(len, extremes)) <= _MOST_CORNERS:
        found += [dict(zip(draws, corner, strict=True)) for corner in itertools.product(*extremes)]
    return found


# Places in nested tables and lists.


def leaves(value: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Each value in a table that is no table or list itself, with its place."""
    if not isinstance(value, Mapping | list):
        yield place, value
    elif len(value) <= _LONGEST_SEARCHED:
        for part, item in _parts(value):
            yield from leaves(item, (*place, part))


def realised(value: Any, drawn: Mapping[Place, Any], place: Place = ()) -> Any:
    """The table with a value in the place of each draw."""
    if place in drawn:
        return drawn[place]
    if not any(other[: len(place)] == place for other in drawn):
        return value
    items = {part: realised(item, drawn, (*place, part)) for part, item in _parts(value)}
    return items if isinstance(value, Mapping) else list(items.values())


def key_of(place: Place) -> str:
    return next(part for part in reversed(place) if isinstance(part, str))


def _parts(value: Any) -> list[tuple[str | int, Any]]:
    if isinstance(value, Mapping):
        return list(value.items())
    return list(enumerate(value)) if isinstance(value, list) else []
