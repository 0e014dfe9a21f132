"""Writing a study's trajectories to HDF5, a few megabytes at a time."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._compute.machine import require_memory
from .._compute.parallel import Workspace, block_rows, for_each_span
from .._core import checks
from .._core.errors import InputError, TooLargeError, option
from .._core.files import PathLike, output_path, replacing
from .._core.seeds import STREAM_VERSION
from .._core.user_functions import describe
from .._core.version import __version__
from .._data.arrays import KINDS
from .._processes.base import to_path
from .._processes.contamination import refuse_as_path
from .._store.layout import Table
from .design.design import Design, SharedColumns
from .design.source import PathBlock, SeriesSource
from .running.runner import Progress, require_disk

_DTYPES = ("float64", "float32")
_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".npy", ".npz", ".parquet", ".mat", ".pt")
_BLOCK_VALUES = 1 << 21
_BYTES_BESIDE_A_PATH = 400  # a bound on what its columns take while they are written
_FORMAT = "fastfarima paths"
_AXES = ("path", "time", "component")


def save_paths(
    design: Design,
    path: PathLike,
    n: int | None,
    kind: str,
    dtype: object,
    threads: int,
    progress: bool,
) -> Path:
    """Row scenario * replicates + replicate of the file is that trajectory."""
    n = design.length(n)
    is_path = checks.choice("kind", kind, KINDS) == "path"
    precision = checks.choice("dtype", getattr(dtype, "__name__", str(dtype)), _DTYPES)
    for scenario in design.scenarios if is_path else ():
        refuse_as_path(scenario.possible_steps)
    layout = design.layout
    shape = (len(design.scenarios) * layout.replicates, n + design.horizon + is_path)
    components = _components(design, n)
    target = _checked_target(path, math.prod(shape + components) * np.dtype(precision).itemsize)
    _require_memory(design, shape, threads)
    origin = {"name": layout.name, "seed": layout.seed, "study": layout.study}
    with (
        replacing(target) as raw,
        h5py.File(raw, "w") as file,
        Progress(layout.name, progress).counting(shape[0]) as bar,
    ):
        values = create_values(file, (*shape, *components), precision, kind, origin)
        writer = _Writer(design, values, n, threads)
        for index in range(len(design.scenarios)):
            writer.write_scenario(index, bar)
        writer.columns.write(file)
    return target


def _components(design: Design, n: int) -> tuple[int, ...]:
    """The size of a third axis, if a path has several series."""
    shapes = set()
    for index, scenario in enumerate(design.scenarios):
        with _naming_the_failure(design, index):
            own = design.trajectory(index, 0, n).shape[1:] if scenario.is_users else ()
        shapes.add(own)
    if len(shapes) > 1:
        raise InputError("the models' paths differ in their number of series; save each by itself")
    return shapes.pop()


@contextlib.contextmanager
def _naming_the_failure(design: Design, index: int) -> Iterator[None]:
    scenario = design.scenarios[index]
    try:
        yield
    except Exception as error:
        if not scenario.code or isinstance(error, TooLargeError):
            raise
        raise InputError(
            f"your process failed in scenario {index} ({scenario.label}), so no paths "
            f"were saved: {describe(error)}"
        ) from error


def _checked_target(path: PathLike, size: int) -> Path:
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"paths are saved as HDF5, so end the name {path} with .h5")
    target = output_path(path)
    if not target.is_char_device():
        require_disk(size, "the paths", target.resolve().parent)
    return target


def _require_memory(design: Design, shape: tuple[int, int], threads: int) -> None:
    blocks = 3 * 8 * max(_BLOCK_VALUES, shape[1])
    needed = design.memory(threads) + blocks + _BYTES_BESIDE_A_PATH * shape[0]
    request = f"saving {shape[0]:,} paths of length {shape[1]:,}"
    require_memory(needed, request, "save fewer or shorter ones in each file")


def create_values(
    file: h5py.File, shape: tuple[int, ...], dtype: str, kind: str, origin: Table
) -> h5py.Dataset:
    """The dataset of the series, marked so that no reader takes a time for a path."""
    versions = {"fastfarima_version": __version__, "stream_version": STREAM_VERSION}
    file.attrs.update({"format": _FORMAT, **versions, **origin, "kind": kind})
    values = file.create_dataset("value", shape, dtype)
    values.attrs.update(time_axis=min(1, len(shape) - 1), kind=kind)
    for dimension, label in zip(values.dims, _AXES[len(shape) == 1 :], strict=False):
        dimension.label = label
    return values


class _Writer:
    def __init__(self, design: Design, values: h5py.Dataset, n: int, threads: int) -> None:
        self._design = design
        self._values = values
        self._n = n
        self._threads = threads
        self._shared = SharedColumns(design.scenarios)
        self.columns = _PathColumns()

    def write_scenario(self, index: int, bar: Progress) -> None:
        design = self._design
        replicates = design.layout.replicates
        source = design.source(design.scenarios[index], [self._n])
        shape = (self._n + design.horizon, *self._values.shape[2:])
        step = max(1, _BLOCK_VALUES // math.prod(shape))
        for start in range(0, replicates, step):
            out = np.empty((min(step, replicates - start), *shape))
            with _naming_the_failure(design, index):
                described = self._fill(source, index, start, out)
            self._store(index * replicates + start, out)
            for first, (count, rows) in sorted(described.items()):
                self.columns.add(count, rows, first)
            bar.advance(len(out))

    def _fill(
        self, source: SeriesSource, index: int, first: int, out: np.ndarray
    ) -> dict[int, tuple[int, list[Table]]]:
        """Returns the number of paths and their columns, by the first replicate of each block."""
        described = {}

        def task(start: int, stop: int, work: Workspace) -> None:
            block = source.block(first + start, stop - start, work)
            out[start:stop] = block.x
            if block.has_own_truths or not start:
                count = stop - start if block.has_own_truths else len(out)
                described[first + start] = count, self._rows(index, block)

        for_each_span(len(out), block_rows(self._design.lengths[-1]), task, self._threads)
        return described

    def _store(self, row: int, series: np.ndarray) -> None:
        exact = series
        if self._values.shape[1] > series.shape[1]:
            exact = np.moveaxis(to_path(np.moveaxis(series, 1, -1)), -1, 1)
        with np.errstate(over="ignore"):
            stored = exact.astype(self._values.dtype, copy=False)
        if stored is not exact and np.isinf(stored).sum() > np.isinf(exact).sum():
            raise InputError(
                f"some values are too large for float32; use {option('dtype', 'float64')}"
            )
        self._values[row : row + len(stored)] = stored

    def _rows(self, index: int, block: PathBlock) -> list[Table]:
        """One table for the block, or one for each path if they differ in their columns."""
        truths = {f"true_{name}".replace("/", "_"): block.truth(name) for name in block.true_names}
        about = {"scenario": index, "label": block.scenario.label}
        if block.draws is None or block.draws.has_arrays:
            return [about | self._shared.of(block.scenario, block.parameters) | truths]
        by_row = {name: np.broadcast_to(value, len(block.x)) for name, value in truths.items()}
        return [
            about | self._shared.of(own) | {name: v.item(row) for name, v in by_row.items()}
            for row, own in enumerate(block.draws.scenarios(block.values))
        ]


class _PathColumns:
    """A value for each path under each name, gathered block by block."""

    def __init__(self) -> None:
        self._blocks: list[tuple[int, dict[str, np.ndarray]]] = []

    def add(self, count: int, rows: Sequence[Table], replicate: int) -> None:
        """The next `count` paths, with a table for each or one for all, which may hold arrays."""
        names = dict.fromkeys(name for row in rows for name in row)
        block = {name: _array([row.get(name) for row in rows]) for name in names}
        self._blocks.append((count, block | {"replicate": replicate + np.arange(count)}))

    def write(self, file: h5py.File) -> None:
        """With a dimension scale on each axis, which makes the file netCDF-4 too."""
        values = file["value"]
        for axis, size, dimension in zip(_AXES, values.shape, values.dims, strict=False):
            scale = file.create_dataset(axis, data=np.arange(size))
            scale.make_scale(axis)
            dimension.attach_scale(scale)
        names = []
        for name in dict.fromkeys(name for _, block in self._blocks for name in block):
            free = name
            while free in file:
                free = f"model_{free}"
            column = file.create_dataset(free, data=self._joined(name), compression="gzip")
            column.dims[0].attach_scale(file["path"])
            names.append(free)
        values.attrs["coordinates"] = " ".join(names)

    def _joined(self, name: str) -> np.ndarray:
        absent = np.array([np.nan])
        parts = [block.get(name, absent) for _, block in self._blocks]
        if any(part.dtype.kind == "S" for part in parts):
            parts = [part if part.dtype.kind == "S" else _texts(part.tolist()) for part in parts]
        counts = [count for count, _ in self._blocks]
        joined = np.concatenate(list(map(np.broadcast_to, parts, counts)))
        if joined.dtype.kind == "S":
            return joined.astype(h5py.string_dtype("utf-8", joined.itemsize))
        return joined


def _array(items: list[Any]) -> np.ndarray:
    if isinstance(items[0], np.ndarray):
        items = items[0].tolist()
    if any(isinstance(item, str) for item in items):
        return _texts(items)
    are_whole = all(isinstance(item, int) for item in items)  # netCDF has no booleans
    return np.array(items, np.int64 if are_whole else np.float64)


def _texts(items: list[Any]) -> np.ndarray:
    def text(item: Any) -> bytes:
        is_absent = item is None or (isinstance(item, float) and np.isnan(item))
        return b"" if is_absent else str(item).encode()

    return np.array(list(map(text, items)), bytes)
