"""From a model to predictions, and limits that allow for the noise and the estimates' errors."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._compute.convolution import convolve
from .._core.public import public
from .._data.arrays import unit_of
from .._diagnostics.goodness import looks_normal
from .._diagnostics.variance import MovingScale, SteppedScale
from .._estimators.likelihood.gaussian import predict, predict_from_zeros
from .._noise import garch
from .._noise.base import Law
from .._noise.classical import Normal
from .._noise.garch import GARCH
from .._noise.stable import Stable
from .._noise.user import Empirical
from .._processes.arfima import ARFIMA, rational_filter
from .autoregression import carried_forward
from .prepare.result import Prepared, summed_on

if TYPE_CHECKING:
    import pandas as pd

LONGEST_HORIZON = 10_000
_SMALLEST_TAIL = 1e-15
_NODES = (np.arange(100) + 0.5) / 100  # probabilities, at which a mean is taken after a transform
_EXACT_PAST = 600  # values before an origin, within which gaps are treated exactly
_REDUNDANT = 1e-11  # an eigenvalue of the correlations among the parameters' effects
_LARGEST_DESIGN = 2 * 10**6  # beyond it the series is so long that the cycles' errors do not count
# How fast the errors' size may follow the latest error, and how much of a change lasts a step.
_RESPONSES = np.array(
    [(0.0, 0.0)] + [(a, b) for a in (0.0, 0.05, 0.1, 0.2) for b in (0.8, 0.95, 0.99)]
)
_SLOW = 0.01  # the share of their past that the errors' level and the rules' weights lose a step
_CALMEST = 0.3  # of the usual root of an error, so that one after a long calm stays in proportion
_TRACKED = 20_000  # errors before the end of the fit


@public
@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """The next values of a series, as `Fit.forecast` returns them.

    Attributes
    ----------
    mean : ndarray
        The predictions. After `transform="log"` or a power that is not positive they are medians,
        if the noise is symmetric.
    lower, upper : ndarray
        Intervals that hold each value with probability `level`.
    level : float
    times : pandas.Index or None
        The time of each, if the series had times.

    Examples
    --------
    >>> import pandas as pd
    >>> months = pd.period_range("2010-01", periods=120, freq="M")
    >>> y = pd.Series(ff.ARFIMA(0.2).simulate(120, rng=1), months)
    >>> ff.fit(y, (0, 0)).forecast(2).times.astype(str).tolist()
    ['2020-01', '2020-02']
    """

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    times: "pd.Index | None" = None
    _centre: str = "mean"

    def to_frame(self) -> "pd.DataFrame":
        """The predictions and limits as a table.

        Returns
        -------
        pandas.DataFrame
            With columns mean, lower and upper, on the times, or else on the steps from 1.

        Examples
        --------
        >>> fitted = ff.fit(ff.ARFIMA(0.2).simulate(200, rng=1), (0, 0))
        >>> fitted.forecast(3).to_frame().index.tolist()
        [1, 2, 3]
        """
        import pandas as pd

        index = range(1, self.mean.size + 1) if self.times is None else self.times
        return pd.DataFrame({"mean": self.mean, "lower": self.lower, "upper": self.upper}, index)

    def __repr__(self) -> str:
        centre = "" if self._centre == "mean" else f" of the {self._centre},"
        return f"Forecast{centre} with {100 * self.level:g}% intervals\n{self.to_frame()}"


@dataclass(frozen=True, eq=False)
class ForecastSetup:
    """What to forecast: `horizon` steps from each origin, an origin being a count of known values.

    The origins are consecutive, and `data` and `regressors` reach as far as the last step. The
    parameters come from the values that have `residuals`. `neighbours` are the models with each
    parameter moved a little up and down. Only `steps` are kept. The work is in units of `unit`.
    """

    model: ARFIMA
    data: Prepared
    mean: float
    regressors: np.ndarray
    coefficients: Sequence[float]
    residuals: np.ndarray
    neighbours: Sequence[tuple[ARFIMA, ARFIMA]]
    noise_shift: float
    noise_is_known: bool
    noise_may_change: bool
    is_discrete: bool
    origins: np.ndarray
    horizon: int
    steps: slice

    @functools.cached_property
    def times(self) -> np.ndarray:
        """By (origin, step), the index of the prepared value that is predicted."""
        return self.origins[:, None] + np.arange(self.horizon)

    @property
    def fitted(self) -> int:
        return self.residuals.size

    @functools.cached_property
    def unit(self) -> float:
        return unit_of(np.nan_to_num(self.residuals)) * float(self.data._scales[self.fitted])

    @functools.cached_property
    def scales(self) -> np.ndarray:
        """What the predictor divides the series by: 1 after any change of scale.

        A moving scale is left out. It would divide a spike by the calm before it, and multiply the
        prediction by the spike itself.
        """
        scales = self.data._scales[:-1]
        is_stepped = isinstance(self.data.scaling, SteppedScale)
        return scales / scales[-1] if is_stepped else np.ones(scales.size)

    @functools.cached_property
    def expected(self) -> np.ndarray:
        """The levels that the mean, the cycles and the regression alone give."""
        data = self.data
        steps = data._cycles + np.array(self.coefficients) @ self.regressors
        if not isinstance(data.scaling, MovingScale):  # else the cycles' level is the mean
            steps = steps + self.mean * data._scales[:-1]
        for _ in range(data.differences):
            steps = np.append(0.0, steps.cumsum())
        return steps

    @functools.cached_property
    def deviations(self) -> np.ndarray:
        """The levels less the expected ones, up to the last origin."""
        known = self.origins[-1] + self.data.differences
        return (self.data._levels - self.expected)[:known] / self.unit

    @functools.cached_property
    def centred(self) -> np.ndarray:
        """A series of the model, with its gaps roughly filled."""
        steps = np.diff(carried_forward(self.deviations), self.data.differences)
        return steps / self.scales[: steps.size]

    def weights(self, count: int) -> np.ndarray:
        """How one innovation moves the levels."""
        return self.summed(self.model.ma_weights(count))

    def summed(self, errors: np.ndarray) -> np.ndarray:
        """Errors at each step, carried through the series' differences."""
        for _ in range(self.data.differences):
            errors = errors.cumsum(axis=-1)
        return errors


