"""The monograph's two tests of dynamics, read in the light of stronger evidence."""

import dataclasses

from ..._diagnostics.bmw2 import ShuffleTest, bmw2_test
from ..._diagnostics.increments import SHORTEST
from ..._diagnostics.p_variation import PVariationTest, p_variation_test
from ..._noise.normal import Normal
from ..fit.result import Fit
from .residual_tests import Simulation

_REPLICATES = 99  # they are no part of the verdict


def _borne_out(conclusion: str, claims: dict[str, bool]) -> bool:
    return all(holds for words, holds in claims.items() if words in conclusion)


def dynamics_tests(
    fit: Fit, d_interval: tuple[float, float], simulation: Simulation
) -> tuple[PVariationTest | None, ShuffleTest | None]:
    """Both are weaker than the choice of the noise and the interval for the fitted series' d, so
    of their conclusions only what those bear out is kept."""
    if fit.n < SHORTEST:
        return None, None
    lower, upper = d_interval
    is_normal = isinstance(fit.model.noise, Normal)
    has_memory = lower > 0 or upper < 0
    claims = {
        "Gaussian": is_normal,
        "Brownian": is_normal,
        "heavy": not is_normal,
        "stable": fit.model.noise.tail_index < 2,
        "positive": lower > 0,
        "negative": upper < 0,
    }
    variation = p_variation_test(fit._unexplained, **simulation.options(_REPLICATES))
    kept = [part for part in variation.conclusion.split(" with ") if _borne_out(part, claims)]
    variation = dataclasses.replace(variation, conclusion=" with ".join(kept) or "unclear")
    shuffle = bmw2_test(fit._unexplained, **simulation.options(_REPLICATES))
    is_fractional = shuffle.conclusion.startswith("fractional")
    if is_fractional != has_memory or not _borne_out(shuffle.conclusion, claims):
        shuffle = dataclasses.replace(shuffle, conclusion="unclear")
    return variation, shuffle
