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
from .lanes import (
    WIDTH,
    Lanes,
    _widen,
    count_twice_the_words_from,
    count_words_from,
    from_bits,
    sqrt,
)
from .options import inline, lean_kernel
from .vector_math import ONE_BITS, cos_pi, log, sin_pi_wide

Stream = tuple[int, int, int]
# Short loops over a tile in the L1 cache overlap in the pipeline; one long loop body stalls.
TILE = 256
_LOW = 0xFFFFFFFF


def _ten_rounds(builder: Any, c0: Any, c1: Any, high: Any, key: Any) -> list[Any]:
    """Only the low half of each word counts; the masks fold into the 32 x 32 bit multiplies."""
    xor = builder.xor

    def each(value: int) -> Any:
        return ir.Constant(c0.type, [value] * c0.type.count)

    def product(word: Any, multiplier: int) -> Any:
        return builder.mul(builder.and_(word, each(_LOW)), each(multiplier))

    def upper(word: Any) -> Any:
        return builder.lshr(word, each(32))

    def joined(first: Any, second: Any) -> Any:
        return builder.or_(builder.shl(first, each(32)), builder.and_(second, each(_LOW)))

    k0 = [builder.add(key, each(0x9E3779B9 * step)) for step in range(10)]
    k1 = [builder.add(upper(key), each(0xBB67AE85 * step)) for step in range(10)]
    c2, c3 = high, upper(high)
    for step in range(10):
        p0, p1 = product(c0, 0xD2511F53), product(c2, 0xCD9E8D57)
        if step < 2:  # much of these two is the same for every position, and leaves the loop
            c1, c3 = xor(c1, k0[step]), xor(c3, k1[step])
        elif step % 2 == 0:  # a product's halves enter this round and the next: key both at once
            p1 = xor(p1, joined(k0[step], k0[step + 1]))
            p0 = xor(p0, joined(k1[step], k1[step + 1]))
        if step < 9:
            c0, c1 = xor(upper(p1), c1), p1
            c2, c3 = xor(upper(p0), c3), p0
    return [xor(p1, builder.shl(c1, each(32))), xor(p0, builder.shl(c3, each(32)))]


@intrinsic
def philox(_: Any, first: Any, second: Any, high: Any, key: Any) -> Any:
    """Output words (0, 1) and (2, 3), first word high, for the counter's two words and top half."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        words = [_widen(context, builder, *pair, first) for pair in pairs]
        outputs = _ten_rounds(builder, *words)
        return context.make_tuple(builder, signature.return_type, outputs)

    return types.UniTuple(first, 2)(first, second, types.int64, types.int64), generate


@inline
def _open_unit(bits: Lanes) -> Lanes:
    """The midpoint of one of 2^52 equal cells of (0, 1)."""
    return from_bits((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)


@inline
def uniform_pair(stream: Stream, row: int, position: int) -> tuple[Lanes, Lanes]:
    """Two uniforms for each of WIDTH positions of the stream's replicate plus `row`."""
    key, replicate, channel = stream
    counters = count_words_from(position + (channel << 48))
    first, second = philox(counters, counters >> 32, replicate + row, key)
    return _open_unit(first), _open_unit(second)


@lean_kernel
def fill_uniforms(
    stream: Stream, row: int, start: int, count: int, u: np.ndarray, w: np.ndarray
) -> None:
    """The same for `count` positions. u and w may be written up to 2 WIDTH further.

    A round waits for the last one, so it takes twice the lanes to keep the CPU busy.
    """
    key, replicate, channel = stream
    done = 0
    while done < count:
        base = start + (channel << 48)
        second_word = (base + done) >> 32
        stop = min(count, ((second_word + 1) << 32) - base)
        for i in range(done, stop, 2 * WIDTH):
            counters = count_twice_the_words_from(base + i)
            first, second = philox(counters, second_word, replicate + row, key)
            store(u, i, _open_unit(first))
            store(w, i, _open_unit(second))
        done = stop


@inline
def normal_pair(u: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normals from two uniforms (Box and Muller 1958)."""
    radius = sqrt(-2.0 * log(w))
    turn = 2.0 * u - 1.0
    return radius * cos_pi(turn), radius * sin_pi_wide(turn)
