"""A series made stationary, its power transform, and the way back."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import DataWarning, InputError, warn
from ..._core.public import public
from ..._data.arrays import (
    along_last_axis,
    as_pandas,
    filled_count,
    is_pandas,
    numeric,
    timed_series,
    unit_of,
)
from ..._diagnostics.variance import MovingScale, SteppedScale
from ..autoregression import carried_forward, highest_order, order_by_aic
from .cycles import EVEN, Clock, Sines, is_harmonic

if TYPE_CHECKING:
    import pandas as pd

    from ..._data.calendar import Calendar


# Power transforms


Transform = str | float | None  # "log", "sqrt" or a Box-Cox power
_POWERS = {None: 1.0, "sqrt": 0.5, "log": 0.0}
_CLEAR_GAIN = 2.0  # of log-likelihood, for a transform to be preferred to none


def checked_transform(transform: Any) -> Transform:
    if isinstance(transform, str):
        checks.choice("transform", transform, ["auto", "log", "sqrt", "none"])
        return None if transform == "none" else transform
    return None if transform is None else checks.real("transform", transform, -2, 2, "[]")


def power_of(transform: Transform) -> float:
    return transform if isinstance(transform, float) else _POWERS[transform]


def name_of_transform(transform: Transform) -> str:
    if isinstance(transform, str):
        return "logarithm" if transform == "log" else "square root"
    return f"Box-Cox transform of power {transform:g}"


def require_domain(name: str, values: np.ndarray, transform: Transform) -> None:
    takes_zero = power_of(transform) > 0
    if transform is not None and (values < 0 if takes_zero else values <= 0).any():
        raise InputError(
            f"the {name_of_transform(transform)} needs "
            f"{'values that are not negative' if takes_zero else 'positive values'}, but {name} "
            f"has {np.nanmin(values):g} at position {np.nanargmin(values)}; add a constant, or "
            'pass transform="auto"'
        )


def transformed(x: np.ndarray, transform: Transform) -> np.ndarray:
    if isinstance(transform, float):
        from scipy.special import boxcox

        return boxcox(x, transform)
    if transform is None:
        return x
    return np.log(x) if transform == "log" else np.sqrt(x)


def untransformed(levels: np.ndarray, transform: Transform) -> np.ndarray:
    """A level that no value is transformed to gives the nearest end of the range, 0 or infinity."""
    power = power_of(transform)
    with np.errstate(over="ignore", divide="ignore"):
        if transform is None:
            return levels
        if power == 0:
            return np.exp(levels)
        if transform == "sqrt":
            return np.maximum(levels, 0) ** 2
        return np.exp(np.log1p(np.maximum(power * levels, -1)) / power)


def choose_transform(x: np.ndarray, regressors: np.ndarray) -> Transform:
    """By the likelihood of an autoregression of what the regressors leave (Box and Cox 1964)."""
    is_observed = ~np.isnan(x)
    if np.nanmin(x) < 0:
        return None
    x = x / unit_of(x[is_observed])
    highest = highest_order(x)
    least = x[x > 0].min()
    log_sum = np.nansum(np.log(np.maximum(x[highest:], least / 2)))  # a zero stands for a little
    count = is_observed[highest:].sum()
    design = np.array([np.ones(x.size), *(row / unit_of(row) for row in regressors)]).T

    def loglik(transform: Transform) -> float:
        levels = transformed(x, transform)
        fitted = np.linalg.lstsq(design[is_observed], levels[is_observed], rcond=None)[0]
        power = power_of(transform)
        jacobian = (power - 1) * log_sum + count * math.log(power or 1.0)
        bonus = _CLEAR_GAIN if transform is None else 0.0
        return order_by_aic(levels - design @ fitted, highest)[1] + jacobian + bonus

    return max([None, "sqrt", "log"] if np.nanmin(x) > 0 else [None, "sqrt"], key=loglik)


# The prepared series


Scale = MovingScale | SteppedScale
_PERIODS_SHOWN = 6
_NEARLY_WHOLE = 0.02  # of a period, for the nearest lag to stand for it


@public
@dataclass(frozen=True, repr=False, eq=False)
class Prepared:
    """A series with the steps that make it stationary, as `prepare` returns it.

    `fit` takes it, and then forecasts on the original scale.

    Attributes
    ----------
    original : ndarray
        The series as given, oldest first, with NaN in its gaps.
    differences : int
    sines : Sines
        The cycles of the differenced series.
    scaling : MovingScale, SteppedScale or None
    transform : {None, "log", "sqrt"} or float
        What is applied before the other steps. A number is a Box-Cox power.
    times : pandas.Index or None
        Those of `original`, if it had any.

    Examples
    --------
    >>> data = ff.prepare(ff.ARFIMA(0.1).simulate(300, rng=1).cumsum())
    >>> data
    Prepared(n=299, differenced once)
    """

    original: np.ndarray
    differences: int = 0
    sines: Sines = Sines(0.0)
    scaling: Scale | None = None
    _options: Mapping[str, Any] | None = None  # those of `prepare`, for backtests
    transform: Transform = None
    times: "pd.Index | None" = None
    _tuned: tuple[tuple[float, ...], ...] = ()  # periods, grouped by a frequency that was estimated
    _reordered: bool = False
    _filled: int = 0  # values that were interpolated before the series came
    _labels: "pd.Index | None" = None  # of the rows, if they are not times
    _prepared_count: int = 0  # the values that the steps were chosen on
    _explained: np.ndarray | None = None  # the regressors' part, which a moving scale ignores

    @functools.cached_property
    def values(self) -> np.ndarray:
        """(The differences of the transformed series, less the sines) over the scale."""
        return self._remainder / self._scales[:-1]

    @property
    def steps(self) -> list[str]:
        """What was done, in words."""
        steps = []
        if self.transform is not None:
            steps.append(f"replaced by its {name_of_transform(self.transform)}")
        if self.differences:
            steps.append(f"differenced {'once' if self.differences == 1 else 'twice'}")
        periods = self.sines.periods
        if periods:
            shown = ", ".join(f"{period:.5g}" for period in periods[:_PERIODS_SHOWN])
            hidden = len(periods) - _PERIODS_SHOWN
            more = f" and {hidden} more" if hidden > 0 else ""
            steps.append(f"cleared of cycles of period {shown}{more}")
        if self.scaling:
            steps.append(str(self.scaling))
        return steps

    def extend(self, later: Any) -> "Prepared":
        """Take more values through the same steps, which are not fitted again.

        Parameters
        ----------
        later : array_like
            The values that follow `original`, with NaN for a gap. If both have times, these must
            come later, and a time that is skipped becomes a gap.

        Returns
        -------
        Prepared
            Of the whole series.

        Examples
        --------
        >>> data = ff.prepare(ff.ARFIMA(0.1).simulate(100, rng=1))
        >>> data.extend([0.5, -0.2]).values.size
        102
        """
        return self._extended("later", later)

    def restore(self, future: Any) -> np.ndarray:
        """Put values that continue `values` on the original scale.

        Parameters
        ----------
        future : array_like
            With time along the last axis. The scale is held at its last value.

        Returns
        -------
        ndarray
            Shaped as `future`.

        Examples
        --------
        >>> y = 50 + ff.ARFIMA(0.1).simulate(100, rng=1).cumsum()
        >>> data = ff.prepare(y, differences=1, periods=None, scaling=None)
        >>> (data.restore([1.0, 2.0]) - y[-1]).round(6)
        array([1., 3.])
        """
        ahead = along_last_axis("future", future, 1, "restore")
        rows = ahead.reshape(-1, ahead.shape[-1])
        n = self.values.size
        steps = self._of_length(n + rows.shape[1])._cycles[n:] + self._scales[-1] * rows
        levels = summed_on(carried_forward(self._levels), self.differences, steps, np.array([n]))
        return self._untransformed(levels).reshape(ahead.shape)

    # The transform

    @property
    def _is_automatic(self) -> bool:
        return self._options is not None and self._options.get("transform") == "auto"

    @property
    def _forecasts_mean(self) -> bool:
        """Whether a forecast undoes the transform by its mean, and not its median."""
        return self.transform is not None and (self._is_automatic or power_of(self.transform) > 0)

    @functools.cached_property
    def _levels(self) -> np.ndarray:
        x = self.original
        if self._is_automatic and self.transform:  # later values may lie outside its domain
            lowest = np.nanmin(x[: self._prepared_count]) / 2 if self.transform == "log" else 0.0
            x = np.where(x <= 0, lowest, x)
        return transformed(x, self.transform)

    @property
    def _unit(self) -> float:
        """A power of two near the largest level."""
        return unit_of(self._levels[~np.isnan(self._levels)])

    def _untransformed(self, levels: np.ndarray, known: Any = None) -> np.ndarray:
        """Under "auto" they are not negative, unless one of the first `known` values is."""
        values = untransformed(levels, self.transform)
        if not self._is_automatic:
            return values
        first_negative = np.append(self.original < 0, True).argmax()
        has_floor = (self.original.size if known is None else known) <= first_negative
        return np.where(has_floor, np.maximum(values, 0.0), values)

    # The cycles

    @functools.cached_property
    def _calendar(self) -> "Calendar | None":
        """That of the values that the steps were chosen on, so that later ones cannot change it."""
        if self.times is None:
            return None
        from ..._data.calendar import calendar_of

        return calendar_of(self.times[: self._prepared_count or None])

    @property
    def _calendar_periods(self) -> tuple[float, ...]:
        return () if self._calendar is None else tuple(self._calendar.seasons.values())

    @functools.cached_property
    def _clock(self) -> Clock:
        if self._calendar is None or not self._calendar_periods or not self._prepared_count:
            return EVEN
        positions = self._calendar.positions(self.times)
        if np.array_equal(positions, np.arange(positions.size)):
            return EVEN
        return Clock(positions, self._calendar_periods, self.differences)

    @functools.cached_property
    def _cycles(self) -> np.ndarray:
        return self.sines._on(self._clock, self.original.size - self.differences)

    @property
    def _season_lags(self) -> list[int]:
        """The lengths of the seasons that the sines belong to, in whole steps."""
        periods = self.sines.periods
        seasons = {
            season
            for season in self._calendar_periods
            if any(is_harmonic(period, season) for period in periods)
        }
        for period in sorted(periods, reverse=True):
            if not any(is_harmonic(period, season) for season in seasons):
                seasons.add(period)
        return sorted({round(one) for one in seasons if abs(round(one) / one - 1) < _NEARLY_WHOLE})

    @property
    def _likely_lags(self) -> list[int]:
        """Those at which a season may drift. A year of days is too long, and no whole number."""
        periods = self._calendar_periods
        years = {round(period) for period in periods if period > 100 and period % 1}
        return sorted({*self._season_lags, *map(round, periods)} - years)

    @functools.cached_property
    def _remainder(self) -> np.ndarray:
        return np.diff(self._levels, self.differences) - self._cycles

    # The scale

    @functools.cached_property
    def _scales(self) -> np.ndarray:
        """For each value and the next one. None depends on the value that it scales."""
        x = self._remainder
        if not isinstance(self.scaling, MovingScale):
            return self.scaling.ahead(x) if self.scaling else np.ones(x.size + 1)
        if self._explained is not None:
            x = x - np.pad(self._explained, (0, x.size - self._explained.size))
        is_observed = ~np.isnan(x)
        unit = unit_of(x[is_observed])
        scales = unit * rescaled(self.scaling, 1 / unit).ahead(x[is_observed] / unit)
        return scales[np.append(0, is_observed.cumsum())]

    # Other lengths

    def _extended(self, name: str, later: Any) -> "Prepared":
        table, given = _sorted_by_time(name, later)
        more = np.array(numeric(name, table), float, ndmin=1)
        if not more.size or more.size != max(more.shape):
            raise InputError(f"{name} must be one series of values, but has shape {more.shape}")
        more = more.ravel()
        if np.isinf(more).any():
            raise InputError(f"{name} is infinite at position {np.isinf(more).argmax()}; use NaN")
        if not self._is_automatic:
            require_domain(name, more, self.transform)
        elif self.transform and (more < 0).any():
            warn(
                f"{name} has negative values, which the {name_of_transform(self.transform)} takes "
                "as the least that it can; prepare the whole series again",
                DataWarning,
            )
        if given is None or self.times is None:
            return self._continued(more)
        times = self._times_up_to(given, name)
        spread = np.full(len(times), np.nan)
        spread[times.get_indexer(given)] = more
        return self._continued(spread, times)

    def _continued(self, more: np.ndarray, times: "pd.Index | None" = None) -> "Prepared":
        """With more values, by default at the calendar's next times."""
        later = self._times_after(more.size) if times is None else times
        return dataclasses.replace(
            self,
            original=np.append(self.original, more),
            times=None if self.times is None or later is None else self.times.append(later),
            _labels=labels_after(self._labels, more.size, whole=True),
        )

    def _of_length(self, count: int) -> "Prepared":
        """With gaps after its end, if it has fewer than `count` prepared values."""
        missing = count + self.differences - self.original.size
        return self._continued(np.full(missing, np.nan)) if missing > 0 else self

    def _first(self, count: int) -> "Prepared":
        """The first values, with no steps taken."""
        times = None if self.times is None else self.times[:count]
        return Prepared(self.original[:count], times=times)

    def _restore_from_start(self, values: np.ndarray) -> np.ndarray:
        """Undo every step, for series that stand in the place of `values`."""
        count = values.shape[-1]
        restored = self._cycles[:count] + self._scales[:count] * values
        for order in reversed(range(self.differences)):
            first = np.diff(carried_forward(self._levels), order)[0]
            restored = np.insert(restored, 0, first, axis=-1).cumsum(axis=-1)
        return self._untransformed(restored)

    def _times_after(self, steps: int) -> "pd.Index | None":
        if self.times is None:
            return None
        from ..._data.calendar import calendar_of

        try:
            return calendar_of(self.times).after(steps)
        except (OverflowError, ValueError):  # past the last date that pandas can hold
            return None

    def _times_up_to(self, later: "pd.Index", name: str) -> "pd.Index":
        """Some later times, with any that the calendar has before or between them."""
        from ..._data.calendar import calendar_of
        from ..._data.dates import shown

        assert self.times is not None
        last = self.times[-1]
        try:
            follows = later[0] > last
        except TypeError:
            follows = False
        if not follows:
            raise InputError(
                f"{name} starts at {shown(later[0])}, which does not follow the series' last time, "
                f"{shown(last)}; give later times of the same kind, or pass .to_numpy()"
            )
        if getattr(later, "tz", None) is not None:
            later = later.tz_convert(self.times.tz)
        whole = calendar_of(self.times.append(later))
        if not whole.is_regular:
            return later
        complete = whole.with_gaps()
        return later.union(complete[complete > last]) if whole.missing else later

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def __repr__(self) -> str:
        gaps = int(np.isnan(self.original).sum())
        size = f"n={self.values.size}" + (f", {gaps} missing" if gaps else "")
        size += f", {self._filled} filled" if self._filled else ""
        return f"Prepared({size}, {'; '.join(self.steps) or 'unchanged'})"


