"""A scenario made ready to give its series, a block of replicates at a time, at each n."""

import copy
import functools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._compute.machine import require_memory
from ..._compute.parallel import Workspace
from ..._core.errors import InputError
from ..._core.seeds import key_from_text
from ..._core.user_functions import Remarks, guarded
from ..._noise.user import UserLaw
from ..._processes import drawn
from ..._processes.base import Sampler, checked_sampler
from ..._processes.contamination import Step, build_steps, contaminate, keeps_truth
from ...kernels.draws import uniforms
from . import grid
from .grid import Place
from .scenarios import DRAWN, Formula, Scenario, of_component, rise_by_summing, scenario_at
from .user_process import UserProcess

_NOTHING = np.empty((0, 0))

Values = dict[Place, np.ndarray]  # of each draw, by row
Rule = Callable[[Values], Any]

_MOST_ATTEMPTS = 10_000


@dataclass
class PathBlock:
    """Consecutive replicates of a scenario at one n.

    `x` has axes (row, time), and a third if a path has several series. It reaches past n by the
    study's horizon. It is valid until the source's next block.
    """

    scenario: Scenario
    n: int
    key: int
    replicate: int  # of the first row
    x: np.ndarray
    remarks: Remarks  # by row: why it could not be made, or what making it warned of
    returned: list[Mapping[str, Any]] | None = None  # the truths that a user's process gave
    draws: "DrawnParameters | None" = None
    values: Values = field(default_factory=dict)  # of the draws

    @property
    def has_own_truths(self) -> bool:
        return self.returned is not None or self.draws is not None

    @property
    def width(self) -> int:
        """How many series a path has."""
        return 1 if self.x.ndim == 2 else self.x.shape[2]

    def series(self, component: int) -> np.ndarray:
        """One of each path's series; NaN if it has no such."""
        if component >= self.width:
            return np.full(self.x.shape[:2], np.nan)
        return self.x if self.x.ndim == 2 else self.x[:, :, component]

    def truth(self, parameter: str, component: int = 0) -> Any:
        """One value for all rows, or an array."""
        scenario = self.scenario
        if self.returned is not None and keeps_truth(scenario.steps, parameter):
            own = [of_component(row.get(parameter, math.nan), component) for row in self.returned]
            return np.array(own) + rise_by_summing(parameter, scenario.options)
        if self.draws is not None:
            return self.draws.truth(self.values, parameter, component)
        return scenario.truth(parameter, component)

    @property
    def true_names(self) -> list[str]:
        """The parameters whose truth is stated or returned, after d and H."""
        returned = (name for row in self.returned or () for name in row)
        return list(dict.fromkeys(["d", "H", *self.scenario.known, *returned]))

    @functools.cached_property
    def parameters(self) -> dict[str, Any]:
        """The scenario's columns as numbers, with an array for each that is drawn."""
        columns = self.scenario.parameters
        if self.draws is not None:
            columns = self.draws.parameters(self.values)
        return {name: v.value if isinstance(v, Formula) else v for name, v in columns.items()}

    def describer(self, estimated: Iterable[str], component: int) -> Callable[[Any], Any]:
        """What gives a user's estimator its `scenario`, for one row or for a list of them."""
        truths = {name: self.truth(name, component) for name in (*self.true_names, *estimated)}
        process = self.scenario.process
        whole = process.options if isinstance(process, UserProcess) else vars(process)
        lists = {key: tuple(v) for key, v in whole.items() if grid.is_list(v) and not self.draws}

        def of_rows(table: Mapping[str, Any], rows: Any) -> dict[str, Any]:
            return {
                name: (v[rows] if isinstance(rows, list) else v.item(rows))
                if isinstance(v, np.ndarray)
                else v
                for name, v in table.items()
            }

        def describe(rows: Any) -> Mapping[str, Any]:
            own = {"n": self.n, "truth": MappingProxyType(of_rows(truths, rows))}
            return MappingProxyType(lists | of_rows(self.parameters, rows) | own)

        return describe

    def filled(self, x: np.ndarray) -> np.ndarray:
        """Its rows with their gaps filled, as the last step that makes gaps says."""
        gaps = self.scenario.gaps
        if gaps is None:
            return x
        if x.ndim == 2:
            return gaps.filled(x)
        return np.stack([gaps.filled(own) for own in np.moveaxis(x, 2, 0)], axis=2)


