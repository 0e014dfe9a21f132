"""Looking up a function of the lag."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._compute.machine import require_memory
from .._core.arrays import numeric
from .._core.errors import InputError


def whole_lags(lags: Any) -> np.ndarray:
    """|lags|, as integers small enough to tabulate up to."""
    values = abs(numeric("lags", lags))
    if not values.size or not np.all(np.isfinite(values) & (values == np.floor(values))):
        raise InputError("lags must be one or more whole numbers")
    require_memory(64 * float(values.max()), f"a lag of {values.max():g}", "ask for shorter lags")
    return values.astype(int)


def at_lags(lags: Any, first: Callable[[int], np.ndarray]) -> Any:
    """Values of an even function, where first(count) gives lags 0 .. count - 1."""
    wanted = whole_lags(lags)
    return first(int(wanted.max()) + 1)[wanted]
