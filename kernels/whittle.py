"""Whittle's criterion for a power law, for fGn, for ARFIMA, and over a table of spectra."""

import math

import numpy as np

from .newton import begin, cholesky, from_partials, is_progress, keep, solve_factored, take_step
from .runtime.access import item, load, load_unchecked, store, store_unchecked
from .runtime.lanes import WIDTH, Lanes, broadcast, count_from, lane_max, lane_sum, maximum, where
from .runtime.options import inline, kernel, lean_kernel, subroutine
from .runtime.vector_math import exp_in_range, log

# A power law.


@inline
def _next_point(
    x: float, step: float, below: float, above: float, low: float, high: float
) -> float:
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
            d = _next_point(d, step, below, above, low, high)
        out[row, 0] = d


# Fractional Gaussian noise.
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
            hurst = _next_point(hurst, step, below, above, low, high)
        out[0, row, 0] = hurst
        out[1, row, 0] = 1 / math.sqrt(information * power.shape[1])


# ARFIMA(p, d, q): the criterion, a grid of starts, the minima, and Fisher's information.
#
# Parameters are (d, ar..., ma...). For each WIDTH frequencies, `waves` holds
# 2 log(2 sin(angle / 2)), then the cosine and sine of k angle for k = 1 .. 2 max(p, q).


_NEARLY_ONE = 1 - 1e-9
_SETTLED = 1e-11


@inline
def _add(totals: np.ndarray, slot: int, value: Lanes) -> None:
    store(totals, slot * WIDTH, load_unchecked(totals, slot * WIDTH) + value)


@inline
def _total(totals: np.ndarray, slot: int) -> float:
    return lane_sum(load_unchecked(totals, slot * WIDTH))


@inline
def _inverse_polynomial(
    terms: np.ndarray, sign: float, waves: np.ndarray, j: int
) -> tuple[Lanes, Lanes, Lanes]:
    """1/P as (real, imaginary), and |P|^2, for the lag polynomial P = 1 + sign * terms."""
    real, imaginary = broadcast(1.0), broadcast(0.0)
    for k in range(terms.size):
        real += sign * terms[k] * load_unchecked(waves, j + (2 * k + 1) * WIDTH)
        imaginary += sign * terms[k] * load_unchecked(waves, j + (2 * k + 2) * WIDTH)
    square = real * real + imaginary * imaginary
    inverse = 1.0 / square
    return real * inverse, -imaginary * inverse, square


