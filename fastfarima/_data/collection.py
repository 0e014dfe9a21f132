"""Many series, from any container, as blocks of equal length with labels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import checks
from .._core.errors import DataWarning, InputError, option, warn
from .arrays import as_pandas, is_pandas, numeric, on_its_times

if TYPE_CHECKING:
    import pandas as pd

Labels = list[Any] | None  # an Index for each axis of a batch
Block = tuple[slice | np.ndarray, np.ndarray]  # the series' numbers, and a row for each
COORDINATES = ("x", "y", "z")


@dataclass
class Collection:
    """`labels` name the places along each axis of `shape`, and `times` those along a series."""

    blocks: list[Block]
    shape: tuple[int, ...]
    labels: Labels = None
    times: Any = None
    own_times: list[Any] | None = None  # of each series, where they differ
    are_paths: bool = False

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def each(self) -> list[np.ndarray]:
        """The series, in order."""
        series: list[Any] = [None] * self.count
        numbers = np.arange(self.count)
        for where, rows in self.blocks:
            for number, row in zip(numbers[where].tolist(), rows, strict=True):
                series[number] = row
        return series


def collect(x: Any, axis: Any = None) -> Collection:
    """`axis` is that of time or, for tracks, the coordinate that is wanted."""
    if type(x) is np.ndarray:
        return _of_array(numeric("x", x), axis)
    if is_tracks(x):
        return _of_tracks(x, axis)
    if hasattr(x, "ngroups"):  # a pandas groupby
        return _of_mapping(dict(iter(x)), x.keys if isinstance(x.keys, str | list) else None)
    if isinstance(x, Mapping):
        return _of_mapping(x, None)
    if hasattr(x, "dims") and hasattr(x, "get_axis_num"):
        return _of_xarray(x, axis)
    x = as_pandas(x)
    if is_pandas(x, "DataFrame"):
        return _of_frame(x, axis)
    if _is_list_of_series(x) and axis in (None, -1, 1):
        return _of_series(x, None)
    x, times = on_its_times("x", x)
    return _of_array(numeric("x", x), axis, times=times)


def _is_list_of_series(x: Any) -> bool:
    """Rows that no array can hold: of several lengths, or each on its own times."""
    if not isinstance(x, list | tuple) or not x or np.isscalar(x[0]):
        return False
    if not all(isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1 for row in x):
        return False
    return len(set(map(len, x))) > 1 or is_pandas(x[0], "Series")


def _axis_number(axis: Any, dimensions: int) -> int:
    return checks.integer("axis", axis, -dimensions, dimensions - 1) % dimensions


def _of_array(array: np.ndarray, axis: Any, labels: Labels = None, times: Any = None) -> Collection:
    if array.ndim == 0:
        raise InputError("x must be a series or an array of series, not one number")
    if axis is not None:
        array = np.moveaxis(array, _axis_number(axis, array.ndim), -1)
    shape = array.shape[:-1]
    rows = array.reshape(math.prod(shape), array.shape[-1])
    return Collection([(slice(None), rows)], shape, labels, times)


def _of_frame(frame: Any, axis: Any) -> Collection:
    from .dates import checked_times, indexed_by_time, times_of

    if isinstance(axis, str):
        axis = ("index", "columns").index(checks.choice("axis", axis, ("index", "columns")))
    if axis is None:
        frame, axis = _with_time_axis(frame)
    if _axis_number(axis, 2) == 1:
        frame = frame.T
    frame = indexed_by_time(frame)
    for name in [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        try:
            numeric("x", frame[name])
        except InputError:
            raise InputError(
                f"column {name!r} of x does not hold numbers; leave it out or, if it says which "
                f"series a row belongs to, pass x.groupby({name!r})[COLUMN]"
            ) from None
    times = times_of(frame.index, "x")
    order, times = (slice(None), frame.index) if times is None else checked_times(times, "x")
    values = numeric("x", frame)[order]
    return _of_array(values, 0, [frame.columns], times)


def _with_time_axis(frame: Any) -> tuple[Any, int]:
    from .dates import indexed_by_time, times_of

    frame = indexed_by_time(frame)
    if times_of(frame.index, "x") is not None or frame.shape[1] == 1:
        return frame, 0
    if len(frame) > 1 and times_of(frame.columns, "x") is None:
        warn(
            f"x has no times in its index, so each of its {len(frame):,} rows is taken as a "
            f"series; pass {option('axis', 0)} if each column is one, or {option('axis', 1)} to "
            "confirm",
            DataWarning,
        )
    return frame, 1


def _of_xarray(array: Any, axis: Any) -> Collection:
    from .dates import checked_times, is_time_name, times_of

    names = [str(name) for name in array.dims]
    if not names:
        return _of_array(numeric("x", array), None)
    indexes = [array.get_index(name) for name in array.dims]
    if axis is None:
        timed = (k for k, index in enumerate(indexes) if index.dtype.kind in "mM")
        named = (k for k, name in enumerate(names) if is_time_name(name))
        axis = next(timed, next(named, -1))
    elif isinstance(axis, str):
        axis = names.index(checks.choice("axis", axis, names))
    axis = _axis_number(axis, len(names))
    values = numeric("x", array)
    times = times_of(indexes.pop(axis), "x")
    if times is not None:
        order, times = checked_times(times, "x")
        values = values[(slice(None),) * axis + (order,)]
    along = array.dims[axis]
    coords = {name: own.variable for name, own in array.coords.items() if along not in own.dims}
    others = [name for name in array.dims if name != along]
    return _of_array(values, axis, CubeLabels(indexes, coords, others), times)


def _of_mapping(named: Mapping[Any, Any], title: Any) -> Collection:
    return _of_series(list(named.values()), [_index_of(list(named), title)])


def _of_series(items: Sequence[Any], labels: Labels) -> Collection:
    series = []
    own_times = []
    for number, item in enumerate(items):
        name = f"series {number if labels is None else repr(labels[0][number])}"
        item, times = on_its_times(name, item)
        values = numeric(name, item)
        if values.ndim != 1:
            raise InputError(f"{name} must be one series, but has the shape {values.shape}")
        series.append(values)
        own_times.append(times)
    return Collection(_by_length(series), (len(series),), labels, own_times=own_times)


def _by_length(series: Sequence[np.ndarray]) -> list[Block]:
    members: dict[int, list[int]] = {}
    for number, values in enumerate(series):
        members.setdefault(len(values), []).append(number)
    return [
        (np.array(numbers), np.array([series[number] for number in numbers]))
        for numbers in members.values()
    ]


# Tracks


def is_tracks(x: Any) -> bool:
    """A Track or a list of them, which lie in a higher layer."""
    first = x[0] if isinstance(x, list | tuple) and x else x
    return hasattr(type(first), "split") and hasattr(first, "positions")


def listed_tracks(x: Any) -> list[Any]:
    tracks = list(x) if isinstance(x, list | tuple) else [x]
    if len(set(map(type, tracks))) > 1:
        raise InputError("x mixes tracks with other things; pass only tracks")
    return tracks


def track_labels(tracks: Sequence[Any]) -> Any:
    if any(track.part for track in tracks):
        return _index_of([(track.id, track.part) for track in tracks], ["track", "part"])
    return _index_of([track.id for track in tracks], "track")


def _of_tracks(x: Any, axis: Any) -> Collection:
    """A path for each coordinate of each track, or for the one that `axis` names."""
    given = listed_tracks(x)
    whole = _of_paths(given, given, isinstance(x, list | tuple), axis)
    if not any(np.isnan(rows.sum()) for _, rows in whole.blocks):
        return whole
    return _of_paths(_without_gaps(given), given, isinstance(x, list | tuple), axis)


def _of_paths(tracks: list[Any], given: list[Any], is_list: bool, axis: Any) -> Collection:
    widths = {track.positions.shape[1] for track in tracks}
    names = COORDINATES[: min(widths)]
    if axis is None and len(widths) > 1:
        raise InputError(
            f"the tracks differ in their number of axes; choose one, as {option('axis', 'x')}"
        )
    chosen = list(names) if axis is None else [checks.choice("axis", axis, names)]
    columns = [names.index(name) for name in chosen]
    series = [track.positions[:, column] for track in tracks for column in columns]
    labels = [track_labels(given)] if is_list else []
    if axis is None:
        labels.append(_index_of(chosen, "coordinate"))
    shape = tuple(map(len, labels))
    frames = [track.frames for track in tracks for _ in columns]
    return Collection(_by_length(series), shape, labels, own_times=frames, are_paths=True)


def _without_gaps(tracks: list[Any]) -> list[Any]:
    """Each track's longest stretch."""
    stretches = [max(track.split(), key=len, default=track) for track in tracks]
    cut = [new for new, old in zip(stretches, tracks, strict=True) if len(new) < len(old)]
    if cut:
        warn(
            f"{len(cut):,} track(s) have gaps, so the longest stretch of each is used: frames "
            f"{cut[0].frames[0]} to {cut[0].frames[-1]} of track {cut[0].id}, for the first",
            DataWarning,
        )
    return stretches


