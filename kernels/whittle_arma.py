"""Whittle's criterion for ARFIMA(p, d, q), its derivatives, and Fisher's information.

Parameters are (d, ar..., ma...). For each WIDTH frequencies, `waves` holds 2 log(2 sin(angle / 2)),
then the cosine and sine of k angle for k = 1 .. 2 max(p, q).
"""

import math

import numpy as np

from ._small_matrices import cholesky, solve_factored
from .runtime.access import load, load_unchecked, store
from .runtime.lanes import WIDTH, Lanes, count_from, lane_sum, spread, where
from .runtime.options import inline, kernel, subroutine
from .runtime.vector_math import exp_in_range, log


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
    real, imaginary = spread(1.0), spread(0.0)
    for k in range(terms.size):
        real += sign * terms[k] * load_unchecked(waves, j + (2 * k + 1) * WIDTH)
        imaginary += sign * terms[k] * load_unchecked(waves, j + (2 * k + 2) * WIDTH)
    square = real * real + imaginary * imaginary
    inverse = 1.0 / square
    return real * inverse, -imaginary * inverse, square


@subroutine
def criterion(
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
    total = log_total = spread(0.0)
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
