"""Reading a merged result."""

import contextlib
import io
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from .._compute.machine import require_memory
from .._core.errors import DataWarning, FastfarimaWarning, InputError, warn
from . import ranges
from .coverage import Stored
from .growth import Mismatch, place
from .layout import FORMAT_VERSION, Table
from .migration import stored_layout, way_out
from .pieces import parts_folder
from .plane_readers import GrownReader, Hdf5Reader, Reader, SealedReader, blank
from .ranges import Ranges
from .seal import Damaged, Grid, read_seal
from .segment import MARKS

__all__ = ["FORMAT_NAME", "Reader", "ResultFile", "content_checksum"]

FORMAT_NAME = "fastfarima results"
_HDF5_ERRORS = (OSError, KeyError, RuntimeError)
_PARSING_ERRORS = (*_HDF5_ERRORS, ValueError, TypeError, LookupError, AttributeError, OverflowError)


class ResultFile:
    """A result file, or its bytes. It is opened anew for each read, so no handle is held."""

    def __init__(self, source: Path | bytes, quiet: bool = False) -> None:
        self.path = source if isinstance(source, Path) else None
        self._source = source.absolute() if isinstance(source, Path) else source
        self._successor: ResultFile | None = None
        with self._open() as raw, self._reporting(_PARSING_ERRORS):
            self._signature = self._signature_of(raw)
            self._chunks = read_seal(raw)
            # The file is never changed in place, so it needs no locks, which fail on NFS and
            # Lustre. HDF5 takes none on a file that is already open.
            with h5py.File(raw, "r") as file:
                self._describe(file)
        self._keys = None if self._chunks is None else self._chunks["key"].copy()
        if not quiet:
            self._warn()

    def _describe(self, file: h5py.File) -> None:
        self.attributes = {name: _plain(value) for name, value in file.attrs.items()}
        if str(self.attributes.get("format")) != FORMAT_NAME:
            raise InputError(f"{self.path} is an HDF5 file, but not a fastfarima result")
        self.format_version: int = self.attributes["format_version"]
        if self.format_version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {self.format_version}; "
                "upgrade fastfarima to read it"
            )
        self.messages: list[str] = file["message"].asstr()[:].tolist()
        self.seconds: np.ndarray = file["seconds"][:]
        checksum = content_checksum(self.attributes, self.messages, self.seconds)
        if self.format_version > 1 and self.attributes.pop("checksum") != checksum:
            raise Damaged("the checksum of its description fails")
        self.layout = stored_layout(json.loads(self.attributes.pop("layout")), self.format_version)
        self.done: list[Ranges] = [
            [(start, stop) for start, stop in spans]
            for spans in json.loads(self.attributes.pop("done"))
        ]
        self._begun = json.loads(self.attributes.pop("begun", "[]"))
        self.builds: list[Table] = json.loads(self.attributes.pop("builds"))
        self.partial = bool(self.attributes["partial"])
        self._grid = Grid(file["estimate"].shape, (file["estimate"].chunks or (1,))[-1])
        if self.format_version == 1:
            self._compare_copies(file)

    def _compare_copies(self, file: h5py.File) -> None:
        """Format 1 has no checksum of its description, but states its main parts twice."""
        layout = self.layout
        truth = np.array([scenario["truth"] for scenario in layout.scenarios], float)
        shape = (len(layout.scenarios), len(layout.n), len(layout.columns), layout.replicates)
        lacks_some = any(spans != [(0, layout.replicates)] for spans in self.done)
        agreements = (
            layout.digest == self.attributes["study_digest"],
            np.array_equal(truth, file["truth"][:], equal_nan=True),
            shape == self._grid.shape,
            lacks_some == self.partial,
        )
        if not all(agreements):
            raise Damaged("its description contradicts itself")

    @property
    def outdated(self) -> dict[int, str]:
        return self.layout.outdated

    def _warn(self) -> None:
        if self._chunks is None and self.format_version > 1:
            warn(
                f"{self.path} was changed by another program, so not all of it can be checked",
                DataWarning,
            )
        outdated = self.outdated
        if outdated:
            first = min(outdated)
            others = f" and {len(outdated) - 1} more" if len(outdated) > 1 else ""
            is_aside = self.path and self.path.stem.endswith(".outdated")
            advice = "" if self.path is None or is_aside else f"; {way_out(self.path)}"
            warn(
                f"{self.path}: do not rely on scenario {first} "
                f"({self.layout.scenarios[first]['label']}){others}: {outdated[first]}{advice}",
                FastfarimaWarning,
            )

    def stored(self) -> list[Stored]:
        """All that the file holds. Replicates that lack some of their cells are not in `done`."""
        whole = [Stored(k, *span, None) for k, spans in enumerate(self.done) for span in spans]
        return whole + [
            Stored(scenario, start, stop, frozenset(map(tuple, cells)))
            for scenario, start, stop, cells in self._begun
        ]

    def is_replaced(self) -> bool:
        """Whether another file has come to the path since this one was opened."""
        with self._open() as raw:
            return self._signature_of(raw) != self._signature

    def _signature_of(self, raw: BinaryIO) -> tuple[int, ...]:
        if self.path is None:
            return ()
        status = os.fstat(raw.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _open(self) -> BinaryIO:
        if isinstance(self._source, bytes):
            return io.BytesIO(self._source)
        if self._source.is_file():
            return self._source.open("rb")
        if parts_folder(self._source).is_dir():
            raise InputError(
                f"{self.path} is not merged yet; see `fastfarima status`, then `fastfarima merge`"
            )
        raise InputError(f"there is no result file {self.path}")

    @contextlib.contextmanager
    def _reporting(self, errors: tuple[type[Exception], ...]) -> Iterator[None]:
        try:
            yield
        except (InputError, PermissionError, FileNotFoundError):
            raise
        except Damaged as error:
            raise InputError(
                f"{self.path} is damaged: {error}; restore it from a copy, or run the study again "
                "to a new path"
            ) from None
        except errors as error:
            raise InputError(
                f"{self.path} is not a fastfarima result, or is damaged ({error})"
            ) from error

    @contextlib.contextmanager
    def verified_stream(self) -> Iterator[BinaryIO]:
        """The open file, for an HDF5 library. Damage that the library meets is reported."""
        with self._open() as raw, self._reporting(_HDF5_ERRORS):
            read_seal(raw)
            raw.seek(0)
            yield raw

    @contextlib.contextmanager
    def reading(self) -> Iterator[Reader]:
        """What `read`, `cell` and `has_marks` take as `file`. Threads may share it."""
        with self._open() as raw, contextlib.ExitStack() as stack:
            reader: Reader
            if self._signature_of(raw) != self._signature:
                reader = stack.enter_context(self._reading_successor())
            elif self._chunks is not None and self._keys is not None:
                reader = SealedReader(raw, self._chunks, self._keys, self._grid)
            else:
                with self._reporting(_PARSING_ERRORS):
                    reader = Hdf5Reader(stack.enter_context(h5py.File(raw, "r")))
            yield reader

    @contextlib.contextmanager
    def _reading_successor(self) -> Iterator[Reader]:
        if self._successor is None or self._successor.is_replaced():
            self._successor = ResultFile(self._source, quiet=True)
        successor = self._successor
        try:
            placement = place(self.layout, successor.layout)
            if successor.layout.replicates < self.layout.replicates:
                raise Mismatch
        except Mismatch:
            raise InputError(f"{self.path} now holds another study; load it again") from None
        known = {message: code for code, message in enumerate(self.messages)}
        codes = np.array([known.get(message, 0) for message in successor.messages], np.int16)
        with successor.reading() as reader:
            yield GrownReader(reader, placement, codes)

    def read(
        self, file: Reader, name: str, scenario: int, n: int, column: int, start: int, stop: int
    ) -> np.ndarray:
        """Some replicates of one scenario, length and column, which are given by index."""
        try:
            return file.read(name, (scenario, n, column), start, stop)
        except (Damaged, *_HDF5_ERRORS):
            with self._reporting(_HDF5_ERRORS):
                raise

    def has_marks(self, file: Reader, name: str, scenario: int, n: int, column: int) -> bool:
        """False only if every mark of the cell is zero."""
        return file.has_values(name, (scenario, n, column))

    def spans(self, scenario: int, most: int = 1 << 18) -> Ranges:
        """The computed replicates, in parts of whole chunks where `most` allows."""
        step = most - most % self._grid.chunk or most
        return [part for span in self.done[scenario] for part in ranges.cut(*span, step)]

    def cell(self, file: Reader, name: str, scenario: int, n: int, column: int) -> np.ndarray:
        """The computed replicates of one scenario, length and column."""
        done = self.done[scenario] or [(0, 0)]
        count = ranges.size(done)
        if count > 1 << 20:
            require_memory(16 * count, f"a cell of {count:,} replicates", "use a larger machine")
        parts = [self.read(file, name, scenario, n, column, *span) for span in done]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def plane(self, name: str) -> np.ndarray:
        shape = self._grid.shape
        size = np.dtype(MARKS.get(name, np.float64)).itemsize * np.prod(shape, dtype=float)
        require_memory(size, f"the whole of /{name}", "read slices with h5py or xarray")
        values = blank(name, shape)
        with self.reading() as file:
            for scenario, n, column in np.ndindex(shape[:3]):
                row = values[scenario, n, column]
                for start, stop in ranges.cut(0, shape[3], 64 * self._grid.chunk):
                    row[start:stop] = self.read(file, name, scenario, n, column, start, stop)
        return values


def content_checksum(attributes: Table, messages: list[str], seconds: np.ndarray) -> int:
    """Of what a summary takes from outside the planes. Unlike the seal, it survives `h5repack`."""
    texts = [attributes.get(name) for name in ("layout", "done", "begun", "builds", "partial")]
    return zlib.crc32(json.dumps([texts, messages]).encode() + seconds.tobytes())


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
