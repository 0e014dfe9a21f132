"""Saying what was understood, where a study could be read in two ways."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._diagnostics.series_test import SeriesTest
from .._processes.contamination.gaps import Gaps
from . import axes
from .methods import Method
from .model_grid import LAG_KEYS
from .scenarios import Scenario, clean_twins, implied_truth
from .user_process import UserProcess

_MOST_LISTED = 20


@dataclass(frozen=True)
class Note:
    text: str
    is_doubtful: bool = False  # probably not what was meant, and so also a warning


def on_model(model: Mapping[str, Any], scenarios: list[Scenario]) -> list[Note]:
    process = scenarios[0].process
    if isinstance(process, UserProcess):
        return _on_implied_truth(model, process)
    return [_on_lags(key, model[key]) for key in LAG_KEYS if _is_flat_list(model.get(key))]


def _is_flat_list(value: Any) -> bool:
    """A tuple is how a process holds its terms, and is never meant as an axis."""
    if not axes.is_list(value) or isinstance(value, tuple):
        return False
    return len(value) > 1 and not any(axes.is_list(v) or isinstance(v, Mapping) for v in value)


def _on_lags(key: str, value: Any) -> Note:
    terms = [float(term) for term in value]
    looks_like_axis = 0 in terms or (len(terms) > 2 and terms == sorted(set(terms)))
    return Note(_lags_reading(key, terms), looks_like_axis)


def _lags_reading(key: str, terms: list[float]) -> str:
    shown = ", ".join(map(str, terms[:4])) + (", ..." if len(terms) > 4 else "")
    return (
        f"{key} = [{shown}] is one {key.upper()}({len(terms)}) model; for an axis of "
        f"{key.upper()}(1) models write [[{terms[0]}], [{terms[1]}], ...], and to confirm the one "
        f"model write [[{shown}]]"
    )


def on_unstable_lags(model: Mapping[str, Any]) -> str:
    """A hint for the error, since an axis written flat is seldom stationary."""
    if not _is_flat_list(model.get("ar")):
        return ""
    return f"; {_lags_reading('ar', [float(term) for term in model['ar']])}"


def _on_implied_truth(model: Mapping[str, Any], process: UserProcess) -> list[Note]:
    stated = model.get("truth", {})
    return [
        Note(
            f"the key {key} is passed to your process, and is also taken as the true {key}; "
            f'write truth = {{ {key} = "{key}" }} to confirm it, or a number or nan in its place'
        )
        for key in implied_truth(process.options)
        if isinstance(stated, Mapping) and key not in stated
    ]


def on_method(method: Method) -> list[Note]:
    return [
        Note(
            f"the list {key} is passed whole to {method.name}; for an estimator for each of its "
            f'values write axes = ["{key}"], and to confirm the whole list write axes = []'
        )
        for key in method.whole_lists
    ]


def on_contamination(scenarios: list[Scenario], methods: list[Method]) -> list[Note]:
    found = _on_gaps(scenarios, methods)
    if all(isinstance(method.estimator, SeriesTest) for method in methods):
        return found
    twins = clean_twins(scenarios)
    lone = [one for one, twin in zip(scenarios, twins, strict=True) if one.steps and twin is None]
    if lone:
        found.append(
            Note(
                f"{len(lone)} contaminated scenario(s), such as {lone[0].label}, have no clean "
                "twin, so what the contamination costs is not reported; add 0 to its sizes"
            )
        )
    return found


def _on_gaps(scenarios: list[Scenario], methods: list[Method]) -> list[Note]:
    steps = [step for scenario in scenarios for step in scenario.steps if isinstance(step, Gaps)]
    are_filled = not all(getattr(method.estimator, "takes_gaps", False) for method in methods)
    if not are_filled or not steps or any("gaps_fill" in one.parameters for one in scenarios):
        return []
    return [
        Note(
            'the estimators see each gap filled by a straight line; write fill = "interpolate" '
            'beside its rate to confirm it, or fill = "mean"'
        )
    ]


def on_redrawing(scenario: Scenario) -> Note:
    return Note(f"draws of {scenario.label} that are not stationary are made again")


def on_skipped(skipped: list[Scenario], kept: int) -> Note:
    labels = [scenario.label for scenario in skipped[:_MOST_LISTED]]
    if len(skipped) > _MOST_LISTED:
        labels.append(f"and {len(skipped) - _MOST_LISTED} more")
    return Note(
        f"skipped {len(skipped)} of {len(skipped) + kept} grid points that are not stationary: "
        + "; ".join(labels)
    )
