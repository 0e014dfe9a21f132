"""Users' own estimators and processes, as plain functions."""

import contextlib
import functools
import hashlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.workspace import Workspace, study_rows
from .._core import checks
from .._core.errors import InputError
from .._core.text import one_line
from .._estimators.base import Estimator, Evaluate
from .._estimators.batch import Batch
from .._processes.base import Process, Sampler, Traits, to_path

Function = Callable[..., Any]
Functions = Mapping[str, Function]
_SCALARS = (bool, int, float, str)


def name_of(function: Function) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def fingerprint(function: Function) -> str:
    """A hash of a function's own source and of the scalars bound in it; not of what it calls."""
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


def describe(error: Exception) -> str:
    return one_line(f"{type(error).__name__}: {error}")[:500]


@dataclass(frozen=True, eq=False)
class UserEstimator(Estimator):
    name = "user"
    why_none = "the function returned a value that is not finite"
    function: Function
    options: Mapping[str, Any]
    names: tuple[str, ...]
    batch: bool
    stderr: bool
    is_path: bool

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names

    @property
    def has_stderr(self) -> bool:
        return self.stderr

    @property
    def shortest(self) -> int:
        return 2

    def outside_domain(self, process: Traits) -> str | None:
        return None

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            usable = [row for row in range(batch.rows) if not batch.flaw(row)]
            if self.batch and usable:
                with contextlib.suppress(Exception):  # going row by row finds the one that raises
                    out[: 1 + self.stderr, usable] = self._call(batch.raw[usable])
                    return
            for row in usable:
                try:
                    rows = batch.raw[row : row + 1].copy()
                    out[: 1 + self.stderr, row : row + 1] = self._call(rows)
                except Exception as error:
                    batch.failures[row] = describe(error)

        return evaluate

    def _call(self, rows: np.ndarray) -> list[np.ndarray]:
        data = to_path(rows) if self.is_path else rows
        returned = self.function(data if self.batch else data[0], **self.options)
        if self.stderr:
            values, errors = returned
            return [self._columns(values, len(rows)), self._columns(errors, len(rows))]
        return [self._columns(returned, len(rows))]

    def _columns(self, returned: Any, rows: int) -> np.ndarray:
        if isinstance(returned, Mapping):
            returned = np.transpose([returned[name] for name in self.names])
        values, shape = np.asarray(returned, float), (rows, len(self.names))
        if (
            returned is None
            or values.size != math.prod(shape)
            or (min(shape) > 1 and values.shape != shape)
        ):
            raise ValueError(
                f"expected {', '.join(self.names)} for each series, but got {returned!r:.60}"
            )
        return values.reshape(shape)


@dataclass(frozen=True, eq=False)
class UserProcess(Process):
    name = "user"
    function: Function
    options: Mapping[str, Any]
    batch: bool

    @property
    def _traits(self) -> Traits:
        return Traits(self.name, math.nan, mean=math.nan)

    def _sampler(self, n: int) -> Sampler:
        return _UserSampler(self, n)


class _UserSampler(Sampler):
    """Each replicate, or each fixed block of them for a batch function, has its own generator."""

    def __init__(self, process: UserProcess, n: int) -> None:
        super().__init__(n, 0, 8 * n * study_rows(n))
        self._process = process
        self._rows = 1 << (max(1, min(64, 2**16 // n)).bit_length() - 1) if process.batch else 1

    def _block(self, key: int, index: int) -> np.ndarray:
        rng = np.random.Generator(np.random.Philox(key=key % 2**64, counter=index << 128))
        process, shape = self._process, (self._rows, self.n) if self._process.batch else (self.n,)
        values = np.asarray(process.function(*shape[::-1], rng, **process.options), float)
        if values.shape != shape:
            raise ValueError(f"expected an array of shape {shape}, but got {values.shape}")
        return values.reshape(self._rows, self.n)

    def _parts(self, replicate: int, count: int) -> list[tuple[int, range, slice]]:
        """For each block: its index, the rows that it fills, and its own rows that fill them."""
        parts = []
        for index in range(replicate // self._rows, (replicate + count - 1) // self._rows + 1):
            offset = index * self._rows - replicate
            rows = range(max(0, offset), min(count, offset + self._rows))
            parts.append((index, rows, slice(rows.start - offset, rows.stop - offset)))
        return parts

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        for index, rows, own in self._parts(replicate, len(out)):
            out[rows] = self._block(key, index)[own]

    def try_fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> dict[int, str]:
        failures: dict[int, str] = {}
        for index, rows, own in self._parts(replicate, len(out)):
            try:
                out[rows] = self._block(key, index)[own]
            except Exception as error:
                out[rows] = np.nan
                failures |= dict.fromkeys(rows, f"in the process, {describe(error)}")
        return failures
