"""Identifying a model: the memory, the shape of its mean, and its order by the 2017 scheme."""

import contextlib
import dataclasses
import functools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core.errors import FastfarimaWarning, InputError
from ..._core.public import public
from ..._core.registry import ESTIMATORS
from ..._data.arrays import at_unit_size
from ..._diagnostics.dependence import fracdiff
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import RegressionData
from ..._estimators.likelihood.mle import NO_MEMORY, Candidate, by_whittle, corrected_aic
from ..._estimators.likelihood.optima import Order
from ..._estimators.spectral.averaged_model import NO_CYCLES, Cycles, MeanShape
from ..._estimators.spectral.averaged_whittle import Memory, assess_memory
from ..fit.arfima import fit_quietly
from ..fit.regressors import Regressors
from ..fit.result import Fit
from ..prepare.result import Prepared
from ..prepare.steps import prepared_by

SHORTEST = 64
_HIGHEST_DEGREE = 2  # of a trend that is extrapolated


def memory_of(data: Prepared, regressors: Regressors, is_path: bool) -> Memory:
    """That of the transformed series less the user's regressors; for a path, that of its steps.

    The preparation only proposes its cycles, so that d rests on none of its other choices.
    """
    explained: Any = 0.0
    if regressors.exog is not None:
        rough = fit_quietly(data, (0, 0), regressors=regressors)
        data = rough.data
        sizes = np.array(rough._regressors.coefficients[-len(regressors.exog) :])
        explained = sizes / data._unit @ regressors.exog
    unit = data._unit
    cycles = NO_CYCLES
    if data.sines.periods:
        waves = (data._cycles - data.sines.level) / unit
        for _ in range(data.differences):
            waves = np.append(0.0, waves.cumsum())
            waves -= waves.mean()
        cycles = Cycles(waves, data.sines.periods)
    series = data._levels / unit - explained
    if is_path:
        return assess_memory(np.diff(series), cycles.differenced())
    return assess_memory(series, cycles)


def extra_differences(fit: Fit, is_path: bool) -> int:
    """What must be added to the model's d to compare it with the memory's."""
    return fit.data.differences - is_path


def interval_as_fitted(memory: Memory, fit: Fit, is_path: bool) -> tuple[float, float]:
    """The interval for the d of the series that the model describes."""
    lower, upper = memory.interval
    extra = extra_differences(fit, is_path)
    return lower - extra, upper - extra


def fit_with_shape(
    data: Prepared,
    regressors: Regressors | None = None,
    *,
    order: Order | str,
    method: str,
    noise: Any,
    degree: int,
    is_path: bool,
    memory: Memory | None = None,
) -> Fit:
    """The model of an analysis, with a trend of at least the `degree` that the user asked for.

    A backtest calls it again on the earlier values, and so finds their shape from them alone.
    """
    asked = dataclasses.replace(regressors or Regressors(), degree=degree, steps=())
    memory = memory or memory_of(data, asked, is_path)

    def fitted(data: Prepared, terms: Regressors) -> Fit:
        return fit_quietly(data, order, method, noise, regressors=terms, seasonal="auto")

    try:
        fit = fitted(
            _prepared_to_match(data, memory, is_path),
            _with_terms(asked, memory.shape, data.original.size),
        )
    except InputError:  # the shape may leave nothing random; the verdict says what is lacking
        fit = fitted(data, asked)
    refit = functools.partial(
        fit_with_shape, order=order, method=method, noise="auto", degree=degree, is_path=is_path
    )
    return dataclasses.replace(fit, _refit=refit)


def _prepared_to_match(data: Prepared, memory: Memory, is_path: bool) -> Prepared:
    """Without differences or cycles that a shift, a trend or a regressor had seemed to call for."""
    asked = dict(data._options or {})
    has_terms = memory.shape is not None and _can_be_extrapolated(memory.shape)
    is_stationary = memory.d < 0.5 if has_terms else not memory.shape and memory.interval[1] < 0.5
    changes: dict[str, Any] = {}
    if is_stationary and asked.get("differences") == "auto" and data.differences > is_path:
        changes["differences"] = int(is_path)
    if has_terms and asked.get("periods") == "auto" and data.sines.periods and not memory.cycles:
        changes["periods"] = None
    if not changes:
        return data
    kept = {name: getattr(data, name) for name in ("_labels", "_reordered", "_filled")}
    given = dataclasses.replace(data._first(data.original.size), **kept)
    return dataclasses.replace(prepared_by(asked | changes, given), _options=asked)


def _with_terms(regressors: Regressors, shape: MeanShape | None, n: int) -> Regressors:
    """For a shape in a series of n values, or in its differences."""
    if shape is None or not _can_be_extrapolated(shape):
        return regressors
    lost = n - shape.values.size
    degree = min(shape.degree + lost, _HIGHEST_DEGREE) if shape.degree else 0
    steps = tuple(index + lost for index in shape.steps)
    return dataclasses.replace(
        regressors, degree=max(degree, regressors.degree), steps=steps, steps_summed=lost
    )


