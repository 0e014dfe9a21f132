"""The failures and warnings of one task's estimates."""

import numpy as np

from .._estimators.base import Estimator
from .._estimators.batch import Batch
from .._store.segment import CODED, MARKS, Messages
from .source import Remarks


class Marks:
    """Planes with axes (n, column, replicate), each made when it gets its first mark."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._planes: dict[str, np.ndarray] = {}
        self.messages = Messages()

    def plane(self, name: str) -> np.ndarray:
        if name not in self._planes:
            self._planes[name] = np.zeros(self._shape, MARKS[name])
        return self._planes[name]

    def first(self, count: int) -> dict[str, np.ndarray]:
        return {name: plane[..., :count] for name, plane in self._planes.items()}

    def fail(self, cell: tuple[int, slice], failed: np.ndarray, reason: str) -> None:
        """Give a reason to the failed replicates that have none."""
        codes = self.plane("failure")[cell][:, : failed.size]
        unexplained = failed & (codes[0] == 0)
        if unexplained.any():
            codes[:, unexplained] = self.messages.code(reason)

    def note(
        self,
        place: tuple[int, slice, slice],
        estimator: Estimator,
        batch: Batch,
        of_process: Remarks,
        out: np.ndarray,
    ) -> None:
        """Blank the rows with any value that is not finite, and give each its reason's code.

        What was said of a row that has its values is a warning.
        """
        failures, warnings = codes = np.zeros((2, batch.rows), np.int16)
        failed = ~np.isfinite(out[0]).all(axis=1)
        out[:, failed] = np.nan
        for row in np.flatnonzero(failed).tolist():
            flaw = batch.flaw(row)
            reason = of_process.get(row, flaw) if flaw else batch.failures.get(row)
            failures[row] = self.messages.code(reason or estimator.why_none)
        for row, remark in sorted((of_process | batch.failures).items()):
            if not failed[row]:
                warnings[row] = self.messages.code(remark)
        for name, found in zip(CODED, codes, strict=True):
            if found.any():
                self.plane(name)[place] = found
