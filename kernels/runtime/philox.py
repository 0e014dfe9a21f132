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
from .lanes import WIDTH, Lanes, _broadcast, _LanesType, _permute, from_bits
from .options import inline, lean_kernel
from .vector_math import ONE_BITS

Stream = tuple[int, int, int]
# Short loops over a tile in the L1 cache overlap in the pipeline; one long loop body stalls.
TILE = 256
_RUN = 64  # a round waits for the last one, so it takes this many to keep the CPU busy
_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_HALF, _WHOLE = ir.IntType(32), ir.IntType(64)


def _each(builder: Any, word: Any, width: int) -> Any:
    """The low half of a 64-bit number, in every lane."""
    return _broadcast(builder, builder.trunc(word, _HALF), width)


def _swapped(width: int) -> list[int]:
    """The order in which `_product_halves` leaves lanes: the middle two of four change places."""
    return [lane & ~3 | (0, 2, 1, 3)[lane & 3] for lane in range(width)]


def _product_halves(builder: Any, words: Any, multiplier: int) -> tuple[Any, Any]:
    """The high and the low, each by the one shuffle that gathers them from two multiplications."""
    width = words.type.count
    pairs = builder.bitcast(words, ir.VectorType(_WHOLE, width // 2))
    evens, odds = builder.and_(pairs, pairs.type(0xFFFFFFFF)), builder.lshr(pairs, pairs.type(32))
    floats = ir.VectorType(ir.FloatType(), width)
    a, b = (builder.bitcast(builder.mul(x, x.type(multiplier)), floats) for x in (evens, odds))
    lows = [(lane & ~1) + lane % 2 * width for lane in _swapped(width)]
    high, low = (_permute(builder, a, b, [at + half for at in lows]) for half in (1, 0))
    return builder.bitcast(high, words.type), builder.bitcast(low, words.type)


def _ten_rounds(builder: Any, counter: list[Any], key: Any) -> list[Any]:
    """Words 1 and 3 are kept in the swapped order, in which they meet the high halves."""
    c0, c1, c2, c3 = counter
    width = c0.type.count
    c1 = _permute(builder, c1, c1, _swapped(width))
    upper_key = builder.lshr(key, _WHOLE(32))
    for step in range(10):
        k0 = _each(builder, builder.add(key, _WHOLE(0x9E3779B9 * step)), width)
        k1 = _each(builder, builder.add(upper_key, _WHOLE(0xBB67AE85 * step)), width)
        high0, low0 = _product_halves(builder, c0, _MULTIPLIERS[0])
        high1, low1 = _product_halves(builder, c2, _MULTIPLIERS[1])
        if step < 9:  # the next round swaps back, so it needs these unswapped
            low0 = builder.mul(c0, c0.type(_MULTIPLIERS[0]))
            low1 = builder.mul(c2, c2.type(_MULTIPLIERS[1]))
        c0, c1 = builder.xor(high1, builder.xor(c1, k0)), low1
        c2, c3 = builder.xor(high0, builder.xor(c3, k1)), low0
    return [c0, c1, c2, c3]


def _generator(width: int, carries: bool) -> Any:
    """Output words (0, 1) and (2, 3), first word high, for `width` counters from (low, high) on.

    Unless it `carries`, the counter's first word wraps round alone.
    """
    kind = _LanesType(types.uint64, width)
    # The order in which words are cheapest to pair off. The counters are dealt out to undo it.
    paired = [group + lane for group in range(0, width, 8) for lane in (0, 1, 4, 5, 2, 3, 6, 7)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, high, key = values
        start, c1, c2, c3 = (
            _each(builder, builder.lshr(word, _WHOLE(shift)), width)
            for word in (low, high)
            for shift in (0, 32)
        )
        c0 = builder.add(start, start.type([paired.index(lane) for lane in range(width)]))
        if carries:
            c1 = builder.add(c1, builder.zext(builder.icmp_unsigned("<", c0, start), c1.type))
        words = _ten_rounds(builder, [c0, c1, c2, c3], key)
        order = [at for lane in paired for at in (lane, width + lane)]
        outputs = [_permute(builder, words[k + 1], words[k], order) for k in (0, 2)]
        joined = [builder.bitcast(output, kind.llvm) for output in outputs]
        return context.make_tuple(builder, signature.return_type, joined)

    def generator(_: Any, low: Any, high: Any, key: Any) -> Any:
        return types.UniTuple(kind, 2)(types.int64, types.int64, types.int64), generate

    return intrinsic(generator)


philox = _generator(WIDTH, carries=True)
_philox_run = _generator(_RUN, carries=False)


@inline
def _open_unit(bits: Lanes) -> Lanes:
    """The midpoint of one of 2^52 equal cells of (0, 1)."""
    return from_bits((bits >> 12) | ONE_BITS) - (1 - 2.0**-53)


@inline
def uniform_pair(stream: Stream, row: int, position: int) -> tuple[Lanes, Lanes]:
    """Two uniforms for each of WIDTH positions of the stream's replicate plus `row`."""
    key, replicate, channel = stream
    first, second = philox(position + (channel << 48), replicate + row, key)
    return _open_unit(first), _open_unit(second)


@lean_kernel
def fill_uniforms(
    stream: Stream, row: int, start: int, count: int, u: np.ndarray, w: np.ndarray
) -> None:
    """The same for `count` positions. u and w may be written further, but not past their ends."""
    key, replicate, channel = stream
    done = 0
    while done < count:
        base = start + (channel << 48)
        second_word = (base + done) >> 32
        stop = min(count, ((second_word + 1) << 32) - base)
        for i in range(done, stop, _RUN):
            # This is base + i, in a form whose upper half the compiler can take out of the loop.
            low = (second_word << 32) | ((base + i) & 0xFFFFFFFF)
            first, second = _philox_run(low, replicate + row, key)
            store(u, i, _open_unit(first))
            store(w, i, _open_unit(second))
        done = stop
