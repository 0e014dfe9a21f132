"""The passes around the FFTs of a convolution. Complex arrays come as (real, imaginary) pairs."""

import numpy as np

from .runtime.access import load, load_unchecked, store
from .runtime.lanes import WIDTH, count_from, evens, odds, spread, weave_high, weave_low
from .runtime.options import kernel
from .runtime.vector_math import complex_product, cos_pi, nearest_integer, sin_pi_wide

POLYNOMIAL_TERMS = 12


@kernel
def unit_circle(step: float, cosines: np.ndarray, sines: np.ndarray) -> None:
    """exp(i pi step j), for step j <= 1."""
    for j in range(0, cosines.size, WIDTH):
        angle = count_from(j) * step
        store(cosines, j, cos_pi(angle))
        store(sines, j, sin_pi_wide(angle))


@kernel
def twist(
    x: np.ndarray, cosines: np.ndarray, sines: np.ndarray, start: int, out: np.ndarray
) -> None:
    """(x[j] + i x[j + half]) w[j] for j from `start`, with x padded by zeros."""
    half = cosines.size
    for row in range(x.shape[0]):
        values, z = x[row], out[row]
        for i in range(0, z.size // 2, WIDTH):
            j = start + i
            low = load(values, j, 0.0) if j < values.size else spread(0.0)
            high = load(values, half + j, 0.0) if half + j < values.size else spread(0.0)
            c, s = load_unchecked(cosines, j), load_unchecked(sines, j)
            real, imaginary = low * c - high * s, low * s + high * c
            store(z, 2 * i, weave_low(real, imaginary))
            store(z, 2 * i + WIDTH, weave_high(real, imaginary))


@kernel
def untwist(
    z: np.ndarray, cosines: np.ndarray, sines: np.ndarray, start: int, out: np.ndarray
) -> None:
    """The inverse of `twist`: out[t] = x[start + t]."""
    half = cosines.size
    split = max(0, min(out.shape[1], half - start))
    for row in range(out.shape[0]):
        pairs, x = z[row], out[row]
        for t in range(0, split, WIDTH):
            j = start + t
            a, b = load(pairs, 2 * j, 0.0), load(pairs, 2 * j + WIDTH, 0.0)
            store(x, t, evens(a, b) * load(cosines, j, 0.0) + odds(a, b) * load(sines, j, 0.0))
        for t in range(split, x.size, WIDTH):
            j = start + t - half
            a, b = load(pairs, 2 * j, 0.0), load(pairs, 2 * j + WIDTH, 0.0)
            store(x, t, odds(a, b) * load(cosines, j, 0.0) - evens(a, b) * load(sines, j, 0.0))


@kernel
def multiply(a: np.ndarray, b: np.ndarray, accumulate: bool, out: np.ndarray) -> None:
    """Complex a * b, into `out` or added to it. `b` has one row, or one for each row of `a`."""
    for row in range(a.shape[0]):
        left, right, z = a[row], b[min(row, b.shape[0] - 1)], out[row]
        for i in range(0, z.size, WIDTH):
            product = complex_product(load_unchecked(left, i), load_unchecked(right, i))
            store(z, i, product + load_unchecked(z, i) if accumulate else product)


@kernel
def rotate(z: np.ndarray, first_row: int, step: float, out: np.ndarray) -> None:
    """z[r, j] exp(2 pi i step (first_row + r) j): the twiddle factors of a split FFT."""
    size = z.shape[1]
    fine = np.empty(16 * WIDTH)
    coarse = np.empty(2 * WIDTH * (size // (fine.size * WIDTH) + 1))
    for row in range(z.shape[0]):
        # A factor is the product of one from each of two short tables.
        for table, stride in ((fine, 1), (coarse, fine.size // 2)):
            for j in range(0, table.size // 2, WIDTH):
                turns = count_from(j) * float((first_row + row) * stride) * step
                angle = 2.0 * (turns - nearest_integer(turns))
                store(table, 2 * j, weave_low(cos_pi(angle), sin_pi_wide(angle)))
                store(table, 2 * j + WIDTH, weave_high(cos_pi(angle), sin_pi_wide(angle)))
        source, target = z[row], out[row]
        for tile in range(0, size, fine.size):
            k = 2 * (tile // fine.size)
            base = weave_low(spread(coarse[k]), spread(coarse[k + 1]))
            for i in range(0, min(fine.size, size - tile), WIDTH):
                factor = complex_product(load_unchecked(fine, i), base)
                store(target, tile + i, complex_product(load_unchecked(source, tile + i), factor))


@kernel
def gather_columns(z: np.ndarray, first: int, out: np.ndarray) -> None:
    """out = z[:, first : first + len(out)].T"""
    for tile in range(0, z.shape[0], 4):
        for column in range(out.shape[0]):
            for row in range(tile, tile + 4):
                out[column, row] = z[row, np.uint64(first + column)]


@kernel
def scatter_columns(columns: np.ndarray, first: int, z: np.ndarray) -> None:
    """z[:, first : first + len(columns)] = columns.T"""
    for tile in range(0, z.shape[0], 4):
        for column in range(columns.shape[0]):
            for row in range(tile, tile + 4):
                z[row, np.uint64(first + column)] = columns[column, row]


@kernel
def combine(draws: np.ndarray, table: np.ndarray, offset: np.ndarray, out: np.ndarray) -> None:
    """draws @ table + offset, for a flattened table of WIDTH columns, adding in a fixed order."""
    for row in range(draws.shape[0]):
        total = load_unchecked(offset, 0)
        for k in range(draws.shape[1]):
            total += load_unchecked(table, k * WIDTH) * draws[row, k]
        store(out[row], 0, total)


@kernel
def add_polynomial(coefficients: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Add each row's polynomial, lowest power first, at `points`."""
    for row in range(out.shape[0]):
        c, x = coefficients[row], out[row]
        for t in range(0, x.size, WIDTH):
            u = load(points, t, 0.0)
            square = u * u
            even, odd = spread(c[POLYNOMIAL_TERMS - 2]), spread(c[POLYNOMIAL_TERMS - 1])
            for k in range(POLYNOMIAL_TERMS - 4, -1, -2):
                even, odd = even * square + c[k], odd * square + c[k + 1]
            store(x, t, load(x, t, 0.0) + (even + odd * u))


@kernel
def convolve_outliers(
    z: np.ndarray, limit: float, weights: np.ndarray, past: int, out: np.ndarray
) -> None:
    """Take the values beyond `limit` out of z, and add their part of the convolution directly."""
    for row in range(z.shape[0]):
        for s in range(z.shape[1]):
            value = z[row, s]
            if abs(value) > limit:
                z[row, s] = 0.0
                x = out[row, max(0, s - past) :]
                reach = weights[max(0, past - s) :]
                for t in range(min(x.size, reach.size)):
                    x[t] += value * reach[t]


@kernel
def pack_hermitian(
    spectrum: np.ndarray, turns: np.ndarray, first_row: int, undo: bool, out: np.ndarray
) -> None:
    """From half a real series' spectrum, that of its values paired up as complex numbers.

    Both are transposed as in a split FFT. The real value at frequency pi stands in the imaginary
    part of frequency zero. `turns` is exp(i pi j / columns). With `undo` it goes the other way,
    for a spectrum that is real, and writes each value to both parts.
    """
    rows, columns = spectrum.shape
    for k in range(out.shape[0]):
        row = first_row + k
        own, partner = spectrum[row], spectrum[-row]
        base, last = 1j * np.exp(1j * np.pi * row / (rows * columns)), columns - (row > 0)
        for j in range(int(row == 0), columns):
            a, b = own[np.uint64(j)], partner[np.uint64(last - j)].conjugate()
            turn = base * turns[np.uint64(j)]
            z = (a + b) + (a - b) * (turn.conjugate() if undo else turn)
            out[k, np.uint64(j)] = complex(0.5 * z.real, 0.5 * z.real) if undo else z
        if row == 0:
            out[k, 0] = complex(own[0].real + own[0].imag, own[0].real - own[0].imag)
