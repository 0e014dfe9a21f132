"""A series made stationary, and the way back."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.arrays import along_last_axis, one_series
from ..._core.public import public
from ..._diagnostics.variance import MovingScale, SteppedScale
from .cycles import Sines


@public
@dataclass(frozen=True, repr=False, eq=False)
class Prepared:
    """`values` = (the `differences`-th difference of `original` - `sines`) / the scale.

    `prepare` makes one. `fit` takes it, and then forecasts on the original scale.
    """

    original: np.ndarray
    differences: int = 0
    sines: Sines = Sines(0.0)
    scaling: MovingScale | SteppedScale | None = None
    _options: Mapping[str, Any] | None = field(default=None)  # those of `prepare`, for backtests

    @functools.cached_property
    def _remainder(self) -> np.ndarray:
        steps = np.diff(self.original, self.differences)
        return steps - self.sines(np.arange(steps.size))

    @functools.cached_property
    def _scales(self) -> np.ndarray:
        """For each value and the next one. None depends on the value that it scales."""
        return (
            self.scaling.ahead(self._remainder)
            if self.scaling
            else np.ones(self._remainder.size + 1)
        )

    @functools.cached_property
    def values(self) -> np.ndarray:
        return self._remainder / self._scales[:-1]

    @property
    def steps(self) -> list[str]:
        """What was done, in words."""
        steps = []
        if self.differences:
            steps.append(f"differenced {'once' if self.differences == 1 else 'twice'}")
        if periods := self.sines.periods:
            shown = ", ".join(f"{period:.5g}" for period in periods[:6])
            more = f" and {len(periods) - 6} more" if len(periods) > 6 else ""
            steps.append(f"cleared of cycles of period {shown}{more}")
        return steps + ([str(self.scaling)] if self.scaling else [])

    def extend(self, later: Any) -> "Prepared":
        """The same steps, not fitted again, on the series followed by `later` values."""
        whole = one_series(
            "later",
            np.append(self.original, along_last_axis("later", later, 1, "extend")),
            1,
            "extend",
        )
        return Prepared(whole, self.differences, self.sines, self.scaling)

    def restore(self, future: Any) -> np.ndarray:
        """Values that continue `values`, along the last axis, on the original scale.

        The scale is held at its last value.
        """
        ahead = along_last_axis("future", future, 1, "restore")
        return self._restore(
            ahead.reshape(-1, ahead.shape[-1]), np.array([self.values.size])
        ).reshape(ahead.shape)

    def _restore(self, future: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Row i continues the first origins[i] values."""
        times = origins[:, None] + np.arange(future.shape[1])
        restored = self.sines(times) + self._scales[origins, None] * future
        for order in reversed(range(self.differences)):
            last = np.diff(self.original, order)[origins + self.differences - order - 1]
            restored = last[:, None] + restored.cumsum(axis=1)
        return restored

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def __repr__(self) -> str:
        return f"Prepared(n={self.values.size}, {'; '.join(self.steps) or 'unchanged'})"
