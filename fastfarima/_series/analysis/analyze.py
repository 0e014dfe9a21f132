"""The analysis of one series. `_analysis` lists the steps, and the rest of the file takes them."""

import contextlib
import dataclasses
import functools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._compute.convolution import convolve
from ..._compute.machine import thread_count
from ..._compute.processes import Exercises, compiling_ahead
from ..._core import checks
from ..._core.errors import DataWarning, InputError, option, warn
from ..._core.public import public
from ..._core.seeds import Rng, generator_from
from ..._core.text import one_line
from ..._data.arrays import KINDS, name_of
from ..._diagnostics import dynamics
from ..._diagnostics.base import Outcome
from ..._diagnostics.dependence import (
    difference_sign_test,
    ljung_box,
    rank_test,
    turning_point_test,
)
from ..._diagnostics.dynamics import PVariationTest, ShuffleTest, bmw2_test, p_variation_test
from ..._diagnostics.memory_tests import lo_test
from ..._diagnostics.noise_choice import NoiseChoice, Recognition, identify_noise
from ..._diagnostics.variance import ChangePoint, variance_change_point
from ..._estimators.estimate import estimate, side_by_side, usual_estimates
from ..._estimators.likelihood.gaussian import residuals as residuals_under
from ..._noise.classical import Normal
from ..._noise.stable import Stable
from ..._processes.arfima import ARFIMA, rational_filter
from ..._tracks.track import Track
from ..fit import arfima
from ..fit.arfima import moderate_unit, rescaled_law
from ..fit.order import STRATEGIES, checked_order_or_strategy, shortest_for
from ..fit.other_models import fit_arma_garch
from ..fit.regressors import Regressors, checked_regressors
from ..fit.result import Fit
from ..forecast import LONGEST_HORIZON, Forecast
from ..prepare.result import Prepared, as_prepared
from ..prepare.steps import prepared_by, raw_series
from ..validate.backtesting import backtest
from ..validate.simulation import Envelope, msd_envelope
from .identification import (
    SHORTEST,
    fit_with_shape,
    interval_as_fitted,
    memory_of,
    observed,
    published_scheme,
    quietly,
    without_gaps,
)
from .report import LEVEL, THRESHOLD, Analysis
from .tracks import analyze_tracks

_PAPERS_ORDER = "2017"
_FEW_REPLICATES = 99  # for a first look, and for tests that are no part of the verdict
_CHEAP = 2_000_000  # simulated values
_REWEIGHTINGS = 12

Tested = TypeVar("Tested", bound=Outcome)