class SeriesSource:
    """`lengths` are those wanted, and `longest` is the study's, of which they are prefixes."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        lengths: Sequence[int],
        longest: int,
        horizon: int,
        threads: int,
    ) -> None:
        self._horizon = horizon
        self._lengths: dict[int, tuple[Scenario, _CleanPaths]] = {}
        by_length: dict[int, _CleanPaths] = {}
        for n in lengths:
            own = scenario.at(n)
            length = (longest if own.prefixes else n) + horizon
            if length not in by_length:
                by_length[length] = _CleanPaths(own, seed, length, threads)
            self._lengths[n] = own, by_length[length]
        self._draws = {
            n: DrawnParameters(own, own.key(seed, longest + horizon), clean.length)
            for n, (own, clean) in self._lengths.items()
            if own.template is not None
        }

    def blocks(
        self, replicate: int, rows: int, work: Workspace, threads: int = 1, strict: bool = False
    ) -> Iterator[PathBlock]:
        """One for each n. What a user's function raises fails its row, unless `strict`."""
        latest = drawn_for = None
        for n, (scenario, clean) in self._lengths.items():
            draws = self._draws.get(n)
            block = PathBlock(scenario, n, clean.key, replicate, _NOTHING, {}, draws=draws)
            if draws is not None:
                if scenario is not drawn_for:  # a step's draws may have bounds that depend on n
                    values, drawn_for = draws.values(replicate, rows), scenario
                block.values = values
            if clean is not latest:
                clean.fill(block, rows, work, threads, strict)
                latest, made = clean, (block.x, block.remarks, block.returned)
            whole, block.remarks, block.returned = made
            block.x = whole[:, : n + self._horizon]
            if block.x.size < whole.size:  # the whole length comes last, so it can be changed
                prefix = work.vector("prefix", block.x.size).reshape(block.x.shape)
                prefix[:] = block.x
                block.x = prefix
            _apply_steps(block, work, strict)
            yield block

    def block(self, replicate: int, rows: int, work: Workspace) -> PathBlock:
        """Of a source that has one n. What a user's function raises is passed on."""
        [block] = self.blocks(replicate, rows, work, strict=True)
        return block


