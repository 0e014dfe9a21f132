"""Tables with a row for each estimate, or for each failed one."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._compute.machine import require_memory
from ..ranges import size
from ..result_file import ResultFile
from .axes import Axes
from .reader import PIECE, Reader, batches
from .selection import matching

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("scenario", "n", "estimator", "parameter", "replicate", "estimate", "stderr", "truth")


def _computed(result: ResultFile, replicates: int) -> np.ndarray:
    """By (scenario, replicate)."""
    computed = np.zeros((len(result.done), replicates), bool)
    for scenario, ranges in enumerate(result.done):
        for start, stop in ranges:
            computed[scenario, start:stop] = True
    return computed


def estimate_frame(
    result: ResultFile, reader: Reader, axes: Axes, where: Mapping[str, Any] | None
) -> "pd.DataFrame":
    import pandas as pd

    cells = np.flatnonzero(matching(axes.cells, {} if where is None else where))
    count = np.array([size(ranges) for ranges in result.done])[axes.scenario[cells]].sum()
    require_memory(
        12 * (len(axes.cells.columns) + 10) * max(count, cells.size * reader.replicates / 8),
        f"a frame of {count:,} estimates",
        "take a part of it with `where=`",
    )
    kept = _computed(result, reader.replicates)[axes.scenario[cells]]
    row, replicate = np.nonzero(kept)

    def plane(name: str) -> np.ndarray:
        return reader.read(name, cells, slice(0, reader.replicates))[kept]

    frame = axes.cells.take(cells[row]).reset_index(drop=True)
    frame["replicate"] = replicate
    for name in ("estimate", "stderr"):
        frame[name] = plane(name)
    if "error" not in frame:  # as a key of the user's own
        frame["error"] = frame["estimate"] - frame["truth"]
    if "lower" in result.layout.planes:
        frame["lower"], frame["upper"] = plane("lower"), plane("upper")
    on_bound = plane("at_bound")
    frame["at_bound"] = on_bound > 0
    if (on_bound < 0).any():
        frame["at_bound"] = pd.arrays.BooleanArray(on_bound > 0, on_bound < 0)
    messages = pd.Series(result.messages).array
    for name in ("failure", "warning"):
        frame[name] = messages.take(plane(name).clip(0))
    return frame[[*_FIRST, *(name for name in frame if name not in _FIRST)]]


def failure_table(result: ResultFile, reader: Reader, axes: Axes, most: float = math.inf) -> Any:
    """A row for each failed estimate, or for the first `most` of each scenario, n and estimator."""
    import pandas as pd

    names = ["scenario", "n", "estimator"]
    cells = reader.with_marks("failure", axes.cells.drop_duplicates(names).index.to_numpy())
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
