"""Performance measures (Morris, White and Crowther 2019) and their Monte Carlo errors.

Each measure is a function of sums over replicates, and its error comes from the delta method, which
does not assume normal estimates. Replicates are independent, but the cells of one replicate are
not: lengths, horizons, estimators and a contaminated path's clean twin share a trajectory. So each
term is first added up over the pooled cells of a replicate, and the errors come from the
covariances of those sums.
"""

import functools
import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import InputError
from .cells import LEVEL, PIECE, PLAIN, Axes, CellReader, Measure, SummaryOptions, batches


@dataclass(frozen=True)
class Tally:
    """Sums of named terms over replicates. The sides of a row are compared with each other."""

    names: tuple[str, ...]
    replicates: int
    counted: np.ndarray  # (row, side): the replicates that gave anything
    sums: np.ndarray  # (row, term, side)
    products: np.ndarray  # (row, term, side, term, side), about the means

    @classmethod
    def of(cls, terms: dict[str, np.ndarray], replicates: int) -> "Tally":
        """From arrays by (row, side, replicate). One that is constant may hold one replicate."""
        count = terms["count"]
        rows, sides = count.shape[:2]
        sums = np.empty((rows, len(terms), sides))
        products = np.zeros((rows, len(terms), sides, len(terms), sides))
        centred: dict[int, np.ndarray] = {}
        for k, term in enumerate(terms.values()):
            sums[:, k] = term.sum(axis=-1) * (replicates // term.shape[-1])
            if term.shape[-1] == 1:
                continue
            centred[k] = term - sums[:, k, :, None] / replicates
            for j, other in centred.items():
                # Not BLAS, whose sums depend on its threads.
                products[:, k, :, j] = np.einsum("rst,rut->rsu", centred[k], other)
                products[:, j, :, k] = products[:, k, :, j].swapaxes(1, 2)
        counted = (count > 0).sum(axis=-1) * (replicates // count.shape[-1])
        return cls(tuple(terms), replicates, counted, sums, products)

    def __add__(self, other: "Tally") -> "Tally":
        """With further replicates (Chan, Golub and LeVeque 1983)."""
        replicates = self.replicates + other.replicates
        shift = other.sums / other.replicates - self.sums / self.replicates
        weight = self.replicates * other.replicates / replicates
        between = weight * shift[:, :, :, None, None] * shift[:, None, None]
        products = self.products + other.products + between
        counted = self.counted + other.counted
        return Tally(self.names, replicates, counted, self.sums + other.sums, products)

    @classmethod
    def stack(cls, parts: list["Tally"]) -> "Tally":
        """With further rows."""
        return cls(
            parts[0].names,
            parts[0].replicates,
            np.concatenate([part.counted for part in parts]),
            np.concatenate([part.sums for part in parts]),
            np.concatenate([part.products for part in parts]),
        )

    def total(self, name: str) -> "Measured":
        value = self.sums[:, self.names.index(name)]
        return Measured(value, {name: np.ones_like(value)})

    def mean(self, name: str) -> "Measured":
        return self.total(name) / self.total("count")

    def variance(self, name: str) -> "Measured":
        """The sample variance of a term whose square is the term `name`²."""
        count = self.total("count").value
        mean = self.mean(name)
        return abs(self.mean(f"{name}²") - mean * mean) * (count / (count - 1))

    def covariance(self, measured: "Measured", binomial: bool = False) -> np.ndarray:
        """The Monte Carlo covariances between the sides' values, by (row, side, side)."""
        found = np.zeros((*measured.value.shape, measured.value.shape[1]))
        for name, slope in measured.slopes.items():
            for other, other_slope in measured.slopes.items():
                products = self.products[:, self.names.index(name), :, self.names.index(other)]
                found += slope[:, :, None] * products * other_slope[:, None, :]
        if binomial:
            return found
        unbiased = np.sqrt(np.where(self.counted > 1, self.counted / (self.counted - 1), np.nan))
        return found * unbiased[:, :, None] * unbiased[:, None, :]


@dataclass(frozen=True)
class Measured:
    """A value, and its derivatives with respect to the sums that it was made from."""

    value: np.ndarray
    slopes: dict[str, np.ndarray]

    def _chain(self, value: np.ndarray, slope: Any, other: Any = None, its: Any = 0) -> "Measured":
        slopes = {name: slope * inner for name, inner in self.slopes.items()}
        if isinstance(other, Measured):
            for name, inner in other.slopes.items():
                slopes[name] = slopes.get(name, 0) + its * inner
        return Measured(value, slopes)

    def __sub__(self, other: Any) -> "Measured":
        return self._chain(self.value - _value(other), 1, other, -1)

    def __mul__(self, other: Any) -> "Measured":
        return self._chain(self.value * _value(other), _value(other), other, self.value)

    def __truediv__(self, other: Any) -> "Measured":
        below = np.where(_value(other) > 0, _value(other), np.nan)
        ratio = self.value / below
        return self._chain(ratio, 1 / below, other, -ratio / below)

    def __abs__(self) -> "Measured":
        return self._chain(np.abs(self.value), np.where(self.value < 0, -1, 1))

    def sqrt(self) -> "Measured":
        root = np.sqrt(self.value)
        return self._chain(root, np.where(root == 0, 0, 0.5 / root))


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Measured) else operand


# An estimator's own interval: (estimates, standard errors, n, level) to (lower, upper).
Interval = Callable[[np.ndarray, np.ndarray, int, float], tuple[np.ndarray, np.ndarray]]


@dataclass
class CellSettings:
    """Arrays with a value for each cell."""

    axes: Axes
    centre: np.ndarray  # near the errors, so that sums of squares lose no digits
    options: SummaryOptions = PLAIN
    intervals: Mapping[int, Interval] = field(default_factory=dict)  # by column, unless at LEVEL

    def __post_init__(self) -> None:
        axes = self.axes
        level = self.options.level
        self.reference = axes.references(self.options.reference)
        self.clean = axes.clean_twins()
        self.test_level = axes.test_levels(self.options.test_level)
        self.has_stderr = axes.of_columns("has_stderr")
        self.has_own = axes.of_columns("has_own_interval")
        self.is_forecast = ~np.isnan(axes.of_columns("horizon"))
        self.no_effect = np.where(axes.of_columns("parameter") == "H", 0.5, 0.0)
        # Stored limits are judged at their own level, unless a level other than LEVEL is asked for.
        stored = axes.of_columns("interval_level")
        self.is_stored = ~np.isnan(stored)
        self.level = np.where(self.is_stored, stored, level)
        is_at_level = np.isclose(self.level, level) | (level == LEVEL)
        self.has_interval = (self.has_stderr | self.is_stored) & is_at_level


class Replicates:
    """Each array is by (row, side, pooled cell, replicate), and NaN where there is nothing."""

    def __init__(
        self, reader: CellReader, settings: CellSettings, cells: np.ndarray, span: slice
    ) -> None:
        self._reader = reader
        self._cells = cells
        self._span = span
        self.settings = settings

    def each(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell[self._cells][..., None]

    def _read(self, plane: str) -> np.ndarray:
        return self._reader.read(plane, self._cells, self._span)

    def _partner(self, partners: np.ndarray) -> "Replicates":
        cells = np.where(self._cells < 0, -1, partners[self._cells])
        return Replicates(self._reader, self.settings, cells, self._span)

    @cached_property
    def reference(self) -> "Replicates":
        return self._partner(self.settings.reference)

    @cached_property
    def clean(self) -> "Replicates":
        return self._partner(self.settings.clean)

    @cached_property
    def estimates(self) -> np.ndarray:
        return self._read("estimate")

    @cached_property
    def truth(self) -> np.ndarray:
        return self._reader.truth(self._cells, self._span)

    @cached_property
    def errors(self) -> np.ndarray:
        return self.estimates - self.truth

    @cached_property
    def squared_errors(self) -> np.ndarray:
        return self.errors**2

    @cached_property
    def deviations(self) -> np.ndarray:
        """Of the errors from their centre, or of the estimates where the truth is unknown."""
        truth = np.where(self.each(self.settings.axes.has_truth), self.truth, 0)
        return self.estimates - (truth + self.each(self.settings.centre))

    @cached_property
    def squared_deviations(self) -> np.ndarray:
        return self.deviations**2

    @cached_property
    def stderr(self) -> np.ndarray:
        stderr = self._read("stderr")
        stderr[np.isinf(stderr)] = np.nan
        return stderr

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        settings = self.settings
        level = settings.options.level
        half = statistics.NormalDist().inv_cdf((1 + level) / 2) * self.stderr
        lower, upper = self.estimates - half, self.estimates + half
        own = settings.has_own[self._cells] & (self._cells >= 0)
        in_file = own & (settings.is_stored[self._cells] | (level == LEVEL))
        for place in map(tuple, np.argwhere(own & ~in_file)):
            cell = self._cells[place]
            interval = settings.intervals[settings.axes.column[cell]]
            n = settings.axes.layout.n[settings.axes.length[cell]]
            lower[place], upper[place] = interval(
                self.estimates[place], self.stderr[place], n, level
            )
        if own.any():
            lower[in_file] = self._reader.read("lower", self._cells[in_file], self._span)
            upper[in_file] = self._reader.read("upper", self._cells[in_file], self._span)
            needed = np.where(self.each(settings.is_stored), self.estimates, half)
            lower[np.isnan(needed) | np.isnan(upper) | ~self.each(settings.has_interval)] = np.nan
        return lower, upper

    def covers(self, value: np.ndarray) -> np.ndarray:
        lower, upper = self.limits
        missing = np.isnan(lower) | np.isnan(value)
        return indicator((lower <= value) & (value <= upper), missing)

    @cached_property
    def rejections(self) -> np.ndarray:
        """By a test at its level, or by an interval that leaves out the value for no effect."""
        level = self.each(self.settings.test_level)
        is_test = ~np.isnan(level)
        if not is_test.any():
            return 1 - self.covers(self.each(self.settings.no_effect))
        return indicator(self.estimates <= level, np.isnan(self.estimates) | ~is_test)


def indicator(holds: np.ndarray, missing: np.ndarray) -> np.ndarray:
    ones = holds.astype(float)
    ones[missing] = np.nan
    return ones


Terms = dict[str, np.ndarray]
Measures = dict[str, Measured]


@dataclass(frozen=True)
class MeasureFamily:
    """Measures made from the same terms, over the replicates where none of those is NaN."""

    terms: Callable[[Replicates], Terms]
    formulas: Callable[[Tally], Measures]
    binomial: bool = False


def average(
    name: str, term: Callable[[Replicates], np.ndarray], binomial: bool = False
) -> MeasureFamily:
    return MeasureFamily(
        lambda sample: {name: term(sample)}, lambda tally: {name: tally.mean(name)}, binomial
    )


MEAN = average("mean", lambda sample: sample.estimates)
BIAS = average("bias", lambda sample: sample.errors)
RELATIVE_BIAS = average("relative_bias", lambda sample: sample.errors / sample.truth)
MAE = average("mae", lambda sample: np.abs(sample.errors))
COVERAGE = average("coverage", lambda sample: sample.covers(sample.truth), binomial=True)
WIDTH = average("interval_width", lambda sample: sample.limits[1] - sample.limits[0])
REJECTION = average("rejection_rate", lambda sample: sample.rejections, binomial=True)


def _squared_error(tally: Tally) -> Measures:
    mse = tally.mean("error²")
    return {"mse": mse, "rmse": mse.sqrt()}


SQUARED_ERROR = MeasureFamily(lambda sample: {"error²": sample.squared_errors}, _squared_error)


def _deviations(sample: Replicates, name: str = "deviation") -> Terms:
    return {name: sample.deviations, f"{name}²": sample.squared_deviations}


def _spread(tally: Tally) -> Measures:
    variance = tally.variance("deviation")
    return {"variance": variance, "sd": variance.sqrt()}


SPREAD = MeasureFamily(_deviations, _spread)


def _standard_errors(tally: Tally) -> Measures:
    squared = tally.mean("stderr²")
    return {"model_se": squared.sqrt(), "se_ratio": (squared / tally.variance("deviation")).sqrt()}


STANDARD_ERRORS = MeasureFamily(
    lambda sample: _deviations(sample) | {"stderr²": sample.stderr**2}, _standard_errors
)
EFFICIENCY = MeasureFamily(
    lambda sample: {"own": sample.squared_errors, "reference": sample.reference.squared_errors},
    lambda tally: {"relative_efficiency": tally.total("reference") / tally.total("own")},
)
RMSE_RATIO = MeasureFamily(
    EFFICIENCY.terms,
    lambda tally: {"rmse_ratio": (tally.total("own") / tally.total("reference")).sqrt()},
)
MAE_RATIO = MeasureFamily(
    lambda sample: {"own": np.abs(sample.errors), "reference": np.abs(sample.reference.errors)},
    lambda tally: {"mae_ratio": tally.total("own") / tally.total("reference")},
)
PRECISION = MeasureFamily(
    lambda sample: _deviations(sample) | _deviations(sample.reference, "reference"),
    lambda tally: {"relative_precision": tally.variance("reference") / tally.variance("deviation")},
)


def _added_squared_error(tally: Tally) -> Measures:
    own = tally.mean("own")
    clean = tally.mean("clean")
    return {"added_mse": own - clean, "added_rmse": own.sqrt() - clean.sqrt()}


# What a contamination costs: the difference from the clean path of the same replicate.
ADDED_ERRORS = (
    average("added_bias", lambda sample: sample.errors - sample.clean.errors),
    average("added_mae", lambda sample: np.abs(sample.errors) - np.abs(sample.clean.errors)),
    MeasureFamily(
        lambda sample: {"own": sample.squared_errors, "clean": sample.clean.squared_errors},
        _added_squared_error,
    ),
)
ADDED_REJECTION = average(
    "added_rejection_rate", lambda sample: sample.rejections - sample.clean.rejections
)


_SLAB = 1 << 15  # rows times sides squared, whose tallies are held at once
_RESAMPLES = 200  # they give a Monte Carlo error to within about 5%
_MOST_RESAMPLED = 5000


class MeasureValues(NamedTuple):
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
    reader: CellReader,
    settings: CellSettings,
    cells: np.ndarray,
    families: Sequence[MeasureFamily],
    span: slice,
) -> list[Tally]:
    replicates = span.stop - span.start
    width = (cells >= 0).sum(axis=2).max()
    parts = batches(width, PIECE // (cells[..., 0].size * replicates))
    totals: list[Terms] = [{} for _ in families]
    tallies = []
    for part in parts:
        sample = Replicates(reader, settings, cells[..., part], span)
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
    reader: CellReader, settings: CellSettings, cells: np.ndarray, families: Sequence[MeasureFamily]
) -> dict[str, MeasureValues]:
    def piece(rows: slice, span: slice) -> list[Tally]:
        return _tally_piece(reader, settings, cells[rows], families, span)

    by_batch = [
        functools.reduce(_merged, along_spans)
        for along_spans in reader.by_batch(piece, len(cells), cells[0].size)
    ]
    found = {}
    for index, family in enumerate(families):
        tally = Tally.stack([tallies[index] for tallies in by_batch])
        for name, measured in family.formulas(tally).items():
            found[name] = MeasureValues(measured.value, tally.covariance(measured, family.binomial))
    return found


def sweep(
    reader: CellReader, settings: CellSettings, cells: np.ndarray, families: Sequence[MeasureFamily]
) -> dict[str, MeasureValues]:
    """The measures of `cells`, which are given by (row, side, pooled cell)."""
    slabs = [
        _sweep_slab(reader, settings, cells[rows], families)
        for rows in batches(len(cells), _SLAB // cells.shape[1] ** 2)
    ]
    return {
        name: MeasureValues(
            np.concatenate([slab[name].value for slab in slabs]),
            np.concatenate([slab[name].covariance for slab in slabs]),
        )
        for name in slabs[0]
    }


def bootstrapped(
    name: str, measure: Measure, estimates: np.ndarray, truth: np.ndarray
) -> tuple[float, float]:
    """A user's measure of arrays by (pooled cell, replicate), and its Monte Carlo error.

    Whole replicates are drawn again. Of very many, fewer are drawn, and the error is scaled as that
    of a mean would be.
    """
    is_known = ~np.isnan(truth)
    is_usable = ~np.isnan(estimates) & (is_known | ~is_known.any())
    is_one_value = not is_known.any() or bool((truth == truth.flat[0]).all())
    truth = np.broadcast_to(truth, estimates.shape)

    def of(replicates: np.ndarray) -> float:
        kept = is_usable[:, replicates]
        true = float(truth.flat[0]) if is_one_value else truth[:, replicates][kept]
        value = measure(estimates[:, replicates][kept], true)
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiub":
            raise InputError(f"the measure {name} must return one number, not {value!r:.60}")
        return float(np.ravel(value)[0])

    usable = np.flatnonzero(is_usable.any(axis=0))
    value = of(usable) if usable.size else math.nan
    if usable.size < 2 or math.isnan(value):
        return value, math.nan
    rng = np.random.default_rng(0)
    size = min(usable.size, _MOST_RESAMPLED)
    again = [of(rng.choice(usable, size)) for _ in range(_RESAMPLES)]
    return value, float(np.std(again, ddof=1)) * math.sqrt(size / usable.size)