class _CleanPaths:
    """A scenario's process, before any step, at the length at which it is drawn."""

    def __init__(self, scenario: Scenario, seed: int, length: int, threads: int) -> None:
        self.length = length
        self.key = scenario.key(seed, length)
        self._scenario = scenario
        self._threads = threads
        self._lock = threading.Lock()
        self._prepared: Sampler | None = None
        self._may_raise = any(
            isinstance(getattr(each.process, "noise", None), UserLaw) for each in scenario.variants
        )

    @property
    def _sampler(self) -> Sampler:
        with self._lock:
            if self._prepared is None:
                sampler = self._scenario.sampler(self.length)
                sampler.prepare(self._threads)
                self._prepared = sampler
        return self._prepared

    def fill(
        self, block: PathBlock, rows: int, work: Workspace, threads: int, strict: bool
    ) -> None:
        if isinstance(self._scenario.process, UserProcess):
            self._call_user(block, rows, strict)
            return
        block.x = work.buffer("trajectories", rows, self.length)
        task = functools.partial(self._fill_rows, block, work, threads)
        _run(task, block, self._may_raise and not strict)

    def _call_user(self, block: PathBlock, rows: int, strict: bool) -> None:
        scenario, draws, values = self._scenario, block.draws, block.values
        assert isinstance(scenario.process, UserProcess)

        def options_of(row: int) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
            assert draws is not None
            own = scenario if draws.has_arrays else draws.scenario(values, row)
            return draws.options(values, row), own.options

        own_options = options_of if draws and draws.in_process else None
        block.x, block.remarks, block.returned = scenario.process.paths(
            self.key, block.replicate, rows, self.length, scenario.options, own_options, strict
        )

    def _fill_rows(self, block: PathBlock, work: Workspace, threads: int, span: slice) -> None:
        draws, out = block.draws, block.x[span]
        first = block.replicate + span.start
        if draws is None or not draws.in_process:
            self._sampler.fill(self.key, first, out, work, threads)
            return
        values = {place: own[span] for place, own in block.values.items()}
        left = np.ones(len(out), bool)
        if draws.has_arrays:
            stream = self.key, first, 0
            left = drawn.fill(draws.process(values), self._scenario.options, stream, out, work)
        alike: dict[int, tuple[Scenario, list[int]]] = {}  # the rows that have drawn the same
        for row in np.flatnonzero(left).tolist():
            own = draws.scenario(values, row)
            alike.setdefault(id(own), (own, []))[1].append(row)
        for own, rows in alike.values():
            sampler = self._sampler_of(own)
            if len(rows) > max(1, len(out) // 8) and not self._may_raise:
                every_row = work.buffer("one choice", *out.shape)
                sampler.fill(self.key, first, every_row, work)
                out[rows] = every_row[rows]
                continue
            for row in rows:
                sampler.fill(self.key, first + row, out[row : row + 1], work)

    def _sampler_of(self, own: Scenario) -> Sampler:
        sampler = checked_sampler(own.process, self.length, own.options)
        needed = sampler.shared_bytes + sampler.thread_bytes
        require_memory(needed, f"a path of {own.label}", "narrow the ranges of the draws")
        sampler.prepare()
        return sampler


def _apply_steps(block: PathBlock, work: Workspace, strict: bool) -> None:
    scenario, draws, values = block.scenario, block.draws, block.values
    if not scenario.possible_steps:
        return
    is_guarded = not strict and any(step.may_raise for step in scenario.possible_steps)
    before = block.x.copy() if is_guarded else block.x

    def apply(steps: Sequence[Step], span: slice) -> None:
        contaminate(steps, block.key, block.replicate + span.start, block.x[span], work, block.n)

    def task(span: slice) -> None:
        if is_guarded:
            block.x[span] = before[span]
        if draws is None:
            apply(scenario.steps, span)
        elif draws.has_arrays:
            apply(draws.steps({place: own[span] for place, own in values.items()}), span)
        else:
            for row in range(span.start, span.stop):
                apply(draws.scenario(values, row).steps, slice(row, row + 1))

    _run(task, block, is_guarded)


def _run(task: Callable[[slice], None], block: PathBlock, is_guarded: bool) -> None:
    """On the whole block. If a user's law or step raises or warns, again on each row."""
    whole = slice(0, len(block.x))
    if not is_guarded:
        task(whole)
    elif guarded(task, [whole])[0]:
        remarks, failed = guarded(task, [slice(row, row + 1) for row in range(whole.stop)])
        block.x[failed] = np.nan
        block.remarks = remarks | block.remarks


class DrawnParameters:
    """The parameters that a scenario draws for each replicate, such as H = { uniform = [0, 1] }.

    Making and checking a scenario for each replicate would cost far more than its series. So where
    the draws are plain numbers, a block shares one scenario whose drawn fields are arrays.

    A draw depends on its place in the model and not on the other draws, so that scenarios which
    differ only in `add` stay paired.
    """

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
        return replace(own, label=self._stand_in.label)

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
        return _as_array([quantity(each) for each in self.scenarios(values)])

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


def _as_array(values: list[Any]) -> np.ndarray:
    """Of numbers if all are numbers, and else of objects."""
    are_numbers = all(isinstance(value, int | float) for value in values)
    return np.array(values) if are_numbers else np.fromiter(values, object, len(values))


def _looked_up(by_choice: Mapping[str, Any], place: Place, values: Values) -> np.ndarray:
    return _as_array([by_choice[repr(choice)] for choice in values[place].tolist()])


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
