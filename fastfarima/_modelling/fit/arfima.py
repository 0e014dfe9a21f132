"""Fitting an ARFIMA model."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.arrays import one_series
from ..._core.errors import BoundaryWarning, InputError, warn
from ..._core.public import public
from ..._diagnostics.noise_choice import quick_law
from ..._estimators.kinds import warn_if_other_kind
from ..._noise.base import Law
from ..._noise.garch import GARCH
from ..._noise.normal import Normal
from ..._noise.registry import law_family
from ..forecast.prediction import garch_variances
from ..prepare.result import Prepared
from .candidate import Bounds, Candidate, Order, by_likelihood, by_whittle
from .likelihood import LARGEST_D
from .order import checked_order, choose, describe_choice, shortest_for
from .result import Fit

METHODS = ("whittle", "mle")


def as_prepared(x: Any, shortest: int, user: str) -> Prepared:
    values = one_series("x", x, shortest, user)
    return x if isinstance(x, Prepared) else Prepared(values)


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
) -> Fit:
    """(1 - ar_1 B - ...) (1 - B)^d (X - mean) = (1 + ma_1 B + ...) Z, for a series or a `Prepared`.

    `order` is (p, q), or a strategy of `select_order`. `method` is "whittle", or "mle" for exact
    Gaussian maximum likelihood. `d` fixes the memory (0 gives ARMA), and `bounds` limits it.
    `noise` is the law to fit to the residuals; "auto" takes the first plausible of the normal,
    stable, Student t and NIG laws, or else the residuals' own distribution.
    """
    checks.choice("method", method, METHODS)
    order = order if isinstance(order, str) else checked_order("order", order)
    most = checked_order("max_order", max_order) if isinstance(order, str) else order
    if d is not None and bounds is not None:
        raise InputError("give d or its bounds, not both")
    limits = None if bounds is None else checks.interval("bounds", bounds, -6, 6)
    limits = limits if d is None else (checks.real("d", d, -6, 6),) * 2
    if method == "mle" and limits and limits[0] > LARGEST_D:
        raise InputError("the exact likelihood needs d below 1/2; difference the series first")
    law = noise if isinstance(noise, Law) or noise == "auto" else law_family(noise)
    data = as_prepared(x, shortest_for(most), "fit")
    warn_if_other_kind(
        data.values[None], "increments", "fit prepare(x), which differences it if need be"
    )
    fitted = fit_quietly(data, order, method, law, limits, most)
    if fitted.boundary:
        warn(
            f"{fitted.boundary}, so the standard errors do not hold; "
            "try another order, or difference the series",
            BoundaryWarning,
        )
    return fitted


def fit_quietly(
    data: Prepared,
    order: Order | str,
    method: str,
    noise: Any,
    bounds: Bounds | None,
    max_order: Order,
) -> Fit:
    choice = None
    if isinstance(order, str):
        chosen, tried = choose(data.values, order, max_order, bounds)
        choice = describe_choice(chosen, tried)
    else:
        chosen = by_whittle(data.values, order, bounds)
    chosen = by_likelihood(chosen) if method == "mle" else chosen
    refit = functools.partial(
        fit_quietly, order=order, method=method, noise=noise, bounds=bounds, max_order=max_order
    )
    return dataclasses.replace(
        with_noise(chosen, _fit_noise(chosen, noise), method, data, refit),
        order_choice=choice,
        # A given law is centred, as in a process. A fitted one already lies where the residuals do.
        _noise_shift=-noise._centre if isinstance(noise, Law) else 0.0,
    )


def _fit_noise(candidate: Candidate, noise: Any) -> Law:
    if isinstance(noise, Law):
        return noise
    law = quick_law(candidate.residuals) if noise == "auto" else noise.fit(candidate.residuals)
    return Normal(0.0, candidate.scale) if isinstance(law, Normal) else law


def with_noise(candidate: Candidate, noise: Law, method: str, data: Prepared, refit: Any) -> Fit:
    loglik, count, residuals = candidate.loglik, candidate.parameter_count, candidate.residuals
    if isinstance(noise, GARCH):
        deviations = np.sqrt(garch_variances(noise, residuals)[:-1])
        densities = noise._shocks.pdf(residuals / deviations) / deviations
        loglik, count = float(np.log(densities + 1e-300).sum()), count + 2 + (noise.df is not None)
    model = dataclasses.replace(candidate.model, noise=noise)
    return Fit(
        model,
        candidate.mean,
        candidate.stderr,
        loglik,
        residuals,
        method,
        data,
        candidate.boundary,
        None,
        count,
        refit,
    )
