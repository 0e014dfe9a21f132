"""Stable draws from two tables, laid out as in `draws`.

The formula of Chambers, Mallows and Stuck (1976) is a function of one uniform times a function of
another. Looking both up costs a third of its three sines, two logarithms and an exponential.
"""

import math

import numpy as np

from .runtime.access import load_octet, local_array, store, store_unchecked
from .runtime.lanes import OCTET, WIDTH, Lanes, copysign, maximum, where
from .runtime.options import inline, lean_kernel
from .runtime.philox import TILE, Stream, fill_uniforms
from .runtime.vector_math import exp_in_range, log, sin_pi, sinc_pi
from .uniform_tables import NODES_SIZE, PLACES_SIZE, locate, look_up, nodes

LEAST_ALPHA = 0.5  # below it the powers are too steep for the tables


@inline
def _fold(at_end: Lanes, change: Lanes, limit: float) -> Lanes:
    """limit - |at_end + change|, which keeps its digits as it nears zero at an end."""
    sign = copysign(1.0, at_end + change)
    return maximum(limit - sign * at_end, 0.0) - sign * change


@lean_kernel
def stable_factors(alpha: float, zeta: float, of_angle: np.ndarray, of_wait: np.ndarray) -> None:
    """Both functions at the nodes. The first is divided by the angle of its sine, its only zero."""
    shift = math.atan(zeta) / math.pi
    log_norm = math.log1p(zeta * zeta) / (2 * alpha)
    power = (1 - alpha) / alpha
    for i in range(0, NODES_SIZE, WIDTH):
        z = nodes(i)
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
    """S1 draws, with zeta = beta tan(pi alpha / 2)."""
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
