"""Forecasts of the last part of a series, from a model that has not seen it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._compute.machine import require_memory
from ..._core import checks
from ..._core.errors import InputError, option
from ..._core.public import public
from ..._data.arrays import mean_of, root_mean_square
from ..._estimators.likelihood.gaussian import SHORTEST
from .. import autoregression
from ..fit.order import shortest_for
from ..fit.result import Fit
from ..fit.seasonal import shortest_for_season
from ..forecast import LONGEST_HORIZON, predictions_and_limits
from ..prepare.result import choose_transform
from ..prepare.steps import prepared_by

if TYPE_CHECKING:
    import pandas as pd

_ORIGINS = ("rolling", "fixed")
_CLEAR = 2.0  # standard errors, by which one RMSE is clearly the lower


@public
@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Forecasts of the last values of a series beside those values, as `backtest` returns them.

    Attributes
    ----------
    start : int
        The index in the original series of the first value that is forecast.
    horizon : int
        How many steps ahead each forecast is; from a fixed origin, the last one.
    level : float
    actual, mean, lower, upper : ndarray
        The values, their forecasts and the limits, on the original scale. A gap is NaN in
        `actual`, and counts in no score.
    fit : Fit
        The model of the values before the holdout, which a rival's backtest shares.
    origin : {"rolling", "fixed"}
    times : pandas.Index or None
        Those of `actual`, if the series had times.

    Examples
    --------
    >>> tested = ff.backtest(ff.fit(ff.ARFIMA(0.2).simulate(500, rng=1), (0, 0)))
    >>> tested.start, tested.fit.n, tested.p_value > 0.05
    (400, 400, True)
    """

    start: int
    horizon: int
    level: float
    actual: np.ndarray
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    fit: Fit
    origin: str = "rolling"
    times: "pd.Index | None" = None
    _name: str = "model"
    _rivals: tuple[tuple[str, "Backtest"], ...] = ()

    @property
    def rivals(self) -> dict[str, "Backtest"]:
        """Simple forecasts from the same origins, by name.

        "naive" repeats the last value, and "seasonal_naive", if there is a season, the last one at
        the same place in it. "ar" is the autoregression of least AIC. They are fitted to the same
        values on their original scale, use no regressors, and have normal limits.
        """
        return dict(self._rivals)

    @property
    def coverage(self) -> float:
        """The share of the values that lie within their limits."""
        return float(np.mean(self._misses == 0))

    @property
    def p_value(self) -> float:
        """Of the coverage, if the model is right.

        Errors overlap beyond one step, and the limits are estimates, so both lower the number of
        trials; a fixed origin counts as one. Limits for counts cover at least their level, so
        there only too few hits count.
        """
        count = self._errors.size
        trials = max(1, round(count / (self.horizon + count / self.fit.n)))
        hits = round(self.coverage * trials)
        return _binomial_p_value(hits, trials, self.level, only_fewer=self.fit._is_discrete)

    @property
    def rmse(self) -> float:
        """The root mean squared error of the forecasts."""
        return root_mean_square(self._errors)

    @property
    def mae(self) -> float:
        """The mean absolute error of the forecasts."""
        return mean_of(abs(self._errors))

    @property
    def interval_score(self) -> float:
        """The mean width plus a penalty for misses; lower is better (Gneiting and Raftery 2007)."""
        widths = (self.upper - self.lower)[~np.isnan(self.actual)]
        return mean_of(widths + 2 / (1 - self.level) * self._misses)

    @property
    def _errors(self) -> np.ndarray:
        return (self.actual - self.mean)[~np.isnan(self.actual)]

    @property
    def _misses(self) -> np.ndarray:
        """How far each value lies outside its limits."""
        outside = np.maximum(self.lower - self.actual, self.actual - self.upper)
        return np.maximum(outside[~np.isnan(self.actual)], 0)

    def _lead_over(self, other: "Backtest") -> tuple[float, float]:
        """The other's RMSE less this one's, and its standard error (Diebold and Mariano 1995).

        Bartlett's window allows for errors that overlap. One origin gives no standard error.
        """
        total = self.rmse + other.rmse
        count = self._errors.size
        lags = int(max(1.5 * (self.horizon - 1), count ** (1 / 3)))
        if self.origin == "fixed" or 2 * lags >= count or not 0 < total < math.inf:
            return other.rmse - self.rmse, math.nan
        gains = (other._errors / total) ** 2 - (self._errors / total) ** 2
        sums = np.convolve(gains - gains.mean(), np.ones(lags + 1))
        return other.rmse - self.rmse, total * math.sqrt(sums @ sums / (lags + 1)) / count

    @property
    def _verdict(self) -> str:
        """One sentence on the model against its best rival."""
        best = min(self.rivals.values(), key=lambda rival: rival.rmse)
        lead, error = self._lead_over(best)
        sizes = f"an RMSE of {best.rmse:.4g} against the model's {self.rmse:.4g}"
        doubt = ", but the difference is within chance" if abs(lead) <= _CLEAR * error else ""
        if lead < 0:
            return f"The {best._name} forecast beats the model, with {sizes}{doubt}."
        return f"The model is ahead of its best rival, {best._name}, which has {sizes}{doubt}."

    def __repr__(self) -> str:
        ahead = "from one origin" if self.origin == "fixed" else f"horizon={self.horizon}"
        lines = [
            f"Backtest({self._errors.size} forecasts, {ahead}, coverage={self.coverage:.1%} "
            f"of {100 * self.level:g}%, rmse={self.rmse:.4g}, mae={self.mae:.4g})"
        ]
        for rival in self.rivals.values():
            lead, error = self._lead_over(rival)
            margin = f" ± {error:.2g}" if math.isfinite(error) else ""
            lines.append(f"  {rival._name:<20} rmse={rival.rmse:<10.4g} ({lead:+.3g}{margin})")
        return "\n".join([*lines, f"  {self._verdict}"] if self._rivals else lines)


