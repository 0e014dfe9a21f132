"""Choosing rows of a table by the values of its columns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.notation import value_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 12


def _as_number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def _equal(column: "pd.Series", value: Any) -> np.ndarray:
    """Numbers match to rounding. Text stands for any type, since a flag's value has none."""
    if value is None or value != value:
        return column.isna().to_numpy()
    number = _as_number(value)
    if column.dtype.kind in "if" and number is not None:
        return np.isclose(column.to_numpy(float), number, rtol=1e-9, atol=1e-12)
    spellings = (str(value), value_text(value))
    equal = [one for one in column.dropna().unique() if {str(one), value_text(one)} & {*spellings}]
    found = column.isin(equal).to_numpy()
    if not found.any() and isinstance(value, str) and "," in value:  # a label may hold a comma
        parts = [_equal(column, part.strip()) for part in value.split(",")]
        return np.any(parts, axis=0) & all(part.any() for part in parts)
    return found


def matching(table: "pd.DataFrame", where: Mapping[str, Any], what: str = "where") -> np.ndarray:
    """Whether each row has one of the given values in each of the named columns."""
    if not isinstance(where, Mapping):
        raise InputError(f"{what} must map names to values, as {{'d': 0.2}} does, not {where!r}")
    kept = np.ones(len(table), bool)
    for name, values in where.items():
        column = table[checks.choice(f"column in {what}", name, list(table))]
        codes, _ = column.factorize(use_na_sentinel=False)
        distinct = column.take(np.unique(codes, return_index=True)[1])
        among = np.zeros(len(distinct), bool)
        for value in checks.listed(values):
            equal = _equal(distinct, value)
            if not equal.any():
                raise InputError(f"{name} is never {value!r} (it is {_listing(distinct)})")
            among |= equal
        kept &= among[codes]
    if not kept.any():
        raise InputError(f"no row has all of {dict(where)} at once; leave one out of {what}")
    return kept


def _listing(column: "pd.Series") -> str:
    values = [str(value) for value in column.dropna().unique()]
    if len(values) > _MOST_LISTED:
        values[_MOST_LISTED:] = ["..."]
    return ", ".join(values) or "empty"
