"""What is to be read, and how: a path or a stream, unpacked, within limits, and its options."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from .._compute.machine import format_bytes
from .._core import checks
from .._core.errors import InputError, TooLargeError
from .columns import listing

LARGEST = 2 * 10**9  # bytes of text, or of one array
LARGEST_IRREGULAR = 200 * 10**6  # bytes that are read a cell at a time, as workbooks are
ZIP = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}


@dataclass
class ReadOptions:
    """A user's options for reading, checked."""

    missing: Any = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    axis: int | None = None
    where: Any = None
    are_tracks: bool = False

    def __post_init__(self) -> None:
        markers = [] if self.missing is None else checks.listed(self.missing)
        self.missing = [str(marker).strip() for marker in markers]
        if self.header is not None:
            name = "header (a line's number from 1, or 0 for none)"
            self.header = checks.integer(name, self.header, 0)
        if self.decimal is not None:
            checks.choice("decimal mark", self.decimal, [".", ","])
        if self.axis is not None:
            self.axis = checks.integer("axis", self.axis, -2, 1) % 2
        for name in ("delimiter", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}")
        if self.where is not None and not hasattr(self.where, "items"):
            raise InputError(
                f"where must map columns to values, as {{'ticker': 'AA'}}, not {self.where!r}"
            )
        self.where = dict(self.where or {})


@dataclass
class InputFile:
    name: str
    file: BinaryIO
    path: Path | None = None  # if the file is one on disk, as it stands

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @property
    def size(self) -> int:
        size = self.file.seek(0, os.SEEK_END)
        self.file.seek(0)
        return size

    def start(self) -> bytes:
        self.file.seek(0)
        start = self.file.read(4096)
        self.file.seek(0)
        return start

    def detached(self) -> Any:
        """What a library can open, even after this is closed."""
        self.file.seek(0)
        return self.path or self.file


@contextlib.contextmanager
def opened(source: Any) -> Iterator[InputFile]:
    if hasattr(source, "read"):
        yield _unpacked(_in_memory(source, "the stream"))
        return
    if isinstance(source, str) and source == "-":
        yield _unpacked(_in_memory(getattr(sys.stdin, "buffer", sys.stdin), "standard input"))
        return
    path = Path(source)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder, not a file")
    if not os.path.exists(path):
        raise InputError(f"there is no file {str(path)[:300]}")
    with path.open("rb") as file:
        is_pipe = not path.is_file()
        yield _unpacked(
            _in_memory(file, str(path)) if is_pipe else InputFile(str(path), file, path)
        )


def _in_memory(stream: Any, name: str) -> InputFile:
    held = io.BytesIO()
    while True:
        try:
            piece = stream.read(1 << 24)
        except UnicodeDecodeError:
            raise InputError(f"{name} is not text in its encoding; open it with 'rb'") from None
        if not piece:
            return InputFile(name, held)
        held.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        within(held.tell(), LARGEST, name)


def _unpacked(source: InputFile) -> InputFile:
    start = source.start()
    for signature, module in _UNPACKERS.items():
        if start.startswith(signature):
            with readable(source.name, "a compressed file"), module.open(source.file) as packed:
                return _in_memory(packed, source.name)
    if not start.startswith(ZIP) or is_workbook(source):
        return source
    with readable(source.name, "a zip archive or a workbook"):
        archive = zipfile.ZipFile(source.file)
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not name.startswith("__MACOSX/")]
        if all(name.endswith(".npy") for name in names):
            return source
        if "content.xml" in names:
            raise InputError(f"{source.name} is an OpenDocument file; save it as .xlsx or CSV")
        if len(names) > 1:
            raise InputError(
                f"{source.name} is a zip archive of {listing(names)}; unpack the one that you need"
            )
        within(archive.getinfo(names[0]).file_size, LARGEST, f"{source.name}, unzipped,")
        return _in_memory(archive.open(names[0]), f"{source.name}/{names[0]}")


def is_workbook(source: InputFile) -> bool:
    if not source.start().startswith(ZIP):
        return False
    with readable(source.name, "a zip archive or a workbook"):
        return any(name.startswith("xl/") for name in zipfile.ZipFile(source.file).namelist())


def within(size: float, limit: int, name: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"{name} is larger than the limit of {format_bytes(limit)}; "
            "load the part that you need, and pass that"
        )


@contextlib.contextmanager
def readable(name: str, kind: str) -> Iterator[None]:
    """Libraries raise all kinds of errors on a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name} cannot be read as {kind}; it may be damaged ({cause})") from error
