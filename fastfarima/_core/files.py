"""Writing a file so that it is either whole or absent."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

DRAFT_SUFFIX = ".tmp"


@contextlib.contextmanager
def replacing(target: Path, draft_stem: Path | None = None) -> Iterator[BinaryIO]:
    """Write under a temporary name, flush to the disk, and only then rename to `target`."""
    draft = Path(f"{draft_stem or target}.{uuid.uuid4().hex[:12]}{DRAFT_SUFFIX}")
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    with contextlib.suppress(OSError):  # not every system can flush a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def output_path(path: str | os.PathLike[str], *inputs: str | os.PathLike[str]) -> Path:
    """A path to write a file at, with its folder made. It must not be one of the `inputs`."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if target.exists() and any(
        os.path.exists(source) and target.samefile(source) for source in inputs
    ):
        raise InputError(f"{target} is the input, and would be overwritten; choose another name")
    target.parent.mkdir(parents=True, exist_ok=True)
    return target


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    target = output_path(path)
    with replacing(target) as file:
        file.write(text.encode())
    return target
