"""What may be written where, and writing a file so that it is either whole or absent.

Every path that is written comes from one of four functions:

- `output_path`, for a file that the user named;
- `unnamed_path`, for a file whose name we chose, which replaces only our own earlier output;
- `result_path`, for a study's result;
- `output_folder`, for a folder of such files.
"""

import contextlib
import errno
import itertools
import os
import shutil
import stat
import tempfile
import tomllib
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from .errors import FastfarimaWarning, InputError, StorageError, warn
from .text import decode

PathLike = str | os.PathLike[str]

DRAFT_SUFFIX = ".tmp"
STANDARD_INPUT = "-"
PARTS_SUFFIX = ".parts"
PIECE_SIGNATURE = b"ffpiece\n"
HDF5_SIGNATURE = b"\x89HDF"
RESULT_FORMAT = "fastfarima results"
RESULT_SEAL = b"ffsealed"
LARGEST_STUDY = 16 << 20
_LONGEST_DRAFT_STEM = 200  # bytes; most file systems allow 255 in a name
_A_RESULT = "a study's result"
_DISK_TROUBLES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def output_path(path: PathLike, *inputs: PathLike | None) -> Path:
    """The file that the user named, with its folder made. An input of "-" is standard input."""
    target = Path(path)
    _refuse(target, _obstacle(target, inputs))
    _make_folders(target)
    return target


def unnamed_path(path: PathLike, mark: str, *inputs: PathLike | None) -> Path:
    """`path` if it is free or holds `mark`, the text that this kind of output always has in it.

    Otherwise the file is someone else's and is kept: the output gets a number, with a warning.
    """
    wanted = Path(path)
    output_folder(wanted.parent)
    target = wanted
    numbers = itertools.count(2)
    while not _is_ours_to_write(target, mark, inputs):
        target = wanted.with_name(f"{wanted.stem}-{next(numbers)}{wanted.suffix}")
    if target != wanted:
        warn(f"{wanted} is another file, and is kept; writing {target}", FastfarimaWarning)
    return target


def result_path(path: PathLike, *inputs: PathLike | None) -> Path:
    """A study's result file. The store then checks that what is there is of the same study."""
    target = Path(path)
    obstacle = _obstacle(target, inputs)
    if obstacle != _A_RESULT:
        _refuse(target, obstacle)
    if _is_stream(target):
        raise InputError(f"{target} is not a plain file, which a result needs; choose another name")
    parts = Path(f"{target}{PARTS_SUFFIX}")
    if parts.exists() and not parts.is_dir():
        raise InputError(
            f"the pieces of {target} need the folder {parts}, which is a file; choose another name"
        )
    _make_folders(target)
    return target


def output_folder(path: PathLike) -> Path:
    """A folder for output, made if it is absent."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a folder is needed; choose another name")
    if _holds_pieces(folder):
        raise InputError(f"{folder} is kept for the pieces of a study; choose another folder")
    with writing(folder):
        _real(folder).mkdir(parents=True, exist_ok=True)
    return folder


def write_text(path: PathLike, text: str, *inputs: PathLike | None) -> Path:
    """Write the file that the user named."""
    target = output_path(path, *inputs)
    with replacing(target) as file:
        file.write(text.encode(errors="backslashreplace"))
    return target


@contextlib.contextmanager
def writing(target: PathLike) -> Iterator[None]:
    """A full or failing disk is a StorageError that names what was being written."""
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_TROUBLES:
            raise
        reason = os.strerror(error.errno)
        raise StorageError(f"cannot write {target}: {reason}; make room, and try again") from error


@contextlib.contextmanager
def replacing(target: Path, draft_stem: Path | None = None) -> Iterator[BinaryIO]:
    """Write under a temporary name, flush to the disk, and only then rename to `target`.

    A link's target is replaced, and keeps its mode. A device or a pipe is written through.
    """
    if _is_stream(target):
        with writing(target), tempfile.TemporaryFile() as whole:  # HDF5 needs to seek
            yield whole
            whole.seek(0)
            with target.open("ab") as stream:
                shutil.copyfileobj(whole, stream)
        return
    real = _real(target)
    draft = _draft_path(real, draft_stem)
    try:
        with writing(target), _create(draft, target) as file:
            _copy_access(real, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        with writing(target):
            draft.replace(real)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    _flush_folder(real.parent)


@contextlib.contextmanager
def temporary_copy(contents: bytes, name: str) -> Iterator[Path]:
    """For a library that takes only a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        with writing(path):
            path.write_bytes(contents)
        yield path


def _make_folders(target: Path) -> None:
    """That of the file, and that of a link's target."""
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        if not _is_stream(target):
            _real(target).parent.mkdir(parents=True, exist_ok=True)


