"""The parts of a finding: ranges of numbers, lists of names, and where in a study cells lie."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.notation import value_text
from ..._store.summary.axes import Axes
from ..._store.summary.keys import distinct, has_own_labels, leftover
from ..text_table import TextTable, number

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 3
_MOSTLY = 0.75


@dataclass(frozen=True)
class Finding:
    title: str
    answer: str
    tone: str  # good, mixed or bad
    tables: list[TextTable] = field(default_factory=list)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(names: Iterable[str], most: int = _MOST_NAMED, joint: str = "and") -> str:
    shown = list(dict.fromkeys(names))
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most} more"]
    return f" {joint} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def percent(share: float) -> str:
    if not np.isfinite(share):
        return ""
    return f"{share:.1%}" if abs(share) < 0.0995 else f"{number(100 * share, 0)}%"


def span(values: Iterable[float], write: Any = number) -> str:
    """Such as "0.05 to 0.08"."""
    known = [value for value in values if not np.isnan(value)]
    ends = [write(min(known)), write(max(known))] if known else []
    return " to ".join(dict.fromkeys(ends))


def error_text(error: float) -> str:
    return f"Monte Carlo error {number(error) or 'unknown'}"


def with_error(value: float, error: float, digits: int = 4) -> str:
    text = number(value, digits)
    return text if np.isnan(error) else f"{text} ({number(error, digits)})"


def varying_axes(axes: Axes, rows: "pd.DataFrame") -> list[str]:
    """As few of the scenarios' parameters, and n, as tell the rows' places apart."""
    keys = leftover(rows.drop(columns=["label", "estimator", "parameter"]), axes, [])
    for key in keys[::-1]:
        others = [other for other in keys if other != key]
        if distinct(rows, others) == distinct(rows, keys):
            keys = others
    return keys


def values_text(key: str, values: "pd.Series", every: "pd.Series") -> str:
    """Such as "d = 0.1 to 0.4": some of the values that an axis has."""
    own = values.dropna().unique()
    absent = [f"no {key}"] if values.isna().any() else []
    if not own.size:
        return absent[0]
    is_numeric = values.dtype.kind in "if"
    own = np.sort(own) if is_numeric else own
    text = listing(map(value_text, own), joint="or")
    if is_numeric and own.size > 2 and every[every.between(own[0], own[-1])].isin(own).all():
        text = f"{value_text(own[0])} to {value_text(own[-1])}"
    return " or ".join([f"{key} = {text}", *absent])


def _commonest(values: "pd.Series") -> "pd.Series":
    """Without the rarest values, as long as most are left."""
    counts = values.value_counts(dropna=False)
    needed = counts.iloc[counts.cumsum().searchsorted(_MOSTLY * len(values))]
    return values[values.isin(counts.index[counts >= needed])]


def where_text(axes: Axes, rows: "pd.DataFrame", among: "pd.DataFrame") -> str:
    """What sets some cells apart from the others of `among`: exactly, or else roughly."""
    if len(rows) == len(among):
        return "everywhere"
    varying = varying_axes(axes, among)
    keys = varying
    if has_own_labels(among) and rows["scenario"].nunique() == 1:
        keys = ["label", "n"]
    alike = {key: among[key].isin(rows[key]).to_numpy() for key in keys}

    def is_exact(chosen: list[str]) -> bool:
        return np.all([alike[key] for key in chosen], axis=0).sum() == len(rows)

    if is_exact(keys):
        for key in sorted(keys, key=lambda key: rows[key].notna().any()):
            others = [other for other in keys if other != key]
            keys = others if others and is_exact(others) else keys
        parts = [values_text(key, rows[key], among[key]) for key in keys]
        return "; ".join(part.removeprefix("label = ") for part in parts)
    common = {key: _commonest(rows[key]) for key in varying}
    excess = {
        key: len(values) / len(rows) - among[key].isin(values).mean()
        for key, values in common.items()
    }
    key = max(excess, key=excess.__getitem__)
    if excess[key] < 0.2:
        return "nearly everywhere" if len(rows) >= _MOSTLY * len(among) else "scattered"
    return f"mostly {values_text(key, common[key], among[key])}"
