"""Turning users' data into the arrays that kernels take."""

from typing import Any

import numpy as np

from .errors import InputError


def numeric(name: str, data: Any) -> np.ndarray:
    """`data` as an array of real numbers, not copied if it is one. Masked values become NaN."""
    try:
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        array = np.asarray(data)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers, with rows of one length") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}")
    return array


def along_last_axis(name: str, data: Any, shortest: int, user: str) -> np.ndarray:
    array = numeric(name, data)
    if array.ndim == 0:
        raise InputError(f"{name} must be a series or an array of series, not one number")
    if array.shape[-1] < shortest:
        column = array.ndim == 2 and array.shape[0] >= shortest
        raise InputError(
            f"{name} is too short: {user} needs a length of at least {shortest}, "
            f"not {array.shape[-1]}" + ("; time runs along the last axis, so transpose it" * column)
        )
    return array


def flaw(name: str, values: np.ndarray) -> str | None:
    """Why one series cannot be used, if it cannot."""
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        what = "NaN" if np.isnan(values[bad[0]]) else "infinite"
        more = f" and {bad.size - 1} more" if bad.size > 1 else ""
        return (
            f"{name} is not finite: {what} at position {bad[0]}{more}; "
            "fill the gaps, or use a stretch without them"
        )
    if values.min() == values.max():
        return (
            f"{name} is constant (every value is {float(values[0]):g}), so "
            "it has nothing to measure"
        )
    return None


def one_series(name: str, data: Any, shortest: int, user: str) -> np.ndarray:
    """A private float64 copy of one finite series that is not constant."""
    array = numeric(name, data)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1:
        raise InputError(f"{user} takes one series, but {name} has shape {array.shape}")
    values = np.array(along_last_axis(name, array, shortest, user), dtype=float)
    if problem := flaw(name, values):
        raise InputError(problem)
    return values


def for_kernel(array: np.ndarray) -> np.ndarray:
    """The one array type that kernels are compiled for; copied only if need be."""
    return np.require(array, np.float64, ["C", "A", "W", "E"])


def aligned(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
