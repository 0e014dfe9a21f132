"""A trend, steps and a user's regressors, taken through the steps that prepared the series."""

import contextlib
import dataclasses
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import DataWarning, InputError, warn
from ..._data.arrays import as_pandas, is_pandas, mean_of, numeric, unit_of
from ..prepare.cycles import Sines
from ..prepare.result import Prepared, labels_after
from ..prepare.steps import allowing_for, own_cycles

if TYPE_CHECKING:
    import pandas as pd

_DEGREES = {"none": 0, "constant": 0, "linear": 1, "quadratic": 2}
_TREND_NAMES = {1: "trend", 2: "trend2"}
_TAKEN = re.compile(r"d|mean|trend2?|s?(ar|ma)\d+")
_VALUES_EACH = 3  # of the series, for each regressor
_COLLINEAR = 1e-7


@dataclass(frozen=True, eq=False)
class Regressors:
    """The powers of t up to `degree`, the `steps`, and the rows of `exog`.

    `exog` and `steps` count in the original series, and a step is the first value at its new level.
    A step in a path's steps is summed once. `cycles` are what each regressor loses to the
    series' periods, so that it explains only the rest.
    """

    degree: int = 0
    exog: np.ndarray | None = None
    exog_names: tuple[str, ...] = ()
    cycles: tuple[Sines, ...] = ()
    coefficients: tuple[float, ...] = ()
    steps: tuple[int, ...] = ()
    steps_summed: int = 0

    def names(self, data: Prepared) -> list[str]:
        trend = [_TREND_NAMES[power] for power in self._powers(data)]
        return [*trend, *(f"step{index}" for index in self.steps), *self.exog_names]

    def fitted_with(self, data: Prepared) -> tuple[Prepared, "Regressors"]:
        """The series prepared for what these leave, and these with their cycles fitted."""
        count = len(self.names(data))
        observed = int((~np.isnan(data.values)).sum())
        if observed < _VALUES_EACH * count:
            raise InputError(
                f"{count} regressors need at least {_VALUES_EACH * count} values, "
                f"not {observed}; leave some out"
            )
        for name in self._redundant(data):
            raise InputError(
                f"the regressor {name!r} adds nothing to the mean, the cycles and the other "
                "regressors; leave it out"
            )
        if self.exog is not None or self.steps:
            data = allowing_for(self._undifferenced(data), data)
        return data, self._with_cycles(data)

    def before(self, early: Prepared) -> "Regressors":
        """For the first part of the series, from which alone they must be estimable."""
        exog = None if self.exog is None else self.exog[:, : early.original.size]
        known = dataclasses.replace(self, exog=exog, steps=(), cycles=(), coefficients=())
        useless = [name for name in known._redundant(early) if name in self.exog_names]
        if useless:
            warn(
                f"{', '.join(map(repr, useless))} does not vary by itself in the first "
                f"{early.original.size:,} values, so the backtest cannot estimate its effect and "
                "forecasts without it; shorten the holdout to test it",
                DataWarning,
            )
        return known.with_exog_of(known, [name for name in self.exog_names if name not in useless])

    def with_exog_of(self, other: "Regressors", names: Any) -> "Regressors":
        """With the other's values of these regressors."""
        rows = [other.exog_names.index(name) for name in names]
        exog = other.exog[rows] if other.exog is not None and rows else None
        return dataclasses.replace(self, exog=exog, exog_names=tuple(names))

    def rows(self, data: Prepared) -> np.ndarray:
        """Differenced and cleared of cycles, but not scaled."""
        rows = np.diff(self._undifferenced(data), data.differences).copy()
        for row, sines in zip(rows, self.cycles, strict=False):
            row -= sines._on(data._clock, row.size)
        return rows

    def scaled_rows(self, data: Prepared) -> np.ndarray:
        """Those that go with `data.values`."""
        return self.rows(data) / data._scales[:-1]

    def effect(self, data: Prepared) -> np.ndarray:
        return np.array(self.coefficients) @ self.rows(data)

    def _powers(self, data: Prepared) -> range:
        """Differencing turns the lower ones into the mean."""
        return range(data.differences + 1, self.degree + 1)

    def _undifferenced(self, data: Prepared) -> np.ndarray:
        times = np.arange(data.original.size, dtype=float)
        rows = [times**power for power in self._powers(data)]
        for index in self.steps:
            rows.append(1.0 * (times >= index))
            for _ in range(self.steps_summed):
                rows[-1] = rows[-1].cumsum()
        if self.exog is not None:
            rows.extend(self.exog[:, : times.size])
        return np.reshape(rows, (-1, times.size))

    def _with_cycles(self, data: Prepared) -> "Regressors":
        plain = dataclasses.replace(self, cycles=())
        if not (data.sines.periods or data.scaling):
            return plain
        cycles = tuple(own_cycles(row, data) for row in plain.rows(data))
        return dataclasses.replace(self, cycles=cycles)

    def _redundant(self, data: Prepared) -> list[str]:
        """Those with nothing of their own beside the mean, the cycles and those before them."""
        is_observed = ~np.isnan(data.values)
        given = np.diff(self._undifferenced(data), data.differences)[:, is_observed]
        cleared = self._with_cycles(data).rows(data)[:, is_observed]
        basis = np.empty((0, given.shape[1]))
        redundant = []
        for name, before, after in zip(self.names(data), given, cleared, strict=True):
            unit = max(unit_of(before - mean_of(before)), 1e-7 * unit_of(before))
            own = (after - mean_of(after)) / unit
            for _ in range(2):  # the second pass removes the first's rounding
                own = own - basis @ own @ basis
            if own.std() < _COLLINEAR:
                redundant.append(name)
            else:
                basis = np.vstack([basis, own / np.linalg.norm(own)])
        return redundant


