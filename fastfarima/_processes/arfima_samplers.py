"""Choosing how to simulate an ARFIMA model: with its whole past, truncated, or from zeros."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from .._core import checks
from .._core.errors import InputError
from . import arfima_theory as theory
from .base import Sampler
from .circulant import Circulant
from .moving_average import MovingAverage, WhiteNoise, near_past
from .remote_past import FarFilter
from .traits import is_gaussian
from .variations import Recursion

if TYPE_CHECKING:
    from .arfima import ARFIMA


def centred_sampler(
    model: "ARFIMA", n: int, terms: int | None, presample: bool, exact: bool
) -> Sampler:
    if checks.flag("presample", presample):
        model._require_stationary("can only be simulated from zeros, with `presample=False`")
    if checks.flag("exact", exact):
        return _exact_sampler(model, n, whole_past=presample and terms is None)
    if terms == 1 or model._traits.is_a("fgn"):
        return WhiteNoise(model.noise, n)
    if terms is not None:
        past = terms - 1 if presample else 0
        terms = terms if presample else min(terms, n)
        return MovingAverage(
            model.noise, n, past, terms, functools.partial(model.ma_weights, terms)
        )
    if not presample:
        bounded, feedback = model._split_growth()
        sampler = MovingAverage(model.noise, n, 0, n, lambda: bounded.ma_weights(n))
        return sampler if feedback.size == 1 else Recursion(sampler, feedback)
    # Very heavy tails reach through smaller weights, so the AR part must decay further.
    settled = theory.settling_lags(*model._polynomials) * max(1, 1 / model.noise.tail_index)
    past = near_past(model.noise, n, settled + 12 * max(0, -model.d))
    total = functools.partial(theory.cumulative_weights, model.d, *model._polynomials)
    far = None if model._is_arma else lambda: FarFilter(total, model.d)
    return MovingAverage(model.noise, n, past, n + past, lambda: model.ma_weights(n + past), far)


def _exact_sampler(model: "ARFIMA", n: int, whole_past: bool) -> Sampler:
    if not whole_past:
        raise InputError(
            "exact simulation has the whole past, so leave out truncation and presample"
        )
    if not is_gaussian(model.noise):
        raise InputError(f"exact simulation needs normal noise, not {model.noise!r}")
    return Circulant(
        lambda count, _: model._unit_autocovariance(count), math.sqrt(model.noise.variance), n
    )


def level_from_zeros(model: "ARFIMA", n: int, terms: int | None) -> np.ndarray:
    weights = model.ma_weights(min(n, terms or n))
    return model.noise._centre * np.pad(weights.cumsum(), (0, n - weights.size), "edge")
