"""Where a study's time goes, and how it grows with n. It runs in a worker."""

import collections
import time
from typing import Any
from unittest import mock

import numpy as np

from fastfarima._compute.routine import Routine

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
_TIMED_VALUES = 10**7
_STAGE_OF = {kernel: stage for stage, kernels in _STAGES.items() for kernel in kernels}


def stages(rows: int, n: int) -> dict[str, float]:
    """Seconds a path, in a real study on one thread.

    The time in the routine is shared out as it is when the routine is then timed call by call.
    """
    note, repeat = Routine.note, Routine.repeat
    called: dict[Routine, list[str]] = collections.defaultdict(list)
    repeated: list[tuple[int, float]] = []  # paths and seconds

    def noting(routine: Routine, kernel: Any, arguments: tuple[Any, ...]) -> None:
        called[routine].append(_STAGE_OF.get(kernel.__name__, _OTHER))
        note(routine, kernel, arguments)

    def clocked(routine: Routine, shift: int, rounds: int) -> Any:
        began = time.perf_counter()
        found = repeat(routine, shift, rounds)
        repeated.append((rounds * routine.rows, time.perf_counter() - began))
        return found

    ours.study(rows, n)
    with mock.patch.multiple(Routine, note=noting, repeat=clocked):
        began = time.perf_counter()
        ours.study(rows, n)
        whole = (time.perf_counter() - began) / rows
    paths, inside = np.sum(repeated, axis=0)
    routine, names = called.popitem()
    blocks = max(5, _TIMED_VALUES // (routine.rows * n))
    by_call = np.mean([routine.repeat(k * routine.rows, 1)[1] for k in range(blocks)], axis=0)
    seconds = dict.fromkeys(_STAGES, 0.0)
    for stage, share in zip(names, by_call / by_call.sum(), strict=True):
        seconds[stage] += share * inside / paths
    return seconds | {REST: whole - inside / paths}
