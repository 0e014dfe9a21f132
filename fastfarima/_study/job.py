"""A design in the form that travels to workers, which share no disk with the caller."""

import functools
import pickle
import sys
import sysconfig
from types import ModuleType
from typing import Any

from numba import cloudpickle

from .._core.errors import InputError
from .._core.version import __version__
from .._store.segment import Work
from .compute import Computer
from .design import Design


class Job:
    """Called with a range of replicates: itself on threads, and `packed` in other processes."""

    def __init__(self, design: Design, threads: int = 1) -> None:
        self.computer, self._threads = Computer(design), threads

    def __call__(self, scenario: int, start: int, stop: int) -> Work:
        return self.computer.compute(scenario, start, stop, self._threads)

    @functools.cached_property
    def packed(self) -> "_Packed":
        design = self.computer.design
        modules = {
            module for function in design.user_functions if (module := _own_module(function))
        }
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            used = {name: f for name, f in design.functions.items() if f in design.user_functions}
            return _Packed(__version__, cloudpickle.dumps((design.table, used)))
        except Exception as error:
            raise InputError(
                f"the study's functions cannot be sent to workers ({error}); run it on threads"
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _own_module(function: Any) -> ModuleType | None:
    """The module of a user's function, unless it is an installed one, which workers have too."""
    function = getattr(function, "func", function)
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    source = getattr(module, "__file__", None)
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    if module is None or source is None or module.__name__.partition(".")[0] == "fastfarima":
        return None
    return None if source.startswith(installed) else module


class _Packed:
    def __init__(self, version: str, payload: bytes) -> None:
        self._version, self._payload = version, payload

    def __call__(self, scenario: int, start: int, stop: int) -> Work:
        if self._version != __version__:
            raise InputError(
                f"a worker has fastfarima {__version__}, not {self._version}; "
                "install the same on all"
            )
        return _unpack(self._payload).compute(scenario, start, stop)


@functools.lru_cache(maxsize=2)
def _unpack(payload: bytes) -> Computer:
    return Computer(Design(*pickle.loads(payload)))
