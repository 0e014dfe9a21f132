"""The result of `analyze`, and its three forms: plain words, a page, and plain data."""

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.errors import InputError, option
from ..._core.files import write_text
from ..._core.public import public
from ..._core.text import rounded
from ..._core.version import __version__
from ..._data.dates import shown
from ..._diagnostics.base import Outcome
from ..._diagnostics.dynamics import PVariationTest, ShuffleTest
from ..._diagnostics.goodness import EDF_TESTS, GoodnessOfFit
from ..._diagnostics.memory_tests import kpss_test, qu_test, vs_test
from ..._diagnostics.noise_choice import NoiseChoice, Recognition
from ..._diagnostics.variance import ChangePoint
from ..._estimators.result import Estimate
from ..._estimators.spectral.averaged_model import MeanShape
from ..._estimators.spectral.averaged_whittle import Memory
from ..._noise.base import Law
from ..._noise.user import Empirical
from ..._processes.arfima import ARFIMA
from ..._render.page import Page
from ..._render.tables import TextTable, frame_table, to_json
from ..._tracks.track import Track
from ..fit.regressors import Regressors
from ..fit.result import Fit
from ..forecast import Forecast
from ..validate.backtesting import Backtest, advice_on_transform
from ..validate.simulation import Envelope
from . import figures
from .identification import (
    SHORTEST,
    Scheme,
    extra_differences,
    interval_as_fitted,
    memory_of,
    observed,
    published_scheme,
    quietly,
    rival_fits,
    without_gaps,
)

LEVEL = 0.05  # for all the tests together
# By test: whether a failure rejects the model or only casts doubt on it, and what it means.
_MEANINGS = {
    "ljung_box": (True, "the residuals are still correlated"),
    "turning_points": (True, "the residuals turn too often or too seldom for noise"),
    "difference_signs": (False, "the residuals rise and fall unequally often"),
    "ranks": (True, "the residuals have a trend"),
    "lo": (True, "the residuals' sums range too far or too little for noise"),
    "ljung_box_squares": (False, "the volatility clusters"),
    "variance_change": (False, "the residuals' variance changes"),
    "msd_envelope": (True, "the sample MSD has another shape than the model's"),
    "coverage": (False, "the forecast intervals miss their nominal coverage"),
}
THRESHOLD = LEVEL / len(_MEANINGS)
_VAGUE = 0.25  # an interval this wide leaves memory that matters undecided
_SHORT = 500  # with fewer values, even plain long memory is often not found
_POSSIBLE, _SURE = 0.3, 0.95  # chances of a step or trend
_NOTABLE_WIDENING = 1.15
_NAMED = 5  # steps, outliers or periods


