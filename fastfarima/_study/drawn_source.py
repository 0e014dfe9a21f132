"""A scenario whose parameters are drawn for each path, made ready to give its series."""

import dataclasses
import hashlib

import numpy as np

from .._compute.machine import require_memory
from .._compute.workspace import Workspace
from .._core.errors import InputError
from .._processes.base import checked_sampler
from .._processes.contamination.base import contaminate
from ..kernels.draws import uniforms
from .drawn import draws_in, realised
from .scenarios import Scenario, scenario_at
from .user_code import Functions

_MOST_ATTEMPTS = 10_000


class DrawnSource:
    """A draw depends on its place in the model and not on the other draws, so that scenarios
    which differ only in `add` stay paired."""

    def __init__(
        self, scenario: Scenario, functions: Functions, seed: int, n: int, longest: int
    ) -> None:
        assert scenario.template is not None
        self._template = scenario.template
        self._stand_in = scenario
        self._functions = functions
        self._n = n
        self._drawn_at = longest if scenario.prefixes else n
        self._key = scenario.key(seed, self._drawn_at)
        self._draws = draws_in(scenario.template)
        root = scenario.key(seed, longest)
        self._keys = {place: _key_from(f"{root} {place}") for place in self._draws}

    def scenario(self, replicate: int) -> Scenario:
        """With this replicate's parameters: the first draws that are stationary."""
        for attempt in range(_MOST_ATTEMPTS):
            values = {
                place: draw.at(_uniform(self._keys[place], replicate, attempt))
                for place, draw in self._draws.items()
            }
            point = realised(self._template, values)
            found = scenario_at(point, self._functions, self._stand_in.code)
            if found.instability is None:
                return found
        raise InputError(
            f"none of {_MOST_ATTEMPTS:,} draws of {self._stand_in.label} was stationary; "
            "narrow their ranges"
        )

    def fill(self, replicate: int, out: np.ndarray, work: Workspace) -> Scenario:
        """Write one row, and return the scenario that it was drawn from."""
        own = self.scenario(replicate)
        sampler = checked_sampler(own.process, self._drawn_at, own.options)
        needed = sampler.shared_bytes + sampler.thread_bytes
        require_memory(needed, f"a path of {own.label}", "narrow the ranges of the draws")
        sampler.prepare()
        whole = work.buffer("trajectories", 1, self._drawn_at)
        sampler.fill(self._key, replicate, whole, work)
        out[:] = whole[:, : self._n]
        contaminate(own.steps, self._key, replicate, out, work)
        return dataclasses.replace(own, label=self._stand_in.label)


def _key_from(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little", signed=True)


def _uniform(key: int, replicate: int, position: int) -> float:
    value, unused = np.empty((2, 1, 1))
    uniforms((key, replicate, 0), position, value, unused)
    return value.item()