def predictions_and_limits(
    setup: ForecastSetup, level: float, estimation_error: bool = True
) -> np.ndarray:
    """The prediction, the lower limit and the upper, each by (origin, kept step)."""
    data = setup.data
    has_gaps = np.isnan(setup.deviations).any()
    ahead, errors, inflation = (
        _predict_across_gaps(setup) if has_gaps else _predict_without_gaps(setup)
    )
    expected = setup.expected[setup.times + data.differences]
    predicted = (expected + setup.unit * ahead)[:, setup.steps]
    spread = np.sqrt(inflation[:, setup.steps])
    tail = (1 - level) / 2
    widening = np.ones(1)
    if estimation_error:
        widening, tail = _estimation_error(setup, tail)
    tails = np.append([tail, 0.5, 1 - tail], _NODES if data._forecasts_mean else [])
    lower, median, upper, *nodes = setup.unit * spread * _error_quantiles(setup, errors, tails)
    limits = predicted + median + widening * np.array([lower - median, upper - median])
    known = setup.origins[:, None] + data.differences
    outcomes = predicted + (nodes - np.mean(nodes, axis=0) if nodes else np.zeros((1, 1, 1)))
    mean = (data._untransformed(outcomes, known) / len(outcomes)).sum(axis=0)
    found = np.array([mean, *data._untransformed(limits, known)])
    if setup.is_discrete:
        observed = data.original[: setup.fitted + data.differences]
        return _rounded_to_counts(observed[~np.isnan(observed)], found)
    return found


def _rounded_to_counts(observed: np.ndarray, found: np.ndarray) -> np.ndarray:
    """For counts, limits that are counts: one just inside a common value would lose all of it."""
    least = observed.min()
    gaps = np.diff(np.unique(observed))
    step = gaps.min()
    mean, lower, upper = found
    if step > 1e-9 * gaps.max() and np.allclose(gaps / step, np.round(gaps / step), 0, 1e-6):
        nearest = least + step * np.round((found[1:] - least) / step)
        slack = 0.0 if step.is_integer() else 1e-9 * step  # tenths are not exact
        lower = nearest[0] - slack
        upper = nearest[1] + slack
    if least == 0:
        lower = np.maximum(lower, 0.0)
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])


