"""Random draws. Row i of `out` is replicate i of the stream, from position `start` on."""

import math

import numpy as np

from .runtime.access import load, load_unchecked, store, store_unchecked
from .runtime.lanes import WIDTH, maximum, minimum, spread, sqrt, weave_high, weave_low
from .runtime.options import kernel, lean_kernel
from .runtime.philox import TILE, Stream, fill_uniforms, uniform_pair
from .runtime.vector_math import cos_pi, exp, exprel, log, sin_pi, sin_pi_wide, sinc_pi


@kernel
def uniforms(stream: Stream, start: int, u: np.ndarray, w: np.ndarray) -> None:
    """Both uniforms of each position."""
    for row in range(u.shape[0]):
        fill_uniforms(stream, row, start, u.shape[1], u[row], w[row])


@lean_kernel
def to_normal_pairs(u: np.ndarray, w: np.ndarray, count: int) -> None:
    """`normal_pair` in place, in loops short enough to overlap."""
    for i in range(0, count, WIDTH):
        store_unchecked(w, i, -2.0 * log(load_unchecked(w, i)))
    for i in range(0, count, WIDTH):
        radius = sqrt(load_unchecked(w, i))
        turn = 2.0 * load_unchecked(u, i) - 1.0
        store_unchecked(u, i, radius * cos_pi(turn))
        store_unchecked(w, i, radius * sin_pi_wide(turn))


@kernel
def normal(stream: Stream, start: int, scale: np.ndarray, loc: float, out: np.ndarray) -> None:
    """`start` is even, as a position gives two draws. `scale` is one value, or one a column."""
    u, w = np.empty(TILE), np.empty(TILE)
    for row in range(out.shape[0]):
        x = out[row]
        for tile in range(0, x.size, 2 * TILE):
            count = min(TILE, (x.size - tile + 1) // 2)
            fill_uniforms(stream, row, (start + tile) // 2, count, u, w)
            to_normal_pairs(u, w, count)
            for i in range(0, count, WIDTH):
                a, b = load_unchecked(u, i), load_unchecked(w, i)
                at = tile + 2 * i
                early = late = spread(scale[0])
                if scale.size > 1:
                    early, late = load(scale, at, 0.0), load(scale, at + WIDTH, 0.0)
                store(x, at, weave_low(a, b) * early + loc)
                store(x, at + WIDTH, weave_high(a, b) * late + loc)


@kernel
def stable(
    stream: Stream, start: int, alpha: float, zeta: float, scale: float, loc: float, out: np.ndarray
) -> None:
    """S1 draws by Chambers, Mallows and Stuck (1976), with zeta = beta tan(pi alpha / 2)."""
    shift = math.atan(zeta) / math.pi
    log_norm = math.log1p(zeta * zeta) / (2 * alpha)
    power = (1 - alpha) / alpha
    u, w, lead = np.empty(TILE), np.empty(TILE), np.empty(TILE)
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
                v, log_w = load_unchecked(u, i) - 0.5, load_unchecked(w, i)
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
