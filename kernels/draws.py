"""Random draws. Row i of `out` is replicate i of the stream, from position `start` on."""

import math

import numpy as np

from .runtime.access import (
    item,
    item_bits,
    load,
    load_octet,
    load_pair_four_times,
    load_quad_twice,
    load_unchecked,
    local_array,
    prefetch,
    store,
    store_unchecked,
)
from .runtime.lanes import (
    OCTET,
    QUAD,
    WIDTH,
    Lanes,
    alternate_evens,
    alternate_odds,
    broadcast,
    copysign,
    count_from,
    even_pairs,
    from_bits,
    high_halves,
    low_halves,
    maximum,
    minimum,
    odd_pairs,
    sqrt,
    to_bits,
    weave_high,
    weave_low,
    where,
)
from .runtime.options import inline, lean_kernel
from .runtime.philox import TILE, Stream, fill_uniforms, uniform_pair
from .runtime.vector_math import (
    cos_pi,
    exp,
    exp_in_range,
    expm1,
    exprel,
    joined_log,
    log,
    nearest_integer,
    sin_pi,
    sin_pi_wide,
    sinc_pi,
    split_logarithm,
)


@lean_kernel
def uniforms(stream: Stream, start: int, u: np.ndarray, w: np.ndarray) -> None:
    """Both uniforms of each position."""
    for row in range(u.shape[0]):
        fill_uniforms(stream, row, start, u.shape[1], u[row], w[row])


