"""Users' own estimators and processes, as plain functions."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._core import checks
from .._core.errors import InputError

Function = Callable[..., Any]
Functions = Mapping[str, Function]
_SCALARS = (bool, int, float, str)


def name_of(function: Function) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def fingerprint(function: Function) -> str:
    """A hash of a function's own source and of the scalars bound in it.

    It is part of every stored identity, so it must never change. `dependencies` sees further.
    """
    bound: list[Any] = []
    while isinstance(function, functools.partial):
        bound += [
            *function.args,
            *(item for pair in sorted(function.keywords.items()) for item in pair),
        ]
        function = function.func
    plain = getattr(function, "py_func", function)
    bound += getattr(plain, "__defaults__", None) or ()
    for cell in getattr(plain, "__closure__", None) or ():
        with contextlib.suppress(ValueError):
            bound.append(cell.cell_contents)
    try:
        source = inspect.getsource(plain)
    except (OSError, TypeError):
        code = getattr(plain, "__code__", None)
        source = name_of(function) if code is None else code.co_code.hex()
        bound += [] if code is None else [*code.co_names, *code.co_consts]
    scalars = [value for value in bound if isinstance(value, _SCALARS)]
    return hashlib.sha256(repr((source, scalars)).encode()).hexdigest()[:16]


def check_call(function: Function, leading: tuple[str, ...], options: Mapping[str, Any]) -> None:
    """Refuse, before any work, a function that could not be called with these arguments."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*leading, **options)
    except TypeError as error:
        if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
            checks.keys(
                f"{name_of(function)} key", options, list(signature.parameters)[len(leading) :]
            )
        raise InputError(
            f"{name_of(function)} must take ({', '.join(leading)}) and then its options: {error}"
        ) from None
