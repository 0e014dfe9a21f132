"""Calibrating a model to a few statistics of a series, as Burnecki (2012) did for solar flares."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._core.registry import ESTIMATORS
from ..._core.seeds import Rng, generator_from
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import RegressionData
from ..._estimators.likelihood.mle import Candidate
from ..._estimators.likelihood.optima import Order, model_of
from ..._noise.base import Law
from ..._noise.classical import Normal, Pareto
from ..._noise.stable import Stable
from ..._processes.arfima import ARFIMA, rational_filter
from ..prepare.result import Prepared, as_prepared
from .arfima import with_noise
from .order import checked_order
from .regressors import Regressors
from .result import Fit

_SHORTEST = 128
_TAIL_INDICES = {"pareto": (1.05, 8.0), "stable": (1.05, 2.0)}
_TRUNCATION = 1024  # the monograph's
_LARGEST_SUM = 0.9  # of the AR terms, which keeps the model stationary
_MATCHED = 0.05, 0.95  # the quantiles that the noise shares with the residuals
_LONGEST_SIMULATED = 1 << 13


@public
def calibrate(
    x: Any,
    order: tuple[int, int] = (2, 0),
    noise: str = "pareto",
    *,
    replicates: int = 400,
    rng: Rng = 0,
) -> Fit:
    """Choose a model whose series have the same estimates as x, by the monograph's recipe.

    The tail index is the one at which McCulloch's quantile estimate, on simulated series, has x's
    as its median. d is the R/S estimate, or else the highest hundredth that is stationary. The ARMA
    terms, which are not negative, bring FIRT and R/S on simulated series nearest to x's in mean
    square. The noise's scale and location match the residuals' 5% and 95% quantiles.

    Parameters
    ----------
    x : array_like or Prepared
        One stationary series of at least 128 values, with no gaps.
    order : tuple of int
        (p, q). Two statistics fix little more than the sum of the terms.
    noise : {"pareto", "stable", "normal"}
    replicates : int
        How many series are simulated, each as long as x, or 8192.
    rng : int, SeedSequence, Generator or None
        Their seed.

    Returns
    -------
    Fit
        It forecasts, simulates and backtests as any other, but has no standard errors.

    Examples
    --------
    >>> model = ff.ARFIMA(0.19, noise=ff.Pareto(1.25))
    >>> x = model.simulate(1089, rng=1, truncation=1024, center=False)
    >>> found = ff.calibrate(x, replicates=100).model
    >>> found.is_stationary, found.noise.name, len(found.ar)
    (True, 'pareto', 2)

    References
    ----------
    Burnecki (2012), Section 6.2.1; McCulloch (1986).
    """
    return _calibrated(
        as_prepared(x, _SHORTEST, "calibrate", gaps=False),
        checked_order("order", order),
        checks.choice("noise", noise, [*_TAIL_INDICES, "normal"]),
        checks.integer("replicates", replicates, 10, 10_000),
        int(generator_from(rng).integers(2**63)),
    )


def _calibrated(data: Prepared, order: Order, noise: str, replicates: int, seed: int) -> Fit:
    sample = RegressionData(data.values)
    x = sample.rows[0]
    observed = _firt_and_rs(x[None])[:, 0]
    if not np.isfinite(observed).all():
        raise InputError("FIRT or R/S fails on this series, so nothing can be matched; use fit")

    def simulated(law: Law) -> np.ndarray:
        model = ARFIMA(_admissible(observed[1], law), noise=law)
        n = min(x.size, _LONGEST_SIMULATED)
        return model.simulate(n, replicates, rng=seed, truncation=_TRUNCATION)

    law = Normal() if noise == "normal" else _matching_law(x, noise, simulated)
    d = _admissible(observed[1], law)
    values = np.append(d, _matching_terms(simulated(law), order, observed))
    candidate = Candidate(sample, order, (-1.0, 1.0), values, errors=np.full(values.size, np.nan))
    low, high = np.quantile(candidate.residuals, _MATCHED)
    if low == high:
        raise InputError("most of the series' values are equal, so it has no scale; use fit")
    law = law._rescaled(float((high - low) / np.ptp(law.quantile(_MATCHED))))
    refit = functools.partial(
        _calibrated, order=order, noise=noise, replicates=replicates, seed=seed
    )
    fitted = with_noise(candidate, law, "calibration", data, refit, Regressors())
    return dataclasses.replace(
        fitted,
        stderr=dict.fromkeys(fitted.stderr, math.nan),
        _noise_shift=float(low - law.quantile(_MATCHED[0])),
    )


def _estimates(name: str, rows: np.ndarray, **options: Any) -> np.ndarray:
    """Of the method's first parameter."""
    return apply(ESTIMATORS.build(name, options), rows)[0, :, 0]


def _firt_and_rs(rows: np.ndarray) -> np.ndarray:
    return np.array([_estimates("firt", rows), _estimates("rs", rows)])


def _admissible(d: float, law: Law) -> float:
    highest = (math.ceil(100 * (1 - 1 / law.tail_index) - 1e-9) - 1) / 100
    return max(min(float(d), highest), -0.49)


def _matching_law(x: np.ndarray, noise: str, simulated: Any) -> Law:
    """The monograph raises the quantile estimate by hand, as it is too low on such series."""
    from scipy.optimize import brentq

    estimate = Stable.fit(x, "quantile")

    def law(alpha: float) -> Law:
        return Pareto(alpha) if noise == "pareto" else Stable(alpha, estimate.beta)

    def excess(alpha: float) -> float:
        estimates = _estimates("stable_fit", simulated(law(alpha)), by="quantile")
        return float(np.nanmedian(estimates)) - estimate.alpha

    low, high = _TAIL_INDICES[noise]
    if excess(low) > 0 or excess(high) < 0:
        tails = "heavier" if excess(low) > 0 else "lighter"
        raise InputError(
            f"the series' quantiles give alpha = {estimate.alpha:.3g}, and so {tails} tails than "
            f"any stationary model with {noise} noise has; choose another noise, or use fit"
        )
    return law(round(brentq(excess, low, high, xtol=0.002), 2))


def _matching_terms(fractional: np.ndarray, order: Order, observed: np.ndarray) -> np.ndarray:
    """Every choice of terms filters the same series, so that the error is smooth in them."""
    from scipy.optimize import minimize

    if not any(order):
        return np.empty(0)
    from_zero = fractional - fractional[:, :1]  # so that the filter's start makes no step

    def error(terms: np.ndarray) -> float:
        ar, ma = model_of(np.append(0.0, terms), order[0])._polynomials
        gaps = _firt_and_rs(rational_filter(ma, ar, from_zero)) - observed[:, None]
        return float(np.nanmean((gaps**2).sum(axis=0)))

    box = [(0.0, _LARGEST_SUM / count) for count in order for _ in range(count)]
    options = {"eps": 1e-3, "ftol": 1e-7, "maxfun": 60 * len(box)}
    return minimize(error, np.zeros(len(box)), method="L-BFGS-B", bounds=box, options=options).x
