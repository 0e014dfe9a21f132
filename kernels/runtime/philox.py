"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): random bits as a function of a counter.

A stream is (key, replicate, channel). Its 128-bit counter holds the position in the low 48 bits,
the channel in the next 16, and the replicate in the high 64.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .access import store
from .lanes import _WORDS, WIDTH, Lanes, _permute, _widen, count_words_from, from_bits, sqrt
from .options import inline, subroutine
from .vector_math import ONE_BITS, cos_pi, log, sin_pi_wide

Stream = tuple[int, int, int]
# Short loops over a tile in the L1 cache overlap in the pipeline; one long loop body stalls.
TILE = 256
_LOW = 0xFFFFFFFF


def _ten_rounds(builder: Any, low: Any, high: Any, key: Any) -> list[Any]:
    """Only the low half of each word counts; the masks fold into the 32 x 32 bit multiplies."""

    def each(value: int) -> Any:
        return ir.Constant(low.type, [value] * low.type.count)

    def product(word: Any, multiplier: int) -> Any:
        return builder.mul(builder.and_(word, each(_LOW)), each(multiplier))

    def upper(word: Any) -> Any:
        return builder.lshr(word, each(32))

    c0, c1, c2, c3, k0, k1 = low, upper(low), high, upper(high), key, upper(key)
    for _ in range(10):
        p0, p1 = product(c0, 0xD2511F53), product(c2, 0xCD9E8D57)
        c0, c1 = builder.xor(upper(p1), builder.xor(c1, k0)), p1
        c2, c3 = builder.xor(upper(p0), builder.xor(c3, k1)), p0
        k0, k1 = builder.add(k0, each(0x9E3779B9)), builder.add(k1, each(0xBB67AE85))
    return [
        builder.or_(builder.shl(first, each(32)), builder.and_(second, each(_LOW)))
        for first, second in ((c0, c1), (c2, c3))
    ]


@intrinsic
def philox(_: Any, low: Any, high: Any, key: Any) -> Any:
    """Output words (0, 1) and (2, 3), first word high, for counters (low, high)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        words = [_widen(context, builder, *pair, _WORDS) for pair in pairs]
        # Half the lanes at a time, since the whole state would not fit in AVX2's registers.
        early, late = (
            _ten_rounds(builder, *(_permute(builder, word, word, lanes) for word in words))
            for lanes in (range(WIDTH // 2), range(WIDTH // 2, WIDTH))
        )
        outputs = [_permute(builder, a, b, range(WIDTH)) for a, b in zip(early, late, strict=True)]
        return context.make_tuple(builder, signature.return_type, outputs)

    return types.UniTuple(_WORDS, 2)(low, types.int64, types.int64), generate


@inline
def _open_unit(bits: Lanes) -> Lanes:
    """The midpoint of one of 2^52 equal cells of (0, 1)."""
    return from_bits((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)


@inline
def uniform_pair(stream: Stream, row: int, position: int) -> tuple[Lanes, Lanes]:
    """Two uniforms for each of WIDTH positions of the stream's replicate plus `row`."""
    key, replicate, channel = stream
    first, second = philox(count_words_from(position + (channel << 48)), replicate + row, key)
    return _open_unit(first), _open_unit(second)


@subroutine
def fill_uniforms(
    stream: Stream, row: int, start: int, count: int, u: np.ndarray, w: np.ndarray
) -> None:
    for i in range(0, count, WIDTH):
        first, second = uniform_pair(stream, row, start + i)
        store(u, i, first)
        store(w, i, second)


@inline
def normal_pair(u: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normals from two uniforms (Box and Muller 1958)."""
    radius = sqrt(-2.0 * log(w))
    turn = 2.0 * u - 1.0
    return radius * cos_pi(turn), radius * sin_pi_wide(turn)