# Rolling windows


def rolling(whole: Collection, window: int, step: int) -> Collection:
    """The windows of each series, labelled by the time of their last value."""
    series = whole.each()
    longest = max(map(len, series), default=window)
    if window > longest:
        raise InputError(f"window must be at most the series' length, {longest}, not {window}")
    blocks: list[Block] = []
    ends = []
    start = 0
    for number, values in enumerate(series):
        times = whole.own_times[number] if whole.own_times else whole.times
        last = np.arange(window - 1, len(values), step)
        ends.append(_index_of(last if times is None else times[last], "end"))
        if last.size:
            windows = sliding_window_view(values, window)[::step]
            blocks.append((slice(start, start + last.size), windows))
        start += last.size
    outer = whole.labels or [_index_of(range(size), None) for size in whole.shape]
    if ends and all(other.equals(ends[0]) for other in ends):
        shape = (*whole.shape, len(ends[0]))
        labels = [*outer, ends[0]]
        if isinstance(outer, CubeLabels):
            labels = CubeLabels(labels, outer.coords | {"end": ends[0]}, [*outer.dims, "end"])
    else:
        shape = (start,)
        labels = [_each_with_its_ends(outer, ends)]
    if len(blocks) < len(series):
        short = len(series) - len(blocks)
        warn(f"{short:,} series are shorter than the window, and give nothing", DataWarning)
    return Collection(blocks, shape, labels, are_paths=whole.are_paths)


