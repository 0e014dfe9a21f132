"""The results of consecutive replicates of one scenario."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .layout import Table

# Planes that are mostly zeros. They have every column, and a segment leaves out an empty one.
MARKS = {"failure": np.int16, "warning": np.int16, "at_bound": np.int8}
CODED = ("failure", "warning")  # these index the messages
NOT_RECORDED = -1  # in "at_bound", for estimates that were stored in format 1

# Pairs of an index into n and an index into the estimators. None stands for all of them.
Cells = frozenset[tuple[int, int]] | None

_MOST_MESSAGES = 10_000
_OTHER_MESSAGE = f"(more than {_MOST_MESSAGES:,} different messages; this one was not kept)"


class Messages:
    """Numbers for the texts of failures and warnings, from 1; 0 stands for none."""

    def __init__(self) -> None:
        self._codes = {"": 0}

    def code(self, message: str) -> int:
        if message not in self._codes and len(self._codes) > _MOST_MESSAGES:
            message = _OTHER_MESSAGE
        return self._codes.setdefault(message, len(self._codes))

    def codes(self, messages: Iterable[str]) -> np.ndarray:
        return np.array([self.code(message) for message in messages], np.int16)

    @property
    def texts(self) -> list[str]:
        return list(self._codes)


@dataclass
class Segment:
    """Each plane has axes (n, its columns, replicate). Only its `cells` were computed."""

    scenario: int
    start: int
    stop: int
    planes: dict[str, np.ndarray]
    messages: list[str] = field(default_factory=lambda: [""])
    cells: Cells = None

    @property
    def nbytes(self) -> int:
        return sum(plane.nbytes for plane in self.planes.values())

    def follows(self, other: "Segment") -> bool:
        alike = self.scenario == other.scenario and self.cells == other.cells
        return alike and self.start == other.stop


@dataclass
class Work:
    """A computed segment, with the seconds by (n, column) and in all, and what computed it."""

    segment: Segment
    estimator_seconds: np.ndarray
    seconds: float
    build: Table


def join(segments: list[Segment]) -> list[Segment]:
    """The same results, with neighbours made one."""
    runs: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda s: (s.scenario, s.start)):
        if runs and segment.follows(runs[-1][-1]):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return [_concatenate(run) for run in runs]


def _concatenate(run: list[Segment]) -> Segment:
    first = run[0]
    if len(run) == 1:
        return first
    messages = Messages()
    names = [name for name in first.planes if name not in MARKS]
    planes = {name: np.concatenate([s.planes[name] for s in run], axis=-1) for name in names}
    for segment in run:
        place = slice(segment.start - first.start, segment.stop - first.start)
        for name, marks in segment.planes.items():
            if name not in MARKS:
                continue
            if name not in planes:
                planes[name] = np.zeros(planes["estimate"].shape, MARKS[name])
            if name in CODED:
                marks = messages.codes(segment.messages)[marks]
            planes[name][..., place] = marks
    return Segment(first.scenario, first.start, run[-1].stop, planes, messages.texts, first.cells)
