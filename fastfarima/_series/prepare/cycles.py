"""Finding and fitting cycles: the seasons of the calendar, and the peaks of the periodogram."""

import cmath
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._data.arrays import mean_of, numeric, one_series, unit_of
from ..._estimators.base import fourier_angles, memory_regressor, slope_weights
from .. import autoregression

if TYPE_CHECKING:
    import pandas as pd


# Sums of sines, by least squares


_MOST_PERIODS = 200
_MOST_COMPARED = 12  # periods, whose subsets number 4096
_BLOCK = 1 << 14


def is_harmonic(period: float, season: float) -> bool:
    return abs(season / period - max(round(season / period), 1)) < 1e-9


@dataclass(frozen=True, eq=False)
class Clock:
    """Where each value of a differenced series lies in a cycle.

    Most cycles count the values. A harmonic of the calendar's `seasons` follows the original
    values' `positions` on the calendar, so that a holiday that is left out shifts no weekday.
    """

    positions: np.ndarray | None = None
    seasons: tuple[float, ...] = ()
    differences: int = 0

    def wave(self, period: float, start: int, stop: int) -> np.ndarray:
        """exp(2 pi i t / period) for t in a range, where no time is left out."""
        angle = math.tau / period
        if self.positions is None or not any(is_harmonic(period, one) for one in self.seasons):
            return np.exp(1j * angle * np.arange(start, stop))
        waves = np.exp(1j * angle * self.positions[start : stop + self.differences])
        if self.differences == 1:  # a step over a holiday spans more of the cycle
            return np.diff(waves) / np.expm1(1j * angle)
        return waves[: stop - start]

    def weights(self, start: int, stop: int) -> np.ndarray | float:
        """For least squares. A step over a holiday must not count for more than its days."""
        if self.positions is None or self.differences != 1:
            return 1.0
        return 1 / np.maximum(np.diff(self.positions[start : stop + 1]), 1.0)


EVEN = Clock()


@public
@dataclass(frozen=True)
class Sines:
    """level + the sum of amplitude * sin(2 pi t / period + phase), where t counts from 0.

    Attributes
    ----------
    level : float
    periods, amplitudes, phases : tuple of float
    error : float
        The mean squared error of the fit that gave it: ERR in Burnecki and Sikora (2017).

    Examples
    --------
    >>> ff.Sines(10.0, (4,), (2,), (0,))([0, 1, 2, 3]).round(6)
    array([10., 12., 10.,  8.])
    """

    level: float
    periods: tuple[float, ...] = ()
    amplitudes: tuple[float, ...] = ()
    phases: tuple[float, ...] = ()
    error: float = field(default=math.nan, compare=False, repr=False)

    def __call__(self, t: Any) -> np.ndarray:
        """The values at the times t."""
        times = numeric("t", t)
        total = np.full(times.shape, float(self.level))
        for period, amplitude, phase in self._terms:
            total += amplitude * np.sin(math.tau / period * times + phase)
        return total

    @property
    def _terms(self) -> list[tuple[float, float, float]]:
        return list(zip(self.periods, self.amplitudes, self.phases, strict=True))

    def _on(self, clock: Clock, count: int) -> np.ndarray:
        """The first `count` values."""
        total = np.full(count, float(self.level))
        for period, amplitude, phase in self._terms:
            total += (cmath.rect(amplitude, phase) * clock.wave(period, 0, count)).imag
        return total

    def _derivatives(
        self, clock: Clock, count: int, tuned: Sequence[Sequence[float]]
    ) -> Iterator[np.ndarray]:
        """Up to factors: by each sine and cosine, and by the frequency that each group shares."""
        for period in self.periods:
            wave = clock.wave(period, 0, count)
            yield from (wave.real, wave.imag) if period > 2 else (wave.real,)
        times = np.arange(count)
        largest = max(self.amplitudes, default=0.0) or 1.0
        for group in tuned:
            slopes = [
                amplitude / largest / period * np.cos(math.tau / period * times + phase)
                for period, amplitude, phase in self._terms
                if period in group
            ]
            yield times * np.sum(slopes, axis=0)


