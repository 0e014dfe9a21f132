"""From a stored layout of any format version to today's."""

from .layout import Layout, Table

_WRONG_REMOTE_PAST = (
    "its series were drawn with a wrong law for the remote past, which can be over twice too wide"
)
_EXACT_LAWS = ("normal", "stable")


def stored_layout(table: Table, format_version: int) -> Layout:
    """A scenario whose series can no longer be made gets the reason, under "outdated"."""
    if format_version == 1:
        for scenario in table["scenarios"]:
            if _had_the_wrong_remote_past(scenario["identity"]):
                scenario["outdated"] = _WRONG_REMOTE_PAST
    return Layout(**table)


def _had_the_wrong_remote_past(identity: Table) -> bool:
    if identity["process"] != "arfima" or "code" in identity:
        return False
    is_cut_off = "truncation" in identity or identity.get("presample") is False
    law = identity.get("noise", {}).get("law", "normal")
    return identity.get("d", 0) != 0 and law not in _EXACT_LAWS and not is_cut_off
