"""Writing a merged result: HDF5 with a dimension scale on every axis, so also netCDF-4."""

import datetime
import json
from collections.abc import Iterable
from typing import Any, BinaryIO

import h5py
import numpy as np

from .._core.version import __version__
from .layout import FORMAT_VERSION, Layout, Table, canonical
from .ranges import Ranges, size
from .result_file import FORMAT_NAME
from .segment import CODED, MARKS, Messages, Segment

_AXES = ("scenario", "n", "column", "replicate")
_CHUNK = 1 << 15


class _Forgiving:
    """A file that keeps its first error to itself: HDF5 cannot close after a failed write."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            try:
                return getattr(self._file, name)(*arguments) if self.error is None else 0
            except OSError as error:
                self.error = error
                return 0

        return call


def write_result(
    raw: BinaryIO,
    layout: Layout,
    done: list[Ranges],
    segments: Iterable[Segment],
    seconds: np.ndarray,
    builds: list[Table],
) -> None:
    guarded = _Forgiving(raw)
    try:
        with h5py.File(guarded, "w", track_order=True) as file:
            _write_axes(file, layout)
            _variable(file, "seconds", _AXES[:3], data=seconds)
            messages = Messages()
            planes = _create_planes(file, layout)
            for segment in segments:
                if guarded.error:
                    break
                _write_segment(planes, layout, segment, messages)
            _axis(file, "message", messages.texts)
            file.attrs.update(_attributes(layout, done, builds))
    finally:
        if guarded.error:
            raise guarded.error


def _values(items: list[Any]) -> np.ndarray:
    if all(item is None or isinstance(item, int | float) for item in items):
        return np.array(items, float if None in items else None) + 0  # netCDF has no booleans
    return np.array(["" if item is None else str(item) for item in items], h5py.string_dtype())


def _axis(file: h5py.File, name: str, items: list[Any]) -> None:
    file.create_dataset(name, data=_values(items)).make_scale(name)


def _variable(file: h5py.File, name: str, axes: tuple[str, ...], **options: Any) -> h5py.Dataset:
    dataset = file.create_dataset(name, **options)
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    return dataset


def _write_axes(file: h5py.File, layout: Layout) -> None:
    scenarios, columns = layout.scenarios, layout.columns
    _axis(file, "scenario", list(range(len(scenarios))))
    _axis(file, "n", layout.n)
    _axis(file, "column", [f"{column['estimator']}:{column['parameter']}" for column in columns])
    replicate = file.create_dataset("replicate", (layout.replicates,), np.int64)
    for start in range(0, layout.replicates, 1 << 20):
        replicate[start : start + (1 << 20)] = np.arange(
            start, min(start + (1 << 20), layout.replicates)
        )
    replicate.make_scale("replicate")
    names = dict.fromkeys(name for scenario in scenarios for name in scenario["parameters"])
    coordinates = {
        "estimator": ("column", [column["estimator"] for column in columns]),
        "parameter": ("column", [column["parameter"] for column in columns]),
        "label": ("scenario", [scenario["label"] for scenario in scenarios]),
        **{
            name: ("scenario", [scenario["parameters"].get(name) for scenario in scenarios])
            for name in names
        },
    }
    for name, (axis, items) in coordinates.items():
        _variable(file, name, (axis,), data=_values(items))
    truth = np.array([scenario["truth"] for scenario in scenarios], float)
    _variable(file, "truth", ("scenario", "column"), data=truth).attrs["coordinates"] = " ".join(
        coordinates
    )


def _create_planes(file: h5py.File, layout: Layout) -> dict[str, h5py.Dataset]:
    shape = (len(layout.scenarios), len(layout.n), len(layout.columns), layout.replicates)
    chunk = -(-layout.replicates // -(-layout.replicates // _CHUNK))
    common = {"shape": shape, "chunks": (1, 1, 1, chunk), "fletcher32": True}
    planes = {
        name: _variable(file, name, _AXES, dtype=np.float64, fillvalue=np.nan, **common)
        for name in dict.fromkeys([*layout.planes, "stderr"])
    }
    mostly_zeros = {"compression": "gzip", "compression_opts": 1}
    return planes | {
        name: _variable(file, name, _AXES, dtype=dtype, **mostly_zeros, **common)
        for name, dtype in MARKS.items()
    }


def _write_segment(
    planes: dict[str, h5py.Dataset], layout: Layout, segment: Segment, messages: Messages
) -> None:
    """Only the columns that have values are written; the rest take no space."""
    if (stop := min(segment.stop, layout.replicates)) <= segment.start:
        return
    for name, values in segment.planes.items():
        columns = layout.planes.get(name, layout.planes["estimate"])
        values = values[..., : stop - segment.start]
        if name in CODED:
            values = messages.recode(values, segment.messages)
        planes[name][segment.scenario, :, columns, segment.start : stop] = values


def _attributes(layout: Layout, done: list[Ranges], builds: list[Table]) -> Table:
    def every(key: str) -> str:
        return "; ".join(dict.fromkeys(build[key] for build in builds))

    return {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "name": layout.name,
        "study": layout.study,
        "study_digest": layout.digest,
        "seed": layout.seed,
        "stream_version": layout.stream_version,
        "partial": int(any(size(ranges) < layout.replicates for ranges in done)),
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "fastfarima_version": __version__,
        "versions": every("versions"),
        "cpu": every("cpu"),
        "platform": every("platform"),
        "builds": canonical(builds),
        "layout": canonical(layout.as_table()),
        "done": json.dumps(done),
    }
