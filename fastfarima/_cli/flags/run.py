"""The flags of `run`, and the `slurm` command, which passes them on."""

from typing import Any

from .named_study import add_study_flags
from .values import seconds, shard


def add_commands(command: Any) -> None:
    add = command("run", "studies:run", "run a study, or go on with one that was stopped")
    add_study_flags(add)
    add("-o", "--output", metavar="OUT.h5", help="the result file (default: the study's name)")
    add("--no-plots", action="store_true", help="draw no plots")
    add("--shard", type=shard, metavar="I/N", help="compute only shard I of N; I counts from 0")
    add("--dask", metavar="ADDRESS", help="compute on the Dask cluster with this scheduler")
    add("--mpi", action="store_true", help="compute on the MPI ranks other than 0")
    add("--max-time", type=seconds, metavar="S", help="stop after S seconds, or H:MM:SS")
    add(
        "--target-mcse",
        type=float,
        metavar="E",
        help="add replicates until no bias has a larger Monte Carlo error",
    )
    add("--dry-run", action="store_true", help="only estimate the time, memory and disk")
    command("slurm", "slurm:submit", "run a study as a Slurm job array, and merge it")
