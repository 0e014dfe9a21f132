"""Forecasts of the last part of a series, from a model that has not seen it."""

from dataclasses import dataclass

import numpy as np

from ..._compute.machine import require_memory
from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..fit.candidate import SHORTEST
from ..fit.order import shortest_for
from ..fit.result import Fit
from ..forecast.prediction import LONGEST_HORIZON
from ..prepare.result import Prepared
from ..prepare.steps import prepare


@public
@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Forecasts, `horizon` steps ahead, of the values from index `start` on, on the original scale.

    `fit` is the model of the values before the holdout.
    """

    start: int
    horizon: int
    level: float
    actual: np.ndarray
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    fit: Fit

    @property
    def coverage(self) -> float:
        return float(np.mean((self.lower <= self.actual) & (self.actual <= self.upper)))

    @property
    def p_value(self) -> float:
        """Of the coverage, if the model is right. Errors overlap beyond one step, and the limits
        are estimates, so both are allowed for in the number of trials."""
        from scipy.stats import binomtest

        count = self.actual.size
        trials = max(1, round(count / (self.horizon + count / self.fit.n)))
        return float(binomtest(round(self.coverage * trials), trials, self.level).pvalue)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.actual - self.mean) ** 2)))

    @property
    def mae(self) -> float:
        return float(np.mean(abs(self.actual - self.mean)))

    @property
    def interval_score(self) -> float:
        """The mean width plus a penalty for misses; lower is better (Gneiting and Raftery 2007)."""
        missed = np.maximum(self.lower - self.actual, 0) + np.maximum(self.actual - self.upper, 0)
        return float(np.mean(self.upper - self.lower + 2 / (1 - self.level) * missed))

    def __repr__(self) -> str:
        return (
            f"Backtest({self.actual.size} forecasts, horizon={self.horizon}, "
            f"coverage={self.coverage:.1%} "
            f"of {100 * self.level:g}%, rmse={self.rmse:.4g}, mae={self.mae:.4g})"
        )


def require_fit(fit: object, user: str) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(
            f"{user} takes the result of fit, not {type(fit).__name__}; call {user}(fit(x))"
        )
    return fit


@public
def backtest(
    fit: Fit, holdout: int | None = None, *, horizon: int = 1, level: float = 0.9
) -> Backtest:
    """Make every choice behind `fit` again without the last `holdout` values, then forecast them.

    The preparation, the order, the parameters and the noise come from the earlier values alone.
    Each forecast uses the values up to its origin. The default holdout is a fifth, at most 500.
    """
    data = require_fit(fit, "backtest").data
    n, level = data.original.size, checks.real("level", level, 0, 1)
    needed = max(shortest_for(fit.order), SHORTEST + 2)
    if n <= needed:
        raise InputError(f"a backtest needs more than {needed} values, not {n}")
    holdout = checks.integer(
        "holdout", min(500, n // 5, n - needed) if holdout is None else holdout, 1, n - needed
    )
    horizon = checks.integer("horizon", horizon, 1, min(holdout, LONGEST_HORIZON))
    require_memory(100 * holdout * horizon, "this backtest", "shorten the holdout or the horizon")
    known, later = np.split(data.original, [n - holdout])
    trained = fit._refit(
        Prepared(known) if data._options is None else prepare(known, **data._options)
    )
    origins = trained.n + np.arange(holdout - horizon + 1)
    forecasts = trained._predict(trained.data.extend(later), origins, horizon, level)
    mean, lower, upper = (values[:, -1] for values in forecasts)
    return Backtest(
        n - origins.size, horizon, level, later[horizon - 1 :], mean, lower, upper, trained
    )
