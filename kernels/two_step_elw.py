"""The second step of Shimotsu's estimator, on its criterion tabulated in d."""

import math

import numpy as np

from .runtime.options import kernel, subroutine

SPACING = 1 / 32  # of the table; interpolation is then good to about 1e-7
POINTS = 8
_SCAN = 1 / 256


@subroutine
def _criterion(table: np.ndarray, first: int, drift: float, d: float) -> float:
    """Row k of `table` is for d = (first + k) SPACING. It holds the summed periodograms of the
    differenced x, of x - x_1, and of the constant x_1."""
    start = math.floor(d / SPACING) - POINTS // 2 + 1
    position = d / SPACING - start
    share = (1 + math.cos(4 * math.pi * min(max(d, 0.5), 0.75))) / 2
    power = 0.0
    for k in range(POINTS):
        above = below = 1.0
        for other in range(POINTS):
            if other != k:
                above *= position - other
                below *= k - other
        at = start - first + k
        mixed = share * table[at, 0] + (1 - share) * (table[at, 1] - share * table[at, 2])
        power += above / below * mixed
    return math.log(power) - drift * d if power > 0 else math.inf


@kernel
def minimise_tabulated(
    tables: np.ndarray,
    first: int,
    drift: float,
    lows: np.ndarray,
    highs: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each row's lowest minimum in its range. Every dip in a scan is refined by parabolas."""
    for row in range(len(tables)):
        table, low, high = tables[row], lows[row], highs[row]
        out[row, 0] = math.nan
        if not low < high:
            continue
        count = math.ceil((high - low) / _SCAN)
        gap = (high - low) / count
        least = before = math.inf
        here = _criterion(table, first, drift, low)
        for k in range(count + 1):
            after = _criterion(table, first, drift, low + (k + 1) * gap) if k < count else math.inf
            if here < before and here <= after:
                d = low + k * gap
                step = gap / 2
                for _ in range(4):
                    left = _criterion(table, first, drift, d - step)
                    right = _criterion(table, first, drift, d + step)
                    bend = left + right - 2 * _criterion(table, first, drift, d)
                    move = (
                        (left - right) / (2 * bend) if bend > 0 else math.copysign(2, left - right)
                    )
                    d = min(max(d + step * min(max(move, -2.0), 2.0), low), high)
                    step /= 3
                value = _criterion(table, first, drift, d)
                if value < least:
                    least = value
                    out[row, 0] = d
            before = here
            here = after