class _NormalEquations:
    """Of the observed values on a constant, a sine of each period and a cosine of each."""

    def __init__(self, x: np.ndarray, periods: Sequence[float], clock: Clock = EVEN) -> None:
        observed = x[~np.isnan(x)]
        self._periods = tuple(periods)
        self._n = observed.size
        self._origin = mean_of(observed)
        self._unit = unit_of(observed - self._origin)
        standard = np.nan_to_num((x - self._origin) / self._unit)
        self._total = float(standard @ standard)
        size = 2 * len(periods) + 1
        self._gram = np.zeros((size, size))
        self._moments = np.zeros(size)
        for start in range(0, x.size, _BLOCK):
            stop = min(start + _BLOCK, x.size)
            waves = [clock.wave(period, start, stop) for period in periods]
            rows = [np.ones(stop - start), *np.imag(waves), *np.real(waves)]
            design = np.array(rows) * ~np.isnan(x[start:stop])
            weighted = design * clock.weights(start, stop)
            self._gram += weighted @ design.T
            self._moments += weighted @ standard[start:stop]

    def solved(self, kept: Sequence[int]) -> Sines:
        rows = [0, *(1 + k for k in kept), *(1 + len(self._periods) + k for k in kept)]
        moments = self._moments[rows]
        terms = np.linalg.lstsq(self._gram[np.ix_(rows, rows)], moments, rcond=1e-11)[0]
        sines, cosines = terms[1:].reshape(2, -1)
        error = max(self._total - float(terms @ moments), 0.0) / self._n
        return Sines(
            self._origin + self._unit * float(terms[0]),
            tuple(self._periods[k] for k in kept),
            tuple((self._unit * np.hypot(sines, cosines)).tolist()),
            tuple(np.arctan2(cosines, sines).tolist()),
            error * self._unit * self._unit,
        )


def least_squares_sines(x: np.ndarray, periods: Sequence[float], clock: Clock = EVEN) -> Sines:
    return _NormalEquations(x, periods, clock).solved(range(len(periods)))


def checked_periods(periods: Any, n: int, most: int = _MOST_PERIODS) -> list[float]:
    given = [checks.real("each period", one, 2, math.inf, "[)") for one in checks.listed(periods)]
    lengths = list(dict.fromkeys(given))
    if len(lengths) > most:
        raise InputError(f"at most {most} periods can be fitted, not {len(lengths)}")
    if n < 2 * len(lengths) + 2:
        raise InputError(
            f"x is too short: fitting {len(lengths)} sines needs a length of at least "
            f"{2 * len(lengths) + 2}, not {n}"
        )
    return lengths


@public
def fit_sines(x: Any, periods: Any) -> Sines:
    """Fit a sine and a cosine of each period by linear least squares, which has one optimum.

    Parameters
    ----------
    x : array_like
        One series.
    periods : float or sequence of float
        At most 200 lengths of cycles, in steps; each at least 2.

    Returns
    -------
    Sines

    Examples
    --------
    >>> sines = ff.fit_sines(5 + 2 * np.sin(2 * np.pi * np.arange(48) / 12), 12)
    >>> round(sines.level, 6), round(sines.amplitudes[0], 6), round(sines.error, 6)
    (5.0, 2.0, 0.0)

    References
    ----------
    Burnecki and Sikora (2017), Section 5.1.
    """
    values = one_series("x", x, 2, "fit_sines")
    return least_squares_sines(values, checked_periods(periods, values.size))


@public
def compare_periods(x: Any, periods: Any) -> "pd.DataFrame":
    """The mean squared error of the sum of sines, for every subset of some periods.

    A further period never raises the error, so look for where it stops falling.

    Parameters
    ----------
    x : array_like
        One series.
    periods : sequence of float
        At most 12, such as the first of `find_periods`.

    Returns
    -------
    pandas.DataFrame
        A row for each subset, from the empty one up, with its `count`, `periods` and `error`.

    Examples
    --------
    >>> x = 2 * np.sin(2 * np.pi * np.arange(48) / 12) + np.sin(2 * np.pi * np.arange(48) / 6)
    >>> ff.compare_periods(x, [12, 6]).round(6)
       count      periods  error
    0      0           ()    2.5
    1      1      (12.0,)    0.5
    2      1       (6.0,)    2.0
    3      2  (12.0, 6.0)    0.0

    References
    ----------
    Burnecki (2012), Table 6.1; Burnecki and Sikora (2017), Table 1.
    """
    import pandas as pd

    values = one_series("x", x, 2, "compare_periods")
    lengths = checked_periods(periods, values.size, _MOST_COMPARED)
    equations = _NormalEquations(values, lengths)
    rows = []
    for count in range(len(lengths) + 1):
        for kept in itertools.combinations(range(len(lengths)), count):
            sines = equations.solved(kept)
            rows.append((count, sines.periods, sines.error))
    return pd.DataFrame(rows, columns=["count", "periods", "error"])


# Finding cycles. A frequency here is the number of cycles in the whole series.


