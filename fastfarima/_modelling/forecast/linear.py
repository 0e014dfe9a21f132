"""The best linear prediction of a centred series."""

from dataclasses import dataclass

import numpy as np

from ..._compute.convolution import convolve
from ..._estimators.arfima.likelihood import conditional_residuals, start_is_felt
from ..._processes.arfima import ARFIMA
from ...kernels.recurrences import predict_from_finite_past


@dataclass(frozen=True, eq=False)
class Prediction:
    """`ahead` is by (origin, step). `innovations` are one-step errors, up to the last origin."""

    ahead: np.ndarray
    innovations: np.ndarray


def predict(model: ARFIMA, x: np.ndarray, origins: np.ndarray, horizon: int) -> Prediction:
    """From the first `origin` values of x, for each of some consecutive origins."""
    if not start_is_felt(model, origins[0]):
        return predict_from_zeros(model, x, origins, horizon)
    known = np.ascontiguousarray(x[: origins[-1]])
    found = Prediction(np.empty((origins.size, horizon)), np.empty(known.size))
    covariances = model._unit_autocovariance(known.size + horizon)
    predict_from_finite_past(covariances, known, found.ahead, found.innovations)
    if np.isfinite(found.ahead).all():
        return found
    return predict_from_zeros(model, x, origins, horizon)  # rounding broke the factorisation


def predict_from_zeros(
    model: ARFIMA, x: np.ndarray, origins: np.ndarray, horizon: int
) -> Prediction:
    """The same if the series is zero before its start (Kokoszka 1996)."""
    padded = np.pad(x[: origins[-1]], (0, horizon))
    innovations = conditional_residuals(model, padded)
    # What follows an origin, less the part that is due to the innovations after it.
    times = origins[:, None] + np.arange(horizon)
    ahead = padded[times] - convolve(innovations[times], model.ma_weights(horizon))
    return Prediction(ahead, innovations[:-horizon])