@public
def analyze(
    x: Any,
    *,
    kind: str = "increments",
    axis: str = "x",
    differences: int | str = "auto",
    periods: Any = "auto",
    scaling: int | str | None = "auto",
    transform: str | float | None = None,
    order: tuple[int, int] | str = "auto",
    method: str = "whittle",
    trend: str | None = None,
    exog: Any = None,
    future_exog: Any = None,
    horizon: int = 20,
    level: float = 0.9,
    garch: bool = False,
    split: bool = False,
    replicates: int = 499,
    name: str = "series",
    rng: Rng = 0,
    threads: int | None = None,
) -> Analysis:
    """Find whether a series has long memory; fit an ARFIMA model, validate it, and forecast.

    Parameters
    ----------
    x : array_like, Track or list of Track
        One series of at least 64 values, with NaN for a gap. A pandas Series keeps its times.
        A list of tracks is fitted by `fit_tracks`, and only `name` applies to it. The result then
        has that `fit`, its `H`, and the finding, verdict and reports, but no ARFIMA model.
    kind : {"increments", "path"}
        A path, like a track, is differenced once, and d is that of its steps.
    axis : {"x", "y", "z"}
        The axis of a track that is modelled.
    differences, periods, scaling, transform
        As for `prepare`.
    order : (p, q), "auto", "aicc", "reisen" or "2017"
        As for `fit`. "2017" takes the order that the paper's own scheme chooses.
    method, trend, exog
        As for `fit`.
    future_exog : array_like, optional
        The regressors' next `horizon` rows. By default they are held at their last values.
    horizon : int
        How many values are forecast.
    level : float
        The probability within the forecast's limits. The interval for d is always 95%.
    garch : bool
        Set an ARMA-GARCH model against the ARFIMA one, and choose by the MSD (extra `garch`).
    split : bool
        If the variance changes, also analyse each side by itself, as `parts`.
    replicates : int
        For each Monte Carlo test in the verdict; at least 360.
    name : str
        The report's title; by default, that of a named Series.
    rng : int, SeedSequence, Generator or None
        The seed of those tests. d and the finding use no random numbers.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> step = np.repeat([0.0, 1.0], 200) + ff.Normal().sample(400, rng=1)
    >>> ff.analyze(step).finding
    'shift or trend'

    References
    ----------
    Burnecki and Sikora (2017), and Burnecki (2012), chapters 6 and 7.
    """
    if isinstance(x, list) and x and isinstance(x[0], Track):
        return analyze_tracks(x, one_line(name))  # type: ignore[return-value]
    if future_exog is not None and exog is None:
        raise InputError("future_exog continues exog, so give that too")
    track = _longest_stretch(x) if isinstance(x, Track) else None
    is_path = checks.choice("kind", kind, KINDS) == "path" or track is not None
    # With fewer, no simulated p-value could fall below the verdict's threshold.
    replicates = checks.integer("replicates", replicates, int(2 / THRESHOLD))
    options = AnalysisOptions(
        name=one_line((name_of(x) or name) if name == "series" else name),
        is_path=is_path,
        track=track,
        preparation={
            "differences": 1 if is_path and differences == "auto" else differences,
            "periods": periods,
            "scaling": scaling,
            "transform": transform,
        },
        order=checked_order_or_strategy(order, [*STRATEGIES, _PAPERS_ORDER]),
        method=checks.choice("method", method, arfima.METHODS),
        trend=trend,
        exog=exog,
        future_exog=future_exog,
        horizon=checks.integer("horizon", horizon, 1, LONGEST_HORIZON),
        level=checks.real("level", level, 0, 1),
        garch=checks.flag("garch", garch),
        split=checks.flag("split", split),
        monte_carlo=MonteCarlo(replicates, generator_from(rng), threads),
    )
    series = x if track is None else track.coordinate(axis)
    given = raw_series("the series", series, SHORTEST, "analyze")
    if options.garch and np.isnan(given.original).any():
        raise InputError(f"ARMA-GARCH takes no gaps; leave out {option('garch', True)}")
    notify = functools.partial(print, file=sys.stderr)
    with compiling_ahead(_exercises, thread_count(threads), notify), quietly():
        return _analysis(given, options)


def _analysis(given: Prepared, options: "AnalysisOptions") -> Analysis:
    is_path = options.is_path
    monte_carlo = options.monte_carlo

    # 1. Make the series stationary.
    data = prepared_by(options.preparation, given)
    regressors = checked_regressors(data, options.trend, options.exog)

    # 2. Estimate its memory, with any steps or trend in its mean.
    memory = memory_of(data, regressors, is_path)

    # 3. Fit a model that has those steps or that trend, and choose the law of its noise.
    fit = fit_with_shape(
        data,
        regressors,
        order=_order(data, regressors, options),
        method=options.method,
        noise=Normal,
        degree=regressors.degree,
        is_path=is_path,
        memory=memory,
    )
    fit, noise, recognition = _with_tested_noise(fit, monte_carlo)

    # 4. Test the model: by its MSD, its forecasts of held-out values, and its residuals.
    gapless = without_gaps(fit)
    envelope = _envelope([gapless], monte_carlo)
    held_out = backtest(fit, level=options.level)
    coverage = Outcome("backtest coverage", held_out.coverage, held_out.p_value, "binomial")
    ranked = _residuals_for_ranks(gapless)
    tests = _residual_tests(gapless, ranked, monte_carlo)

    # 5. Take second opinions, on which the verdict does not rest.
    interval = interval_as_fitted(memory, fit, is_path)
    p_variation, shuffle = _dynamics_tests(gapless, interval, monte_carlo)
    other_estimates = _other_estimates(observed(fit._unexplained))

    # 6. Forecast.
    forecast = _forecast(fit, options)

    analysis = Analysis(
        name=options.name,
        fit=fit,
        memory=other_estimates,
        noise=noise,
        recognition=recognition,
        tests=tests | {"msd_envelope": envelope, "coverage": coverage},
        envelope=envelope,
        p_variation=p_variation,
        shuffle=shuffle,
        backtest=held_out,
        forecast=forecast,
        garch_fit=None,
        garch_backtest=None,
        track=options.track,
        track_envelope=None,
        _memory=memory,
        _is_path=is_path,
        _exog_is_held=options.exog is not None and options.future_exog is None,
    )

    # 7. Add what the options ask for.
    if options.garch:
        analysis = _with_garch_rival(analysis, options)
    if options.track is not None:
        analysis = _with_every_axis(analysis, options.track, options)
    if options.split:
        analysis = _with_parts(analysis, _change_in_variance(fit, ranked), options)
    return analysis