SHORTEST = 32
_MOST_FOUND = 40
_NEIGHBOURS = 61  # ordinates whose median is the background
_HARMONICS = range(2, 7)
_HARMONIC_RATIO = 8.0
_FAINT_HARMONICS = range(1, 13)
_FAINT_RATIO = 6.0
_SHARPEST = 0.004  # cycles: what leaks from other peaks limits a frequency's precision
_FEWEST_CYCLES = 3
_HIGHEST_HARMONIC = 12  # that a season's strongest peak may be
_LOW_HARMONIC = 6  # a season whose own period shows no peak needs two harmonics this low
_TOLERANCE = 4.0  # standard errors
_WHOLE = 2.5  # standard errors, within which a period is taken as a whole number of steps
_MOST_HARMONICS = 24  # of a season of the calendar
_FALSE_SEASON = 0.001  # the chance that each of the two tests finds a season that is not there
_NEARBY = 20  # ordinates
_SIDEBAND = 0.05  # of the distance between a season's harmonics
# Months differ in their number of each weekday, with these periods (Cleveland and Devlin 1980).
_TRADING_DAYS = 1 / 0.348125, 1 / (0.348125 + 1 / 12)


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


@public
def periodogram(x: Any) -> tuple[np.ndarray, np.ndarray]:
    """The sample analogue of the spectral density.

    Parameters
    ----------
    x : array_like
        One series.

    Returns
    -------
    angles : ndarray
        The angular Fourier frequencies strictly between 0 and pi.
    power : ndarray
        |DFT|^2 / (2 pi n) at each.

    Examples
    --------
    >>> angles, power = ff.periodogram(np.sin(2 * np.pi * np.arange(120) / 12))
    >>> round(float(2 * np.pi / angles[power.argmax()]), 6)
    12.0

    References
    ----------
    Brockwell and Davis (2002).
    """
    values = one_series("x", x, 3, "periodogram")
    angles = fourier_angles(values.size)
    transform = np.fft.rfft(values - values.mean())[1 : angles.size + 1]
    return angles, abs(transform) ** 2 / (math.tau * values.size)


@public
def find_periods(x: Any, *, most: int = _MOST_FOUND) -> list[float]:
    """The periods of the peaks that stand out of the periodogram.

    A cycle must repeat three times. A series with a smooth spectrum shows one about once in a
    hundred; in a short one, a sharp AR resonance can pass for a cycle. Peaks that are harmonics of
    one season get exactly its period over 1, 2, ..., and that period is a whole number if the data
    allow it.

    Parameters
    ----------
    x : array_like
        One series of at least 32 values.
    most : int
        How many to look for, at most 200.

    Returns
    -------
    list of float
        In steps, the strongest first.

    Examples
    --------
    >>> week = np.tile([5, 0, -1, 0, 2, 9, -8], 10)
    >>> found = ff.find_periods(week + np.random.default_rng(0).normal(size=70))
    >>> sorted(7 / period for period in found)
    [1.0, 2.0, 3.0]

    References
    ----------
    Fisher (1929).
    """
    values = one_series("x", x, SHORTEST, "find_periods")
    seasons = find_seasons(values, checks.integer("most", most, 1, _MOST_PERIODS))
    if all(len(season.harmonics) == 1 for season in seasons):  # lone peaks are found in this order
        return [season.period for season in seasons]
    return strongest_first(values, seasons)


def _periods_of(seasons: list[Season]) -> list[float]:
    return [period for season in seasons for period in season.periods]


def strongest_first(x: np.ndarray, seasons: list[Season], clock: Clock = EVEN) -> list[float]:
    periods = _periods_of(seasons)
    amplitudes = least_squares_sines(x, periods, clock).amplitudes
    return [periods[k] for k in np.argsort(amplitudes)[::-1]]


def without(seasons: list[Season], x: np.ndarray, clock: Clock = EVEN) -> np.ndarray:
    """x less its mean and these seasons, with zeros in its gaps."""
    periods = _periods_of(seasons)
    return np.nan_to_num(x - least_squares_sines(x, periods, clock)._on(clock, x.size))


# The calendar's seasons


def calendar_seasons(x: np.ndarray, periods: Sequence[float], clock: Clock) -> list[Season]:
    """Those of the periods that show in x, each with the harmonics that rise above the noise."""
    from scipy.special import gammainccinv

    possible = _possible_seasons(periods, int((~np.isnan(x)).sum()))
    if not possible:
        return []
    ratios = _power_ratios(x, possible, clock)
    seasons = []
    for season in possible:
        own = np.array([ratios[period] for period in season.periods])
        has_a_peak = own.max() > math.log(own.size / _FALSE_SEASON)
        if has_a_peak or own.sum() > gammainccinv(own.size, _FALSE_SEASON):
            kept = np.array(season.harmonics)[own >= min(math.log(x.size) / 2, own.max())]
            seasons.append(dataclasses.replace(season, harmonics=tuple(kept.tolist())))
    return seasons


