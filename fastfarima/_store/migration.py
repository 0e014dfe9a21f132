"""From a stored layout of any format version to today's."""

from pathlib import Path

from .._core.corrections import remote_past_changed
from .layout import Layout, Table

_WRONG_REMOTE_PAST = (
    "its series were drawn with a wrong law for the remote past, which can be over twice too wide"
)


def stored_layout(table: Table, format_version: int) -> Layout:
    """A scenario whose series were made wrongly gets the reason, under "outdated"."""
    if format_version == 1:
        for scenario in table["scenarios"]:
            if remote_past_changed(scenario["identity"]):
                scenario["outdated"] = _WRONG_REMOTE_PAST
    return Layout(**table)


def outdated_path(result: Path) -> Path:
    """Where a user puts outdated work aside, for a new run to take its sound scenarios."""
    return result.with_name(f"{result.stem}.outdated{result.suffix}")


def way_out(result: Path) -> str:
    aside = outdated_path(result).name
    return (
        f"rename {result.name} to {aside} and {result.name}.parts to {aside}.parts, where they "
        "exist, and run the study again, which then computes only such scenarios anew"
    )
