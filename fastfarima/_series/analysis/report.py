"""An analysis in plain words, as a page, and as plain data."""

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.errors import option
from ..._core.text import rounded
from ..._core.version import __version__
from ..._diagnostics.goodness import EDF_TESTS, GoodnessOfFit
from ..._diagnostics.noise_choice import Recognition
from ..._estimators.spectral.averaged_model import MeanShape
from ..._noise.base import Law
from ..._noise.user import Empirical
from ..._render.page import Page
from ..._render.tables import TextTable, number
from ..fit.result import Fit
from ..validate.backtesting import Backtest
from ..validate.checks import rival_fits
from . import figures
from .evidence import (
    SHORTEST,
    Evidence,
    extra_differences,
    interval_as_fitted,
    observed,
    without_gaps,
)

if TYPE_CHECKING:
    import pandas as pd


# An analysis in plain words: the finding, the verdict on the model, and remarks on both.


LEVEL = 0.05  # for all the tests together
# By test: whether a failure condemns the model itself, and what it means.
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


def place(evidence: Evidence, index: int) -> str:
    """A position in the series as given, by its time or its frame if it has one."""
    times = evidence.fit.data.times
    if evidence.track is not None:
        return f"frame {evidence.track.frames[index]}"
    if times is None:
        return f"index {index}"
    from ..._data.dates import shown

    return shown(times[index])


def outliers_of(evidence: Evidence) -> list[int]:
    """Their indices in the series as given, the largest first."""
    memory = evidence._memory
    lost = evidence.fit.data.original.size - memory.series.size
    return [index + lost for index in memory.outliers]


