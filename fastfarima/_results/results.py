"""`Results`, a finished study; and its frames of estimates, failures and outcomes."""

import collections
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compute.machine import require_memory
from .._core import checks
from .._core.errors import InputError, option, require
from .._core.files import PathLike, output_path, write_text
from .._core.public import public
from .._core.seeds import STREAM_VERSION
from .._store.corrections import wrong_scenarios
from .._store.layout import size
from .._store.result_file import ResultFile
from .cells import (
    LEVEL,
    PIECE,
    PLAIN,
    CellReader,
    Measure,
    SummaryOptions,
    batches,
    check_measure,
    listed,
    matching,
    names_measures,
    scenario_table,
)
from .figure_layout import FigureSpec
from .figures import draw, save_default_figures
from .report import brief_text, study_report
from .summaries import Summaries
from .tables import FORMATS, TableSpec, table_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


_MOST_LINES = 100  # of a table that is to be brief
_FIRST_COLUMNS = ("scenario", "n", "estimator", "parameter", "replicate", "estimate", "stderr")
Functions = Mapping[str, Callable[..., Any]]
Where = Mapping[str, Any] | None
Names = str | Sequence[str] | None


def _measures_may_come_first(table: Callable[..., str]) -> Callable[..., str]:
    @functools.wraps(table)
    def either_order(self: "Results", *given: Any, **named: Any) -> str:
        is_open = given and "measures" not in named
        if is_open and (
            "format" in named or (given[0] not in FORMATS and names_measures(given[0]))
        ):
            measures, *rest = given
            style = rest.pop(0) if rest else named.pop("format", "table")
            given = (style, measures, *rest)
        return table(self, *given, **named)

    return either_order


