"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): random bits as a function of a counter.

A stream is (key, replicate, channel). Its 128-bit counter holds the position in the low 48 bits,
the channel in the next 16, and the replicate in the high 64.
"""

from ._lanes import Lanes, count_words_from, from_bits, spread_word, sqrt
from ._options import inline
from ._vector_math import ONE_BITS, cos_pi, log, sin_pi_wide

Stream = tuple[int, int, int]
_LOW = 0xFFFFFFFF


@inline
def philox(low: Lanes, high: int, key: int) -> tuple[Lanes, Lanes]:
    """Output words (0, 1) and (2, 3), first word high, for counters (low, high)."""
    # Only the low half of each word counts; the masks fold into the 32 x 32 bit multiplies.
    c0, c1 = low, low >> 32
    c2, c3 = spread_word(high), spread_word(high >> 32)
    k0, k1 = key, key >> 32
    for _ in range(10):
        p0, p1 = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1, (p0 >> 32) ^ c3 ^ k1, p0
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return (c0 << 32) | (c1 & _LOW), (c2 << 32) | (c3 & _LOW)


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


@inline
def normal_pair(u: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normals from two uniforms (Box and Muller 1958)."""
    radius = sqrt(-2.0 * log(w))
    turn = 2.0 * u - 1.0
    return radius * cos_pi(turn), radius * sin_pi_wide(turn)
