"""Laws, processes and estimators as the plain tables of a study file."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import InputError
from .._noise.base import Law
from .._processes.base import Process
from .._store.layout import Table
from .user_code import Function, Functions, name_of


def own_fields(item: Any) -> Table:
    """Those that differ from their defaults, so that a new option leaves old studies as they
    were."""
    values = ((field, getattr(item, field.name)) for field in dataclasses.fields(item))
    return {field.name: value for field, value in values if value != field.default}


def plain(value: Any) -> Any:
    """Only what TOML holds. A function becomes its name."""
    if isinstance(value, Law | Process):
        return plain(
            {"law" if isinstance(value, Law) else "process": value.name} | own_fields(value)
        )
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if callable(value):
        return name_of(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | os.PathLike):
        return [plain(item) for item in value]
    raise InputError(f"a study holds numbers, text, lists and tables, not {value!r:.60}")


def resolve(what: str, name: Any, built_in: Iterable[str], functions: Functions) -> str | Function:
    """A built-in's name, or the user's function. A file can only name a function that was given."""
    if callable(name):
        return name
    known = list(built_in)
    if isinstance(name, str) and name in [*known, *functions]:
        return name if name in known else functions[name]
    error = checks.unknown(what, name, [*known, *functions])
    raise InputError(
        f"{error}; supply a function of your own with --plugin, or with functions= in Python"
    )
