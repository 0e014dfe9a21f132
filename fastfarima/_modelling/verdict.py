"""What the evidence comes to, in plain words."""

import math

from .._noise.empirical import Empirical
from .pipeline import Evidence

LEVEL = 0.05  # for all the tests together
# By test: whether a failure condemns the model itself, and what it means.
_MEANINGS = {
    "ljung_box": (True, "the residuals are still correlated"),
    "turning_points": (True, "the residuals turn too often or too seldom for noise"),
    "difference_signs": (False, "the residuals rise and fall unequally often"),
    "ranks": (True, "the residuals have a trend"),
    "lo": (True, "the residuals still have long memory"),
    "ljung_box_squares": (False, "the volatility clusters"),
    "variance_change": (False, "the residuals' variance changes"),
    "msd_envelope": (True, "the sample MSD leaves the model's range"),
    "coverage": (False, "the forecast intervals miss their nominal coverage"),
}
THRESHOLD = LEVEL / len(_MEANINGS)


def failed_tests(evidence: Evidence) -> list[str]:
    return [name for name, test in evidence.tests.items() if test.p_value < THRESHOLD]


def judge(evidence: Evidence) -> tuple[str, str]:
    """ "fits", "doubtful" or "rejected", and a sentence."""
    failed, fit = failed_tests(evidence), evidence.fit
    reasons = "; ".join(
        [_MEANINGS[name][1] for name in failed] + ([fit.boundary] if fit.boundary else [])
    )
    if any(_MEANINGS[name][0] for name in failed):
        which = (
            f"No model fits: the best, {fit.name}, is"
            if fit.order_choice
            else f"The model does not fit: {fit.name} is"
        )
        return "rejected", f"{which} rejected, as {reasons}."
    if reasons:
        return (
            "doubtful",
            f"The model fits in part: {fit.name} explains the correlations, but {reasons}.",
        )
    return "fits", f"The model fits: {fit.name} passes all {len(evidence.tests)} tests."


def remarks(evidence: Evidence) -> list[str]:
    fit, alpha = evidence.fit, evidence.fit.model.noise.tail_index
    d, error = fit.model.d, fit.stderr.get("d", math.nan)
    subject = "The differenced series" if fit.data.differences else "The series"
    if not abs(d) > 1.96 * error:
        found = [f"{subject} shows no clear long memory."]
    else:
        found = [
            f"{subject} {'has long memory' if d > 0 else 'is antipersistent'}: "
            f"d = {d:.3f} ± {error:.3f}."
        ]
    if alpha < 2:
        found.append(
            f"The noise has heavy tails (alpha = {alpha:.2f}), and the standard errors assume a "
            "finite variance; bootstrap gives an interval that does not."
        )
    if isinstance(fit.model.noise, Empirical):
        found.append("No law fits the residuals, so their own distribution is used.")
    if not fit.model.is_stationary:
        found.append(
            f"The model is not stationary, which needs d below {1 - 1 / alpha:.3g}; "
            "its simulations start from zeros."
        )
    if evidence.garch_backtest:
        ratio = evidence.garch_backtest.interval_score / evidence.backtest.interval_score
        found.append(
            f"ARMA-GARCH's intervals score {abs(ratio - 1):.1%} "
            f"{'better' if ratio < 1 else 'worse'} in the backtest."
        )
    return found
