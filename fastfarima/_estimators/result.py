"""The result of `estimate`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._compute.workspace import borrow
from .._core import checks
from .._core.errors import InputError
from .._core.figures import INK, axes_or_new
from .._core.public import public
from .base import Estimator
from .batch import Batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class Estimate:
    """An estimator's parameters: floats for one series, and arrays for a batch.

    Read one as `estimate.d` or `estimate["ar1"]`. `stderr` maps the same names to standard errors,
    and is empty where theory gives none. All of them assume a finite variance.
    """

    def __init__(
        self,
        estimator: Estimator,
        n: int,
        results: np.ndarray,
        shape: tuple[int, ...],
        series: np.ndarray | None,
    ) -> None:
        self.method, self.n = estimator.name, n
        self._estimator, self._results, self._shape, self._series = (
            estimator,
            results,
            shape,
            series,
        )
        self.parameters = self._by_name(results[0])
        self.stderr = self._by_name(results[1]) if estimator.has_stderr else {}

    def _by_name(self, columns: np.ndarray) -> dict[str, Any]:
        named = zip(self._estimator.parameters, columns.T, strict=True)
        return {
            name: column.reshape(self._shape) if self._shape else float(column[0])
            for name, column in named
        }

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

    def interval(self, level: float = 0.95, parameter: str | None = None) -> tuple[Any, Any]:
        """The lower and upper confidence limits of a parameter, by default the first."""
        if not self.stderr:
            raise InputError(
                f"{self.method} has no standard error in theory; use bootstrap on a fitted model"
            )
        name = checks.choice("parameter", parameter or next(iter(self.parameters)), self.parameters)
        level = checks.real("level", level, 0, 1)
        lower, upper = self._estimator.interval(self._results[0], self._results[1], self.n, level)
        return self._by_name(lower)[name], self._by_name(upper)[name]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the points behind the estimate on log axes, with the slope that it implies."""
        if self._series is None:
            raise InputError("plot draws the estimate of one series; estimate one row of the batch")
        with borrow() as work:
            points = self._estimator.log_log(Batch(self._series, work), self._results[0, 0])
        if points is None or np.isnan(self._results[0]).any():
            raise InputError(f"{self.method} has no log-log plot for this series")
        name, ax = next(iter(self.parameters)), axes_or_new(ax)
        level = np.mean(np.log(points.y + 1e-300) - points.slope * np.log(points.x))
        ax.loglog(points.x, points.y, "o", markersize=4 if points.x.size < 60 else 1.5)
        line = np.exp(level + points.slope * np.log(points.x))
        ax.loglog(points.x, line, color=INK, linewidth=1, label=f"{name} = {self[name]:.3f}")
        ax.set(xlabel=points.x_label, ylabel=points.y_label, title=self.method)
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        def shown(name: str, value: Any) -> str:
            if not self._shape:
                return f"{name}={value:.4f}" + (
                    f" ± {self.stderr[name]:.4f}" if self.stderr else ""
                )
            finite = value[np.isfinite(value)]
            return f"median {name}={np.median(finite) if finite.size else np.nan:.4f}"

        parts = [self.method, f"n={self.n}", *([f"shape={self._shape}"] if self._shape else [])]
        return f"Estimate({', '.join(parts + [shown(*item) for item in self.parameters.items()])})"
