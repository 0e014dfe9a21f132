"""A scenario made ready to give its series, a block of replicates at a time, at each n."""

import functools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._compute.machine import require_memory
from ..._compute.parallel import Workspace
from ..._core.user_functions import Remarks, guarded
from ..._noise.user import UserLaw
from ..._processes import drawn
from ..._processes.base import Sampler, checked_sampler
from ..._processes.contamination import Step, contaminate, keeps_truth
from . import grid
from .drawn_parameters import DrawnParameters, Values
from .scenarios import Formula, Scenario, of_component, rise_by_summing
from .user_process import UserProcess

_NOTHING = np.empty((0, 0))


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
    draws: DrawnParameters | None = None
    values: Values | None = None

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
        if self.draws is not None and self.values is not None:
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
        if self.draws is not None and self.values is not None:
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
        horizon: int = 0,
        threads: int = 1,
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
        latest = drawn_for = values = None
        for n, (scenario, clean) in self._lengths.items():
            draws = self._draws.get(n)
            block = PathBlock(scenario, n, clean.key, replicate, _NOTHING, {}, draws=draws)
            if draws is not None:  # a step's draws may have bounds that depend on n
                is_new = scenario is not drawn_for
                values = draws.values(replicate, rows) if is_new else values
                block.values, drawn_for = values, scenario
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
            assert draws is not None and values is not None
            own = scenario if draws.has_arrays else draws.scenario(values, row)
            return draws.options(values, row), own.options

        own_options = options_of if draws and draws.in_process else None
        block.x, block.remarks, block.returned = scenario.process.paths(
            self.key, block.replicate, rows, self.length, scenario.options, own_options, strict
        )

    def _fill_rows(self, block: PathBlock, work: Workspace, threads: int, span: slice) -> None:
        draws, out = block.draws, block.x[span]
        first = block.replicate + span.start
        if draws is None or block.values is None or not draws.in_process:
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
        if draws is None or values is None:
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
