"""Tables with a row for each estimate, each failed one, or each whole-number outcome."""

import collections
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compute.machine import require_memory
from .._core import checks
from .._core.errors import InputError, option
from .._store.layout import size
from .summary.cells import PIECE, CellReader, batches, listed, matching

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("scenario", "n", "estimator", "parameter", "replicate", "estimate", "stderr", "truth")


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


def estimate_frame(reader: CellReader, where: Mapping[str, Any] | None) -> "pd.DataFrame":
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
    return frame[[*_FIRST, *(name for name in frame if name not in _FIRST)]]


def failure_table(reader: CellReader, most: float = math.inf) -> Any:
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


def frequency_table(
    reader: CellReader, parameters: Any, where: Mapping[str, Any] | None
) -> "pd.DataFrame":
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