def _each_with_its_ends(outer: list[Any], ends: list[Any]) -> Any:
    import pandas as pd

    names = product(outer).repeat([len(own) for own in ends])
    levels = [names.get_level_values(k) for k in range(names.nlevels)]
    return pd.MultiIndex.from_arrays([*levels, ends[0].append(ends[1:]) if ends else []])


# Labels


class CubeLabels(list[Any]):
    """Those of an xarray object, with all of its coordinates that do not run along time."""

    def __init__(self, indexes: list[Any], coords: dict[Any, Any], dims: list[Any]) -> None:
        super().__init__(indexes)
        self.coords = coords
        self.dims = dims


def labelled(values: np.ndarray, labels: Labels, name: str) -> Any:
    """A result for each series, as a DataArray if the series came in one."""
    if not isinstance(labels, CubeLabels):
        return values
    import xarray

    return xarray.DataArray(values, labels.coords, labels.dims, name)


def product(labels: list[Any]) -> "pd.Index":
    """A label for each series of a batch, in C order."""
    import pandas as pd

    if len(labels) < 2:
        return labels[0] if labels else pd.RangeIndex(1)
    places = np.indices([len(index) for index in labels]).reshape(len(labels), -1)
    levels = [
        index.get_level_values(level)[own]
        for index, own in zip(labels, places, strict=True)
        for level in range(index.nlevels)
    ]
    return pd.MultiIndex.from_arrays(levels)


def name_of_row(labels: Labels, row: int) -> str:
    if not labels:
        return f"row {row}"
    places = np.unravel_index(row, [len(index) for index in labels])
    names = (index[[place]].tolist()[0] for index, place in zip(labels, places, strict=True))
    return ", ".join(repr(name) if isinstance(name, str) else str(name) for name in names)


def _index_of(names: Any, title: Any) -> "pd.Index":
    import pandas as pd

    index = pd.Index(names)
    if isinstance(title, list) and len(title) != index.nlevels:
        return index
    return index if title is None else index.set_names(title)
