"""A model's parameters by `m_estimator`."""

import numpy as np

from ..._core.errors import InputError
from ..._estimators.arfima.candidate import Candidate
from ..._estimators.estimate import apply
from ..._estimators.m_estimator import MEstimator

_SLIVER = 1e-9  # the estimator takes a range of d, and never one value


def by_m_estimator(start: Candidate) -> Candidate:
    """Of the same order and range of d, on what the start's regression leaves."""
    sample = start.sample
    low, high = start.bounds
    estimator = MEstimator(*start.order, bounds=(low, max(high, low + _SLIVER)))
    if sample.x.size < estimator.shortest:
        raise InputError(
            f"m_estimator needs at least {estimator.shortest} values for the order {start.order}, "
            f"not {sample.x.size}; lower the order, or use whittle"
        )
    x = sample.errors(start.likelihood.coefficients)
    values, errors = apply(estimator, x[None])[:, 0]
    if np.isnan(values).any():
        raise InputError(
            "m_estimator cannot fit this series: half of its values are equal, or the order is "
            "too high; use whittle"
        )
    if start.is_fractional:
        return Candidate(sample, start.order, start.bounds, values, errors=errors)
    # Its errors allow for an estimated d, so they are on the safe side.
    return Candidate(sample, start.order, start.bounds, np.append(low, values[1:]), errors=errors)
