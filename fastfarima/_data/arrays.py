"""Users' data as the arrays that kernels take, and whether they are a path or its increments."""

import functools
import math
import sys
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.errors import DataWarning, InputError, KindWarning, option, warn

if TYPE_CHECKING:
    import pandas as pd


def timed_series(
    name: str, data: Any, shortest: int, user: str, gaps: bool = False
) -> tuple[np.ndarray, "pd.Index | None"]:
    """A private float64 copy of one finite series that is not constant, and its times, if any.

    It is oldest first. `calendar_of(times)` says what the times mean. With `gaps`, it may hold NaN.
    """
    data, times = on_its_times(name, data)
    array = numeric(name, data)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1:
        raise InputError(f"{user} takes one series, but {name} has shape {array.shape}")
    values = np.array(along_last_axis(name, array, shortest, user), dtype=float)
    is_gap = np.isnan(values) & gaps
    observed = values[~is_gap] if gaps else values
    if observed.size < shortest:
        raise InputError(
            f"{name} is too short: {user} needs at least {shortest} values that are not NaN, "
            f"not {observed.size}"
        )
    problem = flaw(name, np.where(is_gap, observed[0], values) if gaps else values)
    if problem:
        raise InputError(problem)
    return values, times


def one_series(name: str, data: Any, shortest: int, user: str) -> np.ndarray:
    """The values of `timed_series`."""
    return timed_series(name, data, shortest, user)[0]


def one_sample(name: str, data: Any, shortest: int, user: str) -> np.ndarray:
    """The same where order does not matter, so that any times are ignored."""
    return one_series(name, numeric(name, data), shortest, user)


def along_last_axis(name: str, data: Any, shortest: int, user: str) -> np.ndarray:
    """Series with time along the last axis, oldest first."""
    array = numeric(name, on_its_times(name, data)[0])
    if array.ndim == 0:
        raise InputError(f"{name} must be a series or an array of series, not one number")
    if array.ndim == 2 and is_pandas(data, "DataFrame"):
        from .dates import times_of

        if times_of(data.index, name) is not None:
            warn(
                f"{name} has its times down the rows, but {user} takes each row as a series; "
                "pass its transpose, or one column",
                DataWarning,
            )
    if array.shape[-1] < shortest:
        is_column = array.ndim == 2 and array.shape[0] >= shortest
        hint = "; time runs along the last axis, so transpose it" if is_column else ""
        raise InputError(
            f"{name} is too short: {user} needs a length of at least {shortest}, "
            f"not {array.shape[-1]}{hint}"
        )
    return array


def on_its_times(name: str, data: Any) -> tuple[Any, "pd.Index | None"]:
    """A series oldest first, with its times if it has any. Other data come back as they are."""
    if type(data) is np.ndarray:
        return data, None
    labelled = as_pandas(data)
    if not is_pandas(labelled, "Series", "DataFrame"):
        return data, None
    from .dates import checked_times, indexed_by_time, times_of

    if labelled.ndim == 2:
        labelled = indexed_by_time(labelled)
        if labelled.shape[1] != 1 or times_of(labelled.index, name) is None:
            return data, None
        labelled = labelled.iloc[:, 0]
    times = times_of(labelled.index, name)
    if times is None:
        return labelled, None
    values = labelled.to_numpy()
    order, times = checked_times(times, name, values if values.dtype.kind in "iuf" else None)
    return labelled.iloc[order], times


def flaw(name: str, values: np.ndarray) -> str | None:
    """Why one series cannot be used, if it cannot."""
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        what = "NaN" if np.isnan(values[bad[0]]) else "infinite"
        more = f" and {bad.size - 1} more" if bad.size > 1 else ""
        return (
            f"{name} is not finite: {what} at position {bad[0]}{more}; "
            "use a method that allows for gaps, such as mle, or a stretch without them"
        )
    if values.min() == values.max():
        value = float(values[0])
        return f"{name} is constant (every value is {value:g}), so it has nothing to measure"
    return None


def numeric(name: str, data: Any) -> np.ndarray:
    """`data` as an array of real numbers, not copied if it is one. Masked values become NaN."""
    if type(data) is np.ndarray and data.dtype.kind in "biuf":
        return data
    try:
        array = np.asarray(_unmasked(data))
        from_objects = array.dtype.kind == "U" and np.asarray(data).dtype.kind == "O"
        if array.dtype.kind == "O" or from_objects:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers, with rows of one length") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}")
    return array


