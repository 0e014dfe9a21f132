"""Sending a study to other processes, which need share no disk with the caller.

cloudpickle sends the user's functions and modules by value, with the data that they have loaded.
Their source goes too, for a module that cannot be pickled or that a function imports when called.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.abc
import importlib.machinery
import importlib.util
import io
import os
import pickle
import random
import site
import sys
import sysconfig
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..._core.errors import InputError
from ..._core.user_functions import describe
from ..._core.version import __version__
from ..._store.layout import Task, Work
from ..design.design import Design
from .blocks import Computer

_GENERATORS = (np.random.BitGenerator, np.random.RandomState, random.Random)
_CACHED_FUNCTION = type(functools.cache(len))
_packing = threading.Lock()
_LAUNCH = uuid.uuid4().hex
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


class NotPortable(Exception):
    """Why a study cannot go to other processes, as a clause."""


class PackedDesign:
    """A design on its way to a worker, where its methods are called.

    If it `is_watched`, a task that changes the state of a user's function raises NotPortable.
    Unless it `may_import`, every module beside those functions must go by value, and so be watched.
    """

    def __init__(self, design: Design, is_watched: bool, may_import: bool) -> None:
        self._version = __version__
        self._is_watched = is_watched
        modules = _UserModules(design.user_functions)
        choices = [modules.everywhere, modules.loaded] if is_watched else [modules.loaded]
        if may_import:
            choices += [modules.defining, []]
        for by_value in choices:
            try:
                with _by_value(by_value):
                    pickled = _pickled((design, np.geterr()))
                    began = time.perf_counter()
                    _state_of(design)
            except Exception as error:
                failure = error
            else:
                self.watching_seconds = time.perf_counter() - began
                self._payload = pickle.dumps((modules.sources(), pickled))
                self.nbytes = len(self._payload)
                return
        raise NotPortable(f"a function of yours cannot be pickled ({describe(failure)})")

    def warm_up(self, sample: Task | None) -> list[np.ndarray]:
        """Get ready, and give the sample's estimates twice over. A first call may fill a cache."""
        unpacked = self._unpacked()
        works = [] if sample is None else [unpacked.compute(sample)]
        unpacked.state = _state_of(unpacked.computer.design)
        works += [] if sample is None else [self.compute(sample)]
        return [work.segment.planes["estimate"] for work in works]

    def compute(self, task: Task) -> Work:
        unpacked = self._unpacked()
        if not self._is_watched:
            return unpacked.compute(task)
        before = unpacked.state or _state_of(unpacked.computer.design)
        work = unpacked.compute(task)
        unpacked.state = _state_of(unpacked.computer.design)
        if unpacked.state.generators != before.generators:
            raise NotPortable(
                "a function of yours draws from a generator of its own, which each worker "
                "would copy; give it a parameter `rng`, and draw from that"
            )
        if unpacked.state != before:
            raise NotPortable(
                "a function of yours changes a list, a counter or another object outside it, "
                "of which a worker would change only a copy"
            )
        return work

    def _unpacked(self) -> "_Unpacked":
        if self._version != __version__:
            raise InputError(
                f"a worker has fastfarima {__version__}, not {self._version}; "
                "install the same on all"
            )
        with _packing:
            unpacked = _unpack(self._payload)
            _serve(unpacked.sources)  # another study may have run here since
        return unpacked


class _Unpacked:
    def __init__(self, payload: bytes) -> None:
        self.sources, pickled = pickle.loads(payload)
        _serve(self.sources)
        try:
            design, self._float_errors = pickle.loads(pickled)
        except Exception as error:
            raise InputError(
                f"a worker cannot load the study's functions ({describe(error)[:300]}); "
                "give every worker the packages and data that they need"
            ) from None
        self.computer = Computer(design)
        self.state: _State | None = None

    def compute(self, task: Task) -> Work:
        with np.errstate(**self._float_errors):
            return self.computer.compute(task)


_unpack = functools.lru_cache(maxsize=2)(_Unpacked)


