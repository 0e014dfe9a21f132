"""Random draws. Row i of `out` is replicate i of the stream, from position `start` on."""

import math

import numpy as np

from ._access import load, load_unchecked, store
from ._lanes import WIDTH, maximum, minimum, weave_high, weave_low
from ._options import inline, kernel
from ._philox import Stream, normal_pair, uniform_pair
from ._vector_math import cos_pi, exp, exprel, log, sin_pi, sin_pi_wide, sinc_pi

# Short loops over a tile in the L1 cache overlap in the pipeline; one long loop body stalls.
_TILE = 256


@inline
def _fill_uniforms(
    stream: Stream, row: int, start: int, count: int, u: np.ndarray, w: np.ndarray
) -> None:
    for i in range(0, count, WIDTH):
        first, second = uniform_pair(stream, row, start + i)
        store(u, i, first)
        store(w, i, second)


@kernel
def uniforms(stream: Stream, start: int, u: np.ndarray, w: np.ndarray) -> None:
    """Both uniforms of each position."""
    for row in range(u.shape[0]):
        _fill_uniforms(stream, row, start, u.shape[1], u[row], w[row])


@kernel
def normal(stream: Stream, start: int, scale: np.ndarray, loc: float, out: np.ndarray) -> None:
    """`start` is even, as a position gives two draws. `scale` is one value, or one a column."""
    u, w = np.empty(_TILE), np.empty(_TILE)
    factors = scale if scale.size > 1 else scale[:0]
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, 2 * _TILE):
            count = min(_TILE, (x.size - tile + 1) // 2)
            _fill_uniforms(stream, row, (start + tile) // 2, count, u, w)
            for i in range(0, count, WIDTH):
                a, b = normal_pair(load_unchecked(u, i), load_unchecked(w, i))
                at = tile + 2 * i
                store(x, at, weave_low(a, b) * load(factors, at, scale[0]) + loc)
                at += WIDTH
                store(x, at, weave_high(a, b) * load(factors, at, scale[0]) + loc)


@kernel
def stable(
    stream: Stream, start: int, alpha: float, zeta: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """S1 draws by Chambers, Mallows and Stuck (1976), with zeta = beta tan(pi alpha / 2)."""
    shift = math.atan(zeta) / math.pi
    log_norm = math.log1p(zeta * zeta) / (2 * alpha)
    outer, inner = (1 - alpha) / alpha, 1 / alpha
    u, w, sine = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, _TILE):
            count = min(_TILE, x.size - tile)
            _fill_uniforms(stream, row, start + tile, count, u, w)
            for i in range(0, count, WIDTH):
                store(w, i, -log(load_unchecked(w, i)))
            for i in range(0, count, WIDTH):
                v = load_unchecked(u, i) - 0.5  # angles are in units of pi
                t = alpha * v + shift
                store(sine, i, scale * sin_pi_wide(t))
                store(u, i, cos_pi(v))
                # For |beta| = 1 this cosine reaches zero at one end, and can round below it.
                store(w, i, maximum(cos_pi(v - t), 1e-18) / load_unchecked(w, i))
            for i in range(0, count, WIDTH):
                power = outer * log(load_unchecked(w, i)) + log_norm
                store(w, i, power - inner * log(load_unchecked(u, i)))
            for i in range(0, count, WIDTH):
                store(x, tile + i, load_unchecked(sine, i) * exp(load_unchecked(w, i)) + loc)


@kernel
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