# The options


@dataclass(frozen=True)
class MonteCarlo:
    """The effort that the Monte Carlo tests of one analysis may take, and their shared stream."""

    replicates: int
    generator: np.random.Generator
    threads: int | None

    def options(self, most: int | None = None) -> dict[str, Any]:
        replicates = self.replicates if most is None else min(self.replicates, most)
        return {"replicates": replicates, "rng": self.generator, "threads": self.threads}

    def run(self, test: Callable[..., Tested], n: int) -> Tested:
        """A long series gets all the replicates only if a first look leaves a doubt."""
        if n * self.replicates > _CHEAP:
            outcome = test(**self.options(_FEW_REPLICATES))
            if outcome.p_value > 0.05:
                return outcome
        return test(**self.options())


@dataclass(frozen=True, eq=False)
class AnalysisOptions:
    """The checked arguments of `analyze`. `preparation` holds those that go to `prepare`."""

    name: str
    is_path: bool
    track: Track | None
    preparation: dict[str, Any]
    order: Any
    method: str
    trend: str | None
    exog: Any
    future_exog: Any
    horizon: int
    level: float
    garch: bool
    split: bool
    monte_carlo: MonteCarlo


def _longest_stretch(track: Track) -> Track:
    longest = max(track.split(), key=len, default=track)
    if len(longest) < len(track):
        warn(
            f"track {track.id} has {track.gaps.size} frames with no position; its longest stretch, "
            f"frames {longest.frames[0]} to {longest.frames[-1]}, is used",
            DataWarning,
        )
    return longest


def _exercises() -> Exercises:
    """Calls that compile what the steps need, in the same order."""
    x = np.random.default_rng(0).standard_t(3, 500)
    return {
        "Whittle's fit": functools.partial(estimate, x, "whittle", p=1),
        "the residuals": functools.partial(arfima.fit, x, (1, 0)),
        "the averaged d": functools.partial(estimate, x, "averaged_whittle"),
        "the stable law": functools.partial(Stable.fit, x),
        "simulation": functools.partial(ARFIMA(0.2, noise=Stable(1.8)).simulate, x.size),
        "the tests": functools.partial(bmw2_test, x, replicates=19),
        "the estimators": functools.partial(usual_estimates, x),
    }


# Fitting


def _order(data: Prepared, regressors: Regressors, options: AnalysisOptions) -> Any:
    if options.order == _PAPERS_ORDER:
        plain = arfima.fit_quietly(data, (0, 0), regressors=regressors)
        return published_scheme(observed(plain._unexplained)).order
    if isinstance(options.order, tuple):
        as_prepared(data, shortest_for(options.order), "fit")
    return options.order


def _with_tested_noise(
    fit: Fit, monte_carlo: MonteCarlo
) -> tuple[Fit, NoiseChoice, Recognition | None]:
    """The fit has normal noise, which is replaced if the residuals reject it."""
    residuals = observed(fit.residuals)
    unit = moderate_unit(residuals)
    noise, recognition = identify_noise(
        residuals / unit,
        observed(np.diff(fit.data.original, fit.data.differences)),
        monte_carlo.options(_FEW_REPLICATES),
    )
    tried = [dataclasses.replace(one, law=rescaled_law(one.law, unit)) for one in noise.tried]
    noise = NoiseChoice(rescaled_law(noise.law, unit), tried)
    if not isinstance(noise.law, Normal):
        fit = dataclasses.replace(fit, model=dataclasses.replace(fit.model, noise=noise.law))
    return fit, noise, recognition


# Testing the model


def _envelope(fits: list[Fit], monte_carlo: MonteCarlo) -> Envelope:
    return monte_carlo.run(functools.partial(msd_envelope, fits), fits[0].n)


