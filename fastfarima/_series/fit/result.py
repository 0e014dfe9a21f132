"""A fitted model: its parameters, its description, and new series from it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.parallel import borrow
from ..._core import checks
from ..._core.errors import BoundaryWarning, InputError, warn
from ..._core.public import public
from ..._core.seeds import Rng
from ..._core.text import rounded
from ..._data.arrays import for_kernel, standard_deviation
from ..._diagnostics.noise_choice import is_coarse
from ..._diagnostics.variance import MovingScale
from ..._estimators.base import Batch
from ..._estimators.likelihood.gaussian import LARGEST_D, RegressionData, residuals
from ..._estimators.likelihood.intervals import Profile, gaussian_profile, regression_limits
from ..._estimators.likelihood.m_estimator import SLIVER, MEstimator
from ..._estimators.likelihood.mle import corrected_aic
from ..._estimators.likelihood.optima import (
    Bounds,
    Seasons,
    default_bounds,
    factors_of,
    model_of,
    parameter_names,
    polynomial_places,
)
from ..._noise import garch
from ..._noise.garch import GARCH
from ..._noise.user import Empirical
from ..._processes.arfima import ARFIMA
from ..forecast import LONGEST_HORIZON, Forecast, ForecastSetup, predictions_and_limits
from ..prepare.result import Prepared
from .order import OrderChoice
from .regressors import Regressors, continued, times_ahead

_SYMBOLS = {"trend": "t", "trend2": "t^2"}
_NUDGE = 1e-5  # of a parameter, for a derivative
_ARMA_PAST = 1000


@public
@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model of `data.values`, as `fit` and `fit_arma_garch` return it.

    Attributes
    ----------
    model : ARFIMA
        With the fitted noise. It describes the values less the mean and any regression. Seasonal
        factors are multiplied into its AR and MA terms.
    mean : float
        With a trend or regressors, the intercept.
    stderr : dict
        By the name of each estimated parameter. Whittle's and the likelihood's assume a finite
        variance.
    loglik : float
        The exact Gaussian log-likelihood of `data.values` at the estimates, whichever method gave
        them. It is conditional on the start for d >= 1/2, and for GARCH noise is that law's.
    residuals : ndarray
        The one-step prediction errors, each scaled to the noise's variance; NaN in a gap.
    method : str
        As in `fit`. With a season, "whittle" stands for Ansley's (1979) faster likelihood.
    data : Prepared
    boundary : str or None
        What lies on the edge of its range.
    order_choice : OrderChoice or None
        The orders tried, if a strategy chose among them.
    second_optimum : str or None
        Other parameters, away from these, that come within 2 of their log-likelihood.

    Examples
    --------
    >>> fitted = ff.fit(5 + ff.ARFIMA(0.2).simulate(1000, rng=1), (0, 0))
    >>> list(fitted.stderr), fitted.boundary
    (['d', 'mean'], None)
    """

    model: ARFIMA
    mean: float
    stderr: dict[str, float]
    loglik: float
    residuals: np.ndarray
    method: str
    data: Prepared
    boundary: str | None
    order_choice: OrderChoice | None
    _parameter_count: int
    _refit: Callable[..., "Fit"]  # the same choices, made again on other data
    _noise_shift: float = 0.0  # from a draw of the noise to a residual
    second_optimum: str | None = None
    _regressors: Regressors = Regressors()
    _noise_is_known: bool = False
    _seasons: Seasons = ()
    _factored: tuple[float, ...] = ()  # with seasons, d and the terms of each factor
    _appended: int = 0  # the last values, which the parameters have not seen

    @property
    def n(self) -> int:
        """The number of values, after any differencing."""
        return self.residuals.size

    @property
    def order(self) -> tuple[int, int]:
        """(p, q), apart from any seasonal factors."""
        return (
            len(self.model.ar) - sum(ar * period for ar, _, period in self._seasons),
            len(self.model.ma) - sum(ma * period for _, ma, period in self._seasons),
        )

    @property
    def parameters(self) -> dict[str, float]:
        """d, ar1..., ma1..., seasonal terms by lag (sar12, sma12) and mean; then trend, trend2 and
        each regressor's name, or x1...."""
        named = dict(zip(self._names, self._estimates.tolist(), strict=True))
        return named | {"mean": self.mean} | self._coefficients

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the mean and the variance."""
        return 2 * self._parameter_count - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for a short series (Hurvich and Tsai 1989)."""
        return corrected_aic(self.loglik, self._parameter_count, self._observed_count)

    @property
    def name(self) -> str:
        """Such as "ARFIMA(1, 0.312, 0)", or with a season "ARFIMA(1, 0.312, 0)(1, 1)[12]"."""
        p, q = self.order
        linear = f"ARFIMA({p}, {self.model.d:.3f}, {q})" if self.model.d else f"ARMA({p}, {q})"
        linear += "".join(f"({ar}, {ma})[{period}]" for ar, ma, period in self._seasons)
        return f"{linear}-GARCH(1, 1)" if isinstance(self.model.noise, GARCH) else linear

    @property
    def equation(self) -> str:
        """The model with its numbers, in the lag operator B."""
        removed = _signed(-self.mean, 5) if self._shown_parameters["mean"] else ""
        for name, coefficient in self._coefficients.items():
            symbol = _SYMBOLS.get(name, name)
            if self.data.differences:
                symbol = f"diff({symbol})"
            removed += f"{_signed(-coefficient, 5)} {symbol}"
        series = f"(X_t{removed})" if removed else "X_t"
        sides = {-1: "", 1: ""}
        for place, period, sign in polynomial_places(factors_of(self.order, self._seasons)):
            sides[sign] += _polynomial(sign * self._estimates[place], period)
        memory = f"(1 - B)^{self.model.d:.4g} " if self.model.d else ""
        return f"{sides[-1]}{memory}{series} = {sides[1]}Z_t"

    def interval(self, parameter: str = "d", level: float = 0.95) -> tuple[float, float]:
        """The confidence limits of a parameter, given the order.

        Those of d and the ARMA terms come from a profile likelihood, and allow for noise whose
        variance changes. Those of the mean, a trend and a regressor allow for the errors in d.

        Parameters
        ----------
        parameter : str
            A name in `parameters`.
        level : float
            The share of such intervals that hold the truth.

        Returns
        -------
        lower, upper : float
            Infinite, with a warning, for the mean of a model that has none.

        Examples
        --------
        >>> fitted = ff.fit(5 + ff.ARFIMA(0.2, ar=[-0.4]).simulate(1000, rng=1), (1, 0))
        >>> lower, upper = fitted.interval("mean")
        >>> lower < 5 < upper
        True
        """
        name = checks.choice("parameter", parameter, self.parameters)
        level = checks.real("level", level, 0, 1)
        if self.method == "calibration":
            raise InputError("a calibrated model has no intervals; use fit for them")
        if name not in self.stderr:
            raise InputError(
                f"{name} was fixed at {self.parameters[name]:g}, so it has no interval"
            )
        column = list(self.parameters).index(name)
        if name == "mean" and self.model.d > LARGEST_D:
            warn(
                f"a model with d = {self.model.d:.2f} has no mean; difference the series",
                BoundaryWarning,
            )
            return -math.inf, math.inf
        if column >= self._estimates.size:
            profile = self._profile(LARGEST_D if name == "mean" else math.inf)
            column -= self._estimates.size
            lower, upper = regression_limits(self._sample, profile, self._seasons, column, level)
        elif self.method == "m_estimator":
            lower, upper = self._robust_limits(level, column)
        else:
            lower, upper = np.array(self._profile().limits(level, column))[:, 0, column]
        return float(min(lower, self.parameters[name])), float(max(upper, self.parameters[name]))

    def forecast(
        self, horizon: int, level: float = 0.9, *, exog: Any = None, estimation_error: bool = True
    ) -> Forecast:
        """Predict the next values, on the original scale.

        Parameters
        ----------
        horizon : int
            How many, at most 10,000.
        level : float
            The chance that an interval holds its value.
        exog : array_like, optional
            The regressors' values, a row for each step. A model with regressors needs them. Dated
            rows are matched to the next times, and may skip holidays.
        estimation_error : bool
            Whether the intervals allow for the errors in all that was estimated: the mean, the
            cycles, the regression, d, the ARMA terms and the noise's scale. If not, they allow for
            the noise alone, as R's and statsmodels' do.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> fitted = ff.fit(ff.ARFIMA(0.3).simulate(500, rng=1), (0, 0))
        >>> ahead = fitted.forecast(3, level=0.95)
        >>> bool((ahead.lower < ahead.mean).all()), ahead.mean.shape
        (True, (3,))

        References
        ----------
        Kokoszka (1996), as given by Burnecki (2012), equation (4.9).
        """
        horizon = checks.integer("horizon", horizon, 1, LONGEST_HORIZON)
        level = checks.real("level", level, 0, 1)
        checks.flag("estimation_error", estimation_error)
        times = times_ahead(self.data, exog, horizon)
        longer = self.data._continued(np.full(horizon, np.nan), times)
        regressors = continued(self._regressors, exog, self.data, longer)
        setup = self._forecast_setup(longer, regressors, np.array([self.n]), horizon, slice(None))
        mean, lower, upper = predictions_and_limits(setup, level, estimation_error)[:, 0]
        is_median = self.data.transform is not None and not self.data._forecasts_mean
        return Forecast(mean, lower, upper, level, times, "median" if is_median else "mean")

    def append(self, new_values: Any, *, exog: Any = None) -> "Fit":
        """Take in the values that have come since, with no refit.

        Parameters
        ----------
        new_values : array_like
            On the original scale, with NaN for a gap. If they and the series have times, a time
            that is skipped becomes a gap.
        exog : array_like, optional
            The regressors' values at the same steps. A model with regressors needs them.

        Returns
        -------
        Fit
            Of the whole series, whose forecasts start after the new values. The preparation, the
            parameters, `stderr` and `loglik` stay as they were.

        Examples
        --------
        >>> x = ff.ARFIMA(0.3).simulate(505, rng=1)
        >>> fitted = ff.fit(x[:500], (0, 0))
        >>> later = fitted.append(x[500:])
        >>> later.n, later.parameters == fitted.parameters
        (505, True)
        """
        longer = self.data._extended("new_values", new_values)
        regressors = continued(self._regressors, exog, self.data, longer)
        data = _explained_by(regressors, longer)
        whole = dataclasses.replace(self, data=data, _regressors=regressors)
        new = residuals(self.model, whole._unexplained - self.mean)[self.n :]
        return dataclasses.replace(
            whole, residuals=np.append(self.residuals, new), _appended=self._appended + new.size
        )

    def simulate(
        self,
        n: int | None = None,
        paths: int | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
        original: bool = False,
    ) -> np.ndarray:
        """Draw new series like the fitted one; from zeros if the model is not stationary.

        Parameters
        ----------
        n : int, optional
            The length; by default the fitted series'.
        paths : int, optional
            How many series.
        rng : int or Generator, optional
        threads : int, optional
        original : bool
            False gives series like `data.values`. True gives series like `data.original`, with the
            scale, the cycles, the differences and the logarithm undone. The scale is the data's
            own at each time, and sums start from the data's first values.

        Returns
        -------
        ndarray
            Of shape (paths, n), or (n,) without `paths`.

        Examples
        --------
        >>> y = 100 + ff.ARFIMA(0.1).simulate(300, rng=1).cumsum()
        >>> fitted = ff.fit(ff.prepare(y, differences=1), (0, 0))
        >>> paths = fitted.simulate(paths=4, rng=2, original=True)
        >>> paths.shape, bool((paths[:, 0] == y[0]).all())
        ((4, 300), True)
        """
        leading = self.data.differences if checks.flag("original", original) else 0
        count = self.n if n is None else checks.integer("n", n, leading + 1) - leading
        if self._regressors.exog is not None and count > self.n:
            raise InputError(
                f"exog is known for {self.n + leading} values only, so n can be no more than that"
            )
        values = self.mean + self._around_zero(count, paths, rng, threads)
        if not (original or self._coefficients):
            return values
        data = self.data._of_length(count)
        values += (self._regressors.effect(data) / data._scales[:-1])[:count]
        return data._restore_from_start(values) if original else values

    def _around_zero(
        self, count: int, paths: int | None, rng: Rng, threads: int | None
    ) -> np.ndarray:
        model = self.model
        noise = model.noise
        if isinstance(noise, GARCH) and not self._noise_is_known and garch.is_slow(noise, self.n):
            # The data say nothing of such a law's long run, so it starts where they did.
            rows = 1 if paths is None else checks.integer("paths", paths)
            shocks = noise._shocks.sample((rows, _ARMA_PAST + count), rng=rng, threads=threads)
            first = garch.first_variance(noise, self.residuals)
            past = shocks[:, :_ARMA_PAST] * np.sqrt(first)
            present = garch.driven_by(noise, shocks[:, _ARMA_PAST:], first)
            series = model.simulate(count, innovations=np.hstack([past, present]), threads=threads)
            return series[0] if paths is None else series
        return model.simulate(count, paths, rng=rng, threads=threads, presample=model.is_stationary)

    def _forecast_setup(
        self,
        longer: Prepared,
        regressors: Regressors,
        origins: np.ndarray,
        horizon: int,
        steps: slice,
    ) -> ForecastSetup:
        """For a series and regressors that go on beyond the fit's own."""
        moves = _NUDGE * np.eye(self._estimates.size)[0 if "d" in self.stderr else 1 :]
        model = functools.partial(model_of, p=self.order[0], seasons=self._seasons)
        return ForecastSetup(
            self.model,
            _explained_by(regressors, longer),
            self.mean,
            regressors.rows(longer),
            regressors.coefficients,
            self.residuals[: self.n - self._appended],
            [(model(self._estimates + move), model(self._estimates - move)) for move in moves],
            self._noise_shift,
            self._noise_is_known,
            self._noise_may_change,
            self._is_discrete,
            origins,
            horizon,
            steps,
        )

    @property
    def _names(self) -> tuple[str, ...]:
        return parameter_names(self.order, self._seasons)

    @property
    def _estimates(self) -> np.ndarray:
        return np.array(self._factored or (self.model.d, *self.model.ar, *self.model.ma))

    @property
    def _criterion(self) -> str:
        """What the parameters optimise. Whittle's criterion fits no seasonal factors."""
        return "seasonal likelihood" if self._seasons and self.method == "whittle" else self.method

    @property
    def _observed_count(self) -> int:
        """Of the values that the parameters were estimated from."""
        return int((~np.isnan(self.residuals[: self.n - self._appended])).sum())

    @property
    def _is_discrete(self) -> bool:
        """Whether the noise is empirical because the data are counts or coarsely rounded."""
        steps = np.diff(self.data.original, self.data.differences)[: self.n - self._appended]
        return isinstance(self.model.noise, Empirical) and is_coarse(steps[~np.isnan(steps)])

    @property
    def _noise_may_change(self) -> bool:
        """Whether the user left both the law and its scale to the data."""
        scaling = (self.data._options or {}).get("scaling")
        is_free = scaling == "auto" or isinstance(self.data.scaling, MovingScale)
        return is_free and getattr(self._refit, "keywords", {}).get("noise") == "auto"

    @property
    def _sample(self) -> RegressionData:
        """What the parameters were fitted to."""
        count = self.n - self._appended
        regressors = self._regressors.scaled_rows(self.data)
        return RegressionData(self.data.values[:count], regressors[:, :count])

    @property
    def _bounds(self) -> Bounds:
        """The range in which d was sought."""
        d = self.model.d
        if "d" not in self.stderr:
            return d, d
        given = getattr(self._refit, "keywords", {}).get("bounds")
        low, high = given or default_bounds((1, 1) if self._seasons else self.order)
        if self.method == "mle":
            return low, min(high, LARGEST_D)
        return (low, high) if low <= d <= high else (min(low, -1.0), max(high, 1.0))

    def _profile(self, highest_d: float = math.inf) -> Profile:
        bounds = self._bounds[0], min(self._bounds[1], highest_d)
        series = self._sample.as_batch
        return gaussian_profile(series, self.order, bounds, self._estimates[None], self._seasons)

    def _robust_limits(self, level: float, column: int) -> np.ndarray:
        """Of one parameter, from the likelihood of `m_estimator`."""
        low, high = self._bounds
        estimator = MEstimator(*self.order, bounds=(low, max(high, low + SLIVER)))
        errors = [self.stderr.get(name, 0.0) for name in self._names]
        results = np.array([self._estimates, errors])[:, None]
        with borrow() as work:
            batch = Batch(for_kernel(self._unexplained[None, : self.n - self._appended]), work)
            return np.array(estimator.best_interval(batch, results, level, column))[:, 0, column]

    @property
    def _shown_parameters(self) -> dict[str, float]:
        """A mean that is only rounding error, as after cycles are taken out, is shown as 0."""
        is_zero = abs(self.mean) < 1e-9 * standard_deviation(np.nan_to_num(self.residuals))
        return self.parameters | {"mean": 0.0 if is_zero else self.mean}

    @property
    def _coefficients(self) -> dict[str, float]:
        names = self._regressors.names(self.data)
        return dict(zip(names, self._regressors.coefficients, strict=True))

    @property
    def _unexplained(self) -> np.ndarray:
        """`data.values` less the trend and the regressors: `mean` plus a series of the model."""
        return self.data.values - self._regressors.effect(self.data) / self.data._scales[:-1]

    def __repr__(self) -> str:
        fitted = self.n - self._appended
        heading = f"{self.name}, by {self._criterion} on {self._observed_count:,} values"
        if self._observed_count < fitted:
            heading += f", with {fitted - self._observed_count:,} missing"
        if self.data._filled:
            heading += f", {self.data._filled:,} of them filled by interpolation"
        if self._appended:
            heading += f", and {self._appended:,} appended"
        lines = [heading, *(f"  X is {step}" for step in self.data.steps)]
        lines += [f"  {self.equation}", f"  Z ~ {rounded(repr(self.model.noise))}"]
        width = 1 + max(map(len, self.parameters))
        for name, value in self._shown_parameters.items():
            error = self.stderr.get(name, math.nan)
            margin = f" ± {error:.3g}" if math.isfinite(error) else ""
            lines.append(f"  {name:<{width}}{value: .5g}{margin}")
        lines.append(f"  log-likelihood {self.loglik:.3f}, AICc {self.aicc:.2f}")
        lines += [f"  warning: {doubt}" for doubt in (self.boundary, self.second_optimum) if doubt]
        return "\n".join(lines)


def _explained_by(regressors: Regressors, data: Prepared) -> Prepared:
    """With the regressors' part of its latest values, which a moving scale must ignore too."""
    if data._explained is None:
        return data
    later = regressors.effect(data)[data._explained.size :]
    return dataclasses.replace(data, _explained=np.append(data._explained, later))


def _signed(number: float, digits: int) -> str:
    return f" {'-' if number < 0 else '+'} {abs(number):.{digits}g}"


def _polynomial(terms: Any, period: int) -> str:
    parts = [
        f"{_signed(term, 4)} B" + (f"^{k * period}" if k * period > 1 else "")
        for k, term in enumerate(terms, 1)
    ]
    return f"(1{''.join(parts)}) " if parts else ""