def _unmasked(data: Any) -> Any:
    """With NaN for each masked value, however deep in lists it lies."""
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(complex if data.dtype.kind == "c" else float), np.nan)
    if isinstance(data, np.ndarray):
        return _unmasked(data.tolist()) if data.dtype.kind == "O" and data.ndim else data
    if isinstance(data, list | tuple | deque):
        if set(map(type, data)) <= {float, int, np.float64}:
            return data
        return [_unmasked(item) for item in data]
    if is_pandas(data, "Series", "DataFrame", "Index") or hasattr(data, "isna"):
        array = np.asarray(data)
        return _unmasked(array) if array.dtype.kind == "O" else array
    if type(data).__name__ == "NAType":  # pandas.NA
        return np.nan
    mask = getattr(data, "mask", None)  # as astropy's and other libraries' arrays have
    if isinstance(mask, np.ndarray):
        return np.where(mask, np.nan, np.asarray(data))
    if hasattr(data, "__array__") and not isinstance(data, np.generic):
        if isinstance(getattr(data, "_meta", None), np.ma.MaskedArray):  # Dask's drops the mask
            return _unmasked(data.compute())
        return _unmasked(np.asanyarray(data))
    return data


# Labelled data, without importing pandas


def is_pandas(data: Any, *kinds: str) -> bool:
    """Whether it is one of pandas' `kinds`, found without importing pandas."""
    pandas = sys.modules.get("pandas")
    return any(isinstance(data, getattr(pandas, kind, ())) for kind in kinds)


def as_pandas(data: Any) -> Any:
    """A labelled series or table of another library, such as xarray, as pandas has it."""
    if hasattr(data, "to_pandas") and getattr(data, "ndim", 1) in (1, 2):
        return data.to_pandas()
    return data


def name_of(data: Any) -> str:
    """The name of a labelled series or of a table's one column of numbers, or else nothing."""
    if is_pandas(data, "DataFrame"):
        names = data.select_dtypes("number").columns
        name = names[0] if len(names) == 1 else None
    else:
        name = getattr(data, "name", None)
    return name if isinstance(name, str) else ""


def filled_count(data: Any) -> int:
    """How many values of a series, or of a dict of them, `read_series` interpolated."""
    if isinstance(data, dict):
        return sum(map(filled_count, data.values()))
    count = data.attrs.get("filled", 0) if is_pandas(data, "Series") else 0
    return count if isinstance(count, int) else 0


# Arrays for kernels, and sums whose squares do not overflow


def for_kernel(array: np.ndarray) -> np.ndarray:
    """The one array type that kernels are compiled for; copied only if need be."""
    return np.require(array, np.float64, ["C", "A", "W", "E"])