@public
@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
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

    name: str
    fit: Fit
    memory: pd.DataFrame
    noise: NoiseChoice
    tests: dict[str, Outcome]
    envelope: Envelope
    p_variation: PVariationTest | None
    shuffle: ShuffleTest | None
    backtest: Backtest
    forecast: Forecast
    garch_fit: Fit | None
    garch_backtest: Backtest | None
    track: Track | None
    track_envelope: Envelope | None
    _memory: Memory
    _is_path: bool
    recognition: Recognition | None = None
    garch_envelope: Envelope | None = None
    track_estimate: Estimate | None = None
    change: ChangePoint | None = None
    parts: list["Analysis"] = field(default_factory=list)
    _exog_is_held: bool = False

    @property
    def d(self) -> float:
        """The memory of the series as given, or of a path's steps, whatever its short memory."""
        return self._memory.d

    @property
    def d_interval(self) -> tuple[float, float]:
        """The 95% interval for `d`."""
        return self._memory.interval

    @property
    def finding(self) -> str:
        """One of "long memory", "antipersistent", "unclear" and "shift or trend"."""
        lower, upper = self.d_interval
        if lower > 0:
            return "long memory"
        if self._memory.shape:
            return "shift or trend"
        return "antipersistent" if upper < 0 else "unclear"

    @property
    def preferred(self) -> str | None:
        """With `garch`: "ARFIMA" if the MSD or d's interval rules out short memory, and otherwise
        "ARMA-GARCH"."""
        if self.garch_envelope is None:
            return None
        lower, upper = self._interval_as_fitted
        return "ARMA-GARCH" if lower <= 0 <= upper and not self._msd_prefers_arfima else "ARFIMA"

    @functools.cached_property
    def scheme(self) -> Scheme:
        """The 2017 paper's own steps on the prepared series, worked out when first asked for."""
        return published_scheme(observed(self.fit._unexplained))

    @functools.cached_property
    def memory_tests(self) -> dict[str, Outcome]:
        """The KPSS, V/S and Qu tests of the series behind `d`, run when first asked for."""
        series = observed(self._memory.series)
        outcomes = {}
        for name, test in {"kpss": kpss_test, "vs": vs_test, "qu": qu_test}.items():
            with quietly(), contextlib.suppress(InputError):
                outcomes[name] = test(series)  # type: ignore[operator]
        return outcomes

    @property
    def model(self) -> ARFIMA:
        """The fitted process, which can be simulated."""
        return self.fit.model

    @property
    def summary(self) -> str:
        """The finding in plain words, with d and its interval."""
        return _summary(self)

    @property
    def status(self) -> str:
        """Of the model: "fits", "doubtful" or "rejected"."""
        return _verdict(self)[0]

    @property
    def verdict(self) -> str:
        """The status in plain words, with its reasons."""
        return _verdict(self)[1]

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
        return _page(self)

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
        return to_json(_record(self))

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
        lines += [f"- {remark}" for remark in _remarks(self)]
        for part in self.parts:
            lines += ["", f"{part.name}:", part.summary, repr(part.fit), part.verdict]
        return "\n".join(lines)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_memory" not in state:  # pickled by release 0.1
            is_path = state["track"] is not None
            memory = memory_of(state["fit"].data, Regressors(), is_path)
            state = state | {"_memory": memory, "_is_path": is_path, "parts": []}
        vars(self).update(state)

    @property
    def _interval_as_fitted(self) -> tuple[float, float]:
        return interval_as_fitted(self._memory, self.fit, self._is_path)

    @functools.cached_property
    def _gapless_fit(self) -> Fit:
        return without_gaps(self.fit)

    @property
    def _msd_prefers_arfima(self) -> bool:
        rival = self.garch_envelope
        return rival is not None and rival.p_value <= LEVEL < self.envelope.p_value

    @property
    def _missing(self) -> int:
        return int(np.isnan(self.fit.data.original).sum())

    @functools.cached_property
    def _advice_on_transform(self) -> str | None:
        """It takes a second backtest, so it waits until a report is shown."""
        if not self.backtest.rivals:  # pickled by an earlier release
            return None
        with quietly(), contextlib.suppress(InputError):
            return advice_on_transform(self.fit, self.backtest)
        return None


# In plain words: the finding, the verdict on the model, and remarks on both


def _summary(analysis: Analysis) -> str:
    memory = analysis._memory
    lower, upper = memory.interval
    digits = 3 if min(abs(lower), abs(upper)) < 0.005 or upper - lower < 0.05 else 2
    d, low, high = (f"{round(value, digits) + 0:.{digits}f}" for value in (memory.d, lower, upper))
    figure = f"d = {d}, with a 95% interval from {low} to {high}"
    subject = "the series of steps" if analysis._is_path else "the series"
    shape = _shape_in_words(analysis, memory.shape) if memory.shape else None
    has = "has" if memory.chance_of_shape > _SURE else "probably has"
    if analysis.finding == "unclear" and upper - lower <= _VAGUE:
        return (
            f"No long memory is found in {subject}: {figure}. "
            "Whether it has a slight one is unclear."
        )
    if analysis.finding == "unclear":
        return (
            f"It is unclear whether {subject} has long memory: {figure}. {_why_unclear(analysis)}"
        )
    if analysis.finding == "antipersistent":
        return f"{subject.capitalize()} is antipersistent: {figure}."
    if analysis.finding == "shift or trend":
        return (
            f"{subject.capitalize()} {has} a shift or trend, which can pass for long memory: its "
            f"mean shows {shape}. Allowing for that, {figure}."
        )
    sentences = [f"{subject.capitalize()} has long memory: {figure}."]
    if lower > 0.5:
        sentences.append("With d above 1/2 it is not stationary; a random walk has d = 1.")
    if shape:
        sentences.append(f"Its mean {has} {shape} too, which the interval allows for.")
    return " ".join(sentences)


