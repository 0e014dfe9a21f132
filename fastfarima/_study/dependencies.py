"""Hashes of all that a user's function is seen to depend on: its helpers, and the data in reach.

They cannot be complete, since a function may read a file. Nor does each change matter, since it may
keep a log. So they say where to look, and `replay` decides.
"""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import io
import logging
import os
import random
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Parts = dict[str, str]  # from "KIND:name" to a hash
CODE, DATA, TEXT = "code", "data", "text"

# Bytecode differs between versions of Python, so only that of one version is compared.
_CODE_OF_THIS_PYTHON = f"{CODE} {sys.implementation.cache_tag}"
_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, np.generic)
_PASSING_STATE = (
    *(np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random),
    *(io.IOBase, logging.Logger, type(os.environ)),
)
_DEEPEST = 40
_MOST_ITEMS = 200_000
_MOST_ARRAY_BYTES = 1 << 28  # of a larger array, evenly spaced rows count


def dependencies(function: Any, options: Mapping[str, Any]) -> Parts:
    walk = _Walk()
    walk.add("the function", function)
    for name, value in options.items():
        if not isinstance(value, _SCALARS):  # those are in the identity
            walk.add(f"the option {name}", value)
    return walk.finish()


def kind_of(part: str) -> str:
    return part.partition(":")[0].partition(" ")[0]


def shown(part: str) -> str:
    return part.partition(":")[2].rstrip("'")


def changed(old: Parts, new: Parts) -> list[str]:
    """A part that only one side has is left out: the code that names it has changed as well."""
    return [part for part in new if part in old and old[part] != new[part]]


class _Walk:
    def __init__(self) -> None:
        self._parts: Parts = {}
        self._waiting: list[Any] = []
        self._queued: set[int] = set()
        self._named: set[tuple[int, str]] = set()
        self._seen: dict[int, Any] = {}  # holds its objects, so that no id is used again

    def finish(self) -> Parts:
        while self._waiting:
            item = self._waiting.pop(0)
            if isinstance(item, type):
                self._add_class(item)
            else:
                self._add_function(item)
        return self._parts

    def add(self, name: str, value: Any) -> None:
        if isinstance(value, functools.partial):
            self.add(name, value.func)
            for key, item in [*enumerate(value.args), *value.keywords.items()]:
                self.add(f"the bound argument {key}", item)
            return
        self._seen = {}
        digest = hashlib.sha256()
        self._feed(digest, value, 0)
        kind = TEXT if isinstance(value, str | os.PathLike) else DATA
        self._keep(f"{kind}:{name}", digest)

    def _keep(self, part: str, digest: Any) -> None:
        while part in self._parts:
            part += "'"
        self._parts[part] = digest.hexdigest()[:16]

    def _add_function(self, function: types.FunctionType) -> None:
        code = function.__code__
        name = function.__name__
        described = repr(_instructions(code, function.__doc__)).encode()
        self._keep(f"{_CODE_OF_THIS_PYTHON}:the code of {name}", hashlib.sha256(described))
        names = list(dict.fromkeys(_names(code)))
        self._add_members(function.__globals__, names)
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                self._add_members({variable: cell.cell_contents}, [variable, *names], cell)
        for imported in names:  # by an import statement inside the function
            if imported not in function.__globals__ and _is_own_module(sys.modules.get(imported)):
                self._add_members(vars(sys.modules[imported]), names)
        if function.__defaults__ or function.__kwdefaults__:
            self.add(f"a default of {name}", (function.__defaults__, function.__kwdefaults__))
        for key, value in vars(function).items():
            self.add(f"{name}.{key}", value)

    def _add_members(self, space: Mapping[str, Any], names: list[str], owner: Any = None) -> None:
        """Those of a namespace that some code names, and likewise in the user's modules there."""
        for name in names:
            key = (id(space if owner is None else owner), name)
            if name not in space or name.startswith("__") or key in self._named:
                continue
            value = space[name]
            if not isinstance(value, types.ModuleType):
                self._named.add(key)
                self.add(name, value)
            elif _is_own_module(value):
                self._named.add(key)  # modules may import one another
                self._add_members(vars(value), names)
                self._named.discard(key)

    def _add_class(self, kind: type) -> None:
        for base in kind.__bases__:
            self._queue(base)
        for name, value in vars(kind).items():
            if inspect.isfunction(value):
                self._queue(value)
            elif not name.startswith(("__", "_abc_")):
                self.add(f"{kind.__name__}.{name}", value)

    def _queue(self, item: Any) -> None:
        if id(item) not in self._queued and _is_own(item):
            self._queued.add(id(item))
            self._waiting.append(item)

    def _feed(self, digest: Any, value: Any, depth: int) -> None:
        digest.update(type(value).__name__.encode())
        if isinstance(value, _SCALARS):
            text = hex(value) if isinstance(value, int) else repr(value)
            digest.update(text.encode(errors="backslashreplace"))
            return
        is_beyond_reach = depth > _DEEPEST or len(self._seen) > _MOST_ITEMS
        if is_beyond_reach or id(value) in self._seen or isinstance(value, _PASSING_STATE):
            return
        self._seen[id(value)] = value
        with contextlib.suppress(Exception):  # an object of the user's may do anything when asked
            if isinstance(value, np.ndarray) and not value.dtype.hasobject:
                _feed_array(digest, value)
                return
            for item in self._contents(value):
                self._feed(digest, item, depth + 1)

    def _contents(self, value: Any) -> Any:
        """What an object consists of. Code of the user's is queued, to be a part of its own."""
        if isinstance(value, types.FunctionType | type):
            self._queue(value)
            is_a_wrapper = isinstance(value, types.FunctionType) and not _is_own(value)
            cells = getattr(value, "__closure__", None) if is_a_wrapper else None
            return [value.__name__, *(cell.cell_contents for cell in cells or ())]
        self._queue(type(value))
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, os.PathLike):
            return [os.fspath(value)]
        if isinstance(value, Mapping):
            return [item for pair in value.items() for item in pair]
        if isinstance(value, set | frozenset):
            return sorted((item for item in value if isinstance(item, _SCALARS)), key=repr)
        if isinstance(value, list | tuple):
            return value
        return _state(value)


