"""Executors on Dask and on MPI."""

import contextlib
import signal
from collections.abc import Iterator
from concurrent.futures import Executor

from .._core.errors import InputError
from .._core.extras import require
from .stopping import SIGNALS


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address"
        ) from None
    try:
        yield client.get_executor(pure=False)
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=3)


@contextlib.contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """Rank 0 gets the executor and does all reading and writing. The others serve it, then get
    None."""
    mpi, pool = require("mpi4py.MPI", "mpi"), require("mpi4py.futures", "mpi")
    if mpi.COMM_WORLD.rank:
        for number in SIGNALS:  # a scheduler signals every rank, but rank 0 decides when to stop
            signal.signal(number, signal.SIG_IGN)
    with pool.MPICommExecutor(mpi.COMM_WORLD, root=0) as executor:
        yield executor
