"""Whittle's criterion for a power law, for fGn, and over a table of spectra."""

import math

import numpy as np

from .runtime.access import item, load, load_unchecked, store_unchecked
from .runtime.lanes import WIDTH, Lanes, broadcast, count_from, lane_max, lane_sum, maximum, where
from .runtime.options import inline, kernel, lean_kernel
from .runtime.vector_math import exp_in_range, log

# Whittle criteria with one parameter: a power law, and fractional Gaussian noise.


@inline
def next_point(x: float, step: float, below: float, above: float, low: float, high: float) -> float:
    """x + step within the bounds, or a bisection if that leaves the bracket (below, above)."""
    target = min(max(x + step, low), high)
    return target if below < target < above else (max(below, low) + min(above, high)) / 2


@kernel
def minimise_power_law(
    power: np.ndarray, regressor: np.ndarray, low: float, high: float, out: np.ndarray
) -> None:
    """The d in [low, high] that minimises the convex sum of power * exp(d * regressor)."""
    for row in range(power.shape[0]):
        ordinates = power[row, : regressor.size]
        d = min(max(0.0, low), high)
        below, above = -math.inf, math.inf
        for _ in range(100):
            s0 = s1 = s2 = s3 = broadcast(0.0)
            for j in range(0, regressor.size, WIDTH):
                r = load(regressor, j, 0.0)
                w = load(ordinates, j, 0.0) * exp_in_range(r * d)
                s0 += w
                s1 += w * r
                s2 += w * r * r
                s3 += w * r * r * r
            total = lane_sum(s0)
            slope = lane_sum(s1) / total
            curvature = lane_sum(s2) / total - slope * slope
            third = lane_sum(s3) / total - slope * (3 * curvature + slope * slope)
            # Halley's step, held near Newton's.
            step = -slope / curvature / min(max(1 - slope * third / (2 * curvature**2), 0.5), 2.0)
            if not abs(step) > 1e-5:
                d = min(max(d + step, low), high) if step == step else math.nan
                break
            if d == (low if slope > 0 else high):
                break
            below, above = (below, d) if slope > 0 else (d, above)
            d = next_point(d, step, below, above, low, high)
        out[row, 0] = d


# Whittle's criterion for fractional Gaussian noise.
#
# With s = 2H + 1, the spectrum is a multiple of (1 - cos(angle)) sum |angle + 2 pi k|^-s. The sum
# over k other than 0 is smooth, so for each H it is found at a few nodes and carried to the
# frequencies as a polynomial in angle^2.


ALIASES = 4  # summed on each side of the spectrum; Euler-Maclaurin gives the rest
TERMS = 10
SCRATCH_SIZE = 4 * WIDTH
PLACE, LOG_ANGLE, FACTOR = range(3)  # the rows of `frequencies`


@inline
def _digamma(x: float) -> float:
    shift = 0.0
    for k in range(10):
        shift += 1 / (x + k)
    y = 1 / (x + 10)
    return -math.log(y) - y / 2 - y**2 * (1 / 12 - y**2 * (1 / 120 - y**2 / 252)) - shift


@inline
def _aliases(distances: np.ndarray, logs: np.ndarray, s: float) -> tuple[Lanes, Lanes]:
    """Their sum at the nodes, and its derivative in s. The last two stand for the rest."""
    total = slope = broadcast(0.0)
    for at in range(0, logs.size, WIDTH):
        log_x = load_unchecked(logs, at)
        term = exp_in_range(-s * log_x)
        if at >= logs.size - 2 * WIDTH:
            h = 2 * math.pi / load_unchecked(distances, at)
            cubic = h * h * h * (1 / 720)
            integral = load_unchecked(distances, at) * (1 / (2 * math.pi * (s - 1)))
            slope += term * (h * (1 / 12) - integral * (1 / (s - 1)))
            slope -= term * cubic * (3 * s * s + 6 * s + 2)
            term *= integral + 0.5 + h * (s / 12) - cubic * (s * (s + 1) * (s + 2))
        total += term
        slope -= term * log_x
    return total, slope


@inline
def _fit_polynomials(fit: np.ndarray, scratch: np.ndarray) -> None:
    """From two functions' values at the nodes, which follow the room for their coefficients."""
    first = second = broadcast(0.0)
    for node in range(WIDTH):
        column = load_unchecked(fit, node * WIDTH)
        first += column * item(scratch, 2 * WIDTH + node)
        second += column * item(scratch, 3 * WIDTH + node)
    store_unchecked(scratch, 0, first)
    store_unchecked(scratch, WIDTH, second)