def _state(value: Any) -> list[Any]:
    """Of an object that is no container."""
    kind = type(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.BuiltinFunctionType):
        return [value.__name__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    for wrapped in ("py_func", "__wrapped__"):  # by Numba, a cache, or staticmethod
        if wrapped in getattr(value, "__dict__", ()) or hasattr(kind, wrapped):
            return [getattr(value, wrapped)]
    if hasattr(kind, "detach") and hasattr(kind, "cpu"):  # a tensor, perhaps on a GPU
        return [value.detach().cpu().double().numpy()]
    if hasattr(kind, "__array__") and getattr(value, "size", 0) <= _MOST_ARRAY_BYTES // 8:
        return [np.asarray(value)]
    if dataclasses.is_dataclass(value) and not _is_own(kind):  # without what it has cached
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
    return [getattr(value, "__dict__", None), *(getattr(value, name, None) for name in slots)]


def _feed_array(digest: Any, values: np.ndarray) -> None:
    digest.update(repr((values.dtype.str, values.shape)).encode())
    if values.nbytes > _MOST_ARRAY_BYTES:
        values = values[:: 1 + values.nbytes // _MOST_ARRAY_BYTES]
    digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _instructions(code: Any, docstring: str | None) -> Any:
    """Code, or one of its constants, without its comments, layout and docstring."""
    if isinstance(code, frozenset):
        return sorted(map(repr, code))
    if not isinstance(code, types.CodeType):
        return None if code is docstring else code
    return code.co_code, code.co_names, [_instructions(item, docstring) for item in code.co_consts]


def _is_own(item: Any) -> bool:
    """Whether a function or class is the user's, and not one of an installed package."""
    if isinstance(item, types.FunctionType):
        return _is_own_file(item.__code__.co_filename)
    module = sys.modules.get(item.__module__)
    return module is None or module.__name__ == "__main__" or _is_own_module(module)


def _is_own_module(module: types.ModuleType | None) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(file, str) and _is_own_file(file)


@functools.cache
def _is_own_file(file: str) -> bool:
    package = os.path.dirname(os.path.dirname(__file__))
    folders = [package, *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))]
    is_installed = "site-packages" in file or file.startswith(tuple(f + os.sep for f in folders))
    return not is_installed and not file.startswith("<frozen")