def _listed(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else words[0]


def _shape_in_words(evidence: Evidence, shape: MeanShape) -> str:
    words = []
    if shape.settles:
        words.append("a trend that levels off")
    elif shape.degree:
        words.append("a straight trend" if shape.degree == 1 else "a curved trend")
    if len(shape.steps) > _NAMED:
        words.append(f"{len(shape.steps)} steps")
    elif shape.steps:
        lost = evidence.fit.data.original.size - shape.values.size  # to differencing
        places = _listed([place(evidence, index + lost) for index in shape.steps])
        words.append(f"a step at {places}" if len(shape.steps) == 1 else f"steps at {places}")
    return ", and ".join(words)


def _why_unclear(evidence: Evidence) -> str:
    """For a wide interval that holds 0."""
    memory = evidence._memory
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
        gaps = " besides its gaps" if evidence._missing else ""
        return f"With {count:,} values{gaps} it is too short to tell long memory from short."
    if -lower > 2 * upper:
        return "It swings back to its mean, which short memory explains as well as a negative d."
    cause = "Its season and its" if memory.season else "Its"
    return (
        f"{cause} correlations could come from long memory or from short memory that fades slowly. "
        "Only its slowest swings tell the two apart, and it has few of them."
    )


def summary(evidence: Evidence) -> str:
    memory = evidence._memory
    lower, upper = memory.interval
    digits = 3 if min(abs(lower), abs(upper)) < 0.005 or upper - lower < 0.05 else 2
    d, low, high = (f"{round(value, digits) + 0:.{digits}f}" for value in (memory.d, lower, upper))
    figure = f"d = {d}, with a 95% interval from {low} to {high}"
    subject = "the series of steps" if evidence._is_path else "the series"
    shape = _shape_in_words(evidence, memory.shape) if memory.shape else None
    has = "has" if memory.chance_of_shape > _SURE else "probably has"
    if evidence.finding == "unclear" and upper - lower <= _VAGUE:
        return (
            f"No long memory is found in {subject}: {figure}. "
            "Whether it has a slight one is unclear."
        )
    if evidence.finding == "unclear":
        return (
            f"It is unclear whether {subject} has long memory: {figure}. {_why_unclear(evidence)}"
        )
    if evidence.finding == "antipersistent":
        return f"{subject.capitalize()} is antipersistent: {figure}."
    if evidence.finding == "shift or trend":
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


def failed_tests(evidence: Evidence) -> list[str]:
    return [name for name, test in evidence.tests.items() if test.p_value < THRESHOLD]


def _lacks_the_steps(evidence: Evidence) -> bool:
    shape = evidence._memory.shape
    return bool(shape and shape.steps and not evidence.fit._regressors.steps)


def _lacks_the_trend(evidence: Evidence) -> bool:
    """A model of the differences follows a trend without a term for it."""
    shape, fit = evidence._memory.shape, evidence.fit
    if shape is None or extra_differences(fit, evidence._is_path) > 0:
        return False
    return shape.settles or shape.degree > max(0, fit._regressors.degree - evidence._is_path)


def judge(evidence: Evidence) -> tuple[str, str]:
    """The status, which is "fits", "doubtful" or "rejected", and a sentence."""
    fit = evidence.fit
    failed = failed_tests(evidence)
    faults = [_MEANINGS[name][1] for name in failed]
    if fit.boundary:
        faults.append(fit.boundary)
    if _lacks_the_steps(evidence) or _lacks_the_trend(evidence):
        faults.append("it has no term for the shift or trend in the mean")
    reasons = "; ".join(faults)
    if _lacks_the_steps(evidence) or any(_MEANINGS[name][0] for name in failed):
        if fit.order_choice:
            return "rejected", f"No model fits: the best, {fit.name}, is rejected, as {reasons}."
        return "rejected", f"The model does not fit: {fit.name} is rejected, as {reasons}."
    if faults:
        explains = f"{fit.name} explains the correlations"
        return "doubtful", f"The model fits in part: {explains}, but {reasons}."
    return "fits", f"The model fits: {fit.name} passes all {len(evidence.tests)} tests."


def _on_data(evidence: Evidence) -> Iterator[str]:
    data = evidence.fit.data
    of_all = f"of the {data.original.size:,} values"
    if data._filled:
        yield (
            f"{data._filled:,} {of_all} were filled in by interpolation, which raises d. "
            f"Read the series with {option('gaps', 'keep')} to take them as missing."
        )
    if evidence._missing:
        yield (
            f"Missing: {evidence._missing:,} {of_all}. d, the model and the forecast allow for "
            "that. The other estimators and the tests close the gaps up."
        )
    outliers = outliers_of(evidence)
    if outliers:
        named = [
            f"{place(evidence, index)} ({data.original[index]:.4g})" for index in outliers[:_NAMED]
        ]
        start = "The outlier is" if len(outliers) == 1 else "The outliers are"
        if len(outliers) > _NAMED:
            start = f"Of {len(outliers):,} outliers, the largest are"
        them = "it" if len(outliers) == 1 else "them"
        yield (
            f"{start} at {_listed(named)}. The d at the top does not rest on {them}, but the model "
            f"is fitted with {them}."
        )


def _on_mean(evidence: Evidence) -> Iterator[str]:
    memory, fit = evidence._memory, evidence.fit
    if fit._regressors.steps:
        yield "The model has the steps in the mean, and the forecast stays at the last level."
    if _lacks_the_trend(evidence):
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


def _on_d(evidence: Evidence) -> Iterator[str]:
    """Whether the model and the other estimators agree with the headline."""
    fit, memory = evidence.fit, evidence._memory
    lower, upper = interval_as_fitted(memory, fit, evidence._is_path)
    extra = extra_differences(fit, evidence._is_path)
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

    others = observed(evidence.memory["estimate"].to_numpy())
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


def _on_forecast(evidence: Evidence) -> Iterator[str]:
    if evidence.backtest.rivals:
        yield evidence.backtest._verdict
    if evidence._advice_on_transform:
        yield evidence._advice_on_transform
    if evidence._exog_is_held:
        yield "The forecast holds the regressors at their last values; pass future_exog."


def _on_noise(evidence: Evidence) -> Iterator[str]:
    model = evidence.fit.model
    alpha = model.noise.tail_index
    if alpha < 2:
        yield (
            f"The noise has heavy tails (alpha = {alpha:.2f}), and the model's standard errors "
            "assume a finite variance."
        )
    if evidence.fit._is_lumpy:
        yield "The values are counts or coarsely rounded, so their own law is the noise's."
    elif isinstance(model.noise, Empirical):
        yield "No law fits the residuals, so their own distribution is used."
    if not model.is_stationary:
        yield (
            f"The model is not stationary, which needs its d below {1 - 1 / alpha:.3g}; "
            "its simulations start from zeros."
        )


def _on_garch(evidence: Evidence) -> list[str]:
    if evidence.garch_fit is None or evidence.garch_backtest is None:
        return []
    ratio = evidence.garch_backtest.interval_score / evidence.backtest.interval_score
    scored = (
        f"ARMA-GARCH's intervals score {abs(ratio - 1):.1%} "
        f"{'better' if ratio < 1 else 'worse'} in the backtest."
    )
    if evidence.garch_envelope is None:
        return [scored]
    p_values = (
        f"p = {evidence.garch_envelope.p_value:.2g} for ARMA-GARCH, "
        f"and {evidence.envelope.p_value:.2g} for ARFIMA"
    )
    if evidence._msd_prefers_arfima:
        choice = f"The sample MSD chooses ARFIMA ({p_values})."
    elif evidence.preferred == "ARFIMA":
        choice = (
            f"The sample MSD does not choose a model ({p_values}), but d's interval rules out "
            "short memory, so ARFIMA is preferred."
        )
    else:
        choice = (
            f"The sample MSD shows no need for long memory ({p_values}), so "
            f"{evidence.garch_fit.name} is preferred."
        )
    return [choice, scored]


def _on_track(evidence: Evidence) -> Iterator[str]:
    estimate = evidence.track_estimate
    if estimate is None or math.isnan(estimate.H):
        return
    lower, upper = estimate.interval()
    agrees = lower - 0.5 <= evidence.d_interval[1] and evidence.d_interval[0] <= upper - 0.5
    yield (
        "If the track is fractional Brownian motion with localisation error and no drift, all its "
        f"axes give H = {estimate.H:.2f} ({lower:.2f} to {upper:.2f}), and d is H - 1/2. That "
        f"{'agrees' if agrees else 'disagrees'} with the d at the top, which is from one axis "
        f"and assumes less{'' if agrees else ', and so is the one to believe'}."
    )


def _on_split(evidence: Evidence) -> list[str]:
    change = evidence.change
    if change is None:
        return []
    where = place(evidence, change.index)
    if evidence.parts:
        return [f"The variance changes at {where}, so each side has its own report."]
    if change.p_value > LEVEL:
        return [f"The variance shows no change (p = {change.p_value:.2g}), so there are no parts."]
    return [
        f"The variance changes at {where}, but one side is too short or too plain to analyse "
        f"(it needs {SHORTEST} values that vary), so there are no parts."
    ]


def remarks(evidence: Evidence) -> list[str]:
    topics = _on_data, _on_mean, _on_d, _on_track, _on_noise, _on_garch, _on_split, _on_forecast
    return [remark for topic in topics for remark in topic(evidence)]


# An analysis as a page, with the finding first, and as plain data.


_STYLES = {"fits": "good", "doubtful": "mixed", "rejected": "bad"}
_FORECAST_ROWS = 50
_NULL_HYPOTHESES = {
    "kpss": "short memory about a steady mean",
    "vs": "short memory about a steady mean",
    "qu": "one power law, with no shift or trend",
}
_LAW_COLUMNS = ["Kolmogorov-Smirnov", "Kuiper", "Cramér-von Mises", "Anderson-Darling"]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    return number(value) if isinstance(value, float) else str(value)


def frame_table(frame: "pd.DataFrame", left: int) -> TextTable:
    rows = [[*map(_cell, row.values())] for row in frame.to_dict("records")]
    return TextTable(list(frame), rows, left)


def _p_value(p: float) -> str:
    if math.isnan(p):
        return ""
    return "< 0.0001" if p < 1e-4 else f"{p:.4f}"


def analysis_page(evidence: Evidence) -> str:
    page = Page(f"Analysis of {evidence.name}")
    status, sentence = judge(evidence)
    page.paragraph(summary(evidence), "lead")
    page.paragraph(sentence, _STYLES[status])
    page.code(repr(evidence.fit))
    page.bullets(remarks(evidence))
    page.figure(figures.series_figure(evidence), "The series whose memory was estimated")
    page.contents()
    sections = _parts, _forecast, _preparation, _identification, _validation, _noise, _dynamics
    for section in (*sections, _backtest):
        section(page, evidence)
    page.paragraph(f"fastfarima {__version__}, following Burnecki and Sikora (2017).", "note")
    return str(page)


def _parts(page: Page, evidence: Evidence) -> None:
    if not evidence.parts:
        return
    page.heading("Each side of the change")
    for part, side in zip(evidence.parts, ("Before", "After"), strict=True):
        status, sentence = judge(part)
        page.subheading(side)
        page.paragraph(summary(part))
        page.paragraph(sentence, _STYLES[status])
        page.code(repr(part.fit))


def _forecast(page: Page, evidence: Evidence) -> None:
    page.heading("Forecast")
    if judge(evidence)[0] == "rejected":
        page.paragraph("It comes from a rejected model, so judge it by the backtest below.")
    page.figure(figures.forecast_figure(evidence), "The end of the series, and the forecast")
    from ..._data.dates import shown

    table = evidence.forecast.to_frame()[:_FORECAST_ROWS]
    rows = [[shown(when), *(f"{v:.6g}" for v in values)] for when, *values in table.itertuples()]
    first = "step" if evidence.forecast.times is None else "time"
    page.folded("The values", TextTable([first, "forecast", "lower", "upper"], rows, 0))


def _preparation(page: Page, evidence: Evidence) -> None:
    data = evidence.fit.data
    page.heading("Preparation")
    page.paragraph(f"The series was {'; '.join(data.steps) or 'modelled as it is'}.")
    figure = figures.preparation_figure(evidence)
    page.figure(figure, "The series' periodogram, and its preparation")
    if data.sines.periods:
        terms = zip(data.sines.periods, data.sines.amplitudes, data.sines.phases, strict=True)
        rows = [[f"{value:.6g}" for value in term] for term in terms]
        page.folded("The sines", TextTable(["period", "amplitude", "phase"], rows, 0))


def _identification(page: Page, evidence: Evidence) -> None:
    page.heading("Identification")
    page.paragraph(
        "These estimators allow for little or no short-range correlation, and for no shift or "
        "trend, so those pull them apart and away from the d at the top. Grey bands hold 95% of "
        "the correlations of independent noise."
    )
    figure = figures.identification_figure(evidence)
    page.figure(figure, "Estimates of d, and autocorrelations")
    page.folded("The estimates", frame_table(evidence.memory, 2))
    if evidence.fit.order_choice:
        page.folded("The orders tried", frame_table(evidence.fit.order_choice.table, 0))
    page.folded("The KPSS, V/S and Qu tests", _memory_tests(evidence))
    page.folded("The scheme of Burnecki and Sikora (2017)", _scheme(evidence))


def _memory_tests(evidence: Evidence) -> TextTable:
    rows = [
        [test.name, _NULL_HYPOTHESES[key], f"{test.statistic:.4g}", _p_value(test.p_value)]
        for key, test in evidence.memory_tests.items()
    ]
    note = "Strong short-range correlation upsets all three, so the finding does not rest on them."
    return TextTable(["test", "null hypothesis", "statistic", "p-value"], rows, 2, (note,))


def _scheme(evidence: Evidence) -> TextTable:
    scheme = evidence.scheme
    found = {name: d for name, d in scheme.d_estimates.items() if math.isfinite(d)}
    each = ", ".join(f"{d:.3f} by {name}" for name, d in found.items())
    note = (
        f"The prepared series was differenced by {scheme.d:.3f}, the mean of {each}. AICc then "
        f"favours the order {scheme.order}. The columns ending in _after are estimated again on "
        "the differenced series, where a d near 0 shows that the differencing was enough."
    )
    return dataclasses.replace(frame_table(scheme.table, 0), notes=(note,))


def _validation(page: Page, evidence: Evidence) -> None:
    failed = failed_tests(evidence)
    page.heading("Validation")
    rows = [
        [
            test.name,
            "FAILS" if key in failed else "passes",
            test.method,
            f"{test.statistic:,.{4 if abs(test.statistic) < 100 else 0}f}",
            _p_value(test.p_value),
        ]
        for key, test in evidence.tests.items()
    ]
    note = (
        f"A test fails below p = {THRESHOLD:.4f}, so a right model fails any of them at "
        f"most {LEVEL:.0%} of the time."
    )
    header = ["test", "result", "p-value from", "statistic", "p-value"]
    page.table(TextTable(header, rows, 3, (note,)))
    page.figure(figures.residual_figure(evidence), "The residuals")
    page.paragraph("The residuals of the model, in the first row, and of rival orders:")
    figure = figures.rival_figure(rival_fits(without_gaps(evidence.fit)))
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


def _noise(page: Page, evidence: Evidence) -> None:
    noise = evidence.noise
    if not noise.tried:
        return
    page.heading("Noise")
    if evidence.recognition:
        page.paragraph(_recognition(evidence.recognition))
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


def _dynamics(page: Page, evidence: Evidence) -> None:
    page.heading("Dynamics")
    figure = figures.dynamics_figure(evidence)
    page.figure(figure, "Sample MSD, quantile lines, dynamical functional and p-variation")
    if evidence.p_variation and evidence.shuffle:
        page.bullets([repr(evidence.p_variation), repr(evidence.shuffle)])
        page.paragraph(
            "These two tests are weak, and take short-range correlation for memory. Of their "
            "conclusions, only what the interval for d and the noise's law bear out is shown.",
            "note",
        )
    if evidence.track is not None and evidence.track_envelope:
        figure = figures.track_figure(evidence.track.positions, evidence.track_envelope)
        page.figure(figure, "The track and its MSD")
        page.paragraph(
            "The range is that of an ARFIMA model fitted to each axis; "
            f"p = {evidence.track_envelope.p_value:.2g}."
        )


def _backtest(page: Page, evidence: Evidence) -> None:
    tests = [test for test in (evidence.backtest, evidence.garch_backtest) if test]
    page.heading("Backtest")
    page.paragraph(
        f"Every choice was made again without the last {evidence.backtest.actual.size} values, "
        "which were then forecast one step ahead."
    )
    figure = figures.backtest_figure(evidence, tests)
    page.figure(figure, "One-step forecasts of the last values")
    model = evidence.backtest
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
    if evidence.garch_fit:
        page.code(repr(evidence.garch_fit))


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


def _fields(item: Any, *left_out: str) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(item)]
    record = {name: getattr(item, name) for name in names if name not in left_out}
    if record.get("times") is not None:
        from ..._data.dates import shown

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
    return terms | {name: getattr(fit, name) for name in _OF_A_FIT}


