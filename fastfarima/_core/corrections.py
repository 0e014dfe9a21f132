"""Which scenarios draw the blocks of their remote past from the noise's limit law.

Stream version 1 did so for every law. Where that was right it is kept, so that seeds keep their
trajectories. These limits therefore decide what a seed gives, and must never move. They take the
plain tables of a study, since stored results are checked without the laws' classes.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Table = Mapping[str, Any]

_MOST_KURTOSIS = 1000.0  # in excess of the normal's; a sum of k draws has one k-th of it


def remote_past_changed(scenario: Table) -> bool:
    """Whether stream version 1 gave the scenario with this identity other, wrong trajectories."""
    if scenario.get("process") != "arfima" or "noise" not in scenario:
        return False
    if scenario.get("truncation") is not None or not scenario.get("presample", True):
        return False
    d = float(scenario.get("d", 0.0))
    return not d.is_integer() and not limit_suffices(scenario["noise"], d)


def limit_suffices(noise: Table, d: float) -> bool:
    """Whether blocks from the limit law give a path's sum its spread to about 2%, at any n."""
    law = noise["law"]
    if law == "pareto":
        alpha = noise["alpha"]
        if alpha <= 1:  # the spread is right, but near 1 the location is not
            return alpha <= 0.8
        return alpha <= 1.6 or alpha >= 2.5 or _past_weighs_little(alpha, d)
    if law == "student_t":
        return noise["df"] <= 1.55 or noise["df"] >= 2.4 or _past_weighs_little(noise["df"], d)
    if law == "lognormal":
        return noise.get("sigma", 1.0) <= 1.8
    if law == "nig":
        return _nig_kurtosis(noise) <= _MOST_KURTOSIS
    if law == "tempered_stable":
        return _tempered_kurtosis(noise) <= _MOST_KURTOSIS
    if law == "empirical":  # one outlier is lumpier than a tail of the same kurtosis
        return _empirical_kurtosis(noise) <= _MOST_KURTOSIS / 2
    if law == "garch":
        return _garch_kurtosis(noise) <= _MOST_KURTOSIS or _garch_bursts_are_mild(noise)
    return True


def _past_weighs_little(power: float, d: float) -> bool:
    """Weak memory hides a limit that is somewhat off, but not one that diverges, beside 2."""
    return abs(d) <= 0.1 and (power <= 1.85 or power == 2 or power >= 2.2)


def _nig_kurtosis(noise: Table) -> float:
    skew = noise.get("beta", 0.0) / noise["alpha"]
    shape = noise.get("scale", 1.0) * noise["alpha"] * math.sqrt((1 - skew) * (1 + skew))
    return 3 * (1 + 4 * skew**2) / shape if shape else math.inf


def _tempered_kurtosis(noise: Table) -> float:
    alpha = noise["alpha"]
    factor = alpha * abs(alpha - 1) or 1
    return (2 - alpha) * (3 - alpha) / (factor * noise["tempering"] ** alpha)


def _empirical_kurtosis(noise: Table) -> float:
    values = np.array(noise["values"], float)
    values /= abs(values).max()
    squares = (values - values.mean()) ** 2
    return float((squares**2).mean() / squares.mean() ** 2 - 3)


def _garch_kurtosis(noise: Table) -> float:
    """That of independent draws whose long sums are as far from normal, from Var(sum of Z^2)."""
    alpha, beta = noise["alpha"], noise["beta"]
    df = noise.get("df") or math.inf
    if df <= 4:
        return math.inf
    shock_spread = 2 + 6 / (df - 4)  # the variance of a squared shock
    room = 1 - (alpha + beta) ** 2 - alpha**2 * shock_spread
    if room <= 0:
        return math.inf
    surprise = shock_spread * (1 - (alpha + beta) ** 2) / room  # the variance of Z^2 - s^2
    return 3 * surprise * ((1 - beta) / (1 - alpha - beta)) ** 2


def _garch_bursts_are_mild(noise: Table) -> bool:
    """Whether bursts are short and leave a finite third moment: E(alpha e^2 + beta)^1.5 < 1."""
    alpha, beta = noise["alpha"], noise["beta"]
    df = noise.get("df") or 1e6
    if df < 3.3 or alpha + beta > 0.995 + 1e-12:
        return False
    nodes = np.arange(0.05, 60, 0.1)
    squares = np.sinh(nodes) ** 2
    masses = np.cosh(nodes) * np.exp(-(df + 1) / 2 * np.log1p(squares / (df - 2)))
    return bool(np.average((alpha * squares + beta) ** 1.5, weights=masses) < 1)
