"""From a fit to predictions and limits on the original scale."""

import math
from typing import Any

import numpy as np

from ..._core import checks
from ..._diagnostics.coarseness import is_coarse
from ..._noise import garch_fit
from ..._noise.empirical import Empirical
from ..._noise.garch import GARCH
from ..fit.regressors import continued
from ..fit.result import Fit
from .leverage import leverage
from .linear import predict
from .noise_quantiles import error_quantiles, garch_quantiles
from .outlook import LONGEST_HORIZON, Outlook
from .result import Forecast

_RAREST = 1e-15


def forecast(fit: Fit, horizon: int, level: float, exog: Any, estimation_error: bool) -> Forecast:
    horizon = checks.integer("horizon", horizon, 1, LONGEST_HORIZON)
    level = checks.real("level", level, 0, 1)
    checks.flag("estimation_error", estimation_error)
    times = fit.data._times_after(horizon)
    regressors = continued(fit._regressors, exog, horizon, times)
    outlook = Outlook(fit, fit.data, regressors, np.array([fit.n]), horizon, slice(None))
    mean, lower, upper = predictions_and_limits(outlook, level, estimation_error)[:, 0]
    return Forecast(mean, lower, upper, level, times)


def predictions_and_limits(
    outlook: Outlook, level: float, estimation_error: bool = True
) -> np.ndarray:
    """The prediction, the lower limit and the upper, each by (origin, kept step)."""
    fit = outlook.fit
    found = predict(fit.model, outlook.centred, outlook.origins, outlook.horizon)
    regression = outlook.effect[outlook.times] / outlook.held_scales
    ahead = fit.mean + regression + outlook.unit * found.ahead
    predicted = outlook.data._continue_levels(ahead, outlook.origins)[:, outlook.steps]
    errors = _error_limits(outlook, outlook.unit * found.innovations, level, estimation_error)
    levels = np.array([predicted, *(predicted + outlook.held_scales * errors)])
    return _on_the_lattice(fit, outlook.data._untransformed(levels))


def _error_limits(
    outlook: Outlook, innovations: np.ndarray, level: float, estimation_error: bool
) -> np.ndarray:
    """The lower and upper quantiles of the error, in the units of the prepared values."""
    fit = outlook.fit
    weights = outlook.summed(fit.model.ma_weights(outlook.horizon))
    tail = (1 - level) / 2
    widening = np.ones(1)
    if estimation_error:
        added, count = leverage(outlook)
        widening = np.sqrt(1 + added / np.cumsum(weights**2)[outlook.steps])
        if not fit._noise_is_known:
            freedom = max(fit.n - count, 2)
            widening *= math.sqrt(fit.n / freedom)
            tail = _as_student(tail, freedom)
    quantiles = _noise_quantiles(outlook, innovations, weights, np.array([tail, 0.5, 1 - tail]))
    lower, median, upper = (quantiles + fit._noise_shift * weights.cumsum())[..., outlook.steps]
    return median + widening * np.array([lower - median, upper - median])


def _as_student(tail: float, freedom: int) -> float:
    """The probability at which a normal quantile is Student's, for a scale that is estimated."""
    from scipy.special import ndtr, stdtrit

    return max(float(ndtr(stdtrit(freedom, tail))), _RAREST)


def _noise_quantiles(
    outlook: Outlook, innovations: np.ndarray, weights: np.ndarray, tails: np.ndarray
) -> np.ndarray:
    fit = outlook.fit
    noise = fit.model.noise
    if not isinstance(noise, GARCH):
        return error_quantiles(noise, weights, tails)[:, None]
    # The variance goes on from where the likelihood left it.
    first = garch_fit.first_variance(noise, fit.residuals, fit._noise_is_known)
    history = np.append(fit.residuals, innovations[fit.n :])
    variances = garch_fit.variances(noise, history, first)[outlook.origins]
    return garch_quantiles(noise, variances, weights, tails)


def is_lumpy(fit: Fit) -> bool:
    """Whether the noise is the residuals' own, and lies in lumps as that of counts does."""
    steps = np.diff(fit.data.original, fit.data.differences)
    return isinstance(fit.model.noise, Empirical) and is_coarse(steps)


def _on_the_lattice(fit: Fit, found: np.ndarray) -> np.ndarray:
    """For counts, limits that are counts: one just inside a common value would lose all of it."""
    if not is_lumpy(fit):
        return found
    observed = fit.data.original
    least = observed.min()
    gaps = np.diff(np.unique(observed))
    step = gaps.min()
    mean, lower, upper = found
    if step > 1e-9 * gaps.max() and np.allclose(gaps / step, np.round(gaps / step), 0, 1e-6):
        nearest = least + step * np.round((found[1:] - least) / step)
        slack = 0.0 if step.is_integer() else 1e-9 * step  # tenths are not exact
        lower = nearest[0] - slack
        upper = nearest[1] + slack
    if least == 0:
        lower = np.maximum(lower, 0.0)
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
