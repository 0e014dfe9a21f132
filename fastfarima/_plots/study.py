"""A study's figures: box plots against n, estimators side by side, and bias and variance against
n."""

import functools
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import figures
from .._core.errors import DataWarning, warn
from .._core.figures import COLOURS, GREY, INK, MARKERS, literal
from .._store.result_file import ResultFile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 120  # of each kind
_PER_PAGE = 12
_MOST_GROUPED = 4  # estimators that can share the box plots against n
_MOST_OUTLIERS = 60  # on each side of a box, spread evenly through them by rank
Panel = Callable[["Axes"], None]


def _box(values: np.ndarray) -> dict[str, Any]:
    """Tukey's box: the whiskers reach the last values within 1.5 interquartile ranges."""
    ordered = (
        np.sort(values[~np.isnan(values)]) if np.isfinite(values).any() else np.array([np.nan])
    )
    q1, median, q3 = np.quantile(ordered, [0.25, 0.5, 0.75])
    first = np.searchsorted(ordered, q1 - 1.5 * (q3 - q1))
    stop = np.searchsorted(ordered, q3 + 1.5 * (q3 - q1), side="right")
    outliers = [
        side[np.linspace(0, side.size - 1, min(side.size, _MOST_OUTLIERS)).astype(int)]
        for side in (ordered[:first], ordered[stop:])
    ]
    whiskers = {"whislo": ordered[first], "whishi": ordered[stop - 1]}
    return {"med": median, "q1": q1, "q3": q3, "fliers": np.concatenate(outliers), **whiskers}


class _Plots:
    def __init__(self, result: ResultFile, summary: "pd.DataFrame") -> None:
        self._result, self._layout = result, result.layout
        self._shape = len(self._layout.scenarios), len(self._layout.n), len(self._layout.columns)
        self._summary = summary
        self._labels = [estimator["label"] for estimator in self._layout.estimators]
        self._box = functools.cache(self._read_box)
        groups: dict[str, list[int]] = {}
        for index, column in enumerate(self._layout.columns):
            groups.setdefault(column["parameter"], []).append(index)
        self._groups = groups

    def _read_box(self, scenario: int, n: int, column: int) -> dict[str, Any]:
        with self._result.reading() as file:
            return _box(self._result.cell(file, "estimate", scenario, n, column))

    def _look(self, scenario: int, column: int) -> tuple[str, str, int]:
        """The label, starred outside its domain; the colour; and the estimator's index."""
        label = self._layout.columns[column]["estimator"]
        star = "*" if self._layout.scenarios[scenario]["outside_domain"][column] else ""
        index = self._labels.index(label)
        return (
            literal(textwrap.shorten(label, 40, placeholder="…") + star),
            COLOURS[index % len(COLOURS)],
            index,
        )

    def _frame(self, ax: "Axes", scenario: int, suffix: str, y_label: str, level: float) -> None:
        figures.title(ax, textwrap.fill(self._layout.scenarios[scenario]["label"] + suffix, 46))
        ax.set_ylabel(literal(y_label))
        if np.isfinite(level):
            ax.axhline(level, color=INK, linewidth=0.8, linestyle="--", zorder=1)

    def _boxes(
        self, ax: "Axes", cells: list[tuple[int, int, int]], positions: Any, width: float
    ) -> Any:
        colour = self._look(cells[0][0], cells[0][2])[1]
        line = {"color": colour, "linewidth": 0.9}
        return ax.bxp(
            [self._box(*cell) for cell in cells],
            positions,
            widths=width,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": colour + "40", "edgecolor": colour, "linewidth": 0.9},
            medianprops=line | {"linewidth": 1.6},
            whiskerprops=line,
            capprops=line,
            flierprops={"marker": ".", "markersize": 2, "markeredgecolor": GREY},
        )["boxes"][0]

    def _against_n(self, scenario: int, parameter: str, ax: "Axes") -> None:
        columns, places = self._groups[parameter], np.arange(self._shape[1])
        step = 0.8 / len(columns)
        for k, column in enumerate(columns):
            cells = [(scenario, n, column) for n in places.tolist()]
            box = self._boxes(
                ax, cells, places + step * (k - (len(columns) - 1) / 2), min(0.5, 0.8 * step)
            )
            box.set_label(" " + self._look(scenario, column)[0])
        ax.set_xticks(places, [f"{n:,}" for n in self._layout.n], rotation=45 * (len(places) > 6))
        ax.set(xlabel="n", xlim=(-0.6, len(places) - 0.4))
        self._frame(
            ax, scenario, "", f"estimate of {parameter}", self._layout.truth(scenario, columns[0])
        )

    def _side_by_side(self, scenario: int, n: int, parameter: str, ax: "Axes") -> None:
        columns = self._groups[parameter]
        for place, column in enumerate(columns):
            self._boxes(ax, [(scenario, n, column)], [place], 0.55)
        names = [self._look(scenario, column)[0] for column in columns]
        slanted: Any = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(
            range(len(names)), names, **(slanted if max(map(len, names)) * len(names) > 52 else {})
        )
        ax.set_xlim(-0.6, len(names) - 0.4)
        truth = self._layout.truth(scenario, columns[0])
        self._frame(ax, scenario, f", n={self._layout.n[n]:,}", f"estimate of {parameter}", truth)

    def _trend(self, scenario: int, parameter: str, measure: str, ax: "Axes") -> None:
        values, errors = (
            self._summary[name].to_numpy().reshape(self._shape)
            for name in (measure, f"{measure}_mcse")
        )
        for column in self._groups[parameter]:
            label, colour, index = self._look(scenario, column)
            style: Any = {
                "marker": MARKERS[index % len(MARKERS)],
                "linestyle": "-" if index < len(COLOURS) else ":",
            }
            bars = 1.96 * errors[scenario, :, column]
            ax.errorbar(
                self._layout.n,
                values[scenario, :, column],
                bars,
                color=colour,
                markersize=3.5,
                linewidth=1,
                label=" " + label,
                **style,
            )
        logarithmic = (
            measure == "variance" and (values[scenario][:, self._groups[parameter]] > 0).any()
        )
        ax.set(xlabel="n", xscale="log", yscale="log" if logarithmic else "linear")
        ax.set_xticks(
            self._layout.n,
            [f"{n:,}" for n in self._layout.n],
            rotation=45 * (len(self._layout.n) > 4),
        )
        ax.set_xticks([], minor=True)
        self._frame(
            ax, scenario, "", f"{measure} of {parameter}", 0.0 if measure == "bias" else np.nan
        )

    def kinds(self) -> dict[str, list[Panel]]:
        cells = [
            (scenario, parameter)
            for scenario in range(self._shape[0])
            for parameter in self._groups
        ]
        lengths, bind = range(self._shape[1]), functools.partial
        widest = max(map(len, self._groups.values()))
        kinds: dict[str, list[Panel]] = {}
        if widest == 1 or (len(lengths) > 1 and widest <= _MOST_GROUPED):
            kinds["consistency"] = [bind(self._against_n, *cell) for cell in cells]
        if widest > 1:
            kinds["comparison"] = [
                bind(self._side_by_side, s, n, p)
                for s, p in cells
                for n in lengths
                if len(self._groups[p]) > 1 or "consistency" not in kinds
            ]
        for measure in ("bias", "variance") if len(lengths) > 1 else ():
            kinds[measure] = [bind(self._trend, *cell, measure) for cell in cells]
        return kinds


