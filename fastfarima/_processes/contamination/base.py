"""What every kind of contamination provides."""

import abc
import dataclasses
import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..._compute.workspace import Workspace
from ..._noise.base import Law
from ...kernels import draws
from ..traits import Traits

ARRAYS = 5  # the most arrays of a block's size that contaminating it takes
_UNIFORM_CHANNEL = 8  # a law may use several channels from 0 on


class Draws:
    """The random numbers of one contamination, for the rows of one block."""

    def __init__(self, key: int, replicate: int, rows: int, work: Workspace) -> None:
        self._key = key
        self._replicate = replicate
        self._rows = rows
        self._work = work

    def uniform(self, count: int) -> np.ndarray:
        out = self._work.buffer("added uniforms", self._rows, count)
        unused = self._work.buffer("unused uniforms", self._rows, count)
        draws.uniforms((self._key, self._replicate, _UNIFORM_CHANNEL), 0, out, unused)
        return out

    def centred(self, law: Law, count: int, scale: float) -> np.ndarray:
        out = self._work.buffer("added draws", self._rows, count)
        law._fill((self._key, self._replicate, 0), 0, -law._centre, out)
        out *= scale
        return out


class Contamination(abc.ABC):
    """The base of the contaminations: frozen dataclasses whose fields are their keys."""

    name: ClassVar[str]
    sizes: ClassVar[tuple[str, ...]] = ()  # the fields that, at zero, leave the series as it is

    @property
    def is_idle(self) -> bool:
        return any(getattr(self, size) == 0 for size in self.sizes)

    def check_length(self, n: int) -> None:  # noqa: B027
        """Refuse a length that is too short for it."""

    @abc.abstractmethod
    def apply(self, x: np.ndarray, draw: Draws) -> None:
        """Change the rows of x in place."""

    @abc.abstractmethod
    def observed(self, process: Traits) -> Traits:
        """The traits of the changed series, which say whether a test's null hypothesis holds."""


def with_independent_noise(process: Traits, gaussian: bool, independent: bool = True) -> Traits:
    """White noise stays white. Any other spectrum is levelled, and loses a zero at the origin."""
    if not process.uncorrelated:
        process = dataclasses.replace(process, family="perturbed", d=max(process.d, 0.0))
    return dataclasses.replace(
        process,
        gaussian=process.gaussian and gaussian,
        independent_noise=process.independent_noise and independent,
    )


def contaminate(
    steps: Sequence[Contamination], key: int, replicate: int, x: np.ndarray, work: Workspace
) -> None:
    """Apply the steps in order to the rows of x, which are the replicates from `replicate` on.

    A step's draws depend on neither its size nor the other kinds, so that sizes are paired too.
    """
    seen: Counter[str] = Counter()
    for step in steps:
        if step.is_idle:
            continue
        seen[step.name] += 1
        digest = hashlib.sha256(f"{key} {step.name} {seen[step.name]} {x.shape[1]}".encode())
        own_key = int.from_bytes(digest.digest()[:8], "little", signed=True)
        with np.errstate(over="ignore", invalid="ignore"):
            step.apply(x, Draws(own_key, replicate, len(x), work))
