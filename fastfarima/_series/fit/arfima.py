"""Fitting an ARFIMA model."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import BoundaryWarning, InputError, warn
from ..._core.public import public
from ..._data.arrays import warn_if_other_kind
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import LARGEST_D, RegressionData
from ..._estimators.likelihood.m_estimator import SLIVER, MEstimator
from ..._estimators.likelihood.mle import Candidate, by_likelihood, by_whittle
from ..._estimators.likelihood.optima import Bounds, Order
from ..._noise import garch
from ..._noise.base import Law, law_family
from ..._noise.garch import GARCH
from ..prepare.result import Prepared, as_prepared
from .noise import fit_noise
from .order import checked_order, choose, describe_choice, shortest_for
from .regressors import Regressors, checked_regressors
from .result import Fit
from .seasonal import SeasonalOrder, checked_seasonal, with_seasons

METHODS = ("whittle", "mle", "m_estimator")


@public
def fit(
    x: Any,
    order: tuple[int, int] | str = "auto",
    method: str = "whittle",
    *,
    noise: str | type[Law] | Law = "auto",
    d: float | None = None,
    bounds: tuple[float, float] | None = None,
    max_order: tuple[int, int] = (2, 2),
    trend: str | None = None,
    exog: Any = None,
    seasonal: tuple[int, int, int] | str | None = "auto",
) -> Fit:
    """Fit (1 - ar_1 B - ...) (1 - B)^d (X - mean - regression) = (1 + ma_1 B + ...) Z.

    Parameters
    ----------
    x : array_like or Prepared
        One stationary series of at least 30 values, or the result of `prepare`. The times of a
        pandas Series label its forecasts. NaN marks a missing value.
    order : tuple of int, or {"auto", "aicc", "reisen"}
        (p, q), or a strategy of `select_order`.
    method : {"whittle", "mle", "m_estimator"}
        Whittle's criterion, the exact Gaussian likelihood, or the robust fit for heavy tails. Each
        is the estimator of that name. A strategy chooses the same order for all three. A series
        with gaps has no periodogram, so there "whittle" gives way to "mle".
    noise : str, type or Law
        The family to fit to the residuals, or a law that is known. "auto" takes the first
        plausible of the normal, stable, Student t and NIG laws, or else the residuals' own.
    d : float, optional
        Fixes the memory; 0 gives ARMA.
    bounds : tuple of float, optional
        The range of d: by default (-1, 1), or (-1/2, 1/2) with ARMA terms.
    max_order : tuple of int
        The largest p and q that a strategy tries.
    trend : {None, "linear", "quadratic"}
        A polynomial in t, which counts from 0. Differencing turns a linear one into the mean.
    exog : array_like, optional
        Regressors: a column for each, and a row for each value of the original series. They go
        through the same differences, cycles and scaling, and pandas rows are matched by label.
    seasonal : tuple of int, "auto" or None
        (P, Q, period): the orders, up to 2, of seasonal AR and MA factors, which let a season
        drift. With `order="auto"`, "auto" takes up to two seasons that lower the BIC.

    Returns
    -------
    Fit

    Warns
    -----
    BoundaryWarning
        If the optimum is on the edge of its range, or a second one is nearly as good.

    Examples
    --------
    >>> x = ff.ARFIMA(0.3, ar=[-0.4]).simulate(2000, rng=1)
    >>> fitted = ff.fit(x + 0.01 * np.arange(2000), trend="linear")
    >>> fitted.order, round(fitted.model.d, 1), round(fitted.parameters["trend"], 3)
    ((1, 0), 0.3, 0.01)

    References
    ----------
    Whittle (1953); Sowell (1992); Burnecki (2012), Section 4.3.
    """
    checks.choice("method", method, METHODS)
    if isinstance(order, str):
        most = checked_order("max_order", max_order)
    else:
        order = most = checked_order("order", order)
    limits = checked_limits(d, bounds, method)
    law = noise if isinstance(noise, Law) or noise == "auto" else law_family(noise)
    data = as_prepared(x, shortest_for(most), "fit")
    regressors = checked_regressors(data, trend, exog)
    seasonal = checked_seasonal(seasonal, method, data.values.size)
    fitted = fit_quietly(data, order, method, law, limits, most, regressors, seasonal)
    if (data._options or {}).get("differences") != "auto":  # else prepare has judged that
        remedy = "fit prepare(x), which differences it if need be"
        warn_if_other_kind(fitted._unexplained[None], "increments", remedy)
    warn_of_doubts(fitted)
    return fitted


def checked_limits(d: float | None, bounds: Any, method: str) -> Bounds | None:
    if d is None and bounds is None:
        return None
    if d is not None and bounds is not None:
        raise InputError("give d or its bounds, not both")
    if d is None:
        low, high = checks.interval("bounds", bounds, -6, 6)
    else:
        low = high = checks.real("d", d, -6, 6)
    if method == "mle" and low > LARGEST_D:
        raise InputError("the exact likelihood needs d below 1/2; difference the series first")
    return low, high


def warn_of_doubts(fitted: Fit) -> None:
    if fitted.boundary and "GARCH" in fitted.boundary:
        warn(f"{fitted.boundary}; trust its forecasts only a few steps ahead", BoundaryWarning)
    elif fitted.boundary:
        warn(
            f"{fitted.boundary}, so the standard errors do not hold; "
            "use the fit's interval, try another order, or difference the series",
            BoundaryWarning,
        )
    elif fitted.second_optimum:
        warn(
            f"{fitted.second_optimum}, so the standard errors are too small; "
            "the fit's interval allows for both",
            BoundaryWarning,
        )


def fit_quietly(
    data: Prepared,
    order: Order | str,
    method: str,
    noise: Any,
    bounds: Bounds | None,
    max_order: Order,
    regressors: Regressors | None = None,
    seasonal: SeasonalOrder | str | None = None,
) -> Fit:
    data, regressors = (regressors or Regressors()).fitted_with(data)
    sample = RegressionData(data.values, regressors.scaled_rows(data))
    refit = functools.partial(
        fit_quietly,
        order=order,
        method=method,
        noise=noise,
        bounds=bounds,
        max_order=max_order,
        seasonal=seasonal,
    )
    if isinstance(order, str):
        selection = choose(sample, order, max_order, bounds)
        chosen = selection.chosen
        choice = describe_choice(selection)
        if order == "reisen":  # it chose at the maximum likelihood
            chosen = by_whittle(sample, chosen.order, chosen.bounds)
    else:
        chosen = by_whittle(sample, order, bounds)
        choice = None
    found = None
    if seasonal and (seasonal != "auto" or (order == "auto" and method != "m_estimator")):
        again = functools.partial(choose, strategy=str(order), max_order=max_order, bounds=bounds)
        found = with_seasons(
            chosen,
            seasonal,
            bounds=bounds,
            choose=again if isinstance(order, str) else None,
            likely=data._likely_lags,
            fixed=data._season_lags,
            exact=method == "mle",
        )
    if found:
        chosen = found
        choice = dataclasses.replace(choice, order=found.order) if choice else None
    elif method == "m_estimator":
        chosen = _by_m_estimator(chosen)
    elif method == "mle" or sample.has_gaps:
        chosen = by_likelihood(sample, chosen.order, chosen.bounds)
    if sample.has_gaps and chosen.regressed:
        method = "mle"
    law, shift = fit_noise(chosen, noise, data)
    fitted = with_noise(chosen, law, method, data, refit, regressors, known=law is noise)
    return dataclasses.replace(fitted, order_choice=choice, _noise_shift=shift)


def _by_m_estimator(start: Candidate) -> Candidate:
    """Of the same order and range of d, on what the start's regression leaves."""
    sample = start.sample
    low, high = start.bounds
    estimator = MEstimator(*start.order, bounds=(low, max(high, low + SLIVER)))
    if sample.has_gaps:
        raise InputError('m_estimator takes no gaps; use "mle"')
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


