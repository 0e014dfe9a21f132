"""The parameters that a scenario draws for each replicate, such as H = { uniform = [0, 1] }.

Making and checking a scenario for each replicate would cost far more than its series. So where the
draws are plain numbers, a block of replicates shares one scenario whose drawn fields are arrays.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..._core.errors import InputError
from ..._core.seeds import key_from_text
from ..._processes import drawn
from ..._processes.contamination import Step, build_steps
from ...kernels.draws import uniforms
from . import grid
from .grid import Place
from .scenarios import DRAWN, Scenario, scenario_at

Values = dict[Place, np.ndarray]  # of each draw, by row
Rule = Callable[[Values], Any]

_MOST_ATTEMPTS = 10_000


class DrawnParameters:
    """A draw depends on its place in the model and not on the other draws, so that scenarios
    which differ only in `add` stay paired."""

    def __init__(self, stand_in: Scenario, key: int, length: int) -> None:
        assert stand_in.template is not None
        self._template = stand_in.template
        self._stand_in = stand_in
        self._draws = grid.draws_in(stand_in.template)
        self._probes = grid.probes(self._draws)
        self._keys = {place: key_from_text(f"{key} {place}") for place in self._draws}
        self._rules: dict[Any, Rule | None] = {}
        self._scenario_of = functools.lru_cache(maxsize=4096)(self._make_scenario)
        self.has_arrays = self._can_be_arrays(length)

    @property
    def _in_steps(self) -> list[Place]:
        is_ours = "add" not in getattr(self._stand_in.process, "options", ())
        return [place for place in self._draws if place[0] == "add" and is_ours]

    @functools.cached_property
    def in_process(self) -> list[Place]:
        elsewhere = [*self._in_steps, *(p for p in self._draws if p[0] in ("truth", "null"))]
        return [place for place in self._draws if place not in elsewhere]

    @functools.cached_property
    def _steps(self) -> tuple[Step, ...]:
        """With the idle ones, so that they stand where the model has them."""
        return build_steps(grid.realised(self._template, self._probes[0])["add"])

    def _can_be_arrays(self, length: int) -> bool:
        scenario = self._stand_in
        for place in self._in_steps:
            names = [step.name for step in self._steps]
            is_size = len(place) == 3 and place[2] in self._steps[int(place[1])].array_fields
            if not (is_size and self._draws[place].is_numeric and len(set(names)) == len(names)):
                return False
        fields = {str(place[0]) for place in self.in_process}
        if scenario.is_users:
            return fields <= scenario.process.options.keys()  # type: ignore[attr-defined]
        return not fields or (
            all(self._draws[place].is_numeric for place in self.in_process)
            and all(_is_a_number_in(scenario.process, place) for place in self.in_process)
            and drawn.can_fill(scenario.process, fields, length, scenario.options)
        )

    def values(self, replicate: int, rows: int) -> Values:
        """Each replicate's first draws that are stationary."""
        values = self._attempt(replicate, rows, 0)
        waiting = np.arange(rows)
        for attempt in range(1, _MOST_ATTEMPTS):
            waiting = waiting[self._is_unstable({p: v[waiting] for p, v in values.items()})]
            if not waiting.size:
                return values
            for place, again in self._attempt(replicate, rows, attempt).items():
                values[place][waiting] = again[waiting]
        raise InputError(
            f"none of {_MOST_ATTEMPTS:,} draws of {self._stand_in.label} was stationary; "
            "narrow their ranges"
        )

    def _attempt(self, replicate: int, rows: int, attempt: int) -> Values:
        values = {}
        for place, draw in self._draws.items():
            levels, unused = np.empty((2, rows, 1))
            uniforms((self._keys[place], replicate, 0), attempt, levels, unused)
            values[place] = draw.at_each(levels[:, 0])
        return values

    def _is_unstable(self, values: Values) -> np.ndarray:
        rows = _count(values)
        scenario = self._stand_in
        if scenario.is_users or not scenario.options.get("presample", True):
            return np.zeros(rows, bool)
        if self.has_arrays:
            return drawn.is_unstable(self.process(values), rows)
        return np.array([each.instability is not None for each in self.scenarios(values)])

    def scenario(self, values: Values, row: int) -> Scenario:
        """Of one replicate."""
        return self._scenario_of(_Point({place: own.item(row) for place, own in values.items()}))

    def scenarios(self, values: Values) -> list[Scenario]:
        return [self.scenario(values, row) for row in range(_count(values))]

    def _make_scenario(self, point: "_Point") -> Scenario:
        own = scenario_at(grid.realised(self._template, point.values))
        return dataclasses.replace(own, label=self._stand_in.label)

    def process(self, values: Values) -> Any:
        """A built-in process whose drawn fields are arrays."""
        process = self._stand_in.process
        for place in self.in_process:
            process = _with_field(process, place, values[place].astype(float))
        return process

    def options(self, values: Values, row: int) -> Mapping[str, Any]:
        """Those of a user's process, for one replicate."""
        own = {place: values[place].item(row) for place in self.in_process}
        written = {key: self._template[key] for key in self._stand_in.process.options}  # type: ignore[attr-defined]
        return grid.realised(written, own)

    def steps(self, values: Values) -> tuple[Step, ...]:
        """Their drawn sizes are columns, with a value for each row."""
        if not self._in_steps:
            return self._stand_in.steps
        steps = self._steps
        for place in self._in_steps:
            steps = _with_field(steps, place[1:], values[place].astype(float)[:, None])
        return steps

    def truth(self, values: Values, parameter: str, component: int) -> Any:
        key = ("truth", parameter, component)
        return self._by_row(values, key, lambda scenario: scenario.truth(parameter, component))

    def parameters(self, values: Values) -> dict[str, Any]:
        """The summary's columns, with an array in place of each that is drawn."""
        return {
            name: self._by_row(values, name, lambda each, name=name: each.parameters.get(name))
            if value == DRAWN
            else value
            for name, value in self._stand_in.parameters.items()
        }

    def _by_row(self, values: Values, key: Any, quantity: Callable[..., Any]) -> Any:
        if key not in self._rules:
            self._rules[key] = self._rule([quantity(each) for each in self._stand_in.extremes])
        rule = self._rules[key]
        if rule is not None:
            return rule(values)
        return grid.as_array([quantity(each) for each in self.scenarios(values)])

    def _rule(self, at_probes: list[Any]) -> Rule | None:
        """How a quantity follows from the draws, if its values at the probes show it.

        It is fixed; or one choice decides it; or it is a constant plus some of the draws or their
        inverses, as H is d + 1/alpha.
        """
        if len(set(map(repr, at_probes))) == 1:
            return lambda values: at_probes[0]
        for place, draw in self._draws.items():
            by_choice = {repr(p[place]): v for p, v in zip(self._probes, at_probes, strict=True)}
            decided = [by_choice[repr(probe[place])] for probe in self._probes]
            if draw.kind == "choice" and repr(decided) == repr(at_probes):
                return functools.partial(_looked_up, by_choice, place)
        return self._sum_rule(at_probes) if all(type(v) is float for v in at_probes) else None

    def _sum_rule(self, at_probes: list[float]) -> Rule | None:
        first, *others = self._probes
        powers = {}
        for probe, value in zip(others, at_probes[1:], strict=True):
            moved = [place for place in first if probe[place] != first[place]]
            if len(moved) == 1 and value != at_probes[0] and self._draws[moved[0]].is_numeric:
                change = probe[moved[0]] - first[moved[0]]
                powers[moved[0]] = 1 if math.isclose(value - at_probes[0], change) else -1

        def total(values: Mapping[Place, Any]) -> Any:
            with np.errstate(divide="ignore"):
                return sum(np.asarray(values[p], float) ** power for p, power in powers.items())

        constant = at_probes[0] - float(total(first))
        constant = round(constant, 9) if abs(constant - round(constant, 9)) < 1e-14 else constant
        expected = [constant + total(probe) for probe in self._probes]
        is_right = np.allclose(expected, at_probes, rtol=1e-13, atol=1e-13)
        return (lambda values: constant + total(values)) if is_right else None


class _Point:
    """The draws of one replicate, as a key of the cache of scenarios."""

    def __init__(self, values: dict[Place, Any]) -> None:
        self.values = values
        self._key = tuple(v if isinstance(v, float | int | str) else id(v) for v in values.values())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Point) and self._key == other._key


def _count(values: Values) -> int:
    return len(next(iter(values.values())))


def _looked_up(by_choice: Mapping[str, Any], place: Place, values: Values) -> np.ndarray:
    return grid.as_array([by_choice[repr(choice)] for choice in values[place].tolist()])


def _is_a_number_in(holder: Any, place: Iterable[str | int]) -> bool:
    for part in place:
        holder = holder[part] if isinstance(part, int) else getattr(holder, part, None)
    return isinstance(holder, float)


def _with_field(holder: Any, place: Place, value: Any) -> Any:
    """A copy of a frozen dataclass or a tuple, with `value` at `place` in it, and unchecked."""
    if not place:
        return value
    part, deeper = place[0], place[1:]
    if isinstance(part, int):
        return (*holder[:part], _with_field(holder[part], deeper, value), *holder[part + 1 :])
    changed = copy.copy(holder)
    object.__setattr__(changed, part, _with_field(getattr(holder, part), deeper, value))
    return changed