def degree_of(trend: str | None) -> int:
    return 0 if trend is None else _DEGREES[checks.choice("trend", trend, _DEGREES)]


def checked_regressors(data: Prepared, trend: str | None, exog: Any) -> Regressors:
    degree = degree_of(trend)
    if exog is None:
        return Regressors(degree)
    table = as_pandas(exog)
    times = _times_of(table)
    if times is not None and data.times is not None:
        table = _matched(table, times, data.times)
    elif data._reordered:
        raise InputError(
            "the series was put in the order of its times, but exog has none; "
            "give exog the same index"
        )
    elif times is not None and not times.is_monotonic_increasing and data._labels is None:
        raise InputError(
            "exog is not in the order of its times, and the series has none; "
            "give both the same index"
        )
    elif data._labels is not None and is_pandas(table, "Series", "DataFrame"):
        table = _by_labels(table, data._labels, dated=times is not None)
    rows = _finite_rows(table, data.original.size, "value of the series")
    names = _labels(table) or [f"x{k + 1}" for k in range(len(rows))]
    for name in names:
        if _TAKEN.fullmatch(name) or names.count(name) > 1:
            raise InputError(f"the name {name!r} in exog is another parameter's too; rename it")
    return Regressors(degree, rows, tuple(names))


def times_ahead(data: Prepared, exog: Any, horizon: int) -> "pd.Index | None":
    """The calendar's next times, or those of `exog` where they skip only holidays."""
    expected = data._times_after(horizon)
    own = _times_of(as_pandas(exog))
    if own is None or expected is None or data.times is None or expected.isin(own).all():
        return expected
    with contextlib.suppress(TypeError):  # times of another kind, which will not match
        later = own[own > data.times[-1]].unique().sort_values()[:horizon]
        if len(later) == horizon:
            return data._times_up_to(later, "exog")[:horizon]
    return expected


