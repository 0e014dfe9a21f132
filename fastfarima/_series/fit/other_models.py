"""Fitting the models beside ARFIMA: ARMA-GARCH, and two hidden regimes."""

import contextlib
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
from ..._core.text import rounded
from ..._data.arrays import mean_of, one_series, standard_deviation
from ..._estimators.likelihood.gaussian import RegressionData
from ..._estimators.likelihood.mle import NO_MEMORY, by_likelihood
from ..._estimators.likelihood.optima import Order
from ..._noise.garch import GARCH
from ..._processes.regimes import RegimeSwitching
from ..prepare.result import Prepared, as_prepared
from .arfima import warn_of_doubts, with_noise
from .order import checked_order, choose
from .regressors import Regressors
from .result import Fit

# Fitting ARMA-GARCH.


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
    if isinstance(order, str):
        checks.choice("order", order, ["auto", "aicc"])
    else:
        order = checked_order("order", order)
    fitted = _fit_quietly(as_prepared(x, 100, "fit_arma_garch", gaps=False), order, shocks)
    warn_of_doubts(fitted)
    return fitted


def _fit_quietly(data: Prepared, order: Order | str, shocks: str) -> Fit:
    sample = RegressionData(data.values)
    refit = functools.partial(_fit_quietly, order=order, shocks=shocks)
    if isinstance(order, str):
        order = choose(sample, "aicc", (2, 2), NO_MEMORY).chosen.order
    arma = by_likelihood(sample, order, NO_MEMORY, regress=False)
    noise = GARCH._fit(arma.residuals, student=shocks == "student_t")
    return with_noise(arma, noise, "mle", data, refit, Regressors())


# Fitting a two-regime hidden Markov model, on statsmodels.


# Parameters are for standardised data: P(0 -> 0), P(1 -> 0), the two means, the two variances.
_STARTS = ([0.9, 0.1, -0.7, 0.7, 0.5, 0.5], [0.9, 0.1, 0.0, 0.0, 0.3, 2.0])
_SHARES = 0.1, 0.3, 0.5, 0.7, 0.9  # of the values, in regime 0
_PERSISTENCES = -0.8, 0.0, 0.7, 0.97
_WORTH_A_CLIMB = 25.0  # of log-likelihood, below the best maximum so far
_SHRUNK = 1e-10  # a variance at which a regime has closed on one value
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
        raise InputError(f"two normal regimes cannot be fitted: {_obstacle(values)}")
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
    """From two fixed starts, and from each grid's best node if it comes close; None if all fail."""
    fits = []

    def climb(start: np.ndarray) -> None:
        with contextlib.suppress(np.linalg.LinAlgError, RuntimeError):
            found = model.fit(start, em_iter=10, cov_type="none")
            if _is_proper(found):
                fits.append(found)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one start may wander off; the best is kept
        for start in _STARTS:
            climb(np.array(start))
        for ranked in (np.sort(x), x[np.argsort(abs(x - np.median(x)))]):
            node = max(_nodes(ranked), key=lambda one: _height(model, one))
            if all(_height(model, node) > fit.llf - _WORTH_A_CLIMB for fit in fits):
                climb(node)
    return max(fits, key=lambda fit: fit.llf, default=None)


def _nodes(ranked: np.ndarray) -> list[np.ndarray]:
    """Parameters for which regime 0 holds the first of the ranked values."""
    nodes = []
    for share, persistence in itertools.product(_SHARES, _PERSISTENCES):
        first, second = np.split(ranked, [round(share * ranked.size)])
        entering = share * (1 - persistence)
        chances = np.clip([entering + persistence, entering], 0.01, 0.99)
        variances = np.maximum([first.var(), second.var()], 1e-8)
        nodes.append(np.array([*chances, first.mean(), second.mean(), *variances]))
    return nodes


def _height(model: Any, node: np.ndarray) -> float:
    return float(np.nan_to_num(model.loglike(node), nan=-math.inf))


def _is_proper(fit: Any) -> bool:
    if not (np.isfinite(fit.llf) and fit.params[4:].min() > _SHRUNK):
        return False
    counts = np.asarray(fit.smoothed_marginal_probabilities).sum(axis=0)
    return bool(counts.min() >= _FEWEST_VALUES or fit.params[4 + counts.argmin()] > 0.01)


def _obstacle(x: np.ndarray) -> str:
    """What a regime closes on, so that its likelihood grows without end."""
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
