"""The monograph's other fits (Burnecki 2012): calibration, ARMA-GARCH and two hidden regimes."""

import contextlib
import dataclasses
import functools
import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError, require
from ..._core.public import public
from ..._core.registry import ESTIMATORS
from ..._core.seeds import Rng, generator_from
from ..._core.text import rounded
from ..._data.arrays import mean_of, one_series, standard_deviation
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import RegressionData
from ..._estimators.likelihood.mle import NO_MEMORY, Candidate, by_likelihood
from ..._estimators.likelihood.optima import Order, model_of
from ..._noise.base import Law
from ..._noise.classical import Normal, Pareto
from ..._noise.garch import GARCH
from ..._noise.stable import Stable
from ..._processes.arfima import ARFIMA, rational_filter
from ..._processes.regimes import RegimeSwitching
from ..prepare.result import Prepared, as_prepared
from .arfima import fit_from, warn_of_doubts
from .order import MAX_ORDER, checked_order, checked_order_or_strategy, choose
from .regressors import Regressors
from .result import Fit

# ARFIMA, calibrated to a few statistics of the series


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
        as_prepared(x, 128, "calibrate", gaps=False),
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
    fitted = fit_from(candidate, law, "calibration", data, refit, Regressors())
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


# ARMA-GARCH


@public
def fit_arma_garch(
    x: Any, order: tuple[int, int] | str = "auto", *, shocks: str = "student_t"
) -> Fit:
    """Fit ARMA(p, q) by exact likelihood, then GARCH(1, 1) to its residuals (extra `garch`).

    Parameters
    ----------
    x : array_like or Prepared
        One stationary series of at least 100 values.
    order : tuple of int, or {"auto", "aicc"}
        (p, q). Either word takes the smallest model within 2 of the least AICc, up to (2, 2).
    shocks : {"student_t", "normal"}
        The law of the noise over its conditional standard deviation.

    Returns
    -------
    Fit
        It forecasts, simulates and backtests as any other. The variance starts from that of the
        first residuals, in the likelihood and in forecasts alike.

    Warns
    -----
    BoundaryWarning
        If alpha + beta is held at its limit, or as `fit` does.

    Examples
    --------
    >>> x = ff.ARFIMA(ar=[0.6], noise=ff.GARCH(0.2, 0.2, 0.6)).simulate(1000, rng=1)
    >>> ff.fit_arma_garch(x, (1, 0), shocks="normal").name
    'ARMA(1, 0)-GARCH(1, 1)'

    References
    ----------
    Bollerslev (1986); Burnecki (2012), Chapter 7.
    """
    require("arch", "garch")
    checks.choice("shocks", shocks, ("student_t", "normal"))
    order = checked_order_or_strategy(order, ["auto", "aicc"])
    fitted = _fit_quietly(as_prepared(x, 100, "fit_arma_garch", gaps=False), order, shocks)
    warn_of_doubts(fitted)
    return fitted


def _fit_quietly(data: Prepared, order: Order | str, shocks: str) -> Fit:
    sample = RegressionData(data.values)
    refit = functools.partial(_fit_quietly, order=order, shocks=shocks)
    if isinstance(order, str):
        order = choose(sample, "aicc", MAX_ORDER, NO_MEMORY).chosen.order
    arma = by_likelihood(sample, order, NO_MEMORY, regress=False)
    noise = GARCH._fit(arma.residuals, student=shocks == "student_t")
    return fit_from(arma, noise, "mle", data, refit, Regressors())


# A hidden Markov model with two regimes, by statsmodels


# Parameters are for standardised data: P(0 -> 0), P(1 -> 0), the two means, the two variances.
_STARTS = ([0.9, 0.1, -0.7, 0.7, 0.5, 0.5], [0.9, 0.1, 0.0, 0.0, 0.3, 2.0])
_SHARES = 0.1, 0.3, 0.5, 0.7, 0.9  # of the values, in regime 0
_PERSISTENCES = -0.8, 0.0, 0.7, 0.97
_PROMISING = 25.0  # of log-likelihood, below the best maximum so far
_COLLAPSED = 1e-10  # a variance at which a regime has closed on one value
_FEWEST_VALUES = 4  # in a regime; on fewer, the likelihood has spikes that mean nothing


@public
@dataclass(frozen=True, repr=False, eq=False)
class RegimeFit:
    """Two regimes and where they lie, as `fit_regimes` returns them.

    Attributes
    ----------
    model : RegimeSwitching
    probabilities : ndarray
        Those of regime 1 at each time, given all the data.
    loglik : float

    Examples
    --------
    >>> x = np.repeat([0, 6, 0], 30) + ff.Normal().sample(90, rng=1)
    >>> int(ff.fit_regimes(x).labels.sum())
    30
    """

    model: RegimeSwitching
    probabilities: np.ndarray
    loglik: float

    @property
    def labels(self) -> np.ndarray:
        """The likelier regime at each time."""
        return (self.probabilities > 0.5).astype(int)

    def __repr__(self) -> str:
        return f"{rounded(repr(self.model))}, in regime 1 for {self.labels.mean():.0%} of the time"