@public
class Results:
    """A study's results, read from its file as they are needed.

    `load`, `merge` and `Study.run` make one.

    Attributes
    ----------
    name : str
        The study's name.
    path : Path or None
        The result file, unless the results are in memory.
    n : tuple of int
        The lengths.
    replicates : int
        How many trajectories each scenario has, when complete.
    columns : list of (str, str)
        The estimator and the parameter along the third axis of `estimate`.
    partial : bool
        Whether some replicates were not computed.
    provenance : dict
        The study file, the versions of the software, and the dates.

    Examples
    --------
    >>> study = ff.Study(models=ff.FGN(0.7), estimators=["gph", "dfa"], n=256, replicates=50)
    >>> study.run(progress=False).columns
    [('gph', 'd'), ('dfa', 'd')]
    """

    def __init__(self, file: ResultFile, design: Any = None, rebuild: Any = None) -> None:
        layout = file.layout
        self._file = file
        # Trajectories come from the design that ran, or from rebuild(study text, functions).
        self._design = design
        self._rebuild = rebuild
        self.path = file.path
        self.partial = file.partial
        self.name = layout.name
        self.n = tuple(layout.n)
        self.replicates = layout.replicates
        self.columns = [(column["estimator"], column["parameter"]) for column in layout.columns]
        self.provenance = dict(file.attributes)

    def _options(self, *given: Any) -> SummaryOptions:
        return SummaryOptions.checked(self._file.layout, *given)

    def summary(
        self,
        reference: str | None = None,
        *,
        pool: Names = None,
        quantiles: Sequence[float] | None = None,
        level: float = LEVEL,
        where: Where = None,
        null: Where = None,
        test_level: float | None = None,
        measures: Mapping[str, Measure] | Names = None,
    ) -> "pd.DataFrame":
        """Bias, RMSE, coverage, power and other measures, with Monte Carlo standard errors.

        Parameters
        ----------
        reference : str, optional
            The label of the estimator that efficiency is relative to; by default the first.
        pool : str or list of str, optional
            Axes whose cells are joined: parameters of the scenarios, options of the estimators,
            "n", or "scenario" for all the scenarios. Each estimate keeps its own true value.
        quantiles : list of float, optional
            Further quantiles: 0.01 gives the column `q01`.
        level : float
            The level of the intervals, for `coverage`, `interval_width` and an estimator's
            `rejection_rate`. Intervals that an estimator returned itself are known at their own
            level only, which the column `interval_level` gives.
        where : dict, optional
            The value, or list of values, that a column must have. It applies before pooling.
        null : dict, optional
            The scenarios in which the tests' null hypothesis holds, such as ``{"d": 0}``, for
            `test_size` and `size_adjusted_power`. Built-in tests know this of built-in processes.
        test_level : float, optional
            The level of every test, in place of the one that the study gave it.
        measures : dict or list of str, optional
            Your own measures: functions of `(estimates, truth)` by name, or the names of registered
            ones. `truth` is a number, or an array if the estimates have different true values.
            Each gives a column, and one with its Monte Carlo error from 200 resamples.

        Returns
        -------
        DataFrame
            A row for each scenario, n, estimator and parameter, and in a forecast study for each
            `horizon`. A measure's standard error is in the column that ends in `_mcse`. Failed
            replicates are counted, and left out.

        References
        ----------
        Morris, White and Crowther (2019), Using simulation studies to evaluate statistical methods.

        Examples
        --------
        >>> models = {"process": "arfima", "d": [0.1, 0.3]}
        >>> results = ff.Study(models=models, estimators="gph", n=256).run(progress=False)
        >>> results.summary(pool="d", level=0.9)[["replicates", "rmse", "coverage"]].round(1)
           replicates  rmse  coverage
        0        2000   0.2       0.9
        """
        options = self._options(reference, pool, quantiles, level, null, test_level)
        options, names = options.for_measures(measures)
        summary = self._source.selected(options, where)
        for name in names:
            check_measure(summary, name)
        return summary.reset_index(drop=True).copy()

    def ranking(
        self,
        measure: str = "rmse",
        *,
        pool: Names = None,
        level: float = LEVEL,
        where: Where = None,
        null: Where = None,
        test_level: float | None = None,
    ) -> "pd.DataFrame":
        """The estimators from the best down, in each scenario and at each n.

        One beats another if their difference on the same trajectories is beyond Monte Carlo error,
        at the 5% level with Bonferroni's correction for the number of its rivals.

        Parameters
        ----------
        measure : str
            A measure of error or of spread; "coverage", best when nearest to `level`; or, for
            tests, "rejection_rate" or "size_adjusted_power". Biases are compared in absolute value.
        pool, level, where, null, test_level
            As in `summary`. `where` also chooses the estimators that compete.

        Returns
        -------
        DataFrame
            `rank` is 1 plus the number of estimators that beat this one, so ties share a rank.
            `behind` and `behind_mcse` give its distance from the best, `tied_with_best` whether
            that may be chance, and `tied_with` all that it cannot be told apart from.

        Examples
        --------
        >>> study = ff.Study(models=ff.ARFIMA(0.2), estimators=["gph", "whittle"], n=256)
        >>> study.run(progress=False).ranking()[["estimator", "rank", "tied_with_best"]]
          estimator  rank  tied_with_best
        0   whittle     1            True
        1       gph     2           False
        """
        options = self._options(None, pool, None, level, null, test_level)
        return self._source.selected_ranking(measure, options, where).reset_index(drop=True).copy()

    @_measures_may_come_first
    def table(
        self,
        format: str = "table",
        measures: Mapping[str, Measure] | Names = None,
        reference: str | None = None,
        *,
        rows: Names = None,
        columns: Names = None,
        digits: int | None = None,
        mcse: bool = False,
        bold: bool = False,
        brief: bool = False,
        scale: float = 1,
        caption: str | None = None,
        style: str = "plain",
        marks: bool = True,
        names: Mapping[str, str] | None = None,
        pool: Names = None,
        quantiles: Sequence[float] | None = None,
        level: float = LEVEL,
        where: Where = None,
        null: Where = None,
        test_level: float | None = None,
    ) -> str:
        """The summary as text: a line for each of its rows, or a wide table as journals print it.

        Parameters
        ----------
        format : {"table", "csv", "json", "markdown", "latex"}
            The LaTeX needs no package, unless its style does.
        measures : str, list of str or dict, optional
            Columns of the summary, or your own measures as in `summary`. They
            may also be the first argument.
        rows, columns : str or list of str, optional
            The axes down the side and across the top of a wide table; "measure" is an axis too.
            One that varies and is not named goes down the side. A table with `bold`, a `caption`
            or booktabs is wide too, with the estimators across the top.
        digits : int, optional
            Decimals.
        mcse : bool
            Give each entry of a wide table its Monte Carlo standard error.
        bold : bool
            Set the best estimator in bold, with those that cannot be told apart from it.
        brief : bool
            Give the study's findings instead, if the plain table is over 100 lines long.
        scale : float
            Multiplies the measures and their errors, as by 100 for percentages.
        caption : str, optional
            Printed above the table. In LaTeX it is taken as LaTeX, and makes the table a float.
        style : {"plain", "booktabs"}
            The rules of a LaTeX table.
        marks : bool
            Put a sign on the cells in doubt, and explain it in a note.
        names : dict, optional
            What to print for an estimator, a measure, an axis or one of its values. In LaTeX these
            are taken as LaTeX; all other text is escaped.
        reference, pool, quantiles, level, where, null, test_level
            As in `summary`.

        Returns
        -------
        str

        Examples
        --------
        >>> study = ff.Study(models=ff.ARFIMA(0.2), estimators=["gph", "whittle"], n=[256, 1024])
        >>> print(study.run(progress=False).table("rmse", rows="n", digits=1, format="csv"))
        n,gph,whittle
        256,0.2,0.1
        1024,0.1,0.0
        """
        options = self._options(reference, pool, quantiles, level, null, test_level)
        spec = TableSpec(
            format, rows, columns, digits, mcse, bold, scale, caption, style, marks, names
        )
        if checks.flag("brief", brief):
            if (options, spec, measures, where) != (PLAIN, TableSpec(), None, None):
                raise InputError(
                    f"{option('brief', True)} is for the whole plain summary; "
                    "leave out the other options"
                )
            if len(self._source.summary()) + len(self._file.layout.scenarios) > _MOST_LINES:
                return brief_text(self._source)
        return table_text(self._source, options, measures, where, spec)

    def figure(
        self,
        kind: str = "box",
        *,
        x: str | None = None,
        y: str | None = None,
        measure: str | Measure | None = None,
        by: str | None = None,
        row: str | None = None,
        col: str | None = None,
        where: Where = None,
        width: float = 7.0,
        height: float | None = None,
        pool: Names = None,
        level: float = LEVEL,
        reference: str | None = None,
        null: Where = None,
        test_level: float | None = None,
    ) -> "Figure":
        """A figure for a paper.

        An axis that varies and is not named gets panels. If those would not fit a page, it is
        pooled, and the figure says so.

        Parameters
        ----------
        kind : {"box", "curve", "heatmap", "ranking", "coverage", "density", "qq"}
            "density" draws kernel densities of the estimates, and "qq" their standardised
            quantiles against the normal law's.
        x, y : str, optional
            The columns of the summary along the axes. Only a heat map takes `y`.
        measure : str or function, optional
            What a curve, a heat map or a ranking shows; by default "rmse". A curve or a heat map
            may show a measure of your own, as in `summary`.
        by : str, optional
            The column that tells curves or boxes apart; by default "estimator".
        row, col : str, optional
            The columns that tell panels apart.
        width, height : float
            In inches. A journal's column is about 3.4 wide, and its page 7.
        where, pool, level, reference, null, test_level
            As in `summary`.

        Returns
        -------
        matplotlib.figure.Figure
            Its `axes` can be edited, and `savefig` writes it.

        Examples
        --------
        >>> models = {"process": "arfima", "d": [-0.2, 0.0, 0.2]}
        >>> study = ff.Study(models=models, estimators=["gph", "dfa"], n=256, replicates=50)
        >>> figure = study.run(progress=False).figure("curve", x="d", measure="bias", width=3.4)
        >>> figure.axes[0].get_ylabel()
        'bias of $d$'
        """
        options = self._options(reference, pool, None, level, null, test_level)
        spec = FigureSpec(kind, x, y, measure, by, row, col, where, width, height, options)
        return draw(self._source, spec)

    def plot(self, folder: PathLike, *, every_scenario: bool = False) -> list[Path]:
        """Write the standard figures as PNG and PDF.

        Parameters
        ----------
        folder : str or Path
        every_scenario : bool
            Give each scenario its panels in a large study too, which is otherwise pooled.

        Returns
        -------
        list of Path

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=256, replicates=50)
        >>> [path.name for path in study.run(progress=False).plot("plots")]
        ['consistency.png', 'consistency.pdf']
        """
        return save_default_figures(self._source, Path(folder), every_scenario)

    def report(self, path: PathLike) -> Path:
        """Write one self-contained HTML page: the findings, figures, tables and provenance.

        Parameters
        ----------
        path : str or Path

        Returns
        -------
        Path

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=256, replicates=50)
        >>> study.run(progress=False).report("report.html").name
        'report.html'
        """
        target = output_path(path, self.path)
        with self._source.reader() as reader:
            failures = _failure_table(reader, most=3)
        return write_text(target, study_report(self._source, failures))

    @functools.cached_property
    def _source(self) -> Summaries:
        return Summaries(self._file)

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
        """The true values, by (scenario, column); NaN unless all n and replicates share one."""
        return np.array([scenario["truth"] for scenario in self._file.layout.scenarios], float)

    def to_frame(self, *, where: Where = None) -> "pd.DataFrame":
        """Every estimate, in a tidy frame.

        Parameters
        ----------
        where : dict, optional
            The value, or list of values, that a column must have.

        Returns
        -------
        DataFrame
            A row for each estimate: `scenario`, `n`, `estimator`, `parameter`, `replicate`,
            `estimate`, `stderr` and `truth`; the scenario's parameters and the estimator's options;
            then `error`, `at_bound`, `failure` and `warning`. Where a replicate has its own true
            value, that is its `truth`. There are `lower` and `upper` if intervals are stored, and
            `outdated` if some estimates are of a method since corrected.

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=[64, 256], replicates=50)
        >>> len(study.run(progress=False).to_frame(where={"n": 256}))
        50
        """
        with self._source.reader() as reader:
            return _estimate_frame(reader, where)

    def failures(self) -> "pd.DataFrame":
        """The estimates that failed.

        Returns
        -------
        DataFrame
            The `scenario`, `n`, `estimator`, `replicate` and `message` of each.

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators=lambda x: np.nan, n=8, replicates=2)
        >>> study.run(progress=False).failures()["replicate"].tolist()
        [0, 1]
        """
        with self._source.reader() as reader:
            return _failure_table(reader)

    def frequencies(
        self, parameters: str | Sequence[str], *, where: Where = None
    ) -> "pd.DataFrame":
        """How often each whole-number outcome occurs, such as each order that is chosen.

        Parameters
        ----------
        parameters : str or list of str
            What the estimators give, such as ``["p", "q"]``. Several are counted together.
        where : dict, optional
            The value, or list of values, that a column must have.

        Returns
        -------
        DataFrame
            A row for each scenario, n, estimator and outcome that occurs: its `count`, the
            `replicates` that did not fail, `frequency` and `frequency_mcse`.

        Examples
        --------
        >>> sign = {"method": lambda x: x[0] > 0, "parameters": "positive", "label": "sign"}
        >>> results = ff.Study(models=ff.FGN(0.7), estimators=sign, n=8).run(progress=False)
        >>> results.frequencies("positive")[["positive", "frequency"]].round(1)
           positive  frequency
        0         0        0.5
        1         1        0.5
        """
        with self._source.reader() as reader:
            return _frequency_table(reader, parameters, where)

    def _largest_bias_mcse(self) -> float:
        return self._source.largest_bias_error()

    def trajectory(
        self,
        scenario: int,
        replicate: int,
        *,
        n: int | None = None,
        functions: Functions | None = None,
    ) -> np.ndarray:
        """One replicate's series, made again from its seed.

        Parameters
        ----------
        scenario, replicate : int
            Both count from 0.
        n : int, optional
            One of the study's lengths; by default the longest.
        functions : dict, optional
            Your own process by its name, if the study has one and was loaded from a file.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=256, replicates=50)
        >>> study.run(progress=False).trajectory(0, 7).shape
        (256,)
        """
        version = self._file.layout.stream_version
        if version != STREAM_VERSION:
            raise InputError(
                f"this study used random stream {version}; "
                "regenerate it with the release that ran it"
            )
        outdated = wrong_scenarios(self._file.outdated).get(scenario)
        if outdated:
            raise InputError(
                f"scenario {scenario}: {outdated}; regenerate it with the release that ran it"
            )
        design = self._design or self._rebuild(self._file.layout.study, functions)
        return design.trajectory(scenario, replicate, n)

    def to_xarray(self) -> Any:
        """The whole result, in memory. It needs the extra `xarray`.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=256, replicates=50)
        >>> study.run(progress=False).to_xarray()["estimate"].dims
        ('scenario', 'n', 'column', 'replicate')
        """
        xarray = require("xarray", "xarray")
        require("h5netcdf", "xarray")
        with (
            self._file.verified_stream() as stream,
            xarray.open_dataset(stream, engine="h5netcdf") as dataset,
        ):
            return dataset.load()

    def __repr__(self) -> str:
        partial = ", partial=True" if self.partial else ""
        return (
            f"Results({self.name!r}, scenarios={len(self._file.layout.scenarios)}, "
            f"n={list(self.n)}, columns={len(self.columns)}, replicates={self.replicates}{partial})"
        )