@subroutine
def _arfima_criterion(
    ordinates: np.ndarray,
    waves: np.ndarray,
    values: np.ndarray,
    p: int,
    debias: bool,
    totals: np.ndarray,
    scores: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> float:
    """log mean(I/g), plus mean(log g) if `debias`, with its gradient and Hessian."""
    size = values.size
    m = ordinates.size
    ar, ma = values[1 : 1 + p], values[1 + p :]
    stride = waves.size // -(-m // WIDTH)
    # Slots: weighted scores, plain scores, weighted and plain second derivatives, then products.
    bends = 2 * size
    plain_bends = 4 * size
    products = 6 * size
    totals.fill(0.0)
    total = log_total = broadcast(0.0)
    for j in range(0, m, WIDTH):
        at = j // WIDTH * stride
        regressor = load_unchecked(waves, at)
        ar_real, ar_imaginary, ar_square = _inverse_polynomial(ar, -1.0, waves, at)
        ma_real, ma_imaginary, ma_square = _inverse_polynomial(ma, 1.0, waves, at)
        ratio = ar_square / ma_square
        w = load(ordinates, j, 0.0) * exp_in_range(regressor * values[0]) * ratio
        total += w
        present = where(count_from(j) < m, 1.0, 0.0)
        if debias:
            log_total += present * (log(ratio) + regressor * values[0])
        store(scores, 0, regressor)
        for first, order, sign in ((1, p, -2.0), (1 + p, ma.size, 2.0)):
            real, imaginary = (ar_real, ar_imaginary) if sign < 0 else (ma_real, ma_imaginary)
            real2, imaginary2 = real * real - imaginary * imaginary, 2.0 * real * imaginary
            for k in range(2 * order):
                c = load_unchecked(waves, at + (2 * k + 1) * WIDTH)
                s = load_unchecked(waves, at + (2 * k + 2) * WIDTH)
                if k < order:
                    store(scores, (first + k) * WIDTH, -2.0 * (c * real - s * imaginary))
                if k > 0:
                    bend = sign * (c * real2 - s * imaginary2)
                    _add(totals, bends + 2 * first + k - 1, w * bend)
                    if debias:
                        _add(totals, plain_bends + 2 * first + k - 1, present * bend)
        for a in range(size):
            score = load_unchecked(scores, a * WIDTH)
            _add(totals, a, w * score)
            if debias:
                _add(totals, size + a, present * score)
            for b in range(a + 1):
                _add(totals, products + a * size + b, w * score * load_unchecked(scores, b * WIDTH))
    mass = lane_sum(total)
    for a in range(size):
        gradient[a] = (_total(totals, a) / mass) - _total(totals, size + a) / m
        for b in range(a + 1):
            entry = _total(totals, products + a * size + b) / mass
            entry -= _total(totals, a) * _total(totals, b) / mass**2
            if b > 0 and (a > p) == (b > p):
                entry += _total(totals, bends + a + b) / mass
                entry -= _total(totals, plain_bends + a + b) / m
            hessian[a, b] = hessian[b, a] = entry
    return math.log(mass / m) - lane_sum(log_total) / m


@inline
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = broadcast(0.0)
    for i in range(0, a.size, WIDTH):
        total += load_unchecked(a, i) * load_unchecked(b, i)
    return lane_sum(total)


@inline
def _yule_walker(covariances: np.ndarray, terms: np.ndarray, partials: np.ndarray) -> float:
    """The variance that the best AR part leaves; its partial autocorrelations go to `partials`."""
    variance = covariances[0]
    for k in range(partials.size):
        excess = covariances[k + 1]
        for i in range(k):
            excess -= terms[i] * covariances[k - i]
        partial = min(max(excess / variance, -_NEARLY_ONE), _NEARLY_ONE)
        for i in range((k + 1) // 2):
            a, b = terms[i], terms[k - 1 - i]
            terms[i], terms[k - 1 - i] = a - partial * b, b - partial * a
        terms[k] = partials[k] = partial
        variance *= 1 - partial * partial
    return variance


@subroutine
def _fill_surface(
    binned: np.ndarray,
    tilts: np.ndarray,
    shapes: np.ndarray,
    surface: np.ndarray,
    partials: np.ndarray,
) -> None:
    """The sum of periodogram / spectrum at each (d, MA part), and the AR part that gives it."""
    lags = tilts.shape[1]
    weighted = np.empty((lags, binned.size))
    covariances = np.empty(lags)
    terms = np.empty(lags)
    for i in range(tilts.shape[0]):
        for lag in range(lags):
            for j in range(binned.size):
                weighted[lag, j] = binned[j] * tilts[i, lag, j]
        for node in range(shapes.shape[0]):
            for lag in range(lags):
                covariances[lag] = _dot(weighted[lag], shapes[node])
            surface[i, node] = _yule_walker(covariances, terms, partials[i, node])


@inline
def _is_local_minimum(surface: np.ndarray, neighbours: np.ndarray, i: int, node: int) -> bool:
    """No neighbour is lower. Each end of d's range is a face of the box, and is taken by itself."""
    value = surface[i, node]
    for other in neighbours[node]:
        if surface[i, other] < value:
            return False
    if i == 0 or i == surface.shape[0] - 1:
        return True
    return value <= surface[i - 1, node] and value <= surface[i + 1, node]


@kernel
def grid_starts(
    power: np.ndarray,
    edges: np.ndarray,
    memories: np.ndarray,
    tilts: np.ndarray,
    nodes: np.ndarray,
    shapes: np.ndarray,
    neighbours: np.ndarray,
    margin: float,
    starts: np.ndarray,
) -> None:
    """Each row's lowest local minima, within a factor `margin` of the least; NaN for the rest.

    The grid is over d and the MA part. At each node the best AR part solves the Yule-Walker
    equations, so it needs no axis. The periodogram is summed in bins, so the cost hardly depends
    on its length.

    Bin j holds the ordinates from edges[j] to edges[j + 1]. In it, tilts[i, lag, j] is
    cos(lag angle) over the spectrum of d = memories[i], and shapes[node, j] is one over that of the
    MA part whose partial autocorrelations are nodes[node].
    """
    p = tilts.shape[1] - 1
    binned = np.zeros(shapes.shape[1])
    surface = np.empty((memories.size, nodes.shape[0]))
    minima = np.empty_like(surface)
    partials = np.empty((memories.size, nodes.shape[0], p))
    starts.fill(math.nan)
    for row in range(power.shape[0]):
        for j in range(edges.size - 1):
            total = 0.0
            for k in range(edges[j], edges[j + 1]):
                total += power[row, k]
            binned[j] = total
        _fill_surface(binned, tilts, shapes, surface, partials)
        highest = margin * surface.min()
        for i in range(memories.size):
            for node in range(nodes.shape[0]):
                low = surface[i, node] <= highest and _is_local_minimum(
                    surface, neighbours, i, node
                )
                minima[i, node] = surface[i, node] if low else math.inf
        for start in starts[row]:
            i, node = divmod(minima.argmin(), nodes.shape[0])
            if minima[i, node] == math.inf:
                break
            minima[i, node] = math.inf
            start[0] = memories[i]
            for k in range(p):
                start[1 + k] = partials[i, node, k]
            for k in range(nodes.shape[1]):
                start[1 + p + k] = nodes[node, k]


@subroutine
def _chain_rule(
    jacobian: np.ndarray,
    slopes: np.ndarray,
    bends: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """From derivatives in the parameters to those in the point, but for the map's curvature."""
    hessian.fill(0.0)
    for a in range(gradient.size):
        gradient[a] = 0.0
        for i in range(gradient.size):
            gradient[a] += jacobian[i, a] * slopes[i]
            bend = 0.0
            for j in range(gradient.size):
                bend += bends[i, j] * jacobian[j, a]
            for b in range(a + 1):
                hessian[a, b] += jacobian[i, b] * bend


@kernel
def whittle_minima(
    power: np.ndarray,
    waves: np.ndarray,
    factors: np.ndarray,
    box: np.ndarray,
    debias: bool,
    starts: np.ndarray,
    minima: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Each row's distinct minima within `box` (lows, highs), the best first.

    Places that are left over hold NaN and an infinite cost. A start of NaN is skipped.
    """
    size, p = box.shape[1], factors[0, 0]
    totals, scores = np.empty((6 + size) * size * WIDTH), np.empty(size * WIDTH)
    values, slopes = np.empty(size), np.empty(size)
    jacobian, bends = np.empty((size, size)), np.empty((size, size))
    minima.fill(math.nan)
    costs.fill(math.inf)
    for row in range(len(power)):
        ordinates = power[row]
        for s in range(starts.shape[1]):
            if math.isnan(starts[row, s, 0]):
                continue
            trial, gradient, hessian, _ = descent = begin(starts[row, s], box, 0.1)
            while True:
                from_partials(trial, factors, values, jacobian)
                cost = _arfima_criterion(
                    ordinates, waves, values, p, debias, totals, scores, slopes, bends
                )
                if is_progress(descent, cost, minima[row], costs[row]):
                    _chain_rule(jacobian, slopes, bends, gradient, hessian)
                if not take_step(descent, box, _SETTLED):
                    break
            keep(descent, box, float(ordinates.size), minima[row], costs[row])


@kernel
def asymptotic_stderr(values: np.ndarray, p: int, n: int, free_d: bool, out: np.ndarray) -> None:
    """From Fisher's information: the Gram matrix of the series -log(1 - z), z^k/AR and z^k/MA."""
    size = values.shape[1]
    information = np.empty((size, size))
    series = np.empty(size)
    unit = np.empty(size)
    for row in range(values.shape[0]):
        information.fill(0.0)
        series.fill(0.0)
        for j in range(1, 50_000):
            series[0] = 1 / j if free_d else 0.0
            remaining = 0.0
            for first, stop, sign in ((1, 1 + p, 1.0), (1 + p, size, -1.0)):
                term = 1.0 if j == 1 else 0.0
                for k in range(stop - 1, first - 1, -1):
                    term += sign * values[row, k] * series[k]
                    series[k] = series[k - 1] if k > first else term
                    remaining += abs(series[k])
            for a in range(1, size):
                for b in range(a + 1):
                    information[a, b] += series[a] * series[b]
            if not remaining > 1e-9:
                break
        information[0, 0] = math.pi**2 / 6
        definite = cholesky(information)
        for a in range(size):
            unit.fill(0.0)
            unit[a] = 1.0
            solve_factored(information, unit)
            out[row, a] = math.sqrt(unit[a] / n) if definite else math.nan


# For `averaged_whittle`: the likelihood summed over a table of spectra, and a step in the mean.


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
