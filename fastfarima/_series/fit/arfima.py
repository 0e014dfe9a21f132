"""Fitting an ARFIMA model: its order, its parameters, and then the law of its noise."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import BoundaryWarning, InputError, warn
from ..._core.public import public
from ..._data.arrays import unit_of, warn_if_other_kind
from ..._diagnostics.noise_choice import quick_law
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import LARGEST_D, RegressionData, conditional_residuals
from ..._estimators.likelihood.m_estimator import SLIVER, MEstimator
from ..._estimators.likelihood.mle import Candidate, by_likelihood, by_whittle
from ..._estimators.likelihood.optima import Bounds, Order, model_of
from ..._noise import garch
from ..._noise.base import Law, law_family
from ..._noise.classical import Exponential, LogNormal, Normal, Pareto
from ..._noise.garch import GARCH
from ..._noise.user import Empirical
from ..prepare.result import Prepared, as_prepared
from .order import MAX_ORDER, checked_order, choose, describe_choice, shortest_for
from .regressors import Regressors, checked_regressors
from .result import Fit
from .seasonal import SeasonalOrder, checked_seasonal, with_seasons

METHODS = ("whittle", "mle", "m_estimator")
_ORDINARY = 150  # sizes within 2 to this power have a fourth power that is finite
_CENSORED = 0.25  # the share of the residuals, from the lowest, whose values a positive law ignores
_DECAY_TIMES = np.array([[1], [10], [100], [1000]])
_EXPONENTIAL_SKEW = 1.0  # as `_skew` measures it; every Pareto law has more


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
        with gaps has no periodogram, so there "whittle" gives way to "mle". With seasonal factors
        it gives way to a likelihood that is exact in those alone, and that interpolates gaps.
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
    method: str = "whittle",
    noise: Any = Normal,
    bounds: Bounds | None = None,
    max_order: Order = MAX_ORDER,
    regressors: Regressors | None = None,
    seasonal: SeasonalOrder | str | None = None,
) -> Fit:
    """The work of `fit`, on checked arguments and with no warnings."""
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

    seasonal_model = None
    if seasonal and (seasonal != "auto" or (order == "auto" and method != "m_estimator")):
        again = functools.partial(choose, strategy=str(order), max_order=max_order, bounds=bounds)
        seasonal_model = with_seasons(
            chosen,
            seasonal,
            bounds=bounds,
            choose=again if isinstance(order, str) else None,
            likely=data._likely_lags,
            fixed=data._season_lags,
            exact=method == "mle",
        )
    if seasonal_model:
        chosen = seasonal_model
        choice = dataclasses.replace(choice, order=chosen.order) if choice else None
    elif method == "m_estimator":
        chosen = _by_m_estimator(chosen)
    elif method == "mle" or sample.has_gaps:
        chosen = by_likelihood(sample, chosen.order, chosen.bounds)
    if sample.has_gaps and chosen.regressed:
        method = "mle"

    law, shift = _fit_noise(chosen, noise, data)
    fitted = fit_from(chosen, law, method, data, refit, regressors, known=law is noise)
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


def fit_from(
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


# The law of the noise


def _fit_noise(candidate: Candidate, noise: Any, data: Prepared) -> tuple[Law, float]:
    """The law, and what is added to a draw of it to give a residual.

    `noise` is "auto", a family to fit, or a law that is known.
    """
    if isinstance(noise, Law):
        return noise, -noise._centre  # as in a process
    residuals = candidate.residuals[~np.isnan(candidate.residuals)]
    if noise is GARCH or noise is Empirical:
        return noise.fit(residuals), 0.0
    if noise != "auto" and noise._positive:
        return _fit_positive_law(noise, candidate)
    unit = moderate_unit(residuals)
    if noise == "auto":
        steps = np.diff(data.original, data.differences)
        law = quick_law(residuals / unit, steps[~np.isnan(steps)])
    else:
        law = noise.fit(residuals / unit)
    if isinstance(law, Normal):
        return Normal(0.0, candidate.scale), 0.0
    if isinstance(law, Empirical):
        return Empirical(residuals), 0.0
    return rescaled_law(law, unit), 0.0


def moderate_unit(series: np.ndarray) -> float:
    """1 for data of any ordinary size, and otherwise a power of two near theirs."""
    unit = unit_of(series)
    return 1.0 if abs(math.log2(unit)) < _ORDINARY else unit


def rescaled_law(law: Law, factor: float) -> Law:
    if factor == 1:
        return law
    if isinstance(law, Empirical):
        return Empirical(factor * np.array(law.values))
    if isinstance(law, GARCH):
        return dataclasses.replace(law, omega=law.omega * factor * factor)
    return law._rescaled(factor)


def _fit_positive_law(family: type[Law], candidate: Candidate) -> tuple[Law, float]:
    """As `_fit_noise`, for a law of positive values.

    The model's mean takes up the noise's, so a residual is a draw less an unknown constant. Errors
    in the model also blur the law's sharp lower end. So the law is fitted to how far the residuals
    exceed their lower quartile, which is then matched to the law's own.
    """
    draws = _corrected_residuals(candidate)
    _require_skew(family, draws)
    threshold = float(np.quantile(draws, _CENSORED))
    excesses = draws[draws > threshold] - threshold
    unit = unit_of(np.median(excesses, keepdims=True))
    law = _from_excesses(family, excesses / unit)._rescaled(unit * candidate.sample.unit)
    return law, threshold * candidate.sample.unit - law.quantile(_CENSORED)


def _corrected_residuals(candidate: Candidate) -> np.ndarray:
    """The residuals in the sample's units, less what the model's own errors put in them.

    With heavy tails these outweigh a typical draw: an error in the mean or a shock before the
    start leaves a smooth curve, and an error in a parameter leaves an echo of each large value.
    """
    errors = candidate.sample.errors(candidate.likelihood.coefficients)
    model = candidate.model
    p = candidate.order[0]
    found = conditional_residuals(model, errors)
    level = conditional_residuals(model, np.ones(errors.size))
    curves = np.vstack([level, level * _DECAY_TIMES / (np.arange(errors.size) + _DECAY_TIMES)])
    moves = 1e-6 * np.eye(candidate.values.size)[0 if candidate.is_fractional else 1 :]
    sensitivities = [
        conditional_residuals(model_of(candidate.values + move, p, candidate.seasons), errors)
        - found
        for move in moves
    ]
    design = np.vstack([np.ones(errors.size), curves - curves[:, -1:], *sensitivities])
    design, found = design[:, ~np.isnan(found)], found[~np.isnan(found)]
    design /= np.maximum(abs(design).max(axis=1, keepdims=True), 1e-9)
    return found - _least_deviations(design, found)[1:] @ design[1:]


def _least_deviations(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The median regression of y on the rows of `design`, by reweighted least squares."""
    left = y - np.median(y)
    for _ in range(25):
        distances = abs(left)
        weighted = design / np.maximum(distances, 0.1 * np.median(distances) + 1e-15)
        coefficients = np.linalg.lstsq(weighted @ design.T, weighted @ y, rcond=1e-12)[0]
        left = y - coefficients @ design
    return coefficients


