"""What `Study.run` and `Study.run_shard` do: compute what a path lacks, and merge."""

import math
import shutil
import tempfile
from concurrent.futures import Executor
from pathlib import Path

from .._core import checks
from .._core.errors import StorageError, StudyInterrupted
from .._core.files import PathLike, result_path
from .._store.merge import merge
from .._store.result_file import ResultFile
from .._study.design import Design
from .._study.runner import Workers, compute_missing
from .._study.stopping import Stop
from .results import Results

MOST_SHARDS = 100_000
_MOST_GROWTH = 100.0


def run_study(
    design: Design,
    path: PathLike | None,
    *,
    threads: int | None,
    executor: Executor | None,
    max_time: float | None,
    target_mcse: float | None,
    progress: bool,
) -> Results:
    """The whole study's results."""
    workers = Workers(threads, executor)
    target = None if target_mcse is None else checks.positive("target_mcse", target_mcse)
    if path is not None:
        return _run(design, result_path(path), workers, Stop(max_time), target, progress)
    folder = Path(tempfile.mkdtemp(prefix="fastfarima-"))
    file = folder / "results.h5"
    keep = False
    try:
        stop = Stop(max_time, advice=f"give run the path {str(file)!r}")
        grown = _run(design, file, workers, stop, target, progress)._design
        return Results(ResultFile(file.read_bytes()), grown)
    except (StudyInterrupted, KeyboardInterrupt, StorageError):
        keep = any(folder.iterdir())
        raise
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def run_shard(
    design: Design,
    path: PathLike,
    index: int,
    count: int,
    *,
    threads: int | None,
    executor: Executor | None,
    max_time: float | None,
    progress: bool,
) -> None:
    """One shard's pieces, left for the merge."""
    count = checks.integer("the number of shards", count, 1, MOST_SHARDS)
    index = checks.integer("the shard's index, which counts from 0,", index, 0, count - 1)
    workers = Workers(threads, executor)
    with Stop(max_time) as stop:
        compute_missing(design, result_path(path), (index, count), workers, stop, progress)


def _run(
    design: Design, file: Path, workers: Workers, stop: Stop, target: float | None, progress: bool
) -> Results:
    with stop:
        while True:
            compute_missing(design, file, None, workers, stop, progress)
            results = Results(merge(file, design.layout, checkpoint=stop.checkpoint), design)
            if target is None:
                return results
            worst = results.summary()["bias_mcse"].max()
            if math.isnan(worst) or worst <= target:
                return results
            growth = min(_MOST_GROWTH, 1.05 * (worst / target) ** 2)
            design = design.changed(replicates=math.ceil(results.replicates * growth))