def as_prepared(x: Any, shortest: int, user: str, gaps: bool = True, name: str = "x") -> Prepared:
    """A user's series with no steps taken, or a `Prepared` as it is."""
    values, times = timed_series(name, x, shortest, user, gaps=gaps)
    if isinstance(x, Prepared):
        return x
    labelled = as_pandas(x)
    if not is_pandas(labelled, "Series", "DataFrame") or len(labelled) != values.size:
        return Prepared(values)
    if times is None:
        return Prepared(values, _labels=labelled.index, _filled=filled_count(x))
    from ..._data.dates import indexed_by_time, times_of

    given = times_of((indexed_by_time(labelled) if labelled.ndim == 2 else labelled).index)
    is_reordered = given is not None and not given.is_monotonic_increasing
    return Prepared(values, times=times, _reordered=is_reordered, _filled=filled_count(x))


def _sorted_by_time(name: str, values: Any) -> tuple[Any, "pd.Index | None"]:
    """Oldest first, with their times if they have any. These are too few to judge a calendar by."""
    table = as_pandas(values)
    if not is_pandas(table, "Series", "DataFrame"):
        return values, None
    from ..._data.dates import indexed_by_time, times_of

    table = indexed_by_time(table) if table.ndim == 2 else table
    times = times_of(table.index, name)
    if times is None:
        return table, None
    if times.hasnans or not times.is_unique:
        raise InputError(f"{name} repeats or lacks a time; give each value a time of its own")
    order = times.argsort()
    return table.iloc[order], times[order]


def labels_after(labels: "pd.Index | None", count: int, whole: bool = False) -> "pd.Index | None":
    """The next labels of rows that are numbered in order, or the `whole` of them with these."""
    if labels is None or labels.dtype.kind not in "iu" or (np.diff(labels) != 1).any():
        return None
    import pandas as pd

    return pd.RangeIndex(labels[0] if whole else labels[-1] + 1, labels[-1] + 1 + count)


def summed_on(
    levels: np.ndarray, differences: int, steps: np.ndarray, origins: np.ndarray
) -> np.ndarray:
    """The levels that steps lead to. Row i follows the first origins[i] differences of `levels`."""
    for order in reversed(range(differences)):
        last = np.diff(levels, order)[origins + differences - order - 1]
        steps = last[:, None] + steps.cumsum(axis=1)
    return steps


def rescaled(scale: Scale, factor: float) -> Scale:
    """The scale of a series that is `factor` times as large."""
    if isinstance(scale, MovingScale):
        return dataclasses.replace(scale, floor=factor * scale.floor)
    return dataclasses.replace(scale, before=factor * scale.before, after=factor * scale.after)
