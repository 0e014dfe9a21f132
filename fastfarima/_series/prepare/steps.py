"""Choosing and fitting the steps that make a series stationary."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._diagnostics.variance import (
    WINDOW,
    MovingScale,
    SteppedScale,
    unevenness,
    variance_change_point,
)
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import (
    NOT_RANDOM,
    SHORTEST,
    RegressionData,
    conditional_residuals,
)
from ..._estimators.likelihood.mle import Candidate, Selection, by_aicc, by_whittle
from ..._estimators.spectral.local_whittle import LocalWhittle
from ..autoregression import highest_order, order_by_aic
from . import cycles
from .cycles import Season, Sines, checked_periods, least_squares_sines
from .result import (
    Prepared,
    Scale,
    as_prepared,
    checked_transform,
    choose_transform,
    require_domain,
    rescaled,
)

_TRIAL_ORDER = 2, 1
_SCALING_LEVEL = 1e-3  # the p-value below which a changing variance is scaled away
_DISTORTION = 1.01  # the factor by which a moving scale may raise the errors


@public
def prepare(
    x: Any,
    *,
    differences: int | str = "auto",
    periods: Any = "auto",
    scaling: int | str | None = "auto",
    transform: str | float | None = None,
) -> Prepared:
    """Transform, difference, remove cycles and even out the variance, in that order.

    "auto" takes a step if the data show the need.

    Parameters
    ----------
    x : array_like
        One series of at least 32 values, with NaN for a gap.
    differences : {"auto", 0, 1, 2}
    periods : "auto", None or sequence of float
        The lengths of the cycles, in steps. "auto" keeps the seasons of the calendar that show in
        dated data, and those of `find_periods` that improve an autoregression.
    scaling : "auto", None, "change_point" or int
        Divide by one scale on each side of a change, or by the standard deviation of that many
        previous values.
    transform : {None, "auto", "log", "sqrt"} or float
        For a series whose swings grow with its level; a number is a Box-Cox power, from -2 to 2.
        "auto" takes the likeliest of none, the square root and the logarithm, and gives no negative
        forecast, limit or simulation unless the series has a negative value. A forecast is the
        mean, but the median after "log" or a power that is not positive.

    Returns
    -------
    Prepared

    Examples
    --------
    >>> t = np.arange(240)
    >>> y = np.exp(np.sin(2 * np.pi * t / 12) + 0.1 * ff.ARFIMA(0.2).simulate(240, rng=1))
    >>> ff.prepare(y, periods=[12], transform="log").steps
    ['replaced by its logarithm', 'cleared of cycles of period 12']

    References
    ----------
    Burnecki and Sikora (2017), Section 5.1; Box and Cox (1964).
    """
    options = {
        "differences": differences,
        "periods": periods,
        "scaling": scaling,
        "transform": transform,
    }
    return prepared_by(options, raw_series("x", x, SHORTEST + 2, "prepare"))


def raw_series(name: str, x: Any, shortest: int, user: str) -> Prepared:
    """The checked series with no steps taken. A `Prepared` stands for its values."""
    given = as_prepared(x, shortest, user, name=name)
    return Prepared(x.values) if isinstance(x, Prepared) else given


def prepared_by(options: Mapping[str, Any], given: Prepared) -> Prepared:
    """The steps of `prepare`, for a series with none taken."""
    options = _checked(given, **options)
    data = dataclasses.replace(given, _options=options, _prepared_count=given.original.size)
    data = _with_transform(data, np.empty((0, given.original.size)))
    is_automatic = _is("auto", options["differences"])
    for count in (0, 1, 2) if is_automatic else (options["differences"],):
        data = _with_cycles(dataclasses.replace(data, differences=count), options["periods"])
        trial = _trial_models(data)
        if not is_automatic or not _needs_differencing(trial):
            break
    return _with_scaling(data, trial.chosen, np.zeros(data.values.size))


def allowing_for(regressors: np.ndarray, data: Prepared) -> Prepared:
    """With the transform and the scaling chosen again, for what some regressors leave.

    The regressors are rows that match the original series. Their effect could pass for a skew or a
    change of variance.
    """
    if data._options is None or not (data._is_automatic or data._options["scaling"]):
        return data
    plain = dataclasses.replace(data, scaling=None, _prepared_count=data.original.size)
    plain = _with_sines(_with_transform(plain, regressors), data.sines.periods)
    unit = plain._unit
    rows = np.diff(regressors, data.differences)
    rows = rows - [own_cycles(row, plain)._on(plain._clock, row.size) for row in rows]
    trial = _trial_models(plain, rows).chosen
    return _with_scaling(plain, trial, unit * trial.coefficients[1:] @ rows)


def own_cycles(row: np.ndarray, data: Prepared) -> Sines:
    """Those of a differenced regressor, at the series' periods and where the series is observed."""
    beside = np.where(np.isnan(data._remainder), np.nan, row)
    return least_squares_sines(beside, data.sines.periods, data._clock)