def _verdict(analysis: Analysis) -> tuple[str, str]:
    """The status, which is "fits", "doubtful" or "rejected", and a sentence."""
    fit = analysis.fit
    failed = _failed_tests(analysis)
    faults = [_MEANINGS[name][1] for name in failed]
    if fit.boundary:
        faults.append(fit.boundary)
    if _lacks_the_steps(analysis) or _lacks_the_trend(analysis):
        faults.append("it has no term for the shift or trend in the mean")
    reasons = "; ".join(faults)
    if _lacks_the_steps(analysis) or any(_MEANINGS[name][0] for name in failed):
        if fit.order_choice:
            return "rejected", f"No model fits: the best, {fit.name}, is rejected, as {reasons}."
        return "rejected", f"The model does not fit: {fit.name} is rejected, as {reasons}."
    if faults:
        explains = f"{fit.name} explains the correlations"
        return "doubtful", f"The model fits in part: {explains}, but {reasons}."
    return "fits", f"The model fits: {fit.name} passes all {len(analysis.tests)} tests."


def _lacks_the_steps(analysis: Analysis) -> bool:
    shape = analysis._memory.shape
    return bool(shape and shape.steps and not analysis.fit._regressors.steps)


def _lacks_the_trend(analysis: Analysis) -> bool:
    """A model of the differences follows a trend without a term for it."""
    shape, fit = analysis._memory.shape, analysis.fit
    if shape is None or extra_differences(fit, analysis._is_path) > 0:
        return False
    return shape.settles or shape.degree > max(0, fit._regressors.degree - analysis._is_path)


def _failed_tests(analysis: Analysis) -> list[str]:
    return [name for name, test in analysis.tests.items() if test.p_value < THRESHOLD]


def _remarks(analysis: Analysis) -> list[str]:
    topics = _on_data, _on_mean, _on_d, _on_track, _on_noise, _on_garch, _on_split, _on_forecast
    return [remark for topic in topics for remark in topic(analysis)]


def _on_data(analysis: Analysis) -> Iterator[str]:
    data = analysis.fit.data
    of_all = f"of the {data.original.size:,} values"
    if data._filled:
        yield (
            f"{data._filled:,} {of_all} were filled in by interpolation, which raises d. "
            f"Read the series with {option('gaps', 'keep')} to take them as missing."
        )
    if analysis._missing:
        treatment = "d, the model and the forecast allow for that"
        if analysis.fit.method != "mle":
            treatment = "d and the forecast allow for that, and the seasonal fit interpolates them"
        yield (
            f"Missing: {analysis._missing:,} {of_all}. {treatment}. "
            "The other estimators and the tests close the gaps up."
        )
    outliers = _outliers(analysis)
    if outliers:
        named = [
            f"{_place(analysis, index)} ({data.original[index]:.4g})" for index in outliers[:_NAMED]
        ]
        start = "The outlier is" if len(outliers) == 1 else "The outliers are"
        if len(outliers) > _NAMED:
            start = f"Of {len(outliers):,} outliers, the largest are"
        them = "it" if len(outliers) == 1 else "them"
        yield (
            f"{start} at {_listed(named)}. The d at the top does not rest on {them}, but the model "
            f"is fitted with {them}."
        )


def _on_mean(analysis: Analysis) -> Iterator[str]:
    memory, fit = analysis._memory, analysis.fit
    if fit._regressors.steps:
        yield "The model has the steps in the mean, and the forecast stays at the last level."
    if _lacks_the_trend(analysis):
        yield (
            "The trend is too curved to forecast with, so the model takes it for memory. To model "
            "it, pass a regressor for it as exog."
        )
    elif memory.shape and memory.shape.degree and fit._regressors.degree:
        yield "The model has the trend, and the forecast continues it."
    if fit._seasons:
        periods = _listed([str(period) for *_, period in fit._seasons])
        yield f"The model has seasonal terms at lag {periods}, so its season can drift."
    elif memory.season:
        yield (
            f"The series is correlated at lag {memory.season}. The d at the top allows for that, "
            "and the model has no seasonal term."
        )
    if memory.resonance:
        yield (
            f"The series oscillates with a period of about {memory.resonance:.3g} steps, and a "
            "phase that drifts. The d at the top allows for that."
        )
    if memory.cycles and not fit.data.sines.periods and not fit._seasons:
        periods = _listed([f"{period:.4g}" for period in memory.cycles[:_NAMED]])
        yield (
            f"The series oscillates with a period of {periods} steps. The d at the top allows for "
            "that, and the model has no such cycle."
        )


