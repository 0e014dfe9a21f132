"""A Monte Carlo study."""

import sys
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._core import checks
from .._core.errors import FastfarimaWarning, warn
from .._core.public import public
from .._store.summary import scenario_table
from .._study.design import Design, located
from .._study.pilot import Cost, estimate_cost
from .._study.runner import local_threads
from .._study.toml_text import read_study
from .results import Functions, PathLike, Results
from .running import MOST_SHARDS, run_shard, run_study

if TYPE_CHECKING:
    import pandas as pd


@public
class Study:
    """Every estimator on `replicates` trajectories of every scenario, at every length in `n`.

    The arguments are the keys of a study file. A model is a process, a table or a function of your
    own, and an estimator is a name, a table or a function. `functions` gives the functions that
    tables name. The whole grid is checked here.
    """

    def __init__(
        self,
        name: str = "study",
        *,
        models: Any,
        estimators: Any,
        n: Any,
        replicates: int = 1000,
        seed: int = 0,
        description: str = "",
        skip_invalid: bool = False,
        functions: Functions | None = None,
    ) -> None:
        table = {"name": name, "description": description, "seed": seed, "replicates": replicates}
        table |= {"n": n, "skip_invalid": skip_invalid, "estimators": estimators, "models": models}
        self._design = _checked(Design(table, functions))

    @classmethod
    def _of(cls, design: Design) -> Self:
        study = cls.__new__(cls)
        study._design = design
        return study

    @classmethod
    def from_toml(cls, source: PathLike, *, functions: Functions | None = None) -> Self:
        """Read a study file, or take the built-in study of that name."""
        table = read_study(source)
        with located(str(source)):
            return cls._of(_checked(Design(table, functions)))

    def to_toml(self) -> str:
        """The study file. A function of your own appears by name only."""
        return self._design.layout.study

    def replace(self, **changes: Any) -> Self:
        """The same study with some keys changed, such as `replicates`."""
        return self._of(_checked(self._design.changed(**changes), self._design))

    @property
    def name(self) -> str:
        return self._design.layout.name

    @property
    def seed(self) -> int:
        return self._design.layout.seed

    @property
    def replicates(self) -> int:
        return self._design.layout.replicates

    @property
    def n(self) -> tuple[int, ...]:
        return tuple(self._design.lengths)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """Each scenario's label and parameters."""
        return scenario_table(self._design.layout)

    def trajectory(self, scenario: int, replicate: int) -> np.ndarray:
        """One replicate's series at the longest n; shorter lengths are its prefixes."""
        return self._design.trajectory(scenario, replicate)

    def dry_run(self, *, threads: int | None = None, shards: int = 1) -> Cost:
        """Estimate the time, memory and disk from a pilot of a few seconds. Nothing is written."""
        shards = checks.integer("the number of shards", shards, 1, MOST_SHARDS)
        self._announce(True)
        return estimate_cost(self._design, local_threads(self._design, threads), shards)

    def run(
        self,
        path: PathLike | None = None,
        *,
        threads: int | None = None,
        executor: Executor | None = None,
        max_time: float | None = None,
        target_mcse: float | None = None,
        progress: bool = True,
    ) -> Results:
        """Compute whatever `path` lacks, and merge. Without a path, the results stay in memory.

        Work runs on `threads`, or on any `concurrent.futures` executor. After `max_time` seconds,
        SIGTERM or SIGUSR1, the finished work is stored and StudyInterrupted is raised; Ctrl-C does
        the same with KeyboardInterrupt. `target_mcse` adds replicates until no bias has a larger
        Monte Carlo standard error.
        """
        self._announce(progress)
        return run_study(
            self._design,
            path,
            threads=threads,
            executor=executor,
            max_time=max_time,
            target_mcse=target_mcse,
            progress=progress,
        )

    def run_shard(
        self,
        path: PathLike,
        index: int,
        count: int,
        *,
        threads: int | None = None,
        executor: Executor | None = None,
        max_time: float | None = None,
        progress: bool = True,
    ) -> None:
        """Compute shard `index` (from 0) of `count`, as `run` would, and leave it for `merge`."""
        self._announce(progress)
        run_shard(
            self._design,
            path,
            index,
            count,
            threads=threads,
            executor=executor,
            max_time=max_time,
            progress=progress,
        )

    def _announce(self, progress: bool) -> None:
        self._design.require_fixed_parameters()
        if progress:
            _print_notes(self._design)

    def __repr__(self) -> str:
        labels = [method.label for method in self._design.methods]
        return (
            f"Study({self.name!r}, scenarios={len(self._design.scenarios)}, estimators={labels}, "
            f"n={list(self.n)}, replicates={self.replicates}, seed={self.seed})"
        )


def _checked(design: Design, earlier: Design | None = None) -> Design:
    """With its layout made, so that it can be stored, and a warning of each new doubt."""
    _ = design.layout
    for note in design.notes:
        if note.is_doubtful and (earlier is None or note not in earlier.notes):
            warn(note.text, FastfarimaWarning)
    return design


def _print_notes(design: Design) -> None:
    for note in design.notes:
        if not note.is_doubtful:
            print(f"fastfarima: {note.text}", file=sys.stderr)
