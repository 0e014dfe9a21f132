"""Reading a merged result."""

import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._compute.machine import require_memory
from .._core.errors import InputError
from .layout import FORMAT_VERSION, Layout
from .pieces import parts_folder
from .ranges import Ranges, size
from .segment import MARKS, NOT_RECORDED, Segment

FORMAT_NAME = "fastfarima results"
_COPIED_BYTES = 32 << 20
Reader = h5py.File


class ResultFile:
    """A result file, or its bytes. It is opened anew for each read, so no handle is held."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        self.path = source if isinstance(source, Path) else None
        self._absolute = source.absolute() if isinstance(source, Path) else None
        with self._open() as file:
            self.attributes = {name: _plain(value) for name, value in file.attrs.items()}
            if str(self.attributes.get("format")) != FORMAT_NAME:
                raise InputError(f"{source!s} is an HDF5 file, but not a fastfarima result")
            if (version := self.attributes["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{source!s} has format version {version}; upgrade fastfarima to read it"
                )
            self.layout = Layout(**json.loads(self.attributes.pop("layout")))
            self.done: list[Ranges] = [
                [(a, b) for a, b in ranges] for ranges in json.loads(self.attributes.pop("done"))
            ]
            self.messages: list[str] = file["message"].asstr()[:].tolist()
            self.seconds: np.ndarray = file["seconds"][:]
        self.builds = json.loads(self.attributes.pop("builds"))
        self.outdated: dict[int, str] = {}
        self.partial = bool(self.attributes["partial"])

    def stream(self) -> Any:
        """What an HDF5 library can open."""
        return io.BytesIO(self._source) if isinstance(self._source, bytes) else self._absolute

    @contextlib.contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if self.path is not None and not self.stream().is_file():
            if parts_folder(self.stream()).is_dir():
                raise InputError(
                    f"{self.path} is not merged yet; "
                    "see `fastfarima status`, then `fastfarima merge`"
                )
            raise InputError(f"there is no result file {self.path}")
        try:
            # The file is never changed in place, so locks, which fail on NFS and Lustre, add
            # nothing.
            with (
                open(self.stream(), "rb") if self.path else self.stream() as raw,
                h5py.File(raw, "r") as file,
            ):
                yield file
        except (PermissionError, FileNotFoundError):
            raise
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{self.path} is not a fastfarima result, or is damaged ({error})"
            ) from error

    @contextlib.contextmanager
    def reading(self) -> Iterator[h5py.File]:
        with self._open() as file:
            if file.attrs["study_digest"] != self.attributes["study_digest"]:
                raise InputError(f"{self.path} now holds another study; load it again")
            yield file

    def plane(self, name: str) -> np.ndarray:
        with self.reading() as file:
            require_memory(
                file[name].nbytes, f"the whole of /{name}", "read slices with h5py or xarray"
            )
            return file[name][..., : self.layout.replicates]

    def cell(self, file: h5py.File, name: str, scenario: int, n: int, column: int) -> np.ndarray:
        """The computed replicates of one scenario, length and column, which are given by index."""
        done = self.done[scenario]
        require_memory(
            64 * size(done), f"a summary of {size(done):,} replicates", "use a larger machine"
        )
        parts = [self.read(file, name, scenario, n, column, *span) for span in done or [(0, 0)]]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def read(
        self, file: h5py.File, name: str, scenario: int, n: int, column: int, start: int, stop: int
    ) -> np.ndarray:
        if name not in file:
            return np.full(stop - start, NOT_RECORDED if name == "at_bound" else 0, MARKS[name])
        return file[name][scenario, n, column, start:stop]

    def spans(self, scenario: int, most: int = 1 << 18) -> Ranges:
        return [
            (start, min(start + most, last))
            for first, last in self.done[scenario]
            for start in range(first, last, most)
        ]

    def has_marks(self, file: h5py.File, name: str, scenario: int, n: int, column: int) -> bool:
        return True

    @contextlib.contextmanager
    def verified_stream(self) -> Iterator[Any]:
        yield self.stream()

    def segments(self) -> Iterator[Segment]:
        step = max(1, _COPIED_BYTES // self.layout.replicate_bytes)
        with self.reading() as file:
            for scenario, ranges in enumerate(self.done):
                for start, stop in (
                    (a, min(a + step, end))
                    for first, end in ranges
                    for a in range(first, end, step)
                ):
                    planes = {
                        name: file[name][scenario, :, columns, start:stop]
                        for name, columns in self.layout.planes.items()
                    }
                    for name in MARKS.keys() & file.keys():
                        planes[name] = file[name][scenario, :, :, start:stop]
                    yield Segment(scenario, start, stop, planes, self.messages)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