def require_fit(fit: object, user: str) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(
            f"{user} takes the result of fit, not {type(fit).__name__}; call {user}(fit(x))"
        )
    return fit


@public
def backtest(
    fit: Fit,
    holdout: int | None = None,
    *,
    horizon: int = 1,
    level: float = 0.9,
    origin: str = "rolling",
) -> Backtest:
    """Make every choice behind a fit again without the last values, then forecast them.

    The preparation, the order, the parameters and the noise come from the earlier values alone.
    Regressors are taken as known in advance. Simple `rivals` forecast the same values.

    Parameters
    ----------
    fit : Fit
    holdout : int, optional
        How many values to leave out; by default a fifth, and at most 500.
    horizon : int
        With a rolling origin, how many steps ahead each forecast is.
    level : float
        That of the intervals.
    origin : {"rolling", "fixed"}
        "rolling" makes each forecast from the values up to `horizon` steps before it. "fixed"
        makes them all from the end of the earlier values, 1 to `holdout` steps ahead.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> fitted = ff.fit(ff.ARFIMA(0.2).simulate(500, rng=1), (0, 0))
    >>> ff.backtest(fitted, 20, origin="fixed").mean.size
    20
    >>> ff.backtest(fitted, 20, horizon=5).mean.size
    16

    References
    ----------
    Burnecki (2012), Section 7.4.
    """
    data = require_fit(fit, "backtest").data
    n = data.original.size
    level = checks.real("level", level, 0, 1)
    is_fixed = checks.choice("origin", origin, _ORIGINS) == "fixed"
    needed = _shortest_training(fit)
    if n <= needed:
        raise InputError(f"a backtest needs more than {needed} values, not {n}")
    if holdout is None:
        holdout = min(500, n // 5, n - needed)
    longest = min(n - needed, LONGEST_HORIZON) if is_fixed else n - needed
    holdout = checks.integer("holdout", holdout, 1, longest)
    horizon = checks.integer("horizon", horizon, 1, min(holdout, LONGEST_HORIZON))
    if is_fixed:
        if horizon not in (1, holdout):
            raise InputError("a fixed origin forecasts the whole holdout, so leave out horizon")
        horizon = holdout
    count = holdout - horizon + 1
    require_memory(100 * count * horizon, "this backtest", "shorten the holdout or the horizon")

    if np.isnan(data.original[-(holdout if is_fixed else count) :]).all():
        raise InputError("every value to be forecast is missing; lengthen the holdout")

    known = n - holdout
    trained = _refitted(fit, known)
    times = None if data.times is None else data.times[known:]
    longer = trained.data._continued(data.original[known:], times)
    regressors = trained._regressors.with_exog_of(fit._regressors, trained._regressors.exog_names)
    steps = slice(None) if is_fixed else slice(-1, None)
    setup = trained._forecast_setup(
        longer, regressors, trained.n + np.arange(count), horizon, steps
    )
    mean, lower, upper = predictions_and_limits(setup, level).reshape(3, -1)
    start = n - mean.size
    times = None if data.times is None else data.times[start:]
    actual = data.original[start:]
    tested = Backtest(start, horizon, level, actual, mean, lower, upper, trained, origin, times)

    rivals = []
    for key, name, rule in _rival_rules(trained):
        mean = rule.predict(data.original, known + np.arange(count), horizon)[:, steps].ravel()
        margins = rule.margins(horizon, level)[steps]
        limits = {"lower": mean - margins, "upper": mean + margins}
        rivals.append((key, dataclasses.replace(tested, mean=mean, _name=name, **limits)))
    return dataclasses.replace(tested, _rivals=tuple(rivals))


def _shortest_training(fit: Fit) -> int:
    """How many of the first values must stay, for the same choices to be made on them."""
    data = fit.data
    season = getattr(fit._refit, "keywords", {}).get("seasonal")
    window = (data._options or {}).get("scaling")
    observed = max(
        shortest_for(fit.order),
        SHORTEST + 2,
        shortest_for_season(season) + 2 if isinstance(season, tuple) else 0,
        2 * window if isinstance(window, int) else 0,
    )
    return int(np.searchsorted(np.cumsum(~np.isnan(data.original)), observed)) + 1


def _refitted(fit: Fit, count: int) -> Fit:
    """The same choices, made on the first `count` values."""
    early = fit.data._first(count)
    if np.nanmin(early.original) == np.nanmax(early.original):
        raise InputError(
            f"the first {count:,} values are all equal, so a backtest has nothing to fit; "
            "shorten the holdout, or start the series later"
        )
    if fit.data._options is not None:
        early = prepared_by(fit.data._options, early)
    regressors = fit._regressors
    if regressors.names(fit.data) or regressors.degree:
        return fit._refit(early, regressors=regressors.before(early))
    return fit._refit(early)


def _rival_rules(trained: Fit) -> list[tuple[str, str, autoregression.Autoregression]]:
    """The key, the name in words and the rule of each."""
    x = trained.data.original
    periods = {*trained.data._season_lags, *(period for *_, period in trained._seasons)}
    seasonal = {
        period: autoregression.naive(x, period) for period in periods if 2 * period <= x.size
    }
    period = min(seasonal, key=lambda one: seasonal[one].scale, default=0)
    order = autoregression.order_by_aic(x, autoregression.highest_order(x, period))[0]
    rules = [
        ("naive", "naive", autoregression.naive(x)),
        ("ar", f"AR({order})", autoregression.ar(x, order)),
    ]
    if period:
        rules.append(("seasonal_naive", f"seasonal naive ({period})", seasonal[period]))
    return rules


def advice_on_transform(fit: Fit, tested: Backtest) -> str | None:
    """A sentence if transform="auto" forecasts the same holdout better, or keeps limits above 0."""
    data = fit.data
    if data._options is None or data._options.get("transform") or np.nanmin(data.original) < 0:
        return None
    options = {**data._options, "transform": "auto"}
    early = tested.fit.data.original
    gains = []
    if choose_transform(early, np.empty((0, early.size))):
        other = backtest(
            dataclasses.replace(fit, data=dataclasses.replace(data, _options=options)),
            data.original.size - early.size,
            horizon=tested.horizon,
            level=tested.level,
            origin=tested.origin,
        )
        lead, error = other._lead_over(tested)
        if lead > min(_CLEAR * error, 0.02 * tested.rmse):
            gains.append(f"lowers the backtest's RMSE from {tested.rmse:.4g} to {other.rmse:.4g}")
    if tested.lower.min() < 0:
        gains.append("keeps every forecast and limit from falling below 0")
    if not gains:
        return None
    return (
        f"For forecasts, pass {option('transform', 'auto')}, which {' and '.join(gains)}. "
        "After a transform, d is that of the transformed series."
    )


def _binomial_p_value(hits: int, trials: int, chance: float, only_fewer: bool) -> float:
    """The exact test, as by scipy.stats.binomtest, which is slow to import."""
    from scipy.special import betaln

    k = np.arange(trials + 1)
    logs = k * math.log(chance) + (trials - k) * math.log1p(-chance) - betaln(k + 1, trials - k + 1)
    counted = k <= hits if only_fewer else logs <= logs[hits] + 1e-7
    return min(1.0, float(np.exp(logs[counted]).sum()) / (trials + 1))
