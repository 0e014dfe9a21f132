"""What was found of a series' memory, in plain words."""

from .._diagnostics.mean_shapes import MeanShape
from .evidence import Evidence

_VAGUE = 0.25  # an interval this wide leaves memory that matters undecided
_STEPS_NAMED = 4


def place(evidence: Evidence, index: int) -> str:
    """A position in the series as given, by its time or its frame if it has one."""
    times = evidence.fit.data.times
    if evidence.track is not None:
        return f"frame {evidence.track.frames[index]}"
    if times is None:
        return f"index {index}"
    from .._core.times import shown

    return shown(times[index])


def _shape_in_words(evidence: Evidence, shape: MeanShape) -> str:
    if shape.degree:
        return "a straight trend" if shape.degree == 1 else "a curved trend"
    if len(shape.steps) > _STEPS_NAMED:
        return f"{len(shape.steps)} steps"
    lost = evidence.fit.data.original.size - shape.values.size  # to differencing
    places = ", ".join(place(evidence, index + lost) for index in shape.steps)
    return f"a step at {places}" if len(shape.steps) == 1 else f"steps at {places}"


def _why_unclear(evidence: Evidence, subject: str, figure: str) -> str:
    memory = evidence._memory
    lower, upper = memory.interval
    if memory.shape_is_possible:
        reason = "It is too short to tell memory from a shift or trend in its mean."
    elif upper - lower <= _VAGUE:
        return (
            f"No long memory is found in {subject}: {figure}. "
            "Whether it has a slight one is unclear."
        )
    elif memory.share_of_band < 1:
        reason = (
            "It is too short to tell long memory from its correlation at long lags, as of a season."
        )
    else:
        reason = (
            f"With {memory.series.size:,} values it is too short to tell long memory from "
            "short-range correlation."
        )
    return f"It is unclear whether {subject} has long memory: {figure}. {reason}"


def summary(evidence: Evidence) -> str:
    memory = evidence._memory
    lower, upper = memory.interval
    digits = 3 if min(abs(lower), abs(upper)) < 0.005 or upper - lower < 0.05 else 2
    d, low, high = (f"{round(value, digits) + 0:.{digits}f}" for value in (memory.d, lower, upper))
    figure = f"d = {d}, with a 95% interval from {low} to {high}"
    subject = "the series of steps" if evidence._is_path else "the series"
    shape = _shape_in_words(evidence, memory.shape) if memory.shape else None
    has = "has" if memory.shape_is_removed else "probably has"
    if memory.finding == "unclear":
        return _why_unclear(evidence, subject, figure)
    if memory.finding == "antipersistent":
        return f"{subject.capitalize()} is antipersistent: {figure}."
    if memory.finding == "shift or trend":
        about = "About that mean" if memory.shape_is_removed else "With or without it"
        return (
            f"{subject.capitalize()} {has} a shift or trend, which can pass for long memory: its "
            f"mean shows {shape}. {about}, {figure}."
        )
    sentences = [f"{subject.capitalize()} has long memory: {figure}."]
    if lower > 0.5:
        sentences.append("With d above 1/2 it is not stationary; a random walk has d = 1.")
    if shape:
        sentences.append(f"Its mean {has} {shape} too, which the interval allows for.")
    return " ".join(sentences)
