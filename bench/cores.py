"""Studies on every core: the gain over one, the coordinator's share, and NumPy with joblib.

`python -m bench.cores SECONDS [STUDY ...]` times studies that take so long on one core.
"""

import itertools
import os
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import fastfarima as ff
from fastfarima._compute.machine import available_cores
from fastfarima._core.text import duration

from . import batched, ours
from .markdown import against, number, table
from .worker import Worker

_CORES = available_cores()
_ROWS_A_JOB = 512


def _peak_megabytes(x: np.ndarray) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024e-6


_OUTLIERS = [{"kind": "outliers", "rate": 0.01, "scale": 10}]
_OWN = "your own function"
STUDIES: dict[str, dict[str, Any]] = {
    _OWN: {"estimators": batched.variance_ratio},
    "MSD, p-variation and R/S": {"estimators": ["msd", "pvar", "rs"]},
    "GPH on fGn with outliers": {"models": {"process": "fgn", "H": 0.7, "add": _OUTLIERS}},
    "the exact likelihood": {
        "estimators": {"method": "mle", "p": 1},
        "models": ff.ARFIMA(0.2),
        "n": 200,
    },
    "the stable law's fit": {"estimators": "stable_fit"},
}


def seconds_of(name: str, replicates: int, threads: int) -> float:
    keys = {"models": ours.MODEL, "estimators": "gph", "n": 1000} | STUDIES[name]
    study = ff.Study(**keys, replicates=replicates)
    began = time.perf_counter()
    study.run(threads=threads, progress=False)
    return time.perf_counter() - began


def _replicates_lasting(name: str, seconds: float) -> int:
    count = 8
    seconds_of(name, count, 1)
    while (taken := seconds_of(name, count, 1)) < 0.4:
        count *= 3
    return int(count * seconds / taken)


def _apart(name: str, replicates: int) -> float:
    """The seconds of independent processes, already started, that each take an equal share."""

    def share(worker: Worker, count: int) -> None:
        worker.call("bench.cores.seconds_of", name, count, 1)

    workers = [Worker(sys.executable) for _ in range(_CORES)]
    with ThreadPoolExecutor(_CORES) as pool:
        list(pool.map(share, workers, [8] * _CORES))
        began = time.perf_counter()
        list(pool.map(share, workers, [replicates // _CORES] * _CORES))
        seconds = time.perf_counter() - began
    for worker in workers:
        worker.__exit__()
    return seconds


def _gains(name: str, seconds: float) -> Sequence[str]:
    replicates = _replicates_lasting(name, seconds)
    alone = seconds_of(name, replicates, 1)
    before = np.array(os.times())
    gain = alone / seconds_of(name, replicates, _CORES)
    own, of_workers = (np.array(os.times()) - before)[:4].reshape(2, 2).sum(axis=1)
    best = alone / _apart(name, replicates)
    target = 0.9 * best if seconds >= 60 else 0.75 * _CORES
    return [
        name,
        duration(alone),
        against(number(gain), gain >= target),
        number(best),
        f"{own / (own + of_workers):.1%}" if of_workers else "on threads",
    ]


def _beside_joblib(seconds: float) -> Iterator[Sequence[str]]:
    """Both sides start their own workers."""
    from joblib import Parallel, delayed

    jobs = _replicates_lasting(_OWN, seconds) // _ROWS_A_JOB
    ours_took = seconds_of(_OWN, jobs * _ROWS_A_JOB, _CORES)
    began = time.perf_counter()
    Parallel(_CORES)(delayed(batched.own_study)(_ROWS_A_JOB, seed) for seed in range(jobs))
    ratio = (time.perf_counter() - began) / ours_took
    yield (
        "Your own function: the time of NumPy with joblib, over ours",
        against(number(ratio), ratio > 1),
    )
    if sys.platform == "linux":
        study = ff.Study(models=ours.MODEL, estimators=["gph", _peak_megabytes], n=1000)
        peak = study.run(workers="processes", progress=False).estimate[0, 0, 1].max()
        yield "The peak memory of a worker", f"{peak:.0f} MB"


def gains(runs: Sequence[tuple[str, float]]) -> str:
    """Of each study, with the seconds that it should take on one core."""
    heads = ["Study", "On one core", f"Gain from {_CORES}", "Independent processes", "Coordinator"]
    return table(heads, itertools.starmap(_gains, runs))


def section() -> str:
    runs = [(_OWN, 60), *((name, 15) for name in STUDIES)]
    return "\n\n".join([gains(runs), table(["Measure", "Figure"], _beside_joblib(5))])


if __name__ == "__main__":
    seconds, *names = sys.argv[1:]
    if names == ["joblib"]:
        table(["Measure", "Figure"], _beside_joblib(float(seconds)))
    else:
        gains([(name, float(seconds)) for name in names or STUDIES])
