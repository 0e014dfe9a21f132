"""A study's specification, checked whole before any work."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._compute.machine import require_memory
from .._compute.workspace import borrow, study_rows
from .._core import checks, text
from .._core.errors import InputError
from .._core.seeds import STREAM_VERSION
from .._store.layout import Layout, Table
from . import toml_text
from .methods import Method, build_method
from .plain_data import plain
from .scenarios import MOST_SCENARIOS, Scenario, as_table, expand
from .user_code import Functions, UserEstimator, UserProcess

_REQUIRED = ("models", "estimators", "n")
_DEFAULTS = {"name": "study", "description": "", "seed": 0, "replicates": 1000}
_ESTIMATOR_ARRAYS = 24  # the most arrays of a block's size that one estimator holds


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


class Design:
    def __init__(self, table: Mapping[str, Any], functions: Functions | None = None) -> None:
        checks.keys("study key", table, [*_DEFAULTS, *_REQUIRED])
        for key in _REQUIRED:
            if not checks.listed(table.get(key, [])):
                astray = any(
                    isinstance(m, Mapping) and key in m
                    for m in checks.listed(table.get("models", []))
                )
                raise InputError(
                    f"a study needs {key!r}" + "; write it above the first [[models]]" * astray
                )
        given, self.functions = _DEFAULTS | dict(table), dict(functions or {})
        if not isinstance(given["description"], str):
            raise InputError(f"description must be text, not {given['description']!r}")
        self.table: Table = {
            "name": text.label("name", given["name"]),
            "description": text.one_line(given["description"]),
            "seed": checks.integer("seed", given["seed"], 0, 2**63 - 1),
            "replicates": checks.integer("replicates", given["replicates"], 1, 2**53),
            "n": sorted(set(checks.integers("n", given["n"], 2))),
            "estimators": checks.listed(given["estimators"]),
            "models": [as_table(model) for model in checks.listed(given["models"])],
        }
        self.lengths: list[int] = self.table["n"]
        self._build_methods()
        self._build_scenarios()

    def _build_methods(self) -> None:
        self.methods: list[Method] = []
        for index, entry in enumerate(self.table["estimators"], 1):
            with located(f"estimator {index}"):
                method = build_method(entry, self.functions)
                if self.lengths[0] < (shortest := method.estimator.shortest):
                    raise InputError(
                        f"{method.label} needs n of at least {shortest}, not {self.lengths[0]}"
                    )
                if any(method.label == other.label for other in self.methods):
                    raise InputError(
                        f"the label {method.label!r} is used twice; give one a `label`"
                    )
            self.methods.append(method)

    def _build_scenarios(self) -> None:
        self.scenarios: list[Scenario] = []
        longest = self.lengths[-1]
        self.shared_bytes = self.thread_bytes = 0.0
        for index, model in enumerate(self.table["models"], 1):
            with located(f"model {index}"):
                scenarios = expand(model, self.functions)
                for scenario in scenarios:
                    sampler = scenario.process._sampler(longest, **scenario.options)
                    self.shared_bytes = max(self.shared_bytes, sampler.shared_bytes)
                    self.thread_bytes = max(self.thread_bytes, sampler.thread_bytes)
            self.scenarios += scenarios
            if len(self.scenarios) > MOST_SCENARIOS:
                raise InputError(f"a study may have at most {MOST_SCENARIOS:,} scenarios; split it")
        self.thread_bytes += 8 * longest * study_rows(longest) * (2 + _ESTIMATOR_ARRAYS)

    def memory(self, threads: int) -> float:
        """A bound on the bytes that computing takes."""
        return threads * (self.shared_bytes + self.thread_bytes)

    def require_memory(self, threads: int) -> None:
        advice = "use a shorter n" + " or fewer threads" * (threads > 1)
        require_memory(self.memory(threads), f"a study with n = {self.lengths[-1]:,}", advice)

    def changed(self, **changes: Any) -> "Design":
        return Design(self.table | changes, self.functions)

    @property
    def user_functions(self) -> list[Any]:
        parts = [
            *(method.estimator for method in self.methods),
            *(s.process for s in self.scenarios),
        ]
        return [part.function for part in parts if isinstance(part, UserEstimator | UserProcess)]

    @functools.cached_property
    def layout(self) -> Layout:
        columns = [
            (method, name) for method in self.methods for name in method.estimator.parameters
        ]

        def entry(scenario: Scenario) -> Table:
            traits, truths = scenario.process._traits, [scenario.truth(name) for _, name in columns]
            return {
                "label": scenario.label,
                "identity": scenario.identity
                | ({"code": scenario.code} if scenario.code else {})
                | ({"truth": dict(scenario.known)} if scenario.known else {}),
                "parameters": scenario.parameters,
                "truth": [None if math.isnan(truth) else truth for truth in truths],
                "outside_domain": [
                    None if scenario.code else m.estimator.outside_domain(traits)
                    for m, _ in columns
                ],
            }

        return Layout(
            **{key: self.table[key] for key in (*_DEFAULTS, "n")},
            study=toml_text.dump(plain(self.table)),
            stream_version=STREAM_VERSION,
            scenarios=[entry(scenario) for scenario in self.scenarios],
            estimators=[
                {"label": method.label, "identity": method.identity} for method in self.methods
            ],
            columns=[
                {
                    "estimator": method.label,
                    "parameter": name,
                    "has_stderr": method.estimator.has_stderr,
                    "has_own_interval": method.estimator.has_own_interval,
                }
                for method, name in columns
            ],
        )

    def trajectory(self, scenario: int, replicate: int) -> np.ndarray:
        chosen = self.scenarios[checks.integer("scenario", scenario, 0, len(self.scenarios) - 1)]
        self.require_memory(1)
        n = self.lengths[-1]
        sampler, out = chosen.sampler(n), np.empty((1, n))
        sampler.prepare()
        with borrow() as work:
            sampler.fill(
                chosen.key(self.table["seed"], n),
                checks.integer("replicate", replicate, 0, 2**53),
                out,
                work,
            )
        return out[0]
