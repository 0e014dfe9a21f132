"""Turning pieces into the result file."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from .._core.errors import InputError, StorageError
from .._core.files import DRAFT_SUFFIX, replacing
from . import ranges
from .inventory import Inventory
from .layout import Layout, canonical
from .pieces import DamagedPiece, parts_folder
from .result_file import ResultFile
from .result_writer import write_result
from .segment import Segment

_RETRIES = 3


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
    """`checkpoint` is called between segments, and may raise to stop."""
    for retries_left in range(_RETRIES, -1, -1):
        inventory = Inventory(path, layout)
        try:
            if inventory.merged_replicates < inventory.layout.replicates:
                # A killed merge leaves a draft that may fill the disk. It may also be a live one's,
                # so a retry leaves it: otherwise two merges could undo each other for ever.
                if retries_left == _RETRIES:
                    _remove_drafts(parts_folder(path), f"{inventory.layout.digest}-merge")
                _write(inventory, partial, checkpoint)
            break
        except (FileNotFoundError, DamagedPiece) as error:  # another job may have merged meanwhile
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
    layout, old, missing = inventory.layout, inventory.result, inventory.missing()
    if any(missing) and not partial:
        status = inventory.status()
        raise InputError(
            f"the study is incomplete, with {status.done:,} of {status.total:,} paths: "
            f"{'; '.join(status._gaps())}; "
            "run what is missing, or merge with --partial"
        )
    if old and old.layout.replicates > layout.replicates:  # a partial result loses nothing either
        layout = old.layout
        missing = Inventory(inventory.path, layout).missing()
    done = [ranges.without([(0, layout.replicates)], spans) for spans in missing]
    totals = np.zeros((2, len(layout.scenarios), len(layout.n), len(layout.columns)))
    builds = {canonical(build): build for build in (old.builds if old else [])}
    if old:
        totals[1] = np.array([ranges.size(spans) for spans in old.done])[:, None, None]
        totals[0] = totals[1] * np.nan_to_num(old.seconds)
    for piece in inventory.pieces:
        header = piece.header()
        builds |= {canonical(build): build for build in header["builds"]}
        for scenario, timing in header["timings"]:
            totals[:, scenario] += timing

    def segments() -> Iterator[Segment]:
        for source in [*([old] if old else []), *inventory.pieces]:
            for segment in source.segments():  # type: ignore[attr-defined]
                checkpoint()
                yield segment

    seconds = totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
    folder = parts_folder(inventory.path)
    folder.mkdir(exist_ok=True)
    with replacing(inventory.path, folder / f"{layout.digest}-merge") as file:
        write_result(file, layout, done, segments(), seconds, list(builds.values()))


def _remove_drafts(folder: Path, prefix: str) -> None:
    for draft in folder.glob(f"{prefix}*{DRAFT_SUFFIX}"):
        draft.unlink(missing_ok=True)


def _clear(inventory: Inventory, replicates: int) -> None:
    """Remove this study's files, except pieces with replicates beyond those merged."""
    folder, digest = parts_folder(inventory.path), inventory.layout.digest
    merged = [p.path for p in inventory.pieces if all(stop <= replicates for _, _, stop in p.spans)]
    with contextlib.suppress(OSError):
        for path in merged + [path for path in inventory.damaged if path.name.startswith(digest)]:
            path.unlink(missing_ok=True)
        _remove_drafts(folder, digest)
        folder.rmdir()
