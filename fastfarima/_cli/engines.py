"""Executors on Dask and on MPI."""

import contextlib
import importlib
import signal
from collections.abc import Iterator
from concurrent import futures
from typing import Any

from .._core.errors import FastfarimaWarning, InputError, MissingExtraError, require, warn
from .._core.text import one_line
from .._study.running.stopping import in_background, stop_signals

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[futures.Executor]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address"
        ) from None
    try:
        yield client.get_executor(pure=False)
    finally:
        closing = in_background(lambda: client.close(timeout=_CLOSE_SECONDS))
        futures.wait([closing], _CLOSE_SECONDS)


def start_mpi() -> Any:
    """The communicator of all ranks."""
    require("mpi4py", "mpi")
    try:
        world = importlib.import_module("mpi4py.MPI").COMM_WORLD
    except (ImportError, RuntimeError, OSError) as error:
        reason = one_line(str(error).partition("\n")[0])
        raise MissingExtraError(
            f"mpi4py finds no MPI library ({reason}); "
            "load your cluster's MPI module, or pip install mpich"
        ) from None
    if world.size == 1:
        warn(
            "this process is MPI rank 0 of 1, so it computes everything itself; start it with the "
            "mpiexec of the MPI library that mpi4py uses, and at least 2 ranks",
            FastfarimaWarning,
        )
    return world


@contextlib.contextmanager
def mpi_executor(world: Any) -> Iterator[futures.Executor | None]:
    """Rank 0 gets the executor. The others serve it, and then get None."""
    pool = require("mpi4py.futures", "mpi")
    if world.rank:
        for number in stop_signals():  # all ranks get them, but rank 0 decides when to stop
            signal.signal(number, signal.SIG_IGN)
    with pool.MPICommExecutor(world, root=0) as executor:
        yield executor
