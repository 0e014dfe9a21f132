"""Models of other orders, to set beside the chosen one."""

from ..._noise.normal import Normal
from ..fit.arfima import fit_quietly
from ..fit.result import Fit

_ORDERS = (0, 0), (1, 0), (0, 1), (1, 1)


def rival_fits(fit: Fit) -> list[Fit]:
    """The fit itself, then the two other small orders that are nearest to its own."""
    p, q = fit.order
    others = [order for order in _ORDERS if order != fit.order]
    others.sort(key=lambda order: abs(order[0] - p) + abs(order[1] - q))
    rivals = [
        fit_quietly(fit.data, order, "whittle", Normal, None, order, fit._regressors)
        for order in others[:2]
    ]
    return [fit, *rivals]
