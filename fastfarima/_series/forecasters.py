"""Forecasts and the choice of an order, as estimators that a study can run."""

import abc
from dataclasses import dataclass

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._estimators.base import Batch, Estimator, Evaluate, Forecaster
from .._estimators.likelihood.gaussian import RegressionData
from .._noise.base import law_family
from .._processes.traits import Traits
from . import autoregression
from .autoregression import Autoregression
from .fit.arfima import METHODS, checked_limits, fit_quietly
from .fit.order import STRATEGIES, checked_order, checked_order_or_strategy, choose, shortest_for
from .fit.regressors import Regressors, degree_of
from .fit.seasonal import checked_seasonal, shortest_for_season
from .prepare.result import Prepared


class _RowByRow(Estimator):
    """A row that is refused fails with the reason, and the others go on."""

    @abc.abstractmethod
    def fill(self, x: np.ndarray, out: np.ndarray) -> None:
        """Write one series' results, by (plane, parameter)."""

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            out[:] = np.nan
            for row, x in enumerate(batch.raw):
                try:
                    if not batch.flaw(row):
                        self.fill(x, out[:, row])
                except InputError as error:
                    batch.failures[row] = str(error)

        return evaluate


@dataclass(frozen=True)
class ARFIMAForecast(_RowByRow, Forecaster):
    """The forecast of `fit`.

    Parameters
    ----------
    order, noise, d, bounds, max_order, trend, seasonal
        As in `fit`.
    by : {"whittle", "mle", "m_estimator"}
        The `method` of `fit`.
    estimation_error : bool, default True
        As in `Fit.forecast`.
    level : float, default 0.95
        That of the intervals.
    horizon : int
        How many steps ahead. The study sets it.

    References
    ----------
    Kokoszka (1996), as given by Burnecki (2012).
    """

    name = "arfima_forecast"
    order: tuple[int, int] | str = "auto"
    by: str = "whittle"
    noise: str = "auto"
    d: float | None = None
    bounds: tuple[float, float] | None = None
    max_order: tuple[int, int] = (2, 2)
    trend: str | None = None
    seasonal: tuple[int, int, int] | str | None = "auto"
    estimation_error: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        limits = checked_limits(self.d, self.bounds, checks.choice("by", self.by, METHODS))
        degree_of(self.trend)
        checks.settle(
            self,
            order=checked_order_or_strategy(self.order),
            noise="auto" if self.noise == "auto" else law_family(self.noise).name,
            bounds=None if self.bounds is None else limits,
            max_order=checked_order("max_order", self.max_order),
            seasonal=checked_seasonal(self.seasonal, self.by),
            estimation_error=checks.flag("estimation_error", self.estimation_error),
        )

    @property
    def shortest(self) -> int:
        order = self.max_order if isinstance(self.order, str) else self.order
        season = shortest_for_season(self.seasonal) if isinstance(self.seasonal, tuple) else 0
        return max(shortest_for(order), season)

    def fill(self, x: np.ndarray, out: np.ndarray) -> None:
        fitted = fit_quietly(
            Prepared(x),
            self.order,
            self.by,
            self.noise if self.noise == "auto" else law_family(self.noise),
            checked_limits(self.d, self.bounds, self.by),
            self.max_order,
            Regressors(degree_of(self.trend)),
            self.seasonal,
        )
        ahead = fitted.forecast(self.horizon, self.level, estimation_error=self.estimation_error)
        out[[0, 2, 3]] = ahead.mean, ahead.lower, ahead.upper


class _SimpleForecast(_RowByRow, Forecaster):
    @abc.abstractmethod
    def rule(self, x: np.ndarray) -> Autoregression: ...

    def fill(self, x: np.ndarray, out: np.ndarray) -> None:
        rule = self.rule(x)
        mean = rule.predict(x, np.array([x.size]), self.horizon)[0]
        margins = rule.margins(self.horizon, self.level)
        out[[0, 2, 3]] = mean, mean - margins, mean + margins


@dataclass(frozen=True)
class ARForecast(_SimpleForecast):
    """The forecast of an autoregression with a constant, by least squares, with normal limits.

    Parameters
    ----------
    p : int, optional
        The order. By default it is that of the least AIC.
    max_p : int, optional
        The highest order tried: by default 10 log10(n), and at most n / 4.
    level : float, default 0.95
        That of the intervals.
    horizon : int
        How many steps ahead. The study sets it.

    References
    ----------
    Brockwell and Davis (2002), at second hand.
    """

    name = "ar_forecast"
    p: int | None = None
    max_p: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.p is not None and self.max_p is not None:
            raise InputError("give the order p or the highest order max_p, not both")
        for key, order in (("p", self.p), ("max_p", self.max_p)):
            if order is not None:
                checks.settle(self, **{key: checks.integer(key, order, 0, 1000)})

    @property
    def shortest(self) -> int:
        return 8 + 2 * (self.p or self.max_p or 0)

    def rule(self, x: np.ndarray) -> Autoregression:
        highest = autoregression.highest_order(x) if self.max_p is None else self.max_p
        order = autoregression.order_by_aic(x, highest)[0] if self.p is None else self.p
        return autoregression.ar(x, order)


@dataclass(frozen=True)
class HARForecast(_SimpleForecast):
    """A regression on the means of the last 1, 5 and 22 values, iterated, with normal limits.

    Parameters
    ----------
    level : float, default 0.95
        That of the intervals.
    horizon : int
        How many steps ahead. The study sets it.

    References
    ----------
    Corsi (2009).
    """

    name = "har_forecast"

    @property
    def shortest(self) -> int:
        return 8 + max(autoregression.HAR_SPANS)

    def rule(self, x: np.ndarray) -> Autoregression:
        return autoregression.har(x)


@dataclass(frozen=True)
class NaiveForecast(_SimpleForecast):
    """The last value, or the last one at the same place in the season, with normal limits.

    Parameters
    ----------
    period : int, default 1
        The length of the season.
    level : float, default 0.95
        That of the intervals.
    horizon : int
        How many steps ahead. The study sets it.

    References
    ----------
    Brockwell and Davis (2002), at second hand.
    """

    name = "naive_forecast"
    period: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, period=checks.integer("period", self.period, 1, 10_000))

    @property
    def shortest(self) -> int:
        return self.period + 1

    def rule(self, x: np.ndarray) -> Autoregression:
        return autoregression.naive(x, self.period)


@dataclass(frozen=True)
class SelectOrder(_RowByRow):
    """The p and q that `select_order` chooses, for `Results.frequencies` to count.

    Parameters
    ----------
    order, max_order
        As in `select_order`.

    References
    ----------
    Schwarz (1978); Hurvich and Tsai (1989); Reisen and Lopes (1999).
    """

    name = "select_order"
    order: str = "auto"
    max_order: tuple[int, int] = (2, 2)

    def __post_init__(self) -> None:
        checks.choice("order", self.order, STRATEGIES)
        checks.settle(self, max_order=checked_order("max_order", self.max_order))

    @property
    def parameters(self) -> tuple[str, ...]:
        return "p", "q"

    @property
    def shortest(self) -> int:
        return shortest_for(self.max_order)

    def outside_domain(self, process: Traits) -> str | None:
        return None

    def fill(self, x: np.ndarray, out: np.ndarray) -> None:
        out[0] = choose(RegressionData(x), self.order, self.max_order).chosen.order
