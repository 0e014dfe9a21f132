"""The stages and twiddle factors that `kernels.convolution_stages` follows."""

import math

import numpy as np

from ..kernels.fft_passes import unit_circle


def radices_for(blocks: int) -> tuple[int, ...]:
    """Of the stages that end in so many blocks. The last is 4."""
    fives = 0
    while blocks % 5 == 0:
        fives += 1
        blocks //= 5
    fours, twos = divmod(blocks.bit_length() - 1, 2)
    return (5,) * fives + (2,) * twos + (4,) * fours


def block_turns(radices: tuple[int, ...]) -> np.ndarray:
    """The angle of c, in turns, for the modulus X^M - c of each block that these stages leave."""
    turns = np.array([0.25])
    for radix in radices:
        turns = np.add.outer(turns, np.arange(radix)).ravel() / radix
    return turns


def plan_stages(size: int, radices: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors and the stages that split a block of this size."""
    angles: list[np.ndarray] = []
    stages: list[tuple[int, int, int]] = []
    for level, radix in enumerate(radices):
        stages.append((radix, size // math.prod(radices[: level + 1]), sum(map(len, angles))))
        angles.append(np.outer(block_turns(radices[:level]), np.arange(1, radix) / radix).ravel())
    twiddles = np.empty((2, sum(map(len, angles))))
    unit_circle(np.concatenate(angles), *twiddles)
    return twiddles.ravel(), np.array(stages)