def _estimate_frame(reader: CellReader, where: Where) -> "pd.DataFrame":
    import pandas as pd

    result, axes = reader.result, reader.axes
    cells = np.flatnonzero(matching(axes.cells, {} if where is None else where))
    count = np.array([size(ranges) for ranges in result.done])[axes.scenario[cells]].sum()
    require_memory(
        12 * (len(axes.cells.columns) + 10) * max(count, cells.size * reader.replicates / 8),
        f"a frame of {count:,} estimates",
        f"take a part of it with {option('where')}",
    )
    kept = _computed(reader)[axes.scenario[cells]]
    row, replicate = np.nonzero(kept)

    def plane(name: str) -> np.ndarray:
        return reader.read(name, cells, slice(0, reader.replicates))[kept]

    frame = axes.cells.take(cells[row]).reset_index(drop=True)
    frame["replicate"] = replicate
    for name in ("estimate", "stderr"):
        frame[name] = plane(name)
    if axes.truth_varies[cells].any():
        frame["truth"] = reader.truth(cells, slice(0, reader.replicates))[kept]
    if "error" not in frame:  # as a key of the user's own
        frame["error"] = frame["estimate"] - frame["truth"]
    if "lower" in result.layout.planes:
        frame["lower"], frame["upper"] = plane("lower"), plane("upper")
    on_bound = plane("at_bound")
    frame["at_bound"] = on_bound > 0
    if (on_bound < 0).any():
        frame["at_bound"] = pd.arrays.BooleanArray(on_bound > 0, on_bound < 0)
    if result.outdated:
        frame["outdated"] = _is_outdated(reader, cells)[kept]
    messages = pd.Series(result.messages).array
    for name in ("failure", "warning"):
        frame[name] = messages.take(plane(name).clip(0))
    return frame[list(dict.fromkeys([*_FIRST_COLUMNS, "truth", *frame]))]