def _on_d(analysis: Analysis) -> Iterator[str]:
    """Whether the model and the other estimators agree with the headline."""
    fit, memory = analysis.fit, analysis._memory
    lower, upper = analysis._interval_as_fitted
    extra = extra_differences(fit, analysis._is_path)
    own = f"The model's d, {fit.model.d:.2f},"
    if extra:
        own = f"The model's d is that of the prepared series, so add {extra} to it. "
        own += f"That gives {fit.model.d + extra:.2f}, which"
    assumes = "assumes that its order is the true one"
    if lower <= fit.model.d <= upper:
        yield (
            f"{own} agrees with the interval at the top. Quote that interval: the model's own "
            f"error {assumes}, and is too small."
        )
    else:
        yield (
            f"{own} disagrees with the interval at the top. Believe that interval, and use the "
            f"model only to forecast: it {assumes}, and d then stands in for all that it lacks."
        )
    if fit.second_optimum:
        yield f"For the model, {fit.second_optimum}. The interval at the top weighs both."

    others = observed(analysis.memory["estimate"].to_numpy())
    outside = int(((others < lower) | (others > upper)).sum())
    if 2 * outside > others.size:
        yield (
            f"Of {others.size} other estimators, {outside} disagree with the interval at the top; "
            f"their median is {np.median(others) + extra:.2f}. Believe the interval: they allow "
            "for no short memory, noise, season or outliers."
        )
    if memory.widening > _NOTABLE_WIDENING:
        yield (
            f"The volatility is uneven, so d's interval is at least {memory.widening:.1f} times as "
            "wide as it would be."
        )


def _on_forecast(analysis: Analysis) -> Iterator[str]:
    if analysis.backtest.rivals:
        yield analysis.backtest._verdict
    if analysis._advice_on_transform:
        yield analysis._advice_on_transform
    if analysis._exog_is_held:
        yield "The forecast holds the regressors at their last values; pass future_exog."


def _on_noise(analysis: Analysis) -> Iterator[str]:
    model = analysis.fit.model
    alpha = model.noise.tail_index
    if alpha < 2:
        yield (
            f"The noise has heavy tails (alpha = {alpha:.2f}), and the model's standard errors "
            "assume a finite variance."
        )
    if analysis.fit._is_discrete:
        yield "The values are counts or coarsely rounded, so their own law is the noise's."
    elif isinstance(model.noise, Empirical):
        yield "No law fits the residuals, so their own distribution is used."
    if not model.is_stationary:
        yield (
            f"The model is not stationary, which needs its d below {1 - 1 / alpha:.3g}; "
            "its simulations start from zeros."
        )


def _on_garch(analysis: Analysis) -> list[str]:
    if analysis.garch_fit is None or analysis.garch_backtest is None:
        return []
    ratio = analysis.garch_backtest.interval_score / analysis.backtest.interval_score
    scored = (
        f"ARMA-GARCH's intervals score {abs(ratio - 1):.1%} "
        f"{'better' if ratio < 1 else 'worse'} in the backtest."
    )
    if analysis.garch_envelope is None:
        return [scored]
    p_values = (
        f"p = {analysis.garch_envelope.p_value:.2g} for ARMA-GARCH, "
        f"and {analysis.envelope.p_value:.2g} for ARFIMA"
    )
    if analysis._msd_prefers_arfima:
        choice = f"The sample MSD chooses ARFIMA ({p_values})."
    elif analysis.preferred == "ARFIMA":
        choice = (
            f"The sample MSD does not choose a model ({p_values}), but d's interval rules out "
            "short memory, so ARFIMA is preferred."
        )
    else:
        choice = (
            f"The sample MSD shows no need for long memory ({p_values}), so "
            f"{analysis.garch_fit.name} is preferred."
        )
    return [choice, scored]


def _on_track(analysis: Analysis) -> Iterator[str]:
    estimate = analysis.track_estimate
    if estimate is None or math.isnan(estimate.H):
        return
    lower, upper = estimate.interval()
    agrees = lower - 0.5 <= analysis.d_interval[1] and analysis.d_interval[0] <= upper - 0.5
    yield (
        "If the track is fractional Brownian motion with localisation error and no drift, all its "
        f"axes give H = {estimate.H:.2f} ({lower:.2f} to {upper:.2f}), and d is H - 1/2. That "
        f"{'agrees' if agrees else 'disagrees'} with the d at the top, which is from one axis "
        f"and assumes less{'' if agrees else ', and so is the one to believe'}."
    )


