"""The empirical characteristic function."""

import numpy as np

from ._access import load, load_unchecked, store
from ._lanes import WIDTH, count_from, lane_sum, where
from ._options import kernel
from ._vector_math import cos_pi, nearest_integer, sin_pi_wide


@kernel
def empirical_characteristic(x: np.ndarray, step: float, out: np.ndarray) -> None:
    """mean(exp(i t x)) at t = step, 2 step, ..., by powers of the first."""
    totals = np.zeros(2 * WIDTH * out.size)
    for i in range(0, x.size, WIDTH):
        turns = load(x, i, 0.0) * (step / (2 * np.pi))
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