def _residual_tests(fit: Fit, ranked: np.ndarray, monte_carlo: MonteCarlo) -> dict[str, Outcome]:
    unit = moderate_unit(fit.residuals)
    residuals = fit.residuals / unit
    terms = fit._estimates.size - ("d" not in fit.stderr)
    correlation = functools.partial(ljung_box, residuals, terms + min(20, fit.n // 8), fitted=terms)
    memory = functools.partial(lo_test, residuals, noise=rescaled_law(fit.model.noise, 1 / unit))
    volatility = functools.partial(ljung_box, residuals, squared=True)
    if isinstance(fit.model.noise, Normal):
        portmanteau = correlation(replicates=0)
    else:
        portmanteau = monte_carlo.run(correlation, fit.n)
    return {
        "ljung_box": portmanteau,
        "turning_points": turning_point_test(ranked),
        "difference_signs": difference_sign_test(ranked),
        "ranks": rank_test(ranked),
        "lo": monte_carlo.run(memory, fit.n),
        "ljung_box_squares": monte_carlo.run(volatility, fit.n),
        "variance_change": variance_change_point(ranked),
    }


def _residuals_for_ranks(fit: Fit) -> np.ndarray:
    """The residuals, cleared of patterns that are far too slight to matter but that ranks see.

    With ties, the least error in a parameter orders the tied values, so noise is added. With heavy
    tails, that error times one large value shifts many small ones, so the parameters are moved,
    within their errors, to where a Cauchy likelihood has them.
    """
    unit = moderate_unit(fit.residuals)
    residuals = fit.residuals / unit
    if fit._is_discrete:
        return residuals + 0.5 * residuals.std() * np.random.default_rng(0).standard_normal(fit.n)
    centred = residuals - np.median(residuals)
    if isinstance(fit.model.noise, Normal) or not np.median(abs(centred)):
        return residuals
    directions = _error_directions(fit, residuals, unit)
    design = np.vstack([np.full(fit.n, 1e3 * residuals.std()), directions])
    cleared = centred
    for _ in range(_REWEIGHTINGS):
        spread = max(2 * np.median(abs(cleared)), 1e-9 * residuals.std())
        weighted = design * (3 / (spread**2 + cleared**2))
        gram = weighted @ design.T + np.eye(len(design))
        cleared = centred - np.linalg.solve(gram, weighted @ centred) @ design
    return cleared


def _error_directions(fit: Fit, residuals: np.ndarray, unit: float) -> np.ndarray:
    """By row: how the residuals move when a parameter moves by two standard errors."""
    model = fit.model
    moves = {"d": convolve(residuals, np.append(0.0, 1 / np.arange(1, fit.n)))}
    for part, polynomial in zip(("ar", "ma"), model._polynomials, strict=True):
        filtered = rational_filter(np.ones(1), polynomial, residuals)
        for lag in range(1, polynomial.size):
            moves[f"{part}{lag}"] = np.pad(filtered, (lag, 0))[: fit.n]
    rows = [np.ones(fit.n), *fit._regressors.scaled_rows(fit.data)]
    for name, row in zip(["mean", *fit._coefficients], rows, strict=True):
        moves[name] = residuals_under(model, row) / unit
    errors = {name: error for name, error in fit.stderr.items() if math.isfinite(error)}
    directions = [2 * errors[name] * move for name, move in moves.items() if name in errors]
    return np.reshape(directions, (-1, fit.n))


# Second opinions, and the forecast


def _dynamics_tests(
    fit: Fit, d_interval: tuple[float, float], monte_carlo: MonteCarlo
) -> tuple[PVariationTest | None, ShuffleTest | None]:
    """Both are weaker than the choice of the noise and the interval for the fitted series' d, so
    of their conclusions only what those bear out is kept."""
    if fit.n < dynamics.SHORTEST:
        return None, None
    lower, upper = d_interval
    is_normal = isinstance(fit.model.noise, Normal)
    has_memory = lower > 0 or upper < 0
    claims = {
        "Gaussian": is_normal,
        "Brownian": is_normal,
        "heavy": not is_normal,
        "stable": fit.model.noise.tail_index < 2,
        "positive": lower > 0,
        "negative": upper < 0,
    }
    variation = p_variation_test(fit._unexplained, **monte_carlo.options(_FEW_REPLICATES))
    kept = [part for part in variation.conclusion.split(" with ") if _borne_out(part, claims)]
    variation = dataclasses.replace(variation, conclusion=" with ".join(kept) or "unclear")
    shuffle = bmw2_test(fit._unexplained, **monte_carlo.options(_FEW_REPLICATES))
    is_fractional = shuffle.conclusion.startswith("fractional")
    if is_fractional != has_memory or not _borne_out(shuffle.conclusion, claims):
        shuffle = dataclasses.replace(shuffle, conclusion="unclear")
    return variation, shuffle


def _borne_out(conclusion: str, claims: dict[str, bool]) -> bool:
    return all(holds for words, holds in claims.items() if words in conclusion)


def _other_estimates(x: np.ndarray) -> pd.DataFrame:
    """Their limits come from the standard errors, since profile likelihoods would be slow."""
    return side_by_side(usual_estimates(x / moderate_unit(x)), 0.95, from_stderr=True)


def _forecast(fit: Fit, options: AnalysisOptions) -> Forecast:
    exog = options.future_exog
    known = fit._regressors.exog
    if exog is None and known is not None:
        exog = np.tile(known[:, -1], (options.horizon, 1))
    return fit.forecast(options.horizon, options.level, exog=exog)


# What the options ask for


def _with_garch_rival(analysis: Analysis, options: AnalysisOptions) -> Analysis:
    rival = fit_arma_garch(analysis.fit.data)
    return dataclasses.replace(
        analysis,
        garch_fit=rival,
        garch_backtest=backtest(rival, level=options.level),
        garch_envelope=_envelope([rival], options.monte_carlo),
    )


def _with_every_axis(analysis: Analysis, track: Track, options: AnalysisOptions) -> Analysis:
    moving = [steps for steps in np.diff(track.positions, axis=0).T if np.ptp(steps)]
    order = analysis.fit.order if options.order == _PAPERS_ORDER else options.order
    envelope = None
    if len(moving) > 1:
        axes = [arfima.fit(steps, order, options.method) for steps in moving]
        envelope = _envelope(axes, options.monte_carlo)
    hurst = estimate(track, "noisy_fbm", threads=1)
    return dataclasses.replace(analysis, track_envelope=envelope, track_estimate=hurst)


def _with_parts(whole: Analysis, change: ChangePoint, options: AnalysisOptions) -> Analysis:
    """With an analysis of each side of the change, if it is significant."""
    parts = []
    if change.p_value <= LEVEL:
        if options.preparation["scaling"] == "change_point":  # the split does its work
            unscaled = options.preparation | {"scaling": None}
            options = dataclasses.replace(options, preparation=unscaled)
        with contextlib.suppress(InputError):  # a remark says so
            parts = [_analysis(*side) for side in _sides(whole.fit, options, change.index)]
    return dataclasses.replace(whole, change=change, parts=parts)


def _change_in_variance(fit: Fit, ranked: np.ndarray) -> ChangePoint:
    """Before any scaling, with the index of the series as given."""
    places = np.flatnonzero(~np.isnan(fit.residuals))
    scales = fit.data._scales[places]
    change = variance_change_point(ranked * scales / scales.max())
    return dataclasses.replace(change, index=int(places[change.index]) + fit.data.differences)


def _sides(
    fit: Fit, options: AnalysisOptions, index: int
) -> Iterator[tuple[Prepared, AnalysisOptions]]:
    """Each side's series and options. A path's sides share a point, so that no step is lost."""
    data, regressors, track = fit.data, fit._regressors, options.track
    spans = {"before": slice(0, index), "after": slice(index - options.is_path, None)}
    for side, span in spans.items():
        changes: dict[str, Any] = {"name": f"{options.name}, {side} the change", "split": False}
        if track is not None:
            changes["track"] = Track(track.positions[span], track.frames[span], track.id)
        if regressors.exog is not None:
            changes["exog"] = pd.DataFrame(regressors.exog.T[span], columns=regressors.exog_names)
            changes["future_exog"] = options.future_exog if side == "after" else None
        series = data.original[span]
        if data.times is not None:
            series = pd.Series(series, data.times[span])
        given = raw_series("the series", series, SHORTEST, "analyze")
        yield given, dataclasses.replace(options, **changes)
