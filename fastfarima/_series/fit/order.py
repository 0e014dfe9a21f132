"""Choosing the order (p, q)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..._core import checks
from ..._core.errors import InputError, option
from ..._core.public import public
from ..._data.arrays import one_series
from ..._diagnostics.dependence import fracdiff
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import LARGEST_D, SHORTEST, RegressionData
from ..._estimators.likelihood.mle import (
    NO_MEMORY,
    Selection,
    by_aicc,
    by_bic,
    by_likelihood,
    by_likelihood_from_zeros,
    orders_up_to,
)
from ..._estimators.likelihood.optima import HIGHEST_ORDER, Bounds, Order
from ..._estimators.spectral.log_periodogram import Sperio

if TYPE_CHECKING:
    import pandas as pd

STRATEGIES = ("auto", "aicc", "reisen")
MAX_ORDER = 2, 2


@public
@dataclass(frozen=True, repr=False, eq=False)
class OrderChoice:
    """What `select_order` chose, and from what.

    Attributes
    ----------
    order : tuple of int
        The chosen (p, q).
    fractional : bool
        Whether the model keeps its d.
    table : pandas.DataFrame
        A row for each model tried, with its d, log-likelihood, AIC, AICc and BIC.

    Examples
    --------
    >>> choice = ff.select_order(ff.ARFIMA(0.3).simulate(500, rng=1), max_order=(1, 1))
    >>> choice.order, len(choice.table)
    ((0, 0), 4)
    """

    order: Order
    fractional: bool
    table: "pd.DataFrame"

    def __repr__(self) -> str:
        p, q = self.order
        name = f"ARFIMA({p}, d, {q})" if self.fractional else f"ARMA({p}, {q})"
        return f"{name}, from\n{self.table.to_string(index=False)}"


@public
def select_order(
    x: Any, order: str = "auto", *, max_order: tuple[int, int] = (2, 2)
) -> OrderChoice:
    """Choose (p, q), by an information criterion of the exact likelihood.

    Parameters
    ----------
    x : array_like or Prepared
        One stationary series.
    order : {"auto", "aicc", "reisen"}
        "auto" takes the least BIC, up to 2048 values less the log of the variance of the mean, as
        in a restricted likelihood. A fit on the edge of its range, or with AR and MA roots that
        nearly cancel, pays for one more term. "aicc" takes the smallest model within 2 of the
        least AICc. Both work at Whittle's estimates. "reisen" works at the maximum likelihood. It
        takes the ARMA order of least AICc, after differencing by `sperio`'s d if that is
        significant. Then it takes ARFIMA or plain ARMA of that order, by their AIC.
    max_order : tuple of int
        The largest p and q to try.

    Returns
    -------
    OrderChoice

    Examples
    --------
    >>> x = ff.ARFIMA(0.3, ar=[-0.5]).simulate(1000, rng=1)
    >>> ff.select_order(x).order
    (1, 0)

    References
    ----------
    Schwarz (1978); Harville (1974); Hurvich and Tsai (1989); Reisen and Lopes (1999).
    """
    most = checked_order("max_order", max_order)
    sample = RegressionData(one_series("x", x, shortest_for(most), "select_order"))
    return describe_choice(choose(sample, order, most))


def checked_order(name: str, order: Any) -> Order:
    pair = checks.listed(order)
    if len(pair) != 2:
        raise InputError(
            f"{name} must be (p, q), not {order!r}; d is estimated, or fixed by {option('d')}"
        )
    p, q = (checks.integer(f"each value of {name}", value, 0, HIGHEST_ORDER) for value in pair)
    return p, q


def checked_order_or_strategy(order: Any, strategies: Sequence[str] = STRATEGIES) -> Order | str:
    if isinstance(order, str):
        return checks.choice("order", order, strategies)
    return checked_order("order", order)


def shortest_for(order: Order) -> int:
    return max(SHORTEST, 8 + 4 * sum(order))


def choose(
    sample: RegressionData, strategy: str, max_order: Order, bounds: Bounds | None = None
) -> Selection:
    checks.choice("order", strategy, STRATEGIES)
    if strategy == "auto":
        return by_bic(sample, max_order, bounds)
    if strategy == "aicc":
        return by_aicc(sample, max_order, bounds)
    if sample.has_gaps:
        raise InputError('the reisen strategy takes no gaps; use the order "auto" or "aicc"')
    if bounds is not None:
        raise InputError(
            "the reisen strategy sets the range of d itself, so leave out d and bounds"
        )
    return _by_reisen(sample, max_order)


def _by_reisen(sample: RegressionData, max_order: Order) -> Selection:
    """The order of the series differenced by `sperio`'s d; then ARFIMA or ARMA, by their AIC."""
    x = sample.errors(sample.least_squares)
    d, stderr = apply(Sperio(se="asymptotic"), x[None]).ravel()
    significant = abs(d) > 1.96 * stderr
    short_memory = RegressionData(fracdiff(x, d) if significant else x)
    armas = [by_likelihood(short_memory, order, NO_MEMORY) for order in orders_up_to(max_order)]
    order = min(armas, key=lambda candidate: candidate.aicc).order
    bounds = (-1.0, 0.0) if significant and d < 0 else (0.0, 1.0)
    # Above 1/2 there is no exact likelihood. One from zeros does not pay for the variance of the
    # first values, so it is compared only with its like.
    tried = [by_likelihood_from_zeros(sample, order, limits) for limits in (bounds, NO_MEMORY)]
    if tried[0].model.d <= LARGEST_D:
        fractional, plain = (by_likelihood(sample, order, limits) for limits in (bounds, NO_MEMORY))
        tried = [replace(fractional, bounds=bounds), plain]
    return Selection(min(tried, key=lambda candidate: candidate.aic), tried)


def describe_choice(selection: Selection) -> OrderChoice:
    import pandas as pd

    chosen = selection.chosen
    rows = [
        {
            "p": one.order[0],
            "q": one.order[1],
            "d": one.model.d,
            "loglik": one.loglik,
            "aic": one.aic,
            "aicc": one.aicc,
            "boundary": bool(one.boundary),
            "chosen": one is chosen,
            "bic": one.bic,
        }
        for one in selection.tried
    ]
    return OrderChoice(chosen.order, chosen.is_fractional, pd.DataFrame(rows))