def _computed(reader: CellReader) -> np.ndarray:
    """By (scenario, replicate)."""
    computed = np.zeros((len(reader.result.done), reader.replicates), bool)
    for scenario, ranges in enumerate(reader.result.done):
        for start, stop in ranges:
            computed[scenario, start:stop] = True
    return computed


def _is_outdated(reader: CellReader, cells: np.ndarray) -> np.ndarray:
    """By (cell, replicate)."""
    axes = reader.axes
    outdated = np.zeros((cells.size, reader.replicates), bool)
    for (scenario, start, stop, own), _, _ in reader.result.outdated:
        rows = np.arange(*axes.scenario[cells].searchsorted([scenario, scenario + 1]))
        is_own = axes.layout.mask(own)[axes.length[cells[rows]], axes.column[cells[rows]]]
        outdated[rows[is_own], start:stop] = True
    return outdated


def _failure_table(reader: CellReader, most: float = math.inf) -> "pd.DataFrame":
    """A row for each failed estimate, or for the first `most` of each scenario, n and estimator."""
    import pandas as pd

    result, axes = reader.result, reader.axes
    names = ["scenario", "n", "estimator"]
    cells = reader.with_values("failure", axes.cells.drop_duplicates(names).index.to_numpy())
    parts = []
    for rows in batches(cells.size, PIECE // reader.replicates):
        codes = reader.read("failure", cells[rows], slice(0, reader.replicates))
        row, replicate = np.nonzero(codes)
        early = np.arange(row.size) - row.searchsorted(row) < most
        row = row[early]
        replicate = replicate[early]
        if row.size:
            messages = np.array(result.messages, object)[codes[row, replicate]]
            part = axes.cells[names].take(cells[rows][row])
            parts.append(part.assign(replicate=replicate, message=messages))
    if not parts:
        return pd.DataFrame(columns=[*names, "replicate", "message"])
    return pd.concat(parts, ignore_index=True)


def _frequency_table(reader: CellReader, parameters: Any, where: Where) -> "pd.DataFrame":
    """How often each outcome occurs, for the estimators that give all the parameters."""
    import pandas as pd

    axes = reader.axes
    known = list(axes.cells["parameter"].unique())
    names = list(
        dict.fromkeys(checks.choice("parameter", one, known) for one in listed(parameters))
    )
    if not names:
        raise InputError(f"name the parameters to count, among {', '.join(known)}")
    places = [*axes.path_axes, "estimator"]
    table = axes.cells[matching(axes.cells, {} if where is None else where)]
    lines = []
    for _, own in table[table["parameter"].isin(names)].groupby(
        ["scenario", *places], sort=False, dropna=False
    ):
        cell_of = dict(zip(own["parameter"], own.index, strict=True))
        if len(cell_of) == len(names):
            cells = np.array([cell_of[name] for name in names])
            counts = _outcomes(reader, cells)
            lines += [
                (cells[0], *outcome, counts[outcome], counts.total()) for outcome in sorted(counts)
            ]
    if not lines:
        raise InputError(f"no estimator here has given a value of {' and '.join(names)} together")
    cells, *outcomes, count, total = np.array(lines).T
    described = axes.cells[["scenario", "label", *axes.parameters, *places]].take(cells)
    counted = dict(zip(names, outcomes, strict=True)) | {"count": count, "replicates": total}
    frequency = count / total
    counted |= {
        "frequency": frequency,
        "frequency_mcse": np.sqrt(frequency * (1 - frequency) / total),
    }
    described = described.rename(columns={name: f"model_{name}" for name in counted})
    return pd.concat([described.reset_index(drop=True), pd.DataFrame(counted)], axis=1)


def _outcomes(reader: CellReader, cells: np.ndarray) -> collections.Counter[tuple[int, ...]]:
    """How many replicates give each combination of the cells' values. Failed ones are left out."""
    counts: collections.Counter[tuple[int, ...]] = collections.Counter()
    for span in reader.spans():
        values = reader.values(cells, span)
        values = values[:, ~np.isnan(values).any(axis=0)]
        is_whole = (values == values.round()) & (np.abs(values) < 2**53)
        if not is_whole.all():
            cell = reader.axes.cells.iloc[cells[is_whole.all(axis=1).argmin()]]
            raise InputError(
                f"{cell['estimator']} gives {cell['parameter']} = {values[~is_whole][0]:g}, "
                "and only whole numbers are counted; choose another parameter, or the estimators "
                f"with {option('where')}"
            )
        outcomes, times = np.unique(values.astype(int), axis=1, return_counts=True)
        counts.update(dict(zip(map(tuple, outcomes.T.tolist()), times.tolist(), strict=True)))
    return counts
