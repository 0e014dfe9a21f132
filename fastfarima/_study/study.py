"""A Monte Carlo study: what it consists of, and how it is run."""

import contextlib
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._compute.machine import thread_count
from .._core import checks
from .._core.errors import FastfarimaWarning, InputError, StorageError, StudyInterrupted, warn
from .._core.files import PathLike, result_path
from .._core.public import public
from .._results.cells import scenario_table
from .._results.results import Functions, Results
from .._store.merge import merge
from .._store.result_file import ResultFile
from .design.design import Design, located
from .design.study_file import read_study
from .running.pilot import Cost, estimate_cost
from .running.runner import Run, Workers, restoring_directory
from .running.stopping import Stop
from .saved_paths import save_paths
from .stored import warn_of_copies

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHARDS = 100_000
_MOST_GROWTH = 100.0  # of the replicates, in one step towards a target


@public
class Study:
    """Every estimator on `replicates` trajectories of every scenario, at every length in `n`.

    The arguments are the keys of a study file. The whole grid is checked here, before any work.

    Parameters
    ----------
    name : str, default "study"
        Shown in the results.
    models : list
        Each a process, a table such as {"process": "fgn", "H": [0.3, 0.7]}, or your own function
        of `(n, rng)`. A list or a range {"from": 0, "to": 0.4, "step": 0.1} in a table is an
        axis, and each point of the grid is a scenario.
    estimators : list, optional
        Each the name of an estimator or a test, a table such as {"method": "gph", "m": "n^0.6"},
        or your own function of one series. A list of an option's values is an axis. Without
        estimators, a study can only save its paths.
    n : int or list of int
        The lengths. The shorter series are prefixes of the longest.
    replicates : int, default 1000
        The number of trajectories of each scenario.
    seed : int, default 0
        With a scenario and the longest n, it fixes each trajectory.
    description : str, optional
        Shown in the report.
    skip_invalid : bool, default False
        Leave out the grid points that are not stationary; `skipped` lists them.
    functions : dict, optional
        Your own functions, under the names that the tables use.
    horizon : int, optional
        Makes a forecast study. Each path is this much longer, a forecaster sees its first n
        values, and the rest are the truth.

    References
    ----------
    Morris, White and Crowther (2019), on the design and the measures of a simulation study.

    Examples
    --------
    >>> study = ff.Study(
    ...     models=[{"process": "fgn", "H": [0.3, 0.7]}],
    ...     estimators=[{"method": "gph", "m": ["n^0.5", "n^0.7"]}],
    ...     n=256,
    ...     replicates=100,
    ... )
    >>> study.run(progress=False).summary()[["H", "m", "truth"]]
         H      m  truth
    0  0.3  n^0.5   -0.2
    1  0.3  n^0.7   -0.2
    2  0.7  n^0.5    0.2
    3  0.7  n^0.7    0.2
    """

    def __init__(
        self,
        name: str = "study",
        *,
        models: Any,
        estimators: Any = None,
        n: Any,
        replicates: int = 1000,
        seed: int = 0,
        description: str = "",
        skip_invalid: bool = False,
        functions: Functions | None = None,
        horizon: int | None = None,
    ) -> None:
        table = {"name": name, "description": description, "seed": seed, "replicates": replicates}
        table |= {"n": n, "skip_invalid": skip_invalid, "estimators": estimators, "models": models}
        table |= {} if horizon is None else {"horizon": horizon}
        self._design = _checked(Design(table, functions))

    @classmethod
    def _of(cls, design: Design) -> Self:
        study = cls.__new__(cls)
        study._design = design
        return study

    @classmethod
    def from_toml(cls, source: PathLike, *, functions: Functions | None = None) -> Self:
        """Read a study file, or take the built-in study of that name.

        Parameters
        ----------
        source : str or Path
            A TOML file, or a name that `fastfarima list` shows. Reading one runs no code.
        functions : dict, optional
            Your own functions, under the names that the file uses.

        Returns
        -------
        Study

        Examples
        --------
        >>> ff.Study.from_toml("false-memory").n
        (500, 5000, 50000)
        """
        table = read_study(source)
        with located(str(source)):
            return cls._of(_checked(Design(table, functions)))

    def replace(self, **changes: Any) -> Self:
        """Make the same study with some keys changed.

        Parameters
        ----------
        **changes
            Any keys of a study file.

        Returns
        -------
        Study

        Examples
        --------
        >>> ff.Study.from_toml("false-memory").replace(replicates=50).replicates
        50
        """
        return self._of(_checked(self._design.changed(**changes), self._design))

    def run(
        self,
        path: PathLike | None = None,
        *,
        threads: int | None = None,
        workers: str = "auto",
        executor: Executor | None = None,
        max_time: float | None = None,
        target_mcse: float | None = None,
        recompute: bool = False,
        progress: bool = True,
    ) -> Results:
        """Compute whatever `path` lacks, and merge it.

        SIGTERM and SIGUSR1 store the finished work and raise StudyInterrupted; Ctrl-C does the
        same with KeyboardInterrupt. The same call then goes on with it.

        Parameters
        ----------
        path : str or Path, optional
            The result file, which may hold an earlier or smaller run of this study. Without it,
            the results stay in memory.
        threads : int, optional
            The number of cores to use; by default, all. The results do not depend on it.
        workers : {"auto", "threads", "processes"}
            "auto" starts on threads, and moves to processes if those would repay their start.
            A function that cannot be pickled, changes an object outside it or draws from a
            generator of its own stays on threads. The results are the same either way.
        executor : concurrent.futures.Executor, optional
            Compute on this, such as a Dask or MPI executor.
        max_time : float, optional
            After this many seconds, stop as on SIGTERM.
        target_mcse : float, optional
            Add replicates until no bias has a larger Monte Carlo standard error.
        recompute : bool, default False
            Compute again the stored estimates of any method that has since been corrected.
        progress : bool, default True
            Show the notes and the progress on standard error.

        Returns
        -------
        Results

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="msd", n=100, replicates=20)
        >>> study.run("out.h5", progress=False).estimate.shape
        (1, 1, 1, 20)
        """
        where = Workers(threads, workers, executor)
        target = None if target_mcse is None else checks.positive("target_mcse", target_mcse)
        design = self._runnable(progress)

        with _result_file(path) as (file, advice), Stop(max_time, advice) as stop:
            while True:
                # See what is stored, and compute the rest into pieces beside the file.
                with Run(design, file, where, stop, progress) as run:
                    stored = run.check_stored(recompute)
                    run.compute_missing(stored)

                # Merge the pieces into the file.
                merged = merge(file, design.layout, checkpoint=stop.checkpoint)
                results = Results(merged, design)

                # Go round again with more replicates, until any target is met.
                wanted = _replicates_for(target, results)
                if wanted == results.replicates:
                    break
                design = design.with_replicates(wanted)

            warn_of_copies(merged)
            if path is None:  # the temporary file is about to go
                return Results(ResultFile(file.read_bytes()), design)
        return results

    def run_shard(
        self,
        path: PathLike,
        index: int,
        count: int,
        *,
        threads: int | None = None,
        workers: str = "auto",
        executor: Executor | None = None,
        max_time: float | None = None,
        recompute: bool = False,
        progress: bool = True,
    ) -> None:
        """Compute one share of the study, and leave it in `path`.parts for `merge`.

        Parameters
        ----------
        path : str or Path
            The result file, which is the same for every shard.
        index, count : int
            This shard, counted from 0, and how many there are.
        threads, workers, executor, max_time, recompute, progress
            As in `run`.

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="msd", n=100, replicates=20)
        >>> for index in range(2):
        ...     study.run_shard("out.h5", index, 2, progress=False)
        >>> ff.merge("out.h5").replicates
        20
        """
        count = checks.integer("the number of shards", count, 1, _MOST_SHARDS)
        index = checks.integer("the shard's index, which counts from 0,", index, 0, count - 1)
        where = Workers(threads, workers, executor)
        design = self._runnable(progress)
        file = result_path(path)
        with (
            Stop(max_time) as stop,
            Run(design, file, where, stop, progress, (index, count)) as run,
        ):
            stored = run.check_stored(recompute)
            run.compute_missing(stored)

    def dry_run(
        self, *, threads: int | None = None, workers: str = "auto", shards: int = 1
    ) -> Cost:
        """Estimate the time, memory and disk from a pilot of a few seconds. Nothing is written.

        Parameters
        ----------
        threads : int, optional
            The cores of each shard; by default, all.
        workers : {"auto", "threads", "processes"}
            As in `run`. Processes take more memory.
        shards : int, default 1
            How many jobs will share the work.

        Returns
        -------
        Cost
            Its time leaves out compiling.

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="msd", n=100, replicates=20)
        >>> study.dry_run(threads=1).paths
        20
        """
        shards = checks.integer("the number of shards", shards, 1, _MOST_SHARDS)
        design = self._runnable(progress=True)
        where = Workers(threads, workers, None)
        return estimate_cost(design, where.cores_for(design), shards, where.kind)

    def _runnable(self, progress: bool) -> Design:
        """The design, after the checks that only a run needs."""
        if not self._design.methods:
            raise InputError("a study needs 'estimators' to run; without, it can only save paths")
        with restoring_directory(self._design):
            self._design.check_prefixes()
        if progress:
            _print_notes(self._design)
        return self._design

    def save_paths(
        self,
        path: PathLike,
        *,
        n: int | None = None,
        kind: str = "increments",
        dtype: Any = "float64",
        threads: int | None = None,
        progress: bool = True,
    ) -> Path:
        """Write every trajectory, with its parameters and the seed, to an HDF5 file.

        A model's parameter may be drawn anew for each path: {"uniform": [low, high]},
        {"log_uniform": [low, high]} or {"choice": [...]}.

        Parameters
        ----------
        path : str or Path
            The file. Its dataset "value" has a row for each path, scenario by scenario. Beside it,
            "scenario", "replicate", "true_d", "true_H" and each parameter have a value for each
            row. The attributes hold the seed and the study.
        n : int, optional
            One of the study's lengths; by default the longest.
        kind : {"increments", "path"}
            "path" saves the n + 1 positions, from 0.
        dtype : {"float64", "float32"}
            The precision of the values.
        threads : int, optional
            By default, every core. The values do not depend on it.
        progress : bool, default True
            Show the notes and the progress on standard error.

        Returns
        -------
        Path
            The file.

        Examples
        --------
        >>> import h5py
        >>> model = {"process": "fgn", "H": {"uniform": [0, 1]}}
        >>> study = ff.Study(models=model, n=100, replicates=50)
        >>> with h5py.File(study.save_paths("paths.h5", progress=False)) as file:
        ...     file["value"].shape, file["H"].shape
        ((50, 100), (50,))
        """
        if progress:
            _print_notes(self._design)
        return save_paths(self._design, path, n, kind, dtype, thread_count(threads), progress)

    @property
    def name(self) -> str:
        """The name that the results show."""
        return self._design.layout.name

    @property
    def seed(self) -> int:
        """With a scenario and the longest n, it fixes each trajectory."""
        return self._design.layout.seed

    @property
    def replicates(self) -> int:
        """The number of trajectories of each scenario."""
        return self._design.layout.replicates

    @property
    def n(self) -> tuple[int, ...]:
        """The lengths, from the shortest."""
        return tuple(self._design.lengths)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """Each scenario's label and parameters.

        Examples
        --------
        >>> ff.Study(models={"process": "fgn", "H": [0.3, 0.7]}, n=100).scenarios
           scenario      label process    H
        0         0  fgn H=0.3     fgn  0.3
        1         1  fgn H=0.7     fgn  0.7
        """
        return scenario_table(self._design.layout)

    @property
    def skipped(self) -> "pd.DataFrame":
        """The label of each grid point that `skip_invalid` left out, and the reason.

        Examples
        --------
        >>> model = {"process": "arfima", "d": [0.2, 0.6]}
        >>> ff.Study(models=model, n=100, skip_invalid=True).skipped["label"].tolist()
        ['arfima d=0.6']
        """
        import pandas as pd

        rows = [(scenario.label, scenario.instability) for scenario in self._design.skipped]
        return pd.DataFrame(rows, columns=["label", "reason"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood where the study could be read in two ways, and what was skipped.

        Examples
        --------
        >>> ff.Study(models={"process": "arfima", "ar": [0.5, 0.3]}, n=100).notes
        ('model 1: ar = [0.5, 0.3] is one AR(2) model; ...',)
        """
        return tuple(note.text for note in self._design.notes)

    def trajectory(self, scenario: int, replicate: int, *, n: int | None = None) -> np.ndarray:
        """Make one replicate's series, alone.

        Parameters
        ----------
        scenario, replicate : int
            Both count from 0.
        n : int, optional
            One of the study's lengths; by default the longest.

        Returns
        -------
        ndarray
            The series with its contamination, and with NaN in any gaps.

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), n=[10, 100])
        >>> np.array_equal(study.trajectory(0, 7, n=10), study.trajectory(0, 7)[:10])
        True
        """
        return self._design.trajectory(scenario, replicate, n)

    def to_toml(self) -> str:
        """Write the study as a study file.

        Returns
        -------
        str
            The TOML text. A function of your own appears by name only.

        Examples
        --------
        >>> print(ff.Study(models=ff.FGN(0.7), estimators="msd", n=100).to_toml())
        name = "study"
        ...
        [[models]]
        process = "fgn"
        H = 0.7
        """
        return self._design.layout.study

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


@contextlib.contextmanager
def _result_file(path: PathLike | None) -> Iterator[tuple[Path, str]]:
    """The file, and how to go on after a stop. A temporary one is kept only if it is stopped."""
    if path is not None:
        yield result_path(path), "run the same command again"
        return
    folder = Path(tempfile.mkdtemp(prefix="fastfarima-"))
    file = folder / "results.h5"
    keep = False
    try:
        yield file, f"give run the path {str(file)!r}"
    except (StudyInterrupted, KeyboardInterrupt, StorageError):
        keep = any(folder.iterdir())
        raise
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _replicates_for(target_mcse: float | None, results: Results) -> int:
    """How many would bring the Monte Carlo error of every bias within the target."""
    if target_mcse is None or not (worst := results._largest_bias_mcse()) > target_mcse:
        return results.replicates
    return math.ceil(results.replicates * min(_MOST_GROWTH, 1.05 * (worst / target_mcse) ** 2))