def _on_split(analysis: Analysis) -> list[str]:
    change = analysis.change
    if change is None:
        return []
    where = _place(analysis, change.index)
    if analysis.parts:
        return [f"The variance changes at {where}, so each side has its own report."]
    if change.p_value > LEVEL:
        return [f"The variance shows no change (p = {change.p_value:.2g}), so there are no parts."]
    return [
        f"The variance changes at {where}, but one side is too short or too plain to analyse "
        f"(it needs {SHORTEST} values that vary), so there are no parts."
    ]


def _why_unclear(analysis: Analysis) -> str:
    """For a wide interval that holds 0."""
    memory = analysis._memory
    lower, upper = memory.interval
    count = observed(memory.series).size
    if memory.chance_of_shape > _POSSIBLE:
        return (
            "Its slow swings may be memory, or a shift or trend in its mean, which has a "
            f"probability of {memory.chance_of_shape:.0%}."
        )
    if memory.d > 0.5 or (upper > 0.9 and count >= _SHORT):
        return (
            "It wanders as if it were not stationary, but short memory with a slow return to the "
            "mean would look the same, and the series holds too few such slow swings to tell."
        )
    if memory.widening > 1.4:
        return "Its volatility is so uneven that a few stretches carry most of the evidence."
    if count < _SHORT:
        gaps = " besides its gaps" if analysis._missing else ""
        return f"With {count:,} values{gaps} it is too short to tell long memory from short."
    if -lower > 2 * upper:
        return "It swings back to its mean, which short memory explains as well as a negative d."
    cause = "Its season and its" if memory.season else "Its"
    return (
        f"{cause} correlations could come from long memory or from short memory that fades slowly. "
        "Only its slowest swings tell the two apart, and it has few of them."
    )


def _shape_in_words(analysis: Analysis, shape: MeanShape) -> str:
    words = []
    if shape.settles:
        words.append("a trend that levels off")
    elif shape.degree:
        words.append("a straight trend" if shape.degree == 1 else "a curved trend")
    if len(shape.steps) > _NAMED:
        words.append(f"{len(shape.steps)} steps")
    elif shape.steps:
        lost = analysis.fit.data.original.size - shape.values.size  # to differencing
        places = _listed([_place(analysis, index + lost) for index in shape.steps])
        words.append(f"a step at {places}" if len(shape.steps) == 1 else f"steps at {places}")
    return ", and ".join(words)


def _outliers(analysis: Analysis) -> list[int]:
    """Their indices in the series as given, the largest first."""
    memory = analysis._memory
    lost = analysis.fit.data.original.size - memory.series.size
    return [index + lost for index in memory.outliers]


def _place(analysis: Analysis, index: int) -> str:
    """A position in the series as given, by its time or its frame if it has one."""
    times = analysis.fit.data.times
    if analysis.track is not None:
        return f"frame {analysis.track.frames[index]}"
    if times is None:
        return f"index {index}"
    return shown(times[index])


