"""The input of the tests of dynamics."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._estimators.kinds import KINDS, warn_if_other_kind
from .units import at_unit_size

SHORTEST = 100


def unit_increments(x: Any, kind: str, user: str) -> np.ndarray:
    """Centred, and with a range of 1."""
    is_path = checks.choice("kind", kind, KINDS) == "path"
    series = one_series("x", x, SHORTEST + is_path, user)
    warn_if_other_kind(series[None], kind)
    if is_path:
        series = one_series("the path's increment", np.diff(series), 1, user)
    return at_unit_size(series)
