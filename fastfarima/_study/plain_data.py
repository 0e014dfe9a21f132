"""Laws, processes and estimators as the plain tables of a study file."""

import dataclasses
import inspect
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from inspect import Parameter
from typing import Any

import numpy as np

from .._core import checks, text
from .._core.errors import InputError
from .._noise.base import Law
from .._processes.base import Process
from .._store.layout import Table
from .user_code import Function, Functions, name_of

_MOST_BITS = 1000  # so that it is a finite float too
_DEEPEST = 40
# A user's function of another name comes first, so that a new built-in changes no one's study.
_FIRST_NAMES = {
    "process": {"arfima", "fgn", "lfsn", "regimes"},
    "method": {
        *("msd", "rs", "mrs", "pvar", "firt", "dfa", "whittle", "whittle_fgn", "gph", "sperio"),
        *("spectral_slope", "local_whittle", "exact_local_whittle", "lag1", "wavelet", "mean"),
    },
}


def own_fields(item: Any) -> Table:
    """Those that differ from their defaults, so that a new option leaves old studies as they
    were."""
    values = ((field, getattr(item, field.name)) for field in dataclasses.fields(item))
    return {field.name: value for field, value in values if value != field.default}


def plain(value: Any, key: str = "a value", depth: int = 0) -> Any:
    """Only what a study file holds. A function becomes its name."""
    if depth > _DEEPEST:
        raise InputError(f"{key} nests its lists or tables more than {_DEEPEST} deep; flatten it")
    if isinstance(value, Law | Process):
        family = "law" if isinstance(value, Law) else "process"
        return plain({family: value.name} | own_fields(value), key, depth)
    if isinstance(value, Mapping):
        return {
            _storable(str(name), f"a key in {key}"): plain(item, str(name), depth + 1)
            for name, item in value.items()
        }
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist(), key, depth + 1)
    if value is None or isinstance(value, bool | int | float | str):
        return _storable(value, key)
    if callable(value):
        return name_of(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | os.PathLike | Iterator):
        return [plain(item, key, depth + 1) for item in value]
    raise InputError(
        f"{key} is {value!r:.60}, but a study holds only numbers, text, lists and tables; "
        "convert it, or bind it to your function with functools.partial"
    )


def _storable(value: Any, key: str) -> Any:
    if isinstance(value, str) and re.search(r"[\0\ud800-\udfff]", value):
        raise InputError(
            f"{key}, {value!r:.60}, has a NUL or half of a surrogate pair, which a result file "
            "cannot hold; remove it"
        )
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise InputError(f"{key} is a number of more than {_MOST_BITS} bits; give it as text")
    return value


def resolve(
    what: str, name: Any, built_in: Collection[str], functions: Functions
) -> str | Function:
    """A built-in's name, or the user's function. A file can only name a function that was given."""
    if callable(name):
        is_ours = _is_ours(name) and name_of(name) in built_in
        return name_of(name) if is_ours else name
    if isinstance(name, str):
        if name in functions and name not in _FIRST_NAMES[what] and not _is_ours(functions[name]):
            return functions[name]
        if name in built_in:
            return name
        if name in functions:
            return functions[name]
    error = checks.unknown(what, name, [*built_in, *functions])
    raise InputError(
        f"{error}; supply a function of your own with --plugin, or with functions= in Python"
    )


def _is_ours(function: Function) -> bool:
    """Such as `kpss_test`, which a plugin may have imported."""
    return inspect.isfunction(function) and function.__module__ == "fastfarima"


def takes(function: Function, key: str) -> bool:
    """Whether a key that a study would keep for itself is an option of the user's function.

    A mere wrapper, such as a network's `__call__(*args, **kwargs)`, takes none.
    """
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters
    except (TypeError, ValueError):
        return False
    kinds = {parameter.kind for parameter in parameters.values()}
    takes_any = Parameter.VAR_KEYWORD in kinds and Parameter.VAR_POSITIONAL not in kinds
    return key in parameters or takes_any


def version_text(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return text.label("version", str(plain(value)) if is_number else value)
