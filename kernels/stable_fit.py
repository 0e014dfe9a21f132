"""Fitting the stable law, whose parameters are (alpha, beta, scale, loc) in S0."""

import math

import numpy as np

from .runtime.access import load, load_unchecked, store
from .runtime.lanes import WIDTH, count_from, lane_sum, where
from .runtime.options import inline, kernel
from .runtime.vector_math import cos_pi, nearest_integer, sin_pi_wide


@kernel
def empirical_characteristic(x: np.ndarray, origin: float, step: float, out: np.ndarray) -> None:
    """mean(exp(i t (x - origin))) at t = step, 2 step, ..., by powers of the first."""
    totals = np.zeros(2 * WIDTH * out.size)
    for i in range(0, x.size, WIDTH):
        turns = (load(x, i, origin) - origin) * (step / (2 * np.pi))
        angle = where(abs(turns) < 2.0**50, 2.0 * (turns - nearest_integer(turns)), 0.0)
        c, s = cos_pi(angle), sin_pi_wide(angle)
        present = count_from(i) < x.size
        real, imaginary = where(present, c, 0.0), where(present, s, 0.0)
        for at in range(0, totals.size, 2 * WIDTH):
            store(totals, at, load_unchecked(totals, at) + real)
            store(totals, at + WIDTH, load_unchecked(totals, at + WIDTH) + imaginary)
            real, imaginary = real * c - imaginary * s, real * s + imaginary * c
    for k in range(out.size):
        real, imaginary = (
            load_unchecked(totals, 2 * k * WIDTH),
            load_unchecked(totals, (2 * k + 1) * WIDTH),
        )
        out[k] = complex(lane_sum(real), lane_sum(imaginary)) / x.size


@kernel
def interpolate_rows(value: float, table: np.ndarray, out: np.ndarray) -> None:
    """For each matrix of `table`, its other rows where the first, which rises, equals `value`."""
    for k in range(table.shape[0]):
        rising, j = table[k, 0], 0
        while j < rising.size - 2 and rising[j + 1] <= value:
            j += 1
        share = min(max((value - rising[j]) / (rising[j + 1] - rising[j]), 0.0), 1.0)
        for row in range(1, table.shape[1]):
            low, high = table[k, row, j], table[k, row, j + 1]
            out[row - 1, k] = high if share == 1 else low + share * (high - low)


@inline
def _regress_modulus(values: np.ndarray, step: float) -> tuple[float, float]:
    """alpha, and the scale."""
    count = values.size
    xs = ys = xx = xy = 0.0
    for k in range(count):
        x = math.log(step * (k + 1))
        y = math.log(-math.log(min(max(abs(values[k]), 1e-12), 1 - 1e-12)))
        xs += x
        ys += y
        xx += x * x
        xy += x * y
    alpha = min(max((count * xy - xs * ys) / (count * xx - xs * xs), 0.1), 2.0)
    return alpha, math.exp((ys / alpha - xs) / count)


@inline
def _regress_phase(values: np.ndarray, step: float, alpha: float) -> tuple[float, float]:
    """beta, and the location."""
    phase = uu = ub = bb = up = bp = 0.0
    for k in range(values.size):
        u = step * (k + 1)
        angle = math.atan2(values[k].imag, values[k].real)
        phase = angle + 2 * math.pi * math.floor((phase - angle) / (2 * math.pi) + 0.5)
        if alpha == 1:
            bend = -2 / math.pi * u * math.log(u)
        else:
            bend = u * math.expm1((alpha - 1) * math.log(u)) / math.tan(math.pi * (1 - alpha) / 2)
        uu += u * u
        ub += u * bend
        bb += bend * bend
        up += u * phase
        bp += bend * phase
    beta = min(max((uu * bp - ub * up) / (uu * bb - ub * ub), -1.0), 1.0) if alpha < 2 else 0.0
    return beta, (up - beta * ub) / uu


@kernel
def koutrouvelis(
    x: np.ndarray, scale: float, loc: float, modulus_points: int, phase_points: int
) -> tuple[float, float, float, float]:
    """Three rounds of regressions on the characteristic function, from a first scale and loc."""
    moduli, phases = np.empty(modulus_points, np.complex128), np.empty(phase_points, np.complex128)
    alpha = beta = 0.0
    for _ in range(3):
        empirical_characteristic(x, loc, math.pi / 25 / scale, moduli)
        alpha, growth = _regress_modulus(moduli, math.pi / 25)
        scale *= growth
        empirical_characteristic(x, loc, math.pi / 50 / scale, phases)
        beta, shift = _regress_phase(phases, math.pi / 50, alpha)
        loc += scale * shift
    return alpha, beta, scale, loc