def with_noise(
    candidate: Candidate,
    noise: Law,
    method: str,
    data: Prepared,
    refit: Callable[..., Fit],
    regressors: Regressors,
    known: bool = False,
) -> Fit:
    """The result, for noise that is `known` or was fitted to the candidate's residuals."""
    loglik = candidate.loglik
    count = candidate.parameter_count
    boundary = candidate.boundary
    if isinstance(noise, GARCH):
        seen = candidate.residuals[~np.isnan(candidate.residuals)]
        loglik = garch.loglik(noise, seen, garch.first_variance(noise, seen, known))
        count += 2 if noise.df is None else 3
        boundary = boundary or (None if known else garch.boundary(noise, seen))
    mean, *coefficients = candidate.coefficients.tolist()
    names = ["mean", *regressors.names(data)]
    errors = dict(zip(names, candidate.coefficient_stderr.tolist(), strict=True))
    return Fit(
        model=dataclasses.replace(candidate.model, noise=noise),
        mean=mean,
        stderr=candidate.stderr | errors,
        loglik=loglik,
        residuals=candidate.residuals,
        method=method,
        data=data,
        boundary=boundary,
        order_choice=None,
        _parameter_count=count,
        _refit=refit,
        second_optimum=candidate.second_optimum,
        _regressors=dataclasses.replace(regressors, coefficients=tuple(coefficients)),
        _noise_is_known=known,
        _seasons=candidate.seasons,
        _factored=tuple(candidate.values.tolist()) if candidate.seasons else (),
    )
