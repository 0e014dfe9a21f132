"""From a stored layout of any format version to today's."""

from pathlib import Path

from .._core.corrections import remote_past_changed
from .layout import Layout, Table

_WRONG_REMOTE_PAST = (
    "its series were drawn with a wrong law for the remote past, which can be over twice too wide"
)
_ASYMPTOTIC_ERRORS = "its standard errors were the smaller, asymptotic ones"
_LOCAL_SEARCH = "its search could end at a local optimum"


def stored_layout(table: Table, format_version: int) -> Layout:
    """With the marks "outdated" and "superseded", which `evidence` explains."""
    if format_version == 1:
        for scenario in table["scenarios"]:
            if remote_past_changed(scenario["identity"]):
                scenario["outdated"] = _WRONG_REMOTE_PAST
        for estimator in table["estimators"]:
            reason = _how_it_differed(estimator["identity"])
            if reason:
                estimator["superseded"] = reason
    return Layout(**table)


def _how_it_differed(identity: Table) -> str | None:
    """A built-in estimator in 0.1.0, from the one of the same options here."""
    method = identity.get("method")
    if method in ("sperio", "local_whittle", "exact_local_whittle"):
        return _ASYMPTOTIC_ERRORS
    if method == "whittle" and (identity.get("p") or identity.get("q")):
        return _LOCAL_SEARCH
    return None


def outdated_path(result: Path) -> Path:
    """Where a user puts outdated work aside, for a new run to take its sound scenarios."""
    return result.with_name(f"{result.stem}.outdated{result.suffix}")


def way_out(result: Path) -> str:
    aside = outdated_path(result).name
    return (
        f"rename {result.name} to {aside} and {result.name}.parts to {aside}.parts, where they "
        "exist, and run the study again, which then computes only such scenarios anew"
    )
