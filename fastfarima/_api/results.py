"""A finished study, and the calls that work on its path alone."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import InputError
from .._core.extras import require
from .._core.files import output_path, write_text
from .._core.public import public
from .._core.seeds import STREAM_VERSION
from .._plots.study import save_study_figures
from .._reports.study import study_report
from .._reports.summary import format_summary
from .._store import merge as merging
from .._store.inventory import Inventory, Status
from .._store.result_file import ResultFile
from .._store.summary import failure_table, scenario_table, summarise

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
Functions = Mapping[str, Callable[..., Any]]


@public
class Results:
    """A study's results, read from its file as they are needed. `load` and `Study.run` make one."""

    def __init__(self, file: ResultFile, design: Any = None) -> None:
        self._file, self._design = file, design
        self._summaries: dict[str | None, pd.DataFrame] = {}
        self.path, self.partial = file.path, file.partial
        self.name, self.n, self.replicates = (
            file.layout.name,
            tuple(file.layout.n),
            file.layout.replicates,
        )
        self.columns = [
            (column["estimator"], column["parameter"]) for column in file.layout.columns
        ]
        self.provenance = dict(file.attributes)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """Each scenario's label and parameters."""
        return scenario_table(self._file.layout)

    @property
    def estimate(self) -> np.ndarray:
        """Every estimate, by (scenario, n, column, replicate); NaN where one failed."""
        return self._file.plane("estimate")

    @property
    def stderr(self) -> np.ndarray:
        """The standard errors, shaped as `estimate`; NaN where the estimator has none."""
        return self._file.plane("stderr")

    @property
    def truth(self) -> np.ndarray:
        """The true values, by (scenario, column)."""
        return np.array([scenario["truth"] for scenario in self._file.layout.scenarios], float)

    def summary(self, reference: str | None = None) -> "pd.DataFrame":
        """One row for each scenario, n, estimator and parameter.

        Relative efficiency is against the estimator labelled `reference`, by default the first.
        """
        if reference not in self._summaries:
            self._summaries[reference] = summarise(self._file, reference)
        return self._summaries[reference].copy()

    def table(
        self,
        format: str = "table",
        measures: Sequence[str] | None = None,
        reference: str | None = None,
    ) -> str:
        """The summary as text: "table", "csv", "json", "markdown" or "latex"."""
        return format_summary(self.summary(reference), format, measures, self.partial)

    def failures(self) -> "pd.DataFrame":
        """Each failed estimate: its scenario, n, estimator, replicate and message."""
        return failure_table(self._file)

    def trajectory(
        self, scenario: int, replicate: int, *, functions: Functions | None = None
    ) -> np.ndarray:
        """One replicate's series, made again. A loaded study needs its own process in
        `functions`."""
        from .._study.design import Design  # imports Numba, which reading results does not need
        from .._study.toml_text import parse

        if (version := self._file.layout.stream_version) != STREAM_VERSION:
            raise InputError(
                f"this study used random stream {version}; "
                "regenerate it with the release that ran it"
            )
        if self._design is not None:
            return self._design.trajectory(scenario, replicate)
        table = parse(self._file.layout.study, "the stored study")
        stand_in = {"estimators": [lambda x: 0.0]}  # trajectories do not depend on the estimators
        return Design(table | stand_in, functions).trajectory(scenario, replicate)

    def to_xarray(self) -> Any:
        """The whole result as an `xarray.Dataset` in memory."""
        xarray, _ = require("xarray", "xarray"), require("h5netcdf", "xarray")
        with xarray.open_dataset(self._file.stream(), engine="h5netcdf") as dataset:
            return dataset.load()

    def plot(self, folder: PathLike) -> list[Path]:
        """Write the figures as PNG and PDF, and return their paths."""
        return save_study_figures(self._file, self.summary(), Path(folder))

    def report(self, path: PathLike) -> Path:
        """Write one self-contained HTML page with the design, tables, plots and provenance."""
        target = output_path(path, *([self.path] if self.path else []))
        return write_text(target, study_report(self._file, self.summary()))

    def __repr__(self) -> str:
        return (
            f"Results({self.name!r}, scenarios={len(self._file.layout.scenarios)}, "
            f"n={list(self.n)}, "
            f"columns={len(self.columns)}, "
            f"replicates={self.replicates}{', partial=True' * self.partial})"
        )


@public
def load(path: PathLike) -> Results:
    """Open a result file."""
    return Results(ResultFile(Path(path)))


@public
def status(path: PathLike) -> Status:
    """How far the study with this result path has come, and which shards are unfinished."""
    return Inventory(Path(path)).status()


@public
def merge(path: PathLike, *, partial: bool = False) -> Results:
    """Merge the pieces in `path`.parts. An incomplete study needs `partial`, and keeps its
    pieces."""
    return Results(merging.merge(Path(path), partial=partial))
