"""The memory of a prepared series, taken as it was given."""

import numpy as np

from .._core.units import unit_of
from .._diagnostics.memory import Memory, assess_memory
from .fit.result import Fit


def _without_cycles_and_regressors(fit: Fit) -> np.ndarray:
    """Nothing else that was fitted is undone, so that d rests on no choice of the preparation's."""
    data = fit.data
    unit = unit_of(data._levels)
    explained = (data.sines(np.arange(fit.n)) - data.sines.level) / unit
    count = len(fit._regressors.exog_names)
    if count:
        coefficients = np.array(fit._regressors.coefficients[-count:]) / unit
        explained = explained + coefficients @ fit._regressors.rows(data, fit.n)[-count:]
    for _ in range(data.differences):
        explained = np.append(0.0, explained.cumsum())
        explained -= explained.mean()
    return data._levels / unit - explained


def memory_of(fit: Fit, is_path: bool) -> Memory:
    """For a path, that of its steps."""
    series = _without_cycles_and_regressors(fit)
    return assess_memory(np.diff(series) if is_path else series)


def interval_as_fitted(memory: Memory, fit: Fit, is_path: bool) -> tuple[float, float]:
    """The interval for the d of the series that the model describes."""
    lower, upper = memory.interval
    extra = fit.data.differences - is_path
    return lower - extra, upper - extra
