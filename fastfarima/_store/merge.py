"""Turning pieces into the result file."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from .._core.errors import InputError, StorageError
from .._core.files import DRAFT_SUFFIX, replacing
from .gathering import Gatherer
from .inventory import Inventory
from .layout import FORMAT_VERSION, Layout
from .pieces import STOP, DamagedPiece, parts_folder
from .result_file import ResultFile
from .result_writer import grid_of, write_result
from .segment import Messages

_RETRIES = 3


class _Overtaken(Exception):
    """Another job has merged meanwhile."""


def storage_error(path: Path, error: OSError) -> StorageError:
    return StorageError(
        f"cannot write {path}: {error.strerror or error}; what was stored is kept, "
        "so make room or fix the access, and run the same command again"
    )


def merge(
    path: Path,
    layout: Layout | None = None,
    partial: bool = False,
    checkpoint: Callable[[], None] = lambda: None,
) -> ResultFile:
    """`checkpoint` is called as the work goes on, and may raise to stop.

    Without a `layout`, a finished result of an older format is written again in today's.
    """
    for retries_left in range(_RETRIES, -1, -1):
        inventory = Inventory(path, layout)
        is_old = inventory.result and inventory.result.format_version < FORMAT_VERSION
        try:
            if not inventory.is_merged or (is_old and layout is None):
                # A killed merge leaves a draft that may fill the disk. It may also be a live one's,
                # so a retry leaves it: otherwise two merges could undo each other for ever.
                if retries_left == _RETRIES:
                    _remove_drafts(parts_folder(path), "*-merge")
                _write(inventory, partial, checkpoint)
            break
        except (FileNotFoundError, DamagedPiece, _Overtaken) as error:
            if not retries_left:
                raise StorageError(
                    f"the pieces of {path} keep changing; merge when all jobs have ended"
                ) from error
        except OSError as error:
            raise storage_error(path, error) from error
    result = ResultFile(path)
    if not result.partial:
        _clear(inventory, result.layout.replicates)
    return result


def _write(inventory: Inventory, partial: bool, checkpoint: Callable[[], None]) -> None:
    if any(inventory.missing()) and not partial:
        status = inventory.status()
        raise InputError(
            f"the study is incomplete, with {status.done:,} of {status.total:,} paths: "
            f"{'; '.join(status._gaps())}; "
            "run what is missing, or merge with `partial=True`"
        )
    layout = inventory.layout
    old = inventory.result
    if old and old.layout.replicates > layout.replicates:  # a partial result loses nothing either
        layout = layout.with_replicates(old.layout.replicates)
    messages = Messages()
    windows = Gatherer(inventory, layout, messages).windows(grid_of(layout).chunk, checkpoint)
    seconds = inventory.mean_seconds()
    folder = parts_folder(inventory.path)
    folder.mkdir(exist_ok=True)
    with replacing(inventory.path, folder / f"{layout.digest}-merge") as file:
        write_result(
            file, layout, inventory.coverage, windows, messages, seconds, inventory.builds()
        )
        if inventory.is_overtaken():  # that result may hold more than this one
            raise _Overtaken


def _remove_drafts(folder: Path, prefix: str) -> None:
    for draft in folder.glob(f"{prefix}*{DRAFT_SUFFIX}"):
        draft.unlink(missing_ok=True)


def _clear(inventory: Inventory, replicates: int) -> None:
    """Remove this study's files, except pieces with replicates beyond those merged."""
    folder = parts_folder(inventory.path)
    digests = {inventory.layout.digest} | {piece.layout.digest for piece in inventory.pieces}
    merged = [p.path for p in inventory.pieces if p.index[:, STOP].max(initial=0) <= replicates]
    damaged = [path for path in inventory.damaged if path.name.startswith(tuple(digests))]
    with contextlib.suppress(OSError):
        for path in merged + damaged:
            if path.parent == folder:  # and not borrowed
                path.unlink(missing_ok=True)
        for digest in digests:
            _remove_drafts(folder, digest)
        folder.rmdir()