def continued(regressors: Regressors, exog: Any, data: Prepared, longer: Prepared) -> Regressors:
    """With the values of `exog` for the steps by which the series is `longer`."""
    names = regressors.exog_names
    count = longer.original.size - data.original.size
    if regressors.exog is None:
        if exog is not None:
            raise InputError("the model was fitted with no exog, so leave it out")
        return regressors
    if exog is None:
        raise InputError(
            f"the model needs the next {count} values of {', '.join(names)}; pass them as exog"
        )
    table = as_pandas(exog)
    if count == 1 and np.ndim(table) == 1 and _is_one_row(table, names):
        table = table.to_frame().T if is_pandas(table, "Series") else [table]
    times = _times_of(table)
    if times is not None and longer.times is not None:
        table = _matched(table, times, longer.times[-count:])
    elif times is not None:
        table = table.iloc[times.argsort()]
    elif data._labels is not None and is_pandas(table, "Series", "DataFrame"):
        following = labels_after(data._labels, count)
        if following is not None and not _is_unlabelled(table, count):
            table = _matched(table, table.index, following)
    labels = _labels(table)
    rows = _finite_rows(table, count, "step ahead")
    if len(rows) != len(names):
        raise InputError(f"exog must have the {len(names)} column(s) of the fit, not {len(rows)}")
    if sorted(labels) == sorted(names):
        rows = rows[[labels.index(name) for name in names]]
    elif labels and names[0] != "x1":
        raise InputError(f"exog must have the columns {', '.join(names)}, not {', '.join(labels)}")
    return dataclasses.replace(regressors, exog=np.hstack([regressors.exog, rows]))


def _is_one_row(values: Any, names: tuple[str, ...]) -> bool:
    return len(names) > 1 or (is_pandas(values, "Series") and list(values.index) == list(names))


def _is_unlabelled(table: Any, count: int) -> bool:
    """Whether its index only counts its rows, as a new table's does."""
    return len(table) == count and np.array_equal(table.index, np.arange(count))


def _by_labels(table: Any, labels: "pd.Index", dated: bool) -> Any:
    """By position only if the two share no label, and one of them merely counts its rows."""
    if table.index.equals(labels):
        return table
    is_counted = np.array_equal(labels, np.arange(len(labels))) and dated
    if (is_counted or _is_unlabelled(table, len(labels))) and not labels.isin(table.index).any():
        if dated and not table.index.is_monotonic_increasing:
            raise InputError("exog is not in the order of its times; give both the same index")
        return table
    return _matched(table, table.index, labels)


def _labels(table: Any) -> list[str]:
    """The names of the columns, if they all have one."""
    if not is_pandas(table, "Series", "DataFrame"):
        return []
    labels = [table.name] if table.ndim == 1 else list(table.columns)
    return labels if all(isinstance(label, str) for label in labels) else []


def _times_of(table: Any) -> "pd.Index | None":
    if not is_pandas(table, "Series", "DataFrame"):
        return None
    from ..._data.dates import times_of

    return times_of(table.index, "exog")


def _matched(table: Any, own: "pd.Index", wanted: "pd.Index") -> Any:
    from ..._data.dates import shown

    if not own.is_unique:
        raise InputError(f"exog repeats the label {shown(own[own.duplicated()][0])}; keep one row")
    places = own.get_indexer(wanted)
    if (places < 0).any():
        raise InputError(
            f"exog has no row for {shown(wanted[places.argmin()])}; give it the series' index, "
            "or pass .to_numpy() to take the rows as they stand"
        )
    return table.iloc[places]


def _finite_rows(table: Any, count: int, each: str) -> np.ndarray:
    values = np.atleast_1d(numeric("exog", table))
    if values.ndim > 2 or len(values) != count or not values.size:
        raise InputError(
            f"exog must have {count} rows, one for each {each}, and a column for each regressor, "
            f"but its shape is {values.shape}"
        )
    columns = values.reshape(count, -1)
    bad = np.argwhere(~np.isfinite(columns))
    if bad.size:
        raise InputError(f"exog is not finite in row {bad[0, 0]}, column {bad[0, 1]}; fill the gap")
    return np.array(columns.T, float, order="C")