class _Pickler(cloudpickle.Pickler):
    """It notes the generators that it meets, and sends a cached function without its cache."""

    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self.generators: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _GENERATORS):
            self.generators.append(value)
        if isinstance(value, _CACHED_FUNCTION) and not _is_installed(value.__module__):
            return _with_a_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _with_a_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pickled(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


@contextlib.contextmanager
def _by_value(modules: Sequence[ModuleType]) -> Iterator[None]:
    with _packing, contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _State(NamedTuple):
    """Hashes of all that the user's functions can reach, and of the generators among that."""

    whole: bytes
    generators: bytes


def _state_of(design: Design) -> _State:
    options = [getattr(method.estimator, "options", None) for method in design.methods]
    digest = hashlib.sha256()
    pickler = _Pickler(SimpleNamespace(write=digest.update))
    try:
        pickler.dump((design.user_functions, options))
    except Exception as error:
        raise NotPortable(f"a function of yours cannot be pickled ({describe(error)})") from None
    return _State(digest.digest(), hashlib.sha256(_pickled(pickler.generators)).digest())


# The user's modules.


class _ModuleSource(NamedTuple):
    file: str
    code: bytes
    is_package: bool


class _Sources(NamedTuple):
    process: tuple[str, int]
    by_name: dict[str, _ModuleSource]


class _UserModules:
    """The modules that define some functions, and those in the same folders."""

    def __init__(self, functions: Iterable[Any]) -> None:
        modules = {_module_of(function) for function in functions}
        self.defining = [module for module in modules if module and _is_users(module)]
        self._folders = {_import_folder(module) for module in self.defining}
        if sys.modules.get("__main__") in modules and not _file_of(sys.modules["__main__"]):
            self._folders.add(Path.cwd())  # a notebook or a prompt
        imported = list(sys.modules.values()) if modules else []
        self.everywhere = [m for m in imported if _is_users(m) and m.__name__ in sys.modules]
        self.loaded = [
            module for module in self.everywhere if _import_folder(module) in self._folders
        ]

    def sources(self) -> _Sources:
        """Of the loaded modules, and of any beside them that an import statement in them names."""
        found = {module.__name__: _read(Path(_file_of(module))) for module in self.loaded}
        unread = list(found)
        while unread:
            importer = unread.pop()
            for name in _imported_names(importer, found[importer]):
                source = None if name in found else self._beside(name)
                if source is not None:
                    found[name] = source
                    unread.append(name)
        found.pop("__main__", None)
        return _Sources(_this_process(), found)

    def _beside(self, name: str) -> _ModuleSource | None:
        """The source of `name`, if importing it here would take it from one of the folders."""
        top, *inner = name.split(".")
        try:
            spec = importlib.util.find_spec(top)
        except (ImportError, ValueError):
            return None
        if spec is None or top == "fastfarima":
            return None
        for place in spec.submodule_search_locations or [spec.origin or ""]:
            folder = Path(place).absolute().parent
            if folder not in self._folders:
                continue
            stem = folder.joinpath(top, *inner)
            for file in (stem / "__init__.py", stem.with_suffix(".py")):
                if file.is_file():
                    return _read(file)
            if stem.is_dir():
                return _ModuleSource(str(stem / "__init__.py"), b"", True)
        return None


def _serve(sources: _Sources) -> None:
    """Let this worker import the caller's modules, in place of any older copies."""
    if sources.process == _this_process() or sources.by_name == _importer.sources:
        return
    for name in {*_importer.sources, *sources.by_name}:
        sys.modules.pop(name, None)
    _importer.sources = sources.by_name
    if _importer not in sys.meta_path:
        sys.meta_path.insert(0, _importer)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self) -> None:
        self.sources: dict[str, _ModuleSource] = {}

    def find_spec(
        self, name: str, path: object = None, target: object = None
    ) -> importlib.machinery.ModuleSpec | None:
        source = self.sources.get(name)
        if source is None:
            return None
        folders = [os.path.dirname(source.file)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            name, source.file, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.code, source.file, "exec"), vars(module))


_importer = _Importer()


def _this_process() -> tuple[str, int]:
    return _LAUNCH, os.getpid()


def _module_of(function: Any) -> ModuleType | None:
    function = getattr(function, "func", function)
    return sys.modules.get(getattr(function, "__module__", None) or "")


def _file_of(module: object) -> str:
    """Not by attribute, which would wake a lazy module."""
    if type(module) is not ModuleType:
        return ""
    return vars(module).get("__file__") or ""


def _is_users(module: ModuleType) -> bool:
    file = _file_of(module)
    if not file.endswith(".py") or module.__name__.partition(".")[0] == "fastfarima":
        return False
    return not file.startswith(_INSTALLED) and os.path.isfile(file)


def _is_installed(name: str) -> bool:
    module = sys.modules.get(name)
    return name != "__main__" and module is not None and not _is_users(module)


def _import_folder(module: ModuleType) -> Path:
    """The folder that holds the module, or its outermost package."""
    file = Path(_file_of(module)).absolute()
    depth = module.__name__.count(".") + (file.name == "__init__.py")
    return file.parents[min(depth, len(file.parents) - 1)]


def _read(file: Path) -> _ModuleSource:
    return _ModuleSource(str(file.absolute()), file.read_bytes(), file.name == "__init__.py")


def _imported_names(importer: str, source: _ModuleSource) -> Iterator[str]:
    """Every module that an import statement may stand for, with the packages above it."""
    package = importer if source.is_package else importer.rpartition(".")[0]
    names = [importer]
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source.code)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with contextlib.suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    parent = importlib.util.resolve_name(relative, package)
                    names += [f"{parent}.{alias.name}" for alias in node.names]
    for name in names:
        while name:
            yield name
            name = name.rpartition(".")[0]