def _checked(
    given: Prepared, differences: Any, periods: Any, scaling: Any, transform: Any = None
) -> dict[str, Any]:
    observed = int((~np.isnan(given.original)).sum())
    if not _is("auto", differences):
        differences = checks.integer("differences", differences, 0, 2)
    periods = _checked_word("periods", periods, ["auto"])
    if not isinstance(periods, str | None):
        periods = checked_periods(periods, observed - 2)
    scaling = _checked_word("scaling", scaling, ["auto", "change_point"])
    if not isinstance(scaling, str | None):
        scaling = checks.integer("the window of the scaling", scaling, 5, observed // 2)
    return {
        "differences": differences,
        "periods": periods,
        "scaling": scaling,
        "transform": checked_transform(transform),
    }


def _is(word: str, value: Any) -> bool:
    return isinstance(value, str) and value == word


def _checked_word(name: str, value: Any, words: list[str]) -> Any:
    """One of the words, None for "none", or else the value as it is."""
    if isinstance(value, str):
        checks.choice(name, value, [*words, "none"])
    return None if _is("none", value) else value


def _with_transform(data: Prepared, regressors: np.ndarray) -> Prepared:
    assert data._options is not None
    transform = data._options.get("transform")
    if data._is_automatic:
        transform = choose_transform(data.original, regressors)
    require_domain("x", data.original, transform)
    return dataclasses.replace(data, transform=transform)


# Cycles


def _with_cycles(data: Prepared, periods: Any) -> Prepared:
    steps = np.diff(data._levels / data._unit, data.differences)
    observed = steps[~np.isnan(steps)]
    if observed.size < SHORTEST:
        raise InputError(
            f"only {observed.size} differences of x avoid its gaps, and {SHORTEST} are needed; "
            "pass differences=0, or use a stretch with fewer gaps"
        )
    if np.ptp(observed) <= 1e-13:
        raise InputError(NOT_RANDOM)
    if _is("auto", periods):
        seasons = _seasons_of(steps, data)
        periods = cycles.strongest_first(steps, seasons, data._clock)
        data = dataclasses.replace(data, _tuned=tuple(one.periods for one in seasons if one.tuned))
    data = _with_sines(data, checks.listed(() if periods is None else periods))
    if np.nanstd(data._remainder / data._unit) <= 1e-5 * observed.std():
        raise InputError(NOT_RANDOM)
    return data


def _with_sines(data: Prepared, periods: Sequence[float]) -> Prepared:
    steps = np.diff(data._levels, data.differences)
    return dataclasses.replace(data, sines=least_squares_sines(steps, periods, data._clock))


def _seasons_of(x: np.ndarray, data: Prepared) -> list[Season]:
    """The calendar's seasons that show, then other cycles that improve an autoregression."""
    if x.size < cycles.SHORTEST:
        return []
    clock = data._clock
    seasons = cycles.calendar_seasons(x, data._calendar_periods, clock)
    rest = cycles.without(seasons, x, clock)
    if rest.std() <= 1e-5 * np.nanstd(x):
        return seasons
    # A few long swings may be chance. Without a calendar they may also be years.
    fewest = 6 if data._calendar_periods else 2.8
    others = [
        season
        for season in cycles.find_seasons(rest)
        if x.size / max(season.periods) >= fewest
        and not cycles.is_drift(season, data._calendar_periods, x.size)
    ]
    # A resonance also makes a peak, and an autoregression explains that as well as a sine does.
    highest = highest_order(rest)
    scores = [
        order_by_aic(cycles.without(others[:count], rest), highest)[1]
        - sum(_chance_gain(x.size, season) for season in others[:count])
        for count in range(len(others) + 1 if others else 0)
    ]
    return seasons + others[: int(np.argmax(scores or [0]))]


def _chance_gain(n: int, season: Season) -> float:
    """The log-likelihood that the best of n/2 frequencies, and its harmonics, gain by chance."""
    return math.log(50 * n) + 2 * (len(season.harmonics) - 1)


# Differences


def _trial_models(data: Prepared, regressors: np.ndarray | None = None) -> Selection:
    return by_aicc(RegressionData(data._remainder / data._unit, regressors), _TRIAL_ORDER)


def _needs_differencing(models: Selection) -> bool:
    """d is clearly at least 1/2: by the likelihood, or at two bandwidths of local Whittle."""
    stationary = [one.aicc for one in models.tried if one.model.d < 0.5]
    if models.chosen.aicc < min(stationary, default=math.inf) - 10:
        return True
    x = models.chosen.sample.x
    x = x[~np.isnan(x)]  # closing the gaps leaves the lowest frequencies their slope
    for power in (0.5, 0.65):
        m = int(x.size**power)
        d = apply(LocalWhittle(m=m), x[None])[0, 0, 0]
        if not d > 0.5 + 1.5 / (2 * math.sqrt(m)):
            return False
    return True


# Scaling


def _with_scaling(data: Prepared, trial: Candidate, explained: np.ndarray) -> Prepared:
    assert data._options is not None
    unit = data._unit
    observed = np.flatnonzero(~np.isnan(data._remainder))
    x = (data._remainder - explained)[observed] / unit
    scale = _fit_scaling(x, trial.residuals[observed], data._options["scaling"])
    if scale is None:
        sines = data.sines if data.sines.periods else Sines(0.0)
        return dataclasses.replace(data, sines=sines, _explained=None)
    if isinstance(scale, SteppedScale):
        scale = dataclasses.replace(scale, index=int(observed[scale.index]))
    part = explained if explained.any() else None
    return dataclasses.replace(data, scaling=rescaled(scale, unit), _explained=part)


def _fit_scaling(x: np.ndarray, residuals: np.ndarray, scaling: int | str | None) -> Scale | None:
    if scaling is None:
        return None
    if not isinstance(scaling, str):
        return MovingScale.fit(x, scaling)
    if scaling == "change_point":
        return SteppedScale.fit(x, residuals)
    if x.size < 4 * WINDOW:
        return None

    def left_by(scale: Scale) -> tuple[float, float]:
        return unevenness(residuals / scale.ahead(x)[:-1])

    excess, p_value = unevenness(residuals)
    if variance_change_point(residuals).p_value < _SCALING_LEVEL:
        step = SteppedScale.fit(x, residuals)
        if left_by(step)[1] > _SCALING_LEVEL:
            return step
    elif p_value > _SCALING_LEVEL or excess < 0.01:
        return None
    # With heavy tails a moving variance follows single outliers, and does more harm than good.
    moving = MovingScale.fit(x, WINDOW)
    is_of_use = left_by(moving)[0] < excess / 2
    return moving if is_of_use and _keeps_the_dynamics(x, moving.ahead(x)[:-1]) else None


def _keeps_the_dynamics(x: np.ndarray, scales: np.ndarray) -> bool:
    """Whether a model of the scaled series predicts x itself about as well as x's own model.

    It does not where a calm stretch lies far from the mean, which the scaling then magnifies.
    """
    models = (by_whittle(RegressionData(series), (1, 1)).model for series in (x, x / scales))
    own, scaled = (conditional_residuals(model, x).std() for model in models)
    return bool(scaled < _DISTORTION * own)
