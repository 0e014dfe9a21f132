"""Finding cycles in the periodogram, and fitting a sum of sines."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.arrays import numeric, one_series
from ..._core.errors import InputError
from ..._core.public import public
from ..._estimators.base import slope_weights
from ..._estimators.batch import fourier_angles, memory_regressor

_FEWEST_CYCLES = 3
_NEIGHBOURS = 61  # ordinates whose median is the background
_HARMONICS, _HARMONIC_RATIO = range(2, 7), 8.0


@public
@dataclass(frozen=True)
class Sines:
    """level + sum of amplitude * sin(2 pi t / period + phase), where t counts from 0."""

    level: float
    periods: tuple[float, ...] = ()
    amplitudes: tuple[float, ...] = ()
    phases: tuple[float, ...] = ()

    def __call__(self, t: Any) -> np.ndarray:
        times = numeric("t", t)
        total = np.full(times.shape, self.level)
        for period, amplitude, phase in zip(
            self.periods, self.amplitudes, self.phases, strict=True
        ):
            total += amplitude * np.sin(math.tau / period * times + phase)
        return total


@public
def fit_sines(x: Any, periods: Any) -> Sines:
    """By linear least squares on a sine and a cosine of each period, so with no local optimum."""
    lengths = tuple(
        dict.fromkeys(
            checks.real("each period", p, 2, math.inf, "[)") for p in checks.listed(periods)
        )
    )
    if len(lengths) > 200:
        raise InputError(f"at most 200 periods can be fitted, not {len(lengths)}")
    values = one_series("x", x, 2 * len(lengths) + 2, f"fitting {len(lengths)} sines")
    mean, size = values.mean(), 2 * len(lengths) + 1
    gram, moments = np.zeros((size, size)), np.zeros(size)
    for start in range(0, values.size, 1 << 14):
        part = values[start : start + (1 << 14)] - mean
        angles = np.outer(math.tau / np.array(lengths), np.arange(start, start + part.size))
        design = np.vstack([np.ones(part.size), np.sin(angles), np.cos(angles)])
        gram, moments = gram + design @ design.T, moments + design @ part
    level, *terms = np.linalg.lstsq(gram, moments, rcond=1e-11)[0]
    sines, cosines = np.reshape(terms, (2, -1))
    amplitudes, phases = np.hypot(sines, cosines).tolist(), np.arctan2(cosines, sines).tolist()
    return Sines(float(mean + level), lengths, tuple(amplitudes), tuple(phases))


@public
def periodogram(x: Any) -> tuple[np.ndarray, np.ndarray]:
    """The angular Fourier frequencies between 0 and pi, and |DFT|^2 / (2 pi n) at each."""
    values = one_series("x", x, 3, "periodogram")
    angles = fourier_angles(values.size)
    return angles, abs(np.fft.rfft(values - values.mean())[1 : angles.size + 1]) ** 2 / (
        math.tau * values.size
    )


def _background(power: np.ndarray, n: int) -> np.ndarray:
    """The spectrum under the peaks: a running median, about the power law of long memory."""
    from scipy.ndimage import median_filter

    logs, regressor = np.log(power + 1e-300), memory_regressor(fourier_angles(n, power.size))
    low = slice(0, max(8, min(power.size // 2, 2 * _NEIGHBOURS)))
    trend = regressor * (slope_weights(regressor[low]) * logs[low]).sum()
    return np.exp(
        trend
        + median_filter(logs - trend, min(_NEIGHBOURS, power.size // 2 * 2 - 1), mode="mirror")
    ) / math.log(2)


def _power_at(tapered: np.ndarray, cycles: float) -> float:
    angles = np.arange(tapered.size) * (math.tau * cycles / tapered.size)
    return (tapered * np.cos(angles)).sum() ** 2 + (tapered * np.sin(angles)).sum() ** 2


def _peak_near(tapered: np.ndarray, cycles: int) -> float:
    from scipy.optimize import minimize_scalar

    if 2 * cycles >= tapered.size - 1:
        return tapered.size / 2
    return (
        cycles
        + minimize_scalar(
            lambda shift: -_power_at(tapered, cycles + shift),
            bounds=(-1, 1),
            options={"xatol": 1e-6},
        ).x
    )


@public
def find_periods(x: Any, *, most: int = 40) -> list[float]:
    """The periods of the peaks that stand out of the periodogram, strongest first.

    A cycle must repeat three times. A series with a smooth spectrum shows one about once in a
    hundred; in a short one, a sharp AR resonance can pass for a cycle.
    """
    rest, most = one_series("x", x, 32, "find_periods"), checks.integer("most", most, 1, 200)
    n = rest.size
    rest = (rest - rest.mean()) / abs(rest - rest.mean()).max()
    taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2  # keeps one peak from leaking into others
    # Fisher's bound for the largest of n/2 exponentials, raised for the background's own error.
    threshold = 1.6 * math.log(n / 2 / 0.01)
    found: list[float] = []
    while len(found) < most and rest.std() > 1e-5:
        tapered = taper * (rest - np.average(rest, weights=taper))
        power = abs(np.fft.rfft(tapered)[1:]) ** 2
        ratios = power / _background(power, n)
        ratios[-1] /= 2 - n % 2  # the ordinate at pi is real, and so varies more
        standing = ratios > threshold
        for harmonic in (round(k * cycles) for cycles in found[:2] for k in _HARMONICS):
            if harmonic <= power.size:  # few places are looked at, so a lower peak counts
                standing[harmonic - 1] |= ratios[harmonic - 1] > _HARMONIC_RATIO
        standing[: _FEWEST_CYCLES - 1] = False
        for cycles in found:  # what is left beside a peak is its changing strength
            standing[max(0, round(cycles) - 3) : round(cycles) + 2] = False
        if not standing.any():
            break
        found.append(_peak_near(tapered, int(np.argmax(power * standing)) + 1))
        rest = rest - fit_sines(rest, n / found[-1])(np.arange(n))
    return [float(n / cycles) for cycles in found]