@lean_kernel
def _fgn_score(
    ordinates: np.ndarray,
    frequencies: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    n: int,
    hurst: float,
    scratch: np.ndarray,
) -> tuple[float, float]:
    """The slope in H of log sum(I / f) + (2 / n) sum(log f), and its expected curvature."""
    s = 2 * hurst + 1
    level = math.pi / math.tan(math.pi * hurst) + 2 * _digamma(s)
    aliased, slope = _aliases(tables[0], tables[1], s)
    store_unchecked(scratch, 2 * WIDTH, aliased)
    store_unchecked(scratch, 3 * WIDTH, slope)
    _fit_polynomials(tables[2], scratch)
    count = ordinates.size
    total = weighted = plain = squares = broadcast(0.0)
    for j in range(0, count, WIDTH):
        place = load_unchecked(frequencies[PLACE], j)
        aliased = slope = broadcast(0.0)
        for power in range(TERMS - 1, -1, -1):
            aliased = aliased * place + item(scratch, power)
            slope = slope * place + item(scratch, WIDTH + power)
        log_angle = load_unchecked(frequencies[LOG_ANGLE], j)
        pole = exp_in_range(-s * log_angle)
        inverse = 1.0 / (aliased + pole)
        score = where(
            count_from(j) < count, level + 2.0 * (slope - pole * log_angle) * inverse, 0.0
        )
        ratio = load(ordinates, j, 0.0) * load_unchecked(frequencies[FACTOR], j) * inverse
        total += ratio
        weighted += ratio * score
        plain += score
        squares += score * score
    mean = lane_sum(plain) / count
    gradient = 2 * lane_sum(plain) / n - lane_sum(weighted) / lane_sum(total)
    return gradient, lane_sum(squares) / count - mean * mean


@lean_kernel
def minimise_fgn(
    power: np.ndarray,
    frequencies: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    n: int,
    bounds: tuple[float, float],
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """H and its standard error. `tables` are the aliases' distances, their logs, and the fit."""
    low, high = bounds
    for row in range(power.shape[0]):
        hurst = 0.5
        below, above = -math.inf, math.inf
        last = last_slope = information = math.nan
        for _ in range(100):
            slope, information = _fgn_score(power[row], frequencies, tables, n, hurst, scratch)
            secant = (slope - last_slope) / (hurst - last)
            step = -slope / (secant if secant > 0 else information)
            if not abs(step) > 1e-7:
                hurst += step
                break
            if hurst == (low if slope > 0 else high):
                break
            below, above = (below, hurst) if slope > 0 else (hurst, above)
            last, last_slope = hurst, slope
            hurst = next_point(hurst, step, below, above, low, high)
        out[0, row, 0] = hurst
        out[1, row, 0] = 1 / math.sqrt(information * power.shape[1])


# The likelihood of a binned periodogram, summed over a table of spectra; the best step.


@lean_kernel
def log_evidence(
    table: np.ndarray,
    lows: np.ndarray,
    pulls: np.ndarray,
    constants: np.ndarray,
    weights: np.ndarray,
    stride: int,
    scores: np.ndarray,
    out: np.ndarray,
) -> None:
    """By (periodogram, block), for every `stride`-th block of WIDTH spectra in `table`.

    `MarginalLikelihood` has the formula and lays out the arguments. A block's rows are: 1/f in
    each low bin, log f in each high bin, the log prior, the price of a term of the mean, and two
    for each roughness. `scores` is scratch space.
    """
    low_bins, levels, bins = lows.shape[1], pulls.shape[1], pulls.shape[2]
    priors_at = (low_bins + bins - 1) * WIDTH
    for block in range(out.shape[1]):
        rows = table[block * stride + stride // 2]
        for view in range(out.shape[0]):
            mean = broadcast(0.0)
            for k in range(low_bins):
                mean += load_unchecked(rows, k * WIDTH) * lows[view, k]
            scale = log(mean)
            shared = load_unchecked(rows, priors_at)
            shared -= load_unchecked(rows, priors_at + WIDTH) * weights[view, 0]
            tops = broadcast(-math.inf)
            for level in range(levels):
                at = priors_at + (2 + 2 * level) * WIDTH
                slope = load_unchecked(rows, at) - pulls[view, level, 0]
                fit = scale * (slope - constants[view, level, 1] * scale)
                fit -= load_unchecked(rows, at + WIDTH)
                for k in range(1, bins):
                    fit += load_unchecked(rows, (low_bins + k - 1) * WIDTH) * pulls[view, level, k]
                score = shared + constants[view, level, 0] + fit * weights[view, 1]
                store_unchecked(scores, level * WIDTH, score)
                tops = maximum(score, tops)
            top = lane_max(tops)
            total = broadcast(0.0)
            for level in range(levels):
                total += exp_in_range(maximum(load_unchecked(scores, level * WIDTH) - top, -100.0))
            out[view, block] = top + math.log(lane_sum(total))


@lean_kernel
def best_step(sums: np.ndarray, start: int, stop: int, shortest: int) -> tuple[float, int]:
    """The fall in the sum of squares from one step in a stretch, and its place."""
    best, best_place = 0.0, start
    mean = (sums[stop] - sums[start]) / (stop - start)
    for place in range(start + shortest, stop - shortest + 1):
        bridge = sums[place] - sums[start] - (place - start) * mean
        gain = bridge * bridge / ((place - start) * (stop - place))
        if gain > best:
            best, best_place = gain, place
    return best * (stop - start), best_place
