"""Users' functions: what they take, whether they have changed, and what they raise or warn of."""

import contextlib
import functools
import hashlib
import inspect
import itertools
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from inspect import Parameter
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from . import checks
from .errors import InputError
from .text import label, one_line

Function = Callable[..., Any]
Functions = Mapping[str, Function]
Remarks = dict[int, str]  # by row: what a function raised, or warned of

FAILURES = (Exception, SystemExit)  # these fail a replicate, and not the run
_SCALARS = (bool, int, float, str)
_LONGEST = 500
_PACKAGE = str(Path(__file__).parents[1] / "_")
_ABOUT_THE_CODE = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_thread = threading.local()


def name_of(function: Function) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def parameters_of(function: Function) -> Mapping[str, Parameter]:
    """None, if Python cannot tell."""
    signature = _signature(function)
    return {} if signature is None else signature.parameters


def _signature(function: Function) -> inspect.Signature | None:
    try:
        return inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):
        return None


def takes(function: Function, key: str) -> bool:
    """Whether a key that a study would keep for itself is an option of the user's function.

    A mere wrapper, such as a network's `__call__(*args, **kwargs)`, takes none.
    """
    parameters = parameters_of(function)
    kinds = {parameter.kind for parameter in parameters.values()}
    takes_any = Parameter.VAR_KEYWORD in kinds and Parameter.VAR_POSITIONAL not in kinds
    return key in parameters or takes_any


def check_call(function: Function, leading: tuple[str, ...], options: Mapping[str, Any]) -> None:
    """Refuse, before any work, a function that could not be called with these arguments."""
    signature = _signature(function)
    if signature is None:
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


def fingerprint(function: Function) -> str:
    """A hash of a function's own source and of the scalars bound in it.

    It is part of every stored identity, so it must never change.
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


def texts_and_helpers(function: Function) -> tuple[set[str], list[Function]]:
    """The texts that a function holds or names, and the functions of its module that it names."""
    if isinstance(function, functools.partial):
        bound = [*function.args, *function.keywords.values()]
        return {value for value in bound if isinstance(value, str)}, [function.func]
    if not inspect.isfunction(function):
        return set(), []
    values = [*(function.__defaults__ or ()), function.__code__]
    for value in values:  # the list grows
        if isinstance(value, CodeType):
            values += [*value.co_consts, *map(function.__globals__.get, value.co_names)]
        elif isinstance(value, tuple):
            values += value
    functions = filter(inspect.isfunction, values)
    helpers: list[Function] = [f for f in functions if f.__module__ == function.__module__]
    return {value for value in values if isinstance(value, str)}, helpers


def version_text(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return label("version", str(np.asarray(value).item()) if is_number else value)


def describe(error: BaseException) -> str:
    return one_line(f"{type(error).__name__}: {error}")[:_LONGEST]


class Raised(str):
    """The message of a replicate on which a user's function raised. Only its text is stored."""

    in_process: bool
    stack: str


def describe_raised(error: BaseException, in_process: bool = False) -> Raised:
    message = Raised(f"in the process, {describe(error)}" if in_process else describe(error))
    message.in_process = in_process
    frames = traceback.walk_tb(error.__traceback__)
    message.stack = _stack_text(tuple((frame.f_code, line) for frame, line in frames))
    return message


@functools.lru_cache(maxsize=64)
def _stack_text(frames: tuple[tuple[CodeType, int], ...]) -> str:
    """As a traceback shows them, from the first that is not ours."""
    shown = itertools.dropwhile(lambda frame: frame[0].co_filename.startswith(_PACKAGE), frames)
    places = [(code.co_filename, line, code.co_name, None) for code, line in shown]
    return "".join(traceback.format_list(places))


def guarded(
    task: Callable[[slice], None], spans: Iterable[slice], strict: bool = False
) -> tuple[Remarks, list[int]]:
    """Call a task that makes series on each span of rows. Gives what it raised or warned of, and
    the rows on which it raised. If `strict`, both are passed on instead."""
    remarks: Remarks = {}
    failed: list[int] = []
    if strict:
        for span in spans:
            task(span)
        return remarks, failed
    with recorded_warnings() as warned:
        for span in spans:
            rows = range(span.start, span.stop)
            warned.clear()
            try:
                task(span)
            except FAILURES as error:
                remarks |= dict.fromkeys(rows, describe_raised(error, in_process=True))
                failed += rows
            else:
                if warned:
                    remarks |= dict.fromkeys(rows, f"in the process, {warned[0]}")
    return remarks, failed


# `warnings.catch_warnings` changes the whole process, so it cannot tell one thread's warnings from
# another's. Here one filter and one hook act only on the threads that are recording.


def _record() -> list[str] | None:
    return getattr(_thread, "record", None)


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _record() is not None and not issubclass(category, _ABOUT_THE_CODE)


class _Recorded(Warning, metaclass=_WhileRecording):
    """As a filter's category, it matches what a recording thread warns of its data."""


class _Hook:
    """In place for as long as any thread records."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._replaced: Any = None

    def __call__(self, message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        record = _record()
        if record is not None and issubclass(category, _Recorded):
            record.append(describe(message if isinstance(message, Warning) else category(message)))
        else:
            self._replaced(message, category, *where, **more)

    def acquire(self) -> None:
        with self._lock:
            # Another thread's catch_warnings may have put back a state without the two.
            if not self._users or _FILTER not in warnings.filters:
                warnings.simplefilter("always", _Recorded)
            if warnings.showwarning is not self:
                self._replaced = warnings.showwarning
                warnings.showwarning = self
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            with contextlib.suppress(ValueError):
                warnings.filters.remove(_FILTER)  # type: ignore[attr-defined]
            if warnings.showwarning is self:
                warnings.showwarning = self._replaced


_FILTER = ("always", None, _Recorded, None, 0)
_hook = _Hook()


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that gets this thread's warnings, whatever the filters, in place of the screen."""
    outer = _record()
    record: list[str] = []
    _hook.acquire()
    _thread.record = record
    try:
        yield record
    finally:
        _thread.record = outer
        _hook.release()
