"""The signs that tables and figures put on a cell that should not be taken at face value."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

MARKED_SHARE = 0.01
MEANINGS = {
    "*": "outside its domain",
    "†": f"{MARKED_SHARE:.0%} or more of the estimates on a bound of the search",
    "‡": f"{MARKED_SHARE:.0%} or more of the estimates failed or gave a warning",
    "§": "simulated by an outdated method",
}


def marked(summary: "pd.DataFrame") -> dict[str, np.ndarray]:
    """For each sign, the rows that have it."""
    troubled = (summary["failed"] + summary["warned"]) / summary["replicates"]
    return {
        "*": (summary["outside_domain"] != "").to_numpy(),
        "†": (summary["at_bound"] >= MARKED_SHARE).to_numpy(),
        "‡": (troubled >= MARKED_SHARE).to_numpy(),
        "§": (summary["outdated"] != "").to_numpy(),
    }


def marks(summary: "pd.DataFrame") -> np.ndarray:
    """Each row's signs, as text."""
    signs = np.full(len(summary), "", object)
    for sign, rows in marked(summary).items():
        signs[rows] += sign
    return signs


def all_of(signs: Iterable[str]) -> str:
    """The signs that any of several cells has."""
    joined = "".join(set(signs))
    return "".join(sign for sign in MEANINGS if sign in joined)


def legend(signs: str) -> list[str]:
    return [f"{sign} {MEANINGS[sign]}" for sign in signs]