def _refuse(target: Path, obstacle: str | None) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if obstacle:
        raise InputError(f"{target} is {obstacle}, and would be overwritten; choose another name")


def _obstacle(target: Path, inputs: Sequence[PathLike | None]) -> str | None:
    """What `target` is, if no other output may take its place."""
    real = _real(target)
    if _holds_pieces(real.parent) or _holds_pieces(real):
        return "kept for the pieces of a study"
    if not target.is_file():
        return _A_RESULT if _holds_pieces(Path(f"{target}{PARTS_SUFFIX}")) else None
    if _is_input(target, inputs):
        return "the input"
    if _is_result(target):
        return _A_RESULT
    if _starts_with(target, PIECE_SIGNATURE):
        return "a piece of a study"
    if _is_study(target):
        return "a study file"
    if ".py" in (target.suffix, real.suffix):
        return "Python code"
    if _may_feed_the_pipe(target, inputs):
        return "perhaps the input that is piped in"
    return None


def _is_ours_to_write(target: Path, mark: str, inputs: Sequence[PathLike | None]) -> bool:
    if not os.path.lexists(target):
        return _obstacle(target, inputs) is None
    if not target.is_file() or not os.access(target, os.R_OK):
        return False
    return _contains(target, mark) and not _is_input(target, inputs) and not _is_result(target)


def _is_input(target: Path, inputs: Sequence[PathLike | None]) -> bool:
    """By device and inode, so that no link or other spelling hides it."""
    return any(os.path.samestat(found, target.stat()) for found in _statuses(inputs))


def _statuses(inputs: Sequence[PathLike | None]) -> Iterator[os.stat_result]:
    for source in filter(None, inputs):
        with contextlib.suppress(OSError):
            yield os.fstat(0) if source == STANDARD_INPUT else os.stat(source)


def _may_feed_the_pipe(target: Path, inputs: Sequence[PathLike | None]) -> bool:
    """A pipe does not tell where its data come from, so only our own output is surely not it."""
    piped = any(stat.S_ISFIFO(found.st_mode) for found in _statuses(inputs))
    return piped and target.stat().st_size > 0 and not _contains(target, "fastfarima")


def _is_result(target: Path) -> bool:
    """By its bytes, since HDF5 can hang on a damaged attribute."""
    if _ends_with(target, RESULT_SEAL):
        return True
    if not _starts_with(target, HDF5_SIGNATURE):
        return False
    import h5py

    try:
        with target.open("rb") as raw:
            h5py.File(raw, "r").close()
    except (OSError, RuntimeError, ValueError):  # perhaps a damaged result, yet to be rescued
        return True
    return _contains(target, RESULT_FORMAT)


def _is_study(target: Path) -> bool:
    if ".toml" in (target.suffix.lower(), _real(target).suffix.lower()):
        return True
    if target.stat().st_size > LARGEST_STUDY:
        return False
    try:
        return "models" in tomllib.loads(decode(target.read_bytes(), str(target)))
    except (ValueError, RecursionError):
        return False


def _holds_pieces(folder: Path) -> bool:
    if folder.suffix != PARTS_SUFFIX or not os.path.isdir(folder):
        return False
    return folder.with_suffix("").is_file() or any(folder.glob("*.piece"))


def _starts_with(target: Path, signature: bytes) -> bool:
    with target.open("rb") as file:
        return file.read(len(signature)) == signature


def _ends_with(target: Path, signature: bytes) -> bool:
    with target.open("rb") as file:
        file.seek(max(0, target.stat().st_size - len(signature)))
        return file.read() == signature


def _contains(target: Path, mark: str) -> bool:
    wanted = mark.encode()
    window = b""
    with target.open("rb") as file:
        while block := file.read(1 << 20):
            window = window[-len(wanted) :] + block
            if wanted in window:
                return True
    return False


def _is_stream(path: PathLike) -> bool:
    """A device, a pipe, or a name such as /dev/stdout for a file that the shell holds open."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _draft_path(real: Path, stem: Path | None) -> Path:
    folder = real.parent
    if stem is not None and stem.parent.stat().st_dev == folder.stat().st_dev:
        folder = stem.parent  # a rename cannot cross file systems
    name = os.fsencode((stem or real).name)[:_LONGEST_DRAFT_STEM].decode(errors="ignore")
    return folder / f"{name}.{uuid.uuid4().hex[:12]}{DRAFT_SUFFIX}"


def _create(draft: Path, target: Path) -> BinaryIO:
    try:
        return draft.open("x+b")
    except OSError as error:
        error.filename = str(target)  # the name that the user knows
        raise


def _copy_access(old: Path, new: Path) -> None:
    with contextlib.suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)


def _flush_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