def _can_be_extrapolated(shape: MeanShape) -> bool:
    return not shape.settles and shape.degree <= _HIGHEST_DEGREE


# The scheme of Burnecki and Sikora (2017)


_METHODS = ("rs", "mrs", "msd")
_ORDERS = (0, 0), (0, 1), (1, 0), (1, 1)  # those of the paper's Table 2


@public
@dataclass(frozen=True, repr=False, eq=False)
class Scheme:
    """The steps of Burnecki and Sikora (2017), section 3, as `Analysis.scheme` has them.

    Three estimates of d are averaged. The series is differenced by that d, with a filter of half
    its length. ARMA orders up to (1, 1) are compared by AICc. Then d is estimated again: near 0
    after differencing, it shows that no long memory is left.

    Attributes
    ----------
    d_estimates : dict
        By "rs", "mrs" and "msd". One for which the series is too short is NaN.
    d : float
        Their mean.
    differenced : ndarray
        The differenced series, in units of the original's range.
    order : tuple of int
        The (p, q) with the least AICc.
    table : pandas.DataFrame
        The paper's Tables 2 and 3. For each order: the AICc of ARMA on the differenced series;
        Whittle's d, ar1 and ma1 on the series; and the same, ending in "_after", once differenced.

    Examples
    --------
    >>> scheme = ff.analyze(ff.ARFIMA(0.3).simulate(1000, rng=1)).scheme
    >>> list(scheme.d_estimates), len(scheme.table)
    (['rs', 'mrs', 'msd'], 4)
    """

    d_estimates: dict[str, float]
    d: float
    differenced: np.ndarray
    order: tuple[int, int]
    table: pd.DataFrame

    def __repr__(self) -> str:
        each = ", ".join(f"{name} {value:.3f}" for name, value in self.d_estimates.items())
        table = self.table.to_string(index=False, float_format="{:.3f}".format, na_rep="")
        return f"d = {self.d:.3f} ({each}), then ARMA{self.order}\n{table}"


def published_scheme(series: np.ndarray) -> Scheme:
    """For a stationary series of at least 62 values."""
    x = at_unit_size(series)
    estimates = {method: _estimate(x, method) for method in _METHODS}
    found = [value for value in estimates.values() if math.isfinite(value)]
    if not found:
        raise InputError("R/S, modified R/S and the MSD give no d for this series")
    d = sum(found) / len(found)
    differenced = fracdiff(x, d, truncation=(x.size + 1) // 2, threads=1)
    samples = RegressionData(x), RegressionData(differenced)
    table = pd.DataFrame([_row(*samples, order) for order in _ORDERS])
    return Scheme(estimates, d, differenced, _ORDERS[int(table["aicc"].argmin())], table)


def _estimate(x: np.ndarray, method: str) -> float:
    estimator = ESTIMATORS.build(method, {})
    if x.size < estimator.shortest:
        return math.nan
    return float(apply(estimator, x[None])[0, 0, 0])


def _terms(candidate: Candidate, suffix: str = "") -> dict[str, float]:
    model = candidate.model
    terms = {"d": (model.d,), "ar1": model.ar, "ma1": model.ma}
    return {name + suffix: values[0] if values else math.nan for name, values in terms.items()}


def _row(
    series: RegressionData, differenced: RegressionData, order: tuple[int, int]
) -> dict[str, Any]:
    loglik = by_whittle(differenced, order, NO_MEMORY).loglik
    return {
        "p": order[0],
        "q": order[1],
        "aicc": corrected_aic(loglik, sum(order) + 1, differenced.x.size),
        **_terms(by_whittle(series, order)),
        **_terms(by_whittle(differenced, order), "_after"),
    }


# For the checks of a model


def observed(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def without_gaps(fit: Fit) -> Fit:
    """A stand-in for the checks that need every value: the series that the residuals would make.

    If the model is right, the residuals are noise with or without the gaps between them.
    """
    residuals = observed(fit.residuals)
    if residuals.size == fit.n:
        return fit
    series = fit.model.simulate(residuals.size, innovations=residuals)
    return dataclasses.replace(
        fit, data=Prepared(series), mean=0.0, residuals=residuals, _regressors=Regressors()
    )


def rival_fits(fit: Fit) -> list[Fit]:
    """The fit itself, then the two other small orders that are nearest to its own."""
    p, q = fit.order
    others = [order for order in _ORDERS if order != fit.order]
    others.sort(key=lambda order: (abs(order[0] - p) + abs(order[1] - q), order[1]))
    rivals = [fit_quietly(fit.data, order, regressors=fit._regressors) for order in others[:2]]
    return [fit, *rivals]


def quietly() -> contextlib.AbstractContextManager[None]:
    """Without our warnings, since the report says what they would."""
    return warnings.catch_warnings(action="ignore", category=FastfarimaWarning)