def _skew(x: np.ndarray) -> float:
    """The log of how much further the upper decile lies from the median than the lower."""
    lower, upper = np.diff(np.quantile(x, [0.1, 0.5, 0.9])) + 1e-300
    return math.log(upper) - math.log(lower)


def _require_skew(family: type[Law], draws: np.ndarray) -> None:
    least = 0.0 if family is LogNormal else _EXPONENTIAL_SKEW
    stderr = 2.2 / math.sqrt(draws.size)
    lowest, median, highest = np.quantile(draws, [0, 0.5, 1])
    has_long_tail = highest - median > 2.5 * (median - lowest)
    if _skew(draws) < min(least - 4 * stderr, 0.4) and not has_long_tail:
        raise InputError(
            f"the {family.name} law needs positive data with a long right tail, but these "
            'residuals have none; choose a law on the whole line, or noise="auto"'
        )


def _from_excesses(family: type[Law], excesses: np.ndarray) -> Law:
    """The law whose values beyond its lower quartile exceed it by these amounts."""
    if family is Exponential:
        return Exponential.fit(excesses)
    if family is Pareto:  # its excesses are Pareto too, with the threshold added to the scale
        beyond = Pareto.fit(excesses)
        return beyond._rescaled((1 - _CENSORED) ** (1 / beyond.alpha))
    return _lognormal_from(excesses)


def _lognormal_from(excesses: np.ndarray) -> LogNormal:
    from scipy.optimize import minimize
    from scipy.special import ndtri

    edge = ndtri(_CENSORED)

    def cost(point: np.ndarray) -> float:
        """Of log(sigma) and the log of the law's width, exp(mu) sigma."""
        sigma = math.exp(point[0])
        mu = point[1] - point[0]
        logs = np.log(excesses + math.exp(mu + sigma * edge))
        return point[0] + float(np.mean(logs + ((logs - mu) / sigma) ** 2 / 2))

    box = [(math.log(0.01), math.log(10)), (-20, 20)]
    found = minimize(cost, [0.0, 0.0], method="L-BFGS-B", bounds=box, options={"ftol": 1e-13}).x
    return LogNormal(found[1] - found[0], math.exp(found[0]))
