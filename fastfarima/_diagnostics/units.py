"""Taking a series out of its units, so that its squares neither overflow nor vanish."""

import numpy as np


def unit_of(rows: np.ndarray) -> np.ndarray:
    """A power of two near each row's largest value, so that dividing by it is exact."""
    exponents = np.frexp(abs(rows).max(axis=-1, keepdims=True))[1]
    return np.ldexp(0.5, exponents)


def at_unit_size(rows: np.ndarray) -> np.ndarray:
    """Centred, and with a range of 1, along the last axis."""
    scaled = rows / unit_of(rows)
    return (scaled - scaled.mean(axis=-1, keepdims=True)) / np.ptp(scaled, axis=-1, keepdims=True)