# The linear prediction


def _predict_without_gaps(setup: ForecastSetup) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The deviations ahead, the one-step errors so far, and the factor on each error's variance."""
    found = predict(setup.model, setup.centred, setup.origins, setup.horizon)
    ahead = summed_on(setup.deviations, setup.data.differences, found.ahead, setup.origins)
    return ahead, found.innovations, np.ones(ahead.shape)


def _predict_across_gaps(setup: ForecastSetup) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same with gaps. Each run of origins conditions exactly on the observed values before it.

    The values of a window are their forecast from its start, plus weights times its innovations.
    A QR factor of the observed rows of those weights gives the innovations that can be known.
    """
    from scipy.linalg import solve_triangular

    differences = setup.data.differences
    filled = carried_forward(setup.deviations)
    levels = setup.deviations[differences:]
    seen = np.flatnonzero(~np.isnan(levels))
    reach = max(_EXACT_PAST, 3 * len(setup.model.ar), 3 * len(setup.model.ma))
    ahead, inflation = np.empty((2, *setup.times.shape))
    errors = np.full(levels.size, np.nan)
    for first in range(0, setup.origins.size, _EXACT_PAST):
        run = slice(first, first + _EXACT_PAST)
        origins = setup.origins[run]
        start = max(seen[seen < origins[0]][-reach:][0], origins[0] - 4 * reach, 1)
        span = origins[-1] - start
        count = span + setup.horizon
        base = predict(setup.model, setup.centred, np.array([start]), count).ahead
        steps = base * setup.scales[start : start + count]
        base = summed_on(filled, differences, steps, np.array([start]))[0]
        weights = setup.weights(count)
        lags = np.arange(count)[:, None] - np.arange(int(span))
        responses = np.where(lags >= 0, weights[abs(lags)], 0.0)
        observed = seen[(start <= seen) & (seen < origins[-1])] - start
        directions, factor = np.linalg.qr(responses[observed].T)
        innovations = solve_triangular(
            factor.T, levels[start + observed] - base[observed], lower=True
        )
        gains = np.pad(responses @ directions, ((0, 0), (1, 0)))
        targets = setup.times[run] - start
        known = np.searchsorted(observed, origins - start)[:, None]
        ahead[run] = base[targets] + (gains * np.append(0, innovations)).cumsum(1)[targets, known]
        variances = np.cumsum(weights**2)
        left = variances[targets] - (gains**2).cumsum(1)[targets, known]
        inflation[run] = np.maximum(left / variances[: setup.horizon], 1.0)
        new = start + observed >= (origins[0] if first else 0)
        errors[start + observed[new]] = (innovations * np.sign(factor.diagonal()))[new]
    return ahead, errors, inflation


# The law of the errors


def _error_quantiles(setup: ForecastSetup, errors: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """By (tail, origin, kept step), if the model is known."""
    noise = setup.model.noise
    weights = setup.weights(setup.horizon)
    held = setup.data._scales[setup.origins, None] / setup.unit
    if isinstance(noise, GARCH):
        spread = np.sqrt(convolve(_garch_variances(setup, noise, errors), weights**2))
        return noise._shocks.quantile(tails)[:, None, None] * (held * spread)[:, setup.steps]
    shift = setup.noise_shift
    if setup.noise_may_change:
        sizes, standard = _volatility_forecast(setup, errors)
        spread = np.sqrt(convolve(sizes**2, weights**2) / np.cumsum(weights**2))[:, setup.steps]
        if standard is None:
            held = held * spread
        else:
            noise, held, shift = standard, spread, -standard._centre
    quantiles = _sum_quantiles(noise, weights, tails) + shift * weights.cumsum()
    return held * quantiles[:, None, setup.steps]


def _garch_variances(setup: ForecastSetup, noise: GARCH, errors: np.ndarray) -> np.ndarray:
    """Of the innovation at each (origin, step). They go on from where the likelihood left them."""
    later = errors[setup.fitted :] * setup.unit / setup.data._scales[setup.fitted : errors.size]
    history = np.append(setup.residuals, later)
    history[np.isnan(history)] = np.nanstd(setup.residuals)
    first = garch.first_variance(noise, history[: setup.fitted], setup.noise_is_known)
    variances = garch.variances(noise, history, first)[setup.origins]
    decay = (noise.alpha + noise.beta) ** np.arange(setup.horizon)
    return variances[:, None] * decay + noise.omega * (decay.cumsum() - decay)


def _volatility_forecast(setup: ForecastSetup, errors: np.ndarray) -> tuple[np.ndarray, Law | None]:
    """The errors' size at each (origin, step), and the law of an error over its size.

    Several rules, of which one holds it constant, predict each absolute error from the earlier
    ones. Each is weighted by its recent likelihood. Where the constant was still plausible at the
    end of the fit there is no law, and the sizes are factors on the fitted noise.
    """
    from scipy.special import softmax

    start_up = min(setup.fitted // 10, 5 + len(setup.model.ar))
    times = np.flatnonzero(~np.isnan(errors))
    times = times[times >= max(start_up, setup.fitted - _TRACKED)]
    fitted = np.searchsorted(times, setup.fitted)
    if fitted < 20:
        return np.ones(setup.times.shape), None
    errors = errors[times]
    # A square root keeps one wild error from setting the size.
    roots = np.sqrt(abs(errors - np.median(errors[:fitted])))
    usual = roots[:fitted].mean()
    level = usual + _smoothed(np.append(0.0, roots - usual), _SLOW, 1 - _SLOW)
    surprises = np.append(0.0, roots - level[:-1])
    levels = np.array([np.full(level.size, usual), *[level] * (len(_RESPONSES) - 1)])
    paths = levels + [_smoothed(surprises, speed, kept - speed) for speed, kept in _RESPONSES]
    sizes = np.maximum(paths, _CALMEST * usual) ** 2
    # The density of Student's law with 4 degrees of freedom, at the scale that such a size implies.
    scores = -np.log(sizes[:, :-1]) - 2.5 * np.log1p((roots**2 / sizes[:, :-1]) ** 2 / 6)
    is_steady = softmax(scores[:, :fitted].sum(axis=1))[0] > 0.01
    totals = _smoothed(np.pad(scores, ((0, 0), (1, 0))), 1.0, 1.0 if is_steady else 1 - _SLOW)
    chances = softmax(totals, axis=0)
    now = np.searchsorted(times, setup.origins)
    decays = _RESPONSES[:, 1:] ** np.arange(setup.horizon)
    bursts = (chances * (np.sqrt(sizes) - levels))[:, now].T @ decays
    ahead = np.maximum((chances * levels).sum(axis=0)[now, None] + bursts, _CALMEST * usual) ** 2
    past = (chances * np.sqrt(sizes)).sum(axis=0)[:fitted] ** 2
    if is_steady and not isinstance(setup.data.scaling, MovingScale):
        return ahead / past.mean(), None
    standard = errors[:fitted] / past
    law = Normal(0.0, float(standard.std())) if looks_normal(standard) else Empirical(standard)
    return ahead, law


def _smoothed(x: np.ndarray, gain: float, decay: float) -> np.ndarray:
    return rational_filter(np.array([gain]), np.array([1.0, -decay]), x)


def _sum_quantiles(noise: Law, weights: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """By (tail, step h): of the sum of weights[j] Z_j over j < h."""
    if isinstance(noise, Normal):
        spread = np.outer(noise.quantile(tails) - noise.loc, np.sqrt(np.cumsum(weights**2)))
        return noise.loc * weights.cumsum() + spread
    if isinstance(noise, Stable):
        return _stable_quantiles(noise, weights, tails)
    found = noise.quantile(tails)[:, None]
    if weights.size == 1:
        return found
    # A fixed seed, so that a forecast is a function of the data.
    draws = noise.sample((min(100_000, 10**7 // weights.size), weights.size), rng=0)
    return np.hstack([found, np.quantile(convolve(draws, weights, 1), tails, axis=0)])


def _stable_quantiles(noise: Stable, weights: np.ndarray, tails: np.ndarray) -> np.ndarray:
    alpha = noise.alpha
    powers = abs(weights) ** alpha
    scales = noise.scale * powers.cumsum() ** (1 / alpha)
    betas = np.clip(noise.beta * np.cumsum(np.sign(weights) * powers) / powers.cumsum(), -1, 1)
    locs = noise._centre * weights.cumsum()
    if alpha == 1:
        entropies = np.cumsum(weights * np.log(powers + 1e-300))
        locs -= 2 / math.pi * noise.beta * noise.scale * entropies
    modes = [
        Stable(alpha, *parameters)._bulk[0] for parameters in zip(betas, scales, locs, strict=True)
    ]
    # In S0 the quantiles are smooth in beta, so a few of them give the rest.
    nodes = np.unique(np.linspace(betas.min(), betas.max(), 9).round(9))
    standard = dataclasses.replace(noise, scale=1.0, loc=0.0, parameterization="S0")
    table = np.transpose(
        [dataclasses.replace(standard, beta=beta).quantile(tails) for beta in nodes]
    )
    return np.array(modes) + scales * np.array([np.interp(betas, nodes, row) for row in table])


# The errors of the estimates


def _estimation_error(setup: ForecastSetup, tail: float) -> tuple[np.ndarray, float]:
    """The factor on the limits' width, and the tail at which a normal quantile is Student's."""
    from scipy.special import ndtr, stdtrit

    added, count = _leverage(setup)
    widening = np.sqrt(1 + added / np.cumsum(setup.weights(setup.horizon) ** 2)[setup.steps])
    if setup.noise_is_known:
        return widening, tail
    observed = int((~np.isnan(setup.residuals)).sum())
    freedom = max(observed - count, 2)
    tail = max(float(ndtr(stdtrit(freedom, tail))), _SMALLEST_TAIL)
    return widening * math.sqrt(observed / freedom), tail


def _leverage(setup: ForecastSetup) -> tuple[np.ndarray, int]:
    """The added variance over the noise's, by (origin, kept step); and the parameters' number.

    Near the estimates the model is a linear regression: each parameter moves the residuals along
    one column, and the forecast by some amount. So the added variance is a regression's leverage.
    """
    is_observed = ~np.isnan(setup.residuals)
    columns = []
    effects = []
    for residuals, errors in _influences(setup):
        column = residuals[: setup.fitted][is_observed]
        size = float(np.linalg.norm(column))
        if size > 0:
            columns.append(column / size)
            effects.append(setup.summed(errors)[:, setup.steps] / size)
    design = np.array(columns)
    variances, directions = np.linalg.eigh(design @ design.T)
    kept = variances > _REDUNDANT
    independent = np.tensordot((directions[:, kept] / np.sqrt(variances[kept])).T, effects, 1)
    return (independent**2).sum(axis=0), int(kept.sum())


def _influences(setup: ForecastSetup) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """How each parameter moves the residuals, and the forecast's errors by (origin, step)."""
    data = setup.data
    count = data.values.size
    rows = list(setup.regressors)
    if 2 * len(data.sines.periods) * setup.fitted <= _LARGEST_DESIGN:
        rows.extend(data.sines._derivatives(data._clock, count, data._tuned))
    # With a large level, a row would pass for the mean.
    rows = [np.ones(count), *((row - row[0]) / setup.scales for row in rows)]
    if isinstance(data.scaling, SteppedScale):  # the level that was taken off before scaling
        rows.append(1 / setup.scales)
    whitening = setup.model.ar_weights(count)
    responses = setup.model.ma_weights(setup.horizon)
    for row in rows:
        innovations = convolve(row / (abs(row[: setup.fitted]).max() or 1.0), whitening)
        yield innovations, convolve(innovations[setup.times], responses)
    for models in setup.neighbours:
        above, below = (
            predict_from_zeros(model, setup.centred, setup.origins, setup.horizon)
            for model in models
        )
        yield above.innovations - below.innovations, below.ahead - above.ahead