@lean_kernel
def normal(stream: Stream, start: int, scale: np.ndarray, loc: float, out: np.ndarray) -> None:
    """`start` is even, as a position gives two draws. `scale` is one value, or one a column."""
    u, w, scratch = local_array(TILE), local_array(TILE), local_array(TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, 2 * TILE):
            count = min(TILE, (x.size - tile + 1) // 2)
            fill_uniforms(stream, row, (start + tile) // 2, count, u, w)
            _to_normal_pairs(u, w, count, scratch, x[tile:])
            for i in range(0, count, WIDTH):
                a, b = load_unchecked(u, i), load_unchecked(w, i)
                at = tile + 2 * i
                early = late = broadcast(scale[0])
                if scale.size > 1:
                    early, late = load(scale, at, 0.0), load(scale, at + WIDTH, 0.0)
                store(x, at, weave_low(a, b) * early + loc)
                store(x, at + WIDTH, weave_high(a, b) * late + loc)


@lean_kernel
def _to_normal_pairs(
    u: np.ndarray, w: np.ndarray, count: int, scratch: np.ndarray, upcoming: np.ndarray
) -> None:
    """Uniforms to normals in place (Box and Muller 1958), in loops short enough to overlap."""
    _to_logs(w, count, -2.0, scratch, upcoming)
    for i in range(0, count, WIDTH):
        prefetch(upcoming, count + i)
        radius = sqrt(load_unchecked(w, i))
        turn = 2.0 * load_unchecked(u, i) - 1.0
        store_unchecked(u, i, radius * cos_pi(turn))
        store_unchecked(w, i, radius * sin_pi_wide(turn))


@lean_kernel
def _to_logs(
    u: np.ndarray, count: int, factor: float, scratch: np.ndarray, upcoming: np.ndarray
) -> None:
    """factor log(u), in place and in whole lanes. As much of `upcoming` is prefetched."""
    for i in range(0, count, WIDTH):
        prefetch(upcoming, i)
        exponent, s = split_logarithm(load_unchecked(u, i))
        store_unchecked(scratch, i, exponent)
        store_unchecked(u, i, s)
    for i in range(0, count, WIDTH):
        store_unchecked(u, i, factor * joined_log(load_unchecked(scratch, i), load_unchecked(u, i)))


# Stable draws by their formula.


@lean_kernel
def stable(
    stream: Stream, start: int, alpha: float, zeta: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """S1 draws by Chambers, Mallows and Stuck (1976), with zeta = beta tan(pi alpha / 2)."""
    shift = math.atan(zeta) / math.pi
    log_norm = math.log1p(zeta * zeta) / (2 * alpha)
    power = (1 - alpha) / alpha
    u, w, lead = local_array(TILE), local_array(TILE), local_array(TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, TILE):
            count = min(TILE, x.size - tile)
            fill_uniforms(stream, row, start + tile, count, u, w)
            for i in range(0, count, WIDTH):
                store_unchecked(w, i, log(load_unchecked(w, i)))
            for i in range(0, count, WIDTH):  # angles are in units of pi
                store_unchecked(lead, i, sin_pi_wide(alpha * (load_unchecked(u, i) - 0.5) + shift))
            for i in range(0, count, WIDTH):
                v = load_unchecked(u, i) - 0.5
                log_w = load_unchecked(w, i)
                inverse = 1.0 / (cos_pi(v) * log_w)
                store_unchecked(lead, i, load_unchecked(lead, i) * (inverse * log_w))
                # For |beta| = 1 this cosine reaches zero at one end, and can round below it.
                cosine = maximum(cos_pi((1 - alpha) * v - shift), 1e-18)
                store_unchecked(w, i, cosine * -inverse)
            for i in range(0, count, WIDTH):
                store_unchecked(w, i, power * log(load_unchecked(w, i)) + log_norm)
            for i in range(0, count, WIDTH):
                size = scale * load_unchecked(lead, i)
                store(x, tile + i, size * exp(load_unchecked(w, i)) + loc)


@lean_kernel
def stable_rows(stream: Stream, parameters: np.ndarray, out: np.ndarray) -> None:
    """S1 draws, where each row has its own alpha, zeta and scale."""
    key, replicate, channel = stream
    for row in range(len(out)):
        alpha, zeta, scale = parameters[row, 0], parameters[row, 1], parameters[row, 2]
        stable((key, replicate + row, channel), 0, alpha, zeta, scale, 0.0, out[row : row + 1])


@lean_kernel
def stable_near_one(
    stream: Stream, start: int, alpha: float, beta: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """S0 draws for |alpha - 1| <= 1/2, in a form that has no pole at alpha = 1.

    With e = 1 - alpha, every ratio of two terms that vanish with e is written through sinc or
    exprel. The same uniforms give the same draw as `stable`, less zeta.
    """
    e = 1 - alpha
    half_sinc = math.sin(math.pi * e / 2) / e if e != 0 else math.pi / 2
    tau = beta * math.cos(math.pi * e / 2) / half_sinc  # e * zeta
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            u, w = uniform_pair(stream, row, start + i)
            v = u - 0.5
            cosine = sin_pi(minimum(u, 1.0 - u))
            rising, falling = u * sinc_pi(e * u), (1.0 - u) * sinc_pi(e * (1.0 - u))
            gap = ((1 + beta) * rising + (1 - beta) * falling) / (2 * half_sinc)
            power = log(gap / (-log(w) * cosine)) / alpha
            growth = power * exprel(e * power)
            half = 0.5 * v * sinc_pi(0.5 * e * v)
            lead = (sin_pi_wide(alpha * v) + tau * v * sinc_pi(e * v) * sin_pi(v)) / cosine
            lead -= 2 * tau * e * half * half
            store(x, i, scale * (lead * (1.0 + e * growth) + tau * growth) + loc)


# Stable draws from two tables.
#
# The formula of Chambers, Mallows and Stuck (1976) is a function of one uniform times a function of
# another. Looking both up costs a third of its three sines, two logarithms and an exponential.


LEAST_ALPHA = 0.5  # below it the powers are too steep for the tables


@lean_kernel
def stable_from_tables(
    stream: Stream,
    start: int,
    alpha: float,
    zeta: float,
    tables: np.ndarray,
    scale: float,
    loc: float,
    out: np.ndarray,
) -> None:
    """The draws of `stable`, from the tables of `stable_factors`."""
    shift = math.atan(zeta) / math.pi
    u, w = local_array(TILE), local_array(TILE)
    angles, waits = local_array(PLACES_SIZE), local_array(PLACES_SIZE)
    of_angle, of_wait = tables[0], tables[1]
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, TILE):
            count = min(TILE, x.size - tile)
            fill_uniforms(stream, row, start + tile, count, u, w)
            locate(u, count, angles)
            locate(w, count, waits)
            for i in range(0, count, OCTET):
                angle = alpha * (load_octet(u, i) - 0.5) + shift
                draw = angle * look_up(of_angle, angles, i) * look_up(of_wait, waits, i)
                store(x, tile + i, scale * draw + loc)


@lean_kernel
def stable_factors(alpha: float, zeta: float, of_angle: np.ndarray, of_wait: np.ndarray) -> None:
    """Both functions at the nodes. The first is divided by the angle of its sine, its only zero."""
    shift = math.atan(zeta) / math.pi
    log_norm = math.log1p(zeta * zeta) / (2 * alpha)
    power = (1 - alpha) / alpha
    for i in range(0, NODES_SIZE, WIDTH):
        z = _nodes(i)
        end = copysign(0.5, -z)
        angle = shift + alpha * end + alpha * z
        wide_sine = sin_pi(_fold(shift + alpha * end, alpha * z, 1.0))
        sinc = where(abs(angle) <= 0.5, sinc_pi(angle), wide_sine / abs(angle))
        cosine = sin_pi(abs(z))
        skewed = sin_pi(_fold((1 - alpha) * end - shift, (1 - alpha) * z, 0.5))
        growth = exp_in_range(power * log(skewed / cosine) + log_norm)
        store_unchecked(of_angle, i, sinc / cosine * growth)
        w = where(z > 0.0, z, 1.0 + z)
        wait = -log(w) * where(z > 0.0, 1.0, z / (w - 1.0))  # undoes the rounding of 1 + z
        store_unchecked(of_wait, i, exp_in_range(-power * log(wait)))


@inline
def _fold(at_end: Lanes, change: Lanes, limit: float) -> Lanes:
    """limit - |at_end + change|, which keeps its digits as it nears zero at an end."""
    sign = copysign(1.0, at_end + change)
    return maximum(limit - sign * at_end, 0.0) - sign * change


# A smooth function of a uniform number as a table of polynomials, good to rounding.
#
# The function may have a power or a logarithm's singularity at 0 and at 1. Its argument is the
# signed distance z to the nearer of the two, and the leading bits of z name its cell: the sign, the
# octave, and a sixteenth of the octave. A cell's eight coefficients fill one cache line.


TERMS = 8
OCTAVES = 52  # on each side, from 2^-53 to 1/2
TABLE_SIZE = 2 * 64 * WIDTH * TERMS
NODES_SIZE = 2 * OCTAVES * WIDTH * TERMS
PLACES_SIZE = 3 * TILE
_FIRST_EXPONENT = 10  # the low six bits of that of 2^-53
# Chebyshev's points in a cell, rounded so that every node is exact.
_NODES = tuple(k / 1024 for k in (10, 86, 228, 412, 612, 796, 938, 1014))


@inline
def _octave(index: int) -> float:
    """Where one of the 2 OCTAVES octaves begins."""
    return (1 - 2 * (index // OCTAVES)) * 2.0**-53 * (1 << index % OCTAVES)


@inline
def _nodes(start: int) -> Lanes:
    """The values of z for WIDTH places, from `start`, of the array that `interpolate` takes."""
    octave, node = divmod(start // WIDTH, TERMS)
    return (count_from(_NODES[node]) / WIDTH + 1.0) * _octave(octave)


@lean_kernel
def interpolate(values: np.ndarray, table: np.ndarray) -> None:
    """From the function's values at the nodes, which it overwrites, by divided differences."""
    for octave in range(2 * OCTAVES):
        terms = values[octave * TERMS * WIDTH :]
        width = _octave(octave) / WIDTH
        for order in range(1, TERMS):
            for k in range(TERMS - 1, order - 1, -1):
                rise = load_unchecked(terms, k * WIDTH) - load_unchecked(terms, (k - 1) * WIDTH)
                run = (_NODES[k] - _NODES[k - order]) * width
                store_unchecked(terms, k * WIDTH, rise * (1 / run))
        for order in range(TERMS - 2, -1, -1):
            for k in range(order, TERMS - 1):
                higher = load_unchecked(terms, (k + 1) * WIDTH) * (_NODES[order] * width)
                store_unchecked(terms, k * WIDTH, load_unchecked(terms, k * WIDTH) - higher)
        first = (octave // OCTAVES * 64 + _FIRST_EXPONENT + octave % OCTAVES) * WIDTH * TERMS
        for place in range(WIDTH * TERMS):
            table[np.uint64(first + place)] = item(terms, place % TERMS * WIDTH + place // TERMS)


@lean_kernel
def locate(u: np.ndarray, count: int, places: np.ndarray) -> None:
    """For up to TILE uniforms, in whole lanes: the offset t in its cell, t^2, and the cell."""
    for i in range(0, count, WIDTH):
        z = load_unchecked(u, i) - nearest_integer(load_unchecked(u, i))
        bits = to_bits(z)
        within = z - from_bits(bits & -(1 << 48))
        store_unchecked(places, i, within)
        store_unchecked(places, TILE + i, within * within)
        cell = ((bits >> 45) & 0x1FF8) | ((bits >> 50) & 0x2000)
        store_unchecked(places, 2 * TILE + i, from_bits(cell))


@inline
def look_up(table: np.ndarray, places: np.ndarray, i: int) -> Lanes:
    """The function of an octet of located uniforms, from the i-th on.

    Each step of Estrin's scheme halves a draw's terms, which makes room for as many draws again.
    """
    a, b = _four_draws(table, places, i), _four_draws(table, places, i + QUAD)
    square = load_octet(places, TILE + i)
    return low_halves(a, b) + high_halves(a, b) * (square * square)


@inline
def _four_draws(table: np.ndarray, places: np.ndarray, i: int) -> Lanes:
    """The two coefficients in t^4 of four draws' polynomials."""
    a, b = _two_draws(table, places, i), _two_draws(table, places, i + 2)
    return even_pairs(a, b) + odd_pairs(a, b) * load_quad_twice(places, TILE + i)


@inline
def _two_draws(table: np.ndarray, places: np.ndarray, i: int) -> Lanes:
    """The four coefficients in t^2 of the polynomials of draws i and i + 1, in turns."""
    a = load_octet(table, item_bits(places, 2 * TILE + i))
    b = load_octet(table, item_bits(places, 2 * TILE + i + 1))
    return alternate_evens(a, b) + alternate_odds(a, b) * load_pair_four_times(places, i)


# The other laws.


@lean_kernel
def exponential(stream: Stream, start: int, scale: float, loc: float, out: np.ndarray) -> None:
    """`start` is even, as a position gives two draws."""
    u, w, scratch = local_array(TILE), local_array(TILE), local_array(TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, 2 * TILE):
            count = min(TILE, (x.size - tile + 1) // 2)
            fill_uniforms(stream, row, (start + tile) // 2, count, u, w)
            _to_logs(u, count, -scale, scratch, x[tile:])
            _to_logs(w, count, -scale, scratch, x[tile + count :])
            for i in range(0, count, WIDTH):
                a, b = load_unchecked(u, i), load_unchecked(w, i)
                store(x, tile + 2 * i, loc + weave_low(a, b))
                store(x, tile + 2 * i + WIDTH, loc + weave_high(a, b))


@lean_kernel
def rescale(scale: float, loc: float, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            store(x, i, scale * load(x, i, 0.0) + loc)


@lean_kernel
def exponentiate(loc: float, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            store(x, i, exp(load(x, i, 0.0)) + loc)


@lean_kernel
def pareto_from_exponential(scale: float, loc: float, out: np.ndarray) -> None:
    """`out` holds exponential draws of scale 1/alpha."""
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            store(x, i, scale * expm1(load(x, i, 0.0)) + loc)


@lean_kernel
def student(
    stream: Stream, start: int, df: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """Bailey's (1994) polar method, with the angle drawn directly so that nothing is rejected."""
    u, w = local_array(TILE), local_array(TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, TILE):
            count = min(TILE, x.size - tile)
            fill_uniforms(stream, row, start + tile, count, u, w)
            for i in range(0, count, WIDTH):
                store_unchecked(w, i, log(load_unchecked(w, i)) * (-2 / df))
            for i in range(0, count, WIDTH):
                store_unchecked(w, i, df * expm1(load_unchecked(w, i)))
            for i in range(0, count, WIDTH):
                cosine = cos_pi(2.0 * load_unchecked(u, i) - 1.0)
                store(x, tile + i, scale * sqrt(load_unchecked(w, i)) * cosine + loc)


@lean_kernel
def normal_inverse_gaussian(
    stream: Stream, start: int, gamma: float, beta: float, delta: float, loc: float, out: np.ndarray
) -> None:
    """A normal whose variance is inverse Gaussian, by Michael, Schucany and Haas (1976)."""
    second = (stream[0], stream[1], stream[2] + 1)
    u, w = local_array(TILE), local_array(TILE)
    choice, unused = local_array(TILE), local_array(TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, TILE):
            count = min(TILE, x.size - tile)
            fill_uniforms(stream, row, start + tile, count, u, w)
            fill_uniforms(second, row, start + tile, count, choice, unused)
            _to_normal_pairs(u, w, count, unused, x[tile:])
            for i in range(0, count, WIDTH):
                half = load_unchecked(u, i) * load_unchecked(u, i) * (0.5 / (delta * gamma))
                # The larger root over the mean.
                store_unchecked(u, i, 1.0 + half + sqrt(half * (half + 2.0)))
            for i in range(0, count, WIDTH):
                ratio = load_unchecked(u, i)
                smaller = load_unchecked(choice, i) * (1.0 + ratio) <= ratio
                variance = where(smaller, 1.0 / ratio, ratio) * (delta / gamma)
                store(x, tile + i, loc + beta * variance + sqrt(variance) * load_unchecked(w, i))


@lean_kernel
def resample(stream: Stream, start: int, values: np.ndarray, loc: float, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            store(x, i, uniform_pair(stream, row, start + i)[0] * values.size)
        for i in range(x.size):
            x[i] = values[min(int(x[i]), values.size - 1)] + loc


@lean_kernel
def invert_table(
    stream: Stream,
    start: int,
    quantiles: np.ndarray,
    reach: float,
    scale: float,
    loc: float,
    out: np.ndarray,
) -> None:
    """Interpolate quantiles given at logits evenly spaced from -reach to reach."""
    per_logit = (quantiles.size - 1) / (2 * reach)
    for row in range(out.shape[0]):
        x = out[row]
        for i in range(0, x.size, WIDTH):
            u = uniform_pair(stream, row, start + i)[0]
            store(x, i, (log(u / (1.0 - u)) + reach) * per_logit)
        for i in range(x.size):
            k = int(x[i])
            x[i] = scale * (quantiles[k] + (x[i] - k) * (quantiles[k + 1] - quantiles[k])) + loc


@lean_kernel
def garch(
    shocks: np.ndarray, omega: float, alpha: float, beta: float, variances: np.ndarray
) -> None:
    """Scale unit shocks by GARCH(1, 1) volatility, carrying each row's variance in and out."""
    for t in range(shocks.shape[1]):
        for row in range(shocks.shape[0]):
            value = shocks[row, t] * math.sqrt(variances[row])
            shocks[row, t] = value
            variances[row] = omega + alpha * value * value + beta * variances[row]


@lean_kernel
def switch_regimes(
    u: np.ndarray, stay: np.ndarray, means: np.ndarray, scales: np.ndarray, x: np.ndarray
) -> None:
    """Shift and scale x by the state of a stationary two-state Markov chain that u drives."""
    for row in range(x.shape[0]):
        state = int(u[row, 0] * (2 - stay[0] - stay[1]) < 1 - stay[0])
        for t in range(x.shape[1]):
            if t > 0 and u[row, t] > stay[state]:
                state = 1 - state
            x[row, t] = means[state] + scales[state] * x[row, t]