def _possible_seasons(periods: Sequence[float], n: int) -> list[Season]:
    """Those that repeat twice. Each leaves to a shorter one the harmonics that they share."""
    seasons: list[Season] = []
    for period in sorted(period for period in periods if 2 * period <= n):
        # A week of hours has a shape for each day.
        repeats = period / seasons[-1].period if seasons else math.inf
        most = _MOST_HARMONICS * round(repeats) // 2 if repeats <= 7 else _MOST_HARMONICS
        harmonics = tuple(
            k
            for k in range(1, min(int(period / 2), most) + 1)
            if not any(is_harmonic(period / k, shorter.period) for shorter in seasons)
        )
        seasons.append(Season(float(period), harmonics, tuned=False))
    if seasons and seasons[0].period == 12 == max(periods):
        seasons += [Season(period, tuned=False) for period in _TRADING_DAYS]
    return [season for season in seasons if season.harmonics]


def _power_ratios(x: np.ndarray, seasons: list[Season], clock: Clock) -> dict[float, float]:
    """The power at each period over the noise's. With no cycle it is nearly exponential."""
    periods = _periods_of(seasons)
    sines = least_squares_sines(x, periods, clock)
    rest = np.nan_to_num(x - sines._on(clock, x.size))
    observed = (~np.isnan(x)).sum()
    # An autoregression follows the narrow bumps of the spectrum, and the background a long memory.
    order = autoregression.order_by_aic(rest, autoregression.highest_order(rest))[0]
    short_memory = autoregression.ar(rest, order)
    background = _noise_spectra(rest)[0]
    ratios = {}
    frequencies = x.size / np.array(periods)
    for period, amplitude, frequency in zip(periods, sines.amplitudes, frequencies, strict=True):
        noise = max(short_memory.spectrum(math.tau / period), _at(background, frequency))
        # The fit emptied some ordinates nearby, so the noise seems lower than it is.
        low, high = max(frequency - _NEARBY, 0), min(frequency + _NEARBY, x.size / 2)
        kept = 1 - ((low <= frequencies) & (frequencies <= high)).sum() / (high - low)
        power = (amplitude * observed * kept) ** 2 / (4 * x.size)
        ratios[period] = power / noise * (2 if period == 2 else 1)
    return ratios


def is_drift(season: Season, periods: Sequence[float], n: int) -> bool:
    """Whether a peak lies beside a harmonic of the calendar, as a season that changes makes it."""
    frequency = n / season.periods[0]
    for base in (n / period for period in periods if 2 * period <= n):
        harmonic = round(frequency / base)
        reach = max(2.0, _SIDEBAND * base) if base > 10 else 1.0
        if 1 <= harmonic <= _MOST_HARMONICS and abs(frequency - harmonic * base) < reach:
            return True
    return False


# Peaks of the periodogram


def find_seasons(x: np.ndarray, most: int = _MOST_FOUND) -> list[Season]:
    centred = x - mean_of(x)
    standard = centred / abs(centred).max()
    frequencies = _peak_frequencies(standard, most)
    periods = [float(x.size / frequency) for frequency in frequencies]
    if len(periods) < 2:
        return [Season(period) for period in periods]
    sines = least_squares_sines(standard, periods)
    noise, nearby = _noise_spectra(standard - sines(np.arange(x.size)))
    peaks = []
    for frequency, amplitude in zip(frequencies, sines.amplitudes, strict=True):
        # The Cramer-Rao bound is 0.78 in these terms, and the taper raises it by half.
        stderr = 1.2 * math.sqrt(_at(nearby, frequency) / x.size) / max(amplitude, 1e-12)
        peaks.append(Peak(float(frequency), math.hypot(stderr, _SHARPEST)))
    return _with_faint_harmonics(standard, _grouped_into_seasons(standard, peaks), noise, most)


