"""Sizes of data whose squares may overflow or vanish."""

import math

import numpy as np


def unit_of(x: np.ndarray) -> float:
    """A power of two near the largest |x|. Dividing by it loses no digit."""
    return math.ldexp(0.5, math.frexp(float(abs(x).max()))[1])


def mean_of(x: np.ndarray) -> float:
    unit = unit_of(x)
    return unit * float((x / unit).mean())


def root_mean_square(x: np.ndarray) -> float:
    unit = unit_of(x)
    return unit * math.sqrt(np.mean((x / unit) ** 2))


def standard_deviation(x: np.ndarray) -> float:
    return root_mean_square(x - mean_of(x))
