"""The energies of a discrete wavelet transform."""

import numpy as np

from .runtime.access import load, store
from .runtime.lanes import WIDTH, count_from, evens, lane_sum, odds, spread, where
from .runtime.options import kernel


@kernel
def octave_energies(x: np.ndarray, means: np.ndarray, smooth: np.ndarray, out: np.ndarray) -> None:
    """The mean squared detail at octaves 1, 2, ..., leaving out any that would cross an end."""
    taps = smooth.size
    coarse = np.empty(x.shape[1] // 2 + WIDTH)
    for row in range(x.shape[0]):
        source = x[row]
        size = x.shape[1]
        centre = means[row]
        for octave in range(out.shape[1]):
            size = (size - taps) // 2 + 1
            energy = spread(0.0)
            for j in range(0, size, WIDTH):
                low = high = spread(0.0)
                for k in range(0, taps, 2):
                    a = load(source, 2 * j + k, centre) - centre
                    b = load(source, 2 * j + k + WIDTH, centre) - centre
                    low += evens(a, b) * smooth[k] + odds(a, b) * smooth[k + 1]
                    high += evens(a, b) * smooth[taps - 1 - k] - odds(a, b) * smooth[taps - 2 - k]
                store(coarse, j, low)
                energy += where(count_from(j) < size, high * high, 0.0)
            out[row, octave] = lane_sum(energy) / size
            source = coarse
            centre = 0.0