def _with_faint_harmonics(
    x: np.ndarray, seasons: list[Season], noise: np.ndarray, most: int
) -> list[Season]:
    """Once a season is known, so are the places of its other harmonics, and a lower peak counts."""
    n = x.size
    periods = _periods_of(seasons)
    rest = x - least_squares_sines(x, periods)(np.arange(n))
    taken = [n / period for period in periods]
    completed = []
    for season in seasons:
        harmonics = list(season.harmonics)
        for k in _FAINT_HARMONICS if len(harmonics) > 1 else ():
            frequency = k * n / season.period
            is_new = min(abs(frequency - other) for other in taken) > 1
            if len(taken) >= most or 2 * k > season.period or not is_new:
                continue
            if _power_at(rest, frequency) > _FAINT_RATIO * n * _at(noise, frequency):
                harmonics.append(k)
                taken.append(frequency)
        completed.append(dataclasses.replace(season, harmonics=tuple(harmonics)))
    return completed


def _taper(n: int) -> np.ndarray:
    """Hann's, which keeps one peak from leaking into others."""
    return np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2


def _noise_spectra(rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The background, and that or the power nearby, which a cycle of changing strength raises.

    Each runs from frequency 1 on, and is scaled so that white noise has its variance.
    """
    from scipy.ndimage import uniform_filter1d

    taper = _taper(rest.size)
    power = abs(np.fft.rfft(taper * rest)[1:]) ** 2 / (taper @ taper)
    background = np.maximum(_background(power, rest.size), 1e-12)
    return background, np.maximum(background, uniform_filter1d(power, 7))


def _at(spectrum: np.ndarray, frequency: float) -> float:
    return float(spectrum[min(max(round(frequency), 1), spectrum.size) - 1])


def _peak_frequencies(rest: np.ndarray, most: int) -> list[float]:
    """In cycles over the whole series. Each peak is removed before the next is sought."""
    n = rest.size
    taper = _taper(n)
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
        rest = rest - least_squares_sines(rest, [n / found[-1]])(np.arange(n))
    return found


def _background(power: np.ndarray, n: int) -> np.ndarray:
    """The spectrum under the peaks: a running median, about the power law of long memory."""
    from scipy.ndimage import median_filter

    logs = np.log(power + 1e-300)
    regressor = memory_regressor(fourier_angles(n, power.size))
    low = slice(0, max(8, min(power.size // 2, 2 * _NEIGHBOURS)))
    trend = regressor * (slope_weights(regressor[low]) * logs[low]).sum()
    width = min(_NEIGHBOURS, power.size // 2 * 2 - 1)
    return np.exp(trend + median_filter(logs - trend, width, mode="mirror")) / math.log(2)


def _power_at(x: np.ndarray, cycles: float) -> float:
    angles = np.arange(x.size) * (math.tau * cycles / x.size)
    return (x * np.cos(angles)).sum() ** 2 + (x * np.sin(angles)).sum() ** 2


def _peak_near(tapered: np.ndarray, cycles: int) -> float:
    from scipy.optimize import minimize_scalar

    def depth(shift: float) -> float:
        return -_power_at(tapered, cycles + shift)

    if 2 * cycles >= tapered.size - 1:
        return tapered.size / 2
    return cycles + minimize_scalar(depth, bounds=(-1, 1), options={"xatol": 1e-6}).x


# Gathering peaks into seasons, whose harmonics share one period


@dataclass(frozen=True)
class _HarmonicFamily:
    """Peaks by their harmonic of `base`, and the log odds against their lining up by chance."""

    base: Peak
    members: dict[int, Peak]
    evidence: float


def _grouped_into_seasons(x: np.ndarray, peaks: Sequence[Peak]) -> list[Season]:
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
            others += _periods_of(seasons)
            seasons.append(_season_of(x, family, others))
    return seasons


def _best_family(peaks: list[Peak]) -> _HarmonicFamily:
    """The one that holds the first peak, which may be alone in it."""
    best = _HarmonicFamily(peaks[0], {1: peaks[0]}, 0.0)
    highest = min(_HIGHEST_HARMONIC, int(peaks[0].frequency / (_FEWEST_CYCLES - 0.5)))
    for harmonic in range(1, highest + 1):
        family = _family(peaks, harmonic)
        low = [k for k in family.members if k <= _LOW_HARMONIC]
        plausible = (1 in low or len(low) > 1) and math.gcd(*family.members) == 1
        if plausible and family.evidence > best.evidence:
            best = family
    return best


def _family(peaks: list[Peak], harmonic: int) -> _HarmonicFamily:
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
    return _HarmonicFamily(base, members, evidence)


def _common_frequency(members: dict[int, Peak]) -> Peak:
    precisions = [(k / peak.stderr) ** 2 for k, peak in members.items()]
    frequencies = [peak.frequency / k for k, peak in members.items()]
    return Peak(float(np.average(frequencies, weights=precisions)), sum(precisions) ** -0.5)


def _season_of(x: np.ndarray, family: _HarmonicFamily, others: list[float]) -> Season:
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