def aligned(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def ranks_of(x: np.ndarray) -> np.ndarray:
    """From 1, with ties averaged and NaN kept. scipy.stats would take half a second to import."""
    ordered = np.sort(x)
    ranks = np.searchsorted(ordered, x, "left") + np.searchsorted(ordered, x, "right") + 1
    return np.where(np.isnan(x), np.nan, ranks / 2)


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


def at_unit_size(rows: np.ndarray) -> np.ndarray:
    """Centred, and with a range of 1, along the last axis."""
    exponents = np.frexp(abs(rows).max(axis=-1, keepdims=True))[1]
    scaled = rows / np.ldexp(0.5, exponents)  # a power of two, so that no digit is lost
    return (scaled - scaled.mean(axis=-1, keepdims=True)) / np.ptp(scaled, axis=-1, keepdims=True)


# Telling a path from its increments

KINDS = ("increments", "path")
# Enough to tell, and cheap beside any estimate.
_ROWS = 5
_POINTS = 2048
_ROUGHEST_PATH = 1.1  # von Neumann's ratio; fractional Brownian motion with H = 0.1 has about 0.7
_SPECTRUM_POINTS = 8192
_BANDS = 24
# In log-likelihood. Under 1% of stationary series with d up to 0.45 reach it.
_STRONG_EVIDENCE = 4.0


def warn_if_other_kind(rows: np.ndarray, kind: str, remedy: str = "") -> None:
    """If what is said to be increments looks like a path, or the other way round."""
    sample = rows[:_ROWS, :_POINTS]
    n = sample.shape[1]
    checks.choice("kind", kind, KINDS)
    if n < 50:
        return
    ratio = _von_neumann_ratio(sample)
    if kind == "increments":
        if ratio < 2.5 / n**0.5 or _is_rough_path(rows, ratio, _STRONG_EVIDENCE):
            remedy = remedy or f"pass {option('kind', 'path')} if it is one"
            warn(
                f"the input wanders like a path (positions), not a stationary series; {remedy}",
                KindWarning,
            )
    elif ratio > min(1.3, 8 / n**0.35) and not _is_rough_path(rows, ratio, -1.0):
        remedy = remedy or f"leave out {option('kind', 'path')} if it is one"
        warn(f"the input is as rough as a series of increments, not a path; {remedy}", KindWarning)


def _von_neumann_ratio(rows: np.ndarray) -> float:
    """Von Neumann's ratio, median over rows: 2 for white noise, about 6/n for a random walk."""
    with np.errstate(all="ignore"):
        centred = rows - rows.mean(axis=1, keepdims=True, dtype=float)
        centred /= abs(centred).max(axis=1, keepdims=True)
        steps = centred[:, 1:] - centred[:, :-1]
        ratios = np.sort((steps * steps).sum(axis=1) / (centred * centred).sum(axis=1))
    return float(ratios[len(ratios) // 2])


def _is_rough_path(rows: np.ndarray, ratio: float, margin: float) -> bool:
    if rows.shape[1] < 200 or not ratio < _ROUGHEST_PATH:
        return False
    over_plain, over_arfima = _path_evidence(rows)
    return over_plain > margin and over_arfima > -2.5


def _path_evidence(rows: np.ndarray) -> tuple[float, float]:
    """Whittle's log-likelihood of an fBm path, less that of plain long memory and of ARFIMA.

    A path with a small H is as rough as a stationary series; only its spectrum's shape tells.
    """
    sample = np.array(rows[:_ROWS, :_SPECTRUM_POINTS], float)
    n = sample.shape[1]
    starts, sizes, families = _model_spectra(n)
    with np.errstate(all="ignore"):
        sample /= abs(sample).max(axis=1, keepdims=True)
        spectrum = np.fft.rfft(sample)[:, 1 : (n + 1) // 2]
        bands = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, starts, axis=1)
        path, plain, arfima = (
            -(sizes.sum() * np.log(bands @ inverse) + log_sum).min(axis=1)
            for inverse, log_sum in families
        )
        return float(np.median(path - plain)), float(np.median(path - arfima))


@functools.lru_cache(maxsize=8)
def _model_spectra(n: int) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Bands of frequencies, and in them the spectra of fBm, of plain long memory, and of ARFIMA."""
    edges = np.unique(np.geomspace(1, (n + 1) // 2, _BANDS).round().astype(int))
    sizes = np.diff(edges)
    angles = np.pi * (edges[:-1] + edges[1:] - 1) / n
    difference = 4 * np.sin(angles / 2) ** 2
    fractional = difference ** -np.arange(0, 0.46, 0.025)[:, None]
    fgn = difference * _fbm_spectra(angles, np.arange(0.6, 0.96, 0.025))
    roots = np.tanh(np.arange(-1.5, 2.3, 0.125))[:, None]
    lag_one = 1 - 2 * roots * np.cos(angles) + roots**2
    arfima = fractional[::2, None] * np.vstack([lag_one, 1 / lag_one])
    arma = fractional[[0, 8], None, None] * lag_one[:, None] / lag_one
    families = [
        _fbm_spectra(angles, np.arange(0.07, 0.5, 0.03)),
        np.vstack([fractional, fgn]),
        np.vstack([arfima.reshape(-1, angles.size), arma.reshape(-1, angles.size)]),
    ]
    return edges[:-1] - 1, sizes, [(1 / one.T, np.log(one) @ sizes) for one in families]


def _fbm_spectra(angles: np.ndarray, hurst: np.ndarray) -> np.ndarray:
    """Up to a factor: the aliases of |angle|^-(2H + 1), the far ones as an integral."""
    power = 2 * hurst[:, None] + 1
    near = sum(abs(angles + 2 * np.pi * k) ** -power for k in range(-3, 4))
    return near + (7 * np.pi) ** (1 - power) / (np.pi * (power - 1))
