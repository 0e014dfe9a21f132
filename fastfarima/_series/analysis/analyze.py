"""The analysis of one series, from the data to a report."""

import contextlib
import dataclasses
import functools
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._compute.machine import thread_count
from ..._compute.processes import Exercises, compiling_ahead
from ..._core import checks
from ..._core.errors import DataWarning, FastfarimaWarning, InputError, option, warn
from ..._core.files import write_text
from ..._core.public import public
from ..._core.seeds import Rng, generator_from
from ..._core.text import one_line
from ..._data.arrays import KINDS, name_of, timed_series
from ..._diagnostics.base import Outcome
from ..._diagnostics.dynamics import bmw2_test
from ..._diagnostics.noise_choice import NoiseChoice, Recognition, identify_noise
from ..._diagnostics.variance import ChangePoint, variance_change_point
from ..._estimators.comparison import side_by_side, usual_estimates
from ..._estimators.estimate import estimate
from ..._noise.classical import Normal
from ..._noise.stable import Stable
from ..._processes.arfima import ARFIMA
from ..._tracks.track import Track
from ..fit import arfima
from ..fit.order import STRATEGIES, checked_order, shortest_for
from ..fit.other_models import fit_arma_garch
from ..fit.regressors import Regressors, checked_regressors
from ..fit.result import Fit
from ..forecast import LONGEST_HORIZON, Forecast
from ..prepare.result import Prepared, as_prepared
from ..prepare.steps import prepare
from ..validate.backtesting import backtest
from ..validate.checks import Simulation, dynamics_tests, residual_tests, residuals_for_ranks
from ..validate.simulation import Envelope, moderate_unit, msd_envelope, rescaled_law
from .evidence import (
    SHORTEST,
    Evidence,
    fit_with_shape,
    interval_as_fitted,
    memory_of,
    observed,
    published_scheme,
    without_gaps,
)
from .report import LEVEL, THRESHOLD, judge, remarks, summary

if TYPE_CHECKING:
    import pandas as pd
from .tracks import analyze_tracks

PAPERS_ORDER = "2017"
_NOISE_REPLICATES = 99  # the choice of a law is no part of the verdict


