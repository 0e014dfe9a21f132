"""The methods that a release has corrected, and the stored estimates that this makes outdated.

Outdated estimates are kept, and new ones may join them. Their cells are marked wherever they are
shown, until a run with `recompute=True` has replaced them.

A correction is one line of the tables below. It comes with a new format version, which tells old
estimates from new ones and keeps older releases from adding to the file.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from .._core.corrections import remote_past_changed
from .._core.errors import option
from .layout import Layout, StoredRange, Table


class Correction(NamedTuple):
    format_version: int  # the first that has the corrected method
    applies: Callable[[Table], bool]  # to the scenario or estimator with this identity
    reason: str


class Outdated(NamedTuple):
    stored: StoredRange
    reason: str
    has_wrong_series: bool  # rather than an estimator that has changed


def _method(*names: str) -> Callable[[Table], bool]:
    return lambda identity: "code" not in identity and identity.get("method") in names


def _with_arma_terms(*names: str) -> Callable[[Table], bool]:
    is_named = _method(*names)
    return lambda identity: is_named(identity) and bool(identity.get("p") or identity.get("q"))


SCENARIO_CORRECTIONS = (
    Correction(
        2,
        remote_past_changed,
        "its series were drawn with a wrong law for the remote past, "
        "which can be over twice too wide",
    ),
)
CORRECTIONS = (
    Correction(
        2,
        _method("sperio", "local_whittle", "exact_local_whittle"),
        "an earlier release gave the smaller, asymptotic standard errors",
    ),
    Correction(
        3,
        _with_arma_terms("whittle", "mle", "m_estimator"),
        "an earlier release chose among the optima by another rule",
    ),
    Correction(
        3,
        _method("averaged_whittle"),
        "an earlier release averaged over a narrower family of models",
    ),
)


def find_outdated(
    layout: Layout, format_version: int, stored: Iterable[StoredRange]
) -> list[Outdated]:
    """Those of the estimates that the release of this format version made by a corrected method."""
    scenarios = _reasons(layout.scenarios, SCENARIO_CORRECTIONS, format_version)
    estimators = _reasons(layout.estimators, CORRECTIONS, format_version)
    found = []
    for part in stored:
        cells = layout.cells if part.cells is None else part.cells
        if part.scenario in scenarios:
            found.append(Outdated(part._replace(cells=cells), scenarios[part.scenario], True))
            continue
        for reason in dict.fromkeys(estimators.values()):
            own = frozenset(cell for cell in cells if estimators.get(cell[1]) == reason)
            if own:
                found.append(Outdated(part._replace(cells=own), reason, False))
    return found


def _reasons(
    entries: list[Table], corrections: Iterable[Correction], format_version: int
) -> dict[int, str]:
    reasons: dict[int, str] = {}
    for k, entry in enumerate(entries):
        # Format 2 marked the entries that it had taken over from format 1 with these keys.
        is_from_format_1 = format_version == 2 and entry.keys() & {"outdated", "superseded"}
        made_by = 1 if is_from_format_1 else format_version
        for correction in corrections:
            if made_by < correction.format_version and correction.applies(entry["identity"]):
                reasons.setdefault(k, correction.reason)
    return reasons


def wrong_scenarios(outdated: Iterable[Outdated]) -> dict[int, str]:
    """The scenarios that have wrongly simulated series, each with the reason."""
    return {each.stored.scenario: each.reason for each in outdated if each.has_wrong_series}


def changed_estimators(layout: Layout, outdated: Iterable[Outdated]) -> list[str]:
    """A line for each reason, with the labels of the estimators that it concerns."""
    by_reason: dict[str, set[int]] = {}
    for stored, reason, has_wrong_series in outdated:
        if not has_wrong_series:
            by_reason.setdefault(reason, set()).update(k for _, k in stored.cells or ())
    return [
        f"{', '.join(layout.estimators[k]['label'] for k in sorted(estimators))}: {reason}"
        for reason, estimators in by_reason.items()
    ]


def how_to_recompute() -> str:
    return f"run the study with {option('recompute', True)} to compute those estimates again"
