"""Gathering peaks into seasons, whose harmonics share one period.

A frequency here is the number of cycles in the whole series.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .sines import Sines, least_squares_sines

FEWEST_CYCLES = 3
_HIGHEST_HARMONIC = 12  # that a season's strongest peak may be
_LOW_HARMONIC = 6  # a season whose own period shows no peak needs two harmonics this low
_TOLERANCE = 4.0  # standard errors
_WHOLE = 2.5  # standard errors, within which a period is taken as a whole number of steps


@dataclass(frozen=True)
class Peak:
    frequency: float
    stderr: float


@dataclass(frozen=True)
class Season:
    """A period, and the harmonics of it that are present. `tuned` if the period is an estimate."""

    period: float
    harmonics: tuple[int, ...] = (1,)
    tuned: bool = True

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(max(self.period / k, 2.0) for k in self.harmonics)


@dataclass(frozen=True)
class _Family:
    """Peaks by their harmonic of `base`, and the log odds against their lining up by chance."""

    base: Peak
    members: dict[int, Peak]
    evidence: float


def gather(x: np.ndarray, peaks: Sequence[Peak]) -> list[Season]:
    """Of peaks that are listed strongest first, and in that order."""
    seasons = []
    free = list(peaks)
    while free:
        family = _best_family(free)
        free = [peak for peak in free if peak not in family.members.values()]
        if len(family.members) == 1:
            seasons.append(Season(x.size / family.base.frequency))
        else:
            others = [x.size / peak.frequency for peak in free]
            others += [period for season in seasons for period in season.periods]
            seasons.append(_locked(x, family, others))
    return seasons


def _best_family(peaks: list[Peak]) -> _Family:
    """The one that holds the first peak, which may be alone in it."""
    best = _Family(peaks[0], {1: peaks[0]}, 0.0)
    highest = min(_HIGHEST_HARMONIC, int(peaks[0].frequency / (FEWEST_CYCLES - 0.5)))
    for harmonic in range(1, highest + 1):
        family = _family(peaks, harmonic)
        low = [k for k in family.members if k <= _LOW_HARMONIC]
        plausible = (1 in low or len(low) > 1) and math.gcd(*family.members) == 1
        if plausible and family.evidence > best.evidence:
            best = family
    return best


def _family(peaks: list[Peak], harmonic: int) -> _Family:
    """The peaks that line up with the first, if that is this harmonic of a season."""
    members = {harmonic: peaks[0]}
    base = _common_frequency(members)
    evidence = -math.log(harmonic)
    for peak in peaks[1:]:
        k = round(peak.frequency / base.frequency)
        reach = _TOLERANCE * math.hypot(peak.stderr, k * base.stderr)
        chance = 2 * reach / base.frequency
        near = abs(peak.frequency - k * base.frequency) < reach
        if near and k >= 1 and k not in members and chance < 0.5:
            members[k] = peak
            base = _common_frequency(members)
            evidence -= math.log(chance)
    return _Family(base, members, evidence)


def _common_frequency(members: dict[int, Peak]) -> Peak:
    precisions = [(k / peak.stderr) ** 2 for k, peak in members.items()]
    frequencies = [peak.frequency / k for k, peak in members.items()]
    return Peak(float(np.average(frequencies, weights=precisions)), sum(precisions) ** -0.5)


def _locked(x: np.ndarray, family: _Family, others: list[float]) -> Season:
    """With the period that fits best, or the whole number that the data cannot tell from it."""
    from scipy.optimize import minimize_scalar

    n = x.size
    harmonics = tuple(family.members)
    base = family.base
    own = Season(n / base.frequency, harmonics).periods
    together = least_squares_sines(x, [*others, *own])
    count = len(others)
    rivals = Sines(0.0, tuple(others), together.amplitudes[:count], together.phases[:count])
    alone = x - rivals(np.arange(n))

    def error(shift: float) -> float:
        periods = Season(n / (base.frequency + shift), harmonics).periods
        return least_squares_sines(alone, periods).error

    reach = min(_TOLERANCE * base.stderr, 0.5 / max(harmonics))  # within every harmonic's peak
    shift = minimize_scalar(error, bounds=(-reach, reach), options={"xatol": 1e-3 * reach}).x
    frequency = base.frequency + float(shift)
    whole = round(n / frequency)
    if abs(n / whole - frequency) < _WHOLE * base.stderr and whole >= 2 * max(harmonics):
        return Season(float(whole), harmonics, tuned=False)
    return Season(n / frequency, harmonics)
