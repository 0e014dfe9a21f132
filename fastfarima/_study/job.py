"""A design in the form that travels to workers, which share no disk with the caller."""

import functools
import pickle
import threading
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from numba import cloudpickle

from .._core.errors import InputError
from .._core.text import one_line
from .._core.version import __version__
from .._store.segment import Cells, Work
from .compute import Computer
from .design import Design
from .user_modules import Sources, UserModules, serve

_unpacking = threading.Lock()


class Job:
    """Called with a range of replicates: itself on threads, and `packed` in other processes."""

    def __init__(self, design: Design, threads: int = 1) -> None:
        self.computer = Computer(design)
        self._threads = threads

    def __call__(self, scenario: int, start: int, stop: int, cells: Cells = None) -> Work:
        return self.computer.compute(scenario, start, stop, self._threads, cells)

    @functools.cached_property
    def packed(self) -> "_Packed":
        design = self.computer.design
        used = {name: f for name, f in design.functions.items() if f in design.user_functions}
        modules = UserModules(design.user_functions)
        # Values bring the data that a module has loaded. Failing that, workers import its source.
        for by_value in (modules.loaded, modules.defining, []):
            try:
                study = _pickled((design.table, used), by_value)
            except Exception as error:
                failure = error
            else:
                return _Packed(__version__, pickle.dumps((modules.sources(), study)))
        raise InputError(
            f"the study's functions cannot be sent to workers ({failure}); run it on threads"
        ) from failure


def _pickled(value: Any, by_value: Sequence[ModuleType]) -> bytes:
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


class _Packed:
    def __init__(self, version: str, payload: bytes) -> None:
        self._version = version
        self._payload = payload

    def __call__(self, scenario: int, start: int, stop: int, cells: Cells = None) -> Work:
        if self._version != __version__:
            raise InputError(
                f"a worker has fastfarima {__version__}, not {self._version}; "
                "install the same on all"
            )
        with _unpacking:
            computer, sources = _unpack(self._payload)
            serve(sources)  # another study may have run here since
        return computer.compute(scenario, start, stop, cells=cells)


@functools.lru_cache(maxsize=2)
def _unpack(payload: bytes) -> tuple[Computer, Sources]:
    sources, study = pickle.loads(payload)
    serve(sources)
    try:
        table, functions = pickle.loads(study)
    except Exception as error:
        reason = one_line(f"{type(error).__name__}: {error}")[:300]
        raise InputError(
            f"a worker cannot load the study's functions ({reason}); "
            "give every worker the packages and data that they need"
        ) from None
    return Computer(Design(table, functions)), sources
