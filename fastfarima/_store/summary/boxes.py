"""Tukey's boxes: the whiskers reach the last values within 1.5 interquartile ranges."""

from typing import Any

import numpy as np

from .reader import PIECE, Reader

_MOST_OUTLIERS = 40  # on each side of a box, spread evenly through them by rank


def _thinned(values: np.ndarray) -> np.ndarray:
    """The extremes stay."""
    places = np.linspace(0, values.size - 1, min(values.size, _MOST_OUTLIERS)).astype(int)
    return np.sort(values)[places]


def tukey_boxes(
    reader: Reader, cells: np.ndarray, quartiles: np.ndarray, offset: np.ndarray | None = None
) -> list[dict[str, Any]]:
    """A box for each row of cells, from its three quartiles, as Matplotlib's `bxp` takes it."""
    first, median, third = quartiles.T
    low, high = first - 1.5 * (third - first), third + 1.5 * (third - first)

    def piece(rows: slice, span: slice) -> list[tuple[Any, ...]]:
        found = []
        step = max(1, PIECE // (span.stop - span.start))
        for start in range(0, cells.shape[1], step):
            chosen = cells[rows, start : start + step]
            block = reader.read("estimate", chosen, span)
            if offset is not None:
                block -= offset[chosen][..., None]
            for row, values in enumerate(block, rows.start):
                inside = values[(low[row] <= values) & (values <= high[row])]
                ends = inside.min(initial=np.inf), inside.max(initial=-np.inf)
                under, over = values[values < low[row]], values[values > high[row]]
                found.append((row, *ends, _thinned(under), _thinned(over)))
        return found

    parts: list[list[Any]] = [[] for _ in cells]
    for along_spans in reader.by_batch(piece, len(cells), cells.shape[1]):
        for found in along_spans:
            for row, *part in found:
                parts[row].append(part)
    boxes = []
    for row, own in enumerate(parts):
        lowest, highest, under, over = zip(*own, strict=True)
        outliers = [_thinned(np.concatenate(side)) for side in (under, over)]
        boxes.append(
            {
                "q1": first[row],
                "med": median[row],
                "q3": third[row],
                "whislo": np.minimum(min(lowest), first[row]),
                "whishi": np.maximum(max(highest), third[row]),
                "fliers": np.concatenate(outliers),
            }
        )
    return boxes