def _listed(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else words[0]


# As a page, with the finding first


_STYLES = {"fits": "good", "doubtful": "mixed", "rejected": "bad"}
_FORECAST_ROWS = 50
_NULL_HYPOTHESES = {
    "kpss": "short memory about a steady mean",
    "vs": "short memory about a steady mean",
    "qu": "one power law, with no shift or trend",
}
_LAW_COLUMNS = ["Kolmogorov-Smirnov", "Kuiper", "Cramér-von Mises", "Anderson-Darling"]


def _page(analysis: Analysis) -> str:
    page = Page(f"Analysis of {analysis.name}")
    status, sentence = _verdict(analysis)
    page.paragraph(_summary(analysis), "lead")
    page.paragraph(sentence, _STYLES[status])
    page.code(repr(analysis.fit))
    page.bullets(_remarks(analysis))
    figure = figures.series_figure(
        _time_axis(analysis), analysis.fit, analysis._memory, analysis._is_path
    )
    page.figure(figure, "The series whose memory was estimated")
    page.contents()
    _add_parts(page, analysis)
    _add_forecast(page, analysis)
    _add_preparation(page, analysis)
    _add_identification(page, analysis)
    _add_validation(page, analysis)
    _add_noise(page, analysis)
    _add_dynamics(page, analysis)
    _add_backtest(page, analysis)
    page.paragraph(f"fastfarima {__version__}, following Burnecki and Sikora (2017).", "note")
    return str(page)


def _add_parts(page: Page, analysis: Analysis) -> None:
    if not analysis.parts:
        return
    page.heading("Each side of the change")
    for part, side in zip(analysis.parts, ("Before", "After"), strict=True):
        status, sentence = _verdict(part)
        page.subheading(side)
        page.paragraph(_summary(part))
        page.paragraph(sentence, _STYLES[status])
        page.code(repr(part.fit))


def _add_forecast(page: Page, analysis: Analysis) -> None:
    page.heading("Forecast")
    if _verdict(analysis)[0] == "rejected":
        page.paragraph("It comes from a rejected model, so _verdict it by the backtest below.")
    figure = figures.forecast_figure(_time_axis(analysis))
    page.figure(figure, "The end of the series, and the forecast")
    table = analysis.forecast.to_frame()[:_FORECAST_ROWS]
    rows = [[shown(when), *(f"{v:.6g}" for v in values)] for when, *values in table.itertuples()]
    first = "step" if analysis.forecast.times is None else "time"
    page.folded("The values", TextTable([first, "forecast", "lower", "upper"], rows, 0))


def _add_preparation(page: Page, analysis: Analysis) -> None:
    data = analysis.fit.data
    page.heading("Preparation")
    page.paragraph(f"The series was {'; '.join(data.steps) or 'modelled as it is'}.")
    figure = figures.preparation_figure(_time_axis(analysis))
    page.figure(figure, "The series' periodogram, and its preparation")
    if data.sines.periods:
        terms = zip(data.sines.periods, data.sines.amplitudes, data.sines.phases, strict=True)
        rows = [[f"{value:.6g}" for value in term] for term in terms]
        page.folded("The sines", TextTable(["period", "amplitude", "phase"], rows, 0))


def _add_identification(page: Page, analysis: Analysis) -> None:
    page.heading("Identification")
    page.paragraph(
        "These estimators allow for little or no short-range correlation, and for no shift or "
        "trend, so those pull them apart and away from the d at the top. Grey bands hold 95% of "
        "the correlations of independent noise."
    )
    figure = figures.identification_figure(
        analysis.fit, analysis.memory, analysis._interval_as_fitted
    )
    page.figure(figure, "Estimates of d, and autocorrelations")
    page.folded("The estimates", frame_table(analysis.memory, 2))
    if analysis.fit.order_choice:
        page.folded("The orders tried", frame_table(analysis.fit.order_choice.table, 0))
    page.folded("The KPSS, V/S and Qu tests", _memory_tests(analysis))
    page.folded("The scheme of Burnecki and Sikora (2017)", _scheme(analysis))


def _memory_tests(analysis: Analysis) -> TextTable:
    rows = [
        [test.name, _NULL_HYPOTHESES[key], f"{test.statistic:.4g}", _p_value(test.p_value)]
        for key, test in analysis.memory_tests.items()
    ]
    note = "Strong short-range correlation upsets all three, so the finding does not rest on them."
    return TextTable(["test", "null hypothesis", "statistic", "p-value"], rows, 2, (note,))


def _scheme(analysis: Analysis) -> TextTable:
    scheme = analysis.scheme
    found = {name: d for name, d in scheme.d_estimates.items() if math.isfinite(d)}
    each = ", ".join(f"{d:.3f} by {name}" for name, d in found.items())
    note = (
        f"The prepared series was differenced by {scheme.d:.3f}, the mean of {each}. AICc then "
        f"favours the order {scheme.order}. The columns ending in _after are estimated again on "
        "the differenced series, where a d near 0 shows that the differencing was enough."
    )
    return dataclasses.replace(frame_table(scheme.table, 0), notes=(note,))


def _add_validation(page: Page, analysis: Analysis) -> None:
    failed = _failed_tests(analysis)
    page.heading("Validation")
    rows = [
        [
            test.name,
            "FAILS" if key in failed else "passes",
            test.method,
            f"{test.statistic:,.{4 if abs(test.statistic) < 100 else 0}f}",
            _p_value(test.p_value),
        ]
        for key, test in analysis.tests.items()
    ]
    note = (
        f"A test fails below p = {THRESHOLD:.4f}, so a right model fails any of them at "
        f"most {LEVEL:.0%} of the time."
    )
    header = ["test", "result", "p-value from", "statistic", "p-value"]
    page.table(TextTable(header, rows, 3, (note,)))
    page.figure(figures.residual_figure(analysis.fit, analysis.noise), "The residuals")
    page.paragraph("The residuals of the model, in the first row, and of rival orders:")
    figure = figures.rival_figure(rival_fits(analysis._gapless_fit))
    page.figure(figure, "Correlations of the residuals and of their squares, by order")


def _recognition(found: Recognition) -> str:
    moment = "The residuals' fourth moment does not settle"
    if found.jarque_bera:
        moment = (
            "The residuals' fourth moment settles, and the Jarque-Bera test gives "
            f"p = {found.jarque_bera.p_value:.2g}"
        )
    kind = {"neither": "neither normal nor stable", "normal": "normal in their moments"}
    return (
        f"{moment}. Algorithm 3.1 of Burnecki (2012) takes them to be "
        f"{kind.get(found.conclusion, found.conclusion)}."
    )


def _add_noise(page: Page, analysis: Analysis) -> None:
    noise = analysis.noise
    if not noise.tried:
        return
    page.heading("Noise")
    if analysis.recognition:
        page.paragraph(_recognition(analysis.recognition))
    rows = [
        [
            rounded(repr(test.law)),
            "chosen" if test.law.name == noise.law.name else "rejected",
            f"{test.statistics['anderson_darling']:.3f}",
            *(_p_value(test.p_values[name]) for name in EDF_TESTS),
        ]
        for test in noise.tried
    ]
    header = ["law", "result", "A²", *(f"p, {name}" for name in _LAW_COLUMNS)]
    note = (
        "That algorithm judges the normal and stable laws, though a normal law also falls to an "
        "Anderson-Darling p-value of 0.01. The others are tried in turn, with large-sample "
        "p-values, until that test accepts one at 5%. Above A² = 6, no p-value is needed."
    )
    page.table(TextTable(header, rows, 2, (note,)))


def _add_dynamics(page: Page, analysis: Analysis) -> None:
    page.heading("Dynamics")
    figure = figures.dynamics_figure(
        analysis._gapless_fit, analysis.envelope, analysis.garch_envelope, analysis.p_variation
    )
    page.figure(figure, "Sample MSD, quantile lines, dynamical functional and p-variation")
    if analysis.p_variation and analysis.shuffle:
        page.bullets([repr(analysis.p_variation), repr(analysis.shuffle)])
        page.paragraph(
            "These two tests are weak, and take short-range correlation for memory. Of their "
            "conclusions, only what the interval for d and the noise's law bear out is shown.",
            "note",
        )
    if analysis.track is not None and analysis.track_envelope:
        figure = figures.track_figure(analysis.track.positions, analysis.track_envelope)
        page.figure(figure, "The track and its MSD")
        page.paragraph(
            "The range is that of an ARFIMA model fitted to each axis; "
            f"p = {analysis.track_envelope.p_value:.2g}."
        )


def _add_backtest(page: Page, analysis: Analysis) -> None:
    tests = [test for test in (analysis.backtest, analysis.garch_backtest) if test]
    page.heading("Backtest")
    page.paragraph(
        f"Every choice was made again without the last {analysis.backtest.actual.size} values, "
        "which were then forecast one step ahead."
    )
    figure = figures.backtest_figure(_time_axis(analysis), tests)
    page.figure(figure, "One-step forecasts of the last values")
    model = analysis.backtest
    named = [(test.fit.name, test) for test in tests]
    named += [(rival._name, rival) for rival in model.rivals.values()]
    rows = []
    for name, test in named:
        lead, error = model._lead_over(test)
        margin = f" ± {error:.2g}" if math.isfinite(error) else ""
        scores = [f"{score:.4g}" for score in (test.rmse, test.mae, test.interval_score)]
        gap = "" if test is model else f"{lead:+.3g}{margin}"
        rows.append([name, f"{test.coverage:.1%}", scores[0], gap, *scores[1:]])
    errors = ["RMSE", "less the model's", "mean absolute error", "interval score (lower is better)"]
    page.table(TextTable(["forecast", "coverage", *errors], rows))
    if analysis.garch_fit:
        page.code(repr(analysis.garch_fit))


def _time_axis(analysis: Analysis) -> figures.TimeAxis:
    return figures.TimeAxis(analysis.fit.data, analysis.forecast, analysis.track)


def _p_value(p: float) -> str:
    if math.isnan(p):
        return ""
    return "< 0.0001" if p < 1e-4 else f"{p:.4f}"


# As plain data


MARK = '"fastfarima_version"'  # every record has it
_OF_A_FIT = (
    "name",
    "equation",
    "order",
    "mean",
    "parameters",
    "stderr",
    "method",
    "n",
    "loglik",
    "aicc",
    "boundary",
    "second_optimum",
)
_OF_A_BACKTEST = "coverage", "p_value", "rmse", "mae", "interval_score"


def _record(analysis: Analysis) -> dict[str, Any]:
    fit = analysis.fit
    scheme = analysis.scheme
    failed = _failed_tests(analysis)
    status, sentence = _verdict(analysis)
    return {
        "name": analysis.name,
        "finding": analysis.finding,
        "d": analysis.d,
        "d_interval": analysis.d_interval,
        "summary": _summary(analysis),
        "filled": fit.data._filled,
        "missing": analysis._missing,
        "outliers": _outliers(analysis),
        "steps": fit._regressors.steps,
        "model": _fit(fit),
        "status": status,
        "verdict": sentence,
        "remarks": _remarks(analysis),
        "preparation": {
            "steps": fit.data.steps,
            "transform": fit.data.transform,
            "differences": fit.data.differences,
            "sines": _fields(fit.data.sines),
            "scaling": _fields_if_any(fit.data.scaling),
        },
        "memory": analysis.memory.to_dict("records"),
        "memory_tests": {name: _fields(test) for name, test in analysis.memory_tests.items()},
        "scheme": _fields(scheme, "differenced") | {"table": scheme.table.to_dict("records")},
        "orders": fit.order_choice.table.to_dict("records") if fit.order_choice else [],
        "noise": [_law_test(test) for test in analysis.noise.tried],
        "recognition": analysis.recognition.conclusion if analysis.recognition else None,
        "tests": {
            name: _fields(test) | {"passed": name not in failed}
            for name, test in analysis.tests.items()
        },
        "p_variation": _fields_if_any(analysis.p_variation),
        "shuffle": _fields_if_any(analysis.shuffle),
        "track_envelope": _fields_if_any(analysis.track_envelope),
        "track_estimate": _track_estimate(analysis),
        "backtest": _backtest_record(analysis.backtest),
        "garch": _garch(analysis),
        "forecast": _fields(analysis.forecast),
        "change": _fields_if_any(analysis.change),
        "parts": [_record(part) for part in analysis.parts],
        "fastfarima_version": __version__,
    }


def _fields(item: Any, *left_out: str) -> dict[str, Any]:
    names = [one.name for one in dataclasses.fields(item)]
    record = {name: getattr(item, name) for name in names if name not in left_out}
    if record.get("times") is not None:
        record["times"] = [shown(time) for time in record["times"]]
    return {name: value for name, value in record.items() if not name.startswith("_")}


def _fields_if_any(item: Any) -> dict[str, Any] | None:
    return None if item is None else _fields(item)


def _law(law: Law) -> dict[str, Any]:
    return {"law": law.name, **_fields(law, "values")}


def _law_test(test: GoodnessOfFit) -> dict[str, Any]:
    return {**_law(test.law), "statistics": test.statistics, "p_values": test.p_values}


def _fit(fit: Fit) -> dict[str, Any]:
    model = fit.model
    terms = {"d": model.d, "ar": model.ar, "ma": model.ma, "noise": _law(model.noise)}
    return terms | {name: getattr(fit, name) for name in _OF_A_FIT} | {"method": fit._criterion}


def _backtest_record(test: Backtest) -> dict[str, Any]:
    measures = {name: getattr(test, name) for name in _OF_A_BACKTEST}
    rivals = {
        name: {key: getattr(rival, key) for key in _OF_A_BACKTEST}
        for name, rival in test.rivals.items()
    }
    return measures | {"model": test.fit.name, "rivals": rivals} | _fields(test, "fit")


def _garch(analysis: Analysis) -> dict[str, Any] | None:
    if analysis.garch_fit is None or analysis.garch_backtest is None:
        return None
    return {
        "model": _fit(analysis.garch_fit),
        "backtest": _backtest_record(analysis.garch_backtest),
        "envelope": _fields_if_any(analysis.garch_envelope),
        "preferred": analysis.preferred,
    }


def _track_estimate(analysis: Analysis) -> dict[str, Any] | None:
    estimate = analysis.track_estimate
    if estimate is None:
        return None
    return {"method": estimate.method, "H": estimate.H, "interval": estimate.interval()}