@public
@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Evidence):
    """What `analyze` found: the series' memory, a model with its tests, and a forecast.

    Attributes
    ----------
    d : float
        The memory of the series as given, with any differences added back; for a path or a track,
        that of the steps. It is that of `averaged_whittle` and rests on no one model, so quote it.
    d_interval : tuple of float
        Its 95% interval.
    finding : {"long memory", "antipersistent", "unclear", "shift or trend"}
    name : str
        The series' name, which the report shows.
    fit : Fit
        The model of the prepared series, with one order and its own d. It has the steps, the
        straight or quadratic trend, and the drifting season that were found.
    forecast : Forecast
        That model's prediction.
    backtest : Backtest
        How it predicts values that were held out.
    tests : dict of Outcome
        The nine behind `status`.
    envelope : Envelope
        One of them: the series' MSD against the model's.
    noise : NoiseChoice
        The laws that were tried on the residuals.
    recognition : Recognition or None
        Whether they are normal or stable, by the monograph's Algorithm 3.1.
    memory : pandas.DataFrame
        Other estimates of the prepared series' d.
    memory_tests : dict of Outcome
        "kpss", "vs" and "qu". The finding does not rest on them.
    scheme : Scheme
        The steps of Burnecki and Sikora (2017), as printed.
    p_variation, shuffle : PVariationTest, ShuffleTest or None
        Of their conclusions, only what `d_interval` and `noise` bear out is kept.
    garch_fit, garch_backtest, garch_envelope : Fit, Backtest, Envelope or None
        With `garch`, the rival model. `preferred` names the choice between the two.
    track, track_envelope, track_estimate : Track, Envelope, Estimate or None
        For a track: the stretch used, the MSD of all its axes, and H by "noisy_fbm".
    change : ChangePoint or None
        With `split`, the likeliest change in variance.
    parts : list of Analysis
        With `split`, one for each side of that change if it is real; otherwise empty.

    Examples
    --------
    >>> report = ff.analyze(ff.ARFIMA(0.3).simulate(1000, rng=1))
    >>> report.finding, report.status
    ('long memory', 'fits')
    """

    @property
    def model(self) -> ARFIMA:
        """The fitted process, which can be simulated."""
        return self.fit.model

    @property
    def summary(self) -> str:
        """The finding in plain words, with d and its interval."""
        return summary(self)

    @property
    def status(self) -> str:
        """Of the model: "fits", "doubtful" or "rejected"."""
        return judge(self)[0]

    @property
    def verdict(self) -> str:
        """The status in plain words, with its reasons."""
        return judge(self)[1]

    def to_html(self) -> str:
        """The report as one self-contained page.

        Returns
        -------
        str

        Examples
        --------
        >>> report = ff.analyze(ff.Normal().sample(64, rng=1))
        >>> report.summary in report.to_html()
        True
        """
        from .report import analysis_page

        return analysis_page(self)

    def to_json(self) -> str:
        """The same findings as data, with "d", "d_interval" and "finding" among the keys.

        Returns
        -------
        str

        Examples
        --------
        >>> import json
        >>> json.loads(ff.analyze(ff.Normal().sample(64, rng=1)).to_json())["finding"]
        'unclear'
        """
        from ..._render.tables import to_json
        from .report import analysis_record

        return to_json(analysis_record(self))

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the page or, if the name ends in .json, the JSON.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> ff.analyze(ff.Normal().sample(64, rng=1)).report("noise.json").name
        'noise.json'
        """
        is_json = Path(path).suffix.lower() == ".json"
        return write_text(path, self.to_json() if is_json else self.to_html())

    def __repr__(self) -> str:
        lines = [self.summary, "", repr(self.fit), "", self.verdict]
        lines += [f"- {remark}" for remark in remarks(self)]
        for part in self.parts:
            lines += ["", f"{part.name}:", part.summary, repr(part.fit), part.verdict]
        return "\n".join(lines)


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
    simulation: Simulation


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
    if isinstance(order, str):
        checks.choice("order", order, [*STRATEGIES, PAPERS_ORDER])
    else:
        order = checked_order("order", order)
    if future_exog is not None and exog is None:
        raise InputError("future_exog continues exog, so give that too")
    split = checks.flag("split", split)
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
        order=order,
        method=checks.choice("method", method, arfima.METHODS),
        trend=trend,
        exog=exog,
        future_exog=future_exog,
        horizon=checks.integer("horizon", horizon, 1, LONGEST_HORIZON),
        level=checks.real("level", level, 0, 1),
        garch=checks.flag("garch", garch),
        simulation=Simulation(replicates, generator_from(rng), threads),
    )
    with compiling_ahead(
        _exercises, thread_count(threads), functools.partial(print, file=sys.stderr)
    ):
        whole = _analysis(x if track is None else track.coordinate(axis), options)
        return _with_parts(whole, options) if split else whole


def _analysis(series: Any, options: AnalysisOptions) -> Analysis:
    """The steps, in their order."""
    is_path, simulation = options.is_path, options.simulation
    with _quietly():  # prepare warns of the same
        timed_series("the series", series, SHORTEST, "analyze", gaps=True)
    data = prepare(series, **options.preparation)
    if options.garch and np.isnan(data.original).any():
        raise InputError(f"ARMA-GARCH takes no gaps; leave out {option('garch', True)}")

    with _quietly():  # the verdict says what these warnings would
        regressors = checked_regressors(data, options.trend, options.exog)
        memory = memory_of(data, regressors, is_path)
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
        fit, noise, recognition = _with_tested_noise(fit, simulation)

        checked = without_gaps(fit)
        envelope = _envelope([checked], simulation)
        held_out = backtest(fit, level=options.level)
        coverage = Outcome("backtest coverage", held_out.coverage, held_out.p_value, "binomial")
        tests = residual_tests(checked, simulation)
        interval = interval_as_fitted(memory, fit, is_path)
        p_variation, shuffle = dynamics_tests(checked, interval, simulation)
        unexplained = observed(fit._unexplained)

        return Analysis(
            name=options.name,
            fit=fit,
            noise=noise,
            recognition=recognition,
            tests=tests | {"msd_envelope": envelope, "coverage": coverage},
            envelope=envelope,
            backtest=held_out,
            p_variation=p_variation,
            shuffle=shuffle,
            memory=_other_estimates(unexplained / moderate_unit(unexplained)),
            forecast=_forecast(fit, options),
            **_against_garch(fit, options),
            **_of_track(fit, options),
            _memory=memory,
            _is_path=is_path,
            _exog_is_held=options.exog is not None and options.future_exog is None,
        )


def _other_estimates(x: np.ndarray) -> "pd.DataFrame":
    """Only for a look, so their limits come of the standard errors and of no profile."""
    return side_by_side(usual_estimates(x), 0.95, from_stderr=True)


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


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FastfarimaWarning)
        yield


def _longest_stretch(track: Track) -> Track:
    longest = max(track.split(), key=len, default=track)
    if len(longest) < len(track):
        warn(
            f"track {track.id} has {track.gaps.size} frames with no position; its longest stretch, "
            f"frames {longest.frames[0]} to {longest.frames[-1]}, is used",
            DataWarning,
        )
    return longest


def _order(data: Prepared, regressors: Regressors, options: AnalysisOptions) -> Any:
    if options.order == PAPERS_ORDER:
        plain = arfima.fit_quietly(data, (0, 0), "whittle", Normal, None, (0, 0), regressors)
        return published_scheme(observed(plain._unexplained)).order
    if isinstance(options.order, tuple):
        as_prepared(data, shortest_for(options.order), "fit")
    return options.order


def _with_tested_noise(
    fit: Fit, simulation: Simulation
) -> tuple[Fit, NoiseChoice, Recognition | None]:
    """The fit has normal noise, which is replaced if the residuals reject it."""
    residuals = observed(fit.residuals)
    unit = moderate_unit(residuals)
    noise, recognition = identify_noise(
        residuals / unit,
        observed(np.diff(fit.data.original, fit.data.differences)),
        simulation.options(_NOISE_REPLICATES),
    )
    tried = [dataclasses.replace(one, law=rescaled_law(one.law, unit)) for one in noise.tried]
    noise = NoiseChoice(rescaled_law(noise.law, unit), tried)
    if not isinstance(noise.law, Normal):
        fit = dataclasses.replace(fit, model=dataclasses.replace(fit.model, noise=noise.law))
    return fit, noise, recognition


def _envelope(fits: list[Fit], simulation: Simulation) -> Envelope:
    return simulation.run(functools.partial(msd_envelope, fits), fits[0].n)


def _forecast(fit: Fit, options: AnalysisOptions) -> Forecast:
    exog = options.future_exog
    known = fit._regressors.exog
    if exog is None and known is not None:
        exog = np.tile(known[:, -1], (options.horizon, 1))
    return fit.forecast(options.horizon, options.level, exog=exog)


def _against_garch(fit: Fit, options: AnalysisOptions) -> dict[str, Any]:
    if not options.garch:
        return {"garch_fit": None, "garch_backtest": None}
    rival = fit_arma_garch(fit.data)
    return {
        "garch_fit": rival,
        "garch_backtest": backtest(rival, level=options.level),
        "garch_envelope": _envelope([rival], options.simulation),
    }


def _of_track(fit: Fit, options: AnalysisOptions) -> dict[str, Any]:
    track = options.track
    if track is None:
        return {"track": None, "track_envelope": None}
    moving = [steps for steps in np.diff(track.positions, axis=0).T if np.ptp(steps)]
    order = fit.order if options.order == PAPERS_ORDER else options.order
    envelope = None
    if len(moving) > 1:
        axes = [arfima.fit(steps, order, options.method) for steps in moving]
        envelope = _envelope(axes, options.simulation)
    return {
        "track": track,
        "track_envelope": envelope,
        "track_estimate": estimate(track, "noisy_fbm", threads=1),
    }


def _with_parts(whole: Analysis, options: AnalysisOptions) -> Analysis:
    """With an analysis of each side of a change in variance, if there is one."""
    change = _change_in_variance(whole.fit)
    parts = []
    if change.p_value <= LEVEL:
        if options.preparation["scaling"] == "change_point":  # the split does its work
            unscaled = options.preparation | {"scaling": None}
            options = dataclasses.replace(options, preparation=unscaled)
        with _quietly(), contextlib.suppress(InputError):  # a remark says so
            parts = [_analysis(*side) for side in _sides(whole.fit, options, change.index)]
    return dataclasses.replace(whole, change=change, parts=parts)


def _change_in_variance(fit: Fit) -> ChangePoint:
    """Before any scaling, with the index of the series as given."""
    places = np.flatnonzero(~np.isnan(fit.residuals))
    scales = fit.data._scales[places]
    change = variance_change_point(residuals_for_ranks(without_gaps(fit)) * scales / scales.max())
    return dataclasses.replace(change, index=int(places[change.index]) + fit.data.differences)


def _sides(fit: Fit, options: AnalysisOptions, index: int) -> Iterator[tuple[Any, AnalysisOptions]]:
    """Each side's series and options. A path's sides share a point, so that no step is lost."""
    import pandas as pd

    data, regressors, track = fit.data, fit._regressors, options.track
    spans = {"before": slice(0, index), "after": slice(index - options.is_path, None)}
    for side, span in spans.items():
        changes: dict[str, Any] = {"name": f"{options.name}, {side} the change"}
        if track is not None:
            changes["track"] = Track(track.positions[span], track.frames[span], track.id)
        if regressors.exog is not None:
            changes["exog"] = pd.DataFrame(regressors.exog.T[span], columns=regressors.exog_names)
            changes["future_exog"] = options.future_exog if side == "after" else None
        series = data.original[span]
        if data.times is not None:
            series = pd.Series(series, data.times[span])
        yield series, dataclasses.replace(options, **changes)
