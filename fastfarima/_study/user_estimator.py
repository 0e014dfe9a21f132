"""A user's function as an estimator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimators.base import Estimator, Evaluate
from .._estimators.batch import Batch
from .._processes.base import Traits, to_path
from .remarks import describe, recorded_warnings
from .user_code import Function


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
    takes_gaps: bool = False
    version: str | None = None
    level: float = 0.05  # of a test, which has a parameter "p_value"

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
            filled = out[: 2 if self.stderr else 1]
            with recorded_warnings() as warned:
                if self.batch and usable and self._all_at_once(batch, usable, filled):
                    if not warned:
                        return
                    filled = filled.copy()  # only to find the rows that the warning is about
                self._one_by_one(batch, usable, filled, warned)

        return evaluate

    def _all_at_once(self, batch: Batch, rows: list[int], out: np.ndarray) -> bool:
        try:
            out[:, rows] = self._call(batch.raw[rows])
        except Exception:  # going row by row finds the one that raises
            return False
        return True

    def _one_by_one(
        self, batch: Batch, rows: list[int], out: np.ndarray, warned: list[str]
    ) -> None:
        for row in rows:
            warned.clear()
            try:
                out[:, row : row + 1] = self._call(batch.raw[row : row + 1].copy())
            except Exception as error:
                batch.failures[row] = describe(error)
                continue
            if warned and np.isfinite(out[0, row]).all():
                batch.failures[row] = warned[0]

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
        values = np.asarray(returned, float)
        shape = (rows, len(self.names))
        is_transposed = min(shape) > 1 and values.shape != shape
        if returned is None or values.size != math.prod(shape) or is_transposed:
            raise ValueError(
                f"expected {', '.join(self.names)} for each series, but got {returned!r:.60}"
            )
        return values.reshape(shape)
