"""Choosing the order (p, q)."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.arrays import one_series
from ..._core.errors import InputError
from ..._core.public import public
from ..._diagnostics.correlation import fracdiff
from ..._estimators.estimate import apply
from ..._estimators.log_periodogram import Sperio
from ..._estimators.whittle import HIGHEST_ORDER
from .candidate import SHORTEST, Bounds, Candidate, Order, by_whittle

if TYPE_CHECKING:
    import pandas as pd

STRATEGIES = ("auto", "reisen")
_NO_MEMORY = 0.0, 0.0
_TIE = 2.0  # AICc values this close give no ground to prefer the larger model
_COMMON_ROOT = 0.2


def checked_order(name: str, order: Any) -> Order:
    pair = checks.listed(order)
    if len(pair) != 2:
        raise InputError(f"{name} must be (p, q), not {order!r}; d is estimated, or fixed by `d=`")
    p, q = (checks.integer(f"each value of {name}", value, 0, HIGHEST_ORDER) for value in pair)
    return p, q


def shortest_for(order: Order) -> int:
    return max(SHORTEST, 8 + 4 * sum(order))


def _is_redundant(candidate: Candidate) -> bool:
    """An AR root that an MA root nearly cancels fits a bump of noise in the periodogram."""
    ar, ma = (np.roots(polynomial) for polynomial in candidate.model._polynomials)
    return bool((abs(np.subtract.outer(ar, ma)) < _COMMON_ROOT).any())


def by_aicc(
    x: np.ndarray, max_order: Order, bounds: Bounds | None = None
) -> tuple[Candidate, list[Candidate]]:
    orders = itertools.product(*(range(most + 1) for most in max_order))
    tried = [by_whittle(x, (p, q), bounds) for p, q in orders]

    def score(candidate: Candidate) -> float:
        # The gain from a redundant pair is not chi-squared, so it pays Schwarz's larger penalty.
        return candidate.aicc + _is_redundant(candidate) * 2 * (np.log(x.size) - 2)

    least = min(map(score, tried))
    tied = [candidate for candidate in tried if score(candidate) <= least + _TIE]
    return min(tied, key=lambda candidate: (sum(candidate.order), score(candidate))), tried


def by_reisen(x: np.ndarray, max_order: Order) -> tuple[Candidate, list[Candidate]]:
    """The order from the series differenced by `sperio`'s d (Reisen and Lopes 1999), then the
    ARFIMA or the ARMA model of that order, whichever has the lower AIC."""
    d, stderr = apply(Sperio(), x[None]).ravel()
    significant = abs(d) > 1.96 * stderr
    order = by_aicc(fracdiff(x, d) if significant else x, max_order, _NO_MEMORY)[0].order
    bounds = (-1.0, 0.0) if significant and d < 0 else (0.0, 1.0)
    tried = [by_whittle(x, order, bounds), by_whittle(x, order, _NO_MEMORY)]
    return min(tried, key=lambda candidate: candidate.aic), tried


def choose(
    x: np.ndarray, strategy: str, max_order: Order, bounds: Bounds | None = None
) -> tuple[Candidate, list[Candidate]]:
    if checks.choice("order", strategy, STRATEGIES) == "auto":
        return by_aicc(x, max_order, bounds)
    if bounds is not None:
        raise InputError(
            "the reisen strategy sets the range of d itself, so leave out d and bounds"
        )
    return by_reisen(x, max_order)


@public
@dataclass(frozen=True, repr=False, eq=False)
class OrderChoice:
    """The chosen (p, q), whether the model keeps its d, and a table of the models tried."""

    order: Order
    fractional: bool
    table: "pd.DataFrame"

    def __repr__(self) -> str:
        p, q = self.order
        name = f"ARFIMA({p}, d, {q})" if self.fractional else f"ARMA({p}, {q})"
        return f"{name}, from\n{self.table.to_string(index=False)}"


def describe_choice(chosen: Candidate, tried: list[Candidate]) -> OrderChoice:
    import pandas as pd

    rows = [
        (*c.order, c.model.d, c.loglik, c.aic, c.aicc, bool(c.boundary), c is chosen) for c in tried
    ]
    table = pd.DataFrame(
        rows, columns=["p", "q", "d", "loglik", "aic", "aicc", "boundary", "chosen"]
    )
    return OrderChoice(chosen.order, chosen.is_fractional, table)


@public
def select_order(
    x: Any, order: str = "auto", *, max_order: tuple[int, int] = (2, 2)
) -> OrderChoice:
    """Choose (p, q) up to `max_order`, from the exact likelihood at Whittle's estimates.

    "auto" takes the smallest model within 2 of the least AICc. "reisen" may choose plain ARMA.
    """
    most = checked_order("max_order", max_order)
    return describe_choice(
        *choose(one_series("x", x, shortest_for(most), "select_order"), order, most)
    )
