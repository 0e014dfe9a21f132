"""The result of `estimate`."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compute.machine import thread_count
from .._compute.parallel import borrow
from .._core import checks
from .._core.errors import FastfarimaWarning, InputError, option, warn
from .._core.public import public
from .._data.collection import Block, Labels, labelled, product
from .._render.figures import INK, axes_or_new
from .base import Batch, Estimator, Limits, for_each_batch, prepared

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LARGEST_PICKLED = 1 << 20  # values of the series, which only an interval needs


def _name_may_come_first(method: Callable[..., Any]) -> Callable[..., tuple[Any, Any]]:
    """So that interval("ar1", level=0.9) works as it does on a fit."""

    @functools.wraps(method)
    def reordered(self: "Estimate", *arguments: Any, **options: Any) -> tuple[Any, Any]:
        if arguments and isinstance(arguments[0], str):
            return method(self, *arguments[1:], parameter=arguments[0], **options)
        return method(self, *arguments, **options)

    return reordered


@public
class Estimate:
    """An estimator's parameters: floats for one series, and arrays for many.

    `estimate` makes one. From an xarray cube they are DataArrays over its other dimensions.
    Read a parameter as `estimate.d` or `estimate["ar1"]`.

    Attributes
    ----------
    method : str
    n : int or ndarray
        The number of increments; an array if the series differ in it.
    parameters : dict
        The estimates by name.
    stderr : dict
        Their standard errors, which assume a finite variance. Empty where theory gives none.

    Examples
    --------
    >>> result = ff.estimate(ff.ARFIMA(0.3).simulate(2000, rng=1), "whittle")
    >>> round(result.d, 1), round(result.stderr["d"], 2)
    (0.3, 0.02)
    """

    _labels: Labels = None
    _filled = 0  # values that were interpolated before the series came
    _blocks: list[Block] | None = None  # many series, where an interval needs them
    _are_paths = False

    def __init__(
        self,
        estimator: Estimator,
        n: Any,
        results: np.ndarray,
        shape: tuple[int, ...],
        series: np.ndarray | None,
        labels: Labels = None,
        blocks: list[Block] | None = None,
        are_paths: bool = False,
    ) -> None:
        self.method = estimator.name
        self.n = n
        self._estimator = estimator
        self._results = results
        self._shape = shape
        self._series = series
        self._labels = labels
        if estimator.interval_needs_series and series is None:
            self._blocks, self._are_paths = blocks, are_paths
        self.parameters = self._by_name(results[0])
        self.stderr = self._by_name(results[1]) if estimator.has_stderr else {}

    def __getstate__(self) -> dict[str, Any]:
        is_large = sum(rows.size for _, rows in self._blocks or []) > _LARGEST_PICKLED
        return self.__dict__ | ({"_blocks": None} if is_large else {})

    def _by_name(self, columns: np.ndarray) -> dict[str, Any]:
        named = zip(self._estimator.parameters, columns.T, strict=True)
        if not self._shape:
            return {name: float(column[0]) for name, column in named}
        return {name: labelled(own.reshape(self._shape), self._labels, name) for name, own in named}

    def _missing(self, name: str) -> str:
        message = f"{self.method} estimates {', '.join(self.parameters)}, not {name}"
        if name in ("d", "H"):
            message += (
                "; H = d + 1/alpha, where alpha is the noise's tail index (2 for a finite variance)"
            )
        return message

    def __getitem__(self, name: str) -> Any:
        if name not in self.parameters:
            raise KeyError(self._missing(name))
        return self.parameters[name]

    def __getattr__(self, name: str) -> Any:
        if "parameters" not in self.__dict__:  # while being unpickled
            raise AttributeError(name)
        if name not in self.parameters:
            raise AttributeError(self._missing(name))
        return self.parameters[name]

    @_name_may_come_first
    def interval(self, level: float = 0.95, parameter: str | None = None) -> tuple[Any, Any]:
        """The confidence limits of a parameter. Its name may come first: `interval("ar1")`.

        For `whittle`, `mle`, `css` and `m_estimator` they come from a profile likelihood, and for
        most other methods from the standard error. Those four, the estimators on low frequencies,
        `whittle_fgn`, `wavelet` and `lag1` allow for noise whose variance changes. That takes the
        series, so the estimate keeps them.

        Parameters
        ----------
        level : float
            The share of such intervals that hold the truth.
        parameter : str, optional
            By default the first.

        Returns
        -------
        lower, upper : float or ndarray

        Examples
        --------
        >>> lower, upper = ff.estimate(ff.ARFIMA(0.3).simulate(2000, rng=1), "whittle").interval()
        >>> round(upper - lower, 2)
        0.07
        """
        if not self.stderr and self._estimator.interval_level is None:
            raise InputError(
                f"{self.method} has no standard error in theory; use bootstrap on a fitted model"
            )
        name = checks.choice("parameter", parameter or next(iter(self.parameters)), self.parameters)
        level = checks.real("level", level, 0, 1)
        lower, upper = self._limits(level, list(self.parameters).index(name))
        return self._by_name(lower)[name], self._by_name(upper)[name]

    def _limits(self, level: float, column: int | None = None) -> Limits:
        """By (series, parameter). If a `column` is named, the others may be NaN."""
        own_level = self._estimator.interval_level
        if own_level is not None:
            if level != own_level:
                raise InputError(
                    f"{self.method} gave its interval at the level {own_level:g}; "
                    f"estimate again with {option('level', level)}"
                )
            return self._results[2], self._results[3]
        if not self._estimator.interval_needs_series:
            return self._from_stderr(level)
        limits = self._from_the_series(level, column)
        wanted = limits if column is None else limits[..., [column]]
        is_lacking = np.isnan(wanted).any(axis=(0, 2)) & ~np.isnan(self._results[0]).any(axis=1)
        if is_lacking.any():
            warn(
                f"the interval of {is_lacking.sum()} series rests on the standard error alone and "
                "may be too narrow, since the series has changed, was left out of a pickle, or has "
                "no profile; estimate it again",
                FastfarimaWarning,
            )
            limits[:, is_lacking] = np.array(self._from_stderr(level))[:, is_lacking]
        return limits[0], limits[1]

    def _from_stderr(self, level: float) -> Limits:
        values, stderr = self._results[:2]
        if np.ndim(self.n) == 0:
            return self._estimator.interval(values, stderr, self.n, level)
        lower, upper = np.full((2, *values.shape), np.nan)
        counts = self.n.ravel()
        for n in np.unique(counts[~np.isnan(values).all(axis=1)]).tolist():
            own = counts == n
            lower[own], upper[own] = self._estimator.interval(values[own], stderr[own], n, level)
        return lower, upper

    def _from_the_series(self, level: float, column: int | None) -> np.ndarray:
        """The lower and the upper limits; NaN where a series no longer gives its estimate."""
        limits = np.full_like(self._results, np.nan)
        blocks = self._blocks if self._series is None else [(slice(None), self._series)]
        for where, rows in blocks or []:
            if rows.shape[1] >= self._estimator.shortest + self._are_paths:
                limits[:, where] = self._of_block(rows, self._results[:, where], level, column)
        return limits

    def _of_block(
        self, rows: np.ndarray, results: np.ndarray, level: float, column: int | None
    ) -> np.ndarray:
        evaluate = prepared(self._estimator, rows.shape[1] - self._are_paths)
        limits = np.empty_like(results)

        def task(batch: Batch, span: slice) -> None:
            again = np.full((2, batch.rows, results.shape[2]), np.nan)
            evaluate(batch, again)
            again[:, ~(abs(again[0] - results[0, span]) < 1e-3).all(axis=1)] = np.nan
            limits[:, span] = self._estimator.best_interval(batch, again, level, column)

        for_each_batch(rows, task, thread_count(None), self._are_paths)
        return limits

    def to_frame(self) -> "pd.DataFrame":
        """The estimates as a table.

        Returns
        -------
        DataFrame
            A row for each series, under its column's, group's or track's name, or the time of its
            window's last value. The columns are the parameters, any standard errors (`d_stderr`
            and so on), and `n`.

        Examples
        --------
        >>> a, b = ff.ARFIMA(0.3).simulate(2000, paths=2, rng=1)
        >>> ff.estimate({"a": a, "b": b[:1500]}, "whittle").to_frame().round(1)
             d  d_stderr     n
        a  0.3       0.0  2000
        b  0.3       0.0  1500
        """
        import pandas as pd

        columns = {name: np.ravel(values) for name, values in self.parameters.items()}
        columns |= {f"{name}_stderr": np.ravel(values) for name, values in self.stderr.items()}
        columns["n"] = np.broadcast_to(self.n, self._shape).ravel()
        labels = self._labels or [pd.RangeIndex(size) for size in self._shape]
        return pd.DataFrame(columns, product(labels))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the points behind the estimate on log axes, with the slope that it implies.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ff.estimate(ff.FGN(0.7).simulate(1000, rng=1), "dfa").plot().get_title()
        'dfa'
        """
        if self._series is None:
            raise InputError("plot draws the estimate of one series; estimate one row of the batch")
        with borrow() as work:
            points = self._estimator.log_log(Batch(self._series, work), self._results[0, 0])
        if points is None or np.isnan(self._results[0]).any():
            raise InputError(f"{self.method} has no log-log plot for this series")
        name = next(iter(self.parameters))
        ax = axes_or_new(ax)
        level = np.mean(np.log(points.y + 1e-300) - points.slope * np.log(points.x))
        ax.loglog(points.x, points.y, "o", markersize=4 if points.x.size < 60 else 1.5)
        line = np.exp(level + points.slope * np.log(points.x))
        ax.loglog(points.x, line, color=INK, linewidth=1, label=f"{name} = {self[name]:.3f}")
        ax.set(xlabel=points.x_label, ylabel=points.y_label, title=self.method)
        ax.legend(frameon=False)
        return ax

    def _shown(self, name: str) -> str:
        value = self.parameters[name]
        if self._shape:
            finite = np.asarray(value)[np.isfinite(value)]
            return f"median {name}={np.median(finite) if finite.size else np.nan:.4f}"
        error = f" ± {self.stderr[name]:.4f}" if self.stderr else ""
        return f"{name}={value:.4f}{error}"

    def __repr__(self) -> str:
        lengths = f"{self.n.min()} to {self.n.max()}" if np.ndim(self.n) else self.n
        parts = [self.method, f"n={lengths}"]
        if self._filled:
            parts.append(f"filled={self._filled}")
        if self._shape:
            parts.append(f"shape={self._shape}")
        parts += map(self._shown, self.parameters)
        return f"Estimate({', '.join(parts)})"
