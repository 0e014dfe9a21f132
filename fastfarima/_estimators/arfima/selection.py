"""Choosing among the orders (p, q) up to a limit."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .candidate import Candidate, by_whittle
from .likelihood import FEWEST_EXACT
from .sample import Sample
from .space import Bounds, Order

_TIE = 2.0  # AICc values this close give no ground to prefer the larger model
_COMMON_ROOT = 0.2


@dataclass(frozen=True, eq=False)
class Selection:
    chosen: Candidate
    tried: list[Candidate]


def by_aicc(sample: Sample, max_order: Order, bounds: Bounds | None = None) -> Selection:
    """The smallest model within 2 of the least AICc."""
    tried = _every_order(sample, max_order, bounds)
    # The gain from a redundant pair is not chi-squared, so it pays Schwarz's larger penalty.
    surcharge = 2 * (math.log(sample.x.size) - 2)
    scores = {one: one.aicc + (surcharge if _is_redundant(one) else 0.0) for one in tried}
    tied = [one for one in tried if scores[one] <= min(scores.values()) + _TIE]
    return Selection(min(tied, key=lambda one: (sum(one.order), scores[one])), tried)


def by_bic(sample: Sample, max_order: Order, bounds: Bounds | None = None) -> Selection:
    """The least restricted BIC. A fit on an edge, or with a redundant pair, pays for a term."""
    tried = _every_order(sample, max_order, bounds)

    def score(candidate: Candidate) -> float:
        suspect = candidate.boundary or _is_redundant(candidate)
        surcharge = math.log(sample.x.size) if suspect else 0.0
        return candidate.bic - _credit_for_the_mean(candidate) + surcharge

    return Selection(min(tried, key=score), tried)


def _credit_for_the_mean(candidate: Candidate) -> float:
    """The term of the restricted likelihood (Harville 1974).

    Estimating the mean costs a model with strong memory most, so that without this term a short
    series goes to (d - 1, ar = 1). A long series has no need of it, and it would double the work.
    """
    if candidate.sample.x.size > FEWEST_EXACT or not math.isfinite(candidate.loglik):
        return 0.0
    return float(np.linalg.slogdet(candidate.likelihood.covariance)[1])


def _every_order(sample: Sample, max_order: Order, bounds: Bounds | None) -> list[Candidate]:
    orders = itertools.product(range(max_order[0] + 1), range(max_order[1] + 1))
    return [by_whittle(sample, order, bounds) for order in orders]


def _is_redundant(candidate: Candidate) -> bool:
    """An AR root that an MA root nearly cancels fits a bump of noise in the periodogram."""
    ar, ma = (np.roots(polynomial) for polynomial in candidate.model._polynomials)
    return bool((abs(np.subtract.outer(ar, ma)) < _COMMON_ROOT).any())
