"""One pass through the replicates, which gives measures and their Monte Carlo covariances."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .delta_method import Tally
from .measures import Family, Terms
from .reader import PIECE, Reader, batches
from .sample import Sample, Setting

_SLAB = 1 << 15  # rows times sides squared, whose tallies are held at once


class Found(NamedTuple):
    value: np.ndarray  # (row, side)
    covariance: np.ndarray  # (row, side, side)

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal(axis1=1, axis2=2).clip(0))


def _pooled(terms: Terms) -> Terms:
    """Each replicate's sums over its cells where no term is NaN, and the count of those."""
    shape = next(iter(terms.values())).shape
    if any(np.isnan(term.min()) for term in terms.values()):
        missing = functools.reduce(np.logical_or, map(np.isnan, terms.values()))
        terms = {name: np.where(missing, 0.0, term) for name, term in terms.items()}
        terms["count"] = 1.0 - missing
    else:
        terms["count"] = np.ones((*shape[:-1], 1))
    if shape[2] == 1:
        return {name: term[:, :, 0] for name, term in terms.items()}
    return {name: term.sum(axis=2) for name, term in terms.items()}


def _tally_piece(
    reader: Reader, setting: Setting, cells: np.ndarray, families: Sequence[Family], span: slice
) -> list[Tally]:
    replicates = span.stop - span.start
    width = (cells >= 0).sum(axis=2).max()
    parts = batches(width, PIECE // (cells[..., 0].size * replicates))
    totals: list[Terms] = [{} for _ in families]
    tallies = []
    for part in parts:
        sample = Sample(reader, setting, cells[..., part], span)
        for total, family in zip(totals, families, strict=True):
            for name, term in _pooled(family.terms(sample)).items():
                total[name] = total[name] + term if name in total else term
            if part is parts[-1]:
                tallies.append(Tally.of(total, replicates))
                total.clear()
    return tallies


def _merged(first: list[Tally], second: list[Tally]) -> list[Tally]:
    return [one + other for one, other in zip(first, second, strict=True)]


def _sweep_slab(
    reader: Reader, setting: Setting, cells: np.ndarray, families: Sequence[Family]
) -> dict[str, Found]:
    def piece(rows: slice, span: slice) -> list[Tally]:
        return _tally_piece(reader, setting, cells[rows], families, span)

    by_batch = [
        functools.reduce(_merged, along_spans)
        for along_spans in reader.by_batch(piece, len(cells), cells[0].size)
    ]
    found = {}
    for index, family in enumerate(families):
        tally = Tally.stack([tallies[index] for tallies in by_batch])
        for name, measured in family.formulas(tally).items():
            found[name] = Found(measured.value, tally.covariance(measured, family.binomial))
    return found


def sweep(
    reader: Reader, setting: Setting, cells: np.ndarray, families: Sequence[Family]
) -> dict[str, Found]:
    """The measures of `cells`, which are given by (row, side, pooled cell)."""
    slabs = [
        _sweep_slab(reader, setting, cells[rows], families)
        for rows in batches(len(cells), _SLAB // cells.shape[1] ** 2)
    ]
    return {
        name: Found(
            np.concatenate([slab[name].value for slab in slabs]),
            np.concatenate([slab[name].covariance for slab in slabs]),
        )
        for name in slabs[0]
    }
