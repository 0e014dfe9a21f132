"""Arithmetic on quads of complex numbers, and the shortest Fourier transforms.

In a sum of two products, the compiler may fuse either, and not the same one in each copy of the
code. `multiply_add` settles it, so that threads, which run other copies, round alike.
"""

import math

from .runtime.lanes import Lanes, multiply_add
from .runtime.options import inline

Complex = tuple[Lanes, Lanes]  # real parts and imaginary parts
_COS_1, _SIN_1 = math.cos(math.tau / 5), math.sin(math.tau / 5)
_COS_2, _SIN_2 = math.cos(2 * math.tau / 5), math.sin(2 * math.tau / 5)


@inline
def times(a: Complex, w: Complex) -> Complex:
    return multiply_add(a[0], w[0], -(a[1] * w[1])), multiply_add(a[0], w[1], a[1] * w[0])


@inline
def times_conjugate(a: Complex, w: Complex) -> Complex:
    return multiply_add(a[0], w[0], a[1] * w[1]), multiply_add(a[1], w[0], -(a[0] * w[1]))


@inline
def add_product(total: Complex, a: Complex, w: Complex) -> Complex:
    return total[0] + a[0] * w[0] - a[1] * w[1], total[1] + a[0] * w[1] + a[1] * w[0]


@inline
def plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


@inline
def two_point(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _turned(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """a + i b and a - i b."""
    return (a[0] - b[1], a[1] + b[0]), (a[0] + b[1], a[1] - b[0])


@inline
def _blend(a: Complex, s: float, b: Complex, t: float) -> Complex:
    return multiply_add(a[0], s, b[0] * t), multiply_add(a[1], s, b[1] * t)


@inline
def four_point(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    """A cubic's values at 1, i, -1 and -i. Reversing all but `a` gives the inverse transform."""
    even_sum, even_gap = two_point(a, c)
    odd_sum, odd_gap = two_point(b, d)
    first, third = two_point(even_sum, odd_sum)
    second, fourth = _turned(even_gap, odd_gap)
    return first, second, third, fourth


@inline
def five_point(a: Complex, b: Complex, c: Complex, d: Complex, e: Complex) -> tuple[Complex, ...]:
    """The same at the fifth roots of unity."""
    outer_sum, outer_gap = two_point(b, e)
    inner_sum, inner_gap = two_point(c, d)
    near = plus(a, _blend(outer_sum, _COS_1, inner_sum, _COS_2))
    far = plus(a, _blend(outer_sum, _COS_2, inner_sum, _COS_1))
    second, fifth = _turned(near, _blend(outer_gap, _SIN_1, inner_gap, _SIN_2))
    third, fourth = _turned(far, _blend(outer_gap, _SIN_2, inner_gap, -_SIN_1))
    return plus(a, plus(outer_sum, inner_sum)), second, third, fourth, fifth
