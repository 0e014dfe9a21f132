"""Where a study's time goes, and how it grows with n. It runs in a worker."""

import cProfile
import pstats
import time

from fastfarima._store.layout import Task
from fastfarima._study.running.blocks import Computer

from . import ours

REST = "storage, scheduling and Python"
_OTHER = "screening and regressions"
_STAGES = {
    "stable draws": ["stable_from_tables"],
    "convolution": ["convolve_tiles", "transform_rows"],
    "the remote past, but for its draws": ["combine", "add_polynomial"],
    "MSD": ["msd_in_lanes", "msd_of_increments"],
    "p-variation": ["pvar_index"],
    "R/S": ["ratios_in_lanes", "mean_ratios", "centred_sums", "ratios_along_time"],
    _OTHER: [],
}
_STAGE_OF = {kernel: stage for stage, kernels in _STAGES.items() for kernel in kernels}


def stages(rows: int, n: int) -> dict[str, float]:
    """Seconds a path on one thread: of each kernel by the profiler, and the rest of a real run."""
    ours.study(rows, n)
    began = time.perf_counter()
    ours.study(rows, n)
    whole = (time.perf_counter() - began) / rows
    computer = Computer(ours.sized_study(n, rows)._design)
    computer.compute(Task(0, 0, 1))
    with cProfile.Profile() as profile:
        computer.compute(Task(0, 0, rows))
    seconds = dict.fromkeys(_STAGES, 0.0)
    for (file, _, name), (_, _, own_seconds, *_) in pstats.Stats(profile).stats.items():
        if "kernels" in file:
            seconds[_STAGE_OF.get(name, _OTHER)] += own_seconds / rows
    return seconds | {REST: whole - sum(seconds.values())}
