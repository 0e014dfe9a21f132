"""Exact order statistics and quantiles, also of more replicates than memory holds."""

import itertools
from collections.abc import Callable

import numpy as np

from .reader import PIECE, Reader, batches

# From the rows' counts of values, by (row, 1), to the ranks that are wanted, by (row, k).
Ranks = Callable[[np.ndarray], np.ndarray]
_MOST_SORTED = 1 << 20
_PIVOTS = 2048


def order_statistics(
    reader: Reader, cells: np.ndarray, ranks: Ranks, offset: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's count of estimates, and those of the given ranks, less each cell's offset."""

    def ordered(chosen: np.ndarray, span: slice) -> np.ndarray:
        values = reader.read("estimate", chosen, span)
        if offset is not None:
            values -= offset[chosen][..., None]
        values = values.reshape(len(chosen), -1)
        values.sort(axis=1)  # NaN goes last
        return values

    def by_sorting(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        values = ordered(cells[rows], slice(0, reader.replicates))
        counts = values.shape[1] - np.isnan(values).sum(axis=1, keepdims=True)
        return counts[:, 0], np.take_along_axis(values, ranks(counts).clip(0), axis=1)

    row_size = cells.shape[1] * reader.replicates
    if row_size <= _MOST_SORTED:
        parts = list(reader.map(by_sorting, zip(batches(len(cells), PIECE // row_size))))
    else:
        parts = [_by_selection(reader, ordered, row[row >= 0], ranks) for row in cells]
    counts, values = zip(*parts, strict=True)
    return np.concatenate(counts), np.concatenate(values)


Ordered = Callable[[np.ndarray, slice], np.ndarray]


def _pivots(reader: Reader, ordered: Ordered, cells: np.ndarray) -> np.ndarray:
    """Values spread evenly through the first replicates that there are, and infinity."""
    for span in reader.spans():
        stop = min(span.stop, span.start + max(1, PIECE // cells.size))
        values = ordered(cells[None], slice(span.start, stop))[0]
        values = values[~np.isnan(values)]
        if values.size:
            break
    return np.unique([-np.inf, *values[:: max(1, values.size // _PIVOTS)], np.inf])


def _by_selection(
    reader: Reader, ordered: Ordered, cells: np.ndarray, ranks: Ranks
) -> tuple[np.ndarray, np.ndarray]:
    """Count the values between pivots, and then read again the few bins that hold the ranks."""
    pivots = _pivots(reader, ordered, cells)
    spans = reader.spans(max(1, PIECE // reader.span))
    parts = batches(cells.size, PIECE // spans[0].stop)
    pieces = list(itertools.product([cells[None, part] for part in parts], spans))

    def count(chosen: np.ndarray, span: slice) -> np.ndarray:
        values = ordered(chosen, span)[0]
        return np.array([values.searchsorted(pivots), values.searchsorted(pivots, "right")])

    below, up_to = sum(reader.map(count, pieces), np.zeros((2, pivots.size), int))
    counts = up_to[-1:]
    wanted = ranks(counts[None])[0]
    if not counts[0]:
        return counts, np.full((1, wanted.size), np.nan)
    upper = up_to.searchsorted(wanted, "right")  # the first pivot not under each wanted value
    inside = wanted < below[upper]  # the others equal their pivot, as values on a bound do
    bins = np.unique(upper[inside])

    def gather(chosen: np.ndarray, span: slice) -> np.ndarray:
        values = ordered(chosen, span)[0]
        starts = values.searchsorted(pivots[bins - 1], "right")
        stops = values.searchsorted(pivots[bins])
        return np.concatenate([[], *(values[a:b] for a, b in zip(starts, stops, strict=True))])

    kept = np.sort(np.concatenate(list(reader.map(gather, pieces))))
    found = pivots[upper]
    lower = upper[inside] - 1
    found[inside] = kept[kept.searchsorted(pivots[lower], "right") + wanted[inside] - up_to[lower]]
    return counts, found[None]


def quantiles(
    reader: Reader, cells: np.ndarray, levels: list[float], offset: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's count, and by (row, level) its quantiles and their errors.

    A quantile's error comes from the order statistics of its binomial interval.
    """
    centres = np.array(levels)

    def reach(counts: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(centres * (1 - centres) / counts.clip(1))

    def around(counts: np.ndarray) -> np.ndarray:
        return np.hstack([centres + side * reach(counts) for side in (-1, 0, 1)]).clip(0, 1)

    def ranks(counts: np.ndarray) -> np.ndarray:
        places = around(counts) * (counts - 1)
        return np.hstack([np.floor(places), np.ceil(places)]).astype(int)

    counts, values = order_statistics(reader, cells, ranks, offset)
    counts = counts[:, None]
    before, after = np.hsplit(values, 2)
    fraction = around(counts) * (counts - 1) % 1
    low, middle, high = np.hsplit(before + fraction * (after - before), 3)
    lowest, _, highest = np.hsplit(around(counts), 3)
    errors = (high - low) / (highest - lowest) * reach(counts) / 2
    return counts[:, 0], middle, np.where(counts > 1, errors, np.nan)