def _page(panels: list[Panel], partial: bool) -> "Figure":
    figure, axes = figures.panels(len(panels), 2 if len(panels) == 4 else 3, height=3.0)
    legend: dict[str, Any] = {}
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax)
        handles, labels = ax.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    legend = {label: handle for label, handle in legend.items() if label + "*" not in legend}
    if legend:
        columns = max(
            1, min(len(legend), int(figure.get_figwidth() / (0.5 + 0.07 * max(map(len, legend)))))
        )
        figure.legend(
            legend.values(),
            legend,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=8,
        )
    texts = [*legend, *(tick.get_text() for ax in axes for tick in ax.get_xticklabels())]
    notes = ["partial result"] * partial + [
        "* outside its domain" + " in some panels" * bool(legend)
    ] * any(text.endswith("*") for text in texts)
    if notes:
        figure.suptitle("; ".join(notes), x=0.99, ha="right", fontsize=8, color=GREY)
    return figure


def study_figures(result: ResultFile, summary: "pd.DataFrame") -> Iterator[tuple[str, "Figure"]]:
    for kind, panels in _Plots(result, summary).kinds().items():
        if len(panels) > MOST_PANELS:
            warn(
                f"the {kind} plots show the first {MOST_PANELS} of {len(panels)} panels",
                DataWarning,
            )
        for start in range(0, min(len(panels), MOST_PANELS), _PER_PAGE):
            number = f"-{start // _PER_PAGE + 1:02}" if len(panels) > _PER_PAGE else ""
            yield kind + number, _page(panels[start : start + _PER_PAGE], result.partial)


def save_study_figures(result: ResultFile, summary: "pd.DataFrame", folder: Path) -> list[Path]:
    drawn = study_figures(result, summary)
    return [path for name, figure in drawn for path in figures.save(figure, folder, name)]