@public
def fit_regimes(x: Any) -> RegimeFit:
    """Fit two normal regimes that switch as a Markov chain, by likelihood (extra `regimes`).

    Parameters
    ----------
    x : array_like
        One series of at least 50 values.

    Returns
    -------
    RegimeFit
        Regime 1 has the larger mean or, if they differ more in scale, the larger scale.

    Examples
    --------
    >>> x = np.repeat([0, 6, 0], 30) + ff.Normal().sample(90, rng=1)
    >>> [round(mean) for mean in ff.fit_regimes(x).model.means]
    [0, 6]

    References
    ----------
    Hamilton (1989); Burnecki (2012), Chapter 7.
    """
    switching = require("statsmodels.tsa.regime_switching.markov_regression", "regimes")
    values = one_series("x", x, 50, "fit_regimes")
    origin = mean_of(values)
    unit = standard_deviation(values)
    standard = (values - origin) / unit
    best = _best_fit(switching.MarkovRegression(standard, 2, switching_variance=True), standard)
    if best is None:
        raise InputError(f"two normal regimes cannot be fitted: {_cause_of_collapse(values)}")
    stay = np.clip([best.params[0], 1 - best.params[1]], 1e-9, 1 - 1e-9)
    means = best.params[2:4]
    scales = np.sqrt(best.params[4:])
    order = np.argsort(means if np.ptp(means) > np.ptp(scales) else scales)
    process = RegimeSwitching(
        *(pair[order].tolist() for pair in (origin + unit * means, stay, unit * scales))
    )
    probabilities = np.asarray(best.smoothed_marginal_probabilities)[:, order[1]]
    return RegimeFit(process, probabilities, float(best.llf - values.size * math.log(unit)))


def _best_fit(model: Any, x: np.ndarray) -> Any:
    """From two fixed starts, and from each grid's best point if it is close; None if all fail."""
    fits = []

    def maximise(start: np.ndarray) -> None:
        with contextlib.suppress(np.linalg.LinAlgError, RuntimeError):
            found = model.fit(start, em_iter=10, cov_type="none")
            if _is_proper(found):
                fits.append(found)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one start may wander off; the best is kept
        for start in _STARTS:
            maximise(np.array(start))
        for ranked in (np.sort(x), x[np.argsort(abs(x - np.median(x)))]):
            point = max(_grid(ranked), key=lambda one: _loglik(model, one))
            if all(_loglik(model, point) > fit.llf - _PROMISING for fit in fits):
                maximise(point)
    return max(fits, key=lambda fit: fit.llf, default=None)


def _grid(ranked: np.ndarray) -> list[np.ndarray]:
    """Parameters for which regime 0 holds the first of the ranked values."""
    grid = []
    for share, persistence in itertools.product(_SHARES, _PERSISTENCES):
        first, second = np.split(ranked, [round(share * ranked.size)])
        entering = share * (1 - persistence)
        chances = np.clip([entering + persistence, entering], 0.01, 0.99)
        variances = np.maximum([first.var(), second.var()], 1e-8)
        grid.append(np.array([*chances, first.mean(), second.mean(), *variances]))
    return grid


def _loglik(model: Any, point: np.ndarray) -> float:
    return float(np.nan_to_num(model.loglike(point), nan=-math.inf))


def _is_proper(fit: Any) -> bool:
    if not (np.isfinite(fit.llf) and fit.params[4:].min() > _COLLAPSED):
        return False
    counts = np.asarray(fit.smoothed_marginal_probabilities).sum(axis=0)
    return bool(counts.min() >= _FEWEST_VALUES or fit.params[4 + counts.argmin()] > 0.01)


def _cause_of_collapse(x: np.ndarray) -> str:
    """The value onto which a regime shrinks, so that the likelihood has no bound."""
    distinct, counts = np.unique(x, return_counts=True)
    distances = abs(x - np.median(x))
    farthest = int(distances.argmax())
    is_far = distances[farthest] > 10 * np.quantile(distances, 0.9)
    if counts.max() > 1 and (counts.max() > 0.05 * x.size or not is_far):
        return (
            f"one shrinks onto a repeated value, {distinct[counts.argmax()]:g}; "
            "leave such values out"
        )
    return (
        f"one shrinks onto the outlier {x[farthest]:g} at position {farthest}; "
        "correct it, or leave it out"
    )