def _backtest_record(test: Backtest) -> dict[str, Any]:
    measures = {name: getattr(test, name) for name in _OF_A_BACKTEST}
    rivals = {
        name: {key: getattr(rival, key) for key in _OF_A_BACKTEST}
        for name, rival in test.rivals.items()
    }
    return measures | {"model": test.fit.name, "rivals": rivals} | _fields(test, "fit")


def _garch(evidence: Evidence) -> dict[str, Any] | None:
    if evidence.garch_fit is None or evidence.garch_backtest is None:
        return None
    return {
        "model": _fit(evidence.garch_fit),
        "backtest": _backtest_record(evidence.garch_backtest),
        "envelope": _fields_if_any(evidence.garch_envelope),
        "preferred": evidence.preferred,
    }


def _track_estimate(evidence: Evidence) -> dict[str, Any] | None:
    estimate = evidence.track_estimate
    if estimate is None:
        return None
    return {"method": estimate.method, "H": estimate.H, "interval": estimate.interval()}


def analysis_record(evidence: Evidence) -> dict[str, Any]:
    fit = evidence.fit
    scheme = evidence.scheme
    failed = failed_tests(evidence)
    status, sentence = judge(evidence)
    return {
        "name": evidence.name,
        "finding": evidence.finding,
        "d": evidence.d,
        "d_interval": evidence.d_interval,
        "summary": summary(evidence),
        "filled": fit.data._filled,
        "missing": evidence._missing,
        "outliers": outliers_of(evidence),
        "steps": fit._regressors.steps,
        "model": _fit(fit),
        "status": status,
        "verdict": sentence,
        "remarks": remarks(evidence),
        "preparation": {
            "steps": fit.data.steps,
            "transform": fit.data.transform,
            "differences": fit.data.differences,
            "sines": _fields(fit.data.sines),
            "scaling": _fields_if_any(fit.data.scaling),
        },
        "memory": evidence.memory.to_dict("records"),
        "memory_tests": {name: _fields(test) for name, test in evidence.memory_tests.items()},
        "scheme": _fields(scheme, "differenced") | {"table": scheme.table.to_dict("records")},
        "orders": fit.order_choice.table.to_dict("records") if fit.order_choice else [],
        "noise": [_law_test(test) for test in evidence.noise.tried],
        "recognition": evidence.recognition.conclusion if evidence.recognition else None,
        "tests": {
            name: _fields(test) | {"passed": name not in failed}
            for name, test in evidence.tests.items()
        },
        "p_variation": _fields_if_any(evidence.p_variation),
        "shuffle": _fields_if_any(evidence.shuffle),
        "track_envelope": _fields_if_any(evidence.track_envelope),
        "track_estimate": _track_estimate(evidence),
        "backtest": _backtest_record(evidence.backtest),
        "garch": _garch(evidence),
        "forecast": _fields(evidence.forecast),
        "change": _fields_if_any(evidence.change),
        "parts": [analysis_record(part) for part in evidence.parts],
        "fastfarima_version": __version__,
    }
