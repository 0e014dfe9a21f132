"""What NumPy would do in a line, for code that must be repeatable without it."""

import numpy as np

from .runtime.access import flattened, load, store
from .runtime.lanes import WIDTH, spread
from .runtime.options import lean_kernel


@lean_kernel
def clear_rows(out: np.ndarray) -> None:
    values = flattened(out)
    for i in range(0, values.size, WIDTH):
        store(values, i, spread(0.0))


@lean_kernel
def add_rows(x: np.ndarray, out: np.ndarray) -> None:
    """out += x."""
    source, target = flattened(x), flattened(out)
    for i in range(0, target.size, WIDTH):
        store(target, i, load(target, i, 0.0) + load(source, i, 0.0))


@lean_kernel
def copy_starts(x: np.ndarray, out: np.ndarray) -> None:
    """As much of x, from its first row and column, as `out` holds."""
    for row in range(len(out)):
        source, target = x[row], out[row]
        for i in range(0, target.size, WIDTH):
            store(target, i, load(source, i, 0.0))


@lean_kernel
def place_columns(x: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """out[:, columns] = x."""
    for row in range(len(out)):
        for k in range(columns.size):
            out[row, columns[k]] = x[row, k]


@lean_kernel
def sum_pieces(of_pieces: np.ndarray, out: np.ndarray) -> None:
    """Each row of `out` is the sum of an equal run of rows."""
    per_row = len(of_pieces) // len(out)
    for row in range(len(out)):
        for k in range(out.shape[1]):
            total = 0.0
            for piece in range(row * per_row, (row + 1) * per_row):
                total += of_pieces[piece, k]
            out[row, k] = total
