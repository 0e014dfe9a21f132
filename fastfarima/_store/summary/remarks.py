"""What speaks against a cell: estimates on a bound, other warnings, and an outdated simulation."""

import collections
from typing import Any

import numpy as np

from ..result_file import ResultFile
from .pooling import Rows
from .reader import Reader


def _on_bound(reader: Reader, every: np.ndarray) -> np.ndarray:
    """Each cell's count, or NaN if its file did not record them."""
    cells = reader.with_marks("at_bound", every)

    def piece(rows: slice, span: slice) -> np.ndarray:
        flags = reader.read("at_bound", cells[rows], span)
        return np.where(flags.min(axis=1) < 0, np.nan, np.count_nonzero(flags, axis=1))

    counts = np.zeros(every.size)
    counts[cells] = np.concatenate([[], *map(sum, reader.by_batch(piece, cells.size))])
    return counts


def _warnings(result: ResultFile, reader: Reader, every: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each cell's count of warnings, and its commonest."""
    cells = reader.with_marks("warning", every)

    def piece(rows: slice, span: slice) -> dict[tuple[int, int], int]:
        codes = reader.read("warning", cells[rows], span)
        found: dict[Any, int] = {}
        for row in np.flatnonzero(codes.max(axis=1) > 0):
            times = np.bincount(codes[row].clip(0))
            for code in np.flatnonzero(times[1:]) + 1:
                found[cells[rows][row], code] = times[code]
        return found

    seen: collections.Counter[tuple[int, int]] = collections.Counter()
    for along_spans in reader.by_batch(piece, cells.size):
        for found in along_spans:
            seen.update(found)
    counts = np.zeros(every.size, int)
    texts = np.full(every.size, "", object)
    for (cell, code), times in reversed(seen.most_common()):
        counts[cell] += times
        texts[cell] = result.messages[code]
    return counts, texts


def remarks(result: ResultFile, reader: Reader, rows: Rows, usable: np.ndarray) -> dict[str, Any]:
    axes = rows.axes
    scenarios = result.layout.scenarios
    cells = np.arange(len(axes.cells))
    share = rows.total(_on_bound(reader, cells)) / np.where(usable > 0, usable, np.nan)
    warned, warning = _warnings(result, reader, cells)
    outside = np.array([[why or "" for why in s["outside_domain"]] for s in scenarios], object)
    outdated = np.array([result.outdated.get(k, "") for k in range(len(scenarios))], object)
    return {
        "at_bound": share,
        "at_bound_mcse": np.sqrt(share * (1 - share) / usable),
        "warned": rows.total(warned),
        "warning": rows.first_text(warning),
        "outside_domain": rows.first_text(outside[axes.scenario, axes.column]),
        "outdated": rows.first_text(outdated[axes.scenario]),
    }
